"""The ways that "auto" and `adaptive` save time, and that their p-values stay right."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import literal
import ranktrend
from ranktrend import core

GROUP, FAMILY = np.arange(24) % 2, np.arange(72) // 2
CALLS = {
    "trend": lambda x, **options: core.trend(x, ["quadratic", "max", "combined"], **options),
    "by_variable": core.trend_by_variable,
    "growth": lambda x, **options: core.growth(x, GROUP, ["sum", "combined"], **options),
    "intrapair": lambda x, **options: core.intrapair(
        x.reshape(len(x), 72), FAMILY, ["squares"], **options
    ),
}
STAGES = [128, 512, 2048, 9999]


def studies(count):
    """Some with nothing to find, and some with much, for every family of tests."""
    strength = np.linspace(0, 1, count)[:, None, None] ** 2
    signal = np.arange(24)[:, None] / 8 + 2 * GROUP[:, None]
    return np.random.default_rng(0).normal(size=(count, 24, 3)) + strength * signal


@pytest.mark.parametrize("name", CALLS)
def test_an_adaptive_pvalue_is_that_of_its_first_stage_with_enough(name):
    x, call = studies(30), CALLS[name]
    found = call(x, method="permutation", adaptive=True)
    stages = np.array([call(x, method="permutation", n_resamples=n).pvalue for n in STAGES])
    enough = stages * (np.array(STAGES)[:, None, None] + 1) > 50
    enough[-1] = True
    assert_array_equal(found.pvalue, np.take_along_axis(stages, enough.argmax(axis=0)[None], 0)[0])
    assert len(np.unique(enough.argmax(axis=0))) == len(STAGES)
    for unit in (0, 17, 29):
        alone = call(x[[unit]], method="permutation", adaptive=True)
        expected = {key: column[[unit]] for key, column in vars(found).items()}
        np.testing.assert_equal(vars(alone), expected)


@pytest.mark.parametrize(
    "name", ["growth_by_time", "growth_pairwise", "compare_trends", "compare_trends_pairwise"]
)
def test_adaptive_pvalues_of_the_other_tests_are_near_the_full_ones(name, chicks):
    roles = {"time": "Time", "subject": "Chick", "group": "Diet"}
    found, full = (
        getattr(ranktrend, name)(chicks, **roles, adaptive=flag) for flag in (True, False)
    )
    assert_allclose(found[["pvalue", "pvalue_fwer"]], full[["pvalue", "pvalue_fwer"]], rtol=0.4)


@pytest.mark.parametrize("alpha", [0.3, 0.05, 0.01])
def test_adaptive_pvalues_hold_their_level(alpha):
    x = np.random.default_rng(0).normal(size=(20, 200, 9, 3))
    found = [
        CALLS["trend"](batch, adaptive=True, n_resamples=1999, rng=seed).pvalue
        for seed, batch in enumerate(x)
    ]
    rates = np.mean(np.array(found) <= alpha, axis=1)
    assert (rates.mean(axis=0) <= alpha + 3 * rates.std(axis=0) / np.sqrt(20)).all()


@pytest.mark.parametrize(
    "options", [{"method": "exact"}, {"method": "asymptotic"}, {"adaptive": 50}]
)
def test_adaptive_is_refused_where_it_would_be_ignored(options):
    with pytest.raises(ValueError, match="adaptive"):
        core.trend(np.eye(4), **{"adaptive": True} | options)


def test_the_advice_on_the_floor_works():
    values = np.random.default_rng(0).normal(size=(30, 12, 2))
    values[0] += np.arange(12)[:, None]
    table = pd.DataFrame(values.reshape(-1, 2)).assign(
        id=np.arange(360) // 12, time=np.arange(360) % 12
    )
    roles = {"subject": "id", "value": [0, 1], "test": "max"}
    with pytest.warns(ranktrend.RankTrendWarning, match="adaptive=True and n_resamples=6_000"):
        table.ranktrend.trend(**roles, n_resamples=99).ranktrend.adjust()
    again = table.ranktrend.trend(**roles, adaptive=True, n_resamples=6_000).ranktrend.adjust()
    assert again.query("pvalue_bh < 0.05").index.tolist() == [0]


def test_normal_draws_agree_with_permutation_on_long_series():
    rng = np.random.default_rng(0)
    x = (
        rng.normal(size=(8, 120, 3))
        + 2 * rng.normal(size=(8, 120, 1))
        + np.linspace(0, 1, 120)[:, None]
    )
    drawn, permuted = (
        core.trend(x, ["max", "squares", "combined"], method) for method in ("auto", "permutation")
    )
    assert (drawn.pvalue_method == 3).all()
    assert_allclose(drawn.pvalue, permuted.pvalue, atol=0.004, rtol=0.1)
    drawn, permuted = (
        core.trend_by_variable(x, method=method) for method in ("auto", "permutation")
    )
    assert_allclose(drawn.pvalue_fwer, permuted.pvalue_fwer, atol=0.004, rtol=0.1)
    padded = core.trend_by_variable(np.insert(x, 1, np.nan, axis=2))
    assert_array_equal(padded.pvalue_fwer[:, [0, 2, 3]], drawn.pvalue_fwer)
    sparse = core.trend_by_variable(np.pad(x, [(0, 0), (0, 0), (0, 120)], constant_values=np.nan))
    assert_array_equal(sparse.pvalue_fwer[:, :3], drawn.pvalue_fwer)


def test_beyond_the_draws_the_large_sample_bound_takes_over():
    x = np.random.default_rng(0).normal(size=(200, 2)) + np.linspace(0, 3, 200)[:, None]
    found = core.trend(x, ["max", "combined"], textbook=True)
    assert_array_equal(found.pvalue, found.pvalue_asymptotic)
    assert found.pvalue.max() < 1e-10


def test_a_long_series_of_mostly_zeros_is_exact_and_level():
    x = np.zeros(730)
    x[[100, 450, 600, 640, 700, 729]] = [3, 1, 2, 5, 4, 6]
    found = core.trend_by_variable(x[:, None], alternative="greater")
    counts = literal.inversion_counts([724] + [1] * 6)
    tail = Fraction(sum(counts[: np.triu(x[:, None] > x).sum() + 1]), math.perm(730, 6))
    assert (found.pvalue[0], found.pvalue_method[0]) == (pytest.approx(float(tail)), 1)
    line = found.slope[0], found.intercept[0], found.slope_low[0], found.slope_high[0]
    assert_allclose(line, stats.theilslopes(x))


def test_small_mixed_families_are_permuted():
    children = ranktrend.datasets.galton()
    first = children[children["family"].isin(children["family"].unique()[:13])]
    assert (
        first.ranktrend.intrapair(group="family", value="childHeight").pvalue_method
        == "permutation"
    )
