"""The null hypothesis of no trend, and the moments of Mann's scores under it.

`TimeOrders` permutes single visits within each stratum. `PeriodOrders` permutes whole periods, such
as years, as in the test of Hirsch and Slack (1984).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import ClassVar, NamedTuple

import numpy as np

from .. import _capacity as capacity
from .._batches import CHUNK, buckets, slices
from .._measurements import Array, Measurements
from .._pvalues import thresholds
from .._pvalues.schemes import Arrangements, Listing, Scheme, assignments
from .._ranks import net_ranks, order_counts, sums_by_label, unsort
from .score import count_falls, count_pairs, pair_signs, score_variances, sign_moments


class Mann(NamedTuple):
    """The score of Mann (1945) and its counts, for each series. Pairs count within strata."""

    n_times: Array
    pairs: Array
    untied_pairs: Array
    score: Array
    variance: Array


@dataclass(frozen=True)
class TimeOrders(Scheme):
    """Within each stratum, all orders of the visits are equally likely.

    An arrangement gives each visit its new place.
    """

    sizes: tuple[int, ...]  # of the strata, ascending

    # Whether some visits of a stratum are tied in time, as in `PeriodOrders`.
    ties_times: ClassVar[bool] = False

    @property
    def scheme(self) -> TimeOrders:
        """The orders of what is permuted: visits here, and periods in `PeriodOrders`."""
        return self

    @property
    def is_long(self) -> bool:
        """Whether so many things are permuted that a large-sample p-value may do."""
        return self.n_times > thresholds.EXACT_VALUES

    @property
    def clock(self) -> Array:
        """For each visit, a number that rises with its time within its stratum."""
        return self.labels

    @property
    def cell(self) -> Array:
        """For each visit, a number that it shares with those of its stratum at the same time."""
        return self.labels

    @property
    def n_times(self) -> int:
        return sum(self.sizes)

    @property
    def n_pairs(self) -> int:
        return sum(map(count_pairs, self.sizes))

    @property
    def labels(self) -> Array:
        return np.arange(self.n_times)

    @cached_property
    def lengths(self) -> Array:
        return np.array(self.sizes)

    def listings(self) -> list[Listing]:
        return [
            assignments([1] * n).shifted(at) for n, at in zip(self.sizes, self.starts, strict=True)
        ]

    def enumerate(self) -> Arrangements:
        if self.is_free:
            capacity.EXACT_TIMES.check(self.n_times)
        return super().enumerate()

    def split(self, values: Measurements) -> Iterator[Measurements]:
        """Split values (unit, time, ...) into blocks (unit and stratum, time, ...) by length."""
        start = 0
        for size, alike in groupby(self.sizes):
            count = len(list(alike))
            block = values[:, start : start + count * size]
            yield block.reshape(len(values) * count, size, *values.shape[2:])
            start += count * size

    @cached_property
    def _later(self) -> tuple[Array, Array]:
        """For each visit, where the later visits of its stratum start, and how many they are."""
        start = np.searchsorted(self.cell, self.cell, side="right")
        return start, (self.starts + self.lengths)[self.strata] - start

    @property
    def n_visit_pairs(self) -> int:
        return int(self._later[1].sum())

    def pairs(self) -> tuple[Array, Array]:
        """List the earlier and the later visit of every pair that counts in the score."""
        start, count = self._later
        first = np.arange(self.n_times, dtype=np.int32).repeat(count)
        offset = (start - count.cumsum() + count).astype(np.int32)
        return first, np.arange(len(first), dtype=np.int32) + offset.repeat(count)

    # Kept for `with_net`, which a search calls many times.
    _pairs = cached_property(pairs)

    def with_net(self, signs: Array) -> Array:
        """Append each time's net rank to signs (..., pair) that are in the order of `pairs`."""
        first, second = (sums_by_label(signs, places, self.n_times) for places in self._pairs)
        return np.concatenate([signs, second - first], axis=-1)

    def signs_of_orders(self, arrangements: Array) -> Array:
        """Return the signs (pair, arrangement) of the new places, in the order of `pair_signs`."""
        places = np.ascontiguousarray(arrangements.T, np.min_scalar_type(-2 * self.n_times))
        return np.asarray(self.pair_signs(Measurements(places[None]))[0])

    def pair_signs(self, panel: Measurements) -> Array:
        """Return the signs (unit, pair, variable) of the changes within each stratum."""
        shape = len(panel), -1, panel.shape[2]
        signs = [
            pair_signs(block).reshape(shape) for block in self.split(panel) if block.shape[1] > 1
        ]
        return signs[0] if len(signs) == 1 else np.hstack(signs)

    def moments(self, panel: Measurements) -> tuple[Array, Array, Array]:
        """Return Mann's scores, thrice their covariance, and net ranks (unit, variable, time)."""
        if self.is_free:
            return sign_moments(panel)
        n_units, _, n_variables = panel.shape
        scores = np.zeros((n_units, n_variables))
        covariance = np.zeros((n_units, n_variables, n_variables))
        net = []
        for block in self.split(panel):
            strata = block.reshape(n_units, -1, *block.shape[1:])
            for some in slices(strata.shape[1], covariance.size, 8 * CHUNK):
                moments = sign_moments(strata[:, some].reshape(-1, *block.shape[1:]))
                parts = [part.reshape(n_units, -1, *part.shape[1:]) for part in moments]
                scores += parts[0].sum(axis=1, dtype=float)
                covariance += parts[1].sum(axis=1, dtype=float)
                net.append(parts[2].swapaxes(1, 2).reshape(n_units, n_variables, -1))
        return scores, covariance, np.concatenate(net, axis=2)

    def mann(self, series: Measurements, ordered: Array | None = None) -> Mann:
        """Score rows (series, time). Passing their sorted lower ends as `ordered` saves a sort."""
        if self.is_free:
            return _mann(series, ordered)
        parts = [np.reshape(_mann(block), (5, len(series), -1)) for block in self.split(series)]
        count, pairs, *others = np.concatenate(parts, axis=2).sum(axis=2)
        return Mann(count.astype(np.int64), pairs.astype(np.int64), *others)

    def is_nearly_normal(
        self, net: Array, variance: Array, least: float = thresholds.STRATIFIED_VARIANCE
    ) -> Array:
        """Tell from its net ranks (..., time) whether the normal approximation suits a score."""
        large = thresholds.effective_size(net[..., None, :]) >= thresholds.TREND_SIZE
        if not self.is_free:
            large &= variance >= least
        return np.asarray(large & self.is_long)


