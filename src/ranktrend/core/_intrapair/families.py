"""Ranked families, in buckets of one pattern of sizes and in a fixed order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _capacity as capacity
from .._batches import buckets
from .._groups.design import Design
from .._hashing import short_hash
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
from .adjustment import quantiles, remove_covariates
from .regroupings import Regroupings

# A tie of an outsider with both members lowers the concordance by a third, so ties with this
# chance lower it by 0.02. More get a note.
MOST_TIES = 0.06
_BY_UNIT = "below", "above", "strata", "measured", "covariates"


@dataclass(frozen=True)
class Members:
    """Arrays (..., member). The design's groups are the families."""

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
    """Members are adjacent and ascending, and families ascend by size and then by lowest member."""

    sizes: Array  # (family,)
    below: Array  # (unit, member): values below it
    above: Array  # (unit, member): values above it
    strata: Array  # (unit, member), numbered as in the scheme
    scheme: Regroupings
    measured: Measurements  # (unit, member), before any adjustment
    covariates: Array | None  # (unit, member, covariate)

    def take(self, units: Array) -> "Families":
        parts = {name: part for name, part in vars(self).items() if name in _BY_UNIT}
        return replace(self, **{n: part[units] for n, part in parts.items() if part is not None})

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
        return np.add.reduceat(per_member, self.starts, axis=-1)


def rank_families(values: Measurements, design: Design) -> Iterator[tuple[Array, Array, Families]]:
    """Units of (unit, subject) with the same scheme, their notes on who is left out, and ranks."""
    family, strata = renumber(design.group), design.numbered().strata
    size, note = _family_sizes(values.present, family, strata, design.covariates)
    measured = values = values.where(size > 0)
    if values.upper is not None:
        values = Measurements(net_ranks(values, strata)).where(size > 0)
    if design.covariates is not None:
        before = _tie_chance(values, strata)
        values, crowded = remove_covariates(values, family, strata, design.covariates)
        after = _tie_chance(values, strata)
        note |= flag(Note.ROUGH_INTERVAL, crowded)
        # The residuals are untied, but the ties that they came from still lower the concordance.
        note |= flag(Note.CONCORDANCE_TOO_LOW, (before > MOST_TIES) & (after < before))
    if strata is not None:
        values = Measurements(quantiles(values, strata))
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
