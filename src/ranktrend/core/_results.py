"""The result objects. Their fields, in order, are the columns of the labelled results."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, cast

import numpy as np

from ._measurements import Array
from ._notes import Method, Note

Result = TypeVar("Result")
Columns = dict[str, Array]

SMALLEST_PVALUE = float(np.finfo(float).tiny)


class Column(NamedTuple):
    """What a field holds. `codes` is the enumeration that gives its numbers a meaning."""

    long_name: str
    dtype: type[np.generic] = np.float64
    codes: type[Method | Note] | None = None
    # "measured" is the unit of the values, and "value" is too unless they are taken as logarithms.
    # "shift" is that of their differences. "slope" and "percent" are per unit of time. The core
    # gives a "time" as its label's code, which the adapters replace by the label.
    unit: Literal["measured", "value", "shift", "slope", "percent", "time"] | None = None


def count(what: str) -> Column:
    return Column(f"number of {what}", np.int64)


Times = Annotated[Array, count("times with a value")]
Subjects = Annotated[Array, count("subjects")]
Groups = Annotated[Array, count("groups")]
SubjectsOfA = Annotated[Array, count("subjects in group a")]
SubjectsOfB = Annotated[Array, count("subjects in group b")]
Effect = Annotated[Array, Column("chance that a subject of group b lies above one of group a")]
EffectLow = Annotated[Array, Column("lower confidence limit of the effect")]
EffectHigh = Annotated[Array, Column("upper confidence limit of the effect")]
Shift = Annotated[Array, Column("shift of b from a", unit="shift")]
ShiftLow = Annotated[Array, Column("lower confidence limit of the shift", unit="shift")]
ShiftHigh = Annotated[Array, Column("upper confidence limit of the shift", unit="shift")]
Levels = Annotated[Array, count("times or levels compared")]
StandardError = Annotated[Array, Column("jackknife standard error of the effect")]
Statistic = Annotated[Array, Column("test statistic")]
Freedom = Annotated[Array, Column("degrees of freedom of the chi-square reference", np.int64)]
PValue = Annotated[Array, Column("p-value")]
Asymptotic = Annotated[Array, Column("large-sample p-value")]
FamilyWise = Annotated[Array, Column("p-value adjusted for the family-wise error")]
HowFound = Annotated[Array, Column("how the p-value was found", np.int8, Method)]
Notes = Annotated[Array, Column("what to beware of", np.int64, Note)]


@dataclass(frozen=True)
class TrendResult:
    """The result of `core.trend`: an array for each column of `ranktrend.trend`."""

    n_times: Times
    n_variables: Annotated[Array, count("variables that vary")]
    statistic: Statistic
    dof: Freedom
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class TrendByVariableResult:
    """The result of `core.trend_by_variable`, with the columns of `ranktrend.trend_by_variable`."""

    n_times: Times
    score: Annotated[Array, Column("Mann's score")]
    variance: Annotated[Array, Column("variance of the score")]
    statistic: Statistic
    tau: Annotated[Array, Column("Kendall's tau-b against time")]
    slope: Annotated[Array, Column("Sen's slope", unit="slope")]
    slope_low: Annotated[Array, Column("lower confidence limit of the slope", unit="slope")]
    slope_high: Annotated[Array, Column("upper confidence limit of the slope", unit="slope")]
    intercept: Annotated[Array, Column("intercept of Sen's line", unit="value")]
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_fwer: FamilyWise
    pvalue_method: HowFound
    note: Notes
    n_censored: Annotated[Array, count("censored values")]
    median: Annotated[Array, Column("median of the values", unit="measured")]
    pvalue_homogeneity: Annotated[Array, Column("p-value for one trend in all strata")]


@dataclass(frozen=True)
class ChangePointResult:
    pvalue: PValue
    last_before: Annotated[Array, Column("last time before the step", unit="time")]
    last_before_low: Annotated[Array, Column("lower confidence limit of that time", unit="time")]
    last_before_high: Annotated[Array, Column("upper confidence limit of that time", unit="time")]
    shift: Annotated[Array, Column("shift from before the step to after it", unit="shift")]
    shift_low: ShiftLow
    shift_high: ShiftHigh
    step_probability: Annotated[Array, Column("probability of a step and not a straight line")]
    n_times: Times
    statistic: Statistic
    pvalue_asymptotic: Asymptotic
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class TrendCovarianceResult:
    covariance: Annotated[Array, Column("covariance of Mann's scores")]


@dataclass(frozen=True)
class CompareTrendsResult:
    n_subjects: Subjects
    n_groups: Groups
    statistic: Statistic
    dof: Freedom
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_fwer: FamilyWise
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class GrowthResult:
    """The result of `core.growth`: an array for each column of `ranktrend.growth`."""

    n_subjects: Subjects
    n_groups: Groups
    n_times: Times
    n_dropouts: Annotated[Array, count("subjects without a value at the last times")]
    statistic: Statistic
    dof: Freedom
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class GrowthByTimeResult:
    n_subjects: Subjects
    statistic: Statistic
    dof: Freedom
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_fwer: FamilyWise
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class GrowthPairwiseResult:
    n_a: SubjectsOfA
    n_b: SubjectsOfB
    effect: Effect
    statistic: Statistic
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_fwer: FamilyWise
    pvalue_method: HowFound
    note: Notes
    effect_low: EffectLow
    effect_high: EffectHigh
    standard_error: StandardError


@dataclass(frozen=True)
class GrowthEffectsResult:
    n_a: SubjectsOfA
    n_b: SubjectsOfB
    effect: Effect
    effect_low: EffectLow
    effect_high: EffectHigh
    shift: Shift
    shift_low: ShiftLow
    shift_high: ShiftHigh
    note: Notes
    standard_error: StandardError
    pvalue: PValue
    pvalue_fwer: FamilyWise
    pvalue_method: HowFound


@dataclass(frozen=True)
class InteractionResult:
    n_a: SubjectsOfA
    n_b: SubjectsOfB
    n_levels: Levels
    statistic: Statistic
    dof: Annotated[Array, Column("degrees of freedom of the ANOVA-type statistic")]
    difference: Annotated[Array, Column("rise of the effect from the first level to the last")]
    difference_low: Annotated[Array, Column("lower confidence limit of the rise")]
    difference_high: Annotated[Array, Column("upper confidence limit of the rise")]
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_fwer: FamilyWise
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class ShiftInteractionResult(InteractionResult):
    difference: Annotated[Array, Column("rise of the shift, first to last level", unit="shift")]
    difference_low: Annotated[Array, Column("lower confidence limit of the rise", unit="shift")]
    difference_high: Annotated[Array, Column("upper confidence limit of the rise", unit="shift")]


@dataclass(frozen=True)
class ChangeResult:
    n_subjects: Subjects
    n_levels: Levels
    statistic: Statistic
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class ChangePairsResult:
    n_subjects: Subjects
    effect: Annotated[Array, Column("share of subjects whose b lies above their own a")]
    shift: Shift
    shift_low: ShiftLow
    shift_high: ShiftHigh
    statistic: Statistic
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_fwer: FamilyWise
    pvalue_method: HowFound
    note: Notes
    n_higher: Annotated[Array, count("subjects whose b lies above their a")]
    n_lower: Annotated[Array, count("subjects whose b lies below their a")]


@dataclass(frozen=True)
class TrendPairsResult:
    n_a: SubjectsOfA
    n_b: SubjectsOfB
    slope_a: Annotated[Array, Column("median slope in group a", unit="slope")]
    slope_b: Annotated[Array, Column("median slope in group b", unit="slope")]
    shift: Annotated[
        Array, Column("shift of the slopes of group b from those of group a", unit="slope")
    ]
    shift_low: Annotated[Array, Column("lower confidence limit of the shift", unit="slope")]
    shift_high: Annotated[Array, Column("upper confidence limit of the shift", unit="slope")]
    effect: Effect
    effect_low: EffectLow
    effect_high: EffectHigh
    statistic: Statistic
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_fwer: FamilyWise
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class IntrapairResult:
    """The result of `core.intrapair`: an array for each column of `ranktrend.intrapair`."""

    n_groups: Groups
    n_subjects: Subjects
    statistic: Statistic
    concordance: Annotated[Array, Column("Rothery's concordance")]
    concordance_low: Annotated[Array, Column("lower confidence limit of the concordance")]
    concordance_high: Annotated[Array, Column("upper confidence limit of the concordance")]
    correlation: Annotated[Array, Column("normal intraclass correlation with this concordance")]
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_method: HowFound
    note: Notes
    correlation_low: Annotated[Array, Column("lower confidence limit of the correlation")]
    correlation_high: Annotated[Array, Column("upper confidence limit of the correlation")]


@dataclass(frozen=True)
class CohortsResult:
    n_a: Annotated[Array, count("families in cohort a")]
    n_b: Annotated[Array, count("families in cohort b")]
    correlation_a: Annotated[Array, Column("intraclass correlation in cohort a")]
    correlation_b: Annotated[Array, Column("intraclass correlation in cohort b")]
    difference: Annotated[Array, Column("correlation in cohort b less that in cohort a")]
    difference_low: Annotated[Array, Column("lower confidence limit of the difference")]
    difference_high: Annotated[Array, Column("upper confidence limit of the difference")]
    statistic: Statistic
    pvalue: PValue
    pvalue_asymptotic: Asymptotic
    pvalue_fwer: FamilyWise
    pvalue_method: HowFound
    note: Notes


@dataclass(frozen=True)
class Ratios:
    """The columns that `log=True` adds to a shift, or to a difference of shifts."""

    ratio: Annotated[Array, Column("ratio of b to a")]
    ratio_low: Annotated[Array, Column("lower confidence limit of the ratio")]
    ratio_high: Annotated[Array, Column("upper confidence limit of the ratio")]

    @classmethod
    def of(cls, found: Columns) -> "Ratios":
        name = "shift" if "shift" in found else "difference"
        return cls(*(np.exp(found[name + end]) for end in ("", "_low", "_high")))


@dataclass(frozen=True)
class Percents:
    """The columns that `log=True` adds to a slope."""

    percent: Annotated[Array, Column("change in percent", unit="percent")]
    percent_low: Annotated[Array, Column("lower confidence limit of the percent", unit="percent")]
    percent_high: Annotated[Array, Column("upper confidence limit of the percent", unit="percent")]

    @classmethod
    def of(cls, found: Columns) -> "Percents":
        return cls(*(100 * np.expm1(found[f"slope{end}"]) for end in ("", "_low", "_high")))


def declared_columns(result: type[Any]) -> dict[str, Column]:
    """The columns that a result class declares. Its annotations are read at run time."""
    return {field.name: cast(Any, field.type).__metadata__[0] for field in fields(result)}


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
