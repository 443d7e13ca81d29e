"""The trend of each variable on its own: Mann's test, Kendall's tau and Sen's slope."""

from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits as limits
from .. import _thresholds as thresholds
from .._batches import run_batch, slabs, take_units
from .._corrections import adjust_pvalues
from .._intervals import Array, Intervals, read_intervals
from .._notes import Method, Note, flag
from .._options import (
    Alternative,
    MethodName,
    Plan,
    Seed,
    check_choice,
    check_probability,
    normal_pvalue,
    orient,
)
from .._ranks import net_ranks
from .._resampling import step_down_pvalues
from .._results import Columns, TrendByVariableResult, finish, store
from .exact import exact_pvalues
from .orders import Reordered, own_times, resampling_blocks, time_orders
from .signs import count_falls, score_variances
from .slopes import sen_slopes, sorted_median

Summary = Literal["slope", "tau"]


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
) -> TrendByVariableResult:
    """Test and measure the trend of each variable.

    The options are those of `ranktrend.trend_by_variable`.

    Parameters
    ----------
    x, upper : array_like, shape (..., time, variable)
        As in `trend`.
    time : array_like, shape (time,) or (..., time), optional
        Increasing numbers, datetime64 or timedelta64. The default is 0, 1, 2, ...

    Returns
    -------
    result
        Frozen arrays (..., variable), named like the columns of `ranktrend.trend_by_variable`.

    Examples
    --------
    >>> from ranktrend import core
    >>> core.trend_by_variable([[0], [2], [4], [20]], time=[0, 1, 2, 10]).slope
    array([2.])
    """
    check_choice("alternative", alternative, Alternative)
    check_probability("confidence_level", confidence_level)
    plan = Plan.read(method, n_resamples, rng)
    values = read_intervals(x, upper, ("time", "variable"))
    *batch, _, n_variables = values.shape
    times = _read_time(time, values)
    fill = partial(_fill, alternative=alternative, confidence_level=confidence_level, plan=plan)
    cost = (values.shape[-2] + 16) * n_variables  # A short series weighs less than its results.
    columns = run_batch(TrendByVariableResult, values, 2, n_variables, fill, times, cost=cost)
    return finish(TrendByVariableResult, columns, (*batch, n_variables))


def summarise_trends(values: Intervals, time: Array, summary: str) -> Intervals:
    """Each series' slope or tau, (..., variable). Censoring leaves a slope unbounded."""
    check_choice("summary", summary, Summary)
    *batch, _, n_variables = values.shape
    times = _read_time(time, values)
    low, high = np.full((2, int(np.prod(batch)), n_variables), np.nan)
    for block, slab in slabs(values, 2, values.shape[-2] * n_variables):
        for units, visits, panel in own_times(slab):
            if panel.shape[1] < 2:
                continue
            own = _own_time(take_units(times, tuple(batch), block)[units], visits)
            with np.errstate(all="ignore"):
                found = _describe(panel, own, 0.5 if summary == "slope" else None)
            usable = found["n_times"] > 1
            if summary == "tau":
                tau = np.where(found["variance"] == 0, 0.0, found["tau"])
                low[block][units] = high[block][units] = tau
            else:
                unbounded = panel.censored.any(axis=1) & usable
                low[block][units] = np.where(unbounded, -np.inf, found["slope"])
                high[block][units] = np.where(unbounded, np.inf, found["slope"])
    return Intervals(low, high).reshape(*batch, n_variables)


def _read_time(time: ArrayLike | None, values: Intervals) -> Array:
    limits.TIMES.check(values.shape[-2])
    times = np.arange(values.shape[-2]) if time is None else np.asarray(time)
    if times.dtype.kind not in "iufmM":
        raise TypeError(f"time must hold numbers, datetime64 or timedelta64, not {times.dtype}.")
    try:
        return np.broadcast_to(times, values.shape[:-1])
    except ValueError:
        raise ValueError(
            f"time must have one entry per time of x, {values.shape[:-1]}, got {times.shape}."
        ) from None


def _own_time(time: Array, visits: Array | None) -> Array:
    """The times of the non-empty visits, as a single row if all units share them."""
    if visits is not None and visits.shape != time.shape:
        time = np.take_along_axis(time, visits, axis=1)
    elif time.strides[0] == 0:
        time = time[:1]
    if not (np.isfinite(time).all() and (time[:, 1:] > time[:, :-1]).all()):
        raise ValueError("time must be finite and strictly increasing. Sort x and time first.")
    return time


def _fill(
    columns: Columns,
    slab: Intervals,
    time: Array,
    alternative: str,
    confidence_level: float,
    plan: Plan,
) -> None:
    for units, visits, panel in own_times(slab):
        if panel.shape[1] < 2:
            count = panel.present.sum(axis=1)
            store(columns, units, {"n_times": count, "note": Note.TOO_FEW_TIMES})
            continue
        found = _describe(panel, _own_time(time[units], visits), confidence_level)
        _test(found, panel, alternative, plan)
        store(columns, units, found)


