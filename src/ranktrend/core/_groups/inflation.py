"""Kappa, which keeps the level of a permutation test when groups differ in more than location.

A permutation test takes the groups to be alike in every way. It rejects too often if a small group
spreads more, or is followed for longer, or if values were predicted. So the observed statistic is
divided by kappa before it is compared with its permutations. Kappa is the ratio of two variances of
the groups' sums of scores, and at least 1:

- The jackknife variance lets each group have its own spread. It is found from each subject's
  influence, and includes the error of any predictions. Without that error it is called `spread`.
- The permutation variance pools the groups, as the test does.

Both are taken within groups, so that a true difference does not raise kappa.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._batches import uniform
from .._measurements import Array
from .._ranks import renumber, sums_by_label, totals_within
from .curves import Curves, centre

# Beyond this many contrasts, random mixtures of them estimate the mean variance well enough.
_MOST_CONTRASTS = 32
# Two groups that lie wholly apart still have this share of their ranks' variance within them.
_LEAST_WITHIN = 0.25
# The calibration's tables of unequal spread and of a strong baseline chose the next three.
# The jackknife counts the variance of single pairs of subjects twice. That matters more over many
# times, and once covariates have taken out the rest.
_FOR_TIMES, _FOR_COVARIATES = 1.5, 2.5
# Enlarges an excess that rests on few degrees of freedom, as Welch's t distribution would.
_FOR_UNCERTAINTY = 5.0
# The tables of heavy and unequal dropout chose these for the error of predictions in the quadratic
# test: how much it is enlarged, and the degrees of freedom that a thin group gains from the others.
_FOR_FEW_SEEN, _FROM_OTHERS = 70.0, 3


class _Variances(NamedTuple):
    """The variances of the groups' sums, added over the contrasts."""

    # (unit, feature, slot): the jackknife's, with the error of the predictions and without.
    jackknife: Array
    spread: Array
    permutation: Array  # (unit, feature)
    sizes: Array  # (unit, time or 1, slot): the sizes of the groups
    # (unit, feature, feature): what predictions add to the covariance, if it was asked for.
    added: Array


def inflation(curves: Curves, loadings: Array, contrast: Array | None = None) -> Array:
    """Each unit's kappa for the features that `loadings` (unit, feature, time) make of the scores.

    It is pooled over all contrasts between the groups, unless one `contrast` (unit, slot) is given.
    """
    found = _variances(curves, loadings, contrast)
    return np.maximum(_pooled(found.jackknife, found), _least_pooled(curves, loadings, found))


def inflation_by_direction(curves: Curves, loadings: Array) -> Array:
    """Kappa for a sum of squares of orthonormal features.

    Predictions add their error mostly to the few directions that rest on them, so one factor for
    all would be too small there, and too large elsewhere. Their covariance joins that of the
    features instead, as in Wald's test.
    """
    if curves.scored.placed.prediction is None or loadings.shape[1] == 1:
        return inflation(curves, loadings)
    found = _variances(curves, loadings, None, with_covariance=True)
    added, axes = np.linalg.eigh(found.added)
    turned = axes.swapaxes(1, 2) @ loadings
    added = _enlarged_if_few_seen(np.maximum(added, 0), turned, curves)
    sums = sums_by_label(turned @ curves.scores, curves.slots[:, None], len(curves.scheme.sizes))
    squares = (np.square(sums) / curves.scheme.sizes).sum(axis=2)
    ratio = squares.sum(axis=1) / (squares / (1 + added)).sum(axis=1)
    kappa = _pooled(found.spread, found) * np.fmax(ratio, 1)
    return np.asarray(np.maximum(kappa, _least_pooled(curves, loadings, found)))


def _enlarged_if_few_seen(added: Array, loadings: Array, curves: Curves) -> Array:
    """Raise the variance that is added in each direction, as Hotelling's distribution would.

    It grows with the number of directions that rest on predictions, and falls with the degrees of
    freedom of the values seen at the times that make up the direction.
    """
    weight = np.square(loadings) * np.square(curves.scores).sum(axis=2)[:, None]
    freedom = _freedom_of_those_seen(curves)[:, None]
    uncertainty = np.nan_to_num((weight / freedom).sum(axis=2) / weight.sum(axis=2))
    n_directions = (added / (1 + added)).sum(axis=1, keepdims=True)
    return np.asarray(added * (1 + _FOR_FEW_SEEN * (1 + n_directions) * uncertainty**2))


