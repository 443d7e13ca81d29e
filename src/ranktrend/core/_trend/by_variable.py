"""The trend of each variable on its own: Mann's test, Kendall's tau and Sen's slope."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits as limits
from .._batches import run_batch
from .._measurements import Array, Measurements, read_measurements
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
from .._pvalues import thresholds
from .._pvalues.corrections import adjust_pvalues
from .._pvalues.resampling import step_down_pvalues
from .._ranks import net_ranks
from .._results import Columns, TrendByVariableResult, finish, store
from .estimates import estimate, own_time, read_time
from .exact import exact_pvalues
from .orders import Reordered, own_times, resampling_batches, time_orders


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
    values = read_measurements(x, upper, ("time", "variable"))
    *batch, _, n_variables = values.shape
    times = read_time(time, values)
    fill = partial(_fill, alternative=alternative, confidence_level=confidence_level, plan=plan)
    cost = (values.shape[-2] + 16) * n_variables  # A short series weighs less than its results.
    columns = run_batch(TrendByVariableResult, values, 2, n_variables, fill, times, cost=cost)
    return finish(TrendByVariableResult, columns, (*batch, n_variables))


def _fill(
    columns: Columns,
    chunk: Measurements,
    time: Array,
    alternative: str,
    confidence_level: float,
    plan: Plan,
) -> None:
    for units, visits, panel in own_times(chunk):
        if panel.shape[1] < 2:
            count = panel.present.sum(axis=1)
            store(columns, units, {"n_times": count, "note": Note.TOO_FEW_TIMES})
            continue
        found = estimate(panel, own_time(time[units], visits), confidence_level)
        _test(found, panel, alternative, plan)
        store(columns, units, found)


def _test(found: Columns, panel: Measurements, alternative: str, plan: Plan) -> None:
    """Add the p-values to the columns of `estimate`."""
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

    for units in resampling_batches(np.flatnonzero(joint), panel):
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
    found: Columns, series: Measurements, testable: Array, alternative: str, plan: Plan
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
