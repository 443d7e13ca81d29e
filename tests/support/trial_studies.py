"""Simulated trials: the coverage of strong and rare effects, unequal spread, and dropout."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import special, stats

from null_designs import ROLES, as_array, correlated, measure
from ranktrend.core._notes import Note

ONE_TIME = {**ROLES, "time": None}
EFFECTS = (0.5, 0.7, 0.85, 0.95)
EFFORT = {"n_resamples": 999}


def noted(result, note):
    return (result["note"] + result["note_2"] * 2**31) & note > 0


def covered(result, name, truth):
    """A missing interval counts as a miss."""
    return float(((result[f"{name}_low"] <= truth) & (truth <= result[f"{name}_high"])).mean())


def disagreements(result):
    """How many rows' effect limits, shift limits and p-value do not tell one story."""
    significant = result["pvalue"] <= 0.05
    by_effect = (result["effect_low"] > 0.5) | (result["effect_high"] < 0.5)
    low, high = result["shift_low"], result["shift_high"]
    by_shift = (low > 0) | (high < 0) | noted(result, Note.LIMIT_ON_TIE)
    by_shift = by_shift.where(low.notnull(), significant)
    return int(((by_effect != significant) | (by_shift != significant)).sum())


def two_groups(rng, count, sizes, effect, spread=1, design=""):
    """Normal values at one occasion, their roles, and the shift that gives the effect."""
    unit = np.repeat(range(sum(sizes)), rng.integers(1, 6, sum(sizes)) if "cages" in design else 1)
    arm, site = np.repeat([0, 1], sizes)[unit], unit % 2 * ("sites" in design)
    shared = rng.normal(size=(count, sum(sizes)))[:, unit]
    age, own = rng.normal(size=(2, count, len(unit)))
    latent = 0.6 * shared + 0.8 * (0.8 * age + 0.6 * own if "covariate" in design else own)
    shift = stats.norm.ppf(effect) * np.hypot(1, spread)
    values = np.where(arm, shift + spread * latent, latent) + 2 * site
    data = as_array(values, arm=arm, site=site, cage=unit)
    named = {"sites": ("strata", "site"), "cages": ("cluster", "cage")}
    named["covariate"] = "covariates", "age"
    roles = dict(role for word, role in named.items() if word in design)
    return data.assign_coords(age=(data.dims, age)), ONE_TIME | roles, shift


def strong_effects(count=2000):
    sizes = [
        ((5, 5), 1),
        ((6, 6), 1),
        ((6, 6), 3),
        ((10, 10), 1),
        ((10, 10), 3),
        ((20, 20), 1),
        ((50, 50), 1),
        ((30, 10), 3),
        ((10, 30), 3),
    ]
    rows = [(*size, "") for size in sizes]
    rows += [((6, 6), 1, design) for design in ("sites", "cages", "covariate")]
    rows += [((30, 10), 3, design) for design in ("covariate", "sites, cages, covariate")]
    for sizes, spread, design in rows:
        cells, contradictions = {}, 0
        for effect in EFFECTS:
            rng = np.random.default_rng(0)
            data, roles, shift = two_groups(rng, count, sizes, effect, spread, design)
            found = data.ranktrend.growth_effects(**roles, **EFFORT)
            cells[f"effect {effect}"] = covered(found, "effect", effect)
            cells["shift"] = min(cells.pop("shift", 1), covered(found, "shift", shift))
            contradictions += disagreements(found)
        name = ", ".join(filter(None, [f"{sizes[0]} + {sizes[1]}", str(spread), design]))
        yield name, cells | {"disagree": contradictions / (count * len(EFFECTS))}


