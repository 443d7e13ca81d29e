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


def step_levels(count=4000):
    rows = [(n, "plain") for n in (30, 60, 100)] + [(60, kind) for kind in KINDS[1:]]
    for n, kind in rows:
        cells = {
            f"level, {phi}": rates(
                change_points(np.random.default_rng(0), count, n, phi, kind=kind)
            )[0]
            for phi in (0, 0.3, 0.6, 0.8)
        }
        found = change_points(np.random.default_rng(0), count, n, step=1.5, kind=kind)
        yield f"{n}, {kind}", cells | {"power": rates(found)[0]}


def step_intervals(count=2000):
    rows = [(n, 0, 0.3, "plain") for n in (30, 60, 100)] + [(60, 0.5, 0.3, "plain")]
    rows += [(60, 0, place, "plain") for place in (0.1, 0.9)]
    rows += [(60, 0, 0.3, kind) for kind in KINDS[1:] if kind != "five grades"]
    for n, phi, place, kind in rows:
        rng = np.random.default_rng(0)
        _, date, shift, step = rates(change_points(rng, count, n, phi, 1.5, place, kind=kind))
        line = rates(change_points(rng, count, n, phi, line=2.5, kind=kind))[3]
        cells = {"date": date, "shift": shift, "step found": step, "line taken for one": line}
        yield f"{n}, {phi}, {place}, {kind}", cells


def homogeneity(count=2000):
    for n_sites, n, phi, shared in [
        (6, 30, 0, 0),
        (6, 30, 0.6, 0),
        (6, 30, 0.3, 0.5),
        (12, 60, 0.8, 0),
    ]:
        cells = {}
        for name, more in [("level", {}), ("power", {"gap": 2})]:
            for textbook in (False, True):
                rng, label = np.random.default_rng(0), name + ", textbook" * textbook
                cells[label] = differing_sites(
                    rng, count, n_sites, n, phi, shared, textbook=textbook, **more
                )
        yield f"{n_sites}, {n}, {phi}, {shared}", cells


TABLES = {
    "change points: times, kind": step_levels,
    "steps covered: times, correlation, place, kind": step_intervals,
    "homogeneity: sites, times, correlation, share in common": homogeneity,
}
