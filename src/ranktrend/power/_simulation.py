"""The share of simulated studies that a test rejects."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core._batches import slices
from ..core._capacity import Cap
from ..core._measurements import Array
from ..core._notes import Method
from ..core._results import GrowthResult, IntrapairResult, TrendResult
from . import _capacity as capacity

# Studies in one batch share their resamples, so batches are kept small.
_BATCH = 100
# Where resamples are added, alpha is this many times the smallest p-value.
_HEADROOM = 10
_ROUNDING = 1 + 1e-12


class Tested(NamedTuple):
    """Arrays (study, test)."""

    pvalue: Array
    pvalue_method: Array

    @classmethod
    def of(cls, result: xr.Dataset, column: str = "pvalue") -> "Tested":
        parts = (
            result[name].transpose("study", ...).to_numpy() for name in (column, "pvalue_method")
        )
        return cls(*(part.reshape(len(part), -1) for part in parts))


@dataclass(frozen=True)
class Plan:
    """The studies to simulate, at any size, and their analysis."""

    size_name: str
    # The search for a size gives up beyond this one.
    largest: int
    # The caps on a study, each with what one unit of size counts towards it.
    costs: Mapping[Cap, int]
    tests: list[str]
    has_effect: bool
    # The smallest permutation p-value that a test can count on, times n_resamples + 1, if not 1.
    floors: Mapping[str, int]
    # Given the size and the number of studies, the first arguments of `analyse`.
    draw: Callable[[int, int, np.random.Generator], tuple[Any, ...]]
    # It also takes `test`, `n_resamples` and `rng`.
    analyse: Callable[..., Tested | TrendResult | GrowthResult | IntrapairResult]
    # The search tries multiples of this, such as whole cages.
    step: int = 1
    # What a message calls one of the tests.
    describe: Callable[[str], str] = "test={!r}".format

    def check_size(self, size: int) -> None:
        for cap, cost in self.costs.items():
            cap.check(size * cost)


@dataclass(frozen=True)
class Simulation:
    plan: Plan
    alpha: float
    n_simulations: int
    n_resamples: int
    seed: int

    def power(self, size: int, tests: Sequence[str]) -> Array:
        """One for each test. All are NaN if one would need too many resamples to reach alpha."""
        rejected = np.zeros(len(tests))
        for batch in slices(self.n_simulations, 1, _BATCH):
            tested = self._test(size, batch, tests, self.n_resamples)
            pvalues = np.array(tested.pvalue)
            # Exact and asymptotic p-values have no floor, and only a run shows which are used.
            permuted = np.any(tested.pvalue_method == Method.PERMUTATION, axis=0)
            for place, test in enumerate(tests):
                if permuted[place] and self._floor(test) > self.alpha * _ROUNDING:
                    needed = self.resamples_needed(test)
                    if needed > capacity.UNASKED_RESAMPLES:
                        return np.full(len(tests), np.nan)
                    pvalues[:, place] = self._test(size, batch, [test], needed).pvalue[:, 0]
            rejected += np.sum(pvalues <= self.alpha * _ROUNDING, axis=0)
        return rejected / self.n_simulations

    def resamples_needed(self, test: str) -> int:
        needed = _HEADROOM * self.plan.floors.get(test, 1) / self.alpha / _ROUNDING
        return math.ceil(min(needed, 1e18)) - 1

    def _floor(self, test: str) -> float:
        return self.plan.floors.get(test, 1) / (self.n_resamples + 1)

    def _test(self, size: int, batch: slice, tests: Sequence[str], n_resamples: int) -> Tested:
        generator = np.random.default_rng([self.seed, batch.start])
        data = self.plan.draw(size, batch.stop - batch.start, generator)
        found = self.plan.analyse(*data, test=list(tests), n_resamples=n_resamples, rng=generator)
        return Tested(found.pvalue, found.pvalue_method)


def combined_floor(correlation: Array) -> dict[str, int]:
    """The least p-value is 3 times the usual, as each of the three parts has a top resample.

    With one variable or time, the parts are the same test.
    """
    return {"combined": 3 if len(correlation) > 1 else 1}
