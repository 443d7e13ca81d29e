import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ranktrend
from ranktrend import RankTrendWarning, core
from trials import CALLS, LONG, VARIABLES, as_dataset, assert_same, dataset_as_frame, long_trial


@pytest.fixture
def grid():
    coords = {"lat": [10, 20], "lon": [1, 2, 3], "time": pd.date_range("2020", periods=6)}
    values = np.random.default_rng(0).normal(size=(2, 3, 6))
    rain = xr.DataArray(values, coords, list(coords), name="rain", attrs={"units": "mm"})
    rain["lat"].attrs["units"] = "degrees_north"
    return rain.assign_coords(land=rain.sum("time") > 0, height=2, season=("time", list("aabbcc")))


def test_dimensions_without_a_role_are_kept(grid):
    result = grid.ranktrend.trend()
    assert dict(result.sizes) == {"lat": 2, "lon": 3}
    assert set(result.coords) == {"lat", "lon", "land", "height", "test"}
    assert (result["test"].item(), result["lat"].attrs) == ("combined", {"units": "degrees_north"})
    assert_allclose(result["pvalue"], core.trend(grid.values[..., None]).pvalue)
    assert all(
        set(array.attrs) & {"long_name", "units"} == {"long_name"} for array in result.values()
    )
    assert "units" not in result.attrs
    assert grid.ranktrend.trend(test=["sum", "max"])["test"].values.tolist() == ["sum", "max"]
    assert grid.ranktrend.trend_by_variable()["slope"].dims == ("lat", "lon")
    assert grid.ranktrend.trend_covariance(variable="lon").dims == ("lat", "lon", "lon_2")


def test_codes_follow_the_cf_conventions(grid):
    result = grid.isel(time=[0]).ranktrend.trend()
    for name, key, code, meaning in [
        ("note", "flag_masks", result["note"].values[0, 0], "too_few_times"),
        ("pvalue_method", "flag_values", 1, "exact"),
    ]:
        attrs = result[name].attrs
        assert dict(zip(attrs[key], attrs["flag_meanings"].split(), strict=True))[code] == meaning


def test_a_stacked_dimension_can_be_unstacked(grid):
    result = grid.stack(cell=["lat", "lon"]).ranktrend.trend().unstack()
    assert_allclose(result["pvalue"], grid.ranktrend.trend()["pvalue"])


def test_value_is_found_only_without_doubt(grid):
    data = grid.to_dataset().assign(altitude=("lat", [5, 6]))
    xr.testing.assert_identical(data.ranktrend.trend(), grid.ranktrend.trend())
    with pytest.raises(ValueError, match="could all be"):
        data.assign(snow=-grid).ranktrend.trend()


@pytest.mark.parametrize("name", CALLS)
def test_a_list_of_data_variables(name):
    data = as_dataset(long_trial(3))
    expected = getattr(ranktrend, name)(
        data.rename(lab="variable"), **CALLS[name], variable="variable"
    )
    found = getattr(ranktrend, name)(
        data["result"].to_dataset("lab"), **CALLS[name], value=VARIABLES
    )
    xr.testing.assert_equal(found.transpose(*expected.dims), expected)


@pytest.mark.parametrize("name", [name for name in CALLS if "time" in CALLS[name]])
@pytest.mark.parametrize("dated", [False, True])
def test_each_subject_on_its_own_dates(name, dated):
    table = long_trial(4).query("site == 'north'").drop(columns="site")
    if dated:
        table["day"] = pd.Timestamp("2020") + pd.to_timedelta(table["day"], "D")
    table["visit"] = table.groupby("patient")["day"].rank("dense", ascending=False)
    data = table.set_index(["patient", "visit", "lab"])[["result"]].to_xarray()
    data["day"] = table.groupby(["patient", "visit"])["day"].first().to_xarray().T
    data["arm"] = table.groupby("patient")["arm"].first().to_xarray()
    expected = getattr(ranktrend, name)(table, **CALLS[name], **LONG)
    found = getattr(ranktrend, name)(data, **CALLS[name], **LONG)
    assert_same(dataset_as_frame(found, expected), expected)


