"""Values that could be misread, such as grades, fill values and units, are read or refused."""

import io
import re
from datetime import date, timedelta

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktrend
from ranktrend import trend_by_variable

GRADES = ["none", "mild", "moderate", "severe"]


def analyse(data, function=trend_by_variable, **roles):
    result = function(data, **roles)
    return result.compute(scheduler="sync") if hasattr(result, "compute") else result


def number(data, name="score", **roles):
    return np.asarray(analyse(data, **roles)[name]).item()


def refusal(data, match, **roles):
    with pytest.raises(ValueError, match=match) as caught:
        analyse(data, **roles)
    return str(caught.value)


def laid_out(values, layout="frame"):
    table = pd.DataFrame({"time": range(len(values)), "x": values})
    if layout == "dask":
        return dd.from_pandas(table, npartitions=2)
    if layout == "xarray":
        return xr.Dataset({"x": ("time", table["x"].values)})
    return table.set_index("time")["x"] if layout == "series" else table


def ordered(labels, categories=None):
    return pd.Categorical(labels, categories, ordered=True)


def through_stata(table, **options):
    file = io.BytesIO()
    table.to_stata(file, write_index=False, **options)
    return pd.read_stata(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("layout", ["frame", "series", "dask", "xarray"])
def test_grades_that_stata_sorted(layout):
    grades = through_stata(laid_out(pd.Categorical(np.repeat(GRADES, 2))))["x"]
    shown = "alphabetical order.*'mild', 'moderate', 'none', 'severe'"
    refusal(laid_out(grades, layout), f"{shown}.*set_categories")
    assert number(laid_out(grades.cat.set_categories(GRADES), layout)) == 24


@pytest.mark.parametrize("layout", ["frame", "dask"])
def test_keeping_an_order_that_is_alphabetical(layout):
    grades = ordered(["mild", "moderate", "NA", "severe"])
    refusal(laid_out(grades, layout), "alphabetical.*rename_categories")
    numbered = grades.rename_categories(["NA", "1 mild", "2 moderate", "3 severe"])
    assert number(laid_out(numbered, layout)) == 3


def test_sorted_words_as_times_and_covariates():
    table = pd.DataFrame({"time": ordered(GRADES), "x": range(4)})
    refusal(table, "time: .*alphabetical")
    assert number(table.assign(time=ordered(GRADES, GRADES))) == 6
    table = laid_out([1, 3, 2, 4, 6, 5, 8, 7]).assign(c=ordered(GRADES * 2))
    roles = {"value": "x", "covariates": "c", "name": "pvalue"}
    refusal(table, "covariates: .*alphabetical", value="x", covariates="c")
    mended = table.assign(c=ordered(GRADES * 2, GRADES))
    assert number(mended, **roles) == number(table.assign(c=[0, 1, 2, 3] * 2), **roles)


@pytest.mark.parametrize("doses", [["low", "medium", "high"], ["5 mg", "10 mg", "20 mg"]])
def test_sorted_words_as_ordered_groups(doses):
    table = pd.DataFrame({"id": range(9), "time": 0, "x": range(9)})
    roles = {"function": ranktrend.growth, "subject": "id", "group": "dose", "test": "ordered"}
    refusal(table.assign(dose=ordered(np.repeat(doses, 3))), "alphabetical", **roles)
    mended = table.assign(dose=ordered(np.repeat(doses, 3), doses))
    expected = number(table.assign(dose=table["id"] // 3), "statistic", **roles)
    assert number(mended, "statistic", **roles) == expected > 0


def test_sorted_words_as_members():
    table = pd.DataFrame({"a": ordered(GRADES), "b": ordered(GRADES[::-1])})
    refusal(table, "alphabetical", function=ranktrend.intrapair, members=["a", "b"])


@pytest.mark.parametrize(
    "labels",
    [
        "A,B,C",
        "I,II,III,IV",
        "grade 1,grade 2,grade 3",
        "Stage I,Stage IIa,Stage IIb",
        "a) none,b) mild,c) bad",
        "1 none,2 mild,3 bad",
        "0,1,2,3+",
        "-,+,++",
        "no,yes",
        "none,mild,severe",
    ],
)
def test_grades_that_show_their_order_are_read(labels):
    labels = labels.split(",")
    assert number(laid_out(ordered(labels, labels))) == len(labels) * (len(labels) - 1) / 2


@pytest.mark.parametrize("layout", ["frame", "series", "dask"])
def test_values_that_stata_labelled_in_part(layout):
    months = through_stata(laid_out([0, 6, 12, 18]), value_labels={"x": {0: "none"}})["x"]
    if layout == "dask":
        months = months.cat.rename_categories(str)
    refusal(laid_out(months, layout), "equal steps.*replace")
    assert number(laid_out(months.astype(str).replace("none", "0"), layout), "slope") == 6
    answers = through_stata(laid_out([1, 9, 2, 3]), value_labels={"x": {9: "Refused"}})["x"]
    if layout != "dask":
        refusal(laid_out(answers, layout), "Refused.*remove_categories")
        assert number(laid_out(answers.cat.remove_categories("Refused"), layout)) == 3


def test_numbers_as_categories_are_refused_only_for_slopes():
    table = laid_out(ordered([0, 6, 12]))
    refusal(table, "equal steps.*astype")
    assert number(table.astype(float), "slope") == 6
    assert ranktrend.trend(table)["n_times"] == 3
    assert number(laid_out(ordered([1, 2, 3])), "slope") == 1


def test_a_code_among_ordered_groups():
    table = pd.DataFrame({"id": range(6), "time": 0, "x": range(6)})
    roles = {"function": ranktrend.growth, "subject": "id", "group": "dose", "test": "ordered"}
    coded = table.assign(dose=ordered(["none", "none", 1, 1, 2, 2], [1, 2, "none"]))
    expected = number(table.assign(dose=table["id"] // 2), "statistic", **roles)
    refusal(coded, "equal steps", **roles)
    chosen = table.assign(dose=coded["dose"].cat.reorder_categories(["none", 1, 2]))
    assert number(chosen, "statistic", **roles) == expected


@pytest.mark.parametrize("marker", ["NA", ".", "n/a", b"NaN", "-"])
def test_a_category_that_marks_a_missing_value(marker):
    assert number(laid_out(ordered([1, marker, 2, 3], [1, 2, 3, marker]))) == 3


def test_a_dash_among_words_may_be_a_grade():
    labels = ["-", "weak", "strong"]
    grades = ordered(labels, labels)
    refusal(laid_out(grades), "dash.*rename_categories")
    assert number(laid_out(grades.rename_categories({"-": "(-)"}))) == 3


@pytest.mark.parametrize("layout", ["frame", "series", "dask", "xarray"])
@pytest.mark.parametrize("dtype", ["m8[ns]", "duration[s][pyarrow]", object, "category"])
def test_durations_are_read_in_days(layout, dtype):
    spells = pd.Series([timedelta(hours=12), timedelta(2), None, timedelta(5)], dtype="m8[ns]")
    if (layout, dtype) in [("dask", object), ("xarray", "duration[s][pyarrow]")]:
        dtype = "m8[ns]"  # Neither library holds these.
    assert number(laid_out(spells.astype(dtype), layout), "slope") == 1.5


def test_durations_are_the_values_only_for_want_of_numbers():
    assert number(laid_out([3, 2, 1]).assign(wait=pd.to_timedelta([1, 2, 3], "D"))) == -3
    spells = xr.DataArray(np.array([1, 3, 5], "m8[D]").astype("m8[ns]"), dims="time").chunk(1)
    slope = analyse(spells.assign_coords(time=("time", [0, 1, 2], {"units": "year"})))["slope"]
    assert (slope.item(), slope.attrs["units"]) == (2, "day year-1")


@pytest.mark.parametrize("layout", ["frame", "series", "dask", "xarray"])
def test_any_word_among_values_can_be_censored(layout):
    data = laid_out(np.array(["1.5", "2.5", "OVRFLW"], object), layout)
    refusal(data, "OVRFLW.*'>4'")
    assert number(laid_out(np.array(["1.5", "2.5", ">4"], object), layout)) == 3


def test_a_sheets_error_in_a_covariate_is_missing():
    table, roles = laid_out([1, 3, 2, 4, 6, 5, 7]), {"value": "x", "covariates": "c"}
    flows = [2, 1, "#DIV/0!", 5, 3, 7, 4]
    assert "strata" not in refusal(table.assign(c=flows), "missing value", **roles)
    mended = table.assign(c=pd.Series(flows).replace({"#DIV/0!": None}))
    expected = number(table.assign(c=pd.to_numeric(flows, "coerce")), "pvalue", **roles)
    assert number(mended, "pvalue", **roles) == expected
    refusal(table.assign(c=list("abcabca")), "strata", **roles)


def monthly(**options):
    return pd.Series(range(36), pd.date_range("2020", periods=36, freq="MS", **options), name="x")


@pytest.mark.parametrize("wrap", [pd.Index, np.array, list, pd.Series, xr.DataArray, lambda x: [x]])
@pytest.mark.parametrize("as_array", [False, True])
def test_an_array_where_a_name_belongs(wrap, as_array):
    series = monthly(name="time")
    data = series.to_xarray() if as_array else series
    message = refusal(data, '"time.month"', strata=wrap(series.index.month))
    assert len(message) < 200
    assert number(data, strata=re.search('"(.*)"', message)[1]) == 36


def test_set_index_is_offered_only_for_a_name_that_the_index_lacks():
    assert "set_index" not in refusal(laid_out(["1", "x"], "series"), "cannot read")
    refusal(laid_out([1, 2], "series"), "set_index", subject="site")


@pytest.mark.parametrize("lazy", [False, True])
def test_a_zone_held_by_arrow(lazy):
    table = monthly(tz="Asia/Tokyo", name="time").reset_index()
    table = table.astype({"time": "timestamp[us, tz=Asia/Tokyo][pyarrow]"})
    found = analyse(dd.from_pandas(table, 2) if lazy else table, by="time.year")
    assert found["n_times"].tolist() == [12, 12, 12]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("fiscal", "part"),
    [(True, part) for part in ("quarter", "qyear", "year", "month", "day_of_year")]
    + [(False, part) for part in ("day_of_year", "day_of_week", "is_leap_year", "quarter", "date")],
)
def test_parts_are_those_of_pandas(fiscal, part, lazy):
    times = pd.Series(pd.period_range("2020Q1", periods=5, freq="Q-MAR"))
    table = pd.DataFrame({"time": times if fiscal else times.dt.start_time, "x": range(5)})
    found = analyse(dd.from_pandas(table, 2) if lazy else table, by=f"time.{part}")
    counts = found.reset_index().set_index(part)["n_times"]
    assert counts.to_dict() == getattr(table["time"].dt, part).value_counts().to_dict()


def test_parts_in_a_models_calendar():
    times = xr.date_range("2000", periods=24, freq="MS", calendar="360_day", use_cftime=True)
    data = xr.DataArray(range(24), {"time": times})
    for part in ("day_of_year", "dayofyear"):
        assert np.ravel(analyse(data, by=f"time.{part}")[part]).tolist() == list(range(1, 360, 30))
    assert analyse(data, by="time.quarter")["n_times"].values.tolist() == [6] * 4
    refusal(data, "no qyear", by="time.qyear")


@pytest.mark.parametrize("layout", ["frame", "text", "series", "dask", "xarray"])
def test_winter_in_two_halves(layout):
    series = monthly(name="time")
    # Each winter has one value, so a December that joins the wrong January shows.
    series[:] = series.index.year + (series.index.month == 12)
    table = series.reset_index()
    data = {
        "frame": table,
        "text": table.astype({"time": str}),
        "series": series,
        "dask": dd.from_pandas(series.to_frame(), 2),
        "xarray": series.to_xarray(),
    }[layout]
    roles = {"value": "x", "by": "time.season", "duplicates": "mean"}
    refusal(data, "cuts a winter in two.*dt.month == 12", time="time.year", **roles)
    dates = table["time"].dt
    found = analyse(table.assign(winter=dates.year + (dates.month == 12)), time="winter", **roles)
    assert [found[name].loc["DJF"].item() for name in ("n_times", "slope")] == [4, 1]


def test_a_week_in_two_halves():
    days = pd.date_range("2015-01-05", "2021-12-31")
    table = pd.DataFrame({"time": days, "x": days.isocalendar().year.to_numpy(float)})
    roles = {"value": "x", "by": "time.week", "duplicates": "mean"}
    refusal(table, "cuts a week in two.*isocalendar", time="time.year", **roles)
    table["week_year"] = table["time"].dt.isocalendar().year
    found = analyse(table, time="week_year", **roles)
    assert [found[name].loc[53].item() for name in ("n_times", "slope")] == [2, 1]


def test_winters_that_are_whole_are_read():
    means = monthly(name="time").resample("QS-DEC").mean()
    assert analyse(means, time="time.year", by="time.season").loc["DJF", "n_times"].item() == 4


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("as_dataset", [False, True])
@pytest.mark.parametrize(
    ("fill", "attrs"),
    [
        (-99, {"valid_range": [1, 3]}),
        (-99, {"valid_min": 0}),
        (99.0, {"valid_max": 3}),
        (9.96921e36, {}),
        (np.float32(9.96921e36), {}),
        (np.int16(-32767), {}),
        (np.int16(99), {"valid_range": np.int16([1, 3]), "scale_factor": 0.1, "add_offset": 273.0}),
        (np.int16(99), {"valid_range": np.float32([0.1, 0.3]), "scale_factor": 0.1}),
    ],
)
def test_fills_that_decoding_leaves(fill, attrs, as_dataset, lazy):
    values = np.array([1, fill, 2, 3], type(fill))
    data = xr.decode_cf(xr.Dataset({"x": ("time", values, attrs)}))
    data = data if as_dataset else data["x"]
    data = data.chunk(time=2) if lazy else data
    refusal(data, "not decoded.*where")
    mended = data.where(xr.DataArray([True, False, True, True], dims="time"))
    (mended["x"] if as_dataset else mended).attrs = {}
    assert number(mended) == 3
    assert number(data.isel(time=[0, 2, 3])) == 3


def test_a_packed_range_is_not_held_against_converted_values():
    assert number(xr.DataArray([1.0, 2, 3], dims="time", attrs={"valid_range": [7500, 65535]})) == 3


def test_fills_in_tables_and_covariates():
    table = laid_out([1, 9.96921e36, 2, 3])
    refusal(table, "default fill.*where")
    assert number(table.where(table < 1e36)) == 3
    flow = xr.Variable("time", [2, 1, -99, 5, 3, 7, 4], {"valid_min": 0})
    data = xr.Dataset({"x": ("time", [1, 3, 2, 4, 6, 5, 7]), "flow": flow})
    for given in (data, data.chunk()):
        refusal(given, "'flow' is not decoded", covariates="flow")
        mended = given.assign(flow=given["flow"].where(given["flow"] >= 0))
        assert number(mended, "n_times", covariates="flow") == 6


@pytest.mark.parametrize(
    ("unit", "per", "expected", "is_temperature"),
    [
        ("K", "g m-2", "K (g m-2)-1", True),
        ("degC", "year", "degC year-1", True),
        ("mm", "m2", "mm (m2)-1", False),
        ("mm", "K", "mm K-1", True),
        ("Kg", "1", "Kg", False),
        ("days since 2000-01-01", "km/h", "days (km/h)-1", False),
    ],
)
def test_units_of_a_slope(unit, per, expected, is_temperature):
    time = xr.Variable("time", [0, 1, 2], {"units": per})
    found = analyse(xr.DataArray([1, 2, 3], {"time": time}, attrs={"units": unit}))
    assert (found["slope"].attrs["units"], found["intercept"].attrs["units"]) == (expected, unit)
    marked = "temperature: difference" if is_temperature else None
    assert found["slope_low"].attrs.get("units_metadata") == marked
    assert "units_metadata" not in found["intercept"].attrs


def test_units_of_a_shift_and_of_coordinates():
    coords = {
        "time": ("time", [0, 6], {"units": "h"}),
        "dose": ("id", [0, 5] * 4, {"units": "mg"}),
        "depth": ("id", [1] * 4 + [2] * 4, {"units": "m"}),
    }
    data = xr.DataArray(np.eye(8, 2), coords, ["id", "time"], attrs={"units": "degC"})
    found = data.ranktrend.growth_effects(subject="id", group="dose", by="depth")
    units = {name: found[name].attrs["units"] for name in ("time", "depth", "group_b", "shift")}
    assert units == {"time": "h", "depth": "m", "group_b": "mg", "shift": "degC"}
    assert found["shift"].attrs["units_metadata"] == "temperature: difference"
    assert data.ranktrend.growth_by_time(subject="id", group="dose")["time"].attrs["units"] == "h"


@pytest.mark.parametrize("where", ["attrs", "encoding"])
def test_bounds_are_not_measurements(where):
    edges = ("time", "edge"), [[0, 1], [1, 2], [2, 3]]
    data = xr.Dataset({"x": ("time", [3, 2, 1]), "time_bnds": edges}, {"time": [0.5, 1.5, 2.5]})
    getattr(data["time"], where)["bounds"] = "time_bnds"
    assert number(data) == -3


@pytest.mark.skipif(not hasattr(xr, "DataTree"), reason="this xarray has no trees")
def test_a_tree_whose_results_do_not_align():
    parent = xr.Dataset({"x": ("t", [1, 2, 3, 4])}, {"site": ("t", list("aabb"))})
    child = xr.Dataset({"x": ("t", [4, 3, 2, 1])}, {"site": ("t", list("cccc"))})
    tree, roles = xr.DataTree.from_dict({"/": parent, "child": child}), {"time": "t", "by": "site"}
    refusal(tree, "cannot hold.*from_dict", **roles)
    found = analyse(xr.DataTree.from_dict({"data": parent, "child/data": child}), **roles)
    assert found["data"]["score"].values.tolist() == [1, 1]
    assert found["child/data"]["score"].values.tolist() == [-6]


def test_a_groupby_of_dask_is_told_to_use_by():
    lazy = dd.from_pandas(laid_out([1, 2, 4, 3]).assign(site=list("aabb")), 2)
    for grouped in (lazy.groupby("site"), lazy.groupby(["site"])["x"]):
        with pytest.raises(TypeError, match="by="):
            trend_by_variable(grouped)
    assert analyse(lazy, by="site").set_index("site")["score"].to_dict() == {"a": 1, "b": -1}


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
def test_days_as_keys_are_stored(tmp_path, form):
    data = xr.DataArray(range(6), {"time": pd.date_range("2020", periods=6, freq="8h")})
    found = analyse(data, by="time.date")
    assert found["score"].sel(date=date(2020, 1, 2)) == 3
    found.to_netcdf(tmp_path / "days.nc", format=form)
    stored = xr.load_dataset(tmp_path / "days.nc")["score"]
    assert stored.to_series().to_dict() == {"2020-01-01": 3, "2020-01-02": 3}
