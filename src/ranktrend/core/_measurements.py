"""Measurements as intervals, so that censored values need no substitute."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Measurements:
    """An array of closed intervals, NaN where missing. Without `upper`, all values are exact."""

    low: Array
    upper: Array | None = None
    # The least precise float type that held any value, which bounds the rounding error.
    precision: type[np.floating[Any]] = field(default=np.float64, kw_only=True)
    # Whether they are the logarithms of the values that were stored.
    is_log: bool = field(default=False, kw_only=True)

    @property
    def high(self) -> Array:
        return self.low if self.upper is None else self.upper

    @property
    def shape(self) -> tuple[int, ...]:
        return self.low.shape

    @property
    def present(self) -> Array:
        return np.asarray(~np.isnan(self.low))

    @property
    def censored(self) -> Array:
        if self.upper is None:
            return np.zeros(self.shape, bool)
        return self.low < self.upper

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, index: Any) -> Measurements:
        return self.map(lambda bound: bound[index])

    def map(self, function: Callable[[Array], Array]) -> Measurements:
        """Apply one function to both ends."""
        upper = None if self.upper is None else function(self.upper)
        return Measurements(function(self.low), upper, precision=self.precision, is_log=self.is_log)

    def negated(self) -> Measurements:
        return replace(self, low=-self.high, upper=None if self.upper is None else -self.low)

    def take_along(self, index: Array, axis: int) -> Measurements:
        return self.map(lambda bound: np.take_along_axis(bound, index, axis=axis))

    def overwritten(self, cells: Array, new: Measurements) -> Measurements:
        """Take the `new` values in these cells. They may be censored only if the old ones are."""
        upper = None if self.upper is None else np.where(cells, new.high, self.upper)
        return replace(self, low=np.where(cells, new.low, self.low), upper=upper)

    def any(self, axis: int) -> Array:
        """Whether there is a value along this axis."""
        return np.asarray(self.present.any(axis=axis))

    def reshape(self, *shape: int) -> Measurements:
        return self.map(lambda bound: bound.reshape(shape))

    def swap(self) -> Measurements:
        """Exchange the last two axes."""
        return self.map(lambda bound: np.ascontiguousarray(bound.swapaxes(-1, -2)))

    def where(self, keep: Array) -> Measurements:
        """Make the values missing where `keep` is false."""
        return self.map(lambda bound: np.where(keep, bound, np.nan))

    def bounded_at_zero(self, axis: int) -> Measurements:
        """Read "<5" as 0 to 5, unless some value along this axis is negative."""
        if self.upper is None:
            return self
        is_below = (self.low == -np.inf) & self.censored
        negative = (self.upper < 0) | np.where(is_below, self.upper == 0, self.low < 0)
        is_bounded = is_below & ~negative.any(axis=axis, keepdims=True)
        return replace(self, low=np.where(is_bounded, 0, self.low))

    def as_floats(self) -> Measurements:
        """Convert to contiguous float64, and drop `upper` if nothing is censored."""
        values = self.map(to_floats)
        upper = values.upper if values.upper is not None and values.censored.any() else None
        return replace(values, upper=upper, precision=narrowest([self.precision, self.low.dtype]))

    @property
    def magnitude(self) -> Array:
        """The size of each value's finite end, and 0 if it has none."""
        if (is_finite := np.isfinite(self.high)).all():
            return np.asarray(np.abs(self.high))
        ends = np.where(is_finite, self.high, self.low)
        return np.where(np.isfinite(ends), np.abs(ends), 0)

    def rounding_error(self, axis: int | tuple[int, ...]) -> Array:
        """How far storage, or a change of unit, may have moved each value's finite end.

        Values along `axis` share their dtype. Whole numbers that it holds are exact.
        """
        size = self.magnitude
        wide, narrow = np.finfo(float).eps, float(np.finfo(self.precision).eps)
        if self.is_log:
            return np.asarray(narrow + 4 * wide * size)
        with np.errstate(over="ignore"):
            fits = np.all(size.astype(self.precision) == size, axis=axis, keepdims=True)
        whole = (size == np.rint(size)) & (size <= 2 / np.where(fits, narrow, wide))
        relative = np.where(fits, max(narrow, 4 * wide), 4 * wide)
        return np.asarray(size * relative * ~np.all(whole, axis=axis, keepdims=True))


