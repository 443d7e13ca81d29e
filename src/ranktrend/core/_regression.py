"""Least squares for batches of small problems, whose regressors may be constant or collinear."""

import numpy as np

from ._measurements import Array
from ._whitening import whitener


def residuals(outcome: Array, regressors: Array) -> Array:
    """The residuals on regressors (..., regressor, observation), without an intercept."""
    left = outcome - project(outcome, orthonormal(regressors))
    # A perfect fit leaves only rounding errors, which must not be ranked as if they were data.
    size = np.abs(outcome).max(axis=-1, keepdims=True, initial=0)
    return np.asarray(left * (np.abs(left).max(axis=-1, keepdims=True, initial=0) > 1e-9 * size))


def coefficients(outcome: Array, regressors: Array) -> Array:
    """The slopes (..., regressor) of the same fit."""
    products = regressors @ regressors.swapaxes(-1, -2)
    root = whitener(products.reshape(-1, *products.shape[-2:]))[0].reshape(products.shape)
    return np.asarray((root.swapaxes(-1, -2) @ root @ regressors @ outcome[..., None])[..., 0])


def project(outcome: Array, basis: Array) -> Array:
    return np.asarray(((basis * outcome[..., None, :]).sum(-1, keepdims=True) * basis).sum(-2))


def orthonormal(regressors: Array) -> Array:
    """A basis of the same shape, with rows of zeros beyond the rank."""
    flat = regressors.reshape(-1, *regressors.shape[-2:]).astype(float)
    return np.asarray(whitener(flat @ flat.swapaxes(1, 2))[0] @ flat).reshape(regressors.shape)
