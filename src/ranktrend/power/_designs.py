"""The study behind each test."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import core
from .._functions.arguments import documented
from ..core._growth.joint import GrowthTest
from ..core._intrapair.mantel import IntrapairTest
from ..core._measurements import Array
from ..core._options import Alternative, MethodName, Seed, read_tests
from ..core._trend.joint import TrendTest
from ._normal_model import draw_noise, koziol_power, read_correlation, read_effect
from ._simulation import Design, Sizes, power_table

Vector = Sequence[float] | Array
Matrix = Sequence[Sequence[float]] | Array | pd.DataFrame

_SIZES = """int, list of int, or None
        The sizes to try. With None and `power`, the smallest that reaches it is found."""
_SHARED = {
    "n_times": _SIZES,
    "n_per_group": _SIZES,
    "n_pairs": _SIZES,
    "drift": """list of float
        Each variable's linear change from the first time to the last, in standard deviations.""",
    "effect": """list of lists of float
        Each group's mean at each time, in standard deviations.""",
    "correlation": """float or matrix
        Of the noise: between variables, between times, or between the members of a pair.""",
    "test": """str or list of str
        The tests to run, each of which gets its own rows.""",
    "alternative": """{"two-sided", "greater", "less"}
        As in the test itself.""",
    "power": """float, optional
        The power to reach, when the size is None.""",
    "alpha": """float
        A study counts as a success if its p-value is at most this.""",
    "n_simulations": """int
        The number of studies simulated at each size.""",
}


@documented(**_SHARED)
def trend(
    *,
    n_times: Sizes = None,
    drift: Vector,
    correlation: float | Matrix = 0.0,
    test: TrendTest | Sequence[TrendTest] = "quadratic",
    power: float | None = None,
    alpha: float = 0.05,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    n_simulations: int = 2000,
    n_resamples: int = 999,
    rng: Seed = 0,
) -> pd.DataFrame:
    """The chance that `trend` flags one subject, or the number of visits that it takes.

    Returns
    -------
    DataFrame
        A row for each size and test, with `n_times`, `test`, `power` and `standard_error`.

    Examples
    --------
    >>> from ranktrend import power
    >>> power.trend(n_times=[6, 12], drift=[3, 0], test="max")["power"].round(1).tolist()
    [0.2, 0.7]
    """
    drifts = read_effect("drift", drift, 1, "one for each variable")
    matrix = read_correlation(correlation, len(drifts))

    def simulate(size: int, count: int, generator: np.random.Generator, tests: Any) -> Array:
        x = draw_noise(generator, matrix, size, count) + np.linspace(0, drifts, size)
        return core.trend(
            x, tests, method, alternative=alternative, n_resamples=n_resamples, rng=generator
        ).pvalue

    design = Design("n_times", 256, read_tests(test, TrendTest)[0], bool(drifts.any()), simulate)
    return power_table(design, n_times, power, alpha, n_simulations, rng)


@documented(**_SHARED)
def growth(
    *,
    n_per_group: Sizes = None,
    effect: Matrix,
    correlation: float | Matrix = 0.0,
    test: GrowthTest | Sequence[GrowthTest] = ("quadratic", "sum"),
    power: float | None = None,
    alpha: float = 0.05,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    n_simulations: int = 2000,
    n_resamples: int = 999,
    rng: Seed = 0,
) -> pd.DataFrame:
    """The chance that `growth` tells the groups apart, or the subjects that it takes in each.

    Returns
    -------
    DataFrame
        A row for each size and test, with `n_per_group`, `test`, `power`, `standard_error` and
        `power_asymptotic`: Koziol's noncentral chi-square figure for "quadratic" and "sum",
        which is too hopeful in small groups, and NaN for the other tests.

    Examples
    --------
    >>> from ranktrend import power
    >>> effect = [[0, 0, 0], [0.5, 1, 1.5]]
    >>> power.growth(effect=effect, correlation=0.6, test="sum", power=0.8)["n_per_group"].item()
    14
    """
    means = read_effect("effect", effect, 2, "a list for each group with one for each time")
    if len(means) < 2:
        raise ValueError("effect: give the means of at least two groups.")
    matrix = read_correlation(correlation, means.shape[1])

    def simulate(size: int, count: int, generator: np.random.Generator, tests: Any) -> Array:
        x = draw_noise(generator, matrix, size, count, len(means)) + means[:, None]
        x, group = x.reshape(count, -1, len(matrix)), np.arange(len(means)).repeat(size)
        return core.growth(
            x, group, tests, method, alternative=alternative, n_resamples=n_resamples, rng=generator
        ).pvalue

    differ = bool(np.ptp(means, axis=0).any())
    design = Design("n_per_group", 4096, read_tests(test, GrowthTest)[0], differ, simulate)
    table = power_table(design, n_per_group, power, alpha, n_simulations, rng)
    table["power_asymptotic"] = [
        koziol_power(name, size, means, matrix, alpha)
        for name, size in zip(table["test"], table["n_per_group"], strict=True)
    ]
    return table


@documented(**_SHARED)
def intrapair(
    *,
    n_pairs: Sizes = None,
    correlation: float | Matrix,
    test: IntrapairTest | Sequence[IntrapairTest] = "distance",
    power: float | None = None,
    alpha: float = 0.05,
    method: MethodName = "auto",
    alternative: Alternative = "greater",
    n_simulations: int = 2000,
    n_resamples: int = 999,
    rng: Seed = 0,
) -> pd.DataFrame:
    """The chance that `intrapair` finds the members alike, or the pairs that it takes.

    Returns
    -------
    DataFrame
        A row for each size and test, with `n_pairs`, `test`, `power` and `standard_error`.

    Examples
    --------
    >>> from ranktrend import power
    >>> power.intrapair(n_pairs=[10, 50], correlation=0.4)["power"].round(1).tolist()
    [0.3, 0.8]
    """
    matrix = read_correlation(correlation, 2)

    def simulate(size: int, count: int, generator: np.random.Generator, tests: Any) -> Array:
        x = draw_noise(generator, matrix, size, count).reshape(count, -1)
        pair = np.arange(size).repeat(2)
        return core.intrapair(
            x, pair, tests, method, alternative=alternative, n_resamples=n_resamples, rng=generator
        ).pvalue

    tests = read_tests(test, IntrapairTest)[0]
    design = Design("n_pairs", 16_384, tests, bool(matrix[0, 1]), simulate)
    return power_table(design, n_pairs, power, alpha, n_simulations, rng)
