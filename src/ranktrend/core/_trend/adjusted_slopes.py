"""Sen's slope and its confidence interval with strata, censoring, covariates or clusters.

Two censored values bound the slope between them from both sides. The median of all those bounds is
where Mann's score of the residuals changes sign (Akritas, Murphy and LaValley 1995). With
covariates or clusters the score's variance changes with the slope too, so its z is inverted.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._batches import CHUNK, slices
from .._bisection import first_place, largest_amount
from .._linear import whitener
from .._measurements import Array, Measurements, midpoint
from .orders import PeriodOrders, TimeOrders
from .partial import partial_scores
from .slopes import CriticalValues, sen_ranks

if TYPE_CHECKING:
    from .series import Series

# Beyond this many pairs, slopes are found by bisection and not from a list.
_MOST_PAIRS = 2_000_000
# The same where z is inverted, for single visits and for periods.
_MOST_PAIRS_TO_INVERT, _MOST_PAIRS_IN_PERIODS = 100_000, 12_000_000


def bounded_slopes(
    series: Series, pairs: Array, variance: Array, confidence: CriticalValues
) -> tuple[Array, Array, Array]:
    """Return the slope and its confidence limits, given the variance of the data's score.

    Each pair has two bounds, so Sen's ranks are doubled. Censored series take the variance from
    their residuals instead.
    """

    def limits(variance: Array) -> list[Array]:
        lowest, highest = sen_ranks(pairs, confidence.critical_score(variance))
        return [2 * lowest, 2 * highest + 1]

    places = np.column_stack([pairs - 1, pairs, *limits(variance)])
    least, greatest, low, high = _bounds_at(series, pairs, places)
    slope, censored = midpoint(least, greatest), np.any(series.values.censored, axis=1)
    if censored.any():
        variance = variance.copy()
        variance[censored] = series.orders.mann(
            series[censored].residuals(slope[censored])
        ).variance
        places = np.column_stack(limits(variance))[censored]
        low[censored], high[censored] = _bounds_at(series[censored], pairs[censored], places)
    return slope, low, high


def inverted_slopes(series: Series, confidence: CriticalValues) -> Array:
    """Find the slopes (3, series) at which the residuals' z crosses 0 and the critical values."""
    orders, quantile = series.orders, confidence.critical_z()
    most_pairs = _MOST_PAIRS_IN_PERIODS if orders.ties_times else _MOST_PAIRS_TO_INVERT
    if orders.n_visit_pairs > most_pairs:
        tests = (partial(_is_at_least, z, series) for z in (0, -quantile))
        found = np.vstack([_crossings(series, test) for test in tests])
    else:
        found, pairs = np.empty((4, len(series.values))), _Pairs(orders)
        for rows in slices(len(series.values), orders.n_visit_pairs * (1 + _n_ends(series)), CHUNK):
            found[:, rows] = _search(series[rows], pairs, confidence[rows])
    slope = midpoint(found[0], found[1])
    return np.array([slope, np.fmin(found[2], slope), np.fmax(found[3], slope)])


