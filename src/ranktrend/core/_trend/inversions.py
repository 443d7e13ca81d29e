"""Counting and listing the pairs that are out of order, in n log n steps."""

from collections.abc import Iterator

import numpy as np

from .._measurements import Array

# Fillers that are never part of an inversion. Ranks lie between them.
NEVER_ABOVE, NEVER_BELOW = -1, 2**29


def count_inversions(earlier: Array, later: Array) -> Array:
    """For rows of integer ranks, the pairs a < b with earlier[a] > later[b]."""
    total = np.zeros(len(earlier), np.int64)
    for merged in _merges(earlier, later):
        _, n_blocks, length = merged.shape
        half = length // 2
        merged &= 1
        # Without inversions the later half would fill the last places. Each one moves it up one.
        last_places = n_blocks * (half * (3 * half - 1) // 2)
        total += last_places - merged.sum(axis=1, dtype=np.int32) @ np.arange(length)
    return total


def list_inversions(permutation: Array, stride: int) -> tuple[Array, Array]:
    """The larger and the smaller entry of every `stride`-th inversion."""
    larger, smaller = [], []
    skip = 0
    for merged in _merges(permutation[None], permutation[None]):
        half = merged.shape[2] // 2
        keys = merged.ravel()
        places = np.flatnonzero(keys & 1)
        number = np.arange(len(places))
        first_larger = places - number
        counts = (number // half + 1) * half - first_larger
        ends = np.cumsum(counts)
        chosen = np.arange(skip, ends[-1], stride)
        skip = (skip - ends[-1]) % stride
        owner = np.searchsorted(ends, chosen, side="right")
        partner = first_larger[owner] + chosen - (ends - counts)[owner]
        larger.append(keys[keys & 1 == 0][partner] >> 1)
        smaller.append(keys[places[owner]] >> 1)
    return np.concatenate(larger), np.concatenate(smaller)


def _merges(earlier: Array, later: Array) -> Iterator[Array]:
    """The sorted blocks of each level of a merge sort. The lowest bit marks the later half."""
    n_rows, n = earlier.shape
    size = 1 << max(n - 1, 1).bit_length()
    first = np.full((n_rows, size), 2 * NEVER_ABOVE, np.int32)
    second = np.full((n_rows, size), 2 * NEVER_BELOW + 1, np.int32)
    first[:, :n] = 2 * earlier
    second[:, :n] = 2 * later + 1
    half = 1
    while half < size:
        shape = (n_rows, size // (2 * half), 2 * half)
        merged = np.where(np.arange(size, dtype=np.int32) & half, second, first).reshape(shape)
        used = merged[:, : -(-n // (2 * half))]
        used.sort(axis=2)
        yield used
        half *= 2
