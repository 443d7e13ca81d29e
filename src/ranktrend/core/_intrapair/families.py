"""Ranking the members of families, after taking out strata and covariates.

Strata are taken out by ranking within each. Covariates are taken out by a polynomial regression of
the values' normal scores on theirs, whose residuals are ranked. Members and families are put in an
order that their labels do not affect, so that renaming changes no result.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from .. import _capacity as capacity
from .._batches import buckets, mix, short_hash, uniform
from .._groups.design import Design
from .._linear import orthonormal, project
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._ranks import (
    count_distinct,
    net_ranks,
    number_runs,
    order_counts,
    renumber,
    totals_within,
    unsort,
)
from .regroupings import Regroupings

# A tie of an outsider with both members lowers the concordance by a third, so ties with this
# chance lower it by 0.02. More get a note.
MOST_TIES = 0.06
# The terms of a covariate's curve: the families that each needs, whether it is a power of the
# bounded rank or of the normal score, and which. The two kinds suit flat and steep ends.
_TERMS = (
    (0, False, 1),
    (8, True, 2),
    (36, False, 2),
    (50, True, 1),
    (80, True, 4),
    (200, False, 3),
    (300, True, 3),
    (400, True, 6),
    (400, False, 4),
)
# How often the scores of tied values are redrawn, each time from the latest fit.
_ROUNDS_FOR_TIES = 20
# With more terms than this times sqrt(families), the correlation can fall by half its standard
# error.
_MOST_TERMS = 0.8


@dataclass(frozen=True)
class Members:
    """A batch of values (..., member), in a design whose groups are the families."""

    values: Measurements
    design: Design
    cohort: Array | None = None
    # What tells the members of a family apart. It may recur in all families, as a rater does.
    label: Array | None = None

    @property
    def batch(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    @property
    def cost(self) -> int:
        """The array elements that a unit takes. Too many covariates are refused."""
        capacity.check_covariates(self.design.n_covariates, self.values.shape[-1:])
        return self.values.shape[-1] * (1 + self.design.n_covariates)


@dataclass(frozen=True)
class Families:
    """The ranked members of units that have the same family sizes and strata.

    A family's members are adjacent and ascending. Families ascend by size, and then by their lowest
    member.
    """

    sizes: Array  # (family,)
    below: Array  # (unit, member): values below it
    above: Array  # (unit, member): values above it
    strata: Array  # (unit, member), numbered as in the scheme
    scheme: Regroupings
    measured: Measurements  # (unit, member), before any adjustment
    covariates: Array | None  # (unit, member, covariate)

    def take(self, units: Array) -> Families:
        ranks = self.below[units], self.above[units], self.strata[units]
        covariates = None if self.covariates is None else self.covariates[units]
        return Families(self.sizes, *ranks, self.scheme, self.measured[units], covariates)

    @property
    def split(self) -> Array | None:
        """The strata, if there are several."""
        return None if self.scheme.is_free else self.strata

    @property
    def is_adjusted(self) -> Array:
        """For each unit, whether a covariate varies."""
        if self.covariates is None:
            return np.zeros(len(self.below), bool)
        return np.asarray(np.any(self.covariates != self.covariates[:, :1], axis=(1, 2)))

    @cached_property
    def family(self) -> Array:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def sorted_within_strata(self, scores: Array) -> Array:
        if self.scheme.is_free:
            return np.sort(scores, axis=1)
        return np.take_along_axis(scores, np.lexsort((scores, self.strata), axis=1), axis=1)

    @cached_property
    def are_nested(self) -> bool:
        """Whether each family lies in one stratum."""
        strata = self.scheme.member_strata
        return bool((strata == np.repeat(strata[self.starts], self.sizes)).all())

    @cached_property
    def starts(self) -> Array:
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    @cached_property
    def ranks(self) -> Array:
        return np.asarray((self.below.shape[1] + 1 + self.below - self.above) / 2)

    @cached_property
    def steps(self) -> Array:
        """The members of its family before each member, minus those after it."""
        place = np.arange(self.below.shape[1]) - np.repeat(self.starts, self.sizes)
        return np.asarray(2 * place + 1 - np.repeat(self.sizes, self.sizes))

    def totals(self, per_member: Array) -> Array:
        """Sum the last axis over the members of each family."""
        return np.add.reduceat(per_member, self.starts, axis=-1)


def rank_families(values: Measurements, design: Design) -> Iterator[tuple[Array, Array, Families]]:
    """Rank values (unit, member), and yield each set of units that share their regroupings.

    Each set comes with its notes on who was left out, and with its ranked families.
    """
    family, strata = renumber(design.group), design.numbered().strata
    size, note = _family_sizes(values.present, family, strata, design.covariates)
    measured = values = values.where(size > 0)
    if values.upper is not None:
        values = Measurements(net_ranks(values, strata)).where(size > 0)
    if design.covariates is not None:
        before = _tie_chance(values, strata)
        values, crowded = _remove_covariates(values, family, strata, design.covariates)
        after = _tie_chance(values, strata)
        note |= flag(Note.ROUGH_INTERVAL, crowded)
        # The residuals are untied, but the ties that they came from still lower the concordance.
        note |= flag(Note.CONCORDANCE_TOO_LOW, (before > MOST_TIES) & (after < before))
    if strata is not None:
        values = Measurements(_quantiles(values, strata))
    below, above = order_counts(values)
    n = values.shape[1]
    order = np.argsort((size * n + family) * n + below, axis=1)
    keys = np.sort(size, axis=1)
    if strata is None:
        strata = np.zeros_like(family)
    else:
        strata = _number_strata(strata, size, family, below)
        spread = totals_within(short_hash(strata + 1) * (size > 0), family)
        by_spread = np.lexsort((strata, family, spread, size), axis=1)
        keys = np.hstack([keys, np.take_along_axis(strata * (size > 0), by_spread, axis=1)])

    for key, units in buckets(keys):
        distinct, members = np.unique(key[:n][key[:n] > 0], return_counts=True)
        chosen = order[units, n - members.sum() :]
        rows = units[:, None]
        for m, stop_at, count in zip(distinct, np.cumsum(members), members, strict=True):
            part = np.s_[:, stop_at - count : stop_at]
            chosen[part] = _sort_families(chosen[part], below[rows, chosen[part]], m)
        sizes = np.repeat(distinct, members // distinct)
        pattern = key[len(key) - members.sum() :] * (len(key) > n)
        cells, scheme = (rows, chosen), Regroupings(sizes, pattern)
        covariates = None if design.covariates is None else design.covariates[cells]
        ranks = below[cells], above[cells], strata[cells]
        yield units, note[units], Families(sizes, *ranks, scheme, measured[cells], covariates)


def _tie_chance(values: Measurements, strata: Array | None) -> Array:
    """The chance that two values of a stratum are tied."""
    below, above = order_counts(values, strata)
    others = (totals_within(values.present, strata) - 1) * values.present
    tied = (others - below - above) * values.present
    return np.asarray(tied.sum(axis=1) / np.maximum(others.sum(axis=1), 1))


def _family_sizes(
    present: Array, family: Array, strata: Array | None, covariates: Array | None
) -> tuple[Array, Array]:
    """The size of each member's family, 0 if the member is left out; and notes that say why."""
    note = np.zeros(len(present), np.int64)
    if covariates is not None:
        lacking = present & np.isnan(covariates).any(axis=2)
        present, note = present & ~lacking, flag(Note.COVARIATES_MISSING, lacking.any(axis=1))
    size = totals_within(present, family).astype(np.intp) * present
    note |= flag(Note.SINGLE_MEMBERS_LEFT_OUT, (size == 1).any(axis=1))
    size[size == 1] = 0
    if strata is not None:
        counted = size > 0
        mixed = counted & ~Design(family, strata).is_alone(counted)
        alone = counted & (totals_within(mixed, family) == 0)
        alone &= (count_distinct(strata, counted) > 1)[:, None]
        note |= flag(Note.STRATUM_OF_ONE_GROUP, alone.any(axis=1))
        size[alone] = 0
    return size, note


