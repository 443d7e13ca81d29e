"""Planned power beside the real analysis of tables that are simulated here, in another way."""

import numpy as np
import pandas as pd
import pytest

from ranktrend import RankTrendWarning, power

COUNT = 600
EFFORT = {"n_simulations": COUNT, "n_resamples": 199}
CURVES = {"subject": "id", "group": "arm", "value": "x", "by": "study"}


def assert_agrees(planned, pvalues):
    real = np.mean(np.asarray(pvalues) <= 0.05)
    assert 0.1 < real < 0.92
    assert planned == pytest.approx(real, abs=3.3 * np.sqrt(2 * real * (1 - real) / COUNT))


def trials(means, sizes, correlation, retention=None, cage=1, shared=0):
    """A long table. Dropouts leave by a hazard at each visit."""
    rng, means = np.random.default_rng(1), np.array(means, float)
    n_times, arm = means.shape[1], np.repeat(range(len(sizes)), sizes)
    covariance = correlation + (1 - correlation) * np.eye(n_times)
    own, common = rng.multivariate_normal(np.zeros(n_times), covariance, (2, COUNT, len(arm)))
    cages = np.arange(len(arm)) // cage
    x = means[arm] + np.sqrt(1 - shared) * own + np.sqrt(shared) * common[:, cages]
    if retention is not None:
        shares = np.broadcast_to(retention, means.shape)
        stays = rng.random(x.shape) < (shares / np.insert(shares[:, :-1], 0, 1, axis=1))[arm]
        x[~np.logical_and.accumulate(stays, axis=2)] = np.nan
    study, subject, time = np.indices(x.shape).reshape(3, -1)
    columns = {"study": study, "id": subject, "time": time, "arm": arm[subject], "x": x.ravel()}
    return pd.DataFrame(columns).assign(cage=cages[subject])


EFFECT = [[0, 0, 0], [0, 0.8, 1.2]]


@pytest.mark.parametrize(
    ("plan", "design", "roles"),
    [
        ({"allocation": [1, 2.5]}, {"sizes": [12, 30]}, {}),
        ({"retention": [1, 0.6, 0.3]}, {"retention": [1, 0.6, 0.3]}, {}),
        (
            {"retention": [[1, 1, 0.9], [1, 0.6, 0.4]]},
            {"retention": [[1, 1, 0.9], [1, 0.6, 0.4]]},
            {},
        ),
        ({"baseline": True}, {}, {"baseline": 0}),
        (
            {"cluster_size": 2, "cluster_correlation": 0.6},
            {"cage": 2, "shared": 0.6},
            {"cluster": "cage"},
        ),
    ],
    ids=str,
)
def test_growth(plan, design, roles):
    planned = power.growth(
        n_per_group=12, effect=EFFECT, correlation=0.5, test="sum", **plan, **EFFORT
    )
    table = trials(EFFECT, correlation=0.5, **{"sizes": [12, 12]} | design)
    real = table.ranktrend.growth(**CURVES, **roles, test="sum", n_resamples=199)
    assert_agrees(planned["power"].item(), real["pvalue"])
    assert planned["power_asymptotic"].isna().all()


def test_comparisons_with_a_control():
    effect = pd.DataFrame([[0.5, 1], [0, 0], [1, 1.4]], ["low", "placebo", "high"])
    planned = power.growth(
        n_per_group=12, effect=effect, correlation=0.5, control="placebo", **EFFORT
    )
    real = trials(effect, [12] * 3, 0.5).ranktrend.growth_pairwise(
        **CURVES, control=1, n_resamples=199
    )
    assert planned["group_b"].tolist() == ["low", "high"]
    for found, arm in zip(planned["power"], (0, 2), strict=True):
        assert_agrees(found, real["pvalue_fwer"].xs(arm, level="group_b"))
    needed = power.growth(effect=[[0], [0], [2]], control=0, power=0.8, n_simulations=100)
    assert needed["group_b"].tolist() == [2]
    assert 6 <= needed["n_per_group"].item() <= 9


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["effect", "shift"])
def test_interactions(measure):
    options = {"measure": measure, "test": "ordered"}
    plan = {"n_per_group": 12, "n_simulations": COUNT, **options}
    planned = power.growth_interaction(
        effect=EFFECT, correlation=0.5, retention=[1, 0.9, 0.8], **plan
    )
    real = trials(EFFECT, [12, 12], 0.5, [1, 0.9, 0.8]).ranktrend.growth_interaction(
        **CURVES, **options
    )
    assert_agrees(planned["power"].item(), real["pvalue"])

    planned = power.growth_interaction(effect=[[[0], [0.5]], [[0], [2]]], **plan)
    cells = (
        trials([[0], [0.5], [0], [2]], [12] * 4, 0).eval("level = arm % 2").eval("arm = arm // 2")
    )
    real = cells.ranktrend.growth_interaction(**CURVES, across="level", **options)
    assert_agrees(planned["power"].item(), real["pvalue"])


