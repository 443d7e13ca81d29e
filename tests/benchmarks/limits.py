"""The largest inputs that the limits admit, each in a process of its own, on Linux."""

import multiprocessing
import re
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import ranktrend
from measuring import report

PANEL = {"variable": "lab", "value": "x"}
TWINS = {"group": "pair", "subject": "twin", "value": "x"}
CURVES = {"subject": "id", "group": "arm", "value": "x"}
# More resamples take more time, but no more memory.
FEW = {"n_resamples": 9}
# Predicted values have a lower limit, which the calls with "predicted" in their names reach.
UNPREDICTED = {**CURVES, "dropout": "ignore"}
DESIGN = {
    "strata": "site",
    "cluster": "cage",
    "censored": "below",
    "baseline": 0,
    "dropout": "highest",
}


def grid(**sizes):
    """Noise with 7% of gaps, none of them at the first time."""
    x = np.random.default_rng(0).normal(size=list(sizes.values()))
    data = xr.Dataset({"x": (list(sizes), x)})
    first = data["time"] == 0 if "time" in sizes else False
    return data.where((data["x"] < 1.5) | first)


def table(**sizes):
    return grid(**sizes).to_dataframe().reset_index()


def designed(**sizes):
    data = censored(**sizes)
    return data.assign(site=data["id"] // 40, cage=data["id"] // 2)


def in_blocks(**sizes):
    data = grid(**sizes)
    return data.assign(site=data["id"])


def censored(**sizes):
    data = grid(**sizes)
    return data.assign(below=data["x"] < -0.5)


def cut_short(**sizes):
    data = grid(**sizes)
    return data.where((data["arm"] > 0) | (data["time"] < 5))


def adjusted(along, count, **sizes):
    """The data, and the names of its covariates."""
    rng, shape = np.random.default_rng(1), [sizes[dim] for dim in along]
    covariates = {f"c{place}": (along, rng.normal(size=shape)) for place in range(count)}
    return {"data": grid(**sizes).assign(covariates), "covariates": list(covariates)}


def own_times(count):
    rows = np.arange(count)
    return pd.DataFrame({"time": rows, "id": rows, "arm": rows % 2, "x": np.sin(rows)})


CALLS = {
    "growth, 4,472 subjects at their own times": lambda: ranktrend.growth(
        own_times(4472), **CURVES
    ),
    "growth, a table of 2,000,000 x 10": lambda: ranktrend.growth(
        table(arm=2, id=10**6, time=10), **UNPREDICTED, **FEW, test="combined", scores="normal"
    ),
    "growth, 960,000 x 10, predicted": lambda: ranktrend.growth(
        table(arm=2, id=480_000, time=10), **CURVES, **FEW, test="combined", scores="normal"
    ),
    "growth, 66 x 300,000 times": lambda: ranktrend.growth(
        grid(arm=2, id=33, time=300_000), **UNPREDICTED, **FEW
    ),
    "growth, 1,000 groups x 20 x 1,000": lambda: ranktrend.growth(
        grid(arm=1000, id=20, time=1000), **UNPREDICTED, **FEW, test="combined"
    ),
    "growth, 401 groups x 3 strata x 10": lambda: ranktrend.growth(
        in_blocks(arm=401, id=3, time=10), **CURVES, **FEW, strata="site"
    ),
    "growth, 10,000,000 resamples": lambda: ranktrend.growth(
        grid(arm=2, id=50, time=10),
        **CURVES,
        n_resamples=10**7,
        method="permutation",
        test="combined",
    ),
    "growth_by_time, 401 groups x 3 strata x 10": lambda: ranktrend.growth_by_time(
        in_blocks(arm=401, id=3, time=10), **CURVES, **FEW, strata="site"
    ),
    "growth_by_time, 1,000 groups x 2,000 x 10": lambda: ranktrend.growth_by_time(
        grid(arm=1000, id=2000, time=10), **UNPREDICTED, **FEW, ties="random"
    ),
    "growth_pairwise, 2,000,000 x 10, every role": lambda: ranktrend.growth_pairwise(
        designed(arm=2, id=10**6, time=10), **CURVES, **FEW, **DESIGN
    ),
    "growth_pairwise, 2,000,000 x 3, 2 covariates": lambda: ranktrend.growth_pairwise(
        **adjusted(["arm", "id"], 2, arm=2, id=10**6, time=3), **CURVES, **FEW
    ),
    "growth_effects, 2,000,000 x 10": lambda: ranktrend.growth_effects(
        grid(arm=2, id=10**6, time=10), **UNPREDICTED
    ),
    "growth_effects, 2,000 x 100, 99 covariates": lambda: ranktrend.growth_effects(
        **adjusted(["arm", "id"], 99, arm=2, id=1000, time=100), **CURVES
    ),
    "growth_effects, 19,900 pairs x 502 times": lambda: ranktrend.growth_effects(
        table(arm=200, id=1, time=502), **CURVES
    ),
    "compare_trends, a table of 1,000,000 x 10 x 5": lambda: ranktrend.compare_trends(
        table(arm=2, id=500_000, time=10, lab=5), **CURVES | PANEL, **FEW
    ),
    "compare_trends, common follow-up of 50,000": lambda: ranktrend.compare_trends(
        cut_short(arm=2, id=25_000, time=8), **CURVES, follow_up="common"
    ),
    "compare_trends_pairwise, 2,000,000 x 10": lambda: ranktrend.compare_trends_pairwise(
        grid(arm=2, id=10**6, time=10, lab=2), **CURVES | PANEL, **FEW
    ),
    "compare_trends_pairwise, common, 5,000 + 5,000": lambda: ranktrend.compare_trends_pairwise(
        cut_short(arm=2, id=5000, time=8), **CURVES, follow_up="common"
    ),
    "trend, 300 times x 2,000 variables": lambda: ranktrend.trend(
        grid(time=300, lab=2000), **PANEL, **FEW
    ),
    "trend, exact, 10 times x 2,000 variables": lambda: ranktrend.trend(
        grid(time=10, lab=2000), **PANEL, method="exact"
    ),
    "trend, 10,000 times x 2,000 variables": lambda: ranktrend.trend(
        grid(time=10_000, lab=2000), **PANEL, **FEW
    ),
    "trend, 300,000 times x 66 variables": lambda: ranktrend.trend(
        grid(time=300_000, lab=66), **PANEL
    ),
    "trend, 300,000 times, 3 covariates, serial='ar'": lambda: ranktrend.trend(
        **adjusted(["time"], 3, time=300_000, lab=1), **PANEL, serial="ar"
    ),
    "trend_by_variable, 300,000 times x 66 variables": lambda: ranktrend.trend_by_variable(
        grid(time=300_000, lab=66), **PANEL
    ),
    "trend_by_variable, 300,000 times, censored": lambda: ranktrend.trend_by_variable(
        censored(time=300_000, lab=1), **PANEL, censored="below"
    ),
    "trend_by_variable, a table of 2 x 10,000,000": lambda: ranktrend.trend_by_variable(
        table(time=2, lab=10**7), **PANEL
    ),
    "trend_covariance, 300 times x 2,000 variables": lambda: ranktrend.trend_covariance(
        grid(time=300, lab=2000), **PANEL
    ),
    "intrapair, 2,000,000 subjects, 2 covariates": lambda: ranktrend.intrapair(
        **adjusted(["pair", "twin"], 2, pair=10**6, twin=2), **TWINS
    ),
    "compare_intrapair, 200 cohorts x 5,000 pairs": lambda: ranktrend.compare_intrapair(
        grid(kind=200, pair=5000, twin=2), **TWINS, cohort="kind"
    ),
    "power.growth, 1,000 groups x 100 x 20": lambda: ranktrend.power.growth(
        n_per_group=100, effect=np.eye(1000, 20), n_simulations=100, **FEW
    ),
    "power.intrapair, 1,000,000 pairs": lambda: ranktrend.power.intrapair(
        n_pairs=10**6, correlation=0.1, n_simulations=100
    ),
    "power.trend, 300,000 times x 2": lambda: ranktrend.power.trend(
        n_times=300_000, drift=[0.01] * 2, n_simulations=100
    ),
}


def measure(work):
    """The peak memory of the whole process, its input included, and the time of the CPU."""
    start = time.process_time()
    CALLS[work]()
    peak = re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]
    return int(peak) * 1024 / 1e6, time.process_time() - start


def largest_inputs():
    for work in CALLS:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            peak, seconds = pool.apply(measure, [work])
        report(work, peak, "MB", f"{seconds:.0f} s", most=6000)


ALL = [largest_inputs]
