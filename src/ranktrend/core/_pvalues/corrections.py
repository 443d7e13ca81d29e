"""Corrections for multiple testing, along the last axis. NaN does not count as a test."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import scipy

from .._measurements import Array
from .._ranks import unsort

Correction = Literal["bh", "by", "holm"]


class _Rule(NamedTuple):
    source: str
    # Takes the ascending p-values, their places from 0, and their number.
    adjust: Callable[[Array, Array, Array], Array]


def adjust_pvalues(pvalues: Array, correction: str) -> Array:
    """Adjust by Holm (1979), Benjamini and Hochberg (1995) or Benjamini and Yekutieli (2001)."""
    if pvalues.shape[-1] < 2:
        return pvalues.copy()
    order = np.argsort(pvalues, axis=-1)
    ordered = np.take_along_axis(pvalues, order, axis=-1)
    count = (~np.isnan(pvalues)).sum(axis=-1, keepdims=True)
    adjusted = CORRECTIONS[correction].adjust(ordered, np.arange(pvalues.shape[-1]), count)
    return unsort(np.minimum(adjusted, 1), order)


def over_sets(adjusted: Array) -> Array:
    """Adjust p-values (..., set, test) over the sets, given that they are adjusted within each.

    The sets share the level, and one that is rejected whole hands its share on. That is Holm's
    method if each has one test, and holds by the principle of Goeman and Solari (2010).
    """
    flat = adjusted.reshape(*adjusted.shape[:-2], adjusted.shape[-2] * adjusted.shape[-1])
    order = np.argsort(flat, axis=-1)
    # Each set counts up to the place of its largest p-value.
    places = np.where(np.isnan(flat), -1, unsort(np.indices(order.shape)[-1], order))
    places = places.reshape(adjusted.shape)
    is_last = (places == places.max(axis=-1, keepdims=True, initial=0)).reshape(flat.shape)
    n_open = np.take_along_axis(is_last, order, axis=-1)[..., ::-1].cumsum(axis=-1)[..., ::-1]
    raised = np.maximum.accumulate(np.take_along_axis(flat, order, axis=-1) * n_open, axis=-1)
    return unsort(np.minimum(raised, 1), order).reshape(adjusted.shape)


def bonferroni(pvalues: Array) -> tuple[Array, Array]:
    """Return the smallest p-value, and that times the number of tests."""
    smallest = np.fmin.reduce(pvalues, axis=-1)
    return smallest, smallest * (~np.isnan(pvalues)).sum(axis=-1)


def _holm(ordered: Array, place: Array, count: Array) -> Array:
    return np.maximum.accumulate(ordered * (count - place), axis=-1)


def _benjamini_hochberg(ordered: Array, place: Array, count: Array) -> Array:
    return np.fmin.accumulate((ordered * (count / (place + 1)))[..., ::-1], axis=-1)[..., ::-1]


def _benjamini_yekutieli(ordered: Array, place: Array, count: Array) -> Array:
    harmonic = scipy.special.digamma(count + 1) + np.euler_gamma
    return np.asarray(_benjamini_hochberg(ordered, place, count) * harmonic)


CORRECTIONS = {
    "bh": _Rule("Benjamini and Hochberg's", _benjamini_hochberg),
    "by": _Rule("Benjamini and Yekutieli's", _benjamini_yekutieli),
    "holm": _Rule("Holm's", _holm),
}
