"""The times of a series, as given and as elapsed numbers."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits as limits
from .._measurements import Array


def read_time(time: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """Times broadcast to `shape`, (..., time), in a dtype that can be subtracted."""
    limits.TIMES.check(shape[-1])
    times = np.arange(shape[-1]) if time is None else np.asarray(time)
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


def own_time(time: Array, visits: Array | None) -> Array:
    """The times of the non-empty visits, as a single row if all units share them."""
    if visits is not None and visits.shape != time.shape:
        time = np.take_along_axis(time, visits, axis=1)
    elif time.strides[0] == 0:
        time = time[:1]
    if not (np.isfinite(time).all() and (time[:, 1:] > time[:, :-1]).all()):
        raise ValueError("time must be finite and strictly increasing. Sort x and time first.")
    return time


def elapsed_time(time: Array) -> Array:
    """Floats counted from each ascending row's first time: days, for dates and durations."""
    if time.dtype.kind == "f":
        return np.asarray(time.astype(float) - time[..., :1])
    # Subtracting first keeps the precision of nanoseconds and large integers, and unsigned
    # differences cannot overflow, as 292 years of nanoseconds would.
    ticks = time.astype(np.int64).view(np.uint64)
    return np.asarray((ticks - ticks[..., :1]) / _ticks_per_day(time.dtype))


def as_number(time: Array) -> Array:
    """Numbers as they are, and durations in days."""
    return np.asarray(time.astype(float) / _ticks_per_day(time.dtype))


def _ticks_per_day(dtype: np.dtype[np.generic]) -> float:
    if dtype.kind not in "mM":
        return 1.0
    unit, count = np.datetime_data(dtype.str)
    seconds = {"W": 604_800, "D": 86_400, "h": 3_600, "m": 60, "s": 1}
    fractions = {"ms": 3, "us": 6, "ns": 9, "ps": 12, "fs": 15, "as": 18}
    return float(86_400 * 10.0 ** fractions.get(unit, 0) / (seconds.get(unit, 1) * count))
