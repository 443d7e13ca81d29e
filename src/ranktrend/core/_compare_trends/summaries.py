"""Reducing each subject's series to Sen's (1968) slope or Kendall's tau.

Each summary comes with a bound on its rounding error, so that summaries that may be equal tie.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _capacity as capacity
from .._batches import buckets, slices, true_positions
from .._groups.design import Design
from .._measurements import Array, Measurements
from .._options import Options
from .._trend.orders import TimeOrders
from .._trend.seasons import as_number, elapsed_time
from .._trend.series import Series, score_columns, sen_slope
from .._trend.slopes import slope_error

# A bound on the relative error that arithmetic adds to a slope, a tau or a span.
_ARITHMETIC_ERROR = 1e-11
# A rough bound on a slope's rounding error will do for up to this many times, or if it is less
# than this share of the range of the values.
_SHORT, _NEGLIGIBLE = 3, 1e-7


@dataclass(frozen=True)
class Visits:
    """Values (unit, visit, variable). A subject's visits are adjacent, in order of time."""

    values: Measurements
    time: Array  # (unit, visit)
    subject: Array  # (unit, visit), a number for each subject
    per_visit: Design

    @property
    def batch(self) -> tuple[int, ...]:
        return self.values.shape[:1]

    @property
    def cost(self) -> int:
        return math.prod(self.values.shape[1:]) * self.per_visit.copies

    def as_asked(self, options: Options) -> Visits:
        """Bound values below a detection limit at zero, unless `textbook` or `log` is set."""
        if options.textbook or options.log:
            return self
        return replace(self, values=self.values.bounded_at_zero(axis=1))

    @cached_property
    def _firsts(self) -> Array:
        """Which visits are a subject's first."""
        return np.asarray(np.diff(self.subject, axis=1, prepend=-1) != 0)

    @cached_property
    def _numbers(self) -> Array:
        """The place of each visit's subject."""
        return np.asarray(np.cumsum(self._firsts, axis=1) - 1)

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """Units, variables, and the most subjects of any unit."""
        n_subjects = int(self._firsts.sum(axis=1).max(initial=0))
        capacity.SUBJECTS.check(n_subjects)
        capacity.SUMMARIES.check(n_subjects * self.values.shape[2])
        capacity.check_covariates(self.per_visit.n_covariates, (n_subjects, self.values.shape[2]))
        return len(self.values), self.values.shape[2], n_subjects

    @cached_property
    def design(self) -> Design:
        """The numbered design of the subjects, (unit, subject), read from their first visits."""
        visit = np.zeros(self.shape[::2], np.intp)
        units, firsts = np.nonzero(self._firsts)
        visit[units, self._numbers[units, firsts]] = firsts
        rows = np.arange(len(visit))[:, None]
        return self.per_visit.map(lambda part: np.asarray(part[rows, visit])).numbered()

    def series(self, wanted: Array | None = None) -> Iterator[Followed]:
        """Yield the series with two values or more, of all or the `wanted` (unit, variable)."""
        n_variables = self.values.shape[2]
        units, firsts = np.nonzero(self._firsts)
        lengths = np.diff(np.flatnonzero(self._firsts), append=self._firsts.size)
        capacity.TIMES.check(int(lengths.max(initial=0)))
        for length, alike in buckets(lengths):
            for rows in slices(len(alike), length * n_variables):
                unit, first = units[alike[rows]], firsts[alike[rows]]
                cells = unit[:, None], first[:, None] + np.arange(length)
                values, time = self.values[cells].swap().reshape(-1, length), self.time[cells]
                count = values.present.sum(axis=1)
                count *= True if wanted is None else wanted[unit].ravel()
                for n, chosen in buckets(count):
                    if n > 1:
                        owner, variable = np.divmod(chosen, n_variables)
                        visits = true_positions(values.present[chosen])
                        when = time[owner[:, None], visits]
                        index = unit[owner], variable, self._numbers[unit, first][owner]
                        start = (
                            np.zeros(len(when)) if when.dtype.kind == "M" else as_number(when[:, 0])
                        )
                        measured = values[chosen[:, None], visits]
                        yield Followed(
                            index, measured, elapsed_time(when), start, _time_error(when)
                        )


