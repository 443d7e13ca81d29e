"""How series were sampled, and which of them can be analysed together.

A `Sampling` is the input of a trend analysis. It is split into buckets of `Panels`, whose units
have equally many visits in each stratum and so share their permutations. Long series of similar
length are padded into one bucket, which is faster.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from .. import _capacity as capacity
from .._batches import TILE, buckets, portion, true_positions
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Options
from .._ranks import renumber, totals_within
from .._results import Columns
from .orders import TimeOrders, by_clusters, by_occurrences
from .seasons import YEAR, cycle_pvalues, elapsed_time, off_seasons

# Series with more pairs are not padded, lest padding change the way in which their slope is found.
_MOST_PAIRS = 40_000
# Padding lengthens a series, or its strata on average, by at most these factors.
_LENGTH_RATIO, _UNEVEN_STRATA = 2.5, 1.5


@dataclass(frozen=True)
class Sampling:
    """The values (..., time, variable) as given, with each visit's time, stratum and so on.

    The other arrays are (..., time), and the covariates are (..., time, covariate).
    """

    values: Measurements
    time: Array
    strata: Array | None = None
    covariates: Array | None = None
    cluster: Array | None = None
    # If the strata include a part of the date, such as the month, the days after which it recurs.
    cycle: float | None = None
    # For dates, the calendar months, counted from a January.
    month: Array | None = None
    # Whether to find out from the dates if the strata are seasons.
    finds_seasons: bool = False

    @property
    def batch(self) -> tuple[int, ...]:
        return self.values.shape[:-2]

    def cost(self, plain: int) -> int:
        """Count a unit's array elements, given the count without covariates, or refuse too many."""
        count = 0 if self.covariates is None else self.covariates.shape[-1]
        capacity.check_covariates(count, self.values.shape[-2:])
        return max(plain * (1 + count) ** 2, math.prod(self.values.shape[-2:]))

    def as_asked(self, options: Options) -> Sampling:
        """Look for seasons, unless a published test is asked for, which takes strata as given."""
        return replace(self, finds_seasons=not options.textbook and options.serial != "hamed_rao")

    def cycle_pvalues(self) -> Array:
        """Test each (unit, variable) for a yearly cycle. It is NaN where none is looked for."""
        if self.month is None or self.strata is not None or not self.finds_seasons:
            return np.full((len(self.values), 1), np.nan)
        is_shared = self.month.strides[0] == 0
        return cycle_pvalues(self.values, self.month[:1] if is_shared else self.month)

    def fill_by_season(
        self, columns: Columns, has_cycle: Array, fill: Callable[[Columns, Sampling], None]
    ) -> None:
        """Fill a flat chunk's columns, with months as strata for the series that have a cycle.

        `has_cycle` is (unit, variable), or (unit, 1) for whole panels.
        """
        if self.month is None or not has_cycle.any():
            fill(columns, self)
            return
        monthly = {name: column.copy() for name, column in columns.items()}
        with portion(0, 1, 2):
            fill(columns, replace(self, values=self.values.where(~has_cycle[:, None])))
        with portion(1, 1, 2):
            values = self.values.where(has_cycle[:, None])
            fill(monthly, replace(self, values=values, strata=self.month % 12, cycle=YEAR))
        monthly["note"] |= Note.WITHIN_MONTHS
        for name, column in columns.items():
            np.copyto(column, monthly[name], where=has_cycle)

    def options_for(self, bucket: Panels, options: Options) -> Options:
        """Fall back on permutations if seasons that were not named rule out the exact test."""
        orders = bucket.orders
        is_too_long = orders.ties_times and orders.scheme.count > capacity.EXACT_ARRANGEMENTS.most
        if options.method == "exact" and self.finds_seasons and is_too_long:
            return options.but(method="permutation")
        return options

    def buckets(self) -> Iterator[Panels]:
        """Split a flat chunk into sets of units whose non-empty visits share a design."""
        panels = self.values
        gaps, n = np.isnan(panels.low), panels.shape[1]
        note = np.zeros(len(panels), np.int64)
        is_plain = self.strata is None and self.covariates is None and self.cluster is None
        if is_plain and panels.shape[2] and not gaps.any():
            time, month = self._times(slice(None))
            yield Panels(np.arange(len(panels)), panels, time, month, TimeOrders((n,)), None, note)
            return
        visited, adjusts = ~np.all(gaps, axis=2), np.zeros(len(panels), bool)
        if self.covariates is not None:
            lacking = visited & np.isnan(self.covariates).any(axis=2)
            visited, note = visited & ~lacking, flag(Note.COVARIATES_MISSING, lacking.any(axis=1))
            known = np.where(visited[:, :, None], self.covariates, np.nan)
            least = np.fmin.reduce(known, axis=1, keepdims=True, initial=np.inf)
            adjusts = np.any(known > least, axis=(1, 2))
        keys, order = [adjusts, visited.sum(axis=1)], None
        if self.strata is not None:
            order, lengths = _by_stratum(renumber(self.strata), visited)
            keys += [*lengths.T]

        for (adjusted, count, *lengths), units in buckets(np.column_stack(keys)):
            visits = true_positions(visited[units]) if order is None else order[units, :count]
            whole = TimeOrders(tuple(int(length) for length in lengths if length) or (int(count),))
            for rows, orders in self._periods(whole, (units[:, None], visits)):
                cells, chosen = (units[rows, None], visits[rows]), units[rows]
                adjusted_for = self.covariates if adjusted else None
                covariates = None if adjusted_for is None else adjusted_for[cells]
                time, month = self._times(cells)
                yield Panels(
                    chosen, panels[cells], time, month, orders, covariates, note[chosen],
                    self.cluster is not None,
                )  # fmt: skip

    def _times(self, cells: Any) -> tuple[Array, Array | None]:
        """Return the times and months of some visits, in one row if all units share them."""
        time = self.time[cells]
        rows = slice(1) if time.strides[0] == 0 or (time == time[:1]).all() else slice(None)
        return time[rows], None if self.month is None else self.month[cells][rows]

    def _periods(
        self, orders: TimeOrders, cells: tuple[Array, Array]
    ) -> Iterable[tuple[Array | slice, TimeOrders]]:
        """Split the units further if clusters or seasons are to be permuted whole."""
        if orders.n_pairs and self.cluster is not None:
            return by_clusters(orders, self.time[cells], self.cluster[cells])
        if orders.n_pairs and self.cycle is not None:
            return by_occurrences(orders, elapsed_time(self.time[cells]), self.cycle / 2)
        may_be_seasons = self.finds_seasons and not orders.is_free and self.time.dtype.kind in "mM"
        if orders.n_pairs and may_be_seasons:
            days = elapsed_time(self.time[cells])
            return by_occurrences(orders, days, off_seasons(orders, days))
        return [(slice(None), orders)]


