"""Measurements as intervals, so that censored values need no substitute."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Measurements:
    """Closed intervals, NaN where missing. Without `upper` they are points."""

    low: Array
    upper: Array | None = None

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
        return Measurements(
            function(self.low), None if self.upper is None else function(self.upper)
        )

    def reshape(self, *shape: int) -> Measurements:
        return self.map(lambda bound: bound.reshape(shape))

    def swap(self) -> Measurements:
        """Exchange the last two axes."""
        return self.map(lambda bound: np.ascontiguousarray(bound.swapaxes(-1, -2)))

    def where(self, keep: Array) -> Measurements:
        """Make every other value missing."""
        return self.map(lambda bound: np.where(keep, bound, np.nan))

    def as_floats(self) -> Measurements:
        """Contiguous float64, as points if nothing is censored."""
        values = self.map(to_floats)
        return values if values.upper is None or values.censored.any() else Measurements(values.low)


def to_floats(numbers: Array) -> Array:
    """Convert to float64, unless that would tie integers that differ."""
    floats = np.ascontiguousarray(numbers, dtype=float)
    huge = numbers.dtype.kind in "iu" and np.abs(floats).max(initial=0) >= 2.0**53
    if huge and len(np.unique(floats)) < len(np.unique(numbers)):
        raise ValueError(
            "integers beyond 2**53 would be tied by rounding. Subtract a constant first."
        )
    return floats


def read_measurements(x: ArrayLike, upper: ArrayLike | None, axes: tuple[str, ...]) -> Measurements:
    """Check the arrays given to a core function, without copying them."""
    low = _numbers(x, "x")
    if low.ndim < len(axes):
        raise ValueError(f"x must have the axes (..., {', '.join(axes)}), got shape {low.shape}.")
    if upper is None:
        return Measurements(low)
    high = _numbers(upper, "upper")
    if high.shape != low.shape:
        raise ValueError(f"upper must have the shape of x, {low.shape}, got {high.shape}.")
    if (high < low).any() or (np.isnan(high) != np.isnan(low)).any():
        raise ValueError("upper must be at least x, and NaN exactly where x is NaN.")
    return Measurements(low, high)


def _numbers(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, with NaN for missing, not {array.dtype}.")
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, array)
    return array