def _freedom_of_those_seen(curves: Curves) -> Array:
    """The degrees of freedom (unit, time), which are fewer if one group is much the thinnest."""
    ranked, n_groups = curves.ranked, len(curves.scheme.sizes)
    seen = ranked.present[curves.rows]
    in_own = totals_within(seen, renumber(ranked.design.group[curves.rows])[:, None])
    fewest, pooled = np.where(seen, in_own, np.inf).min(axis=2), seen.sum(axis=2) - n_groups
    thin = np.maximum((fewest + _FROM_OTHERS) * n_groups / 2, pooled * fewest / in_own.max(axis=2))
    return np.asarray(np.maximum(np.minimum(pooled, thin), 1))


def _pooled(variances: Array, found: _Variances) -> Array:
    """Kappa from jackknife `variances` that are added over the features."""
    n_features = np.maximum(np.count_nonzero(found.permutation, axis=1), 1)
    freedom = (found.sizes[:, 0] - 1) * n_features[:, None]
    return _kappa(variances.sum(axis=1), found.permutation.sum(axis=1), freedom)


def _least_pooled(curves: Curves, loadings: Array, found: _Variances) -> Array:
    if curves.scored.placed.prediction is None:
        return np.ones(len(loadings))
    weight = np.square(loadings).sum(axis=1)
    predicted = (weight * _predicted_per_seen(curves)).sum(axis=1) / weight.sum(axis=1)
    spread, permutation = found.spread.sum(axis=(1, 2)), found.permutation.sum(axis=1)
    return _least_kappa(np.nan_to_num(predicted), spread, permutation)


def inflation_by_time(curves: Curves) -> tuple[Array, Array]:
    """Two kappas (unit, time): for testing each time alone, and for the largest over the times.

    The time with the largest statistic tends to be one whose kappa is too small by chance. So the
    second kappa is at least the one pooled over all times.
    """
    jackknife, spread, permutation, sizes, _ = _variances(curves, None, None)
    own, weight = (
        _kappa(jackknife, permutation, sizes - 1),
        np.where(permutation > 0, 1 / permutation, 0),
    )
    relative_spread = (spread * weight[..., None]).sum(axis=1)
    pooled = _kappa(relative_spread, (permutation > 0).sum(axis=1), sizes.max(axis=1) - 1)
    if curves.scored.placed.prediction is None:
        return own, np.maximum(own, pooled[:, None])
    least = _least_kappa(_predicted_per_seen(curves), spread.sum(axis=2), permutation)
    # A spread that looks small must not make up for the error of the predictions.
    shares = np.nan_to_num(spread / spread.sum(axis=2, keepdims=True), nan=1 / spread.shape[2])
    predicting = _kappa(
        permutation[..., None] * shares + jackknife - spread, permutation, sizes - 1
    )
    return np.maximum(own, least), np.maximum(own, pooled[:, None] * np.maximum(predicting, least))


def _predicted_per_seen(curves: Curves) -> Array:
    """The number of predicted values over the number seen, by (unit, time)."""
    counted, seen = curves.scored.placed.present[curves.rows], curves.ranked.present[curves.rows]
    return np.asarray(counted.sum(axis=2) / seen.sum(axis=2) - 1)


def _least_kappa(predicted: Array, spread: Array, permutation: Array) -> Array:
    """A floor for kappa, so that groups far apart count for only as many subjects as were seen.

    The jackknife cannot see the error of predictions that leave the groups' ranks apart.
    """
    return np.asarray(1 + predicted * np.clip(1 - np.nan_to_num(spread / permutation), 0, 1))


def _kappa(jackknife: Array, permutation: Array, freedom: Array) -> Array:
    """The ratio of the variances, from each group's jackknife variance and degrees of freedom."""
    total = jackknife.sum(axis=-1)
    uncertainty = (np.square(jackknife) / np.maximum(freedom, 1)).sum(axis=-1) / total**2
    excess = np.nan_to_num(total / permutation - 1, posinf=0)
    return np.asarray(
        1 + (excess > 1e-9) * excess * (1 + _FOR_UNCERTAINTY * np.nan_to_num(uncertainty))
    )


