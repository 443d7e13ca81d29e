"""The code in each error and warning is taken from the message, run, and gives the right result."""

import io
import re
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktrend
from ranktrend import RankTrendWarning


def analyse(table, **roles):
    return table.ranktrend.trend_by_variable(**roles)


def advice(table, **roles):
    with pytest.raises((ValueError, RankTrendWarning)) as caught:
        analyse(table, **roles)
    return str(caught.value)


def follow(table, fill=(), after="", **roles):
    """Run the first line of code that comes `after` these words, with its blanks filled in."""
    message = advice(table, **roles)
    code = re.search(r"^(df|x = ).*", message[message.index(after) :], re.MULTILINE)[0]
    for blank, filling in dict(fill).items():
        assert blank in code
        code = code.replace(blank, filling)
    names = {"df": table.copy(), "pd": pd}
    exec(code, names)
    return names["df"]


def series(times, values=None):
    return pd.DataFrame({"time": times, "x": range(len(times)) if values is None else values})


def as_bytes(texts):
    return pd.Series([text.encode() for text in texts], dtype=object)


STORES = pytest.mark.parametrize("store", [list, as_bytes, pd.Categorical])


@STORES
@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(
    "labels",
    [
        ["12:00 PM", "1:00 PM", "2:00 PM"],
        ["30.12", "31.12", "01.01"],
        ["z", "y", "x"],
        ["Jan 99", "Jan 00", "Jan 01"],
        ["2330", "0", "30"],
        ["22h", "0h", "2h"],
    ],
)
def test_giving_the_order_of_times(labels, indexed, store):
    table = series(store(labels))
    order = repr(table["time"].tolist())
    table = follow(table.set_index("time") if indexed else table, {"[...]": order})
    assert analyse(table)["score"].item() == 3


@STORES
@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(
    ("clocks", "hours"),
    [
        (["22:00:00", "23:00:00", "24:00:00", "25:00:00"], [22, 23, 24, 25]),
        (["0:00:00", "23:30:00", "24:15:00", "100:00:00"], [0, 23.5, 24.25, 100]),
        (["23:30", "24:00", "26:15"], [23.5, 24, 26.25]),
    ],
)
def test_a_plate_readers_clock(clocks, hours, indexed, store):
    table = series(store(clocks), hours)
    table = follow(table.set_index("time")["x"] if indexed else table)
    assert analyse(table)["slope"].item() == pytest.approx(24)


@STORES
@pytest.mark.parametrize(
    ("day", "style"),
    [("2020-01-31 ", "%Y-%m-%d "), ("2020-01-31T", "%Y-%m-%dT"), ("31.01.2020 ", "%d.%m.%Y ")],
)
def test_stamps_at_the_end_of_a_day(day, style, store):
    table = series(store([f"{day}{hour}:00" for hour in (21, 23, 24)]), [21, 23, 24])
    table = follow(table, {"...": repr(f"{style}%H:%M")})
    assert analyse(table)["slope"].item() == pytest.approx(24)


def test_both_readings_of_weeks_that_may_wrap():
    labels = ["Week 51", "Week 52", "Week 1", "Week 2"]
    table = series(labels, [51, 52, 1, 2])
    assert analyse(follow(table, after="larger number"))["slope"].item() == 1
    assert analyse(follow(series(labels), {"[...]": repr(labels)}))["score"].item() == 6


def test_minutes_that_look_like_a_zone():
    table = series(["2020-01-01T08-20", "2020-01-01T09-05"], [0, 45])
    table = follow(table, {"...": "'%Y-%m-%dT%H-%M'"})
    assert analyse(table)["slope"].item() == pytest.approx(24 * 60)


def test_refusing_packed_dates_beside_the_code_for_an_unknown_one():
    table = series([20191230, 20191231, 20200101, 99999999], [0, 1, 2, -5])
    assert "such as YYYYMMDD" in advice(table)


@STORES
def test_saying_that_times_are_plain_numbers(store):
    table = follow(series(store(["1,10", "1,9", "2"]), [11, 19, 20]), after="plain numbers")
    assert analyse(table)["slope"].item() == pytest.approx(10)


@STORES
def test_giving_the_format_of_dates(store):
    table = follow(series(store(["01/02/2024", "03/02/2024"])), {"...": "'%d/%m/%Y'"})
    assert analyse(table)["slope"].item() == 0.5


