"""Fill values that were never masked, and would count as data."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._reading.messages import show
from ..._reading.values import NETCDF_FILL
from ...core._measurements import Array
from .values import plain

# What netCDF leaves in the cells that were never written, if the file names no fill value.
_DEFAULT_FILLS = {"f4": NETCDF_FILL, "f8": NETCDF_FILL, "i2": -32767, "i4": -2147483647}
_ANY = -np.inf, np.inf


def refuse_fills(array: xr.DataArray, code: str) -> xr.DataArray:
    """A lazy array is refused only when it is computed. `code` selects it in advice."""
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
    check = partial(_check, name=array.name, code=code, low=low, high=high, fill=fill)
    if not array.chunks:
        check(plain(array).to_numpy())
    elif not hasattr(array.variable._data, "magnitude"):
        return array.copy(deep=False, data=array.data.map_blocks(check, meta=array.data._meta))
    return array


def _is_undecoded(array: xr.DataArray) -> bool:
    """xarray moves these attributes to `encoding` when it applies them."""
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
    """In the unit of the decoded values. xarray never applies it."""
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


def _check(values: Array, name: Any, code: str, low: float, high: float, fill: float) -> Array:
    numbers = np.ma.compressed(values) if isinstance(values, np.ma.MaskedArray) else values
    if not numbers.size:
        return values
    least, most = (float(end.reduce(numbers, axis=None)) for end in (np.fmin, np.fmax))
    too_high = fill > 0 and abs(most / fill - 1) < 1e-6
    unwritten = too_high or least == fill
    if too_high:
        high = min(high, 9.9e36)
    elif unwritten:
        low = max(low, fill + 1)
    if least < low or most > high:
        what = "netCDF's default fill value" if unwritten else "values outside its valid range"
        kept = [f"({code} {is_} {x})" for is_, x in ((">=", low), ("<=", high)) if np.isfinite(x)]
        raise ValueError(
            f"{show(name)} is not decoded in full: it holds {what}, which would count as data. "
            + "If the range no longer applies, remove it from `attrs`. " * (not unwritten)
            + f"To mask them:\n{code} = {code}.copy(data={code}.where({' & '.join(kept)}).data)"
        )
    return values
