"""`baseline`, `weights` and `control` mean the labels that the user's columns show."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktrend
from ranktrend import core

X = np.random.default_rng(0).normal(size=(10, 4))
GROUP = np.arange(10) % 2
ROLES = {"subject": "id", "group": "arm", "value": "x", "test": "sum"}
DAYS = pd.date_range("2024-01-01", periods=4)
MONTHS = pd.date_range("2024-01-01", periods=4, freq="MS")
VISITS = ["Day 0", "Day 7", "Day 14", "Day 21"]


def table(times):
    column = pd.Series(times).take(np.tile(range(4), 10)).reset_index(drop=True)
    ids = np.arange(10).repeat(4)
    return pd.DataFrame({"time": column, "id": ids, "arm": GROUP[ids], "x": X.ravel()})


def grid(times):
    return xr.Dataset({"x": (["id", "time"], X)}, {"time": times, "arm": ("id", GROUP)})


def ordered(labels):
    return pd.Categorical(labels, labels, ordered=True)


def statistic(data, **options):
    return float(ranktrend.growth(data, **ROLES, **options)["statistic"])


AS_WRITTEN = [
    np.float32([0, 0.1, 0.2, 0.3]),
    np.float32([0, 0.7, 0.9, 1.3]),
    ["01/02/2024", "02/03/2024", "13/03/2024", "01/04/2024"],
    ["01/02/2024", "02/03/2024", "02/13/2024", "04/01/2024"],
    ["01.02.2024", "02.03.2024", "13.03.2024", "01.04.2024"],
    [
        "2024-03-01 00:00+01:00",
        "2024-03-09 00:00+01:00",
        "2024-04-01 00:00+02:00",
        "2025-01-01T00Z",
    ],
    VISITS,
    ["D-21", "D-14", "D-7", "D28"],
    [visit.encode() for visit in VISITS],
    ordered([f"{visit} " for visit in VISITS]),
    ordered([visit.encode() for visit in VISITS]),
    DAYS.tz_localize("Asia/Tokyo"),
    pd.period_range("2024Q1", periods=4, freq="Q"),
    xr.date_range("2024", periods=4, calendar="360_day", use_cftime=True),
]


@pytest.mark.parametrize("times", AS_WRITTEN)
def test_each_time_can_be_named_as_it_is_written(times):
    labels = [float(str(time)) if isinstance(time, np.float32) else time for time in times]
    found = statistic(table(times), baseline=labels[1])
    assert found == pytest.approx(core.growth(X, GROUP, "sum", baseline=1).statistic)
    found = statistic(table(times), weights=dict(zip(labels, [0, 1, 5, 2], strict=True)))
    assert found == pytest.approx(core.growth(X, GROUP, "sum", weights=[0, 1, 5, 2]).statistic)


@pytest.mark.parametrize("store", [table, grid])
@pytest.mark.parametrize(
    ("times", "baseline"),
    [
        (VISITS, "day 10"),
        (VISITS, 7),
        (np.float32([0, 0.1, 0.2, 0.3]), 0.1),
        (np.array([0, 0.1 * 3, 1, 2]), 0.3),
        (["01/02/2024", "02/03/2024", "13/03/2024", "01/04/2024"], "03/03/2024"),
        (["01/02/2024", "02/03/2024", "13/03/2024", "01/04/2024"], "2024-03-02"),
        (DAYS, "2JAN2024"),
        (DAYS, date(2024, 1, 2)),
        (DAYS + timedelta(hours=8), "2024-01-02 08:00"),
        (DAYS.tz_localize("America/Denver"), "2024-01-02"),
        (DAYS - DAYS[0], "1 day"),
        (DAYS - DAYS[0], "P1DT12H"),
        (DAYS - DAYS[0], "1 days 00:00:00"),
        (DAYS - DAYS[0], "1.5d"),
        (DAYS - DAYS[0], "1500 min"),
        (pd.period_range("2024Q1", periods=4, freq="Q-MAR"), "2024Q2"),
        (pd.period_range("2024Q1", periods=4, freq="Q-SEP"), "2024-q2"),
        (pd.period_range("2024", periods=4, freq="Y-JUN"), "2025"),
        (pd.period_range("2024", periods=4, freq="W"), "2024-01-08/2024-01-14"),
        (MONTHS, "2024-02"),
        (MONTHS, np.datetime64("2024-02")),
        (MONTHS.to_period("M"), "Feb 2024"),
        (MONTHS.to_period("M"), "2024-02-29"),
        (pd.period_range("2024Q1", periods=4, freq="Q"), "2024Q2"),
        (xr.date_range("2024", periods=4, calendar="noleap", use_cftime=True), "2024-01-02"),
    ],
)
def test_other_ways_to_name_the_second_time(times, baseline, store):
    expected = core.growth(X, GROUP, "sum", baseline=1).statistic
    assert statistic(store(times), baseline=baseline) == pytest.approx(expected)


@pytest.mark.parametrize("times", [DAYS, DAYS - DAYS[0], VISITS])
def test_a_baseline_taken_from_the_coordinate(times):
    expected = core.growth(X, GROUP, "sum", baseline=1).statistic
    assert statistic(grid(times), baseline=grid(times).time[1]) == pytest.approx(expected)


@pytest.mark.parametrize("store", [table, grid])
@pytest.mark.parametrize(
    ("times", "baseline"),
    [
        (VISITS, "Week 1"),
        (VISITS, "weight0"),
        ([0, 2, 4, 6], "cd4"),
        (pd.date_range("2024", periods=4, freq="MS"), "01/02/2024"),
        (DAYS + timedelta(hours=8), "2024-01-02"),
        (DAYS.tz_localize("Asia/Tokyo"), np.datetime64("2024-01-02T00")),
        (DAYS - DAYS[0], "1"),
        (DAYS + timedelta(hours=8), np.datetime64("2024-01-02")),
        (MONTHS + timedelta(14), "2024-02"),
        (MONTHS + timedelta(14), "Feb 2024"),
        (MONTHS + timedelta(14), np.datetime64("2024-02")),
        (MONTHS - timedelta(40), np.datetime64("2024")),
        (MONTHS.to_period("M"), "2024Q1"),
        (MONTHS.to_period("M"), "2024"),
        (DAYS.to_period("D"), "2024-01"),
        (MONTHS - MONTHS[0], "P1M"),
        (MONTHS - MONTHS[0], "1m"),
        (MONTHS - MONTHS[0], "3,5 days"),
        (MONTHS - MONTHS[0], "P3.5D"),
        ([0, 2, 4, 6], [0, 2]),
    ],
)
def test_a_baseline_in_doubt_is_refused(times, baseline, store):
    with pytest.raises(ValueError, match="baseline: "):
        statistic(store(times), baseline=baseline)


def test_weights_may_shorten_a_unit_but_not_change_it():
    def weights(unit):
        return {f"{unit}{day}": day for day in (0, 7, 14, 21)}

    expected = core.growth(X, GROUP, "sum", weights=[0, 7, 14, 21]).statistic
    assert statistic(table(VISITS), weights=weights("D")) == pytest.approx(expected)
    with pytest.raises(ValueError, match="weights: there is none"):
        statistic(table(VISITS), weights=weights("Week "))


def test_a_control_among_doses_in_float32():
    doses = table(VISITS).assign(arm=lambda df: np.float32([0.3, 0.1])[df["arm"]])
    found = ranktrend.growth_pairwise(doses, subject="id", group="arm", control=0.3)
    assert found.index.tolist() == [(np.float32(0.3), np.float32(0.1))]
