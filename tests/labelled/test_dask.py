import contextlib
import re

import dask
import dask.array
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import ranktrend
import ranktrend.dask
from trials import BY_PAIR, CALLS, LONG, VARIABLES, as_dataset, as_wide, long_trial

CHICKS = {"time": "Time", "subject": "Chick", "group": "Diet", "value": "weight", "n_resamples": 99}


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


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("censored", [pytest.param(False, marks=pytest.mark.slow), True])
def test_frames_on_a_cluster(name, censored, client):
    table = long_trial(5, censored).sample(frac=1, random_state=0).reset_index(drop=True)
    table["lab"] = table["lab"].astype("category")
    options = {**CALLS[name], **LONG, "by": "site"}
    with nothing_computed(), dask.config.set({"dataframe.shuffle.method": "p2p"}):
        lazy = getattr(dd.from_pandas(table, 7).ranktrend, name)(**options)
    assert_same_rows(lazy, getattr(ranktrend, name)(table, **options), client)


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("censored", [pytest.param(False, marks=pytest.mark.slow), True])
def test_arrays_on_a_cluster(name, censored, client):
    data = as_dataset(long_trial(6, censored))
    with nothing_computed():
        chunked = data.chunk({"day": 2, "patient": 5, "lab": 2, "site": 1})
        if name in [*BY_PAIR, "heritability"]:
            chunked["arm"] = data["arm"]  # The rows of the result, or an option, name its labels.
        lazy = getattr(chunked.ranktrend, name)(**CALLS[name], **LONG)
    assert dask.is_dask_collection(lazy)
    expected = getattr(data.ranktrend, name)(**CALLS[name], **LONG)
    xr.testing.assert_identical(lazy.compute(scheduler=client), expected)


@pytest.mark.slow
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


def _arms_as(dtype):
    return lambda table: table.assign(arm=table["arm"].map({"a": 1, "b": 2, "c": 3}).astype(dtype))


def _on_days(table):
    return table.assign(day=pd.Timestamp("2020") + pd.to_timedelta(table["day"], "D"))


KINDS_OF_KEY = {
    "plain": lambda table: table,
    "dates as text": lambda table: _on_days(table).astype({"day": str}),
    "numbers as text": lambda table: table.astype({"day": str}),
    "padded categories": lambda table: table.assign(arm=(table["arm"] + " ").astype("category")),
    "float arms": _arms_as(float),
    "two columns": lambda table: table.assign(dose=table["arm"] == "a"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(
    "kind",
    [
        kind if "dates" in kind else pytest.param(kind, marks=pytest.mark.slow)
        for kind in KINDS_OF_KEY
    ],
)
def test_results_survive_parquet_and_repartition(name, kind, tmp_path):
    table = KINDS_OF_KEY[kind](long_trial(3).astype({"lab": "category"}))
    table.index += 100
    options = {**CALLS[name], **LONG, "by": "site"}
    if "dose" in table and options.get("group") == "arm":
        options["group"] = ["dose", "arm"]
    if (kind, name) == ("float arms", "heritability"):
        options["relatedness"] = {1: 1, 2: 0.5, 3: 0.25}
    if (kind, name) == ("numbers as text", "change_pairwise"):
        options["control"] = "0"  # All pairs would draw the warning on their order.
    expected = getattr(ranktrend, name)(table, **options)
    lazy = getattr(ranktrend, name)(dd.from_pandas(table, 3), **options)
    assert_same_rows(lazy.repartition(npartitions=2), expected)
    lazy.to_parquet(tmp_path / "result", compute_kwargs={"scheduler": "synchronous"})
    stored = pd.read_parquet(tmp_path / "result").reset_index(drop=True)
    keys = expected.index.names
    assert sorted(stored[keys].itertuples(index=False, name=None)) == sorted(expected.index)
    for column in expected.select_dtypes("number"):
        np.testing.assert_allclose(np.sort(stored[column]), np.sort(expected[column]))


def test_one_analysis_keeps_its_rows_when_repartitioned(chicks):
    lazy = dd.from_pandas(chicks.set_axis(chicks.index + 100), 3).ranktrend.growth(**CHICKS)
    assert lazy.repartition(npartitions=2).compute()["test"].tolist() == ["quadratic", "sum"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("growth_pairwise", {"control": "plasebo"}),
        ("growth", {"scores": ["median"] * 11}),
        ("growth", {"weights": {0: 1}}),
        ("growth", {"subject": "pen"}),
        ("compare_trends", {"subject": "pen"}),
    ],
)
def test_errors_are_those_of_pandas(chicks, name, options):
    table, options = chicks.assign(pen=chicks["Chick"] // 2), CHICKS | options
    with pytest.raises(ValueError, match=r"^\w+: |duplicate") as expected:
        getattr(ranktrend, name)(table, **options)
    with pytest.raises(ValueError, match=re.escape(str(expected.value))):
        getattr(ranktrend, name)(dd.from_pandas(table, 3), **options).compute()


def test_a_list_of_scores_counts_the_times_of_all_partitions(chicks):
    table = chicks.assign(pen=chicks["Chick"] % 5).query("pen != 1 or Time != 4")
    options = {**CHICKS, "by": "pen", "scores": ["median"] * 6 + ["normal"] * 6}
    lazy = dd.from_pandas(table, 9).ranktrend.growth(**options)
    assert_same_rows(lazy, table.ranktrend.growth(**options))


def test_unknown_categories_under_the_tasks_shuffle(chicks):
    table = chicks.assign(Diet=chicks["Diet"].map({1: "d", 2: "c", 3: "b", 4: "a"}))
    table["pen"] = table["Chick"] % 2
    lazy = dd.from_pandas(table, 5).astype(dict.fromkeys(["Diet", "pen", "Time"], "category"))
    with dask.config.set({"dataframe.shuffle.method": "tasks"}):
        for name in ("growth_pairwise", "growth_by_time"):
            expected = getattr(ranktrend, name)(table, **CHICKS, by="pen")
            found = getattr(ranktrend, name)(lazy, **CHICKS, by="pen")
            plain = dict.fromkeys(found.select_dtypes("category").columns, "str") | {"pen": int}
            assert_same_rows(found.astype(plain), expected)


def test_integer_arms_that_dask_has_turned_into_text(chicks):
    table = chicks.assign(Diet=chicks["Diet"].map({1: 0, 2: 5, 3: 10, 4: 20}).astype(object))
    df = dd.from_pandas(table, 3)
    found = df.ranktrend.growth_pairwise(**CHICKS, control=5).compute().set_index("group_b")
    expected = table.ranktrend.growth_pairwise(**CHICKS, control=5).loc[5]
    assert found["effect"].to_dict() == expected["effect"].rename(str).to_dict()
    found = df.ranktrend.growth_pairwise(**CHICKS).compute()
    as_text = table.astype({"Diet": str}).ranktrend.growth_pairwise(**CHICKS)
    assert (
        found.set_index(["group_a", "group_b"])["effect"].to_dict() == as_text["effect"].to_dict()
    )


@pytest.mark.parametrize("dtype", [int, float])
def test_masked_chunks_are_missing(dtype):
    masked = np.ma.masked_equal(np.array([[1, 2, 999, 3, 4], [4, 999, 3, 2, 1]], dtype), 999)
    grid = xr.DataArray(dask.array.from_array(masked, (1, 2), asarray=False), dims=["cell", "time"])
    assert grid.ranktrend.trend_by_variable()["score"].values.tolist() == [6, -6]