def test_values_without_a_key_are_counted(grid):
    data = grid.assign_coords(day=("time", [1, 2, np.nan, 4, 5, 6]))
    with pytest.warns(RankTrendWarning, match="no key in 'day'"):
        assert (data.ranktrend.trend(time="day")["n_times"] == 5).all()
    data = grid.assign_coords(arm=("lon", ["a", "", "b"]))
    with pytest.warns(RankTrendWarning, match="no key in 'arm'"):
        assert (data.ranktrend.growth(subject="lon", group="arm")["n_subjects"] == 2).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: data.ranktrend.trend(time="land"), "must lie along one"),
        (lambda data: data.ranktrend.trend(subject="land"), "must be a dimension"),
        (lambda data: data.ranktrend.trend(variable="season"), "dimension of its own"),
        (lambda data: data.ranktrend.trend(by="rainfall"), "no dimension or variable"),
        (lambda data: data.ranktrend.growth(group="lat"), "subject: name the dimension"),
        (lambda data: data.ranktrend.growth(group="season", subject="lon"), "must lie along 'lon'"),
        (lambda data: data.ranktrend.trend(value="land"), "lacks the dimension 'time'"),
    ],
)
def test_roles_that_do_not_fit(grid, call, message):
    with pytest.raises(ValueError, match=message):
        call(grid)


def test_ordered_categories_keep_their_order():
    def ordered(*labels):
        return pd.Categorical(labels, ["none", "mild", "fatal"], ordered=True)

    visits = pd.CategoricalIndex(ordered("fatal", "none", "mild"), name="time")
    data = xr.Dataset({"x": ("time", [3, 1, 2]), "grade": ("time", visits.array)}, {"time": visits})
    result = data.ranktrend.trend_by_variable(value=["x", "grade"])
    assert result["score"].values.tolist() == [3, 3]


def test_by_keeps_the_kept_dimensions_and_splits_the_others(grid):
    kept = grid.ranktrend.trend().assign_attrs(by="land")
    xr.testing.assert_identical(grid.ranktrend.trend(by="land"), kept)
    halves = grid.assign_coords(half=("time", list("bbbaaa")))
    found = halves.ranktrend.trend_by_variable(by="half")
    for half, times in {"b": slice(3), "a": slice(3, 6)}.items():
        expected = grid.isel(time=times).ranktrend.trend_by_variable()
        xr.testing.assert_equal(found.sel(half=half, drop=True), expected)


def test_an_error_offers_only_names_that_the_user_knows(grid):
    with pytest.raises(
        ValueError, match=r"one of 'lat', 'lon', 'time', 'land', 'height', 'season'\.$"
    ):
        grid.rename(None).ranktrend.trend(by="region")


def test_pint_quantities_are_their_magnitudes(grid):
    pytest.importorskip("pint_xarray")
    plain = grid.drop_vars(["land", "season"]).assign_coords(time=np.arange(6.0))
    plain["lat"].attrs.clear()
    found = plain.pint.quantify(time="hour", lat="m").ranktrend.trend_by_variable()
    assert_allclose(found["slope"], plain.ranktrend.trend_by_variable()["slope"])
    assert found["lat"].values.tolist() == [10, 20]


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("rng", [None, np.random.default_rng(0)])
def test_netcdf_3_holds_every_result(name, rng, tmp_path):
    options = {"rng": rng} if "n_resamples" in CALLS[name] else {}
    data, method = as_dataset(long_trial(2)), getattr(ranktrend, name)
    result = method(data, **CALLS[name], **LONG, **options)
    result.to_netcdf(tmp_path / "result.nc", engine="scipy")
    if options:
        stored = xr.load_dataset(tmp_path / "result.nc", engine="scipy")
        xr.testing.assert_equal(stored, result)
        xr.testing.assert_equal(
            method(data, **CALLS[name], **LONG, rng=stored.attrs["rng"]), result
        )
        assert result["note"].attrs["flag_masks"].dtype == result["note"].dtype
        assert result["pvalue_method"].attrs["flag_values"].dtype == result["pvalue_method"].dtype
