"""Planning for curves: between groups, and within subjects."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import core
from .._functions import change as change_functions
from .._functions import growth as growth_functions
from .._reading.messages import show, some
from ..core._measurements import Array
from ..core._options import (
    Alternative,
    GrowthTest,
    LevelsTest,
    Measure,
    MethodName,
    PairMethod,
    Seed,
    read_tests,
)
from ._model import Matrix, Trial, Vector, as_numbers, koziol_power, read_effect
from ._simulation import Plan, Sizes, Tested, combined_floor, power_table


def growth(
    *,
    n_per_group: Sizes = None,
    effect: Matrix,
    correlation: float | Matrix = 0.0,
    test: GrowthTest | Sequence[GrowthTest] = ("quadratic", "sum"),
    power: float | None = None,
    alpha: float = 0.05,
    method: PairMethod = "auto",
    alternative: Alternative = "two-sided",
    n_simulations: int = 2000,
    n_resamples: int = 999,
    rng: Seed = 0,
    allocation: Vector | None = None,
    retention: Vector | Matrix | None = None,
    baseline: bool = False,
    cluster_size: int = 1,
    cluster_correlation: float = 0.0,
    control: Hashable = None,
    textbook: bool = False,
) -> pd.DataFrame:
    """The chance that `growth` tells the groups apart, or the subjects that it takes in each.

    Parameters
    ----------
    n_per_group : int, list of int, or None
        The numbers of subjects in each group to try.
        With None and `power`, the smallest that reaches it is found.
    effect : list of lists of float
        Each group's mean at each time, in standard deviations.
    correlation : float or matrix
        Of the noise, between times.
    test : str or list of str
        The tests of `growth` to run, each of which gets its own rows.
    power : float, optional
        The power to reach, when `n_per_group` is None.
    alpha : float
        A study counts as a success if its p-value is at most this.
    method, alternative, textbook
        As in `growth`.
    n_simulations : int
        The number of studies simulated at each size.
    n_resamples : int
        The number of random permutations behind a permutation p-value. More are drawn if
        these are too few to reach `alpha`.
    rng : int, numpy.random.Generator or None
        The seed. The default gives the same numbers on every run, and None fresh ones.
    allocation : list of float, optional
        Each group's size, as a multiple of `n_per_group`.
    retention : list of float, or one for each group, optional
        The share of subjects still there at each time. They leave at random.
    baseline : bool
        The first time is a baseline, which is adjusted for.
    cluster_size : int
        The subjects in each cage or litter. `n_per_group` still counts subjects, and the search
        for a size takes whole clusters.
    cluster_correlation : float
        The share of the variance that a cluster's subjects have in common.
    control : int or label, optional
        A row of `effect`. The analysis is then `growth_pairwise`, with its `method` and no `test`,
        and a comparison succeeds by its `pvalue_fwer`.

    Returns
    -------
    DataFrame
        A row for each size and test, with `n_per_group`, `test`, `power`, `standard_error` and
        `power_asymptotic`: Koziol's noncentral chi-square figure for "quadratic" and "sum",
        which is too hopeful in small groups, and NaN for other tests and designs. With
        `control` there is a row for each comparison, named in `group_a` and `group_b`, and the
        search for a size leaves out groups that equal the control.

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
    trial = Trial.of(
        means, correlation, retention, allocation, baseline, cluster_size, cluster_correlation
    )
    tests = read_tests(test, GrowthTest)
    options: dict[str, Any] = {"method": method, "alternative": alternative, "textbook": textbook}

    def analyse(x: Array, group: Array, cluster: Array, **more: Any) -> core.GrowthResult:
        design: dict[str, Any] = {
            "cluster": cluster if cluster_size > 1 else None,
            "baseline": 0 if baseline else None,
        }
        return core.growth(x, group, **more | design | options)

    plan = Plan(
        size_name="n_per_group",
        largest=4096,
        costs=trial.costs,
        tests=tests,
        has_effect=bool(np.ptp(means, axis=0).any()),
        floors=combined_floor(trial.correlation),
        draw=trial.draw,
        step=trial.cluster_size,
        analyse=analyse,
    )
    if control is None:
        table = power_table(plan, n_per_group, power, alpha, n_simulations, n_resamples, rng)
        table["power_asymptotic"] = [
            koziol_power(name, size, means, trial.correlation, alpha) if trial.is_plain else np.nan
            for name, size in zip(table["test"], table["n_per_group"], strict=True)
        ]
        return table
    labels = list(effect.index if isinstance(effect, pd.DataFrame) else range(len(means)))
    if control not in labels or tests not in (["quadratic", "sum"], ["sum"]):
        raise ValueError(
            f"control: give one of {some(labels)}, the rows of `effect`, and no `test`."
        )
    plan = _against_control(plan, trial, labels.index(control), options, power is not None)
    plan = replace(plan, describe=lambda place: f"The comparison of {show(labels[int(place)])}")
    table = power_table(plan, n_per_group, power, alpha, n_simulations, n_resamples, rng)
    others = [labels[int(place)] for place in table["test"]]
    return table.assign(
        test="pairwise",
        power_asymptotic=np.nan,
        group_a=[labels[labels.index(control)]] * len(table),
        group_b=others,
    )


def _against_control(
    plan: Plan, trial: Trial, control: int, options: Mapping[str, Any], searches: bool
) -> Plan:
    """The plan's tests become the comparisons, named by the other group's place."""
    others = [str(place) for place in range(len(trial.means)) if place != control]
    differs = np.any(trial.means != trial.means[control], axis=1)

    def analyse(data: xr.DataArray, test: list[str], **more: Any) -> Tested:
        found = growth_functions.growth_pairwise(
            data, control=control, **trial.roles, **options, **more
        )
        return Tested.of(found.isel(comparison=list(map(others.index, test))), "pvalue_fwer")

    return replace(
        plan,
        tests=[name for name in others if differs[int(name)] or not (searches and differs.any())],
        floors=dict.fromkeys(others, len(others)),
        draw=trial.as_array,
        analyse=analyse,
    )