@dataclass(frozen=True)
class Panels:
    """Units with the same design, each cut down to the visits at which it has a value.

    The visits are sorted by stratum, and then by time.
    """

    units: Array  # their places in the chunk
    values: Measurements  # (unit, time, variable)
    time: Array  # (unit or 1, time)
    month: Array | None  # (unit or 1, time)
    orders: TimeOrders
    covariates: Array | None  # (unit, time, covariate), unless all are constant
    note: Array
    is_clustered: bool = False
    # If the panels are padded, a mask (unit, time) of the visits that are real.
    held: Array | None = None

    def __post_init__(self) -> None:
        rises = self.time[:, 1:] > self.time[:, :-1]
        rises = rises if self.orders.is_free else rises[:, np.diff(self.orders.strata) == 0]
        if self.held is None and not (np.isfinite(self.time).all() and rises.all()):
            raise ValueError(
                "time must be finite and strictly increasing within each stratum. "
                "Sort x and time first."
            )

    def take(self, rows: Array, values: Measurements) -> Panels:
        """Select some units of a bucket that is not padded, and give them other values."""
        own = slice(None) if len(self.time) == 1 else rows
        month = None if self.month is None else self.month[own]
        covariates = None if self.covariates is None else self.covariates[rows]
        return Panels(
            self.units[rows], values, self.time[own], month, self.orders, covariates,
            self.note[rows], self.is_clustered,
        )  # fmt: skip

    @property
    def n_visits(self) -> Array:
        return np.array([self.orders.n_times]) if self.held is None else self.held.sum(axis=1)

    @cached_property
    def chronology(self) -> Array | None:
        """The order of each unit's visits in time, if they are not in that order."""
        if self.orders.is_free:
            return None
        keys = [self.time] if self.held is None else [self.time, ~self.held]
        return np.broadcast_to(np.lexsort(keys, axis=1), self.values.shape[:2])


