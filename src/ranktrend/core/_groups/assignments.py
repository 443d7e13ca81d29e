"""The null hypothesis of equal groups, and contrasts under the assignments that it allows.

Every growth statistic is a function of the c - 1 orthonormal contrasts of some centred
features of the subjects, and one matrix product gives those for many assignments.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from .. import _capacity as capacity
from .._batches import buckets
from .._measurements import Array
from .._pvalues.resampling import Problem
from .._pvalues.schemes import Listing, Scheme, assignments

# From here on, sorting the subjects into their groups beats a product with their contrasts.
_MANY_GROUPS, _LARGEST_ENCODED = 64, 20_000_000

Units = Array | slice
# Contrasts (unit, feature, contrast, assignment) of some of the units, and each subject's
# part in them, (subject, contrast, assignment) -> statistics.
# Only strata need the latter, and there None stands for the observed assignment.
Evaluate = Callable[[Array, Units, Array | None], Array]


@dataclass(frozen=True, eq=False)
class GroupAssignments(Scheme):
    """Within each stratum, all assignments that keep the sizes of the groups are equally likely."""

    table: Array  # (stratum, slot)

    @cached_property
    def sizes(self) -> Array:
        return np.asarray(self.table.sum(axis=0))

    @cached_property
    def lengths(self) -> Array:
        return np.asarray(self.table.sum(axis=1))

    @property
    def labels(self) -> Array:
        return np.repeat(np.indices(self.table.shape)[1], self.table.ravel())

    def listings(self) -> list[Listing]:
        return [assignments(sizes) for sizes in self.table.tolist()]

    @property
    def log_partitions(self) -> float:
        """The log of the assignments that differ by more than the labels of like groups."""
        alike = [len(slots) for _, slots in buckets(self.table.T)]
        divisors = scipy.special.gammaln(np.append(self.table, alike) + 1).sum()
        return float(scipy.special.gammaln(self.lengths + 1).sum() - divisors)

    @cached_property
    def helmert(self) -> Array:
        """Orthonormal contrasts (contrast, slot): each group against all the earlier ones."""
        earlier, size = np.cumsum(self.sizes)[:-1, None], self.sizes[1:, None]
        slot, contrast = np.arange(len(self.sizes)), np.arange(1, len(self.sizes))[:, None]
        table = (slot == contrast) / size - (slot < contrast) / earlier
        return np.asarray(table / np.sqrt(1 / size + 1 / earlier))

    @cached_property
    def to_sums(self) -> Array:
        """Turns the contrasts of a centred feature into its sum in each slot."""
        return np.asarray((self.helmert * self.sizes).T)

    def contrasts(self, grouped: Array) -> Array:
        """Of features whose last axis holds the subjects of one slot after another."""
        sums = np.add.reduceat(grouped, np.cumsum(self.sizes) - self.sizes, axis=-1)
        return np.asarray(sums @ self.helmert.T)

    def check_terms(self, count: int) -> None:
        """Strata make the terms of a quadratic form correlated, and their covariance is held."""
        if not self.is_free:
            capacity.STRATIFIED_TERMS.check(count)

    def covariance(self, features: Array, contrasts: Array | None = None) -> Array:
        """Of the contrasts (contrast, slot) of features (unit, feature, subject), which are
        centred within strata: (unit, feature, contrast, feature, contrast)."""
        contrasts = self.helmert if contrasts is None else contrasts
        n_units, n_features, _ = features.shape
        total = np.zeros((n_units, *(n_features, len(contrasts)) * 2))
        for sizes, strata in buckets(self.table):
            n = int(sizes.sum())
            # Unlike an index, `take` gives one layout, and so one rounding, in any batch.
            alike = features.take((self.starts[strata, None] + np.arange(n)).ravel(), axis=2)
            sums = contrasts @ sizes
            between = ((contrasts * sizes) @ contrasts.T - np.outer(sums, sums) / n) / (n - 1)
            between *= np.abs(between) > 1e-12 * np.square(contrasts).max()
            total += np.einsum("ufg,kl->ufkgl", alike @ alike.swapaxes(1, 2), between)
        return total


def observe(evaluate: Evaluate, features: Array, slots: Array, scheme: GroupAssignments) -> Array:
    """A statistic under each unit's own assignment `slots`, (unit, subject)."""
    order = np.argsort(slots, axis=1, kind="stable")
    grouped = np.take_along_axis(features, order[:, None, :], axis=2)
    return np.asarray(evaluate(scheme.contrasts(grouped)[..., None], slice(None), None)[..., 0])


def reassign(
    features: Array, scheme: GroupAssignments, evaluate: Evaluate, chosen: Array
) -> Problem:
    """Features (unit, feature, subject) of the `chosen` units, under other assignments."""
    n_groups = len(scheme.sizes)
    many = n_groups >= _MANY_GROUPS or n_groups * features.shape[2] > _LARGEST_ENCODED
    return (_Summed if many and scheme.is_free else Reassigned)(features, scheme, evaluate, chosen)


class _Summed:
    """Contrasts from the groups' sums, at a cost that hardly grows with the number of groups."""

    def __init__(
        self, features: Array, scheme: GroupAssignments, evaluate: Evaluate, chosen: Array
    ) -> None:
        self._features, self._chosen = features[chosen], chosen
        self._evaluate, self._scheme = evaluate, scheme
        self.encoded_size, self.unit_size = features.shape[2], features[0].size

    def encode(self, arrangements: Array) -> Array:
        return np.argsort(arrangements.astype(np.int16), axis=1, kind="stable")

    def statistics(self, encoded: Array, units: slice) -> Array:
        grouped = self._features[units].take(encoded, axis=2)
        contrasts = self._scheme.contrasts(grouped.reshape(-1, self.encoded_size))
        contrasts = contrasts.reshape(*grouped.shape[:3], -1).swapaxes(2, 3)
        return self._evaluate(contrasts, self._chosen[units], None)


class Reassigned:
    """Contrasts as one product of the features with those of each subject's group."""

    def __init__(
        self, features: Array, scheme: GroupAssignments, evaluate: Evaluate, chosen: Array
    ) -> None:
        self._features, self._chosen = features[chosen], chosen
        self._evaluate, self._table = evaluate, scheme.helmert
        n_contrasts = len(self._table)
        self.unit_size, self.encoded_size = (n_contrasts * n for n in features.shape[1:])
        self.unit_size *= 1 if scheme.is_free else n_contrasts

    def encode(self, arrangements: Array) -> Array:
        contrasts = self._table.take(arrangements.astype(np.intp, copy=False), axis=1, mode="wrap")
        return contrasts.transpose(2, 0, 1)

    def statistics(self, encoded: Array, units: slice) -> Array:
        features = self._features[units]
        contrasts = features.reshape(-1, features.shape[2]) @ encoded.reshape(len(encoded), -1)
        contrasts = contrasts.reshape(*features.shape[:2], len(self._table), -1)
        return self._evaluate(contrasts, self._chosen[units], encoded)
