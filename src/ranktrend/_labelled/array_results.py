"""The dimensions, coordinates and attributes of an xarray result, by the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from datetime import date, time
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._declarations.label_options import is_dated
from .._declarations.request import Request, describe, shown_options
from .._declarations.roles import Labels
from ..core._notes import NOTES_PER_VARIABLE, EndpointNote, Method, Note
from ..core._results import Column
from .array_layout import Layout
from .array_values import pandas_index, plain, units_of

Coords = dict[Hashable, xr.Variable]

_DESCRIPTIONS = ("long_name", "standard_name", "units_metadata", "calendar")
_UNSTORABLE = (date, time, pd.Interval, pd.Period)
_TEMPERATURE = re.compile(
    r"(?<![^\W\d])(?:K|(?i:kelvins?|celsius|fahrenheit|(?:°|deg(?:ree)?s?[_ ]?)[cfk]))(?![^\W\d])"
)


@dataclass(frozen=True)
class Outline:
    """All of a result but its numbers."""

    request: Request
    source: xr.Dataset
    # The name and length of each dimension that follows the kept ones. None is squeezed out.
    new_dims: list[tuple[Hashable | None, int]]
    coords: Coords
    attrs: dict[Hashable, Any]
    # For each kind of column, its CF units, if the input gives them.
    units: dict[str | None, str]
    times: pd.Index[Any] | None

    def label(self, outputs: list[xr.Variable]) -> xr.Dataset | xr.DataArray:
        analysis, n_kept = self.request.analysis, outputs[0].ndim - len(self.new_dims)
        dims = [*outputs[0].dims[:n_kept], *(dim for dim, _ in self.new_dims if dim is not None)]
        cells = (..., *(0 if dim is None else slice(None) for dim, _ in self.new_dims))
        variables = {
            name: xr.Variable(dims, output.data[cells], _describe(column, self.units))
            for (name, column), output in zip(analysis.columns.items(), outputs, strict=True)
        }
        for name in analysis.time_columns:
            variables[name] = _times_of(variables[name], self.times, self.source)
        if "pvalue_fwer" in variables:
            over = self.attrs["fwer_over"]
            covered = f" over {over} only" if over else " of this one test"
            variables["pvalue_fwer"].attrs["long_name"] += f"{covered}: `adjust` covers all cells"
        if "time_to_mark" in variables:
            # As text, it can serve as the `censored` of a comparison.
            marks = variables["time_to_mark"]
            variables["time_to_mark"] = xr.where(marks, ">", "", keep_attrs=False)
            variables["time_to_mark"].attrs = marks.attrs
        if "note" in variables and analysis.columns["note"].codes is Note:
            variables |= _split_notes(variables["note"])
        # NetCDF 3 has no integers of 64 bits.
        attrs = {
            name: str(value) if isinstance(value, int) and abs(value) >= 2**31 else value
            for name, value in self.attrs.items()
        }
        if not analysis.is_matrix:
            attrs["n_cells"] = str(next(iter(variables.values())).size)
            result = xr.Dataset(variables, self._with_indexes(), attrs)
            taken, options = {*result.variables, *result.dims}, shown_options(attrs)
            return result.assign_coords({n: x for n, x in options.items() if n not in taken})
        ((name, matrix),) = variables.items()
        attrs |= matrix.attrs
        return xr.DataArray(matrix.data, self._with_indexes(), dims, name=name, attrs=attrs)

    def _with_indexes(self) -> xr.Coordinates:
        """The coordinates, with a stacked dimension's own index kept."""
        result = xr.Coordinates()
        for dim in self.source.dims:
            index = pandas_index(self.source, dim)
            if isinstance(index, pd.MultiIndex) and dim in self.coords:
                result.update(xr.Coordinates.from_pandas_multiindex(index, dim))
        return result.assign({name: c for name, c in self.coords.items() if name not in result})


def outline_result(
    layout: Layout, request: Request, labels: Labels, by: list[pd.Index[Any]]
) -> Outline:
    sizes, options = layout.bounds[0].sizes, request.bind(labels)
    kept = [dim for dim in sizes if dim not in layout.core_dims(request.analysis)]
    new_dims: list[tuple[Hashable | None, int]] = [(key.name, len(key)) for key in by]
    parts = [_coords_along(layout, kept)]
    parts += [{key.name: _coordinate(key.name, key, layout.source.get(key.name))} for key in by]
    row_dims = []
    for rows in request.analysis.rows:
        dim = None
        constants = rows.constants(options).items()
        coords = {name: xr.Variable((), np.array(value, object)) for name, value in constants}
        if rows.role == "variable":
            # The variables are a dimension of the values, which brings its own coordinates.
            dim = next(iter(layout.dims["variable"]), None)
            length = sizes.get(dim, 1)
            coords = {n: c for n, c in _coords_along(layout, [dim]).items() if c.ndim}
            if rows.across and dim is not None:
                names, dim = coords.get(dim), f"{dim}_2"
                coords = {} if names is None else {dim: xr.Variable([dim], names.values)}
            new_dims.append((dim, length))
        elif levels := rows.levels(labels, options):
            dim, every = rows.dimension or levels[0].name, rows.every(labels, options)
            origin = layout.source.get(labels[rows.role].name) if rows.role else None
            for level, codes in zip(levels, every, strict=True):
                coords[level.name] = _coordinate(dim, level[codes], origin)
            new_dims.append((dim, len(every[0])))
        parts.append(coords)
        row_dims.append(dim)

    dims = [*kept, *(dim for dim, _ in new_dims)]
    others = [name for part in parts for name, c in part.items() if c.dims != (name,)]
    request.refuse_clashes(dims + others, ".rename(%s)", "note_2")
    coords = {name: coordinate for part in parts for name, coordinate in part.items()}
    within = zip(request.analysis.rows, row_dims, strict=True)
    attrs = describe(request, labels, [dim for rows, dim in within if rows.role and dim])
    units = _units(layout, attrs, labels)
    return Outline(request, layout.source, new_dims, coords, attrs, units, labels.get("time"))


