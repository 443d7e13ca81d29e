"""The statistics of Koziol and others (1981) for groups of curves, and their relatives.

Equation numbers are those of Koziol's sequel, "On a class of distribution-free tests for growth
curves analyses". Without strata, the contrasts of orthonormal features are uncorrelated. With
strata, they are standardised by `GroupAssignments.covariance`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._linear import small_quadratic_forms, whitener
from .._measurements import Array
from .._notes import Note, flag
from .._pvalues import thresholds
from .assignments import Evaluate, GroupAssignments, Units, observe
from .curves import Curves, centre
from .design import Design
from .inflation import inflation, inflation_by_direction, inflation_by_time

# A singular value or a weighted sum of this relative size is rounding error.
_NEGLIGIBLE = 1e-9
# Data are sparse with no more distinct assignments than this, or fewer effective subjects.
_FEW_ASSIGNMENTS, _FEW_SUBJECTS = 100, 8


@dataclass(frozen=True)
class Statistic:
    """Features of the subjects, and the function that makes a statistic of their contrasts."""

    features: Array  # (unit, feature, subject), centred within strata
    evaluate: Evaluate
    dof: Array
    # Computes kappa, by which the statistic is too large if the groups differ in spread.
    inflation: Callable[[], Array]


def quadratic(curves: Curves) -> Statistic:
    """Koziol's L_N, his equation (6), from the contrasts of an orthonormal basis of the scores."""
    curves.scheme.check_terms(min(curves.scores.shape[1:]) * len(curves.scheme.helmert))
    axes, singular, basis = np.linalg.svd(_unit_length(curves.scores), full_matrices=False)
    kept: Array = singular > _NEGLIGIBLE
    lengths = np.linalg.norm(curves.scores, axis=2)[:, None] * singular[:, :, None]
    loadings = axes.swapaxes(1, 2) / np.where(kept[:, :, None] & (lengths > 0), lengths, np.inf)
    kappa = partial(inflation_by_direction, curves, loadings)
    return _quadratic_form(basis * kept[:, :, None], curves, basis.shape[2], kappa)


def weighted_sum(curves: Curves, weights: Array) -> Statistic:
    """Koziol's M_N, his equation (7), with weights (unit, time)."""
    total = _unit_length(_weighted_scores(curves, weights[:, None, :]))
    kappa = partial(inflation, curves, _rescaled(curves, weights[:, None]))
    return _quadratic_form(total, curves, total.shape[2] - 1, kappa)


def group_weighted_sum(curves: Curves, weights: Array) -> Statistic:
    """The quadratic form of the group means, each with its own weights (unit, slot, time)."""
    totals, scheme = _weighted_scores(curves, weights), curves.scheme
    if scheme.is_free:
        n = totals.shape[2]
        covariance = totals @ totals.swapaxes(1, 2) * (np.diag(1 / scheme.sizes) - 1 / n) / (n - 1)
    else:
        scheme.check_terms(len(scheme.sizes) ** 2)
        covariance = np.einsum("ukkll->ukl", scheme.covariance(totals, np.diag(1 / scheme.sizes)))
    whiten, rank = whitener(covariance)

    def evaluate(contrasts: Array, units: Units, _: Array | None) -> Array:
        means = (contrasts * scheme.helmert.T[:, :, None]).sum(axis=2)
        return np.asarray(np.square(whiten[units] @ means).sum(axis=1))

    return Statistic(totals, evaluate, rank, partial(inflation, curves, _rescaled(curves, weights)))


def ordered(curves: Curves, weights: Array) -> Statistic:
    """The z of the weighted scores against the position of the group."""
    total, scheme = _unit_length(_weighted_scores(curves, weights[:, None, :])), curves.scheme
    positions = np.argsort(np.argsort(curves.groups, axis=1), axis=1)
    loadings = ((positions * scheme.sizes)[:, None, :] * scheme.helmert).sum(axis=2)
    if scheme.is_free:
        loadings = _unit_length(loadings) * np.sqrt(total.shape[2] - 1)
    else:
        covariance = scheme.covariance(total)[:, 0, :, 0]
        loadings /= np.sqrt(loadings[:, None] @ covariance @ loadings[:, :, None])[:, 0]

    def evaluate(contrasts: Array, units: Units, _: Array | None) -> Array:
        return np.asarray((contrasts[:, 0] * loadings[units, :, None]).sum(axis=1))

    kappa = partial(inflation, curves, _rescaled(curves, weights[:, None]), 1.0 * positions)
    return Statistic(total, evaluate, np.zeros(len(total), np.int64), kappa)


