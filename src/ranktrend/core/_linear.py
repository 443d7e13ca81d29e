"""Quadratic forms and least squares, for many small matrices that may be singular."""

from __future__ import annotations

import math

import numpy as np

from ._batches import TILE, slices
from ._measurements import Array

# A variable counts as a combination of others if they leave less than this share of its variance.
_DEPENDENT = 1e-10
# A matrix has full rank if its pivots exceed this and its probes grow by less than 1 / this.
_CLEARLY_INDEPENDENT = 1e-5


def quadratic_form(correlation: Array, z: Array, most_rank: int) -> tuple[Array, Array]:
    """The form z'R⁻z and the rank of R for each unit. No R has a rank above `most_rank`."""
    n_units, size = z.shape
    form, rank = np.full(n_units, np.nan), np.full(n_units, size)
    if size == 1:
        return z[:, 0] ** 2, rank
    if size <= most_rank:
        for units in slices(n_units, size * size, TILE):
            form[units] = _full_rank_form(correlation[units], z[units])
    doubtful = np.flatnonzero(np.isnan(form))
    if len(doubtful):
        solved, rank[doubtful] = _pivoted_solve(correlation[doubtful], z[doubtful, :, None])
        form[doubtful] = np.square(solved[:, :, 0]).sum(axis=1)
    return form, rank


def small_quadratic_forms(covariance: Array, z: Array) -> tuple[Array, Array]:
    """The form z'C⁻z and the rank, by elimination, for many small C (row, column, ...)."""
    form, rank = np.zeros(z.shape[1:]), np.zeros(z.shape[1:], np.int64)
    least = _DEPENDENT * np.einsum("ii...->...", covariance)
    while len(z):
        pivot = covariance[0, 0]
        independent = pivot > least
        pivot = np.where(independent, pivot, np.inf)
        form, rank = form + np.square(z[0]) / pivot, rank + independent
        slopes = covariance[1:, 0] / pivot
        z = z[1:] - slopes * z[0]
        covariance = covariance[1:, 1:] - slopes[:, None] * covariance[0, 1:]
    return form, rank


def whitener(covariance: Array) -> tuple[Array, Array]:
    """Find W such that W'W is a generalised inverse, and the rank. Rows beyond the rank are 0."""
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    # A variance this small beside the others is the rounding error of a zero.
    varies = variance > 1e-20 * variance.max(axis=1, keepdims=True, initial=0)
    scale = np.where(varies, variance, np.inf) ** -0.5
    correlation = covariance * scale[:, :, None] * scale[:, None, :]
    return _pivoted_solve(correlation, scale[:, :, None] * np.eye(scale.shape[1]))


def residuals(outcome: Array, regressors: Array) -> Array:
    """The residuals on regressors (..., regressor, observation), without an intercept."""
    left = outcome - project(outcome, orthonormal(regressors))
    # A perfect fit leaves only rounding errors, which must not be ranked as if they were data.
    size = np.abs(outcome).max(axis=-1, keepdims=True, initial=0)
    return np.asarray(left * (np.abs(left).max(axis=-1, keepdims=True, initial=0) > 1e-9 * size))


def coefficients(outcome: Array, regressors: Array) -> Array:
    """The least-squares slopes (..., regressor) of the fit that `residuals` makes."""
    products = regressors @ regressors.swapaxes(-1, -2)
    root = whitener(products.reshape(-1, *products.shape[-2:]))[0].reshape(products.shape)
    return np.asarray((root.swapaxes(-1, -2) @ root @ regressors @ outcome[..., None])[..., 0])


def project(outcome: Array, basis: Array) -> Array:
    """The fitted values of the outcome on an `orthonormal` basis."""
    return np.asarray(((basis * outcome[..., None, :]).sum(-1, keepdims=True) * basis).sum(-2))


def orthonormal(regressors: Array) -> Array:
    """An orthonormal basis of the regressors, in their shape, with zeros beyond the rank."""
    flat = regressors.reshape(-1, *regressors.shape[-2:]).astype(float)
    return np.asarray(whitener(flat @ flat.swapaxes(1, 2))[0] @ flat).reshape(regressors.shape)


def _full_rank_form(correlation: Array, z: Array) -> Array:
    """The form from one Cholesky factor of R bordered by z; NaN unless R is clearly regular.

    The factor of a singular matrix can look sound, so two fixed probe vectors border R too:
    they blow up along any direction without variance.
    """
    n_units, size = z.shape
    bordered = np.zeros((n_units, size + 3, size + 3))
    bordered[:, :size, :size] = correlation
    bordered[:, size, :size] = z
    bordered[:, size + 1 :, :size] = np.sin(np.outer([1.0, math.e], np.arange(1, size + 1) ** 2))
    diagonal = bordered.reshape(n_units, -1)[:, :: size + 4]
    # A few rounding errors' worth, so that one singular unit does not fail the whole block.
    diagonal[:, :size] += 4 * size * np.finfo(float).eps
    diagonal[:, size:] = 1e100
    try:
        factor = np.linalg.cholesky(bordered)
    except np.linalg.LinAlgError:
        return np.full(n_units, np.nan)
    forms = np.square(factor[:, size:, :size]).sum(axis=2)
    smallest_pivot = np.diagonal(factor, axis1=1, axis2=2).min(axis=1) ** 2
    regular = np.minimum(smallest_pivot, 1 / forms[:, 1:].max(axis=1)) > _CLEARLY_INDEPENDENT
    return np.where(regular, forms[:, 0], np.nan)


def _pivoted_solve(correlation: Array, right: Array) -> tuple[Array, Array]:
    """Solve L x = right for the pivoted Cholesky factor L. Returns x and the rank."""
    n_units, size, _ = correlation.shape
    units = np.arange(n_units)
    bordered = np.concatenate([correlation, right], axis=2)
    factor = np.zeros_like(bordered)
    unexplained = np.diagonal(correlation, axis1=1, axis2=2).copy()
    rank = np.zeros(n_units, np.int64)
    for step in range(size):
        pivot = unexplained.argmax(axis=1)
        variance = unexplained[units, pivot]
        independent = variance > _DEPENDENT
        if not independent.any():
            break
        row = bordered[units, pivot]
        row -= (factor[units, :step, pivot][:, None, :] @ factor[:, :step])[:, 0]
        row /= np.sqrt(np.where(independent, variance, np.inf))[:, None]
        factor[:, step] = row
        unexplained -= np.square(row[:, :size])
        rank += independent
    return factor[:, :, size:], rank
