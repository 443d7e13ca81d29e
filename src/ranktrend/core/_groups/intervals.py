"""Intervals of the effect and the shift, which invert the test that gave the p-value.

An effect is rejected if it lies too far from the estimate for its variance. That variance is the
jackknife's, except that towards no effect it is the one that the p-value implies. So an interval
excludes no effect just when the p-value is significant.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from .._bisection import largest_amount
from .._measurements import Array, midpoint
from .._notes import Method, Note, flag
from .._options import normal_pvalue
from .._pvalues.thresholds import is_significant
from .._results import Columns
from .comparisons import Comparisons
from .jackknife import Deletions, Effect, Jackknife

# With fewer subjects or clusters on a side, coverage has not been shown.
FEWEST = 6


class Critical(NamedTuple):
    """For each row, the z beyond which a value below the estimate is rejected, and one above."""

    low: Array
    high: Array
    # 1 where b is significantly above a, -1 where below, 0 where neither, and NaN without a test.
    side: Array

    def take(self, rows: Array | slice) -> "Critical":
        return Critical(*(part[rows] for part in self))

    def times(self, factor: Array) -> "Critical":
        return Critical(self.low * factor, self.high * factor, self.side)


def normal_quantile(level: float) -> float:
    return float(scipy.special.ndtri((1 + level) / 2))


def critical_values(z: Array, pvalue: Array, level: float, usual: Array | None = None) -> Critical:
    """Given the z of no effect, and the two-sided p-value that the test really gave it.

    Near the threshold, the critical value towards no effect is scaled as the two differ. Far from
    it the p-value says little, having a floor or a ceiling, and the `usual` quantile holds.
    """
    quantile = normal_quantile(level)
    usual = np.full(len(z), quantile) if usual is None else usual
    strength, size = -scipy.special.ndtri(pvalue / 2) / quantile, np.abs(z)
    significant = is_significant(pvalue, level)
    strength = np.where(significant, np.maximum(strength, 1 + 1e-9), np.minimum(strength, 1 - 1e-9))
    trust = np.clip(3 - 2 * strength, 0, 1)
    blend = np.where(trust < 1, usual**2 * (1 - trust), 0) + trust * (size / strength) ** 2
    squared = np.where(
        significant, np.minimum(blend, size**2 / strength), size**2 + usual**2 * (1 - strength**2)
    )
    near = np.where(np.isnan(squared), usual, np.sqrt(squared))
    side = np.where(np.isnan(pvalue), np.nan, significant * np.sign(z))
    return Critical(np.where(z > 0, near, usual), np.where(z < 0, near, usual), side)


def two_sided(pvalue: Array, z: Array, alternative: str) -> Array:
    """A one-sided test against the sign of z does not tell the two-sided p-value."""
    if alternative == "two-sided":
        return pvalue
    return np.where((z > 0) == (alternative == "greater"), np.minimum(2 * pvalue, 1), np.nan)


def score_test(effect: Effect, deletions: Deletions, alternative: str) -> Columns:
    """Of an effect of a half, by the jackknife alone, but no smaller than an exact p could be."""
    least = deletions.least_pvalue / (1 if alternative == "two-sided" else 2)
    asymptotic = normal_pvalue(effect.z, alternative)
    return {
        "statistic": effect.z,
        "pvalue": np.maximum(asymptotic, least),
        "pvalue_asymptotic": asymptotic,
        "pvalue_method": np.full(len(least), Method.JACKKNIFE),
    }


def effect_columns(effect: Effect, pvalue: Array, level: float) -> Columns:
    critical = critical_values(effect.z, pvalue, level)
    low, high = effect.interval(critical.low)[0], effect.interval(critical.high)[1]
    low, high = np.where(effect.unexplained < 1e-6, np.nan, [low, high])
    defined = ~np.isnan(low)
    return {
        "effect": effect.value,
        "effect_low": low,
        "effect_high": high,
        "standard_error": np.where(np.isnan(effect.value), np.nan, np.sqrt(effect.variance)),
        "note": flag(Note.NO_INTERVAL, ~defined & ~np.isnan(effect.value))
        | flag(Note.COVARIATES_LEAVE_NOTHING, effect.is_confounded)
        | flag(Note.ROUGH_INTERVAL, defined & (effect.fewest < FEWEST)),
    }


def search(comparisons: Comparisons, jackknife: Jackknife, critical: Critical) -> Array:
    """The least and the greatest amount, taken from b, that leave the effect at a half; and those
    that leave its test unrejected. The array is (4, row)."""

    def is_not_below_half(signs: Array) -> Array:
        if jackknife.covariates.shape[1]:
            return np.asarray(jackknife.effect(signs).value >= 0.5 - 5e-10)
        return np.asarray(jackknife.sums(signs)[:, 0] >= -1e-9 * jackknife.most[:, 0])

    def is_not_rejected(quantile: Array, signs: Array) -> Array:
        return np.asarray(~(jackknife.effect(signs).z < -quantile))

    def greatest(pairs: Comparisons, holds: Callable[[Array], Array], side: Array | None) -> Array:
        def probe(amount: Array) -> tuple[Array, Array, Array]:
            compared = pairs.less(amount)
            return holds(compared.signs), compared.previous, compared.following

        return largest_amount(probe, comparisons.reach, side)

    mirrored = comparisons.mirrored()
    return np.array(
        [
            -greatest(mirrored, is_not_below_half, None),
            greatest(comparisons, is_not_below_half, None),
            -greatest(mirrored, partial(is_not_rejected, critical.low), -critical.side),
            greatest(comparisons, partial(is_not_rejected, critical.high), critical.side),
        ]
    )


def bounded(amounts: Array, effect: Effect, deletions: Deletions, level: float) -> Array:
    """The amounts of `search`, without those that so few subjects cannot give."""
    amounts[2:, ~is_significant(deletions.least_pvalue, level)] = [[-np.inf], [np.inf]]
    amounts[:2, np.isnan(effect.value)], amounts[2:, np.isnan(effect.z)] = np.nan, np.nan
    return amounts


def shift_columns(amounts: Array, side: Array, errors: Array) -> Columns:
    """From the four `amounts` of a search. `errors` (row, subject) says how far rounding may have
    moved each value."""
    least, greatest, low, high = amounts
    shift = midpoint(least, greatest) + 0.0
    low, high = (
        np.minimum(low, np.fmin(low, shift)) + 0.0,
        np.maximum(high, np.fmax(high, shift)) + 0.0,
    )
    # On a coarse scale both limits can fall on one tied difference, which is no interval.
    typical = np.sort(np.nan_to_num(errors), axis=1)[:, errors.shape[1] * 9 // 10]
    defined = high - low > 8 * typical
    # Heavy censoring can leave the shift on the other side of 0 than the test.
    defined &= ~((np.abs(side) == 1) & (low < 0) & (high > 0))
    note = flag(Note.NO_INTERVAL, ~np.isnan(least) & ~(defined & np.isfinite(high - low)))
    on_tie = defined & (np.abs(side) == 1) & ((low == 0) | (high == 0))
    return {
        "shift": shift,
        "shift_low": np.where(defined, low, np.nan),
        "shift_high": np.where(defined, high, np.nan),
        "note": note | flag(Note.LIMIT_ON_TIE, on_tie),
    }
