"""The null hypothesis of no likeness, and a statistic under the regroupings that it allows."""

from dataclasses import dataclass

import numpy as np

from .._measurements import Array
from .._pvalues.enumeration import Listing, partitions
from .._pvalues.schemes import Scheme
from .mantel import PairSum


@dataclass(frozen=True, eq=False)
class Regroupings(Scheme):
    """All ways to form families of these sizes, which ascend, are equally likely.

    An arrangement says which of the sorted values each member takes.
    """

    sizes: Array

    @property
    def labels(self) -> Array:
        return np.arange(self.sizes.sum())

    @property
    def lengths(self) -> Array:
        return np.array([self.sizes.sum()])

    def listings(self) -> list[Listing]:
        return [partitions(self.sizes.tolist(), self.sizes.tolist())]

    def moments(self, statistic: PairSum) -> tuple[Array, Array]:
        """The mean and standard deviation of the statistic."""
        return statistic.moments(self.sizes)


class Regrouped:
    """One statistic under other ways to form the families: its z, with each sign."""

    def __init__(self, statistic: PairSum, sizes: Array, mean: Array, deviation: Array) -> None:
        self._statistic, self._sizes = statistic, sizes
        self._mean, self._deviation = mean[:, None], deviation[:, None]
        # Units with the same ties, above all those with none, share their null distribution.
        self._ordered = np.sort(statistic.scores, axis=1)
        self._shared = bool((self._ordered == self._ordered[0]).all())
        self.design_size = self._ordered.shape[1]
        self.unit_size = 2 if self._shared else self.design_size

    def design(self, arrangements: Array) -> Array:
        if self._shared:
            return self._statistic.total(self._ordered[0].take(arrangements), self._sizes)
        return arrangements

    def statistics(self, design: Array, units: slice) -> Array:
        totals = design
        if not self._shared:
            totals = self._statistic.total(self._ordered[units].take(design, axis=1), self._sizes)
        z = (totals - self._mean[units]) / self._deviation[units]
        return np.stack([-z, z], axis=1)