def largest(curves: Curves) -> Statistic:
    """The largest M_N of a single time."""
    features, at_each_time, _ = by_time(curves)

    def evaluate(contrasts: Array, units: Units, encoded: Array | None) -> Array:
        return np.asarray(np.fmax.reduce(at_each_time(contrasts, units, encoded), axis=1))

    def kappa() -> Array:
        """The factor by which the maximum falls when each time is divided by its own kappa."""
        observed = observe(at_each_time, features, curves.slots, curves.scheme)
        deflated = observed / inflation_by_time(curves)[1]
        ratio = np.fmax.reduce(observed, axis=1) / np.fmax.reduce(deflated, axis=1)
        return np.asarray(np.fmax(ratio, 1))

    return Statistic(features, evaluate, np.full(len(features), len(curves.scheme.helmert)), kappa)


def is_large(features: Array, scheme: GroupAssignments, plain: Array) -> Array:
    """Whether the large-sample approximation holds for these orthonormal features.

    Covariates and clusters would hide the ties, so those are read from the `plain` scores.
    """
    n = features.shape[2]
    # A group counts in a stratum only as far as it has others to be compared with.
    smallest = np.minimum(scheme.table, scheme.lengths[:, None] - scheme.table).sum(axis=0).min()
    size = thresholds.GROUP_SIZE if scheme.is_free else thresholds.STRATIFIED_GROUP_SIZE
    if smallest < size:
        return np.zeros(len(features), bool)
    coarse = thresholds.is_coarse(plain).any(axis=1)
    coarse |= scheme.lengths.mean() < thresholds.STRATUM_SIZE
    needed = np.where(coarse, thresholds.COARSE_GROUP_SIZE, size)
    return np.asarray(smallest / n * thresholds.effective_size(features) >= needed)


def is_sparse(curves: Curves) -> Array:
    """Whether there are few assignments, or only a few subjects differ from a common tie."""
    if curves.scheme.log_partitions <= np.log(_FEW_ASSIGNMENTS):
        return np.ones(len(curves.units), bool)
    leverage = np.square(curves.scores).sum(axis=1)
    return np.asarray(leverage.sum(axis=1) ** 2 < _FEW_SUBJECTS * np.square(leverage).sum(axis=1))


def flag_design(enrolled: Array, design: Design) -> Array:
    """The notes on strata that hold one group, and on subjects that lack a covariate."""
    note = np.zeros(len(enrolled), np.int64)
    if design.strata is not None:
        note |= flag(Note.STRATUM_OF_ONE_GROUP, design.is_alone(enrolled).any(axis=1))
    if design.covariates is not None:
        lacking = np.isnan(design.covariates) & enrolled[:, :, None]
        note |= flag(Note.COVARIATES_MISSING, lacking.any(axis=(1, 2)))
    return note


def _quadratic_form(
    features: Array, curves: Curves, factor: int, kappa: Callable[[], Array]
) -> Statistic:
    """The quadratic form of the contrasts of orthonormal features, times `factor` / (n - 1)."""
    n_units, _, n = features.shape
    n_contrasts = len(curves.scheme.helmert)
    if curves.scheme.is_free:
        dof = np.any(features, axis=2).sum(axis=1) * n_contrasts
        return Statistic(features, lambda terms, *_: factor * _sum_of_squares(terms), dof, kappa)
    size = features.shape[1] * n_contrasts
    whiten, rank = whitener(curves.scheme.covariance(features).reshape(n_units, size, size))

    def evaluate(contrasts: Array, units: Units, _: Array | None) -> Array:
        terms = whiten[units] @ contrasts.reshape(len(contrasts), size, -1)
        return np.asarray(factor / (n - 1) * _sum_of_squares(terms))

    return Statistic(features, evaluate, rank, kappa)


def by_time(curves: Curves) -> tuple[Array, Evaluate, Array]:
    """The features, function and degrees of freedom of M_N at each time (Kruskal and Wallis 1952).

    The function gives (unit, time, assignment), among the subjects that have a score at that time.
    """
    scheme, scores, complete = curves.scheme, curves.scores, curves.present.all()
    if curves.ranked.design.cluster is not None and not complete:
        scores = centre(scores, curves.present, scheme.strata)
    scores = _unit_length(scores)
    if not scheme.is_free:
        return _by_time_within_strata(scores, curves)
    n_times, n_subjects = scores.shape[1:]
    count = curves.present.sum(axis=2)[:, :, None]
    factor = np.where(scores.any(axis=2, keepdims=True), count - 1, np.nan)
    dof = np.maximum(np.count_nonzero(curves.cell_counts()[:, :, 0], axis=2) - 1, 0)
    if complete:
        return scores * np.sqrt(count - 1), lambda terms, *_: _sum_of_squares(terms, 2), dof
    # With missing values the groups' sizes vary too, so who is present is a further feature.
    expected = count[..., None] * scheme.sizes[:, None] / n_subjects

    def evaluate(contrasts: Array, units: Units, _: Array | None) -> Array:
        sums = scheme.to_sums @ contrasts
        sizes = np.maximum(np.rint(sums[:, n_times:] + expected[units]), 1)
        return np.asarray(factor[units] * (np.square(sums[:, :n_times]) / sizes).sum(axis=2))

    return np.hstack([scores, curves.present - count / n_subjects]), evaluate, dof


