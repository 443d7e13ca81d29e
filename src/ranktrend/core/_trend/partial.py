"""Scores less what the trends of covariates explain of them (Libiseller and Grimvall)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._measurements import Array, Measurements
from .._whitening import whitener
from .orders import Reordered, Summarise, TimeOrders


class Adjustment(NamedTuple):
    covariates: Array  # (unit, time, covariate)
    # (unit, variable, 1 + covariate): a partial score is this combination of plain ones.
    loadings: Array


def reorder(
    panel: Measurements, orders: TimeOrders, adjustment: Adjustment | None, summarise: Summarise
) -> Reordered:
    """A visit takes its covariates along."""
    if adjustment is None:
        return Reordered(panel, orders, summarise)

    def adjusted(scores: Array, units: slice) -> Array:
        return summarise(_combine(adjustment.loadings[units], scores), units)

    return Reordered(with_covariates(panel, adjustment.covariates), orders, adjusted)


def with_covariates(panel: Measurements, covariates: Array) -> Measurements:
    """Each variable followed by the covariates at its own visits."""
    own = np.where(panel.present[..., None], covariates[:, :, None], np.nan)
    joined = panel.map(lambda end: np.concatenate([end[..., None], own], axis=3))
    return joined.reshape(*panel.shape[:2], -1)


def partial_moments(
    panel: Measurements, covariates: Array, orders: TimeOrders
) -> tuple[Array, Array, Array, Adjustment]:
    """What `orders.moments` gives, for the partial scores."""
    (n_units, _, n_variables), size = panel.shape, 1 + covariates.shape[2]
    scores, covariance, net = orders.moments(with_covariates(panel, covariates))
    covariance = covariance.astype(float).reshape(n_units, *(n_variables, size) * 2)
    own = np.einsum("uvivj->uvij", covariance).reshape(-1, size, size)
    root = whitener(own[:, 1:, 1:])[0]
    slopes = (root.swapaxes(1, 2) @ (root @ own[:, 1:, :1])).reshape(n_units, n_variables, -1)
    loadings = np.insert(-slopes, 0, 1, axis=2)

    def reduce(matrix: Array) -> Array:
        return _combine(loadings, matrix.reshape(n_units, n_variables * size, -1))

    partial = reduce(reduce(covariance).swapaxes(1, 2))
    # What rounding leaves of a variable that the covariates explain must not pass for variation.
    varies = np.einsum("uvv->uv", partial) > 1e-9 * own[:, 0, 0].reshape(n_units, n_variables)
    partial *= varies[:, :, None] & varies[:, None]
    return reduce(scores)[:, :, 0] * varies, partial, reduce(net), Adjustment(covariates, loadings)


def partial_scores(
    series: Measurements, covariates: Array, orders: TimeOrders
) -> tuple[Array, Array, Array]:
    """The score, variance and loadings of each row, with covariates (series, time, covariate)."""
    scores, thrice, _, adjustment = partial_moments(series[:, :, None], covariates, orders)
    return scores[:, 0], thrice[:, 0, 0] / 3, adjustment.loadings[:, 0]


def _combine(loadings: Array, array: Array) -> Array:
    terms = array.reshape(*loadings.shape, -1) * loadings[..., None]
    return np.asarray(sum(np.moveaxis(terms, 2, 0)))
