"""Simulating studies of given sizes, or searching for the smallest that is enough."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..core._batches import slices
from ..core._measurements import Array
from ..core._options import Seed, check_count, check_probability, read_seed

Sizes = int | Sequence[int] | Array | None

# Studies in one batch share their resamples, so batches are kept small.
_BATCH = 100


@dataclass(frozen=True)
class Design:
    size_name: str
    # The search for a size gives up beyond this one.
    largest: int
    tests: list[str]
    has_effect: bool
    # Given the size, the number of studies, a generator and the tests: p-values (study, test).
    simulate: Callable[[int, int, np.random.Generator, list[str]], Array]


def power_table(
    design: Design, sizes: Sizes, power: float | None, alpha: float, n_simulations: int, rng: Seed
) -> pd.DataFrame:
    check_probability("alpha", alpha)
    n_simulations, seed = check_count("n_simulations", n_simulations), read_seed(rng)
    if (sizes is None) == (power is None):
        raise ValueError(f"Give either {design.size_name} or power, and leave the other None.")

    @cache
    def rejected(size: int, *tests: str) -> Array:
        count = np.zeros(len(tests))
        for batch in slices(n_simulations, 1, _BATCH):
            generator = np.random.default_rng([seed, batch.start])
            pvalues = design.simulate(size, batch.stop - batch.start, generator, list(tests))
            count += np.sum(pvalues <= alpha * (1 + 1e-12), axis=0)
        return count / n_simulations

    rows = []
    if power is None:
        given: Any = sizes
        for size in given if np.ndim(given) else [given]:
            found = rejected(check_count(design.size_name, size, 2), *design.tests)
            rows += [(int(size), *row) for row in zip(design.tests, found, strict=True)]
    else:
        check_probability("power", power)
        for test in design.tests:
            size = _smallest_size(design, test, power, rejected)
            rows.append((size, test, rejected(size, test)[0]))
    table = pd.DataFrame(rows, columns=[design.size_name, "test", "power"])
    table["standard_error"] = np.sqrt(table["power"] * (1 - table["power"]) / n_simulations)
    table.attrs = {"alpha": float(alpha), "n_simulations": n_simulations}
    return table


def _smallest_size(design: Design, test: str, power: float, rejected: Callable[..., Array]) -> int:
    """A size that reaches the power, where the one before does not."""
    if not design.has_effect:
        raise ValueError("Without an effect no size gives any power. Describe the one to detect.")
    too_small, enough = 1, 4
    while rejected(enough, test)[0] < power:
        if enough >= design.largest:
            raise ValueError(
                f"test={test!r} has a power of only {rejected(enough, test)[0]:.2f} at "
                f"{design.size_name}={enough:,}, where the search ends. Check the effect, alpha "
                f"and n_resamples, or give larger sizes in {design.size_name}."
            )
        too_small, enough = enough, 2 * enough
    while enough - too_small > 1:
        middle = (too_small + enough) // 2
        reached = rejected(middle, test)[0] >= power
        too_small, enough = (too_small, middle) if reached else (middle, enough)
    return enough
