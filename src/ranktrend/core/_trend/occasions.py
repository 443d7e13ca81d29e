"""Visits averaged into one sequence of occasions, on which the noise can be modelled.

In a plain series each visit is an occasion. Visits that may move together share one: the samples of
one season and year, the sites of one month, or a burst of dense sampling.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._batches import distinct_rows
from .._measurements import Array
from .._ranks import pick, sums_by_label, totals_within, unsort
from .noise import INDEPENDENT_UP_TO
from .seasons import YEAR
from .series import Series
from .slopes import sorted_median

# Longer series are averaged down to this. A trend loses nothing by that, and a long memory comes
# within reach of the models.
_MOST_OCCASIONS = 160
_DAYS_IN_A_MONTH = YEAR / 12
# The sampling schedule has changed if this share of the record has steps this many times as long as
# the median step.
_SPARSE_SHARE, _SPARSE_RATIO = 0.2, 2.5
# It has also changed if a tenth of the steps are this many times shorter than the sparse ones.
_BURST_RATIO = 6
# Single gaps do not count, so a step is judged by the median of this many steps around it.
_WINDOW = 9


class Occasions(NamedTuple):
    """A grouping of visits into occasions. Arrays are (series, visit), or one row for all."""

    # The number of each visit's occasion, in order of time.
    number: Array
    # Each visit's share of its occasion if the schedule changed, and otherwise NaN.
    weight: Array
    # How many strata were visited on that date. More make its mean more precise.
    n_sites: Array | int
    # The year or other period that may have an anomaly of its own.
    year: Array | None


class TimeScales(NamedTuple):
    """The time scales on which values may be serially correlated."""

    # The visits, or with strata the seasons or sampling dates, one after another.
    dates: Occasions
    # For each series, whether it has enough dates to show serial correlation, or strata share them.
    may_depend: Array
    # With strata, whole rounds through all of them, which for seasons are years.
    rounds: Callable[[], Occasions] | None


def time_scales(series: Series) -> TimeScales:
    """Group the visits into occasions: by date, and with strata also by round."""
    present, orders = series.present, series.orders
    if orders.is_free and not orders.ties_times:
        visits = np.maximum(present.cumsum(axis=1) - 1, 0)
        occasions = Occasions(*_coarsened(visits, series), 1, None)
        return TimeScales(occasions, present.sum(axis=1) > INDEPENDENT_UP_TO, None)
    kind, series = _schedules(series)
    present = series.present
    dates, rounds, year = (_in_order(keys, present) for keys in _calendar(series))
    share_of_cell = present / np.maximum(totals_within(present, orders.cell), 1)

    def occasions_of(number: Array) -> Occasions:
        parts = *_coarsened(number, series), totals_within(share_of_cell, number), year
        return Occasions(*(part[kind] for part in parts))

    n_dates = dates.max(axis=1) + 1
    # However few the dates, strata that share them are not independent. Clusters allow for that.
    are_shared = (n_dates < series.n_cells) & (not series.is_clustered)
    return TimeScales(
        occasions_of(dates),
        ((n_dates > INDEPENDENT_UP_TO) | are_shared)[kind],
        None if orders.is_free else partial(occasions_of, rounds),
    )


def number_rounds(series: Series) -> Array:
    """The number of each visit's round through the strata."""
    kind, series = _schedules(series)
    return np.asarray(_coarsened(_in_order(_calendar(series)[1], series.present), series)[0][kind])


def _schedules(series: Series) -> tuple[Array, Series]:
    """Each series' schedule of visits, and one series for each. A site's variables share one."""
    months = [] if series.month is None else [np.broadcast_to(series.month, series.present.shape)]
    first, kind = distinct_rows(series.present, series.elapsed, *months)
    return kind, series[first]


