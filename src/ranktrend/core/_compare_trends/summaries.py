"""One number for each series, to be compared between groups."""

from typing import NamedTuple

import numpy as np

from .._measurements import Array, Measurements
from .._trend.estimates import Series, score_columns, sen_slope
from .._trend.orders import TimeOrders
from .._trend.slopes import slope_error
from .visits import Followed, Visits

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
    # Where its mean time lies within its span, from 0 to 1.
    middle: Array
    # The share of its values that are censored, even if it has no summary.
    censored: Array
    # (unit, variable): where the summary is Kendall's tau, and not the slope.
    is_tau: Array

    @property
    def intervals(self) -> Measurements:
        return within(self.value, self.error)

    @property
    def enrolled(self) -> Array:
        """(unit, subject) who has any summary."""
        return np.asarray(~np.isnan(self.value).all(axis=1))

    def where(self, keep: Array) -> "Summaries":
        value, middle, censored = (
            np.where(keep, x, np.nan) for x in (self.value, self.middle, self.censored)
        )
        return Summaries(
            value,
            self.error,
            self.start.where(keep),
            self.span.where(keep),
            middle,
            censored,
            self.is_tau,
        )


def within(value: Array, error: Array) -> Measurements:
    return Measurements(value - error, value + error)


def summarise_subjects(visits: Visits, summary: str) -> Summaries:
    """Where most slopes are exactly 0, a few would decide the test, so "auto" takes tau."""
    value, error, slack, censored, start, span, middle = np.full((7, *visits.shape), np.nan)

    def fill(series: Followed, kind: str) -> None:
        index = series.owners
        value[index], error[index] = summarise(
            series.values, series.elapsed, series.time_error, kind
        )

    for series in visits.series():
        index, elapsed = series.owners, series.elapsed
        fill(series, "tau" if summary == "tau" else "slope")
        slack[index] = np.sqrt(elapsed.shape[1]) * (
            2 * series.time_error + _ARITHMETIC * elapsed[:, -1]
        )
        start[index], span[index] = series.start, elapsed[:, -1]
        middle[index] = (elapsed.mean(axis=1) / elapsed[:, -1]).round(3)
        censored[index] = series.values.censored.mean(axis=1)
    is_flat = 2 * np.sum(value == 0, axis=2) > np.sum(~np.isnan(value), axis=2)
    is_flat &= summary == "auto"
    for series in visits.series(is_flat) if is_flat.any() else ():
        fill(series, "tau")
    start, span = (np.where(np.isnan(value), np.nan, times) for times in (start, span))
    return Summaries(
        value,
        error,
        within(start, slack),
        within(span, slack),
        middle,
        censored,
        is_flat | (summary == "tau"),
    )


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
