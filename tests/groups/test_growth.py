import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import literal
import ranktrend
from ranktrend import core
from strategies import alternatives, curves, seeds

TESTS = ["quadratic", "sum", "max", "ordered", "combined"]
ROLES = {"subject": "subject", "group": "group", "value": "value"}
kinds = st.sampled_from(["wilcoxon", "van_der_waerden", "median", np.square])
rules = st.sampled_from(["ignore", "highest", "lowest", "carry"])


def as_table(low, high, group):
    """A long table with censored values as text."""
    subject, time = np.indices(low.shape).reshape(2, -1)
    text = [
        f"<={b}" if a == -np.inf else f">={a}" if b == np.inf else str(a)
        for a, b in zip(low.ravel(), high.ravel(), strict=True)
    ]
    return pd.DataFrame({"subject": subject, "group": group[subject], "time": time, "value": text})


@given(curves(), kinds, rules, seeds)
def test_every_test_equals_enumeration(data, kind, rule, seed):
    low, high, group = data
    weights = np.random.default_rng(seed).integers(1, 4, low.shape[1])
    scores, scored = literal.growth_scores(low, high, kind, rule)
    assume(scores.any())
    labels = literal.all_assignments(group)
    null = pd.DataFrame([literal.growth_statistics(scores, scored, g, weights) for g in labels])
    result = core.growth(
        low, group, TESTS, scores=kind, dropout=rule, weights=weights, upper=high, textbook=True
    )
    for place, test in enumerate(TESTS[:-1]):
        if test not in null:
            assert np.isnan(result.pvalue[place])
            continue
        assert result.statistic[place] == pytest.approx(null[test][0], abs=1e-9)
        expected = literal.share_at_least(null[test].abs(), abs(null[test][0]))
        assert result.pvalue[place] == pytest.approx(expected)
    assert result.dof[0] == np.linalg.matrix_rank(scores, 1e-9) * group.max()
    parts = [null[test] for test in TESTS[:3] if test in null]
    assert result.pvalue[-1] == pytest.approx(literal.combined_p(parts))


@given(curves(), alternatives)
def test_ordered_directions_equal_enumeration(data, alternative):
    low, high, group = data
    scores, scored = literal.growth_scores(low, high)
    assume(np.abs(scores.sum(axis=1)).max() > 1e-9)
    labels = literal.all_assignments(group)
    z = np.array([literal.growth_statistics(scores, scored, g)["ordered"] for g in labels])
    null = literal.turn(z, alternative)
    result = core.growth(low, group, "ordered", alternative=alternative, upper=high, textbook=True)
    assert result.pvalue == pytest.approx(literal.share_at_least(null, null[0]))
    sides = 2 if alternative == "two-sided" else 1
    assert result.pvalue_asymptotic == pytest.approx(sides * stats.norm.sf(null[0]))


@given(curves(), seeds)
def test_weights_by_group_equal_enumeration(data, seed):
    low, high, group = data
    weights = np.random.default_rng(seed).integers(0, 4, (low.shape[1], group.max() + 1))
    scores, _ = literal.growth_scores(low, high)
    means = np.array(
        [
            [scores[g == k].mean(axis=0) @ w for k, w in enumerate(weights.T)]
            for g in literal.all_assignments(group)
        ]
    )
    covariance = means.T @ means / len(means)
    assume(covariance.max() > 1e-12)
    null = np.einsum("bi,ij,bj->b", means, np.linalg.pinv(covariance, 1e-10), means)
    result = core.growth(low, group, "sum", weights=weights, upper=high, textbook=True)
    assert result.statistic == pytest.approx(null[0], abs=1e-9)
    assert result.dof == np.linalg.matrix_rank(covariance, 1e-12)
    assert result.pvalue == pytest.approx(literal.share_at_least(null, null[0]))


@given(curves(), kinds, rules)
def test_by_time_equals_enumeration(data, kind, rule):
    low, high, group = data
    scores, scored = literal.growth_scores(low, high, kind, rule)
    null = np.array([literal.by_time(scores, scored, g) for g in literal.all_assignments(group)])
    tested = ~np.isnan(null[0]) & [len(set(group[here])) > 1 for here in scored.T]
    result = ranktrend.growth_by_time(
        as_table(*data), **ROLES, scores=kind, dropout=rule, textbook=True
    )
    assert result["pvalue"].notna().tolist() == tested.tolist()
    assert result["n_subjects"].tolist() == scored.sum(axis=0).tolist()
    # A time stays in the family even if the observed assignment leaves it a single group.
    varies = ~np.isnan(null[0])
    adjusted = literal.step_down(null[:, varies])[tested[varies]]
    result, null = result[tested], null[:, tested]
    assert_allclose(result["statistic"], null[0], atol=1e-9)
    assert_allclose(result["pvalue"], [literal.share_at_least(n, n[0]) for n in null.T])
    assert_allclose(result["pvalue_fwer"], adjusted)


