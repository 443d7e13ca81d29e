"""A subject's panel of variables: its scores, their covariance, and the joint test statistics."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .. import _capacity as capacity
from .._linear import quadratic_form, whitener
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import normal_pvalue, orient
from .._pvalues import thresholds
from .._pvalues.corrections import bonferroni
from .._ranks import net_ranks
from .orders import TimeOrders
from .partial import Adjustment, partial_moments
from .sampling import Panels


@dataclass
class PanelScores:
    """Units of one shape, cut down to their own times and the variables that vary."""

    values: Measurements
    orders: TimeOrders
    scores: Array  # (unit, variable)
    thrice_covariance: Array  # (unit, variable, variable), whole numbers unless adjusted
    net: Array  # (unit, variable, time): the values below each one, less those above
    adjustment: Adjustment | None = None
    # (unit, time) sorts the visits by time. None if they are sorted already.
    chronology: Array | None = None
    # For each test, the scores that it is to judge in place of the observed ones.
    shrunk: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, bucket: Panels) -> PanelScores:
        values, orders = bucket.values, bucket.orders
        if bucket.covariates is None:
            return cls(values, orders, *orders.moments(values), None, bucket.chronology)
        capacity.VARIABLES.check(values.shape[2] * (1 + bucket.covariates.shape[2]))
        moments = partial_moments(values, bucket.covariates, orders)
        return cls(values, orders, *moments, bucket.chronology)

    def for_test(self, name: str) -> PanelScores:
        return replace(self, scores=self.shrunk[name]) if name in self.shrunk else self

    @property
    def n_times(self) -> int:
        return self.values.shape[1]

    @property
    def covariance(self) -> Array:
        return np.asarray(self.thrice_covariance.astype(float) / 3)

    @cached_property
    def deviation(self) -> Array:
        thrice_variance = np.diagonal(self.thrice_covariance, axis1=1, axis2=2)
        return np.asarray(np.sqrt(thrice_variance.astype(float) / 3))

    @cached_property
    def sum_deviation(self) -> Array:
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
        """The statistic and the rank of the covariance."""
        return quadratic_form(self.correlation, self.z, self.orders.n_pairs)

    @cached_property
    def whitener(self) -> Array:
        return whitener(self.covariance)[0]

    @property
    def saturated(self) -> Array:
        """Where the rank is so high that every order has the same quadratic form."""
        return self.quadratic[1] >= self.orders.n_pairs

    @property
    def short_of_times(self) -> Array:
        scheme = self.orders.scheme
        return scheme.n_times - len(scheme.sizes) + 1 < 2 * self.quadratic[1]

    @cached_property
    def cover_different_periods(self) -> Array:
        """Where some variable has no value in the first or the last third of the times."""
        third, gaps = self.n_times // 3, np.isnan(self.values.low)
        # A visit or two that were missed make no period.
        if third < 3 or gaps.shape[2] == 1:
            return np.zeros(len(gaps), bool)
        if self.chronology is not None:
            gaps = np.take_along_axis(gaps, self.chronology[:, :, None], axis=1)
        lacking = gaps[:, :third].all(axis=1) | gaps[:, -third:].all(axis=1)
        return np.asarray(np.any(lacking, axis=1))

    @property
    def correlation_as_sampled(self) -> Array:
        """Of the scores, if each variable keeps to the times at which it was measured.

        Rearranging spreads a variable over the whole record. Its score then follows another's more
        closely than it does where the same visit is early for one and late for the other.
        """
        present, orders = self.values.present.swapaxes(1, 2), self.orders
        clock = Measurements(np.where(present, orders.clock, np.nan))
        ranks = 1.0 * net_ranks(clock, None if orders.is_free else orders.strata)
        ranks /= np.sqrt(
            np.square(ranks).sum(axis=2, keepdims=True) / present.sum(2, keepdims=True)
        )
        shared = np.maximum(1.0 * present @ present.swapaxes(1, 2), 1)
        return np.asarray(self.correlation * (ranks @ ranks.swapaxes(1, 2)) / shared)

    def subset(self, units: Array, variables: Array | None = None) -> PanelScores:
        """Some units, with the given variables (unit, variable) or with all."""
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


# Scores (unit, variable, order) of some of the units -> their statistics (unit, order).
Evaluate = Callable[[Array, slice], Array]


class JointTest(NamedTuple):
    """Each function takes the scores, and the first two the alternative as well."""

    # The statistic and its large-sample p-value.
    asymptotic: Callable[[PanelScores, str], tuple[Array, Array]]
    # Builds the statistic of rearranged scores, large if extreme. None for the combined test.
    evaluator: Callable[[PanelScores, str], Evaluate] | None
    # Orthogonal scores (unit, dimension, time), whose effective size says whether the large-sample
    # p-value is accurate. None where that p-value is only a conservative bound.
    linear_scores: Callable[[PanelScores], Array | None] = lambda _: None
    notes: Callable[[PanelScores], Array | int] = lambda _: 0
    dof: Callable[[PanelScores], Array | int] = lambda _: 0
    directed: bool = False

    def is_accurate(self, scored: PanelScores) -> Array:
        n_units, _, n_variables = scored.values.shape
        scores = self.linear_scores(scored) if scored.orders.is_long else None
        if scores is None:
            return np.zeros(n_units, bool)
        accurate = thresholds.effective_size(scores) >= thresholds.TREND_SIZE
        if not scored.orders.is_free:
            accurate &= scored.deviation.min(axis=1) ** 2 >= thresholds.STRATIFIED_VARIANCE
        if n_variables == 1:
            accurate &= scored.values.present.sum(axis=(1, 2)) > thresholds.EXACT_VALUES
        return accurate


def _quadratic(scored: PanelScores, _: str) -> tuple[Array, Array]:
    """K'Σ⁻K on chi-square (Dietz and Killeen 1978, eq. 2.2 and section 4)."""
    statistic, rank = scored.quadratic
    return statistic, scipy.special.chdtrc(rank, statistic)