def rare_events(count=4000):
    for sizes in [(6, 6), (20, 20), (20, 200), (100, 100), (500, 500)]:
        arm, cells = np.repeat([0, 1], sizes), {}
        for shares in [(0.03, 0.03), (0.03, 0.1), (0.1, 0.03), (0.1, 0.3), (0.5, 0.9)]:
            shape = count // (1 + len(arm) // 300), len(arm)
            events = np.random.default_rng(0).random(shape) < np.take(shares, arm)
            found = as_array(events * 1.0, arm=arm).ranktrend.growth_effects(**ONE_TIME, **EFFORT)
            truth = (1 + shares[1] - shares[0]) / 2
            cells["{:.0%} and {:.0%}".format(*shares)] = covered(found, "effect", truth)
        yield f"{sizes[0]} + {sizes[1]}", cells


def unequal_groups(rng, count, sizes, spread=3, design="", shift=0.0):
    """Five times. The first group spreads more, and the others lie `shift` higher."""
    unit = np.arange(sum(sizes))
    if "litters" in design:
        unit = np.repeat(unit, np.where(unit < sizes[0], 2, 8))
    arm, roles = np.repeat(range(len(sizes)), sizes)[unit], dict(ROLES)
    latent, site = correlated(rng, (count, len(arm), 5), 0.6), unit % 2
    if "litters" in design:
        latent = 0.9 * latent + 0.4 * correlated(rng, (count, sum(sizes), 5))[:, unit]
        roles["cluster"] = "litter"
    latent = latent * np.where(arm, 1, spread)[:, None] + shift * (arm > 0)[:, None]
    age = rng.normal(size=latent.shape[:2])
    if "covariate" in design:
        latent, roles["covariates"] = latent + age[..., None], "age"
    if "sites" in design:
        latent, roles["strata"] = latent + 2 * site[:, None], "site"
    kind = next((kind for kind in ("graded", "mostly zero", "gappy") if kind in design), "normal")
    values = measure(rng, kind, latent)
    if "leave" in design:
        values[:, -round(0.7 * sizes[-1]) :, 2:] = np.nan
    roles |= {"dropout": "ignore"} if "ignored" in design else {}
    roles |= {"scores": "normal"} if "normal scores" in design else {}
    data = as_array(values, arm=arm, litter=unit, site=site)
    return data.assign_coords(age=(data.dims[:2], age)), roles


def rates(data, roles):
    cells, tests = {}, ["quadratic", "sum", "max"]
    for name, textbook in (("", False), (", textbook", True)):
        found = data.ranktrend.growth(**roles, test=tests, textbook=textbook, **EFFORT)
        cells |= {t + name: float((found["pvalue"].sel(test=t) <= 0.05).mean()) for t in tests}
    return cells


def unequal_spread(count=4000):
    rows = [(sizes, 3, "") for sizes in ((10, 40), (20, 20), (8, 8, 24), (6, 18), (5, 5), (5, 20))]
    rows += [((10, 40), spread, "") for spread in (1, 1.5)]
    designs = "sites", "covariate", "graded", "gappy", "normal scores", "sites, covariate, gappy"
    rows += [((10, 40), 3, design) for design in designs]
    rows += [
        ((10, 40), 1, design) for design in ("most leave", "most leave, ignored", "mostly zero")
    ]
    rows += [((8, 16), 1, "litters"), ((5, 10, 10, 20, 20), 3, "")]
    for sizes, spread, design in rows:
        data, roles = unequal_groups(
            np.random.default_rng(0), count // (1 + bool(design)), sizes, spread, design
        )
        yield (
            ", ".join(filter(None, [" + ".join(map(str, sizes)), str(spread), design])),
            rates(data, roles),
        )


def balanced_power(count=4000):
    for sizes, shift in [
        ((5, 5), 1.6),
        ((10, 10), 1.1),
        ((10, 40), 0.8),
        ((8, 8, 8), 1.1),
        ((5, 5), 6),
    ]:
        data, roles = unequal_groups(np.random.default_rng(0), count, sizes, 1, shift=shift)
        yield f"{' + '.join(map(str, sizes))}, {shift}", rates(data, roles)


