"""Log-rank scores for right-censored times (Peto and Peto 1972).

A subject scores the Nelson-Aalen cumulative hazard at its time, less 1 if that time is an event.
So later times score higher, and a group's sum is its expected less its observed events.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._measurements import Array, Measurements
from .._ranks import totals_within
from .ranking import Points, count_below


def refuse_left_censoring(values: Measurements) -> None:
    if np.any(values.censored & (values.high < np.inf)):
        raise ValueError(
            "scores='logrank' needs times that are censored from above, with the mark '>'. True or "
            "1 in `censored` means below the value, which is the reverse of a survival table's "
            "habit. Write the marks as text, as with np.where(is_censored, '>', '')."
        )


@dataclass(frozen=True)
class LogRank:
    """Times in their order within strata, and which of them are events, as arrays (..., point)."""

    times: Points
    is_event: Array

    @classmethod
    def of(cls, values: Measurements, points: Points, chance: Array | None) -> LogRank:
        """`chance` breaks ties at random, if it is given."""
        times = replace(points, below=count_below(Measurements(values.low), points.strata))
        return cls(times if chance is None else times.with_ties_broken(chance), ~values.censored)

    def scores(self) -> Array:
        return self._expected_less_observed(np.ones(()))

    def moves(self, weight: Array) -> Array:
        """Twice what each subject, by being at risk, takes from a weighted sum of the scores.

        With it, a subject's influence is the score residual of Lin and Wei (1989).
        """
        return 2 * self._expected_less_observed(self._at_risk(weight) / self._n_at_risk)

    @property
    def _n_at_risk(self) -> Array:
        return np.maximum(self._at_risk(np.ones(())), 1e-12)

    def _at_risk(self, weight: Array) -> Array:
        """The weight of those whose time is no earlier than each one's."""
        total = totals_within(weight * self.times.share, self.times.strata)
        return np.asarray(total - self.times.weight_around(weight)[0])

    def _expected_less_observed(self, weight: Array) -> Array:
        """Each subject's events, expected less observed, with a weight for each time."""
        hazard = np.where(self.times.share > 0, self.is_event * weight / self._n_at_risk, 0)
        total = totals_within(hazard * self.times.share, self.times.strata)
        found = total - self.times.weight_around(hazard)[1] - self.is_event * weight
        # What rounding leaves of scores that cancel must not pass for variation.
        return np.where((np.abs(found) > 1e-12) & (self.times.share > 0), found, 0)
