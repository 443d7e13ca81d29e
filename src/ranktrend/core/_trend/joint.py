"""One test of all the variables in a panel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _limits as limits
from .. import _thresholds as thresholds
from .._batches import buckets, run_batch, slabs, true_positions
from .._corrections import bonferroni
from .._intervals import Array, Intervals, read_intervals
from .._notes import Method, Note, flag
from .._options import (
    Alternative,
    MethodName,
    Plan,
    Seed,
    check_direction,
    normal_pvalue,
    orient,
    read_tests,
)
from .._resampling import resample_tests
from .._results import Columns, TrendResult, blank_columns, finish, replace_pvalues, store
from .._whitening import quadratic_form, whitener
from .exact import exact_pvalues
from .orders import Reordered, own_times, resampling_blocks, time_orders
from .signs import count_pairs, sign_moments

TrendTest = Literal["quadratic", "max", "squares", "sum", "combined"]
_PARTS = ("quadratic", "max", "squares")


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
    for block, slab in slabs(values, 2, max(n, n_variables) * n_variables):
        for units, _, panel in own_times(slab):
            covariance[block][units] = sign_moments(panel)[1].astype(float) / 3
    return covariance.reshape(*batch, n_variables, n_variables)


def _read_panels(x: ArrayLike, upper: ArrayLike | None) -> Intervals:
    values = read_intervals(x, upper, ("time", "variable"))
    limits.TIMES.check(values.shape[-2])
    limits.VARIABLES.check(values.shape[-1])
    return values


@dataclass
class _Panels:
    """Units of one shape, cut down to their own times and the variables that vary."""

    values: Intervals
    scores: Array
    gram: Array
    net: Array

    @property
    def n_times(self) -> int:
        return self.values.shape[1]

    @cached_property
    def deviation(self) -> Array:
        return np.asarray(np.sqrt(np.diagonal(self.gram, axis1=1, axis2=2).astype(float) / 3))

    @cached_property
    def sum_deviation(self) -> Array:
        variance = self.gram.sum(axis=(1, 2), dtype=float) / 3
        return np.asarray(np.sqrt(np.where(variance > 0, variance, np.nan)))

    @cached_property
    def z(self) -> Array:
        return np.asarray(self.scores / self.deviation)

    @cached_property
    def correlation(self) -> Array:
        scale = 1 / (np.sqrt(3) * self.deviation)
        correlation: Array = np.einsum("ui,uj->uij", scale, scale)
        correlation *= self.gram
        return correlation

    @cached_property
    def quadratic(self) -> tuple[Array, Array]:
        """The statistic and the rank of the covariance."""
        return quadratic_form(self.correlation, self.z, count_pairs(self.n_times))

    @property
    def saturated(self) -> Array:
        return self.quadratic[1] >= count_pairs(self.n_times)

    @property
    def short_of_times(self) -> Array:
        return self.n_times < 2 * self.quadratic[1]

    def subset(self, units: Array, variables: Array) -> "_Panels":
        rows = units[:, None]
        return _Panels(
            self.values.map(lambda bound: bound[rows, :, variables].swapaxes(1, 2)),
            self.scores[rows, variables],
            self.gram[rows[:, None], variables[:, :, None], variables[:, None, :]],
            self.net[rows, variables],
        )


def _fill(
    columns: Columns, slab: Intervals, tests: list[str], alternative: str, plan: Plan
) -> None:
    for units, _, values in own_times(slab):
        units = np.arange(len(slab))[units]
        columns["n_times"][units] = values.shape[1]
        if values.shape[1] < 2:
            columns["note"][units] = Note.TOO_FEW_TIMES
            continue
        whole = _Panels(values, *sign_moments(values))
        varies = whole.deviation > 0
        for n_variables, rows in buckets(varies.sum(axis=1)):
            if not n_variables:
                columns["note"][units[rows]] = Note.NO_VARIATION
                continue
            panels = whole if varies.all() else whole.subset(rows, true_positions(varies[rows]))
            store(columns, units[rows], _test(panels, tests, alternative, plan))


def _test(panels: _Panels, tests: list[str], alternative: str, plan: Plan) -> Columns:
    n_units, n, n_variables = panels.values.shape
    columns = blank_columns(TrendResult, n_units, len(tests))
    store(columns, ..., {"n_times": n, "n_variables": n_variables})
    for place, test in enumerate(tests):
        statistic, pvalue = _asymptotic(panels, test, alternative)
        found = {"statistic": statistic, "pvalue": pvalue, "pvalue_asymptotic": pvalue}
        store(columns, np.s_[:, place], {**found, "note": _notes(panels, test)})
        if test == "quadratic":
            columns["dof"][:, place] = panels.quadratic[1]
    columns["pvalue_method"][:] = Method.ASYMPTOTIC
    if plan.method == "asymptotic":
        return columns

    pending = ~np.isnan(columns["pvalue"])
    if plan.method == "auto":
        pending &= ~np.stack([_is_accurate(panels, test) for test in tests], axis=1)
    if n_variables == 1 and plan.method != "permutation":
        _enumerate_one_variable(columns, pending, panels, tests, alternative, plan)
    for units in resampling_blocks(np.flatnonzero(pending.any(axis=1)), panels.values):
        _resample(columns, pending, panels, units, tests, alternative, plan)
    return columns


def _asymptotic(panels: _Panels, test: str, alternative: str) -> tuple[Array, Array]:
    """A test's statistic and its large-sample p-value."""
    n_variables = panels.z.shape[1]
    if test == "quadratic":
        statistic, rank = panels.quadratic
        return statistic, special.chdtrc(rank, statistic)
    if test == "sum":
        statistic = panels.scores.sum(axis=1) / panels.sum_deviation
        return statistic, normal_pvalue(statistic, alternative)
    if test == "max":
        largest = orient(panels.z, alternative).max(axis=1)
        statistic = -largest if alternative == "less" else largest
        return statistic, -np.expm1(n_variables * np.log1p(-normal_pvalue(statistic, alternative)))
    if test == "squares":
        statistic = np.square(panels.z).sum(axis=1)
        scale = np.square(panels.correlation).sum(axis=2).sum(axis=1) / n_variables
        return statistic, special.chdtrc(n_variables / scale, statistic / scale)
    parts = np.stack([_asymptotic(panels, part, alternative)[1] for part in _PARTS], axis=1)
    parts[panels.short_of_times, _PARTS.index("quadratic")] = np.nan
    return bonferroni(parts)


