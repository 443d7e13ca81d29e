"""The tests as functions of plain arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _capacity as capacity
from ._arguments import labels_as_codes, read_covariates, read_measurements, read_time
from ._groups.design import Design
from ._growth.comparisons import check_growth, compare_curves
from ._growth.dropout import check_prediction, read_rules
from ._growth.study import Study
from ._intrapair.families import Members
from ._intrapair.likeness import likeness
from ._measurements import Array
from ._options import (
    Alternative,
    Dropout,
    GrowthTest,
    IntrapairTest,
    MethodName,
    Options,
    Per,
    Scores,
    Seed,
    Serial,
    Ties,
    TrendTests,
    check_count,
    read_tests,
)
from ._results import (
    GrowthResult,
    IntrapairResult,
    TrendByVariableResult,
    TrendResult,
    scale_slopes,
)
from ._trend.by_variable import series_trends
from ._trend.joint import check_trend, choose_tests, joint_trends, score_covariances
from ._trend.sampling import Sampling
from ._trend.seasons import months_of, slope_step
from ._trend.serial_correlation import check_serial


def trend(
    x: ArrayLike,
    test: TrendTests = "auto",
    method: MethodName = "auto",
    *,
    alternative: Alternative = "two-sided",
    n_resamples: int = 9999,
    rng: Seed = 0,
    upper: ArrayLike | None = None,
    time: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    serial: Serial = "auto",
    adaptive: bool = False,
    textbook: bool = False,
) -> TrendResult:
    """Test panels for a monotone trend in any of their variables.

    The options are those of `ranktrend.trend`.

    Parameters
    ----------
    x : array_like, shape (..., time, variable)
        Values in order of time, NaN where missing.
    upper : array_like, optional
        For censored data: each value lies in the closed interval from `x` to `upper`.
    time : array_like, shape (time,) or (..., time), optional
        Numbers, datetime64 or timedelta64, increasing within each stratum. The default is 0, 1, ...
    strata : array_like, shape (time,) or (..., time), optional
        Each visit's label.
    covariates : array_like, shape (time,), (time, covariate) or (..., time, covariate), optional
        Numbers, NaN where missing.

    Returns
    -------
    TrendResult
        Its arrays have the batch axes of `x` and, for a list of tests, one more.

    Examples
    --------
    >>> from ranktrend import core
    >>> result = core.trend([[1], [2], [3], [4], [5]], textbook=True)
    >>> print(result.statistic.round(2), (60 * result.pvalue).round(2))
    6.0 1.0
    """
    options = Options(
        test=choose_tests(test, alternative, textbook), method=method, alternative=alternative,
        serial=serial, textbook=textbook, n_resamples=n_resamples, rng=rng, adaptive=adaptive,
    )  # fmt: skip
    check_trend(options)
    sampling = _read_sampling(x, upper, time, strata, covariates)
    capacity.VARIABLES.check(sampling.values.shape[-1])
    return joint_trends(sampling, options)


def trend_by_variable(
    x: ArrayLike,
    time: ArrayLike | None = None,
    *,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    n_resamples: int = 9999,
    rng: Seed = 0,
    upper: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    serial: Serial = "auto",
    per: Per | None = None,
    adaptive: bool = False,
    textbook: bool = False,
) -> TrendByVariableResult:
    """Test and measure the trend of each variable.

    The options are those of `ranktrend.trend_by_variable`.

    Parameters
    ----------
    x, upper : array_like, shape (..., time, variable)
        As in `trend`.
    time, strata, covariates : array_like, optional
        As in `trend`.

    Returns
    -------
    TrendByVariableResult
        Its arrays have the shape (..., variable).

    Examples
    --------
    >>> from ranktrend import core
    >>> core.trend_by_variable([[0], [2], [4], [20]], time=[0, 1, 2, 10]).slope
    array([2.])
    """
    options = Options(
        method=method, alternative=alternative, confidence_level=confidence_level, serial=serial,
        textbook=textbook, per=per, n_resamples=n_resamples, rng=rng, adaptive=adaptive,
    )  # fmt: skip
    check_serial(options, joint=False, strata=strata, covariates=covariates)
    sampling = _read_sampling(x, upper, time, strata, covariates)
    days = 1 if per is None else slope_step(per, dated=sampling.time.dtype.kind in "mM")
    return scale_slopes(series_trends(sampling, options), days)


def trend_covariance(
    x: ArrayLike, *, upper: ArrayLike | None = None, strata: ArrayLike | None = None
) -> Array:
    """The covariance of Mann's scores over all orders of the times.

    The arguments are as in `trend`. The result has the shape (..., variable, variable).

    Examples
    --------
    >>> from ranktrend import core
    >>> 3 * core.trend_covariance([[1, 2], [2, 1], [3, 3]])
    array([[11.,  5.],
           [ 5., 11.]])
    """
    sampling = _read_sampling(x, upper, None, strata, None)
    capacity.VARIABLES.check(sampling.values.shape[-1])
    return score_covariances(sampling).covariance


def growth(
    x: ArrayLike,
    group: ArrayLike,
    test: GrowthTest | Sequence[GrowthTest] = "quadratic",
    method: MethodName = "auto",
    *,
    alternative: Alternative = "two-sided",
    scores: Scores = "wilcoxon",
    weights: ArrayLike | None = None,
    ties: Ties = "average",
    dropout: Dropout | Mapping[Any, Dropout] = "auto",
    n_resamples: int = 9999,
    rng: Seed = 0,
    upper: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    baseline: int | None = None,
    reason: ArrayLike | None = None,
    adaptive: bool = False,
    textbook: bool = False,
    control: Any = None,
) -> GrowthResult:
    """Test whether groups differ in their curves.

    The other options are those of `ranktrend.growth`.

    Parameters
    ----------
    x : array_like, shape (..., subject, time)
        Values in order of time, NaN where missing.
    group : array_like, shape (subject,) or (..., subject)
        Each subject's group. Groups are taken in sorted order; under "ordered", those of an
        ordered categorical in its own.
    weights : array_like, shape (time,) or (time, group), optional
        Weights for the tests "sum" and "ordered".
    upper : array_like, optional
        For censored data: each value lies in the closed interval from `x` to `upper`.
    strata, cluster, reason : array_like, optional
        Labels, shaped like `group`.
    covariates : array_like, shape (subject,), (subject, covariate) or (..., subject, covariate)
        Numbers, NaN where missing.
    baseline : int, optional
        The position on the time axis of the last time that is baseline.

    Returns
    -------
    GrowthResult
        Its arrays have the batch axes of `x` and, for a list of tests, one more.

    Examples
    --------
    >>> from ranktrend import core
    >>> x = [[1, 2], [2, 3], [3, 4], [5, 8], [6, 7], [4, 9]]
    >>> print(core.growth(x, [0, 0, 0, 1, 1, 1], test="sum").pvalue)
    0.1
    """
    options = Options(
        test=test, method=method, alternative=alternative, scores=scores, weights=weights,
        ties=ties, dropout=dropout, textbook=textbook, n_resamples=n_resamples, rng=rng,
        adaptive=adaptive, control=control,
    )  # fmt: skip
    check_growth(options)
    check_prediction(options, has_pairs=False)
    if control is not None and control not in np.asarray(group):
        raise ValueError(f"control: {control!r} is not one of the groups.")
    is_control = None if control is None else np.asarray(group) == control
    values = read_measurements(x, upper, ("subject", "time"))
    if "ordered" in options.tests:
        group = _in_declared_order(group)
    design = _read_design(values.shape[:-1], group, strata, cluster, covariates)
    first = 0 if baseline is None else check_count("baseline", baseline, least=0) + 1
    if first and first >= values.shape[-1]:
        raise ValueError(f"baseline: no time comes after position {baseline}. Give an earlier one.")
    rules = replace(read_rules(options.dropout, reason), is_control=is_control)
    return compare_curves(Study.of(values, design, rules, first), options)


def intrapair(
    x: ArrayLike,
    group: ArrayLike,
    test: IntrapairTest | Sequence[IntrapairTest] = "distance",
    method: MethodName = "auto",
    *,
    alternative: Alternative = "greater",
    confidence_level: float = 0.95,
    n_resamples: int = 9999,
    rng: Seed = 0,
    upper: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    adaptive: bool = False,
) -> IntrapairResult:
    """Test whether the members of pairs or families are alike.

    The other options are those of `ranktrend.intrapair`.

    Parameters
    ----------
    x : array_like, shape (..., subject)
        One value per member, NaN where missing.
    group : array_like, shape (subject,) or (..., subject)
        Each member's family.
    upper : array_like, optional
        For censored data: each value lies in the closed interval from `x` to `upper`.
    strata : array_like, optional
        Labels, shaped like `group`.
    covariates : array_like, shape (subject,), (subject, covariate) or (..., subject, covariate)
        Numbers, NaN where missing.

    Returns
    -------
    IntrapairResult
        Its arrays have the batch axes of `x` and, for a list of tests, one more.

    Examples
    --------
    >>> from ranktrend import core
    >>> result = core.intrapair([1, 2, 4, 3, 5, 6], [0, 0, 1, 1, 2, 2])
    >>> print(result.statistic, (15 * result.pvalue).round(2))
    3.0 1.0
    """
    options = Options(
        test=test, method=method, alternative=alternative, confidence_level=confidence_level,
        n_resamples=n_resamples, rng=rng, adaptive=adaptive,
    )  # fmt: skip
    read_tests(test, IntrapairTest)
    values = read_measurements(x, upper, ("subject",))
    capacity.SUBJECTS.check(values.shape[-1])
    design = _read_design(values.shape, group, strata, None, covariates)
    return likeness(Members(values, design), options)


def _read_sampling(x: Any, upper: Any, time: Any, strata: Any, covariates: Any) -> Sampling:
    values = read_measurements(x, upper, ("time", "variable"))
    shape = values.shape[:-1]
    capacity.TIMES.check(shape[-1])
    capacity.CELLS.check(shape[-1] * values.shape[-1])
    time, strata = read_time(time, shape), labels_as_codes("strata", strata, shape, "time")
    covariates = read_covariates(covariates, shape, "time")
    return Sampling(values, time, strata, covariates, month=months_of(time))


def _read_design(
    shape: tuple[int, ...], group: Any, strata: Any, cluster: Any, covariates: Any
) -> Design:
    return Design(
        labels_as_codes("group", group, shape, "subject"),
        labels_as_codes("strata", strata, shape, "subject"),
        labels_as_codes("cluster", cluster, shape, "subject"),
        read_covariates(covariates, shape, "subject"),
    )


def _in_declared_order(group: Any) -> Any:
    """Replace the labels of an ordered categorical by their places in its order."""
    if not getattr(getattr(group, "dtype", None), "ordered", False):
        return group
    places = {label: place for place, label in enumerate(group.dtype.categories)}
    return [places.get(label, np.nan) for label in np.asarray(group).tolist()]
