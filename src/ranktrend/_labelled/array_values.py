"""The numbers in xarray variables, with their units, censoring marks and fill values."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from .._reading.messages import Complaints, show, some
from .._reading.values import NETCDF_FILL, apply_marks, check_one_scale, read_values
from ..core._measurements import Array, Measurements

# What netCDF leaves in the cells that were never written, if the file names no fill value.
_DEFAULT_FILLS = {"f4": NETCDF_FILL, "f8": NETCDF_FILL, "i2": -32767, "i4": -2147483647}
_ANY = -np.inf, np.inf


def read_bounds(
    source: xr.Dataset,
    columns: dict[Hashable, list[Hashable]],
    marks: dict[Hashable, Hashable],
    needed_dims: list[Hashable],
    member_dim: Hashable | None,
    listed: bool,
) -> list[xr.DataArray]:
    """The values and, if they may be censored, their upper ends.

    `columns` has each variable's name, or its members' names. If `listed`, they are stacked along
    a dimension "variable".
    """
    complaints = Complaints()
    read = {}
    for names in columns.values():
        with complaints.noting():
            check_one_scale([source[name] for name in names])
            _check_one_unit([source[name] for name in names])
        for name in names:
            with complaints.noting():
                read[name] = _read_variable(source[name], needed_dims)
                if name in marks:
                    read[name] = _with_marks(read[name], source[marks[name]])
    complaints.raise_any()
    if listed and any("variable" in ends[0].dims for ends in read.values()):
        raise ValueError("value: a list adds a dimension 'variable', which exists. Rename that.")

    for names in columns.values():
        if any(source[name].dtype == np.float32 for name in names) and all(
            len(read[name]) == 1 for name in names
        ):
            # Round all members as the float32 ones are, so that equal measurements stay tied.
            read |= {name: [read[name][0].astype(np.float32, copy=False)] for name in names}

    n_members = max(map(len, columns.values()))
    bounds = []
    for end in (0, -1)[: max(map(len, read.values()))]:
        stacks = []
        for names in columns.values():
            parts = [read[name][end] for name in names]
            parts += [parts[0] * np.nan for _ in range(n_members - len(parts))]
            stacks.append(parts[0] if member_dim is None else xr.Variable.concat(parts, member_dim))
        bounds.append(xr.DataArray(_stack(stacks) if listed else stacks[0]))
    if listed:
        labels = pd.Index(list(columns), tupleize_cols=False).to_numpy(object)
        bounds = [bound.assign_coords(variable=labels) for bound in bounds]
    return bounds


def _check_one_unit(members: list[xr.DataArray]) -> None:
    units = {str(unit) for m in members if (unit := getattr(m.variable._data, "units", None))}
    if len(units) > 1:
        raise ValueError(
            f"members: {some(m.name for m in members)} are in {some(sorted(units))}. "
            "Convert them to one unit with .pint.to()."
        )


def _stack(variables: list[xr.Variable]) -> xr.Variable:
    if any(set(variable.dims) != set(variables[0].dims) for variable in variables):
        raise ValueError("value: the data variables in the list must have the same dimensions.")
    stacked: xr.Variable = xr.Variable.concat(variables, "variable")
    return stacked


def _read_variable(array: xr.DataArray, needed_dims: list[Hashable]) -> list[xr.Variable]:
    lacking = [dim for dim in needed_dims if dim not in array.dims]
    if lacking:
        raise ValueError(f"value: {show(array.name)} lacks the dimension {some(lacking)}.")
    if isinstance(array.dtype, np.dtype) and array.dtype.kind in "biuf":
        return [xr.Variable(array.dims, plain(array).data)]
    if array.chunks:
        return _read_lazily(partial(_read_chunk, name=array.name), array.variable)
    values = read_values(as_column(array), partial=False).reshape(*array.shape)
    return [xr.Variable(array.dims, end) for end in (values.low, values.upper) if end is not None]


def _with_marks(ends: list[xr.Variable], marks: xr.DataArray) -> list[xr.Variable]:
    if not set(marks.dims) <= set(ends[0].dims):
        raise ValueError(f"censored: {show(marks.name)} has dimensions that its values lack.")

    def apply(low: Array, high: Array, labels: Array) -> tuple[Array, Array]:
        column = pd.Series(np.broadcast_to(labels, low.shape).ravel(), name=marks.name)
        values = apply_marks(Measurements(low.ravel(), high.ravel()).as_floats(), column)
        return values.low.reshape(low.shape), values.high.reshape(low.shape)

    labels = marks.variable if marks.chunks else xr.Variable(marks.dims, marks.to_numpy())
    return _read_lazily(apply, ends[0], ends[-1], labels)


def _read_lazily(
    read: Callable[..., tuple[Array, Array]], *parts: xr.Variable
) -> list[xr.Variable]:
    options: dict[str, Any] = {"output_core_dims": [[], []], "output_dtypes": [float, float]}
    options |= {"dask": "parallelized", "dask_gufunc_kwargs": {"allow_rechunk": True}}
    return list(xr.apply_ufunc(read, *parts, keep_attrs=False, **options))


def _read_chunk(chunk: Array, name: Hashable) -> tuple[Array, Array]:
    values = read_values(pd.Series(chunk.ravel(), name=name), partial=True).reshape(*chunk.shape)
    return values.low, values.high


def refuse_fills(array: xr.DataArray) -> xr.DataArray:
    """Refuse fill values that would count as data. A lazy array is returned with that check."""
    if not isinstance(array.dtype, np.dtype) or array.dtype.kind not in "iuf":
        return array
    if _is_undecoded(array):
        raise ValueError(
            f"{show(array.name)} is not decoded, so its fill values would count as data. "
            "Open it with mask_and_scale=True, pass the Dataset to xr.decode_cf, or mask them with "
            ".where()."
        )
    low, high = _valid_range(array)
    fill = _DEFAULT_FILLS.get(array.dtype.str[1:], np.nan)
    if not array.chunks and not array.encoding and (low, high) != _ANY:
        # Arithmetic drops the packing but keeps the range. A range that fits no value is stale.
        numbers = plain(array).to_numpy()
        if not ((numbers >= low) & (numbers <= high)).any():
            low, high = _ANY
    check = partial(_check_range, name=array.name, low=low, high=high, fill=fill)
    if not array.chunks:
        check(plain(array).to_numpy())
    elif not hasattr(array.variable._data, "magnitude"):
        return array.copy(deep=False, data=array.data.map_blocks(check, meta=array.data._meta))
    return array


def _is_undecoded(array: xr.DataArray) -> bool:
    """Whether a fill value or scale is still in `attrs`, which xarray clears on applying it."""
    # It also misses a fill of float32 values that is given as a double.
    is_narrow = array.dtype == np.float32
    given = array.encoding | array.attrs if is_narrow and not array.chunks else array.attrs
    fills = [np.ravel(given.get(name, [])) for name in ("_FillValue", "missing_value")]
    codes = [code for fill in fills if fill.dtype.kind in "iuf" for code in fill if code == code]
    occurs = codes and (
        array.chunks or array.isin(np.array(codes, np.float32) if is_narrow else codes).any()
    )
    return bool(occurs or array.attrs.get("scale_factor", 1) != 1)


def _valid_range(array: xr.DataArray) -> tuple[float, float]:
    """CF's valid range, which xarray never applies, in the unit of the decoded values."""
    given = np.ravel(array.attrs.get("valid_range", []))
    ends = given if len(given) == 2 else [array.attrs.get(f"valid_{x}") for x in ("min", "max")]
    low, high = sorted(
        _unpack(end, open_end, array.encoding) for end, open_end in zip(ends, _ANY, strict=True)
    )
    return low, high


