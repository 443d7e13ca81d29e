"""Whether time and memory grow no faster than the job."""

import subprocess
import sys
from functools import partial
from timeit import timeit

import numpy as np
import pandas as pd
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import ranktrend
from measuring import VARIABLES, long_table, megabytes, report, seconds, side_by_side, wide_table
from real_jobs import RIVERS, gene_array, rivers

WIDE = {"subject": "subject", "value": VARIABLES, "method": "asymptotic"}
LONG = {**WIDE, "variable": "lab", "value": "value"}


def ten_times_the_subjects():
    for layout, build, roles in [("wide", wide_table, WIDE), ("long", long_table, LONG)]:
        few, many = (partial(build(n).ranktrend.trend, **roles) for n in (10**4, 10**5))
        # Ten short runs meet as many busy spells as one long run does.
        (tenfold, _), (large, _) = side_by_side(partial(timeit, few, number=10), many, repeats=3)
        small = tenfold / 10
        report(f"time for 100,000 / 10,000 subjects, {layout}", large / small, "x", most=12)


def memory_of(work, call, packed=0):
    peak, result = megabytes(call)
    size = result.nbytes if isinstance(result, xr.Dataset) else np.sum(result.memory_usage())
    report(f"working memory, {work}", max(peak - (packed + size) / 1e6, 0), "MB", most=200)


def working_memory():
    rng = np.random.default_rng(0)
    n = 200_000
    grid = xr.DataArray(rng.normal(size=(n, 12, 20)), dims=["subject", "time", "lab"])
    for name in ("trend", "trend_by_variable"):
        call = partial(getattr(ranktrend, name), grid, variable="lab", method="asymptotic")
        memory_of(f"{name}, {n:,} subjects", call)
    wide = wide_table(n)
    memory_of("the same as a wide table", partial(wide.ranktrend.trend, **WIDE), grid.nbytes)
    wide = wide.sample(frac=1, random_state=0)
    memory_of("with its rows shuffled", partial(wide.ranktrend.trend, **WIDE), grid.nbytes)
    memory_of("as a long table", partial(long_table(n).ranktrend.trend, **LONG), grid.nbytes)

    panel = partial(grid[0, :, :4].ranktrend.trend, variable="lab", test="combined")
    memory_of("ten million resamples", partial(panel, n_resamples=10**7))
    curves = xr.DataArray(
        rng.normal(size=(50_000, 4, 12, 12)), dims=["lab", "arm", "mouse", "time"]
    )
    growth = partial(curves.ranktrend.growth, group="arm", subject="mouse", n_resamples=99)
    memory_of("growth, 50,000 variables", growth)
    gappy = curves[:3000].where(rng.random((3000, 4, 12, 12)) > 0.3).ranktrend
    for call in (gappy.growth, partial(gappy.growth_pairwise, control=0)):
        memory_of("with 30% predicted", partial(call, group="arm", subject="mouse", n_resamples=99))


def ten_times_the_defaults():
    def leavers(n_genes):
        stays = np.where(np.arange(30) % 5, 5, np.random.default_rng(0).integers(1, 5, 30))
        data = gene_array(n_genes).where(np.arange(5) < stays[:, None])
        return partial(data.ranktrend.growth_effects, subject="id", group="arm")

    def panels(n):
        return partial(wide_table(n).ranktrend.trend, subject="subject", value=VARIABLES)

    def sites(n):
        return partial(rivers(n).ranktrend.trend_by_variable, **RIVERS)

    for work, build, n in [
        ("subjects", panels, 1000),
        ("sites", sites, 100),
        ("genes", leavers, 500),
    ]:
        (small, _), (large, _) = side_by_side(build(n), many := build(10 * n), repeats=2)
        report(f"time for {10 * n:,} / {n:,} {work}, defaults", large / small, "x", most=12)
        memory_of(f"{10 * n:,} {work}, defaults", many)


def ragged_subjects():
    rng = np.random.default_rng(0)
    subject = np.concatenate([np.arange(20_000).repeat(8), np.full(20_000, -1)])
    time = pd.Timestamp("2000") + pd.to_timedelta(rng.permutation(len(subject)), "h")
    table = pd.DataFrame(rng.normal(size=(len(subject), 3))).assign(subject=subject, time=time)
    for name in ("trend", "trend_by_variable"):
        peak, _ = megabytes(
            partial(getattr(ranktrend, name), table, subject="subject", value=[0, 1, 2])
        )
        report(f"{name}, 20,000 x 8 visits and 1 x 20,000", peak, "MB", most=300)


def long_series():
    n = 100_000
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(n, 4))).rename_axis("time")
    theirs, tau = seconds(lambda: stats.kendalltau(table[0], table[1]).statistic)
    spearman = stats.spearmanr(table[0], table[1]).statistic
    for size in (2, 4):
        ours, covariance = seconds(partial(table.ranktrend.trend_covariance, value=range(size)))
        share = 3 / (2 * n + 5)
        expected = share * tau + (1 - share) * spearman
        assert_allclose(covariance.loc[0, 1] / covariance.loc[0, 0], expected)
        ratio = ours / (size * (size - 1) / 2) / theirs
        report(f"100,000 times, {size} variables / kendalltau per pair", ratio, "x", most=5)
    slope = partial(table.ranktrend.trend_by_variable, value=0)
    detail = f"{seconds(slope, 1)[0]:.2g} s; all pairs would take 40,000 MB"
    report("Sen's slope and limits, 100,000 times", megabytes(slope)[0], "MB", detail, most=200)


def network_table(n_sites):
    rng = np.random.default_rng(0)
    site, month = np.divmod(np.arange(n_sites * 360), 360)
    date = pd.date_range("1990", periods=360, freq="MS")[month]
    date += pd.to_timedelta(rng.integers(0, 28, len(site)), "D")
    return pd.DataFrame({"site": site, "date": date, "value": rng.lognormal(size=len(site))})


def regional_slope():
    roles = {"time": "date", "strata": ["site", "date.month"], "cluster": "date.year", "log": True}
    few, many, most = (
        partial(network_table(n).ranktrend.trend_by_variable, **roles) for n in (20, 200, 2000)
    )
    (small, _), (large, _), (largest, _) = side_by_side(few, many, most, repeats=2)
    report(
        "regional slope, 200 sites x 30 years", megabytes(many)[0], "MB", f"{large:.2g} s", most=500
    )
    report("time for 200 / 20 sites", large / small, "x", most=12)
    report("time for 2,000 / 200 sites", largest / large, "x", most=12)


def import_time():
    code = (
        "from time import perf_counter as now; a = now(); import pandas, xarray; b = now(); "
        "import ranktrend; print((now() - b) / (b - a))"
    )
    shares = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(9)]
    report("import, on top of pandas and xarray", 100 * np.median(shares), "%", most=33)


ALL = [
    import_time,
    ten_times_the_subjects,
    ten_times_the_defaults,
    working_memory,
    ragged_subjects,
    long_series,
    regional_slope,
]