@given(curves())
def test_pairwise_equals_enumeration(data):
    low, high, group = data
    result = ranktrend.growth_pairwise(as_table(*data), **ROLES, textbook=True)
    for (a, b), row in result.iterrows():
        chosen = np.isin(group, [a, b])
        times = ~np.isnan(low[chosen]).all(axis=0)
        x, upper, g = low[chosen][:, times], high[chosen][:, times], group[chosen]
        total = literal.growth_scores(x, upper)[0].sum(axis=1)
        assert (row.n_a, row.n_b) == (np.sum(g == a), np.sum(g == b))
        if np.abs(total).max() < 1e-9:
            assert np.isnan(row.pvalue)
            continue
        null = [np.corrcoef(labels, total)[0, 1] for labels in literal.all_assignments(g)]
        assert row.statistic == pytest.approx(null[0] * np.sqrt(len(g) - 1), abs=1e-9)
        assert row.pvalue == pytest.approx(literal.share_at_least(np.abs(null), abs(null[0])))
        # The sum of b's scores, as a share of what it would be if b lay wholly above a.
        apart = np.where(np.isnan(x), np.nan, 1.0 * (g == b)[:, None])
        most = literal.growth_scores(apart)[0][g == b].sum()
        expected = (1 + total[g == b].sum() / most) / 2 if most else np.nan
        assert row.effect == pytest.approx(expected, nan_ok=True)
    ordered = result.dropna(subset="pvalue").sort_values("pvalue")
    holm = np.maximum.accumulate(ordered["pvalue"] * np.arange(len(ordered), 0, -1))
    assert_allclose(ordered["pvalue_fwer"], np.minimum(holm, 1))


@given(seeds)
def test_one_time_is_kruskal_wallis(seed):
    x, group = np.random.default_rng(seed).integers(0, 9, 20), np.arange(20) % 3
    result = core.growth(x[:, None], group, "sum", "asymptotic", textbook=True)
    expected = stats.kruskal(*(x[group == k] for k in range(3)))
    assert_allclose([result.statistic, result.pvalue], expected, atol=1e-12)


@pytest.mark.parametrize("scores", ["normal", ["normal", "wilcoxon", np.sqrt]])
@pytest.mark.parametrize("n", [5, pytest.param(24, marks=pytest.mark.slow)])
def test_normal_and_mixed_scores(scores, n):
    x, group = np.random.default_rng(n).integers(0, 20, (n, 3)).astype(float), np.arange(n) % 2
    x[0, 1] = np.nan
    expected = literal.growth_statistics(*literal.growth_scores(x, kind=scores), group)
    result = core.growth(x, group, TESTS[:4], "asymptotic", scores=scores, textbook=True)
    assert_allclose(result.statistic, [expected[test] for test in TESTS[:4]], rtol=1e-9)


def test_a_score_function_may_take_one_number_at_a_time():
    x, group = np.random.default_rng(0).normal(size=(8, 2)), np.arange(8) % 2
    stepwise = core.growth(x, group, scores=lambda u: 1 if u > 0.5 else 0)
    assert stepwise.statistic == core.growth(x, group, scores="median").statistic


def test_drop_leaves_out_subjects_with_any_gap():
    x, group = np.random.default_rng(0).normal(size=(9, 3)), np.arange(9) % 2
    x[0, 0] = x[1, 2] = np.nan
    result = core.growth(x, group, dropout="drop")
    expected = literal.growth_statistics(*literal.growth_scores(x[2:]), group[2:])
    assert (result.n_subjects, result.n_dropouts) == (7, 1)
    assert result.statistic == pytest.approx(expected["quadratic"])


@pytest.mark.slow
def test_random_ties_give_each_untied_ranking_its_chance():
    x, group = np.array([[1], [2], [2], [2], [3]]), [0, 0, 1, 1, 1]
    found = [core.growth(x, group, "sum", ties="random", rng=s).statistic for s in range(300)]
    values, counts = np.unique(np.round(found, 9), return_counts=True)
    expected = [stats.kruskal([1, r], [k for k in (2, 3, 4, 5) if k != r])[0] for r in (4, 3, 2)]
    assert_allclose(values, expected)
    assert stats.chisquare(counts).pvalue > 0.001


def test_random_ties_hold_the_level_across_a_batch_with_one_seed():
    x = np.random.default_rng(0).random((3000, 40, 1)) < 0.1
    pvalues = core.growth(x, np.arange(40) // 20, "sum", "asymptotic", ties="random").pvalue
    assert 0.035 < np.mean(pvalues <= 0.05) < 0.065


def test_koziols_pvalue():
    """He prints no data, so the groups are moved apart until they have his L_N of 140.9."""
    rng, group = np.random.default_rng(0), np.arange(60) % 5
    noise, means = rng.normal(size=(60, 21)), rng.normal(size=(5, 21))[group]

    def statistic(shift):
        scores = literal.growth_scores(noise + shift * means)
        return literal.growth_statistics(*scores, group)["quadratic"]

    shift = optimize.brentq(lambda shift: statistic(shift) - 140.9, 0, 2, xtol=1e-4)
    result = core.growth(noise + shift * means, group, method="asymptotic", textbook=True)
    assert result.statistic == pytest.approx(statistic(shift))
    assert result.pvalue == pytest.approx(stats.chi2.sf(statistic(shift), 84))
    assert (result.dof, result.pvalue.round(4)) == (84, 0.0001)


@pytest.mark.parametrize("n", [19, pytest.param(25, marks=pytest.mark.slow)])
def test_up_to_five_million_assignments_are_exact(n):
    x, group = np.random.default_rng(0).normal(size=n), np.arange(n) % 2
    result = core.growth(x[:, None], group, "sum", "exact", textbook=True)
    assert result.pvalue == pytest.approx(stats.mannwhitneyu(x[::2], x[1::2], method="exact")[1])
