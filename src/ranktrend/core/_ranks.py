"""Ranks along the last axis, with ties, missing values, censoring and strata, and sums by label.

As in Gehan's test, one censored value is below another only if their intervals do not overlap.
"""

import math

import numpy as np

from ._batches import TILE, slices
from ._measurements import Array, Measurements


def order_counts(values: Measurements, strata: Array | None = None) -> tuple[Array, Array]:
    """Count the values of its stratum surely below each value, and above. Missing ones get 0."""
    present = values.present
    if strata is not None:
        # Move the strata apart, rank them all at once, and take off the other strata.
        offsets = 2.0 * values.shape[-1] * strata
        below, above = order_counts(rank_bounds(values).map(lambda end: end + offsets))
        sizes = sums_by_label(present, strata, int(strata.max(initial=0)) + 1).astype(np.intp)
        ends = sizes.cumsum(axis=-1)
        before, after = pick(ends - sizes, strata), pick(ends[..., -1:] - ends, strata)
        return below - before * present, above - after * present
    if values.low.size > 2 * TILE and values.low.ndim > 1 and len(values) > 1:
        parts = [
            order_counts(values[rows]) for rows in slices(len(values), values.low[0].size, TILE)
        ]
        below, above = map(np.concatenate, zip(*parts, strict=True))
        return below, above
    order = _ascending(values.low, present)
    low = pick(values.low, order)
    if values.upper is None:
        below, not_above = (unsort(end, order) for end in tie_runs(low))
    elif not np.any((high := pick(values.upper, order))[..., :-2] >= low[..., 2:]):
        # Intervals as narrow as rounding errors overlap only their neighbours, if any.
        touches, start = high[..., :-1] >= low[..., 1:], np.zeros(low.shape, np.intp)
        start += np.arange(low.shape[-1])
        stop = start + 1
        start[..., 1:] -= touches
        stop[..., :-1] += touches
        below, not_above = unsort(start, order), unsort(stop, order)
    else:
        below, not_above = _count_ends(values)
    if present.all():
        return below, values.shape[-1] - not_above
    return below * present, (present.sum(axis=-1, keepdims=True) - not_above) * present


def _count_ends(values: Measurements) -> list[Array]:
    """For each interval, the upper ends below its lower end, and the lower ends up to its upper."""
    # The stable sort puts a lower end before an equal upper end: intervals that touch overlap.
    n = values.shape[-1]
    order = np.argsort(np.concatenate([values.low, values.high], -1), axis=-1, kind="stable")
    is_upper = order >= n
    others = np.cumsum(is_upper, axis=-1)
    others += is_upper * (np.arange(1, 2 * n + 1) - 2 * others)
    return np.split(unsort(others, order), 2, axis=-1)


def _ascending(numbers: Array, present: Array) -> Array:
    """`argsort`, which numpy vectorises only where there is no NaN."""
    if not present.all() and not (numbers == np.inf).any():
        numbers = np.where(present, numbers, np.inf)
    return np.argsort(numbers, axis=-1)


def net_ranks(values: Measurements, strata: Array | None = None) -> Array:
    """Gehan's score, below minus above. Without censoring it is twice the centred midrank."""
    below, above = order_counts(values, strata)
    return np.asarray(below - above)


def weighted_ranks(values: Array, strata: Array, weight: Array) -> Array:
    """The weight below each value in its stratum, less the weight above it.

    The values are whole numbers smaller than the row's length, such as net ranks.
    """
    keys, weight = np.broadcast_arrays(values + 2 * values.shape[-1] * strata, weight)
    order = np.argsort(keys, axis=-1, kind="stable")
    start, stop = tie_runs(np.take_along_axis(keys, order, axis=-1))
    running = np.insert(np.cumsum(np.take_along_axis(weight, order, -1), axis=-1), 0, 0, axis=-1)
    twice = unsort(
        np.take_along_axis(running, start, -1) + np.take_along_axis(running, stop, -1), order
    )
    total = np.maximum(totals_within(weight, strata), 1e-300)
    return np.asarray(twice - totals_within(twice * weight, strata) / total)


