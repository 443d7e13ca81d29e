import inspect
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ranktrend import core, power

CORRELATIONS = [0, 0.1, 0.2, 0.4, 0.6, 0.8]
# By test, pairs and cut-off: Lukš's Table 3 from 500 samples, and the same from 200,000.
TABLE_3 = {
    ("distance", 5, 10): (
        [0.034, 0.034, 0.052, 0.090, 0.208, 0.442],
        [0.035, 0.050, 0.069, 0.130, 0.248, 0.476],
    ),
    ("distance", 10, 49): (
        [0.044, 0.076, 0.130, 0.270, 0.544, 0.898],
        [0.057, 0.095, 0.148, 0.326, 0.601, 0.900],
    ),
    ("squares", 5, 28): (
        [0.044, 0.038, 0.062, 0.108, 0.202, 0.438],
        [0.038, 0.054, 0.074, 0.138, 0.258, 0.485],
    ),
    ("squares", 10, 375): (
        [0.050, 0.090, 0.144, 0.294, 0.596, 0.918],
        [0.064, 0.108, 0.169, 0.363, 0.645, 0.919],
    ),
}


def assert_within_error(found, n_found, expected, n_expected):
    variance = np.multiply(found, np.subtract(1, found)) * (1 / n_found + 1 / n_expected)
    assert (np.abs(np.subtract(found, expected)) <= 3.5 * np.sqrt(variance)).all(), found


@pytest.mark.parametrize(("test", "k", "cutoff"), TABLE_3)
def test_table_3_of_luks(test, k, cutoff):
    rng, n = np.random.default_rng(0), 4000
    found = []
    for correlation in CORRELATIONS:
        if test == "distance":
            values, chances = core.intrapair_distribution(k)
            alpha = chances[values <= cutoff].sum()
            table = power.intrapair(
                n_pairs=k, correlation=correlation, alpha=alpha, n_simulations=n
            )
            found.append(table["power"].item())
        else:
            x = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], (n, k))
            result = core.intrapair(x.reshape(n, -1), np.arange(2 * k) // 2, test, "asymptotic")
            found.append(np.mean(result.statistic <= cutoff))
    paper, precise = TABLE_3[test, k, cutoff]
    assert_within_error(found, n, paper, 500)
    assert_within_error(found, n, precise, 200_000)


@pytest.mark.parametrize(
    ("n_times", "drift", "expected", "least"),
    [
        pytest.param(
            12, [0] * 20, [0.009, 0.045, 0.037, 0.049, 0.042], 0.03, marks=pytest.mark.slow
        ),
        pytest.param(
            12, [3] * 3 + [0] * 3, [0.29, 0.70, 0.77, 0.91, 0.86], 0.8, marks=pytest.mark.slow
        ),
        (12, [4] + [0] * 19, [0.04, 0.13, 0.51, 0.15, 0.45], 0.42),
        pytest.param(
            12, [2] * 10 + [0] * 10, [0.04, 0.12, 0.45, 0.74, 0.68], 0.6, marks=pytest.mark.slow
        ),
        pytest.param(
            15, [3] * 3 + [0] * 27, [0.05, 0.13, 0.68, 0.38, 0.63], 0.55, marks=pytest.mark.slow
        ),
        pytest.param(
            15, [2] * 15 + [0] * 15, [0.06, 0.14, 0.67, 0.90, 0.86], 0.82, marks=pytest.mark.slow
        ),
    ],
)
def test_the_power_of_each_trend_test(n_times, drift, expected, least):
    """The expected values are from an independent simulation of 1,500 subjects."""
    study = {"n_times": n_times, "drift": drift, "correlation": 0.3}
    chi_square = power.trend(**study, method="asymptotic", textbook=True)["power"].item()
    table = power.trend(**study, test=["quadratic", "max", "squares", "combined"], textbook=True)
    assert_within_error([chi_square, *table["power"]], 2000, expected, 1500)
    assert table["power"].iloc[-1] >= least


def test_under_a_constant_shift_sum_beats_quadratic():
    table = power.growth(n_per_group=[8, 12], effect=[[0] * 6, [0.6] * 6]).set_index("test")
    for column in ("power", "power_asymptotic"):
        assert (table.loc["sum", column].to_numpy() > table.loc["quadratic", column] + 0.1).all()


@pytest.mark.slow
def test_koziols_figure_is_the_limit_of_the_simulation():
    effect = [[0, 0, 0], [0.1, 0.2, 0.1], [0, 0.1, 0.25]]
    table = power.growth(n_per_group=200, effect=effect, correlation=0.5, method="asymptotic")
    assert_within_error(table["power"], 2000, table["power_asymptotic"], np.inf)


def test_at_one_time_koziols_figure_has_the_efficiency_of_wilcoxon():
    table = power.growth(n_per_group=20, effect=[[3], [3.5]], test=["sum", "max"], n_simulations=1)
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, 3 / np.pi * 0.5**2 * 20 / 2)
    assert_allclose(table["power_asymptotic"], [expected, np.nan])


