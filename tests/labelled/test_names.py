"""A user's key may have any name, ours included. The result is the same, or a clash is refused."""

import io
import re
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ranktrend
from ranktrend.core import _results
from trials import CALLS, LONG, as_dataset, long_trial

SOURCE = "".join(path.read_text("utf-8") for path in Path(ranktrend.__file__).parent.rglob("*.py"))
COLUMNS = re.findall(r"^    (\w+): ", Path(_results.__file__).read_text("utf-8"), re.MULTILINE)
LEVELS = ["test", "variable", "comparison", "group_a", "unit", "order", "cell", "member", "value"]
OURS = sorted({*re.findall(r'"([a-z]\w*)"', SOURCE), *COLUMNS, "added_0", "pvalue_bh", "index"})
KEYS = ["site", "patient", "day", "lab", "arm", "result"]
TABLE = long_trial(1).query("day < 5")


def numbers(data, name, options):
    result = getattr(ranktrend, name)(data, **options)
    if name != "trend_covariance" and "pvalue" in result:
        result = ranktrend.adjust(result, correction="holm")
    if isinstance(result, xr.Dataset):
        result = [own.values for own in result.values()]
    elif not isinstance(result, xr.DataArray):
        result = result.compute(scheduler="sync") if hasattr(result, "compute") else result
        result = result.select_dtypes(float)
    return np.sort(np.asarray(result), axis=None)


def check(name, route, key, word):
    def run(table, words):
        options = {**CALLS[name], **LONG, "by": "site"}
        options = {
            k: words.get(v, v) if isinstance(v, str) and v in KEYS else v
            for k, v in options.items()
        }
        options |= {"method": "asymptotic"} if "n_resamples" in options else {}
        if route == "xarray":
            return numbers(as_dataset(table).rename(words), name, options)
        table = table.astype({"lab": "category"}).rename(columns=words)
        return numbers(dd.from_pandas(table, 2) if route == "dask" else table, name, options)

    try:
        found = run(TABLE, {key: word})
    except ValueError as error:
        refusal = str(error)
    else:
        return np.testing.assert_array_equal(found, run(TABLE, {}))
    assert "Rename it first" in refusal
    assert repr(word) in refusal


routes = st.sampled_from(["pandas", "xarray", "dask"])


@pytest.mark.slow
@settings(max_examples=2 * settings.default.max_examples)
@given(
    st.sampled_from(list(CALLS)),
    routes,
    st.sampled_from(KEYS),
    st.sampled_from(LEVELS) | st.sampled_from([word for word in OURS if word not in KEYS]),
)
@example("trend_by_variable", "pandas", "lab", "test")
@example("trend_by_variable", "xarray", "lab", "test")
@example("growth_by_time", "dask", "lab", "test")
def test_any_of_our_names_for_any_key(name, route, key, word):
    check(name, route, key, word)


@pytest.mark.slow
@pytest.mark.parametrize("route", ["pandas", "xarray", "dask"])
@pytest.mark.parametrize("name", CALLS)
def test_the_names_of_our_levels_for_every_key(name, route):
    for key in ["site", "day", "lab"]:
        for word in LEVELS:
            check(name, route, key, word)


@pytest.mark.parametrize("labs", [["alb", "alt", "ast"], ["max", "sum", "median"]])
@pytest.mark.parametrize("name", ["trend_by_variable", "intrapair"])
def test_adjust_pools_the_users_tests_even_in_a_stored_result(labs, name, tmp_path):
    table = TABLE.assign(test=TABLE["lab"].map(dict(zip(["alb", "alt", "ast"], labs, strict=True))))
    options = {**CALLS[name], "value": "result", "by": "site", "variable": "test"}
    result = getattr(ranktrend, name)(
        table, **options | {"test": "squares"} if "test" in options else options
    )
    result.to_parquet(tmp_path / "result.parquet")
    expected = ranktrend.adjust(pd.DataFrame({"pvalue": result["pvalue"].to_numpy()}))["pvalue_bh"]
    for stored in (result, pd.read_parquet(tmp_path / "result.parquet")):
        np.testing.assert_array_equal(stored.ranktrend.adjust()["pvalue_bh"], expected)


def test_a_list_of_tests_stays_apart_under_other_labels(chicks):
    result = chicks.ranktrend.growth(time="Time", subject="Chick", group="Diet")
    adjusted = result.rename(index=str.title).ranktrend.adjust(correction="holm")
    assert adjusted["pvalue_holm"].tolist() == result["pvalue"].tolist()


@pytest.mark.parametrize("n_labs", [2, 5])
def test_adjust_pools_the_users_tests_after_a_groupby(chicks, n_labs):
    noise = np.random.default_rng(0).lognormal(0, 0.6, (n_labs, len(chicks)))
    roles = {"time": "Time", "subject": "Chick", "group": "Diet", "method": "asymptotic"}
    parts = {
        f"lab {number}": chicks.assign(weight=chicks["weight"] * own).ranktrend.growth(**roles)
        for number, own in enumerate(noise)
    }
    expected = pd.concat(parts, names=["lab"]).ranktrend.adjust(correction="holm")["pvalue_holm"]
    both = pd.concat(parts, names=["test"])
    np.testing.assert_array_equal(both.ranktrend.adjust(correction="holm")["pvalue_holm"], expected)
    sums = both.xs("sum", level=1)
    found = sums.ranktrend.adjust(correction="holm")["pvalue_holm"]
    np.testing.assert_array_equal(found, expected.xs("sum", level=1))


def holm_in_a_report(labels, **columns):
    report = pd.DataFrame({"test": labels, "pvalue": [0.01, 0.02], **columns})
    return report.ranktrend.adjust(correction="holm")["pvalue_holm"].tolist()


def test_our_tests_stay_apart_in_a_report_without_attrs():
    assert holm_in_a_report(["Sum", "MAX"]) == [0.01, 0.02]


def test_other_tests_are_pooled_in_a_report_without_attrs():
    for labels in (["VO2 max", "HR max"], ["SPPB sum", "grip max"]):
        assert holm_in_a_report(labels) == [0.02, 0.02]
    for labels, more in ((["sum", "pairwise"], {}), (["sum", "max"], {"pvalue_fwer": 0.5})):
        assert holm_in_a_report(labels, **more) == [0.02, 0.02]


@pytest.mark.parametrize("route", ["pandas", "xarray"])
def test_labs_that_are_named_after_the_test_that_ran_are_pooled(route):
    table = TABLE.assign(test=TABLE["lab"] + " max")
    roles = {"time": "day", "subject": "patient", "value": "result", "method": "asymptotic"}
    result = table.ranktrend.trend(**roles, by=["site", "test"], test="max")
    if route == "xarray":
        result = result.to_xarray().assign_attrs(result.attrs)
    pvalues = np.ravel(result["pvalue"])
    expected = ranktrend.adjust(pd.DataFrame({"pvalue": pvalues}))["pvalue_bh"]
    np.testing.assert_array_equal(np.ravel(result.ranktrend.adjust()["pvalue_bh"]), expected)


def test_both_keys_called_test_are_known_after_a_csv_file():
    text = "test,test,pvalue\nalb,sum,0.01\nalb,max,0.02\nalt,sum,0.3\nalt,max,0.4"
    adjusted = pd.read_csv(io.StringIO(text)).ranktrend.adjust(correction="holm")
    assert adjusted["pvalue_holm"].tolist() == [0.02, 0.04, 0.3, 0.4]
