"""The codes behind the `note` and `pvalue_method` columns.

Stored results hold these numbers: add new ones at the end, and never reuse one. There is room
for 62 notes, which xarray results keep in two variables.
"""

from enum import IntEnum, IntFlag

import numpy as np

from ._measurements import Array

# What one integer of netCDF 3 can hold.
NOTES_PER_VARIABLE = 31


class Method(IntEnum):
    NONE = 0
    EXACT = 1
    PERMUTATION = 2
    ASYMPTOTIC = 3
    JACKKNIFE = 4

    @classmethod
    def phrase(cls, code: int) -> str:
        return cls(code).name.lower() if code else ""


class Note(IntFlag):
    TOO_FEW_TIMES = 1 << 0
    TOO_FEW_GROUPS = 1 << 1
    TOO_FEW_FAMILIES = 1 << 2
    NO_VARIATION = 1 << 3
    SCORES_CANCEL = 1 << 4
    SATURATED = 1 << 5
    LOW_POWER = 1 << 6
    UNEVEN_PERIODS = 1 << 7
    CENSORED_NO_SLOPE = 1 << 8
    CENSORED_LEFT_OUT = 1 << 9
    FWER_BY_PERMUTATION = 1 << 10
    DROPOUT_IGNORE = 1 << 11
    DROPOUT_DROP = 1 << 12
    DROPOUT_HIGHEST = 1 << 13
    DROPOUT_LOWEST = 1 << 14
    DROPOUT_CARRY = 1 << 15
    TIMES_DO_NOT_LINE_UP = 1 << 16
    SINGLE_MEMBERS_LEFT_OUT = 1 << 17
    NO_INTERVAL = 1 << 18
    MEMBERS_DO_NOT_OVERLAP = 1 << 19
    CONSTANT_STATISTIC = 1 << 20
    UNEQUAL_FOLLOW_UP = 1 << 21
    CANNOT_REACH_SIGNIFICANCE = 1 << 22
    CONCORDANCE_TOO_LOW = 1 << 23
    ROUGH_INTERVAL = 1 << 24
    STRATUM_OF_ONE_GROUP = 1 << 25
    COMMON_FOLLOW_UP = 1 << 26
    COVARIATES_MISSING = 1 << 27
    STRATA_SHARE_TIMES = 1 << 28
    SERIAL_CORRELATION = 1 << 29
    DRIFT_IS_CONFOUNDED = 1 << 30
    SUBJECTS_WITHOUT_VALUES = 1 << 31
    STRATA_END_APART = 1 << 32
    UNEQUAL_CENSORING = 1 << 33
    TIES_PIN_SLOPE = 1 << 34
    NO_INTERCEPT = 1 << 35
    RANKED_WITHOUT_VALUES = 1 << 36
    DROPOUT_PREDICT = 1 << 37
    NO_STAND_INS = 1 << 38
    UNEQUAL_SPREAD = 1 << 39
    NEGATIVE_VALUES = 1 << 40
    LIMIT_ON_TIE = 1 << 41
    GAPS_UNWEIGHTED = 1 << 42
    TOO_FEW_LEVELS = 1 << 43
    LEVELS_LEFT_OUT = 1 << 44
    NEARLY_APART = 1 << 45
    WEIGHTS_OF_BOTH_SIGNS = 1 << 46
    SAME_SUBJECT_LABELS = 1 << 47
    UNPAIRED_LEFT_OUT = 1 << 48
    CENSORED_NO_SHIFT = 1 << 49
    SEASON_HAS_SEVERAL = 1 << 50
    FEW_SHARED_TIMES = 1 << 51
    FEW_AFFECTED = 1 << 52
    NO_STRATUM_RECURS = 1 << 53
    TIES_WEAKEN_TEST = 1 << 54
    WITHIN_MONTHS = 1 << 55
    COMPARED_BY_TAU = 1 << 56
    COVARIATES_LEAVE_NOTHING = 1 << 57
    SHIFT_HAS_NO_SIZE = 1 << 58
    ZERO_HAS_NO_RATIO = 1 << 59
    MEMBERS_DIFFER_IN_LEVEL = 1 << 60
    SHIFT_IS_UNBOUNDED = 1 << 61

    @classmethod
    def phrase(cls, code: int) -> str:
        return "; ".join(phrase for note, phrase in PHRASES.items() if code & note)


