"""Predicting missing values from what was seen before them, for dropout='predict'.

Like a mixed model, this assumes that who is missing depends only on what was seen. As in the
conditional mean imputation of Wolbers and others (2022), nothing is drawn at random.

- `Prediction` regresses the normal scores, time by time, on the group, the last two scores, the
  baseline (or first score) and the covariates. That gives each missing score a normal distribution.
- `Prediction.points` puts the missing value at eight quantiles of that distribution and ranks them
  with the values seen. So two subjects are compared by the chance that one lies above the other.
- `Prediction.refit` says how each subject moves the regressions, so that the jackknife's standard
  errors include the error of the predictions.
"""

from __future__ import annotations

from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import scipy

from .._linear import whitener
from .._measurements import Array, Measurements, no_and_yes
from .._ranks import net_ranks, rank_bounds, renumber, totals_within
from .ranking import Points, Ranked, count_below

# A predicted value stands at eight equally likely normal quantiles, scaled to a variance of 1.
_QUANTILES = np.array([NormalDist().inv_cdf((k + 0.5) / 8) for k in range(8)])
_QUANTILES /= _QUANTILES.std()
# The first predictor needs this many degrees of freedom, and each further one so many more.
FIRST_PREDICTOR, _EACH_PREDICTOR = 3, 4
# A regression is taken to have no bearing on predictions that lie this many times later.
_HORIZON = 256
# A group has an intercept for each stratum if all those that need one have this many values.
_FEWEST_FOR_INTERCEPT = 3
# A floor for 1 - leverage, so that no leave-one-out residual explodes.
_LEAST_UNFITTED = 0.05
# The degrees of freedom that a cell's residual variance borrows from the pooled one.
_BORROWED = 4


class Missing(NamedTuple):
    """What is to be predicted, and from what. Arrays are (unit, time, subject)."""

    # True where a value is to be predicted.
    cells: Array
    measured: Measurements
    # (unit, time): whether enough subjects were seen for a regression.
    fits: Array
    # (unit, covariate, subject), with the baseline first if there is one.
    covariates: Array
    has_baseline: bool
    # The group whose intercept predicts each value. Under dropout='reference' it is the control.
    group: Array
    # What is added to each predicted value.
    delta: Array | None


def count_points(cells: Array) -> int:
    """How many points a unit takes if these cells (..., time, subject) are predicted."""
    n_times, n_subjects = cells.shape[-2:]
    return int(n_times * (n_subjects + len(_QUANTILES) * cells.sum(axis=-1).max(initial=0)))


