"""The power at given sizes, or the smallest size that is enough."""

from collections.abc import Sequence, Sized
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..core._capacity import RESAMPLES
from ..core._measurements import Array
from ..core._options import Seed, check_count, check_probability, read_seed
from . import _capacity as capacity
from ._simulation import Plan, Simulation

Sizes = int | Sequence[int] | Array | None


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
    capacity.SIMULATIONS.check(n_simulations)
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
    capacity.SIZES.check(len(listed))
    sizes = [check_count(plan.size_name, size, 2) for size in listed]
    plan.check_size(max(sizes, default=0))
    return sizes


def _smallest_size(simulation: Simulation, test: str, power: float) -> tuple[int, str, float]:
    """The row of a size that reaches the power, where the one before does not."""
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
