import math
from fractions import Fraction
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import assume, given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import literal
from ranktrend import core
from strategies import alternatives, messy, panels, seeds

TESTS = ["quadratic", "max", "squares", "sum", "combined"]


@given(panels())
def test_covariance_is_that_over_all_orders(panel):
    scores = literal.all_scores(*panel)
    found = core.trend_covariance(panel[0], upper=panel[1])
    assert_allclose(found, scores.T @ scores / len(scores), atol=1e-12)


@given(panels())
def test_every_test_equals_enumeration(panel):
    null, rank = literal.trend_null(*panel)
    result = core.trend(panel[0], TESTS, "exact", upper=panel[1])
    for place, test in enumerate(TESTS[:-1]):
        if test not in null:
            assert np.isnan(result.pvalue[place])
            assert result.note[place]
            assert not result.pvalue_method[place]
            continue
        assert abs(result.statistic[place]) == pytest.approx(null[test][0], abs=1e-9)
        assert result.pvalue[place] == pytest.approx(
            literal.share_at_least(null[test], null[test][0])
        )
    assume(null)
    assert result.dof.tolist() == [rank, 0, 0, 0, 0]
    names = ["max", "squares"] + ["quadratic"] * bool(result.n_times[0] >= 2 * rank)
    parts = [null[name] for name in names]
    assert result.statistic[-1] == pytest.approx(literal.smallest_p(parts)[0])
    assert result.pvalue[-1] == pytest.approx(literal.combined_p(parts))


@given(panels(), alternatives)
def test_directions_equal_enumeration(panel, alternative):
    null, _ = literal.trend_null(*panel, alternative)
    assume("sum" in null)
    result = core.trend(panel[0], ["max", "sum"], alternative=alternative, upper=panel[1])
    for place, test in enumerate(["max", "sum"]):
        assert literal.turn(result.statistic[place], alternative) == pytest.approx(null[test][0])
        assert result.pvalue[place] == pytest.approx(
            literal.share_at_least(null[test], null[test][0])
        )


@given(panels(), alternatives)
def test_by_variable_equals_enumeration(panel, alternative):
    scores = literal.all_scores(*panel)
    varies = scores.any(axis=0)
    assume(varies.any())
    z = literal.turn(scores[:, varies] / scores[:, varies].std(axis=0), alternative)
    result = core.trend_by_variable(panel[0], upper=panel[1], alternative=alternative)
    assert_array_equal(result.score[varies], scores[0, varies])
    assert_allclose(result.variance[varies], scores[:, varies].var(axis=0))
    assert_allclose(result.pvalue[varies], [literal.share_at_least(n, n[0]) for n in z.T])
    assert_allclose(result.pvalue_fwer[varies], literal.step_down(z))
    assert np.isnan(result.pvalue_fwer[~varies]).all()


def test_asymptotic_pvalues_follow_their_formulas():
    x = np.random.default_rng(0).normal(size=(12, 3)) + np.arange(12)[:, None] / 10
    covariance = core.trend_covariance(x)
    z = np.array([stats.kendalltau(range(12), v).statistic * 66 for v in x.T]) / np.sqrt(638 / 3)
    correlation = covariance / (638 / 3)
    scale = np.sum(np.linalg.eigvalsh(correlation) ** 2) / 3
    expected = [
        stats.chi2.sf(z @ np.linalg.solve(correlation, z), 3),
        1 - (1 - 2 * stats.norm.sf(np.abs(z).max())) ** 3,
        stats.chi2.sf(z @ z / scale, 3 / scale),
        2 * stats.norm.sf(abs(z.sum()) / np.sqrt(correlation.sum())),
    ]
    assert_allclose(core.trend(x, TESTS, "asymptotic").pvalue, [*expected, 3 * min(expected[:3])])


