"""Inputs that similar packages get wrong, with values worked out by hand or by enumeration."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ranktrend
from literal_series import slope_and_limits

NA = np.nan


def panel(**variables):
    return pd.DataFrame(variables).rename_axis("time")


@pytest.mark.parametrize(
    "as_time",
    [
        lambda days: days,
        lambda days: days.astype(str),
        lambda days: pd.to_timedelta(days, "D"),
        lambda days: pd.Timestamp("2020-02-27") + pd.to_timedelta(days, "D"),
        lambda days: pd.Timestamp("2020-03-27", tz="Europe/Oslo") + pd.to_timedelta(days, "D"),
        lambda days: [pd.Period("2020-02-27", "D") + day for day in days],
        lambda days: (pd.Timestamp("2020-02-27") + pd.to_timedelta(days, "D")).date,
        lambda days: xr.date_range("2020-02-27", periods=11, calendar="360_day")[days],
    ],
)
def test_the_slope_uses_real_times(as_time):
    table = pd.DataFrame({"time": as_time(np.array([10, 0, 1, 2])), "x": [20, 0, 2, 4]})
    row = table.ranktrend.trend_by_variable().loc["x"]
    assert (row.slope, row.intercept) == pytest.approx((2, 0))
    result = table.set_index("time").to_xarray().ranktrend.trend_by_variable()
    assert (result["slope"], result["intercept"]) == pytest.approx((2, 0))


def test_one_visit_does_not_stop_the_batch():
    table = pd.DataFrame(
        {"id": list("abbbbb"), "time": [1, 1, 2, 3, 4, 5], "x": [9, 1, 2, 3, 4, 5]}
    )
    result = table.ranktrend.trend_by_variable(subject="id").droplevel("variable")
    assert np.isnan(result.loc["a", "pvalue"])
    assert "fewer than two times" in result.loc["a", "note"]
    assert result.loc["b", ["score", "pvalue"]].tolist() == pytest.approx([10, 1 / 60])


@pytest.mark.parametrize("other", [7, NA, "<5", [1, NA, NA, NA, NA]])
def test_a_variable_that_cannot_vary_drops_out(other):
    result = panel(x=[1, 2, 3, 4, 5], y=other).ranktrend.trend(value=["x", "y"], textbook=True)
    assert (result.statistic, result.dof, result.n_variables) == pytest.approx((6, 1, 1))


def test_mirrored_variables():
    x = np.arange(1, 11)
    result = panel(x=x, y=-x).ranktrend.trend(value=["x", "y"], test=["quadratic", "sum"])
    found = result.loc["quadratic", ["statistic", "dof", "pvalue_asymptotic"]].tolist()
    assert found == pytest.approx([16.2, 1, 5.699412e-05])
    assert np.isnan(result.loc["sum", "pvalue"])
    assert "cancel" in result.loc["sum", "note"]


def test_opposite_trends():
    table = panel(x=[1, 3, 2, 4, 6, 5, 7, 9, 8, 10], y=[10, 8, 9, 7, 5, 6, 4, 3, 1, 2])
    result = table.ranktrend.trend(value=["x", "y"], test=["quadratic", "sum"])
    assert result["statistic"].tolist() == pytest.approx([12.433243, 0])
    assert result.loc["quadratic", "pvalue_asymptotic"] == pytest.approx(0.001995978)


def test_a_gap():
    table = panel(x=[1, 2, NA, 4, 5, 6], y=[2, 1, 3, 5, 4, 6])
    assert_allclose(3 * table.ranktrend.trend_covariance(value=["x", "y"]), [[50, 50], [50, 85]])
    result = table.ranktrend.trend(value=["x", "y"], textbook=True)
    assert (result.statistic, result.pvalue) == pytest.approx((6.085714, 22 / 720))


@pytest.mark.parametrize(
    ("values", "score", "variance", "pvalue"),
    [
        (["<5", "<5", "6", "7", "9"], 9, 47 / 3, 1 / 30),
        (["≤ 5", "<=5", "6", "7", ">= 9"], 9, 47 / 3, 1 / 30),
        (["<5", "<5", 5, 7.5, ">7.5"], 9, 47 / 3, 1 / 30),
        (["<10", "<10", "<5", "<5", "<2"], 0, 0, NA),
        (["<=5", "5", ">=5"], 0, 0, NA),
        (["<5", "7", "<10", "12", "6", "15"], 8, 70 / 3, 7 / 45),
    ],
)
def test_censored_values(values, score, variance, pvalue):
    row = panel(x=values).ranktrend.trend_by_variable(textbook=True).loc["x"]
    assert_allclose([row.score, row.variance, row.pvalue], [score, variance, pvalue])
    texts = pd.Series(values).astype(str)
    numbers = texts.str.strip("<>=≤ ").astype(float).to_numpy()
    low = np.where(texts.str.contains("[<≤]"), -np.inf, numbers)
    high = np.where(texts.str.contains(">"), np.inf, numbers)
    time = np.arange(len(values))
    assert_allclose(row.slope, slope_and_limits(low, high, time, time * 0)[0])
    assert ("censored" in row.note) == np.isnan(row.slope)
    assert_allclose(panel(x=values).ranktrend.trend(textbook=True).pvalue, pvalue)


def test_visits_are_not_sorted_as_text():
    table = pd.DataFrame({"time": ["Week 12", "Week 2", "Week 4"], "x": [3, 1, 2]})
    assert table.ranktrend.trend_by_variable()["score"].item() == 3


@pytest.mark.filterwarnings("error")
def test_a_grid_cell_without_values():
    grid = xr.DataArray([[NA] * 4, [1, 2, 3, 4]], dims=["cell", "time"])
    for result in (grid.ranktrend.trend(), grid.ranktrend.trend_by_variable()):
        assert result["n_times"].values.tolist() == [0, 4]
        assert_allclose(result["pvalue"], [NA, 1 / 12])


@pytest.mark.parametrize(
    ("dropout", "sign", "statistics", "pvalues"),
    [
        ("ignore", 1, [4.857143, 3.933908], [0.3, 0.1]),
        ("highest", 1, [5.155779, 4.160959], [0.1, 0.1]),
        ("lowest", -1, [5.155779, 4.160959], [0.1, 0.1]),
    ],
)
def test_mice_numbered_within_their_arm(dropout, sign, statistics, pvalues):
    control = [[100, 400, NA], [120, 450, NA], [110, 300, 600]]
    treated = [[90, 150, 200], [95, 160, 220], [80, 140, 210]]
    coords = {"arm": ["control", "treated"], "mouse": [1, 2, 3], "time": [0, 7, 14]}
    volume = sign * xr.DataArray([control, treated], coords, list(coords), name="volume")
    for data in (volume, volume.to_dataframe(), volume.to_dataframe().dropna()):
        result = ranktrend.growth(data, subject="mouse", group="arm", dropout=dropout)
        assert_allclose(result["statistic"], statistics, rtol=1e-6)
        assert_allclose(result["pvalue"], pvalues)
        assert_allclose([result["n_subjects"], result["n_dropouts"]], [[6, 6], [2, 2]])
    assert result.attrs["dropout"] == dropout


@pytest.mark.parametrize(
    ("families", "statistic", "concordance", "pvalue"),
    [
        ([(1, 2), (4, 3), (5, 6)], 3, 1, 1 / 15),
        ([(1, 2), (3, 4, 5), (6, 7)], 6, 1, 1 / 35),
        ([(1, 2), (3, 4, 5), (6, 7), (3.5,)], 6, 1, 1 / 35),
        ([(1, 1), (1, 2), (2, 2), (3, 1), (3, 3)], 10, 23 / 30, 29 / 105),
    ],
)
def test_families(families, statistic, concordance, pvalue):
    wide = pd.DataFrame(map(pd.Series, families)).rename_axis("family")
    long = wide.melt(ignore_index=False)[["value"]]
    for result in (
        wide.ranktrend.intrapair(members=list(wide.columns)),
        long.ranktrend.intrapair(group="family"),
    ):
        found = result.statistic, result.concordance, result.pvalue
        assert found == pytest.approx((statistic, concordance, pvalue))


def test_times_that_do_not_line_up(chicks):
    roles = {"time": "Time", "subject": "Chick", "group": "Diet", "method": "asymptotic"}
    own_days = chicks.assign(Time=chicks["Time"] * 10 + chicks["Chick"] % 3)
    assert own_days.ranktrend.growth(**roles)["note"].str.contains("do not line up").all()
    assert not chicks.ranktrend.growth(**roles)["note"].str.contains("do not line up").any()
