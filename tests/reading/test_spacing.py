"""Times whose distances would distort a slope are refused, and others are read."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest


def refusal_of(times):
    table = pd.DataFrame({"time": times, "x": range(len(times))})
    assert table.ranktrend.trend().n_times == len(times)
    try:
        table.ranktrend.trend_by_variable()
    except ValueError as error:
        return str(error)
    return ""


def in_order(labels):
    return pd.Categorical(labels, labels, ordered=True)


@pytest.mark.parametrize(
    "times",
    [
        [201911.0, 201912.0, 202001.0],
        np.array([2019.11, 2019.12, 2020.01], np.float32),
        ["2019.11", "2019.12", "2020.01"],
        pd.array([2019365, 2020001], "Int64"),
        [16591231, 16600101],
        [20191230, 20191231, 20200101, 99999999],
        [201952, 202000, 202001],
    ],
)
def test_dates_as_numbers(times):
    assert "look like dates" in refusal_of(times)


@pytest.mark.parametrize(
    "times",
    [
        [2019, 2020, 2021],
        [2019.25, 2019.5, 2020.0],
        [2019.1, 2020.1],
        [2019.1, 2019.2, 2019.3],
        [20191, 20192, 20193],
        [100000, 200000, 300000],
        [1577836800, 1577923200],
        [201912, 201960],
        [101, 102, 103, 201, 202, 301],
        [1001, 1002, 1101],
        [12000, 22000, 32000],
        [10100, 20200, 30300, 40400, 50500],
    ],
)
def test_other_numbers(times):
    assert refusal_of(times) == ""


@pytest.mark.parametrize(
    "labels",
    [
        ["Baseline", 1, 3, 6, 12],
        ["Baseline", "Week 4", "Week 6", "Week 8"],
        [0, 1, 3],
        [b"Week 2", b"Week 4", b"Week 8"],
        ["Day 1", "Week 1", "Month 1"],
        ["1 h", "2 d", "3 weeks"],
        ["1/4 h", "1/2 h", "1 h"],
        ["11:00 AM", "12:00 PM", "4:00 PM"],
        ["Cycle 1 Day 1", "Cycle 1 Day 2", "Cycle 1 Day 8"],
        ["7 days before", "1 day before", "1 day after"],
        ["2020-01-01", "2020-02-01", "2020-06-01"],
        list(pd.to_datetime(["1700", "1710", "2200"])),
        list(pd.to_timedelta([1, 2, 4], "D")),
        ["V1 (Day 0)", "V2 (Day 7)", "V3 (Day 90)"],
        ["1. Baseline", "2. Month 1", "3. Month 3", "4. Month 12"],
        ["2019Q4", "2020Q1", "2021Q4"],
        ["0-1 h", "1-2 h", "2-8 h"],
        ["Jan", "Feb", "Jun", "Dec"],
        list(pd.IntervalIndex.from_breaks([0, 1, 2, 10])),
    ],
)
def test_unequal_steps(labels):
    assert "not equally far apart" in refusal_of(in_order(labels))


@pytest.mark.parametrize(
    "labels",
    [
        ["early", "middle", "late"],
        ["Baseline", "Week 4", "Week 8"],
        ["Baseline", "Day 8", "Day 15"],
        ["Baseline", "Visit 2", "Visit 3"],
        ["Visit-1", "Visit-2", "Visit-3"],
        [0.1, 0.2, 0.3],
        ["30 min", "1 h", "90 min"],
        ["6 months", "1 year", "18 months"],
        ["23:00", "00:00", "01:00"],
        ["Q3 2019", "Q4 2019", "Q1 2020"],
        ["W51", "W52", "W01"],
        ["Nov", "Dec", "Jan"],
        ["V1 (Day 0)", "V2 (Day 7)", "V4 (Day 14)"],
        ["2021-01", "2021-02", "2021-03"],
        ["500 BC", "400 BC", "300 BC"],
    ],
)
def test_equal_or_unknown_steps(labels):
    assert refusal_of(in_order(labels)) == ""


def test_a_code_for_an_unknown_date():
    assert "unknown date" in refusal_of(np.array(["2020", "2021", "9999-12-31"], "M8[s]"))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([112019, 122019, 12020], "distort their order"),
        ([30122019, 31122019, 1012020], "distort their order"),
        (["24.01.15", "24.02.12", "24.03.08"], "with the year last"),
        ([datetime(2020, 5, 1), datetime(2020, 10, 1), "15/01/2020"], "swaps day and month"),
    ],
)
def test_a_doubtful_order_is_refused_without_slopes_too(times, message):
    with pytest.raises(ValueError, match=message):
        pd.DataFrame({"time": times, "x": range(3)}).ranktrend.trend()


@pytest.mark.parametrize(
    "times",
    [
        ["24.01.15", "13.02.15", "17.03.16"],
        ["15.01.05", "15.01.10", "15.01.20"],
        [datetime(2020, 1, 5), datetime(2020, 1, 14), "15/01/2020"],
    ],
)
def test_ordinary_dates(times):
    assert refusal_of(times) == ""
