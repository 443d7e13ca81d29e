"""Sen's slope and its confidence limits: order statistics of the slopes of all pairs."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from .._batches import TILE, blocks
from .._intervals import Array
from .long_slopes import select_slopes
from .signs import count_pairs

# By length of series: sort all slopes, partition them, or never list them.
_SORT_UP_TO, _LIST_UP_TO = 100, 2500


def sen_slopes(
    series: Array, time: Array, count: Array, variance: Array, confidence_level: float
) -> tuple[Array, Array, Array]:
    """The slope, lower and upper limit of each row. `time` has a row for each, or one for all."""
    n_series, n = series.shape
    pairs = count * (count - 1) // 2
    margin = special.ndtri((1 + confidence_level) / 2) * np.sqrt(variance)
    lowest, highest = np.round((pairs - margin) / 2) - 1, np.round((pairs + margin) / 2)
    places = np.stack([lowest, (pairs - 1) // 2, pairs // 2, highest], axis=1).astype(np.intp)
    places = np.maximum(np.minimum(places, pairs[:, None] - 1), 0)
    chosen = np.full(places.shape, np.nan)
    if n > _LIST_UP_TO:
        time = np.broadcast_to(time, series.shape)
        for row in np.flatnonzero(pairs):
            present = ~np.isnan(series[row])
            chosen[row] = select_slopes(series[row, present], time[row, present], places[row])
    elif n > 1:
        shared_steps = _differences(time) if len(time) == 1 else None
        for rows in blocks(n_series, count_pairs(n), TILE):
            slopes = _differences(series[rows])
            slopes /= _differences(time[rows]) if shared_steps is None else shared_steps
            select = _by_sorting if n <= _SORT_UP_TO else _by_partitioning
            chosen[rows] = select(slopes[:, : count_pairs(n)], places[rows])
    chosen += 0.0  # No negative zero.
    return (chosen[:, 1] + chosen[:, 2]) / 2, chosen[:, 0], chosen[:, 3]


def sorted_median(ordered: Array, count: Array) -> Array:
    """The median of sorted rows whose first `count` entries are values."""
    rows = np.arange(len(ordered))
    return np.asarray((ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2)


def _differences(series: Array) -> Array:
    """The difference of every pair, by lags around a circle. Surplus repeats come last."""
    n_series, n = series.shape
    ahead = sliding_window_view(np.hstack([series, series[:, : n // 2]]), n, axis=1)[:, 1:]
    differences = np.subtract(ahead, series[:, None, :], order="C")
    if np.isinf(series).any():
        differences[ahead == series[:, None, :]] = 0
    return np.asarray(differences.reshape(n_series, -1))


def _by_sorting(slopes: Array, places: Array) -> Array:
    slopes.sort(axis=1)
    return np.take_along_axis(slopes, places, axis=1)


def _by_partitioning(slopes: Array, places: Array) -> Array:
    """One place at a time on ever smaller parts: numpy vectorises only a single partition."""
    chosen = np.empty(places.shape)
    for row, (low, left, right, high) in enumerate(places):
        values = slopes[row]
        values.partition(high)
        values[: high + 1].partition(low)
        chosen[row, 0] = values[low]
        middle = values[low : high + 1]
        middle.sort()
        chosen[row, 1:] = middle[[left - low, right - low, -1]]
    return chosen