def growth_interaction(
    *,
    n_per_group: Sizes = None,
    effect: Matrix | Sequence[Matrix],
    correlation: float | Matrix = 0.0,
    test: LevelsTest | Sequence[LevelsTest] = "squares",
    measure: Measure = "effect",
    power: float | None = None,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    n_simulations: int = 2000,
    rng: Seed = 0,
    allocation: Vector | None = None,
    retention: Vector | Matrix | None = None,
    baseline: bool = False,
    cluster_size: int = 1,
    cluster_correlation: float = 0.0,
    textbook: bool = False,
) -> pd.DataFrame:
    """The chance that `growth_interaction` finds a changing gap, or the subjects that it takes.

    Parameters
    ----------
    n_per_group : int, list of int, or None
        The numbers of subjects to try in each group or, with a second factor, in each cell.
    effect : nested lists of float
        The means of two groups, in standard deviations: (group, time) for an interaction with
        time, or (group, level, time) for one with a second factor.
    test, measure, alternative, textbook
        As in `growth_interaction`. For `log=True`, give the means of the logarithms.
    correlation, power, alpha, n_simulations, rng
        As in `power.growth`.
    allocation, retention, baseline, cluster_size, cluster_correlation
        As in `power.growth`. With a second factor the cells count as the groups, in their order.

    Returns
    -------
    DataFrame
        A row for each size and test, with `n_per_group`, `test`, `power` and `standard_error`.

    Examples
    --------
    >>> from ranktrend import power
    >>> synergy = [[[0], [0.5]], [[0.5], [2.5]]]
    >>> plan = dict(effect=synergy, measure="shift", n_simulations=200)
    >>> power.growth_interaction(n_per_group=15, **plan)["power"].round(1).item()
    0.8
    """
    layout = "for two groups a list with one for each time, or with such a list for each level"
    has_factor = as_numbers(effect).ndim == 3
    means = read_effect("effect", effect, 2 + has_factor, layout)
    if len(means) != 2 or means.shape[1] < 2 + (baseline is True and not has_factor):
        raise ValueError(
            "effect: give the means of two groups, at two or more tested times or levels."
        )
    cells = means.reshape(-1, means.shape[-1])
    trial = Trial.of(
        cells, correlation, retention, allocation, baseline, cluster_size, cluster_correlation
    )
    options: dict[str, Any] = {"measure": measure, "alternative": alternative, **trial.roles}
    options["textbook"] = textbook

    def analyse(data: xr.DataArray, test: list[LevelsTest], **_: Any) -> Tested:
        if has_factor:
            group, level = data["group"] // means.shape[1], data["group"] % means.shape[1]
            data, options["across"] = data.assign_coords(group=group, level=level), "level"
        return Tested.of(growth_functions.growth_interaction(data, test=test, **options))

    gaps = (means[1] - means[0])[..., int(trial.baseline) :]
    plan = Plan(
        size_name="n_per_group",
        largest=4096,
        costs=trial.costs,
        tests=read_tests(test, LevelsTest),
        has_effect=bool(np.ptp(gaps.mean(axis=1) if has_factor else gaps) > 1e-12),
        step=trial.cluster_size,
        floors={},
        draw=trial.as_array,
        analyse=analyse,
    )
    return power_table(plan, n_per_group, power, alpha, n_simulations, 1, rng)


def change(
    *,
    n_subjects: Sizes = None,
    effect: Vector,
    correlation: float | Matrix = 0.0,
    test: LevelsTest | Sequence[LevelsTest] = "squares",
    power: float | None = None,
    alpha: float = 0.05,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    n_simulations: int = 2000,
    n_resamples: int = 999,
    rng: Seed = 0,
    retention: Vector | None = None,
) -> pd.DataFrame:
    """The chance that `change` finds that subjects change, or the subjects that it takes.

    Parameters
    ----------
    n_subjects : int, list of int, or None
        The numbers of subjects to try.
    effect : list of float
        The mean at each visit or condition, in standard deviations between subjects.
    test, method, alternative
        As in `change`.
    correlation, power, alpha, n_simulations, n_resamples, rng, retention
        As in `power.growth`.

    Returns
    -------
    DataFrame
        A row for each size and test, with `n_subjects`, `test`, `power` and `standard_error`.

    Examples
    --------
    >>> from ranktrend import power
    >>> plan = dict(effect=[0, 0.5], correlation=0.7, n_simulations=200)
    >>> power.change(n_subjects=24, **plan)["power"].round(1).item()
    0.8
    """
    means = read_effect("effect", effect, 1, "one for each visit or condition")
    if len(means) < 2:
        raise ValueError("effect: give the means of at least two visits or conditions.")
    trial = Trial.of(means[None], correlation, retention)

    def analyse(data: xr.DataArray, **more: Any) -> Tested:
        return Tested.of(
            change_functions.change(
                data, subject="subject", method=method, alternative=alternative, **more
            )
        )

    plan = Plan(
        size_name="n_subjects",
        largest=4096,
        costs=trial.costs,
        tests=read_tests(test, LevelsTest),
        has_effect=bool(np.ptp(means)),
        floors={},
        draw=trial.as_array,
        analyse=analyse,
    )
    return power_table(plan, n_subjects, power, alpha, n_simulations, n_resamples, rng)