def _bounds_at(series: Series, pairs: Array, places: Array) -> Array:
    """Find order statistics of the slopes' bounds. `places` come in pairs, one from each end."""
    if series.orders.n_pairs > _MOST_PAIRS:
        # Below any slope lie as many bounds as the pairs exceed the score of its residuals.
        def reaches(score: Array, left: Measurements) -> Array:
            return np.asarray(series.orders.mann(left).score >= score)

        found = np.vstack([_crossings(series, partial(reaches, pairs - p)) for p in places.T[1::2]])
    else:
        first, second = series.orders.pairs()
        found = np.empty(places.T.shape)
        for rows in slices(len(pairs), 2 * len(first)):
            bounds = _slope_bounds(series[rows], first, second)
            ordered = np.sort(np.hstack(bounds[: _n_ends(series)]), axis=1)
            inside = np.clip(places[rows] * _n_ends(series) // 2, 0, ordered.shape[1] - 1)
            found[:, rows] = np.take_along_axis(ordered, inside.astype(np.intp), axis=1).T
    return np.where(places.T < 0, -np.inf, np.where(2 * pairs <= places.T, np.inf, found))


def _is_at_least(z: Array | float, series: Series, left: Measurements) -> Array:
    """Tell whether the residuals `left` have a standardised score of at least `z`."""
    if series.covariates is None:
        score, variance = series.orders.mann(left)[3:]
    else:
        score, variance, _ = partial_scores(left, series.covariates, series.orders)
    return np.asarray(score >= z * np.sqrt(variance) - 1e-9)


class _Pairs:
    """The pairs of visits that have a sign, with those of the same two periods adjacent."""

    def __init__(self, orders: TimeOrders) -> None:
        self.orders, self._starts = orders, None
        self.first, self.second = self.orders.pairs()
        if isinstance(self.orders, PeriodOrders):
            cells = self.orders.pair_of_periods(self.first, self.second)
            order = np.argsort(cells.astype(np.min_scalar_type(self.orders.n_pairs)), kind="stable")
            self.first, self.second = self.first[order], self.second[order]
            counts = np.bincount(cells, minlength=self.orders.n_pairs)
            self._held = np.flatnonzero(counts)
            self._starts = (counts.cumsum() - counts)[self._held]

    def terms(self, signs: Array) -> tuple[Array, Array]:
        """Turn signs (..., pair) into the score, and terms whose products give covariances."""
        if self._starts is not None:
            sums = np.add.reduceat(signs, self._starts, axis=-1, dtype=np.int32)
            signs = np.zeros((*signs.shape[:-1], self.orders.n_pairs))
            signs[..., self._held] = sums
        return signs.sum(axis=-1, dtype=float), self.orders.scheme.with_net(signs)


def _search(series: Series, pairs: _Pairs, confidence: CriticalValues) -> Array:
    """Search the listed slopes for the least and greatest with z = 0, and for the interval."""
    quantile, side = confidence.critical_z(), confidence.side
    low, high = _slope_bounds(series, pairs.first, pairs.second)
    steps = np.sort(low if high is low else np.hstack([low, high]), axis=1)
    count, rows = np.count_nonzero(~np.isnan(steps), axis=1), np.arange(len(steps))
    offsets = rows * steps.shape[1]
    adjust = _adjustment(series.covariates, pairs, ~np.isnan(low))

    def excess(place: Array, z: Array | float) -> Array:
        """Return the score less z standard deviations, just above the slope at this place."""
        slope = steps.take(offsets + place, mode="clip")[:, None]
        signs = (low > slope).view(np.int8) - (high <= slope).view(np.int8)
        score, variance = adjust(*pairs.terms(signs))
        return np.asarray(score - z * np.sqrt(variance))

    # Infinite slopes come first and last, and no finite one passes them.
    start, stop = np.sum(steps == -np.inf, axis=1), count - np.sum(steps == np.inf, axis=1)
    signs = (low > -np.inf).view(np.int8) - (high == -np.inf).view(np.int8)
    score, variance = adjust(*pairs.terms(signs))

    def crossing(
        z: Array | float, slack: Array | float, first: Array = start, last: Array = stop
    ) -> tuple[Array, Array]:
        """Find the first slope above which the excess is less than `slack`, and its place."""
        place = first_place(lambda at: excess(at, z) < slack, first, last)
        found = np.where(place < stop, steps.take(offsets + place, mode="clip"), np.inf)
        return np.where(score - z * np.sqrt(variance) < slack, -np.inf, found), place

    if series.covariates is None:
        middle = [steps[rows, np.maximum(count - k, 0) // 2] for k in (1, 0)]
    else:
        least, place = crossing(0, 1e-9)
        # Only a score of exactly 0 puts the greatest further on.
        last = np.where(excess(place, 0) < -1e-9, place, stop)
        middle = [least, crossing(0, -1e-9, place, last)[0]]
    # The z need not fall steadily, so each end is looked for on its own side of zero.
    negative, up_to_zero = (steps < 0).sum(axis=1), (steps <= 0).sum(axis=1)
    limits = []
    for z, is_above in ((quantile, side > 0), (-quantile, side >= 0)):
        is_below = ~is_above & ~np.isnan(side)
        first = np.where(is_above, np.maximum(negative, start), start)
        last = np.where(is_below, np.minimum(up_to_zero, stop) - 1, stop)
        found = crossing(z, 1e-9 * np.sign(z), first, last)[0]
        limits.append(np.where(is_below & (last < start), -np.inf, found))
    return np.array([*middle, *limits])


def _adjustment(
    covariates: Array | None, pairs: _Pairs, present: Array
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """Build the function that turns a score and its terms into the partial score and variance."""
    if covariates is None:
        return lambda score, terms: (score, np.square(terms).sum(axis=1) / 3)
    by_covariate = covariates.swapaxes(1, 2)
    rises = by_covariate[..., pairs.second] - by_covariate[..., pairs.first]
    scores, basis = pairs.terms(np.sign(rises).astype(np.int8) * present[:, None])
    root = whitener(basis @ basis.swapaxes(1, 2))[0]
    imbalance = (root @ scores[..., None])[..., 0]

    def adjust(score: Array, terms: Array) -> tuple[Array, Array]:
        slopes, total = (root @ (basis @ terms[..., None]))[..., 0], np.square(terms).sum(axis=1)
        left = total - np.square(slopes).sum(axis=1)
        varies = left > 1e-9 * total
        return (score - (slopes * imbalance).sum(axis=1)) * varies, left * varies / 3

    return adjust


def _n_ends(series: Series) -> int:
    """A censored value has a lower and an upper end. Without censoring, one end is enough."""
    return 1 if series.values.upper is None else 2


def _slope_bounds(series: Series, first: Array, second: Array) -> tuple[Array, Array]:
    """Return the least and the greatest slope of each pair: one array twice, without censoring."""
    early, late = (
        series.values.map(partial(np.take, indices=at, axis=1)) for at in (first, second)
    )
    time = series.elapsed[: len(series.time)]
    steps = time.take(second, axis=1) - time.take(first, axis=1)
    found = []
    for end, start in [(late.low, early.high), (late.high, early.low)][: _n_ends(series)]:
        # Equal infinities have slope zero.
        found.append(np.where(end == start, 0, end - start) / steps)
    return found[0], found[-1]


def _crossings(series: Series, holds: Callable[[Measurements], Array]) -> tuple[Array, Array]:
    """Bisect for the greatest slope whose residuals pass a test, and its mirror image below."""
    mirrored = replace(series, values=series.values.negated())
    size = np.fmax.reduce(series.values.magnitude, axis=1)
    reach = np.where(size > 0, 4 * size / series.shortest_step, 1)
    least = -largest_amount(partial(_probe, mirrored, holds), reach)
    return least, largest_amount(partial(_probe, series, holds), reach)


def _probe(
    series: Series, holds: Callable[[Measurements], Array], slope: Array
) -> tuple[Array, Array, Array]:
    """Tell whether the test holds at `slope`, and give the nearest slopes of pairs on each side.

    Only neighbours in the order of the residuals can be the next to change places.
    """
    left = series.values.map(lambda end: end - slope[:, None] * series.elapsed)
    copies = _n_ends(series)
    keys, values = (np.hstack([part.low, part.high][:copies]) for part in (left, series.values))
    strata = np.broadcast_to(np.tile(series.orders.strata, copies), keys.shape)
    order = np.argsort(keys, axis=1) if series.orders.is_free else np.lexsort((keys, strata))
    rises, steps, apart = (
        np.diff(np.take_along_axis(part, order, axis=1), axis=1)
        for part in (values, np.tile(series.elapsed, copies), strata)
    )
    slopes = np.where(np.isfinite(rises) & (apart == 0), rises / steps, np.nan)
    previous = np.fmax.reduce(np.where(steps < 0, slopes, -np.inf), axis=1, initial=-np.inf)
    following = np.fmin.reduce(np.where(steps > 0, slopes, np.inf), axis=1, initial=np.inf)
    return holds(left), previous, following
