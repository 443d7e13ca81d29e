"""Planning for likeness within pairs."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from .. import core
from .._functions import intrapair as intrapair_functions
from ..core._measurements import Array
from ..core._options import (
    Alternative,
    IntrapairTest,
    MethodName,
    Seed,
    check_probability,
    read_tests,
)
from ._model import (
    VALUES,
    Matrix,
    Vector,
    as_numbers,
    draw_noise,
    group_sizes,
    read_allocation,
    read_correlation,
)
from ._simulation import Plan, Sizes, Tested, power_table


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
    prevalence: float | None = None,
) -> pd.DataFrame:
    """The chance that `intrapair` finds the members alike, or the pairs that it takes.

    Parameters
    ----------
    n_pairs : int, list of int, or None
        The numbers of pairs to try.
        With None and `power`, the smallest that reaches it is found.
    correlation : float or matrix
        Between the members of a pair.
    test : str or list of str
        The tests of `intrapair` to run, each of which gets its own rows.
    method, alternative
        As in `intrapair`.
    power, alpha, n_simulations, n_resamples, rng
        As in `power.growth`.
    prevalence : float, optional
        Makes the trait yes/no, with this share affected. `correlation` is that of its liability.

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
    measure = _measure(prevalence)

    def draw(size: int, count: int, generator: np.random.Generator) -> tuple[Array, ...]:
        x = draw_noise(generator, matrix, size, count).reshape(count, -1)
        return measure(x), np.arange(size).repeat(2)

    tests = read_tests(test, IntrapairTest)
    plan = Plan(
        size_name="n_pairs",
        largest=16_384,
        costs={VALUES: 2},
        tests=tests,
        has_effect=bool(matrix[0, 1]),
        # A two-sided p-value is twice the smaller tail.
        floors=dict.fromkeys(tests, 2 if alternative == "two-sided" else 1),
        draw=draw,
        analyse=partial(core.intrapair, method=method, alternative=alternative),
    )
    return power_table(plan, n_pairs, power, alpha, n_simulations, n_resamples, rng)


def compare_intrapair(
    *,
    n_pairs: Sizes = None,
    correlation: Vector,
    power: float | None = None,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    n_simulations: int = 2000,
    rng: Seed = 0,
    allocation: Vector | None = None,
    prevalence: float | None = None,
) -> pd.DataFrame:
    """The chance that `compare_intrapair` tells two cohorts apart, or the pairs that it takes.

    Parameters
    ----------
    n_pairs : int, list of int, or None
        The numbers of pairs to try in each cohort.
    correlation : list of two floats
        Within the pairs of the cohorts a and b. A heritability h alone means [h / 2, h].
    alternative : {"two-sided", "greater", "less"}
        "greater" means that the pairs of b are more alike.
    allocation : list of two floats, optional
        Each cohort's size, as a multiple of `n_pairs`.
    power, alpha, n_simulations, rng, prevalence
        As in `power.intrapair`.

    Returns
    -------
    DataFrame
        A row for each size, with `n_pairs`, `test`, `power` and `standard_error`.

    Examples
    --------
    >>> from ranktrend import power
    >>> plan = dict(correlation=[0.35, 0.7], n_simulations=200)
    >>> power.compare_intrapair(n_pairs=80, **plan)["power"].round(1).item()
    0.9
    """
    if as_numbers(correlation).shape != (2,):
        raise ValueError("correlation: give one for each of two cohorts, as in [0.35, 0.7].")
    matrices = [read_correlation(own, 2) for own in as_numbers(correlation)]
    multiples, measure = read_allocation(allocation, 2), _measure(prevalence)

    def draw(size: int, count: int, generator: np.random.Generator) -> tuple[xr.DataArray]:
        sizes = group_sizes(size, multiples)
        noise = draw_noise(generator, np.eye(2), sizes.max(), count, 2)
        # Each member takes a share of the other's noise. They correlate by sin(2 angle).
        angles = [np.arcsin(matrix[0, 1]) / 2 for matrix in matrices]
        x = [
            np.cos(angle) * own[:, :n] + np.sin(angle) * own[:, :n, ::-1]
            for own, angle, n in zip(noise.swapaxes(0, 1), angles, sizes, strict=True)
        ]
        cohort = {"cohort": ("pair", np.repeat([0, 1], sizes))}
        return (xr.DataArray(measure(np.hstack(x)), cohort, ["study", "pair", "member"]),)

    def analyse(data: xr.DataArray, **_: Any) -> Tested:
        return Tested.of(
            intrapair_functions.compare_intrapair(
                data, cohort="cohort", group="pair", subject="member", alternative=alternative
            )
        )

    plan = Plan(
        size_name="n_pairs",
        largest=16_384,
        costs={VALUES: 4 * math.ceil(multiples.max())},
        tests=["welch"],
        has_effect=bool(np.ptp(as_numbers(correlation))),
        floors={},
        draw=draw,
        analyse=analyse,
    )
    return power_table(plan, n_pairs, power, alpha, n_simulations, 1, rng)


def _measure(prevalence: float | None) -> Callable[[Array], Array]:
    if prevalence is None:
        return np.asarray
    check_probability("prevalence", prevalence)
    return lambda liability: 1.0 * (liability < scipy.special.ndtri(prevalence))