def _calendar(series: Series) -> tuple[Array, Array, Array]:
    """Give each visit numbers that rise with its date, its round through the strata and its year.

    A round lasts as long as the usual step within a stratum, and has at most twelve dates.
    """
    present, month, orders = series.present, series.month, series.orders

    def cell_means(numbers: Array) -> Array:
        return np.asarray(
            totals_within(numbers * present, orders.cell) / totals_within(present, orders.cell)
        )

    time = cell_means(series.elapsed)
    cycle = _usual_step(time, series)[:, None]
    since = time - np.fmin.reduce(time, axis=1, keepdims=True)
    twelfths = np.rint(12 * since / cycle)
    dates, rounds = twelfths, twelfths // 12
    year = rounds
    if month is not None:
        # Monthly and sparser samples follow the calendar.
        month = np.rint(cell_means(month))
        n_months = np.minimum(np.rint(cycle / _DAYS_IN_A_MONTH), 12)
        dates = np.where(cycle >= 28, month, dates)
        rounds = np.where(cycle >= 28, month // n_months, rounds)
        has_years = np.fmax.reduce(since, axis=1, keepdims=True) > 1.5 * YEAR
        year = np.where(has_years, month // 12, rounds)
    if series.is_clustered:
        rounds = year = np.broadcast_to(orders.clock, present.shape)
    return dates, rounds, year


def _usual_step(time: Array, series: Series) -> Array:
    """Return the median time from one visit of a stratum to its next."""
    present, orders = series.present, series.orders
    latest = np.maximum.accumulate(np.where(present, np.arange(orders.n_times), -1), axis=1)[:, :-1]
    steps = time[:, 1:] - np.take_along_axis(time, latest, axis=1)
    counts = present[:, 1:] & (latest >= orders.starts[orders.strata[1:]]) & (steps > 0)
    return sorted_median(np.sort(np.where(counts, steps, np.nan), axis=1), counts.sum(axis=1))


def _in_order(keys: Array, present: Array) -> Array:
    """Number the distinct keys of the visits that are present from 0, in ascending order."""
    keys = np.where(present, keys, np.nan)
    order = np.argsort(keys, axis=1)
    rises = np.diff(pick(keys, order), axis=1, prepend=np.nan) > 0
    return unsort(rises.cumsum(axis=1), order)


def _coarsened(number: Array, series: Series) -> tuple[Array, Array]:
    """Join neighbouring occasions where the schedule changed, or where they are too many.

    Returns the `number` and the `weight` of `Occasions`.
    """
    count, joined, weight = number.max(axis=1) + 1, number.copy(), np.full(number.shape, np.nan)
    if count.max() > 2 * _WINDOW:
        sizes, sums = (
            sums_by_label(part, number, count.max())
            for part in (series.present, series.elapsed * series.present)
        )
        times = sums / sizes
        steps = np.diff(times, axis=1)
        is_uneven = np.fmax.reduce(steps, axis=1) >= _SPARSE_RATIO * np.fmin.reduce(steps, axis=1)
        if len(rows := np.flatnonzero(is_uneven & (count > 2 * _WINDOW))):
            blocks = _blocks(times[rows], count[rows, None])
            shares = 1 / totals_within(sizes[rows] > 0, blocks)
            shares[blocks.max(axis=1) >= count[rows] - 1] = np.nan
            joined[rows], weight[rows] = pick(blocks, number[rows]), pick(shares, number[rows])
    return joined // (joined.max(axis=1, keepdims=True) // _MOST_OCCASIONS + 1), weight


def _blocks(time: Array, count: Array) -> Array:
    """Number each row's `count` times by block. Each is its own, unless the schedule changed.

    Dense samples show only short-term correlation, and would outweigh what the sparse ones show of
    the long term. So they are averaged over blocks as long as the sparse steps.
    """
    steps, last = np.diff(time, axis=1), count - 2
    # Each row's steps, reflected at both of its own ends.
    places = np.abs(np.arange(steps.shape[1] + _WINDOW - 1) - _WINDOW // 2)
    padded = pick(steps, np.abs(last - np.abs(last - places)).clip(max=last))
    usual = np.sort(sliding_window_view(padded, _WINDOW, axis=1))[..., _WINDOW // 2]
    usual = np.sort(np.where(np.isnan(steps), np.nan, usual), axis=1)
    covered = np.cumsum(usual, axis=1)
    long = pick(usual, np.argmax(covered >= (1 - _SPARSE_SHARE) * pick(covered, last), 1)[:, None])
    starts = np.diff(np.rint((time - time[:, :1]) / long), axis=1, prepend=0) > 0
    has_burst = long >= _BURST_RATIO * pick(usual, (count - 1) // 10)
    median = sorted_median(np.sort(steps, axis=1), count[:, 0] - 1)[:, None]
    has_changed = (long >= _SPARSE_RATIO * median) | has_burst
    return np.where(
        has_changed, np.cumsum(starts, axis=1), np.minimum(np.arange(time.shape[1]), last + 1)
    )
