"""Sen's slope within strata, or under censoring.

A pair of intervals bounds its slope from both sides. The median of all those bounds is where the
score of value - slope * time changes sign (Akritas, Murphy and LaValley 1995).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._batches import slices
from .._bisection import largest_amount
from .._measurements import Array, Measurements, midpoint
from .orders import TimeOrders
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
