"""Speed beside other packages, after checking that both sides agree."""

import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import ranktrend
from measuring import (
    VARIABLES,
    UnavailableError,
    long_table,
    need,
    report,
    seconds,
    side_by_side,
    wide_table,
)

SUBJECTS = 10_000
WIDE = {"subject": "subject", "value": VARIABLES}


def compare(work, ours, theirs, least):
    report(work, theirs / ours, "x", f"{ours:.3g} s against {theirs:.3g} s", least=least)


@functools.cache
def pymannkendall_seconds():
    """For all subjects, from the time that its loop takes for the first thirty."""
    peer = need("pymannkendall").correlated_multivariate_test
    table = wide_table(30)
    panels = table[VARIABLES].to_numpy().reshape(30, 12, 20)
    elapsed, z = seconds(lambda: [peer(panel).z for panel in panels], 3)
    assert_allclose(table.ranktrend.trend(**WIDE, test="sum", textbook=True)["statistic"], z)
    return elapsed * SUBJECTS / 30


def trend_wide():
    theirs, table = pymannkendall_seconds(), wide_table(SUBJECTS)
    ours, _ = seconds(lambda: table.ranktrend.trend(**WIDE, method="asymptotic", textbook=True))
    compare("trend, wide table / pyMannKendall", ours, theirs, 1500)


def trend_long():
    theirs, table = pymannkendall_seconds(), long_table(SUBJECTS)
    roles = {"subject": "subject", "variable": "lab", "value": "value", "method": "asymptotic"}
    ours, _ = seconds(lambda: table.ranktrend.trend(**roles, textbook=True))
    compare("trend, long table / pyMannKendall", ours, theirs, 1000)


def trend_permuted():
    theirs, table = pymannkendall_seconds(), wide_table(SUBJECTS)
    ours, _ = seconds(lambda: table.ranktrend.trend(**WIDE, method="permutation", textbook=True), 2)
    compare("trend, 9,999 permutations / pyMannKendall", ours, theirs, 25)


def trend_cdisc():
    if not os.environ.get("RANKTREND_VALIDATION_DIR"):
        raise UnavailableError("RANKTREND_VALIDATION_DIR is not set")
    labs = pd.read_csv(Path(os.environ["RANKTREND_VALIDATION_DIR"], "data/cdisc_pilot_lb.csv.gz"))
    table = pd.concat([labs.assign(USUBJID=labs["USUBJID"] + f"-{copy}") for copy in range(40)])
    roles = {"time": "LBDY", "subject": "USUBJID", "variable": "LBTESTCD", "value": "LBSTRESN"}
    wide = wide_table(SUBJECTS)
    (ours, result), (clean, _) = side_by_side(
        lambda: table.ranktrend.trend(**roles, method="asymptotic", textbook=True),
        lambda: wide.ranktrend.trend(**WIDE, method="asymptotic", textbook=True),
    )
    ratio = ours / len(result) / (clean / SUBJECTS)
    report("trend, CDISC x 40 / clean wide table, per subject", ratio, "x", f"{ours:.3g} s", most=5)


