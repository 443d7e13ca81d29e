"""One test of all the variables in a panel."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits as limits
from .._batches import buckets, float_chunks, run_batch, true_positions
from .._measurements import Array, Measurements, read_measurements
from .._notes import Method, Note
from .._options import (
    Alternative,
    MethodName,
    Plan,
    Seed,
    check_direction,
    orient,
    read_tests,
)
from .._pvalues import thresholds
from .._pvalues.resampling import Problem, resample_tests
from .._pvalues.screening import MOST_TERMS, Screened
from .._results import Columns, TrendResult, blank_columns, finish, replace_pvalues, store
from .._whitening import whitener
from .asymptotic import PARTS, asymptotic_test, is_accurate, notes_on
from .exact import exact_pvalues
from .orders import Reordered, own_times, resampling_batches, time_orders
from .panels import Panels
from .signs import count_pairs, sign_moments

TrendTest = Literal["quadratic", "max", "squares", "sum", "combined"]


def trend(
    x: ArrayLike,
    test: TrendTest | Sequence[TrendTest] = "quadratic",
    method: MethodName = "auto",
    *,
    alternative: Alternative = "two-sided",
    n_resamples: int = 9999,
    rng: Seed = 0,
    upper: ArrayLike | None = None,
) -> TrendResult:
    """Test panels for a monotone trend in any of their variables.

    The options are those of `ranktrend.trend`.

    Parameters
    ----------
    x : array_like, shape (..., time, variable)
        Values in order of time, NaN where missing.
    upper : array_like, optional
        For censored data: each value lies in the closed interval from `x` to `upper`.

    Returns
    -------
    result
        Frozen arrays named like the columns of `ranktrend.trend`, with the batch axes of `x`
        and, for a list of tests, one more.

    Examples
    --------
    >>> from ranktrend import core
    >>> result = core.trend([[1], [2], [3], [4], [5]])
    >>> print(result.statistic.round(2), (60 * result.pvalue).round(2))
    6.0 1.0
    """
    tests, test_axis = read_tests(test, TrendTest)
    check_direction(alternative, tests, ("sum", "max"))
    plan = Plan.read(method, n_resamples, rng)
    values = _read_panels(x, upper)
    fill = partial(_fill, tests=tests, alternative=alternative, plan=plan)
    columns = run_batch(TrendResult, values, 2, len(tests), fill, cost=values.shape[-1] ** 2)
    return finish(TrendResult, columns, values.shape[:-2] + test_axis)


def trend_covariance(x: ArrayLike, *, upper: ArrayLike | None = None) -> Array:
    """The covariance of Mann's scores over all orders of the times.

    `x` and `upper` are as in `trend`. The result has the shape (..., variable, variable).

    Examples
    --------
    >>> from ranktrend import core
    >>> 3 * core.trend_covariance([[1, 2], [2, 1], [3, 3]])
    array([[11.,  5.],
           [ 5., 11.]])
    """
    values = _read_panels(x, upper)
    *batch, n, n_variables = values.shape
    covariance = np.zeros((math.prod(batch), n_variables, n_variables))
    for block, chunk in float_chunks(values, 2, max(n, n_variables) * n_variables):
        for units, _, panel in own_times(chunk):
            covariance[block][units] = sign_moments(panel)[1].astype(float) / 3
    return covariance.reshape(*batch, n_variables, n_variables)


def _read_panels(x: ArrayLike, upper: ArrayLike | None) -> Measurements:
    values = read_measurements(x, upper, ("time", "variable"))
    limits.TIMES.check(values.shape[-2])
    limits.VARIABLES.check(values.shape[-1])
    return values


def _fill(
    columns: Columns, chunk: Measurements, tests: list[str], alternative: str, plan: Plan
) -> None:
    for units, _, values in own_times(chunk):
        units = np.arange(len(chunk))[units]
        columns["n_times"][units] = values.shape[1]
        if values.shape[1] < 2:
            columns["note"][units] = Note.TOO_FEW_TIMES
            continue
        whole = Panels(values, *sign_moments(values))
        varies = whole.deviation > 0
        for n_variables, rows in buckets(varies.sum(axis=1)):
            if not n_variables:
                columns["note"][units[rows]] = Note.NO_VARIATION
                continue
            panels = whole if varies.all() else whole.subset(rows, true_positions(varies[rows]))
            store(columns, units[rows], _test(panels, tests, alternative, plan))


def _test(panels: Panels, tests: list[str], alternative: str, plan: Plan) -> Columns:
    n_units, n, n_variables = panels.values.shape
    columns = blank_columns(TrendResult, n_units, len(tests))
    store(columns, ..., {"n_times": n, "n_variables": n_variables})
    for place, test in enumerate(tests):
        statistic, pvalue = asymptotic_test(panels, test, alternative)
        found = {"statistic": statistic, "pvalue": pvalue, "pvalue_asymptotic": pvalue}
        store(columns, np.s_[:, place], {**found, "note": notes_on(panels, test)})
        if test == "quadratic":
            columns["dof"][:, place] = panels.quadratic[1]
    columns["pvalue_method"][:] = Method.ASYMPTOTIC
    if plan.method == "asymptotic":
        return columns

    pending = ~np.isnan(columns["pvalue"])
    if plan.method == "auto":
        pending &= ~np.stack([is_accurate(panels, test) for test in tests], axis=1)
    if n_variables == 1 and plan.method != "permutation":
        _enumerate_one_variable(columns, pending, panels, tests, alternative, plan)
    for units in resampling_batches(np.flatnonzero(pending.any(axis=1)), panels.values):
        _resample(columns, pending, panels, units, tests, alternative, plan)
    return columns


def _enumerate_one_variable(
    columns: Columns,
    pending: Array,
    panels: Panels,
    tests: list[str],
    alternative: str,
    plan: Plan,
) -> None:
    """With one uncensored variable every test is Mann's, whose distribution is known."""
    series = panels.values[:, :, 0]
    count = series.present.sum(axis=1)
    chosen = ~series.censored.any(axis=1)
    if plan.method == "exact":
        limits.EXACT_VALUES.check(int(count[chosen].max(initial=0)))
    pending |= (chosen & (count <= thresholds.EXACT_VALUES))[:, None]
    chosen &= count <= limits.EXACT_VALUES.most
    units = np.flatnonzero(chosen & pending.any(axis=1))
    pvalues = exact_pvalues(series.low[units], panels.scores[units, 0], alternative)
    replace_pvalues(
        columns, pending, units, tests, dict.fromkeys(tests, pvalues), pvalues, Method.EXACT
    )
    pending[units] = False


