"""The estimates for single series: Mann's (1945) score, Kendall's tau and Sen's (1968) line."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._measurements import Array, Measurements, without_residue
from .._notes import Note, flag
from .._ranks import sums_by_label
from .._results import Columns
from .adjusted_slopes import bounded_slopes, inverted_slopes
from .orders import Mann, PeriodOrders, TimeOrders
from .partial import partial_scores
from .sampling import Panels
from .seasons import as_number, elapsed_time
from .slopes import CriticalValues, sen_ranks, sen_slopes, sorted_median

# In shorter series with this share of censored values, a 95% interval covers less than 92%.
_ROUGH_LENGTH, _ROUGH_SHARE = 30, 0.25


@dataclass(frozen=True)
class Series:
    """Single variables with one design, as rows (series, time) sorted by stratum and time."""

    values: Measurements
    time: Array  # (series or 1, time), as given
    orders: TimeOrders
    covariates: Array | None = None  # (series, time, covariate)
    month: Array | None = None  # calendar months, shaped like `time`
    is_clustered: bool = False

    @classmethod
    def of(cls, bucket: Panels) -> Series:
        """Make a series of each variable of each panel."""
        n_units, n_times, n_variables = bucket.values.shape

        def for_each_series(array: Array) -> Array:
            return array if len(array) == 1 else array.repeat(n_variables, axis=0)

        return cls(
            bucket.values.swap().reshape(n_units * n_variables, n_times),
            for_each_series(bucket.time),
            bucket.orders,
            None if bucket.covariates is None else bucket.covariates.repeat(n_variables, axis=0),
            None if bucket.month is None else for_each_series(bucket.month),
            bucket.is_clustered,
        )

    def __getitem__(self, rows: Array | slice) -> Series:
        own = slice(None) if len(self.time) == 1 else rows
        month = None if self.month is None else self.month[own]
        covariates = None if self.covariates is None else self.covariates[rows]
        values, time = self.values[rows], self.time[own]
        return Series(values, time, self.orders, covariates, month, self.is_clustered)

    @property
    def needs_inversion(self) -> bool:
        """Whether the score's variance changes with the slope, so that Sen's interval fails."""
        return self.covariates is not None or self.orders.ties_times

    @cached_property
    def present(self) -> Array:
        return self.values.present

    @cached_property
    def elapsed(self) -> Array:
        """The time since each series' first visit, as floats of the same shape as the values."""
        return np.broadcast_to(elapsed_time(self.time), self.values.shape)

    @property
    def n_cells(self) -> Array:
        """The number of visits, where those of one stratum that are tied in time count as one."""
        sizes = sums_by_label(self.present, self.orders.cell, self.orders.n_times)
        return np.asarray(np.count_nonzero(sizes, axis=1))

    @property
    def shortest_step(self) -> Array:
        steps = np.diff(self.elapsed)[:, np.diff(self.orders.strata) == 0]
        return np.asarray(steps.min(axis=1, where=steps > 0, initial=np.inf))

    @cached_property
    def ordered(self) -> Array:
        return np.sort(self.values.low, axis=1)

    @cached_property
    def mann(self) -> Mann:
        return self.orders.mann(self.values, self.ordered)

    def residuals(self, slope: Array) -> Measurements:
        """Subtract a line, and widen by the rounding error, so that pairs on the line tie."""
        line = np.where(np.isfinite(slope), slope, 0)[:, None] * self.elapsed
        rise = np.abs(line).max(axis=1, keepdims=True)
        slack = (4 * self.values.rounding_error(axis=1) + 1e-11 * rise) * (rise > 0)
        return Measurements(self.values.low - line - slack, self.values.high - line + slack)


def score_columns(series: Series) -> Columns:
    """Compute Kendall's tau, and Mann's score with its variance and z, adjusted for covariates."""
    count, pairs, untied, score, variance = series.mann
    found = {"n_times": count, "tau": score / np.sqrt(pairs * untied)}
    if series.covariates is not None:
        score, variance, found["loadings"] = partial_scores(
            series.values, series.covariates, series.orders
        )
    note = flag(Note.TOO_FEW_TIMES, pairs == 0)
    varies = series.mann.variance > 0
    note |= flag(Note.NO_VARIATION, (pairs > 0) & ~varies)
    note |= flag(Note.COVARIATES_LEAVE_NOTHING, varies & (variance == 0))
    return found | {
        "score": np.where(pairs > 0, score, np.nan),
        "variance": np.where(pairs > 0, variance, np.nan),
        "statistic": score / np.sqrt(variance),
        "note": note,
    }