@pytest.mark.parametrize(
    ("plan", "size", "study"),
    [
        (power.trend, "n_times", {"drift": [3, 0], "correlation": [[1, 0.2], [0.2, 1]]}),
        (power.growth, "n_per_group", {"effect": [[0, 0], [1, 2]]}),
        (power.intrapair, "n_pairs", {"correlation": 0.6, "test": ["distance", "squares"]}),
    ],
)
@pytest.mark.slow
def test_the_size_found_is_the_first_to_reach_the_power(plan, size, study):
    study = {**study, "n_simulations": 300}
    for _, row in plan(**study, power=0.8).iterrows():
        sizes = {size: [row[size] - 1, row[size]], "test": row["test"]}
        below, reached = plan(**study | sizes)["power"]
        assert below < 0.8 <= reached == row["power"]
        assert row["standard_error"] == pytest.approx(np.sqrt(reached * (1 - reached) / 300))


CERTAIN = {
    "trend": (power.trend, {"n_times": 20, "drift": [50, 50]}),
    "growth": (power.growth, {"n_per_group": 15, "effect": [[0, 0], [50, 0]]}),
    "intrapair": (power.intrapair, {"n_pairs": 20, "correlation": 0.9999}),
}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("trend", {"test": "max", "alpha": 0.0005}),
        ("trend", {"test": ["max", "combined"], "alpha": 0.001, "drift": [50] + [0] * 9}),
        ("trend", {"test": "max", "alpha": 0.05, "n_resamples": 9}),
        ("growth", {"test": "max", "alpha": 0.0005}),
        ("growth", {"test": "combined", "alpha": 0.001}),
        ("intrapair", {"test": "squares", "alpha": 0.0005}),
        ("intrapair", {"test": "squares", "alpha": 0.001, "alternative": "two-sided"}),
    ],
)
def test_a_certain_effect_is_found_at_a_level_below_the_floor(name, options):
    plan, study = CERTAIN[name]
    assert (plan(**study | options, n_simulations=30)["power"] == 1).all()


def test_added_resamples_give_the_power_of_the_exact_test():
    study = {"n_times": 15, "drift": [4], "alpha": 0.0005, "n_simulations": 1000}
    exact, permuted = (
        power.trend(**study, method=method)["power"] for method in ("exact", "permutation")
    )
    assert_within_error(permuted, 1000, exact, 1000)


def test_resamples_are_added_only_for_the_test_that_lacks_them():
    study = {"n_times": 12, "drift": [5, 0], "alpha": 0.002, "n_simulations": 100}
    both = power.trend(**study, test=["max", "combined"])["power"].tolist()
    assert both[0] == power.trend(**study, test="max")["power"].item()
    assert both[0] != power.trend(**study, test="max", n_resamples=14_999)["power"].item()
    assert both[1] == power.trend(**study, test="combined", n_resamples=14_999)["power"].item()


