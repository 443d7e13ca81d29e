"""However a table is stored, it gives the result of the plain one."""

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from dateutil import tz

from ranktrend import RankTrendWarning
from ranktrend._reading.keys import read_key
from ranktrend._reading.text import as_text
from ranktrend._reading.times import read_times
from ranktrend._reading.values import could_be_values, read_values

TEXT = pd.DataFrame(
    {
        "id": ["Pat 0"] * 3 + ["Zoë 1"] * 3,
        "time": ["Week 2", "Week 4", "Week 12"] * 2,
        "x": ["<3", "4", "10", "9.5", "", "7"],
    }
)
NUMBERS = pd.DataFrame({"id": [7, 7, 7, 300, 300], "time": [1, 2, 256, 1, 256], "x": range(5)})


def analyse(table, **roles):
    return table.ranktrend.trend_by_variable(**{"subject": "id"} | roles)


def assert_same_rows(found, expected):
    assert found.index.tolist() == expected.index.tolist()
    pd.testing.assert_frame_equal(found.set_axis(expected.index), expected)


def series(times, values=None):
    values = range(len(times)) if values is None else values
    table = pd.DataFrame({"time": times, "x": values})
    return table.ranktrend.trend_by_variable().loc["x"]


def arrow(kind):
    return lambda column: pd.arrays.ArrowExtensionArray(pa.array(column.tolist(), kind))


def encoded(column, encoding="utf-8"):
    return pd.Series([text.encode(encoding) for text in column], dtype=object)


