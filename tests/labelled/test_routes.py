"""Every way to hold the same data gives the same bits."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import ranktrend
from ranktrend._labelled import packing
from ranktrend._reading import columns
from strategies import seeds
from trials import (
    BY_PAIR,
    CALLS,
    KEYS,
    LONG,
    VARIABLES,
    as_dataset,
    as_wide,
    assert_same,
    dataset_as_frame,
    enrolled,
    long_trial,
    without_lone_groups,
)

pytestmark = pytest.mark.parametrize("name", CALLS)
few = settings(max_examples=max(settings.default.max_examples // 12, 2))


def run(name, data, **roles):
    return getattr(ranktrend, name)(data, **CALLS[name], **roles)


@pytest.mark.slow
@few
@given(seeds, st.booleans())
def test_batch_groupby_apply_and_shuffled_rows(name, seed, censored):
    table = long_trial(seed, censored)
    expected = run(name, table, by="site", **LONG)
    assert_same(getattr(table.groupby("site").ranktrend, name)(**CALLS[name], **LONG), expected)
    shuffled = table.sample(frac=1, random_state=0).iloc[:, ::-1]
    assert_same(run(name, shuffled, by="site", **LONG), expected)
    assert_same(run(name, shuffled.set_index(["site", "day"]), by="site", **LONG), expected)
    columns = list(table.columns.drop("site"))
    assert_same(table.groupby("site")[columns].apply(lambda g: run(name, g, **LONG)), expected)


@pytest.mark.slow
@few
@given(seeds, st.booleans())
def test_wide_table(name, seed, censored):
    table = long_trial(seed, censored)
    expected = run(name, enrolled(table, name), by="site", **LONG)
    found = run(name, as_wide(table), by="site", value=VARIABLES[::-1])
    expected = without_lone_groups(expected)
    found = found.rename_axis(index={"variable": "lab"}).loc[expected.index, expected.columns]
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12, check_index_type=False)


@pytest.mark.slow
@few
@given(seeds, st.booleans())
def test_dataset(name, seed, censored):
    table = long_trial(seed, censored)
    expected = without_lone_groups(run(name, enrolled(table, name, True), by="site", **LONG))
    data = as_dataset(table)
    rng = np.random.default_rng(seed)
    shuffled = data.isel({dim: rng.permutation(data.sizes[dim]) for dim in ("day", "patient")})
    for layout in (data, shuffled["result"].transpose("lab", "day", "site", "patient")):
        found = getattr(layout.ranktrend, name)(**CALLS[name], variable="lab")
        assert_same(dataset_as_frame(found, expected), expected)


@pytest.mark.slow
@few
@given(seeds)
def test_a_missing_value_is_an_absent_row(name, seed):
    table = long_trial(seed)
    expected = run(name, table, by="site", **LONG)
    padded = pd.concat([table.assign(result=np.nan), table, table.assign(day=7, result=np.nan)])
    assert_same(run(name, padded, by="site", **LONG).loc[expected.index], expected)


@pytest.mark.slow
@few
@given(seeds)
def test_increasing_transformations_change_no_pvalue(name, seed):
    table = long_trial(seed)
    changed = table.assign(
        result=table["result"].where(table["lab"] != "alt", table["result"] ** 3)
    )
    if name in ("compare_trends_pairwise", "change", "change_pairwise"):
        changed = table.assign(result=2 * table["result"])  # Slopes and differences need a scale.
    options = {"summary": "tau"} if name == "compare_trends" else {}
    expected, found = (run(name, t, by="site", **LONG, **options) for t in (table, changed))
    in_units = "slope", "shift", "intercept", "median", "q1", "q3"
    ranked = [c for c in expected if not c.startswith(in_units)]
    assert_same(found[ranked], expected[ranked])


@pytest.mark.slow
@pytest.mark.parametrize("censored", [False, True])
def test_a_table_read_and_packed_in_pieces(name, censored, monkeypatch):
    table = long_trial(0, censored).astype({"lab": "category", "site": object})
    layouts = [(table.sample(frac=1, random_state=0), LONG), (as_wide(table), {"value": VARIABLES})]
    expected = [run(name, data, by="site", **roles) for data, roles in layouts]
    monkeypatch.setattr(columns, "_ROWS_AT_ONCE", 40)
    monkeypatch.setattr(packing, "_BYTES", 3000)
    for (data, roles), whole in zip(layouts, expected, strict=True):
        assert_same(run(name, data, by="site", **roles), whole)


@pytest.mark.slow
def test_hundreds_of_labels_in_each_key(name):
    for shape in [(126, 4, 2), (6, 127, 2), (6, 4, 127)]:
        values = np.random.default_rng(0).normal(size=shape)
        table = xr.DataArray(values, dims=KEYS[1:], name="result").to_dataframe().reset_index()
        table = table.assign(site="north", arm=np.where(table["patient"] % 2, "b", "a")).iloc[1:]
        options = {"method": "asymptotic"} if "n_resamples" in CALLS[name] else {}
        expected = run(name, table, by="site", **LONG, **options)
        found = run(name, as_dataset(table).isel(day=slice(None, None, -1)), **LONG, **options)
        assert_same(dataset_as_frame(found, expected), expected)


def test_an_empty_table_gives_the_same_columns(name):
    table = long_trial(0)
    expected = run(name, as_wide(table), by="site", value=VARIABLES)
    found = run(name, as_wide(table).iloc[:0], by="site", value=VARIABLES)
    assert found.empty
    assert found.index.names == expected.index.names
    # Whole times become floats only where one is missing.
    kept = [name for name in expected if not name.startswith("last_before")]
    assert list(found) == list(expected)
    pd.testing.assert_series_equal(found.dtypes[kept], expected.dtypes[kept])
    assert run(name, table.iloc[:0], by="site", **LONG).empty


@pytest.mark.parametrize(
    "cut",
    [
        lambda table: table.assign(result=np.nan),
        lambda table: table.assign(result=1.0),
        lambda table: table.query("patient == 'p00' and day == 0"),
        lambda table: table.query("patient == 'p00' and day == 0 and lab == 'alt'"),
    ],
)
def test_nothing_to_test_gives_nan_and_a_reason(name, cut):
    table = cut(long_trial(0, ragged=False))
    if name == "heritability" and table["arm"].nunique() == 1:
        with pytest.raises(ValueError, match="two kinds of family"):
            run(name, table, by="site", **LONG)
        return
    expected = run(name, table, by="site", **LONG)
    assert len(expected)
    if name in BY_PAIR and table["arm"].nunique() == 1:
        with pytest.raises(ValueError, match=r"two \w+ or more"):
            run(name, as_dataset(table), **LONG)
    else:
        assert_same(dataset_as_frame(run(name, as_dataset(table), **LONG), expected), expected)
    if name == "trend_covariance":
        assert (expected == 0).all(axis=None)
    elif name == "growth_effects":
        before_dropout = expected.xs(0, level="day")
        assert not (before_dropout["pvalue"] < 1).any()
        assert not np.isfinite(before_dropout[["shift_low", "shift_high"]]).any(axis=None)
        assert (before_dropout["note"] != "").all()
    else:
        assert expected["pvalue"].isna().all()
        assert (expected.filter(["pvalue_method"]) == "").all(axis=None)
        assert (expected["note"] != "").all()
