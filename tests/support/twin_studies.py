"""Simulated families whose normal liability is cut into grades, or at detection limits."""

import numpy as np
import xarray as xr
from scipy import stats

import ranktrend

SCALES = {
    "yes/no, 50%": [0.5],
    "yes/no, 25%": [0.75],
    "yes/no, 10%": [0.9],
    "3 grades": [0.6, 0.85],
    "7 grades": [0.1, 0.25, 0.45, 0.65, 0.8, 0.93],
}


def families(rng, count, n, correlation, scale, design=""):
    """The data and the roles. In a design, sex or age moves the liability, and so the cuts."""
    sizes = rng.choice([2, 2, 3, 4, 6], n) if "sizes" in design else np.full(n, 2)
    family = np.arange(n).repeat(sizes)
    x = np.sqrt(correlation) * rng.normal(size=(count, n))[:, family]
    x += np.sqrt(1 - correlation) * rng.normal(size=x.shape)
    sex = np.arange(len(family)) % 2 if "opposite" in design else rng.integers(0, 2, len(family))
    age = rng.normal(size=n)[family]
    labels, roles = {"family": family, "sex": sex, "age": age, "site": family // 10}, {}
    if "sex" in design:
        x, roles["strata"] = x - 0.6 * sex + 0.3, "sex"
    if "sites" in design:
        x, roles["strata"] = x + family // 10 % 2 * 0.6 - 0.3, "site"
    if "age" in design:
        x, roles["covariates"] = (x + 0.7 * age) / 1.22, "age"
    if scale in SCALES:
        values = {"x": np.digitize(x, stats.norm.ppf(SCALES[scale]))}
    else:
        limit = {"half below a limit": 0, "two limits": rng.choice([-0.8, 0.2], len(family))}[scale]
        values, roles["censored"] = {"x": np.maximum(x, limit), "below": x < limit}, "below"
    data = xr.Dataset(
        {name: (("study", "member"), own) for name, own in values.items()},
        {name: ("member", own) for name, own in labels.items()},
    )
    return data, roles | {"group": "family", "value": "x"}


def cut_correlations(count=2000):
    rows = [(100, scale, "") for scale in (*SCALES, "half below a limit", "two limits")]
    rows += [(400, "yes/no, 10%", ""), (100, "yes/no, 25%", "mixed sizes")]
    rows += [(200, "yes/no, 25%", kind) for kind in ("opposite sexes", "sites of ten", "age")]
    rows += [(100, "3 grades", "sex, mixed sizes"), (200, "half below a limit", "sex, age")]
    for n, scale, design in rows:
        biases, covered = {}, {}
        for truth in (0.2, 0.5, 0.8):
            data, roles = families(np.random.default_rng(0), count, n, truth, scale, design)
            found = ranktrend.intrapair(data, **roles, method="asymptotic")
            low, high = (found[f"correlation_{end}"].values for end in ("low", "high"))
            biases[f"bias at {truth}"] = float(found["correlation"].mean()) - truth
            covered[f"covered, {truth}"] = np.mean(((low < truth) & (truth < high))[low < high])
        yield ", ".join(filter(None, [str(n), scale, design])), biases | covered


def unlike_cohorts(count=2000):
    rows = [("yes/no, 50%", "yes/no, 10%", ""), ("7 grades", "half below a limit", "")]
    rows += [("yes/no, 50%", "yes/no, 25%", design) for design in ("opposite sexes", "age")]
    for *scales, design in rows:
        cells = {}
        for sizes in ((100, 100), (400, 100), (100, 400), (500, 500)):
            rng = np.random.default_rng(0)
            (a, _), (b, roles) = (
                families(rng, count, n, 0.6, scale, design)
                for n, scale in zip(sizes, scales, strict=True)
            )
            a = a.assign(below=a["x"] < 0) if "below" in b else a
            both = xr.concat(
                [a.assign_coords(kind=0 * a.sex), b.assign_coords(kind=1 + 0 * b.sex)], "member"
            )
            found = ranktrend.compare_intrapair(both, **roles, cohort="kind")
            cells["{} + {}".format(*sizes)] = float((found["pvalue"] <= 0.05).mean())
        yield " and ".join(scales) + f", {design}" * bool(design), cells


def twin_shares(rng, count, n, additive, shared, scale=None):
    """The result for n pairs of each kind."""
    kind = np.repeat([1.0, 0.5], n)
    correlation = (kind * additive + shared)[:, None]
    x = np.sqrt(correlation) * rng.normal(size=(count, 2 * n, 1))
    x = x + np.sqrt(1 - correlation) * rng.normal(size=(count, 2 * n, 2))
    x = x if scale is None else np.digitize(x, stats.norm.ppf(SCALES[scale]))
    data = xr.DataArray(
        x, {"kind": ("pair", np.repeat(["MZ", "DZ"], n))}, ("study", "pair", "twin")
    )
    return data.ranktrend.heritability(
        group="pair", subject="twin", cohort="kind", relatedness={"MZ": 1, "DZ": 0.5}
    )


def least_coverage(found, additive, shared):
    truths = {"additive": additive, "shared": shared, "unique": 1 - additive - shared}
    return min(
        float(((found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])).mean())
        for name, truth in truths.items()
    )


def heritabilities(count=1500):
    rows = [(30, None), (200, None), (200, "3 grades"), (200, "yes/no, 50%"), (400, "yes/no, 10%")]
    for n, scale in rows:
        cells = {}
        for truth in [(0.5, 0.2), (0.8, 0), (0, 0.5), (0, 0)]:
            found = twin_shares(np.random.default_rng(0), count, n, *truth, scale)
            cells["A {}, C {}".format(*truth)] = least_coverage(found, *truth)
            if name := {(0.5, 0.2): "power", (0, 0.5): "level"}.get(truth):
                cells[name] = float((found["pvalue"] <= 0.05).mean())
        cells |= {name: cells.pop(name) for name in ("level", "power")}
        yield f"{n}, {scale or 'measured'}", cells


TABLES = {
    "heritability covered: pairs of each kind, trait": heritabilities,
    "cut traits: families, scale, design": cut_correlations,
    "cohorts cut differently, by their pairs": unlike_cohorts,
}
