"""What users' programs rely on: today's interface, and that of each release in `releases`."""

import inspect
import json
import re
from dataclasses import fields
from operator import attrgetter
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktrend
from ranktrend.core._notes import Method, Note
from ranktrend.core._options import FollowUpRule, Per, Serial
from trials import CALLS, LONG, as_dataset, long_trial

ROLES = "data, *, time='time', subject=None, variable=None, value=None, by=None, censored=None"
PANEL = f"{ROLES}, strata=None, covariates=None"
DATED = f"{ROLES}, strata=None, cluster=None, covariates=None"
SLOPES = "serial='auto', textbook=False, per=None, log=False"
GROUP_ROLES = ROLES.replace("subject=None", "subject=None, group")
DESIGN = f"{GROUP_ROLES}, strata=None, cluster=None, covariates=None"
CURVES = f"{DESIGN}, baseline=None, reason=None"
WITHIN = ROLES.replace("time=", "within=") + ", cluster=None"
FAMILIES = (
    "group=None, subject=None, variable=None, value=None, members=None, by=None, censored=None, "
    "strata=None, covariates=None"
)
LEVEL, UNTESTED = "confidence_level=0.95", "duplicates='raise', progress=False"
LAST = "duplicates='raise', adaptive=False, n_resamples=9999, rng=0, progress=False"
TWO_SIDED = "method='auto', alternative='two-sided'"
DROPOUT = "dropout='auto', textbook=False"
RANKING = f"ties='average', {DROPOUT}"
CORE = "n_resamples=9999, rng=0, upper=None"
PLANNING = f"power=None, alpha=0.05, {TWO_SIDED}, n_simulations=2000, n_resamples=999, rng=0"
NO_RESAMPLES = "power=None, alpha=0.05, alternative='two-sided', n_simulations=2000, rng=0"
PLANNED_DESIGN = (
    "allocation=None, retention=None, baseline=False, cluster_size=1, cluster_correlation=0.0"
)
GROWTH = (
    f"{CURVES}, test=('quadratic', 'sum'), {TWO_SIDED}, scores='wilcoxon', weights=None, "
    f"{RANKING}, {LAST}"
)
INTRAPAIR = (
    f"data, *, {FAMILIES}, "
    f"test='distance', method='auto', alternative='greater', confidence_level=0.95, {LAST}"
)
STEPS = (
    f"{ROLES}, strata=None, {TWO_SIDED}, {LEVEL}, serial='auto', textbook=False, log=False, {LAST}"
)
SIGNATURES = {
    "trend": f"{PANEL}, test='auto', {TWO_SIDED}, serial='auto', textbook=False, {LAST}",
    "trend_by_variable": f"{DATED}, {TWO_SIDED}, {LEVEL}, {SLOPES}, {LAST}",
    "trend_covariance": f"{ROLES}, strata=None, duplicates='raise'",
    "compare_trends": (
        f"{DESIGN}, summary='auto', follow_up='auto', method='auto', textbook=False, "
        f"log=False, {LAST}"
    ),
    "compare_trends_pairwise": (
        f"{DESIGN}, control=None, summary='auto', follow_up='auto', method='auto', {LEVEL}, "
        f"per=None, textbook=False, log=False, {LAST}"
    ),
    "growth_effects": (
        f"{CURVES}, control=None, method='auto', {LEVEL}, {DROPOUT}, log=False, {LAST}, "
        "at=None, delta=None, scores='wilcoxon'"
    ),
    "compare_intrapair": (
        f"data, *, cohort, {FAMILIES}, control=None, alternative='two-sided', {LEVEL}, {UNTESTED}"
    ),
    "growth_interaction": (
        f"{CURVES}, across=None, control=None, test='squares', measure='effect', "
        f"alternative='two-sided', {LEVEL}, {DROPOUT}, log=False, {UNTESTED}, at=None"
    ),
    "change": f"{WITHIN}, test='squares', {TWO_SIDED}, {LAST}",
    "change_pairwise": f"{WITHIN}, control=None, {TWO_SIDED}, {LEVEL}, log=False, {LAST}",
    "growth": f"{GROWTH}, control=None",
    "change_point": STEPS,
    "endpoints": f"{ROLES}, baseline=None, until=None, threshold=None, falling=False, {UNTESTED}",
    "heritability": f"data, *, cohort, relatedness, {FAMILIES}, {LEVEL}, {UNTESTED}",
    "table": "data, *, win_odds=False",
    "plot.change_point": f"{STEPS}, ax=None",
    "plot.survival": (
        "data, *, group, value=None, censored=None, subject=None, variable=None, by=None, "
        f"strata=None, cluster=None, covariates=None, method='auto', textbook=False, {LAST}, "
        "ax=None, control=None, order=None, palette=None"
    ),
    "growth_by_time": (
        f"{CURVES}, method='auto', scores='wilcoxon', {RANKING}, {LAST}, control=None"
    ),
    "growth_pairwise": (
        f"{CURVES}, control=None, {TWO_SIDED}, {LEVEL}, scores='wilcoxon', weights=None, "
        f"{RANKING}, {LAST}"
    ),
    "intrapair": INTRAPAIR,
    "adjust": "data, *, correction='bh'",
    "report": "data, *, max_rows=12",
    "plot.trend": (f"{DATED}, test=None, {TWO_SIDED}, {LEVEL}, {SLOPES}, {LAST}, ax=None"),
    "plot.growth": f"{GROWTH}, summary='auto', log=False, ax=None, control=None, order=None, "
    "palette=None, facet=False",
    "plot.intrapair": f"{INTRAPAIR}, cohort=None, ax=None",
    "plot.effects": "result, *, estimate=None, scale='auto', ax=None, palette=None",
    "power.trend": (
        f"*, n_times=None, drift, correlation=0.0, test='auto', {PLANNING}, "
        "autocorrelation=0.0, serial='auto', n_seasons=1, textbook=False"
    ),
    "power.growth": (
        f"*, n_per_group=None, effect, correlation=0.0, test=('quadratic', 'sum'), {PLANNING}, "
        f"{PLANNED_DESIGN}, control=None, textbook=False"
    ),
    "power.growth_interaction": (
        "*, n_per_group=None, effect, correlation=0.0, test='squares', measure='effect', "
        f"{NO_RESAMPLES}, {PLANNED_DESIGN}, textbook=False"
    ),
    "power.change": (
        f"*, n_subjects=None, effect, correlation=0.0, test='squares', {PLANNING}, retention=None"
    ),
    "power.intrapair": (
        "*, n_pairs=None, correlation, test='distance', "
        f"{PLANNING.replace('two-sided', 'greater')}, prevalence=None"
    ),
    "power.compare_intrapair": (
        f"*, n_pairs=None, correlation, {NO_RESAMPLES}, allocation=None, prevalence=None"
    ),
    "core.trend": (
        f"x, test='auto', method='auto', *, alternative='two-sided', {CORE}, time=None, "
        "strata=None, covariates=None, serial='auto', adaptive=False, textbook=False"
    ),
    "core.trend_by_variable": (
        f"x, time=None, *, {TWO_SIDED}, {LEVEL}, {CORE}, strata=None, covariates=None, "
        "serial='auto', per=None, adaptive=False, textbook=False"
    ),
    "core.trend_covariance": "x, *, upper=None, strata=None",
    "core.growth": (
        "x, group, test='quadratic', method='auto', *, alternative='two-sided', "
        f"scores='wilcoxon', weights=None, ties='average', dropout='auto', {CORE}, strata=None, "
        "cluster=None, covariates=None, baseline=None, reason=None, adaptive=False, "
        "textbook=False, control=None"
    ),
    "core.intrapair": (
        "x, group, test='distance', method='auto', *, alternative='greater', "
        f"confidence_level=0.95, {CORE}, strata=None, covariates=None, adaptive=False"
    ),
    "core.intrapair_distribution": "n_pairs",
    "core.intrapair_critical_value": "n_pairs, alpha=0.05",
    "datasets.pbc": "",
    "datasets.chick_weight": "",
    "datasets.galton": "",
    "datasets.nile": "",
    "datasets.erlotinib": "",
}
RESULTS = ["Trend", "TrendByVariable", "Growth", "Intrapair"]
ONE = "statistic pvalue_asymptotic pvalue_method note"
MANY = "statistic pvalue_asymptotic pvalue_fwer pvalue_method note"
ONE_WITH_DOF, MANY_WITH_DOF = (x.replace("statistic", "statistic dof") for x in (ONE, MANY))


