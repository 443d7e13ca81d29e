"""Ranking the subjects at each time within strata, and turning ranks into scores.

Rank r of m scores φ(r / (m + 1)), centred, as in Koziol and others (1981). For Wilcoxon scores,
ranking within strata gives van Elteren's weights. Subjects are put in an order that their labels do
not affect, so that renaming them changes no Monte Carlo p-value.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy

from .._batches import buckets, mix, short_hash, slices, true_positions
from .._measurements import Array, Measurements
from .._options import Score, Scores, as_list
from .._ranks import (
    count_distinct,
    net_ranks,
    number_runs,
    order_counts,
    sums_by_label,
    totals_within,
    with_middle_axis,
)
from .design import Design


def rank_subjects(
    values: Measurements, design: Design, leavers: Array | None = None
) -> Iterator[Ranked]:
    """Rank values (unit, time, subject) within strata. The design must be `numbered`.

    The `leavers` (unit, subject) are kept even without a value, since theirs will be predicted.
    """
    if not values.low.size:
        return
    enrolled = values.any(axis=1) if leavers is None else values.any(axis=1) | leavers
    alone = design.is_alone(enrolled)
    values = values.where(~alone[:, None]) if alone.any() else values
    present, strata = values.present, with_middle_axis(design.strata)
    has_values, enrolled = np.any(present, axis=2), enrolled & ~alone
    below = count_below(values, strata)
    # A fingerprint of its ranks places a subject, whatever the labels and the order of columns.
    fingerprints = mix((below + 1) * present).sum(axis=1)
    if design.covariates is not None:
        covariates = Measurements(design.covariates.swapaxes(1, 2)).where(enrolled[:, None])
        fingerprints += mix(net_ranks(covariates, strata) << 32).sum(axis=1)

    n_times, n_subjects = has_values.sum(axis=1), enrolled.sum(axis=1)
    # Units are ranked together if they agree in all these counts.
    shapes = [
        n_subjects,
        np.ones_like(n_times) if design.strata is None else count_distinct(design.strata, enrolled),
        n_subjects if design.cluster is None else count_distinct(design.cluster, enrolled),
        n_times,
        present.sum(axis=(1, 2)) == n_times * n_subjects,
    ]
    for (size, n_strata, n_clusters, length, _), units in buckets(np.column_stack(shapes)):
        if not length:
            continue
        kept = replace(
            design,
            strata=design.strata if n_strata > 1 else None,
            cluster=design.cluster if n_clusters < size else None,
        )
        rows = units[:, None]
        times, subjects = true_positions(has_values[units]), true_positions(enrolled[units])
        order = _canonical_order(_select(kept, rows, subjects), fingerprints[rows, subjects])
        subjects = np.take_along_axis(subjects, order, axis=1)
        kept = _select(kept, rows, subjects)
        kept = replace(kept, strata=_from_zero(kept.strata), cluster=_from_zero(kept.cluster))
        cells = (rows[:, None], times[:, :, None], subjects[:, None, :])
        digest = mix(fingerprints[rows, subjects] + mix(order + 1)).sum(axis=1)
        yield Ranked(units, times, subjects, kept, below[cells], present[cells], digest)


def count_below(values: Measurements, strata: Array | None) -> Array:
    """Count the values of its stratum below each one. Gehan's scores order censored values."""
    if values.upper is not None:
        values = Measurements(net_ranks(values, strata)).where(values.present)
    return order_counts(values, strata)[0]


def _select(design: Design, rows: Array, subjects: Array) -> Design:
    return design.map(lambda part: np.asarray(part[rows, subjects]))


def _canonical_order(design: Design, fingerprints: Array) -> Array:
    """Sort subjects by stratum and cluster, and order all three by their data, not their labels."""
    short = short_hash(fingerprints)
    keys = [design.group, fingerprints]
    if design.cluster is not None:
        keys += [design.cluster, totals_within(short, design.cluster)]
    if design.strata is not None:
        keys += [design.strata, totals_within(short, design.strata)]
    return np.lexsort(keys, axis=1)


def _from_zero(labels: Array | None) -> Array | None:
    return None if labels is None else number_runs(labels)


@dataclass(frozen=True)
class Ranked:
    """The ranks of units that have equally many times, subjects, strata and clusters.

    Empty times, empty subjects and strata with one group are left out. Strata, and clusters within
    them, are adjacent and numbered from 0. Either is None if it makes no difference.
    """

    units: Array  # (unit,) positions in the chunk
    times: Array  # (unit, time) positions on the input's time axis
    subjects: Array  # (unit, subject) positions on its subject axis
    design: Design
    # (unit, time, subject): how many values of the stratum lie below each, and who has a value.
    below: Array
    present: Array
    # (unit,) a hash of the data, which keeps the units' random draws apart.
    digest: Array

    @property
    def strata(self) -> Array | None:
        """The strata, shaped to broadcast over the times."""
        return with_middle_axis(self.design.strata)

    def cells(self, array: Array) -> Array:
        """Take these units, times and subjects from an array (unit, time, subject) of the chunk."""
        return np.asarray(
            array[self.units[:, None, None], self.times[:, :, None], self.subjects[:, None, :]]
        )


