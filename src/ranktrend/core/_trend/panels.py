"""The scores of a panel of variables, their covariance, and the joint statistics built from them.

The quadratic form is that of Dietz and Killeen (1978). The other tests take the sum of the scores,
the most extreme z, the sum of the squared z, or the smallest p-value of three tests.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from .. import _capacity as capacity
from .._linear import quadratic_form, whitener
from .._measurements import Array, Measurements
from .._options import normal_pvalue, orient
from .._pvalues import thresholds
from .._pvalues.corrections import bonferroni
from .._ranks import net_ranks
from .orders import TimeOrders
from .partial import Adjustment, partial_moments
from .sampling import Panels

# The tests of which the combined test takes the smallest p-value.
PARTS = ("quadratic", "max", "squares")


@dataclass
class PanelScores:
    """Mann's scores of the variables of some panels, with their covariance under no trend."""

    values: Measurements
    orders: TimeOrders
    scores: Array  # (unit, variable)
    thrice_covariance: Array  # (unit, variable, variable), whole numbers unless adjusted
    net: Array  # (unit, variable, time): the values below each one, less those above
    adjustment: Adjustment | None = None
    # The order (unit, time) that sorts the visits by time, or None if they are sorted already.
    chronology: Array | None = None
    # For each test, the scores shrunk for serial correlation, which replace the observed ones.
    shrunk: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, bucket: Panels) -> PanelScores:
        values, orders = bucket.values, bucket.orders
        if bucket.covariates is None:
            return cls(values, orders, *orders.moments(values), None, bucket.chronology)
        capacity.VARIABLES.check(values.shape[2] * (1 + bucket.covariates.shape[2]))
        moments = partial_moments(values, bucket.covariates, orders)
        return cls(values, orders, *moments, bucket.chronology)

    @property
    def covariance(self) -> Array:
        return np.asarray(self.thrice_covariance.astype(float) / 3)

    @cached_property
    def deviation(self) -> Array:
        """The standard deviation of each score."""
        thrice_variance = np.diagonal(self.thrice_covariance, axis1=1, axis2=2)
        return np.asarray(np.sqrt(thrice_variance.astype(float) / 3))

    @cached_property
    def sum_deviation(self) -> Array:
        """The standard deviation of the sum of the scores, or NaN if they cancel."""
        variance = self.thrice_covariance.sum(axis=(1, 2), dtype=float) / 3
        return np.asarray(np.sqrt(np.where(variance > 0, variance, np.nan)))

    @cached_property
    def z(self) -> Array:
        return np.asarray(self.scores / self.deviation)

    @cached_property
    def correlation(self) -> Array:
        scale = 1 / (np.sqrt(3) * self.deviation)
        correlation: Array = np.einsum("ui,uj->uij", scale, scale)
        correlation *= self.thrice_covariance
        return correlation

    @cached_property
    def quadratic(self) -> tuple[Array, Array]:
        """The quadratic form, and the rank of the covariance as its degrees of freedom."""
        return quadratic_form(self.correlation, self.z, self.orders.n_pairs)

    @cached_property
    def whitener(self) -> Array:
        return whitener(self.covariance)[0]

    @property
    def saturated(self) -> Array:
        """Whether the rank is so high that every order has the same quadratic form."""
        return self.quadratic[1] >= self.orders.n_pairs

    @property
    def short_of_times(self) -> Array:
        """Whether there are too few times for the quadratic test to have much power."""
        scheme = self.orders.scheme
        return scheme.n_times - len(scheme.sizes) + 1 < 2 * self.quadratic[1]

    @cached_property
    def cover_different_periods(self) -> Array:
        """Whether some variable has no value in the first or the last third of the times."""
        third, gaps = self.orders.n_times // 3, np.isnan(self.values.low)
        # A visit or two that were missed make no period.
        if third < 3 or gaps.shape[2] == 1:
            return np.zeros(len(gaps), bool)
        if self.chronology is not None:
            gaps = np.take_along_axis(gaps, self.chronology[:, :, None], axis=1)
        lacking = gaps[:, :third].all(axis=1) | gaps[:, -third:].all(axis=1)
        return np.asarray(np.any(lacking, axis=1))

    @property
    def correlation_as_sampled(self) -> Array:
        """The correlation of the scores if each variable keeps to the times of its measurements.

        Permuting spreads a variable over the whole record. Its score then follows another's more
        closely than it does where the same visit is early for one and late for the other.
        """
        present, orders = self.values.present.swapaxes(1, 2), self.orders
        clock = Measurements(np.where(present, orders.clock, np.nan))
        ranks = 1.0 * net_ranks(clock, None if orders.is_free else orders.strata)
        ranks /= np.sqrt(np.square(ranks).sum(axis=2) / present.sum(axis=2))[:, :, None]
        shared = np.maximum(1.0 * present @ present.swapaxes(1, 2), 1)
        return np.asarray(self.correlation * (ranks @ ranks.swapaxes(1, 2)) / shared)

    def subset(self, units: Array, variables: Array | None = None) -> PanelScores:
        """Select some units, and for each either the `variables` (unit, variable) or all."""
        rows, size = units[:, None], self.scores.shape[1]
        variables = np.arange(size)[None] if variables is None else variables
        cells = ((rows * size + variables) * size)[:, :, None] + variables[:, None, :]
        adjustment = self.adjustment
        return PanelScores(
            self.values.map(lambda bound: bound[rows, :, variables].swapaxes(1, 2)),
            self.orders,
            self.scores[rows, variables],
            self.thrice_covariance.take(cells),
            self.net[rows, variables],
            adjustment
            and Adjustment(adjustment.covariates[units], adjustment.loadings[rows, variables]),
            None if self.chronology is None else self.chronology[units],
        )


