"""Who a dropout rule reaches, and the notes on those that it cannot."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import ranktrend
from ranktrend import RankTrendWarning, core
from ranktrend.core._notes import PHRASES, Note

ROLES = {"subject": "id", "group": "arm", "value": "x"}
RANKED, LEFT_OUT = PHRASES[Note.RANKED_WITHOUT_VALUES], PHRASES[Note.SUBJECTS_WITHOUT_VALUES]


@pytest.fixture
def trial():
    """Half of arm b died before the only visit."""
    x = np.r_[np.tile(np.arange(10.0), 3), np.full(10, np.nan)]
    return pd.DataFrame({"id": range(40), "arm": np.repeat(["a", "b"], 20), "time": 1, "x": x})


def rank_sum(trial, worst):
    a, b = np.split(trial["x"].fillna(worst).to_numpy(), 2)
    return stats.mannwhitneyu(b, a, use_continuity=False)


def without_times(trial):
    return trial.assign(time=trial["time"].where(trial["x"].notna()))


def as_array(trial):
    arm = "id", trial["arm"].tolist()
    return trial.set_index(["id", "time"])["x"].to_xarray().assign_coords(arm=arm)


LAYOUTS = {
    "rows": lambda trial: trial,
    "rows without a time": without_times,
    "labels without a time": lambda t: t.assign(time=np.where(t["x"].notna(), "Week 4", None)),
    "blank text": lambda trial: trial.assign(x=trial["x"].astype("string").fillna("")),
    "dask": lambda trial: dd.from_pandas(without_times(trial), 3),
    "xarray": as_array,
    "lazy xarray": lambda trial: as_array(trial).chunk(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("rule", "worst", "effect"), [("lowest", -1, 0.25), ("highest", 99, 0.75)])
def test_subjects_with_no_value_come_under_the_rule(trial, layout, rule, worst, effect):
    found = ranktrend.growth_pairwise(
        LAYOUTS[layout](trial), **ROLES, dropout=rule, method="asymptotic"
    )
    found = found.compute() if hasattr(found, "compute") else found
    assert [found[name].item() for name in ("n_a", "n_b", "effect")] == [
        20,
        20,
        pytest.approx(effect),
    ]
    assert found["pvalue"].item() == pytest.approx(rank_sum(trial, worst).pvalue)
    if isinstance(found, xr.Dataset):
        assert found["note_2"].item() == Note.RANKED_WITHOUT_VALUES >> 31
    else:
        assert RANKED in found["note"].item()


def test_every_growth_method_ranks_them(trial):
    expected = rank_sum(trial, -1).pvalue
    options = {"dropout": "lowest", "method": "asymptotic"}
    whole = trial.ranktrend.growth(**ROLES, test="sum", **options)
    assert (whole.n_subjects, whole.n_dropouts, whole.pvalue) == (40, 10, pytest.approx(expected))
    by_time = trial.ranktrend.growth_by_time(**ROLES, **options)
    assert by_time["pvalue"].item() == pytest.approx(expected)
    effects = trial.ranktrend.growth_effects(**ROLES, dropout="lowest")
    assert effects["effect"].item() == pytest.approx(0.25)
    plain = core.growth(trial[["x"]], trial["arm"], "sum", **options)
    assert plain.pvalue == pytest.approx(expected)


def test_each_reason_has_its_own_rule_and_one_without_is_left_out(trial):
    trial["fate"] = [None] * 30 + ["died"] * 6 + ["moved"] * 2 + ["unknown", None]
    rules = {"died": "lowest", "moved": "carry"}
    found = trial.ranktrend.growth_pairwise(**ROLES, reason="fate", dropout=rules).iloc[0]
    assert (found.n_b, found.effect) == (16, pytest.approx(0.5 * 10 / 16))
    assert RANKED in found.note
    assert LEFT_OUT in found.note


@pytest.mark.parametrize("rule", ["ignore", "carry", "drop"])
def test_a_rule_that_needs_a_value_leaves_them_out_with_a_note(trial, rule):
    found = trial.ranktrend.growth_pairwise(**ROLES, dropout=rule).iloc[0]
    assert (found.n_b, found.effect, found.note) == (10, 0.5, LEFT_OUT)


@pytest.mark.parametrize("as_column", [False, True])
def test_subjects_with_only_a_baseline(trial, as_column):
    before = trial.assign(time=0, x=1.0)
    data = trial.assign(base=1.0) if as_column else pd.concat([before, trial.dropna()])
    roles = ROLES | ({"covariates": "base"} if as_column else {"baseline": 0})
    ranked = data.ranktrend.growth_pairwise(**roles, dropout="lowest").iloc[0]
    assert (ranked.n_b, ranked.effect) == (20, pytest.approx(0.25))
    ignored = data.ranktrend.growth_pairwise(**roles, dropout="ignore").iloc[0]
    assert ignored.n_b == 10
    assert LEFT_OUT in ignored.note


def test_the_earliest_leavers_lie_furthest_out():
    x = [[5, 5], [1, np.nan], [np.nan, np.nan], [np.nan, np.nan]]
    ranks = [[4, 4], [3, 3], [1, 1], [1, 1]]
    found = core.growth(x, [0, 1, 1, 0], "sum", dropout="lowest")
    assert found.statistic == pytest.approx(core.growth(ranks, [0, 1, 1, 0], "sum").statistic)


def test_subjects_of_other_analyses_and_pairs_are_no_dropouts(trial):
    alive = trial.dropna().assign(site="south")
    third = trial.head(5).assign(id=range(40, 45), arm="c")
    data = pd.concat([pd.concat([trial, third]).assign(site="north"), alive])
    found = data.ranktrend.growth_pairwise(**ROLES, by="site", dropout="lowest")
    assert found["n_b"].tolist() == [20, 5, 5, 10]
    assert [RANKED in note for note in found["note"]] == [True, False, True, False]


def test_the_padding_of_a_grid_of_arms_by_animals_is_no_dropout(trial):
    trial["fate"] = [None] * 36 + ["died"] * 4
    grid = trial.assign(id=trial["id"] % 20).set_index(["arm", "id", "time"]).to_xarray()
    found = grid.ranktrend.growth_pairwise(**ROLES, dropout="lowest")
    assert found["n_b"].item() == 10
    assert found["note_2"].item() == Note.SUBJECTS_WITHOUT_VALUES >> 31
    named = grid.ranktrend.growth_pairwise(**ROLES, reason="fate", dropout={"died": "lowest"})
    assert named["n_b"].item() == 14


def test_rows_without_a_variable_draw_a_warning_and_its_advice_works(trial):
    trial = without_times(trial).assign(lab=np.where(trial["x"].notna(), "alt", None))
    roles = {**ROLES, "variable": "lab", "dropout": "lowest"}
    with pytest.warns(RankTrendWarning, match="give each a row for every 'lab'"):
        assert trial.ranktrend.growth_pairwise(**roles)["n_b"].item() == 10
    assert trial.assign(lab="alt").ranktrend.growth_pairwise(**roles)["n_b"].item() == 20


@pytest.mark.parametrize("rule", ["ignore", "drop", "lowest", "highest", "carry"])
def test_a_stratum_that_ends_early_is_noted(rule):
    x = np.random.default_rng(0).normal(size=(12, 3))
    arm, site = np.arange(12) % 2, np.arange(12) // 6
    assert not core.growth(x, arm, strata=site, dropout=rule).note & Note.STRATA_END_APART
    x[6:, -1] = np.nan
    found = core.growth(x, arm, strata=site, dropout=rule)
    assert found.n_subjects == 12
    assert bool(found.note & Note.STRATA_END_APART) == (rule != "ignore")


def test_the_later_notes_survive_netcdf_3(trial, tmp_path):
    found = as_array(trial).ranktrend.growth(**ROLES, dropout="lowest")
    found.to_netcdf(tmp_path / "result.nc", engine="scipy")
    stored = xr.load_dataset(tmp_path / "result.nc", engine="scipy")
    xr.testing.assert_equal(stored, found)
    meanings = [
        meaning
        for notes in (stored["note"], stored["note_2"])
        for mask, meaning in zip(notes.flag_masks, notes.flag_meanings.split(), strict=True)
        if notes.values[0] & mask
    ]
    assert meanings == ["ranked_without_values"]


def test_a_grid_that_may_be_padded_is_refused_with_its_way_out(trial):
    table = trial.dropna().assign(site=lambda t: t["id"] % 2)
    data = table.set_index(["site", "id", "time"])[["x"]].to_xarray()
    data = data.assign_coords(arm=("id", table["arm"].tolist()))
    with pytest.raises(ValueError, match=r"data\.to_dataframe\(\)\.dropna\(\)"):
        ranktrend.growth_pairwise(data, **ROLES, dropout="lowest")
    found = ranktrend.growth_pairwise(
        data.to_dataframe().dropna(), **ROLES, by="site", dropout="lowest"
    )
    assert found[["n_a", "n_b", "effect"]].to_numpy().tolist() == [[10, 5, 0.5]] * 2


def test_subjects_without_a_key_of_by_get_a_warning(trial):
    table = without_times(trial).assign(scale=lambda t: t["time"].map({1: "BDI"}))
    with pytest.warns(RankTrendWarning, match="a row for every 'scale'"):
        ranktrend.growth(table, **ROLES, by="scale", dropout="lowest")
