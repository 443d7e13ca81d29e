"""Monitoring series through the accessor: reference values, marks, parts of dates and units."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ranktrend
from strategies import seeds
from trials import (
    CALLS,
    LONG,
    VARIABLES,
    as_dataset,
    as_wide,
    assert_same,
    dataset_as_frame,
    long_trial,
)

CREEK = {"time": "date", "value": "chromium", "censored": "flag", "per": "year"}


@pytest.mark.parametrize(
    ("strata", "expected"),
    [
        (None, [-457, 26957.6667, -0.0896356427, -2.43305202677]),
        ("season", [-203, 6475, -0.0638536962, -2.21997299955]),
    ],
)
def test_gales_creek(validation_dir, strata, expected):
    creek = pd.read_csv(validation_dir / "data" / "gales_creek.csv")
    plain, adjusted = (
        creek.ranktrend.trend_by_variable(
            **CREEK, strata=strata, covariates=flow, textbook=True
        ).iloc[0]
        for flow in (None, "discharge")
    )
    assert_allclose(
        [plain.score, plain.variance, plain.slope, adjusted.statistic], expected, rtol=2e-9
    )
    assert adjusted.slope_low < adjusted.slope < adjusted.slope_high < 0


@pytest.fixture
def river():
    rng, dates = np.random.default_rng(0), pd.date_range("2010", periods=48, freq="MS")
    table = pd.MultiIndex.from_product([["up", "down"], dates], names=["site", "date"]).to_frame(
        index=False
    )
    table["flow"] = rng.lognormal(size=96)
    table["nitrate"] = (rng.normal(size=96) + table["date"].dt.month / 3 + table.index / 40).round(
        1
    )
    return table.assign(
        flag=np.where(table["nitrate"] < 1.5, "<", ""), nitrate=table["nitrate"].clip(1.5)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["trend", "trend_by_variable"])
@pytest.mark.parametrize("serial", ["none", "auto"])
@pytest.mark.parametrize("part", ["month", "season", "quarter"])
def test_all_options_together_in_every_layout(river, name, serial, part):
    options = {"time": "date", "subject": "site", "value": "nitrate", "covariates": "flow"}
    options |= {"serial": serial, "n_resamples": 99}
    method, river = getattr(ranktrend, name), river.drop(index=[3, 50, 51])
    labels = getattr(river.set_index("date").to_xarray()["date"].dt, part).values
    by_hand = river.assign(part=labels, nitrate=river["flag"] + river["nitrate"].astype(str))
    expected = method(by_hand, **options, strata="part")
    options |= {"strata": f"date.{part}", "censored": "flag"}
    assert_same(
        method(river.astype({"date": str}).sample(frac=1, random_state=0), **options), expected
    )
    lazy = method(dd.from_pandas(river, 3), **options).compute(scheduler="sync").set_index("site")
    data = river.set_index(["site", "date"]).to_xarray()
    for found in (
        lazy,
        *(method(own, **options).to_dataframe() for own in (data, data.chunk(date=9))),
    ):
        numbers = expected.select_dtypes("number")
        assert_allclose(found.sort_index()[numbers.columns], numbers, rtol=0)


def test_strata_as_a_dimension_and_parts_as_other_roles(river):
    site = river.query("site == 'up'")
    options = {"value": "nitrate", "time": "date.year"}
    expected = site.ranktrend.trend_by_variable(**options, strata="date.month").iloc[0]
    grid = xr.DataArray(site["nitrate"].to_numpy().reshape(4, 12), dims=["time", "month"])
    found = grid.ranktrend.trend_by_variable(strata="month")
    assert (found["slope"], found["pvalue"]) == (expected.slope, expected.pvalue)
    assert site.ranktrend.trend(**options, variable="date.month", test="sum").n_variables == 12
    assert site.ranktrend.trend(**options, by="date.month").index.name == "month"
    assert site.ranktrend.trend_covariance(**options, strata="date.month").iloc[
        0, 0
    ] == pytest.approx(expected.variance)


def test_a_column_wins_over_a_part_and_parts_are_local():
    dates = pd.to_datetime(
        ["2020-01-31 23:00", "2020-02-01 01:00", "2020-02-02 01:00"]
    ).tz_localize("Asia/Tokyo")
    table = pd.DataFrame({"time": dates, "x": [1, 2, 3]})
    assert table.ranktrend.trend(by="time.month")["n_times"].to_dict() == {1: 1, 2: 2}
    assert len(table.assign(**{"time.month": 0}).ranktrend.trend(by="time.month")) == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=2)
@given(seeds)
def test_marks_in_a_column_equal_marks_in_the_text(name, seed):
    texts, method = long_trial(seed, censored=True), getattr(ranktrend, name)
    parts = texts["result"].str.extract("([<>=]*)(.*)")
    table = texts.assign(mark=parts[0], result=parts[1].astype(float))
    options = {**CALLS[name], "by": "site"}
    assert_same(method(table, **options, **LONG, censored="mark"), method(texts, **options, **LONG))
    marks = as_wide(table.assign(result=table["mark"]))[VARIABLES].add_prefix("mark_")
    found = method(as_wide(table).join(marks), **options, value=VARIABLES, censored=list(marks))
    assert_same(found, method(as_wide(texts), **options, value=VARIABLES))


@pytest.mark.parametrize(
    ("marks", "score"),
    [
        ([True, False, False], 2),
        ([1.0, np.nan, 0], 2),
        (["nd ", "=", None], 2),
        ([b"U", b"", b""], 2),
        (["<=", "", ""], 0),
        ([">", "", ""], -2),
        (["≥", "", "FALSE"], 0),
        (["<", "", ">"], 3),
    ],
)
def test_each_mark(marks, score):
    table = pd.DataFrame({"time": [0, 1, 2], "x": 5, "mark": marks})
    assert table.ranktrend.trend_by_variable(censored="mark")["score"].item() == score


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per": "month"}, "per: 'month' is not one of"),
        ({"per": "year", "time": "date.year", "strata": "date.month"}, "plain numbers"),
        ({"serial": "hamed_rao", "cluster": "date.year"}, "takes no `cluster`"),
        ({"serial": "hamed_rao", "strata": "date.month"}, "takes no `strata`"),
        ({"serial": "hamed_rao", "covariates": "flow"}, "takes no `covariates`"),
        ({"serial": "hamed_rao", "censored": "flag"}, "takes no `censored`"),
        ({"serial": "hamed_rao", "value": "text"}, "takes no censored values"),
        ({"serial": "hamed_rao", "method": "permutation"}, "large-sample"),
        ({"serial": "arma"}, "serial: 'arma'"),
        ({"censored": "remark"}, "the marks 'J' are unknown"),
        ({"censored": "flag", "value": "detected"}, "have no value"),
        ({"censored": "above", "value": "text"}, "contradict"),
        ({"censored": "flag", "value": ["nitrate", "flow"]}, "a column of marks for each"),
        ({"strata": "flow.month"}, "no dates"),
        ({"strata": "date.moon"}, "no column"),
    ],
)
def test_what_cannot_be_done_is_refused(river, options, message):
    table = river.assign(
        text=river["flag"] + river["nitrate"].astype(str),
        detected=river["nitrate"].where(river["flag"] == ""),
        remark="J",
        above=">",
    )
    with pytest.raises(ValueError, match=message):
        table.ranktrend.trend_by_variable(
            **{"time": "date", "subject": "site", "value": "nitrate"} | options
        )


def test_hamed_and_rao_have_no_joint_test(river):
    with pytest.raises(ValueError, match="no joint test"):
        river.ranktrend.trend(time="date", subject="site", value="nitrate", serial="hamed_rao")


def test_replicates_merge_their_covariates(river):
    options = {"time": "date", "subject": "site", "value": "nitrate", "covariates": "flow"}
    twice = pd.concat([river.assign(flow=river["flow"] * factor) for factor in (0.5, 1.5)])
    found = twice.ranktrend.trend_by_variable(**options, duplicates="mean")
    assert_same(found, river.ranktrend.trend_by_variable(**options))
    gappy = river.assign(flow=river["flow"].where(river.index != 5)).ranktrend.trend_by_variable(
        **options
    )
    assert gappy["n_times"].tolist() == [48, 47]
    assert gappy["note"].str.contains("lack a covariate").tolist() == [False, True]


@pytest.mark.parametrize(
    ("time", "per", "slope", "said"),
    [
        (pd.date_range("2020", periods=3), None, 1, "day"),
        (pd.date_range("2020", periods=3), "year", 365.25, "year"),
        (pd.to_timedelta([0, 1, 2], "h"), "minute", 1 / 60, "minute"),
        (pd.to_timedelta([0, 1, 2], "D"), "week", 7, "week"),
        (xr.date_range("2020", periods=3, calendar="360_day"), "year", 360, "year"),
        (xr.date_range("2020", periods=3, calendar="noleap"), "year", 365, "year"),
        (xr.Variable("time", [0, 2, 4], {"units": "h"}), None, 0.5, "h"),
    ],
)
def test_slopes_say_their_unit(time, per, slope, said):
    rain = xr.DataArray([1, 2, 3], {"time": time}, "time", "rain", {"units": "mm"})
    found = rain.ranktrend.trend_by_variable(per=per)
    assert (found["slope"].item(), found.attrs["slope_per"]) == (pytest.approx(slope), said)
    units = {name: own.attrs["units"] for name, own in found.items() if "units" in own.attrs}
    assert units == dict.fromkeys(["slope", "slope_low", "slope_high"], f"mm {said}-1") | {
        "intercept": "mm",
        "median": "mm",
    }
    table = rain.to_dataframe().ranktrend.trend_by_variable(per=per)
    assert (table["slope"].item(), table.attrs["slope_per"]) == (
        pytest.approx(slope),
        "time" if said == "h" else said,
    )


def test_shifts_of_slopes_are_per_the_period(chicks):
    roles = {"time": "Time", "subject": "Chick", "group": "Diet", "control": 1, "n_resamples": 9}
    daily = chicks.ranktrend.compare_trends_pairwise(**roles)
    dated = chicks.assign(Time=pd.to_timedelta(chicks["Time"], "D"))
    weekly = dated.ranktrend.compare_trends_pairwise(**roles, per="week")
    assert_allclose(weekly.filter(regex="slope|shift"), 7 * daily.filter(regex="slope|shift"))


@pytest.mark.parametrize("name", ["trend", "trend_by_variable"])
@settings(max_examples=3)
@given(seeds, st.sampled_from(["none", "auto"]))
def test_a_unit_depends_on_its_own_data_alone(name, seed, serial):
    table = long_trial(seed, censored=True)
    options = {**CALLS[name], **LONG, "strata": "odd", "covariates": "flow", "serial": serial}
    extras = {"odd": lambda own: own["day"] % 4 == 0, "flow": lambda own: own["day"] * 7 % 11}
    expected = getattr(ranktrend, name)(table.assign(**extras), **options, by="site")
    found = getattr(ranktrend, name)(as_dataset(table).assign_coords(extras), **options)
    assert_same(dataset_as_frame(found, expected), expected)


def test_a_censored_covariate_and_needless_resamples_are_refused():
    table = pd.DataFrame({"time": range(4), "y": [1, 3, 2, 4], "flow": ["1", "7", "2", "<100"]})
    with pytest.raises(ValueError, match="holds limits"):
        table.ranktrend.trend_by_variable(value="y", covariates="flow")
    with pytest.raises(ValueError, match="adaptive"):
        table.ranktrend.trend_by_variable(value="y", serial="hamed_rao", adaptive=True)


@pytest.mark.parametrize("write", [str, pd.Timestamp.to_pydatetime, lambda x: pd.Timestamp(str(x))])
def test_parts_of_dates_follow_the_clock_through_summer_time(write):
    dates = pd.date_range("2018-01-01", periods=24, freq="MS", tz="Europe/Berlin")
    times = pd.Series([write(moment) for moment in dates], dtype=object)
    table = pd.DataFrame({"date": times, "x": dates.month * dates.year * (-1) ** dates.month})
    found = table.ranktrend.trend_by_variable(time="date", by="date.month", value="x")
    assert found["score"].tolist() == [-1, 1] * 6


@pytest.mark.parametrize("convert", [pd.DataFrame, pd.DataFrame.to_xarray])
@pytest.mark.parametrize("part", ["month", "week", "quarter", "dayofyear"])
def test_a_part_that_starts_again_is_no_time(part, convert):
    dates = pd.date_range("2020-07-15", periods=4, freq="92D", name="date")
    data = convert(pd.DataFrame({"x": range(4)}, dates))
    with pytest.raises(ValueError, match="starts again"):
        data.ranktrend.trend_by_variable(time=f"date.{part}")
    found = data.ranktrend.trend_by_variable(time=f"date.{part}", by="date.year")
    assert np.ravel(found["score"]).tolist() == [1, 1]
