"""The default options on untidy data, beside other packages."""

from functools import partial
from unittest import mock

import numpy as np
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import ranktrend
from measuring import megabytes, need, report, seconds, side_by_side, wide_table
from peers import SUBJECTS, WIDE, compare, pymannkendall_seconds
from ranktrend.core._intrapair import likeness
from ranktrend.core._intrapair.correlation import concordance

rng = np.random.default_rng(0)


def per_series(name, grid, count=20):
    """The peer's time for all series, from the first few, and its results for those."""
    series = grid.transpose(..., "time").values.reshape(-1, grid.sizes["time"])
    peer = getattr(need("pymannkendall"), name)
    elapsed, found = seconds(lambda: [peer(own) for own in series[:count]], 3)
    return elapsed * len(series) / count, found


def beside_pymannkendall(work, grid, least, peer="original_test", **options):
    theirs, expected = per_series(peer, grid)
    ours, found = seconds(partial(grid.ranktrend.trend_by_variable, **options), 3)
    assert_allclose(found["score"].values.ravel()[: len(expected)], [own.s for own in expected])
    compare(f"{work} / pyMannKendall", ours, theirs, least)


def default_series():
    values = rng.normal(size=(60, 3, 120))
    sites = xr.DataArray(values, dims=["site", "lab", "time"]).where(rng.random(values.shape) > 0.1)
    beside_pymannkendall(
        "60 sites x 3 x 120 months, gappy", sites, 8, variable="lab", textbook=True
    )
    rain = rng.exponential(size=(500, 730)) * (rng.random((500, 730)) < 0.03)
    beside_pymannkendall(
        "500 cells x 730 days, 97% zeros",
        xr.DataArray(rain, dims=["cell", "time"]),
        2,
        textbook=True,
    )
    panels = xr.DataArray(rng.normal(size=(50, 5, 300)), dims=sites.dims)
    ours, _ = seconds(
        partial(panels.ranktrend.trend, variable="lab", test="combined", textbook=True), 3
    )
    compare(
        "combined, 50 x 300 x 5 / pyMannKendall", ours, per_series("original_test", panels)[0], 5
    )


def default_serial():
    grid = xr.DataArray(rng.normal(size=(20_000, 40)), dims=["cell", "time"])
    beside_pymannkendall("20,000 cells x 40 times", grid, 100, "hamed_rao_modification_test")
    peer = partial(need("skyborn.calc").mann_kendall_multidim, grid.values.T.copy(), axis=0)
    (theirs, _), (ours, _) = side_by_side(peer, grid.ranktrend.trend_by_variable)
    compare("20,000 cells x 40 times / skyborn", ours, theirs, 0.7)


def default_panels():
    ours, _ = seconds(partial(wide_table(1000).ranktrend.trend, **WIDE), 3)
    theirs = pymannkendall_seconds() * 1000 / SUBJECTS
    compare("trend, 1,000 x 12 x 20 / pyMannKendall", ours, theirs, 50)


def change_points():
    few, many = (xr.DataArray(rng.normal(size=(n, 60)), dims=["x", "time"]) for n in (5000, 50_000))
    peer = need("pyhomogeneity").pettitt_test
    (theirs, expected), (ours, found), (longer, _) = side_by_side(
        lambda: [peer(series, sim=None).U for series in few.values[:1000]],
        few.ranktrend.change_point,
        many.ranktrend.change_point,
        repeats=3,
    )
    assert_allclose(found["statistic"][:1000], expected)
    compare("change_point, 5,000 x 60 / pyhomogeneity", ours, 5 * theirs, 5)
    report("time for 50,000 / 5,000 change points", longer / ours, "x", most=12)
    report("memory for 50,000", megabytes(many.ranktrend.change_point)[0], "MB", most=200)


def scipy_intrapair(values, family):
    first, second = np.nonzero(np.triu(family[:, None] == family, 1))

    def distance(ranks, axis):
        return np.abs(ranks[..., first] - ranks[..., second]).sum(axis)

    options = {"permutation_type": "pairings", "alternative": "less", "random_state": 0}
    return stats.permutation_test([stats.rankdata(values)], distance, vectorized=True, **options)


def default_intrapair():
    traits = xr.DataArray(rng.normal(size=(300, 190, 2)).round(1), dims=["trait", "pair", "twin"])
    ours, found = seconds(partial(traits.ranktrend.intrapair, group="pair", subject="twin"), 2)
    theirs, expected = seconds(
        partial(scipy_intrapair, traits[0].values.ravel(), np.arange(380) // 2), 3
    )
    assert_allclose(found["pvalue"][0], expected.pvalue, atol=0.03)
    compare("intrapair, 300 traits x 190 tied pairs / scipy", ours, 300 * theirs, 3)

    children = ranktrend.datasets.galton()
    children = children[children["family"].isin(children["family"].unique()[:13])]
    children = children[children.duplicated("family", keep=False)]
    call = partial(children.ranktrend.intrapair, group="family", value="childHeight")
    peer = partial(scipy_intrapair, children["childHeight"], children["family"].factorize()[0])
    (theirs, expected), (ours, found) = side_by_side(peer, call, repeats=15)
    assert found.statistic == expected.statistic
    compare("intrapair, Galton's first 13 families / scipy", ours, theirs, 1)


def cut_traits():
    latent = rng.normal(size=(300, 2000, 2)) + rng.normal(size=(300, 2000, 1))
    dims = ["trait", "pair", "twin"]
    data = xr.Dataset({"x": (dims, np.maximum(latent, -1)), "below": (dims, latent < -1)})
    call = partial(ranktrend.intrapair, data, group="pair", subject="twin", censored="below")
    ours, _ = seconds(call, 3)
    with (
        mock.patch.object(likeness, "estimate_likeness", concordance),
        mock.patch.object(likeness, "lower_limits_from_test", return_value={}),
    ):
        plain, _ = seconds(call, 3)
    work, detail = "300 censored traits x 2,000 pairs / concordance only", f"{ours:.3g} s"
    report(work, ours / plain, "x", detail, most=3)


def adaptive():
    table = wide_table(SUBJECTS)
    trend = partial(table.ranktrend.trend, **WIDE, textbook=True)
    ours, _ = seconds(partial(trend, adaptive=True), 2)
    compare("trend, adaptive / pyMannKendall", ours, pymannkendall_seconds(), 350)
    ours, _ = seconds(partial(trend, test="combined", adaptive=True), 1)
    whole, _ = seconds(partial(trend, test="combined"), 1)
    compare("combined, adaptive / not adaptive", ours, whole, 6)

    # Twenty subjects drift in every variable.
    table[WIDE["value"]] += (table["time"] * (table["subject"] < 20) / 2).to_numpy()[:, None]
    screen = partial(table.ranktrend.trend, **WIDE, test="combined", adaptive=True)
    deep, found = seconds(partial(screen, n_resamples=10**6), 1)
    survivors = found.ranktrend.adjust(correction="holm").query("pvalue_holm <= 0.05").index
    least, kept = found["pvalue"].min(), sum(survivors < 20)
    detail = f"{deep:.3g} s; least p {least:.1g}; {kept} of 20 survive Holm"
    report("a screen to p = 1e-6 / the default", deep / whole, "x", detail, most=2)


ALL = [
    default_series,
    default_serial,
    default_panels,
    change_points,
    default_intrapair,
    cut_traits,
    adaptive,
]