def grid_of(n_times, n_cells):
    peer = need("skyborn.calc").mann_kendall_multidim
    values = np.random.default_rng(0).normal(size=(n_times, n_cells // 20, 20))
    grid = xr.DataArray(values, dims=["time", "lat", "lon"])
    (theirs, expected), (ours, result) = side_by_side(
        lambda: peer(values, axis=0),
        lambda: grid.ranktrend.trend_by_variable(method="asymptotic", textbook=True),
    )
    assert_allclose(result["slope"], expected["trend"], rtol=1e-5, atol=1e-7)
    assert_allclose(result["tau"], expected["tau"], rtol=1e-5, atol=1e-7)
    compare(f"trend_by_variable, {n_times} times / skyborn", ours, theirs, 2)


def grids():
    for n_times, n_cells in [(12, 200_000), (40, 50_000), (480, 1_000)]:
        grid_of(n_times, n_cells)


COIN = """
suppressMessages(library(coin))
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])
data$Diet <- factor(data$Diet)
data$pen <- factor(data$pen)
days <- names(data)[-(1:2)]
scores <- function(y) rank(y) / (length(y) + 1)
data[days] <- lapply(data[days], function(y) ave(y, data$pen, FUN = scores))
groups <- if (nlevels(data$pen) > 1) "~ Diet | pen" else "~ Diet"
formula <- as.formula(paste(paste(days, collapse = " + "), groups))
run <- function() independence_test(
  formula, data, teststat = "quadratic",
  distribution = approximate(nresample = as.integer(arguments[2])))
times <- sapply(seq_len(as.integer(arguments[3])), function(i) system.time(pvalue(run()))[[3]])
test <- run()
cat(min(times), format(statistic(test), digits = 15), pvalue(test))
"""
CHICKS = {"time": "Time", "subject": "Chick", "group": "Diet", "test": "quadratic"}


def complete_chicks():
    chicks = ranktrend.datasets.chick_weight()
    return chicks[chicks.groupby("Chick")["weight"].transform("size") == 12].assign(pen=0)


def coin_seconds(chicks, value, result, n_resamples, repeats):
    """The time inside R, without starting it or reading the data."""
    if shutil.which("Rscript") is None:
        raise UnavailableError("R is not installed")
    curves = chicks.pivot(index=["Diet", "pen", "Chick"], columns="Time", values=value).add_prefix(
        "day"
    )
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "coin.R"), Path(folder, "curves.csv")
        script.write_text(COIN)
        curves.droplevel("Chick").to_csv(data)
        command = ["Rscript", script, data, str(n_resamples), str(repeats)]
        run = subprocess.run(command, capture_output=True, text=True)
    if "there is no package called" in run.stderr:
        raise UnavailableError("the R package coin is not installed")
    run.check_returncode()
    elapsed, statistic, pvalue = map(float, run.stdout.split())
    assert_allclose(result.statistic, statistic * 45 / 44)
    assert abs(result.pvalue - pvalue) < 6 * np.sqrt(pvalue * (1 - pvalue) / n_resamples)
    return elapsed


def growth_million():
    chicks = complete_chicks()
    ours, result = seconds(
        lambda: chicks.ranktrend.growth(**CHICKS, value="weight", n_resamples=10**6, textbook=True),
        3,
    )
    theirs = coin_seconds(chicks, "weight", result, 10**6, 2)
    compare("growth, a million permutations / coin", ours, theirs, 3)


def growth_strata():
    chicks = complete_chicks().eval("pen = Chick % 3")
    options = {**CHICKS, "value": "weight", "strata": "pen", "n_resamples": 10**6}
    ours, result = seconds(lambda: chicks.ranktrend.growth(**options, textbook=True), 3)
    theirs = coin_seconds(chicks, "weight", result, 10**6, 1)
    compare("growth with strata, a million permutations / coin", ours, theirs, 3)


def growth_variables():
    chicks = complete_chicks()
    noise = np.random.default_rng(0).normal(size=(len(chicks), 1000))
    table = chicks.join(pd.DataFrame(noise, chicks.index))
    ours, result = seconds(
        lambda: table.ranktrend.growth(**CHICKS, value=list(range(1000)), textbook=True), 3
    )
    theirs = 1000 * coin_seconds(table, 0, result.loc[0], 9999, 20)
    compare("growth, 1,000 variables / coin", ours, theirs, 20)


# For one study of 27 subjects and 5 times. It is on CRAN only, so this run does not measure it.
NPARLD_SECONDS = 0.016


def interactions():
    values = np.random.default_rng(0).normal(size=(1000, 27, 5))
    data = xr.DataArray(values, {"arm": ("id", np.arange(27) < 11)}, ["lab", "id", "time"])
    for measure, least in (("effect", 50), ("shift", 5)):
        call = functools.partial(data.ranktrend.growth_interaction, measure=measure)
        ours, _ = seconds(functools.partial(call, subject="id", group="arm"))
        compare(f"growth_interaction, {measure} / nparLD", ours, 1000 * NPARLD_SECONDS, least)


def intrapair_exact():
    rng = np.random.default_rng(0)
    pairs = pd.DataFrame(rng.normal(size=(1000, 2)) + 0.25 * rng.normal(size=(1000, 1)))
    ours, result = seconds(lambda: pairs.ranktrend.intrapair(members=[0, 1], method="exact"))

    def distance(ranks, axis):
        return np.abs(ranks[..., ::2] - ranks[..., 1::2]).sum(axis)

    def peer():
        ranks = stats.rankdata(pairs.to_numpy())
        options = {"permutation_type": "pairings", "alternative": "less", "random_state": 0}
        return stats.permutation_test([ranks], distance, vectorized=True, **options)

    theirs, expected = seconds(peer, 3)
    assert result.statistic == expected.statistic
    assert abs(result.pvalue - expected.pvalue) < 4 * np.sqrt(result.pvalue / 9999)
    compare("intrapair, exact, 1,000 pairs / scipy", ours, theirs, 1)


ALL = [
    trend_wide,
    trend_long,
    trend_permuted,
    trend_cdisc,
    grids,
    growth_million,
    growth_strata,
    growth_variables,
    interactions,
    intrapair_exact,
]
