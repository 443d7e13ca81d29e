"""The slope and confidence limits of Sen (1968): order statistics of the slopes of all pairs.

Short series list all their pairs. In a long one, the number of slopes below a trial slope is the
number of inversions among its residuals, so a search needs only a sample of the pairs.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from numpy.lib.stride_tricks import as_strided

from .._batches import TILE, slices
from .._measurements import Array, Measurements, midpoint
from .._pvalues.thresholds import is_significant
from .._ranks import order_counts, unsort
from .score import count_inversions, count_pairs, list_inversions

# Longer series have too many pairs to list.
_LIST_UP_TO = 2500
# From this many slopes on, partitioning them before the sort is faster than the sort alone.
_PARTITION_FROM = 256
# The most slopes that one round of the search in a long series lists.
_SAMPLE = 200_000


@dataclass(frozen=True)
class CriticalValues:
    """The critical values of the score that give each series' confidence interval.

    An interval holds the slopes whose residuals have a score below a critical value. The normal
    quantile gives that value roughly. An exact or permutation p-value tells on which side of the
    observed score it truly lies, so it is kept to that side, and the interval agrees with the test.
    """

    level: float
    score: Array
    z: Array
    # NaN where the published interval is wanted as it is.
    pvalue: Array

    def __getitem__(self, rows: Array | slice) -> CriticalValues:
        return CriticalValues(self.level, self.score[rows], self.z[rows], self.pvalue[rows])

    def critical_score(self, variance: Array) -> Array:
        """Return the critical score for Sen's ranks.

        They reject a score that exceeds it by 1, and scores move in steps of 2. Hence the offsets.
        """
        usual = scipy.special.ndtri((1 + self.level) / 2) * np.sqrt(variance)
        return self._on_its_side(usual, np.maximum(abs(self.score) - 2.5, 0), abs(self.score) - 0.5)

    def critical_z(self) -> Array:
        usual = scipy.special.ndtri((1 + self.level) / 2)
        return self._on_its_side(usual, abs(self.z) - 1e-6, abs(self.z) + 1e-6)

    @property
    def side(self) -> Array:
        """1 for a significant rise, -1 for a fall, 0 for neither, and NaN without a p-value."""
        rejects = is_significant(self.pvalue, self.level)
        return np.where(np.isnan(self.pvalue), np.nan, rejects * np.sign(self.score))

    def _on_its_side(self, usual: Array | float, below: Array, above: Array) -> Array:
        kept = np.where(self.side == 0, np.maximum(usual, above), np.minimum(usual, below))
        return np.where(np.isnan(self.pvalue), usual, kept)


def sen_slopes(
    series: Array, time: Array, count: Array, critical_score: Array
) -> tuple[Array, Array, Array]:
    """Return each row's slope and confidence limits. `time` has a row for each, or one for all."""
    n = series.shape[1]
    pairs = count * (count - 1) // 2
    lowest, highest = sen_ranks(pairs, critical_score)
    places = np.array([lowest, (pairs - 1) >> 1, pairs >> 1, highest], np.intp)
    # A rank beyond the pairs bounds nothing: the series is too short for this confidence.
    open_below, open_above = (lowest < 0) & (pairs > 0), (highest >= pairs) & (pairs > 0)
    places = np.maximum(np.minimum(places, pairs - 1, out=places), 0, out=places).T
    chosen = np.full(places.shape, np.nan, order="F")
    if n > _LIST_UP_TO:
        time = np.broadcast_to(time, series.shape)
        for row in np.flatnonzero(pairs):
            present = ~np.isnan(series[row])
            chosen[row] = _select_slopes(series[row, present], time[row, present], places[row])
    elif n > 1:
        steps = _differences(time)
        step = None if len(time) > 1 else next(steps)[1]
        for rows, slopes in _differences(series):
            slopes /= next(steps)[1] if step is None else step
            chosen[rows] = _order_statistics(slopes, places[rows])
    chosen += 0.0  # No negative zero.
    chosen[open_below, 0], chosen[open_above, 3] = -np.inf, np.inf
    return midpoint(chosen[:, 1], chosen[:, 2]), chosen[:, 0], chosen[:, 3]


