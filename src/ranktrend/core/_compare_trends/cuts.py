"""Series cut short, so that any two can be compared over the time that they share."""

from __future__ import annotations

import numpy as np

from .._batches import buckets, slices
from .._measurements import Array, Measurements
from .summaries import Summaries, summarise, within
from .visits import Visits


class Cuts:
    """The summary of each series between its visits nearest to any other series' first and last.

    The visits of all series lie end to end, and a window is named by its first and last of them.
    """

    def __init__(self, visits: Visits, summaries: Summaries, wanted: Array) -> None:
        self._lay_out(visits, wanted, summaries.is_tau)
        self._known = wanted[:, :, None] & ~np.isnan(summaries.value)
        # Summaries are far cheaper in one batch, so the usual windows are worked out in advance.
        usual = [np.zeros(1, np.int64)]
        for unit, variable in np.argwhere(wanted).tolist():
            subjects = np.flatnonzero(self._known[unit, variable])
            periods = np.unique(self._period[unit, variable, subjects])
            for rows in slices(len(subjects), len(periods)):
                first, last = self._windows(unit, variable, subjects[rows], periods)
                usual.append(np.unique(first * len(self._elapsed) + last))
        self._keys = np.unique(np.concatenate(usual))
        self._estimates = self._summarise(self._keys)

    def differences(self, unit: int, variable: int, rows: Array, columns: Array) -> Measurements:
        """The summary of each subject in `rows` less that of each in `columns`, within rounding."""
        mine = self._cut(unit, variable, rows, columns)
        theirs = [np.swapaxes(part, -1, -2) for part in self._cut(unit, variable, columns, rows)]
        for (first, last, estimates), (start, end, _) in ((mine, theirs), (theirs, mine)):
            # Where the other missed the visit at an end, the window closes in to one that it has.
            start, end = self._mark[start], self._mark[end]
            recut = (start >= self._next_from[first]) | (end < self._last_from[last])
            if (recut := recut & ~np.isnan(estimates[0])).any():
                first, last, series = first[recut], last[recut], self._owner[first[recut]]
                first = np.maximum(first, self._nearest(series, start[recut], at_start=True))
                last = np.minimum(last, self._nearest(series, end[recut], at_start=False))
                estimates[:, recut] = self._look_up(first, last)
        (value, error), (their_value, their_error) = mine[2], theirs[2]
        return within(value - their_value, error + their_error)

    def _cut(self, unit: int, variable: int, subjects: Array, others: Array) -> list[Array]:
        """The first and last visit, and the summary with its error, of (subject, other)."""
        periods, which = np.unique(self._period[unit, variable, others], return_inverse=True)
        first, last = self._windows(unit, variable, subjects, periods)
        last = np.where(self._known[unit, variable, subjects, None], last, first)
        return [part.take(which, -1) for part in (first, last, self._look_up(first, last))]

    def _windows(
        self, unit: int, variable: int, subjects: Array, periods: Array
    ) -> tuple[Array, Array]:
        """Each subject's first and last visit within each period, (subject, period)."""
        start, end = np.divmod(periods, self._stride)
        series = self._series[unit, variable, subjects, None]
        return self._nearest(series, start, True), self._nearest(series, end, False)

    def _nearest(self, series: Array, mark: Array, at_start: bool) -> Array:
        """Of two visits that are equally near, the one inside the window counts."""
        bounds = self._bounds[at_start]
        return np.asarray(bounds.searchsorted(series * self._stride + mark, "right") - 1)

    def _look_up(self, first: Array, last: Array) -> Array:
        keys = (first * len(self._elapsed) + last) * (last > first)
        places = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
        estimates, is_new = self._estimates[:, places], self._keys[places] != keys
        if is_new.any():
            new, which = np.unique(keys[is_new], return_inverse=True)
            estimates[:, is_new] = self._summarise(new)[:, which]
        return estimates

    def _summarise(self, keys: Array) -> Array:
        estimates = np.full((2, len(keys)), np.nan)
        first, last = np.divmod(keys, len(self._elapsed))
        for (length, is_tau), alike in buckets(
            np.column_stack([last - first + 1, self._is_tau[first]])
        ):
            for rows in slices(len(alike) if length > 1 else 0, length):
                cells = first[alike[rows], None] + np.arange(length)
                elapsed = self._elapsed[cells] - self._elapsed[cells[:, :1]]
                estimates[:, alike[rows]] = summarise(
                    self._values[cells],
                    elapsed,
                    self._time_error[cells[:, 0]],
                    "tau" if is_tau else "slope",
                )
        return estimates

    def _lay_out(self, visits: Visits, wanted: Array, is_tau: Array) -> None:
        """Times become marks: their places among the times of all visits."""
        every = list(visits.series(wanted))
        self._series, start = np.zeros(visits.shape, np.intp), np.full(visits.shape, np.nan)
        count = 0
        for series in every:
            self._series[series.owners] = count + np.arange(len(series.start))
            start[series.owners], count = series.start, count + len(series.start)
        start -= np.fmin.reduce(start, axis=2, keepdims=True, initial=np.inf)
        clocks = [start[series.owners][:, None] + series.elapsed for series in every]
        times, self._mark = np.unique(_end_to_end(clocks), return_inverse=True)
        self._stride, self._period = len(times) + 1, np.zeros(visits.shape, np.int64)

        # The first mark to which each visit is the nearest, at a window's end and at its start.
        at_end, at_start = [], []
        for series, clock in zip(every, clocks, strict=True):
            self._period[series.owners] = times.searchsorted(clock[:, [0, -1]]) @ [self._stride, 1]
            middles = (clock[:, :-1] + clock[:, 1:]) / 2
            slack = 4 * series.time_error[:, None] + 1e-10 * clock[:, -1:]
            at_end.append(np.insert(times.searchsorted(middles + slack, "right"), 0, 0, axis=1))
            at_start.append(np.insert(times.searchsorted(middles - slack), 0, 0, axis=1))
        self._owner = _end_to_end(
            [self._series[s.owners].repeat(s.elapsed.shape[1]) for s in every]
        )
        self._last_from, self._next_from = _end_to_end(at_end), np.roll(_end_to_end(at_start), -1)
        self._bounds = [self._owner * self._stride + _end_to_end(x) for x in (at_end, at_start)]

        self._is_tau = _end_to_end([is_tau[series.owners[:2]] for series in every])[self._owner]
        self._elapsed = _end_to_end([series.elapsed for series in every])
        self._time_error = _end_to_end([series.time_error for series in every])[self._owner]
        low = _end_to_end([series.values.low for series in every])
        high = _end_to_end([series.values.high for series in every])
        upper = None if visits.values.upper is None else high
        self._values = Measurements(low, upper, precision=visits.values.precision)


def _end_to_end(parts: list[Array]) -> Array:
    return np.concatenate([part.ravel() for part in parts])


def signs(differences: Measurements) -> Array:
    return np.asarray((differences.low > 0).view(np.int8) - (differences.high < 0).view(np.int8))