def _max(scored: PanelScores, alternative: str) -> tuple[Array, Array]:
    """The most extreme z, with Šidák's bound."""
    largest = orient(scored.z, alternative).max(axis=1)
    statistic = -largest if alternative == "less" else largest
    n_variables = scored.z.shape[1]
    return statistic, -np.expm1(n_variables * np.log1p(-normal_pvalue(statistic, alternative)))


def _squares(scored: PanelScores, _: str) -> tuple[Array, Array]:
    """The sum of the squared z, on the scaled chi-square that has the same two moments."""
    statistic, n_variables = np.square(scored.z).sum(axis=1), scored.z.shape[1]
    scale = np.square(scored.correlation).sum(axis=2).sum(axis=1) / n_variables
    return statistic, scipy.special.chdtrc(n_variables / scale, statistic / scale)


def _sum(scored: PanelScores, alternative: str) -> tuple[Array, Array]:
    """The z of the sum of the scores."""
    statistic = scored.scores.sum(axis=1) / scored.sum_deviation
    return statistic, normal_pvalue(statistic, alternative)


def _combined(scored: PanelScores, alternative: str) -> tuple[Array, Array]:
    pvalues = np.stack(
        [TESTS[part].asymptotic(scored.for_test(part), alternative)[1] for part in PARTS], axis=1
    )
    return bonferroni(np.where(parts_in_use(scored), pvalues, np.nan))


def parts_in_use(scored: PanelScores) -> Array:
    """(unit, part). With few times the quadratic form would only dilute the others."""
    if scored.z.shape[1] == 1:
        # With one variable they are all the same test.
        return np.tile(np.equal(PARTS, "max"), (len(scored.z), 1))
    return np.asarray(~(scored.short_of_times[:, None] & np.equal(PARTS, "quadratic")))


def _evaluate_quadratic(scored: PanelScores, _: str) -> Evaluate:
    def evaluate(scores: Array, units: slice) -> Array:
        whitened = scored.whitener[units] @ scores
        return np.asarray(np.einsum("uvb,uvb->ub", whitened, whitened))

    return evaluate


def _evaluate_max(scored: PanelScores, alternative: str) -> Evaluate:
    scale = 1 / scored.deviation[:, :, None]
    return lambda scores, units: orient(scores * scale[units], alternative).max(axis=1)


def _evaluate_squares(scored: PanelScores, _: str) -> Evaluate:
    scale = scored.deviation[:, None, :] ** -2.0
    return lambda scores, units: (scale[units] @ np.square(scores))[:, 0]


def _evaluate_sum(scored: PanelScores, alternative: str) -> Evaluate:
    deviation = scored.sum_deviation[:, None]
    return lambda scores, units: orient(scores.sum(axis=1) / deviation[units], alternative)


def _whitened_ranks(scored: PanelScores) -> Array:
    return np.asarray(whitener(scored.thrice_covariance.astype(float))[0] @ scored.net)


def _lone_ranks(scored: PanelScores) -> Array | None:
    return scored.net if scored.net.shape[1] == 1 else None


def _notes_on_quadratic(scored: PanelScores) -> Array:
    weak = flag(Note.LOW_POWER, scored.short_of_times & ~scored.saturated)
    return flag(Note.SATURATED, scored.saturated) | weak


def _notes_on_sum(scored: PanelScores) -> Array:
    return flag(Note.SCORES_CANCEL, np.isnan(scored.sum_deviation))


PARTS = ("quadratic", "max", "squares")
TESTS = {
    "quadratic": JointTest(
        _quadratic,
        _evaluate_quadratic,
        _whitened_ranks,
        _notes_on_quadratic,
        dof=lambda scored: scored.quadratic[1],
    ),
    "sum": JointTest(
        _sum,
        _evaluate_sum,
        lambda scored: scored.net.sum(axis=1, keepdims=True),
        _notes_on_sum,
        directed=True,
    ),
    "max": JointTest(_max, _evaluate_max, _lone_ranks, directed=True),
    "squares": JointTest(_squares, _evaluate_squares, _lone_ranks),
    "combined": JointTest(_combined, None, _lone_ranks),
}