class Prediction:
    """The predicted mean and standard deviation of each missing normal score of some units."""

    def __init__(self, missing: Missing, ranked: Ranked) -> None:
        self.cells, self._ranked = ranked.cells(missing.cells), ranked
        self._measured = missing.measured.map(ranked.cells)
        self._seen, self._scores = self._measured.present, normal_scores(self._measured)
        known = np.take_along_axis(missing.covariates[ranked.units], ranked.subjects[:, None], 2)
        fixed = list(normal_scores(Measurements(known)).swapaxes(0, 1))
        self.mean, self._deviation = self._scores.copy(), np.zeros(self._scores.shape)
        self._fits: dict[int, _Fit] = {}

        self._delta = None if missing.delta is None else ranked.cells(missing.delta)
        groups, strata = ranked.cells(missing.group), ranked.design.strata
        group = groups[:, 0]
        self._is_made = is_made = missing.fits[ranked.units[:, None], ranked.times]
        # The last two scores, their variances and their covariance.
        last, earlier, variance, earlier_variance, covariance = np.zeros((5, *group.shape))
        first = fixed.pop(0) if missing.has_baseline else np.zeros(group.shape)
        stop = np.flatnonzero(self.cells.any(axis=(0, 2))).max() + 1
        for time in np.flatnonzero(is_made[:, :stop].any(axis=0)).tolist():
            seen, made = self._seen[:, time], is_made[:, time, None]
            predicted = np.zeros(group.shape)
            noise, (on_last, on_earlier) = np.zeros((len(group), 1)), np.zeros((2, len(group), 1))
            if not seen.all():
                cell = _intercepts(groups[:, time], strata, seen, self.cells[:, time])
                terms = np.stack([last, first, earlier, *fixed], axis=1)
                predicted, noise, fit = _regress(self._scores[:, time], seen, cell, terms)
                self._fits[time] = fit
                on_last, on_earlier = fit.slopes
            # A prediction from predicted scores inherits their uncertainty.
            with_last = ~seen * (on_last * variance + on_earlier * covariance)
            with_earlier = on_last * covariance + on_earlier * earlier_variance
            new = ~seen * np.maximum(noise + on_last * with_last + on_earlier * with_earlier, 0)
            self.mean[:, time] = np.where(seen, self._scores[:, time], predicted)
            self._deviation[:, time] = np.sqrt(new)
            if not missing.has_baseline:
                is_first = made & ~is_made[:, :time].any(axis=1, keepdims=True)
                first = np.where(is_first, self.mean[:, time], first)
            last, earlier, variance, earlier_variance, covariance = np.where(
                made,
                [self.mean[:, time], last, new, variance, with_last],
                [last, earlier, variance, earlier_variance, covariance],
            )

    def refit(self, derivative: Array, times: slice = slice(None)) -> Array:
        """What each subject adds to some totals by its part in the regressions, to first order.

        There is a total for each of the `times`. `derivative` (unit, time, subject) says how fast
        it rises with each score that is predicted at its own time.
        """
        start = times.start or 0
        # The last two hold the derivatives of the totals by the last two scores.
        added, by_last, by_earlier = np.zeros((3, *derivative.shape))
        fits = self._fits
        # From the last fit back, since a prediction rests on the earlier ones.
        for time in range(min(max(fits), start + derivative.shape[1] - 1), min(fits) - 1, -1):
            later = np.s_[:, max(time - start, 0) : max(time - start + _HORIZON, 0)]
            made = self._is_made[:, time, None, None]
            by_score = by_last[later].copy()
            if time >= start:
                by_score[:, 0] += derivative[:, time - start]
            by_score *= ~self._seen[:, time, None] & made
            slopes = np.zeros((2, 1, 1))
            if (fit := fits.get(time)) is not None:
                cell, slopes = fit.cell[:, None], fit.slopes
                count = np.maximum(totals_within(self._seen[:, time], fit.cell), 1)[:, None]
                through = totals_within(by_score, cell) / count
                through += by_score @ fit.basis.swapaxes(1, 2) @ fit.basis
                added[later] += through * fit.residual[:, None]
            on_last, on_earlier = slopes[..., None] * by_score
            by_last[later], by_earlier[later] = np.where(
                made, [by_earlier[later] + on_last, on_earlier], [by_last[later], by_earlier[later]]
            )
        return np.asarray(added)

    def points(self, values: Measurements, beyond: Array | None) -> tuple[Points, Measurements]:
        """Return the ranks and values of the subjects, followed by the predictions' points."""
        ranked, n = self._ranked, self.cells.shape[2]
        who = np.argsort(~self.cells, axis=2, kind="stable")[..., : self.cells.sum(axis=2).max()]
        is_real, mean, deviation = (
            np.take_along_axis(part, who, axis=2)[..., None]
            for part in (self.cells, self.mean, np.maximum(self._deviation, 1e-6))
        )
        shape = (*who.shape, len(_QUANTILES))
        share = np.full(shape, 1 / len(_QUANTILES))
        derivative = share * _QUANTILES / deviation
        found = self._as_values((mean + deviation * _QUANTILES).reshape(*shape[:2], -1))
        found, delta = found.reshape(*shape), None
        if self._delta is not None:
            delta = np.take_along_axis(self._delta, who, axis=2)[..., None]
            found = _raised(found, delta)

        # A yes/no value is predicted by its chance, which a normal distribution would distort.
        low, high = no_and_yes(Measurements(self._scores).where(self._seen))
        is_yes_no = ~np.isnan(low) & (self._seen.sum(axis=2, keepdims=True) > 2)
        if is_yes_no.any():
            step = np.zeros(shape)
            step[..., 0], step[..., -1] = -1, 1
            width, is_yes_no = (high - low)[..., None], is_yes_no[..., None]
            chance = np.clip((mean - low[..., None]) / width, 0, 1)
            ends = self._as_values(np.concatenate([low, high], axis=2))
            if delta is not None:
                gap = np.diff(np.exp(ends.low) if ends.is_log else ends.low)
                chance = np.clip(chance + delta / gap[..., None], 0, 1)
            share = np.where(is_yes_no, np.abs(step) * (0.5 + step * (chance - 0.5)), share)
            derivative = np.where(is_yes_no, step / width, derivative)
            # Both ends stay ranked, since the derivative needs them.
            share = np.where(is_yes_no & (step != 0), np.maximum(share, 1e-12), share)
            found = found.overwritten(is_yes_no, ends[..., None, 1 * (step[0, 0, 0] > 0)])

        def joined(own: Array, predicted: Array) -> Array:
            flat = np.broadcast_to(predicted, shape).reshape(*shape[:2], -1)
            return np.concatenate([own, flat], axis=2)

        share = joined(ranked.present, np.where(is_real, share, 0))
        upper = None if values.upper is None else joined(values.upper, found.high)
        values = replace(values, low=joined(values.low, found.low), upper=upper).where(share > 0)
        owner = joined(np.broadcast_to(np.arange(n), self.cells.shape), who[..., None])
        strata = None if ranked.strata is None else np.take_along_axis(ranked.strata, owner, axis=2)
        ordered = in_order(values, None if beyond is None else joined(beyond, np.zeros((), int)))
        derivative = joined(np.zeros(self.cells.shape), np.where(is_real, derivative, 0))
        return Points(count_below(ordered, strata), share, strata, owner, n, derivative), values

    def _as_values(self, scores: Array) -> Measurements:
        """Turn normal scores into values, by the quantiles of the values seen at each time."""
        seen, count = self._seen, np.maximum(self._seen.sum(axis=2, keepdims=True), 1)
        order = np.argsort(np.where(seen, self._scores, np.nan), axis=2, kind="stable")
        ordered = self._measured.take_along(order, axis=2)
        # Ties leave the scores less spread than a standard normal distribution.
        centre = self._scores.cumsum(axis=2)[..., -1:] / count
        spread = np.sqrt(np.square(seen * (self._scores - centre)).cumsum(axis=2)[..., -1:] / count)
        # Predictions that are equal but for rounding must tie, whatever the unit of the values.
        scores = np.nan_to_num((scores - centre) / spread).round(6)
        place = count * scipy.special.ndtr(scores) - 0.5

        def at(places: Array) -> Measurements:
            return ordered.take_along(np.clip(places, 0, count - 1).astype(np.intp), axis=2)

        before = np.floor(place)
        a, b, nearest, middle = at(before), at(before + 1), at(np.rint(place)), at(count // 2)
        between = a.low + (place - before) * (b.low - a.low)
        # Beyond the values seen, a straight line goes on from the median through the extreme.
        edge = -scipy.special.ndtri(0.5 / count)
        outside = np.abs(scores) > edge
        side = np.where(scores > 0, at((count - 1) // 2).low, middle.low)
        between = np.where(outside, side + (nearest.low - side) * np.abs(scores) / edge, between)
        # Grades, detection limits and other tied values are not interpolated.
        is_tied = (at(before - 1).low == a.low) & (before > 0)
        is_tied |= (at(before + 2).low == b.low) & (before + 2 < count)
        is_smooth = np.isfinite(between) & ~(is_tied | a.censored | b.censored)
        return nearest.overwritten(is_smooth, Measurements(between))


def _intercepts(group: Array, strata: Array | None, seen: Array, wanted: Array) -> Array:
    """Codes of those who share an intercept: a group's strata if all can show one, or the group."""
    group = renumber(group)
    if strata is None:
        return group
    within = renumber(group + group.shape[1] * strata)
    has_enough = (totals_within(seen, within) >= _FEWEST_FOR_INTERCEPT) | ~wanted
    return np.where(has_enough.all(axis=1, keepdims=True), within, group)


def _raised(values: Measurements, delta: Array) -> Measurements:
    """Add amounts in the unit of the measurements, also if the values are their logarithms."""
    if not values.is_log:
        return values.map(lambda end: end + delta)
    return values.map(lambda end: np.where(delta, np.log(np.maximum(np.exp(end) + delta, 0)), end))


class _Fit(NamedTuple):
    """One time's regression, in arrays (unit, subject)."""

    # The subjects that share an intercept.
    cell: Array
    # (unit, term, subject): the predictors about their cell's mean, orthonormal over those seen.
    basis: Array
    # (2, unit, 1): the slopes on the last two scores.
    slopes: Array
    # Each residual as it would be had its subject been left out; 0 for those not seen.
    residual: Array


def _regress(scores: Array, seen: Array, cell: Array, terms: Array) -> tuple[Array, Array, _Fit]:
    """Regress scores (unit, subject) on terms (unit, term, subject), with an intercept per cell.

    Terms enter in order while the degrees of freedom allow. Returns the predictions, the residual
    variance and the fit.
    """
    count = totals_within(seen, cell)
    share = np.where(count > 0, 1 / count, 0)
    level = totals_within(scores * seen, cell) * share
    terms = terms - totals_within(terms * seen[:, None], cell[:, None]) * share[:, None]
    freedom = np.rint((seen * (1 - share)).sum(axis=1, keepdims=True))
    varies = np.square(terms * seen[:, None]).sum(axis=2) > 1e-12
    # Early on, the first score is also one of the last two.
    varies[:, 1] &= ~np.isclose(terms[:, 1:2], terms[:, [0, 2]]).all(axis=2).any(axis=1)
    needed = FIRST_PREDICTOR + _EACH_PREDICTOR * (varies.cumsum(axis=1) - 1)
    terms = terms * (varies & (needed <= freedom))[..., None]
    root, rank = whitener((terms * seen[:, None]) @ terms.swapaxes(1, 2))
    basis = root @ terms
    along = basis @ (seen * (scores - level))[..., None]
    predicted = level + (along * basis).sum(axis=1)
    residual = seen * (scores - predicted)
    noise = np.square(residual).sum(axis=1, keepdims=True) / np.maximum(freedom - rank[:, None], 1)
    unfitted = np.maximum(1 - share - np.square(basis).sum(axis=1), _LEAST_UNFITTED)
    slopes = (root.swapaxes(1, 2) @ along)[:, [0, 2]].swapaxes(0, 1)
    # A few values can lie close together by chance, so a cell that spreads little borrows from all.
    own = totals_within(np.square(residual), cell) / noise
    borrowed = (1 + _BORROWED / own) * (count - 1) / (count - 1 + _BORROWED)
    residual *= np.sqrt(np.where(own > 1e-12, np.maximum(borrowed, 1), 1))
    return predicted, noise, _Fit(cell, basis, slopes, residual / unfitted)


def in_order(values: Measurements, beyond: Array | None) -> Measurements:
    """Values that sort as the dropout rules ask, which rank some subjects `beyond` all others."""
    if beyond is None:
        return values
    # Ranks leave room beyond the extremes, which infinite values would not.
    outside = beyond + 2 * values.shape[-1] * (beyond > 0)
    return rank_bounds(values).map(lambda end: np.where(beyond != 0, outside, end))


def normal_scores(values: Measurements) -> Array:
    """Van der Waerden's scores along the last axis, and 0 where a value is missing."""
    count = values.present.sum(axis=-1, keepdims=True)
    return np.asarray(scipy.special.ndtri(0.5 + net_ranks(values) / (2 * (count + 1))))
