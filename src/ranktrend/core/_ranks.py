"""Ranks along the last axis, with ties, gaps and censoring."""

import numpy as np

from ._measurements import Array, Measurements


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


def order_counts(values: Measurements) -> tuple[Array, Array]:
    """How many values are surely below each one, and surely above; 0 where it is missing."""
    present = values.present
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


def net_ranks(values: Measurements) -> Array:
    """Gehan's score, below minus above. Without censoring it is twice the centred midrank."""
    below, above = order_counts(values)
    return np.asarray(below - above)


def rank_bounds(values: Measurements, below: Array | None = None) -> Measurements:
    """Measurements in the same order whose ends are whole numbers below twice the row's length.

    `below`, from `order_counts`, saves a sort.
    """
    if values.upper is None:
        return Measurements(order_counts(values)[0] if below is None else below).where(
            values.present
        )
    ends = order_counts(Measurements(np.concatenate([values.low, values.upper], axis=-1)))[0]
    return Measurements(*np.split(ends, 2, axis=-1)).where(values.present)
