"""The permutations of a test for groups: all assignments of subjects to groups, within strata.

A feature is a number for each subject, such as its score at one time. Every statistic is a function
of the contrasts of some centred features between the groups, and one matrix product gives those
contrasts for many assignments. A slot is a group's position when groups are sorted by size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from .. import _capacity as capacity
from .._batches import buckets
from .._measurements import Array
from .._pvalues.resampling import MOST_TERMS, Problem, Screened
from .._pvalues.schemes import Listing, Scheme, assignments

# With this many groups, sorting the subjects into groups is faster than a matrix product.
_MANY_GROUPS = 64
# Sorting also takes over where the contrasts of one assignment would hold more numbers than this.
_LARGEST_ENCODED = 20_000_000
Units = Array | slice
# Computes statistics from contrasts (unit, feature, contrast, assignment) of the given units. The
# last argument is each subject's coefficient in them, (subject, contrast, assignment), or None for
# the observed assignment. Only statistics with strata and missing values need it. The contrasts may
# be overwritten.
Evaluate = Callable[[Array, Units, Array | None], Array]


@dataclass(frozen=True, eq=False)
class GroupAssignments(Scheme):
    """Within each stratum, all assignments that keep the sizes of the groups are equally likely."""

    table: Array  # (stratum, slot): the number of subjects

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
        """The log of the number of assignments, not counting swaps of groups of equal sizes."""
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
        """The matrix that turns the contrasts of a centred feature into its sum in each slot."""
        return np.asarray((self.helmert * self.sizes).T)

    def contrasts(self, grouped: Array) -> Array:
        """The contrasts of features whose last axis holds the subjects sorted by slot."""
        sums = np.add.reduceat(grouped, np.cumsum(self.sizes) - self.sizes, axis=-1)
        return np.asarray(sums @ self.helmert.T)

    def check_terms(self, count: int) -> None:
        """Refuse too many terms with strata, which need their whole covariance matrix."""
        if not self.is_free:
            capacity.STRATIFIED_TERMS.check(count)

    def covariance(self, features: Array, contrasts: Array | None = None) -> Array:
        """The exact permutation covariance of the contrasts (contrast, slot) of some features.

        A stratum of n subjects, with features A, groups of sizes m and contrasts C, adds the
        Kronecker product of AA' and C (diag(m) - mm' / n) C' / (n - 1).

        The features (unit, feature, subject) must be centred within strata. The result has the axes
        (unit, feature, contrast, feature, contrast).
        """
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
    """Evaluate a statistic under each unit's observed assignment `slots`, (unit, subject)."""
    order = np.argsort(slots, axis=1, kind="stable")
    grouped = np.take_along_axis(features, order[:, None, :], axis=2)
    return np.asarray(evaluate(scheme.contrasts(grouped)[..., None], slice(None), None)[..., 0])


def reassign(
    features: Array,
    scheme: GroupAssignments,
    evaluate: Evaluate,
    chosen: Array,
    screen_at: Array | None = None,
) -> Problem:
    """Set up the permutation of the features (unit, feature, subject) of the `chosen` units.

    Given the observed statistics in `screen_at`, permutations may be screened in float32 first.
    """
    n_groups, n_subjects = len(scheme.sizes), features.shape[2]
    if scheme.is_free and (n_groups >= _MANY_GROUPS or n_groups * n_subjects > _LARGEST_ENCODED):
        return _Summed(features, scheme, evaluate, chosen)
    problem = _Multiplied(features, scheme, evaluate, chosen)
    if screen_at is None or len(chosen) < 2 or n_subjects > MOST_TERMS:
        return problem
    rough = _Multiplied(features.astype(np.float32), scheme, evaluate, chosen)
    return Screened(problem, rough.statistics, screen_at)


class _Multiplied:
    """Finds contrasts as one product of the features with each subject's coefficients."""

    def __init__(
        self, features: Array, scheme: GroupAssignments, evaluate: Evaluate, chosen: Array
    ) -> None:
        self._features, self._chosen = features[chosen], chosen
        self._evaluate, self._scheme = evaluate, scheme
        self.unit_size, self.encoded_size = self._sizes()

    def _sizes(self) -> tuple[int, int]:
        """How many numbers one assignment takes for each unit, and once it is encoded."""
        _, n_features, n_subjects = self._features.shape
        n_contrasts = len(self._scheme.helmert)
        terms = n_contrasts if self._scheme.is_free else n_contrasts**2
        return terms * n_features, n_contrasts * n_subjects

    def encode(self, arrangements: Array) -> Array:
        slots = arrangements.astype(np.intp, copy=False)
        return self._scheme.helmert.take(slots, axis=1, mode="wrap").transpose(2, 0, 1)

    def statistics(self, encoded: Array, units: slice) -> Array:
        features = self._features[units]
        contrasts = features.reshape(-1, features.shape[2]) @ encoded.reshape(len(encoded), -1)
        contrasts = contrasts.reshape(*features.shape[:2], len(self._scheme.helmert), -1)
        return self._evaluate(contrasts, self._chosen[units], encoded)


class _Summed(_Multiplied):
    """Finds contrasts from the groups' sums, at a cost that hardly grows with their number."""

    def _sizes(self) -> tuple[int, int]:
        _, n_features, n_subjects = self._features.shape
        return n_features * n_subjects, n_subjects

    def encode(self, arrangements: Array) -> Array:
        return np.argsort(arrangements.astype(np.int16), axis=1, kind="stable")

    def statistics(self, encoded: Array, units: slice) -> Array:
        grouped = self._features[units].take(encoded, axis=2)
        contrasts = self._scheme.contrasts(grouped.reshape(-1, self.encoded_size))
        contrasts = contrasts.reshape(*grouped.shape[:3], -1).swapaxes(2, 3)
        return self._evaluate(contrasts, self._chosen[units], None)
