"""Simulated monitoring series: the levels, power and coverage of the tests of trend."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg, signal

from null_designs import measure
from ranktrend import core
from ranktrend.core._notes import Note

COUNT = 4000
TESTS = ["quadratic", "max", "squares", "sum", "combined"]


def autoregressive(phi, shape, seed=0):
    """Of unit variance, along the last axis."""
    shocks = np.random.default_rng([seed, *shape]).normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], shocks)


def long_memory(shape, hurst=0.8):
    lags = np.arange(shape[-1])
    covariance = (np.abs(lags + np.array([[-1], [0], [1]])) ** (2 * hurst)).T @ [0.5, -1, 0.5]
    return autoregressive(0, shape) @ linalg.cholesky(linalg.toeplitz(covariance))


def drift(n, size=3.2):
    """Mann's test finds this one in about 0.87 of independent series, whatever their length."""
    return np.linspace(0, size * np.sqrt(12 / n), n)


NOISES = {
    "independent": partial(autoregressive, 0),
    **{f"AR(1), {phi}": partial(autoregressive, phi) for phi in (0.3, 0.6, 0.8, 0.9)},
    "AR(1), 0.8, plus as much white noise": lambda shape: (
        autoregressive(0.8, shape) + autoregressive(0, shape, 1)
    ),
    "long memory, H = 0.8": long_memory,
    "random walk": lambda shape: autoregressive(0, shape).cumsum(axis=-1),
    "*Power*": lambda shape: autoregressive(0, shape) + drift(shape[-1]),
}


def analyse(x, **options):
    return core.trend_by_variable(x[..., None], **{"n_resamples": 999} | options)


def rejected(result):
    return np.mean(result.pvalue <= 0.05)


def covered(result, slope):
    given = ~np.isnan(result.slope)
    return np.mean(((result.slope_low <= slope) & (slope <= result.slope_high))[given])


def disagree(result):
    """Whether an interval excludes 0 without a significant test, or the reverse."""
    excludes = (result.slope_low > 0) | (result.slope_high < 0)
    on_tie = result.note & (Note.LIMIT_ON_TIE | Note.TIES_PIN_SLOPE) > 0
    return (excludes != (result.pvalue <= 0.05)) & ~on_tie & ~np.isnan(result.slope)


def noises():
    columns = {f"default, {n}": (n, {}) for n in (12, 13, 16, 19, 20, 30, 45, 60, 120, 400)}
    columns |= {f"textbook, {n}": (n, {"textbook": True}) for n in (30, 60)}
    columns |= {f"`{serial}`, 30": (30, {"serial": serial}) for serial in ("ar", "hamed_rao")}
    for name, noise in NOISES.items():
        yield (
            name,
            {
                column: rejected(analyse(noise((2000 if n > 120 else 10_000, n)), **options))
                for column, (n, options) in columns.items()
            },
        )


