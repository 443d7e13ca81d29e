"""The result objects, whose fields are the columns of the labelled results."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, cast

import numpy as np

from ._measurements import Array
from ._notes import EndpointNote, Mark, Method, Note

Result = TypeVar("Result")
Columns = dict[str, Array]

SMALLEST_PVALUE = float(np.finfo(float).tiny)
# `pvalue` comes first and these last, so that a printed result shows the p-value and the estimate.
_LAST = ("statistic", "dof", "pvalue_asymptotic", "pvalue_fwer", "pvalue_method", "note")


class Column(NamedTuple):
    """What a field holds. `codes` is the enumeration that gives its numbers a meaning."""

    long_name: str
    dtype: type[np.generic] = np.float64
    codes: type[Method | Note | EndpointNote | Mark] | None = None
    # "measured" is the unit of the values, and "value" is too unless they are taken as logarithms.
    # "shift" is that of their differences. "slope" and "percent" are per unit of time. The core
    # gives a "time" as its label's code, which the adapters replace by the label.
    unit: Literal["measured", "value", "shift", "slope", "percent", "time"] | None = None


def count(what: str) -> Column:
    return Column(f"number of {what}", np.int64)


Times = Annotated[Array, count("times with a value")]
Subjects = Annotated[Array, count("subjects")]
Groups = Annotated[Array, count("groups")]
Levels = Annotated[Array, count("times or levels compared")]
SubjectsOfA = Annotated[Array, count("subjects in group a")]
SubjectsOfB = Annotated[Array, count("subjects in group b")]
Effect = Annotated[Array, Column("chance that a subject of group b lies above one of group a")]
StandardError = Annotated[Array, Column("jackknife standard error of the effect")]
Freedom = Annotated[Array, Column("degrees of freedom of the chi-square reference", np.int64)]
PValue = Annotated[Array, Column("p-value")]
FamilyWise = Annotated[Array, Column("p-value adjusted for the family-wise error")]
HowFound = Annotated[Array, Column("how the p-value was found", np.int8, Method)]
Notes = Annotated[Array, Column("what to beware of", np.int64, Note)]
# A confidence limit takes its unit, and the rest of its name, from its estimate.
Low = Annotated[Array, Column("lower confidence limit")]
High = Annotated[Array, Column("upper confidence limit")]


@dataclass(frozen=True)
class _Tested:
    pvalue: PValue
    statistic: Annotated[Array, Column("test statistic")]
    pvalue_asymptotic: Annotated[Array, Column("large-sample p-value")]
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class _Adjusted(_Tested):
    pvalue_fwer: FamilyWise


@dataclass(frozen=True)
class TrendResult(_Tested):
    """The result of `core.trend`: an array for each column of `ranktrend.trend`."""

    n_times: Times
    n_variables: Annotated[Array, count("variables that vary")]
    dof: Freedom


@dataclass(frozen=True)
class TrendByVariableResult(_Adjusted):
    """The result of `core.trend_by_variable`, with the columns of `ranktrend.trend_by_variable`."""

    slope: Annotated[Array, Column("Sen's slope", unit="slope")]
    slope_low: Low
    slope_high: High
    intercept: Annotated[Array, Column("intercept of Sen's line", unit="value")]
    tau: Annotated[Array, Column("Kendall's tau-b against time")]
    median: Annotated[Array, Column("median of the values", unit="measured")]
    n_times: Times
    n_censored: Annotated[Array, count("censored values")]
    score: Annotated[Array, Column("Mann's score")]
    variance: Annotated[Array, Column("variance of the score")]
    pvalue_homogeneity: Annotated[Array, Column("p-value for one trend in all strata")]


@dataclass(frozen=True)
class ChangePointResult(_Tested):
    last_before: Annotated[Array, Column("last time before the step", unit="time")]
    last_before_low: Low
    last_before_high: High
    shift: Annotated[Array, Column("shift from before the step to after it", unit="shift")]
    shift_low: Low
    shift_high: High
    step_probability: Annotated[Array, Column("probability of a step and not a straight line")]
    n_times: Times


@dataclass(frozen=True)
class TrendCovarianceResult:
    covariance: Annotated[Array, Column("covariance of Mann's scores")]


@dataclass(frozen=True)
class EndpointsResult:
    n_times: Times
    baseline: Annotated[Array, Column("value at baseline", unit="measured")]
    last: Annotated[Array, Column("value at the end of the period", unit="measured")]
    change: Annotated[Array, Column("last value less the baseline", unit="shift")]
    minimum: Annotated[Array, Column("smallest value", unit="measured")]
    maximum: Annotated[Array, Column("largest value", unit="measured")]
    time_of_maximum: Annotated[Array, Column("first time of the largest value", unit="time")]
    auc: Annotated[Array, Column("area under the curve")]
    slope: Annotated[Array, Column("Sen's slope", unit="slope")]
    note: Annotated[Array, Column("why a summary is missing", np.int64, EndpointNote)]


@dataclass(frozen=True)
class ThresholdResult(EndpointsResult):
    time_to: Annotated[Array, Column("time to the threshold, or the last time", unit="time")]
    time_to_mark: Annotated[Array, Column("> if the threshold was not reached", np.int8, Mark)]


@dataclass(frozen=True)
class LastTimeResult:
    last_time: Annotated[Array, Column("last time with a value", unit="time")]
    n_times: Times


@dataclass(frozen=True)
class CompareTrendsResult(_Adjusted):
    n_subjects: Subjects
    n_groups: Groups
    dof: Freedom


@dataclass(frozen=True)
class TrendPairsResult(_Adjusted):
    shift: Annotated[Array, Column("shift of the slopes of b from those of a", unit="slope")]
    shift_low: Low
    shift_high: High
    effect: Effect
    effect_low: Low
    effect_high: High
    slope_a: Annotated[Array, Column("median slope in group a", unit="slope")]
    slope_b: Annotated[Array, Column("median slope in group b", unit="slope")]
    n_a: SubjectsOfA
    n_b: SubjectsOfB


@dataclass(frozen=True)
class GrowthResult(_Tested):
    """The result of `core.growth`: an array for each column of `ranktrend.growth`."""

    n_subjects: Subjects
    n_groups: Groups
    n_times: Times
    n_dropouts: Annotated[Array, count("subjects without a value at the last times")]
    dof: Freedom


@dataclass(frozen=True)
class GrowthByTimeResult(_Adjusted):
    n_subjects: Subjects
    dof: Freedom


@dataclass(frozen=True)
class GrowthPairwiseResult(_Adjusted):
    effect: Effect
    effect_low: Low
    effect_high: High
    standard_error: StandardError
    n_a: SubjectsOfA
    n_b: SubjectsOfB


@dataclass(frozen=True)
class GrowthEffectsResult:
    pvalue: PValue
    effect: Effect
    effect_low: Low
    effect_high: High
    shift: Annotated[Array, Column("shift of b from a", unit="shift")]
    shift_low: Low
    shift_high: High
    standard_error: StandardError
    n_a: SubjectsOfA
    n_b: SubjectsOfB
    n_predicted_a: Annotated[Array, count("further subjects of a, whose value is predicted")]
    n_predicted_b: Annotated[Array, count("further subjects of b, whose value is predicted")]
    median_a: Annotated[Array, Column("median, or share of yes, in group a", unit="measured")]
    q1_a: Annotated[Array, Column("lower quartile in group a", unit="measured")]
    q3_a: Annotated[Array, Column("upper quartile in group a", unit="measured")]
    median_b: Annotated[Array, Column("median, or share of yes, in group b", unit="measured")]
    q1_b: Annotated[Array, Column("lower quartile in group b", unit="measured")]
    q3_b: Annotated[Array, Column("upper quartile in group b", unit="measured")]
    pvalue_fwer: FamilyWise
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class InteractionResult(_Adjusted):
    difference: Annotated[Array, Column("rise of the effect from the first level to the last")]
    difference_low: Low
    difference_high: High
    n_a: SubjectsOfA
    n_b: SubjectsOfB
    n_levels: Levels
    dof: Annotated[Array, Column("degrees of freedom of the ANOVA-type statistic")]


@dataclass(frozen=True)
class ShiftInteractionResult(InteractionResult):
    difference: Annotated[Array, Column("rise of the shift, first to last level", unit="shift")]


@dataclass(frozen=True)
class ChangeResult(_Tested):
    n_subjects: Subjects
    n_levels: Levels


@dataclass(frozen=True)
class ChangePairsResult(_Adjusted):
    shift: Annotated[Array, Column("shift of b from a", unit="shift")]
    shift_low: Low
    shift_high: High
    effect: Annotated[Array, Column("share of subjects whose b lies above their own a")]
    n_subjects: Subjects
    n_higher: Annotated[Array, count("subjects whose b lies above their a")]
    n_lower: Annotated[Array, count("subjects whose b lies below their a")]


@dataclass(frozen=True)
class IntrapairResult(_Tested):
    """The result of `core.intrapair`: an array for each column of `ranktrend.intrapair`."""

    correlation: Annotated[Array, Column("normal intraclass correlation with this concordance")]
    correlation_low: Low
    correlation_high: High
    concordance: Annotated[Array, Column("Rothery's concordance")]
    concordance_low: Low
    concordance_high: High
    n_groups: Groups
    n_subjects: Subjects


@dataclass(frozen=True)
class CohortsResult(_Adjusted):
    difference: Annotated[Array, Column("correlation in cohort b less that in cohort a")]
    difference_low: Low
    difference_high: High
    correlation_a: Annotated[Array, Column("intraclass correlation in cohort a")]
    correlation_a_low: Low
    correlation_a_high: High
    correlation_b: Annotated[Array, Column("intraclass correlation in cohort b")]
    correlation_b_low: Low
    correlation_b_high: High
    n_a: Annotated[Array, count("families in cohort a")]
    n_b: Annotated[Array, count("families in cohort b")]


@dataclass(frozen=True)
class HeritabilityResult:
    pvalue: PValue
    additive: Annotated[Array, Column("share of the variance from additive genetic effects")]
    additive_low: Low
    additive_high: High
    shared: Annotated[Array, Column("share of the variance from the shared environment")]
    shared_low: Low
    shared_high: High
    unique: Annotated[Array, Column("share of the variance that is individual")]
    unique_low: Low
    unique_high: High
    n_groups: Annotated[Array, count("families")]
    note: Notes


@dataclass(frozen=True)
class Ratios:
    """The columns that `log=True` adds to a shift, or to a difference of shifts."""

    ratio: Annotated[Array, Column("ratio of b to a")]
    ratio_low: Low
    ratio_high: High

    @classmethod
    def of(cls, found: Columns) -> "Ratios":
        name = "shift" if "shift" in found else "difference"
        return cls(*(np.exp(found[name + end]) for end in ("", "_low", "_high")))


@dataclass(frozen=True)
class Percents:
    """The columns that `log=True` adds to a slope."""

    percent: Annotated[Array, Column("change in percent", unit="percent")]
    percent_low: Low
    percent_high: High

    @classmethod
    def of(cls, found: Columns) -> "Percents":
        return cls(*(100 * np.expm1(found[f"slope{end}"]) for end in ("", "_low", "_high")))


def declared_columns(result: type[Any]) -> dict[str, Column]:
    """The columns that a result class declares, in order. Its annotations are read at run time."""
    return _declared_columns(cast(Any, result))


@lru_cache(maxsize=64)
def _declared_columns(result: Any) -> dict[str, Column]:
    columns = {field.name: cast(Any, field.type).__metadata__[0] for field in fields(result)}
    for name, column in columns.items():
        if name.endswith(("_low", "_high")):
            estimate = name.rpartition("_")[0]
            long_name = f"{column.long_name} of {estimate}"
            columns[name] = columns[estimate]._replace(long_name=long_name)
    first, last = ({n: columns[n] for n in names if n in columns} for names in (["pvalue"], _LAST))
    return first | {name: column for name, column in columns.items() if name not in last} | last


def blank_columns(result: type[Any], *shape: int) -> Columns:
    """The columns of units that have not been tested."""
    return {
        name: np.full(shape, np.nan if column.dtype is np.float64 else 0, column.dtype)
        for name, column in declared_columns(result).items()
    }


def store(columns: Columns, index: Any, part: Mapping[str, Any]) -> None:
    """Copy the results of some units into the columns that take them."""
    for name in columns.keys() & part.keys():
        columns[name][index] = part[name]


def finish(result: type[Result], columns: Columns, shape: tuple[int, ...]) -> Result:
    """Keep p-values above 0 and at most 1, and give the columns their batch axes back."""
    for name in columns.keys() & {
        "pvalue",
        "pvalue_asymptotic",
        "pvalue_fwer",
        "pvalue_homogeneity",
    }:
        columns[name].clip(SMALLEST_PVALUE, 1, out=columns[name])
    if "pvalue_method" in columns:
        columns["pvalue_method"][np.isnan(columns["pvalue"])] = Method.NONE
    return result(**{name: column.reshape(shape) for name, column in columns.items()})


def scale_slopes(result: Result, factor: float) -> Result:
    """Change the unit of time of all slopes in a result, in place."""
    for name, column in declared_columns(type(result)).items():
        if column.unit == "slope":
            getattr(result, name)[...] *= factor
    return result
