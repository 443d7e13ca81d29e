"""One number for each series, to be compared between groups."""

from typing import Literal, NamedTuple

import numpy as np

from .._measurements import Array, Measurements
from .._trend.estimates import estimate
from .visits import Series, Visits

Summary = Literal["slope", "tau"]

# More than our own arithmetic can lose of a slope, a tau or a span.
_ARITHMETIC = 1e-11


class Summaries(NamedTuple):
    """Arrays (unit, variable, subject), NaN where a subject has no summary."""

    value: Array
    # How far rounding may have moved it. Summaries that may be equal tie.
    error: Array
    span: Measurements
    # The root of the sum of squares of the centred times, with which a slope's error falls.
    spread: Array
    censored: Array

    @property
    def intervals(self) -> Measurements:
        return within(self.value, self.error)


def within(value: Array, error: Array) -> Measurements:
    return Measurements(value - error, value + error)


def summarise_subjects(visits: Visits, summary: str) -> Summaries:
    value, error, span, span_error, spread = np.full((5, *visits.shape), np.nan)
    censored = np.zeros(visits.shape, bool)
    for series in visits.series():
        index, last = series.owners, series.elapsed[:, -1]
        value[index], error[index] = summarise(series, summary)
        span[index], span_error[index] = last, 2 * series.time_error + _ARITHMETIC * last
        spread[index] = series.elapsed.std(axis=1) * np.sqrt(series.elapsed.shape[1])
        censored[index] = series.values.censored.any(axis=1)
    span[np.isnan(value)] = np.nan
    return Summaries(value, error, within(span, span_error), spread, censored)


def summarise(series: Series, summary: str) -> tuple[Array, Array]:
    """Each series' slope or tau, and how far rounding may have moved it."""
    level = 0.5 if summary == "slope" else None
    found = estimate(series.values[:, :, None], series.elapsed, level)
    if summary == "tau":
        tau = np.where(found["variance"] == 0, 0.0, found["tau"])[:, 0]
        return tau, np.full(len(tau), _ARITHMETIC)
    slope = found["slope"][:, 0]
    size = np.nan_to_num(np.abs(slope), posinf=0)
    rise = series.values.rounding_error(axis=1).max(axis=1) + size * series.time_error
    step = np.median(np.diff(series.elapsed, axis=1), axis=1)
    return slope, 2 * rise / step + _ARITHMETIC * size