def line_columns(series: Series, confidence: CriticalValues, factor: Array | float = 1) -> Columns:
    """Compute the slope, its confidence limits and the intercept.

    `factor` multiplies the variance of the score.
    """
    count, pairs, untied, score, variance = series.mann
    values, (time, middle) = series.values, _time_scale(series, count)
    median = sorted_median(series.ordered, count)
    critical = confidence.critical_score(variance * factor)
    plain = np.full(len(count), series.orders.is_free and not series.needs_inversion)
    if values.upper is not None:
        censored = np.any(values.censored, axis=1)
        median = (median + sorted_median(np.sort(values.upper, axis=1), count)) / 2
        median[censored & np.isinf(median)] = np.nan
        plain &= ~censored

    found, note = np.where(plain, np.zeros((3, 1)), np.nan), np.zeros(len(count), np.int64)
    # Where ties fill the middle of the slopes, as in a dry climate, slope and interval stay 0.
    listed = plain & ((untied + np.abs(score)) / 2 > sen_ranks(pairs, critical)[0] - 1)
    if listed.any():
        rows = slice(None) if listed.all() else listed
        time = time if len(time) == 1 else time[rows]
        found[:, rows] = sen_slopes(values.low[rows], time, count[rows], critical[rows])
    if (others := ~plain & (pairs > 0)).any():
        found[:, others], note[others] = _other_slopes(series, others, confidence[others])
    slope, low, high = found
    intercept = median - slope * middle
    return {
        "slope": slope,
        "slope_low": low,
        "slope_high": high,
        "intercept": intercept,
        "note": note | flag(Note.NO_INTERCEPT, np.isfinite(slope) & ~np.isfinite(intercept)),
    }


def sen_slope(series: Series) -> Array:
    """Compute Sen's slope without its confidence interval."""
    unknown = np.full(len(series.values), np.nan)
    return line_columns(series, CriticalValues(0.5, unknown, unknown, unknown))["slope"]


def _other_slopes(series: Series, rows: Array, confidence: CriticalValues) -> tuple[Array, Array]:
    """Find the slopes and intervals (3, row) that strata, censoring or covariates complicate."""
    mann = series.mann
    chosen, count = series[rows], mann.n_times[rows]
    slopes, inverted = np.empty((3, len(count))), np.full(len(count), series.needs_inversion)
    pairs, variance, plain = mann.pairs[rows], mann.variance[rows], TimeOrders(series.orders.sizes)
    are_seasons = isinstance(series.orders, PeriodOrders) and series.orders.are_seasons
    if are_seasons and series.covariates is None:
        # A variable with one sample in each season gets the plain interval, whatever others have.
        inverted = pairs < plain.mann(chosen.values).pairs
    if inverted.any():
        slopes[:, inverted] = inverted_slopes(chosen[inverted], confidence[inverted])
    if (rest := ~inverted).any():
        slopes[:, rest] = bounded_slopes(
            replace(chosen[rest], orders=plain), pairs[rest], variance[rest], confidence[rest]
        )
    found = without_residue(slopes, chosen.values, chosen.shortest_step)
    unbounded, share = ~np.isfinite(found[0]), chosen.values.censored.sum(axis=1) / count
    note = flag(Note.CENSORED_NO_SLOPE, unbounded & (share > 0))
    note |= flag(Note.NO_INTERVAL, unbounded & (share == 0))
    is_rough = (share >= _ROUGH_SHARE) & (count < _ROUGH_LENGTH)
    note |= flag(Note.ROUGH_INTERVAL, ~unbounded & is_rough)
    return np.where(unbounded, np.nan, found) + 0.0, note


def _time_scale(series: Series, count: Array) -> tuple[Array, Array]:
    """Return the times as numbers (days, for dates and durations), and each series' median time."""
    time, n = series.time, series.time.shape[1]
    elapsed = series.elapsed[: len(time)]
    if series.orders.is_free and (count == n).all():
        first, since = elapsed[:, 0], (elapsed[:, (n - 1) // 2] + elapsed[:, n // 2]) / 2
    else:
        observed = np.sort(np.where(series.present, elapsed, np.nan), axis=1)
        first, since = observed[:, 0], sorted_median(observed, count)
    origin = -first if time.dtype.kind == "M" else as_number(time.min(axis=1))
    as_given = time.dtype.kind in "fi" and np.abs(origin).max() < 2.0**52
    return time.astype(float) if as_given else elapsed, since + origin
