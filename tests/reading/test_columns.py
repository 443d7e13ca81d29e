import io

import pandas as pd
import pytest

from trials import assert_same

TABLE = pd.DataFrame({"day": [1, 2, 3, 4], "alt": [1, 3, 2, 4]})


@pytest.mark.parametrize(
    ("names", "time", "value"),
    [
        ([" Day ", "\ufeffALT"], "day", "alt"),
        (["day", "DAY"], "day", "DAY"),
        ([0, 1], 0, 1),
        (pd.MultiIndex.from_tuples([("a", "day"), ("b", "alt")]), ("a", "day"), ("b", "alt")),
    ],
)
def test_names_are_found(names, time, value):
    table = TABLE.set_axis(names, axis=1)
    expected = TABLE.ranktrend.trend(time="day")
    assert_same(table.ranktrend.trend(time=time, value=value), expected)
    assert_same(table.set_index([table.columns[0]]).ranktrend.trend(time=time), expected)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("day;alt\n1;2", "day;alt"),
        ("day;alt\n1;2,5", "day;alt"),
        ("day\talt\n1\t2", r"day\\talt"),
        ("Study 7,\nday,alt\n1,2", "Study 7"),
        ("Study 7\nday,alt\n1,2", "Study 7"),
    ],
)
def test_a_misread_header_shows_among_the_names(text, shown):
    with pytest.raises(ValueError, match=f"one of '{shown}'"):
        pd.read_csv(io.StringIO(text)).ranktrend.trend(time="day", value="alt")


def test_value_may_be_left_out_only_without_doubt():
    assert TABLE.assign(unit="U/L").ranktrend.trend(time="day").n_variables == 1
    with pytest.raises(ValueError, match="'alt', 'study_day' could all be the measurements"):
        TABLE.assign(study_day=1).ranktrend.trend(time="day")
    with pytest.raises(ValueError, match="could all be"):
        TABLE.assign(alt=["1", "<2", "BLQ", "3"], study_day=1).ranktrend.trend(time="day")


def test_a_name_held_twice_is_refused():
    with pytest.raises(ValueError, match="fits several columns"):
        TABLE[["day", "alt", "alt"]].ranktrend.trend(time="day", value="alt")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("days,alt\n1,2", "no column or index level 'day'. Did you mean 'days'"),
        ("Day,DAY,alt\n1,2,3", "'day' fits several columns: 'Day', 'DAY'"),
    ],
)
def test_a_name_that_fits_no_column_or_several(text, message):
    with pytest.raises(ValueError, match=message):
        pd.read_csv(io.StringIO(text)).ranktrend.trend(time="day", value="alt")
