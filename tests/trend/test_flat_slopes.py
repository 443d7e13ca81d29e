"""Slopes and shifts that ties hold at zero."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ranktrend.core._notes import PHRASES, Note

PINNED = PHRASES[Note.TIES_PIN_SLOPE]


def analyse(values, **options):
    place = np.arange(len(values))
    table = pd.DataFrame({"time": place, "x": values, "half": place % 2, "flow": np.sin(place)})
    return table.ranktrend.trend_by_variable(value="x", **options).iloc[0]


@pytest.mark.parametrize(
    "options", [{}, {"strata": "half"}, {"covariates": "flow"}, {"serial": "ar"}]
)
def test_a_slope_that_ties_pin_is_noted(options):
    found = analyse([0] * 14 + [1, 0, 1, 0, 1, 1], **options)
    assert (found.slope, found.tau > 0) == (0, True)
    assert PINNED in found.note


@pytest.mark.parametrize("values", [range(20), [1] * 20, [0, 1, 2, 3, 2, 1, 0]])
def test_other_slopes_are_not(values):
    assert PINNED not in analyse(list(values)).note


@pytest.mark.parametrize("options", [{}, {"strata": "half"}, {"covariates": "flow"}])
@pytest.mark.parametrize("limit", ["<", ">"])
def test_the_last_digit_of_a_limit_is_no_slope(options, limit):
    found = analyse([f"{limit}0.7"] * 8 + ["0.7"] * 12, **options)
    for slope in found[["slope", "slope_low", "slope_high"]]:
        assert not 0 < abs(slope) < 1e-9


def test_the_last_digit_of_a_limit_is_no_shift():
    x = ["<5"] * 3 + ["5"] * 3 + ["4", "6"] + ["5"] * 5 + ["3", "4", "7"]
    table = pd.DataFrame({"id": range(16), "arm": np.arange(16) // 8, "time": 0, "x": x})
    found = table.ranktrend.growth_effects(subject="id", group="arm", value="x")
    for shift in found.iloc[0][["shift", "shift_low", "shift_high"]]:
        assert not 0 < abs(shift) < 1e-9


@pytest.mark.parametrize("tenths", [[0, 9, 8, 3], [2, 7, 5, 6, 4], [9, 3, 0, 2, 5, 1, 8, 4]])
def test_middle_slopes_that_cancel_give_zero(tenths):
    assert stats.theilslopes(np.multiply(tenths, 420)).slope == 0
    assert analyse(np.divide(tenths, 10)).slope == 0


def test_an_intercept_that_is_missing_has_a_note():
    found = analyse(["<1"] * 6 + ["2", "3", "4", "5"], textbook=True)
    assert np.isfinite(found.slope)
    assert np.isnan(found.intercept)
    assert PHRASES[Note.NO_INTERCEPT] in found.note
