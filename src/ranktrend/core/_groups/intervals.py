"""Intervals of the effect and the shift, which invert the test that gave the p-value.

An effect is rejected if it lies too far from the estimate for its variance. That variance is the
jackknife's, except that towards no effect it is the one that the p-value implies. So an interval
excludes no effect just when the p-value is significant.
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

# With fewer subjects or clusters on a side, coverage has not been shown.
FEWEST = 6


class Critical(NamedTuple):
    """For each row, the z beyond which a value below the estimate is rejected, and one above."""

    low: Array
    high: Array
    # 1 where b is significantly above a, -1 where below, 0 where neither, and NaN without a test.
    side: Array

    def take(self, rows: Array | slice) -> Critical:
        return Critical(*(part[rows] for part in self))

    def times(self, factor: Array) -> Critical:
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


_BISECTIONS = 52
# No logarithm of a ratio of shares lies beyond this, unless it is infinite.
_FAR = 40.0


class Shares(NamedTuple):
    """For each row, the shares of yes in the two groups, and their effective sizes."""

    a: Array
    b: Array
    n_a: Array
    n_b: Array

    def difference(self, level: float, pvalue: Array) -> Array:
        """b less a, with its limits: (3, row)."""
        return self._with_limits(self._z_of_difference, self.b - self.a, 1, level, pvalue)

    def log_ratio(self, level: float, pvalue: Array) -> Array:
        estimate = np.log(self.b / self.a)
        return self._with_limits(self._z_of_log_ratio, estimate, _FAR, level, pvalue)

    def _with_limits(
        self, z: Callable[[Array], Array], estimate: Array, far: float, level: float, pvalue: Array
    ) -> Array:
        """Where the exact and the normal test differ, the exact one sets the critical value."""
        quantile, observed = scipy.special.ndtri((1 + level) / 2), np.abs(z(np.zeros(len(self.a))))
        differs = (observed > quantile) != is_significant(pvalue, level)
        deviate = np.maximum(-scipy.special.ndtri(pvalue / 2), quantile / 2)
        near = np.where(
            differs & (observed > 0) & (pvalue > 0), observed * quantile / deviate, quantile
        )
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
        """`a` and `b` are the most likely shares under the hypothesis."""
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