@pytest.mark.parametrize("write", [date.isoformat, lambda day: day])
def test_confirming_years_far_apart(write):
    days = [date(213, 1, 1), date(2013, 1, 1)]
    table = follow(series([write(day) for day in days], [day.toordinal() for day in days]))
    assert analyse(table)["slope"].item() == pytest.approx(1)


DAYS = [datetime(2019, 12, 30) + timedelta(7 * n) for n in range(3)]
MONTHS = [datetime(2019, 11, 1), datetime(2019, 12, 1), datetime(2020, 1, 1)]
HOURS = [datetime(2019, 12, 31, 22) + timedelta(hours=n) for n in range(3)]


@pytest.mark.parametrize("store", [str, float, str.encode])
@pytest.mark.parametrize(
    ("form", "style", "dates"),
    [
        ("YYYYMMDD", "%Y%m%d", DAYS),
        ("YYYYDDD", "%Y%j", DAYS),
        ("YYYYWW", "%G%V", [day - timedelta(7) for day in DAYS]),
        ("YYMMDD", "%y%m%d", [datetime(2045, 12, 30) + timedelta(7 * n) for n in range(3)]),
        ("YYMMDD", "%y%m%d", [datetime(year, 1, 1) for year in (1962, 1968, 1975)]),
        ("YYYYMM", "%Y%m", MONTHS),
        ("YYYY.MM", "%Y.%m", MONTHS),
        ("YYYYMMDDhh", "%Y%m%d%H", HOURS),
        ("YYYYMMDDhhmm", "%Y%m%d%H%M", HOURS),
        ("YYYYMMDDhhmmss", "%Y%m%d%H%M%S", HOURS),
        ("YYYYMMDD.fraction", "%Y%m%d.5", DAYS),
        ("DDMMYYYY", "%d%m%Y", [datetime(2020, 1, day) for day in (1, 2, 3)]),
        ("MMDDYYYY", "%m%d%Y", [datetime(2020, 1, day) for day in (1, 2, 3)]),
    ],
)
def test_refusing_packed_dates(form, style, dates, store):
    days = [(moment - dates[0]) / timedelta(1) for moment in dates]
    table = series([*(store(moment.strftime(style)) for moment in dates), None], [*days, None])
    assert form in advice(table)


@pytest.mark.parametrize(("form", "style"), [("DDMMYY", "%d%m%y"), ("MMDDYY", "%m%d%y")])
@pytest.mark.parametrize("step", ["MS", "20D"])
def test_refusing_packed_dates_that_end_in_a_short_year(form, style, step):
    dates = pd.date_range("2019-09-01", periods=8, freq=step)
    table = series(dates.strftime(style).astype(int), (dates - dates[0]).days)
    with pytest.raises(ValueError, match="distort their order"):
        table.ranktrend.trend()
    assert form in advice(table)


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(
    ("times", "days"),
    [
        ([112019, 122019, 12020], [0, 30, 61]),
        (["2019,11", "2019,12", "2020,01"], [0, 30, 61]),
        (["M201911", "M201912", "M202001"], [0, 30, 61]),
        ([201952, 201953, 202001], [0, 7, 8]),
    ],
)
def test_refusing_packed_other_dates(times, days, indexed):
    table = series(times, days)
    assert "pd.to_datetime" in advice(table.set_index("time")["x"] if indexed else table)


def test_advice_on_a_grid_says_how_to_get_a_table():
    data = xr.DataArray([0, 30, 61], {"time": ["Jan 99", "Jan 00", "Jan 01"]}, name="x")
    table = eval(advice(data).rpartition("df = ")[2])
    assert analyse(follow(table, {"[...]": repr(table["time"].tolist())}))["score"].item() == 3


def test_giving_two_digit_years_their_century():
    table = series(["15JAN62", "15JAN66", "15JAN70"], [0, 1461, 2922])
    assert analyse(follow(table, {"...": "'%d%b%y'"}))["slope"].item() == pytest.approx(1)


@STORES
def test_taking_the_number_from_a_label(store):
    table = series(store(["2 days chilled", "4 days chilled", "10 days chilled"]), [2, 4, 10])
    assert analyse(follow(table, after="larger number"))["slope"].item() == 1


