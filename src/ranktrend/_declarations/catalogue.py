"""The analyses: each one's roles, axes, rows and columns, and its call to the core."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._reading.messages import warn
from ..core import _limits as limits
from ..core import _results as results
from ..core._compare_trends.joint import TrendComparisonOptions, compare_trends
from ..core._compare_trends.visits import Visits
from ..core._growth.by_time import ByTimeOptions, compare_at_each_time
from ..core._growth.design import Design
from ..core._growth.joint import GrowthOptions, compare_curves
from ..core._growth.pairwise import PairwiseOptions, compare_pairs
from ..core._growth.study import Study
from ..core._intrapair.entry_errors import flag_members_apart, is_entered_twice
from ..core._intrapair.likeness import LikenessOptions, likeness
from ..core._measurements import Array
from ..core._trend.by_variable import SeriesOptions, series_trends
from ..core._trend.joint import TrendOptions, joint_trends, score_covariances
from .analysis import Analysis, Axis
from .batch import Batch
from .label_options import ORDERED_GROUPS, SCORES_BY_TIME, WEIGHTS, control_among
from .roles import BY, FAMILY, GROUP, SLOPE_TIME, SUBJECT, TIME, VARIABLE
from .rows import PerLabel, PerPair, PerTest

_TIMES: Axis = ("time",)
_VARIABLES: Axis = ("variable",)
_SUBJECTS: Axis = ("subject",)
_PAIRS = PerPair("group")


def _trend_by_variable(batch: Batch, options: SeriesOptions) -> Any:
    return series_trends(batch.values, batch.role("time"), options)


TREND: Analysis[TrendOptions] = Analysis(
    "trend",
    roles=(BY, SUBJECT, VARIABLE, TIME),
    axes=(_TIMES, _VARIABLES),
    rows=(PerTest(),),
    result=results.TrendResult,
    compute=lambda batch, options: joint_trends(batch.values, options),
    longest={_TIMES: limits.TIMES, _VARIABLES: limits.VARIABLES},
)
TREND_BY_VARIABLE = Analysis(
    "trend_by_variable",
    roles=(BY, SUBJECT, VARIABLE, SLOPE_TIME),
    axes=TREND.axes,
    rows=(PerLabel("variable"),),
    result=results.TrendByVariableResult,
    compute=_trend_by_variable,
    longest={_TIMES: limits.TIMES},
)
TREND_COVARIANCE: Analysis[None] = Analysis(
    "trend_covariance",
    roles=TREND.roles,
    axes=TREND.axes,
    rows=(PerLabel("variable"), PerLabel("variable", across=True)),
    result=results.TrendCovarianceResult,
    compute=lambda batch, _: score_covariances(batch.values),
    longest=TREND.longest,
)


def _design(batch: Batch) -> Design:
    return Design(batch.role("group"))


def _compare_trends(batch: Batch, options: TrendComparisonOptions) -> Any:
    shape = batch.values.shape[:2]
    time, subject = (np.broadcast_to(batch.role(name), shape) for name in ("time", "subject"))
    visits = Visits(batch.values, time, subject, _design(batch).broadcast(shape))
    return compare_trends(visits, options)


COMPARE_TRENDS = Analysis(
    "compare_trends",
    roles=(BY, GROUP, SUBJECT, VARIABLE, SLOPE_TIME),
    axes=(("subject", "time"), _VARIABLES),
    rows=(PerLabel("variable"),),
    result=results.CompareTrendsResult,
    compute=_compare_trends,
    cells=limits.VISIT_CELLS,
)


def study_of(batch: Batch) -> Study:
    return Study.of(batch.values, _design(batch), batch.arguments["dropout"])


def _weights(batch: Batch) -> Array | None:
    weights = batch.arguments["weights"]
    return None if weights is None else weights.of(batch, 0)


def _growth(batch: Batch, options: GrowthOptions) -> Any:
    return compare_curves(study_of(batch), _weights(batch), options)


def _growth_by_time(batch: Batch, options: ByTimeOptions) -> Any:
    return compare_at_each_time(study_of(batch), options)


def _growth_pairwise(batch: Batch, options: PairwiseOptions) -> Any:
    return compare_pairs(study_of(batch), _PAIRS.of(batch), _weights(batch), options)


GROWTH = Analysis(
    "growth",
    roles=(BY, GROUP, SUBJECT, VARIABLE, TIME),
    axes=(_SUBJECTS, _TIMES),
    rows=(PerTest(),),
    result=results.GrowthResult,
    compute=_growth,
    label_options=(ORDERED_GROUPS, SCORES_BY_TIME, WEIGHTS),
    longest={_SUBJECTS: limits.SUBJECTS, _TIMES: limits.TIMES},
)
GROWTH_BY_TIME = Analysis(
    "growth_by_time",
    roles=GROWTH.roles,
    axes=GROWTH.axes,
    rows=(PerLabel("time"),),
    result=results.GrowthByTimeResult,
    compute=_growth_by_time,
    label_options=(SCORES_BY_TIME,),
    longest=GROWTH.longest,
)
GROWTH_PAIRWISE = Analysis(
    "growth_pairwise",
    roles=GROWTH.roles,
    axes=GROWTH.axes,
    rows=(_PAIRS,),
    result=results.GrowthPairwiseResult,
    compute=_growth_pairwise,
    label_options=(control_among("group"), SCORES_BY_TIME, WEIGHTS),
    longest=GROWTH.longest,
)


def _intrapair(batch: Batch, options: LikenessOptions) -> Any:
    values, family = batch.values, batch.role("group")
    result = likeness(values, family, options)
    members = batch.arguments["members"]
    if is_entered_twice(values, family):
        warn(_entered_twice(members, batch.arguments["by"]))
    if members is None:
        return result
    size = len(batch.labels["subject"])
    apart = flag_members_apart(values.reshape(len(values), values.shape[1] // size, size))
    return replace(result, note=(result.note.T | apart).T)


def _entered_twice(members: Any, by: Any) -> str:
    message = (
        "Every pair seems to be entered twice, which doubles the sample and makes p-values and "
        "intervals too small. Keep one of each by the pair's identifier"
    )
    if members is None:
        return f"{message}."
    lists = members.values() if isinstance(members, Mapping) else [members]
    keys = [f"df[{list(own)!r}].{end}(axis=1)" for own in lists for end in ("min", "max")]
    keys += [] if by is None else map(repr, by if isinstance(by, list | tuple) else [by])
    return (
        f"{message}, or without one:\n"
        f"df = df[df.groupby([{', '.join(keys)}], dropna=False).cumcount() % 2 == 0]"
    )


INTRAPAIR = Analysis(
    "intrapair",
    roles=(BY, FAMILY, SUBJECT, VARIABLE),
    axes=(_SUBJECTS,),
    rows=(PerTest(),),
    result=results.IntrapairResult,
    compute=_intrapair,
    longest={_SUBJECTS: limits.SUBJECTS},
)
