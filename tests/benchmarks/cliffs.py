"""Single units under the defaults, on both sides of each threshold, and how the cost grows."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

import ranktrend
from measuring import megabytes, report, seconds, side_by_side
from ranktrend.core._intrapair import exact as intrapair_exact
from ranktrend.core._trend import null_distribution as trend_exact

KINDS = {
    "smooth": lambda rng, x: x,
    "tied": lambda rng, x: x.round(),
    "mostly zero": lambda rng, x: np.maximum(x, 1.5),
    "gappy": lambda rng, x: np.where(rng.random(len(x)) < 0.2, np.nan, x),
}


def table(kind, **sizes):
    rows = pd.MultiIndex.from_product(map(range, sizes.values()), names=sizes).to_frame(index=False)
    rng = np.random.default_rng(0)
    return rows.assign(x=KINDS[kind](rng, rng.normal(size=len(rows))))


def series(name, n_variables, kind, n, **options):
    rows = table(kind, time=n, lab=n_variables).eval("month = time % 12")
    rows = rows.eval("year = time // 12").eval("flow = time * 7919 % 101")
    return partial(getattr(ranktrend, name), rows, variable="lab", value="x", **options)


def arms(name, kind, n, **options):
    rows = table(kind, arm=2, id=n, time=4).eval("litter = id // 2")
    rows = rows.eval("id = 2 * id + arm")
    # The second arm misses the last visit, where follow-up matters.
    rows = rows.query("arm == 0 or time < 3") if "trends" in name else rows
    return partial(getattr(ranktrend, name), rows, subject="id", group="arm", value="x", **options)


def families(name, sizes, kind, n, **options):
    family = np.repeat(range(n), np.resize(sizes, n))
    rows = table(kind, member=len(family)).assign(family=family).eval("sex = member % 2")
    rows = rows.eval("kind = family % 2")
    return partial(getattr(ranktrend, name), rows, group="family", value="x", **options)


def visits(name, kind, n, **options):
    rows = table(kind, id=n, time=4).eval("cage = id // 2")
    return partial(getattr(ranktrend, name), rows, subject="id", value="x", **options)


def neighbours(*sizes):
    return [own for size in sizes for own in (size, size + 1)]


GROUPED = ["growth", "growth_by_time", "growth_pairwise", "growth_effects"]
SWEEPS = {}
for design in ({}, {"strata": "month"}):
    for name, options in [("trend", {"test": "combined"}), ("trend_by_variable", {})]:
        for n_variables, sizes in [(1, (7, 50, 54, 500, 999)), (3, (7, 50, 54, 64, 332))]:
            build = partial(series, name, n_variables, **options, **design)
            SWEEPS[f"{name}{design or ''}, {n_variables} x"] = build, neighbours(*sizes)
for design in ({}, {"strata": "litter"}):
    for name in (*GROUPED, "compare_trends", "compare_trends_pairwise"):
        SWEEPS[f"{name}{design or ''}, 4 x 2 x"] = (
            partial(arms, name, **design),
            neighbours(8, 44, 124),
        )
for design in (
    {"covariates": "flow"},
    {"strata": "month", "covariates": "flow", "serial": "ar"},
    {"strata": "month", "cluster": "year"},
):
    SWEEPS[f"trend_by_variable{design}"] = (
        partial(series, "trend_by_variable", 1, **design),
        neighbours(50, 84, 200, 447, 999),
    )
for name, design in [
    ("growth_interaction", {}),
    ("growth_interaction", {"measure": "shift", "baseline": 0}),
    ("growth_effects", {"dropout": "predict", "baseline": 0}),
]:
    SWEEPS[f"{name}{design or ''}, 4 x 2 x"] = partial(arms, name, **design), neighbours(8, 40, 124)
for name in ("change", "change_pairwise"):
    for design in ({}, {"cluster": "cage"}):
        build = partial(visits, name, **design)
        SWEEPS[f"{name}{design or ''}, 4 x"] = build, neighbours(14, 28, 50, 100, 249)
for label, sizes, counts in [
    ("pairs", [2], (6, 50, 100, 128, 499)),
    ("triples", [3], (4, 17, 29, 332)),
    ("mixed families", [2, 3, 4, 7], (3, 5, 13, 249)),
]:
    for design in ({}, {"strata": "sex"}):
        SWEEPS[f"intrapair{design or ''}, {label}"] = (
            partial(families, "intrapair", sizes, **design),
            neighbours(*counts),
        )
    SWEEPS[f"compare_intrapair, {label}"] = (
        partial(families, "compare_intrapair", sizes, cohort="kind"),
        neighbours(counts[-1]),
    )


def afresh(call):
    for module in (intrapair_exact, trend_exact):
        for cached in vars(module).values():
            getattr(cached, "cache_clear", lambda: None)()
    return call()


def cliffs():
    costs, memory, drops = {}, {}, {}
    for work, (build, sizes) in SWEEPS.items():
        for kind in KINDS:
            own = {n: seconds(partial(afresh, build(kind, n)), 2)[0] for n in sizes}
            costs |= {f"{work} {n}, {kind}": cost for n, cost in own.items()}
            drops |= {
                f"{work} {n}, {kind}": own[n] / own[m] for n, m in pairwise(sizes) if m == n + 1
            }
            worst = max(own, key=own.get)
            memory[f"{work} {worst}, {kind}"] = megabytes(partial(afresh, build(kind, worst)))[0]
    for figures, unit, most in [(costs, "s", 1), (memory, "MB", 200), (drops, "x", 10)]:
        for work in sorted(figures, key=figures.get)[:-6:-1]:
            report(work, figures[work], unit, most=most)


def ten_times_the_units():
    def calls(n):
        rivers = (
            table("gappy", site=n, time=48).eval("month = time % 12").eval("flow = time * site % 7")
        )
        trials = table("gappy", lab=n, arm=2, id=12, time=4).eval("site = id % 2").eval("cage = id")
        trials = trials.eval("id = 2 * id + arm")
        design = {
            "subject": "id",
            "group": "arm",
            "variable": "lab",
            "value": "x",
            "strata": "site",
        }
        options = {
            "subject": "site",
            "value": "x",
            "strata": "month",
            "covariates": "flow",
            "serial": "ar",
        }
        return {
            "trend, with all its roles": partial(
                rivers.ranktrend.trend, **options, n_resamples=199
            ),
            "growth, with all its roles": partial(
                trials.ranktrend.growth, **design, cluster="cage", baseline=0, n_resamples=199
            ),
            "growth_effects, with strata": partial(trials.ranktrend.growth_effects, **design),
        }

    for (work, few), many in zip(calls(200).items(), calls(2000).values(), strict=True):
        (small, _), (large, _) = side_by_side(few, many, repeats=2)
        report(f"2,000 / 200 units, {work}", large / small, "x", most=12)


ALL = [cliffs, ten_times_the_units]
