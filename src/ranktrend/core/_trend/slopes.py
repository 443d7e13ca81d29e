"""The slope and confidence limits of Sen (1968): order statistics of the slopes of all pairs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from timeit import repeat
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


@dataclass(frozen=True)
class Confidence:
    """A confidence level, and what the reported test says of each series' slope being zero.

    An interval holds the slopes whose residuals have a score below a critical value. The normal
    quantile gives that value roughly. An exact or permutation p-value tells on which side of the
    observed score it truly lies, so it is kept to that side, and the interval agrees with the test.
    """

    level: float
    score: Array
    z: Array
    # NaN where the published interval is wanted as it is.
    pvalue: Array

    def __getitem__(self, rows: Array | slice) -> Confidence:
        return Confidence(self.level, self.score[rows], self.z[rows], self.pvalue[rows])

    def critical_score(self, variance: Array) -> Array:
        """Sen's ranks reject a score that exceeds this by 1, and scores move in steps of 2."""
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
    """The slope, lower and upper limit of each row. `time` has a row for each, or one for all."""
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
            chosen[row] = select_slopes(series[row, present], time[row, present], places[row])
    elif n > 1:
        steps = _differences(time)
        step = None if len(time) > 1 else next(steps)[1]
        for rows, slopes in _differences(series):
            slopes /= next(steps)[1] if step is None else step
            chosen[rows] = order_statistics(slopes, places[rows])
    chosen += 0.0  # No negative zero.
    chosen[open_below, 0], chosen[open_above, 3] = -np.inf, np.inf
    return midpoint(chosen[:, 1], chosen[:, 2]), chosen[:, 0], chosen[:, 3]