def rank_bounds(values: Measurements, below: Array | None = None) -> Measurements:
    """Replace the ends of the intervals by their ranks, which are below twice a row's length.

    A caller that has `below` from `order_counts` can pass it to save a sort.
    """
    if values.upper is None:
        below = order_counts(values)[0] if below is None else below
        return Measurements(below).where(values.present)
    ends = order_counts(Measurements(np.concatenate([values.low, values.upper], axis=-1)))[0]
    return Measurements(*np.split(ends, 2, axis=-1)).where(values.present)


def tie_runs(ordered: Array) -> tuple[Array, Array]:
    """For sorted rows, where each entry's run of equal values starts and stops."""
    n = ordered.shape[-1]
    positions = np.arange(n)
    differs = ordered[..., 1:] != ordered[..., :-1]
    start = np.zeros(ordered.shape, np.intp)
    if differs.all():
        return start + positions, start + (positions + 1)
    start[..., 1:] = differs * positions[1:]
    stop = np.full(ordered.shape, n)
    stop[..., :-1] = np.where(differs, positions[1:], n)
    return (
        np.maximum.accumulate(start, axis=-1),
        np.minimum.accumulate(stop[..., ::-1], axis=-1)[..., ::-1],
    )


def pick(array: Array, places: Array) -> Array:
    """As `take_along_axis` on the last axis, for places from 0, and several times as fast."""
    return np.asarray(array.take(places + _row_starts(array.shape)))


def unsort(ordered: Array, order: Array) -> Array:
    """Undo `pick(..., order)`."""
    restored = np.empty(order.shape, ordered.dtype)
    restored.reshape(-1)[order + _row_starts(order.shape)] = ordered
    return restored


def _row_starts(shape: tuple[int, ...]) -> Array:
    return shape[-1] * np.arange(math.prod(shape[:-1])).reshape(*shape[:-1], 1)


def renumber(labels: Array) -> Array:
    """Replace labels by codes below the length of a row. Equal labels get equal codes."""
    order = np.argsort(labels, axis=-1)
    return unsort(tie_runs(pick(labels, order))[0], order)


def number_runs(labels: Array) -> Array:
    """For each entry, how many runs of equal labels come before its own."""
    return np.asarray(np.cumsum(np.diff(labels, axis=-1, prepend=labels[..., :1]) != 0, axis=-1))


def count_distinct(labels: Array, chosen: Array) -> Array:
    """How many different codes the chosen entries of each row have."""
    ordered = np.sort(np.where(chosen, labels, -1), axis=-1)
    return np.asarray(np.count_nonzero(np.diff(ordered, axis=-1, prepend=-1), axis=-1))


def sums_by_label(numbers: Array, labels: Array, n_labels: int) -> Array:
    """Sum the last axis by `labels`, which broadcast. The result has one entry for each label."""
    *shape, _ = np.broadcast_shapes(numbers.shape, labels.shape)
    n_rows = math.prod(shape)
    cells, numbers = np.broadcast_arrays(
        labels + n_labels * np.arange(n_rows).reshape(*shape, 1), numbers
    )
    return np.bincount(cells.ravel(), numbers.ravel(), n_rows * n_labels).reshape(*shape, n_labels)


def totals_within(numbers: Array, labels: Array | None) -> Array:
    """For each entry, the sum over those with its label. Without labels, one sum for each row."""
    if labels is None:
        return np.asarray(numbers.sum(axis=-1, keepdims=True))
    sums = sums_by_label(numbers, labels, int(labels.max(initial=0)) + 1)
    return pick(sums, labels)


def with_middle_axis(labels: Array | None) -> Array | None:
    """Let labels (unit, subject), if there are any, broadcast against (unit, time, subject)."""
    return None if labels is None else labels[:, None]
