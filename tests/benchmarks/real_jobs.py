"""Ragged tables and many comparisons, with the default options, beside a user's own loop."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, stats

import ranktrend
from measuring import need, side_by_side
from peers import compare

NUTRIENTS = ["nitrate", "phosphate", "chloride"]


def rivers(n_sites=40):
    """Each site has its own first month, length and sample days."""
    rng, sites = np.random.default_rng(0), {}
    for site in range(n_sites):
        n = rng.integers(90, 201)
        date = pd.date_range("2000", periods=240, freq="MS")[rng.integers(40) :][:n]
        season, flow = np.sin(date.month.to_numpy() / 2), rng.lognormal(size=n)
        values = np.exp(rng.normal(size=(n, 3)) / 2 + season[:, None]) * flow[:, None] ** 0.3
        date += pd.to_timedelta(rng.integers(0, 28, n), "D")
        sites[site] = pd.DataFrame(values.round(3), columns=NUTRIENTS).assign(date=date, flow=flow)
    return pd.concat(sites, names=["site", None]).reset_index("site")


RIVERS = {"time": "date", "subject": "site", "value": NUTRIENTS, "strata": "date.month"}


def ragged_sites():
    table, seasonal_test = rivers(), need("pymannkendall").seasonal_test

    def loop():
        return [
            seasonal_test(own[name]).s for _, own in table.groupby("site") for name in NUTRIENTS
        ]

    for work, options, least in [
        ("40 ragged sites x 3, by month", {}, 3),
        ("the same, textbook", {"textbook": True}, 3),
        ("textbook, with a flow covariate", {"covariates": "flow", "textbook": True}, 0.7),
    ]:
        call = partial(table.ranktrend.trend_by_variable, **RIVERS, **options)
        (theirs, scores), (ours, found) = side_by_side(loop, call, repeats=3)
        if not options:
            assert_allclose(found["score"], scores)
        compare(f"{work} / pyMannKendall", ours, theirs, least)


def plates():
    """On each of three plates, one well of each compound and 64 of the control, which is 0."""
    plate, well, time = np.indices((3, 384, 12)).reshape(3, -1)
    value = np.random.default_rng(0).normal(size=len(well)) + plate + time / 4
    compound = np.maximum(well - 63, 0)
    return pd.DataFrame(
        {"plate": plate, "well": well, "time": time, "compound": compound, "value": value}
    )


PLATES = {"subject": "well", "group": "compound", "strata": "plate", "control": 0, "value": "value"}


def screen():
    table = plates()
    wells = table["value"].to_numpy().reshape(3, 384, 12)

    def permuted(count=4):
        for compound in range(count):
            ranks = stats.rankdata(wells[:, [*range(64), 64 + compound]], axis=1).sum(axis=2)
            stats.permutation_test(
                (ranks[:, :64].ravel(), ranks[:, 64]),
                lambda a, b, axis: b.mean(axis) - a.mean(axis),
                vectorized=True,
            )

    def munzel():
        control = wells[:, :64].reshape(-1, 12)
        for compound in range(320):
            stats.brunnermunzel(control, wells[:, 64 + compound])
            np.median(wells[:, [64 + compound]] - wells[:, :64], axis=(0, 1))

    (theirs, _), (ours, _) = side_by_side(
        permuted, partial(table.ranktrend.growth_pairwise, **PLATES), repeats=2
    )
    compare("320 compounds, growth_pairwise / permutation_test", ours, theirs * 80, 10)
    (theirs, _), (ours, found) = side_by_side(
        munzel, partial(table.ranktrend.growth_effects, **PLATES, method="jackknife"), repeats=2
    )
    assert_allclose(found["shift"][-12:], np.median(wells[:, [-1]] - wells[:, :64], axis=(0, 1)))
    compare("320 compounds, growth_effects / brunnermunzel", ours, theirs, 0.25)


def gene_array(n_genes=2000):
    values = np.random.default_rng(0).normal(size=(n_genes, 30, 5))
    return xr.DataArray(values, {"arm": ("id", np.arange(30) // 15)}, ["gene", "id", "time"])


def genes():
    data = gene_array()
    a, b = data.values[:, :15], data.values[:, 15:]

    def vectorised():
        stats.brunnermunzel(a, b, axis=1)
        return np.median(b[:, :, None] - a[:, None], axis=(1, 2))

    call = partial(data.ranktrend.growth_effects, subject="id", group="arm", method="jackknife")
    (theirs, shift), (ours, found) = side_by_side(vectorised, call, repeats=3)
    assert_allclose(found["shift"].squeeze().transpose("gene", "time"), shift)
    compare("2,000 genes, growth_effects / brunnermunzel", ours, theirs, 0.125)


def default_genes():
    data = gene_array(1000)
    stays = np.where(np.arange(30) % 5, 5, np.random.default_rng(0).integers(1, 5, 30))
    left = data.where(np.arange(5) < stays[:, None])

    def permuted():
        for values in data.values[0].T:
            ranks = stats.rankdata(values)
            stats.permutation_test(
                (ranks[:15], ranks[15:]), lambda a, b, axis: b.mean(axis) - a.mean(axis)
            )

    (theirs, _), (ours, _), (with_leavers, _) = side_by_side(
        permuted,
        *(partial(x.ranktrend.growth_effects, subject="id", group="arm") for x in (data, left)),
        repeats=3,
    )
    compare("1,000 genes, growth_effects / permutation_test", ours, 1000 * theirs, 500)
    compare("the same with a fifth leaving / complete", with_leavers, ours, 0.2)


def many_levels():
    data = xr.DataArray(np.random.default_rng(0).normal(size=(60, 30)), dims=["id", "time"])
    pairs = list(combinations(data.values.T, 2))
    (theirs, expected), (ours, found) = side_by_side(
        lambda: [stats.wilcoxon(b, a, method="asymptotic").pvalue for a, b in pairs],
        partial(data.ranktrend.change_pairwise, subject="id"),
    )
    assert_allclose(found["pvalue_asymptotic"], expected)
    compare("change_pairwise, 60 x 30 levels / wilcoxon", ours, theirs, 5)


def endpoints():
    subject, day = np.divmod(np.arange(100_000 * 8), 8)
    value = np.random.default_rng(0).lognormal(day / 4)
    table = pd.DataFrame({"subject": subject, "time": 3 * day, "value": value})

    def by_hand(rows):
        time, x = rows["time"].to_numpy(), rows["value"].to_numpy()
        first, later = np.triu_indices(len(x), 1)
        slope = np.median((x[later] - x[first]) / (time[later] - time[first]))
        found = {"baseline": x[0], "last": x[-1], "minimum": x.min(), "maximum": x.max()}
        found |= {"time_of_maximum": time[x.argmax()], "time_to": time[np.argmax(x >= 5)]}
        return pd.Series(found | {"auc": integrate.trapezoid(x, time), "slope": slope})

    (theirs, expected), (ours, found) = side_by_side(
        partial(table[: 8 * 2000].groupby("subject")[["time", "value"]].apply, by_hand),
        partial(table.ranktrend.endpoints, subject="subject", threshold=5),
        repeats=3,
    )
    assert_allclose(found[["auc", "slope"]][:2000], expected[["auc", "slope"]])
    compare("endpoints, 100,000 subjects / groupby-apply", ours, 50 * theirs, 20)


def groupby_apply():
    chicks = ranktrend.datasets.chick_weight().groupby("Chick")[["Time", "weight"]]

    def with_scipy(chick):
        tau = stats.kendalltau(chick["Time"], chick["weight"])
        sen = stats.theilslopes(chick["weight"], chick["Time"])
        return pd.Series({"tau": tau.statistic, "pvalue": tau.pvalue, "slope": sen.slope})

    (theirs, expected), (ours, found) = side_by_side(
        partial(chicks.apply, with_scipy),
        partial(chicks.apply, ranktrend.trend_by_variable, time="Time", value="weight"),
        repeats=15,
    )
    assert_allclose(found[["tau", "slope"]], expected[["tau", "slope"]])
    compare("groupby-apply over 50 chicks / scipy", ours, theirs, 0.8)


ALL = [ragged_sites, screen, genes, default_genes, many_levels, endpoints, groupby_apply]