def padded(buckets: Iterable[Panels]) -> Iterator[tuple[Panels, list[Panels]]]:
    """Join similar buckets. Yield each result with the buckets that it joins, if any."""
    alike: dict[tuple[int, bool], list[Panels]] = defaultdict(list)
    for bucket in buckets:
        orders = bucket.orders
        is_even = len(orders.sizes) * max(orders.sizes) <= _UNEVEN_STRATA * orders.n_times
        is_small = orders.n_pairs <= _MOST_PAIRS and bucket.values.low.size < TILE // 8
        if orders.n_pairs and orders.is_long and is_even and is_small and not orders.ties_times:
            alike[len(orders.sizes), bucket.covariates is None].append(bucket)
        else:
            yield bucket, []
    for rest in alike.values():
        while rest:
            least = max(max(part.orders.sizes) for part in rest) / _LENGTH_RATIO
            parts = [part for part in rest if max(part.orders.sizes) >= least]
            rest = [part for part in rest if max(part.orders.sizes) < least]
            yield (_join(parts), parts) if parts[1:] else (parts[0], [])


def _join(parts: list[Panels]) -> Panels:
    """Pad each stratum to the longest with empty visits, which repeat its last time."""
    longest = max(max(part.orders.sizes) for part in parts)
    place, counts = np.arange(longest), [len(part.units) for part in parts]
    lengths = np.array([part.orders.sizes for part in parts])[:, :, None]
    starts = lengths.cumsum(axis=1) - lengths
    visits = (starts + np.minimum(place, lengths - 1)).reshape(len(parts), -1)
    held = (place < lengths).reshape(visits.shape).repeat(counts, axis=0)

    def joined(field: str) -> Array:
        arrays = (attrgetter(field)(part)[:, at] for part, at in zip(parts, visits, strict=True))
        # Times that the units of a part share are repeated for each of them.
        return np.concatenate(
            [x.repeat(n // len(x), axis=0) for x, n in zip(arrays, counts, strict=True)]
        )

    first, covariates = parts[0], None
    upper = None if first.values.upper is None else joined("values.high")
    values = replace(first.values, low=joined("values.low"), upper=upper)
    if first.covariates is not None:
        covariates = np.where(held[:, :, None], joined("covariates"), np.nan)
    return Panels(
        np.concatenate([part.units for part in parts]),
        values.where(held[:, :, None]),
        joined("time"),
        None if first.month is None else joined("month"),
        TimeOrders((longest,) * lengths.shape[1]),
        covariates,
        np.concatenate([part.note for part in parts]),
        first.is_clustered,
        held,
    )


def _by_stratum(strata: Array, visited: Array) -> tuple[Array, Array]:
    """Return the order of the visits by stratum, shortest first, and the lengths of the strata."""
    n = strata.shape[1]
    length = totals_within(visited, strata).astype(np.intp)
    order = np.lexsort((strata, ~visited), axis=1)
    leads = np.diff(np.take_along_axis(strata, order, axis=1), prepend=-1) != 0
    starts = np.maximum.accumulate(leads * np.arange(n), axis=1)
    first = np.empty_like(order)
    np.put_along_axis(first, order, np.take_along_axis(order, starts, axis=1), axis=1)
    lengths = np.sort(length * visited * (first == np.arange(n)), axis=1)
    return np.lexsort((first, length, ~visited), axis=1), lengths[:, lengths.any(axis=0)]
