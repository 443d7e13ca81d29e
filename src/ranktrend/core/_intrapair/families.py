"""Ranked families, in buckets of one pattern of sizes and in a fixed order."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._batches import buckets
from .._measurements import Array, Measurements
from .._ranks import net_ranks, order_counts, tie_runs, unsort


@dataclass(frozen=True)
class Families:
    """Members are adjacent and ascending, and families ascend by size and then by lowest member."""

    sizes: Array  # (family,)
    below: Array  # (unit, member): values below it
    above: Array  # (unit, member): values above it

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


def rank_families(values: Measurements, group: Array) -> Iterator[tuple[Array, Array, Families]]:
    """Units of (unit, subject) with the same sizes, whether each lost a lone member, and ranks."""
    present = values.present
    labels = np.where(present, group, -1)
    order = np.argsort(labels, axis=1, kind="stable")
    start, stop = tie_runs(np.take_along_axis(labels, order, axis=1))
    size = unsort(stop - start, order) * present
    lone = (size == 1).any(axis=1)
    size[size == 1] = 0
    values = values.where(size > 0)
    if values.upper is not None:
        values = Measurements(net_ranks(values)).where(size > 0)
    below, above = order_counts(values)
    n = values.shape[1]
    order = np.argsort((size * (int(group.max(initial=0)) + 1) + group) * n + below, axis=1)

    for pattern, units in buckets(np.sort(size, axis=1)):
        distinct, members = np.unique(pattern[pattern > 0], return_counts=True)
        chosen = order[units, n - members.sum() :]
        rows = units[:, None]
        for m, stop_at, count in zip(distinct, np.cumsum(members), members, strict=True):
            part = np.s_[:, stop_at - count : stop_at]
            chosen[part] = _sort_families(chosen[part], below[rows, chosen[part]], m)
        sizes = np.repeat(distinct, members // distinct)
        yield units, lone[units], Families(sizes, below[rows, chosen], above[rows, chosen])


def _sort_families(members: Array, ranks: Array, size: int) -> Array:
    """Order families of one size by their ranks, so that no sum depends on the labels."""
    shape = (len(members), -1, size)
    order = np.lexsort(np.moveaxis(ranks.reshape(shape), 2, 0)[::-1], axis=1)
    return np.take_along_axis(members.reshape(shape), order[:, :, None], 1).reshape(members.shape)
