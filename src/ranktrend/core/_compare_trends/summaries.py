"""One number for each series, to be compared between groups."""

from typing import NamedTuple

import numpy as np

from .._measurements import Array, Measurements
from .._trend.estimates import Series, score_columns, sen_slope
from .._trend.orders import TimeOrders
from .._trend.slopes import slope_error
from .visits import Visits

# More than our own arithmetic can lose of a slope, a tau or a span.
_ARITHMETIC = 1e-11
# A rough bound on a slope's error will do for so few times, or so small a share of the range.
_SHORT, _NEGLIGIBLE = 3, 1e-7


class Summaries(NamedTuple):
    """Arrays (unit, variable, subject), NaN where a subject has no summary."""

    value: Array
    # How far rounding may have moved it. Summaries that may be equal tie.
    error: Array
    start: Measurements
    span: Measurements
    # Each series' first step, the mean of its times, and the root of the sum of their squares
    # about that, with which the error of a slope falls.
    schedule: tuple[Measurements, ...]
    # The share of its values that are censored, even if it has no summary.
    censored: Array

    @property
    def intervals(self) -> Measurements:
        return within(self.value, self.error)

    @property
    def enrolled(self) -> Array:
        """(unit, subject) who has any summary."""
        return np.asarray(~np.isnan(self.value).all(axis=1))

    def where(self, keep: Array) -> "Summaries":
        start, span, *schedule = (x.where(keep) for x in (self.start, self.span, *self.schedule))
        value, censored = (np.where(keep, x, np.nan) for x in (self.value, self.censored))
        return Summaries(value, self.error, start, span, tuple(schedule), censored)


def within(value: Array, error: Array) -> Measurements:
    return Measurements(value - error, value + error)


def summarise_subjects(visits: Visits, summary: str) -> Summaries:
    value, error, slack, censored = np.full((4, *visits.shape), np.nan)
    times = np.full((5, *visits.shape), np.nan)
    for series in visits.series():
        index, elapsed = series.owners, series.elapsed
        value[index], error[index] = summarise(series.values, elapsed, series.time_error, summary)
        root = np.sqrt(elapsed.shape[1])
        slack[index] = root * (2 * series.time_error + _ARITHMETIC * elapsed[:, -1])
        schedule = elapsed[:, 1], elapsed.mean(axis=1), elapsed.std(axis=1) * root
        times[(slice(None), *index)] = series.start, elapsed[:, -1], *schedule
        censored[index] = series.values.censored.mean(axis=1)
    times[:, np.isnan(value)] = np.nan
    start, span, *features = (within(feature, slack) for feature in times)
    return Summaries(value, error, start, span, tuple(features), censored)


def summarise(
    values: Measurements, elapsed: Array, time_error: Array, summary: str
) -> tuple[Array, Array]:
    """The slope or tau of each of (series, visit), and how far rounding may have moved it."""
    series = Series(values, elapsed, TimeOrders(values.shape[1:]))
    if summary == "tau":
        found = score_columns(series)
        tau = np.where(found["variance"] == 0, 0.0, found["tau"])
        return tau, np.full(len(tau), _ARITHMETIC)
    slope = sen_slope(series)
    size = np.nan_to_num(np.abs(slope), posinf=0)
    # An outlier is no part of the median slope, so its own error does not count.
    errors = values.rounding_error(axis=1)
    relative = np.fmax.reduce(errors / values.magnitude, axis=1, initial=0)
    typical = 16 * np.median(errors, axis=1) + relative * size * elapsed[:, -1]
    rise = np.minimum(errors.max(axis=1), typical) + size * time_error
    step = np.median(np.diff(elapsed, axis=1), axis=1)
    error = 2 * rise / step
    # That is what neighbours can lose, but the median mostly rests on distant pairs.
    low, span = values.low, elapsed[:, -1]
    if low.shape[1] > _SHORT:
        plain = np.isfinite(low).all(axis=1) & ~values.censored.any(axis=1)
        wide = plain & (error * span > _NEGLIGIBLE * np.ptp(low, axis=1))
        if wide.any():
            closer = slope_error(low[wide], elapsed[wide], slope[wide], 2 * rise[wide])
            error[wide] = np.minimum(error[wide], closer)
    return slope, error + _ARITHMETIC * size
