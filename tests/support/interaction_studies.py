"""Simulated studies of interactions, and of change within subjects."""

import numpy as np
from scipy import stats

from null_designs import ROLES, as_array, correlated, in_cages, measure
from trial_studies import covered

BEND = np.array([0, 1, 3, 6, 12])
TESTS = ["squares", "ordered"]
PAIRED = {"within": "time", "subject": "subject"}


def rejected(result):
    return (result["pvalue"] <= 0.05).mean([dim for dim in result.dims if dim != "test"])


def two_curves(rng, count, sizes, design="", gap=1.0):
    """Curves that bend, `gap` apart at five times, and the roles to name."""
    arm, roles = np.repeat([0, 1], sizes), dict(ROLES)
    noise, cage = correlated(rng, (count, len(arm), 5), 0.9 if "0.9" in design else 0.5), arm
    if "cages" in design:
        noise, arm, cage = in_cages(rng, count, sizes, 5)
        roles["cluster"] = "cage"
    if "own slopes" in design:
        noise = np.hypot(1, np.arange(5) / 2) ** -1 * (
            noise + rng.normal(size=(count, len(arm), 1)) * np.arange(5) / 2
        )
    if "steady" in design:
        noise = noise / 20 + rng.normal(size=(count, len(arm), 1))
    if "baseline" in design:
        roles["baseline"], gap = 0, gap * (np.arange(5) > 0)
    if "sites" in design:
        roles["strata"] = "site"
    noise *= np.where(arm, 1, 3 if "spread" in design else 1)[:, None]
    values = noise + gap * arm[:, None]
    values = measure(rng, "graded", values - 0.5) if "grades" in design else values + BEND
    if "dropout" in design:
        values[
            np.arange(5) >= rng.choice([2, 3, 4, 5], (count, len(arm), 1), p=[0.2, 0.2, 0.1, 0.5])
        ] = np.nan
    return as_array(values, arm=arm, cage=cage, site=np.arange(len(arm)) % 2), roles


def by_measure(data, roles):
    cells = {}
    for name in ("effect", "shift"):
        rates = rejected(data.ranktrend.growth_interaction(**roles, measure=name, test=TESTS))
        cells |= {f"{name}, {test}": float(rates.sel(test=test)) for test in TESTS}
    return cells


def parallel_curves(count=2000):
    rows = [
        ((6, 6), design) for design in ("", "correlation 0.9", "spread", "grades", "own slopes")
    ]
    rows += [((10, 10), design) for design in ("", "dropout", "baseline", "sites")]
    rows += [
        ((6, 6), "cages"),
        ((6, 6), "baseline"),
        ((6, 20), "spread"),
        ((20, 6), "spread"),
        ((20, 20), ""),
    ]
    rows += [((20, 20), "grades"), ((20, 20), "spread, dropout"), ((60, 60), "own slopes")]
    for sizes, design in rows:
        cells = by_measure(*two_curves(np.random.default_rng(0), count, sizes, design))
        yield ", ".join(filter(None, [f"{sizes[0]} + {sizes[1]}", design])), cells


def diverging_curves(count=2000):
    for first, last in [(0, 1.5), (4, 5.5)]:
        gap = np.linspace(first, last, 5)
        data, roles = two_curves(np.random.default_rng(0), count, (10, 10), gap=gap)
        cells = by_measure(data, roles)
        for name in ("effect", "shift"):
            found = data.ranktrend.growth_interaction(**roles, measure=name)["pvalue_asymptotic"]
            cells[f"{name}, squares, asymptotic"] = float((found <= 0.05).mean())
        yield f"from {first} to {last} s.d.", cells


def factorial(count=4000):
    """Additive effects at one occasion."""
    rows = [((6,) * 4, ""), ((6,) * 4, "spread"), ((6, 15, 15, 6), "spread"), ((15,) * 4, "")]
    rows += [((6,) * 6, ""), ((6, 15, 15, 15, 15, 15), "spread"), ((15,) * 6, "grades")]
    for sizes, design in rows:
        rng, cell = np.random.default_rng(0), np.repeat(range(len(sizes)), sizes)
        arm, dose = cell % 2, cell // 2
        # One level's cells spread more, which changes its effect unless there is no gap.
        noise = rng.normal(size=(count, len(cell))) * np.where(
            dose, 1, 3 if design == "spread" else 1
        )
        values = noise + arm * (design != "spread")
        values = measure(rng, "graded", values - 0.5) if design == "grades" else values + 2 * dose
        cells = by_measure(
            as_array(values, arm=arm, dose=dose), {**ROLES, "time": None, "across": "dose"}
        )
        yield ", ".join(filter(None, [" + ".join(map(str, sizes)), design])), cells