def _number_strata(strata: Array, size: Array, family: Array, below: Array) -> Array:
    """Number the strata by their contents, not labels, so that like units share a scheme."""
    counted = size > 0
    relatives = totals_within(short_hash(below + 1) * counted, family)
    keys = [totals_within(part * counted, strata) for part in (relatives, short_hash(size), 1)]
    order = np.lexsort([strata, *keys, ~counted], axis=1)
    return unsort(number_runs(np.take_along_axis(strata, order, axis=1)), order)


def _sort_families(members: Array, ranks: Array, size: int) -> Array:
    """Order families of one size by their ranks, so that no sum depends on the labels."""
    shape = (len(members), -1, size)
    order = np.lexsort(np.moveaxis(ranks.reshape(shape), 2, 0)[::-1], axis=1)
    return np.take_along_axis(members.reshape(shape), order[:, :, None], 1).reshape(members.shape)


def _quantiles(values: Measurements, strata: Array | None) -> Array:
    """Each value's r / (m + 1) within its stratum, NaN where it is missing."""
    count = totals_within(values.present, strata)
    quantile = (count + 1 + net_ranks(values, strata)) / (2 * (count + 1))
    return np.where(values.present, quantile, np.nan)


def _remove_covariates(
    values: Measurements, family: Array, strata: Array | None, covariates: Array
) -> tuple[Measurements, Array]:
    """Regress the normal scores of uncensored values (unit, member) on those of the covariates.

    Return the residuals, and whether the fit takes enough of the families' differences to spoil a
    confidence interval.
    """
    left, strata = values.low.copy(), np.zeros_like(family) if strata is None else strata
    below, above = order_counts(values, strata)
    known = Measurements(covariates.swapaxes(1, 2)).where(values.present[:, None])
    scores = scipy.special.ndtri(_quantiles(known, strata[:, None]))
    # Members in an order that ignores their labels, since draws and sums depend on it.
    digest = mix(below + 1) + mix(net_ranks(known, strata[:, None]) << 32).sum(axis=1)
    digest = short_hash(digest) * values.present
    order = np.lexsort((digest, family, totals_within(digest, family), ~values.present), axis=1)
    family_size = np.maximum(totals_within(values.present, family), 1)
    n_families = np.rint((values.present / family_size).sum(axis=1))
    n_terms = _count_terms(n_families, covariates.shape[2])
    varies = np.any(np.nan_to_num(scores), axis=(1, 2)) & below.any(axis=1)

    for (n, count), units in buckets(np.column_stack([values.present.sum(1) * varies, n_terms])):
        if n:
            cells = units[:, None], order[units, :n]
            powers = _powers(np.take_along_axis(scores[units], cells[1][:, None], axis=2), count)
            chance = uniform(mix(digest[cells]).sum(axis=1), 0, (n,))
            left[cells] = _residuals(below[cells], above[cells], strata[cells], powers, chance)
    crowded = n_terms * covariates.shape[2] > _MOST_TERMS * np.sqrt(n_families)
    return Measurements(left), varies & crowded


