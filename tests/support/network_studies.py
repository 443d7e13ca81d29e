"""Simulated monitoring networks, and series whose sampling schedule changes."""

import numpy as np
import pandas as pd
import xarray as xr

import ranktrend
from ranktrend import core
from series_studies import analyse, autoregressive, drift, rejected

REGIONAL = {"strata": ["site", "time.quarter"], "cluster": "time.year", "per": "year", "log": True}


def network(rng, count, years, design="", shared=0.3, slope=0.0):
    """Five sites in four seasons, on days of their own, whose logarithms share their weather."""
    site, year, season = np.indices((5, years, 4)).reshape(3, -1)
    day = 365.25 * year + 91.3 * season + rng.integers(3, 85, len(site))
    time = pd.Timestamp("2000") + pd.to_timedelta(day.astype(int), "D")
    weather = rng.normal(size=(count, years, 1)) + rng.normal(size=(count, years, 4))
    noise = np.sqrt(shared / 2) * weather[:, year, season]
    noise += np.sqrt(1 - shared) * rng.normal(size=noise.shape)
    flow = (weather[:, year, season] + rng.normal(size=noise.shape)) * ("flow" in design)
    values = np.exp(noise + flow + site / 3 + np.cos(season * 1.5) + slope * day / 365.25)
    kept = rng.random(len(site)) > 0.2
    if "late" in design:
        kept &= ((site > 1) | (year >= years // 2)) & ((site < 4) | (year < 2 * years // 3))
    limit = np.where(year < years // 2, 1.2, 0.6) * ("non-detects" in design)
    variables = {"x": np.maximum(values, limit), "below": values < limit, "flow": flow}
    data = xr.Dataset({name: (("study", "visit"), own) for name, own in variables.items()})
    data = data.assign_coords(time=("visit", time), site=("visit", site)).isel(visit=kept)
    return data, {
        "value": "x",
        "censored": "below",
        "covariates": "flow" if "flow" in design else None,
    }


def regional(count=1000):
    rows = [(4, "", 0.3), (4, "", 0.8), (5, "", 0.8), (6, "", 0.3), (10, "", 0), (10, "", 0.3)]
    rows += [(10, "", 0.8), (20, "", 0.3)]
    rows += [
        (years, design, 0.3)
        for years in (6, 12)
        for design in ("late starts, early ends", "non-detects")
    ]
    rows += [(10, "flow", 0.3), (10, "late starts, non-detects, flow", 0.3)]
    calls = {
        "default": {"cluster": None},
        "`cluster`": {},
        "textbook": {"cluster": None, "textbook": True},
    }
    for years, design, shared in rows:
        rng, cells, slope = np.random.default_rng(0), {}, -1.2 * years**-1.5 * (1 + 3 * shared)
        studies = count // (4 if "flow" in design else 1)
        for kind, truth in (("level", 0), ("power", slope)):
            data, roles = network(rng, studies, years, design, shared, truth)
            for name, options in calls.items():
                found = ranktrend.trend_by_variable(
                    data, **REGIONAL | roles | options, n_resamples=999
                )
                cells[f"{kind}, {name}"] = float((found["pvalue"] <= 0.05).mean())
                if truth and name == "default":
                    inside = (found.slope_low <= truth) & (found.slope_high >= truth)
                    cells["covered, default"] = float(inside.mean())
        yield ", ".join(filter(None, [str(years), str(shared), design])), cells


def six_sites(count=2000):
    """Sites as strata, sampled on the same dates, that share an anomaly in each year."""

    def rate(years, per_year, yearly=0, own=0, rise=0, by_season=True, **options):
        dates = pd.date_range("2000", periods=years * per_year, freq=f"{12 // per_year}MS")
        shape = count // (1 + len(dates) // 60), 6, len(dates)
        anomaly = autoregressive(0, (shape[0], 1, years), 1).repeat(per_year, axis=2)
        x = autoregressive(own, shape) + yearly * anomaly + rise * drift(len(dates)) / np.sqrt(6)
        site, date = np.indices(shape[1:]).reshape(2, -1)
        strata = 12 * site + by_season * dates.month.values[date]
        return rejected(analyse(x[:, site, date], time=dates[date], strata=strata, **options))

    for name, design in {
        "monthly, an anomaly of 1 s.d.": {"per_year": 12, "yearly": 1},
        "monthly, an anomaly of 0.3 s.d.": {"per_year": 12, "yearly": 0.3},
        "monthly, 1 s.d., only sites as strata": {"per_year": 12, "yearly": 1, "by_season": False},
        "quarterly, 1 s.d.": {"per_year": 4, "yearly": 1},
        "yearly, 1 s.d.": {"per_year": 1, "yearly": 1},
        "yearly, 3 s.d.": {"per_year": 1, "yearly": 3},
        "yearly, each an AR(1) of 0.6": {"per_year": 1, "own": 0.6},
        "textbook, monthly, 1 s.d.": {"per_year": 12, "yearly": 1, "textbook": True},
        "*Power*, monthly": {"per_year": 12, "rise": 1},
        "*Textbook's*, monthly": {"per_year": 12, "rise": 1, "textbook": True},
        "*Power*, yearly": {"per_year": 1, "rise": 1},
        "*Textbook's*, yearly": {"per_year": 1, "rise": 1, "textbook": True},
    }.items():
        yield name, {f"{years} years": rate(years, **design) for years in (3, 4, 5, 6, 10, 20)}


def changing_schedule(count=1000):
    """Twelve years, of which the last few, or the first few, are sampled more often."""
    for step, years in [(30, 6), (7, 0.5), (7, 2), (7, 6), (1, 1), (1, 3)]:
        dense = int(365 * (12 - years))
        days, cells = np.r_[0:dense:91, dense : 365 * 12 : step], {}
        for memory, noise, rise in [
            (30, 0, 0),
            (120, 0, 0),
            (120, 0.5, 0),
            (365, 0, 0),
            (1, 0, 1.2),
        ]:
            x = autoregressive(np.exp(-1 / memory), (count // (1 + len(days) // 400), 365 * 12))
            x += noise * autoregressive(0, x.shape, 1) + np.linspace(0, rise, 365 * 12)
            found = [
                core.trend_by_variable(x[:, t, None], t) for t in (days, np.sort(days.max() - days))
            ]
            name = "*Power*" if rise else f"memory {memory} days" + ", noisy" * (noise > 0)
            cells[name] = max(np.mean(result.pvalue <= 0.05) for result in found)
        yield f"{step} days, {years} years", cells


def short_strata(count=10_000):
    """Three variables by month, where scores move in steps and normal draws begin."""
    for n_months in (72, 78, 90, 120):
        rng, cells = np.random.default_rng(0), {}
        month, flow = np.arange(n_months) % 12, rng.normal(size=(count, n_months, 1))
        x = rng.normal(size=(count, n_months, 3)) + rng.normal(size=flow.shape)
        for name, values, covariates in [
            ("plain", x, None),
            ("graded", x.round(), None),
            ("with an idle covariate", x, flow),
            ("with a driver", x + flow, flow),
        ]:
            found = core.trend_by_variable(
                values, strata=month, covariates=covariates, n_resamples=999, textbook=True
            )
            cells[name] = np.mean(found.pvalue <= 0.05)
            cells[f"{name}, family-wise"] = np.mean(np.any(found.pvalue_fwer <= 0.05, axis=1))
        yield str(n_months), cells


TABLES = {
    "short strata: months": short_strata,
    "network: years, shared variance, design": regional,
    "six sites": six_sites,
    "schedule: from quarterly to every, for": changing_schedule,
}
