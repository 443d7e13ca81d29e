"""The resampling engine: how unusual is the observed arrangement among the others?

Statistics are standardised, and large values are extreme. NaN marks one that a unit lacks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from .._batches import report, slices
from .._measurements import Array
from .._notes import Method
from .._ranks import pick, unsort
from .schemes import Arrangements

# Statistics this close count as equal.
_TOLERANCE = 1e-9
# Caps in array elements: on a chunk of encoded arrangements, on a tile of null statistics, and on
# the null statistics kept in memory for a combined test.
_ENCODED, _PRODUCT, _KEPT = 1 << 20, 1 << 17, 1 << 22

# Units, arrangements, and their null statistics (unit, statistic, arrangement).
_Tile = tuple[slice, slice, Array]
# Float32 errs by about 1e-6 in a standardised sum of this many terms, far inside the margin.
MOST_TERMS = 2_000
_MARGIN = 1e-4


class Problem(Protocol):
    """Units of one shape, whose statistics can be recomputed for any arrangement."""

    @property
    def encoded_size(self) -> int:
        """The number of array elements that `encode` returns per arrangement."""

    @property
    def unit_size(self) -> int:
        """The number of array elements computed per unit and arrangement."""

    def encode(self, arrangements: Array) -> Any:
        """Convert arrangements to the form that `statistics` takes, once for all units."""

    def statistics(self, encoded: Any, units: slice) -> Array:
        """Compute the statistics of some units, as an array (unit, statistic, arrangement)."""


def tail_pvalues(problem: Problem, arrangements: Arrangements, observed: Array) -> Array:
    """Return the permutation p-value of each statistic in `observed`, (unit, statistic)."""
    tiles = _tiles(problem, arrangements, slice(0, len(observed)))
    return _pvalues(_count_extreme(tiles, observed), arrangements, observed)


def step_down_pvalues(
    problem: Problem, arrangements: Arrangements, observed: Array, jointly: Array
) -> tuple[Array, Array]:
    """Return unadjusted p-values, and the step-down max-T ones of Westfall and Young (1993).

    The latter are those of the statistics `jointly`, which may be smaller.
    """
    order = np.argsort(np.where(np.isnan(jointly), -np.inf, jointly), axis=1)
    # These arrays are (statistic, unit, ...), with the statistics in ascending order.
    threshold, joint_threshold = (
        _just_below(pick(x, order)).T[..., None] for x in (observed, jointly)
    )
    unadjusted, joint = np.zeros((2, *observed.shape), np.int64)
    for units, _, null in _tiles(problem, arrangements, slice(0, len(observed))):
        null = null[np.arange(len(null)), np.ascontiguousarray(order[units].T)]
        unadjusted[units] += _count(null >= threshold[:, units]).T
        _accumulate_largest(null)
        joint[units] += _count(null >= joint_threshold[:, units]).T
    joint = np.maximum.accumulate(joint[:, ::-1], axis=1)[:, ::-1]
    return (
        _pvalues(unsort(unadjusted, order), arrangements, observed),
        _pvalues(unsort(joint, order), arrangements, observed),
    )


def combined_pvalues(
    problem: Problem, arrangements: Arrangements, observed: Array, parts: Array
) -> tuple[Array, Array, Array]:
    """Each statistic's p-value, the smallest among the `parts` (a mask), and its p-value.

    An arrangement has a p-value as small as the observed one if, and only if, it exceeds an
    order statistic of some part. So one cut-off per part replaces a rank per arrangement.
    """
    counts = np.zeros(observed.shape, np.int64)
    as_small = np.zeros(len(observed), np.int64)
    parts = parts & ~np.isnan(observed)
    total = arrangements.count + _added(arrangements)
    for units in slices(len(observed), total * observed.shape[1], _KEPT):
        # The null statistics are read several times: kept if they fit, and else recomputed.
        null: Callable[[], Iterable[_Tile]] = partial(_tiles, problem, arrangements, units)
        if arrangements.count * observed.shape[1] <= _KEPT:
            null = partial(iter, list(null()))
        counts[units] = _count_extreme(null(), observed[units])
        fewest = np.where(parts[units], counts[units], arrangements.count).min(axis=1)
        cutoff = np.full(observed[units].shape, np.inf)
        for part in np.flatnonzero(parts[units].any(axis=0)).tolist():
            cutoff[:, part] = _cutoff(null(), part, observed[units, part], fewest, arrangements)
        cutoff[~parts[units]] = np.inf
        for tile, _, statistics in null():
            as_small[units][tile] += _count(np.any(statistics > cutoff[tile, :, None], axis=1))
    pvalues = _pvalues(counts, arrangements, observed)
    smallest = np.fmin.reduce(np.where(parts, pvalues, np.nan), axis=1)
    return pvalues, smallest, np.maximum(_pvalues(as_small, arrangements, smallest), smallest)


def smallest_pvalues(problem: Problem, arrangements: Arrangements, observed: Array) -> Array:
    """Return the share of the arrangements that tie for the largest value of each statistic."""
    units, largest = slice(0, len(observed)), observed.copy()
    for tile, _, null in _tiles(problem, arrangements, units):
        largest[tile] = np.fmax(largest[tile], null.max(axis=2))
    return _count_extreme(_tiles(problem, arrangements, units), largest) / arrangements.count


class Screened:
    """A problem whose null statistics are approximate, but on the right side of `observed`.

    `rough(encoded, units)` stands in for `problem.statistics`, at half the cost. The last axis
    of the encoded arrangements must run over them.
    """

    def __init__(
        self, problem: Problem, rough: Callable[[Array, slice], Array], observed: Array
    ) -> None:
        self.in_full, self._rough, self._observed = problem, rough, observed[:, :, None]
        self._margin = _MARGIN * np.maximum(np.abs(self._observed), 1)
        self.encoded_size, self.unit_size = problem.encoded_size, -(-problem.unit_size // 2)

    def encode(self, arrangements: Array) -> tuple[Array, Array]:
        encoded = self.in_full.encode(arrangements)
        return encoded, encoded.astype(np.float32, copy=False)

    def statistics(self, encoded: tuple[Array, Array], units: slice) -> Array:
        null = self._rough(encoded[1], units).astype(float, copy=False)
        close = np.abs(null - self._observed[units]) < self._margin[units]
        again = np.flatnonzero(close.any(axis=(0, 1)))
        if len(again):
            null[..., again] = self.in_full.statistics(encoded[0][..., again], units)
        return null


def _cutoff(
    null: Iterable[_Tile], part: int, observed: Array, fewest: Array, arrangements: Arrangements
) -> Array:
    """Find the value that a statistic must exceed to have a count as low as `fewest`."""
    added = _added(arrangements)
    pool = np.empty((len(observed), arrangements.count + added))
    pool[:, arrangements.count :] = observed[:, None]
    for units, columns, statistics in null:
        pool[units, columns] = statistics[:, part]
    pool.sort(axis=1)
    place = arrangements.count - 1 - fewest
    value = pool[np.arange(len(pool)), np.maximum(place, 0)]
    return np.where(place < 0, -np.inf, -_just_below(-value))


def _tiles(problem: Problem, arrangements: Arrangements, units: slice) -> Iterator[_Tile]:
    """Yield null statistics, with their units (counted from the first) and arrangements."""
    n_units = units.stop - units.start
    size = min(_ENCODED // problem.encoded_size, 8 * _PRODUCT // problem.unit_size, 1024)
    done = 0
    for chunk in arrangements.chunks(max(size, 1)):
        encoded = problem.encode(chunk)
        columns = slice(done, done + len(chunk))
        for tile in slices(n_units, problem.unit_size * len(chunk), _PRODUCT):
            chosen = slice(units.start + tile.start, units.start + tile.stop)
            yield tile, columns, problem.statistics(encoded, chosen)
        done = columns.stop
        report(done / arrangements.count)


def _count_extreme(tiles: Iterable[_Tile], observed: Array) -> Array:
    threshold = _just_below(observed)[:, :, None]
    counts = np.zeros(observed.shape, np.int64)
    for units, _, null in tiles:
        counts[units] += _count(null >= threshold[units])
    return counts


def _accumulate_largest(null: Array) -> None:
    """Take running maxima over the statistics, in place. A loop is faster for long slices."""
    if null[0].size < 128:
        np.fmax.accumulate(null, out=null)
        return
    for earlier, later in pairwise(null):
        np.fmax(earlier, later, out=later)


def _count(mask: Array) -> Array:
    # A chunk has at most 1024 arrangements, so sums of eight bytes at a time cannot overflow.
    if mask.shape[-1] % 8 == 0 and mask.flags.c_contiguous:
        mask = mask.view(np.uint64).sum(axis=-1, keepdims=True)
    return np.asarray(mask.view(np.uint8).sum(axis=-1, dtype=np.uint16))


def _just_below(statistic: Array) -> Array:
    """Lower a statistic slightly, so that those equal to it within rounding count as extreme."""
    return np.asarray(statistic - _TOLERANCE * np.maximum(np.abs(statistic), 1))


def _added(arrangements: Arrangements) -> int:
    """Return 1 for random arrangements, which the observed one joins, and 0 for a full list."""
    return int(arrangements.method != Method.EXACT)


def _pvalues(counts: Array, arrangements: Arrangements, observed: Array) -> Array:
    added = _added(arrangements)
    return np.where(np.isnan(observed), np.nan, (counts + added) / (arrangements.count + added))
