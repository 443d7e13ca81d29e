"""From values to scored curves, in buckets of one shape and with subjects in a fixed order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits as limits
from .._batches import buckets, read_groups, true_positions
from .._measurements import Array, Measurements, read_measurements
from .._options import check_choice
from .._ranks import net_ranks, order_counts, unsort
from .dropout import Dropout
from .scores import Score, Scores, centred_scores, read_scores

Ties = Literal["average", "random"]


@dataclass(frozen=True)
class Scoring:
    """The options that turn values into scores."""

    kinds: list[Score]
    kind_of_time: Array
    ties: str
    dropout: str

    @classmethod
    def read(cls, scores: Scores, ties: str, dropout: str, n_times: int) -> Scoring:
        check_choice("ties", ties, Ties)
        check_choice("dropout", dropout, Dropout)
        return cls(*read_scores(scores, n_times), ties, dropout)


@dataclass(frozen=True)
class Curves:
    """Units that share their group sizes and their number of times.

    Groups sit in slots by ascending size, so that a p-value does not depend on their labels.
    """

    units: Array  # (unit,) positions in the chunk
    times: Array  # (unit, time) positions on the input's time axis
    groups: Array  # (unit, slot) group codes
    sizes: Array  # (slot,)
    slots: Array  # (unit, subject)
    scores: Array  # (unit, time, subject)
    present: Array  # (unit, time, subject)


def read_curves(
    x: ArrayLike, group: ArrayLike, upper: ArrayLike | None
) -> tuple[Measurements, Array, int]:
    """The values (..., subject, time), group codes (..., subject), and the number of groups."""
    values = read_measurements(x, upper, ("subject", "time"))
    n_subjects, n_times = values.shape[-2:]
    limits.SUBJECTS.check(n_subjects)
    limits.TIMES.check(n_times)
    limits.CELLS.check(n_subjects * n_times)
    return values, *read_groups(group, values.shape[:-1])


def count_by_group(mask: Array, group: Array, n_groups: int) -> Array:
    """The sums of `mask` (unit, subject) within groups, (unit, group)."""
    cells = group + n_groups * np.arange(len(group))[:, None]
    sums = np.bincount(cells.ravel(), mask.ravel(), len(group) * n_groups)
    return sums.reshape(len(group), n_groups).astype(np.int64)


def score_curves(
    values: Measurements, group: Array, scoring: Scoring, seed: int
) -> Iterator[Curves]:
    """Score (unit, time, subject), leaving out empty times and subjects, and empty units."""
    if not values.low.size:
        return
    present = values.present
    held, enrolled = np.any(present, axis=2), np.any(present, axis=1)
    if values.upper is not None:
        values = Measurements(net_ranks(values)).where(present)
    below, above = order_counts(values)
    sizes = count_by_group(enrolled, group, int(group.max()) + 1)
    by_size = np.argsort(sizes, axis=1, kind="stable")
    slot_of_group = unsort(np.broadcast_to(np.arange(sizes.shape[1]), sizes.shape), by_size)
    n_times = held.sum(axis=1)
    complete = present.sum(axis=(1, 2)) == n_times * enrolled.sum(axis=1)
    # A fingerprint of its ranks places a subject, whatever the labels and the order of columns.
    fingerprints = _mix((below + 1) * present).sum(axis=1)

    for key, units in buckets(np.column_stack([n_times, complete, np.sort(sizes, axis=1)])):
        own_sizes = key[2:][key[2:] > 0]
        if not len(own_sizes):
            continue
        limits.GROUPS.check(len(own_sizes))
        unused = sizes.shape[1] - len(own_sizes)
        rows = units[:, None]
        times, subjects = true_positions(held[units]), true_positions(enrolled[units])
        order = np.lexsort((group[rows, subjects], fingerprints[rows, subjects]), axis=1)
        subjects = np.take_along_axis(subjects, order, axis=1)
        cells = (rows[:, None], times[:, :, None], subjects[:, None, :])
        ranked = below[cells], above[cells], present[cells]
        if scoring.ties == "random":
            digest = _mix(fingerprints[rows, subjects] + _mix(order + 1)).sum(axis=1)
            ranked = _break_ties(ranked[0], ranked[2], digest, seed)
        scores = np.empty(ranked[0].shape)
        for number, kind in enumerate(scoring.kinds):
            chosen = scoring.kind_of_time[times] == number
            scores[chosen] = centred_scores(kind, *(part[chosen] for part in ranked))
        slots = slot_of_group[rows, group[rows, subjects]] - unused
        yield Curves(units, times, by_size[units, unused:], own_sizes, slots, scores, ranked[2])


def _break_ties(
    below: Array, present: Array, digest: Array, seed: int
) -> tuple[Array, Array, Array]:
    """Order tied subjects at random. A digest of each unit's data keeps their draws apart."""
    _, n_times, n_subjects = below.shape
    start = digest + np.random.SeedSequence(seed).generate_state(1, np.uint64)
    cells = np.arange(n_times * n_subjects, dtype=np.uint64).reshape(n_times, n_subjects)
    chance = (_mix(_mix(start)[:, None, None] + cells) >> np.uint64(34)) / 2**30
    return *order_counts(Measurements(below + chance).where(present)), present


def _mix(numbers: Array) -> Array:
    """The SplitMix64 hash, which takes 0 to 0."""
    mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return np.asarray(mixed ^ (mixed >> np.uint64(31)))