def with_covariates(count=2000):
    """Parallel curves after a baseline, with covariates that tell nothing."""
    for sizes, n_covariates in [((10, 40), 3), ((10, 40), 0), ((10, 10), 3), ((25, 25), 3)]:
        rng = np.random.default_rng(0)
        data, roles = two_curves(rng, count, sizes, "baseline", gap=0)
        names = [f"x{k}" for k in range(n_covariates)]
        data = data.assign_coords(
            {x: (data.dims[:2], rng.normal(size=data.shape[:2])) for x in names}
        )
        yield (
            f"{sizes[0]} + {sizes[1]}, {n_covariates}",
            by_measure(data, roles | {"covariates": names or None}),
        )


def crossing(count=2000):
    cell = np.repeat(range(4), 6)
    for gap in (0.5, 1, 2, 3, 4, 5):
        values = np.random.default_rng(0).normal(size=(count, 24)) + gap * np.take(
            [0, 1, 1, 0], cell
        )
        data = as_array(values, arm=cell % 2, dose=cell // 2)
        yield f"{gap}", by_measure(data, {**ROLES, "time": None, "across": "dose"})


def opening_gap(count=2000):
    rows = [(20, 0, 1), (20, 0, 3), (20, 1, 2), (20, 1.5, 3), (20, 2, 3), (20, 3, 4)]
    for n, first, last in [*rows, (6, 0, 3), (10, 2, 3), (60, 2, 3)]:
        cells = {}
        for n_times in (2, 5):
            gap, arm = np.linspace(first, last, n_times), np.repeat([0, 1], n)
            values = (
                correlated(np.random.default_rng(0), (count, 2 * n, n_times)) + gap * arm[:, None]
            )
            for name, truth in {"effect": stats.norm.cdf(gap / np.sqrt(2)), "shift": gap}.items():
                found = as_array(values, arm=arm).ranktrend.growth_interaction(
                    **ROLES, test="ordered", measure=name
                )
                rise = np.polyfit(np.linspace(0, 1, n_times), truth, 1)[0]
                cells[f"{name}, {n_times} times"] = covered(found, "difference", rise)
        yield f"{n} + {n}, {first} to {last}", cells


def pooled_rank_pvalues(a, b):
    """nparLD's ANOVA-type test of group by time, from its definition, by study."""
    both = np.hstack([a, b])
    ranks = stats.rankdata(both.reshape(len(both), -1), axis=1).reshape(both.shape)
    groups = np.split(ranks - ranks.mean(axis=2, keepdims=True), [a.shape[1]], axis=1)
    gap, w = groups[1].mean(axis=1) - groups[0].mean(axis=1), 0
    for group in groups:
        left, n = group - group.mean(axis=1, keepdims=True), group.shape[1]
        w += left.swapaxes(1, 2) @ left / (n * (n - 1))
    trace = np.trace(w, axis1=1, axis2=2)
    dof = trace**2 / np.square(w).sum(axis=(1, 2))
    return stats.chi2.sf(dof * np.square(gap).sum(axis=1) / trace, dof)


def beside_pooled_ranks(count=2000):
    bend, arm = np.array([0, 1, 3, 6, 12, 24]), np.array([0, 1])[:, None, None, None]
    scenarios = {
        "equal curves that bend": bend + 0 * arm,
        "flat curves, 1.5 apart": 0 * bend + 1.5 * arm,
        "parallel curves that bend, 1.5 apart": bend + 1.5 * arm,
        "*Power*: from a flat curve to 1 apart": arm * np.linspace(0, 1, 6),
    }
    for name, means in scenarios.items():
        for n in (10, 50):
            a, b = means + correlated(np.random.default_rng(0), (2, count, n, 6))
            data = as_array(np.hstack([a, b]), arm=np.repeat([0, 1], n))
            ours = {
                key: float(rejected(data.ranktrend.growth_interaction(**ROLES, measure=key)))
                for key in ("effect", "shift")
            }
            yield (
                f"{name}, {n}",
                ours | {"pooled ranks": np.mean(pooled_rank_pvalues(a, b) <= 0.05)},
            )


def repeated(rng, count, n, design, drift=0.0):
    values, cage = rng.normal(size=(count, n, 5)), np.arange(n)
    if "AR(1)" in design:
        for time in range(1, 5):
            values[:, :, time] = 0.8 * values[:, :, time - 1] + 0.6 * values[:, :, time]
    if "cages" in design:
        cage = cage // 3
        values += rng.normal(size=(count, n // 3, 5))[:, cage]
    if "own slopes" in design:
        values += rng.normal(size=(count, n, 1)) * np.linspace(-1, 1, 5)
    values += drift * np.arange(5) / 4
    values = measure(rng, next((k for k in ("graded", "skewed") if k in design), ""), values)
    if "dropout" in design:
        values[np.arange(5) >= rng.choice([2, 3, 4, 5], (count, n, 1), p=[0.1, 0.1, 0.1, 0.7])] = (
            np.nan
        )
    return as_array(values, cage=cage), PAIRED | {
        "cluster": "cage"
    } if "cages" in design else PAIRED


def friedman(values):
    """Of the subjects that have all levels."""
    complete = (x[~np.isnan(x).any(axis=1)] for x in values)
    return np.mean([len(x) > 1 and stats.friedmanchisquare(*x.T).pvalue <= 0.05 for x in complete])


def no_change(count=4000):
    rows = [(6, "AR(1)"), (12, "AR(1)"), (12, "own slopes"), (12, "skewed, own slopes")]
    rows += [
        (30, "AR(1), own slopes, dropout"),
        (30, "graded, own slopes"),
        (24, "cages"),
        (80, "AR(1)"),
    ]
    for n, design, drift in [
        *((*row, 0) for row in rows),
        (20, "AR(1)", 0.7),
        (20, "AR(1), dropout", 0.7),
    ]:
        data, roles = repeated(np.random.default_rng(0), count, n, design, drift)
        rates = rejected(data.ranktrend.change(**roles, test=TESTS, n_resamples=999))
        pairs = data.isel(time=[0, 4]).ranktrend.change_pairwise(**roles, n_resamples=999)
        cells = {test: float(rates.sel(test=test)) for test in TESTS}
        cells |= {
            "Friedman": friedman(data.values[:2000]),
            "first and last": float(rejected(pairs)),
        }
        cells["shift covered"] = covered(
            pairs.where(pairs["shift_low"].notnull()).dropna("study", subset=["shift_low"]),
            "shift",
            drift,
        )
        yield f"*Power*: {n}, {design}" if drift else f"{n}, {design}", cells


def growing_spread(count=4000):
    """Skewed subjects, whose noise grows over the visits. For the power they rise by 0.8."""
    for n, spreads in [(30, (1, 1.5, 2)), (100, (1, 3)), (10, (1, 2, 3, 4))]:
        rng = np.random.default_rng(0)
        values = rng.normal(size=(count, n, len(spreads))) * spreads
        values += 3 * rng.exponential(size=(count, n, 1))
        cells = {}
        for name, rise in {"level": 0, "power": 0.8}.items():
            data = as_array(values + np.linspace(0, rise, len(spreads)))
            cells[name] = float(rejected(data.ranktrend.change(**PAIRED, n_resamples=399)))
        yield f"{n}, {spreads}", cells


TABLES = {
    "parallel curves: group sizes, design": parallel_curves,
    "power, 10 + 10: the gap grows": diverging_curves,
    "additive factors: cell sizes, design": factorial,
    "interactions with a baseline: group sizes, covariates": with_covariates,
    "power, 6 a cell: the gaps cross by so many s.d.": crossing,
    "the rise is covered: group sizes, gap": opening_gap,
    "beside pooled ranks: curves, group size": beside_pooled_ranks,
    "change: subjects, design": no_change,
    "change with growing spread: subjects, spreads": growing_spread,
}
