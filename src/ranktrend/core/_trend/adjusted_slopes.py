"""Sen's slope and its confidence interval with strata, censoring, covariates or clusters.

Two censored values bound the slope between them from both sides. The median of all those bounds is
where Mann's score of the residuals changes sign (Akritas, Murphy and LaValley 1995). With
covariates or clusters the score's variance changes with the slope too, so its z is inverted.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._batches import CHUNK, slices
from .._bisection import first_place, largest_amount
from .._linear import whitener
from .._measurements import Array, Measurements, midpoint
from .orders import PeriodOrders, TimeOrders
from .partial import partial_scores
from .slopes import Confidence, sen_ranks

# More pairs than this are not listed.
_MOST_PAIRS = 2_000_000


@dataclass(frozen=True)
class Lines:
    """Series (series, time), stratum by stratum, from which straight lines are taken."""

    values: Measurements
    time: Array  # (series, time), from 0
    orders: TimeOrders

    def __getitem__(self, rows: Array | slice) -> Lines:
        return Lines(self.values[rows], self.time[rows], self.orders)

    @property
    def shortest_step(self) -> Array:
        steps = np.diff(self.time)[:, np.diff(self.orders.strata) == 0]
        return np.asarray(steps.min(axis=1, where=steps > 0, initial=np.inf))

    @property
    def n_ends(self) -> int:
        return 1 if self.values.upper is None else 2

    def bounds(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The least and the greatest slope of each pair: one array twice, without censoring."""
        early, late = (
            self.values.map(partial(np.take, indices=at, axis=1)) for at in (first, second)
        )
        steps = self.time.take(second, axis=1) - self.time.take(first, axis=1)
        found = []
        for end, start in [(late.low, early.high), (late.high, early.low)][: self.n_ends]:
            # Equal infinities have slope zero.
            found.append(np.where(end == start, 0, end - start) / steps)
        return found[0], found[-1]

    def detrended(self, slope: Array) -> Measurements:
        return self.values.map(lambda end: end - slope[:, None] * self.time)

    def residuals(self, slope: Array) -> Measurements:
        """The residuals, widened by their rounding error so that pairs on the line tie."""
        slope = np.where(np.isfinite(slope), slope, 0)
        left, rise = (
            self.detrended(slope),
            np.abs(slope[:, None]) * self.time.max(axis=1, keepdims=True),
        )
        slack = (4 * self.values.rounding_error(axis=1) + 1e-11 * rise) * (rise > 0)
        return Measurements(left.low - slack, left.high + slack)

    def crossings(self, holds: Callable[[Measurements], Array]) -> tuple[Array, Array]:
        """The least and the greatest slope whose residuals, mirrored for the least, pass a test."""
        mirrored = replace(self, values=self.values.negated())
        size = np.fmax.reduce(self.values.magnitude, axis=1)
        reach = np.where(size > 0, 4 * size / self.shortest_step, 1)
        least, greatest = (
            largest_amount(partial(lines._probe, holds), reach) for lines in (mirrored, self)
        )
        return -least, greatest

    def _probe(
        self, holds: Callable[[Measurements], Array], slope: Array
    ) -> tuple[Array, Array, Array]:
        """Whether the test holds at `slope`, and the nearest slopes of pairs below and above it.

        Only neighbours in the order of the residuals can be the next to change places.
        """
        left, copies = self.detrended(slope), self.n_ends
        keys, values = (np.hstack([part.low, part.high][:copies]) for part in (left, self.values))
        strata = np.broadcast_to(np.tile(self.orders.strata, copies), keys.shape)
        order = np.argsort(keys, axis=1) if self.orders.is_free else np.lexsort((keys, strata))
        rises, steps, apart = (
            np.diff(np.take_along_axis(part, order, axis=1), axis=1)
            for part in (values, np.tile(self.time, copies), strata)
        )
        slopes = np.where(np.isfinite(rises) & (apart == 0), rises / steps, np.nan)
        previous = np.fmax.reduce(np.where(steps < 0, slopes, -np.inf), axis=1, initial=-np.inf)
        following = np.fmin.reduce(np.where(steps > 0, slopes, np.inf), axis=1, initial=np.inf)
        return holds(left), previous, following


def bounded_slopes(
    lines: Lines, pairs: Array, variance: Array, confidence: Confidence
) -> tuple[Array, Array, Array]:
    """The slope and its limits, at Sen's ranks doubled. `variance` is that of the data's score."""

    def limits(variance: Array) -> list[Array]:
        lowest, highest = sen_ranks(pairs, confidence.critical_score(variance))
        return [2 * lowest, 2 * highest + 1]

    places = np.column_stack([pairs - 1, pairs, *limits(variance)])
    least, greatest, low, high = _bounds_at(lines, pairs, places)
    slope, censored = midpoint(least, greatest), np.any(lines.values.censored, axis=1)
    if censored.any():
        variance = variance.copy()
        variance[censored] = lines.orders.mann(lines[censored].residuals(slope[censored])).variance
        places = np.column_stack(limits(variance))[censored]
        low[censored], high[censored] = _bounds_at(lines[censored], pairs[censored], places)
    return slope, low, high


