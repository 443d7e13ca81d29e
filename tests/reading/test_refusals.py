"""A refusal names its cause and the call that mends it, and the mended table is read rightly."""

import io
from datetime import date, datetime, timedelta

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktrend


def analyse(table, **roles):
    result = ranktrend.trend_by_variable(table, **roles)
    return result.compute(scheduler="sync") if hasattr(result, "compute") else result


def refusal(table, match=".", **roles):
    with pytest.raises(ValueError, match=match) as caught:
        analyse(table, **roles)
    return str(caught.value)


def slope(table, **mended):
    return analyse(table.assign(**mended))["slope"].item()


def score(table, **mended):
    return analyse(table.assign(**mended))["score"].item()


def in_order(column):
    return column.astype(pd.CategoricalDtype(column.tolist(), ordered=True))


def series(times, values=None):
    return pd.DataFrame({"time": times, "x": range(len(times)) if values is None else values})


def as_bytes(texts):
    return pd.Series([text.encode() for text in texts], dtype=object)


STORES = pytest.mark.parametrize("store", [list, as_bytes, pd.Categorical])


@STORES
@pytest.mark.parametrize(
    "labels",
    [
        ["12:00 PM", "1:00 PM", "2:00 PM"],
        ["30.12", "31.12", "01.01"],
        ["z", "y", "x"],
        ["Jan 99", "Jan 00", "Jan 01"],
        ["2330", "0", "30"],
        ["22h", "0h", "2h"],
        ["1,10", "1,9", "2"],
        ["2 days chilled", "4 days chilled", "10 days chilled"],
    ],
)
def test_times_without_a_certain_order(labels, store):
    table = series(store(labels))
    for data in (table, table.set_index("time")):
        refusal(data, "time: in column 'time', .*cannot.* order.*pd.CategoricalDtype")
    mended = table.assign(time=in_order(table["time"]))
    assert mended.ranktrend.trend(test="sum")["statistic"] == pytest.approx(3 / np.sqrt(11 / 3))


def test_times_of_a_grid_without_a_certain_order():
    data = xr.DataArray([0, 30, 61], {"time": ["Jan 99", "Jan 00", "Jan 01"]}, name="x")
    refusal(data, "start again.*pd.CategoricalDtype")


@STORES
@pytest.mark.parametrize(
    ("clocks", "hours"),
    [
        (["22:00:00", "23:00:00", "24:00:00", "25:00:00"], [22, 23, 24, 25]),
        (["0:00:00", "23:30:00", "24:15:00", "100:00:00"], [0, 23.5, 24.25, 100]),
    ],
)
def test_a_plate_readers_clock(clocks, hours, store):
    table = series(store(clocks), hours)
    refusal(table, "pd.to_timedelta")
    assert slope(table, time=pd.to_timedelta(clocks)) == pytest.approx(24)


@STORES
@pytest.mark.parametrize("day", ["2020-01-31 ", "2020-01-31T", "31.01.2020 "])
def test_stamps_at_the_end_of_a_day(day, store):
    table = series(store([f"{day}{hour}:00" for hour in (21, 23, 24)]))
    refusal(table, "24:00 must be written as 00:00 of the next day.*pd.to_datetime")


@STORES
@pytest.mark.parametrize(
    ("texts", "cause", "style", "days"),
    [
        (["01/02/2024", "03/02/2024"], "ambiguous", "%d/%m/%Y", [0, 2]),
        (["2020-01-01T08-20", "2020-01-02T02-20"], "a zone", "%Y-%m-%dT%H-%M", [0, 0.75]),
        (["21-Nov-25", "21-Dec-12", "22-Jan-05"], "year last", "%y-%b-%d", [0, 17, 41]),
    ],
)
def test_dates_with_two_readings(texts, cause, style, days, store):
    table = series(store(texts), days)
    refusal(table, f"{cause}.*pd.to_datetime")
    assert slope(table, time=pd.to_datetime(texts, format=style)) == pytest.approx(1)


@pytest.mark.parametrize("write", [date.isoformat, lambda day: day])
def test_years_far_apart(write):
    days = [date(213, 1, 1), date(2013, 1, 1)]
    table = series([write(day) for day in days], [day.toordinal() for day in days])
    refusal(table, "years jump from 213 to 2013.*to_numpy")
    assert slope(table, time=table["time"].to_numpy("datetime64[us]")) == pytest.approx(1)


def test_two_digit_years_in_two_centuries():
    table = series(["15JAN62", "15JAN66", "15JAN70"], [0, 1461, 2922])
    refusal(table, "two-digit years.*in full")
    assert slope(table, time=["15JAN1962", "15JAN1966", "15JAN1970"]) == pytest.approx(1)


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
def test_packed_dates(form, style, dates, store):
    days = [(moment - dates[0]) / timedelta(1) for moment in dates]
    table = series([*(store(moment.strftime(style)) for moment in dates), None], [*days, None])
    assert form in refusal(table)


def test_packed_dates_beside_the_code_for_an_unknown_one():
    table = series([20191230, 20191231, 20200101, 99999999], [0, 1, 2, -5])
    assert "such as YYYYMMDD" in refusal(table)


