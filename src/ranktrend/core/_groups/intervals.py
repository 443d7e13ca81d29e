"""Confidence intervals that agree with the test that gave the p-value.

An interval holds the effects that a score test does not reject. The test's variance is the
jackknife's, and its critical value towards no effect is the one that the p-value implies. So an
interval excludes no effect just when the p-value is significant.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._measurements import Array
from .._notes import Method, Note, flag
from .._options import normal_pvalue
from .._pvalues.thresholds import is_significant
from .._results import Columns
from .jackknife import Deletions, Effect

# With fewer subjects or clusters in a group, the calibration has not shown coverage.
FEWEST = 6
# One bisection for each bit of a float.
_BISECTIONS = 52
# No logarithm of a ratio of shares lies beyond this, unless it is infinite.
_FAR = 40.0


def effect_columns(effect: Effect, pvalue: Array, level: float) -> Columns:
    """The effect with its confidence interval, standard error and notes."""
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


def score_test(effect: Effect, deletions: Deletions, alternative: str) -> Columns:
    """Test an effect of a half by the jackknife. The p-value is at least the smallest exact one."""
    least = deletions.least_pvalue / (1 if alternative == "two-sided" else 2)
    asymptotic = normal_pvalue(effect.z, alternative)
    return {
        "statistic": effect.z,
        "pvalue": np.maximum(asymptotic, least),
        "pvalue_asymptotic": asymptotic,
        "pvalue_method": np.full(len(least), Method.JACKKNIFE),
    }


class Critical(NamedTuple):
    """Each row's critical z for the lower confidence limit, and for the upper one."""

    low: Array
    high: Array
    # 1 where b is significantly above a, -1 where below, 0 where neither, and NaN without a test.
    side: Array

    def take(self, rows: Array | slice) -> Critical:
        return Critical(*(part[rows] for part in self))


def critical_values(z: Array, pvalue: Array, level: float, usual: Array | None = None) -> Critical:
    """Find critical values from the z of no effect and the two-sided p-value that was reported.

    Near the significance level, the critical value towards no effect is scaled to match the
    p-value. Far from it the p-value has a floor or a ceiling and says little, so the `usual`
    quantile holds.
    """
    # Rounding must not give a side to an effect of exactly a half.
    quantile, z = normal_quantile(level), np.where(np.abs(z) < 1e-9, 0, z)
    usual = np.full(len(z), quantile) if usual is None else usual
    # `strength` is the p-value's normal deviate over the quantile, so above 1 if significant.
    strength, size = -scipy.special.ndtri(pvalue / 2) / quantile, np.abs(z)
    significant = is_significant(pvalue, level)
    strength = np.where(significant, np.maximum(strength, 1 + 1e-9), np.minimum(strength, 1 - 1e-9))
    # The weight of the p-value falls from 1 at the threshold to 0 at 1.5 times its deviate.
    trust = np.clip(3 - 2 * strength, 0, 1)
    blend = np.where(trust < 1, usual**2 * (1 - trust), 0) + trust * (size / strength) ** 2
    squared = np.where(
        significant, np.minimum(blend, size**2 / strength), size**2 + usual**2 * (1 - strength**2)
    )
    near = np.where(np.isnan(squared), usual, np.sqrt(squared))
    side = np.where(np.isnan(pvalue), np.nan, significant * np.sign(z))
    return Critical(np.where(z > 0, near, usual), np.where(z < 0, near, usual), side)


def normal_quantile(level: float) -> float:
    return float(scipy.special.ndtri((1 + level) / 2))


def two_sided(pvalue: Array, z: Array, alternative: str) -> Array:
    """The two-sided p-value, or NaN if a one-sided test went against the sign of z."""
    if alternative == "two-sided":
        return pvalue
    return np.where((z > 0) == (alternative == "greater"), np.minimum(2 * pvalue, 1), np.nan)


class Shares(NamedTuple):
    """Each row's shares of yes in the two groups, and the groups' effective sizes.

    Their confidence intervals are the score intervals of Miettinen and Nurminen (1985).
    """

    a: Array
    b: Array
    n_a: Array
    n_b: Array

    def difference(self, level: float, pvalue: Array) -> Array:
        """The difference b - a and its two confidence limits, as (3, row)."""
        return self._with_limits(self._z_of_difference, self.b - self.a, 1, level, pvalue)

    def log_ratio(self, level: float, pvalue: Array) -> Array:
        """The logarithm of b / a and its two confidence limits, as (3, row)."""
        estimate = np.log(self.b / self.a)
        return self._with_limits(self._z_of_log_ratio, estimate, _FAR, level, pvalue)

    def _with_limits(
        self, z: Callable[[Array], Array], estimate: Array, far: float, level: float, pvalue: Array
    ) -> Array:
        """Invert `z` by bisection within ± `far`. Where z and the p-value disagree, the latter
        wins.
        """
        quantile, observed = normal_quantile(level), np.abs(z(np.zeros(len(self.a))))
        differs = (observed > quantile) != is_significant(pvalue, level)
        deviate = np.maximum(-scipy.special.ndtri(pvalue / 2), quantile / 2)
        differs &= (observed > 0) & (pvalue > 0)
        near = np.where(differs, observed * quantile / deviate, quantile)
        limits, start = [], np.clip(np.nan_to_num(estimate), -far, far)
        for side in (-1, 1):
            critical = np.where(side * start < 0, near, quantile)
            inside, outside = start, np.full(len(start), side * float(far))
            for _ in range(_BISECTIONS):
                middle = (inside + outside) / 2
                rejected = -side * z(middle) > critical
                inside, outside = np.where(rejected, [inside, middle], [middle, outside])
            is_open = (far == _FAR) & (outside == side * far)
            limits.append(np.where(is_open, side * np.inf, outside))
        return np.array([estimate, *limits])

    def _z(self, gap: Array, a: Array, b: Array, ratio: Array | float = 1) -> Array:
        """The score statistic, given the most likely shares `a` and `b` under the hypothesis."""
        n = self.n_a + self.n_b
        variance = b * (1 - b) / self.n_b + ratio**2 * a * (1 - a) / self.n_a
        return np.asarray(np.nan_to_num(gap / np.sqrt(np.maximum(variance, 0) * n / (n - 1))))

    def _z_of_difference(self, difference: Array) -> Array:
        """The likeliest share of b is a root of a cubic (Farrington and Manning 1990)."""
        odds = self.n_a / self.n_b
        third = -(1 + odds + self.b + odds * self.a + difference * (odds + 2)) / (3 * (1 + odds))
        linear = difference**2 + difference * (2 * self.b + odds + 1) + self.b + odds * self.a
        linear, constant = linear / (1 + odds), -self.b * difference * (1 + difference) / (1 + odds)
        v = third**3 - third * linear / 2 + constant / 2
        u = np.copysign(np.sqrt(np.maximum(third**2 - linear / 3, 1e-30)), v)
        b = 2 * u * np.cos((np.pi + np.arccos(np.clip(v / u**3, -1, 1))) / 3) - third
        return self._z(self.b - self.a - difference, b - difference, b)

    def _z_of_log_ratio(self, log_ratio: Array) -> Array:
        ratio, yes = np.exp(log_ratio), self.a * self.n_a + self.b * self.n_b
        linear = ratio * (self.n_b + self.a * self.n_a) + self.n_a + self.b * self.n_b
        root = np.sqrt(np.maximum(linear**2 - 4 * (self.n_a + self.n_b) * ratio * yes, 0))
        a = 2 * yes / (linear + root)
        return self._z(self.b - ratio * self.a, a, ratio * a, ratio)
