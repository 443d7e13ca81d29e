"""Null hypotheses as objects: the permutations that each makes equally likely.

A `Scheme` lists all its arrangements for an exact test, or draws some at random.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

from .. import _capacity as capacity
from .._batches import slices
from .._measurements import Array
from .._notes import Method
from . import thresholds

# Counts of arrangements are capped at this, which still fits a 64-bit integer.
UNCOUNTABLE = 10**18


@dataclass(frozen=True)
class Arrangements:
    """Rows to resample with. `chunks(size)` always yields the same `count` rows, at any size."""

    method: Method
    count: int
    chunks: Callable[[int], Iterator[Array]]


@dataclass(frozen=True)
class Listing:
    """All arrangements of a stratum. `rows(numbers)` builds those with numbers below `count`."""

    count: int
    rows: Callable[[Array], Array]

    def shifted(self, offset: int) -> Listing:
        return Listing(self.count, lambda numbers: self.rows(numbers) + np.intp(offset))


class Scheme(ABC):
    """Labels that are shuffled among the positions of each stratum, which are adjacent.

    A scheme belongs to one bucket of units, which share its arrangements. Each kind also gives
    the moments of its family's statistics, so that no formula assumes another null hypothesis.
    A null hypothesis that is not a shuffle, such as one of sign flips, overrides `draw`.
    """

    @property
    @abstractmethod
    def labels(self) -> Array:
        """One arrangement: a whole number for each position."""

    @property
    @abstractmethod
    def lengths(self) -> Array:
        """The number of positions in each stratum."""

    @abstractmethod
    def listings(self) -> Sequence[Listing]:
        """The distinct arrangements of each stratum."""

    @property
    def is_free(self) -> bool:
        """Whether any position may take any label."""
        return len(self.lengths) == 1

    @cached_property
    def strata(self) -> Array:
        """The stratum of each position."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def starts(self) -> Array:
        return np.asarray(np.cumsum(self.lengths) - self.lengths)

    @cached_property
    def count(self) -> int:
        """The number of distinct arrangements, or `UNCOUNTABLE` if there are more."""
        counts = [listing.count for listing in self.listings()]
        if sum(map(math.log, counts)) >= math.log(UNCOUNTABLE):
            return UNCOUNTABLE
        return math.prod(counts)

    @property
    def is_small(self) -> bool:
        return self.count <= thresholds.EXACT_ARRANGEMENTS

    def enumerate(self) -> Arrangements:
        capacity.EXACT_ARRANGEMENTS.check(self.count)
        listings = self.listings()

        def chunks(size: int) -> Iterator[Array]:
            for rows in slices(self.count, 1, size):
                index, parts = np.arange(rows.start, rows.stop), []
                for listing in listings:
                    index, digit = np.divmod(index, listing.count)
                    parts.append(listing.rows(digit))
                yield np.hstack(parts)

        return Arrangements(Method.EXACT, self.count, chunks)

    def draw(self, count: int, seed: int) -> Arrangements:
        """Draw random permutations, which depend only on the seed and the scheme."""
        labels, n_strata = self.labels, len(self.lengths)
        label_bits = (1 << int(labels.max()).bit_length()) - 1
        random_width = 64 - (n_strata - 1).bit_length()
        random_bits = np.uint64(((1 << random_width) - 1) & ~label_bits)
        payload = labels.astype(np.uint64)
        if n_strata > 1:
            payload |= self.strata.astype(np.uint64) << np.uint64(random_width)

        def chunks(size: int) -> Iterator[Array]:
            # Raw bits are the one stream that numpy keeps the same across its versions.
            source = np.random.SFC64([seed, len(labels)])
            for rows in slices(count, 1, size):
                # Sorting keys of stratum, random bits and label is faster than swapping.
                keys = source.random_raw((rows.stop - rows.start, len(labels)))
                keys &= random_bits
                keys |= payload
                keys.sort(axis=1)
                keys &= np.uint64(label_bits)
                yield keys.view(np.int64)

        return Arrangements(Method.PERMUTATION, count, chunks)


def normal_draws(n_dimensions: int, count: int, seed: int) -> Arrangements:
    """Draw rows of independent standard normal numbers."""

    def chunks(size: int) -> Iterator[Array]:
        # A stream for each dimension, so that those which a unit does not use change no draw.
        sources = [np.random.SFC64([seed, dimension]) for dimension in range(n_dimensions)]
        for rows in slices(count, 1, size):
            bits = np.array([source.random_raw(rows.stop - rows.start) for source in sources])
            yield scipy.special.ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52).T

    return Arrangements(Method.ASYMPTOTIC, count, chunks)


def assignments(sizes: Sequence[int]) -> Listing:
    """List every row with `sizes[k]` entries equal to k. Sizes of 1 give all permutations."""

    def build(index: Array) -> Array:
        rows = np.empty((len(index), 0), np.int16)
        for label in np.argsort(sizes)[::-1]:
            rows, index = _interleave(rows, np.full((1, sizes[label]), label, np.int16), index)
        return rows

    return Listing(_multinomial(sizes, []), build)


def partitions(sizes: Sequence[int], kinds: Sequence[int]) -> Listing:
    """One order for each way to form families, whose members are then adjacent.

    Families of one kind have one size, and are interchangeable.
    """

    def build(index: Array) -> Array:
        rows = np.empty((len(index), 0), np.int32)
        for kind in sorted(set(kinds)):
            alike = rows[:, :0]
            for label in np.flatnonzero(np.equal(kinds, kind)).tolist():
                # Among interchangeable families, each new one takes the first place.
                members = np.full((len(index), sizes[label]), label, np.int32)
                alike, index = _interleave(alike, members[:, 1:], index)
                alike = np.hstack([members[:, :1], alike])
            rows, index = _interleave(rows, alike, index)
        return np.argsort(rows, axis=1)

    return Listing(_multinomial(sizes, list(Counter(kinds).values())), build)


def _multinomial(sizes: Sequence[int], repeats: Sequence[int]) -> int:
    """Divide sum(sizes)! by the factorials of `sizes` and `repeats`, up to `UNCOUNTABLE`."""
    divisors = Counter([*sizes, *repeats])
    log_divisor = sum(times * math.lgamma(size + 1) for size, times in divisors.items())
    log_count = math.lgamma(sum(sizes) + 1) - log_divisor
    if log_count > math.log(UNCOUNTABLE):
        return UNCOUNTABLE
    count, placed = 1, 0
    for size in sizes:
        placed += size
        count *= math.comb(placed, size)
    return count // math.prod(math.factorial(times) for times in repeats)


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
