"""The data behind a figure, read just as its test reads them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._labelled.analyses import Analysis
from .._labelled.array_roles import MEMBER, as_column, find_roles
from .._labelled.dispatch import as_frame, is_lazy_frame
from .._labelled.frames import analyse_frame
from .._labelled.packing import Packed
from .._labelled.request import Request
from .._labelled.table import find_names, read_table
from .._reading.columns import get_column
from .._reading.keys import is_ordered
from ..core._measurements import Array, Measurements
from ..core._progress import progress_bar

_MOST_PANELS = 100


class Unit(NamedTuple):
    """One analysis: its title, its values over the axes of the analysis, and its variable."""

    title: str
    values: Measurements
    group: Array
    variable: int


class Study:
    def __init__(self, analysis: Analysis, arguments: Mapping[str, Any]) -> None:
        data = arguments["data"]
        request = Request.read(analysis, arguments)
        if isinstance(data, xr.Dataset | xr.DataArray):
            data, request = _as_table(data, request)
        self.request = request
        self._frame, self._groupers = as_frame(data.compute() if is_lazy_frame(data) else data)
        self.table = read_table(self._frame, request, self._groupers)
        if not self.table.values.present.any():
            raise ValueError("There are no values to plot.")
        taken = [column.name for column in self._groupers]
        self._columns = list(find_names(self._frame, request, taken).values.values())

    def result(self, analysis: Analysis, *dropped: str, **changed: Any) -> pd.DataFrame:
        """Run an analysis with the figure's options, less the `dropped` ones."""
        options = {k: v for k, v in self.request.options.items() if k not in dropped} | changed
        request = replace(self.request, analysis=analysis, options=options)
        with progress_bar(request.progress, analysis.name):
            result: pd.DataFrame = analyse_frame(self._frame, request, self._groupers)
        return result

    def units(self) -> list[Unit]:
        """In the order of the results. Every unit has all the times of the table."""
        analysis, table = self.request.analysis, self.table
        roles = ["by", "variable" if analysis.has_groups else "subject"]
        packed = Packed(table, roles, analysis, self.request.duplicates, share_time=True)
        copies = len(table.variables) if analysis.has_groups else 1
        found = {}
        for units, block in packed.blocks():
            groups = np.zeros((1, 0), int) if block.group is None else block.group
            for place in range(len(block.values)):
                unit, copy = units[place // copies], place % copies
                keys = [f"{k.labels.name} {k.labels[k.codes[unit]]}" for k in packed.unit_keys]
                group = groups[place % len(groups)]
                found[unit, copy] = Unit(", ".join(keys), block.values[place], group, copy)
        return [found[key] for key in sorted(found)]

    def value_name(self, variable: int) -> str:
        name = self.table.variables[variable]
        return "value" if name is None else str(name)

    def grades(self, variable: int) -> list[Any]:
        """The labels of an ordered categorical's codes; empty for numbers."""
        column = get_column(self._frame, self._columns[variable][0])
        return list(column.cat.categories) if is_ordered(column) else []


def split_by_unit(result: pd.DataFrame) -> list[pd.DataFrame]:
    """Each unit's rows, indexed by the last level."""
    levels: list[Any] = list(range(result.index.nlevels - 1))
    if not levels:
        return [result]
    units = result.groupby(level=levels if levels[1:] else 0, sort=False, observed=True)
    return [rows.droplevel(levels) for _, rows in units]


def check_panels(count: int) -> None:
    if count > _MOST_PANELS:
        raise ValueError(
            f"This figure would have {count:,} panels, and the limit is {_MOST_PANELS}. "
            "Select some variables or analyses first."
        )


def _as_table(data: xr.Dataset | xr.DataArray, request: Request) -> tuple[pd.DataFrame, Request]:
    """A row for each cell, and the same roles in the terms of a table."""
    if isinstance(data, xr.DataArray) and data.name is None:
        data = data.rename("value")
    roles = find_roles(data, request)
    sizes = {dim: roles.source.sizes[dim] for dim in roles.source[roles.measured[0]].dims}
    time, group = (getattr(array, "name", None) for array in (roles.time, roles.group))
    columns = {}
    for name in dict.fromkeys([*sizes, time, group, *roles.measured]):
        if name is not None:
            array = roles.source[name]
            places = xr.Variable(array.dims, np.arange(array.size).reshape(array.shape))
            columns[name] = as_column(array).array.take(places.set_dims(sizes).values.ravel())

    by_members = MEMBER in roles.subject_dims
    subjects = [dim for dim in roles.subject_dims if dim != group]
    used = {*roles.subject_dims, roles.visit_dim, roles.variable_dim}
    changes: dict[str, Any] = {
        "subject": None if by_members else subjects,
        "group": group,
        "variable": None if request.variable is None else roles.variable_dim,
        "by": [dim for dim in sizes if dim not in used],
    }
    if request.value is None and not by_members:
        changes["value"] = roles.measured[0]
    return pd.DataFrame(columns), replace(request, **changes)
