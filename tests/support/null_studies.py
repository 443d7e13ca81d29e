"""Simulated studies in which a null hypothesis holds, and how often each test rejects it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

import ranktrend

ALPHA = 0.05
KINDS = ["normal", "skewed", "graded", "mostly zero", "gappy"]


def noise(rng, kind, shape):
    """Independent rows, whose entries along the last axis are correlated."""
    shared = (*shape[:-1], 1)
    if kind == "skewed":
        return rng.exponential(size=shape) * rng.lognormal(size=shared)
    x = np.sqrt(0.5) * (rng.normal(size=shape) + rng.normal(size=shared))
    if kind == "graded":
        return np.digitize(x, [-0.97, -0.43, 0, 0.43, 0.97]).astype(float)
    if kind == "mostly zero":
        return np.digitize(x, [0.5, 1.3]).astype(float)
    return np.where(rng.random(shape) < 0.2, np.nan, x) if kind == "gappy" else x


def panels(rng, kind, count, times, variables):
    values = noise(rng, kind, (count, times, variables))
    return xr.DataArray(values, dims=["study", "time", "variable"])


def curves(rng, kind, count, sizes, times):
    values = noise(rng, kind, (count, sum(sizes), times))
    arms = ("subject", np.repeat(range(len(sizes)), sizes))
    return xr.DataArray(values, {"arm": arms}, ["study", "subject", "time"])


def trend(rng, kind, count, times, variables, /, **options):
    tests = ["quadratic", "max", "squares", "sum", "combined"]
    data = panels(rng, kind, count, times, variables)
    return data.ranktrend.trend(variable="variable", test=tests, **options, textbook=True)


def growth(rng, kind, count, sizes, times, /, **options):
    tests = ["quadratic", "sum", "max", "ordered", "combined"]
    data = curves(rng, kind, count, sizes, times)
    return data.ranktrend.growth(subject="subject", group="arm", test=tests, **options)


def intrapair(rng, kind, count, families, members, /, **options):
    # The studies shuffle one sample, so that they share one exact distribution.
    sample = noise(rng, kind, (families * members, 1))[:, 0]
    values, present = np.tile(sample, (count, 1)), ~np.isnan(sample)
    values[:, present] = rng.permuted(values[:, present], axis=1)
    data = xr.DataArray(
        values.reshape(count, families, members), dims=["study", "family", "member"]
    )
    tests = ["distance", "squares", "median", "van_der_waerden"]
    return data.ranktrend.intrapair(group="family", subject="member", test=tests, **options)


def family_wise(analyse, true_nulls):
    """The smallest adjusted p-value of a true null, without and with real effects beside it."""
    found = []
    for effect, chosen in ((0, {}), (1, true_nulls)):
        result = analyse(effect).isel(chosen)
        others = set(result.dims) - {"study"}
        found.append(result[["pvalue_fwer", "pvalue_method"]].rename(pvalue_fwer="pvalue"))
        found[-1] = found[-1].min(others).drop_vars("test", errors="ignore")
    return xr.concat(found, "test").assign_coords(test=["no effect", "some effects"])


def by_variable(rng, kind, count, times, variables, /, **options):
    data = panels(rng, kind, count, times, variables)
    drift = 4 * data["time"] / times * (data["variable"] < variables // 2)

    def analyse(effect):
        return ranktrend.trend_by_variable(
            data + effect * drift, variable="variable", **options, textbook=True
        )

    return family_wise(analyse, {"variable": slice(variables // 2, None)})


def by_time(rng, kind, count, sizes, times, /, **options):
    data = curves(rng, kind, count, sizes, times)
    shift = 3 * (data["arm"] == 0) * (data["time"] >= times // 2)
    method = partial(ranktrend.growth_by_time, subject="subject", group="arm", **options)
    return family_wise(lambda effect: method(data + effect * shift), {"time": slice(times // 2)})


def pairwise(rng, kind, count, sizes, times, /, **options):
    data = curves(rng, kind, count, sizes, times)
    shift = 3 * (data["arm"] == 0)
    method = partial(ranktrend.growth_pairwise, subject="subject", group="arm", **options)
    without_first = {"comparison": slice(len(sizes) - 1, None)}
    return family_wise(lambda effect: method(data + effect * shift), without_first)


def compare_trends(rng, kind, count, sizes, visits, /, **options):
    """Every arm drifts alike, but each is followed for its own number of visits."""
    arms = np.repeat(range(len(sizes)), sizes)
    values = noise(rng, kind, (count, len(arms), max(visits), 4))
    data = xr.DataArray(
        values, {"arm": ("subject", arms)}, ["study", "subject", "time", "variable"]
    )
    data = (data + 0.25 * data["time"]).where(
        data["time"] < data["arm"].copy(data=np.take(visits, arms))
    )
    extra = data["time"] * (data["arm"] == 0) * (data["variable"] < 2)
    roles = {"subject": "subject", "group": "arm", "variable": "variable"}
    method = partial(ranktrend.compare_trends, **roles, **options)
    return family_wise(lambda effect: method(data + effect * extra), {"variable": slice(2, None)})


def holm_over_subjects(rng, kind, count, times, subjects, /, **options):
    data = panels(rng, kind, count * subjects, times, 1).values.reshape(count, subjects, times)
    data = xr.DataArray(data, dims=["study", "subject", "time"])
    drift = 6 * data["time"] / times * (data["subject"] < subjects // 2)

    def analyse(effect):
        result = ranktrend.trend_by_variable(data + effect * drift, **options, textbook=True)
        studies = (result[["pvalue"]].isel(study=study).drop_attrs() for study in range(count))
        adjusted = [ranktrend.adjust(each, correction="holm")["pvalue_holm"] for each in studies]
        return result.assign(pvalue_fwer=(result["pvalue"].dims, np.stack(adjusted)))

    return family_wise(analyse, {"subject": slice(subjects // 2, None)})


class Level(NamedTuple):
    rate: xr.DataArray
    error: xr.DataArray
    methods: xr.DataArray  # (test, method): the share of studies with each code


def level(simulate: Callable, size, kind, n_studies, n_resamples=999, n_seeds=20) -> Level:
    """Studies that share a seed share their resamples, so they run in batches."""
    rng = np.random.default_rng(KINDS.index(kind))
    batches = [
        simulate(rng, kind, n_studies // n_seeds, *size, rng=rng, n_resamples=n_resamples)
        for _ in range(n_seeds)
    ]
    results = xr.concat(batches, "batch")
    rates = (results["pvalue"] <= ALPHA).mean("study")
    binomial = np.sqrt(ALPHA * (1 - ALPHA) / n_studies)
    error = np.maximum(rates.std("batch", ddof=1) / np.sqrt(n_seeds), binomial)
    methods = results["pvalue_method"] == xr.DataArray([1, 2, 3], dims="method")
    return Level(rates.mean("batch"), error, methods.mean(["batch", "study"]))
