"""Yes/no values: the difference and the ratio of two shares.

Their intervals are the score intervals of Miettinen and Nurminen (1985).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._measurements import Array
from .._pvalues.thresholds import is_significant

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