def test_a_tiny_level_is_refused_only_where_the_answer_rests_on_resampling():
    study = {"test": "sum", "alpha": 5e-8, "power": 0.8, "n_simulations": 50}
    small = {"effect": [[0], [0.6]], **study}
    assert power.growth(**small).equals(power.growth(**small, method="asymptotic"))
    with pytest.raises(ValueError, match=r"out of reach.*method='asymptotic'\.$"):
        power.growth(effect=[[0], [9]], **study)
    with pytest.raises(ValueError, match="or n_resamples=9999999,"):
        power.trend(n_times=20, drift=[50, 50], alpha=1e-6, textbook=True)


def test_the_search_ends_at_the_cap_on_values(monkeypatch):
    monkeypatch.setattr(power._model, "VALUES", power._model.VALUES._replace(most=100))
    with pytest.raises(ValueError, match="n_per_group=25, where the search ends"):
        power.growth(effect=[[0, 0], [0, 0.01]], power=0.9, n_simulations=20)


@pytest.mark.parametrize("plan", [power.trend, power.growth, power.intrapair])
def test_every_parameter_is_documented(plan):
    parameters = inspect.getdoc(plan).split("Parameters\n")[1].split("Returns\n")[0]
    heads = re.findall(r"^(\w[\w, ]*?)(?: :|$)", parameters, re.MULTILINE)
    assert sorted(", ".join(heads).split(", ")) == sorted(inspect.signature(plan).parameters)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: power.trend(drift=[1]), "either n_times or power"),
        (lambda: power.trend(n_times=5, drift=[1], power=0.8), "either n_times or power"),
        (lambda: power.trend(n_times=2.5, drift=[1]), "whole number of at least 2"),
        (lambda: power.trend(drift=[0], power=0.8), "Without an effect"),
        (lambda: power.trend(drift=[1], power=80), "between 0 and 1"),
        (lambda: power.trend(drift=[1e-3], power=0.9, n_simulations=20), "search ends"),
        (lambda: power.trend(n_times=5, drift=[1] * 3, correlation=-0.6), "from -0.5 to 1"),
        (lambda: power.growth(n_per_group=5, effect=[0, 1]), "a list for each group"),
        (lambda: power.growth(n_per_group=5, effect=[[0], [1, 2]]), "a list for each group"),
        (lambda: power.growth(n_per_group=5, effect=[[0, 1]]), "two groups"),
        (lambda: power.intrapair(n_pairs=5, correlation=1.2), "correlation must be"),
        (lambda: power.intrapair(n_pairs=5, correlation="high"), "correlation must be"),
        (lambda: power.intrapair(n_pairs=5, correlation=np.inf), "correlation must be"),
        (lambda: power.intrapair(n_pairs=5, correlation=[[1, 0], [1]]), "correlation must be"),
        (lambda: power.trend(n_times=5, drift=[1, 1], correlation={}), "correlation must be"),
        (lambda: power.trend(n_times=[5, [6]], drift=[1]), "whole number of at least 2"),
        (lambda: power.trend(n_times=[5, 300_001], drift=[1]), "300,000 times"),
        (lambda: power.trend(n_times=1001, drift=[1] * 2000), "2,000,000 values"),
        (lambda: power.trend(n_times=5, drift=range(10**10)), "2,000 correlated"),
        (lambda: power.trend(n_times=range(2, 10**10), drift=[1]), "1,000 sizes"),
        (lambda: power.trend(n_times=5, drift=[1], n_simulations=10**12), "10,000,000 simulated"),
        (lambda: power.growth(n_per_group=10**9, effect=[[0], [1]]), "2,000,000 values"),
        (lambda: power.growth(n_per_group=2, effect=np.eye(2, 10**5)), "2,000 correlated"),
        (lambda: power.growth(n_per_group=2, effect=np.eye(1001, 2)), "1,000 groups"),
        (lambda: power.growth(n_per_group=101, effect=np.eye(1000, 1)), "subjects times groups"),
        (lambda: power.intrapair(n_pairs=1_000_001, correlation=0.5), "2,000,000 values"),
    ],
)
def test_bad_plans_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
