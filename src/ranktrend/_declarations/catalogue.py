"""Signs that a table does not hold what its roles say: subjects in two groups, or twins twice."""

from __future__ import annotations

from dataclasses import replace

from ..core import _capacity as capacity
from ..core import _results as results
from ..core._change import change_between_pairs, change_over_levels
from ..core._compare_trends.comparisons import compare_trend_pairs, compare_trends
from ..core._endpoints import last_times, summarise_courses
from ..core._growth.comparisons import (
    compare_at_each_time,
    compare_curves,
    compare_pairs,
    describe_groups,
    effects_by_time,
)
from ..core._growth.interaction import interactions
from ..core._intrapair.heritability import fit_heritability
from ..core._intrapair.likeness import compare_cohorts, likeness
from ..core._trend.by_variable import describe_series, series_trends
from ..core._trend.change_point import change_points
from ..core._trend.joint import joint_trends, score_covariances
from .label_options import (
    AT,
    BASELINE,
    DELTA,
    PER,
    RELATEDNESS,
    RULES_BY_REASON,
    SCORES_BY_TIME,
    WEIGHTS,
    control_among,
    in_order,
)
from .request import Analysis, Axis
from .roles import (
    ACROSS,
    BY,
    CLUSTER,
    COHORT,
    COVARIATES,
    FAMILY,
    GROUP,
    MEMBER_STRATA,
    REASON,
    SLOPE_TIME,
    STRATA,
    SUBJECT,
    TIME,
    VARIABLE,
    VISIT_CLUSTER,
    VISIT_COVARIATES,
    VISIT_STRATA,
    WITHIN,
    WITHIN_IN_ORDER,
)
from .rows import PerDelta, PerLabel, PerPair, PerTest
from .studies import (
    check_families,
    courses_of,
    flag_reused_subject_ids,
    members_of,
    repeated_of,
    sampling_of,
    study_of,
    visits_of,
    with_time_codes,
    with_weights,
)

_TIMES: Axis = ("time",)
_VARIABLES: Axis = ("variable",)
_SUBJECTS: Axis = ("subject",)
_VISITS: Axis = ("subject", "time")
_PAIRS, _COHORTS = PerPair("group"), PerPair("cohort")
_LEVELS = PerPair("within", "level")
_BY_TIME = (BASELINE, RULES_BY_REASON, SCORES_BY_TIME, control_among("group"))

