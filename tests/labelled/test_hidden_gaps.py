"""Masks, fill values and units, which a plain conversion to numpy would lose."""

import dask.array as da
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

from ranktrend import core

FILLED = np.r_[0:9, [-999] * 3].astype(float)[:, None]
MASKED = np.ma.masked_equal(FILLED, -999)


@pytest.mark.parametrize(
    "x", [MASKED, [MASKED, MASKED], [[MASKED]], da.from_array(MASKED, asarray=False)]
)
def test_masked_values_are_missing_in_the_core(x):
    assert (core.trend_by_variable(x).score == 36).all()


def test_masked_labels_and_times_are_refused():
    with pytest.raises(ValueError, match="group has missing labels"):
        core.growth(FILLED, MASKED[:, 0] % 2)
    with pytest.raises(ValueError, match="time has masked entries"):
        core.trend_by_variable(FILLED, MASKED[:, 0])


@pytest.mark.parametrize("attribute", ["_FillValue", "missing_value"])
def test_an_undecoded_variable_is_refused(attribute):
    data = xr.Dataset({"x": ("time", FILLED[:, 0], {attribute: -999.0})})
    with pytest.raises(ValueError, match="decode_cf"):
        data.ranktrend.trend_by_variable()
    for whole in (xr.decode_cf(data), data.isel(time=slice(9))):
        assert whole.ranktrend.trend_by_variable()["score"] == 36


def test_members_in_two_units_are_refused():
    units, weights = pint.UnitRegistry(), np.arange(6.0)
    twins = xr.Dataset({"a": ("pair", weights * units.kg), "b": ("pair", weights * units.lb)})
    with pytest.raises(ValueError, match="one unit"):
        twins.ranktrend.intrapair(members=["a", "b"])


@pytest.mark.parametrize("convert", [pd.DataFrame, pd.DataFrame.to_xarray])
def test_a_member_in_float32_still_ties(convert):
    tenths = np.random.default_rng(0).integers(15, 20, (40, 2))
    twins = pd.DataFrame(tenths / 10, columns=["a", "b"]).astype({"a": np.float32})
    found = convert(twins).ranktrend.intrapair(members=["a", "b"])
    assert found["statistic"] == core.intrapair(tenths.ravel(), np.arange(80) // 2).statistic


@pytest.mark.parametrize("wrap", [pd.Categorical, pd.Series])
def test_the_core_keeps_the_order_of_categories(wrap):
    levels = ["low", "mid", "high"]
    dose = wrap(pd.Categorical(np.repeat(levels, 2), levels, ordered=True))
    found = core.growth(np.arange(6)[:, None], dose, "ordered", alternative="greater")
    assert found.pvalue == pytest.approx(1 / 90)
