"""The power of a test at given sizes, or the smallest size that is enough, by simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..core._batches import slices
from ..core._capacity import RESAMPLES, Cap
from ..core._measurements import Array
from ..core._notes import Method
from ..core._options import Seed, check_count, check_probability, read_seed
from ..core._results import GrowthResult, IntrapairResult, TrendResult
from ._model import SIMULATIONS, SIZES, UNASKED_RESAMPLES

Sizes = int | Sequence[int] | Array | None
# Studies in one batch share their resamples, so batches are kept small.
_BATCH = 100
# Where resamples are added, alpha is this many times the smallest p-value.
_HEADROOM = 10
_ROUNDING = 1 + 1e-12


def power_table(
    plan: Plan,
    sizes: Sizes,
    power: float | None,
    alpha: float,
    n_simulations: int,
    n_resamples: int,
    rng: Seed,
) -> pd.DataFrame:
    check_probability("alpha", alpha)
    n_simulations = check_count("n_simulations", n_simulations)
    SIMULATIONS.check(n_simulations)
    n_resamples = check_count("n_resamples", n_resamples)
    simulation = Simulation(plan, float(alpha), n_simulations, n_resamples, read_seed(rng))
    if (sizes is None) == (power is None):
        raise ValueError(f"Give either {plan.size_name} or power, and leave the other None.")

    rows = []
    if power is None:
        for size in _read_sizes(plan, sizes):
            found = simulation.power(size, plan.tests)
            if np.isnan(found).any():
                raise _out_of_reach(simulation, size, plan.tests)
            rows += [(size, *row) for row in zip(plan.tests, found, strict=True)]
    else:
        check_probability("power", power)
        rows = [_smallest_size(simulation, test, power) for test in plan.tests]
    table = pd.DataFrame(rows, columns=[plan.size_name, "test", "power"])
    table["standard_error"] = np.sqrt(table["power"] * (1 - table["power"]) / n_simulations)
    table.attrs = {"alpha": float(alpha), "n_simulations": n_simulations}
    return table


def _read_sizes(plan: Plan, given: Any) -> list[int]:
    several = isinstance(given, Sized) and pd.api.types.is_list_like(given, allow_sets=False)
    listed = given if several else [given]
    SIZES.check(len(listed))
    sizes = [check_count(plan.size_name, size, 2) for size in listed]
    plan.check_size(max(sizes, default=0))
    return sizes


def _smallest_size(simulation: Simulation, test: str, power: float) -> tuple[int, str, float]:
    """Search for the smallest size that reaches the power, and return its row of the table."""
    plan = simulation.plan
    if not plan.has_effect:
        raise ValueError("Without an effect no size gives any power. Describe the one to detect.")
    step = plan.step
    plan.check_size(2 * step)
    largest = max(
        min(plan.largest, *(cap.most // cost for cap, cost in plan.costs.items())) // step, 2
    )

    @cache
    def power_at(n_steps: int) -> float:
        return float(simulation.power(n_steps * step, [test])[0])

    # A NaN counts as too little, since larger studies may get p-values without resampling.
    too_small, enough = 1, min(4, largest)
    while too_small < largest and not power_at(enough) >= power:
        too_small, enough = enough, min(2 * enough, largest)
    while enough - too_small > 1:
        middle = (too_small + enough) // 2
        too_small, enough = (too_small, middle) if power_at(middle) >= power else (middle, enough)
    if too_small > 1 and np.isnan(power_at(too_small)):
        raise _out_of_reach(simulation, too_small * step, [test])
    if too_small == largest:
        is_open = largest == plan.largest // step
        larger = f", or give larger sizes in {plan.size_name}" if is_open else ""
        raise ValueError(
            f"{plan.describe(test)} has a power of only {power_at(largest):.2f} at "
            f"{plan.size_name}={largest * step:,}, where the search ends. "
            f"Check the effect and alpha{larger}."
        )
    return enough * step, test, power_at(enough)


def _out_of_reach(simulation: Simulation, size: int, tests: Sequence[str]) -> ValueError:
    needed = max(map(simulation.resamples_needed, tests))
    return ValueError(
        f"alpha={simulation.alpha:g} is out of reach of the permutation p-values at "
        f"{simulation.plan.size_name}={size:,}. Use method='asymptotic'"
        + (f", or n_resamples={needed}, which is slow." if needed <= RESAMPLES.most else ".")
    )


class Tested(NamedTuple):
    """The p-values of simulated studies, and how they were found, as arrays (study, test)."""

    pvalue: Array
    pvalue_method: Array

    @classmethod
    def of(cls, result: xr.Dataset, column: str = "pvalue") -> Tested:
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
    # The size caps that apply, each with how much one more subject or time counts towards it.
    costs: Mapping[Cap, int]
    tests: list[str]
    has_effect: bool
    # For some tests, the smallest permutation p-value is this multiple of 1 / (n_resamples + 1).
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
        """The power of each test. All are NaN if one needs too many resamples to reach alpha."""
        rejected = np.zeros(len(tests))
        for batch in slices(self.n_simulations, 1, _BATCH):
            tested = self._test(size, batch, tests, self.n_resamples)
            pvalues = np.array(tested.pvalue)
            # Exact and asymptotic p-values have no floor, and only a run shows which are used.
            permuted = np.any(tested.pvalue_method == Method.PERMUTATION, axis=0)
            for place, test in enumerate(tests):
                if permuted[place] and self._floor(test) > self.alpha * _ROUNDING:
                    needed = self.resamples_needed(test)
                    if needed > UNASKED_RESAMPLES:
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