TREND = Analysis(
    "trend",
    roles=(BY, SUBJECT, VARIABLE, TIME, VISIT_STRATA, VISIT_COVARIATES),
    axes=(_TIMES, _VARIABLES),
    rows=(PerTest(),),
    result=results.TrendResult,
    compute=lambda batch: joint_trends(sampling_of(batch), batch.options),
    longest={_TIMES: capacity.TIMES, _VARIABLES: capacity.VARIABLES},
)
TREND_BY_VARIABLE = replace(
    TREND,
    name="trend_by_variable",
    roles=(BY, SUBJECT, VARIABLE, SLOPE_TIME, VISIT_STRATA, VISIT_CLUSTER, VISIT_COVARIATES),
    rows=(PerLabel("variable"),),
    result=results.TrendByVariableResult,
    compute=lambda batch: series_trends(sampling_of(batch), batch.options),
    label_options=(PER,),
    longest={_TIMES: capacity.TIMES},
    antilogs=results.Percents,
    describe=lambda batch: describe_series(batch.values),
)
# A network's visits are those of all its sites.
REGIONAL_TREND = replace(TREND_BY_VARIABLE, longest={_TIMES: capacity.VISITS})
CHANGE_POINT = replace(
    TREND,
    name="change_point",
    roles=(BY, SUBJECT, VARIABLE, TIME, VISIT_STRATA),
    rows=(PerLabel("variable"),),
    result=results.ChangePointResult,
    compute=lambda batch: with_time_codes(change_points(sampling_of(batch), batch.options), batch),
    longest={_TIMES: capacity.CHANGE_POINT_TIMES},
    antilogs=results.Ratios,
)
TREND_COVARIANCE = replace(
    TREND,
    name="trend_covariance",
    roles=(BY, SUBJECT, VARIABLE, TIME, VISIT_STRATA),
    rows=(PerLabel("variable"), PerLabel("variable", across=True)),
    result=results.TrendCovarianceResult,
    compute=lambda batch: score_covariances(sampling_of(batch)),
)
ENDPOINTS = Analysis(
    "endpoints",
    roles=(BY, SUBJECT, VARIABLE, SLOPE_TIME),
    axes=(_TIMES,),
    rows=(),
    result=results.EndpointsResult,
    compute=lambda batch: with_time_codes(
        summarise_courses(courses_of(batch), batch.options), batch
    ),
    longest={_TIMES: capacity.TIMES},
)
THRESHOLD_ENDPOINTS = replace(ENDPOINTS, result=results.ThresholdResult)
# What `endpoints` looks at first, to choose the end of the period.
LAST_TIMES = replace(
    ENDPOINTS,
    result=results.LastTimeResult,
    compute=lambda batch: with_time_codes(last_times(batch.values), batch),
)
COMPARE_TRENDS = Analysis(
    "compare_trends",
    roles=(BY, GROUP, STRATA, CLUSTER, SUBJECT, COVARIATES, VARIABLE, SLOPE_TIME),
    axes=(_VISITS, _VARIABLES),
    rows=(PerLabel("variable"),),
    result=results.CompareTrendsResult,
    compute=flag_reused_subject_ids(lambda batch: compare_trends(visits_of(batch), batch.options)),
    longest={_VISITS: capacity.VISITS},
    cells=capacity.VISIT_CELLS,
)
COMPARE_TRENDS_PAIRWISE = replace(
    COMPARE_TRENDS,
    name="compare_trends_pairwise",
    rows=(PerLabel("variable"), _PAIRS),
    result=results.TrendPairsResult,
    compute=flag_reused_subject_ids(
        lambda batch: compare_trend_pairs(visits_of(batch), _PAIRS.of(batch), batch.options)
    ),
    label_options=(control_among("group"), PER),
    antilogs=results.Ratios,
)
GROWTH = Analysis(
    "growth",
    roles=(BY, GROUP, STRATA, CLUSTER, SUBJECT, COVARIATES, REASON, VARIABLE, TIME),
    axes=(_SUBJECTS, _TIMES),
    rows=(PerTest(),),
    result=results.GrowthResult,
    compute=flag_reused_subject_ids(
        lambda batch: compare_curves(study_of(batch), with_weights(batch))
    ),
    label_options=(*_BY_TIME, in_order("group", "groups"), WEIGHTS),
    longest={_SUBJECTS: capacity.SUBJECTS, _TIMES: capacity.TIMES},
    may_lack_time=True,
)
GROWTH_BY_TIME = replace(
    GROWTH,
    name="growth_by_time",
    rows=(PerLabel("time"),),
    result=results.GrowthByTimeResult,
    compute=flag_reused_subject_ids(
        lambda batch: compare_at_each_time(study_of(batch), batch.options)
    ),
    label_options=_BY_TIME,
)
GROWTH_PAIRWISE = replace(
    GROWTH,
    name="growth_pairwise",
    rows=(_PAIRS,),
    result=results.GrowthPairwiseResult,
    compute=flag_reused_subject_ids(
        lambda batch: compare_pairs(study_of(batch), _PAIRS.of(batch), with_weights(batch))
    ),
    label_options=(*_BY_TIME, WEIGHTS),
)
GROWTH_EFFECTS = replace(
    GROWTH,
    name="growth_effects",
    rows=(_PAIRS, PerLabel("time"), PerDelta()),
    result=results.GrowthEffectsResult,
    compute=flag_reused_subject_ids(
        lambda batch: effects_by_time(study_of(batch), _PAIRS.of(batch), batch.options)
    ),
    label_options=(*_BY_TIME, AT, DELTA),
    antilogs=results.Ratios,
    describe=lambda batch: describe_groups(study_of(batch), _PAIRS.of(batch), batch.options),
)
GROWTH_INTERACTION = replace(
    GROWTH_EFFECTS,
    name="growth_interaction",
    roles=(BY, GROUP, ACROSS, *GROWTH.roles[2:]),
    rows=(_PAIRS, PerTest()),
    result=results.InteractionResult,
    compute=flag_reused_subject_ids(
        lambda batch: interactions(study_of(batch), _PAIRS.of(batch), batch.options)
    ),
    label_options=(*GROWTH_EFFECTS.label_options, in_order("across", "levels")),
    describe=None,
)
SHIFT_INTERACTION = replace(GROWTH_INTERACTION, result=results.ShiftInteractionResult)
CHANGE = Analysis(
    "change",
    roles=(BY, CLUSTER, SUBJECT, VARIABLE, WITHIN),
    axes=(_SUBJECTS, _TIMES),
    rows=(PerTest(),),
    result=results.ChangeResult,
    compute=lambda batch: change_over_levels(repeated_of(batch), batch.options),
    longest=GROWTH.longest,
)
ORDERED_CHANGE = replace(CHANGE, roles=(*CHANGE.roles[:-1], WITHIN_IN_ORDER))
CHANGE_PAIRWISE = replace(
    CHANGE,
    name="change_pairwise",
    rows=(_LEVELS,),
    result=results.ChangePairsResult,
    compute=lambda batch: change_between_pairs(
        repeated_of(batch), _LEVELS.of(batch), batch.options
    ),
    label_options=(control_among("within", "level"),),
    antilogs=results.Ratios,
)
INTRAPAIR = Analysis(
    "intrapair",
    roles=(BY, FAMILY, SUBJECT, MEMBER_STRATA, COVARIATES, VARIABLE),
    axes=(_SUBJECTS,),
    rows=(PerTest(),),
    result=results.IntrapairResult,
    compute=lambda batch: check_families(likeness(members_of(batch), batch.options), batch),
    longest={_SUBJECTS: capacity.SUBJECTS},
)
COMPARE_INTRAPAIR = replace(
    INTRAPAIR,
    name="compare_intrapair",
    roles=(BY, COHORT, FAMILY, SUBJECT, MEMBER_STRATA, COVARIATES, VARIABLE),
    rows=(_COHORTS,),
    result=results.CohortsResult,
    compute=lambda batch: check_families(
        compare_cohorts(members_of(batch), _COHORTS.of(batch), batch.options), batch
    ),
    label_options=(control_among("cohort"),),
)
HERITABILITY = replace(
    COMPARE_INTRAPAIR,
    name="heritability",
    rows=(),
    result=results.HeritabilityResult,
    compute=lambda batch: check_families(fit_heritability(members_of(batch), batch.options), batch),
    label_options=(RELATEDNESS,),
)
