"""Each series' score, tau and Sen's line, from its real times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._measurements import Array, Measurements, without_residue
from .._notes import Note, flag
from .._results import Columns
from .adjusted_slopes import Lines, bounded_slopes, inverted_slopes
from .occasions import Schedule
from .orders import Mann, PeriodOrders, TimeOrders
from .partial import partial_scores
from .sampling import Visited
from .seasons import as_number, elapsed_time
from .slopes import Confidence, sen_ranks, sen_slopes, sorted_median

# Shorter series with a quarter of their values censored have limits that cover less than 92%.
_FEWEST_CENSORED = 30


@dataclass(frozen=True)
class Series:
    """The variables of some panels, a row (series, time) for each, stratum by stratum."""

    values: Measurements
    time: Array  # (series or 1, time), as given
    orders: TimeOrders
    covariates: Array | None = None  # (series, time, covariate)
    month: Array | None = None  # shaped like `time`
    is_clustered: bool = False

    @classmethod
    def of(cls, bucket: Visited) -> Series:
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

    @property
    def needs_inversion(self) -> bool:
        """Whether Sen's ranks, which rest on one variance, fail to give the limits."""
        return self.covariates is not None or self.orders.ties_times

    @cached_property
    def elapsed(self) -> Array:
        return elapsed_time(self.time)

    @property
    def lines(self) -> Lines:
        return Lines(self.values, np.broadcast_to(self.elapsed, self.values.shape), self.orders)

    def schedule(self, rows: Array) -> Schedule:
        month = None if self.month is None else np.broadcast_to(self.month, self.values.shape)[rows]
        present, time = self.values.present[rows], self.lines.time[rows]
        return Schedule(present, time, month, self.orders, self.is_clustered)

    @cached_property
    def ordered(self) -> Array:
        return np.sort(self.values.low, axis=1)

    @cached_property
    def mann(self) -> Mann:
        return self.orders.mann(self.values, self.ordered)


def score_columns(series: Series) -> Columns:
    """Mann's score with its variance and z, partial if there are covariates, and Kendall's tau."""
    count, pairs, untied, score, variance = series.mann
    found = {"n_times": count, "tau": score / np.sqrt(pairs * untied)}
    # A cheap screen for `flag_few_orders`: with more untied pairs, some order reaches 0.05.
    found["has_few_orders"] = (untied < np.where(untied < pairs, 39, 7)) & (
        not series.orders.ties_times
    )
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


def sen_slope(series: Series) -> Array:
    """The slope alone."""
    unknown = np.full(len(series.values), np.nan)
    return line_columns(series, Confidence(0.5, unknown, unknown, unknown))["slope"]


def line_columns(series: Series, confidence: Confidence, factor: Array | float = 1) -> Columns:
    """The slope with its limits, and the intercept. `factor` multiplies the score's variance."""
    count, pairs, untied, score, variance = series.mann
    values, (time, middle) = series.values, _time_scale(series, count)
    median, critical = (
        sorted_median(series.ordered, count),
        confidence.critical_score(variance * factor),
    )
    plain = np.full(len(count), series.orders.is_free and not series.needs_inversion)
    if values.upper is not None:
        censored = np.any(values.censored, axis=1)
        median = (median + sorted_median(np.sort(values.upper, axis=1), count)) / 2
        median[censored & np.isinf(median)] = np.nan
        plain &= ~censored

    found, note = np.where(plain, np.zeros((3, 1)), np.nan), np.zeros(len(count), np.int64)
    # Where ties fill the middle of the slopes, as in a dry climate, the slope and limits stay 0.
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


def _other_slopes(series: Series, rows: Array, confidence: Confidence) -> tuple[Array, Array]:
    """Slopes and limits (3, row) under strata, censoring or covariates, and their notes."""
    mann = series.mann
    lines, count = series.lines[rows], mann.n_times[rows]
    slopes, inverted = np.empty((3, len(count))), np.full(len(count), series.needs_inversion)
    pairs, variance, plain = mann.pairs[rows], mann.variance[rows], TimeOrders(series.orders.sizes)
    if (
        isinstance(series.orders, PeriodOrders)
        and series.orders.are_seasons
        and series.covariates is None
    ):
        # A variable with one sample in each season has the plain limits, whatever the others have.
        inverted = pairs < plain.mann(lines.values).pairs
    if inverted.any():
        covariates = None if series.covariates is None else series.covariates[rows]
        slopes[:, inverted] = inverted_slopes(lines[inverted], covariates, confidence[inverted])
    if (rest := ~inverted).any():
        slopes[:, rest] = bounded_slopes(
            replace(lines[rest], orders=plain), pairs[rest], variance[rest], confidence[rest]
        )
    found = without_residue(slopes, lines.values, lines.shortest_step)
    unbounded, share = ~np.isfinite(found[0]), lines.values.censored.sum(axis=1) / count
    note = flag(Note.CENSORED_NO_SLOPE, unbounded & (share > 0))
    note |= flag(Note.NO_INTERVAL, unbounded & (share == 0))
    note |= flag(Note.ROUGH_INTERVAL, ~unbounded & (share >= 0.25) & (count < _FEWEST_CENSORED))
    return np.where(unbounded, np.nan, found) + 0.0, note


def _time_scale(series: Series, count: Array) -> tuple[Array, Array]:
    """Times as numbers (days, for dates and durations), and each series' median time."""
    time, elapsed, n = series.time, series.elapsed, series.time.shape[1]
    if series.orders.is_free and (count == n).all():
        first, since = elapsed[:, 0], (elapsed[:, (n - 1) // 2] + elapsed[:, n // 2]) / 2
    else:
        observed = np.sort(np.where(series.values.present, elapsed, np.nan), axis=1)
        first, since = observed[:, 0], sorted_median(observed, count)
    origin = -first if time.dtype.kind == "M" else as_number(time.min(axis=1))
    as_given = time.dtype.kind in "fi" and np.abs(origin).max() < 2.0**52
    return time.astype(float) if as_given else elapsed, since + origin
