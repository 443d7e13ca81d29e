"""Any analysis on an xarray object, lazy if that is."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._reading.keys import Key, combine, read_key
from .._reading.messages import show
from .._reading.times import read_times, warn_of_dates_as_numbers
from ..core._measurements import Array
from ..core._results import column_dtype
from .analyses import Analysis, comparisons
from .array_kernel import Kernel
from .array_results import describe_column
from .array_roles import MEMBER, ArrayRoles, as_column, find_roles
from .label_options import bind_options
from .request import Request

# Placeholders, since apply_ufunc takes no name for an output that an input has too.
_ROW, _COLUMN, _VARIABLE = "ranktrend_row", "ranktrend_column", "ranktrend_variable"


def analyse_array(data: xr.Dataset | xr.DataArray, request: Request) -> Any:
    analysis = request.analysis
    roles = find_roles(data, request)
    subject_dims = roles.subject_dims if analysis.has_groups else []
    core_dims = subject_dims + [roles.visit_dim] * analysis.has_time
    bounds = [bound.variable for bound in roles.bounds]
    if "variable" in analysis.axes:
        core_dims.append(_VARIABLE if roles.variable_dim is None else roles.variable_dim)
        bounds = [b.set_dims([*b.dims, _VARIABLE]) if _VARIABLE in core_dims else b for b in bounds]

    _check_limits(analysis, roles, {dim: bounds[0].sizes[dim] for dim in core_dims})
    arguments = [(_whole_units(bound, core_dims), core_dims) for bound in bounds]
    times = groups = None
    # Lazy labels stay lazy, unless the shape of the result or an option depends on them.
    by_labels = request.options.get("weights") is not None
    subject_sizes = {dim: bounds[0].sizes[dim] for dim in subject_dims}
    if roles.time is not None:
        time, times = _read_time(roles.time, by_labels or analysis.rows == "time")
        if times is not None and analysis.has_slopes:
            warn_of_dates_as_numbers(times)
        own = subject_sizes if time.ndim > 1 else {}
        time = time.set_dims({**own, **time.sizes}) if own else time
        arguments.append((time, [*own, roles.visit_dim]))
    if roles.group is not None:
        group, groups = _read_group(roles.group, by_labels or analysis.rows == "comparison")
        arguments.append((group.set_dims(subject_sizes), subject_dims))
    options = bind_options(request, times, groups)

    row_dim, row_coords = _rows(request, roles, times, groups, options.get("control"))
    output_dims = {}
    if analysis.rows == "variable":
        output_dims[_ROW] = bounds[0].sizes[core_dims[-1]]
    elif row_coords:
        output_dims[_ROW] = next(iter(row_coords.values())).size
    if analysis.result is None:
        output_dims[_COLUMN] = output_dims[_ROW]
    kept = [dim for dim in bounds[0].dims if dim not in core_dims]
    coords = _coords_along(roles, kept)
    if analysis.rows == "test" and row_dim is None:
        row_coords["test"] = xr.Variable((), np.array(request.options["test"], object))
    request.refuse_clashes([*{*kept, *coords}, *{row_dim, *row_coords}])
    coords |= row_coords

    kernel = Kernel(
        request,
        options,
        len(core_dims),
        _subject_labels(roles, subject_sizes) if analysis.has_groups else None,
        getattr(roles.time, "name", None),
        getattr(roles.group, "name", None),
        subject_sizes.get(MEMBER, 0),
        lazy_time=times is None,
    )
    outputs = xr.apply_ufunc(
        kernel,
        *(variable for variable, _ in arguments),
        input_core_dims=[dims for _, dims in arguments],
        output_core_dims=[list(output_dims)] * len(analysis.columns),
        dask="parallelized",
        output_dtypes=[column_dtype(name) for name in analysis.columns],
        dask_gufunc_kwargs={"output_sizes": output_dims, "allow_rechunk": True},
        keep_attrs=False,
    )
    if analysis.result is None:
        return _label_matrix(outputs, row_dim, coords, request)
    variables = {
        name: xr.Variable(*_name_rows(output, {_ROW: row_dim}), describe_column(name))
        for name, output in zip(analysis.columns, outputs, strict=True)
    }
    return xr.Dataset(variables, _with_indexes(roles, coords), request.attrs)


def _check_limits(analysis: Analysis, roles: ArrayRoles, sizes: dict[Hashable, int]) -> None:
    dims = {
        "time": [roles.visit_dim],
        "variable": [roles.variable_dim],
        "subject": roles.subject_dims,
    }
    lengths = {role: math.prod(sizes.get(dim, 1) for dim in own) for role, own in dims.items()}
    cells = math.prod(sizes.values())
    analysis.check_limits(
        lengths, cells // max(lengths["time"], 1) if analysis.summarises else cells
    )


def _whole_units(values: xr.Variable, core_dims: list[Any]) -> xr.Variable:
    if not values.chunks or all(len(values.chunksizes[dim]) == 1 for dim in core_dims):
        return values
    return values.chunk({dim: -1 if dim in core_dims else "auto" for dim in values.dims})


def _read_time(time: xr.DataArray, needed: bool) -> tuple[xr.Variable, pd.Index[Any] | None]:
    """Times that a numpy array can hold, and their labels unless they stay lazy."""
    if time.chunks and not needed:
        return time.variable, None
    key, positions = read_times(as_column(time), partial=False)
    return _decode(key, positions, time), key.labels


def _read_group(group: xr.DataArray, needed: bool) -> tuple[xr.Variable, pd.Index[Any] | None]:
    if group.chunks and not needed:
        return group.variable, None
    key = read_key(as_column(group), "group")
    return _decode(key, np.arange(len(key.labels)), group), key.labels


def _decode(key: Key, meanings: Array, like: xr.DataArray) -> xr.Variable:
    decoded = pd.api.extensions.take(meanings, key.codes, allow_fill=True)
    return xr.Variable(like.dims, np.asarray(decoded).reshape(like.shape))


def _subject_labels(roles: ArrayRoles, sizes: dict[Hashable, int]) -> Key:
    """One label for each place along the subject dimensions, that of the groups aside."""
    assert roles.group is not None
    keys = []
    for dim, size in sizes.items():
        key = Key(np.arange(size), pd.RangeIndex(size, name=dim))
        if dim == roles.group.name and len(sizes) > 1:
            continue
        index = roles.source.indexes.get(dim)
        plain = index is not None and not isinstance(index, pd.MultiIndex)
        if plain and MEMBER not in sizes and dim != roles.group.name:
            key = read_key(pd.Series(index, name=dim), "subject")
        keys.append(Key(xr.Variable([dim], key.codes).set_dims(sizes).values.ravel(), key.labels))
    if len(keys) == 1:
        return keys[0]
    labelled = np.all([key.codes >= 0 for key in keys], axis=0)
    codes = np.full(len(labelled), -1)
    codes[labelled], count, _ = combine([key.take(labelled) for key in keys], int(labelled.sum()))
    return Key(codes, pd.RangeIndex(count, name="subject"))


def _coords_along(roles: ArrayRoles, dims: list[Hashable]) -> dict[Hashable, xr.Variable]:
    coords = {**roles.source.coords, **roles.bounds[0].coords}
    return {name: c.variable for name, c in coords.items() if set(c.dims) <= set(dims)}


def _with_indexes(roles: ArrayRoles, coords: dict[Hashable, xr.Variable]) -> xr.Coordinates:
    """The coordinates, with a stacked dimension's own index kept."""
    result = xr.Coordinates()
    for dim, index in roles.source.indexes.items():
        if isinstance(index, pd.MultiIndex) and dim in coords and dim in roles.source.dims:
            result.update(xr.Coordinates.from_pandas_multiindex(index, dim))
    return result.assign({name: c for name, c in coords.items() if name not in result})


