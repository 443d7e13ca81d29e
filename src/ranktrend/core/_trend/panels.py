"""Panels with their scores and covariance, and what follows from those."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._measurements import Array, Measurements
from .._whitening import quadratic_form, whitener
from .signs import count_pairs


@dataclass
class Panels:
    """Units of one shape, cut down to their own times and the variables that vary."""

    values: Measurements
    scores: Array  # (unit, variable)
    thrice_covariance: Array  # (unit, variable, variable), whole numbers
    net: Array  # (unit, variable, time): the values below each one, less those above

    @property
    def n_times(self) -> int:
        return self.values.shape[1]

    @cached_property
    def deviation(self) -> Array:
        return np.asarray(
            np.sqrt(np.diagonal(self.thrice_covariance, axis1=1, axis2=2).astype(float) / 3)
        )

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
        return quadratic_form(self.correlation, self.z, count_pairs(self.n_times))

    @cached_property
    def whitener(self) -> Array:
        return whitener(self.thrice_covariance.astype(float) / 3)[0]

    @property
    def saturated(self) -> Array:
        return self.quadratic[1] >= count_pairs(self.n_times)

    @property
    def short_of_times(self) -> Array:
        return self.n_times < 2 * self.quadratic[1]

    def take(self, units: Array) -> "Panels":
        parts = (self.scores, self.thrice_covariance, self.net)
        return Panels(self.values[units], *(part[units] for part in parts))

    def subset(self, units: Array, variables: Array) -> "Panels":
        """Some units, each with its own variables."""
        rows, size = units[:, None], self.thrice_covariance.shape[1]
        cells = ((rows * size + variables) * size)[:, :, None] + variables[:, None, :]
        return Panels(
            self.values.map(lambda bound: bound[rows, :, variables].swapaxes(1, 2)),
            self.scores[rows, variables],
            self.thrice_covariance.take(cells),
            self.net[rows, variables],
        )
