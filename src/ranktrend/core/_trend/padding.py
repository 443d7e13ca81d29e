"""Buckets of nearly one shape, padded with empty visits so that they share their work.

Gaps change no estimate, closed form or normal draw. Only rearranging needs a unit's own shape.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._batches import TILE
from .._measurements import Array, Measurements
from .orders import TimeOrders
from .sampling import Visited

# Padded, these stay below every size at which a slope is found in another way.
_MOST_PAIRS = 40_000


def padded(buckets: Iterable[Visited]) -> Iterator[tuple[Visited, list[Visited]]]:
    """Each bucket to work on, and those that it was made of, if it is padded."""
    alike: dict[tuple[int, bool, int], list[Visited]] = defaultdict(list)
    for bucket in buckets:
        orders = bucket.orders
        is_even = len(orders.sizes) * max(orders.sizes) <= 1.5 * orders.n_times
        is_small = orders.n_pairs <= _MOST_PAIRS and bucket.values.low.size < TILE // 8
        if orders.n_pairs and orders.is_long and is_even and is_small and not orders.ties_times:
            size_class = int(np.log(max(orders.sizes)) / np.log(1.5))
            alike[len(orders.sizes), bucket.covariates is None, size_class].append(bucket)
        else:
            yield bucket, []
    for parts in alike.values():
        yield (_join(parts), parts) if parts[1:] else (parts[0], [])


def _join(parts: list[Visited]) -> Visited:
    """An empty visit repeats the last time of its stratum."""
    longest = max(max(part.orders.sizes) for part in parts)
    place, counts = np.arange(longest), [len(part.units) for part in parts]
    lengths = np.array([part.orders.sizes for part in parts])[:, :, None]
    visits = (lengths.cumsum(axis=1) - lengths + np.minimum(place, lengths - 1)).reshape(
        len(parts), -1
    )
    held = (place < lengths).reshape(visits.shape).repeat(counts, axis=0)

    def joined(arrays: Iterable[Array | None]) -> Array:
        return np.concatenate(
            [np.asarray(array)[:, at] for array, at in zip(arrays, visits, strict=True)]
        )

    first = parts[0]
    upper = None if first.values.upper is None else joined(part.values.high for part in parts)
    values: Measurements = replace(
        first.values, low=joined(p.values.low for p in parts), upper=upper
    )
    covariates = month = None
    if first.month is not None:
        month = joined(
            np.broadcast_to(np.asarray(part.month), part.values.shape[:2]) for part in parts
        )
    if first.covariates is not None:
        covariates = np.where(held[:, :, None], joined(part.covariates for part in parts), np.nan)
    return Visited(
        np.concatenate([part.units for part in parts]),
        values.where(held[:, :, None]),
        joined(np.broadcast_to(part.time, part.values.shape[:2]) for part in parts),
        month,
        TimeOrders((longest,) * lengths.shape[1]),
        covariates,
        np.concatenate([part.note for part in parts]),
        first.is_clustered,
        held,
    )
