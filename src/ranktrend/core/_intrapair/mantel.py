"""Sums over the pairs within families: their values and moments."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from .._measurements import Array

IntrapairTest = Literal["distance", "squares", "median", "van_der_waerden"]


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
            if size <= 4:
                for first, second in zip(*np.triu_indices(size, 1), strict=True):
                    gaps = members[..., first] - members[..., second]
                    total += (np.square(gaps) if self.squared else np.abs(gaps)).sum(axis=-1)
            elif self.squared:
                spread = size * np.square(members).sum(axis=-1) - members.sum(axis=-1) ** 2
                total += spread.sum(axis=-1)
            else:
                steps = 2 * np.arange(size) + 1 - size
                total += (np.sort(members, axis=-1) * steps).sum(axis=(-2, -1))
        return total

    def moments(self, sizes: Array) -> tuple[Array, Array]:
        """The mean and standard deviation over all ways to form the families."""
        x = np.sort(self.scores, axis=1)
        x -= x.mean(axis=1, keepdims=True)
        n = x.shape[1]
        x2 = x * x
        second = x2.sum(axis=1, keepdims=True)
        if self.squared:
            rows = n * x2 + second
            squares = 2 * n * (x2 * x2).sum(axis=1) + 6 * second[:, 0] ** 2
        else:
            rows = (2 * np.arange(1, n + 1) - n) * x - 2 * np.cumsum(x, axis=1)
            squares = 2 * n * second[:, 0]
        relatives = np.repeat(sizes - 1.0, sizes)
        own_rows, own_rest = _split_variation(relatives, relatives.sum())
        score_rows, score_rest = _split_variation(rows, squares)
        variance = own_rows * score_rows / ((n - 1) * (n - 2) ** 2)
        variance += own_rest * score_rest / (2 * n * (n - 3))
        mean = relatives.sum() * rows.sum(axis=1) / (2 * n * (n - 1))
        return mean, np.sqrt(variance)


# Each test's statistic, from the midranks (unit, member).
TESTS: dict[str, Callable[[Array], PairSum]] = {
    "distance": lambda ranks: PairSum(ranks, squared=False),
    "squares": lambda ranks: PairSum(ranks, squared=True),
    "median": lambda ranks: PairSum(1.0 * (ranks > np.median(ranks, 1, keepdims=True)), False),
    "van_der_waerden": lambda ranks: PairSum(special.ndtri(ranks / (ranks.shape[1] + 1)), True),
}


def _split_variation(rows: Array, squares: Array) -> tuple[Array, Array]:
    """For a symmetric matrix with a zero diagonal, the variation of its row sums, and the rest."""
    n = rows.shape[-1]
    between = n * rows.var(axis=-1)
    rest = squares - rows.sum(axis=-1) ** 2 / (n * (n - 1)) - 2 * between / (n - 2)
    # Where they are truly zero, rounding leaves a trace.
    return between * (between > 1e-12 * squares), rest * (rest > 1e-12 * squares)