@pytest.mark.parametrize("n", [5, 30, 41, 300, 3000])
@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.slow
def test_every_length_gives_the_sums_of_signs(n, censored):
    for seed in range(3 if n < 1000 else 1):
        low, high = messy(np.random.default_rng(seed), (n, 2), censored)
        sign = literal.signs(low, high).astype(np.float32)
        pairs, net = sign.reshape(-1, 2), sign.sum(axis=0, dtype=float)
        expected = ((pairs.T @ pairs).astype(float) / 2 + net.T @ net) / 3
        scores = [np.triu(sign[:, :, j]).sum(dtype=float) for j in range(2)]
        assert_allclose(core.trend_covariance(low, upper=high), expected, rtol=1e-14)
        single = core.trend_by_variable(low, upper=high, method="asymptotic")
        assert_array_equal(single.score, scores)
        assert_allclose(single.variance, np.diag(expected), rtol=1e-14)
        joint = core.trend(low, "sum", "asymptotic", upper=high)
        assert joint.statistic == pytest.approx(sum(scores) / np.sqrt(expected.sum()))


@pytest.mark.parametrize("n", [2, 3, 12, 41, 150, 480, 2600])
@pytest.mark.parametrize("kind", ["smooth", "tied", "gappy", "staircase", "line"])
def test_slopes_and_tau_equal_scipy(n, kind):
    rng = np.random.default_rng(n)
    time = np.cumsum(rng.integers(1, 4, n)) + (1000.5 if kind == "smooth" else 0)
    x = {
        "smooth": rng.normal(size=n) - time / n,
        "tied": rng.integers(0, 3, n) + np.arange(n) % 2 * 3.0,
        "gappy": np.where(np.arange(n) % 5 == 3, np.nan, rng.normal(size=n)),
        "staircase": time + rng.integers(0, 2, n) / 2,
        "line": 0.1 * time,
    }[kind]
    result = core.trend_by_variable(
        x[:, None], time, method="asymptotic", confidence_level=0.9, textbook=True
    )
    seen = ~np.isnan(x)
    found = [result.slope, result.intercept, result.slope_low, result.slope_high]
    assert_allclose(np.ravel(found), literal.sen_line(x[seen], time[seen], 0.9), 1e-9, 1e-10)
    assert result.tau[0] == pytest.approx(stats.kendalltau(time[seen], x[seen]).statistic)


@pytest.mark.parametrize("n", [9, 2600])
def test_infinite_values_are_extremes(n):
    x = np.random.default_rng(1).normal(size=n) + np.arange(n) / n
    x[[1, 4]], x[5] = np.inf, -np.inf
    found = core.trend_by_variable(x[:, None], method="asymptotic")
    finite = np.clip(x, -1e200, 1e200)
    assert found.slope[0] == pytest.approx(stats.theilslopes(finite).slope)
    assert found.tau[0] == pytest.approx(stats.kendalltau(range(n), finite).statistic)


@pytest.mark.parametrize(
    "tie_sizes", [[1], [4], [1] * 7, [3, 4], [4, 3], [2, 2, 2, 2], [1, 3, 1, 2], [5, 2, 1]]
)
def test_the_recurrence_behind_the_far_tail_equals_enumeration(tie_sizes):
    orders = set(permutations(np.repeat(range(len(tie_sizes)), tie_sizes).tolist()))
    inversions = [sum(a > b for a, b in combinations(order, 2)) for order in orders]
    assert literal.inversion_counts(tie_sizes).tolist() == np.bincount(inversions).tolist()


@pytest.mark.parametrize(
    "tie_sizes",
    [
        [1] * 170,
        [497, 2, 1],
        [5] * 30,
        [60, 40] + [1] * 60,
        pytest.param([250, 250], marks=pytest.mark.slow),
        pytest.param([200, 200], marks=pytest.mark.slow),
        pytest.param([100] * 5, marks=pytest.mark.slow),
    ],
)
def test_one_variable_is_exact_far_into_the_tail(tie_sizes):
    cumulative = np.cumsum(literal.inversion_counts(tie_sizes))
    rng = np.random.default_rng(0)
    ordered = np.repeat(np.arange(len(tie_sizes)), tie_sizes)
    place = np.linspace(0, 1, len(ordered))
    noises = (0, 0.02, 0.3, 1, 3, 10, 1000)
    x = np.array([ordered[np.argsort(place + rng.normal(size=len(place)) * s)] for s in noises])
    inversions = [np.triu(row[:, None] > row).sum() for row in x]
    expected = [float(Fraction(cumulative[count], cumulative[-1])) for count in inversions]
    result = core.trend(x[:, :, None], "sum", "exact", alternative="greater", textbook=True)
    assert_allclose(result.pvalue, np.maximum(expected, np.finfo(float).tiny), rtol=1e-6)


