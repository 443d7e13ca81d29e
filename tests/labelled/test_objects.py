"""Each kind of object gives the answer of the long table that holds the same values."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import ranktrend

needs_trees = pytest.mark.skipif(not hasattr(xr, "DataTree"), reason="xarray has no DataTree")
QUICK = {"n_resamples": 99}


def noise(**coords):
    shape = [len(labels) for labels in coords.values()]
    values = np.random.default_rng(0).normal(size=shape).round(1)
    return xr.DataArray(values, coords, list(coords), name="y")


def long(array):
    return array.to_dataframe().reset_index()


def assert_same(found, table):
    keys = list(table.index.names)
    flat = found.compute().to_dataframe().reset_index().set_index(keys).loc[table.index]
    numbers = table.select_dtypes("number").columns
    assert found["pvalue"].size == len(table)
    assert_allclose(flat[numbers].to_numpy(float), table[numbers].to_numpy(float))


@pytest.fixture
def rivers():
    dates = pd.date_range("2001", periods=24, freq="MS")
    return noise(date=dates, site=["b", "c", "a"], ion=["Na", "Cl"], depth=[5, 1])


@pytest.fixture
def sites(rivers):
    return long(rivers.isel(ion=0, depth=0, drop=True)).sample(frac=1, random_state=0)


def test_a_series_is_its_frame(sites):
    expected = ranktrend.trend_by_variable(sites, time="date", subject="site", value="y")
    series = sites.set_index(["site", "date"])["y"]
    assert_frame_equal(series.ranktrend.trend_by_variable(subject="site"), expected)
    for name in (None, "site"):
        found = series.rename(name).ranktrend.trend_by_variable(subject="site")
        assert_allclose(found["slope"], expected["slope"])


@pytest.mark.parametrize("options", [{}, {"sort": False}, {"as_index": False}, {"observed": False}])
@pytest.mark.parametrize("keys", ["site", ["site", "half"], ["half", "kind"]])
def test_a_grouped_series_is_its_grouped_frame(sites, keys, options):
    kind = pd.Categorical(sites["site"], ["z", "c", "b", "a"], ordered=True)
    table = sites.assign(half=sites["date"].dt.month > 6, kind=kind).set_index("date")
    grouped = table.groupby(keys, **{"observed": True, **options})["y"]
    expected = ranktrend.trend_by_variable(table, time="date", by=keys, value="y", **QUICK)
    assert_frame_equal(grouped.ranktrend.trend_by_variable(**QUICK), expected)


def test_a_series_grouped_by_periods_with_gaps(sites):
    table = sites[(sites["site"] == "a") & (sites["date"].dt.quarter != 2)].set_index("date")
    quarters = table.index.to_period("Q")
    expected = ranktrend.trend_by_variable(table.assign(q=quarters), by="q", value="y")
    for data in (table.groupby(pd.Grouper(freq="QS"))["y"], table["y"].groupby(quarters)):
        assert_allclose(ranktrend.trend_by_variable(data)["slope"], expected["slope"])


@pytest.mark.parametrize("name", ["date", None])
@pytest.mark.parametrize(
    "convert", [lambda d: d, lambda d: d.to_period("M"), lambda d: d - d.min(), lambda d: d.date]
)
def test_a_lone_index_of_dates_is_the_time(sites, convert, name):
    table = sites.set_index(pd.Index(convert(pd.DatetimeIndex(sites["date"])), name=name))
    table = table[["site", "y"]].rename_axis(name)
    expected = ranktrend.trend_by_variable(table.reset_index(names="t"), time="t", subject="site")
    assert_frame_equal(ranktrend.trend_by_variable(table, subject="site"), expected)
    assert list(table.index.names) == [name]


@pytest.mark.parametrize("name", ["date", None])
def test_a_lone_index_serves_on_dask(sites, name):
    lazy = dd.from_pandas(sites.set_index("date").rename_axis(name), npartitions=2)
    found = ranktrend.trend_by_variable(lazy, subject="site", value="y").compute()
    expected = ranktrend.trend_by_variable(sites, time="date", subject="site", value="y")
    assert_allclose(found.sort_values("site")["slope"], expected["slope"])


def test_a_lone_dimension_of_dates_is_the_time(rivers):
    expected = rivers.ranktrend.trend(time="date", **QUICK)
    assert rivers.ranktrend.trend(**QUICK).identical(expected)
    with pytest.raises(ValueError, match="no dimension or variable 'time'"):
        rivers.expand_dims(lead=pd.to_timedelta([1], "D").as_unit("ns")).ranktrend.trend()


@pytest.mark.parametrize("function", [ranktrend.trend, ranktrend.trend_by_variable])
def test_several_names_make_one_variable(rivers, function):
    table, roles = long(rivers), {"time": "date", "subject": "site", "value": "y", **QUICK}
    found = function(table, variable=["ion", "depth"], **roles)
    joined = table.assign(both=table["ion"] + table["depth"].astype(str))
    assert_allclose(found["pvalue"], function(joined, variable="both", **roles)["pvalue"])
    assert list(found.index.names) in (["site"], ["site", "ion", "depth"])
    assert_same(function(rivers.chunk(site=1), variable=["ion", "depth"], **roles), found)
    lazy = function(dd.from_pandas(table, npartitions=2), variable=["ion", "depth"], **roles)
    lazy = lazy.compute().set_index(list(found.index.names)).loc[found.index]
    assert_allclose(lazy["pvalue"], found["pvalue"])


def test_a_variable_without_a_unit_is_kept(rivers):
    table = long(rivers.isel(depth=0, drop=True))
    table["unit"] = table["ion"].map({"Na": "mg/L"})
    roles = {"time": "date", "subject": "site", "value": "y", **QUICK}
    expected = ranktrend.trend_by_variable(table, variable="ion", **roles)
    found = ranktrend.trend_by_variable(table, variable=["ion", "unit"], **roles)
    assert_frame_equal(found.droplevel("unit"), expected)
    with pytest.warns(ranktrend.RankTrendWarning, match="no key in 'ion'"):
        ranktrend.trend(
            table.assign(unit=table["unit"].str.len()), variable=["ion", "unit"], **roles
        )


def test_errors_on_a_series_point_to_its_index(sites):
    with pytest.raises(ValueError, match="set_index"):
        sites.groupby("site")["y"].ranktrend.trend(time="date")
    with pytest.raises(TypeError, match="Grouper"):
        ranktrend.trend(sites.set_index("date")["y"].resample("YS"))


def test_several_names_label_a_matrix_and_a_comparison(rivers, plates):
    table = long(rivers.isel(site=0))
    matrix = ranktrend.trend_covariance(table, time="date", variable=["ion", "depth"], value="y")
    assert list(matrix.columns) == list(matrix.index)
    with pytest.raises(ValueError, match="Stack"):
        rivers.ranktrend.trend_covariance(variable=["ion", "depth"])
    roles = {"subject": "well", "group": "drug", "time": "hour", "value": "y", **QUICK}
    for function in (ranktrend.growth, ranktrend.compare_trends):
        table = long(plates).assign(dye="red")
        found = function(table, variable=["plate", "dye"], **roles)
        assert_allclose(found["pvalue"], function(table, variable="plate", **roles)["pvalue"])


@pytest.fixture
def plates():
    array = noise(plate=["p1", "p2", "p3"], well=range(8), hour=[0, 6, 12, 24])
    drug = np.random.default_rng(1).permuted(np.tile(["a", "b"], (3, 4)), axis=1)
    return array.assign_coords(drug=(("plate", "well"), drug))


@pytest.mark.parametrize("function", [ranktrend.growth, ranktrend.growth_by_time])
@pytest.mark.parametrize(
    ("roles", "more"),
    [
        ({"subject": "well"}, {"by": "plate"}),
        ({"subject": "well", "strata": "plate"}, {}),
        ({"subject": ["plate", "well"]}, {}),
        ({"subject": ["plate", "well"], "strata": "plate"}, {}),
    ],
)
def test_plates_as_they_are_laid_out(plates, function, roles, more):
    roles = {"time": "hour", "group": "drug", **roles, **QUICK}
    lazy = function(plates.chunk(plate=1), **roles)
    assert lazy["pvalue"].chunks
    assert_same(lazy, function(long(plates), value="y", **roles, **more))


def test_the_groupby_of_xarray_is_by(rivers):
    grid = rivers.rename(date="time").isel(ion=0, depth=0, drop=True)
    expected = ranktrend.trend(long(grid), subject="site", by="time.season", value="y")
    assert_same(ranktrend.trend(grid.chunk(site=1), by="time.season"), expected)
    lazy = ranktrend.trend(grid.chunk(site=1).groupby("time.season"))
    assert lazy["pvalue"].chunks
    assert_same(lazy, expected)
    years = ranktrend.trend(grid, by="time.year", **QUICK)["pvalue"]
    resampled = ranktrend.trend(grid.resample(time="YS"), **QUICK)
    assert_allclose(resampled["pvalue"].transpose("site", "period"), years)


def test_xarray_groups_by_bins_and_by_two_dimensions(plates):
    late = plates.assign_coords(late=plates["hour"] > 6)
    expected = ranktrend.trend_by_variable(late, time="hour", by="late")["slope"]
    found = ranktrend.trend_by_variable(plates.groupby_bins("hour", [-1, 6, 24]), time="hour")
    assert_allclose(found["slope"].transpose(..., "hour_bins"), expected)
    wet = plates.assign_coords(wet=plates["drug"] == "a", side=plates["well"] % 2)
    roles = {"time": "hour", "subject": ["plate", "well"], "group": "side", **QUICK}
    assert ranktrend.growth(wet.groupby("wet"), **roles).equals(
        ranktrend.growth(wet, by="wet", **roles)
    )


@needs_trees
def test_a_tree_is_analysed_node_by_node(rivers):
    nodes = {"north": rivers.to_dataset(), "south/deep": -rivers.isel(date=slice(9)).to_dataset()}
    tree = xr.DataTree.from_dict(nodes)
    found = tree.ranktrend.trend(variable="ion", **QUICK).ranktrend.adjust()
    for path, node in nodes.items():
        expected = node.ranktrend.trend(variable="ion", **QUICK).ranktrend.adjust()
        assert found[path].to_dataset().identical(expected)
    assert list(ranktrend.trend_covariance(tree["south"], variable="ion").children) == ["deep"]
    with pytest.raises(ValueError, match="In the node '/north'"):
        tree.ranktrend.trend(variable="analyte")
