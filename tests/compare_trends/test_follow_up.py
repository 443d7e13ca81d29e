"""`compare_trends` where the groups start late, or are censored, unequally."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import literal_designs as oracle
import null_designs
import null_studies
from ranktrend.core._notes import PHRASES, Note

ROLES = {"subject": "id", "group": "arm", "value": "x"}
CLOCKS = {
    "numbers": lambda weeks: weeks,
    "far from zero": lambda weeks: 2020 + weeks / 52,
    "durations": lambda weeks: pd.to_timedelta(7 * weeks, "D"),
    "labels": lambda weeks: weeks.map("Week {}".format),
    "categories": lambda weeks: pd.Categorical(weeks, ordered=True),
}


@pytest.fixture
def late():
    """One curve for all, of which the second arm misses the steep start."""
    table = pd.MultiIndex.from_product([range(12), range(5)], names=["id", "time"]).to_frame(False)
    table["arm"] = table["id"] // 6
    table["x"] = np.array([0, 80, 100, 101, 102])[table["time"]] + table["id"] % 6 * table["time"]
    return table.query("arm == 0 or time > 1")


@pytest.mark.parametrize("clock", CLOCKS)
def test_subjects_are_compared_over_the_window_that_both_cover(late, clock):
    late = late.assign(time=CLOCKS[clock](late["time"]))
    found = late.ranktrend.compare_trends_pairwise(**ROLES).iloc[0]
    assert (found.effect, found.pvalue) == (0.5, 1)
    assert found["shift"] == pytest.approx(0, abs=1e-8)
    assert found.note == PHRASES[Note.COMMON_FOLLOW_UP]
    assert late.ranktrend.compare_trends(**ROLES, follow_up="own")["pvalue"].item() < 0.01


def test_dates_count_from_each_first_value(late):
    since_first = late["time"] - late.groupby("id")["time"].transform("min")
    dated = late.assign(time=pd.Timestamp("2020") + pd.to_timedelta(late["time"], "D"))
    found, expected = (
        t.ranktrend.compare_trends(**ROLES) for t in (dated, late.assign(time=since_first))
    )
    assert found["statistic"].item() == pytest.approx(expected["statistic"].item())


def test_groups_from_different_periods_keep_their_own_follow_up(late):
    apart = late.assign(time=late["time"] + 100 * late["arm"])
    found = apart.ranktrend.compare_trends(**ROLES)
    assert found["pvalue"].item() == pytest.approx(2 / 924)
    assert found["note"].item() == PHRASES[Note.UNEQUAL_FOLLOW_UP]


@given(st.integers(0, 10**6))
def test_any_windows_give_the_literal_effect_and_no_negative_statistic(seed):
    rng = np.random.default_rng(seed)
    times = [np.sort(rng.choice(12, rng.integers(2, 8), replace=False)) for _ in range(9)]
    series = [(time, rng.integers(0, 6, len(time)).astype(float)) for time in times]
    table = pd.concat(
        pd.DataFrame({"id": id, "arm": id // 5, "time": time, "x": x})
        for id, (time, x) in enumerate(series)
    )
    options = {**ROLES, "follow_up": "common", "method": "asymptotic", "summary": "slope"}
    signs = np.nan_to_num(np.sign(oracle.common_differences(series).round(9)))
    found = table.ranktrend.compare_trends_pairwise(**options)["effect"].item()
    assert found == pytest.approx((1 + signs[5:, :5].mean()) / 2)
    assert not table.ranktrend.compare_trends(**options)["statistic"].item() < 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "kind"), [(((30, 30), 0.3, 0), "normal"), (((30, 30), 1, 1), "gappy")]
)
def test_the_level_holds_with_late_starts(size, kind):
    rate, error, _ = null_studies.level(null_designs.late_or_short, size, kind, 400, 99, 4)
    assert (rate <= 0.05 + 3 * error).all()


def test_the_window_closes_in_where_a_visit_at_its_end_was_missed(late):
    missed = late.query("arm == 1 or time != 2")
    missed = missed.assign(x=missed["x"] - 50 * (missed["time"] == 2))
    found = missed.ranktrend.compare_trends_pairwise(**ROLES).iloc[0]
    assert (found.effect, found.pvalue) == (0.5, 1)


def test_tau_is_compared_where_most_slopes_are_zero(late):
    flat = late.assign(x=late["x"] * (late["id"] % 3 == 0))
    found, by_tau = (flat.ranktrend.compare_trends(**ROLES, summary=s) for s in ("auto", "tau"))
    assert PHRASES[Note.COMPARED_BY_TAU] in found["note"].item()
    assert found["pvalue"].equals(by_tau["pvalue"])


@pytest.mark.parametrize("summary", ["tau", "slope"])
@pytest.mark.parametrize(("lower", "noted"), [(0, False), (3, True)])
def test_unequal_censoring_is_noted(summary, lower, noted):
    arm = np.arange(30) % 2
    x = np.random.default_rng(0).normal(size=(30, 8)) + 0.4 * np.arange(8) - lower * arm[:, None]
    data = xr.Dataset(
        {"x": (("id", "time"), np.maximum(x, 0)), "below": (("id", "time"), x < 0)},
        {"arm": ("id", arm)},
    )
    found = data.ranktrend.compare_trends(**ROLES, censored="below", summary=summary)
    assert bool(found["note_2"] & Note.UNEQUAL_CENSORING >> 31) == noted