def slope_error(series: Array, time: Array, slope: Array, error: Array) -> Array:
    """Find how far each slope can move if every difference is off by `error`. Rows have no gaps."""
    n = series.shape[1]
    if n > _LIST_UP_TO:
        # Among so many pairs, those at the median span a third of the series on average.
        return np.asarray(4 * error / time[:, -1])
    pairs, moved = count_pairs(n), np.zeros(len(series))
    middle = np.array([(pairs - 1) // 2 - 1, (pairs - 1) // 2, pairs // 2, pairs // 2 + 1])
    for (rows, rises), (_, steps) in zip(_differences(series), _differences(time), strict=True):
        slopes, reach = rises / steps, error[rows, None] / np.abs(steps)
        for pushed in (slopes - reach, slopes + reach):
            found = _order_statistics(pushed, np.tile(middle, (len(pushed), 1)))[:, 1:3].mean(
                axis=1
            )
            moved[rows] = np.maximum(moved[rows], np.abs(found - slope[rows]))
    return moved


def sen_ranks(pairs: Array, critical_score: Array) -> tuple[Array, Array]:
    """Return the places of the confidence limits among the ascending slopes, counted from 0."""
    highest = np.round((pairs + critical_score) / 2)
    return pairs - 1 - highest, highest


def sorted_median(ordered: Array, count: Array) -> Array:
    """Return the median of sorted rows whose first `count` entries are values."""
    starts = np.arange(len(ordered)) * ordered.shape[1]
    lower, upper = (ordered.take(starts + (np.maximum(count - k, 0) >> 1)) for k in (1, 0))
    return np.asarray((lower + upper) / 2)


def _differences(series: Array) -> Iterator[tuple[slice, Array]]:
    """Yield the differences of all pairs, for a few rows at a time, each overwriting the last.

    With a row bent into a circle, the lags up to half its length reach every pair.
    """
    n_series, n = series.shape
    step = min(max(TILE // count_pairs(n), 1), n_series)
    # Numpy's inner loop runs along the rows or across them, whichever is longer.
    order: Literal["C", "F"] = "F" if step > n else "C"
    circle = np.zeros((step, n + n // 2), order=order)
    ahead, here = (
        as_strided(circle[:, 1:], (step, n // 2, n), (*circle.strides, circle.strides[1])),
        circle[:, None, :n],
    )
    buffer = np.moveaxis(np.empty((n // 2, n, step)), 2, 0) if step > n else np.empty(ahead.shape)
    infinite = np.isinf(series).any()
    for rows in slices(n_series, 1, step):
        size = rows.stop - rows.start
        circle[:size, :n], circle[:size, n:] = series[rows], series[rows, : n // 2]
        np.subtract(ahead, here, out=buffer)
        if infinite:
            buffer[ahead == here] = 0
        yield rows, np.ascontiguousarray(buffer.reshape(step, -1)[:size, : count_pairs(n)])


def _order_statistics(rows: Array, places: Array) -> Array:
    """Return what sorting would put at each row's `places`. The rows are rearranged in place."""
    length, first, last = rows.shape[1], places.min(), places.max()
    if length >= _PARTITION_FROM and 0 < last - first < length // 2:
        # numpy vectorises a partition at one place, but not at several.
        rows.partition(last, axis=1)
        rows[:, :last].partition(first, axis=1)
        rows, places = rows[:, first : last + 1], places - first
    rows.sort(axis=1)
    return rows[np.arange(len(rows))[:, None], places]


def _select_slopes(values: Array, time: Array, places: Array) -> Array:
    """Find the slopes at some places in their ascending order. Equal infinities have slope zero."""
    falls, rises = _falls_and_rises(values)
    finite = np.isfinite(values)
    finite_falls, finite_rises = _falls_and_rises(values[finite])
    values, time = values[finite], time[finite] - time[0]

    def select(place: int) -> float:
        from_top = count_pairs(len(finite)) - 1 - place
        if place < falls:
            return _select_fall(values, time, place - (falls - finite_falls), finite_falls)
        if from_top < rises:
            return -_select_fall(-values, time, from_top - (rises - finite_rises), finite_rises)
        return 0.0

    found = {place: select(place) for place in set(places.tolist())}
    return np.array([found[place] for place in places])


def _falls_and_rises(values: Array) -> tuple[int, int]:
    below = order_counts(Measurements(values[None]))[0]
    falls = int(count_inversions(below, below)[0])
    return falls, int(below.sum()) - falls


def _select_fall(values: Array, time: Array, place: int, falls: int) -> float:
    """Find the slope at `place` among the `falls` negative ones. Infinite ones precede place 0.

    Two orders of the residuals bracket it. The pairs that they order differently have the slopes in
    between, and a sample of those narrows the bracket until all of them can be listed.
    """
    if place < 0:
        return -np.inf
    centred = values - np.median(values)

    def order_at(slope: float) -> tuple[Array, int]:
        order = np.argsort(centred - slope * time, kind="stable")
        return order, int(count_inversions(order[None], order[None])[0])

    low, n_below = np.arange(len(values)), 0
    high, n_up_to = np.argsort(values, kind="stable"), falls
    while True:
        stride = -(-(n_up_to - n_below) // _SAMPLE)
        first, second = list_inversions(unsort(np.arange(len(values)), high)[low], stride)
        first, second = high[first], high[second]
        slopes = np.sort((values[first] - values[second]) / (time[first] - time[second]))
        guess = min((place - n_below) // stride, len(slopes) - 1)
        if stride == 1:
            return float(slopes[guess])
        width = n_up_to - n_below
        reach = 3 * int(np.sqrt(len(slopes)))
        # Trial slopes step aside from real ones, where rounding would decide the order.
        for offset, side in ((-reach, -1), (reach, 1), (0, -1), (0, 1)):
            if offset == 0 and n_up_to - n_below < width // 2:
                break
            trial = slopes[np.clip(guess + offset, 0, len(slopes) - 1)]
            order, count = order_at(trial + side * 1e-10 * abs(trial))
            if n_below < count <= place:
                low, n_below = order, count
            elif place < count < n_up_to:
                high, n_up_to = order, count
        if n_up_to - n_below == width:
            # The bracket holds one slope, many times over.
            return float(slopes[guess])