class Followed(NamedTuple):
    """Series of one length without gaps, (series, visit)."""

    # Each one's unit, variable and subject.
    owners: tuple[Array, Array, Array]
    values: Measurements
    # The time since each one's first value.
    elapsed: Array
    # (series,) the time of that value. Dates say nothing of time in the study, so they start at 0.
    start: Array
    # (series,) how far rounding may have moved a time.
    time_error: Array

    def summary(self, is_tau: bool) -> tuple[Array, Array]:
        return summarise(self.values, self.elapsed, self.time_error, is_tau)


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
        """Which of (unit, subject) have a summary in any variable."""
        return np.asarray(~np.isnan(self.value).all(axis=1))

    def restricted(self, units: Array, keep: Array) -> Summaries:
        """These units, which may repeat, with only the subjects to `keep`, (unit, 1, subject)."""
        return Summaries(
            value=np.where(keep, self.value[units], np.nan),
            error=self.error[units],
            start=self.start[units].where(keep),
            span=self.span[units].where(keep),
            middle=np.where(keep, self.middle[units], np.nan),
            censored=np.where(keep, self.censored[units], np.nan),
            is_tau=self.is_tau[units],
        )


def summarise_subjects(visits: Visits, summary: str) -> Summaries:
    """Summarise every series by its "slope" or "tau", or choose between them ("auto").

    Where most slopes are exactly 0, the few others would decide the test, so "auto" takes tau.
    """
    value, error, slack, censored, start, span, middle = np.full((7, *visits.shape), np.nan)
    for series in visits.series():
        index, elapsed = series.owners, series.elapsed
        value[index], error[index] = series.summary(is_tau=summary == "tau")
        span_error = 2 * series.time_error + _ARITHMETIC_ERROR * elapsed[:, -1]
        slack[index] = np.sqrt(elapsed.shape[1]) * span_error
        start[index], span[index] = series.start, elapsed[:, -1]
        middle[index] = (elapsed.mean(axis=1) / elapsed[:, -1]).round(3)
        censored[index] = series.values.censored.mean(axis=1)
    is_flat = 2 * np.sum(value == 0, axis=2) > np.sum(~np.isnan(value), axis=2)
    is_flat &= summary == "auto"
    for series in visits.series(is_flat) if is_flat.any() else ():
        value[series.owners], error[series.owners] = series.summary(is_tau=True)
    start, span = (within(np.where(np.isnan(value), np.nan, x), slack) for x in (start, span))
    return Summaries(value, error, start, span, middle, censored, is_flat | (summary == "tau"))


def summarise(
    values: Measurements, elapsed: Array, time_error: Array, is_tau: bool
) -> tuple[Array, Array]:
    """The slope or tau of each of (series, visit), and how far rounding may have moved it."""
    series = Series(values, elapsed, TimeOrders(values.shape[1:]))
    if is_tau:
        found = score_columns(series)
        tau = np.where(found["variance"] == 0, 0.0, found["tau"])
        return tau, np.full(len(tau), _ARITHMETIC_ERROR)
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
    return slope, error + _ARITHMETIC_ERROR * size


def _time_error(time: Array) -> Array:
    """How far rounding may have moved any time of each of (series, visit)."""
    if time.dtype.kind != "f":
        return np.zeros(len(time))
    error = Measurements(time).as_floats().rounding_error(axis=1)
    # Years such as 2020.25 leave float32 few digits, so none is given away.
    error = np.minimum(error, np.spacing(np.abs(time))) if time.itemsize < 8 else error
    return np.asarray(error.max(axis=1))


def within(value: Array, error: Array) -> Measurements:
    """The intervals that reach `error` to either side of each value."""
    return Measurements(value - error, value + error)