@dataclass(frozen=True, eq=False)
class PeriodOrders(TimeOrders):
    """Whole periods are permuted, and the visits of one period are tied in time.

    `sizes` are still those of the strata. The sign of a pair of periods is the sum of the signs
    between their visits.
    """

    # The number of each visit's period, ascending within each stratum.
    period: Array
    # How many periods are permuted among themselves: one block for all strata, or one for each.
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

    def pair_of_periods(self, first: Array, second: Array) -> Array:
        """Find, for pairs of visits, the place of their two periods among the scheme's pairs."""
        n_later = self.scheme.lengths[self.scheme.strata] - 1 - self._place
        base = n_later.cumsum() - n_later - np.arange(len(n_later)) - 1
        return np.asarray(base[self.period][first] + self.period[second])

    def _rises_and_falls(self, series: Measurements) -> tuple[Array, Array]:
        """Count, in rows (series, time), the rises and the falls between each two periods."""
        strata, n_periods = self.strata, sum(self.blocks)
        start = self.starts[strata]
        # Those surely below a value come first in its stratum, in the order of the upper ends.
        stop = start + order_counts(series, None if self.is_free else strata)[0]
        order = np.lexsort((series.high, np.broadcast_to(strata, series.shape)))
        ascending = self._place[self.period][order]
        stop = stop + np.arange(len(series))[:, None] * (self.n_times + 1)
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
    """Group the units whose visits (unit, time) fall into the same clusters, with their orders."""
    order = np.lexsort((cluster, time), axis=1)
    labels, moments = (np.take_along_axis(part, order, axis=1) for part in (cluster, time))
    changes = np.diff(labels, axis=1) != 0
    n_labels = np.count_nonzero(np.diff(np.sort(labels, axis=1), axis=1), axis=1)
    interleave = np.any(changes.sum(axis=1) > n_labels)
    if interleave or np.any(changes & (moments[:, 1:] == moments[:, :-1])):
        raise ValueError(
            "cluster: clusters overlap in time. Name periods that follow one another, such as "
            "'date.year'. Sites belong in `strata`."
        )
    for period, units in buckets(unsort(np.insert(changes.cumsum(axis=1), 0, 0, axis=1), order)):
        yield units, PeriodOrders(orders.sizes, period, (int(period.max()) + 1,))


def by_occurrences(
    orders: TimeOrders, days: Array, off_season: Array | float
) -> Iterator[tuple[Array, TimeOrders]]:
    """Group the units likewise by the occurrences of their seasons, such as each year's summer.

    A new occurrence starts after a gap of more than `off_season` days.
    """
    is_back = (np.diff(days, axis=1, prepend=0) > off_season)[:, 1:]
    changes = is_back | (np.diff(orders.strata) != 0)
    for new, units in buckets(changes):
        period = np.insert(new.cumsum(), 0, 0)
        blocks = np.diff(period[orders.starts], append=period[-1] + 1)
        if new.all():
            yield units, orders
        else:
            yield units, PeriodOrders(orders.sizes, period, tuple(blocks.tolist()), True)


def _mann(series: Measurements, ordered: Array | None = None) -> Mann:
    """Score rows (series, time) that have a single stratum."""
    ordered = np.sort(series.low, axis=1) if ordered is None else ordered
    gappy = np.isnan(ordered[:, -1:]).any()
    count = series.present.sum(axis=1) if gappy else np.full(len(series), series.shape[1])
    variance, untied = score_variances(series, ordered, count)
    score = untied - 2.0 * count_falls(series)
    return Mann(count, count * (count - 1) // 2, untied, score, variance)
