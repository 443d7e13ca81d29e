"""Ranks along the last axis, with ties, missing values, censoring and strata, and sums by label.

As in Gehan's test, one censored value is below another only if their intervals do not overlap.
"""

import math

import numpy as np

from ._measurements import Array, Measurements


def order_counts(values: Measurements, strata: Array | None = None) -> tuple[Array, Array]:
    """Count the values of its stratum surely below each value, and above. Missing ones get 0."""
    present = values.present
    if strata is not None:
        # Move the strata apart, rank them all at once, and take off the other strata.
        offsets = 2.0 * values.shape[-1] * strata
        below, above = order_counts(rank_bounds(values).map(lambda end: end + offsets))
        sizes = sums_by_label(present, strata, int(strata.max(initial=0)) + 1).astype(np.intp)
        ends, labels = sizes.cumsum(axis=-1), strata[(None,) * (sizes.ndim - strata.ndim)]
        before, after = (
            np.take_along_axis(n, labels, -1) for n in (ends - sizes, ends[..., -1:] - ends)
        )
        return below - before * present, above - after * present
    count = present.sum(axis=-1, keepdims=True)
    if values.upper is None:
        order = np.argsort(values.low, axis=-1)
        start, stop = tie_runs(np.take_along_axis(values.low, order, axis=-1))
        below, not_above = unsort(start, order), unsort(stop, order)
    else:
        # The stable sort puts a lower end before an equal upper end: intervals that touch overlap.
        n = values.shape[-1]
        order = np.argsort(np.concatenate([values.low, values.upper], -1), axis=-1, kind="stable")
        below = unsort(np.cumsum(order >= n, axis=-1), order)[..., :n]
        not_above = unsort(np.cumsum(order < n, axis=-1), order)[..., n:]
    return below * present, (count - not_above) * present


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


def unsort(ordered: Array, order: Array) -> Array:
    """Undo `take_along_axis(..., order)`."""
    restored = np.empty(order.shape, ordered.dtype)
    np.put_along_axis(restored, order, ordered, axis=-1)
    return restored


def renumber(labels: Array) -> Array:
    """Replace labels by codes below the length of a row. Equal labels get equal codes."""
    order = np.argsort(labels, axis=-1)
    return unsort(tie_runs(np.take_along_axis(labels, order, axis=-1))[0], order)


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
    return np.take_along_axis(sums, labels[(None,) * (sums.ndim - labels.ndim)], axis=-1)


def with_middle_axis(labels: Array | None) -> Array | None:
    """Let labels (unit, subject), if there are any, broadcast against (unit, time, subject)."""
    return None if labels is None else labels[:, None]