def untidy_series(kind, phi, shape, rise=0):
    """The values and options of one kind of series, which rises by `rise` times `drift`."""
    rng, (count, n) = np.random.default_rng(0), shape
    x = autoregressive(phi, shape) + rise * drift(n)
    if kind == "uneven dates":
        days = np.sort(rng.choice(10 * n, n, replace=False))
        x = autoregressive(phi**0.1, (count, 10 * n))[:, days] + rise * drift(n)
        return x, {"time": days}
    if kind == "censored at a falling limit":
        limit = np.linspace(0.5, -0.5, n) + x.mean()
        return np.where(x < limit, -np.inf, x), {"upper": np.maximum(x, limit)[..., None]}
    if kind == "a covariate":
        flow = autoregressive(phi, shape, 1) + np.linspace(0, 1, n)
        return x + flow, {"covariates": flow[..., None]}
    if kind == "ragged":
        return np.where(np.arange(n) < rng.integers(2 * n // 3, n + 1, (count, 1)), x, np.nan), {}
    return measure(rng, kind, x - x.mean()), {}


UNTIDY = ["skewed", "graded", "mostly zero", "gappy", "ragged", "uneven dates"]
UNTIDY += ["censored at a falling limit", "a covariate"]


def untidy(count=2000):
    for kind in UNTIDY:
        cells = {}
        for phi, n in [(0.3, 30), (0.6, 20), (0.6, 30), (0.8, 30), (0.8, 60), (0.9, 200)]:
            x, options = untidy_series(kind, phi, (count // (1 + n // 200), n))
            cells[f"{phi}, {n} times"] = rejected(analyse(x, **options))
        x, options = untidy_series(kind, 0, (count, 30), rise=1)
        found = analyse(x, **options)
        cells["*power*, 30"] = rejected(found)
        cells["*textbook's*"] = rejected(analyse(x, textbook=True, **options))
        cells["intervals that disagree"] = disagree(found).mean()
        yield kind, cells


def panels(count=1000):
    """Six variables, whose own noise and shared noise carry over by so much."""

    def rates(x, **options):
        found = core.trend(x.swapaxes(1, 2), TESTS, n_resamples=499, **options)
        return dict(zip(TESTS, np.mean(found.pvalue <= 0.05, axis=0), strict=True))

    def noise(own, shared, n):
        return autoregressive(own, (count, 6, n)) + autoregressive(shared, (count, 1, n), 1)

    for own, shared, n in [
        (0, 0, 30), (0.6, 0.6, 16), (0.3, 0.3, 20), (0.6, 0.6, 20), (0.8, 0.8, 30), (0.8, 0.8, 60),
        (0.8, 0, 60), (0, 0.8, 60),
    ]:  # fmt: skip
        yield f"{own}, {shared}, {n}", rates(noise(own, shared, n))
    for phi, n in [(0.3, 30), (0.6, 20), (0.8, 30)]:
        x = autoregressive(phi, (count, 6, n))
        yield f"{phi}, none, {n}", rates(x)
        yield f"{phi}, none, {n}, two variables", rates(x[:, :2])
        x[:, 1:] = autoregressive(0, (count, 5, n), 1)
        yield f"{phi} in one variable, none, {n}", rates(x)
    for n in (12, 60):
        x = autoregressive(0, (count, 3, n)) + 3 * autoregressive(0, (count, 1, n), 1)
        x[:, 0, n // 2 :] = x[:, 2, : n // 2] = np.nan
        yield f"0, 0, {n}, different periods", rates(x * [[1], [-1], [1]])
    x = noise(0.8, 0.8, 40).round()
    x[np.random.default_rng(0).random(x.shape) < 0.2] = np.nan
    yield "0.8, 0.8, 40, graded with gaps", rates(x)
    for n in (13, 30, 60):
        x = noise(0, 0, n) + np.outer([1.2, 1.2, 0, 0, 0, 0], drift(n))
        yield f"*Power*, two drift, {n}", rates(x)
        yield f"*Textbook's*, {n}", rates(x, textbook=True)


def seasons(count=2000):
    """Dated monthly series with a yearly cycle, and no strata named."""

    def rate(years, phi=0, yearly=0, rise=0, adjusted=False, **options):
        dates = pd.date_range("2000-04", periods=12 * years, freq="MS")
        anomaly = yearly * autoregressive(0, (count, years + 1), 2)[:, dates.year - 2000]
        x = autoregressive(phi, (count, len(dates))) + 3 * np.sin(np.pi * dates.month.values / 6)
        x += anomaly + rise * drift(len(dates))
        if adjusted:
            flow = autoregressive(phi, x.shape, 1)
            high = np.maximum(x + flow, -2)[: count // 4]
            x = np.where(high > -2, high, -np.inf)
            options = {"covariates": flow[: count // 4, :, None], "upper": high[..., None]}
        return rejected(analyse(x, time=dates, **options))

    for name, design in {
        "AR(1), 0.5": {"phi": 0.5},
        "AR(1), 0.8": {"phi": 0.8},
        "AR(1), 0.8, censored, with a covariate": {"phi": 0.8, "adjusted": True},
        "a yearly anomaly of 0.5 s.d.": {"yearly": 0.5},
        "a yearly anomaly of 1 s.d.": {"yearly": 1},
        "*Power*": {"rise": 1},
        "*Power*, twice the drift": {"rise": 2},
    }.items():
        yield name, {f"{years} years": rate(years, **design) for years in YEARS}
    months = {years: np.arange(12 * years) % 12 for years in YEARS}
    yield (
        "*Textbook's, by month*",
        {f"{y} years": rate(y, rise=1, strata=months[y], textbook=True) for y in YEARS},
    )


def slopes():
    def coverage(n, phi=0, rise=-1, censoring=None, flow_drift=None, months=False, floor=0):
        time, count = np.arange(n), COUNT // (8 if flow_drift is not None else 2)
        x, options = floor + autoregressive(phi, (count, n)) + rise * (time / n - 0.5), {}
        if flow_drift is not None:
            flow = autoregressive(0, x.shape, 1) + flow_drift * (time / n - 0.5)
            x, options["covariates"] = x + flow, flow[..., None]
        if censoring is not None:
            limit = floor + np.linspace(*censoring, n)
            x, options["upper"] = np.where(x < limit, -np.inf, x), np.maximum(x, limit)[..., None]
        options["strata"] = time % 12 if months else None
        found = analyse(x, **options)
        assert not disagree(found).any()
        return covered(found, rise / n)

    for name, options in {
        "independent": {},
        "AR(1), 0.3": {"phi": 0.3},
        "AR(1), 0.8": {"phi": 0.8},
        "AR(1), 0.8, a rise of 5 s.d.": {"phi": 0.8, "rise": 5},
        "AR(1), 0.8, a rise of 100 s.d.": {"phi": 0.8, "rise": 100},
        "half censored at one limit": {"censoring": (0, 0)},
        "half censored at a falling limit": {"censoring": (0.7, -0.7)},
        "the same, 3 s.d. above zero": {"censoring": (0.7, -0.7), "floor": 3},
        "the same, AR(1), 0.6": {"censoring": (0.7, -0.7), "floor": 3, "phi": 0.6},
        "a covariate that drifts by 1 s.d.": {"flow_drift": 1},
        "a covariate that drifts by 3 s.d.": {"flow_drift": 3},
        "AR(1), 0.6, months, a covariate, a third censored": {
            "phi": 0.6,
            "months": True,
            "flow_drift": 1,
            "censoring": (-0.6, -0.6),
        },
    }.items():
        yield name, {f"{n} times": coverage(n, **options) for n in (30, 60, 120)}


def covariates():
    for size in (0, 3, 4.5, 6, 10):
        cells = {}
        for n in (12, 30, 100):
            flow = autoregressive(0, (COUNT // 2, n), 1) + np.linspace(0, size, n)
            x = (flow + autoregressive(0, flow.shape))[..., None]
            found = core.trend(x, covariates=flow[..., None], n_resamples=999)
            cells[f"{n} times"] = rejected(found)
            cells[f"{n} times, NaN"] = np.isnan(found.pvalue).mean()
        yield f"{size} s.d.", cells


YEARS = (2, 3, 4, 5, 6, 10, 20)
TABLES = {
    "serial noise": noises,
    "serial, untidy: AR(1) of": untidy,
    "serial, panels: own, shared, times": panels,
    "serial, seasons": seasons,
    "slope intervals that cover": slopes,
    "values follow a covariate that drifts by": covariates,
}
