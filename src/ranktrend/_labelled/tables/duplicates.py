"""Placing values in cells, and what to do with two values for one cell."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...core._measurements import Array, Measurements, narrowest
from ...core._ranks import tie_runs, unsort


def scatter(
    cells: Array, values: Measurements, n_cells: int, rule: str, describe: Callable[[int], str]
) -> tuple[Measurements, Array | None]:
    """Put rows (row, ...) into (cell, ...). `describe` names the key of a row.

    If any values were averaged, it also returns how far rounding may have moved each cell.
    """
    if len(cells) == n_cells and (cells[1:] > cells[:-1]).all():
        return values, None
    if values.low.dtype.kind in "iu":
        values = values.as_floats()
    precision, shape = narrowest([values.precision, values.low.dtype]), values.shape[1:]

    def place(bound: Array) -> Array:
        placed = np.full((n_cells, *shape), np.nan)
        if math.prod(shape) == 1:
            placed.ravel()[cells] = bound.reshape(-1)
        else:
            placed[cells] = bound
        return placed

    placed = replace(values.map(place), precision=precision)
    filled = np.zeros(n_cells, bool)
    filled[cells] = True
    if np.count_nonzero(filled) == len(cells):
        return placed, None
    values = replace(values.reshape(len(cells), math.prod(shape)), precision=precision)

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
    draws = values[rows, columns]
    merge = partial(_merge, targets=targets, starts=starts, counts=counts, rule=rule)
    merged = draws.map(merge)
    slack = None
    if rule in ("mean", "median") and (counts > 1).any():
        merged, error = _allow_for_rounding(merged, draws, merge, starts, counts)
        slack = np.zeros(placed.shape)
        np.put(slack, distinct, error)
    # The mean of opposite infinities can be anything.
    undefined = (np.isnan(merged.low), np.isnan(merged.high))
    if merged.upper is not None:
        merged.low[undefined[0]], merged.upper[undefined[1]] = -np.inf, np.inf
    np.put(placed.low, distinct, merged.low)
    np.put(placed.high, distinct, merged.high)
    return placed, slack


def tie_merged(values: Measurements, slack: Array, by_variable: bool) -> Measurements:
    """Make each average equal to those values of its unit that only rounding sets it apart from.

    With `by_variable`, the last axis holds variables that are kept apart.
    """
    points = np.where(values.censored, np.nan, values.low)
    shape = (len(points), -1, points.shape[-1] if by_variable else 1)
    if not slack.any():
        return values
    rows, slack = (array.reshape(shape).swapaxes(1, 2) for array in (points, slack))
    order = np.argsort(rows, axis=-1)
    ordered, slack = (np.take_along_axis(array, order, axis=-1) for array in (rows, slack))
    with np.errstate(invalid="ignore"):
        apart = ~(np.diff(ordered) <= slack[..., 1:] + slack[..., :-1])
    runs = np.cumsum(np.insert(apart, 0, False, axis=-1), axis=-1)
    (start, stop), by_slack = tie_runs(runs), np.lexsort((ordered, slack, runs))
    at = partial(np.take_along_axis, axis=-1)
    with np.errstate(invalid="ignore"):
        # A wider run is a chain of values that lie close together, and no one value.
        is_one = at(ordered, stop - 1) - at(ordered, start) <= 2 * at(slack, at(by_slack, stop - 1))
    # A run takes its surest value, which is a measured one if it has any.
    tied = unsort(np.where(is_one, at(ordered, at(by_slack, start)), ordered), order)
    tied = tied.swapaxes(1, 2).reshape(values.shape)
    return values.map(lambda bound: np.where(np.isnan(points), bound, tied))


def _allow_for_rounding(
    merged: Measurements,
    draws: Measurements,
    merge: Callable[[Array], Array],
    starts: Array,
    counts: Array,
) -> tuple[Measurements, Array]:
    """The averages, and how far rounding may have moved those that are not one of their draws."""
    ends, errors = [], []
    for average, drawn in ((merged.low, draws.low), (merged.high, draws.high)):
        moved = drawn + Measurements(
            drawn, precision=draws.precision, is_log=draws.is_log
        ).rounding_error(axis=())
        is_drawn = np.logical_or.reduceat(drawn == average.repeat(counts), starts)
        with np.errstate(all="ignore"):
            error = np.nan_to_num(2 * (merge(moved) - average), posinf=0) * ~is_drawn
            # Averages of float32 values are float32 values, so that their error stays known.
            fits = np.logical_and.reduceat(drawn.astype(draws.precision) == drawn, starts)
            ends.append(np.where(fits, average.astype(draws.precision), average))
        errors.append(error)
    if merged.upper is None:
        return replace(merged, low=ends[0]), errors[0]
    # An average of limits such as "<5" excludes its own end, as they do.
    censored = merged.censored
    low, upper = ends[0] + errors[0] * censored, ends[1] - errors[1] * censored
    return replace(merged, low=low, upper=upper), errors[0]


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
