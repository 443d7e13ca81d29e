"""The figures printed by Dietz and Killeen (1978), Koziol and Lukš (1983).

Lukš's Table 3 is in tests/power/test_power.py, and Koziol's L_N of 140.9 in test_growth.py.
"""

import math

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats

from ranktrend import core
from strategies import seeds

# Lukš's Table 2: for 5 to 20 pairs, at each level.
CRITICAL_VALUES = {
    0.1: [11, 16, 23, 32, 41, 50, 63, 76, 89, 104, 121, 140, 159, 178, 201, 222],
    0.05: [9, 14, 21, 28, 37, 46, 57, 70, 83, 96, 113, 130, 147, 166, 187, 208],
    0.025: [7, 12, 17, 24, 33, 42, 53, 64, 77, 90, 105, 120, 139, 156, 177, 196],
    0.01: [7, 10, 15, 22, 29, 38, 47, 58, 69, 82, 97, 112, 127, 144, 163, 184],
    0.005: [5, 10, 13, 20, 27, 34, 43, 54, 65, 76, 91, 104, 121, 138, 155, 174],
}


@given(seeds)
def test_theorem_1_of_dietz_and_killeen(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 60)
    x = rng.normal(size=(n, 2)) + rng.normal(size=(n, 1))
    covariance, weight = core.trend_covariance(x), 3 / (2 * n + 5)
    expected = weight * stats.kendalltau(*x.T)[0] + (1 - weight) * stats.spearmanr(*x.T)[0]
    assert covariance[0, 0] == pytest.approx(n * (n - 1) * (2 * n + 5) / 18)
    assert covariance[0, 1] / covariance[0, 0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("n", "paper", "precise"),
    [
        (12, [0.036, 0.033, 0.036, 0.031], [0.042, 0.042, 0.042, 0.039]),
        (20, [0.050, 0.047, 0.042, 0.034], [0.047, 0.045, 0.045, 0.043]),
    ],
)
def test_table_of_levels_of_dietz_and_killeen(n, paper, precise):
    """The table of section 5, from 2,000 samples, and the same levels from 100,000."""
    rng = np.random.default_rng(n)
    for rho, theirs, better in zip([0, 0.3, 0.6, 0.9], paper, precise, strict=True):
        x = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], (40_000, n))
        level = np.mean(core.trend(x, method="asymptotic", textbook=True).pvalue <= 0.05)
        for expected, samples in ((theirs, 2000), (better, 100_000)):
            assert abs(level - expected) < 3 * np.sqrt(0.04 * (1 / samples + 1 / 40_000))


@pytest.mark.parametrize(
    ("k", "counts"),
    [
        (1, {1: 1}),
        (2, {2: 1, 4: 2}),
        (3, {3: 1, 5: 4, 7: 4, 9: 6}),
        (4, {4: 1, 6: 6, 8: 12, 10: 20, 12: 24, 14: 18, 16: 24}),
    ],
)
def test_table_1_of_luks(k, counts):
    values, chances = core.intrapair_distribution(k)
    assert values.tolist() == list(counts)
    assert_allclose(chances * math.prod(range(1, 2 * k, 2)), list(counts.values()))


@pytest.mark.parametrize("alpha", CRITICAL_VALUES)
def test_table_2_of_luks(alpha):
    assert [core.intrapair_critical_value(k, alpha) for k in range(5, 21)] == CRITICAL_VALUES[alpha]
