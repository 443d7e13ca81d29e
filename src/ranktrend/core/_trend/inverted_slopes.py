"""Slopes and limits that invert a z, whose variance changes with the slope that is taken off.

That is so given covariates, and where visits move together in periods.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._batches import CHUNK, slices
from .._bisection import first_place
from .._measurements import Array, Measurements, midpoint
from .._whitening import whitener
from .bounded_slopes import Lines
from .partial import partial_scores
from .periods import PeriodOrders
from .slopes import Confidence

# Beyond this many pairs, each trial slope is ranked afresh.
_MOST_PAIRS, _MOST_PAIRS_IN_PERIODS = 100_000, 12_000_000


def inverted_slopes(lines: Lines, covariates: Array | None, confidence: Confidence) -> Array:
    """Where the z of the residuals crosses 0, and the two quantiles: (3, series)."""
    orders, quantile = lines.orders, confidence.critical_z()
    if orders.n_visit_pairs > (_MOST_PAIRS_IN_PERIODS if orders.ties_times else _MOST_PAIRS):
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
