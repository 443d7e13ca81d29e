"""Mann's scores and their exact covariance, from the signs of all pairs of times.

With S the signs (pair, variable) and D the net ranks (time, variable), 3Σ = S'S + D'D. Without ties
or gaps that is the covariance of Dietz and Killeen (1978, Theorem 1 and section 4).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from .._batches import CHUNK, TILE, slices
from .._measurements import Array, Measurements
from .._ranks import order_counts, rank_bounds, tie_runs

# Up to this many times, one float32 product gives the whole covariance.
_SHORT = 40
# Beyond this many times, counting inversions beats comparing all pairs of one series.
_LONG = 600
# Fillers that are never part of an inversion. Ranks lie between them.
_NEVER_ABOVE, _NEVER_BELOW = -1, 2**29


def sign_moments(panel: Measurements) -> tuple[Array, Array, Array]:
    """Return the scores K, the integers 3Σ, and the net ranks D as (unit, variable, time)."""
    if panel.shape[1] <= _SHORT:
        return _short_moments(panel)
    n_units, n, n_variables = panel.shape
    series = panel.swap()
    below, above = order_counts(series)
    net = (below - above).astype(float)
    thrice_covariance = net @ net.swapaxes(1, 2)
    # Rough nanoseconds per variable for the two routes, which give the same integers.
    if count_pairs(n) * (1 + n_variables / 50) > (n_variables + 1) * (100 * n + 10**5 / n_units):
        untied_pairs = below.sum(axis=2)
        bounds = rank_bounds(series, below)
        falls = count_inversions(*_fill_gaps(bounds.reshape(-1, n)))
        scores = untied_pairs - 2.0 * falls.reshape(untied_pairs.shape)
        thrice_covariance[:, range(n_variables), range(n_variables)] += untied_pairs
        for i, j in combinations(range(n_variables), 2):
            thrice_covariance[:, i, j] += _concordance(bounds[:, i], bounds[:, j])
            thrice_covariance[:, j, i] = thrice_covariance[:, i, j]
        return scores, thrice_covariance, net
    scores = np.zeros((n_units, n_variables))
    for lags in slices(n - 1, n_units * n * n_variables, 4 * CHUNK):
        floats = pair_signs(panel, range(lags.start + 1, lags.stop + 1)).astype(np.float32)
        scores += np.ones(floats.shape[1], np.float32) @ floats
        thrice_covariance += floats.swapaxes(1, 2) @ floats
    return scores, thrice_covariance, net


def count_pairs(n: int) -> int:
    return n * (n - 1) // 2


def pair_signs(panel: Measurements, lags: Sequence[int] | None = None) -> Array:
    """Return the signs (unit, pair, variable) of panels (unit, time, variable), lag by lag."""
    n_units, n, n_variables = panel.shape
    lags = range(1, n) if lags is None else lags
    rises, falls = np.empty((2, n_units, sum(n - lag for lag in lags), n_variables), bool)
    start = 0
    for lag in lags:
        pairs = slice(start, start + n - lag)
        np.greater(panel.low[:, lag:], panel.high[:, :-lag], out=rises[:, pairs])
        np.less(panel.high[:, lag:], panel.low[:, :-lag], out=falls[:, pairs])
        start = pairs.stop
    return np.asarray(rises.view(np.int8) - falls.view(np.int8))


def count_falls(series: Measurements) -> Array:
    """Count each row's pairs that surely fall. Mann's score is the untied pairs less twice that."""
    n_series, n = series.shape
    if n > _LONG:
        return count_inversions(*integer_bounds(series))
    if n_series * n * n <= TILE // 8:
        falls_at = (series.high[:, :, None] < series.low[:, None]) & np.tri(n, dtype=bool)
        return np.asarray(falls_at.sum(axis=(1, 2)))
    falls = np.zeros(n_series, np.int64)
    for rows in slices(n_series, n, TILE // 2):
        by_time = series[rows].swap()
        # Counting in single bytes is several times faster, and they hold 255 lags.
        for lags in slices(n - 1, 1, 255):
            counts = np.zeros(by_time.shape, np.uint8)
            for lag in range(lags.start + 1, lags.stop + 1):
                counts[lag:] += (by_time.high[lag:] < by_time.low[:-lag]).view(np.uint8)
            falls[rows] += counts.sum(axis=0, dtype=np.int32)
    return falls


def score_variances(series: Measurements, ordered: Array, count: Array) -> tuple[Array, Array]:
    """Return each row's variance and number of untied pairs. `ordered` is the sorted lower ends."""
    untied_pairs = count * (count - 1) / 2
    squares = (count**3 - count) / 3
    same = ordered[:, 1:] == ordered[:, :-1]
    if series.upper is not None:
        below, above = order_counts(series)
        untied_pairs, squares = below.sum(axis=1), np.square(below - above).sum(axis=1)
    elif same.any():
        tied = np.flatnonzero(same.any(axis=1))
        start, stop = tie_runs(ordered[tied])
        run = stop - start
        untied_pairs[tied] -= (run - 1).sum(axis=1) / 2
        squares[tied] -= (run * run - 1).sum(axis=1) / 3
    return (untied_pairs + squares) / 3, untied_pairs


def integer_bounds(series: Measurements) -> tuple[Array, Array]:
    """Convert rows into the two arguments of `count_inversions`."""
    return _fill_gaps(rank_bounds(series))