def _by_time_within_strata(scores: Array, curves: Curves) -> tuple[Array, Evaluate, Array]:
    """As `by_time`. Strata with missing values need a new covariance for each assignment."""
    scheme, n_slots = curves.scheme, len(curves.scheme.sizes)
    count = np.add.reduceat(curves.present, scheme.starts, axis=2, dtype=float)
    spread = np.add.reduceat(np.square(scores), scheme.starts, axis=2) / np.maximum(count - 1, 1)
    weight = spread / np.maximum(count, 1)
    factor = np.where(scores.any(axis=2, keepdims=True), 1, np.nan)
    has_gaps = np.any(count < scheme.lengths, axis=(0, 1))
    present = curves.present.astype(float)

    def covariance(stratum: int, sizes: Array, units: Units) -> Array:
        """The covariance of all slots' sums but the last, given sizes (slot, unit, time, ...)."""
        others = np.eye(n_slots - 1)[..., None, None, None] * sizes.sum(axis=0) - sizes[:-1]
        return np.asarray(sizes[:-1, None] * others * weight[units, :, stratum, None])

    observed = np.moveaxis(curves.cell_counts(), (2, 3), (0, 1))[..., None]
    parts = (covariance(stratum, sizes, slice(None)) for stratum, sizes in enumerate(observed))
    fixed, whole = np.zeros((2, n_slots - 1, n_slots - 1, *scores.shape[:2], 1))
    for varies, part in zip(has_gaps, parts, strict=True):
        whole += part
        fixed += 0 if varies else part

    def evaluate(contrasts: Array, units: Units, encoded: Array | None) -> Array:
        sums = np.moveaxis(scheme.to_sums[:-1] @ contrasts, 2, 0)
        if encoded is None:
            return np.asarray(factor * small_quadratic_forms(whole, sums)[0])
        total = fixed[:, :, units]
        for stratum in np.flatnonzero(has_gaps).tolist():
            start = scheme.starts[stratum]
            subjects = slice(start, start + scheme.lengths[stratum])
            slots = scheme.to_sums @ encoded[subjects] + scheme.sizes[:, None] / scores.shape[2]
            sizes = present[units, :, subjects] @ np.rint(slots).swapaxes(0, 1)[:, None]
            total = total + covariance(stratum, sizes, units)
        return np.asarray(factor[units] * small_quadratic_forms(total, sums)[0])

    rank = small_quadratic_forms(whole, np.zeros(whole.shape[1:]))[1]
    return scores, evaluate, rank[..., 0]


def _weighted_scores(curves: Curves, weights: Array) -> Array:
    """Weighted sums of the scores over time; exactly zero where only rounding is left."""
    largest = np.abs(curves.scores).max(axis=2, keepdims=True)
    weights = _rescaled(curves, weights)
    totals = weights @ curves.scores
    scale = np.abs(weights) @ largest
    return np.asarray(totals * (np.abs(totals).max(axis=2, keepdims=True) > _NEGLIGIBLE * scale))


def _rescaled(curves: Curves, weights: Array) -> Array:
    """The weights, rescaled after those of times without variation are set to 0."""
    return rescale(weights * np.asarray(curves.scores.any(axis=2))[:, None])


def rescale(weights: Array) -> Array:
    """Scale rows by a power of 2 to about 1, so that no square overflows and no digit changes."""
    exponent = np.frexp(np.abs(weights).max(axis=-1, keepdims=True, initial=0))[1]
    return np.asarray(np.ldexp(weights, -exponent))


def _unit_length(rows: Array) -> Array:
    length = np.linalg.norm(rows, axis=-1, keepdims=True)
    return np.asarray(rows / np.where(length > 0, length, 1))


def _sum_of_squares(contrasts: Array, kept: int = 1) -> Array:
    """Sum over the axes between the `kept` leading ones and the assignments, perhaps in place."""
    terms = contrasts.reshape(*contrasts.shape[:kept], -1, contrasts.shape[-1])
    if terms.shape[-2] == 1:
        return np.asarray(np.square(terms, out=terms)[..., 0, :])
    if terms.shape[-1] == 1:
        # Reported statistics take the route whose rounding does not depend on the batch.
        return np.asarray(np.square(terms[..., 0]).sum(axis=-1)[..., None])
    return np.asarray(np.einsum("...tb,...tb->...b", terms, terms))
