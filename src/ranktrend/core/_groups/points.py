"""Values as weighted points, so that a predicted value can stand in several places at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._measurements import Array, Measurements
from .._ranks import order_counts, sums_by_label, totals_within


@dataclass(frozen=True)
class Points:
    """Arrays (..., point), ranked within strata. The first points are the subjects themselves."""

    # The number of points below each in its stratum.
    below: Array
    # Each point's share of its subject: 1 for a value that was seen, and 0 where there is none.
    share: Array
    strata: Array | None
    # Only if some values are predicted: the subject of each point, their number, and the weights
    # that turn a function of the points into its derivative by the predicted mean.
    owner: Array | None = None
    n_subjects: int = 0
    derivative: Array | None = None

    def rows(self, times: slice) -> Points:
        """From (unit, time, point) to a row for each unit and each of these times."""
        shape = self.below.shape

        def flat(part: Array) -> Array:
            return np.broadcast_to(part, shape)[:, times].reshape(-1, shape[2])

        arrays = {name: part for name, part in vars(self).items() if isinstance(part, np.ndarray)}
        return replace(self, **{name: flat(part) for name, part in arrays.items()})  # type: ignore[arg-type]

    def of_owners(self, numbers: Array) -> Array:
        """For each point, its subject's entry in `numbers`."""
        return numbers if self.owner is None else np.take_along_axis(numbers, self.owner, axis=-1)

    def means(self, numbers: Array) -> Array:
        """For each subject, the mean over its points; 0 if it has none."""
        weighted = numbers * self.share
        return (
            weighted if self.owner is None else sums_by_label(weighted, self.owner, self.n_subjects)
        )

    def derivatives(self, numbers: Array) -> Array:
        """How fast each subject's mean rises with its predicted score; 0 if it was seen."""
        assert self.owner is not None
        return sums_by_label(numbers * self.derivative, self.owner, self.n_subjects)

    def weight_around(self, weight: Array) -> tuple[Array, Array]:
        """The weight below each point in its stratum, and above. Each weighs times its share."""
        place, start, stop = self._places
        n_rows, n = len(place), place.shape[1]
        weight = np.broadcast_to(weight * self.share, self.below.shape)
        running = np.bincount(place.ravel() + 1, weight.ravel(), n_rows * (n + 2))
        running = running.reshape(n_rows, -1).cumsum(axis=1)
        below, above = (
            running.take(place) - running.take(start),
            running.take(stop) - running.take(place + 1),
        )
        return below.reshape(weight.shape), above.reshape(weight.shape)

    def signs(self, weight: Array) -> Array:
        """The weight below each point, less that above."""
        below, above = self.weight_around(weight)
        return np.asarray(below - above)

    def with_ties_broken(self, chance: Array) -> Points:
        """By a number from 0 to 1 for each subject."""
        ordered = Measurements(self.below + self.of_owners(chance)).where(self.share > 0)
        return replace(self, below=order_counts(ordered, self.strata)[0])

    @cached_property
    def _places(self) -> tuple[Array, Array, Array]:
        """In rows of running totals: each point's place, and where its stratum starts and stops."""
        n = self.below.shape[-1]
        below = self.below.reshape(-1, n)
        rows = (n + 2) * np.arange(len(below))[:, None]
        if self.strata is None:
            return rows + below, rows, rows + n + 1
        strata = np.broadcast_to(self.strata, self.below.shape).reshape(-1, n)
        ones = np.ones(strata.shape)
        ends = sums_by_label(ones, strata, int(strata.max()) + 1).cumsum(axis=1)
        stop = rows + np.take_along_axis(ends, strata, axis=1).astype(np.intp)
        start = stop - totals_within(ones, strata).astype(np.intp)
        return start + below, start, stop
