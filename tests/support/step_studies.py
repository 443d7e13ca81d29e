"""Simulated series with a step, a line or neither, and strata whose trends may differ."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

import ranktrend

KINDS = ["plain", "rounded", "five grades", "gaps", "non-detects", "falling limit", "seasons"]


def autoregressive(rng, shape, phi):
    noise = rng.normal(size=(*shape[:-1], shape[-1] + 200))
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise)[..., 200:]


def change_points(rng, count, n, phi=0.0, step=0.0, place=0.3, line=0.0, kind="plain", **options):
    """The result, with the shift and the last time before the step as they truly are."""
    before, time = int(place * n), np.arange(n)
    x = autoregressive(rng, (count, n), phi) + step * (time >= before) + np.linspace(0, line, n)
    data, last = xr.Dataset({"x": (("series", "time"), 10 + x)}, {"time": time}), before - 1
    if kind == "rounded":
        data = (2 * data).round() / 2
    elif kind == "five grades":
        data = data.round().clip(8, 12)
    elif kind == "gaps":
        data = data.where((rng.random(x.shape) > 0.2) | (time == last))
    elif kind == "seasons":
        data = data + xr.DataArray(2 * np.sin(np.pi * time / 6), dims="time")
        data["time"] = pd.date_range("2000", periods=n, freq="MS")
        last = data["time"].values[last]
    elif kind != "plain":
        limit = np.where((time < n // 2) | (kind == "non-detects"), 9.75, 8.5)
        data = np.maximum(data, xr.DataArray(limit, dims="time"))
        data["below"], options["censored"] = (("series", "time"), 10 + x < limit), "below"
    found = ranktrend.change_point(data, value="x", **options)
    return found.assign(true_shift=step, true_last=last)


def rates(found):
    """The shares that are significant, that the two intervals cover, and that look like a step."""
    covered = [
        (found[f"{name}_low"] <= found[truth]) & (found[truth] <= found[f"{name}_high"])
        for name, truth in (("last_before", "true_last"), ("shift", "true_shift"))
    ]
    shares = found["pvalue"] <= 0.05, *covered, found["step_probability"] > 0.9
    return [float(share.mean()) for share in shares]


def differing_sites(
    rng, count, n_sites, n, phi=0.0, shared=0.0, blocs=1, drift=0.0, gap=0.0, **more
):
    """The share found to differ. All sites `drift`, and the first by `gap` more."""
    weather = autoregressive(rng, (count, blocs, n), phi)[:, np.arange(n_sites) % blocs]
    x = np.sqrt(shared) * weather + np.sqrt(1 - shared) * autoregressive(rng, weather.shape, phi)
    x += np.outer(drift + gap * (np.arange(n_sites) == 0), np.linspace(0, 1, n))
    data = xr.DataArray(x, dims=["region", "site", "time"])
    found = data.ranktrend.trend_by_variable(strata="site", n_resamples=99, **more)
    return float((found["pvalue_homogeneity"] <= 0.05).mean())
