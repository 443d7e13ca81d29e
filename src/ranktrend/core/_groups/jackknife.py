"""The Mann-Whitney effect of two groups, and its jackknife variance.

The effect is the chance that a subject of group b lies above one of group a (Brunner and Munzel
2000). The jackknife leaves out each subject, cluster or stratum in turn.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .._linear import whitener
from .._measurements import Array, Measurements
from .._ranks import pick, sums_by_label, totals_within, unsort
from .design import Design
from .ranking import Points

# What a deletion removes: a subject or cluster of a, one of b, or a whole stratum.
KINDS = np.arange(3)[:, None]
# Stands for an infinite value, and leaves room for subjects that a dropout rule puts beyond.
_FAR = 1e300


class Effect(NamedTuple):
    """For each row, the chance that b lies above a, with ties counting half."""

    value: Array
    variance: Array
    # (row, deletion): scaled so that the inner product of two rows is their covariance.
    deviations: Array
    # The number of subjects or clusters in the smaller group.
    fewest: Array
    # The share of the variance that covariates leave.
    unexplained: Array | float = 1
    # Where a covariate tells the groups apart, so that nothing can be adjusted for it.
    is_confounded: Array | bool = False

    @property
    def dispersion(self) -> Array:
        """The variance at a true effect θ is θ(1 - θ) times this, even for groups wholly apart."""
        p, n = self.value, self.fewest
        padded = self.variance + self.unexplained / (4 * n**2)
        return np.asarray(padded / (p * (1 - p) + 1 / (4 * n)))

    @property
    def z(self) -> Array:
        """The score statistic for the hypothesis that the effect is a half."""
        return np.asarray((2 * self.value - 1) / np.sqrt(self.dispersion))

    def interval(self, quantile: Array) -> tuple[Array, Array]:
        """The confidence interval that inverts the score test, as Wilson's (1927) does."""
        p, width = self.value, quantile**2 * self.dispersion
        centre, margin = p + width / 2, np.sqrt(width * (p * (1 - p) + width / 4))
        low, high = (centre - margin) / (1 + width), (centre + margin) / (1 + width)
        return np.clip(low, 0, p), np.clip(high, p, 1)


class Deletions(NamedTuple):
    """What the jackknife leaves out in turn: each row's clusters, and then its strata."""

    # (row, deletion): one of `KINDS`, or -1 if it is not left out on its own.
    kinds: Array
    fewest: Array
    # The smallest two-sided p-value that permuting so many subjects could give.
    least_pvalue: Array


