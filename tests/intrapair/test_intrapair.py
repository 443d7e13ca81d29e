import math

import numpy as np
import pytest
from hypothesis import assume, given
from numpy.testing import assert_allclose
from scipy import special, stats

import literal
from ranktrend import core
from ranktrend.core._pvalues import thresholds
from strategies import alternatives, families, seeds

TESTS = ["distance", "squares", "median", "van_der_waerden"]


def test_distribution_has_the_known_moments_and_critical_values():
    k = 90
    values, chances = core.intrapair_distribution(k)
    mean = k * (2 * k + 1) / 3
    assert chances @ values == pytest.approx(mean)
    assert chances @ (values - mean) ** 2 == pytest.approx(4 * k * (k - 1) * (2 * k + 1) / 45)
    for alpha in (0.9, 0.05, 1e-6, 1e-20):
        assert core.intrapair_critical_value(k, alpha) == values[chances.cumsum() <= alpha][-1]


def test_critical_values_of_many_and_too_few_pairs():
    assert core.intrapair_critical_value(1000, 3.5704e-05) == 613680
    assert core.intrapair_critical_value(2000, 3.4681e-05) == 2516502
    with pytest.raises(ValueError, match="no value of d"):
        core.intrapair_critical_value(3, 0.05)


def usable(low, high, group):
    """The members of families with two values, ranked by Gehan's score, and those families."""
    kept = ~np.isnan(low)
    kept &= np.bincount(group, kept)[group] > 1
    x, group = literal.signs(low[kept], high[kept]).sum(axis=0), group[kept]
    return x, [tuple(np.flatnonzero(group == label)) for label in set(group)]


@given(families(), alternatives)
def test_every_test_equals_enumeration(data, alternative):
    x, observed = usable(*data)
    result = core.intrapair(data[0], data[2], TESTS, alternative=alternative, upper=data[1])
    assert (result.n_groups[0], result.n_subjects[0]) == (len(observed), len(x))
    if len(observed) < 2 or not x.any():
        assert np.isnan(result.pvalue).all()
        assert result.note.all()
        return
    everything = list(literal.all_partitions(list(range(len(x))), [len(f) for f in observed]))
    assert_allclose(result.concordance, literal.concordance(x, observed))
    for place, test in enumerate(TESTS):
        terms = literal.pair_terms(x, test)
        null = np.array([literal.pair_sum(terms, way) for way in everything])
        value = literal.pair_sum(terms, observed)
        exact = literal.share_at_least(-null, -value), literal.share_at_least(null, value)
        normal = (1, 1)
        if null.std() > 1e-9:
            normal = stats.norm.cdf(np.array([1, -1]) * (value - null.mean()) / null.std())
        for found, (low, high) in ((result.pvalue, exact), (result.pvalue_asymptotic, normal)):
            expected = {"greater": low, "less": high, "two-sided": min(2 * min(low, high), 1)}
            assert found[place] == pytest.approx(expected[alternative])
        assert result.statistic[place] == pytest.approx(value)


@given(seeds)
def test_interval_is_the_jackknife_on_the_logit_scale(seed):
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(6), rng.integers(2, 7, 6))
    x = rng.integers(0, rng.choice([3, 8, 100]), len(group)) + group / 2
    _, observed = usable(x, x, group)
    estimate = literal.concordance(x, observed)
    without = [literal.concordance(x, [f for f in observed if f != out]) for out in observed]
    assume(np.ptp(without) > 1e-12)
    margin = stats.t.ppf(0.95, 5) * np.sqrt(5 * np.var(without)) / (estimate * (1 - estimate))
    result = core.intrapair(x, group, ["distance", "squares"], "asymptotic", confidence_level=0.9)
    limits = special.expit(special.logit(estimate) + np.array([-margin, margin]))
    assert result.concordance_high[0] == pytest.approx(limits[1])
    # Where the two disagree, the test sets the lower limit.
    if (limits[0] > 2 / 3) == (result.pvalue[0] <= 0.05):
        assert result.concordance_low[0] == pytest.approx(limits[0])
    elif result.correlation[0] > 0 and result.pvalue[0] < 0.5:
        assert (result.correlation_low[0] > 0) == (result.pvalue[0] <= 0.05)
    untied = core.intrapair(x + rng.random(len(x)), group, method="asymptotic")
    assert_allclose(
        untied.correlation, np.fmax(2 * np.cos(np.pi * (1 - untied.concordance)) - 1, -1)
    )
    for place, test in enumerate(["distance", "squares"]):
        assert result.statistic[place] == literal.pair_sum(literal.pair_terms(x, test), observed)


