"""The null hypothesis of no trend, and the scores under the orders of the times that it allows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .. import _limits as limits
from .._batches import CHUNK, buckets, slices, true_positions
from .._measurements import Array, Measurements
from .._pvalues.enumeration import Listing, assignments
from .._pvalues.schemes import Arrangements, Scheme
from .._ranks import order_counts
from .inversions import count_inversions
from .signs import count_pairs, integer_bounds, pair_signs, sign_moments

_MOST_SIGNS = 32 * CHUNK

# Scores (unit, variable, order) of some of the units -> statistics (unit, statistic, order).
Summarise = Callable[[Array, slice], Array]


@dataclass(frozen=True)
class TimeOrders(Scheme):
    """All orders of the visits are equally likely. An arrangement gives each its new place."""

    n_times: int

    @property
    def labels(self) -> Array:
        return np.arange(self.n_times)

    @property
    def lengths(self) -> Array:
        return np.array([self.n_times])

    def listings(self) -> list[Listing]:
        return [assignments([1] * self.n_times)]

    def enumerate(self) -> Arrangements:
        limits.EXACT_TIMES.check(self.n_times)
        return super().enumerate()

    def moments(self, panel: Measurements) -> tuple[Array, Array, Array]:
        """Mann's scores, three times their covariance, and the net ranks."""
        return sign_moments(panel)


def own_times(panels: Measurements) -> Iterator[tuple[Array | slice, Array | None, Measurements]]:
    """Units with equally many non-empty times, which times those are (None: all), and the data."""
    gaps = np.isnan(panels.low)
    if panels.shape[2] and not gaps.any():
        yield slice(None), None, panels
        return
    visited = ~np.all(gaps, axis=2)
    for _, units in buckets(visited.sum(axis=1)):
        times = true_positions(visited[units])
        yield units, times, panels[units[:, None], times]


def resampling_batches(units: Array, panel: Measurements) -> Iterator[Array]:
    """As many of these units at a time as the signs of all their pairs allow."""
    _, n, n_variables = panel.shape
    for block in slices(len(units), count_pairs(n) * n_variables, 8 * CHUNK):
        yield units[block]


class Reordered:
    """Panels (unit, time, variable) under orders that give each time a new place."""

    def __init__(self, panel: Measurements, summarise: Summarise) -> None:
        _, n, n_variables = panel.shape
        self._summarise = summarise
        self._signs: Array | None = None
        # Per order, the product costs about a nanosecond a pair, and recounting 100 a value.
        if n <= 500 * n_variables and count_pairs(n) * n_variables <= _MOST_SIGNS:
            self._signs = pair_signs(panel).swapaxes(1, 2).astype(np.float32, order="C")
            self.design_size, self.unit_size = count_pairs(n), n_variables
        else:
            self._bounds = integer_bounds(panel.swap())
            self._untied_pairs = order_counts(panel.swap())[0].sum(axis=2)
            self.design_size, self.unit_size = n, 4 * n * n_variables

    def design(self, arrangements: Array) -> Array:
        if self._signs is None:
            return np.argsort(arrangements, axis=1).T
        places = np.ascontiguousarray(arrangements.T, dtype=np.int16)
        return np.asarray(pair_signs(Measurements(places[None]))[0].astype(np.float32))

    def statistics(self, design: Array, units: slice) -> Array:
        if self._signs is None:
            earlier, later = (bound[units][:, :, design.T] for bound in self._bounds)
            n = len(design)
            falls = count_inversions(earlier.reshape(-1, n), later.reshape(-1, n))
            scores = self._untied_pairs[units, :, None] - 2 * falls.reshape(earlier.shape[:3])
        else:
            scores = _products(self._signs[units], design)
        return self._summarise(scores.astype(float), units)

    def rough_quadratic(self, whiten: Array) -> Callable[[Array, slice], Array]:
        """The quadratic form in float32, by a single product with whitened signs."""
        assert self._signs is not None  # Panels short enough to screen always keep their signs.
        whitened = (whiten @ self._signs).astype(np.float32)

        def statistics(design: Array, units: slice) -> Array:
            terms = _products(whitened[units], design)
            return np.asarray(np.einsum("uvb,uvb->ub", terms, terms)[:, None])

        return statistics


def _products(signs: Array, design: Array) -> Array:
    """(unit, variable, pair) times (pair, order), as one matrix product."""
    return np.asarray(signs.reshape(-1, len(design)) @ design).reshape(*signs.shape[:2], -1)
