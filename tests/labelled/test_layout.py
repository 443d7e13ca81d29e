"""The shape of results: levels, dtypes, attrs, and what files keep of them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktrend
from trials import CALLS, LONG, as_dataset, assert_same, long_trial

CHICKS = {"time": "Time", "subject": "Chick", "group": "Diet", "n_resamples": 99}


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("trend", ["patient", "test"]),
        ("trend_by_variable", ["patient", "lab"]),
        ("trend_covariance", ["patient", "lab"]),
        ("compare_trends", ["lab"]),
        ("growth", ["lab", "test"]),
        ("growth_by_time", ["lab", "day"]),
        ("growth_pairwise", ["lab", "group_a", "group_b"]),
        ("intrapair", ["lab", "test"]),
    ],
)
def test_levels_and_dtypes(name, levels):
    result = getattr(ranktrend, name)(long_trial(1), **CALLS[name], **LONG, by="site")
    assert type(result) is pd.DataFrame
    assert result.index.names == ["site", *levels]
    keys = result.index.droplevel("test") if "test" in levels else result.index
    assert keys.tolist() == sorted(keys)
    for column, dtype in result.dtypes.items():
        if column not in ("pvalue_method", "note"):
            assert dtype == ("int64" if column.startswith(("n_", "dof")) else "float64")


@pytest.mark.slow
def test_lists_keep_their_order(pbc):
    result = pbc.query("id == 2").ranktrend.trend_by_variable(time="day", value=["chol", "bili"])
    assert (result.index.name, result.index.tolist()) == ("variable", ["chol", "bili"])
    result = pbc.ranktrend.intrapair(group="id", value=["chol", "bili"], test=("squares", "median"))
    assert result.index.names == ["variable", "test"]
    assert result.index[:2].tolist() == [("chol", "squares"), ("chol", "median")]


def test_one_analysis_is_a_series_that_apply_stacks(pbc):
    roles = {"time": "day", "value": ["bili", "chol"]}
    result = pbc.query("id == 2").ranktrend.trend(**roles)
    assert type(result) is pd.Series
    assert (type(result.n_times), type(result.pvalue)) == (int, float)
    some = pbc.query("id < 15")
    applied = some.groupby("id")[["day", "bili", "chol"]].apply(ranktrend.trend, **roles)
    assert_same(applied, some.ranktrend.trend(**roles, subject="id"))


def test_attrs_record_the_call(chicks):
    attrs = chicks.ranktrend.growth(**CHICKS, test="sum", scores=np.sqrt).attrs
    assert [attrs[key] for key in ("analysis", "test", "scores")] == ["growth", "sum", "sqrt"]


@pytest.mark.parametrize("rng", [None, np.random.default_rng(0)])
def test_the_recorded_seed_replays_a_run(pbc, rng):
    long = pbc.groupby("id").filter(lambda visits: len(visits) > 10)
    roles = {"time": "day", "subject": "id", "value": ["albumin", "ast"], "n_resamples": 999}
    first, second = (long.ranktrend.trend(**roles, rng=rng) for _ in range(2))
    assert not first["pvalue"].equals(second["pvalue"])
    again = long.ranktrend.trend(**roles, rng=first.attrs["rng"])
    pd.testing.assert_frame_equal(again, first, check_exact=True)


def test_a_lone_group_keeps_a_row(chicks):
    table = chicks.assign(farm=np.where(chicks["Chick"] < 6, "small", "large"))
    for options in ({}, {"control": 1}):
        result = table.ranktrend.growth_pairwise(**CHICKS, by="farm", **options).loc["small"]
        assert result.index.tolist() == [(1, 1)]
        assert result["note"].item() == "fewer than two groups with values"


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_results_survive_files(name, tmp_path):
    table, method = long_trial(2), getattr(ranktrend, name)
    frame = method(table, **CALLS[name], **LONG, by="site")
    frame.to_parquet(tmp_path / "result.parquet")
    stored = pd.read_parquet(tmp_path / "result.parquet")
    assert_same(stored, frame)
    assert stored.attrs == frame.attrs

    result = method(as_dataset(table), **CALLS[name], **LONG)
    result = result.to_dataset() if name == "trend_covariance" else result
    result.to_netcdf(tmp_path / "result.nc")
    result.to_zarr(tmp_path / "result.zarr", consolidated=False)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "result.zarr", consolidated=False), result)
