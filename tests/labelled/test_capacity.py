"""Large inputs: refused before memory is taken, or worked through in parts with the same result."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from benchmarks.measuring import megabytes
from numpy.testing import assert_allclose
from scipy import stats

import ranktrend
from ranktrend import core
from ranktrend.core import _capacity
from ranktrend.core._compare_trends import common_follow_up
from ranktrend.core._groups import assignments
from ranktrend.core._notes import Note
from trials import assert_same

CURVES = {"subject": "id", "group": "arm", "value": "x"}
PANEL = {"variable": "lab", "value": "x"}
TWINS = {"group": "pair", "subject": "twin", "value": "x"}
GROWTH = ["growth", "growth_by_time", "growth_pairwise", "growth_effects"]
COMPARE = ["compare_trends", "compare_trends_pairwise"]


def constant(**sizes):
    """It takes no memory, whatever its size."""
    return xr.Dataset({"x": (list(sizes), np.broadcast_to(1.0, list(sizes.values())))})


def noise(**sizes):
    values = np.random.default_rng(0).normal(size=list(sizes.values()))
    return xr.Dataset({"x": (list(sizes), values)})


def assert_refused(data, name, message, **options):
    def refuse():
        with pytest.raises(ValueError, match=message):
            getattr(data.ranktrend, name)(**options)

    assert megabytes(refuse)[0] < 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "roles", "sizes", "message"),
    [
        (GROWTH, CURVES, {"arm": 2, "id": 1_000_001, "time": 1}, "2,000,000 subjects"),
        (GROWTH, CURVES, {"arm": 2, "id": 2, "time": 300_001}, "300,000 times"),
        (GROWTH, CURVES, {"arm": 2, "id": 10_001, "time": 1000}, "20,000,000 cells"),
        (GROWTH + COMPARE, CURVES, {"arm": 1001, "id": 2, "time": 2}, "1,000 groups"),
        (GROWTH[2:] + COMPARE[1:], CURVES, {"arm": 201, "id": 2, "time": 2}, "20,000 pairs"),
        (GROWTH[3:], CURVES, {"arm": 200, "id": 1, "time": 503}, "10,000,000 rows"),
        (COMPARE[1:], CURVES | PANEL, {"arm": 200, "id": 1, "time": 2, "lab": 503}, "rows"),
        (COMPARE, CURVES, {"arm": 2, "id": 10**6, "time": 11}, "20,000,000 visits"),
        (COMPARE, CURVES | PANEL, {"arm": 2, "id": 500, "time": 501, "lab": 100}, "50,000,000"),
        (["trend", "trend_covariance"], PANEL, {"time": 5, "lab": 10**8}, "2,000 variables"),
        (["trend", "trend_by_variable"], PANEL, {"time": 10**8, "lab": 2}, "300,000 times"),
        (["trend_by_variable"], PANEL, {"time": 201, "lab": 10**5}, "20,000,000 cells"),
        (["intrapair"], TWINS, {"pair": 10**8, "twin": 2}, "2,000,000 subjects"),
        (
            ["compare_intrapair"],
            TWINS | {"cohort": "kind"},
            {"kind": 2, "pair": 10**6, "twin": 2},
            "2,000,000 subjects",
        ),
    ],
)
def test_a_grid_past_a_limit_is_refused_before_memory_is_taken(names, roles, sizes, message):
    for name in names:
        assert_refused(constant(**sizes), name, message, **roles)


def test_a_table_past_a_limit_is_refused_before_memory_is_taken():
    rows = np.arange(20_000)
    own_dates = pd.DataFrame({"time": rows, "id": rows, "arm": rows % 2, "x": 1.0})
    for name in GROWTH:
        assert_refused(own_dates, name, r"20,000,000 cells.*planned visit", **CURVES)
    for name in ("trend", "trend_covariance"):
        panel = own_dates.assign(time=rows % 2, lab=rows)
        assert_refused(panel, name, "2,000 variables", **PANEL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "roles", "along", "sizes", "count"),
    [
        (GROWTH + COMPARE, CURVES, "id", {"arm": 2, "id": 1000, "time": 1000}, 10),
        (GROWTH + COMPARE, CURVES, "id", {"arm": 2, "id": 1000, "time": 2}, 100),
        (["trend", "trend_by_variable"], PANEL, "time", {"time": 2000, "lab": 1000}, 10),
        (["trend", "trend_by_variable"], PANEL, "time", {"time": 2000, "lab": 1}, 100),
        (["intrapair"], TWINS, "pair", {"pair": 1000, "twin": 2}, 100),
        (
            ["compare_intrapair"],
            TWINS | {"cohort": "kind"},
            "pair",
            {"kind": 2, "pair": 500, "twin": 2},
            100,
        ),
    ],
)
def test_covariates_count_towards_the_limits(names, roles, along, sizes, count):
    covariates = {f"c{place}": (along, np.arange(sizes[along])) for place in range(count)}
    data = constant(**sizes).assign(covariates)
    for name in names:
        assert_refused(data, name, "fewer covariates", **roles, covariates=list(covariates))


def test_many_groups_count_towards_the_limits_with_strata_and_weights():
    def blocks(**sizes):
        return noise(**sizes).assign_coords(block=("id", np.arange(sizes["id"])))

    for name in ("growth", "growth_by_time", "compare_trends"):
        data = blocks(arm=1000, id=21, time=2)
        assert_refused(data, name, r"\(groups - 1\) with strata", **CURVES, strata="block")
    data = blocks(arm=102, id=2, time=40)
    assert_refused(data, "growth", "4,000 degrees of freedom", **CURVES, strata="block")
    assert data.ranktrend.growth(**CURVES, strata="block", test="sum", n_resamples=9).dof == 101
    with pytest.raises(ValueError, match="weights by group"):
        core.growth(
            np.ones((51_000, 1)), np.arange(51_000) % 1000, "sum", weights=np.ones((1, 1000))
        )


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        (COMPARE[0], "COMMON_SUBJECTS"),
        (COMPARE[1], "COMMON_SUBJECTS"),
        (COMPARE[1], "COMMON_PAIRS"),
    ],
)
def test_past_common_follow_up_auto_keeps_own_with_a_note(name, limit, monkeypatch):
    monkeypatch.setattr(_capacity, limit, getattr(_capacity, limit)._replace(most=20))
    data = noise(study=2, arm=2, id=12, time=6)
    data["x"][{"arm": 0, "time": slice(3, None)}] = np.nan
    data["x"][{"study": 0, "id": slice(4, None)}] = np.nan
    compare = getattr(data.ranktrend, name)
    with pytest.raises(ValueError, match="follow_up='own'"):
        compare(**CURVES, follow_up="common")
    found, own = compare(**CURVES), compare(**CURVES, follow_up="own")
    small = getattr(data.isel(study=0).ranktrend, name)(**CURVES, follow_up="common")
    assert_allclose(found["statistic"], [small["statistic"], own["statistic"][1]])
    assert (found["note"][1] & Note.UNEQUAL_FOLLOW_UP).all()


def test_a_thousand_groups_are_resampled_in_little_memory():
    data = noise(arm=1000, id=30, time=2)
    peak, found = megabytes(lambda: data.ranktrend.growth_by_time(**CURVES, n_resamples=99))
    assert peak < 100
    assert_allclose(found["statistic"], stats.kruskal(*data["x"].values).statistic)
    assert_allclose(found["pvalue"], found["pvalue_asymptotic"], atol=3 * 0.5 / np.sqrt(99))


@pytest.mark.parametrize("method", ["exact", "permutation"])
def test_sums_of_groups_give_the_pvalues_of_the_product(method, monkeypatch):
    data = noise(lab=3, arm=3, id=3, time=3).round(1)
    data = data.where(data["x"] < 1.5)

    def results():
        options = CURVES | {"method": method, "n_resamples": 199}
        tests = ["quadratic", "sum", "max", "ordered", "combined"]
        return [
            data.ranktrend.growth(**options, test=tests),
            data.ranktrend.growth(**options, test="sum"),
            data.ranktrend.growth_by_time(**options),
            data.ranktrend.compare_trends(**options, variable="lab", follow_up="common"),
        ]

    expected = results()
    monkeypatch.setattr(assignments, "_MANY_GROUPS", 2)
    for found, wanted in zip(results(), expected, strict=True):
        xr.testing.assert_identical(found, wanted)


@pytest.mark.parametrize("kept", [0, 1000])
def test_clusters_may_be_split_between_tiles_of_comparisons(kept, monkeypatch):
    data = noise(arm=2, id=20, time=5)
    data = data.where((data["arm"] == 0) | (data["time"] < 3))
    data = data.assign_coords(cage=data["id"] // 5, site=data["id"] // 10)
    options = CURVES | {"cluster": "cage", "strata": "site", "follow_up": "common"}
    expected = data.ranktrend.compare_trends(**options)
    monkeypatch.setattr(common_follow_up, "CHUNK", 60)
    monkeypatch.setattr(common_follow_up, "_KEPT", kept)
    xr.testing.assert_allclose(data.ranktrend.compare_trends(**options), expected)


def test_the_covariance_of_many_strata_is_summed_in_parts():
    x = np.random.default_rng(0).normal(size=(600, 400))
    peak, found = megabytes(lambda: core.trend_covariance(x, strata=np.arange(600) // 2))
    signs = np.sign(x[1::2] - x[::2])
    assert_allclose(found, signs.T @ signs)
    assert peak < 100


def studies_with_their_own_arms(count):
    study, arm, subject, time = np.indices((count, 2, 3, 3)).reshape(4, -1)
    x = np.random.default_rng(0).normal(size=len(study))
    arm = np.where(arm, study + 1, np.where(study % 2, 0, 2 * count - study))
    return pd.DataFrame({"study": study, "arm": arm, "id": subject, "time": time, "x": x})


@pytest.mark.parametrize("name", ["growth", "compare_trends"])
def test_analyses_with_their_own_labels_take_little_memory(name):
    table = studies_with_their_own_arms(4000)
    analyse = getattr(ranktrend, name)
    peak, found = megabytes(lambda: analyse(table, **CURVES, by="study"))
    assert peak < 100
    assert_allclose(
        found["pvalue"],
        analyse(table.eval("arm = arm == study + 1"), **CURVES, by="study")["pvalue"],
    )


@pytest.mark.parametrize("name", GROWTH[2:] + COMPARE[1:])
def test_a_batch_holds_few_pairs_that_its_analyses_lack(name, monkeypatch):
    table, most = studies_with_their_own_arms(24), []
    pairs_of = ranktrend._declarations.rows.PerPair.of

    def counting(self, batch):
        most.append(len(pairs_of(self, batch)))
        return pairs_of(self, batch)

    monkeypatch.setattr(ranktrend._declarations.rows.PerPair, "of", counting)
    analyse = getattr(ranktrend, name)
    found = analyse(table, **CURVES, by="study")
    assert max(most) <= 8
    for study, own in itertools.islice(table.groupby("study"), 0, None, 7):
        assert_same(found.loc[[study]], analyse(own, **CURVES, by="study"))


def test_predicted_values_count_towards_the_limit(monkeypatch):
    data = noise(arm=2, id=10, time=4)
    data["x"][:, :3, -1] = np.nan
    # Four times, each with room for 20 subjects and eight more points for each of 6 leavers.
    monkeypatch.setattr(_capacity, "POINTS", _capacity.POINTS._replace(most=4 * (20 + 48) - 1))
    for name in GROWTH:
        assert_refused(data, name, "this needs 272", **CURVES)
    assert data.ranktrend.growth(**CURVES, dropout="ignore")["pvalue"].notnull().all()


@pytest.mark.slow
def test_predictions_take_no_more_memory_than_complete_data():
    data = noise(lab=1600, arm=2, id=20, time=8)
    complete, gappy = (
        megabytes(lambda x=x: x.ranktrend.growth(**CURVES, method="asymptotic"))[0]
        for x in (data, data.where(data["x"] < 1))
    )
    assert gappy < 2 * complete