def test_change():
    design = {"correlation": 0.6, "retention": [1, 0.8, 0.6]}
    planned = power.change(n_subjects=18, effect=[0, 0.4, 0.7], **design, **EFFORT)
    table = trials([[0, 0.4, 0.7]], [18], **design)
    real = table.ranktrend.change(subject="id", value="x", by="study", n_resamples=199)
    assert_agrees(planned["power"].item(), real["pvalue"])


@pytest.mark.slow
@pytest.mark.parametrize("prevalence", [None, 0.3])
def test_twins(prevalence):
    rng, parts = np.random.default_rng(1), {}
    for kind, (n, correlation) in enumerate([(120, 0.4), (60, 0.7)]):
        x = np.sqrt(correlation) * rng.normal(size=(COUNT * n, 1))
        x = x + np.sqrt(1 - correlation) * rng.normal(size=(COUNT * n, 2))
        parts[kind] = pd.DataFrame(x > 0.5244 if prevalence else x).assign(
            study=np.arange(len(x)) // n
        )
    table, roles = pd.concat(parts, names=["kind", None]), {"members": [0, 1], "by": "study"}
    planned = power.compare_intrapair(
        n_pairs=60,
        allocation=[2, 1],
        correlation=[0.4, 0.7],
        prevalence=prevalence,
        n_simulations=COUNT,
    )
    assert_agrees(
        planned["power"].item(), table.ranktrend.compare_intrapair(**roles, cohort="kind")["pvalue"]
    )
    planned = power.intrapair(n_pairs=30, correlation=0.4, prevalence=prevalence, **EFFORT)
    real = parts[0].groupby("study").head(30).ranktrend.intrapair(**roles)
    assert_agrees(planned["power"].item(), real["pvalue"])


@pytest.mark.parametrize("n_seasons", [1, 12])
def test_a_correlated_series(n_seasons):
    lags = np.abs(np.subtract.outer(np.arange(72), np.arange(72)))
    x = np.random.default_rng(1).multivariate_normal(np.linspace(0, 1.8, 72), 0.6**lags, COUNT)
    site, time = np.indices(x.shape).reshape(2, -1)
    table = pd.DataFrame({"site": site, "time": time, "season": time % n_seasons})
    table["x"] = x.ravel() + 5 * np.sin(table["season"])
    real = table.ranktrend.trend(subject="site", value="x", strata="season", n_resamples=199)
    plan = {"n_times": 72, "drift": [1.8], "autocorrelation": 0.6, "n_seasons": n_seasons, **EFFORT}
    assert_agrees(power.trend(**plan)["power"].item(), real["pvalue"])
    with pytest.warns(RankTrendWarning, match="false findings"):
        power.trend(**plan | {"n_simulations": 5}, textbook=True)


@pytest.mark.parametrize(
    ("function", "plan", "message"),
    [
        (power.growth, {"allocation": [1, 0]}, "positive number"),
        (power.growth, {"allocation": [1, 1e9]}, "values in one simulated study"),
        (power.growth, {"retention": [1, 0.5, 0.7]}, "share still there"),
        (power.growth, {"cluster_correlation": 0.3}, "needs a `cluster_size`"),
        (power.growth, {"baseline": 0}, "True makes the first time"),
        (power.growth, {"control": 2}, "rows of `effect`"),
        (power.growth, {"control": 0, "test": "max"}, "no `test`"),
        (power.growth_interaction, {"n_per_group": 10**6}, "values in one simulated study"),
        (power.growth_interaction, {"effect": [[0, 1]] * 3}, "two groups"),
    ],
)
def test_refusals(function, plan, message):
    with pytest.raises(ValueError, match=message):
        function(**{"n_per_group": 10, "effect": EFFECT} | plan)


def test_the_search_takes_whole_cages():
    # Two arms of four cages are the fewest that can reach 0.05.
    found = power.growth(effect=[[0], [9]], cluster_size=5, test="sum", power=0.8, n_simulations=20)
    assert found["n_per_group"].item() == 20