class Jackknife:
    """The jackknife for rows (row, subject) of two groups: a has the code 0, and b has 1.

    Its sums of scores are arrays (row, 1 + deletion): the sum over all subjects, and then the sum
    after each deletion. Subjects that are `counted` are deleted in turn even if they have no
    `weight` in a row. Strata and clusters must be numbered from 0.
    """

    def __init__(
        self, weight: Array, design: Design, counted: Array, points: Points | None = None
    ) -> None:
        self.weight, self.in_b, self.strata = weight, design.group == 1, design.strata
        self._strata = np.zeros_like(design.group) if design.strata is None else design.strata
        self._cluster, self._points = design.cluster, points
        # `_home` is the stratum of each cluster, or of each subject if there are no clusters.
        self._n_strata, self._home = int(self._strata.max()) + 1, self._strata
        if design.cluster is not None:
            self._home = np.zeros((len(weight), int(design.cluster.max()) + 1), np.intp)
            np.put_along_axis(self._home, design.cluster, self._strata, axis=1)
        self.deletions = self._plan_deletions(cluster_weights(counted, design.cluster))
        self._size = self._by_stratum(weight) + 1
        size = pick(self._size, self._home)
        self._size_without = size - self._by_cluster(weight)
        in_a = totals_within(weight * ~self.in_b, design.strata)
        in_b = totals_within(weight * self.in_b, design.strata)
        # The signs and the sums if b lay wholly above a.
        self.apart = np.where(self.in_b, in_a, -in_b)
        self.most = self.sums(self.apart)
        self.covariates = np.empty((len(weight), design.n_covariates, self.most.shape[1]))
        for place in range(design.n_covariates):
            assert design.covariates is not None
            # A subject that lacks the covariate ties with everybody.
            values = Measurements(design.covariates[:, :, place])
            known = Sorted(values, weight * values.present, self.in_b, design.strata)
            self.covariates[:, place] = self.sums(known.signs())

    def _by_stratum(self, numbers: Array) -> Array:
        if self.strata is None:
            return np.asarray(numbers.sum(axis=1, keepdims=True))
        return sums_by_label(numbers, self._strata, self._n_strata)

    def _by_cluster(self, numbers: Array) -> Array:
        if self._cluster is None:
            return numbers
        return sums_by_label(numbers, self._cluster, self._home.shape[1])

    def _plan_deletions(self, weight: Array) -> Deletions:
        """Delete subjects singly, but delete whole the strata in which a group has only one."""
        sides = ~self.in_b, self.in_b
        in_a, in_b = (np.rint(self._by_stratum(weight * side)) for side in sides)
        fewer = np.minimum(in_a, in_b)
        whole = (fewer == 1) & ((fewer == 1).sum(axis=1, keepdims=True) > 1)
        singly = pick((fewer > 0) & ~whole, self._home)
        group = np.rint(self._by_cluster(weight * (1 + self.in_b))) - 1
        kinds = np.hstack([np.where(singly, group, -1), np.where(whole, 2, -1)])
        has_value = cluster_weights(self.weight > 0, self._cluster)
        measured = [np.rint(self._by_stratum(has_value * side)) for side in sides]
        compared = np.minimum(*measured) > 0
        fewest = np.minimum(*((count * compared).sum(axis=1) for count in measured))
        log_ways = -np.log(sum(measured) + 1) - scipy.special.betaln(*np.add(measured, 1))
        return Deletions(kinds, fewest, np.minimum(2 * np.exp(-log_ways.sum(axis=1)), 1))

    def sums(self, signs: Array, refit: Callable[[Array], Array] | None = None) -> Array:
        """The sums of b's Wilcoxon scores, given the weighted signs against the other group.

        With predictions, the signs may be those of the points, and `refit` is `Prediction.refit`.
        """
        half, points = np.where(self.in_b, 0.5, -0.5) * self.weight, self._points
        are_of_points = points is not None and signs.shape != half.shape
        pairs = half * (points.means(signs) if points and are_of_points else signs)
        totals = self._by_stratum(pairs * self.in_b)
        terms = totals / self._size
        term, total = (x if self.strata is None else pick(x, self._home) for x in (terms, totals))
        changes = np.hstack([(total - self._by_cluster(pairs)) / self._size_without - term, -terms])
        if refit is not None and points is not None:
            size = pick(self._size, self._strata)
            indirect = refit(half * points.derivatives(signs) / size)
            changes -= np.hstack([self._by_cluster(indirect), self._by_stratum(indirect)])
        whole = terms.sum(axis=1, keepdims=True)
        return np.hstack([whole, whole + changes])

    def effect(self, signs: Array) -> Effect:
        return estimate(self.sums(signs), self.most, self.covariates, self.deletions)


def estimate(sums: Array, most: Array, covariates: Array, deletions: Deletions) -> Effect:
    """The effect from a jackknife's sums, or from weighted totals of those over several times."""
    most = np.where(most > 1e-9, most, np.nan)
    excess = np.hstack([sums[:, None], covariates]) / (2 * most[:, None])
    chosen = deletions.kinds[:, None] == KINDS
    count = chosen.sum(axis=2, keepdims=True)
    deviations = np.zeros(excess[:, :, 1:].shape)
    for kind in np.flatnonzero(count.any(axis=(0, 2))):
        members, n = chosen[:, kind, None], np.maximum(count[:, kind, None], 1)
        without = np.where(members, excess[:, :, 1:], 0)
        centred = without - without.sum(axis=2, keepdims=True) / n
        deviations += members * centred * np.sqrt(1 - 1 / n)
    # Rounding errors must not pass for variance.
    deviations *= ~(np.abs(deviations) < 1e-13)
    value, left = 0.5 + excess[:, 0, 0], deviations[:, 0]
    whole = np.square(left).sum(axis=1)
    if not covariates.shape[1]:
        return Effect(np.clip(value, 0, 1), whole, left, deletions.fewest)
    value, left = _adjust_for_covariates(
        value, left, excess[:, 1:, 0], deviations[:, 1:], count[..., 0]
    )
    variance = np.square(left).sum(axis=1)
    unexplained = np.fmin((variance + 1e-12) / (whole + 1e-12), 1)
    is_confounded = np.asarray(np.any(np.abs(excess[:, 1:, 0]) > 0.5 - 1e-9, axis=1))
    value, variance = np.where(is_confounded, np.nan, [np.clip(value, 0, 1), variance])
    return Effect(value, variance, left, deletions.fewest, unexplained, is_confounded)


