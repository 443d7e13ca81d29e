"""`plot.effects` takes the meaning of each key from the result."""

import io

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import xarray as xr

from ranktrend import plot

CHICKS = {"time": "Time", "subject": "Chick", "group": "Diet", "value": "weight", "control": 1}
ROLES = ["time", "subject", "group", "value", "version", "fwer_over"]


@pytest.fixture(autouse=True)
def without_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def layout(result, **options):
    """The name of the horizontal axis, the titles of the panels and the labels of the rows."""
    panels = plot.effects(result, **options).axes
    rows = [label.get_text() for label in panels[0].get_yticklabels()]
    return panels[0].get_xlabel(), [axes.get_title() for axes in panels], rows


@pytest.fixture
def effects(chicks):
    sites = pd.concat([chicks.assign(n_site=1), chicks.assign(n_site=2)])
    return sites.query("Time < 5").ranktrend.growth_effects(**CHICKS, by="n_site")


def test_the_time_is_found_wherever_it_stands(effects):
    expected = layout(effects)
    assert expected[:2] == ("Time", ["n_site 1", "n_site 2"])
    assert layout(effects.reorder_levels([3, 1, 2, 0])) == expected
    assert layout(effects.reset_index()) == expected
    assert layout(effects[["effect", "effect_low", "effect_high"]]) == expected


def test_a_numbered_key_is_not_taken_for_the_time(effects):
    one = effects.xs((1, 2, 4), level=["group_a", "group_b", "Time"])
    assert layout(one) == ("probability of a higher value", [""], ["n_site 1", "n_site 2"])


def test_a_part_of_a_date_is_the_time(chicks):
    dated = chicks.assign(date=pd.Timestamp("2020-01-01") + pd.to_timedelta(chicks["Time"], "D"))
    result = dated.ranktrend.growth_effects(**CHICKS | {"time": "date.day"})
    assert layout(result.xs((1, 2)))[0] == "day"


def test_a_users_keys_are_not_taken_for_a_pair(chicks):
    table = chicks.query("Chick == 1").assign(group_a="x", group_b="y")
    result = table.ranktrend.trend_by_variable(
        time="Time", value="weight", by=["group_a", "group_b"]
    )
    assert layout(result)[1:] == ([""], ["group_a x, group_b y, weight"])


def test_the_variable_is_found_wherever_it_stands(pbc):
    roles = {"time": "day", "subject": "id", "value": ["bili", "albumin"]}
    result = pbc.query("id in (2, 4)").ranktrend.trend_by_variable(**roles)
    assert layout(result.swaplevel())[0].endswith("(each variable on its own scale)")


@pytest.mark.parametrize("name", ["growth_effects", "growth_pairwise", "compare_trends_pairwise"])
def test_a_result_without_roles_or_attrs_is_laid_out_alike(chicks, name):
    result = getattr(chicks.ranktrend, name)(**CHICKS)
    stored = result.copy()
    stored.attrs = {key: value for key, value in result.attrs.items() if key not in ROLES}
    expected = layout(result)
    assert layout(stored)[0] == expected[0]
    # Only the attrs say what a slope is per, or which key is the time.
    plain = layout(pd.read_csv(io.StringIO(result.to_csv())))
    if name == "growth_effects":
        assert plain[1] == ["2 vs 1", "3 vs 1", "4 vs 1"]
        assert plain[2] == [f"time {day}" for day in chicks["Time"].unique()]
    else:
        assert plain[2] == layout(stored)[2] == [row.replace("Diet ", "") for row in expected[2]]


@pytest.mark.parametrize(
    ("file", "axis"),
    [
        ("5d349c5/intrapair.parquet", "concordance"),
        ("5d349c5/grid_slopes.nc", "slope\n(each channel on its own scale)"),
        ("b442fc1/cohorts.parquet", "difference in correlation"),
        ("b442fc1/effects.parquet", "Time"),
        ("b442fc1/grid_effects.nc", "time"),
        ("b442fc1/pairwise.parquet", "probability of a higher value"),
        ("b442fc1/slopes_pairwise.parquet", "probability of a higher slope"),
    ],
)
def test_results_stored_by_the_releases_are_drawn(validation_dir, file, axis):
    path = validation_dir / "released" / file
    pytest.importorskip("pyarrow")
    result = xr.load_dataset(path) if path.suffix == ".nc" else pd.read_parquet(path)
    assert layout(result)[0] == axis
