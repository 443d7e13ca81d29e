"""Each analysis, declared once: the axes of a unit, its core function and its rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .. import core
from ..core import _limits as limits
from ..core import _results as results
from ..core._growth.by_time import compare_summaries, growth_by_time
from ..core._growth.pairwise import growth_pairwise
from ..core._intrapair.members import flag_members_apart
from ..core._measurements import Array, Measurements
from ..core._results import Columns

Options = dict[str, Any]


class Block(NamedTuple):
    """Units of one shape. `time` and `group` have a row for each unit, or one for all."""

    values: Measurements  # (unit, *axes)
    time: Array | None = None
    group: Array | None = None
    n_members: int = 0

    @property
    def groups(self) -> Array:
        assert self.group is not None
        return self.group[0] if len(self.group) == 1 else self.group


@dataclass(frozen=True)
class Analysis:
    name: str
    axes: tuple[str, ...]
    rows: str  # what tells a unit's rows apart: test, variable, time or comparison
    result: type[Any] | None  # None for a matrix with a column per variable
    compute: Callable[[Block, Options], Columns]
    # Each subject's series are first reduced to one number, which removes the time axis.
    summarises: bool = False
    # All variables enter one covariance matrix.
    joint: bool = False

    @property
    def columns(self) -> list[str]:
        return ["covariance"] if self.result is None else results.column_names(self.result)

    @property
    def has_groups(self) -> bool:
        return "subject" in self.axes

    @property
    def has_time(self) -> bool:
        return "time" in self.axes or self.summarises

    @property
    def has_slopes(self) -> bool:
        return self.summarises or "slope" in self.columns

    def check_limits(self, lengths: dict[str, int], cells: int) -> None:
        """Refuse a unit with axes this long, and this many cells, before it is laid out."""
        limits.TIMES.check(lengths.get("time", 0))
        limits.SUBJECTS.check(lengths.get("subject", 0))
        limits.VARIABLES.check(lengths.get("variable", 0) if self.joint else 0)
        limits.CELLS.check(cells)


def comparisons(groups: Array, control: int | None) -> Array:
    """The pairs of group codes to compare, (comparison, 2)."""
    codes = np.unique(groups).tolist()
    if control is None:
        return np.array(list(combinations(codes, 2)), np.intp).reshape(-1, 2)
    return np.array([(control, code) for code in codes if code != control], np.intp).reshape(-1, 2)


def _trend(block: Block, options: Options) -> Columns:
    return vars(core.trend(block.values.low, upper=block.values.upper, **options))


def _trend_by_variable(block: Block, options: Options) -> Columns:
    values = block.values
    return vars(core.trend_by_variable(values.low, block.time, upper=values.upper, **options))


def _trend_covariance(block: Block, options: Options) -> Columns:
    return {"covariance": core.trend_covariance(block.values.low, upper=block.values.upper)}


def _compare_trends(block: Block, options: Options) -> Columns:
    plan = {name: value for name, value in options.items() if name != "summary"}
    return vars(compare_summaries(block.values, block.groups, **plan))


def _growth(block: Block, options: Options) -> Columns:
    values, options = block.values, _with_weights(block, options)
    return vars(core.growth(values.low, block.groups, upper=values.upper, **options))


def _growth_by_time(block: Block, options: Options) -> Columns:
    return vars(growth_by_time(block.values, block.groups, **options))


def _growth_pairwise(block: Block, options: Options) -> Columns:
    options = _with_weights(block, options)
    pairs = comparisons(block.groups, options.pop("control"))
    return vars(growth_pairwise(block.values, block.groups, pairs, **options))


def _intrapair(block: Block, options: Options) -> Columns:
    values = block.values
    columns = dict(vars(core.intrapair(values.low, block.groups, upper=values.upper, **options)))
    if block.n_members:
        by_member = values.reshape(len(values), values.shape[1] // block.n_members, block.n_members)
        columns["note"] = (columns["note"].T | flag_members_apart(by_member)).T
    return columns


def _with_weights(block: Block, options: Options) -> Options:
    weights = options["weights"]
    return {**options, "weights": None if weights is None else weights.for_block(block)}


_PANEL, _CURVES = ("time", "variable"), ("subject", "time")

TREND = Analysis("trend", _PANEL, "test", results.TrendResult, _trend, joint=True)
TREND_BY_VARIABLE = Analysis(
    "trend_by_variable", _PANEL, "variable", results.TrendByVariableResult, _trend_by_variable
)
TREND_COVARIANCE = Analysis(
    "trend_covariance", _PANEL, "variable", None, _trend_covariance, joint=True
)
COMPARE_TRENDS = Analysis(
    "compare_trends",
    ("subject", "variable"),
    "variable",
    results.CompareTrendsResult,
    _compare_trends,
    summarises=True,
)
GROWTH = Analysis("growth", _CURVES, "test", results.GrowthResult, _growth)
GROWTH_BY_TIME = Analysis(
    "growth_by_time", _CURVES, "time", results.GrowthByTimeResult, _growth_by_time
)
GROWTH_PAIRWISE = Analysis(
    "growth_pairwise", _CURVES, "comparison", results.GrowthPairwiseResult, _growth_pairwise
)
INTRAPAIR = Analysis("intrapair", ("subject",), "test", results.IntrapairResult, _intrapair)