STORES = {
    "utf-8": encoded,
    "padded": lambda column: encoded(column + " \0\0"),
    "some bytes": lambda column: encoded(column).where(column.index % 2 == 0, column),
    "numpy": lambda column: np.array(encoded(column).tolist()),
    "categories": lambda column: encoded(column).astype("category"),
    "large_string": arrow(pa.large_string()),
    "binary": arrow(pa.binary()),
    "large_binary": arrow(pa.large_binary()),
    "full-width": lambda column: column.str.translate({48 + n: 0xFF10 + n for n in range(10)}),
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("name", TEXT)
def test_stores_of_text(store, name):
    assert_same_rows(analyse(TEXT.assign(**{name: STORES[store](TEXT[name])})), analyse(TEXT))


@pytest.mark.parametrize("kind", [pa.string_view(), pa.binary_view()], ids=str)
def test_arrow_views(kind):
    """pandas cannot compare such frames, as the check after each public call would."""
    views = pd.DataFrame({name: arrow(kind)(TEXT[name]) for name in TEXT})
    assert read_key(views["id"], "subject").codes.tolist() == [0, 0, 0, 1, 1, 1]
    assert read_times(views["time"], False).meanings.tolist() == [2, 4, 12]
    assert could_be_values(views["x"])
    assert read_values(views["x"], False).high[1:4].tolist() == [4, 10, 9.5]


def test_bytes_in_xarray_and_in_names():
    data = xr.DataArray(np.array([b"<3", b"10", b"4"]), {"time": np.array([b"D2", b"D12", b"D4"])})
    assert data.ranktrend.trend_by_variable()["score"] == 3
    found = analyse(TEXT.rename(columns=str.encode), value="x")
    assert found["score"].tolist() == analyse(TEXT)["score"].tolist()


@pytest.mark.parametrize("name", TEXT)
def test_bytes_that_are_not_utf_8_are_refused(name):
    with pytest.raises(ValueError, match="encoding="):
        analyse(TEXT.assign(**{name: encoded(TEXT[name] + "é", "cp1252")}))


def test_blank_bytes_are_no_label():
    with pytest.warns(RankTrendWarning, match="1 row has a value but no key"):
        found = analyse(TEXT.assign(id=[b"", b"a", b"a", b"b", b"b", b"b"]))
    assert found["n_times"].tolist() == [2, 2]


@pytest.mark.parametrize(
    "labels",
    [
        ["a\0b", "a\0c", "\0d"],
        [2**53, 2**53 + 1, 2**70, 2**70 + 1],
        [2**53, str(2**53 + 1), 0.5],
        [2**53, 2**53 + 1, 0.5],
    ],
)
def test_different_labels_stay_apart(labels):
    key = read_key(pd.Series([*labels, None], dtype=object), "subject")
    assert sorted(key.codes) == list(range(-1, len(labels)))


@pytest.mark.parametrize("dtype", [object, "string[python]", "string[pyarrow]"])
@pytest.mark.parametrize(
    "twin",
    [
        *("Pat\u00a00", "Pat\u202f0", "Pat\u30000", "Pat\t0", "Pat  0", "Pat 0\0", "\0Pat 0"),
        *("P\u200bat 0", "Pa\u00adt 0", "Pat \u200e0", "Pat 0\ufe0f", "\u2060Pat 0", "Pat ０"),
    ],
)
def test_what_cannot_be_seen_makes_no_label(twin, dtype):
    labels = pd.Series([twin, *TEXT["id"][1:]], dtype=dtype)
    assert_same_rows(analyse(TEXT.assign(id=labels)), analyse(TEXT))
    assert as_text(twin) == as_text(twin.encode()) == "Pat 0"


def test_ordered_categories_are_cleaned_too():
    order = [b"", b"V 1", b"V\xc2\xa01", b"V 2", b"V 3"]
    labels = pd.Categorical([b"V 1", b"V 2", b"V 3"], order, ordered=True)
    assert series(labels).slope == 1
    assert series(range(4), pd.Categorical(order[:4], order, ordered=True)).score == 2


@pytest.mark.parametrize("dtype", [">i4", ">u2", ">f8", ">f4", "float16"])
@pytest.mark.parametrize("name", NUMBERS)
def test_stores_of_numbers(dtype, name):
    table = NUMBERS.assign(**{name: NUMBERS[name].to_numpy().astype(dtype)})
    assert_same_rows(analyse(table), analyse(NUMBERS))


@pytest.mark.parametrize("dtype", [">M8[s]", ">M8[ns]", ">m8[s]"])
def test_big_endian_times(dtype):
    days = np.array([0, 2, 4], dtype[1:3] + "[D]").astype(dtype)
    assert series(days).slope == 0.5


def test_intervals_as_column_labels():
    table = pd.DataFrame([[1, 3], [2, 2], [3, 1]], columns=pd.interval_range(0, 2))
    found = table.rename_axis("time").ranktrend.trend_by_variable(value=list(table.columns))
    assert found["score"].tolist() == [3, -3]
    assert table.rename_axis(1).ranktrend.trend(time=1, value=table.columns[0]).n_times == 3


@pytest.mark.parametrize("write", [int, str, Decimal, "Step {}".format, lambda n: str(n).encode()])
@pytest.mark.parametrize("start", [2**53, -(2**60), 2**63])
def test_large_integers_are_exact_times(write, start):
    times = [write(start + step) for step in (0, 1, 2)]
    row = series(pd.Series([*times, ""], dtype=object), [0, 1, 2, np.nan])
    assert (row.score, row.slope) == (3, 1)


@pytest.mark.parametrize("write", [int, str, Decimal, "<={}".format])
@pytest.mark.parametrize("start", [2**53, 2**70, 10**400], ids=["2**53", "2**70", "10**400"])
def test_large_integers_are_never_tied(write, start):
    numbers = pd.Series([write(start), write(start + 1)], dtype=object)
    with pytest.raises(ValueError, match="tied by rounding"):
        series([1, 2], numbers)
    if start > 2**64 and write in (int, str):
        with pytest.raises(ValueError, match="tied by rounding"):
            series(numbers)


@pytest.mark.parametrize("zone", [tz.gettz("Europe/Oslo"), ZoneInfo("Europe/Oslo")])
def test_the_hour_that_comes_twice(zone):
    start = datetime(2023, 10, 29, 0, 0, tzinfo=timezone.utc)
    times = [(start + timedelta(minutes=30 * n)).astimezone(zone) for n in range(5)]
    row = series(pd.Series(times, dtype=object))
    assert (row.score, row.slope) == pytest.approx((10, 48))
    assert len(read_key(pd.Series(times, dtype=object), "by").labels) == 5


@pytest.mark.parametrize("years", [(1659, 1660, 1661), (1659, 1959, 2400), (850, 851, 852)])
@pytest.mark.parametrize(
    "write",
    [
        lambda day: day,
        date.isoformat,
        lambda day: f"{day.isoformat()}T00:00Z",
        lambda day: datetime(day.year, 1, 1),
        lambda day: pd.Period(year=day.year, freq="Y"),
    ],
)
def test_dates_beyond_nanoseconds(years, write):
    days = [date(year, 1, 1) for year in years]
    row = series(pd.Series(map(write, days), dtype=object), [day.toordinal() for day in days])
    assert (row.score, row.slope) == pytest.approx((3, 1))
