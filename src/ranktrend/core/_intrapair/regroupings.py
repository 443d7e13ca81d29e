"""The null hypothesis of no likeness, and the statistics that test it.

Each statistic is a sum over the pairs within families. For pairs, "distance" is the d of Lukš
(1983, eq. 2.4). Under the null hypothesis, every way to regroup the values is equally likely.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from .._measurements import Array
from .._pvalues.schemes import Listing, Scheme, partitions
from .._ranks import unsort

# In larger families, a formula for the sum over all pairs is faster than the pairs themselves.
_SMALL_FAMILY = 10


@dataclass(frozen=True)
class PairSum:
    """The sum of the absolute or squared differences of scores within families."""

    scores: Array  # (unit, member)
    squared: bool

    def total(self, arranged: Array, sizes: Array) -> Array:
        """The statistic of scores (..., member) whose families are adjacent."""
        total = np.zeros(arranged.shape[:-1])
        start = 0
        for size, count in zip(*np.unique(sizes, return_counts=True), strict=True):
            block = arranged[..., start : start + size * count]
            members = block.reshape(*block.shape[:-1], count, size)
            start += size * count
            if size <= _SMALL_FAMILY:
                for lag in range(1, size):
                    gaps = members[..., lag:] - members[..., :-lag]
                    (np.square if self.squared else np.abs)(gaps, out=gaps)
                    total += gaps.sum(axis=(-2, -1))
            elif self.squared:
                spread = size * np.square(members).sum(axis=-1) - members.sum(axis=-1) ** 2
                total += spread.sum(axis=-1)
            else:
                steps = 2 * np.arange(size) + 1 - size
                total += (np.sort(members, axis=-1) * steps).sum(axis=(-2, -1))
        return total

    def distances(self, scores: Array) -> tuple[Array, Array]:
        """The row sums of the summands of all pairs of scores, and the sum of their squares."""
        x = scores - scores.mean(axis=1, keepdims=True)
        n, x2 = x.shape[1], x * x
        second = x2.sum(axis=1, keepdims=True)
        if self.squared:
            return n * x2 + second, 2 * n * (x2 * x2).sum(axis=1) + 6 * second[:, 0] ** 2
        order = np.argsort(x, axis=1, kind="stable")
        x = np.take_along_axis(x, order, axis=1)
        rows = (2 * np.arange(1, n + 1) - n) * x - 2 * np.cumsum(x, axis=1)
        return unsort(rows, order), 2 * n * second[:, 0]


# Each test's statistic, from the midranks (unit, member).
TESTS: dict[str, Callable[[Array], PairSum]] = {
    "distance": lambda ranks: PairSum(ranks, squared=False),
    "squares": lambda ranks: PairSum(ranks, squared=True),
    "median": lambda ranks: PairSum(1.0 * (ranks > np.median(ranks, 1, keepdims=True)), False),
    "van_der_waerden": lambda ranks: PairSum(
        scipy.special.ndtri(ranks / (ranks.shape[1] + 1)), True
    ),
}


@dataclass(frozen=True, eq=False)
class Regroupings(Scheme):
    """The values of a stratum are equally likely to fall to any of its members.

    An arrangement says which of the sorted values each position takes.
    """

    sizes: Array  # (family,), ascending
    member_strata: Array  # (member,), with a family's members adjacent and ascending

    @property
    def labels(self) -> Array:
        return np.arange(len(self.member_strata))

    @cached_property
    def lengths(self) -> Array:
        return np.bincount(self.member_strata)

    @cached_property
    def _members(self) -> Array:
        """The member at each position."""
        return np.argsort(self.member_strata, kind="stable")

    @cached_property
    def _families(self) -> list[Array]:
        """For each stratum, the family at each of its positions."""
        family = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return np.split(family[self._members], self.starts[1:])

    def listings(self) -> list[Listing]:
        if self.is_free:
            return [partitions(self.sizes.tolist(), self.sizes.tolist())]
        spreads = [
            tuple(spread) for spread in np.split(self.member_strata, np.cumsum(self.sizes)[:-1])
        ]
        kinds = {spread: family for family, spread in enumerate(spreads)}
        listings = []
        for stratum, families in enumerate(self._families):
            parts = Counter(families.tolist())
            # Families that are spread alike are interchangeable, but only once.
            labels = [kinds[spreads[f]] if spreads[f][0] == stratum else -1 - f for f in parts]
            listings.append(partitions(list(parts.values()), labels).shifted(self.starts[stratum]))
        return listings

    def total(self, statistic: PairSum, ordered: Array, arrangements: Array) -> Array:
        """The statistic of scores (..., position), sorted within strata, under arrangements."""
        if not self.is_free:
            arrangements = arrangements[:, np.argsort(self._members)]
        # With the members outermost in memory, numpy's loops run over arrangements and units.
        return statistic.total(ordered.T.take(arrangements.T, axis=0).T, self.sizes)

    def moments(self, statistic: PairSum) -> tuple[Array, Array]:
        """The mean and standard deviation of a statistic whose scores are sorted within strata.

        Over each two strata the sum splits into a constant, terms that are linear in either's
        order, and a residual. Only the linear terms of one stratum are correlated.
        """
        scores = np.split(statistic.scores, self.starts[1:], axis=1)
        alone = [statistic.distances(stratum_scores) for stratum_scores in scores]
        ends = np.cumsum(self.sizes)
        mean, variance = np.zeros((2, len(statistic.scores)))
        for stratum, families in enumerate(self._families):
            n, (rows, squares) = len(families), alone[stratum]
            counts = _occurrences(families, families)
            linear = []
            if counts.max() > 1:
                relatives = counts - 1.0
                mean += relatives.sum() * rows.sum(axis=1) / (2 * n * (n - 1))
                linear += [(relatives / (n - 2), rows)] if n > 2 else []
                if n > 3:
                    product = _residual(relatives, relatives.sum()) * _residual(rows, squares)
                    variance += product / (2 * n * (n - 3))
            crossing = np.unique(families[counts < self.sizes[families]])
            others = {
                s for f in crossing for s in self.member_strata[ends[f] - self.sizes[f] : ends[f]]
            }
            for other in sorted(others - {stratum}):
                m, theirs = len(self._families[other]), self._families[other]
                both, squares = statistic.distances(np.hstack([scores[stratum], scores[other]]))
                across, back = both[:, :n] - rows, both[:, n:] - alone[other][0]
                links = _occurrences(families, theirs)
                linear.append((links / m, across))
                if other > stratum:
                    mean += links.sum() * across.sum(axis=1) / (n * m)
                    returned = _occurrences(theirs, families)
                    squares = (squares - alone[stratum][1] - alone[other][1]) / 2
                    of_links = _cross_residual(links, returned, links.sum())
                    of_scores = _cross_residual(across, back, squares)
                    variance += of_links * of_scores / max((n - 1) * (m - 1), 1)
            if linear and n > 1:
                weights, sums = (
                    _centre(np.stack(part, axis=-2)) for part in zip(*linear, strict=True)
                )
                products = (weights @ weights.T) * (sums @ sums.swapaxes(1, 2))
                variance += products.sum(axis=(1, 2)) / (n - 1)
        return mean, np.sqrt(variance * (variance > 1e-20 * mean**2))


def _occurrences(labels: Array, ascending: Array) -> Array:
    """How often each label occurs in the sorted array `ascending`."""
    return ascending.searchsorted(labels, side="right") - 1.0 * ascending.searchsorted(labels)


def _centre(rows: Array) -> Array:
    """Subtract the means. Constant rows become exactly 0, rather than rounding errors."""
    centred = rows - rows.mean(axis=-1, keepdims=True)
    size = np.abs(rows).max(axis=-1, keepdims=True)
    return np.asarray(centred * (np.abs(centred).max(axis=-1, keepdims=True) > 1e-9 * size))


def _residual(rows: Array, squares: Array) -> Array:
    """The variation of a symmetric matrix with a zero diagonal, beyond that of its row sums."""
    n = rows.shape[-1]
    rest = squares - rows.sum(axis=-1) ** 2 / (n * (n - 1)) - 2 * n * rows.var(axis=-1) / (n - 2)
    return np.asarray(rest * (rest > 1e-12 * squares))


def _cross_residual(rows: Array, columns: Array, squares: Array) -> Array:
    """The variation of a matrix beyond that of its row and column sums."""
    n, m = rows.shape[-1], columns.shape[-1]
    rest = squares - np.square(rows).sum(axis=-1) / m - m * columns.var(axis=-1) / n
    return np.asarray(rest * (rest > 1e-12 * squares))


class Regrouped:
    """The standardised statistic under regroupings, as -z and z for its two tails.

    The statistic's scores must be sorted within strata.
    """

    def __init__(
        self, statistic: PairSum, scheme: Regroupings, mean: Array, deviation: Array
    ) -> None:
        self._statistic, self._scheme, self._ordered = statistic, scheme, statistic.scores
        if not statistic.squared and scheme.sizes[-1] * len(scheme.labels) ** 2 < 2**22:
            # Float32 holds all such sums of half ranks exactly.
            self._ordered = self._ordered.astype(np.float32)
        self._mean, self._deviation = mean[:, None], deviation[:, None]
        # Units with the same ties, above all those with none, share their null distribution.
        self._shared = bool((self._ordered == self._ordered[0]).all())
        self.encoded_size = self._ordered.shape[1]
        self.unit_size = 2 if self._shared else self.encoded_size

    def encode(self, arrangements: Array) -> Array:
        if self._shared:
            return self._scheme.total(self._statistic, self._ordered[0], arrangements)
        return arrangements

    def statistics(self, encoded: Array, units: slice) -> Array:
        totals = encoded
        if not self._shared:
            totals = self._scheme.total(self._statistic, self._ordered[units], encoded)
        z = (totals - self._mean[units]) / self._deviation[units]
        return np.stack([-z, z], axis=1)
