"""Simulated trials whose leavers do worse than predicted, and times that are censored."""

import numpy as np
import xarray as xr
from scipy import stats

from null_designs import ROLES, as_array

N_TIMES = 4


def trial(rng, count, sizes, gain, leave=0.15, skewed=False):
    """All the values, which of them go unseen, and the arms. High values make subjects leave."""
    arm = np.repeat([0, 1], sizes)
    noise = rng.normal(size=(count, len(arm), N_TIMES))
    for time in range(1, N_TIMES):
        noise[..., time] = 0.7 * noise[..., time - 1] + np.sqrt(0.51) * noise[..., time]
    means = gain * arm[:, None] * np.linspace(0, 1, N_TIMES)
    values = noise + means
    chance = 2 * leave * stats.norm.cdf(values[..., :-1])
    gone = np.pad((rng.random(chance.shape) < chance).cumsum(axis=2) > 0, ((0, 0), (0, 0), (1, 0)))
    as_control = values.copy()
    for time in range(1, N_TIMES):
        # Copy reference: a leaver's next value follows from its last as a control's does.
        fresh = noise[..., time] - 0.7 * noise[..., time - 1]
        followed = 0.7 * as_control[..., time - 1] + fresh
        as_control[..., time] = np.where(gone[..., time], followed, values[..., time])
    if skewed:
        values, as_control = np.exp(values / 2), np.exp(as_control / 2)
    return values, as_control, gone, arm


def _as_they_are(values, as_control, gone, arm, delta):
    return as_control if delta is None else values + delta * gone * arm[:, None]


def true_effect(gain, delta, **design):
    parts = trial(np.random.default_rng(1), 1, (400_000, 400_000), gain, **design)
    a, b = np.split(_as_they_are(*parts, delta)[0, :, -1], 2)
    return stats.mannwhitneyu(b, a).statistic / (len(a) * len(b))


def leavers_found(rng, count, sizes, gain, delta, **design):
    """The bias of the last effect and its coverage. Without a `delta`, leavers follow controls."""
    values, _, gone, arm = trial(rng, count, sizes, gain, **design)
    options = {"dropout": "reference"} if delta is None else {"delta": {1: delta}}
    data = as_array(np.where(gone, np.nan, values), arm=arm)
    found = data.ranktrend.growth_effects(
        **ROLES, control=0, baseline=0, at=N_TIMES - 1, n_resamples=999, **options
    )
    truth = true_effect(gain, delta, **design)
    is_covered = (found["effect_low"] <= truth) & (truth <= found["effect_high"])
    return float(found["effect"].mean()) - truth, float(is_covered.mean())


def leavers(count=1500):
    designs = [((50, 50), {}), ((20, 20), {}), ((80, 25), {}), ((50, 50), {"leave": 0.3})]
    for sizes, design in [*designs, ((50, 50), {"skewed": True})]:
        cells = {}
        for name, delta in [("delta 1", 1), ("delta 3", 3), ("reference", None)]:
            found = leavers_found(np.random.default_rng(0), count, sizes, -0.8, delta, **design)
            cells[f"{name}: bias"], cells[f"{name}: covered"] = found
        named = ", most leave" if "leave" in design else ", skewed" * bool(design)
        yield "{} + {}".format(*sizes) + named, cells


def log_rank_rate(rng, count, sizes, ends, hazard=1.0, rounded=False, **options):
    """The share found to differ. Each arm's follow-up is uniform up to its entry in `ends`."""
    arm = np.repeat(np.arange(len(sizes)), sizes)
    event = rng.exponential(size=(count, len(arm))) / np.where(arm, hazard, 1)
    end = rng.random(event.shape) * np.take(ends, arm)
    if rounded:
        event, end = np.ceil(3 * event), np.ceil(3 * end)
    dims = ("study", "subject")
    data = xr.Dataset(
        {"days": (dims, np.minimum(event, end)), "mark": (dims, np.where(event > end, ">", ""))},
        {"arm": ("subject", arm)},
    )
    found = data.ranktrend.growth(
        time=None, subject="subject", group="arm", value="days", censored="mark",
        scores="logrank", n_resamples=999, **options,
    )  # fmt: skip
    return float((found["pvalue"] <= 0.05).mean())


def log_rank(count=3000):
    rows = [((8, 8), (3, 3)), ((10, 40), (3, 3)), ((10, 40), (1, 8)), ((10, 40), (8, 1))]
    rows += [((6, 18), (8, 0.7)), ((30, 30), (1, 8)), ((8, 8, 30), (8, 8, 1)), ((30, 200), (8, 1))]
    for sizes, ends in rows:
        kinds = {"level": {}, "with ties": {"rounded": True}, "power": {"hazard": 3}}
        kinds |= {f"{n}, textbook": kinds[n] | {"textbook": True} for n in ("level", "power")}
        cells = {
            name: log_rank_rate(np.random.default_rng(0), count, sizes, ends, **more)
            for name, more in kinds.items()
        }
        yield f"{' + '.join(map(str, sizes))}, {' and '.join(map(str, ends))}", cells


TABLES = {
    "leavers who do worse: group sizes": leavers,
    "log-rank: group sizes, longest follow-up": log_rank,
}
