"""From the rows of a table to batches of dense arrays.

Units of one shape share a batch. Two values for one cell are refused, or merged.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from .._declarations.request import Analysis, Axis, Request
from .._declarations.roles import SUBJECT_LABELS, Batch
from .._reading.columns import compress
from .._reading.keys import Key, Reading, combine
from ..core._batches import buckets, portion
from ..core._measurements import Array, Measurements, narrowest
from ..core._ranks import tie_runs, unsort
from .table import Table, counter

# Packing takes some 50 bytes a row and 8 a value. Each piece costs a scan of one key.
_BYTES, _MOST_PIECES = 60_000_000, 48
# An axis is shared by all units if that pads them by less than this factor.
_PADDING = 1.5
# Series whose lengths are within this factor share a batch.
_LENGTH_RATIO = 2.5


def each_batch(
    table: Table, request: Request, dense: bool = False
) -> Iterator[tuple[Packed, Array, Batch]]:
    """Each batch of units of one shape, with the places of those units among the packed ones."""
    rows_done = 0
    for piece in _pieces(table, [] if dense else table.keys(request.analysis.unit_roles)):
        try:
            packed, done = Packed(piece, request, dense), 0
        except ValueError:
            if piece is not table:
                Packed(table, request)  # The same error, counting the whole table's duplicates.
            raise
        with portion(rows_done, len(piece), len(table)):
            for units, batch in packed.batches():
                with portion(done, batch.values.low.size, packed.size):
                    yield packed, units, batch
                done += batch.values.low.size
        rows_done += len(piece)


def _pieces(table: Table, keys: list[Key]) -> Iterator[Table]:
    """Split a large table between units, so that packing one piece takes bounded memory."""
    count = min(-(-(50 * len(table) + 8 * table.values.low.size) // _BYTES), _MOST_PIECES)
    if count < 2 or not keys:
        yield table
        return
    codes, labels = max(keys, key=lambda key: len(key.labels))
    piece_of_label = (np.arange(len(labels)) * count // len(labels)).astype(np.int8)
    piece_of_row = piece_of_label[codes]
    for number in range(count):
        rows = np.flatnonzero(piece_of_row == number)
        if len(rows):
            adjacent = rows[-1] - rows[0] == len(rows) - 1
            yield table.take(slice(rows[0], rows[-1] + 1) if adjacent else rows)


class Packed:
    """A table as units, each a dense array over the axes of the analysis.

    If `dense`, there is a unit for every combination of labels, whether it has rows or not, and
    each has every row of the result.
    """

    def __init__(
        self, table: Table, request: Request, dense: bool = False, share_time: bool = False
    ) -> None:
        analysis, self._table, self._dense = request.analysis, table, dense
        self._has_variables = analysis.spans("variable")
        self._request, self._options = request, request.bind(table.labels)
        unit, n_units, self.unit_keys = _number_units(table.keys(analysis.unit_roles), table, dense)
        self._axes = {
            axis: _AxisLayout(*_label_axis(table, analysis, axis), unit, n_units)
            for axis in analysis.axes
            if axis != ("variable",) or table.roles["variable"]
        }
        whole = request.roles_in_options | {rows.role for rows in analysis.rows if dense}
        full = n_units * math.prod(places.n_labels for places in self._axes.values())
        for axis, places in self._axes.items():
            forced = n_units <= 1 or (axis == ("time",) and (share_time or "time" in whole))
            places.shared = forced or full <= _PADDING * len(table) or places.is_dense
            places.padded = axis == ("time",) and not analysis.spans("subject")
        shapes = np.stack([places.lengths for places in self._axes.values()], axis=1)
        sizes, n_variables = shapes.prod(axis=1), table.values.shape[2]
        longest = dict(zip(self._axes, shapes.max(axis=0, initial=0).tolist(), strict=True))
        most_cells = int(sizes.max(initial=0)) * n_variables
        analysis.check_capacity({("variable",): n_variables, **longest}, most_cells, table.roles)

        keys = [shapes]
        for rows in () if dense else analysis.rows:
            keys += rows.batch_keys(table.roles, unit, n_units)
        self._buckets = [(shapes[units[0]], units) for _, units in buckets(np.column_stack(keys))]
        order = np.concatenate([units for _, units in self._buckets] or [np.arange(0)])
        self._offsets = np.empty(n_units, np.intp)
        self._offsets[order] = np.cumsum(sizes[order]) - sizes[order]
        first, *others = self._axes.values()
        cells = first.places
        for places in others:
            cells = cells * (places.n_labels if places.shared else places.lengths[unit])
            cells += places.places
        cells = self._offsets[unit] + cells
        describe = partial(table.describe, roles=analysis.roles)
        self._cells, self._slack = _scatter(
            cells, table.values, int(sizes.sum()), request.duplicates, describe
        )

    @property
    def size(self) -> int:
        return self._cells.low.size

    def batches(self) -> Iterator[tuple[Array, Batch]]:
        """The units in each batch, and the batch, in which a unit's copies are adjacent."""
        for shape, units in self._buckets:
            cells = slice(self._offsets[units[0]], self._offsets[units[-1]] + shape.prod())
            lay_out = partial(self._lay_out, cells=cells, n_units=len(units), shape=shape)
            values = self._cells.map(lay_out)
            if self._slack is not None:
                values = _tie_merged(values, lay_out(self._slack), self._has_variables)
            yield units, self._batch(values, units, shape)

    def _lay_out(self, array: Array, cells: slice, n_units: int, shape: Array) -> Array:
        _, n_copies, n_variables = array.shape
        array = np.moveaxis(array[cells].reshape(n_units, *shape, n_copies, n_variables), -2, 1)
        wide = self._has_variables and ("variable",) not in self._axes
        return array.reshape(n_units * n_copies, *shape, *[n_variables] * wide)

    def _batch(self, values: Measurements, units: Array, shape: Array) -> Batch:
        def for_each_copy(array: Array) -> Array:
            return array if len(array) == 1 else array.repeat(self._cells.shape[1], axis=0)

        request, roles, codes, occurs = self._request, {}, {}, {}
        stacked = {role.name for role in request.analysis.roles if role.is_stacked}
        for places, length in zip(self._axes.values(), shape, strict=True):
            labels = for_each_copy(places.labels_of(units, length))
            for name, columns in places.roles.items():
                meanings = [column.meanings[column.key.codes] for column in columns]
                roles[name] = (np.stack(meanings, -1) if name in stacked else meanings[0])[labels]
                codes[name] = columns[0].key.codes[labels]
                occurs[name] = partial(places.occurs, units, length)
        roles.pop(SUBJECT_LABELS, None)
        return Batch(
            values,
            roles,
            codes,
            lambda role: occurs[role]().repeat(self._cells.shape[1], axis=0),
            self._table.labels,
            self._options,
            request.roles,
            request.duplicates,
            self._dense,
            request.cycle,
        )