def slope_error(series: Array, time: Array, slope: Array, error: Array) -> Array:
    """How far each slope can move if every difference is off by `error`. Rows have no gaps."""
    n = series.shape[1]
    if n > _LIST_UP_TO:
        # Among so many pairs, those at the median span a third of the series on average.
        return np.asarray(4 * error / time[:, -1])
    pairs, moved = count_pairs(n), np.zeros(len(series))
    middle = np.array([(pairs - 1) // 2 - 1, (pairs - 1) // 2, pairs // 2, pairs // 2 + 1])
    for (rows, rises), (_, steps) in zip(_differences(series), _differences(time), strict=True):
        slopes, reach = rises / steps, error[rows, None] / np.abs(steps)
        for pushed in (slopes - reach, slopes + reach):
            found = order_statistics(pushed, np.tile(middle, (len(pushed), 1)))[:, 1:3].mean(axis=1)
            moved[rows] = np.maximum(moved[rows], np.abs(found - slope[rows]))
    return moved


def sen_ranks(pairs: Array, critical_score: Array) -> tuple[Array, Array]:
    """The places of the limits among the ascending slopes, counted from 0."""
    return np.round((pairs - critical_score) / 2) - 1, np.round((pairs + critical_score) / 2)


def sorted_median(ordered: Array, count: Array) -> Array:
    """The median of sorted rows whose first `count` entries are values."""
    starts = np.arange(len(ordered)) * ordered.shape[1]
    lower, upper = (ordered.take(starts + (np.maximum(count - k, 0) >> 1)) for k in (1, 0))
    return np.asarray((lower + upper) / 2)


def _differences(series: Array) -> Iterator[tuple[slice, Array]]:
    """The differences of all pairs, by lags around a circle, for a few rows at a time.

    Each block of rows overwrites the one before.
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


# The lengths from which partitioning, and then sieving, beats sorting.
_PARTITION_FROM, _SIEVE_FROM = 256, 30_000
# numpy sorts so many float32 by a network of comparisons, without any partition.
_NETWORK = 512
_BINS = 128


def order_statistics(rows: Array, places: Array) -> Array:
    """What sorting would put at four ascending places, the middle two adjacent or equal.

    The rows are rearranged.
    """
    n = rows.shape[1]
    if n >= _SIEVE_FROM and len(rows) == 1:
        return _partitioned(*_sieve(rows[0], places))
    if (
        _PARTITION_FROM < n <= 2 * _NETWORK
        and len(rows) > 16
        and (places == places[0]).all()
        and _partition_is_slow()
    ):
        return _from_halves(rows, places)
    if 2 * _NETWORK < n < _SIEVE_FROM and len(rows) > 1 and _partition_is_slow():
        return _from_bins(rows, places)
    return _partitioned(rows, places)


@cache
def _partition_is_slow() -> bool:
    """On some AMD processors its AVX-512 code takes five times as long. No result depends on it."""
    rows = np.tan(np.arange(32.0 * 780)).reshape(32, -1)
    places = np.tile([300, 389, 390, 479], (32, 1))

    def seconds(select: Callable[[Array, Array], Array]) -> float:
        return min(repeat(lambda: select(rows.copy(), places), number=1, repeat=5))

    return seconds(_partitioned) > 1.3 * seconds(_from_halves)


def _from_halves(rows: Array, places: Array) -> Array:
    """Sort each half in float32, which keeps the order, and look the entries up again."""
    (n_rows, n), rough = rows.shape, rows.astype(np.float32)
    half = (n + 1) // 2
    first, second = halves = np.empty((2, n_rows, half + 1), np.float32)
    halves[:, :, half - 1 :] = np.nan
    first[:, :half], second[:, : n - half] = rough[:, :half], rough[:, half:]
    halves[:, :, :half].sort()
    backwards = np.ascontiguousarray(second[:, ::-1])
    found, doubtful = np.empty(places.shape), np.zeros(n_rows, bool)
    for column, place in enumerate(places.T[:, 0].tolist()):
        # Take the smaller of two entries whose places add up to this one. It is the largest such.
        start, stop = max(place - half, 0), min(place, half) + 1
        smaller = np.fmin(
            first[:, start:stop], backwards[:, half - place + start :][:, : stop - start]
        )
        value = np.fmax.reduce(smaller, axis=1, keepdims=True)
        matches = rough == value
        found[:, column] = rows[np.arange(n_rows), matches.argmax(axis=1)]
        if np.count_nonzero(matches) != n_rows or np.isnan(value).any():
            doubtful |= matches.sum(axis=1, dtype=np.int16) != 1
    if doubtful.any():
        found[doubtful] = _partitioned(rows[doubtful], places[doubtful])
    return found


def _from_bins(rows: Array, places: Array) -> Array:
    """Count the entries in narrow bins, and sort only the bins that hold a place."""
    (n_rows, n), first_bin = rows.shape, _BINS * np.arange(len(rows))[:, None]
    sample = np.sort(rows[:, :: n // 128][:, :128])
    ends = np.clip(places[:, [0, -1]] * 128 // n + [-20, 20], 0, 127)
    low, high = np.take_along_axis(sample, ends, axis=1).T[:, :, None]
    scale = np.nan_to_num((_BINS - 2) / (high - low), nan=0, posinf=0, neginf=0)
    scaled = (rows - np.where(scale, low, 0)) * np.where(scale, scale, 1)
    np.fmax(np.fmin(scaled, _BINS - 2, out=scaled), -1, out=scaled)
    bins = (scaled + (first_bin + 1)).astype(np.intp)
    counts = np.bincount(bins.ravel(), minlength=n_rows * _BINS)
    wanted = np.searchsorted(counts.cumsum(), places + n * np.arange(n_rows)[:, None], "right")
    is_kept = np.isin(np.arange(len(counts)), wanted)
    skipped = (counts * ~is_kept).reshape(n_rows, -1).cumsum(axis=1)
    held = np.arange(n - skipped[:, -1].min()) < n - skipped[:, -1:]
    kept = np.full(held.shape, np.nan)
    kept[held] = rows[is_kept.take(bins)]
    return np.take_along_axis(np.sort(kept), places - skipped.take(wanted), axis=1)


def _partitioned(rows: Array, places: Array) -> Array:
    length, first, last = rows.shape[1], places.min(), places.max()
    if length >= _PARTITION_FROM and 0 < last - first < length // 2:
        # One place at a time, since numpy vectorises only that.
        rows.partition(last, axis=1)
        rows[:, :last].partition(first, axis=1)
        rows, places = rows[:, first : last + 1], places - first
        if (places == places[0]).all():
            return _ends_and_middle(rows, places[0, 1], places[0, 2])
    rows.sort(axis=1)
    return rows[np.arange(len(rows))[:, None], places]


def _ends_and_middle(rows: Array, left: int, right: int) -> Array:
    """For rows whose smallest and largest entries are in place already."""
    chosen = rows[:, [0, left, right, -1]]
    rows.partition(right, axis=1)
    chosen[:, 2] = rows[:, right]
    chosen[:, 1] = rows[:, :right].max(axis=1) if left < right else chosen[:, 2]
    return chosen


def _sieve(row: Array, places: Array) -> tuple[Array, Array]:
    """Keep the entries between two bounds from a sample, if those enclose the places."""
    stride = 61
    sample = np.sort(row[::stride])
    slack = int(1.5 * np.sqrt(len(sample)))
    ends = [places.min() // stride - slack, places.max() // stride + slack]
    low, high = sample.take(ends, mode="clip")
    below = row < low
    kept, shifted = row.compress((row <= high) & ~below), places - np.count_nonzero(below)
    if shifted.min() >= 0 and shifted.max() < len(kept):
        return kept[None], shifted
    return row[None], places


_SAMPLE = 200_000


def select_slopes(values: Array, time: Array, places: Array) -> Array:
    """The slopes at these places in ascending order. Equal infinities have slope zero."""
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
    """The slope at `place` among the `falls` negative ones; infinite ones come before place 0."""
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
