"""Koziol's statistics and their relatives, each as features and a rule for their contrasts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._measurements import Array
from .._whitening import whitener
from .contrasts import helmert
from .curves import Curves

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Statistic:
    features: Array  # (unit, feature, subject), centred over the subjects
    evaluate: Callable[[Array, slice], Array]  # contrasts of some units -> (unit, assignment)
    dof: Array


def quadratic(curves: Curves) -> Statistic:
    """L_N: the contrasts of an orthonormal basis of the scores."""
    _, singular, basis = np.linalg.svd(_unit_length(curves.scores), full_matrices=False)
    kept: Array = singular > _NEGLIGIBLE
    n_subjects = basis.shape[2]
    return Statistic(
        basis * kept[:, :, None],
        lambda contrasts, _: n_subjects * _sum_of_squares(contrasts),
        kept.sum(axis=1) * (len(curves.sizes) - 1),
    )


def weighted_sum(curves: Curves, weights: Array) -> Statistic:
    """M_N, with weights (unit, time)."""
    total = _unit_length(_weigh(curves, weights[:, None, :]))
    n_subjects = total.shape[2]
    return Statistic(
        total,
        lambda contrasts, _: (n_subjects - 1) * _sum_of_squares(contrasts),
        np.any(total, axis=(1, 2)) * (len(curves.sizes) - 1),
    )


def group_weighted_sum(curves: Curves, weights: Array) -> Statistic:
    """The quadratic form of the group means, each with its own weights (unit, slot, time)."""
    totals = _weigh(curves, weights)
    n_subjects = totals.shape[2]
    between = np.diag(1 / curves.sizes) - 1 / n_subjects
    whiten, rank = whitener((totals @ totals.swapaxes(1, 2)) * between / (n_subjects - 1))
    table = helmert(curves.sizes)

    def evaluate(contrasts: Array, units: slice) -> Array:
        means = (contrasts * table.T[:, :, None]).sum(axis=2)
        return np.asarray(np.square(whiten[units] @ means).sum(axis=1))

    return Statistic(totals, evaluate, rank)


def ordered(curves: Curves, weights: Array) -> Statistic:
    """The z of the weighted scores against the position of the group."""
    total = _unit_length(_weigh(curves, weights[:, None, :]))
    positions = np.argsort(np.argsort(curves.groups, axis=1), axis=1)
    loadings = ((positions * curves.sizes)[:, None, :] * helmert(curves.sizes)).sum(axis=2)
    loadings = _unit_length(loadings) * np.sqrt(total.shape[2] - 1)

    def evaluate(contrasts: Array, units: slice) -> Array:
        return np.asarray((contrasts[:, 0] * loadings[units, :, None]).sum(axis=1))

    return Statistic(total, evaluate, np.zeros(len(total), np.int64))


def by_time(curves: Curves) -> Statistic:
    """M_N at each time, (unit, time, assignment), among the subjects that have a score there."""
    scores = _unit_length(curves.scores)
    n_units, n_times, n_subjects = scores.shape
    count = curves.present.sum(axis=2)[:, :, None]
    factor = np.where(scores.any(axis=2, keepdims=True), count - 1, np.nan)
    dof = np.full(n_units, len(curves.sizes) - 1)
    if curves.present.all():
        return Statistic(
            scores, lambda contrasts, units: factor[units] * _sum_of_squares(contrasts, 2), dof
        )
    to_sums = (helmert(curves.sizes) * curves.sizes).T
    expected = count[..., None] * curves.sizes[:, None] / n_subjects

    def evaluate(contrasts: Array, units: slice) -> Array:
        sums = to_sums @ contrasts
        sizes = np.maximum(np.rint(sums[:, n_times:] + expected[units]), 1)
        return np.asarray(factor[units] * (np.square(sums[:, :n_times]) / sizes).sum(axis=2))

    return Statistic(np.hstack([scores, curves.present - count / n_subjects]), evaluate, dof)


def largest(curves: Curves) -> Statistic:
    """The largest single-time M_N."""
    single = by_time(curves)
    return Statistic(
        single.features,
        lambda contrasts, units: np.fmax.reduce(single.evaluate(contrasts, units), axis=1),
        single.dof,
    )


def _weigh(curves: Curves, weights: Array) -> Array:
    """Weighted sums of the scores over time; exactly zero where only rounding is left."""
    totals = weights @ curves.scores
    scale = np.abs(weights) @ np.abs(curves.scores).max(axis=2, keepdims=True)
    return np.asarray(totals * (np.abs(totals).max(axis=2, keepdims=True) > _NEGLIGIBLE * scale))


def _unit_length(rows: Array) -> Array:
    length = np.linalg.norm(rows, axis=-1, keepdims=True)
    return np.asarray(rows / np.where(length > 0, length, 1))


def _sum_of_squares(contrasts: Array, kept: int = 1) -> Array:
    """Sum over the axes between the `kept` leading ones and the assignments."""
    terms = contrasts.reshape(*contrasts.shape[:kept], -1, contrasts.shape[-1])
    if terms.shape[-1] == 1:
        # Reported statistics take the route whose rounding does not depend on the batch.
        return np.asarray(np.square(terms[..., 0]).sum(axis=-1)[..., None])
    return np.asarray(np.einsum("...tb,...tb->...b", terms, terms))