def _bounds_at(lines: Lines, pairs: Array, places: Array) -> Array:
    """Order statistics of the bounds of all slopes, two by two equally far from each end."""
    if lines.orders.n_pairs > _MOST_PAIRS:
        # Below any slope lie as many bounds as the pairs exceed the score of its residuals.
        def reaches(score: Array, left: Measurements) -> Array:
            return np.asarray(lines.orders.mann(left).score >= score)

        found = np.vstack([lines.crossings(partial(reaches, pairs - p)) for p in places.T[1::2]])
    else:
        first, second = lines.orders.pairs()
        found = np.empty(places.T.shape)
        for rows in slices(len(pairs), 2 * len(first)):
            ordered = np.sort(np.hstack(lines[rows].bounds(first, second)[: lines.n_ends]), axis=1)
            inside = np.clip(places[rows] * lines.n_ends // 2, 0, ordered.shape[1] - 1)
            found[:, rows] = np.take_along_axis(ordered, inside.astype(np.intp), axis=1).T
    return np.where(places.T < 0, -np.inf, np.where(2 * pairs <= places.T, np.inf, found))


# Beyond this many pairs, each trial slope is ranked afresh.
_MOST_PAIRS_TO_INVERT, _MOST_PAIRS_IN_PERIODS = 100_000, 12_000_000


def inverted_slopes(lines: Lines, covariates: Array | None, confidence: Confidence) -> Array:
    """Where the z of the residuals crosses 0, and the two quantiles: (3, series)."""
    orders, quantile = lines.orders, confidence.critical_z()
    if orders.n_visit_pairs > (
        _MOST_PAIRS_IN_PERIODS if orders.ties_times else _MOST_PAIRS_TO_INVERT
    ):
        tests = (partial(_is_at_least, z, lines, covariates) for z in (0, -quantile))
        found = np.vstack([lines.crossings(test) for test in tests])
    else:
        found, pairs = np.empty((4, len(lines.values))), _Pairs(lines)
        for rows in slices(len(lines.values), orders.n_visit_pairs * (1 + lines.n_ends), CHUNK):
            known = None if covariates is None else covariates[rows]
            found[:, rows] = _search(lines[rows], known, pairs, confidence[rows])
    slope = midpoint(found[0], found[1])
    return np.array([slope, np.fmin(found[2], slope), np.fmax(found[3], slope)])


def _is_at_least(
    z: Array | float, lines: Lines, covariates: Array | None, left: Measurements
) -> Array:
    if covariates is None:
        score, variance = lines.orders.mann(left)[3:]
    else:
        score, variance, _ = partial_scores(left, covariates, lines.orders)
    return np.asarray(score >= z * np.sqrt(variance) - 1e-9)


class _Pairs:
    """The pairs of visits that have a sign, with those of the same two periods adjacent."""

    def __init__(self, lines: Lines) -> None:
        self.orders, self._starts = lines.orders, None
        self.first, self.second = self.orders.pairs()
        if isinstance(self.orders, PeriodOrders):
            cells = self.orders.pair_of_periods(self.first, self.second)
            order = np.argsort(cells.astype(np.min_scalar_type(self.orders.n_pairs)), kind="stable")
            self.first, self.second = self.first[order], self.second[order]
            counts = np.bincount(cells, minlength=self.orders.n_pairs)
            self._held = np.flatnonzero(counts)
            self._starts = (counts.cumsum() - counts)[self._held]

    def terms(self, signs: Array) -> tuple[Array, Array]:
        """From signs (..., pair): the score, and terms whose products are thrice a covariance."""
        if self._starts is not None:
            sums = np.add.reduceat(signs, self._starts, axis=-1, dtype=np.int32)
            signs = np.zeros((*signs.shape[:-1], self.orders.n_pairs))
            signs[..., self._held] = sums
        return signs.sum(axis=-1, dtype=float), self.orders.scheme.with_net(signs)


def _search(lines: Lines, covariates: Array | None, pairs: _Pairs, confidence: Confidence) -> Array:
    """The least and the greatest slope at which z is 0, and those at which it is not extreme."""
    quantile, side = confidence.critical_z(), confidence.side
    low, high = lines.bounds(pairs.first, pairs.second)
    steps = np.sort(low if high is low else np.hstack([low, high]), axis=1)
    count, rows = np.count_nonzero(~np.isnan(steps), axis=1), np.arange(len(steps))
    offsets = rows * steps.shape[1]
    adjust = _adjustment(covariates, pairs, ~np.isnan(low))

    def excess(place: Array, z: Array | float) -> Array:
        """Of the score over z standard deviations, just above the slope at this place."""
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
        """The first slope above which the excess is less than `slack`, and its place."""
        place = first_place(lambda at: excess(at, z) < slack, first, last)
        found = np.where(place < stop, steps.take(offsets + place, mode="clip"), np.inf)
        return np.where(score - z * np.sqrt(variance) < slack, -np.inf, found), place

    if covariates is None:
        middle = [steps[rows, np.maximum(count - k, 0) // 2] for k in (1, 0)]
    else:
        least, place = crossing(0, 1e-9)
        # Only a score of exactly 0 puts the greatest further on.
        last = np.where(excess(place, 0) < -1e-9, place, stop)
        middle = [least, crossing(0, -1e-9, place, last)[0]]
    # The z need not fall steadily, so each limit is looked for on its own side of zero.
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
    """Turns a score and its terms into the partial score and its variance."""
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