def _number_units(keys: list[Key], table: Table, dense: bool) -> tuple[Array, int, list[Key]]:
    if not dense:
        return combine(keys, len(table))
    unit = np.zeros(len(table), np.intp)
    for key in keys:
        unit = unit * len(key.labels) + key.codes
    return unit, math.prod(len(key.labels) for key in keys), []


def _label_axis(
    table: Table, analysis: Analysis, axis: Axis
) -> tuple[dict[str, list[Reading]], int, Array]:
    """The roles of each label of an axis, the number of labels, and the label of each row."""
    roles = [role for along in axis for role in analysis.roles_along(along)]
    columns = [(role, column) for role in roles for column in table.roles[role.name]]
    if len(columns) == 1:
        ((role, (key, meanings, _)),) = columns
        count = len(key.labels)
        every = Reading(Key(np.arange(count), key.labels), meanings)
        return {role.name: [every]}, count, key.codes.astype(np.intp)

    # A value that each subject or visit has one of serves as a further key, missing or not.
    keys = [
        key if role.is_key else Key(key.codes + np.intp(1), pd.RangeIndex(len(key.labels) + 1))
        for role, (key, *_) in columns
    ]
    label, count, parts = combine(keys, len(table))
    found: dict[str, list[Reading]] = {}
    for (role, (key, meanings, _)), part in zip(columns, parts, strict=True):
        codes = part.codes - (not role.is_key)
        found.setdefault(role.name, []).append(Reading(Key(codes, key.labels), meanings))
    if "subject" in axis:
        subject_keys = [
            k for (role, _), k in zip(columns, parts, strict=True) if role.along == "subject"
        ]
        subject, n_subjects, _ = combine(subject_keys, count)
        bare, n_bare, _ = combine([reading.key for reading in found.get("subject", [])], count)
        if 1 < n_bare < n_subjects:
            found[SUBJECT_LABELS] = [counter(bare, n_bare)]
        found["subject"] = [counter(subject, n_subjects)]
    return found, count, label


