"""The arrays that a user gives to a core function, checked without being copied."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._measurements import Array, Measurements, to_floats


def read_measurements(x: ArrayLike, upper: ArrayLike | None, axes: tuple[str, ...]) -> Measurements:
    """Check the arrays given to a core function, without copying them."""
    low = read_numbers(x, "x")
    if low.ndim < len(axes):
        raise ValueError(f"x must have the axes (..., {', '.join(axes)}), got shape {low.shape}.")
    if upper is None:
        return Measurements(low)
    high = read_numbers(upper, "upper")
    if high.shape != low.shape:
        raise ValueError(f"upper must have the shape of x, {low.shape}, got {high.shape}.")
    if (high < low).any() or (np.isnan(high) != np.isnan(low)).any():
        raise ValueError("upper must be at least x, and NaN exactly where x is NaN.")
    return Measurements(low, high)


def read_array(given: Any) -> tuple[Array, Array | None]:
    """The array and, if any entry is masked, its mask, which np.asarray would drop."""
    array = np.asanyarray(_with_masks(given))
    return np.asarray(array), np.ma.getmaskarray(array) if np.ma.is_masked(array) else None


def _with_masks(given: Any) -> Any:
    """Keep the masks of lists and of lazy arrays, which numpy would drop on conversion."""
    if isinstance(given, list | tuple) and given and not np.isscalar(given[0]):
        parts = [_with_masks(part) for part in given]
        return np.ma.stack(parts) if any(map(np.ma.isMaskedArray, parts)) else parts
    return given.compute() if hasattr(given, "__dask_graph__") else given


def read_numbers(values: ArrayLike, name: str) -> Array:
    array, mask = read_array(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, with NaN for missing, not {array.dtype}.")
    return array if mask is None else np.where(mask, np.nan, array)


def labels_as_codes(role: str, given: Any, shape: tuple[int, ...], what: str) -> Any:
    """Labels as codes in sorted order, broadcast to `shape`, whose last axis runs over `what`."""
    if given is None and role != "group":
        return None
    labels, mask = read_array(given)
    if labels.shape not in (shape, shape[-1:]):
        raise ValueError(
            f"{role} must have one label per {what}, shape {shape[-1:]}, got {labels.shape}."
        )
    if mask is not None or (labels != labels).any() or (labels.dtype == object and None in labels):
        raise ValueError(f"{role} has missing labels. Leave those {what}s out.")
    codes = np.unique(labels, return_inverse=True)[1]
    return np.broadcast_to(codes.reshape(labels.shape), shape)


def read_covariates(given: ArrayLike | None, shape: tuple[int, ...], what: str) -> Array | None:
    """Numbers broadcast to (*shape, covariate), where the last axis of `shape` runs over `what`."""
    if given is None:
        return None
    numbers = to_floats(read_numbers(given, "covariates"))
    if numbers.shape[:-1] not in (shape, shape[-1:]) and numbers.shape in (shape, shape[-1:]):
        numbers = numbers[..., None]
    if numbers.shape[:-1] not in (shape, shape[-1:]):
        raise ValueError(
            f"covariates must have the shape ({what},), ({what}, covariate) or (..., {what}, "
            f"covariate), with {shape[-1]} {what}s, got {np.shape(given)}."
        )
    return np.broadcast_to(numbers, (*shape, numbers.shape[-1])) if numbers.shape[-1] else None


def read_time(time: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """Times broadcast to `shape`, (..., time), in a dtype that can be subtracted."""
    times, mask = read_array(np.arange(shape[-1]) if time is None else time)
    if mask is not None:
        raise ValueError("time has masked entries. Leave those times out.")
    if times.dtype.kind not in "iufmM":
        raise TypeError(f"time must hold numbers, datetime64 or timedelta64, not {times.dtype}.")
    times = times.astype(times.dtype.newbyteorder("="), copy=False)
    if times.dtype.kind in "mM" and np.datetime_data(times.dtype.str)[0] in ("Y", "M"):
        if times.dtype.kind == "m":
            raise TypeError("time: months and years differ in length. Give them as numbers.")
        times = times.astype("datetime64[D]")
    try:
        return np.broadcast_to(times, shape)
    except ValueError:
        raise ValueError(
            f"time must have one entry per time of x, {shape}, got {times.shape}."
        ) from None
