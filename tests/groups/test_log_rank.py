"""Log-rank scores, and Kaplan and Meier's quartiles."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import leaver_studies

ROLES = {"time": None, "group": "Diet", "value": "time_to", "censored": "time_to_mark"}


@pytest.fixture
def times(chicks):
    roles = {"time": "Time", "subject": ["Diet", "Chick"], "value": "weight"}
    return chicks.ranktrend.endpoints(**roles, threshold=150)


def sample(rows):
    return stats.CensoredData.right_censored(rows["time_to"], rows["time_to_mark"] == ">")


def observed_less_expected(time, is_event, chosen):
    return sum(
        np.sum(is_event & chosen & (time == t))
        - np.sum(is_event & (time == t)) * np.mean(chosen[time >= t])
        for t in np.unique(time[is_event])
    )


def test_the_statistic_has_scipys_numerator(times):
    both = times.loc[[1, 3]].reset_index()
    peer = stats.logrank(sample(times.loc[1]), sample(times.loc[3]))
    assert abs(peer.statistic) == pytest.approx(2.977, abs=5e-4)
    time, is_event = both["time_to"].to_numpy(), (both["time_to_mark"] == "").to_numpy()
    scores = [observed_less_expected(time, is_event, one) for one in np.eye(len(both), dtype=bool)]
    n_a, n_b = both["Diet"].value_counts(sort=False)
    deviation = np.sqrt(n_a * n_b / len(both) * np.var(scores, ddof=1))
    found = both.ranktrend.growth_pairwise(**ROLES, scores="logrank", textbook=True).iloc[0]
    assert found["statistic"] == pytest.approx(-np.sum(scores[n_a:]) / deviation)
    assert found["statistic"] == pytest.approx(-abs(peer.statistic), rel=0.12)


@given(st.lists(st.tuples(st.integers(1, 6), st.booleans()), min_size=7, max_size=9))
def test_small_groups_against_enumeration(rows):
    time, is_event = map(np.array, zip(*rows, strict=True))
    places = np.arange(len(time))
    every = np.abs(
        [
            observed_less_expected(time, is_event, np.isin(places, c))
            for c in combinations(places, 3)
        ]
    )
    table = pd.DataFrame(
        {"Diet": places < 3, "time_to": time, "time_to_mark": np.where(is_event, "", ">")}
    )
    found = table.ranktrend.growth(**ROLES, scores="logrank", textbook=True).iloc[0]
    if every.max() > 1e-9:
        assert found["pvalue"] == pytest.approx(np.mean(every >= every[0] - 1e-9))
    else:
        assert not found["pvalue"] < 1


def test_siblings_agree(times):
    both = times.loc[[1, 3]]
    methods = ("growth", "growth_pairwise", "growth_effects")
    found = [getattr(both.ranktrend, name)(**ROLES, scores="logrank") for name in methods]
    pvalues = [np.ravel(own["pvalue"])[0] for own in found]
    assert pvalues == pytest.approx([pvalues[0]] * 3)


def test_quartiles_are_kaplan_and_meiers(times):
    found = times.ranktrend.growth_effects(**ROLES, control=1, scores="logrank")
    assert found.loc[(1, 3), ["median_a", "median_b"]].squeeze().tolist() == [18, 14]
    for diet in (2, 3, 4):
        curve = stats.ecdf(sample(times.loc[diet])).cdf
        for name, share in (("q1_b", 0.25), ("median_b", 0.5), ("q3_b", 0.75)):
            past = curve.quantiles[curve.probabilities >= share - 1e-12]
            assert found.loc[(1, diet), name].item() == past[0]
    assert found["q3_a"].isna().all()


def test_a_true_or_false_mark_is_refused(times):
    marked = times.assign(time_to_mark=times["time_to_mark"] == ">")
    with pytest.raises(ValueError, match="reverse of a survival table"):
        marked.ranktrend.growth(**ROLES, scores="logrank")


@pytest.mark.parametrize("ends", [(1, 8), (8, 1)])
def test_the_level_holds_with_unequal_groups_and_censoring(ends):
    assert leaver_studies.log_rank_rate(np.random.default_rng(0), 1000, (10, 40), ends) <= 0.07
