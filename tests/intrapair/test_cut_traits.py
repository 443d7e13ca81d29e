"""Likeness of yes/no, graded and censored traits, and roles for each member."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import ranktrend
from strategies import seeds
from twin_studies import families

LIMITS = ["correlation", "correlation_low", "correlation_high"]
QUICK = {"method": "asymptotic"}


def both_below(a, b, correlation):
    def given_first(x):
        return stats.norm.pdf(x) * stats.norm.cdf(
            (b - correlation * x) / np.sqrt(1 - correlation**2)
        )

    return integrate.quad(given_first, -9, a)[0]


def tetrachoric(first, second, one_cut):
    """By maximum likelihood, at which a 2 × 2 table is fitted exactly."""
    shares = [1 - first.mean(), 1 - second.mean()]
    cuts = stats.norm.ppf([np.mean(shares)] * 2 if one_cut else shares)
    neither = np.mean(~first & ~second)
    return optimize.brentq(lambda r: both_below(*cuts, r) - neither, -0.999, 0.999)


def liabilities(rng, n, correlation):
    return rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], n)


@pytest.mark.parametrize(
    ("cuts", "expected"),
    [
        (None, [0.768, 0.399]),
        ([20, 22, 25, 30], [0.776, 0.402]),
        ([25], [0.827, 0.395]),
        ([30], [0.828, 0.262]),
    ],
)
def test_australian_women(twins, cuts, expected):
    bmi = pd.DataFrame({k: twins[f"wt{k}"] / twins[f"ht{k}"] ** 2 for k in (1, 2)}).dropna()
    bmi = bmi if cuts is None else bmi.apply(np.digitize, bins=cuts)
    found = bmi.assign(kind=twins["zygosity"]).ranktrend.intrapair(
        members=[1, 2], by="kind", **QUICK
    )
    assert_allclose(found.loc[["MZFF", "DZFF"], "correlation"], expected, atol=0.005)


@settings(max_examples=10)
@given(seeds)
@pytest.mark.slow
def test_yes_or_no_gives_the_tetrachoric_correlation(seed):
    rng = np.random.default_rng(seed)
    latent, cut = liabilities(rng, 1000, rng.uniform(0, 0.9)), rng.uniform(0, 1)
    pairs = pd.DataFrame(latent > cut)
    found = pairs.ranktrend.intrapair(members=[0, 1], **QUICK)
    assert found.correlation == pytest.approx(tetrachoric(pairs[0], pairs[1], True), abs=0.002)

    pairs = pd.DataFrame(latent > [cut, -0.2]).assign(he="m", she="f")
    found = pairs.ranktrend.intrapair(members=[0, 1], strata={0: "he", 1: "she"}, **QUICK)
    assert found.correlation == pytest.approx(tetrachoric(pairs[0], pairs[1], False), abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["", "mixed sizes", "opposite sexes", "age"])
def test_the_error_is_that_of_a_jackknife_that_moves_the_cuts(design):
    data, roles = families(np.random.default_rng(0), 1, 300, 0.5, "3 grades", design)
    data = data.squeeze()
    left_out = data.where(data["family"] != xr.DataArray(np.arange(300), dims="without"))
    without = ranktrend.intrapair(left_out, **roles, **QUICK)["correlation"]
    found = ranktrend.intrapair(data, **roles, **QUICK)
    error = (found["correlation_high"] - found["correlation_low"]) / (2 * 1.968)
    assert float(error) == pytest.approx(float(np.sqrt(299 * without.var())), rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("scale", ["yes/no, 25%", "7 grades", "two limits"])
@pytest.mark.parametrize("design", ["mixed sizes", "opposite sexes", "sites of ten", "sex, age"])
def test_the_liability_is_recovered(scale, design):
    data, roles = families(np.random.default_rng(0), 4, 5000, 0.5, scale, design)
    found = ranktrend.intrapair(data, **roles, **QUICK)
    assert float(found["correlation"].mean()) == pytest.approx(0.5, abs=0.03)
    assert (found["pvalue"] < 1e-6).all()


@pytest.mark.slow
def test_unrelated_brothers_and_sisters_keep_the_level():
    data, roles = families(np.random.default_rng(0), 1000, 200, 0, "yes/no, 25%", "opposite sexes")
    assert (ranktrend.intrapair(data, **roles, n_resamples=199)["pvalue"] <= 0.05).mean() < 0.065


def test_prevalence_alone_does_not_tell_cohorts_apart():
    rng = np.random.default_rng(0)
    latent = liabilities(rng, (400, 600), 0.6) > np.repeat([0, 1.2], 300)[:, None]
    table = pd.DataFrame(latent.reshape(-1, 2))
    table = table.assign(study=table.index // 600, kind=table.index // 300 % 2)
    pvalues = table.ranktrend.compare_intrapair(members=[0, 1], cohort="kind", by="study")["pvalue"]
    assert 0.02 < (pvalues <= 0.05).mean() < 0.07


def test_a_rare_trait_under_adjustment_gets_reasons(twins):
    table = twins.query("zygosity.str.startswith('DZ')").dropna(subset=["wt1", "wt2", "ht1", "ht2"])
    bmi = {k: table[f"wt{k}"] / table[f"ht{k}"] ** 2 for k in "12"}
    table = table.assign(
        **{f"over{cut}_{k}": bmi[k] >= cut for cut in (30, 35) for k in "12"},
        male1=table["zygosity"] == "DZMM",
        male2=table["zygosity"] != "DZFF",
    )
    found = table.ranktrend.intrapair(
        members={cut: [f"over{cut}_1", f"over{cut}_2"] for cut in (30, 35)},
        strata={"over30_1": "male1", "over30_2": "male2"},
        covariates="age",
        **QUICK,
    )
    assert found["correlation"].isna().tolist() == [False, True]
    assert "report the limits" in found.loc[30, "note"]


def test_too_few_affected_give_a_reason():
    table = pd.DataFrame(
        0, range(100), ["none 1", "none 2", "apart 1", "apart 2", "few 1", "few 2"]
    )
    table.loc[:5, ["apart 1", "few 1"]] = table.loc[6:9, "apart 2"] = table.loc[4:9, "few 2"] = 1
    members = {name: [f"{name} 1", f"{name} 2"] for name in ("none", "apart", "few")}
    found = table.ranktrend.intrapair(members=members)
    assert found["correlation"].isna().tolist() == [True, True, False]
    assert found["note"].str.contains("fewer than five families").tolist() == [False, True, True]
    assert found.loc["none", "note"]
    compared = table.assign(kind=table.index % 2).ranktrend.compare_intrapair(
        members=members, cohort="kind"
    )
    assert compared.loc[["none", "apart"], "pvalue"].isna().all()


@pytest.fixture
def couples():
    rng = np.random.default_rng(0)
    sex, age = rng.choice(["f", "m"], (150, 2)), rng.normal(size=(150, 2))
    weight = liabilities(rng, 150, 0.5) + 3 * (sex == "m") + age
    columns = {"wt": weight, "ht": weight[::-1], "sex": sex, "age": age}
    wide = pd.DataFrame({f"{n}{k + 1}": x[:, k] for n, x in columns.items() for k in range(2)})
    wide.loc[3, "age2"] = np.nan
    return wide.assign(site=wide.index % 2, kind=wide.index // 75).rename_axis("pair")


EACH = {
    "members": {"wt": ["wt1", "wt2"], "ht": ["ht1", "ht2"]},
    "strata": [{"wt2": "sex2", "wt1": "sex1"}, "site"],
    "covariates": {"ht1": "age1", "ht2": "age2"},
}


def test_a_column_for_each_member_is_the_long_table(couples):
    long = pd.wide_to_long(couples.reset_index(), ["wt", "ht", "sex", "age"], "pair", "twin")
    roles = {"group": "pair", "value": ["wt", "ht"], "strata": ["sex", "site"], "covariates": "age"}
    expected = long.ranktrend.intrapair(**roles, **QUICK)[LIMITS]
    routes = [
        couples.ranktrend.intrapair(**EACH, **QUICK),
        couples.to_xarray().ranktrend.intrapair(**EACH, **QUICK).to_dataframe(),
        couples.to_xarray().chunk().ranktrend.intrapair(**EACH, **QUICK).to_dataframe(),
        ranktrend.intrapair(dd.from_pandas(couples, 3), **EACH, **QUICK).compute(),
    ]
    for found in routes:
        assert_allclose(found[LIMITS], expected)
    assert_allclose(
        couples.ranktrend.compare_intrapair(**EACH, cohort="kind")["statistic"],
        long.ranktrend.compare_intrapair(**roles, cohort="kind")["statistic"],
    )
    for data in (couples, couples.to_xarray()):
        titles = [
            axes.get_title("left") + axes.get_title()
            for axes in data.ranktrend.plot.intrapair(**EACH).axes
        ]
        assert f"correlation {expected.loc['wt', 'correlation']:.2f}" in titles[0]


def test_a_list_that_may_be_by_member_is_refused(couples):
    call = {"members": ["wt1", "wt2"], **QUICK}
    with pytest.raises(ValueError, match="whole family"):
        couples.ranktrend.intrapair(**call, strata=["sex1", "sex2"])
    each = {"wt1": "sex1", "wt2": "sex2"}
    shared = [{"wt1": "sex1", "wt2": "sex1"}, "sex2"]
    assert couples.ranktrend.intrapair(**call, strata=each).correlation > 0.1
    silent = couples.ranktrend.intrapair(**call, strata=shared)
    renamed = couples.rename(columns={"sex1": "north", "sex2": "urban"})
    plain = renamed.ranktrend.intrapair(**call, strata=["north", "urban"])
    assert silent.correlation == plain.correlation < 0


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"members": ["wt1", "wt2"], "strata": {"wt1": "sex1"}}, "one column for each"),
        ({"members": ["wt1", "wt2"], "strata": {"sex1": "wt1", "sex2": "wt2"}}, "one column for"),
        ({"members": ["wt1", "wt2"], "strata": {"wt1": "sex1", "wt2": "sex3"}}, "no column"),
        ({"group": "site", "value": "wt1", "strata": {"wt1": "sex1"}}, "goes with `members`"),
    ],
)
def test_mappings_that_do_not_fit(couples, roles, message):
    with pytest.raises(ValueError, match=message):
        couples.ranktrend.intrapair(**roles)


def test_grades_are_drawn_as_counts():
    pairs = pd.DataFrame([[0, 0]] * 20 + [[0, 1]] * 7 + [[1, 0]] * 3 + [[1, 1]] * 5)
    axes = pairs.ranktrend.plot.intrapair(members=[0, 1]).axes[0]
    drawn = {text.get_position(): text.get_text() for text in axes.texts}
    assert drawn.items() >= {(0, 0): "20", (0, 1): "7", (1, 0): "3", (1, 1): "5"}.items()
