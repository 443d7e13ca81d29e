"""The effects or shifts of two groups at all times, with their joint covariance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._batches import TILE, buckets, slices
from .._measurements import Array
from .._notes import Note, flag
from .effects import Stretch, TwoGroups
from .intervals import FEWEST, normal_quantile
from .jackknife import Effect, Jackknife

# A shift's error comes from its interval at this level, whatever level the user asked for.
_LEVEL = 0.95
# With more pairs of subjects, the jackknife's excess is too small to be worth listing them.
_MOST_PAIRS = 2_500


class Course(NamedTuple):
    """Estimates (unit, level), NaN where there is none, and matrices (unit, level, level)."""

    estimate: Array
    covariance: Array
    # Without the bias that the jackknife has in small groups.
    refined: Array
    # The degrees of freedom of each variance.
    freedom: Array
    # The subjects or clusters of the smaller group.
    fewest: Array
    note: Array  # (unit,)
    # Whether the levels have different subjects.
    independent: bool = False


def course_over_time(data: TwoGroups, measure: str) -> Course:
    n_units, n_times, _ = data.values.shape
    estimate, freedom, fewest = np.full((3, n_units, n_times), np.nan)
    covariance, refined = np.zeros((2, n_units, n_times, n_times))
    note = np.zeros(n_units, np.int64)
    for stretches in data.stretches():
        ranked, parts = stretches[0].placed.ranked, [_at_each_time(s, measure) for s in stretches]
        units, times = ranked.units[:, None], ranked.times
        found = _Times(*(np.concatenate(part, axis=1) for part in zip(*parts, strict=True)))
        plain = found.deviations @ found.deviations.swapaxes(1, 2)
        unbiased = plain - _counted_twice(stretches[0], found)
        if measure == "shift":
            # In small groups the interval is as wide as a t interval.
            t = scipy.special.stdtrit(found.freedom, (1 + _LEVEL) / 2)
            plain = _with_errors(plain, found.width / (2 * normal_quantile(_LEVEL)))
            unbiased = _with_errors(unbiased, found.width / (2 * t))
            unbiased += found.rounding[:, None] * np.eye(times.shape[1])
        estimate[units, times], freedom[units, times] = found.estimate, found.freedom
        cells = units[..., None], times[:, :, None], times[:, None]
        covariance[cells], refined[cells], fewest[units, times] = plain, unbiased, found.fewest
        note[ranked.units] = flag(Note.ROUGH_INTERVAL, found.fewest.max(axis=1) < FEWEST)
        note[ranked.units] |= flag(Note.COVARIATES_LEAVE_NOTHING, found.is_confounded.any(axis=1))
        note[ranked.units] |= flag(Note.SHIFT_HAS_NO_SIZE, found.is_infinite.any(axis=1))
    return Course(estimate, covariance, refined, freedom, fewest, note)


class _Times(NamedTuple):
    """Arrays (unit, time, ...) of some ranked units."""

    estimate: Array
    # Of the shift's interval.
    width: Array
    # The variance that a shift has beyond what ranks show.
    rounding: Array
    deviations: Array
    freedom: Array
    fewest: Array
    is_confounded: Array
    is_infinite: Array
    # The subjects' lower and upper ends, in order, once any shift is taken from b.
    low: Array
    high: Array


def _at_each_time(stretch: Stretch, measure: str) -> _Times:
    jackknife, ranks = stretch.jackknife(), stretch.points.below
    effect = moved = stretch.effect(jackknife, stretch.signs(jackknife))
    estimate, (width, rounding), ends = effect.value, np.zeros((2, len(ranks))), (ranks, ranks)
    if measure == "shift":
        found, comparisons = (
            stretch.shifts(jackknife, effect, np.full(len(ranks), np.nan), _LEVEL),
            stretch.comparisons(jackknife),
        )
        estimate = found["shift"]
        # If one limit is unbounded, as a ratio's is once some are cured, the other tells the error.
        sides = np.array([estimate - found["shift_low"], found["shift_high"] - estimate])
        sides = np.where(np.isfinite(sides), sides, sides[::-1])
        width = np.where(ranks.any(axis=1), sides.sum(axis=0), 0)
        rounding = _rounding(comparisons.values.low[:, : jackknife.weight.shape[1]]) + _graininess(
            width, jackknife
        )
        ends = comparisons.ends_less(np.where(np.isfinite(estimate), estimate, 0))
        moved = stretch.effect(jackknife, comparisons.signs_of(*ends))
    usable = np.isfinite(estimate + width + moved.variance)
    parts = _Times(
        np.where(usable, estimate, np.nan),
        np.where(usable, width, 0),
        np.where(usable, rounding, 0),
        np.where(usable[:, None], moved.deviations, 0),
        _freedom(moved, jackknife),
        effect.fewest,
        np.broadcast_to(effect.is_confounded, usable.shape),
        np.isinf(estimate),
        *(
            np.where(stretch.points.share > 0, end, np.nan)[:, : jackknife.weight.shape[1]]
            for end in ends
        ),
    )
    return _Times(*(part.reshape(*stretch.cells[1].shape, *part.shape[1:]) for part in parts))


def _rounding(values: Array) -> Array:
    """Among tied values a shift jumps by whole steps, as if by the toss of a coin."""
    gaps = np.diff(np.sort(np.where(np.isinf(values), np.nan, values), axis=1), axis=1)
    n_ties, n_steps = np.sum(gaps == 0, axis=1), np.sum(gaps > 0, axis=1)
    step = np.sort(gaps, axis=1)[np.arange(len(gaps)), (n_ties + n_steps // 2) * (n_steps > 0)]
    return np.asarray(np.nan_to_num(step**2 / 4 * n_ties / (n_ties + n_steps)))


def _graininess(width: Array, jackknife: Jackknife) -> Array:
    """A shift also moves between two neighbouring differences, which no rank shows. That matters
    where subjects differ far more than they change. The factor was found by simulation."""
    n_a, n_b, n_strata = (np.sum(jackknife.deletions.kinds == kind, axis=1) for kind in range(3))
    n_pairs, n = n_a * n_b + n_strata, n_a + n_b + 2 * n_strata
    return np.asarray(width**2 / np.maximum(2 * n_pairs * n, 1))


def _freedom(effect: Effect, jackknife: Jackknife) -> Array:
    """Satterthwaite's, over the kinds of deletion."""
    kinds = jackknife.deletions.kinds[:, None] == np.arange(3)[:, None]
    parts = (np.square(effect.deviations)[:, None] * kinds).sum(axis=2)
    spent = (np.square(parts) / np.maximum(kinds.sum(axis=2) - 1, 1)).sum(axis=1)
    return np.maximum(np.where(spent > 0, effect.variance**2 / spent, effect.fewest - 1), 1)


