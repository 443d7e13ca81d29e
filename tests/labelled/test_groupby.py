import numpy as np
import pandas as pd
import pytest

from ranktrend import RankTrendWarning
from trials import assert_same

ROLES = {"time": "Time", "subject": "Chick", "value": "weight", "method": "asymptotic"}


@pytest.mark.parametrize(
    "group",
    [
        lambda table: table.groupby("Diet", sort=False, as_index=False, dropna=False),
        lambda table: table.groupby(table["Diet"].sample(frac=1, random_state=0)),
        lambda table: table.groupby(pd.Grouper(key="Diet")),
        lambda table: table.set_index("Diet").groupby(level=0),
        lambda table: table.set_index("Diet").groupby("Diet"),
        lambda table: table.groupby("Diet")[["Time", "Chick", "weight"]],
    ],
)
def test_only_the_keys_are_used(chicks, group):
    table = chicks.iloc[::-1]
    assert_same(group(table).ranktrend.trend(**ROLES), chicks.ranktrend.trend(**ROLES, by="Diet"))


def test_computed_keys(chicks):
    late = pd.cut(chicks["Time"], [-1, 10, 30, 50]).rename("period")
    found = chicks.groupby([late, "Diet"], observed=False).ranktrend.trend(**ROLES)
    assert_same(found, chicks.assign(period=late).ranktrend.trend(**ROLES, by=["period", "Diet"]))
    unnamed = chicks.groupby(chicks["Diet"].to_numpy()).ranktrend.trend(**ROLES)
    assert unnamed.index.names == [None, "Chick"]


@pytest.mark.parametrize(
    "labels",
    [pd.MultiIndex.from_product([["lab"], ["a", "b"]]), pd.date_range("2020", periods=2)],
)
def test_levels_as_keys_whatever_the_column_labels(labels):
    index = pd.MultiIndex.from_product([["x", "y"], range(3)], names=["site", "time"])
    table = pd.DataFrame({0: [1, 2, 3, 3, 2, 1], 1: 0}, index).set_axis(labels, axis=1)
    result = table.groupby(level="site").ranktrend.trend_by_variable(value=[labels[0]])
    assert result["score"].tolist() == [3, -3]


def test_periods_of_the_time_column():
    days = pd.date_range("2020-12-27", periods=10)[::-1]
    table = pd.DataFrame({"time": days, "x": [1, 2, 3, 4, 5, 5, 4, 3, 2, 1]})
    result = table.groupby(pd.Grouper(key="time", freq="YS")).ranktrend.trend_by_variable()
    assert result["score"].tolist() == [10, -10]


def test_groupby_and_by_together(chicks):
    table = chicks.assign(odd=chicks["Chick"] % 2)
    found = table.groupby("Diet").ranktrend.trend(**ROLES, by="odd")
    assert_same(found, table.ranktrend.trend(**ROLES, by=["Diet", "odd"]))


def test_the_key_is_not_taken_for_the_value(chicks):
    result = chicks.groupby(["Diet", "Chick"]).ranktrend.trend(time="Time", method="asymptotic")
    assert_same(result, chicks.ranktrend.trend(**ROLES, by="Diet"))


def test_rows_without_a_key_are_counted(chicks):
    table = chicks.assign(Diet=chicks["Diet"].replace(4, np.nan))
    for keys in ("Diet", table["Diet"] + 0):
        with pytest.warns(RankTrendWarning, match="118 rows"):
            assert len(table.groupby(keys, dropna=False).ranktrend.trend(**ROLES)) == 40


@pytest.mark.parametrize("labels", [[True, False], [1.5, np.nan], ["x", np.nan]])
def test_column_labels_that_a_pivot_can_leave(labels):
    index = pd.MultiIndex.from_product([["a"], range(4)], names=["site", "time"])
    table = pd.DataFrame([[1, 4], [2, 3], [3, 1], [4, 2]], index, labels)
    found = table.groupby(level="site").ranktrend.trend_by_variable(value=table.columns)
    assert found["score"].tolist() == [6, -4]