def test_five_hundred_values_are_exact():
    x = np.random.default_rng(0).normal(size=500) + np.arange(500) / 1000
    result = core.trend(x[:, None], method="exact", textbook=True)
    assert result.pvalue == pytest.approx(stats.kendalltau(range(500), x, method="exact").pvalue)


@pytest.mark.parametrize("n", [20, 170, 171, 500])
def test_a_rising_series_has_two_orders_in_all_or_the_smallest_float(n):
    expected = max(2 / math.factorial(n), np.finfo(float).tiny)
    assert_allclose(
        core.trend(np.arange(n)[:, None], method="exact", textbook=True).pvalue, expected, rtol=1e-9
    )


@pytest.mark.parametrize("n", [8, pytest.param(10, marks=pytest.mark.slow)])
def test_up_to_ten_times_are_exact(n):
    x = np.random.default_rng(0).normal(size=n)
    doubled = core.trend(np.column_stack([x, 2 * x]), method="exact")
    assert doubled.pvalue == pytest.approx(stats.kendalltau(range(n), x, method="exact").pvalue)


@given(seeds)
def test_rank_is_right_near_saturation(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(4, 10)
    x = rng.integers(0, rng.choice([3, 100]), (n, n * (n - 1) // 2 + rng.integers(-3, 3)))
    sign = np.array([np.sign(x[b] - x[a]) for a, b in combinations(range(n), 2)])
    result = core.trend(x, method="asymptotic", textbook=True)
    assert result.dof == np.linalg.matrix_rank(sign)
    inverse = np.linalg.pinv(core.trend_covariance(x), 1e-12, hermitian=True)
    assert result.statistic == pytest.approx(sign.sum(0) @ inverse @ sign.sum(0), rel=1e-7)


@given(panels(most_times=12))
def test_increasing_transformations_change_nothing(panel):
    before = core.trend(panel[0], TESTS, upper=panel[1], n_resamples=99)
    low, high = (np.column_stack([np.exp(end[:, 0] / 100), end[:, 1:] ** 3]) for end in panel)
    after = core.trend(low, TESTS, upper=high, n_resamples=99)
    assert_array_equal([before.statistic, before.pvalue], [after.statistic, after.pvalue])


def test_masked_values_are_missing():
    x = np.ma.masked_equal([[1], [2], [-999], [3]], -999)
    assert core.trend_by_variable(x).score == 3


def test_time_must_increase():
    with pytest.raises(ValueError, match="strictly increasing"):
        core.trend_by_variable([[1], [2], [3]], time=[0, 2, 1])


@pytest.mark.parametrize("n", [5, 12, 30])
@pytest.mark.parametrize("gaps", [0, 0.05])
def test_slopes_of_a_batch_with_own_times_equal_scipy(n, gaps):
    rng = np.random.default_rng(n)
    x, time = rng.normal(size=(200, n, 2)).round(1), rng.integers(1, 4, (200, n)).cumsum(axis=1)
    x[:, 3:, 0][rng.random((200, n - 3)) < gaps] = np.nan
    found = core.trend_by_variable(x, time, method="asymptotic", textbook=True)
    for unit, (values, times) in enumerate(zip(x[:, :, 0], time, strict=True)):
        seen = ~np.isnan(values)
        slope, _, low, high = literal.sen_line(values[seen], times[seen])
        limits = found.slope[unit, 0], found.slope_low[unit, 0], found.slope_high[unit, 0]
        assert_allclose(limits, [slope, low, high])