@pytest.mark.parametrize("times", [[20193, 20194, 20201], [2019.3, 2019.4, 2020.1]])
def test_refusing_packed_quarters(times):
    assert "look like dates" in advice(series(times))


def test_giving_categories_their_times():
    labels, months = ["Baseline", 1, 3, 6, 12], [0, 1, 3, 6, 12]
    table = series(pd.Categorical(labels, labels, ordered=True), months)
    assert analyse(follow(table, {"[...]": str(months)}))["slope"].item() == 1


@STORES
@pytest.mark.parametrize("word", ["ND", "n.d.", "BLQ", "<LOQ", "Not detected"])
def test_non_detects_are_kept(word, store):
    table = series(range(4), store([word, word, "6", "7"]))
    assert not re.search("leave|drop", advice(table), re.IGNORECASE)
    assert analyse(follow(table, {"LIMIT": "5"}))["score"].item() == 5


def test_results_above_a_limit_are_kept():
    table = follow(series(range(3), ["1", 2, "TNTC"]), {"LIMIT": "300"})
    assert analyse(table)["score"].item() == 3


@STORES
def test_giving_the_order_of_grades(store):
    table = series(range(3), store(["none", "mild", "bad"]))
    table = follow(table, {"[...]": repr(table["x"].tolist())}, value="x")
    assert analyse(table)["score"].item() == 3


@pytest.mark.parametrize("store", [as_bytes, pd.Categorical, lambda texts: [texts[0], 12.0]])
@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(("meaning", "number"), [("separates thousands", 1234), ("sign", 1.234)])
def test_saying_what_a_mark_means(mark, meaning, number, store):
    values = store([f"1{mark}234", "12"])
    if mark == "." and isinstance(values, list):
        values[1] = "12"
    table = follow(series([0, 1], values), after=meaning)
    assert analyse(table)["slope"].item() == pytest.approx(12 - number)


def test_mending_mixed_marks():
    assert analyse(follow(series(range(3), ["1.5", "2,5", 3.5])))["slope"].item() == 1


@pytest.mark.parametrize(("write", "blank"), [(int, None), (str, None), (str, "")])
@pytest.mark.parametrize("name", ["time", "x"])
def test_subtracting_a_constant(name, write, blank):
    large = pd.Series([*(write(2**70 + n) for n in range(3)), blank], dtype=object)
    table = series([0, 1, 2, None], [0, 1, 2, None]).assign(**{name: large})
    assert analyse(follow(table))["slope"].item() == 1


@pytest.mark.parametrize(
    "labels",
    [
        ["a", "A", 7, 7],
        ["a", "Ａ", "7", "7"],
        [b"a", b"A", b"7", b"7"],
    ],
)
def test_merging_labels(labels):
    table = follow(series([1, 2, 1, 2]).assign(id=labels), subject="id")
    assert analyse(table, subject="id")["n_times"].tolist() == [2, 2]


@pytest.mark.parametrize("ids", ["column", "index", "none"])
@pytest.mark.parametrize(
    "days",
    [
        ["0", "7", "14"],
        [0, 7, 14],
        ["Day 0", "Day 7", "Day 14"],
        pd.date_range("2020", periods=3, freq="7D"),
    ],
)
def test_melting_a_sheet(days, ids):
    sheet = pd.DataFrame([[0, 7, 14], [0, 14, 28]], columns=days)
    if ids != "none":
        sheet = sheet.assign(subject=["a", "b"])
    table = follow(sheet.set_index("subject") if ids == "index" else sheet)
    assert analyse(table, subject="subject")["slope"].tolist() == [1, 2]


@pytest.mark.parametrize("index", [[0, 1], [0, 0]])
@pytest.mark.parametrize("others", [{}, {"arm": "a"}, {"mouse": ["a", "b"]}])
def test_melting_names_the_subject(others, index):
    sheet = pd.DataFrame([[0, 7, 14], [0, 14, 28]], index, ["0", "7", "14"]).assign(**others)
    subject = re.search(r"subject='(\w+)'", advice(sheet))[1]
    assert analyse(follow(sheet), subject=subject)["slope"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "names",
    [
        ["id", "age", "wt0", "wt7", "wt14"],
        ["id", "value", 0, 7, 14],
        ["id", "survival time", 0, 7, 14],
    ],
)
def test_melting_other_sheets(names):
    sheet = pd.DataFrame([["a", 50, 0, 7, 14], ["b", 60, 0, 14, 28]], columns=names)
    value = re.search(r"value_name='(\w+)'", advice(sheet))[1]
    assert analyse(follow(sheet), subject="id", value=value)["slope"].tolist() == [1, 2]


