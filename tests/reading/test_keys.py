import numpy as np
import pandas as pd
import pytest
import xarray as xr

from ranktrend import RankTrendWarning
from trials import assert_same


def growth(table, **options):
    roles = {"time": "Time", "subject": "Chick", "group": "Diet", "value": "weight"}
    return table.ranktrend.growth(**roles | options, n_resamples=99)


def test_spaces_and_dtypes_make_no_new_label(chicks):
    padding = np.resize(["", " ", "\u00a0\t"], len(chicks))
    padded = chicks["Diet"].astype(str) + padding
    mixed = chicks["Diet"].astype(object).where(padding == "", padded)
    for diets in (padded, padded.astype("category"), mixed, chicks["Diet"].astype("Float64")):
        assert_same(growth(chicks.assign(Diet=diets)), growth(chicks))


def test_labels_that_differ_in_case_are_refused_unless_they_are_listed(chicks):
    table = chicks.assign(Diet=chicks["Diet"].map({1: "high", 2: "High", 3: "low", 4: "none"}))
    with pytest.raises(ValueError, match="'high' and 'High'"):
        growth(table)
    table["Diet"] = pd.Categorical(table["Diet"], ["none", "low", "high", "High"], ordered=True)
    assert growth(table)["n_groups"].tolist() == [4, 4]


def test_unused_categories_count_for_nothing(chicks):
    table = chicks.assign(
        Diet=pd.Categorical(chicks["Diet"], range(9)),
        Chick=pd.Categorical(chicks["Chick"], range(99)),
    )
    assert_same(growth(table), growth(chicks))
    assert len(table.ranktrend.trend(time="Time", subject="Chick", value="weight")) == 50
    assert len(table.ranktrend.growth_pairwise(time="Time", subject="Chick", group="Diet")) == 6


def test_empty_rows_are_ignored_and_keyless_ones_counted(chicks):
    assert_same(growth(chicks.reindex(range(-3, 600))), growth(chicks))
    table = chicks.astype({"Diet": str, "Time": float})
    table.loc[[0, 1], "Diet"], table.loc[[1, 2], "Time"] = " ", np.nan
    with pytest.warns(RankTrendWarning, match="3 rows have a value but no key") as caught:
        assert_same(growth(table), growth(chicks.iloc[3:]))
    assert len(caught) == 1


def test_a_subject_that_changes_arm_is_refused(chicks):
    chicks.loc[(chicks["Chick"] == 7) & (chicks["Time"] > 10), "Diet"] = 2
    with pytest.raises(ValueError, match=r"Chick=7.*changed arm"):
        growth(chicks)
    with pytest.raises(ValueError, match="changed arm"):
        chicks.ranktrend.compare_trends(time="Time", subject="Chick", group="Diet")


@pytest.mark.parametrize("name", ["growth", "compare_trends"])
def test_gaps_that_mimic_a_change_of_arm_in_a_grid_are_refused(name):
    values = np.random.default_rng(0).normal(size=(2, 6, 4))
    values[0, 0, 2:] = values[1, 0, :2] = np.nan
    grid = xr.DataArray(values, dims=["arm", "mouse", "time"], name="volume")
    with pytest.raises(ValueError, match="changed arm"):
        getattr(grid.ranktrend, name)(subject="mouse", group="arm")
    table = grid.to_dataframe().reset_index().eval("mouse = mouse + 6 * arm")
    table.loc[table["mouse"] == 6, "mouse"] = 0
    own_arms = table.dropna().set_index(["mouse", "time"]).to_xarray()
    with pytest.raises(ValueError, match="changed arm"):
        getattr(own_arms.ranktrend, name)(value="volume", subject="mouse", group="arm")


def test_labels_that_look_alike_along_a_kept_dimension_are_refused():
    data = xr.DataArray(np.eye(2, 4), {"id": ["P0", "P0\xa0"]}, ["id", "time"])
    with pytest.raises(ValueError, match="look the same"):
        data.ranktrend.trend(subject="id")


def test_keys_of_several_columns(chicks):
    table = chicks.assign(
        fat=chicks["Diet"] > 2,
        salt=chicks["Diet"] % 2,
        pen=chicks["Chick"] // 7,
        tag=chicks["Chick"] % 7,
    )
    found = growth(table, group=["fat", "salt"], subject=["pen", "tag"])
    assert found["statistic"].tolist() == pytest.approx(growth(chicks)["statistic"].tolist())


def test_combinations_that_are_spelt_alike_stay_apart():
    table = pd.DataFrame({"a": ["x, y", "x"] * 2, "b": ["z", "y, z"] * 2, "height": [1, 5, 2, 6]})
    assert table.ranktrend.intrapair(group=["a", "b"]).n_groups == 2


@pytest.mark.parametrize("blank", [".", "NA", "nan"])
def test_text_for_a_missing_arm_is_refused(chicks, blank):
    arms = chicks["Diet"].astype(str).replace("4", blank)
    with pytest.raises(ValueError, match="looks like a missing label"):
        chicks.assign(Diet=arms).ranktrend.growth(time="Time", subject="Chick", group="Diet")
