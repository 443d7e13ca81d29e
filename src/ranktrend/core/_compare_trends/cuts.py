"""Series cut short, so that any two can be compared over the time that they share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .._batches import CHUNK
from .._measurements import Array, Measurements
from .summaries import Summaries, summarise, within
from .visits import Followed, Visits

_Keyed = tuple[Array, Followed]


class Cuts:
    """The summary of each series as far as its visit nearest to any other series' last."""

    def __init__(self, visits: Visits, summaries: Summaries, wanted: Array, summary: str) -> None:
        span = (summaries.span.low + summaries.span.high) / 2
        ends = np.unique(span[wanted[:, :, None] & ~np.isnan(span)])
        self._whole, self._ends = summaries, ends.searchsorted(span)
        self._firsts = np.arange(span.size).reshape(span.shape) * (len(ends) + 1)
        # A cut's key is that of its series, plus the first of the ends that it is nearest to.
        parts = [(self._firsts.ravel(), *np.full((2, span.size), np.nan))]
        for alike in _by_length(self._cut(visits, wanted, ends)):
            own, cuts = zip(*alike, strict=True)
            parts.append((np.concatenate(own), *summarise(Followed.join(cuts), summary)))
        keys, value, error = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(keys, kind="stable")
        self._keys, self._value, self._error = keys[order], value[order], error[order]

    def _cut(self, visits: Visits, wanted: Array, ends: Array) -> Iterator[_Keyed]:
        for series in visits.series(wanted):
            elapsed = series.elapsed
            # Of two visits that are equally near, the earlier one counts.
            slack = 4 * series.time_error[:, None] + 1e-10 * elapsed[:, -1:]
            reach = ends.searchsorted((elapsed[:, :-1] + elapsed[:, 1:]) / 2 + slack, side="right")
            needed = np.diff(reach, axis=1, append=len(ends)) > 0
            for step in np.flatnonzero(needed.any(axis=0)).tolist():
                cut = series.take(np.flatnonzero(needed[:, step]), step + 2)
                yield self._firsts[cut.owners] + reach[needed[:, step], step], cut

    def differences(self, unit: int, variable: int, rows: Array, columns: Array) -> Measurements:
        """The summary of each subject in `rows` less that of each in `columns`, within rounding."""
        value, error = self._as_far_as(unit, variable, rows, columns)
        theirs, their_error = self._as_far_as(unit, variable, columns, rows)
        return within(value - theirs.T, error + their_error.T)

    def _as_far_as(self, unit: int, variable: int, subjects: Array, others: Array) -> list[Array]:
        """The summary and its error, (subject, other), over no more than the other's follow-up."""
        whole, own = self._whole, (unit, variable, subjects[:, None])
        ends, which = np.unique(self._ends[unit, variable, others], return_inverse=True)
        cut = self._keys.searchsorted(self._firsts[own] + ends, side="right") - 1
        is_cut = (ends < self._ends[own]) & ~np.isnan(whole.value[own])
        return [
            np.where(is_cut, short[cut], full[own]).take(which, axis=1)
            for short, full in ((self._value, whole.value), (self._error, whole.error))
        ]


def _by_length(cuts: Iterator[_Keyed]) -> Iterator[list[_Keyed]]:
    """Cuts of one length share their work, even if their series differ in length."""
    waiting: dict[int, list[_Keyed]] = defaultdict(list)
    size = 0
    for keys, cut in cuts:
        waiting[cut.elapsed.shape[1]].append((keys, cut))
        size += cut.elapsed.size
        if size > 2 * CHUNK:
            yield from waiting.values()
            waiting, size = defaultdict(list), 0
    yield from waiting.values()


def signs(differences: Measurements) -> Array:
    return np.asarray((differences.low > 0).view(np.int8) - (differences.high < 0).view(np.int8))
