"""Medians and quartiles of values that may be censored."""

from collections.abc import Sequence

import numpy as np

from ._measurements import Array, Measurements
from ._ranks import pick


def quantiles(
    values: Measurements, shares: Sequence[float], as_survival: Array | bool = False
) -> Array:
    """Quantiles along the last axis, as an array (share, ...), interpolated as pandas does.

    A quantile is NaN if it depends on where the censored values truly lie. In the rows marked
    `as_survival`, where values are only censored from above, it is Kaplan and Meier's.
    """
    low = _interpolated(values.low, shares)
    if values.upper is None:
        return low
    found = np.where(low == _interpolated(values.upper, shares), low, np.nan)
    as_survival = as_survival & ~np.any(values.censored & (values.upper < np.inf), axis=-1)
    if np.any(as_survival) and values.shape[-1]:
        times, survival = kaplan_meier(values)
        is_past = [survival <= 1 - share + 1e-12 for share in shares]
        first = [np.fmin.reduce(np.where(past, times, np.nan), axis=-1) for past in is_past]
        found = np.where(as_survival, first, found)
    return found


def kaplan_meier(values: Measurements) -> tuple[Array, Array]:
    """The right-censored values in ascending order, and the share that survives each (1958)."""
    order = np.lexsort((values.censored, values.low), axis=-1)
    ordered = values.take_along(order, axis=-1)
    at_risk = ordered.present.sum(axis=-1, keepdims=True) - np.arange(order.shape[-1])
    hazard = (ordered.present & ~ordered.censored) / np.maximum(at_risk, 1)
    return ordered.low, np.cumprod(1 - hazard, axis=-1)


def _interpolated(numbers: Array, shares: Sequence[float]) -> Array:
    if not numbers.shape[-1]:
        return np.full((len(shares), *numbers.shape[:-1]), np.nan)
    ordered, count = np.sort(numbers, axis=-1), np.sum(~np.isnan(numbers), axis=-1, keepdims=True)
    place = np.maximum(count - 1, 0) * np.array(shares)
    below, above = (pick(ordered, end(place).astype(np.intp)) for end in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        between = below * (1 - place % 1) + above * (place % 1)
    return np.where(below == above, below, between).transpose(-1, *range(place.ndim - 1))
