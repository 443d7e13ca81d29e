"""Corrections for multiple testing, along the last axis. NaN does not count as a test."""

from typing import Literal

import numpy as np
from scipy import special

from .._measurements import Array
from .._ranks import unsort

Correction = Literal["bh", "by", "holm"]


def adjust_pvalues(pvalues: Array, correction: str) -> Array:
    if pvalues.shape[-1] < 2:
        return pvalues.copy()
    order = np.argsort(pvalues, axis=-1)
    ordered = np.take_along_axis(pvalues, order, axis=-1)
    count = (~np.isnan(pvalues)).sum(axis=-1, keepdims=True)
    place = np.arange(pvalues.shape[-1])
    if correction == "holm":
        adjusted = np.maximum.accumulate(ordered * (count - place), axis=-1)
    else:
        scaled = ordered * (count / (place + 1))
        adjusted = np.fmin.accumulate(scaled[..., ::-1], axis=-1)[..., ::-1]
        if correction == "by":
            adjusted = adjusted * (special.digamma(count + 1) + np.euler_gamma)
    return unsort(np.minimum(adjusted, 1), order)


def bonferroni(pvalues: Array) -> tuple[Array, Array]:
    """The smallest p-value, and that times the number of tests."""
    smallest = np.fmin.reduce(pvalues, axis=-1)
    return smallest, smallest * (~np.isnan(pvalues)).sum(axis=-1)
