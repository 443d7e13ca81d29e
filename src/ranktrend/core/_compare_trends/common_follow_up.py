"""Comparing the trends of groups that were followed for different periods.

If the course is curved, a longer series has another slope than a shorter one. So where follow-up
differs between the groups, each two subjects are compared over the time for which both were
followed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import _capacity as capacity
from .._batches import CHUNK, buckets, slices
from .._groups.curves import Outcomes, Scored, score_curves
from .._groups.design import Design
from .._groups.single_times import compare_by_time
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Options
from .._ranks import renumber, totals_within
from .summaries import Summaries, Visits, summarise, within

# The p-value below which "auto" switches to common follow-up. It is generous, since a needless
# switch costs only time, and a missed one inflates the rate of false positives.
_PERIODS_DIFFER = 0.2
# The p-value below which a difference in follow-up or censoring gets a note.
_CLEARLY = 0.05
# The most signs of pairs of subjects that are cached, at one byte each.
_KEPT = 1 << 26


def fits_common(rule: str, n_subjects: Array, n_pairs: Array | int = 0) -> Array:
    """Which comparisons are small enough for common follow-up. The rule "common" refuses others."""
    if rule == "common":
        capacity.COMMON_SUBJECTS.check(int(np.max(n_subjects, initial=0)))
        capacity.COMMON_PAIRS.check(int(np.max(n_pairs, initial=0)))
    return (n_subjects <= capacity.COMMON_SUBJECTS.most) & (n_pairs <= capacity.COMMON_PAIRS.most)


def choose_follow_up(
    summaries: Summaries, design: Design, rule: str, fits: Array
) -> tuple[Array, Array]:
    """Decide where (unit, variable) to compare over common follow-up, and return notes on that."""
    labels = Design(design.group, design.strata, design.cluster)
    starts, spans = (_kruskal_wallis(times, labels) for times in (summaries.start, summaries.span))
    pvalue = np.fmin(starts, spans)
    common = (rule == "common") & ~np.isnan(summaries.value).all(axis=2)
    if rule == "auto":
        # A study that is too large gets a note and no refusal, since spans also differ by chance.
        overlap = _periods_overlap(summaries, design.group)
        common = (pvalue < _PERIODS_DIFFER) & fits[:, None] & overlap
    schedule = _kruskal_wallis(Measurements(summaries.middle), labels)
    censoring = _kruskal_wallis(Measurements(summaries.censored), labels)
    return np.asarray(common), (
        flag(Note.UNEQUAL_FOLLOW_UP, ~common & ((pvalue < _CLEARLY) | (schedule < _CLEARLY**2)))
        | flag(Note.COMMON_FOLLOW_UP, common & (rule == "auto"))
        | flag(Note.UNEQUAL_CENSORING, censoring < _CLEARLY)
    )


def _periods_overlap(summaries: Summaries, group: Array) -> Array:
    """Whether every group has on average started before any has on average ended."""
    start = _group_means(summaries.start.high, group)
    end = _group_means(summaries.start.low + summaries.span.low, group)
    last_start = np.fmax.reduce(start, axis=2, initial=-np.inf)
    return np.asarray(last_start < np.fmin.reduce(end, axis=2, initial=np.inf))


def _group_means(numbers: Array, group: Array) -> Array:
    """For each of (unit, variable, subject), the mean of its group; NaN if that has no number."""
    known, group = ~np.isnan(numbers), renumber(group)[:, None]
    return np.asarray(
        totals_within(np.where(known, numbers, 0), group) / totals_within(known, group)
    )


def _kruskal_wallis(values: Measurements, design: Design) -> Array:
    """Large-sample p-values for a difference between the groups in (unit, variable, subject)."""
    pvalues = np.full(values.shape[:2], np.nan)
    if np.nanmax(values.low, initial=-np.inf) > np.nanmin(values.high, initial=np.inf):
        options = Options(method="asymptotic", textbook=True)
        for curves in score_curves(Outcomes(design, values), options):
            found = compare_by_time(curves, options, family_wise=False)
            pvalues[curves.units[:, None], curves.times] = found["pvalue"]
    return pvalues


@dataclass(frozen=True)
class OverCommonFollowUp(Scored):
    """Scores in which each two subjects are compared over the window that they share.

    In the `wanted` (unit, variable), the sum of a subject's signs against the others takes the
    place of its rank.
    """

    windows: Windows
    wanted: Array
    _kept: dict[tuple[int, int], list[tuple[slice, Array]]] = field(default_factory=dict)

    @cached_property
    def plain(self) -> Array:
        sums = self.signs(np.ones(self.slopes.shape)) * self.slopes * self.placed.present / 2
        return np.where(self.are_ranks[..., None], super().plain, sums)

    @property
    def are_ranks(self) -> Array:
        return np.asarray(~self.wanted[self.placed.ranked.units[:, None], self.placed.ranked.times])

    def signs(self, weight: Array) -> Array:
        ranked = self.placed.ranked
        found, weight = super().signs(weight), weight * ranked.present
        for row, place in np.argwhere(self.wanted[ranked.units[:, None], ranked.times]).tolist():
            for rows, tile in self._tiles(row, place):
                found[row, place, rows] = tile @ weight[row, place]
        return found

    def _tiles(self, row: int, place: int) -> Iterator[tuple[slice, Array]]:
        """Yield slices of the subjects, with their signs against all others of their stratum."""
        ranked, kept = self.placed.ranked, self._kept
        if (row, place) in kept:
            yield from kept[row, place]
            return
        subjects, strata = ranked.subjects[row], ranked.design.strata
        has_room, tiles = (len(kept) + 1) * len(subjects) ** 2 <= _KEPT, []
        for rows in slices(len(subjects), len(subjects), 2 * CHUNK):
            gaps = self.windows.differences(
                ranked.units[row], ranked.times[row, place], subjects[rows], subjects
            )
            tile = signs(gaps)
            if strata is not None:
                tile *= strata[row, rows, None] == strata[row]
            if has_room:
                tiles.append((rows, tile))
            yield rows, tile
        if has_room:
            kept[row, place] = tiles


class Windows:
    """The slope or tau of each series within the period of any other series.

    A window runs between the visits that are nearest to the other series' first and last. The
    visits of all series lie end to end, and a window is named by the places of its first and last
    visit. A mark is the place of a time among the distinct times of all visits, and a period is one
    number that holds two marks.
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
        """For (subject, other): the window's first and last visit, and its summary and error."""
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
        """Each series' visit nearest to a mark. Of two equally near, the inner one counts."""
        bounds = self._bounds[at_start]
        return np.asarray(bounds.searchsorted(series * self._stride + mark, "right") - 1)

    def _look_up(self, first: Array, last: Array) -> Array:
        """The summaries of windows and their rounding errors, computed now if they are new."""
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
        kinds = np.column_stack([last - first + 1, self._is_tau[first]])
        for (length, is_tau), alike in buckets(kinds):
            for rows in slices(len(alike) if length > 1 else 0, length):
                cells = first[alike[rows], None] + np.arange(length)
                elapsed = self._elapsed[cells] - self._elapsed[cells[:, :1]]
                values, time_error = self._values[cells], self._time_error[cells[:, 0]]
                estimates[:, alike[rows]] = summarise(values, elapsed, time_error, is_tau)
        return estimates

    def _lay_out(self, visits: Visits, wanted: Array, is_tau: Array) -> None:
        """Put the visits of the `wanted` series end to end, and turn their times into marks."""
        # Each unit of the visits may occur several times in a row, once for each pair of groups.
        copies = len(wanted) // len(visits.values)
        in_any_copy = np.asarray(wanted.reshape(len(visits.values), copies, -1).any(axis=1))
        every, is_tau = list(visits.series(in_any_copy)), is_tau[::copies]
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
        self._series = self._series.repeat(copies, axis=0)
        self._period = self._period.repeat(copies, axis=0)


def _end_to_end(parts: list[Array]) -> Array:
    return np.concatenate([part.ravel() for part in parts])


def signs(differences: Measurements) -> Array:
    """The sign of each difference, and 0 where rounding leaves it in doubt."""
    return np.asarray((differences.low > 0).view(np.int8) - (differences.high < 0).view(np.int8))