def with_limits(*names):
    return " ".join(f"{name} {name}_low {name}_high" for name in names)


COLUMNS = {
    "trend": f"pvalue n_times n_variables {ONE_WITH_DOF}",
    "trend_by_variable": (
        f"pvalue {with_limits('slope')} intercept tau median n_times n_censored score variance "
        f"pvalue_homogeneity {MANY}"
    ),
    "change_point": f"pvalue {with_limits('last_before', 'shift')} step_probability n_times {ONE}",
    "compare_trends": f"pvalue n_subjects n_groups {MANY_WITH_DOF}",
    "compare_trends_pairwise": (
        f"pvalue {with_limits('shift', 'effect')} slope_a slope_b n_a n_b {MANY}"
    ),
    "growth": f"pvalue n_subjects n_groups n_times n_dropouts {ONE_WITH_DOF}",
    "growth_by_time": f"pvalue n_subjects {MANY_WITH_DOF}",
    "growth_pairwise": f"pvalue {with_limits('effect')} standard_error n_a n_b {MANY}",
    "growth_effects": (
        f"pvalue {with_limits('effect', 'shift')} standard_error n_a n_b n_predicted_a "
        "n_predicted_b median_a q1_a q3_a median_b q1_b q3_b pvalue_fwer pvalue_method note"
    ),
    "growth_interaction": f"pvalue {with_limits('difference')} n_a n_b n_levels {MANY_WITH_DOF}",
    "change": f"pvalue n_subjects n_levels {ONE}",
    "change_pairwise": f"pvalue {with_limits('shift')} effect n_subjects n_higher n_lower {MANY}",
    "intrapair": f"pvalue {with_limits('correlation', 'concordance')} n_groups n_subjects {ONE}",
    "compare_intrapair": (
        f"pvalue {with_limits('difference', 'correlation_a', 'correlation_b')} n_a n_b {MANY}"
    ),
    "heritability": f"pvalue {with_limits('additive', 'shared', 'unique')} n_groups note",
}