def _unpack(end: Any, open_end: float, encoding: dict[Any, Any]) -> float:
    """One end of the range, widened by what rounding may have added to a value at it."""
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    is_packed, outwards = (scale, offset) != (1, 0), np.sign(open_end)
    end = np.ravel(end)
    if end.size != 1 or end.dtype.kind not in "iuf":
        return open_end * scale
    if end.dtype.kind == "i" and encoding.get("_Unsigned") == "true":
        end = end.view(f"u{end.itemsize}")
    bound = float(end[0])
    if not is_packed:
        return float(bound if bound.is_integer() else bound + outwards * abs(bound) * 2e-7)
    if np.dtype(encoding.get("dtype", int)).kind == "f":
        return float((bound + outwards * abs(bound) * 2e-7) * scale + offset)
    # CF gives the range in the packed type. A float among packed integers is unpacked already.
    if end.dtype.kind == "f":
        return float(bound + outwards * abs(scale) / 2)
    return float((bound + outwards / 2) * scale + offset)


def _check_range(values: Array, name: Any, low: float, high: float, fill: float) -> Array:
    """Return the values as they are, unless some are `fill` or lie outside the valid range."""
    numbers = np.ma.compressed(values) if isinstance(values, np.ma.MaskedArray) else values
    if not numbers.size:
        return values
    least, most = (float(end.reduce(numbers, axis=None)) for end in (np.fmin, np.fmax))
    if least == fill or (fill > 0 and abs(most / fill - 1) < 1e-6):
        raise ValueError(
            f"{show(name)} is not decoded in full: it holds netCDF's default fill value, "
            f"{fill}, which would count as data. Mask it with .where."
        )
    if least < low or most > high:
        raise ValueError(
            f"{show(name)} is not decoded in full: it holds values outside its valid range, "
            f"{low:g} to {high:g}, which would count as data. Mask them with .where if the range "
            "still applies, and then remove it from `attrs`."
        )
    return values


