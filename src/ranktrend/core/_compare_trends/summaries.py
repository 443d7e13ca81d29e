"""One number for each series, to be compared between groups."""

from typing import Literal, NamedTuple

import numpy as np

from .._measurements import Array, Measurements
from .._trend.estimates import Series, estimate
from .._trend.orders import TimeOrders
from .._trend.slopes import slope_error
from .visits import Followed, Visits

Summary = Literal["slope", "tau"]

# More than our own arithmetic can lose of a slope, a tau or a span.
_ARITHMETIC = 1e-11
# A rough bound on a slope's error will do for so few times, or so small a share of the range.
_SHORT, _NEGLIGIBLE = 3, 1e-7


class Summaries(NamedTuple):
    """Arrays (unit, variable, subject), NaN where a subject has no summary."""

    value: Array
    # How far rounding may have moved it. Summaries that may be equal tie.
    error: Array
    span: Measurements
    # Each series' first step, the mean of its times, and the root of the sum of their squares
    # about that, with which the error of a slope falls.
    schedule: tuple[Measurements, ...]
    censored: Array

    @property
    def intervals(self) -> Measurements:
        return within(self.value, self.error)

    @property
    def enrolled(self) -> Array:
        """(unit, subject) who has any summary."""
        return np.asarray(~np.isnan(self.value).all(axis=1))

    def where(self, keep: Array) -> "Summaries":
        span, *schedule = (own.where(keep) for own in (self.span, *self.schedule))
        value = np.where(keep, self.value, np.nan)
        return Summaries(value, self.error, span, tuple(schedule), self.censored & keep)


def within(value: Array, error: Array) -> Measurements:
    return Measurements(value - error, value + error)


def summarise_subjects(visits: Visits, summary: str) -> Summaries:
    value, error, slack = np.full((3, *visits.shape), np.nan)
    times, censored = np.full((4, *visits.shape), np.nan), np.zeros(visits.shape, bool)
    for series in visits.series():
        index, elapsed = series.owners, series.elapsed
        value[index], error[index] = summarise(series, summary)
        root = np.sqrt(elapsed.shape[1])
        slack[index] = root * (2 * series.time_error + _ARITHMETIC * elapsed[:, -1])
        features = elapsed[:, -1], elapsed[:, 1], elapsed.mean(axis=1), elapsed.std(axis=1) * root
        times[(slice(None), *index)] = features
        censored[index] = series.values.censored.any(axis=1)
    span, *schedule = (within(np.where(np.isnan(value), np.nan, own), slack) for own in times)
    return Summaries(value, error, span, tuple(schedule), censored)


def summarise(series: Followed, summary: str) -> tuple[Array, Array]:
    """Each series' slope or tau, and how far rounding may have moved it."""
    level = 0.5 if summary == "slope" else None
    found = estimate(
        Series(series.values, series.elapsed, TimeOrders(series.values.shape[1:])), level
    )
    if summary == "tau":
        tau = np.where(found["variance"] == 0, 0.0, found["tau"])
        return tau, np.full(len(tau), _ARITHMETIC)
    slope = found["slope"]
    size = np.nan_to_num(np.abs(slope), posinf=0)
    # An outlier is no part of the median slope, so its own error does not count.
    errors = series.values.rounding_error(axis=1)
    relative = np.fmax.reduce(errors / series.values.magnitude, axis=1, initial=0)
    typical = 16 * np.median(errors, axis=1) + relative * size * series.elapsed[:, -1]
    rise = np.minimum(errors.max(axis=1), typical) + size * series.time_error
    step = np.median(np.diff(series.elapsed, axis=1), axis=1)
    error = 2 * rise / step
    # That is what neighbours can lose, but the median mostly rests on distant pairs.
    low, span = series.values.low, series.elapsed[:, -1]
    if low.shape[1] > _SHORT:
        plain = np.isfinite(low).all(axis=1) & ~series.values.censored.any(axis=1)
        wide = plain & (error * span > _NEGLIGIBLE * np.ptp(low, axis=1))
        if wide.any():
            closer = slope_error(low[wide], series.elapsed[wide], slope[wide], 2 * rise[wide])
            error[wide] = np.minimum(error[wide], closer)
    return slope, error + _ARITHMETIC * size