SCALES = {
    "untied": lambda z: z,
    "fine": lambda z: np.round(z * 30),
    "rounded": lambda z: np.round(z * 3),
    "three levels": lambda z: np.digitize(z, [-0.5, 0.5]),
    "mostly zeros": lambda z: np.maximum(z - 1, 0),
    "nearly a lattice": lambda z: (stats.rankdata(z) + 0.5) // 6,
}


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(
    "sizes",
    [
        [3] * 16,
        [9, 12],
        pytest.param([2] * 90, marks=pytest.mark.slow),
        pytest.param([2] * 8 + [3] * 3 + [4] * 2, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_inversion_equals_the_whole_distribution(scale, sizes, monkeypatch):
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(len(sizes)), sizes)
    ordered = np.sort(SCALES[scale](rng.normal(size=len(group))))
    within = np.arange(len(group)) - np.searchsorted(group, group)
    likeness = [group / len(sizes) + s * rng.normal(size=len(group)) for s in (0, 0.02, 0.3, 1, 9)]
    x = ordered[np.argsort(np.argsort([*likeness, within, within + rng.normal(size=len(group))]))]
    expected = {
        a: core.intrapair(x, group, method="exact", alternative=a) for a in ("greater", "less")
    }
    monkeypatch.setattr(thresholds, "EXACT_WALK", 0)
    for alternative, whole in expected.items():
        assert (whole.pvalue_method == 1).all()
        found = core.intrapair(x, group, method="exact", alternative=alternative)
        assert_allclose(found.pvalue, whole.pvalue, rtol=1e-7)


@pytest.mark.slow
def test_a_thousand_pairs_on_two_levels_equal_the_closed_form():
    k, ones, mixed = 1000, 300, 230
    x = np.concatenate([[0, 1] * mixed, [1] * (ones - mixed), [0] * (2 * k - ones - mixed)])

    def ways(m):
        return 2**m * math.comb(k, m) * math.comb(k - m, (ones - m) // 2)

    expected = sum(ways(m) for m in range(0, mixed + 1, 2)) / math.comb(2 * k, ones)
    result = core.intrapair(x, np.arange(2 * k) // 2, ["distance", "median"], "exact")
    assert_allclose(result.pvalue, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("size", "count"), [pytest.param(2, 1000, marks=pytest.mark.slow), (3, 100)]
)
@pytest.mark.slow
def test_heavy_ties_at_full_size_agree_with_resampling(size, count):
    rng = np.random.default_rng(size)
    z = (rng.normal(size=(count, size)) + 0.2 * rng.normal(size=(count, 1))).ravel()
    x, group = np.digitize(z, [-0.5, 0.8]), np.arange(size * count) // size
    exact = core.intrapair(x, group, method="exact").pvalue
    sampled = core.intrapair(x, group, method="permutation", n_resamples=40_000).pvalue
    assert abs(sampled - exact) < 4 * np.sqrt(exact * (1 - exact) / 40_000)


@pytest.mark.parametrize(
    ("size", "count", "q", "expected"),
    [(2, 150, 401, 0.0178208708571), (3, 12, 29, 0.0872370632059), (3, 40, 85, 2.35431960568e-06)],
)
def test_exact_pvalues_of_nopaco(size, count, q, expected):
    i = np.arange(size * count)
    x = i // size + (7 * i**2 + 3 * i) % q + i / 1000
    assert core.intrapair(x, i // size, method="exact").pvalue == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("k", "d", "expected"), [(1000, 613680, 3.57038290439e-05), (2000, 2516502, 3.46805943641e-05)]
)
def test_exact_pvalues_of_thousands_of_pairs(k, d, expected):
    # From k neighbouring pairs, each exchange of a closing rank with a later opening one adds 2.
    opens, missing = np.arange(0, 2 * k, 2), (d - k) // 2
    for pair in range(k):
        shift = min(pair, missing)
        opens[pair], missing = opens[pair] - shift, missing - shift
    x = np.concatenate([opens, np.setdiff1d(np.arange(2 * k), opens)])
    result = core.intrapair(x, np.tile(np.arange(k), 2), method="exact")
    assert result.statistic == d
    assert result.pvalue == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("rounding", [1, 3])
def test_a_pvalue_never_underflows(rounding):
    x = np.arange(1200)
    assert core.intrapair(x // rounding, x // 2, method="exact").pvalue == np.finfo(float).tiny


@pytest.mark.parametrize("k", [20, 140])
def test_neighbouring_ranks_are_one_pairing_in_all(k):
    x, expected = np.arange(2 * k), 1 / math.prod(range(1, 2 * k, 2))
    assert_allclose(core.intrapair(x, x // 2, method="exact").pvalue, expected, rtol=1e-9)
