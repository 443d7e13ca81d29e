"""The data behind a figure: each unit as the plain arrays that its test is given."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._declarations.request import Analysis, Request
from .._declarations.roles import Batch
from .._declarations.studies import design_of
from .._reading.columns import get_column
from .._reading.keys import is_ordered
from ..core._batches import progress_bar
from ..core._groups.design import Design
from ..core._measurements import Array, Measurements
from .array_layout import Layout, find_layout
from .array_values import broadcast_column, units_of
from .dispatch import (
    as_frame,
    is_array_groupby,
    is_lazy_frame,
    is_tree,
    ungroup,
    with_implied_roles,
)
from .frames import analyse_frame, read_table
from .packing import Packed


class Unit(NamedTuple):
    """The data of one analysis: its keys, its place in a batch, and its variable's number."""

    keys: dict[Hashable, Any]
    batch: Batch
    place: int
    variable: int

    @property
    def values(self) -> Measurements:
        return self.batch.values[self.place]

    @property
    def times(self) -> Array:
        """The code of each visit's time. Sites that are strata may share one."""
        codes = self.batch.codes["time"]
        return np.asarray(codes[self.place % len(codes)])

    @property
    def design(self) -> Design:
        # A part that all units of the batch share has one row.
        return design_of(self.batch).map(lambda part: part[self.place % len(part)])


class Observations:
    """Data of any kind as one table in memory, and the request in the terms of that table."""

    def __init__(self, data: Any, request: Request) -> None:
        if is_tree(data):
            raise TypeError(
                'A figure is of one node of a tree. Give it as tree["name"].to_dataset().'
            )
        # The unit of measurement of each column, which only xarray knows.
        self.measured_in: dict[Hashable, str | None] = {}
        self._groupers: list[pd.Series[Any]] = []
        if is_array(data):
            layout, request = _lay_out(data, request)
            self.measured_in = {n: units_of(layout.source[n]) for n in layout.source.variables}
            self._frame, self.request = _as_frame(layout, request)
        else:
            frame, self._groupers = as_frame(data.compute() if is_lazy_frame(data) else data)
            self._frame, self.request = with_implied_roles(frame, request)
        self.table, names = read_table(self._frame, self.request, self._groupers)
        if not self.table.values.present.any():
            raise ValueError("There are no values to plot.")
        # The column of each variable, or its members' columns. A long table has one for all.
        self.columns = list(names.values.values())

    def analyse(self, analysis: Analysis, **changed: Any) -> pd.DataFrame:
        """Run an analysis with the request's roles and seed, and with some options changed."""
        options = self.request.options.but(**changed)
        request = replace(self.request, analysis=analysis, options=options)
        with progress_bar(request.progress, analysis.name):
            result: pd.DataFrame = analyse_frame(self._frame, request, self._groupers)
        return result

    def units(self) -> list[Unit]:
        """The units, in the order of the result's rows. Each has all the times of the table."""
        packed = Packed(self.table, self.request, share_time=True)
        n_copies, found = self.table.values.shape[1], {}
        for units, batch in packed.batches():
            for place in range(len(batch.values)):
                unit, copy = units[place // n_copies], place % n_copies
                keys = {_name(k.labels): k.labels[k.codes[unit]] for k in packed.unit_keys}
                found[unit, copy] = Unit(keys, batch, place, copy)
        return [found[key] for key in sorted(found)]

    def value_name(self, variable: int) -> str:
        name, unit = self.table.variables[variable], self.measured_in.get(self.columns[variable][0])
        return ("value" if name is None else str(name)) + (f" ({unit})" if unit else "")

    def grades(self, variable: int) -> list[Any]:
        """The labels of an ordered categorical's codes; empty for numbers."""
        column = get_column(self._frame, self.columns[variable][0])
        return list(column.cat.categories) if is_ordered(column) else []


def split_by_unit(result: pd.DataFrame) -> list[pd.DataFrame]:
    """Each unit's rows, indexed by the last level."""
    levels: list[Any] = list(range(result.index.nlevels - 1))
    if not levels:
        return [result]
    units = result.groupby(level=levels if levels[1:] else 0, sort=False, observed=True)
    return [rows.droplevel(levels) for _, rows in units]


def is_array(data: Any) -> bool:
    return isinstance(data, xr.Dataset | xr.DataArray) or is_array_groupby(data)


def dims_without_role(data: Any, request: Request) -> dict[Hashable, int]:
    """The dimensions of an xarray object that play no role, with their sizes."""
    return _without_role(_lay_out(data, request)[0])


def _name(labels: pd.Index[Any]) -> Hashable:
    return labels.name if labels.nlevels == 1 else tuple(labels.names)


def _lay_out(data: Any, request: Request) -> tuple[Layout, Request]:
    if is_array_groupby(data):
        data, request = ungroup(data, request)
    data, request = with_implied_roles(data, request)
    return find_layout(data, request), request


def _without_role(layout: Layout) -> dict[Hashable, int]:
    used = {dim for dims in layout.dims.values() for dim in dims}
    sizes = layout.source[layout.measured[0]].sizes
    return {dim: size for dim, size in sizes.items() if dim not in used}


def _as_frame(layout: Layout, request: Request) -> tuple[pd.DataFrame, Request]:
    """An xarray object as a table with a row for each cell. Free dimensions go into `by`."""
    sizes = dict(layout.source[layout.measured[0]].sizes)
    roles: dict[str, Any] = {
        role: [array.name for array in arrays] or None for role, arrays in layout.labels.items()
    }
    if request.roles.members is None:
        roles.setdefault("subject", layout.dims["subject"])
        roles["value"] = layout.measured[0] if request.roles.value is None else request.roles.value
    else:
        roles.update(
            {role: request.names[role] for role in request.places}, subject=None, group=None
        )
    roles["variable"] = None if request.roles.variable is None else layout.dims["variable"]
    roles["by"] = list(dict.fromkeys([*_without_role(layout), *(roles["by"] or [])]))
    labels = [name for role in layout.labels for name in roles[role] or []]
    names = dict.fromkeys([*sizes, *labels, *layout.measured, *layout.marks])
    frame = pd.DataFrame({name: broadcast_column(layout.source[name], sizes) for name in names})
    return frame, request.with_roles(**roles)