def _describe(panel: Intervals, time: Array, confidence_level: float | None) -> Columns:
    """The columns that need no p-value, (unit, variable); slopes only given a confidence level."""
    n_units, n, n_variables = panel.shape
    series = panel.swap().reshape(-1, n)
    ordered = np.sort(series.low, axis=1)
    gappy = np.isnan(ordered[:, -1]).any()
    count = series.present.sum(axis=1) if gappy else np.full(len(series), n)
    variance, decided = score_variances(series, ordered, count)
    score = np.where(count > 1, decided - 2.0 * count_falls(series), np.nan)
    found = {
        "n_times": count,
        "score": score,
        "variance": np.where(count > 1, variance, np.nan),
        "statistic": score / np.sqrt(variance),
        "tau": score / np.sqrt(count * (count - 1) / 2 * decided),
        "note": flag(Note.TOO_FEW_TIMES, count < 2)
        | flag(Note.NO_VARIATION, (count > 1) & (decided == 0)),
    }
    if confidence_level is not None:
        exact = series.low
        if series.upper is not None:
            censored = np.any(series.censored, axis=1)
            exact = np.where(censored[:, None], np.nan, exact)
            found["note"] |= flag(Note.CENSORED_NO_SLOPE, censored & (count > 1))
            count = np.where(censored, 0, count)
        numbers, middle = _time_scale(time, series, count, n_variables)
        slope, low, high = sen_slopes(exact, numbers, count, variance, confidence_level)
        intercept = sorted_median(ordered, count) - slope * middle
        found.update(slope=slope, slope_low=low, slope_high=high, intercept=intercept)
    return {name: column.reshape(n_units, n_variables) for name, column in found.items()}


def _time_scale(
    time: Array, series: Intervals, count: Array, n_variables: int
) -> tuple[Array, Array]:
    """Times as numbers (days, for dates and durations), and each series' median time."""
    dated = time.dtype.kind == "M"
    # Subtracting before converting keeps the precision of nanoseconds and large integers.
    elapsed, origin = (
        part / np.timedelta64(1, "D") if part.dtype.kind == "m" else part.astype(float)
        for part in (time - time[:, :1], time[:, :1] - time[:, :1] if dated else time[:, :1])
    )
    if time.dtype.kind in "fi" and np.abs(origin).max() < 2.0**52:
        elapsed, origin = time.astype(float), np.zeros_like(origin)
    if len(time) > 1:
        elapsed, origin = (np.repeat(part, n_variables, axis=0) for part in (elapsed, origin))
    n = series.shape[1]
    if (count == n).all():
        return elapsed, origin[:, 0] + (elapsed[:, (n - 1) // 2] + elapsed[:, n // 2]) / 2
    own = np.sort(np.where(series.present, elapsed, np.nan), axis=1)
    return elapsed, sorted_median(own, count) + (-own[:, 0] if dated else origin[:, 0])


def _test(found: Columns, panel: Intervals, alternative: str, plan: Plan) -> None:
    """Add the p-values to the columns of `_describe`."""
    asymptotic = normal_pvalue(found["statistic"], alternative)
    methods = np.full(asymptotic.shape, Method.ASYMPTOTIC, np.int8)
    found.update(pvalue_asymptotic=asymptotic, pvalue=asymptotic.copy(), pvalue_method=methods)
    if plan.method == "asymptotic":
        found["pvalue_fwer"] = adjust_pvalues(asymptotic, "holm")
        return

    testable = ~np.isnan(asymptotic)
    pending = testable.copy()
    if plan.method != "permutation":
        pending &= ~_test_singly(found, panel.swap(), testable, alternative, plan)
    found["pvalue_fwer"] = adjust_pvalues(found["pvalue"], "holm")
    n = panel.shape[1]
    several = testable.sum(axis=1) > 1
    joint = pending.any(axis=1)
    if plan.method != "auto" or n <= thresholds.STEP_DOWN_TIMES:
        joint |= several
    if plan.method == "exact" and n > limits.EXACT_TIMES.most and not pending.any():
        plan = Plan("permutation", plan.n_resamples, plan.seed)
        found["note"] |= flag(Note.FWER_BY_PERMUTATION, testable & several[:, None])

    for units in resampling_blocks(np.flatnonzero(joint), panel):
        orders = time_orders(n, plan)
        summarise = partial(_z_scores, np.sqrt(found["variance"][units]), alternative)
        observed = orient(found["statistic"][units], alternative)
        own, adjusted = step_down_pvalues(Reordered(panel[units], summarise), orders, observed)
        pvalue = np.where(pending[units], own, found["pvalue"][units])
        methods[units] = np.where(pending[units], orders.method, methods[units])
        found["pvalue"][units] = pvalue
        found["pvalue_fwer"][units] = np.maximum(adjusted, pvalue)


def _z_scores(deviation: Array, alternative: str, scores: Array, units: slice) -> Array:
    return orient(scores / deviation[units, :, None], alternative)


def _test_singly(
    found: Columns, series: Intervals, testable: Array, alternative: str, plan: Plan
) -> Array:
    """Settle the series that need no rearranging of whole visits, and return which they are."""
    count = found["n_times"]
    exact = testable & ~series.censored.any(axis=2)
    accurate = np.zeros_like(exact)
    if plan.method == "exact":
        limits.EXACT_VALUES.check(int(count[exact].max(initial=0)))
    else:
        long = testable & (count > thresholds.EXACT_VALUES)
        size = thresholds.effective_size(net_ranks(series[long])[:, None])
        accurate[long] = size >= thresholds.TREND_SIZE
        exact &= ~accurate & (count <= limits.EXACT_VALUES.most)
    found["pvalue"][exact] = exact_pvalues(series.low[exact], found["score"][exact], alternative)
    found["pvalue_method"][exact] = Method.EXACT
    return np.asarray(exact | accurate)
