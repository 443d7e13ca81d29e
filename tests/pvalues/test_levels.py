"""Quick versions of the simulations in tests/calibration."""

import numpy as np
import pytest
from scipy import special, stats

import null_studies as studies
from ranktrend import core


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["skewed", "mostly zero", "gappy"])
@pytest.mark.parametrize(
    ("simulate", "size"),
    [
        (studies.trend, (12, 6)),
        (studies.trend, (70, 1)),
        (studies.growth, ((8, 12), 8)),
        (studies.growth, ((80, 80), 1)),
        (studies.intrapair, (20, 2)),
        (studies.intrapair, (300, 2)),
        (studies.by_variable, (12, 6)),
        (studies.by_time, ((10, 10), 6)),
        (studies.pairwise, ((10, 10, 10), 3)),
        (studies.compare_trends, ((15, 15), (8, 6))),
        (studies.holm_over_subjects, (10, 4)),
    ],
)
def test_the_level_holds(simulate, size, kind):
    rate, error, _ = studies.level(simulate, size, kind, n_studies=1600, n_resamples=399, n_seeds=8)
    assert (rate <= 0.055 + 3 * error).all()
    if kind == "skewed":
        fine_grained = ~rate["test"].isin(["median", "some effects"])
        assert (rate >= 0.04 - 3 * error)[fine_grained].all()


def assert_asymptotic_level(result, chances):
    assert chances.sum() == pytest.approx(1, abs=1e-4)
    assert (result.pvalue_method == 3).all()
    assert 0.045 <= chances[result.pvalue <= 0.05].sum() <= 0.055


@pytest.mark.slow
@pytest.mark.parametrize(("n", "ones"), [(2010, 2010), (2100, 2100), (2200, 2150), (4700, 2350)])
def test_two_levels_just_past_the_threshold_of_growth(n, ones):
    """On the coarsest scale the true level is a sum over the counts of ones in the first group."""
    counts = ones // 2 + np.arange(-90, 91)[:, None]
    x = np.hstack([np.arange(n) < counts, np.arange(n) < ones - counts])[:, :, None]
    result = core.growth(x, np.arange(2 * n) // n, "sum", n_resamples=1)
    assert_asymptotic_level(result, stats.hypergeom.pmf(counts[:, 0], 2 * n, ones, n))


@pytest.mark.slow
@pytest.mark.parametrize("k", [10_010, pytest.param(10_500, marks=pytest.mark.slow)])
def test_two_levels_just_past_the_threshold_of_intrapair(k):
    mixed = k // 4 * 2 + np.arange(-220, 221, 2)[:, None]
    both = (k - mixed) // 2
    x = np.stack([np.arange(k) < both, np.arange(k) < both + mixed], axis=2)
    result = core.intrapair(x.reshape(len(x), -1), np.arange(2 * k) // 2, n_resamples=1)
    log_ways = mixed * np.log(2) - special.gammaln(mixed + 1) - 2 * special.gammaln(both + 1)
    log_all = special.gammaln(2 * k + 1) - 3 * special.gammaln(k + 1)
    assert_asymptotic_level(result, np.exp(log_ways - log_all)[:, 0])


@pytest.mark.parametrize("n_pairs", [30, 100])
@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
@pytest.mark.slow
def test_the_concordance_interval_covers(n_pairs, correlation):
    covariance = [[1, correlation], [correlation, 1]]
    x = np.random.default_rng(0).multivariate_normal([0, 0], covariance, (4000, n_pairs))
    result = core.intrapair(x.reshape(4000, -1), np.arange(2 * n_pairs) // 2, method="asymptotic")
    truth = 1 - np.arccos((1 + correlation) / 2) / np.pi
    covered = (result.concordance_low <= truth) & (truth <= result.concordance_high)
    assert 0.92 <= covered.mean() <= 0.98


@pytest.mark.parametrize(("correlation", "power"), [(0.7, 0.92), (0.3, 0.85)])
def test_a_baseline_gives_the_power_of_a_covariate(correlation, power):
    rng, arm, count = np.random.default_rng(0), np.arange(60) % 2, 4000
    shared, own = rng.normal(size=(count, 60, 1)), rng.normal(size=(count, 60, 5))
    x = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    x[:, :, 1:] += 0.5 * arm[:, None]
    found = core.growth(x, arm, baseline=0, test="sum", method="asymptotic")
    assert np.mean(found.pvalue <= 0.05) >= power - 3 * np.sqrt(power * (1 - power) / count)