def _adjust_for_covariates(
    value: Array, deviations: Array, imbalance: Array, covariates: Array, counts: Array
) -> tuple[Array, Array]:
    """Take out what the covariates' own effects explain, after Koch and others (1998).

    The variance grows as that of a prediction from a regression does. A small group weighs most in
    that regression, so unequal `counts` of deletions give fewer degrees of freedom than their sum.
    """
    covariates = np.nan_to_num(covariates)
    root, rank = whitener(covariates @ covariates.swapaxes(1, 2))
    basis, imbalance = root @ covariates, (root @ np.nan_to_num(imbalance)[..., None])[..., 0]
    slopes = (basis * np.nan_to_num(deviations)[:, None]).sum(axis=2)
    left = deviations - (slopes[..., None] * basis).sum(axis=1)
    weight = np.maximum(counts, 1) ** -2.0
    effective = np.square((counts * weight).sum(axis=1)) / (counts * weight**2).sum(axis=1)
    freedom = np.fmin(np.maximum(np.ceil(effective - 1e-9) - 2, rank + 2), counts.sum(axis=1) - 2)
    growth = (freedom + np.square(imbalance).sum(axis=1)) / (freedom - rank)
    growth = np.where(rank == 0, 1, np.where(freedom > rank, growth, np.nan))
    return value - (slopes * imbalance).sum(axis=1), left * np.sqrt(growth)[:, None]


def cluster_weights(present: Array, cluster: Array | None) -> Array:
    """Weights for the present subjects, such that each cluster weighs as one subject."""
    if cluster is None:
        return present.astype(float)
    return np.asarray(present / np.maximum(totals_within(present, cluster), 1))


class Compared(NamedTuple):
    """How the groups compare once an amount is subtracted from b."""

    # (row, subject): the weighted signs against the other group.
    signs: Array
    # (row,): the nearest finite difference b - a below the amount, and the nearest above it.
    previous: Array
    following: Array