def _variances(
    curves: Curves, loadings: Array | None, contrast: Array | None, with_covariance: bool = False
) -> _Variances:
    """Without `loadings`, each time is a feature."""
    by_time, scheme = loadings is None, curves.scheme
    counted = curves.present if by_time else np.ones(curves.slots[:, None].shape, bool)
    strata, n_slots = None if scheme.is_free else scheme.strata[None, None], len(scheme.sizes)
    cell = (scheme.strata * n_slots + curves.slots)[:, None]
    in_cell, in_stratum = totals_within(counted, cell), totals_within(counted, strata)

    def features(by_times: Array) -> Array:
        return by_times if loadings is None else np.asarray(loadings @ by_times)

    def variances(numbers: Array) -> Array:
        """Each subject's part in the variance of its cell's sum."""
        squares = np.square(centre(numbers, counted, cell))
        return np.asarray(squares * in_cell / np.maximum(in_cell - 1, 1))

    def covariances(numbers: Array) -> Array:
        centred = centre(numbers, counted, cell) * np.sqrt(in_cell / np.maximum(in_cell - 1, 1))
        return np.asarray(centred @ centred.swapaxes(1, 2))

    # Like the jackknife's, the permutation variance leaves out the gaps between the groups.
    scores = features(curves.scores)
    freedom = np.rint(totals_within(counted * (1 - 1 / np.maximum(in_cell, 1)), strata))
    total = totals_within(np.square(centre(scores, counted, strata)), strata)
    within = totals_within(np.square(centre(scores, counted, cell)), strata)
    total, within = total / np.maximum(in_stratum - 1, 1), within / np.maximum(freedom, 1)
    within = np.where(freedom > 0, np.maximum(within, _LEAST_WITHIN * total), total)
    n_features = 1 if by_time else np.count_nonzero(scores.any(axis=2), axis=1)[:, None, None]
    counted_twice = 1 + _share_of_pairs(curves, loadings, in_stratum)
    counted_twice += _FOR_TIMES * np.log(np.maximum(n_features, 1)) / (in_stratum + 1)
    is_yes_no = curves.is_yes_no
    if not by_time:
        is_yes_no = np.asarray(np.all(is_yes_no[..., None] & curves.present, axis=(1, 2)))[:, None]

    jackknife, spread, permutation = np.zeros((3, *scores.shape))
    added, scale = np.zeros((2, 1, 1, 1))
    for by_slot in _contrasts(curves) if contrast is None else [contrast]:
        weight = centre(np.take_along_axis(by_slot, curves.slots, axis=1)[:, None], counted, strata)
        direct, refit = (features(part) for part in curves.influence(weight))
        # A subject that is alone in its cell cannot show its own variance.
        permuted = np.square(weight) * within
        own = np.where(in_cell > 1, variances(direct) / counted_twice, permuted)
        # Yes/no values cannot differ in their spread alone.
        permutation += np.where(is_yes_no[..., None], own, permuted)
        spread += own
        if refit.any():
            own += np.where(in_cell > 1, variances(direct + refit) - variances(direct), refit**2)
        jackknife += own
        if with_covariance:
            added = added + covariances(direct + refit) - covariances(direct)
            scale = scale + (np.square(weight) * total).sum(axis=2, keepdims=True)

    whole, spread, sizes = (
        sums_by_label(x, curves.slots[:, None], n_slots) for x in (jackknife, spread, counted)
    )
    added = np.nan_to_num(added / np.sqrt(scale * scale.swapaxes(1, 2)), posinf=0, neginf=0)
    return _Variances(whole, spread, permutation.sum(axis=2), sizes, added)


def _share_of_pairs(curves: Curves, loadings: Array | None, n: Array) -> Array:
    """The share of the variance that the jackknife counts twice (Efron and Stein 1981).

    It stems from single pairs of the n subjects, and is 1 / (n + 1) for plain ranks. Covariates
    take less from it than from the rest, by as much as they would in normal data.
    """
    if curves.ranked.design.covariates is None:
        return np.asarray(1 / (n + 1))
    both = (part[curves.rows] for part in (curves.scored.adjusted, curves.scored.plain))
    left, whole = (
        np.square(x if loadings is None else loadings @ x).sum(axis=2, keepdims=True) for x in both
    )
    unexplained = np.clip(np.nan_to_num(left / whole, nan=1), 1e-6, 1)
    spearman = np.sqrt(1 - unexplained)
    kendall = 2 / np.pi * np.arcsin(2 * np.sin(np.pi * spearman / 6))
    pairs = 3 * (1 + spearman**2 - 2 * spearman * kendall) - 2 * unexplained
    return np.asarray(np.minimum((1 + _FOR_COVARIATES * (pairs / unexplained - 1)) / (n + 1), 1))


def _contrasts(curves: Curves) -> Array:
    """The contrasts (contrast, 1, slot) over which the variances are added."""
    helmert = curves.scheme.helmert
    if len(helmert) > _MOST_CONTRASTS:
        mixtures = uniform(np.zeros(1, np.uint64), 0, (_MOST_CONTRASTS, len(helmert)))[0]
        helmert = np.sign(mixtures - 0.5) @ helmert
    return helmert[:, None]