def _notes(panels: _Panels, test: str) -> Array | int:
    if test not in ("quadratic", "sum"):
        return 0
    third = max(panels.n_times // 3, 1)
    uneven = np.zeros(len(panels.values), bool)
    for period in (panels.values.low[:, :third], panels.values.low[:, -third:]):
        gaps = np.isnan(period)
        if panels.values.shape[2] > 1 and gaps.any():
            uneven |= np.all(gaps, axis=1).any(axis=1)
    notes = flag(Note.UNEVEN_PERIODS, uneven)
    if test == "sum":
        return notes | flag(Note.SCORES_CANCEL, np.isnan(panels.sum_deviation))
    weak = panels.short_of_times & ~panels.saturated
    return notes | flag(Note.SATURATED, panels.saturated) | flag(Note.LOW_POWER, weak)


def _is_accurate(panels: _Panels, test: str) -> Array:
    """Whether the large-sample p-value holds its level. Bounds such as Šidák's fall short of it."""
    n_units, n, n_variables = panels.values.shape
    has_limit = test in ("quadratic", "sum") or (n_variables == 1 and test != "combined")
    if not has_limit or n <= thresholds.EXACT_VALUES:
        return np.zeros(n_units, bool)
    if test == "sum":
        scores = panels.net.sum(axis=1, keepdims=True)
    else:
        scores = whitener(panels.gram.astype(float))[0] @ panels.net
    return thresholds.effective_size(scores) >= thresholds.TREND_SIZE


def _enumerate_one_variable(
    columns: Columns,
    pending: Array,
    panels: _Panels,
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
    panels: _Panels,
    units: Array,
    tests: list[str],
    alternative: str,
    plan: Plan,
) -> None:
    orders = time_orders(panels.n_times, plan)
    combined = "combined" in tests
    names = [name for name in (*_PARTS, "sum") if name in tests or (combined and name in _PARTS)]
    deviation, sum_deviation = panels.deviation[units], panels.sum_deviation[units]
    if "quadratic" in names:
        whiten = whitener(panels.gram[units].astype(float) / 3)[0]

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
        parts = np.tile(np.isin(names, _PARTS), (len(units), 1))
        parts[panels.short_of_times[units], names.index("quadratic")] = False
    problem = Reordered(panels.values[units], summarise)
    pvalues, smallest = resample_tests(problem, orders, observed, names, parts)
    if "quadratic" in pvalues:
        pvalues["quadratic"][panels.saturated[units]] = 1
    replace_pvalues(columns, pending, units, tests, pvalues, smallest, orders.method)