PHRASES = {
    Note.TOO_FEW_TIMES: "fewer than two times with a value",
    Note.TOO_FEW_GROUPS: "fewer than two groups with values",
    Note.TOO_FEW_FAMILIES: "fewer than two families with two values",
    Note.NO_VARIATION: "no variation: all values are tied or cannot be ordered",
    Note.SCORES_CANCEL: "the scores cancel, so their sum cannot vary",
    Note.SATURATED: "saturated: the quadratic statistic cannot vary",
    Note.LOW_POWER: "the quadratic test has little power with so few times or subjects",
    Note.UNEVEN_PERIODS: "variables cover different periods: prefer test='max' or 'squares'",
    Note.CENSORED_NO_SLOPE: "censored values: no slope",
    Note.CENSORED_LEFT_OUT: "series with censored values are left out",
    Note.FWER_BY_PERMUTATION: "too many times to enumerate: pvalue_fwer is by permutation",
    Note.DROPOUT_IGNORE: "dropouts count as average after their last value (dropout='ignore')",
    Note.DROPOUT_DROP: "subjects with a missing value are left out (dropout='drop')",
    Note.DROPOUT_HIGHEST: "dropouts rank above everyone still observed (dropout='highest')",
    Note.DROPOUT_LOWEST: "dropouts rank below everyone still observed (dropout='lowest')",
    Note.DROPOUT_CARRY: "dropouts keep their last value (dropout='carry')",
    Note.TIMES_DO_NOT_LINE_UP: (
        "fewer than half of the subject-time cells hold a value: the subjects' times do not line up"
    ),
    Note.SINGLE_MEMBERS_LEFT_OUT: "families with fewer than two values are left out",
    Note.NO_INTERVAL: "no interval: a confidence interval is unbounded, or cannot be found",
    Note.MEMBERS_DO_NOT_OVERLAP: (
        "two members' columns do not overlap in range: check that they hold the same quantity"
    ),
    Note.CONSTANT_STATISTIC: "too many ties: the statistic is the same for every arrangement",
    Note.UNEQUAL_FOLLOW_UP: ("the groups have unequal follow-up, which alone can make them differ"),
    Note.CANNOT_REACH_SIGNIFICANCE: "no arrangement of these data can reach p = 0.05",
    Note.CONCORDANCE_TOO_LOW: (
        "with so many ties or such small strata, even identical members score well below 1 "
        "in concordance"
    ),
    Note.ROUGH_INTERVAL: "too few observations for the interval to keep its confidence level",
    Note.STRATUM_OF_ONE_GROUP: "strata that hold a single group add nothing",
    Note.COMMON_FOLLOW_UP: (
        "the groups have unequal follow-up, so each two subjects are compared over their common one"
    ),
    Note.COVARIATES_MISSING: "some values lack a covariate or a baseline",
    Note.STRATA_SHARE_TIMES: (
        "the strata share times or years: unless they are independent, name the year as `cluster` "
        "in trend_by_variable"
    ),
    Note.SERIAL_CORRELATION: "serial correlation may make the p-value too small: use serial='ar'",
    Note.DRIFT_IS_CONFOUNDED: (
        "a drift cannot be told from wandering, or from the steep drift of a covariate"
    ),
    Note.SUBJECTS_WITHOUT_VALUES: "subjects with no value at any tested time are left out",
    Note.STRATA_END_APART: (
        "the strata's last times differ, and nobody counts as a dropout after their stratum's last"
    ),
    Note.UNEQUAL_CENSORING: (
        "the groups' shares of censored values differ, which alone can make their drifts differ"
    ),
    Note.TIES_PIN_SLOPE: "ties pin the slope at 0, and only tau shows the trend",
    Note.NO_INTERCEPT: "no intercept: the median value is censored or infinite",
    Note.RANKED_WITHOUT_VALUES: "subjects with no value at all count as the earliest dropouts",
    Note.DROPOUT_PREDICT: "missing values are predicted from what was seen before them",
    Note.NO_STAND_INS: (
        "at some times too few remain to predict the values of those who are missing"
    ),
    Note.UNEQUAL_SPREAD: (
        "the groups spread unequally, so p-values may be too small: use growth_pairwise with "
        "method='jackknife'"
    ),
    Note.NEGATIVE_VALUES: "negative values have no logarithm",
    Note.LIMIT_ON_TIE: "because of tied values the interval ends at 0, but it excludes 0 itself",
    Note.GAPS_UNWEIGHTED: "visits missed before a later value are taken as missing by chance",
    Note.TOO_FEW_LEVELS: "fewer than two levels can be compared",
    Note.LEVELS_LEFT_OUT: (
        "times or levels without an estimate and its error in all cells are left out"
    ),
    Note.NEARLY_APART: ("the groups are nearly wholly apart, so effects cannot change much"),
    Note.WEIGHTS_OF_BOTH_SIGNS: (
        "weights of both signs are no test of interaction: use growth_interaction"
    ),
    Note.SAME_SUBJECT_LABELS: (
        "subjects with one label in every group are taken for different ones, not for a crossover"
    ),
    Note.UNPAIRED_LEFT_OUT: "subjects with a value at just one of the levels are left out",
    Note.CENSORED_NO_SHIFT: "censored values: no shift, and the test is that of change",
    Note.SEASON_HAS_SEVERAL: (
        "values of one season and year are compared with each other: name the year as `cluster` in "
        "trend_by_variable"
    ),
    Note.FEW_SHARED_TIMES: (
        "the variables share few times, and count as independent: for sites, use trend_by_variable "
        "with `strata` and `cluster`"
    ),
    Note.FEW_AFFECTED: (
        "fewer than five families have two members with the rarer values: the correlation is "
        "rough or missing"
    ),
    Note.NO_STRATUM_RECURS: "times are compared within a stratum, and a season needs two years",
    Note.TIES_WEAKEN_TEST: (
        "on so coarse a scale, strata or covariates make the p-value weak and unsteady: report the "
        "limits of the correlation"
    ),
    Note.WITHIN_MONTHS: "the values have a yearly cycle, so they are compared within months",
    Note.COMPARED_BY_TAU: "most slopes are exactly 0, so subjects are compared by Kendall's tau",
    Note.COVARIATES_LEAVE_NOTHING: (
        "no estimate: the groups do not overlap in the baseline or a covariate, or the covariates "
        "account for the whole order of the values"
    ),
    Note.SHIFT_HAS_NO_SIZE: "no shift: ranked dropouts, or zeros in a ratio, would decide it",
    Note.ZERO_HAS_NO_RATIO: "subjects that go from 0 to 0 have no ratio, and are left out of it",
    Note.MEMBERS_DIFFER_IN_LEVEL: (
        "the members differ in level, as raters or twins of opposite sex may, which counts against "
        "their likeness"
    ),
    Note.SHIFT_IS_UNBOUNDED: "no shift: censored values, or zeros in a ratio, leave it unbounded",
}