@dataclass
class _AxisLayout:
    """Where the rows lie along one axis, such as time.

    If `shared`, each unit has a place for every label. Otherwise it has places only for its own.
    """

    roles: dict[str, list[Reading]]  # of each label
    n_labels: int
    label: Array  # of each row
    unit: Array  # of each row
    n_units: int
    shared: bool = False
    # Whether units of nearly one length are filled up with empty places.
    padded: bool = False

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        """Each row's entry among the (unit, label) pairs that occur, and those pairs."""
        return compress(self.unit * self.n_labels + self.label, self.n_units * self.n_labels)

    @cached_property
    def _starts(self) -> Array:
        return np.searchsorted(self._entries[1], np.arange(self.n_units + 1) * self.n_labels)

    @property
    def is_dense(self) -> bool:
        return self.n_units * self.n_labels <= _PADDING * len(self._entries[1])

    @cached_property
    def lengths(self) -> Array:
        own = np.full(self.n_units, self.n_labels) if self.shared else np.diff(self._starts)
        if self.shared or not self.padded:
            return own
        size_class = (np.log((own.max() + 1) / (own + 1)) / np.log(_LENGTH_RATIO)).astype(np.intp)
        longest = np.zeros(size_class.max() + 1, np.intp)
        np.maximum.at(longest, size_class, own)
        return np.asarray(longest[size_class])

    @property
    def places(self) -> Array:
        return self.label if self.shared else self._entries[0] - self._starts[self.unit]

    def labels_of(self, units: Array, length: int) -> Array:
        """The label at each place, in one row for all units if they share the axis."""
        if self.shared:
            return np.arange(length)[None]
        entries = np.minimum(
            self._starts[units, None] + np.arange(length), self._starts[units + 1, None] - 1
        )
        return np.asarray(self._entries[1][entries] % self.n_labels)

    def occurs(self, units: Array, length: int) -> Array:
        """Which places have a row in the table, (unit, place)."""
        if not self.shared:
            return np.asarray(np.arange(length) < np.diff(self._starts)[units, None])
        return np.asarray(self._grid[units])

    @cached_property
    def _grid(self) -> Array:
        grid = np.zeros(self.n_units * self.n_labels, bool)
        grid[self.unit * self.n_labels + self.label] = True
        return grid.reshape(self.n_units, self.n_labels)


def _scatter(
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


def _tie_merged(values: Measurements, slack: Array, by_variable: bool) -> Measurements:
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
    # An average of censored values such as "<5" excludes its own end, as they do.
    censored = merged.censored
    low, upper = ends[0] + errors[0] * censored, ends[1] - errors[1] * censored
    return replace(merged, low=low, upper=upper), errors[0]


def _merge(numbers: Array, targets: Array, starts: Array, counts: Array, rule: str) -> Array:
    """Merge the values of each cell. Medians and means are monotone, so they suit interval ends."""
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