def no_and_yes(values: Measurements) -> tuple[Array, Array]:
    """The two values of each row along the last axis, or NaN unless it holds exactly two."""
    no = np.fmin.reduce(values.low, axis=-1, keepdims=True, initial=np.nan)
    yes = np.fmax.reduce(values.high, axis=-1, keepdims=True, initial=np.nan)
    is_either = ((values.low == no) | (values.low == yes)) & ~values.censored
    has_no_other = np.all(is_either | ~values.present, axis=-1, keepdims=True)
    is_yes_no = has_no_other & (no < yes) & (yes < np.inf)
    return np.where(is_yes_no, no, np.nan), np.where(is_yes_no, yes, np.nan)


def midpoint(lower: Array, upper: Array) -> Array:
    """Half their sum, and exactly 0 where only rounding keeps them from cancelling."""
    total = lower + upper
    return np.where(np.abs(total) < 1e-11 * np.abs(upper), 0, total / 2)


def without_residue(differences: Array, values: Measurements, step: Array | float = 1) -> Array:
    """Set to 0 the differences or slopes that stem only from how a detection limit is stored.

    "<5" ends at the float before 5, which a measured 5 exceeds by no real amount.
    """
    if values.upper is None:
        return differences
    residue = np.spacing((values.magnitude * values.censored).max(axis=1, initial=0))
    return np.where(np.abs(differences) * step <= 2 * residue, 0, differences)


def narrowest(dtypes: Iterable[Any]) -> type[np.floating[Any]]:
    """The least precise of float64 and any narrower floats among these dtypes."""
    sizes = [np.dtype(dtype).itemsize for dtype in dtypes if np.dtype(dtype).kind == "f"]
    floats: dict[int, type[np.floating[Any]]] = {2: np.float16, 4: np.float32}
    return floats.get(min(sizes, default=8), np.float64)


def to_floats(numbers: Array) -> Array:
    """Convert to float64, unless that would tie integers that differ."""
    floats = np.ascontiguousarray(numbers, dtype=float)
    huge = numbers.dtype.kind in "iu" and np.abs(floats).max(initial=0) >= 2.0**53
    if huge and len(np.unique(floats)) < len(np.unique(numbers)):
        raise ValueError(
            "integers beyond 2**53 would be tied by rounding. Subtract a constant first."
        )
    return floats


def logarithms(values: Measurements) -> Measurements:
    """Take logarithms. Zero becomes minus infinity, as does the lower end of "<5"."""
    with np.errstate(divide="ignore"):
        logs = values.as_floats().map(lambda end: np.log(np.maximum(end, 0)))
    logs = replace(logs, is_log=True)
    if logs.upper is None:
        return logs
    # The logarithm can round the float before 5, where "<5" ends, to that of a measured 5.
    ends = []
    for end, log, outwards in ((values.low, logs.low, -np.inf), (values.high, logs.high, np.inf)):
        is_open = _is_open(end, outwards, values.censored) & np.isfinite(log)
        ends.append(np.where(is_open, np.nextafter(log, -outwards), log))
    return replace(logs, low=ends[0], upper=ends[1])


def _is_open(end: Array, outwards: float, censored: Array) -> Array:
    """Which ends exclude their detection limit. They lie one float inside, so have more digits."""
    limits = np.unique(end[censored])
    beside = np.nextafter(limits, outwards).tolist()
    is_open = [len(repr(x)) > len(repr(y)) for x, y in zip(limits.tolist(), beside, strict=True)]
    return np.asarray(censored & np.isin(end, limits[np.array(is_open, bool)]))