@pytest.mark.parametrize(("form", "style"), [("DDMMYY", "%d%m%y"), ("MMDDYY", "%m%d%y")])
@pytest.mark.parametrize("step", ["MS", "20D"])
def test_packed_dates_that_end_in_a_short_year(form, style, step):
    dates = pd.date_range("2019-09-01", periods=8, freq=step)
    table = series(dates.strftime(style).astype(int), (dates - dates[0]).days)
    with pytest.raises(ValueError, match="distort their order"):
        table.ranktrend.trend()
    assert form in refusal(table)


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
def test_packed_other_dates(times, days, indexed):
    table = series(times, days)
    assert "pd.to_datetime" in refusal(table.set_index("time")["x"] if indexed else table)


@pytest.mark.parametrize("times", [[20193, 20194, 20201], [2019.3, 2019.4, 2020.1]])
def test_packed_quarters(times):
    assert "look like dates" in refusal(series(times))


def test_categories_in_unequal_steps():
    labels, months = ["Baseline", 1, 3, 6, 12], [0, 1, 3, 6, 12]
    table = series(pd.Categorical(labels, labels, ordered=True), months)
    refusal(table, "not equally far apart.*rename_categories")
    assert slope(table, time=table["time"].cat.rename_categories(months).astype(float)) == 1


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
    with pytest.raises(ValueError, match=r"alphabetical.*set_categories"):
        table.ranktrend.trend()
    table["time"] = table["time"].cat.set_categories(labels)
    assert table.ranktrend.trend(test="sum")["statistic"] == pytest.approx(3 / np.sqrt(11 / 3))


@STORES
@pytest.mark.parametrize("word", ["ND", "n.d.", "BLQ", "<LOQ", "Not detected"])
def test_non_detects_are_to_be_kept(word, store):
    table = series(range(4), store([word, word, "6", "7"]))
    message = refusal(table, "cannot read.*replace.*detection limit").lower()
    assert "leave" not in message
    assert "drop" not in message
    assert score(table, x=["<5", "<5", "6", "7"]) == 5


def test_results_above_a_detection_limit_are_to_be_kept():
    table = series(range(3), ["1", 2, "TNTC"])
    refusal(table, "'TNTC'.*replace.*'>4'")
    assert score(table, x=table["x"].replace({"TNTC": ">300"})) == 3


@STORES
def test_grades_without_an_order(store):
    table = series(range(3), store(["none", "mild", "bad"]))
    refusal(table, "cannot read.*pd.CategoricalDtype", value="x")
    assert score(table, x=in_order(table["x"])) == 3


@STORES
@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_a_mark_that_may_separate_thousands(mark, other, store):
    refusal(series([0, 1], store([f"1{mark}234", "12"])), "ambiguous.*decimal=, thousands=")
    file = io.StringIO(f"time;x\n0;1{mark}234\n1;12")
    assert slope(pd.read_csv(file, sep=";", thousands=mark, decimal=other)) == 12 - 1234


def test_mixed_decimal_signs():
    table = series(range(3), ["1.5", "2,5", "3.5"])
    refusal(table, "mixed with decimal commas.*str.replace")
    assert slope(table, x=table["x"].str.replace(",", ".")) == 1


@pytest.mark.parametrize(("write", "blank"), [(int, None), (str, None), (str, "")])
@pytest.mark.parametrize("name", ["time", "x"])
def test_integers_that_rounding_would_tie(name, write, blank):
    large = pd.Series([*(write(2**70 + n) for n in range(3)), blank], dtype=object)
    table = series([0, 1, 2, None], [0, 1, 2, None]).assign(**{name: large})
    refusal(table, "tied by rounding. Subtract a constant")


@pytest.mark.parametrize("labels", [["a", "A", 7], ["a", "Ａ"], [b"a", b"A"], ["M-1", "M–1"]])
def test_two_spellings_of_one_label(labels):
    table = series(range(len(labels))).assign(id=labels)
    refusal(table, "subject: .*differ only in case or width.*str.upper", subject="id")


def test_the_errors_of_several_columns_come_together():
    lines = refusal(series(["z", "y"], ["1", "ND"])).splitlines()
    assert [line.partition(",")[0] for line in lines] == [
        "value: in column 'x'",
        "time: in column 'time'",
    ]


@pytest.mark.parametrize(
    "days",
    [
        ["0", "7", "14"],
        [0, 7, 14],
        ["Day 0", "Day 7", "Day 14"],
        pd.date_range("2020", periods=3, freq="7D"),
    ],
)
def test_a_sheet_with_a_column_for_each_time(days):
    sheet = pd.DataFrame([[0, 7, 14], [0, 14, 28]], columns=days).assign(id=["a", "b"])
    refusal(sheet, "no column or index level 'time'.*melt")
    assert analyse(sheet.melt("id", var_name="time"), subject="id")["slope"].tolist() == [1, 2]


def test_a_missing_name_is_answered_with_the_nearest_and_the_list():
    grid = xr.DataArray(np.zeros((2, 2, 2)), dims=["year", "latitude", "longitude"])
    assert "Did you mean" not in refusal(grid, "one of 'year', 'latitude', 'longitude'")
    refusal(grid, "Did you mean 'latitude'", time="year", variable="latitde")


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["30/01/2020", "01/02/2020", "03/02/2020"], "only ISO dates.*to_datetime"),
        (["z", "y", "x"], "cannot order.*CategoricalDtype"),
        (["23:30:00", "24:00:00", "25:15:00"], "cannot order.*to_timedelta"),
    ],
)
def test_text_times_on_dask(times, message):
    refusal(dd.from_pandas(series(times), npartitions=2), message)
