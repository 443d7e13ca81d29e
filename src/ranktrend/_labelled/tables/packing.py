"""Rows scattered into dense batches, with ragged units bucketed by shape."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..._declarations.analysis import Analysis, Axis
from ..._declarations.batch import SUBJECT_LABELS, Batch
from ..._declarations.request import Request
from ..._declarations.roles import Reading
from ..._reading.distinct import compress
from ..._reading.keys import Key, combine
from ...core._batches import buckets
from ...core._measurements import Array, Measurements
from .duplicates import scatter, tie_merged
from .table import Table, counter

# An axis is shared by all units if that pads them by less than this factor.
_PADDING = 1.5


@dataclass
class Places:
    """One axis of every unit: all the labels if `shared`, or else only those the unit has."""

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
        size_class = np.ceil(np.log1p(own) / np.log(_PADDING)).astype(np.intp)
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
            axis: Places(*_label_axis(table, analysis, axis), unit, n_units)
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
        self._cells, self._slack = scatter(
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
                values = tie_merged(values, lay_out(self._slack), self._has_variables)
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
            type(request.roles)(**roles),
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
