"""Panels with their scores and covariance, and what follows from those."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import _capacity as capacity
from .._measurements import Array, Measurements
from .._ranks import net_ranks
from .._whitening import quadratic_form, whitener
from .orders import TimeOrders
from .partial import Adjustment, partial_moments
from .sampling import Visited


@dataclass
class Panels:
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
    def of(cls, bucket: Visited) -> "Panels":
        values, orders = bucket.values, bucket.orders
        if bucket.covariates is None:
            return cls(values, orders, *orders.moments(values), None, bucket.chronology)
        capacity.VARIABLES.check(values.shape[2] * (1 + bucket.covariates.shape[2]))
        moments = partial_moments(values, bucket.covariates, orders)
        return cls(values, orders, *moments, bucket.chronology)

    def for_test(self, name: str) -> "Panels":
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

    def subset(self, units: Array, variables: Array | None = None) -> "Panels":
        """Some units, with the given variables (unit, variable) or with all."""
        rows, size = units[:, None], self.scores.shape[1]
        variables = np.arange(size)[None] if variables is None else variables
        cells = ((rows * size + variables) * size)[:, :, None] + variables[:, None, :]
        adjustment = self.adjustment
        return Panels(
            self.values.map(lambda bound: bound[rows, :, variables].swapaxes(1, 2)),
            self.orders,
            self.scores[rows, variables],
            self.thrice_covariance.take(cells),
            self.net[rows, variables],
            adjustment
            and Adjustment(adjustment.covariates[units], adjustment.loadings[rows, variables]),
            None if self.chronology is None else self.chronology[units],
        )
