import re
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from hypothesis import given
from hypothesis import strategies as st

from ranktrend._reading.times import read_times


def read(times):
    key = read_times(pd.Series(times, name="visit"), partial=False).key
    return [key.labels[code] if code >= 0 else None for code in key.codes]


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["10", "9", " 9 ", "", "NA"], [10, 9, 9, None, None]),
        (["0,5", "10"], [0.5, 10]),
        ([1, "2", 2.0], [1, 2, 2]),
        (["Week 2", "WEEK 12", " week2", "Weeks 3"], [2, 12, 2, 3]),
        (["Day -3", "Day 1", "Day +7", "Day −1"], [-3, 1, 7, -1]),
        (["D-7", "D1", "D14"], [-7, 1, 14]),
        (["0.5 h", "12 h", "2h"], [0.5, 12, 2]),
        (["day_10", "day_2"], [10, 2]),
        (["Cycle 1 Day 8", "Cycle 1 Day 15"], [8, 15]),
    ],
)
def test_labels_with_one_number(labels, times):
    assert read(labels) == times


@pytest.mark.parametrize(
    "labels",
    [
        ["Week 2", "Day 3"],
        ["Baseline", "Week 2"],
        ["0", "Week 2"],
        ["Cycle 1 Day 8", "Cycle 2 Day 1"],
        ["Visit-1", "Visit-2"],
        ["2 days before", "1 day before"],
        ["Q1 2020", "Q2 2019"],
        ["March", "April"],
        ["<5", "7"],
        pd.Categorical(["late", "early"]),
    ],
)
def test_other_labels_are_refused_with_the_way_out(labels):
    with pytest.raises(ValueError, match=r"(?s)time: .*'visit'.*pd.Categorical.*ordered=True"):
        read(labels)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["01/02/2024", "03/02/2024"], "ambiguous: day first or month first"),
        (["13/02/2024", "02/13/2024"], "no one date format"),
        (["2024-02-30", "2024-02-01"], "no one date format.*2024-02-30"),
        (["2024-02", "2024-02-01"], "no one date format"),
        (["2024-02-01", "unknown"], "no one date format.*unknown"),
        (["2024-02-01T10:00Z", "2024-02-01T11:00"], "some dates have a time zone"),
        ([1, np.inf], "infinite"),
    ],
)
def test_doubtful_times_are_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        read(labels)


def test_zones_and_times_of_day():
    early, late = read(["2024-02-01T10:00+05:00", "2024-02-01T09:00Z"])
    assert late - early == pd.Timedelta(hours=4)
    assert read(["2013-12-26T14:45", "2013-12-26"]) == [
        pd.Timestamp("2013-12-26 14:45"),
        pd.Timestamp("2013-12-26"),
    ]


def clocks_and_instants(labels):
    key, positions, _ = read_times(pd.Series(labels, dtype=object), partial=False)
    return key.labels.tz_localize(None).tolist(), pd.DatetimeIndex(positions).tolist()


@pytest.mark.parametrize("year", [1600, 2024])
@pytest.mark.parametrize("write", [datetime.isoformat, lambda time: time])
def test_a_shared_offset_is_kept(write, year):
    clocks, offset = [datetime(year, month, 1) for month in (1, 2)], timedelta(hours=9)
    labels = [write(clock.replace(tzinfo=timezone(offset))) for clock in clocks]
    assert clocks_and_instants([*labels, None]) == (clocks, [clock - offset for clock in clocks])


@pytest.mark.parametrize("zone", [ZoneInfo("Europe/Oslo"), tz.gettz("Europe/Oslo")])
def test_a_shared_zone_is_kept_when_the_clocks_go_back(zone):
    instants = [datetime(2023, 10, 29, hour) for hour in range(3)]
    labels = [instant.replace(tzinfo=timezone.utc).astimezone(zone) for instant in instants]
    clocks, found = clocks_and_instants(labels)
    assert found == instants
    try:
        pd.to_datetime(instants, utc=True).tz_convert(zone).tz_localize(None)
    except AttributeError:
        pytest.skip("this pandas cannot read the zones of this dateutil")
    assert clocks == [label.replace(tzinfo=None) for label in labels]


@pytest.mark.parametrize("write", [str, datetime.fromisoformat])
def test_mixed_offsets_become_utc(write):
    instants = [datetime(2024, 2, 1, 5), datetime(2024, 2, 1, 9)]
    labels = [write("2024-02-01T10:00+05:00"), write("2024-02-01T10:00+01:00")]
    assert clocks_and_instants(labels) == (instants, instants)


def test_ordered_categories_count_in_steps():
    order = ["screening", "unused", "week 2", "end"]
    time = pd.Categorical(["end", "screening", "week 2"], order, ordered=True)
    table = pd.DataFrame({"time": time, "x": [6, 0, 4]})
    assert table.ranktrend.trend_by_variable().loc["x", ["score", "slope"]].tolist() == [3, 2]


@pytest.mark.parametrize("dtype", [int, float, str])
def test_dates_that_became_numbers_are_refused_where_slopes_use_them(dtype):
    table = pd.DataFrame({"time": [20131226, 20140116], "x": [1, 2]}).astype({"time": dtype})
    assert table.ranktrend.trend().n_times == 2
    for data in (table, table.set_index("time").to_xarray()):
        with pytest.raises(ValueError, match="look like dates"):
            data.ranktrend.trend_by_variable()


FORMATS = [
    *("%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M:%S", "%Y/%m/%d", "%d%b%Y", "%d%b%Y:%H:%M:%S"),
    *("%d.%m.%Y", "%d.%m.%Y %H:%M", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%Y %I:%M %p", "%d-%b-%y"),
    *("%d %B %Y", "%B %d, %Y", "%b %Y", "%Y-%m"),
]


@given(
    st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)), max_size=5),
    st.sampled_from(FORMATS),
    st.sampled_from([str, str.upper]),
)
def test_written_dates_read_back_equal(dates, style, case):
    # Two-digit years that span much of a century are refused.
    dates = [date for date in dates if "%y" not in style or 1990 <= date.year <= 2030]
    texts = [date.strftime(style) for date in [*dates, datetime(2013, 12, 26)]]
    assert read([case(text) for text in texts]) == [datetime.strptime(t, style) for t in texts]


PIECES = ["Week ", "day", "-", "/", ".", ":", "T", " ", "dec", "0", "1", "12", "31", "2024", "Z"]
OUR_WORDS = (
    "cannot order|cannot be ordered|ambiguous|no one date format|time zone and|mixed with decimal"
    "|are infinite"
)


@given(st.lists(st.text() | st.lists(st.sampled_from(PIECES)).map("".join), max_size=3))
def test_any_text_is_read_or_refused_in_our_words(texts):
    try:
        understood = len(read(pd.Series(texts, dtype=object))) == len(texts)
    except ValueError as error:
        understood = re.match(f"(?s)time: in column 'visit', .*({OUR_WORDS})", str(error))
    assert understood
