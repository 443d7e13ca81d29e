"""Placing values in cells, and what to do with two values for one cell."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from ..core._measurements import Array, Measurements

Duplicates = Literal["raise", "median", "mean", "first", "last"]


def scatter(
    cells: Array, values: Measurements, n_cells: int, rule: str, describe: Callable[[int], str]
) -> Measurements:
    """Put rows (row, column) into (cell, column). `describe` names the key of a row."""

    def place(bound: Array) -> Array:
        placed = np.full((n_cells, bound.shape[1]), np.nan)
        if bound.shape[1] == 1:
            placed[:, 0][cells] = bound[:, 0]
        else:
            placed[cells] = bound
        return placed

    if len(cells) == n_cells and (cells[1:] > cells[:-1]).all():
        return values
    placed = values.map(place)
    filled = np.zeros(n_cells, bool)
    filled[cells] = True
    if np.count_nonzero(filled) == len(cells):
        return placed

    # A missing value is no duplicate, so rows that share a cell are merged value by value.
    shared = np.flatnonzero(np.bincount(cells, minlength=n_cells)[cells] > 1)
    rows, columns = np.nonzero(values[shared].present)
    rows = shared[rows]
    targets = cells[rows] * values.shape[1] + columns
    order = np.argsort(targets, kind="stable")
    rows, columns, targets = rows[order], columns[order], targets[order]
    distinct, starts, counts = np.unique(targets, return_index=True, return_counts=True)
    if rule == "raise" and (counts > 1).any():
        repeated = np.unique(cells[rows[starts[counts > 1]]])
        raise ValueError(
            f"{len(repeated):,} duplicate key(s) hold more than one value, such as "
            f"{describe(rows[starts[counts > 1][0]])}. Was `subject` or `variable` forgotten? "
            "For repeated measurements set duplicates='median', 'mean', 'first' or 'last'."
        )
    merged = values[rows, columns].map(lambda bound: _merge(bound, targets, starts, counts, rule))
    # The mean of opposite infinities can be anything.
    undefined = (np.isnan(merged.low), np.isnan(merged.high))
    if merged.upper is not None:
        merged.low[undefined[0]], merged.upper[undefined[1]] = -np.inf, np.inf
    np.put(placed.low, distinct, merged.low)
    np.put(placed.high, distinct, merged.high)
    return placed


def _merge(numbers: Array, targets: Array, starts: Array, counts: Array, rule: str) -> Array:
    """Medians and means rise with each value, so they apply to each end of an interval."""
    if rule in ("raise", "first", "last") or not len(numbers):
        return np.asarray(numbers[starts + (counts - 1) * (rule == "last")])
    ordered = numbers[np.lexsort((numbers, targets))].astype(float)
    first, last = starts, starts + counts - 1
    with np.errstate(invalid="ignore"):
        if rule == "median":
            first, last = starts + (counts - 1) // 2, starts + counts // 2
            merged = (ordered[first] + ordered[last]) / 2
        else:
            merged = np.add.reduceat(ordered, starts) / counts
    # Equal draws must stay tied with their value: the mean of three 0.1 is not 0.1.
    return np.where(ordered[first] == ordered[last], ordered[first], merged)
