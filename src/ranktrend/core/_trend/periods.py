"""Visits that move together in whole periods, as in the test of Hirsch and Slack (1984).

Two values have a sign only if they lie in one stratum and in two periods. With U those signs summed
for each two periods, Dietz and Killeen's moments hold with U in the place of the signs.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _capacity as capacity
from .._batches import buckets
from .._measurements import Array, Measurements
from .._pvalues import thresholds
from .._ranks import net_ranks, order_counts, sums_by_label, unsort
from .orders import Mann, TimeOrders


@dataclass(frozen=True, eq=False)
class PeriodOrders(TimeOrders):
    """`sizes` are still those of the strata. The periods are what `scheme` rearranges."""

    # Of each visit, ascending in each stratum.
    period: Array
    # The numbers of periods that are rearranged apart: one for all strata, or one for each.
    blocks: tuple[int, ...]
    are_seasons: bool = False

    ties_times = True

    def __post_init__(self) -> None:
        capacity.PERIOD_CELLS.check(self.n_times * max(self.blocks))
        capacity.PAIRS_OF_PERIODS.check(self.n_pairs)

    @cached_property
    def scheme(self) -> TimeOrders:
        return TimeOrders(self.blocks)

    @property
    def n_pairs(self) -> int:
        return self.scheme.n_pairs

    @property
    def clock(self) -> Array:
        return self.period

    @property
    def is_long(self) -> bool:
        variance = sum(n * (n - 1) * (2 * n + 5) for n in self.blocks) / 18
        return self.scheme.is_long and variance >= thresholds.STRATIFIED_VARIANCE

    @cached_property
    def cell(self) -> Array:
        changes = (np.diff(self.period) != 0) | (np.diff(self.strata) != 0)
        return np.insert(np.cumsum(changes), 0, 0)

    @cached_property
    def _place(self) -> Array:
        """Each period's number within its block."""
        return np.asarray(np.arange(sum(self.blocks)) - self.scheme.starts[self.scheme.strata])

    @cached_property
    def _later(self) -> tuple[Array, Array]:
        """Where each visit's partners in later periods start, and how many they are."""
        start = np.searchsorted(self.cell, self.cell, side="right")
        return start, (self.starts + self.lengths)[self.strata] - start

    @property
    def n_visit_pairs(self) -> int:
        return int(self._later[1].sum())

    def pairs(self) -> tuple[Array, Array]:
        start, count = self._later
        first = np.arange(self.n_times, dtype=np.int32).repeat(count)
        offset = (start - count.cumsum() + count).astype(np.int32)
        return first, np.arange(len(first), dtype=np.int32) + offset.repeat(count)

    def pair_of_periods(self, first: Array, second: Array) -> Array:
        """The place among the scheme's pairs, for pairs of visits."""
        n_later = self.scheme.lengths[self.scheme.strata] - 1 - self._place
        base = n_later.cumsum() - n_later - np.arange(len(n_later)) - 1
        return np.asarray(base[self.period][first] + self.period[second])

    def _rises_and_falls(self, series: Measurements) -> tuple[Array, Array]:
        """Of rows (series, time), for each pair of periods."""
        strata, n_periods = self.strata, sum(self.blocks)
        start = self.starts[strata]
        # Those surely below a value come first in its stratum, in the order of the upper ends.
        stop = start + order_counts(series, None if self.is_free else strata)[0]
        order = np.lexsort((series.high, np.broadcast_to(strata, series.shape)))
        ascending, stop = (
            self._place[self.period][order],
            stop + np.arange(len(series))[:, None] * (self.n_times + 1),
        )
        above = np.empty((len(series), n_periods, max(self.blocks)))
        running = np.zeros((len(series), self.n_times + 1), np.int32)
        for place in range(max(self.blocks)):
            np.cumsum(ascending == place, axis=1, out=running[:, 1:])
            below = running.take(stop) - running[:, start]
            above[:, :, place] = sums_by_label(below, self.period, n_periods)
        early, late = self.scheme.pairs()
        return above[:, late, self._place[early]], above[:, early, self._place[late]]

    def pair_signs(self, panel: Measurements) -> Array:
        rises, falls = self._rises_and_falls(panel.swap().reshape(-1, self.n_times))
        return np.asarray((rises - falls).reshape(len(panel), panel.shape[2], -1).swapaxes(1, 2))

    def signs_of_orders(self, arrangements: Array) -> Array:
        early, late = self.scheme.pairs()
        return np.asarray(np.sign(arrangements.T[late] - arrangements.T[early]))

    def moments(self, panel: Measurements) -> tuple[Array, Array, Array]:
        signs = self.pair_signs(panel).swapaxes(1, 2)
        terms = self.scheme.with_net(signs)
        net = net_ranks(panel.swap(), None if self.is_free else self.strata)
        return signs.sum(axis=2), terms @ terms.swapaxes(1, 2), net

    def mann(self, series: Measurements, ordered: Array | None = None) -> Mann:
        rises, falls = self._rises_and_falls(series)
        in_strata, in_cells = (
            sums_by_label(series.present, labels, labels[-1] + 1).astype(np.int64)
            for labels in (self.strata, self.cell)
        )
        pairs = np.square(in_strata).sum(axis=1) - np.square(in_cells).sum(axis=1)
        variance = np.square(self.scheme.with_net(rises - falls)).sum(axis=1) / 3
        untied, score = (rises + falls).sum(axis=1), (rises - falls).sum(axis=1)
        return Mann(in_strata.sum(axis=1), pairs // 2, untied, score, variance)


def by_clusters(
    orders: TimeOrders, time: Array, cluster: Array
) -> Iterator[tuple[Array, TimeOrders]]:
    """Units whose visits (unit, time) lie alike in their clusters, with their orders."""
    order = np.lexsort((cluster, time), axis=1)
    labels, moments = (np.take_along_axis(part, order, axis=1) for part in (cluster, time))
    changes = np.diff(labels, axis=1) != 0
    n_labels = np.count_nonzero(np.diff(np.sort(labels, axis=1), axis=1), axis=1)
    if np.any(changes.sum(axis=1) > n_labels) or np.any(
        changes & (moments[:, 1:] == moments[:, :-1])
    ):
        raise ValueError(
            "cluster: clusters overlap in time. Name periods that follow one another, such as "
            "'date.year'. Sites belong in `strata`."
        )
    for period, units in buckets(unsort(np.insert(changes.cumsum(axis=1), 0, 0, axis=1), order)):
        yield units, PeriodOrders(orders.sizes, period, (int(period.max()) + 1,))


def by_occurrences(
    orders: TimeOrders, days: Array, off_season: Array | float
) -> Iterator[tuple[Array, TimeOrders]]:
    """The same for seasons, each occurrence of which comes after a gap of `off_season` days."""
    is_back = (np.diff(days, axis=1, prepend=0) > off_season)[:, 1:]
    changes = is_back | (np.diff(orders.strata) != 0)
    for new, units in buckets(changes):
        period = np.insert(new.cumsum(), 0, 0)
        blocks = np.diff(period[orders.starts], append=period[-1] + 1)
        yield (
            units,
            orders
            if new.all()
            else PeriodOrders(orders.sizes, period, tuple(blocks.tolist()), True),
        )