def count_inversions(earlier: Array, later: Array) -> Array:
    """Count by merge sort the pairs a < b with earlier[a] > later[b], in rows of integer ranks."""
    total = np.zeros(len(earlier), np.int64)
    for merged in _merges(earlier, later):
        _, n_blocks, length = merged.shape
        half = length // 2
        merged &= 1
        # Without inversions the later half would fill the last places. Each one moves it up one.
        last_places = n_blocks * (half * (3 * half - 1) // 2)
        total += last_places - merged.sum(axis=1, dtype=np.int32) @ np.arange(length)
    return total


def list_inversions(permutation: Array, stride: int) -> tuple[Array, Array]:
    """List the larger and the smaller entry of every `stride`-th inversion."""
    larger, smaller = [], []
    skip = 0
    for merged in _merges(permutation[None], permutation[None]):
        half = merged.shape[2] // 2
        keys = merged.ravel()
        places = np.flatnonzero(keys & 1)
        number = np.arange(len(places))
        first_larger = places - number
        counts = (number // half + 1) * half - first_larger
        ends = np.cumsum(counts)
        chosen = np.arange(skip, ends[-1], stride)
        skip = (skip - ends[-1]) % stride
        owner = np.searchsorted(ends, chosen, side="right")
        partner = first_larger[owner] + chosen - (ends - counts)[owner]
        larger.append(keys[keys & 1 == 0][partner] >> 1)
        smaller.append(keys[places[owner]] >> 1)
    return np.concatenate(larger), np.concatenate(smaller)


def _fill_gaps(bounds: Measurements) -> tuple[Array, Array]:
    present = bounds.present
    return (
        np.where(present, bounds.low, _NEVER_ABOVE).astype(np.int32),
        np.where(present, bounds.high, _NEVER_BELOW).astype(np.int32),
    )


def _short_moments(panel: Measurements) -> tuple[Array, Array, Array]:
    """Compute `sign_moments` by matrix products, which is up to twice as fast for short panels."""
    n_units, n, n_variables = panel.shape
    n_pairs = count_pairs(n)
    scores = np.empty((n_units, n_variables))
    thrice_covariance = np.empty((n_units, n_variables, n_variables), np.float32)
    net = np.empty((n_units, n, n_variables), np.float32)
    for units in slices(n_units, (n_pairs + n) * n_variables, 4 * TILE):
        signs = pair_signs(panel[units])
        stacked = np.empty((len(signs), n_pairs + n + 1, n_variables), np.float32)
        stacked[:, :n_pairs] = signs
        sums = _summing_matrix(n) @ stacked[:, :n_pairs]
        stacked[:, n_pairs:] = sums
        net[units], scores[units] = sums[:, :n], sums[:, n]
        # Two distinct arrays keep numpy from the symmetric routine, which is slow when small.
        np.matmul(
            stacked[:, :-1].swapaxes(1, 2), stacked[:, :-1].copy(), out=thrice_covariance[units]
        )
    return scores, thrice_covariance, net.swapaxes(1, 2)


@lru_cache(maxsize=_SHORT)
def _summing_matrix(n: int) -> Array:
    """Build the matrix that turns the signs of all pairs into net ranks and, last, the score."""
    eye = np.eye(n, dtype=np.float32)
    incidence = np.concatenate([eye[:0], *(eye[lag:] - eye[:-lag] for lag in range(1, n))])
    return np.vstack([incidence.T, np.ones((1, count_pairs(n)), np.float32)])


def _concordance(first: Measurements, second: Measurements) -> Array:
    """Count concordant minus discordant pairs of two series of whole numbers, for each unit."""
    both = first.present & second.present
    first, second = first.where(both), second.where(both)
    top = 2 * first.shape[1]
    if first.upper is None:
        # Pairs untied in both are those untied in each, less those untied in either.
        rows = np.sort(np.vstack([first.low, second.low, first.low * top + second.low]), axis=1)
        untied = score_variances(Measurements(rows), rows, np.tile(both.sum(axis=1), 3))[1]
        return np.asarray([1, 1, -1] @ untied.reshape(3, -1) - 2 * _discordant(first, second))
    mirrored = Measurements(top - second.high, top - second.low)
    return np.asarray(_discordant(first, mirrored) - _discordant(first, second))


def _discordant(first: Measurements, second: Measurements) -> Array:
    """Count the pairs in which `first` surely rises and `second` surely falls."""
    earlier, later = _fill_gaps(second)
    if first.upper is None:
        # Within a tie of `first`, ascending order of `second` adds no inversion.
        keys = first.low * 2.0**30 + earlier
    else:
        # Each value enters twice: as the later of a pair at its lower end, as the earlier at its
        # upper end.
        keys = np.hstack([first.low, first.upper + 0.5])
        earlier = np.hstack([np.full_like(earlier, _NEVER_ABOVE), earlier])
        later = np.hstack([later, np.full_like(later, _NEVER_BELOW)])
    order = np.argsort(keys, axis=1)
    return count_inversions(*(np.take_along_axis(ends, order, 1) for ends in (earlier, later)))


def _merges(earlier: Array, later: Array) -> Iterator[Array]:
    """Yield the sorted blocks of each level of a merge sort. The low bit marks the later half."""
    n_rows, n = earlier.shape
    size = 1 << max(n - 1, 1).bit_length()
    first = np.full((n_rows, size), 2 * _NEVER_ABOVE, np.int32)
    second = np.full((n_rows, size), 2 * _NEVER_BELOW + 1, np.int32)
    first[:, :n] = 2 * earlier
    second[:, :n] = 2 * later + 1
    half = 1
    while half < size:
        shape = (n_rows, size // (2 * half), 2 * half)
        merged = np.where(np.arange(size, dtype=np.int32) & half, second, first).reshape(shape)
        used = merged[:, : -(-n // (2 * half))]
        used.sort(axis=2)
        yield used
        half *= 2
