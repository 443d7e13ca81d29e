"""Enumerating or drawing the arrangements that a null hypothesis makes equally likely."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import _limits as limits
from .._batches import slices
from .._measurements import Array
from .._notes import Method
from .._options import Plan

_UNCOUNTABLE = 10**18


@dataclass(frozen=True)
class Arrangements:
    """`chunks(size)` yields the same `count` rows on every call, whatever the size."""

    method: Method
    count: int
    chunks: Callable[[int], Iterator[Array]]


def draw(labels: Array, plan: Plan) -> Arrangements:
    """Random shuffles of `labels`, fixed by the seed and their number."""
    bits = np.uint64((1 << int(labels.max()).bit_length()) - 1)
    payload = labels.astype(np.uint64)

    def chunks(size: int) -> Iterator[Array]:
        # Raw bits are the one stream that numpy keeps the same across its versions.
        source = np.random.SFC64([plan.seed, len(labels)])
        for rows in slices(plan.n_resamples, 1, size):
            # Sorting random keys that carry the labels is faster than swapping.
            keys = source.random_raw((rows.stop - rows.start, len(labels)))
            keys &= ~bits
            keys |= payload
            keys.sort(axis=1)
            keys &= bits
            yield keys.view(np.int64)

    return Arrangements(Method.PERMUTATION, plan.n_resamples, chunks)


def count_assignments(sizes: Sequence[int]) -> int:
    """The ways to fill labelled groups of these sizes, capped far above any limit."""
    return _multinomial(sizes, [])


def count_partitions(sizes: Sequence[int]) -> int:
    """The ways to form families of these sizes, capped far above any limit."""
    return _multinomial(sizes, list(Counter(sizes).values()))


def _multinomial(sizes: Sequence[int], repeats: Sequence[int]) -> int:
    divisors = Counter([*sizes, *repeats])
    log_divisor = sum(times * math.lgamma(size + 1) for size, times in divisors.items())
    log_count = math.lgamma(sum(sizes) + 1) - log_divisor
    if log_count > math.log(_UNCOUNTABLE):
        return _UNCOUNTABLE
    count, placed = 1, 0
    for size in sizes:
        placed += size
        count *= math.comb(placed, size)
    return count // math.prod(math.factorial(times) for times in repeats)


def assignments(sizes: Sequence[int]) -> Arrangements:
    """Every row with `sizes[k]` entries equal to k. Sizes of 1 give all permutations."""

    def build(index: Array) -> Array:
        rows = np.empty((len(index), 0), np.int16)
        for label in np.argsort(sizes)[::-1]:
            rows, index = _interleave(rows, np.full((1, sizes[label]), label, np.int16), index)
        return rows

    return _enumerate(count_assignments(sizes), build)


def partitions(sizes: Sequence[int]) -> Arrangements:
    """One order for each way to form families, whose members are then adjacent.

    The sizes must be ascending.
    """

    def build(index: Array) -> Array:
        rows = np.empty((len(index), 0), np.int16)
        for size in sorted(set(sizes)):
            alike = rows[:, :0]
            for label in np.flatnonzero(np.equal(sizes, size)):
                # Families of one size are interchangeable, so each new one takes the first place.
                members = np.full((len(index), size), label, np.int16)
                alike, index = _interleave(alike, members[:, 1:], index)
                alike = np.hstack([members[:, :1], alike])
            rows, index = _interleave(rows, alike, index)
        return np.argsort(rows, axis=1)

    return _enumerate(count_partitions(sizes), build)


def _enumerate(count: int, build: Callable[[Array], Array]) -> Arrangements:
    limits.EXACT_ARRANGEMENTS.check(count)

    def chunks(size: int) -> Iterator[Array]:
        for rows in slices(count, 1, size):
            yield build(np.arange(rows.start, rows.stop))

    return Arrangements(Method.EXACT, count, chunks)


def _interleave(old: Array, new: Array, index: Array) -> tuple[Array, Array]:
    """Merge rows in the way that the lowest digit of `index` names; return the other digits."""
    new = np.broadcast_to(new, (len(index), new.shape[1]))
    many, few = (old, new) if old.shape[1] >= new.shape[1] else (new, old)
    length = old.shape[1] + new.shape[1]
    index, digit = np.divmod(index, math.comb(length, few.shape[1]))
    chosen = np.zeros((len(index), length), bool)
    for remaining in range(few.shape[1], 0, -1):
        binomials = _binomials(length, remaining)
        place = np.searchsorted(binomials, digit, side="right") - 1
        chosen[np.arange(len(index)), place] = True
        digit = digit - binomials[place]
    merged = np.empty(chosen.shape, old.dtype)
    merged[chosen] = few.ravel()
    merged[~chosen] = many.ravel()
    return merged, index


@lru_cache(maxsize=64)
def _binomials(length: int, chosen: int) -> Array:
    return np.array([math.comb(place, chosen) for place in range(length)])
