"""No result depends on the unit or dtype of the values, or on the unit of the dates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import ranktrend
from ranktrend import core
from strategies import seeds
from trials import CALLS, LONG, as_dataset, dataset_as_frame, long_trial

IN_USERS_UNITS = ["slope", "intercept", "shift", "median", "q1", "q3"]
UNITS = {
    "tenths": (0.1, lambda x: x / 10),
    "products": (0.1, lambda x: x * 0.1),
    "thirds": (1 / 3, lambda x: x / 3),
    "float32": (0.1, lambda x: (x / 10).astype(np.float32)),
    "Float32": (0.7, lambda x: (x * 0.7).astype("Float32")),
    "objects": (0.1, lambda x: pd.Series(list(np.float32(x / 10)), x.index, object)),
    "tiny": (1e-30, lambda x: x * 1e-30),
    "int8": (1, lambda x: x.astype(np.int8)),
}
few = settings(max_examples=max(settings.default.max_examples // 6, 2))


def coarse_trial(seed, n_draws):
    table = pd.concat([long_trial(seed)] * n_draws, ignore_index=True)
    return table.assign(result=np.random.default_rng(seed).integers(38, 45, len(table)))


def assert_alike(found, expected, factor):
    scaled = [name for name in expected if str(name).split("_")[0] in IN_USERS_UNITS]
    assert_allclose(found[scaled] / factor, expected[scaled], rtol=1e-4, atol=1e-3)
    pd.testing.assert_frame_equal(found.drop(columns=scaled), expected.drop(columns=scaled))


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@few
@given(seeds, st.sampled_from(list(UNITS)), st.sampled_from(["raise", "median", "mean"]))
def test_the_unit_and_dtype_of_the_values(name, seed, unit, rule):
    table = coarse_trial(seed, {"raise": 1, "median": 2, "mean": 3}[rule])
    factor, convert = UNITS[unit]
    options = {**CALLS[name], **LONG, "by": "site", "duplicates": rule}
    expected = getattr(ranktrend, name)(table, **options)
    found = getattr(ranktrend, name)(table.assign(result=convert(table["result"])), **options)
    assert_alike(found, expected, factor)


@few
@given(seeds)
def test_float32_in_xarray(seed):
    table, options = coarse_trial(seed, 1), {**CALLS["compare_trends"], **LONG, "by": "site"}
    expected = table.ranktrend.compare_trends(**options)
    found = (as_dataset(table) / 10).astype(np.float32).ranktrend.compare_trends(**options)
    assert_alike(dataset_as_frame(found, expected), expected, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CALLS if "time" in CALLS[name]])
@settings(max_examples=max(settings.default.max_examples // 15, 2))
@given(seeds, st.sampled_from(["s", "ms", "ns"]), st.sampled_from(["1690", "1969"]))
def test_the_unit_of_the_dates(name, seed, unit, origin):
    table, options = coarse_trial(seed, 1), {**CALLS[name], **LONG, "by": "site"}
    table["day"] *= 1000 + 700 * (origin == "1690")
    dates = (np.datetime64(origin, "D") + table["day"].to_numpy()).astype(f"datetime64[{unit}]")
    if name.startswith("compare_trends"):
        # Numbers are the study's clock, but dates count from each series' first value.
        table["day"] -= table.groupby(["site", "patient", "lab"])["day"].transform("min")
    expected, found = (
        getattr(ranktrend, name)(data, **options).reset_index(drop=True).filter(regex="^(?!inter)")
        for data in (table, table.assign(day=dates))
    )
    for column in found.filter(like="last_before"):
        found[column] = (found[column] - pd.Timestamp(origin).as_unit(unit)).dt.days.astype(float)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-15)


@few
@given(seeds, st.sampled_from([0, 2020]))
def test_years_with_a_fraction(seed, origin):
    table, options = coarse_trial(seed, 1), {**CALLS["compare_trends"], **LONG, "by": "site"}
    found = table.assign(day=origin + table["day"] / 365.25).ranktrend.compare_trends(**options)
    pd.testing.assert_frame_equal(found, table.ranktrend.compare_trends(**options))


@pytest.mark.parametrize("rule", ["median", "mean"])
def test_equal_averages_are_tied(rule):
    draws = [4.1, 4.3] * 4 + [4.0, 4.4, 4.2, 4.2, 4.2, 4.2, 4.0, 4.4]
    table = pd.DataFrame({"time": np.arange(16) // 2, "x": draws})
    assert "no variation" in table.ranktrend.trend_by_variable(duplicates=rule)["note"].item()


def test_large_whole_numbers_are_exact():
    rng = np.random.default_rng(0)
    small = xr.DataArray(rng.integers(0, 9, (2, 9, 5)), dims=["arm", "id", "time"])
    roles = {"group": "arm", "subject": "id"}
    for large in (small + 10**15, (small + 10**7).astype(np.float32)):
        found = large.ranktrend.compare_trends(**roles)
        xr.testing.assert_equal(found, small.ranktrend.compare_trends(**roles))


@pytest.mark.parametrize("dtype", ["M8[ns]", "M8[s]", "M8[M]", "M8[Y]", ">M8[D]"])
def test_three_centuries(dtype):
    years = np.array(["1700", "1850", "2000"], "M8[Y]").astype(dtype)
    found = core.trend_by_variable([[1], [2], [3]], years)
    assert found.slope[0] == pytest.approx(1.8252838e-05)


def test_spans_beyond_the_largest_integer():
    time = np.array([-6, 0, 6]) * 10**18
    assert core.trend_by_variable([[1], [2], [3]], time).slope[0] == pytest.approx(1 / 6e18, abs=0)
    durations = core.trend_by_variable([[1], [2], [3]], time.astype("m8[ns]"))
    assert durations.slope[0] == pytest.approx(86_400e9 / 6e18)


@pytest.mark.parametrize("size", [1e-170, 1e170])
def test_the_size_of_the_weights(chicks, size):
    roles = {"time": "Time", "subject": "Chick", "group": "Diet", "n_resamples": 99}
    by_time = pd.Series(np.arange(22.0))
    by_group = pd.DataFrame(dict.fromkeys([1, 2, 3], by_time) | {4: by_time**2})
    for weights, name, options in [
        (by_time, "growth", {"test": ["sum", "ordered"]}),
        (by_group, "growth", {"test": ["sum"]}),
        (by_time, "growth_pairwise", {}),
    ]:
        found, expected = (
            getattr(ranktrend, name)(chicks, **roles, **options, weights=given)
            for given in (weights * size, weights)
        )
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


@pytest.mark.parametrize("rule", ["median", "mean"])
@pytest.mark.parametrize(
    "texts", [("<0.1", "<0.2", "0.15"), ("<10", "<20", "15"), ("<10", "20", "15")]
)
def test_an_average_of_limits_lies_below_its_own_value(rule, texts):
    table = pd.DataFrame({"time": np.arange(16) // 2, "x": [*texts[:2] * 4, *texts[2:] * 8]})
    assert table.ranktrend.trend_by_variable(duplicates=rule)["score"].item() == 16


@pytest.mark.parametrize(("dtype", "outlier"), [(float, 1e20), (np.float32, 1e8)])
def test_an_outlier_ties_nothing(dtype, outlier):
    draws = pd.DataFrame({"time": [1, 2, 2, 2, 3], "x": np.array([1, 2, 2, outlier, 3], dtype)})
    assert draws.ranktrend.trend_by_variable(duplicates="median")["score"].item() == 3
    lines = (np.arange(1, 11).reshape(2, 5, 1) * np.arange(7) / 10).astype(dtype)
    lines[..., -1] = outlier
    data = xr.DataArray(lines, dims=["arm", "id", "time"])
    assert data.ranktrend.compare_trends(group="arm", subject="id")["pvalue"] == 2 / 252


def test_long_float32_series_keep_their_different_slopes():
    rng = np.random.default_rng(0)
    drift = np.array([0, 10])[:, None, None] * np.linspace(0, 1, 365)
    pressure = (101_325 + 20 * rng.normal(size=(2, 10, 365)) + drift).astype(np.float32)
    data = xr.DataArray(pressure, dims=["arm", "id", "time"])
    slopes = np.apply_along_axis(lambda x: stats.theilslopes(x).slope, 2, pressure.astype(float))
    found = data.ranktrend.compare_trends(group="arm", subject="id")
    assert_allclose(found["statistic"], stats.kruskal(*slopes).statistic, rtol=0.02)


@pytest.mark.parametrize("n_times", [13, 40, 80])
def test_equal_slopes_of_long_float32_series_stay_tied(n_times):
    rng = np.random.default_rng(0)
    lines = rng.integers(0, 2, (40, 2, 10, 1)) * np.arange(n_times)
    whole = lines + rng.integers(38, 48, lines.shape)
    whole = xr.DataArray(whole, dims=["study", "arm", "id", "time"])
    found, expected = (
        data.ranktrend.compare_trends(group="arm", subject="id", method="asymptotic")
        for data in ((whole / 10).astype(np.float32), whole)
    )
    xr.testing.assert_allclose(found, expected)


def test_averages_that_lie_close_together_are_not_chained_into_a_tie():
    rng = np.random.default_rng(0)
    kelvin = (288 + 0.02 * rng.normal(size=(2000, 2))).astype(np.float32)
    table = pd.DataFrame({"time": np.arange(4000) // 2, "x": kelvin.ravel()})
    found = table.ranktrend.trend_by_variable(duplicates="mean", method="asymptotic")
    expected = stats.kendalltau(np.arange(2000), kelvin.astype(float).mean(axis=1)).statistic
    assert found["tau"].item() == pytest.approx(expected, abs=2e-4)
    assert found["variance"].item() == pytest.approx(2000 * 1999 * 4005 / 18, rel=1e-4)


def test_a_float32_column_leaves_the_others_their_precision():
    table = pd.DataFrame({"time": np.arange(12) // 2, "count": 20_000_000 + 2 * np.arange(12)})
    table["weight"] = np.float32(1.5)
    found = table.ranktrend.trend_by_variable(value=["count", "weight"], duplicates="mean")
    assert found["score"].tolist() == [15, 0]


@few
@given(seeds, st.sampled_from(["float32", "Float32"]))
def test_float32_times(seed, dtype):
    table, options = coarse_trial(seed, 1), {**CALLS["compare_trends"], **LONG, "by": "site"}
    found = table.assign(day=(table["day"] / 10).astype(dtype)).ranktrend.compare_trends(**options)
    pd.testing.assert_frame_equal(found, table.ranktrend.compare_trends(**options))


def test_float32_years_leave_close_slopes_apart():
    months = np.arange(12)
    rates = np.array([1, 1.004])[:, None, None]
    values = 50 + 0.02 * np.random.default_rng(0).normal(size=(2, 20, 12)) + rates * months
    data = xr.DataArray(values, {"time": np.float32(2020 + months / 12)}, ["arm", "id", "time"])
    assert data.ranktrend.compare_trends(group="arm", subject="id")["pvalue"] < 0.001
