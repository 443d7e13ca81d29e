"""Rows scattered into dense blocks, with ragged units bucketed by shape."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._reading.distinct import compress
from .._reading.duplicates import scatter
from .._reading.keys import Key, combine
from ..core._batches import buckets
from ..core._measurements import Array, Measurements
from .analyses import Analysis, Block
from .table import Table

# An axis is shared by all units if that pads them by less than this factor.
_PADDING = 1.5


@dataclass
class Axis:
    """One axis of every unit: either all its labels, or each unit's own in a row."""

    keys: list[Key]  # of each label
    n_labels: int
    label: Array  # of each row
    unit: Array  # of each row
    n_units: int
    shared: bool = False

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

    @property
    def lengths(self) -> Array:
        return np.full(self.n_units, self.n_labels) if self.shared else np.diff(self._starts)

    @property
    def places(self) -> Array:
        return self.label if self.shared else self._entries[0] - self._starts[self.unit]

    def labels_of(self, units: Array, length: int) -> Array:
        """The label at each place, in one row for all units if they share the axis."""
        if self.shared:
            return np.arange(length)[None]
        return np.asarray(
            self._entries[1][self._starts[units, None] + np.arange(length)] % self.n_labels
        )

    def occurs(self, units: Array, length: int) -> Array:
        """Which places have a row in the table, (unit, place)."""
        if not self.shared:
            return np.ones((len(units), length), bool)
        return np.asarray(self._grid[units])

    @cached_property
    def _grid(self) -> Array:
        grid = np.zeros(self.n_units * self.n_labels, bool)
        grid[self.unit * self.n_labels + self.label] = True
        return grid.reshape(self.n_units, self.n_labels)


class Packed:
    """A table as units keyed by `unit_roles`, each a dense array over the axes of `analysis`.

    The variables of a wide table form the last axis if that is "variable", and else more units.
    """

    def __init__(
        self,
        table: Table,
        unit_roles: Sequence[str],
        analysis: Analysis,
        duplicates: str,
        share_time: bool = False,
    ) -> None:
        self._table = table
        n_rows = len(table.values)
        unit_keys = [key for role in unit_roles for key in table.keys[role]]
        unit, n_units, self.unit_keys = combine(unit_keys, n_rows)
        self._variables_are_units = "variable" not in analysis.axes
        self.axes: dict[str, Axis] = {}
        for role in analysis.axes:
            keys = table.keys["group"] + table.keys[role] if role == "subject" else table.keys[role]
            if role == "time":
                (key,) = keys
                whole = [Key(np.arange(len(key.labels)), key.labels)]
                self.axes[role] = Axis(
                    whole, len(key.labels), key.codes.astype(np.intp), unit, n_units
                )
            elif keys:
                label, n_labels, parts = combine(keys, n_rows)
                self.axes[role] = Axis(parts, n_labels, label, unit, n_units)

        full = n_units * math.prod(axis.n_labels for axis in self.axes.values())
        for role, axis in self.axes.items():
            forced = n_units <= 1 or (share_time and role == "time")
            axis.shared = forced or full <= _PADDING * n_rows or axis.is_dense
        shapes = np.stack([axis.lengths for axis in self.axes.values()], axis=1)
        sizes = shapes.prod(axis=1)
        longest = dict(zip(self.axes, shapes.max(axis=0, initial=0).tolist(), strict=True))
        analysis.check_limits(longest, int(sizes.max(initial=0)))

        self._buckets = list(buckets(shapes))
        order = np.concatenate([units for _, units in self._buckets] or [np.arange(0)])
        offsets = np.empty(n_units, np.intp)
        offsets[order] = np.cumsum(sizes[order]) - sizes[order]
        self._offsets = offsets
        first, *others = self.axes.values()
        cells = first.places
        for axis in others:
            cells = cells * (axis.n_labels if axis.shared else axis.lengths[unit])
            cells += axis.places
        cells = offsets[unit] + cells
        self._cells = scatter(cells, table.values, int(sizes.sum()), duplicates, table.describe)

    @property
    def size(self) -> int:
        return self._cells.low.size

    def blocks(self) -> Iterator[tuple[Array, Block]]:
        """The units in each block, and the block. Wide variables that are units vary fastest."""
        n_columns = self._cells.shape[1]
        for shape, units in self._buckets:
            start, lengths = self._offsets[units[0]], dict(zip(self.axes, shape, strict=True))
            values = self._cells[start : start + len(units) * shape.prod()]
            values = values.reshape(len(units), *shape, n_columns)
            time = group = None
            if "time" in lengths:
                time = self._table.positions[self.axes["time"].labels_of(units, lengths["time"])]
            if "subject" in lengths:
                subjects = self.axes["subject"]
                group = subjects.keys[0].codes[subjects.labels_of(units, lengths["subject"])]
            if self._variables_are_units:
                values = _columns_to_units(values)
                if group is not None and len(group) != 1:
                    group = np.repeat(group, n_columns, axis=0)
            elif "variable" in lengths:
                values = values[..., 0]
            yield units, Block(values, time, group, self._table.n_members)


def _columns_to_units(values: Measurements) -> Measurements:
    n_units, *shape, n_columns = values.shape
    return values.map(lambda bound: np.moveaxis(bound, -1, 1)).reshape(n_units * n_columns, *shape)