KEYS = {
    "growth_pairwise": "site lab group_a group_b",
    "growth_effects": "site lab group_a group_b day",
    "compare_trends_pairwise": "site lab group_a group_b",
    "growth_interaction": "site lab group_a group_b test",
    "change": "site lab test",
    "change_pairwise": "site lab level_a level_b",
    "compare_intrapair": "site lab cohort_a cohort_b",
}
OBJECTS = {
    "DataFrame": lambda table: table,
    "DataFrameGroupBy": lambda table: table.groupby("site"),
    "Series": lambda table: table["result"],
    "SeriesGroupBy": lambda table: table.groupby("site")["result"],
    "Dataset": as_dataset,
    "DataArray": lambda table: as_dataset(table)["result"],
}
if hasattr(xr, "DataTree"):
    OBJECTS["DataTree"] = lambda table: xr.DataTree(as_dataset(table))


def public_names(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def plain_signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))[1:-1]


@pytest.fixture(params=["5d349c5", "b442fc1"])
def release(request):
    """A record that is never edited."""
    return json.loads(
        (Path(__file__).parent / f"support/releases/{request.param}.json").read_text()
    )


def test_released_arguments_keep_their_place_and_default(release):
    for name, signature in release["signatures"].items():
        then = inspect.signature(eval(f"lambda {signature}: None")).parameters
        now = inspect.signature(attrgetter(name)(ranktrend)).parameters
        for place, old in enumerate(then.values()):
            new = now[old.name]
            # `textbook=True` brings back the default that "auto" has taken the place of.
            is_chosen = new.default == "auto" and "textbook" in now
            assert new.kind == old.kind, name
            assert is_chosen or new.default == old.default, name
            assert old.kind == old.KEYWORD_ONLY or list(now)[place] == old.name, name
        assert all(new.default is not new.empty for new in now.values() if new.name not in then)


def test_released_results_keep_their_keys_columns_and_codes(release):
    for name, then in release["results"].items():
        now = getattr(ranktrend, name)(long_trial(0), **CALLS[name], **LONG, by="site")
        assert now.index.names == then["index"].split()
        assert set(now) >= set(then["columns"].split())
    assert all(Note[name.upper()] == code for name, code in release["notes"].items())


def test_names():
    modules = {"core", "datasets", "plot", "power"}
    found = {f"{m}.{name}" for m in modules for name in public_names(getattr(ranktrend, m))}
    found |= public_names(ranktrend) - modules - {"dask"}
    assert found == {*SIGNATURES, "RankTrendWarning", *(f"core.{name}Result" for name in RESULTS)}


