"""Each subject's peak, area and time to a threshold."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import ranktrend

ROLES = {"time": "Time", "subject": ["Diet", "Chick"], "value": "weight"}


def endpoints(times, values, **options):
    table = pd.DataFrame({"time": times, "x": values})
    return table.ranktrend.endpoints(value="x", **options)


def test_the_chicks(chicks):
    found = chicks.ranktrend.endpoints(**ROLES, threshold=150)
    assert found.loc[(1, 1), ["auc", "maximum"]].tolist() == [2231, 205]
    assert (found["time_to_mark"] == ">").groupby("Diet").sum().tolist() == [9, 1, 0, 1]
    assert found.attrs["until"] == 21
    assert "analysis" not in found.attrs
    left = chicks.groupby(["Diet", "Chick"])["Time"].max() < 21
    assert found["auc"].isna().equals(left)
    assert found["note"].str.contains("left before").equals(left)


@given(st.integers(0, 10**6), st.booleans())
def test_against_each_subject_alone(seed, falling):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"id": np.repeat(range(6), 8), "time": np.tile([0, 1, 2, 4, 7, 8, 9, 12], 6)}
    )
    table = table.assign(x=rng.integers(0, 9, 48)).sample(frac=0.7, random_state=rng)
    found = table.ranktrend.endpoints(
        subject="id", value="x", baseline=1, until=7.5, threshold=6, falling=falling
    )
    for subject, own in table.sort_values("time").groupby("id"):
        time, x, row = own["time"].to_numpy(), own["x"].to_numpy(), found.loc[subject]
        start = time[time <= 1].max() if time[0] <= 1 else np.nan
        last = np.interp(7.5, time, x, np.nan, np.nan)
        knots = np.r_[time[(time >= start) & (time < 7.5)], 7.5]
        area = integrate.trapezoid(np.interp(knots, time, x), knots) + 0 * (start + last)
        reached = np.flatnonzero(x <= 6 if falling else x >= 6)
        expected = {
            "n_times": len(x),
            "baseline": np.interp(start, time, x) + 0 * start,
            "last": last,
            "change": last - np.interp(start, time, x) + 0 * start,
            "minimum": x.min(),
            "maximum": x.max(),
            "time_of_maximum": time[x.argmax()],
            "auc": area,
            "slope": stats.theilslopes(x, time).slope if len(x) > 1 else np.nan,
            "time_to": time[reached[0]] if len(reached) else time[-1],
        }
        assert row[list(expected)].to_dict() == pytest.approx(expected, nan_ok=True)
        assert row["time_to_mark"] == ("" if len(reached) else ">")


def test_the_period_ends_where_nine_in_ten_remain():
    rows = [(n, t, 1.0) for n in range(20) for t in range(3 if n < 2 else 5 if n < 4 else 9)]
    found = pd.DataFrame(rows, columns=["id", "time", "x"]).ranktrend.endpoints(subject="id")
    assert found.attrs["until"] == 4
    assert found["auc"].tolist() == pytest.approx([np.nan] * 2 + [4] * 18, nan_ok=True)


def test_dates_give_areas_and_slopes_in_days():
    dates = pd.to_datetime(["2024-01-01", "2024-01-03", "2024-01-07"])
    found = endpoints(dates, [1, 3, 7], threshold=3)
    assert found[["auc", "slope", "time_to"]].tolist() == [24, 1, dates[1]]


def test_only_what_censoring_leaves_certain_is_given():
    found = endpoints([0, 1, 2], ["<2", "9", "5"], threshold=8)
    assert found[["maximum", "last", "time_to"]].tolist() == [9, 5, 1]
    assert found[["baseline", "minimum", "auc", "change"]].isna().all()
    assert "censored" in found["note"]


def test_a_threshold_that_nobody_reaches_is_said(chicks):
    found = chicks.ranktrend.endpoints(**ROLES, threshold=1000)
    assert found["note"].str.contains("no subject reaches").all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"falling": True}, "name the `threshold`"),
        ({"threshold": "high"}, "must be a number"),
        ({"baseline": 4, "until": 2}, "after the baseline"),
        ({"until": "end"}, "until"),
    ],
)
def test_refusals(chicks, options, message):
    with pytest.raises(ValueError, match=message):
        chicks.ranktrend.endpoints(**ROLES, **options)


def test_every_kind_of_data_agrees(chicks, tmp_path):
    roles = {"time": "Time", "subject": "Chick", "value": "weight", "threshold": 150}
    expected = chicks.ranktrend.endpoints(**roles)
    grouped = chicks.groupby("Diet").ranktrend.endpoints(**roles).droplevel("Diet")
    lazy = ranktrend.endpoints(dd.from_pandas(chicks, npartitions=3), **roles).compute()
    grid = chicks.set_index(["Chick", "Time"])[["weight"]].to_xarray()
    cells = grid.ranktrend.endpoints(**roles)
    chunked = grid.chunk(Chick=20).ranktrend.endpoints(**roles).compute()
    names = ["auc", "last", "slope", "time_to", "time_to_mark"]
    lazy = lazy.reset_index().set_index("Chick").sort_index()
    for found in (grouped, lazy, cells.to_dataframe(), chunked.to_dataframe()):
        assert (
            found[names].fillna(-1).to_numpy().tolist()
            == expected[names].fillna(-1).to_numpy().tolist()
        )
    cells.to_netcdf(tmp_path / "endpoints.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "endpoints.nc"), cells)


def test_named_visits_keep_their_order_in_xarray(tmp_path):
    grid = xr.DataArray([[1.0, 2, 4]], {"time": ["Week 2", "Week 4", "Week 12"]}, ("id", "time"))
    found = grid.ranktrend.endpoints()
    assert found["last"].item() == 4
    found.to_netcdf(tmp_path / "endpoints.nc")