def strong_baseline(count=4000):
    for shift in (0, 0.5):
        arm = np.repeat([0, 1], 10)
        values = correlated(np.random.default_rng(0), (count, 20, 2), 0.95)
        values[:, :, 1] += shift * arm
        found = as_array(values, arm=arm).ranktrend.growth_effects(**ROLES, baseline=0, **EFFORT)
        cells = {"rejected": float((found["pvalue"] <= 0.05).mean())}
        cells["effect covered"] = covered(found, "effect", stats.norm.cdf(shift / np.sqrt(2)))
        cells["shift covered"] = covered(found, "shift", shift)
        yield str(shift), cells | {"disagree": disagreements(found) / count}


def leaving(rng, count, n, gain, why, scale=lambda y: y):
    """Six visits. Subjects leave when they do badly, by chance, or as mice do, past a limit."""
    arm, time, mice = np.repeat([0, 1], n)[:, None], np.arange(6), why == "past a limit"
    own, slope, noise = (rng.normal(size=(count, 2 * n, size)) for size in (1, 1, 6))
    y = 0.6**0.5 * own + 0.4**0.5 * noise * (0.4 if mice else 1)
    y += (0.125 * slope + gain * arm / 5 + 0.8 * mice) * time
    y = scale(y)
    chance = {"when worse": special.expit(1.5 * y - 4.6 + 2 * arm), "by chance": 0.07}.get(
        why, y > 2.6
    )
    left = np.logical_or.accumulate(rng.random(y.shape) < chance, axis=2)
    return y, np.insert(left[:, :, :-1], 0, False, axis=2), arm[:, 0]


def missing_values(count=2000):
    """The sum over the five visits after the first."""
    weights = {time: int(time > 0) for time in range(6)}
    rows = [
        (40, 0, "when worse"),
        (200, 0, "when worse"),
        (15, 0, "by chance"),
        (8, 0, "past a limit"),
    ]
    for n, gain, why in [*rows, (15, 1.2, "by chance"), (8, -2.2, "past a limit")]:
        y, gone, arm = leaving(np.random.default_rng(0), count, n, gain, why)
        data, cells = as_array(np.where(gone, np.nan, np.exp(y)), arm=arm), {}
        for name, options in {"default": {}, "textbook": {"textbook": True}}.items():
            for first, own in (("", {"weights": weights}), (", baseline", {"baseline": 0})):
                found = data.ranktrend.growth(**ROLES, test="sum", **options, **own, **EFFORT)
                cells[name + first] = float((found["pvalue"] <= 0.05).mean())
        yield f"{n} + {n}, {gain}, {why}", cells


def few_seen(rng, count, seen, correlation, gain=0.0):
    """Arms in which only the first so many subjects are `seen` at each time. One row serves two."""
    seen = np.array(seen if np.ndim(seen) == 2 else [seen, seen])
    n, (n_arms, n_times) = seen.max(), seen.shape
    arm, values = np.repeat(range(n_arms), n), rng.normal(size=(count, n_arms * n, n_times))
    for time in range(1, n_times):
        values[..., time] *= np.sqrt(1 - correlation**2)
        values[..., time] += correlation * values[..., time - 1]
    values += gain / np.sqrt(n) * (arm == 1)[:, None] * np.linspace(0.3, 1, n_times)
    is_seen = np.tile(np.arange(n), n_arms)[:, None] < seen[arm]
    return as_array(np.where(is_seen, values, np.nan), arm=arm)