def curve_terms(covariates: Array, strata: Array, n_families: int) -> Array:
    """The regressors (unit, term, member) for covariates (unit, member, covariate) without gaps."""
    known = Measurements(covariates.swapaxes(1, 2))
    scores = scipy.special.ndtri(_quantiles(known, strata[:, None]))
    return _powers(scores, int(_count_terms(np.array(n_families), covariates.shape[2])))


def _count_terms(n_families: Array, n_covariates: int) -> Array:
    """How many terms each covariate's curve gets with so many families."""
    return np.asarray(sum(n_families >= needed * n_covariates for needed, *_ in _TERMS))


def _powers(scores: Array, count: int) -> Array:
    """The first `count` of `_TERMS`, for normal scores (unit, covariate, member)."""
    bases = scores, scipy.special.erf(scores / np.sqrt(2))
    return np.hstack([bases[bounded] ** power for _, bounded, power in _TERMS[:count]])


def _residuals(below: Array, above: Array, strata: Array, powers: Array, chance: Array) -> Array:
    """The residuals of the normal scores, with those of tied values drawn given the covariates.

    A tied value stands for a score somewhere in its range. Left at its midrank, it would get a
    residual that depends on the covariates alone, and families that share those would look alike.
    """
    count = totals_within(np.ones(below.shape), strata)
    means = totals_within(powers, strata[:, None]) / count[:, None]
    basis = orthonormal((powers - means) * (np.abs(powers - means) > 1e-12))
    middle = scipy.special.ndtri((count + 1 + below - above) / (2 * (count + 1)))
    tied = below + above + 1 < count
    ends = scipy.special.ndtri([below / count, 1 - above / count])
    expected, spread, scores = np.zeros(below.shape), np.ones((len(below), 1)), middle
    for _ in range(_ROUNDS_FOR_TIES if tied.any() else 1):
        low, high = scipy.special.ndtr((ends - expected) / spread)
        drawn = scipy.special.ndtri(np.clip(low + chance * (high - low), 1e-12, 1 - 1e-12))
        scores = np.where(tied, np.clip(expected + spread * drawn, *ends), middle)
        expected = project(scores, basis)
        spread = np.maximum((scores - expected).std(axis=1, keepdims=True), 1e-3)
    # A perfect fit leaves only rounding errors, which must not be ranked as if they were data.
    return np.asarray(np.round(scores - expected, 10))
