"""The groups compared at each time, or in each variable's trend."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._batches import run_batch
from .._measurements import Array, Measurements
from .._notes import Method, Note, flag
from .._options import Plan
from .._pvalues.corrections import adjust_pvalues
from .._pvalues.resampling import step_down_pvalues
from .._results import Columns, CompareTrendsResult, GrowthByTimeResult, finish, store
from .._trend.summaries import Summaries
from . import statistics
from .contrasts import Reassigned, group_assignments, group_sums, is_large, observed_contrasts
from .curves import Curves, Scoring, read_curves, score_curves
from .dropout import apply_dropout
from .scores import Scores

# Six visits against eight, in one of three equal arms, is where the level passes 0.055.
_FOLLOW_UP_RATIO = 1.5


def growth_by_time(
    values: Measurements, group: Array, *, scores: Scores, ties: str, dropout: str, **plan: Any
) -> GrowthByTimeResult:
    """M_N at each time of (..., subject, time), adjusted over the times."""
    values, codes, n_groups = read_curves(values.low, group, values.upper)
    *batch, _, n_times = values.shape
    scoring = Scoring.read(scores, ties, dropout, n_times)
    fill = partial(_fill_times, scoring=scoring, plan=Plan.read(**plan))
    columns = run_batch(GrowthByTimeResult, values, 2, n_times, fill, codes, cost=n_groups)
    return finish(GrowthByTimeResult, columns, (*batch, n_times))


def compare_summaries(summaries: Measurements, group: Array, **plan: Any) -> CompareTrendsResult:
    """Compare the output of `summarise_trends`, (..., subject, variable), between groups."""
    values, codes, n_groups = read_curves(summaries.low, group, summaries.upper)
    *batch, _, n_variables = values.shape
    scoring = Scoring.read("wilcoxon", "average", "ignore", n_variables)
    fill = partial(_fill_variables, scoring=scoring, plan=Plan.read(**plan))
    follow_up = summaries.follow_up if isinstance(summaries, Summaries) else np.ones(values.shape)
    columns = run_batch(
        CompareTrendsResult, values, 2, n_variables, fill, codes, follow_up, cost=n_groups
    )
    return finish(CompareTrendsResult, columns, (*batch, n_variables))


def _fill_times(
    columns: Columns, chunk: Measurements, group: Array, scoring: Scoring, plan: Plan
) -> None:
    values, _, note = apply_dropout(chunk.swap(), scoring.dropout)
    _fill(columns, values, group, scoring, plan)
    columns["note"] |= note[:, None]


def _fill_variables(
    columns: Columns,
    chunk: Measurements,
    group: Array,
    follow_up: Array,
    scoring: Scoring,
    plan: Plan,
) -> None:
    known = Measurements(_ten_digits(chunk.low)).where(~chunk.censored)
    _fill(columns, known.swap(), group, scoring, plan)
    columns["note"] |= flag(Note.CENSORED_LEFT_OUT, np.any(chunk.censored, axis=1))
    columns["note"] |= flag(Note.UNEQUAL_FOLLOW_UP, _is_unequal(follow_up, known.present, group))


def _is_unequal(follow_up: Array, present: Array, group: Array) -> Array:
    """Whether the groups' geometric means of (unit, subject, variable) lie far apart."""
    n_units, _, n_variables = present.shape
    n_groups = int(group.max(initial=0)) + 1
    unit, subject, variable = np.nonzero(present)
    cells = (unit * n_variables + variable) * n_groups + group[unit, subject]
    total, count = (
        np.bincount(cells, weights, n_units * n_variables * n_groups)
        for weights in (np.log(follow_up[present]), None)
    )
    means = (total / count).reshape(n_units, n_variables, n_groups)
    apart = np.fmax.reduce(means, axis=2) - np.fmin.reduce(means, axis=2)
    return np.asarray(apart > np.log(_FOLLOW_UP_RATIO))


def _ten_digits(numbers: Array) -> Array:
    """Round to ten significant digits, so that equal slopes tie however they were computed."""
    ordinary = np.isfinite(numbers) & (np.abs(numbers) > 1e-290)
    # The nudge files 0.99999999999 with 1, and splits no pair on either side of a decimal half.
    nudged = numbers * (1 + 1e-13)
    exponent = np.floor(np.log10(np.abs(numbers) * (1 + 5e-11)))
    step = 10.0 ** (exponent - 9)
    return np.where(ordinary, np.rint(nudged / step) * step, numbers)


def _fill(
    columns: Columns, values: Measurements, group: Array, scoring: Scoring, plan: Plan
) -> None:
    columns["note"][:] = Note.TOO_FEW_GROUPS
    for curves in score_curves(values, group, scoring, plan.seed):
        sizes = group_sums(curves.present.astype(np.int32), curves)
        found = {"n_subjects": sizes.sum(axis=2), "n_groups": np.count_nonzero(sizes, axis=2)}
        if len(curves.sizes) > 1:
            found.update(_test(curves, found["n_groups"], plan))
        store(columns, (curves.units[:, None], curves.times), found)


def _test(curves: Curves, n_groups: Array, plan: Plan) -> Columns:
    single = statistics.by_time(curves)
    observed = single.evaluate(observed_contrasts(single.features, curves), slice(None))[:, :, 0]
    note = flag(Note.TOO_FEW_GROUPS, n_groups < 2)
    note |= flag(Note.NO_VARIATION, (n_groups > 1) & np.isnan(observed))
    observed[n_groups < 2] = np.nan
    dof = np.where(np.isnan(observed), 0, n_groups - 1)
    asymptotic = special.chdtrc(dof, observed)
    found = {
        "statistic": observed,
        "dof": dof,
        "pvalue": asymptotic.copy(),
        "pvalue_asymptotic": asymptotic,
        "pvalue_fwer": adjust_pvalues(asymptotic, "holm"),
        "pvalue_method": np.full(observed.shape, Method.ASYMPTOTIC),
        "note": note,
    }
    # Holm's bound falls short of the level when times are correlated, so several are resampled.
    accurate = np.zeros(len(observed), bool)
    if observed.shape[1] == 1:
        accurate = is_large(curves.scores, curves, plan)
    pending = ~plan.asymptotic(accurate) & dof.any(axis=1)
    if pending.any():
        arrangements = group_assignments(curves.sizes, plan)
        problem = Reassigned(single.features, curves.sizes, single.evaluate)
        own, adjusted = step_down_pvalues(problem, arrangements, observed)
        resampled = {"pvalue": own[pending], "pvalue_fwer": adjusted[pending]}
        store(found, pending, {**resampled, "pvalue_method": arrangements.method})
    return found