def _times_of(codes: xr.Variable, times: Any, source: xr.Dataset) -> xr.Variable:
    """The times with these codes. Whole numbers become floats if any is missing, or may be."""
    known = _coordinate("time", times, source.get(times.name))
    values = known.to_numpy()
    if values.dtype.kind in "iub" and (codes.chunks or np.isnan(codes.data).any()):
        values = values.astype(float)

    def look_up(chunk: Any) -> Any:
        places = np.nan_to_num(chunk, nan=-1).astype(np.intp).ravel()
        found = pd.api.extensions.take(values, places, allow_fill=True)
        return np.asarray(found).reshape(chunk.shape)

    found = xr.apply_ufunc(look_up, codes, dask="parallelized", output_dtypes=[values.dtype])
    encoding = {"categories": times.dtype} if isinstance(times, pd.CategoricalIndex) else {}
    return xr.Variable(codes.dims, found.data, known.attrs | codes.attrs, encoding)


def _units(layout: Layout, attrs: dict[Hashable, Any], labels: Labels) -> dict[str | None, str]:
    """The CF units of each kind of column. It also sets `slope_per` if numeric times have units."""
    per = attrs.get("slope_per")
    if per and "per" not in attrs and not is_dated(labels["time"]):
        per = (units_of(layout.labels["time"][0]) or "").partition(" since ")[0]
        attrs["slope_per"] = per or attrs["slope_per"]
    measured = [layout.source[name] for name in layout.measured]
    unit, *others = {"day" if array.dtype.kind == "m" else units_of(array) for array in measured}
    units: dict[str | None, str] = {"measured": unit} if unit and not others else {}
    if attrs.get("log"):
        unit, others = "1", []
    if others or not unit:
        return {}
    # A difference has no origin.
    difference = unit.partition(" since ")[0]
    units |= {"value": unit, "shift": difference}
    if per:
        divisor = per if re.fullmatch(r"[^\W\d]+", per) else f"({per})"
        for kind, amount in (("slope", difference), ("percent", "percent")):
            units[kind] = amount if per == "1" else f"{amount} {divisor}-1"
            if per == "decade":
                # UDUNITS has no decade, and pint's is a logarithmic unit.
                units[kind] = f"0.1 {amount} year-1"
    return units


def _coordinate(dim: Hashable, labels: pd.Index[Any], origin: xr.DataArray | None) -> xr.Variable:
    """A coordinate of plain values, since netCDF and zarr cannot hold categoricals."""
    values, attrs = np.asarray(labels), {}
    if origin is not None:
        attrs = {key: origin.attrs[key] for key in _DESCRIPTIONS if key in origin.attrs}
        attrs |= {"units": units} if (units := units_of(origin)) else {}
    # Nor can they hold these objects, which are written as text.
    as_text = values.dtype == object and all(isinstance(x, _UNSTORABLE) for x in values)
    encoding = {"dtype": values.astype(str).dtype} if as_text else {}
    return xr.Variable([dim], values, attrs, encoding)


def _coords_along(layout: Layout, dims: list[Hashable]) -> Coords:
    coords = {**layout.source.coords, **layout.bounds[0].coords}
    kept = {name: c for name, c in coords.items() if set(c.dims) <= set(dims)}
    return {name: _with_units(plain(c), units_of(c)) for name, c in kept.items()}


def _with_units(variable: xr.Variable, units: str | None) -> xr.Variable:
    """The variable with its units in `attrs`, where pint does not keep them."""
    if units is None or "units" in variable.attrs:
        return variable
    variable = variable.copy(deep=False)
    variable.attrs = variable.attrs | {"units": units}
    return variable


def _describe(column: Column, units: dict[str | None, str]) -> dict[Hashable, Any]:
    attrs: dict[Hashable, Any] = {"long_name": column.long_name}
    if column.unit in units:
        attrs["units"] = units[column.unit]
        if column.unit not in ("measured", "value") and _TEMPERATURE.search(attrs["units"]):
            # Converting it to another scale must add no offset.
            attrs["units_metadata"] = "temperature: difference"
    if column.codes is Method:
        attrs["flag_values"] = np.array(list(Method), column.dtype)
        attrs["flag_meanings"] = _meanings(Method)
    if column.codes is EndpointNote:
        attrs["flag_masks"] = np.array(list(EndpointNote), column.dtype)
        attrs["flag_meanings"] = _meanings(EndpointNote)
    return attrs


def _split_notes(notes: xr.Variable) -> dict[str, xr.Variable]:
    """`note` keeps the codes that netCDF 3 can hold, and `note_2` counts the rest from 1 again."""
    variables = {}
    for name, first in (("note", 0), ("note_2", NOTES_PER_VARIABLE)):
        held = list(Note)[first : first + NOTES_PER_VARIABLE]
        flags = {"flag_masks": np.array(held, np.int64) >> first, "flag_meanings": _meanings(held)}
        codes = (notes.data >> first) & (2**NOTES_PER_VARIABLE - 1)
        variables[name] = xr.Variable(notes.dims, codes, notes.attrs | flags)
    return variables


def _meanings(codes: Iterable[Method | Note | EndpointNote]) -> str:
    return " ".join(str(code.name).lower() for code in codes)