def _rows(
    request: Request,
    roles: ArrayRoles,
    times: pd.Index[Any] | None,
    groups: pd.Index[Any] | None,
    control: int | None,
) -> tuple[Hashable | None, dict[Hashable, xr.Variable]]:
    """The dimension that tells one unit's results apart, if any, and its coordinates."""
    rows = request.analysis.rows
    if rows == "time" and times is not None:
        return times.name, {times.name: xr.Variable([times.name], _storable(times))}
    if rows == "comparison" and groups is not None:
        if len(groups) < 2:
            raise ValueError(f"group: {show(groups.name)} needs two groups or more to compare.")
        a, b = _storable(groups)[comparisons(np.arange(len(groups)), control).T]
        return rows, {"group_a": xr.Variable(rows, a), "group_b": xr.Variable(rows, b)}
    if rows == "variable" and roles.variable_dim is not None:
        along = _coords_along(roles, [roles.variable_dim])
        return roles.variable_dim, {name: c for name, c in along.items() if c.ndim}
    if request.tests:
        return "test", {"test": xr.Variable("test", np.array(request.tests, object))}
    return None, {}


def _storable(labels: pd.Index[Any]) -> Array:
    """Plain values, since netCDF and zarr cannot hold categoricals."""
    return np.asarray(labels)


def _name_rows(output: xr.Variable, names: dict[str, Hashable | None]) -> tuple[list[Any], Any]:
    """The dimensions and data of an output; placeholders without a name have length 1."""
    output = output.isel({old: 0 for old in output.dims if names.get(str(old), old) is None})
    return [names.get(str(dim), dim) for dim in output.dims], output.data


def _label_matrix(
    output: xr.Variable,
    row_dim: Hashable | None,
    coords: dict[Hashable, xr.Variable],
    request: Request,
) -> xr.DataArray:
    column_dim = None if row_dim is None else f"{row_dim}_2"
    request.refuse_clashes([*{*coords, *output.dims}, column_dim])
    dims, data = _name_rows(output, {_ROW: row_dim, _COLUMN: column_dim})
    if row_dim in coords:
        coords = {**coords, column_dim: xr.Variable([column_dim], coords[row_dim].values)}
    attrs = {**request.attrs, **describe_column("covariance")}
    return xr.DataArray(data, coords, dims, name="covariance", attrs=attrs)
