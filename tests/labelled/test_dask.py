import contextlib

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import ranktrend
import ranktrend.dask
from trials import CALLS, LONG, VARIABLES, as_dataset, as_wide, long_trial


@contextlib.contextmanager
def nothing_computed():
    def refuse(*_, **__):
        raise AssertionError("dask computed before it was asked to")

    with dask.config.set(scheduler=refuse):
        yield


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_same_rows(lazy, expected, client=None):
    with contextlib.nullcontext() if client is None else client.as_current():
        found = lazy.compute(scheduler=client or "synchronous")
    assert found.dtypes.to_dict() == lazy.dtypes.to_dict()
    keys = expected.index.names
    assert list(found) == [*keys, *expected]
    found = found.astype(dict.fromkeys(keys, object)).set_index(keys)
    assert len(found) == len(expected)
    pd.testing.assert_frame_equal(
        found.loc[expected.index.tolist()].reset_index(drop=True),
        expected.reset_index(drop=True),
        check_exact=True,
        check_column_type=False,
        check_dtype=False,
    )


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("censored", [False, True])
def test_frames_on_a_cluster(name, censored, client):
    table = long_trial(5, censored).sample(frac=1, random_state=0).reset_index(drop=True)
    table["lab"] = table["lab"].astype("category")
    options = {**CALLS[name], **LONG, "by": "site"}
    with nothing_computed(), dask.config.set({"dataframe.shuffle.method": "p2p"}):
        lazy = getattr(dd.from_pandas(table, 7).ranktrend, name)(**options)
    assert_same_rows(lazy, getattr(ranktrend, name)(table, **options), client)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("censored", [False, True])
def test_arrays_on_a_cluster(name, censored, client):
    data = as_dataset(long_trial(6, censored))
    with nothing_computed():
        chunked = data.chunk({"day": 2, "patient": 5, "lab": 2, "site": 1})
        chunked["arm"] = data["arm"] if name == "growth_pairwise" else chunked["arm"]
        lazy = getattr(chunked.ranktrend, name)(**CALLS[name], **LONG)
    assert dask.is_dask_collection(lazy)
    expected = getattr(data.ranktrend, name)(**CALLS[name], **LONG)
    xr.testing.assert_identical(lazy.compute(scheduler=client), expected)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("n_partitions", [1, 40])
def test_wide_frames_with_a_role_in_the_index(name, n_partitions):
    table = as_wide(long_trial(7)).query("site == 'north'").set_index("day").sort_index()
    options = {**CALLS[name], "value": VARIABLES}
    with nothing_computed():
        lazy = getattr(ranktrend, name)(dd.from_pandas(table, n_partitions), **options)
    assert_same_rows(lazy, getattr(ranktrend, name)(table, **options))


@pytest.mark.parametrize("rule", ["first", "last"])
def test_partitions_agree_on_keys_and_row_order(rule):
    table = pd.concat([long_trial(0), long_trial(1)], ignore_index=True)
    table["patient"] += np.resize(["", " "], len(table))
    table["day"] = (pd.Timestamp("2020") + pd.to_timedelta(table["day"], "D")).astype(str)
    options = {**CALLS["trend_by_variable"], **LONG, "by": "site", "duplicates": rule}
    lazy = dd.from_pandas(table, 5).ranktrend.trend_by_variable(**options)
    assert_same_rows(lazy, table.ranktrend.trend_by_variable(**options))


def test_options_by_label_and_adjust(chicks):
    table = chicks.assign(pen=chicks["Chick"] % 2 + 2 * (chicks["Diet"] > 2))
    options = {"time": "Time", "subject": "Chick", "group": "Diet", "value": "weight", "by": "pen"}
    options |= {"control": 1, "weights": {day: day for day in range(22)}}
    with nothing_computed():
        lazy = dd.from_pandas(table, 4).ranktrend.growth_pairwise(**options).ranktrend.adjust()
    assert_same_rows(lazy, table.ranktrend.growth_pairwise(**options).ranktrend.adjust())


def test_one_analysis_is_one_row():
    children = ranktrend.datasets.galton()
    options = {"group": "family", "value": "childHeight"}
    row = dd.from_pandas(children, 3).ranktrend.intrapair(**options).compute()
    assert row.to_dict("records") == [children.ranktrend.intrapair(**options).to_dict()]


def test_fresh_entropy_is_drawn_once_and_results_are_written_lazily(tmp_path):
    series = np.random.default_rng(0).normal(size=12)
    grid = xr.DataArray(np.tile(series, (6, 1)), dims=["cell", "time"]).chunk(cell=1)
    with nothing_computed():
        lazy = grid.ranktrend.trend(method="permutation", rng=None).ranktrend.adjust()
    lazy.to_zarr(tmp_path / "result.zarr", consolidated=False)
    stored = xr.open_zarr(tmp_path / "result.zarr", consolidated=False)
    assert np.ptp(stored["pvalue"].values) == 0
    xr.testing.assert_identical(stored, lazy)


@pytest.mark.parametrize(
    ("column", "texts", "message"),
    [
        ("x", ["1,5", "2,5"], "only with decimal points"),
        ("time", ["26.12.2013", "27.12.2013"], "only ISO dates"),
        ("time", ["Week 2", "Week 12"], "on dask"),
    ],
)
def test_styles_that_need_the_whole_column_are_refused(column, texts, message):
    table = pd.DataFrame({"time": [1, 2], "x": [1, 2]}).assign(**{column: texts})
    with pytest.raises(ValueError, match=message):
        dd.from_pandas(table, 2).ranktrend.trend(value="x").compute()


def test_bad_calls_fail_before_computing(chicks):
    lazy = dd.from_pandas(chicks, 2)
    unknown = lazy.assign(Time=lazy["Time"].astype(pd.CategoricalDtype(ordered=True)))
    for data, options, message in [
        (lazy, {"test": "best"}, "test: 'best'"),
        (lazy, {"subject": "hen"}, "no column"),
        (unknown, {}, "must be known"),
    ]:
        with nothing_computed(), pytest.raises(ValueError, match=message):
            data.ranktrend.trend(time="Time", value="weight", **options)
