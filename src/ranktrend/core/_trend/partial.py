"""The partial Mann scores of Libiseller and Grimvall (2002): K - Σ_KC Σ_CC⁻ C, for covariates C."""

from typing import NamedTuple

import numpy as np

from .._linear import whitener
from .._measurements import Array, Measurements
from .orders import TimeOrders

# A covariate that drifts biases the partial z by about tau ** 4 * sqrt(n), with tau its correlation
# with time. The simulated levels hold up to this bias: a tau of 0.72 at 30 times, or 0.62 at 100.
_MOST_BIAS = 1.5


class Adjustment(NamedTuple):
    """The covariates of some panels, and how they enter each variable's partial score."""

    covariates: Array  # (unit, time, covariate)
    # (unit, variable, 1 + covariate): a partial score is this combination of plain ones.
    loadings: Array


def partial_moments(
    panel: Measurements, covariates: Array, orders: TimeOrders
) -> tuple[Array, Array, Array, Adjustment]:
    """Return what `orders.moments` does, but for the partial scores, and their adjustment."""
    (n_units, _, n_variables), size = panel.shape, 1 + covariates.shape[2]
    scores, covariance, net = orders.moments(with_covariates(panel, covariates))
    covariance = covariance.astype(float).reshape(n_units, *(n_variables, size) * 2)
    blocks = np.einsum("uvivj->uvij", covariance).reshape(-1, size, size)
    root = whitener(blocks[:, 1:, 1:])[0]
    slopes = (root.swapaxes(1, 2) @ (root @ blocks[:, 1:, :1])).reshape(n_units, n_variables, -1)
    loadings = np.insert(-slopes, 0, 1, axis=2)

    def reduce(matrix: Array) -> Array:
        return apply_loadings(loadings, matrix.reshape(n_units, n_variables * size, -1))

    partial = reduce(reduce(covariance).swapaxes(1, 2))
    # A variable that the covariates explain in full is left with a rounding error as variance.
    varies = np.einsum("uvv->uv", partial) > 1e-9 * blocks[:, 0, 0].reshape(n_units, n_variables)
    partial *= varies[:, :, None] & varies[:, None]
    return reduce(scores)[:, :, 0] * varies, partial, reduce(net), Adjustment(covariates, loadings)


def partial_scores(
    series: Measurements, covariates: Array, orders: TimeOrders
) -> tuple[Array, Array, Array]:
    """Return each row's partial score, variance and loadings. Covariates have an axis more."""
    scores, thrice, _, adjustment = partial_moments(series[:, :, None], covariates, orders)
    return scores[:, 0], thrice[:, 0, 0] / 3, adjustment.loadings[:, 0]


def follows_time(
    series: Measurements, covariates: Array, orders: TimeOrders
) -> tuple[Array, Array]:
    """Mark the rows in which a covariate drifts too steeply, and those in which its tau is ±1."""
    at_visits = Measurements(covariates).where(series.present[:, :, None])
    mann = orders.mann(at_visits.swap().reshape(-1, orders.n_times))
    tau = np.nan_to_num(np.abs(mann.score) / np.sqrt(mann.pairs * mann.untied_pairs))
    tau = tau.reshape(len(series), -1).max(axis=1)
    bias = tau**4 * np.sqrt(series.present.sum(axis=1))
    return bias > _MOST_BIAS, tau > 1 - 1e-12


def with_covariates(panel: Measurements, covariates: Array) -> Measurements:
    """Follow each variable by the covariates at its own visits, as further variables."""
    masked = np.where(panel.present[..., None], covariates[:, :, None], np.nan)
    joined = panel.map(lambda end: np.concatenate([end[..., None], masked], axis=3))
    return joined.reshape(*panel.shape[:2], -1)


def apply_loadings(loadings: Array, array: Array) -> Array:
    """Combine each variable's row of `array` with the rows of its covariates."""
    terms = array.reshape(*loadings.shape, -1) * loadings[..., None]
    return np.asarray(sum(np.moveaxis(terms, 2, 0)))