@pytest.mark.parametrize("kind", OBJECTS)
def test_the_accessor_of_each_kind_of_object(kind):
    accessor = OBJECTS[kind](long_trial(0)).ranktrend
    assert public_names(accessor) == {name for name in SIGNATURES if "." not in name} | {"plot"}
    assert public_names(accessor.plot) == {name[5:] for name in SIGNATURES if name[:5] == "plot."}


def test_values_of_options():
    assert get_args(FollowUpRule) == ("auto", "own", "common")
    assert get_args(Serial) == ("auto", "none", "ar", "hamed_rao")
    assert get_args(Per) == ("second", "minute", "hour", "day", "week", "year", "decade")


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    function, method = ranktrend, pd.DataFrame().ranktrend
    for part in name.split("."):
        function, method = getattr(function, part), getattr(method, part, None)
    assert plain_signature(function) == SIGNATURES[name]
    if SIGNATURES[name].startswith("data"):
        assert "data, " + plain_signature(method) == SIGNATURES[name]
        assert method.__doc__ == function.__doc__


@pytest.mark.parametrize("name", COLUMNS)
def test_the_source_documents_every_argument_and_column(name):
    function = getattr(ranktrend, name)
    source = inspect.getsource(function)
    parameters, returns = source.split('"""')[1].split("Parameters\n")[1].split("Returns\n")
    heads = " ".join(line for line in parameters.splitlines() if not line.startswith(" " * 5))
    assert set(inspect.signature(function).parameters) <= set(re.findall(r"\w+", heads))
    named = set(re.findall(r"`(\w+)`", returns))
    # A docstring may say "each with its `_low`", or "the same for b".
    named |= {name + end for name in named for end in named & {"_low", "_high"}}
    named |= {name.removesuffix("_a") + "_b" for name in named}
    assert set(COLUMNS[name].split()) <= named


@pytest.mark.parametrize("name", COLUMNS)
def test_columns(name):
    expected = COLUMNS[name].split()
    function, table = getattr(ranktrend, name), long_trial(0)
    assert list(function(table, **CALLS[name], **LONG, by="site")) == expected
    assert list(function(as_dataset(table), **CALLS[name], **LONG)) == [*expected, "note_2"]
    if name in ranktrend.core.__all__:
        group = [] if name.startswith("trend") else [[0, 0, 1, 1]]
        result = getattr(ranktrend.core, name)(np.eye(4), *group)
        assert type(result) is getattr(ranktrend.core, name.title().replace("_", "") + "Result")
        assert {field.name for field in fields(result)} == set(expected)


@pytest.mark.parametrize("name", KEYS)
def test_keys(name):
    result = getattr(ranktrend, name)(long_trial(0), **CALLS[name], **LONG, by="site")
    assert result.index.names == KEYS[name].split()


def test_columns_of_power():
    found = ranktrend.power.growth(n_per_group=2, effect=[[0], [1]], n_simulations=1)
    assert list(found) == ["n_per_group", "test", "power", "standard_error", "power_asymptotic"]


def test_codes_in_stored_results():
    names = ["NONE", "EXACT", "PERMUTATION", "ASYMPTOTIC", "JACKKNIFE"]
    assert [(method.value, method.name) for method in Method] == list(enumerate(names))
    notes = (
        "too_few_times too_few_groups too_few_families no_variation scores_cancel saturated "
        "low_power uneven_periods censored_no_slope censored_left_out fwer_by_permutation "
        "dropout_ignore dropout_drop dropout_highest dropout_lowest dropout_carry "
        "times_do_not_line_up single_members_left_out no_interval members_do_not_overlap "
        "constant_statistic unequal_follow_up cannot_reach_significance concordance_too_low "
        "rough_interval stratum_of_one_group common_follow_up covariates_missing "
        "strata_share_times serial_correlation drift_is_confounded "
        "subjects_without_values strata_end_apart unequal_censoring ties_pin_slope no_intercept "
        "ranked_without_values dropout_predict no_stand_ins unequal_spread negative_values "
        "limit_on_tie gaps_unweighted too_few_levels levels_left_out nearly_apart "
        "weights_of_both_signs same_subject_labels unpaired_left_out censored_no_shift "
        "season_has_several few_shared_times few_affected no_stratum_recurs ties_weaken_test "
        "within_months compared_by_tau covariates_leave_nothing shift_has_no_size "
        "zero_has_no_ratio members_differ_in_level shift_is_unbounded"
    )
    assert [Note[name.upper()] for name in notes.split()] == [1 << b for b in range(len(Note))]