def heavy_dropout(count=4000):
    designs = [(8, 8, 7, 6, 5), (15, 14, 13, 11, 10), (30, 24, 18, 12, 6), (80, 80, 80, 80, 20)]
    designs += [(10, 10, 8, 5, 3), (12, 3, 12), (30, 6, 30), ((12, 2, 12), (12, 12, 12))]
    designs += [((8, 8, 8, 5, 3), (8,) * 5), (20, 19, 18, 17, 16, 14, 12, 10, 8, 6)]
    designs += [((25,) * 3 + (7,) * 5, *[(25,) * 8] * others) for others in (1, 3)]
    for seen, correlation in product(designs, (0.2, 0.8)):
        null, real = (
            few_seen(np.random.default_rng(0), count, seen, correlation, gain) for gain in (0, 4)
        )
        cells = dict(list(rates(null, ROLES).items())[:3])
        by_time = null.ranktrend.growth_by_time(**ROLES, **EFFORT)["pvalue"] <= 0.05
        cells["worst time"] = float(by_time.mean("study").max())
        power = rates(real, ROLES)
        cells["power"], cells["textbook's"] = power["quadratic"], power["quadratic, textbook"]
        yield f"{seen}, {correlation}", cells


def bias_of_prediction(count=40):
    """Leaving depends on the value as it was measured."""
    scales = {
        "normal": lambda y: y,
        "graded": np.round,
        "mostly zero": lambda y: np.maximum(y, 0.5),
        "yes/no": lambda y: 1.5 * (y > 0),
        "rare": lambda y: 2.0 * (y > 1.5),
    }
    plan = {**ROLES, "weights": {time: int(time == 5) for time in range(6)}, "method": "asymptotic"}
    for (kind, scale), gain in product(scales.items(), (0, 1)):
        y, gone, arm = leaving(np.random.default_rng(0), count, 1500, gain, "when worse", scale)
        truth = as_array(y, arm=arm).ranktrend.growth_pairwise(**plan)["effect"].mean()
        seen, cells = as_array(np.where(gone, np.nan, y), arm=arm), {}
        for rule in ("auto", "ignore"):
            found = seen.ranktrend.growth_pairwise(**plan, dropout=rule)
            cells[f"`{rule}`"] = float(found["effect"].mean() - truth)
        yield f"{kind}, {gain}", cells


def coverage_with_dropout(count=1000):
    for n, gain in [(15, 0), (40, 0), (40, 1), (40, 3)]:
        y, gone, arm = leaving(np.random.default_rng(0), count, n, gain, "when worse")
        data = as_array(np.where(gone, np.nan, y), arm=arm)
        found = data.ranktrend.growth_effects(**ROLES, baseline=0, **EFFORT).isel(time=-1)
        found = found.isel(study=found["effect"].notnull().values.ravel())
        effect = stats.norm.cdf(gain / np.sqrt(2 * (1 + 0.625**2)))
        cells = {"effect": covered(found, "effect", effect), "shift": covered(found, "shift", gain)}
        yield f"{n} + {n}, {gain}", cells | {"disagree": disagreements(found) / count}


def with_dropout(rng, count, n, cause, gain=0.0, skewed=False):
    """A baseline and four visits. Those with high values leave: some 38% of b, and 9% of a."""
    arm, time = np.repeat([0, 1], n), np.arange(5) / 4
    start, slope = rng.normal(size=(2, count, 2 * n, 1))
    latent = 0.7 * start + 0.5 * slope * time + 0.5 * rng.normal(size=(count, 2 * n, 5))
    risk = {
        "the last value": latent[:, :, :-1],
        "the last two": 0.6 * (latent[:, :, :-1] + latent[:, :, [0, 0, 1, 2]]),
        "a rise": 1.2 * (latent[:, :, :-1] - latent[:, :, [0, 0, 1, 2]]),
        "the baseline": latent[:, :, [0] * 4],
    }[cause]
    chance = 1 / (1 + np.exp(np.where(arm, 2.7, 5)[:, None] - 2 * risk))
    gone = np.logical_or.accumulate(rng.random(chance.shape) < chance, axis=2)
    latent += gain * time * arm[:, None]
    latent[:, :, 1:][gone] = np.nan
    return as_array(np.exp(latent) if skewed else latent, arm=arm)


