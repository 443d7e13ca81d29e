"""Signs that a table does not hold what its roles say: subjects in two groups, or twins twice."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._reading.columns import as_names
from .._reading.messages import literal
from ..core import _capacity as capacity
from ..core import _results as results
from ..core._arguments import read_time
from ..core._change import Repeated, change_between_pairs, change_over_levels
from ..core._compare_trends.comparisons import compare_trend_pairs, compare_trends
from ..core._compare_trends.summaries import Visits
from ..core._groups.design import Design
from ..core._growth.comparisons import (
    compare_at_each_time,
    compare_curves,
    compare_pairs,
    effects_by_time,
)
from ..core._growth.dropout import NOBODY, RULES, read_rules
from ..core._growth.interaction import interactions
from ..core._growth.study import Study
from ..core._intrapair.entry_errors import flag_members_apart, is_entered_twice, members_are_copies
from ..core._intrapair.families import Members
from ..core._intrapair.likeness import compare_cohorts, likeness
from ..core._measurements import Array
from ..core._notes import Note, flag
from ..core._options import Options
from ..core._ranks import count_distinct, tie_runs
from ..core._trend.by_variable import series_trends
from ..core._trend.joint import joint_trends, score_covariances
from ..core._trend.sampling import Sampling
from .label_options import (
    BASELINE,
    PER,
    RULES_BY_REASON,
    SCORES_BY_TIME,
    WEIGHTS,
    control_among,
    in_order,
)
from .request import Analysis, Axis
from .roles import (
    ACROSS,
    BY,
    CLUSTER,
    COHORT,
    COVARIATES,
    FAMILY,
    GROUP,
    MEMBER_STRATA,
    REASON,
    SLOPE_TIME,
    STRATA,
    SUBJECT,
    SUBJECT_LABELS,
    TIME,
    VARIABLE,
    VISIT_CLUSTER,
    VISIT_COVARIATES,
    VISIT_STRATA,
    WITHIN,
    WITHIN_IN_ORDER,
    Batch,
    Roles,
)
from .rows import PerLabel, PerPair, PerTest

_TIMES: Axis = ("time",)
_VARIABLES: Axis = ("variable",)
_SUBJECTS: Axis = ("subject",)
_VISITS: Axis = ("subject", "time")
_PAIRS, _COHORTS = PerPair("group"), PerPair("cohort")
_LEVELS = PerPair("within", "level")
_BY_TIME = (BASELINE, RULES_BY_REASON, SCORES_BY_TIME)


def between_groups(compute: Callable[[Batch], Any]) -> Callable[[Batch], Any]:
    """Add a note where the groups may be the same subjects, as in a crossover."""

    def checked(batch: Batch) -> Any:
        result = compute(batch)
        if SUBJECT_LABELS not in batch.codes:
            return result
        note = flag(Note.SAME_SUBJECT_LABELS, _most_labels_recur(batch))
        return replace(result, note=(result.note.T | note).T)

    return checked


def _most_labels_recur(batch: Batch) -> Array:
    """Whether over half of a unit's labels have a value in each of several groups."""
    present = batch.values.any(axis=2)
    label, group, _ = np.broadcast_arrays(
        batch.codes[SUBJECT_LABELS], batch.codes["group"], present
    )
    n_groups, width = count_distinct(group, present), np.int64(group.max(initial=0)) + 1
    cells = np.sort(np.where(present, label * width + group, -1), axis=1)
    # Each label stands once for each group that has it.
    labels = np.sort(np.where(np.diff(cells, prepend=-1) > 0, cells // width, -1), axis=1)
    start, stop = tie_runs(labels)
    everywhere = count_distinct(labels, stop - start == n_groups[:, None])
    return np.asarray((n_groups > 1) & (2 * everywhere > count_distinct(label, present)))


def check_entry(result: Any, batch: Batch) -> Any:
    values, members = batch.values, batch.names.members
    if is_entered_twice(values, batch.roles["group"]):
        raise ValueError(_entered_twice(batch.names))
    averaged = batch.duplicates in ("mean", "median")
    if averaged and members_are_copies(values, batch.roles["group"]):
        raise ValueError(
            "After merging, the members of a family are equal. If each pair is entered twice, once "
            "in reverse, each member was averaged with the other: use duplicates='first'."
        )
    if members is None:
        return result
    size = len(batch.labels["subject"])
    apart = flag_members_apart(values.reshape(len(values), values.shape[1] // size, size))
    return replace(result, note=(result.note.T | apart).T)


def _entered_twice(roles: Roles) -> str:
    members = roles.members
    message = (
        "The pairs seem to be entered twice, which would double the sample. "
        "Keep one of each by the pair's identifier"
    )
    if members is None:
        return f"{message}, so that each member has one row."
    lists = members.values() if isinstance(members, Mapping) else [members]
    keys = [f"df[{list(pair)!r}].apply(lambda x: frozenset(x.dropna()), axis=1)" for pair in lists]
    names = {role: [literal(n) for n in as_names(given, ())] for role, given in vars(roles).items()}
    del names["members"], names["censored"]
    # The two rows of a pair may each have the sex or age of their own first member.
    traits = [*names.pop("strata"), *names.pop("covariates")]
    keys += [name for others in names.values() for name in others]
    start = f"df.sort_values([{', '.join(traits)}])" if traits else "df"
    return (
        f"{message}, or without one:\n"
        f"df = {start}.loc[lambda df: df.groupby([{', '.join(keys)}], "
        "dropna=False, sort=False, observed=True).cumcount() % 2 == 0]"
    )


def _sampling(batch: Batch) -> Sampling:
    shape, roles = batch.values.shape[:2], batch.roles
    visits = Design(
        np.zeros((), np.intp), roles.get("strata"), roles.get("cluster"), roles.get("covariates")
    ).broadcast(shape)
    time, month = read_time(roles["time"], shape), None
    if time.dtype.kind == "M":
        month = np.broadcast_to(_months(batch.labels["time"])[batch.codes["time"]], shape)
    return Sampling(
        batch.values, time, visits.strata, visits.covariates, visits.cluster, batch.cycle, month
    )


def _months(dates: Any) -> Array:
    """Counted from a January, in the dates' own time zone and calendar."""
    if dates.dtype == object:
        return np.array([12 * date.year + date.month - 1 for date in dates], np.int64)
    return np.asarray(12 * np.asarray(dates.year) + np.asarray(dates.month) - 1, np.int64)


def design_of(batch: Batch) -> Design:
    roles = batch.roles
    design = Design(
        roles["group"], roles.get("strata"), roles.get("cluster"), roles.get("covariates")
    )
    return design.broadcast(batch.values.shape[:2])


def _visits(batch: Batch) -> Visits:
    design = design_of(batch)
    time, subject, _ = np.broadcast_arrays(
        batch.roles["time"], batch.roles["subject"], design.group
    )
    return Visits(batch.values, time, subject, design)


def study_of(batch: Batch) -> Study:
    rules = read_rules(batch.options.dropout, batch.roles.get("reason"))
    codes = _allow_for_padding(rules.codes, batch) if batch.dense else rules.codes
    rules = replace(rules, codes=np.where(batch.occurs("subject"), codes, NOBODY))
    return Study.of(batch.values, design_of(batch), rules, batch.options.baseline or 0)


def _allow_for_padding(codes: Array, batch: Batch) -> Array:
    """In a grid, a subject whose cells are all NaN may never have existed."""
    reason = batch.roles.get("reason")
    if batch.values.shape[1] > len(batch.labels["subject"]):
        # In a grid of arms by animals, only a value or a reason shows a subject.
        shown = batch.values.any(axis=2) | (reason is not None and pd.notna(reason))
        return np.where(shown, codes, RULES.index("ignore"))
    if batch.options.dropout in ("highest", "lowest"):
        shown = batch.values.any(axis=2)
        elsewhere = batch.occurs("subject") & ~shown & shown.any(axis=0)
        if np.any((elsewhere.sum(axis=1) >= shown.sum(axis=1)) & (shown.sum(axis=1) > 4)):
            raise ValueError(
                "dropout: half of the subjects are all NaN in one analysis of this grid but not in "
                "all, which looks like padding. Analyse the table data.to_dataframe().dropna() "
                "with `by`."
            )
    return codes


def _with_weights(batch: Batch) -> Options:
    weights = batch.options.weights
    return batch.options if weights is None else batch.options.but(weights=weights.of(batch))


def _interactions(batch: Batch) -> results.InteractionResult:
    across = batch.roles.get("across")
    across = None if across is None else np.broadcast_to(across, batch.values.shape[:2])
    return interactions(replace(study_of(batch), across=across), _PAIRS.of(batch), batch.options)


def _repeated(batch: Batch) -> Repeated:
    (n_units, n_subjects, n_levels), cluster = batch.values.shape, batch.roles.get("cluster")
    return Repeated(
        batch.values,
        np.broadcast_to(batch.codes["within"], (n_units, n_levels)),
        None if cluster is None else np.broadcast_to(cluster, (n_units, n_subjects)),
    )


def _members(batch: Batch) -> Members:
    cohort = batch.roles.get("cohort")
    cohort = None if cohort is None else np.broadcast_to(cohort, batch.values.shape)
    label = batch.codes.get(SUBJECT_LABELS)
    label = None if label is None else np.broadcast_to(label, batch.values.shape)
    return Members(batch.values, design_of(batch), cohort, label)


TREND = Analysis(
    "trend",
    roles=(BY, SUBJECT, VARIABLE, TIME, VISIT_STRATA, VISIT_COVARIATES),
    axes=(_TIMES, _VARIABLES),
    rows=(PerTest(),),
    result=results.TrendResult,
    compute=lambda batch: joint_trends(_sampling(batch), batch.options),
    longest={_TIMES: capacity.TIMES, _VARIABLES: capacity.VARIABLES},
)
TREND_BY_VARIABLE = replace(
    TREND,
    name="trend_by_variable",
    roles=(BY, SUBJECT, VARIABLE, SLOPE_TIME, VISIT_STRATA, VISIT_CLUSTER, VISIT_COVARIATES),
    rows=(PerLabel("variable"),),
    result=results.TrendByVariableResult,
    compute=lambda batch: series_trends(_sampling(batch), batch.options),
    label_options=(PER,),
    longest={_TIMES: capacity.TIMES},
    antilogs=results.Percents,
)
# A network's visits are those of all its sites.
REGIONAL_TREND = replace(TREND_BY_VARIABLE, longest={_TIMES: capacity.VISITS})
TREND_COVARIANCE = replace(
    TREND,
    name="trend_covariance",
    roles=(BY, SUBJECT, VARIABLE, TIME, VISIT_STRATA),
    rows=(PerLabel("variable"), PerLabel("variable", across=True)),
    result=results.TrendCovarianceResult,
    compute=lambda batch: score_covariances(_sampling(batch)),
)
COMPARE_TRENDS = Analysis(
    "compare_trends",
    roles=(BY, GROUP, STRATA, CLUSTER, SUBJECT, COVARIATES, VARIABLE, SLOPE_TIME),
    axes=(_VISITS, _VARIABLES),
    rows=(PerLabel("variable"),),
    result=results.CompareTrendsResult,
    compute=between_groups(lambda batch: compare_trends(_visits(batch), batch.options)),
    longest={_VISITS: capacity.VISITS},
    cells=capacity.VISIT_CELLS,
)
COMPARE_TRENDS_PAIRWISE = replace(
    COMPARE_TRENDS,
    name="compare_trends_pairwise",
    rows=(PerLabel("variable"), _PAIRS),
    result=results.TrendPairsResult,
    compute=between_groups(
        lambda batch: compare_trend_pairs(_visits(batch), _PAIRS.of(batch), batch.options)
    ),
    label_options=(control_among("group"), PER),
    antilogs=results.Ratios,
)
GROWTH = Analysis(
    "growth",
    roles=(BY, GROUP, STRATA, CLUSTER, SUBJECT, COVARIATES, REASON, VARIABLE, TIME),
    axes=(_SUBJECTS, _TIMES),
    rows=(PerTest(),),
    result=results.GrowthResult,
    compute=between_groups(lambda batch: compare_curves(study_of(batch), _with_weights(batch))),
    label_options=(*_BY_TIME, in_order("group", "groups"), WEIGHTS),
    longest={_SUBJECTS: capacity.SUBJECTS, _TIMES: capacity.TIMES},
    may_lack_time=True,
)
GROWTH_BY_TIME = replace(
    GROWTH,
    name="growth_by_time",
    rows=(PerLabel("time"),),
    result=results.GrowthByTimeResult,
    compute=between_groups(lambda batch: compare_at_each_time(study_of(batch), batch.options)),
    label_options=_BY_TIME,
)
GROWTH_PAIRWISE = replace(
    GROWTH,
    name="growth_pairwise",
    rows=(_PAIRS,),
    result=results.GrowthPairwiseResult,
    compute=between_groups(
        lambda batch: compare_pairs(study_of(batch), _PAIRS.of(batch), _with_weights(batch))
    ),
    label_options=(*_BY_TIME, control_among("group"), WEIGHTS),
)
GROWTH_EFFECTS = replace(
    GROWTH,
    name="growth_effects",
    rows=(_PAIRS, PerLabel("time")),
    result=results.GrowthEffectsResult,
    compute=between_groups(
        lambda batch: effects_by_time(study_of(batch), _PAIRS.of(batch), batch.options)
    ),
    label_options=(BASELINE, RULES_BY_REASON, control_among("group")),
    antilogs=results.Ratios,
)
GROWTH_INTERACTION = replace(
    GROWTH_EFFECTS,
    name="growth_interaction",
    roles=(BY, GROUP, ACROSS, *GROWTH.roles[2:]),
    rows=(_PAIRS, PerTest()),
    result=results.InteractionResult,
    compute=between_groups(_interactions),
    label_options=(*GROWTH_EFFECTS.label_options, in_order("across", "levels")),
)
SHIFT_INTERACTION = replace(GROWTH_INTERACTION, result=results.ShiftInteractionResult)
CHANGE = Analysis(
    "change",
    roles=(BY, CLUSTER, SUBJECT, VARIABLE, WITHIN),
    axes=(_SUBJECTS, _TIMES),
    rows=(PerTest(),),
    result=results.ChangeResult,
    compute=lambda batch: change_over_levels(_repeated(batch), batch.options),
    longest=GROWTH.longest,
)
ORDERED_CHANGE = replace(CHANGE, roles=(*CHANGE.roles[:-1], WITHIN_IN_ORDER))
CHANGE_PAIRWISE = replace(
    CHANGE,
    name="change_pairwise",
    rows=(_LEVELS,),
    result=results.ChangePairsResult,
    compute=lambda batch: change_between_pairs(_repeated(batch), _LEVELS.of(batch), batch.options),
    label_options=(control_among("within", "level"),),
    antilogs=results.Ratios,
)
INTRAPAIR = Analysis(
    "intrapair",
    roles=(BY, FAMILY, SUBJECT, MEMBER_STRATA, COVARIATES, VARIABLE),
    axes=(_SUBJECTS,),
    rows=(PerTest(),),
    result=results.IntrapairResult,
    compute=lambda batch: check_entry(likeness(_members(batch), batch.options), batch),
    longest={_SUBJECTS: capacity.SUBJECTS},
)
COMPARE_INTRAPAIR = replace(
    INTRAPAIR,
    name="compare_intrapair",
    roles=(BY, COHORT, FAMILY, SUBJECT, MEMBER_STRATA, COVARIATES, VARIABLE),
    rows=(_COHORTS,),
    result=results.CohortsResult,
    compute=lambda batch: check_entry(
        compare_cohorts(_members(batch), _COHORTS.of(batch), batch.options), batch
    ),
    label_options=(control_among("cohort"),),
)