def plain(array: xr.DataArray) -> xr.Variable:
    """The array's data without pint's units, and with NaN for what a lazy array masks."""
    data = array.variable._data if hasattr(array.variable._data, "magnitude") else None
    variable = array.variable if data is None else xr.Variable(array.dims, array.data.magnitude)
    if variable.chunks and variable.dtype.kind in "biuf":
        lazy = variable.data
        if isinstance(getattr(lazy, "_meta", None), np.ma.MaskedArray):
            dtype = lazy.dtype if lazy.dtype.kind == "f" else float
            return xr.Variable(array.dims, lazy.map_blocks(unmasked, meta=np.empty(0, dtype)))
    return variable


def units_of(array: xr.DataArray) -> str | None:
    units = getattr(array.variable._data, "units", array.attrs.get("units"))
    return None if units is None else str(units)


def unmasked(chunk: Array) -> Array:
    if not isinstance(chunk, np.ma.MaskedArray):
        return chunk
    return np.asarray(
        np.ma.filled(chunk if chunk.dtype.kind == "f" else chunk.astype(float), np.nan)
    )


def pandas_index(array: xr.DataArray | xr.Dataset, dim: Hashable) -> pd.Index[Any] | None:
    index = array.xindexes.get(dim)
    return index.to_pandas_index() if isinstance(index, PandasIndex) else None


def as_column(array: xr.DataArray) -> pd.Series[Any]:
    """The flattened values, with categories and time zones intact."""
    index = pandas_index(array, array.name) if array.dims == (array.name,) else None
    if index is not None and not isinstance(index, pd.MultiIndex):
        return pd.Series(index, name=array.name)
    if isinstance(array.dtype, np.dtype):
        return pd.Series(plain(array).to_numpy().ravel(), name=array.name)
    # Some versions of xarray hand out their wrapper of the pandas array.
    return pd.Series(getattr(array.data, "array", array.data), name=array.name)


def broadcast_column(array: xr.DataArray, sizes: dict[Hashable, int]) -> pd.Series[Any]:
    """The column of a table with a row for each cell of these dimensions."""
    column = as_column(array)
    if array.dims != tuple(sizes):
        places = xr.Variable(array.dims, np.arange(array.size).reshape(array.shape))
        column = column.take(places.set_dims(sizes).values.ravel()).reset_index(drop=True)
    return column