def at_the_last_visit(data, **options):
    """As `growth_effects` has it, without the cost of the shifts."""
    weights = {time: int(time == 4) for time in range(5)}
    return data.ranktrend.growth_pairwise(**ROLES, **options, weights=weights, **EFFORT)


def causes_of_dropout(count=2000):
    causes = ("the last value", "the last two", "a rise", "the baseline")
    for n, cause in [(25, causes[0]), *((n, c) for n in (50, 200) for c in causes)]:
        data, cells = with_dropout(np.random.default_rng(0), count, n, cause), {}
        for name, options in {"default": {}, "textbook": {"textbook": True}}.items():
            found = at_the_last_visit(data, baseline=0, **options)
            cells[f"{name}: level"] = float((found["pvalue"] <= 0.05).mean())
            cells[f"{name}: bias"] = float(found["effect"].mean() - 0.5)
        yield f"{n} + {n}, {cause}", cells


def awkward_slopes(count=1000):
    """Both arms fall alike, and the second starts late. For the power it falls faster."""
    arm, time = np.repeat([0, 1], 30), np.arange(8)
    for design in ("mostly zero", "covariate"):
        cells = {}
        for name, pace in {"level": 1, "power": 1.5}.items():
            rng = np.random.default_rng(0)
            age = rng.normal(size=(count, 60))
            values = (
                correlated(rng, (count, 60, 8)) - np.sqrt(time) * np.where(arm, pace, 1)[:, None]
            )
            if design == "covariate":
                values, roles = values + 0.2 * age[..., None] * time, ROLES | {"covariates": "age"}
            else:
                values, roles = np.maximum(np.round(values + 1), 0), ROLES
            values[:, 30:, :2] = np.nan
            data = as_array(values, arm=arm)
            data = data.assign_coords(age=(data.dims[:2], age))
            found = data.ranktrend.compare_trends(**roles, n_resamples=199)
            cells[name] = float((found["pvalue"] <= 0.05).mean())
        yield design, cells


def mixed_model_pvalue(values, arm):
    """Of the arms' difference at the last visit, with a random intercept and slope."""
    from statsmodels.regression.mixed_linear_model import MixedLM

    subject, visit = np.nonzero(~np.isnan(values))
    visits = np.eye(5)[visit]
    # Randomisation gives the arms one mean at the baseline.
    fixed = np.hstack([visits, visits[:, 1:] * arm[subject, None]])
    random = np.column_stack([np.ones(len(visit)), visit / 4])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return MixedLM(values[subject, visit], fixed, subject, random).fit().pvalues[8]


def beside_a_mixed_model(count=400):
    for skewed in (False, True):
        cells = {}
        for rate, gain in (("level", 0), ("power", -0.5)):
            data = with_dropout(np.random.default_rng(1), count, 60, "the last value", gain, skewed)
            ours = at_the_last_visit(data, baseline=0)["pvalue"]
            theirs = pd.Series([mixed_model_pvalue(x, data["arm"].values) for x in data.values])
            cells[f"default: {rate}"] = float((ours <= 0.05).mean())
            cells[f"mixed model: {rate}"] = (theirs <= 0.05).mean()
        yield "log-normal" if skewed else "normal", cells


TABLES = {
    "strong effects covered: group sizes, ratio of spreads, design": strong_effects,
    "yes/no effects covered: group sizes": rare_events,
    "unequal spread: sizes, the first's spread, design": unequal_spread,
    "power at equal spread: sizes, shift": balanced_power,
    "strong baseline in 10 + 10: shift": strong_baseline,
    "missing values: sizes, gain, leaving": missing_values,
    "heavy dropout: subjects seen, correlation": heavy_dropout,
    "bias of the last effect in 1,500 + 1,500: values, gain": bias_of_prediction,
    "covered with dropout: sizes, gain": coverage_with_dropout,
    "causes of dropout: group sizes, leaving depends on": causes_of_dropout,
    "slopes with late starts: design": awkward_slopes,
    "beside a mixed model": beside_a_mixed_model,
}