@dataclass(frozen=True)
class Points:
    """The things that are ranked within strata, in arrays (..., point).

    The first points are the subjects. Each predicted value adds several more, which share its
    weight.
    """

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
        """Reshape (unit, time, point) to one row for each unit and each of these times."""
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
        if self.owner is None:
            return np.asarray(numbers * self.share)
        return sums_by_label(numbers * self.share, self.owner, self.n_subjects)

    def derivatives(self, numbers: Array) -> Array:
        """How fast each subject's mean rises with its predicted score; 0 if it was seen."""
        assert self.owner is not None
        return sums_by_label(numbers * self.derivative, self.owner, self.n_subjects)

    def weight_around(self, weight: Array) -> tuple[Array, Array]:
        """The total of weight times share below each point in its stratum, and above it."""
        place, start, stop = self._places
        n_rows, n = len(place), place.shape[1]
        weight = np.broadcast_to(weight * self.share, self.below.shape)
        running = np.bincount(place.ravel() + 1, weight.ravel(), n_rows * (n + 2))
        running = running.reshape(n_rows, -1).cumsum(axis=1)
        below = running.take(place) - running.take(start)
        above = running.take(stop) - running.take(place + 1)
        return below.reshape(weight.shape), above.reshape(weight.shape)

    def signs(self, weight: Array) -> Array:
        """The weight below each point, less that above."""
        below, above = self.weight_around(weight)
        return np.asarray(below - above)

    def with_ties_broken(self, chance: Array) -> Points:
        """Order tied points by `chance`, a random number from 0 to 1 for each subject."""
        ordered = Measurements(self.below + self.of_owners(chance)).where(self.share > 0)
        return replace(self, below=order_counts(ordered, self.strata)[0])

    @cached_property
    def _places(self) -> tuple[Array, Array, Array]:
        """Flat indices into running totals: of each point, and of both ends of its stratum."""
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


def read_scores(scores: Scores, n_times: int) -> tuple[list[Score], Array]:
    """The distinct kinds of score, and which of them each of the times uses."""
    given = as_list(scores)
    if isinstance(scores, list | tuple) and len(given) != n_times:
        raise ValueError(f"scores: a list needs one entry per time, {n_times}, got {len(given)}.")
    kinds = [kind for place, kind in enumerate(given) if given.index(kind) == place]
    return kinds, np.broadcast_to(np.array([kinds.index(kind) for kind in given], int), n_times)


def centred_scores(kind: Score, below: Array, above: Array, count: Array) -> tuple[Array, Array]:
    """The scores of values ranked among `count`, and how steeply each rises with its rank.

    Ties share their average. `below` and `above` are fractions where values are predicted.
    """
    if kind == "wilcoxon":
        return (below - above) / (2 * (count + 1)), np.broadcast_to(1 / (count + 1), below.shape)
    # Reshape to rows that each have one count: a time without strata, or else a single subject.
    shape, flat = below.shape, (count.size, below.shape[-1] // count.shape[-1])
    below, above, (scores, slopes) = below.reshape(flat), above.reshape(flat), np.zeros((2, *flat))
    for m, rows in buckets(count.ravel().astype(np.intp)):
        if m > 1:
            table, edges = _score_table(kind, int(m)), np.arange(m + 1)
            running = np.concatenate([[0], np.cumsum(table - table.mean())])
            first, stop = below[rows], m - above[rows]
            rise = np.interp(stop, edges, running) - np.interp(first, edges, running)
            averages = rise / np.maximum(stop - first, 1e-9)
            # What is left of a mean that cancels must not pass for variation.
            scores[rows] = averages * (np.abs(averages) > 1e-12 * np.abs(table).max())
            ends = np.clip([first - 1, stop], 0, m - 1)
            at_ends = np.interp(ends, edges[:-1], table)
            slopes[rows] = (at_ends[1] - at_ends[0]) / np.ptp(ends, axis=0)
    return scores.reshape(shape), np.nan_to_num(slopes).reshape(shape)


def _score_table(kind: Score, m: int) -> Array:
    """The uncentred scores of the ranks 1 to m."""
    quantiles = np.arange(1, m + 1) / (m + 1)
    if kind == "normal":
        return _normal_order_statistics(m)
    if kind == "van_der_waerden":
        return np.asarray(scipy.special.ndtri(quantiles))
    if not callable(kind):
        return (quantiles > 0.5).astype(float)
    try:
        table = np.asarray(kind(quantiles), dtype=float)
    except (TypeError, ValueError):
        table = np.array([kind(quantile) for quantile in quantiles], dtype=float)
    if table.shape != (m,) or not np.isfinite(table).all():
        raise ValueError("scores: the function must give one finite number for each u in (0, 1).")
    return table


@lru_cache(maxsize=8)
def _normal_order_statistics(m: int) -> Array:
    """Expected normal order statistics, by the trapezoid rule on a grid for each rank."""
    ranks = np.arange(1, m // 2 + 1)[:, None]
    grid = np.arange(-24, 12, 0.3)
    lower = np.empty(len(ranks))
    for rows in slices(len(ranks), len(grid)):
        rank = ranks[rows]
        # Blom's approximation centres the grid, and the delta method gives its scale.
        u = (rank - 0.375) / (m + 0.25)
        centre = scipy.special.ndtri(u)
        spread = np.sqrt(2 * np.pi * u * (1 - u) / (m + 2)) * np.exp(centre**2 / 2)
        z = centre + spread * grid
        log_density = (rank - 1) * scipy.special.log_ndtr(z)
        log_density += (m - rank) * scipy.special.log_ndtr(-z)
        lower[rows] = (scipy.special.softmax(log_density - z**2 / 2, axis=1) * z).sum(axis=1)
    return np.concatenate([lower, np.zeros(m % 2), -lower[::-1]])
