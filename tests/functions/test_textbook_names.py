"""The rows that docs/index.md calls the same test, beside scipy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

ONCE = {"time": None, "group": "arm", "value": "x"}


@pytest.fixture
def table():
    x = np.random.default_rng(0).normal(size=24)
    return pd.DataFrame(
        {"x": x + np.arange(24) / 20, "arm": np.arange(24) // 8, "id": np.arange(24) % 8}
    )


def test_mann_kendall_and_sen(table):
    found = table.rename_axis("time").ranktrend.trend_by_variable(value="x", textbook=True).iloc[0]
    sen = stats.theilslopes(table["x"])
    expected = [stats.kendalltau(range(24), table["x"], method="exact").pvalue, sen[0], *sen[2:]]
    assert found[["pvalue", "slope", "slope_low", "slope_high"]].tolist() == pytest.approx(expected)


def test_kruskal_wallis(table):
    found = table.round(1).ranktrend.growth(**ONCE, test="sum", method="asymptotic")
    expected = stats.kruskal(*table["x"].round(1).to_numpy().reshape(3, 8))
    assert (found.statistic, found.pvalue) == pytest.approx(tuple(expected))


def test_two_samples(table):
    a, b, _ = table["x"].to_numpy().reshape(3, 8)
    mann_whitney, two = stats.mannwhitneyu(b, a, method="exact"), table.query("arm < 2")
    assert two.ranktrend.growth(**ONCE, test="sum").pvalue == pytest.approx(mann_whitney.pvalue)
    found = two.ranktrend.growth_effects(**ONCE).iloc[0]
    assert found["shift"] == pytest.approx(np.median(np.subtract.outer(b, a)))
    wins = mann_whitney.statistic
    assert found["effect"] / (1 - found["effect"]) == pytest.approx(wins / (64 - wins))
    z = (found["effect"] - 0.5) / found["standard_error"]
    assert z == pytest.approx(stats.brunnermunzel(a, b).statistic)


def test_van_elteren(table):
    table = table.assign(site=table["arm"], arm=table["id"] < 2 + table["arm"]).iloc[:-1]
    total = variance = 0
    for _, own in table.groupby("site"):
        a, b = (own.loc[own["arm"] == side, "x"] for side in (False, True))
        total += (stats.mannwhitneyu(b, a).statistic - len(a) * len(b) / 2) / (len(own) + 1)
        variance += len(a) * len(b) / 12 / (len(own) + 1)
    found = table.ranktrend.growth(**ONCE, strata="site", test="sum", method="asymptotic")
    assert found.statistic == pytest.approx(total**2 / variance)


def test_signed_rank(table):
    found = table.query("arm < 2").ranktrend.change_pairwise(subject="id", within="arm", value="x")
    assert found["pvalue"].item() == pytest.approx(
        stats.wilcoxon(*table["x"].to_numpy().reshape(3, 8)[:2]).pvalue
    )
