"""Strata, clusters, covariates, baselines and reasons, against enumeration."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import literal
import literal_designs as oracle
import ranktrend
from ranktrend import core
from ranktrend.core._notes import Note
from strategies import alternatives, curves, designs, messy, seeds, visit_table

ALL = ["quadratic", "sum", "max", "ordered", "combined"]
rules = st.sampled_from(["ignore", "highest", "lowest", "carry"])


def scored_units(study, kind="wilcoxon", dropout="ignore"):
    scores, scored = oracle.scores_within(study.low, study.high, study.strata, kind, dropout)
    if study.covariates is not None:
        scores = oracle.adjusted(scores, scored, study.strata, study.covariates)
    return oracle.by_cluster(scores, scored, study.group, study.strata, study.cluster)


@given(designs(), st.sampled_from(["wilcoxon", "van_der_waerden"]), rules)
def test_growth_equals_enumeration(study, kind, dropout):
    scores, _, group, strata = scored_units(study, kind, dropout)
    null = oracle.growth_null(scores, group, strata)
    options = {"scores": kind, "dropout": dropout, "upper": study.high, **study.roles}
    found = core.growth(study.low, study.group, list(null), "exact", **options, textbook=True)
    for place, (test, (values, dof)) in enumerate(null.items()):
        if not dof:
            assert np.isnan(found.pvalue[place])
            continue
        assert found.statistic[place] == pytest.approx(values[0], abs=1e-8)
        assert found.dof[place] == dof * (test != "ordered")
        assert found.pvalue[place] == pytest.approx(
            literal.share_at_least(abs(values), abs(values[0]))
        )


@given(designs(most_assignments=100))
def test_each_time_and_the_largest_equal_enumeration(study):
    scores, scored, group, strata = scored_units(study)
    times = range(scores.shape[1])
    null = np.array(
        [
            [oracle.at_one_time(scores[:, t], scored[:, t], labels, strata) for t in times]
            for labels in oracle.all_within(group, strata)
        ]
    )
    statistics, dof = null[..., 0], null[0, :, 1]
    found = ranktrend.growth_by_time(study.table, **study.names, method="exact", textbook=True)
    assert_array_equal(found["dof"], dof)
    assert_allclose(found["statistic"], np.where(dof, statistics[0], np.nan), atol=1e-8)
    if dof.any():
        tested = statistics[:, dof > 0]
        own = [literal.share_at_least(values, values[0]) for values in tested.T]
        assert_allclose(found["pvalue"].dropna(), own)
        # A time that only one group has is not tested, but other assignments would test it.
        assert_allclose(found["pvalue_fwer"].dropna(), literal.step_down(statistics)[dof > 0])
        largest = statistics.max(axis=1)
        joint = ranktrend.growth(study.table, **study.names, test="max", textbook=True)
        assert joint.pvalue == pytest.approx(literal.share_at_least(largest, largest[0]))


@given(designs())
def test_weights_by_group_within_strata(study):
    scores, _, group, strata = scored_units(study)
    labels = np.unique(group)
    weights = 1 + np.arange(scores.shape[1] * len(labels)).reshape(-1, len(labels)) % 3
    members = oracle.all_within(group, strata)[:, :, None] == labels
    null, dof = oracle.forms(np.einsum("bik,it,tk->bk", members, scores, weights))
    found = core.growth(
        study.low,
        study.group,
        "sum",
        weights=weights,
        upper=study.high,
        **study.roles,
        textbook=True,
    )
    assert found.dof == dof
    assert found.pvalue == pytest.approx(
        literal.share_at_least(null, null[0]) if dof else np.nan, nan_ok=True
    )


@given(seeds)
def test_permutation_within_strata_nears_enumeration(seed):
    rng = np.random.default_rng(seed)
    x, group, strata = rng.normal(size=(13, 2)), np.arange(13) % 2, rng.permutation(13) % 3
    exact, sampled = (
        core.growth(x, group, ALL, m, strata=strata) for m in ("exact", "permutation")
    )
    assert_allclose(sampled.pvalue[:4], exact.pvalue[:4], atol=0.025)


@given(curves(), st.sampled_from(["exact", "permutation"]), st.sampled_from(["average", "random"]))
def test_trivial_designs_change_no_digit(data, method, ties):
    low, high, group = data
    n = len(group)
    options = {"upper": high, "n_resamples": 99, "ties": ties, "dropout": "highest"}
    trivial = {"strata": np.ones(n), "cluster": np.arange(n)[::-1], "covariates": np.full(n, 3.0)}
    expected, found = (
        core.growth(low, group, ALL, method, **options, **more) for more in ({}, trivial)
    )
    np.testing.assert_equal(vars(found), vars(expected))
    del trivial["cluster"]
    expected, found = (
        core.intrapair(low[:, 0], group, ["distance", "squares"], method, upper=high[:, 0], **more)
        for more in ({}, trivial)
    )
    np.testing.assert_equal(vars(found), vars(expected))


@given(designs())
def test_a_baseline_is_a_covariate_and_no_tested_time(study):
    rng = np.random.default_rng(len(study.group))
    before = messy(rng, (len(study.group), 2), censored=False)[0]
    last = np.where(np.isnan(before[:, 1]), before[:, 0], before[:, 1])
    roles = {**study.roles, "covariates": None}
    low, high = (np.hstack([before, ends]) for ends in (study.low, study.high))
    found = core.growth(low, study.group, ALL, upper=high, baseline=1, **roles, textbook=True)
    expected = core.growth(
        study.low, study.group, ALL, upper=study.high, **roles | {"covariates": last}, textbook=True
    )
    assert_allclose(
        [found.statistic, found.pvalue], [expected.statistic, expected.pvalue], atol=1e-9
    )
    assert_array_equal(found.n_times, expected.n_times)


def test_a_subject_that_leaves_after_its_baseline_is_ranked_by_its_rule():
    x = np.array([[1, np.nan], [2, 5], [3, 4], [4, 3], [5, 2], [6, 1]])
    found = core.growth(x, [0, 0, 0, 1, 1, 1], "sum", baseline=0, dropout="lowest")
    expected = core.growth(np.nan_to_num(x[:, 1:]), [0, 0, 0, 1, 1, 1], "sum", covariates=x[:, 0])
    assert (found.n_dropouts, found.statistic) == (1, expected.statistic)


def test_each_reason_has_its_rule():
    gone = np.nan
    x = [[5, 9, gone], [4, gone, gone], [3, 1, gone], [2, 4, 6], [1, 2, 3], [6, 5, gone], [7, 7, 7]]
    reason = ["limit", "limit", "cured", "end", None, "escaped", "end"]
    dropout = {"limit": "highest", "cured": "carry", "escaped": "ignore"}
    by_hand = [[5, 9, 90], [4, 99, 99], [3, 1, 1], [2, 4, 6], [1, 2, 3], [6, 5, gone], [7, 7, 7]]
    group = [0, 0, 1, 1, 1, 0, 0]
    found = core.growth(x, group, ALL, dropout=dropout, reason=reason, textbook=True)
    assert_array_equal(found.pvalue, core.growth(by_hand, group, ALL, textbook=True).pvalue)
    assert found.n_dropouts[0] == 4


def test_a_stratum_of_one_group_adds_nothing():
    x = np.random.default_rng(0).normal(size=(2, 11, 3))
    group, strata = np.array([0, 1] * 4 + [1] * 3), np.arange(11) // 4
    x[1, :8] = np.nan
    found = core.growth(x, group, ALL, strata=strata)
    assert_array_equal(
        found.pvalue[0], core.growth(x[0, :8], group[:8], ALL, strata=strata[:8]).pvalue
    )
    assert np.isnan(found.pvalue[1]).all()
    assert (found.note & Note.STRATUM_OF_ONE_GROUP).all()


def test_two_cages_in_each_arm_cannot_be_significant():
    x = np.arange(20.0)[:, None]
    found = core.growth(x, np.arange(20) // 10, "sum", cluster=np.arange(20) // 5 % 2)
    assert (found.pvalue, found.note) == (1 / 3, Note.CANNOT_REACH_SIGNIFICANCE)


@given(seeds, st.sampled_from(["distance", "squares", "median", "van_der_waerden"]), alternatives)
def test_intrapair_within_strata_equals_enumeration(seed, test, alternative):
    rng = np.random.default_rng(seed)
    family = np.repeat(range(4), rng.choice([[2, 2, 2, 2], [2, 3, 2, 2], [3, 2, 2, 3]]))
    nested = rng.random() < 0.4
    strata = family % 2 if nested else rng.permutation(len(family)) % rng.integers(2, 4)
    x = rng.integers(0, rng.choice([3, 100]), len(family)).astype(float)
    null, quantiles = oracle.family_null(x, family, strata, test)
    found = core.intrapair(x, family, test, "exact", alternative=alternative, strata=strata)
    if np.ptp(quantiles) == 0 or found.note & Note.STRATUM_OF_ONE_GROUP:
        return
    tails = [literal.share_at_least(side * null, side * null[0]) for side in (-1, 1)]
    z = (null[0] - null.mean()) / null.std() if null.std() > 1e-9 else np.nan
    for pvalue, (lower, upper) in (
        (found.pvalue, tails),
        (found.pvalue_asymptotic, special.ndtr([z, -z])),
    ):
        expected = {"greater": lower, "less": upper, "two-sided": 2 * min(lower, upper)}[
            alternative
        ]
        assert pvalue == pytest.approx(np.fmin(expected, 1))
    assert found.statistic == pytest.approx(null[0])

    families = [np.flatnonzero(family == label) for label in range(4)]
    pools = [families[::2], families[1::2]] if nested else [families]
    if nested or any(len(set(strata[own])) > 1 for own in families):
        triples = [
            sum(len(f) * (len(f) - 1) * (sum(map(len, p)) - len(f)) for f in p) for p in pools
        ]
        each = [literal.concordance(quantiles, pool) for pool in pools]
        assert found.concordance == pytest.approx(np.average(each, weights=triples))


def test_concordance_in_small_batches_is_unbiased():
    rng, pair = np.random.default_rng(0), np.arange(8000) // 2
    x = rng.normal(size=8000) + rng.normal(size=4000)[pair] + 5 * rng.normal(size=1000)[pair // 4]
    found = core.intrapair(x, pair, method="asymptotic", strata=pair // 4)
    assert found.correlation == pytest.approx(0.5, abs=0.04)


def test_intrapair_tests_the_residuals_of_normal_scores():
    rng, pair = np.random.default_rng(0), np.arange(14) // 2
    age = rng.normal(size=7)[pair]
    x = age + rng.normal(size=14)
    x_scores, age_scores = (stats.norm.ppf(stats.rankdata(each) / 15) for each in (x, age))
    left = x_scores - np.polyval(np.polyfit(age_scores, x_scores, 1), age_scores)
    found, expected = core.intrapair(x, pair, covariates=age), core.intrapair(left, pair)
    np.testing.assert_equal(vars(found), vars(expected))
    age[:2] = np.nan
    lacking = core.intrapair(x, pair, covariates=age)
    assert (lacking.n_groups, bool(lacking.note & Note.COVARIATES_MISSING)) == (6, True)


@pytest.mark.parametrize(
    ("group", "strata", "cluster"),
    [
        ("0000111", "0000000", "0123456"),
        ("00011122", "00000000", "01234567"),
        ("0011100011", "0000011111", "0123456789"),
        ("0101010011", "0011223333", "0123456789"),
        ("00000111111", "00000000000", "00122334555"),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_common_follow_up_equals_enumeration(group, strata, cluster, seed):
    group, strata, cluster = (np.array(list(text), int) for text in (group, strata, cluster))
    series, table = visit_table(np.random.default_rng(seed), len(group))
    table = table.assign(
        arm=group[table["id"]], site=strata[table["id"]], cage=cluster[table["id"]]
    )
    found = table.ranktrend.compare_trends(
        subject="id",
        group="arm",
        strata="site",
        cluster="cage",
        value="x",
        follow_up="common",
        textbook=True,
    ).loc["x"]
    signs = np.nan_to_num(np.sign(oracle.common_differences(series).round(9)))
    together = strata[:, None] == strata
    scores = (signs * together).sum(axis=1, keepdims=True) / (together.sum(axis=1)[:, None] + 1)
    scores, _, group, strata = oracle.by_cluster(scores, scores == scores, group, strata, cluster)
    null, dof = oracle.growth_null(scores, group, strata)["sum"]
    assert (found.dof, found.pvalue_method) == (dof, "exact")
    assert found.statistic == pytest.approx(null[0], abs=1e-9)
    assert found.pvalue == pytest.approx(literal.share_at_least(null, null[0]))


def test_common_follow_up_of_two_arms_followed_alike_is_kruskal_and_wallis_test():
    x = np.random.default_rng(0).normal(size=(25, 2))
    table = pd.DataFrame(x).stack().rename_axis(["id", "time"]).reset_index(name="x")
    found = table.eval("arm = id < 9").ranktrend.compare_trends(
        subject="id", group="arm", value="x", follow_up="common"
    )
    slopes = x[:, 1] - x[:, 0]
    assert found["statistic"].item() == pytest.approx(stats.kruskal(slopes[:9], slopes[9:])[0])


def test_common_follow_up_of_many_groups_is_the_form_of_their_sums_of_signs():
    group = np.arange(21) % 7
    series, table = visit_table(np.random.default_rng(0), len(group))
    found = table.assign(arm=group[table["id"]]).ranktrend.compare_trends(
        subject="id", group="arm", value="x", follow_up="common", method="asymptotic"
    )
    totals = np.nan_to_num(np.sign(oracle.common_differences(series).round(9))).sum(axis=1)
    between = (np.bincount(group, totals) ** 2 / np.bincount(group)).sum()
    assert found["statistic"].item() == pytest.approx(between / totals.var(ddof=1))
    assert_allclose(found["pvalue_asymptotic"], stats.chi2.sf(found["statistic"], 6))


def cut_short(sizes, short, n_studies):
    """Equal curves that bend, with half the visits in the `short` groups."""
    arm = np.repeat(range(len(sizes)), sizes)
    x = np.random.default_rng(0).normal(size=(n_studies, len(arm), 8)) + np.sqrt(np.arange(8))
    x[:, np.isin(arm, short), 4:] = np.nan
    data = xr.DataArray(x, {"arm": ("id", arm)}, ["study", "id", "time"])
    return data.ranktrend.compare_trends(subject="id", group="arm", method="asymptotic")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "short"), [([5] * 30, range(15)), ([10] * 4, [1]), ([60] + [5] * 8, range(1, 9))]
)
def test_the_large_sample_pvalue_of_small_groups_keeps_its_level(sizes, short):
    found = cut_short(sizes, short, 400)
    assert (found["pvalue"] <= 0.05).mean() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 400)