class EndpointNote(IntFlag):
    """The notes of `endpoints`, which is no test and numbers its own."""

    NO_VALUES = 1 << 0
    LEFT_EARLY = 1 << 1
    NO_BASELINE = 1 << 2
    STARTS_LATE = 1 << 3
    CENSORED = 1 << 4
    NOBODY_REACHES = 1 << 5

    @classmethod
    def phrase(cls, code: int) -> str:
        return "; ".join(phrase for note, phrase in ENDPOINT_PHRASES.items() if code & note)


ENDPOINT_PHRASES = {
    EndpointNote.NO_VALUES: "no values",
    EndpointNote.LEFT_EARLY: "left before the end of the period: no last value, change or area",
    EndpointNote.NO_BASELINE: "no value early enough for a baseline: no change or area",
    EndpointNote.STARTS_LATE: "starts after the first time, so its area covers a shorter period",
    EndpointNote.CENSORED: "some summaries depend on censored values, and are missing",
    EndpointNote.NOBODY_REACHES: "no subject reaches the threshold",
}


class Mark(IntEnum):
    """Whether a time to a threshold is censored."""

    REACHED = 0
    LATER = 1

    @classmethod
    def phrase(cls, code: int) -> str:
        return ">" * code


def flag(note: Note | EndpointNote, condition: Array | np.bool_ | bool) -> Array:
    """The note's code where the condition holds, and 0 elsewhere."""
    return np.asarray(condition, dtype=np.int64) * np.int64(note)
