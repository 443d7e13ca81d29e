import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktrend
from trials import CALLS, KEYS, LONG, assert_same, long_trial


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("rule", ["median", "mean", "first", "last"])
def test_rules_equal_those_of_pandas(name, rule):
    table = pd.concat([long_trial(seed) for seed in range(3)]).sample(frac=1, random_state=0)
    table.iloc[::7, table.columns.get_loc("result")] = np.nan
    merged = table.groupby([*KEYS, "arm"])["result"].agg(rule).reset_index()
    method = getattr(ranktrend, name)
    found = method(table, **CALLS[name], **LONG, by="site", duplicates=rule)
    assert_same(found, method(merged, **CALLS[name], **LONG, by="site"))


def test_the_error_shows_a_key_and_counts(pbc):
    table = pd.concat([pbc, pbc.iloc[[3, 4, 4]]])
    with pytest.raises(ValueError, match=r"2 duplicate.*id=2, day=182.*`subject` or `variable`"):
        table.ranktrend.trend(time="day", subject="id", value=["bili", "albumin"])


def test_rows_that_share_a_time_but_no_variable_are_one_visit():
    table = pd.DataFrame({"time": [1, 1, 2, 2], "x": [1, None, 2, None], "y": [None, 4, None, 3]})
    assert table.ranktrend.trend_by_variable(value=["x", "y"])["score"].tolist() == [1, -1]


@pytest.mark.parametrize(
    ("draws", "rule", "score"),
    [
        (["<2", "3", "9"], "median", 1),
        (["<2", "4"], "mean", 1),
        (["<2", "9"], "mean", 0),
        (["<2", ">9"], "mean", 0),
        ([">9", "1"], "first", -1),
        (["3.3", "3.3", "3.3"], "mean", 0),
    ],
)
def test_censored_and_equal_draws(draws, rule, score):
    table = pd.DataFrame({"time": [0] * len(draws) + [1], "x": [*draws, "3.3"]})
    assert table.ranktrend.trend_by_variable(duplicates=rule)["score"].item() == score


def test_a_repeated_time_in_xarray():
    series = xr.DataArray([[1, 9, 2, 3], [5, 1, 4, 6]], {"time": [0, 0, 1, 2]}, ["cell", "time"])
    with pytest.raises(ValueError, match="time=0"):
        series.ranktrend.trend()
    assert series.ranktrend.trend_by_variable(duplicates="mean")["score"].values.tolist() == [-1, 3]


def test_a_repeat_visit_is_no_relative():
    table = pd.DataFrame({"family": [1, 1, 1, 2, 2], "child": list("aabab"), "x": [1, 2, 3, 4, 5]})
    assert table.ranktrend.intrapair(group="family").n_subjects == 5
    with pytest.raises(ValueError, match="duplicate"):
        table.ranktrend.intrapair(group="family", subject="child")
    merged = table.ranktrend.intrapair(group="family", subject="child", duplicates="mean")
    assert merged.n_subjects == 4