@dataclass(frozen=True)
class Sorted:
    """Compares the values (row, subject) of two groups within strata, by sorting them."""

    values: Measurements
    weight: Array
    in_b: Array
    strata: Array | None
    # How far beyond all values a dropout rule ranks each.
    beyond: Array | None = None

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """All lower and then all upper ends: NaN unless finite, and again as finite sort keys."""
        ends = np.hstack([self.values.low, self.values.high])
        finite = np.where(np.isinf(ends), np.nan, ends)
        # Centring keeps large values from swallowing the digits of a small amount.
        half = np.isfinite(finite).sum(axis=1) // 2 - 1
        middle = np.sort(finite, axis=1)[np.arange(len(ends)), half]
        keys = np.clip(ends - np.nan_to_num(middle)[:, None], -_FAR, _FAR)
        if self.beyond is not None:
            beyond = np.tile(self.beyond, 2)
            finite[beyond != 0] = np.nan
            keys = np.where(beyond != 0, (beyond + np.sign(beyond)) * _FAR, keys)
        return finite, keys

    @property
    def reach(self) -> Array:
        """An amount beyond each row's finite differences."""
        finite = self._ends[0]
        width = np.fmax.reduce(finite, axis=1) - np.fmin.reduce(finite, axis=1)
        return np.where(width > 0, 2 * width, 1)

    def mirrored(self) -> Sorted:
        beyond = None if self.beyond is None else -self.beyond
        return replace(self, values=self.values.negated(), beyond=beyond)

    def signs(self) -> Array:
        """For each subject, the weight of the other group below it, less the weight above it."""
        return self._signs(self._order(self._ends[1], self.strata))

    def ends_less(self, amount: Array) -> tuple[Array, Array]:
        """The sort keys of the lower and upper ends once the amount is subtracted from b.

        Those of b are widened a little, so that a difference equal to the amount ties despite
        rounding.
        """
        low, high = np.split(self._ends[1], 2, axis=1)
        slack = 1e-12 * self.reach
        low = low - (amount + slack)[:, None] * self.in_b
        return low, high - (amount - slack)[:, None] * self.in_b

    def signs_of(self, low: Array, high: Array) -> Array:
        return self._signs(self._order(np.hstack([low, high]), self.strata))

    @cached_property
    def _in_runs(self) -> tuple[Array, Array, Array, Array | None]:
        """Sort the ends within groups, so that later sorts need only merge.

        Returns that order, and in it the keys, which ends are of b, and the strata.
        """
        n, keys = self.in_b.shape[1], self._ends[1]
        order = np.lexsort((keys[:, :n], self.in_b), axis=1)
        strata = None if self.strata is None else pick(self.strata, order)
        ends = np.hstack([order, order + n])
        in_b = np.tile(pick(self.in_b, order), 2)
        return ends, pick(keys, ends), in_b, strata

    def less(self, amount: Array) -> Compared:
        """Compare the groups after subtracting each row's amount from b."""
        ends, keys, in_b, strata = self._in_runs
        order = pick(ends, self._order(keys - amount[:, None] * in_b, strata))
        finite = pick(self._ends[0], order)
        in_b = pick(np.tile(self.in_b, 2), order)
        rises, turns = np.diff(finite, axis=1), np.diff(in_b.view(np.int8), axis=1)
        if self.strata is not None:
            turns *= np.diff(pick(np.tile(self.strata, 2), order)) == 0
        previous = np.fmax.reduce(np.where(turns < 0, -rises, -np.inf), axis=1, initial=-np.inf)
        following = np.fmin.reduce(np.where(turns > 0, rises, np.inf), axis=1, initial=np.inf)
        return Compared(self._signs(order), previous, following)

    @staticmethod
    def _order(keys: Array, strata: Array | None) -> Array:
        """A lower end comes before an equal upper end, so that values that touch are tied."""
        if strata is None:
            return np.argsort(keys, axis=1, kind="stable")
        return np.lexsort((keys, np.tile(strata, 2)), axis=1)

    def _signs(self, order: Array) -> Array:
        n, is_upper = self.weight.shape[1], order >= self.weight.shape[1]
        places = unsort(np.broadcast_to(np.arange(2 * n), order.shape), order)
        against = []
        for weight, everybody in zip(self._weights, self._offsets, strict=True):
            ordered = pick(weight, order - n * is_upper)
            below = pick(np.cumsum(ordered * is_upper, axis=1), places[:, :n])
            not_above = pick(np.cumsum(ordered * ~is_upper, axis=1), places[:, n:])
            against.append((below + not_above - everybody) * (self.weight > 0))
        return np.asarray(np.where(self.in_b, *against))

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        return self.weight * ~self.in_b, self.weight * self.in_b

    @cached_property
    def _offsets(self) -> list[Array]:
        """Each group's weight in a subject's stratum, plus twice that in the earlier ones."""
        if self.strata is None:
            return [weight.sum(axis=1, keepdims=True) for weight in self._weights]
        n_strata = int(self.strata.max()) + 1
        sums = [sums_by_label(weight, self.strata, n_strata) for weight in self._weights]
        return [pick(2 * each.cumsum(axis=1) - each, self.strata) for each in sums]


@dataclass(frozen=True)
class ListedDifferences:
    """Compares as `Sorted` does, for differences that do not come from one value per subject.

    The differences are (row, subject of b, subject of a), and NaN for pairs that are not compared.
    """

    differences: Array
    weight: Array
    in_b: Array  # (subject,)

    @cached_property
    def _finite(self) -> Array:
        return np.where(np.isinf(self.differences), np.nan, self.differences)

    @property
    def reach(self) -> Array:
        largest = np.fmax.reduce(np.abs(self._finite), axis=(1, 2))
        return np.where(largest > 0, 2 * largest, 1)

    def mirrored(self) -> ListedDifferences:
        return replace(self, differences=-self.differences)

    def less(self, amount: Array) -> Compared:
        above = self.differences > amount[:, None, None]
        below = self.differences < amount[:, None, None]
        signs, across = above.view(np.int8) - below.view(np.int8), np.empty(self.weight.shape)
        across[:, self.in_b] = (signs @ self.weight[:, ~self.in_b, None])[:, :, 0]
        across[:, ~self.in_b] = -(self.weight[:, None, self.in_b] @ signs)[:, 0]
        smaller = np.where(below, self._finite, -np.inf)
        larger = np.where(above, self._finite, np.inf)
        previous = np.fmax.reduce(smaller, axis=(1, 2), initial=-np.inf)
        following = np.fmin.reduce(larger, axis=(1, 2), initial=np.inf)
        return Compared(across, previous, following)
