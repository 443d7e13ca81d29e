"""Medians and quartiles of values that may be censored."""

from collections.abc import Sequence

import numpy as np

from ._measurements import Array, Measurements


def quantiles(values: Measurements, shares: Sequence[float]) -> Array:
    """Quantiles along the last axis, as an array (share, ...), interpolated as pandas does.

    A quantile is NaN if it depends on where the censored values truly lie.
    """
    low = _interpolated(values.low, shares)
    if values.upper is None:
        return low
    return np.where(low == _interpolated(values.upper, shares), low, np.nan)


def _interpolated(numbers: Array, shares: Sequence[float]) -> Array:
    if not numbers.shape[-1]:
        return np.full((len(shares), *numbers.shape[:-1]), np.nan)
    ordered, count = np.sort(numbers, axis=-1), np.sum(~np.isnan(numbers), axis=-1, keepdims=True)
    place = np.maximum(count - 1, 0) * np.array(shares)
    below, above = (
        np.take_along_axis(ordered, end(place).astype(np.intp), -1) for end in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        between = below * (1 - place % 1) + above * (place % 1)
    return np.moveaxis(np.where(below == above, below, between), -1, 0)