def _counted_twice(stretch: Stretch, found: _Times) -> Array:
    """The part of the covariance that stems from single pairs of subjects.

    The jackknife counts it once for each group (Efron and Stein 1981). It is found only for two
    plain groups, and else left in.
    """
    design, (n_units, n_times, n) = stretch.placed.ranked.design, found.low.shape
    twice = np.zeros((n_units, n_times, n_times))
    if not design.is_plain:
        return twice
    order = np.argsort(design.group, axis=1, kind="stable")[:, None]
    low, high = (np.take_along_axis(end, order, axis=2) for end in (found.low, found.high))
    for n_a, alike in buckets(np.sum(design.group == 0, axis=1)):
        n_pairs = n_a * (n - n_a)
        for part in slices(len(alike) * (n_pairs <= _MOST_PAIRS), n_times * n_pairs, TILE):
            units = alike[part]
            a, b = np.s_[units, :, None, :n_a], np.s_[units, :, n_a:, None]
            in_a, in_b = ~np.isnan(low[a]), ~np.isnan(low[b])
            size_a, size_b = in_a.sum(axis=3, keepdims=True), in_b.sum(axis=2, keepdims=True)
            left = 0.5 * (low[b] > high[a]) - 0.5 * (high[b] < low[a])
            left -= left.sum(axis=3, keepdims=True) / size_a * in_a
            left -= left.sum(axis=2, keepdims=True) / size_b * in_b
            left /= np.sqrt(size_a * size_b * (size_a - 1) * (size_b - 1))
            left = left.reshape(len(units), n_times, -1)
            left[np.isnan(found.estimate[units])] = 0
            twice[units] = left @ left.swapaxes(1, 2)
    return twice


def _with_errors(covariance: Array, errors: Array) -> Array:
    """The same correlations, with these standard errors."""
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    scale = np.where(variance > 0, variance, np.inf) ** -0.5
    correlation = np.clip(covariance * scale[:, :, None] * scale[:, None], -1, 1)
    correlation = np.where(np.eye(errors.shape[1], dtype=bool), 1, correlation)
    return np.asarray(correlation * errors[:, :, None] * errors[:, None])
