"""One test of all the variables in a panel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits as limits
from .._batches import buckets, run_batch, true_positions
from .._measurements import Array, Measurements, read_measurements
from .._notes import Method, Note
from .._options import (
    Alternative,
    MethodName,
    Plan,
    Seed,
    axis_of_tests,
    check_direction,
    read_tests,
)
from .._pvalues.choice import COMBINED, Evidence, Rearranged, find_pvalues
from .._pvalues.resampling import Problem
from .._pvalues.screening import MOST_TERMS, Screened
from .._results import Columns, TrendCovarianceResult, TrendResult, finish, store
from .exact import mann_distribution
from .orders import Reordered, Summarise, TimeOrders, own_times, resampling_batches
from .panels import Panels
from .signs import count_pairs
from .statistics import PARTS, TESTS, parts_in_use

TrendTest = Literal["quadratic", "max", "squares", "sum", "combined"]


@dataclass(frozen=True)
class TrendOptions:
    test: str | Sequence[str]
    alternative: str
    plan: Plan

    def __post_init__(self) -> None:
        directed = [name for name, test in TESTS.items() if test.directed]
        check_direction(self.alternative, self.tests, directed)

    @property
    def tests(self) -> list[str]:
        return read_tests(self.test, TrendTest)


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
    TrendResult
        Its arrays have the batch axes of `x` and, for a list of tests, one more.

    Examples
    --------
    >>> from ranktrend import core
    >>> result = core.trend([[1], [2], [3], [4], [5]])
    >>> print(result.statistic.round(2), (60 * result.pvalue).round(2))
    6.0 1.0
    """
    options = TrendOptions(test, alternative, Plan.read(method, n_resamples, rng))
    return joint_trends(_read_panels(x, upper), options)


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
    return score_covariances(_read_panels(x, upper)).covariance


def _read_panels(x: ArrayLike, upper: ArrayLike | None) -> Measurements:
    values = read_measurements(x, upper, ("time", "variable"))
    n_times, n_variables = values.shape[-2:]
    limits.TIMES.check(n_times)
    limits.VARIABLES.check(n_variables)
    limits.CELLS.check(n_times * n_variables)
    return values


def joint_trends(values: Measurements, options: TrendOptions) -> TrendResult:
    fill, rows = partial(_fill, options=options), (len(options.tests),)
    columns = run_batch(TrendResult, values, 2, rows, fill, cost=values.shape[-1] ** 2)
    return finish(TrendResult, columns, values.shape[:-2] + axis_of_tests(options.test))


def score_covariances(values: Measurements) -> TrendCovarianceResult:
    def fill(columns: Columns, chunk: Measurements) -> None:
        for units, _, panel in own_times(chunk):
            thrice = TimeOrders(panel.shape[1]).moments(panel)[1]
            columns["covariance"][units] = thrice.astype(float) / 3

    rows = (values.shape[-1],) * 2
    columns = run_batch(TrendCovarianceResult, values, 2, rows, fill, cost=rows[0] ** 2)
    return finish(TrendCovarianceResult, columns, values.shape[:-2] + rows)


def _fill(columns: Columns, chunk: Measurements, options: TrendOptions) -> None:
    for units, _, values in own_times(chunk):
        units = np.arange(len(chunk))[units]
        orders = TimeOrders(values.shape[1])
        columns["n_times"][units] = orders.n_times
        if orders.n_times < 2:
            columns["note"][units] = Note.TOO_FEW_TIMES
            continue
        whole = Panels(values, *orders.moments(values))
        varies = whole.deviation > 0
        for n_variables, rows in buckets(varies.sum(axis=1)):
            if not n_variables:
                columns["note"][units[rows]] = Note.NO_VARIATION
                continue
            panels = whole if varies.all() else whole.subset(rows, true_positions(varies[rows]))
            store(columns, units[rows], _test(panels, orders, options))


def _test(panels: Panels, orders: TimeOrders, options: TrendOptions) -> Columns:
    n_units, _, n_variables = panels.values.shape
    tests, alternative = [TESTS[name] for name in options.tests], options.alternative
    statistic, asymptotic = np.stack([test.asymptotic(panels, alternative) for test in tests], 2)
    combined = np.array([test.evaluator is None for test in tests])
    wanted = {*options.tests, *(PARTS if combined.any() else ())}
    names = [name for name in (*PARTS, "sum") if name in wanted]
    closed_form = None
    if n_variables == 1:
        series = panels.values.map(lambda bound: bound.swapaxes(1, 2))
        closed_form = mann_distribution(series, panels.scores, alternative, options.plan)
    evidence = Evidence(
        asymptotic,
        lambda: np.stack([test.is_accurate(panels) for test in tests], axis=1),
        partial(_rearrange, panels, names, bool(combined.any()), alternative),
        closed_form,
        [names.index(name) if name in names else COMBINED for name in options.tests],
    )
    found, smallest = find_pvalues(evidence, orders, options.plan)
    rearranged = found["pvalue_method"] != Method.ASYMPTOTIC
    found["dof"] = np.zeros(asymptotic.shape, np.int64)
    for place, test in enumerate(tests):
        found["note"][:, place] |= test.notes(panels)
        found["dof"][:, place] = test.dof(panels)
    found["pvalue"][rearranged & (found["note"] & Note.SATURATED > 0)] = 1
    found["statistic"] = np.where(rearranged & combined, smallest[:, None], statistic)
    return found | {"n_variables": np.full((n_units, 1), n_variables)}


def _rearrange(
    panels: Panels, names: list[str], combined: bool, alternative: str, pending: Array
) -> Iterator[Rearranged]:
    for units in resampling_batches(pending, panels.values):
        chosen = panels.take(units)
        reordered = Reordered(chosen.values, summarise := _summariser(chosen, names, alternative))
        observed = summarise(chosen.scores[:, :, None], slice(None))[:, :, 0]
        problem: Problem = reordered
        if names == ["quadratic"] and count_pairs(chosen.n_times) <= MOST_TERMS:
            problem = Screened(reordered, reordered.rough_quadratic(chosen.whitener), observed)
        parts = None
        if combined:
            parts = np.pad(parts_in_use(panels)[units], [(0, 0), (0, len(names) - len(PARTS))])
        yield Rearranged(units, problem, observed, parts)


def _summariser(panels: Panels, names: list[str], alternative: str) -> Summarise:
    builders = filter(None, (TESTS[name].evaluator for name in names))
    evaluators = [build(panels, alternative) for build in builders]
    return lambda scores, units: np.stack([each(scores, units) for each in evaluators], axis=1)
