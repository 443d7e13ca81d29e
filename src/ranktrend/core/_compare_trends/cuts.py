"""Series cut short, so that any two can be compared over the time that they share."""

from __future__ import annotations

import numpy as np

from .._measurements import Array, Measurements
from .summaries import Summaries, summarise, within
from .visits import Visits


class Cuts:
    """The summary of each series as far as its visit nearest to any other series' last."""

    def __init__(self, visits: Visits, summaries: Summaries, wanted: Array, summary: str) -> None:
        span = (summaries.span.low + summaries.span.high) / 2
        ends = np.unique(span[wanted[:, :, None] & ~np.isnan(span)])
        self._whole, self._ends = summaries, ends.searchsorted(span)
        self._firsts = np.arange(span.size).reshape(span.shape) * (len(ends) + 1)
        # A cut's key is that of its series, plus the first of the ends that it is nearest to.
        parts = [(self._firsts.ravel(), *np.full((2, span.size), np.nan))]
        for series in visits.series(wanted):
            elapsed = series.elapsed
            # Of two visits that are equally near, the earlier one counts.
            slack = 4 * series.time_error[:, None] + 1e-10 * elapsed[:, -1:]
            reach = ends.searchsorted((elapsed[:, :-1] + elapsed[:, 1:]) / 2 + slack, side="right")
            needed = np.diff(reach, axis=1, append=len(ends)) > 0
            for step in np.flatnonzero(needed.any(axis=0)).tolist():
                cut = series.take(np.flatnonzero(needed[:, step]), step + 2)
                keys = self._firsts[cut.owners] + reach[needed[:, step], step]
                parts.append((keys, *summarise(cut, summary)))
        keys, value, error = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(keys, kind="stable")
        self._keys, self._value, self._error = keys[order], value[order], error[order]

    def differences(self, unit: int, variable: int, rows: Array, columns: Array) -> Measurements:
        """The summary of each subject in `rows` less that of each in `columns`, within rounding."""
        value, error = self._whole.value[unit, variable], self._whole.error[unit, variable]
        ends, rows = self._ends[unit, variable], rows[:, None]
        row_is_longer = ends[rows] > ends[columns]
        longer = np.where(row_is_longer, rows, columns)
        shorter = rows + columns - longer
        keys = self._firsts[unit, variable][longer] + ends[shorter]
        cut = self._keys.searchsorted(keys, side="right") - 1
        difference = np.where(row_is_longer, 1, -1) * (self._value[cut] - value[shorter])
        difference[np.isnan(value[longer])] = np.nan
        return within(difference, self._error[cut] + error[shorter])


def signs(differences: Measurements) -> Array:
    return np.asarray((differences.low > 0).view(np.int8) - (differences.high < 0).view(np.int8))
