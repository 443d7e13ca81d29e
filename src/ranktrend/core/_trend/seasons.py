"""The calendar: elapsed time in days, and tests for seasons that the user has not named."""

from __future__ import annotations

import numpy as np
import scipy

from .._measurements import Array, Measurements
from .._ranks import net_ranks, number_runs, sums_by_label, totals_within
from .orders import TimeOrders

_DAYS = {"second": 1 / 86_400, "minute": 1 / 1_440, "hour": 1 / 24, "day": 1.0, "week": 7.0}
YEAR = 365.25
# The chance that a series without a cycle is taken to have one. That costs it only a little power.
CYCLE_LEVEL = 0.005
# The variance of rounding to net ranks, which move in steps of 2.
_RANK_ROUNDING = 1 / 3
# Two seasons leave half of the samples to each other, and more seasons leave more.
_LEFT_TO_OTHERS = 0.45
# The chance that strata which are sampled all year round are taken for seasons.
_SEASONS_LEVEL = 0.001
# The first and the last month of a two-year record are this far apart.
_TWO_YEARS = 23


def slope_step(per: str, dated: bool, year: float = YEAR) -> float:
    """Return the length of `per` in days, the unit of `elapsed_time`. `year` is in days too."""
    if not dated:
        raise ValueError(
            f"per={per!r} needs dates or durations. These times are plain numbers or steps, and a "
            "slope is per one of them. Leave `per` out, or convert them, as with "
            "pd.to_timedelta(days, unit='D') or pd.to_datetime(years, format='%Y')."
        )
    return (_DAYS | {"year": year, "decade": 10 * year})[per]


def elapsed_time(time: Array) -> Array:
    """Return the time since each row's earliest as floats: days, for dates and durations."""
    if time.dtype.kind == "f":
        return np.asarray(time.astype(float) - time.min(axis=-1, keepdims=True))
    # Subtracting first keeps the precision of nanoseconds and large integers, and unsigned
    # differences cannot overflow, as 292 years of nanoseconds would.
    ticks = time.astype(np.int64).view(np.uint64)
    first = time.min(axis=-1, keepdims=True).astype(np.int64).view(np.uint64)
    return np.asarray((ticks - first) / _ticks_per_day(time.dtype))


def as_number(time: Array) -> Array:
    """Return numbers as they are, and durations in days."""
    return np.asarray(time.astype(float) / _ticks_per_day(time.dtype))


def months_of(time: Array) -> Array | None:
    """Return calendar months counted from a January, or None unless the times are dates."""
    if time.dtype.kind != "M":
        return None
    # Times that all units share are converted once.
    distinct = time[tuple(slice(None if stride else 1) for stride in time.strides)]
    return np.broadcast_to(distinct.astype("datetime64[M]").astype(np.int64), time.shape)


def cycle_pvalues(panel: Measurements, month: Array) -> Array:
    """Test whether the ranks of (unit, time, variable) differ between months, beyond a trend.

    This is the F test of an analysis of covariance, on the mean rank in each month of each year.
    The p-values (unit, variable) are NaN for series of less than two years.
    """
    pvalues = np.full((len(panel), panel.shape[2]), np.nan)
    is_short = not month.size or np.ptp(month, axis=1).max() < _TWO_YEARS
    if is_short or not np.ptp(month % 12, axis=1).any():
        return pvalues
    series, month = panel.swap(), month[:, None]
    present, cell = series.present, number_runs(month)
    n_cells = int(cell.max()) + 1
    sizes = sums_by_label(present, cell, n_cells)
    filled = sizes > 0

    def means(numbers: Array) -> Array:
        return np.asarray(sums_by_label(numbers * present, cell, n_cells) / np.maximum(sizes, 1))

    ranks, clock, month = means(net_ranks(series)), means(present.cumsum(axis=2)), means(month)

    def unexplained(labels: Array | None) -> Array:
        count = np.maximum(totals_within(filled, labels), 1)
        y, x = (filled * (part - totals_within(part, labels) / count) for part in (ranks, clock))
        return np.asarray((y * y).sum(axis=2) - (x * y).sum(axis=2) ** 2 / (x * x).sum(axis=2))

    of_year = month.astype(np.intp) % 12
    n_months = np.count_nonzero(sums_by_label(filled, of_year, 12), axis=2)
    freedom = filled.sum(axis=2) - n_months - 1
    about_line, within = unexplained(None), np.maximum(unexplained(of_year), 0)
    # A steep trend leaves the ranks almost in order. Their rounding error is then all the noise.
    ratio = (about_line - within) / (n_months - 1) / (within / freedom + _RANK_ROUNDING)
    last = month.max(axis=2, where=filled, initial=-np.inf)
    span = last - month.min(axis=2, where=filled, initial=np.inf)
    return np.where(span >= _TWO_YEARS, scipy.special.fdtrc(n_months - 1, freedom, ratio), pvalues)


def off_seasons(orders: TimeOrders, days: Array) -> Array:
    """Return for each visit (unit, time) the days that part two occurrences of its season.

    It is 0 for a unit whose strata are not seasons. They are seasons if each keeps to its own part
    of the year, more so than by chance (by Fisher's combination of p-values), and if they recur.
    """
    strata, n = orders.strata, orders.n_times
    day = days % YEAR
    order = np.lexsort((day, np.broadcast_to(strata, day.shape)), axis=1)
    place = (net_ranks(Measurements(day)) + n) / (2 * n)
    following = np.arange(1, n + 1)
    following[orders.starts + orders.lengths - 1] = orders.starts

    def longest_gap(positions: Array, circle: float) -> Array:
        ordered = np.take_along_axis(positions, order, axis=1)
        gaps = ordered[:, following] - ordered + circle * (following <= np.arange(n))
        return np.maximum.reduceat(gaps, orders.starts, axis=1)

    # The share of all visits, and the days, in the longest part of the year that a stratum lacks.
    others, off = longest_gap(place, 1), np.minimum(longest_gap(day, YEAR), YEAR / 2)
    by_chance = np.minimum(orders.lengths * (1 - others) ** (orders.lengths - 1), 1)
    fisher = scipy.special.chdtrc(2 * len(orders.sizes), -2 * np.log(by_chance).sum(axis=1))
    spans = days[:, orders.starts + orders.lengths - 1] - days[:, orders.starts]
    recur = np.mean(spans > YEAR - 31, axis=1) >= 0.5
    are_seasons = (others.mean(axis=1) >= _LEFT_TO_OTHERS) & (fisher < _SEASONS_LEVEL) & recur
    return np.asarray(are_seasons[:, None] * (off[:, strata] - 1e-6))


def _ticks_per_day(dtype: np.dtype[np.generic]) -> float:
    if dtype.kind not in "mM":
        return 1.0
    unit, count = np.datetime_data(dtype.str)
    seconds = {"W": 604_800, "D": 86_400, "h": 3_600, "m": 60, "s": 1}
    fractions = {"ms": 3, "us": 6, "ns": 9, "ps": 12, "fs": 15, "as": 18}
    return float(86_400 * 10.0 ** fractions.get(unit, 0) / (seconds.get(unit, 1) * count))