def _resample(
    columns: Columns,
    pending: Array,
    panels: Panels,
    units: Array,
    tests: list[str],
    alternative: str,
    plan: Plan,
) -> None:
    orders = time_orders(panels.n_times, plan)
    combined = "combined" in tests
    names = [name for name in (*PARTS, "sum") if name in tests or (combined and name in PARTS)]
    deviation, sum_deviation = panels.deviation[units], panels.sum_deviation[units]
    if "quadratic" in names:
        whiten = whitener(panels.thrice_covariance[units].astype(float) / 3)[0]

    def summarise(scores: Array, tile: slice) -> Array:
        statistics = np.empty((len(scores), len(names), scores.shape[2]))
        if "max" in names or "squares" in names:
            z = scores * (1 / deviation[tile, :, None])
        for place, name in enumerate(names):
            if name == "max":
                statistics[:, place] = orient(z, alternative).max(axis=1)
            elif name == "sum":
                total = scores.sum(axis=1) / sum_deviation[tile, None]
                statistics[:, place] = orient(total, alternative)
            else:
                terms = z if name == "squares" else whiten[tile] @ scores
                np.einsum("uvb,uvb->ub", terms, terms, out=statistics[:, place])
        return statistics

    observed = summarise(panels.scores[units, :, None], slice(None))[:, :, 0]
    parts = None
    if combined:
        parts = np.tile(np.isin(names, PARTS), (len(units), 1))
        parts[panels.short_of_times[units], names.index("quadratic")] = False
    reordered = Reordered(panels.values[units], summarise)
    problem: Problem = reordered
    if names == ["quadratic"] and count_pairs(panels.n_times) <= MOST_TERMS:
        problem = Screened(reordered, reordered.rough_quadratic(whiten), observed)
    pvalues, smallest = resample_tests(problem, orders, observed, names, parts)
    if "quadratic" in pvalues:
        pvalues["quadratic"][panels.saturated[units]] = 1
    replace_pvalues(columns, pending, units, tests, pvalues, smallest, orders.method)
