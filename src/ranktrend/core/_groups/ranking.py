"""Subjects ranked at each time, in buckets of one shape and in an order that ignores labels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._batches import buckets, true_positions
from .._hashing import mix, short_hash
from .._measurements import Array, Measurements
from .._ranks import count_distinct, net_ranks, number_runs, order_counts, totals_within
from .design import Design
from .points import Points


@dataclass(frozen=True)
class Ranked:
    """Units without empty times or subjects, or strata that hold one group.

    Strata, and clusters within them, are adjacent and numbered from 0. Either is None where it
    is trivial.
    """

    units: Array  # (unit,) positions in the chunk
    times: Array  # (unit, time) positions on the input's time axis
    subjects: Array  # (unit, subject) positions on its subject axis
    design: Design
    # These are (unit, time, subject), and count the values within a stratum.
    below: Array
    present: Array
    # (unit,) a hash of the data, which keeps the units' random draws apart.
    digest: Array

    @property
    def strata(self) -> Array | None:
        """Shaped to broadcast over the times."""
        return None if self.design.strata is None else self.design.strata[:, None]

    def cells(self, array: Array) -> Array:
        """The same cells of another array (unit, time, subject) of the chunk."""
        return np.asarray(
            array[self.units[:, None, None], self.times[:, :, None], self.subjects[:, None, :]]
        )

    @property
    def points(self) -> Points:
        return Points(self.below, self.present, self.strata)


def rank_subjects(
    values: Measurements, design: Design, leavers: Array | None = None
) -> Iterator[Ranked]:
    """Rank (unit, time, subject) within strata. The design must be numbered.

    The `leavers` (unit, subject) keep their place even without a value.
    """
    if not values.low.size:
        return
    enrolled = values.any(axis=1) if leavers is None else values.any(axis=1) | leavers
    alone = design.is_alone(enrolled)
    values = values.where(~alone[:, None]) if alone.any() else values
    present, strata = values.present, None if design.strata is None else design.strata[:, None]
    held, enrolled = np.any(present, axis=2), enrolled & ~alone
    if values.upper is not None:
        values = Measurements(net_ranks(values, strata)).where(present)
    below = order_counts(values, strata)[0]
    # A fingerprint of its ranks places a subject, whatever the labels and the order of columns.
    fingerprints = mix((below + 1) * present).sum(axis=1)
    if design.covariates is not None:
        covariates = Measurements(design.covariates.swapaxes(1, 2)).where(enrolled[:, None])
        fingerprints += mix(net_ranks(covariates, strata) << 32).sum(axis=1)

    n_times, n_subjects = held.sum(axis=1), enrolled.sum(axis=1)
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
        times, subjects = true_positions(held[units]), true_positions(enrolled[units])
        order = _order(_select(kept, rows, subjects), fingerprints[rows, subjects])
        subjects = np.take_along_axis(subjects, order, axis=1)
        kept = _select(kept, rows, subjects)
        kept = replace(kept, strata=_from_zero(kept.strata), cluster=_from_zero(kept.cluster))
        cells = (rows[:, None], times[:, :, None], subjects[:, None, :])
        digest = mix(fingerprints[rows, subjects] + mix(order + 1)).sum(axis=1)
        yield Ranked(units, times, subjects, kept, below[cells], present[cells], digest)


def _select(design: Design, rows: Array, subjects: Array) -> Design:
    return design.map(lambda part: np.asarray(part[rows, subjects]))


def _order(design: Design, fingerprints: Array) -> Array:
    short = short_hash(fingerprints)
    keys = [design.group, fingerprints]
    if design.cluster is not None:
        keys += [design.cluster, totals_within(short, design.cluster)]
    if design.strata is not None:
        keys += [design.strata, totals_within(short, design.strata)]
    return np.lexsort(keys, axis=1)


def _from_zero(labels: Array | None) -> Array | None:
    return None if labels is None else number_runs(labels)