def large_sample_test(test: str, scored: PanelScores, alternative: str) -> tuple[Array, Array]:
    """Return a joint test's statistic and its large-sample p-value, for each unit."""
    if test in scored.shrunk:
        scored = replace(scored, scores=scored.shrunk[test])
    n_variables = scored.scores.shape[1]
    if test == "quadratic":
        # K'Σ⁻K is referred to chi-square (Dietz and Killeen 1978, eq. 2.2 and section 4).
        statistic, rank = scored.quadratic
        return statistic, scipy.special.chdtrc(rank, statistic)
    if test == "sum":
        statistic = scored.scores.sum(axis=1) / scored.sum_deviation
        return statistic, normal_pvalue(statistic, alternative)
    if test == "max":
        # The most extreme z gets Šidák's bound.
        largest = orient(scored.z, alternative).max(axis=1)
        statistic = -largest if alternative == "less" else largest
        return statistic, -np.expm1(n_variables * np.log1p(-normal_pvalue(statistic, alternative)))
    if test == "squares":
        # The sum of the squared z is referred to the scaled chi-square with the same two moments.
        statistic = np.square(scored.z).sum(axis=1)
        scale = np.square(scored.correlation).sum(axis=2).sum(axis=1) / n_variables
        return statistic, scipy.special.chdtrc(n_variables / scale, statistic / scale)
    pvalues = np.stack([large_sample_test(part, scored, alternative)[1] for part in PARTS], axis=1)
    return bonferroni(np.where(parts_in_use(scored), pvalues, np.nan))


def permuted_statistics(
    tests: list[str], scored: PanelScores, alternative: str, scores: Array, units: slice
) -> Array:
    """Turn some units' permuted scores (unit, variable, order) into statistics (unit, test, order).

    Large values are extreme. The combined test has no statistic of this kind.
    """
    found = np.empty((len(scores), len(tests), scores.shape[2]))
    if {"max", "squares"} & set(tests):
        deviation = scored.deviation[units]
        # Whole scores with one variance are summarised first, which float32 does exactly.
        is_small = scored.orders.n_pairs**2 * scores.shape[1] < 2**24
        if is_small and (deviation == deviation[:, :1]).all() and scores.dtype == np.float32:
            z, scale = scores, deviation[:, :1]
        else:
            z, scale = scores * (1 / deviation[:, :, None]), np.ones(())
    for place, test in enumerate(tests):
        if test == "quadratic":
            whitened = scored.whitener[units] @ scores
            found[:, place] = np.einsum("uvb,uvb->ub", whitened, whitened)
        elif test == "sum":
            total = scores.sum(axis=1, dtype=float)
            found[:, place] = orient(total / scored.sum_deviation[units, None], alternative)
        elif test == "max":
            found[:, place] = orient(z, alternative).max(axis=1) / scale
        else:
            found[:, place] = np.einsum("uvb,uvb->ub", z, z) / scale**2
    return found


def parts_in_use(scored: PanelScores) -> Array:
    """Mark which of `PARTS` the combined test of each unit uses, as an array (unit, part)."""
    if scored.z.shape[1] == 1:
        # With one variable they are all the same test.
        return np.tile(np.equal(PARTS, "max"), (len(scored.z), 1))
    # With few times the quadratic form would only dilute the others.
    return np.asarray(~(scored.short_of_times[:, None] & np.equal(PARTS, "quadratic")))


def is_accurate(test: str, scored: PanelScores) -> Array:
    """Mark the units whose large-sample p-value is known to hold its level."""
    n_units, _, n_variables = scored.values.shape
    # For several variables, the p-values of the other tests are only bounds or rough fits.
    if not scored.orders.is_long or (n_variables > 1 and test not in ("quadratic", "sum")):
        return np.zeros(n_units, bool)
    if test == "quadratic":
        ranks = whitener(scored.thrice_covariance.astype(float))[0] @ scored.net
    else:
        ranks = scored.net.sum(axis=1, keepdims=True)
    accurate = thresholds.effective_size(ranks) >= thresholds.TREND_SIZE
    if not scored.orders.is_free:
        accurate &= scored.deviation.min(axis=1) ** 2 >= thresholds.STRATIFIED_VARIANCE
    if n_variables == 1:
        accurate &= scored.values.present.sum(axis=(1, 2)) > thresholds.EXACT_VALUES
    return accurate
