"""The twin model, against normal maximum likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import twin_studies

KINDS = {"MZ": 1, "DZ": 0.5}
PAIRS = {"members": ["first", "second"], "cohort": "kind", "relatedness": KINDS}


def maximum_likelihood(table):
    """The shares of A, C and E, with one mean and variance for all twins."""
    pairs = (table[["first", "second"]] - table["first"].mean()) / table["first"].std()

    def deviance(parameters):
        mean, (a, c, e) = parameters[0], np.square(parameters[1:])
        return -sum(
            stats.multivariate_normal([mean] * 2, genes * a + c + ((1 - genes) * a + e) * np.eye(2))
            .logpdf(pairs[table["kind"] == kind])
            .sum()
            for kind, genes in KINDS.items()
        )

    parts = np.square(optimize.minimize(deviance, [0, 0.6, 0.4, 0.5]).x[1:])
    return parts / parts.sum()


def simulated(additive, shared, n=1500):
    rng, kind = np.random.default_rng(0), np.repeat(list(KINDS), n)
    correlation = pd.Series(kind).map(KINDS).to_numpy() * additive + shared
    first, second = rng.normal(size=(2, 2 * n))
    second = correlation * first + np.sqrt(1 - correlation**2) * second
    return pd.DataFrame({"kind": kind, "first": first, "second": second})


@pytest.mark.parametrize("truth", [(0.5, 0.2), (0.85, 0), (0, 0.5), (0.95, -0.1)])
def test_against_maximum_likelihood(truth):
    table = simulated(*truth)
    found = table.ranktrend.heritability(**PAIRS)
    shares = found[["additive", "shared", "unique"]].to_numpy(float)
    np.testing.assert_allclose(shares, maximum_likelihood(table), atol=0.03)
    assert shares.sum() == pytest.approx(1)
    assert shares.min() >= 0
    assert (found["additive_low"] > 0) == (found["pvalue"] <= 0.05)


@pytest.mark.parametrize(("sex", "trait", "published"), [("FF", "bmi", 0.78), ("MM", "ht", 0.89)])
def test_the_younger_australian_twins(twins, sex, trait, published):
    rows = twins[twins["zygosity"].str.endswith(sex) & (twins["cohort"] == "younger")]
    table = pd.DataFrame({"kind": rows["zygosity"].str[:2]})
    for name, twin in (("first", 1), ("second", 2)):
        height = rows[f"ht{twin}"]
        table[name] = height if trait == "ht" else np.log(rows[f"wt{twin}"] / height**2)
    assert maximum_likelihood(table.dropna())[0] == pytest.approx(published, abs=0.01)
    found = table.ranktrend.heritability(**PAIRS)
    assert found["additive"] == pytest.approx(published, abs=0.05)


def test_inside_the_bounds_it_is_falconers_formula():
    table = simulated(0.4, 0.3, 400)
    cohorts = table.ranktrend.compare_intrapair(members=PAIRS["members"], cohort="kind").iloc[0]
    found = table.ranktrend.heritability(**PAIRS)
    assert found["additive"] == pytest.approx(2 * cohorts["difference"], abs=1e-4)
    alone = table.ranktrend.intrapair(members=PAIRS["members"], by="kind", method="asymptotic")
    for end in ("low", "high"):
        both = cohorts[[f"correlation_a_{end}", f"correlation_b_{end}"]].tolist()
        assert both == pytest.approx(alone[f"correlation_{end}"].tolist())


@pytest.mark.slow
@pytest.mark.parametrize(("truth", "scale"), [((0.8, 0), None), ((0.5, 0.2), "yes/no, 50%")])
def test_the_intervals_cover(truth, scale):
    found = twin_studies.twin_shares(np.random.default_rng(0), 400, 150, *truth, scale)
    assert twin_studies.least_coverage(found, *truth) >= 0.92


@pytest.mark.parametrize("covariates", [None, "age"])
def test_twins_of_opposite_sex_need_their_strata(covariates):
    table = simulated(0.6, 0.2, 500).assign(age=np.arange(1000) % 40, sex1="f")
    table["sex2"] = np.where(table["kind"] == "DZ", "m", "f")
    table["second"] += 2 * (table["sex2"] == "m")
    found = table.ranktrend.heritability(**PAIRS, covariates=covariates)
    assert np.isnan(found["additive"])
    assert "differ in level" in found["note"]
    pairs = table.query("kind == 'DZ'")[["first", "second"]].to_numpy()
    one_way = np.corrcoef(pairs.ravel(), pairs[:, ::-1].ravel())[0, 1]
    roles = {"members": PAIRS["members"], "covariates": covariates}
    compared = table.ranktrend.compare_intrapair(**roles, cohort="kind")["correlation_a"].item()
    alone = table.ranktrend.intrapair(**roles, by="kind")["correlation"]["DZ"]
    assert compared == pytest.approx(alone)
    assert alone == pytest.approx(one_way, abs=0.04)
    strata = {"first": "sex1", "second": "sex2"}
    found = table.ranktrend.heritability(**PAIRS, covariates=covariates, strata=strata)
    assert found["additive_low"] < 0.6 < found["additive_high"]


def test_one_kind_of_family_gets_a_reason():
    table = simulated(0.5, 0.2, 40)
    with pytest.raises(ValueError, match="two kinds of family"):
        table.query("kind == 'MZ'").ranktrend.heritability(**PAIRS)
    with pytest.raises(ValueError, match="none for the cohort 'DZ'"):
        table.ranktrend.heritability(**PAIRS | {"relatedness": {"MZ": 1, "sibs": 0.5}})
    found = table.assign(site=np.arange(80) < 20).ranktrend.heritability(**PAIRS, by="site")
    assert found["additive"].isna().tolist() == [False, True]
    assert "fewer than two groups" in found["note"].iloc[1]