def test_a_sheet_is_told_to_melt_and_nothing_else():
    message = advice(pd.DataFrame({"id": [1], "0": [1], "7": [2]}), time="day", value="volume")
    assert "var_name='day'" in message
    assert "value_name='volume'" in message
    assert "Set `" not in message


@pytest.mark.parametrize("names", [["year", "1", "2"], ["year", "wt1", "wt2"]])
def test_a_table_with_times_is_not_told_to_melt(names):
    assert "Did you mean 'year'?" in advice(pd.DataFrame([[1, 2, 3]], columns=names))


def test_only_likely_names_are_suggested():
    grid = xr.DataArray(np.zeros((2, 2, 2)), dims=["year", "latitude", "longitude"])
    assert "Did you mean 'year'?" in advice(grid)
    assert "Did you mean" not in advice(grid.rename(year="n"))
    assert "Did you mean 'latitude'?" in advice(grid, time="year", variable="latitde")


def test_naming_the_index():
    table = pd.DataFrame({"x": [1, 2, 3]}, pd.date_range("2020", periods=3))
    assert analyse(follow(table, time="day"), time="day")["slope"].item() == 1
    assert "rename_axis" not in advice(table.assign(time=[1, 2, 3]), value="y")


@pytest.mark.parametrize(
    "text", ["time;x\n1;2\n2;4", "time\tx\n1\t2\n2\t4", "Study,\ntime,x\n1,2\n2,4"]
)
def test_reading_the_file_again(text):
    code = re.search(r"pd.read_csv\(.*?\)", advice(pd.read_csv(io.StringIO(text))))[0]
    table = eval(code.replace("...", "file"), {"pd": pd, "file": io.StringIO(text)})
    assert analyse(table)["slope"].item() == 2


@pytest.mark.parametrize(
    "labels",
    [
        ["Day 0", "Day 2", "Day 10"],
        ["5", "10", "20"],
        ["30NOV2020", "15DEC2020", "14JAN2021"],
        ["Day 1", "Week 2", "Week 12"],
        ["Baseline", "Week 2", "Week 12"],
    ],
)
def test_categories_that_were_sorted_as_text(labels):
    table = series(pd.Categorical(labels, ordered=True))
    with pytest.raises(ValueError, match="alphabetical") as caught:
        table.ranktrend.trend()
    names = {"df": table, "pd": pd}
    exec(str(caught.value).splitlines()[-1].replace("[...]", repr(labels)), names)
    assert table.ranktrend.trend(test="sum")["statistic"] == pytest.approx(3 / np.sqrt(11 / 3))


def test_merging_labels_that_differ_in_their_dash():
    table = series([1, 2, 3]).assign(id=["M-1", "M–1", "M−1"])
    assert analyse(follow(table, subject="id"), subject="id")["score"].tolist() == [3]


def test_short_years_that_come_first():
    table = series(["21-Nov-25", "21-Dec-12", "22-Jan-05", "22-Feb-02"])
    style = re.search("format='(.*)'", advice(table))[1]
    table["time"] = pd.to_datetime(table["time"], format=style)
    assert analyse(table)["score"].item() == 6


@pytest.mark.parametrize(
    ("times", "blank", "filling"),
    [
        (["30/01/2020", "01/02/2020", "03/02/2020"], "...", "'%d/%m/%Y'"),
        (["z", "y", "x"], "[...]", "['z', 'y', 'x']"),
        (["23:30:00", "24:00:00", "25:15:00"], "...", ""),
    ],
)
def test_advice_on_dask(times, blank, filling):
    dd = pytest.importorskip("dask.dataframe")
    names = {"df": dd.from_pandas(series(times), npartitions=2), "pd": pd, "dd": dd}
    with pytest.raises(ValueError, match="df") as caught:
        ranktrend.trend_by_variable(names["df"]).compute(scheduler="sync")
    code = re.search("^df.*", str(caught.value), re.MULTILINE)[0]
    exec(code.replace(blank, filling), names)
    assert ranktrend.trend_by_variable(names["df"]).compute(scheduler="sync")["score"].item() == 3
