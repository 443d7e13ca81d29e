"""The largest inputs, checked before any memory is taken."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Cap(NamedTuple):
    """A size beyond which a call is refused, with what is counted and what the user can do."""

    most: int
    what: str
    remedy: str

    def check(self, count: int) -> None:
        if count > self.most:
            shown = f"{count:,}" if count < 10**15 else "more than 10**15"
            raise ValueError(
                f"The limit is {self.most:,} {self.what}, and this needs {shown}. {self.remedy}"
            )


USE_PERMUTATION = "Use method='permutation' or method='auto'."

# The covariance of longer series would no longer be exact in float64.
TIMES = Cap(300_000, "times in a series", "Aggregate over time, or name `subject`.")
# The differences across a step in the middle then take 200 MB.
CHANGE_POINT_TIMES = Cap(
    10_000, "times in a series for a change point", "Aggregate over time, as with resample."
)
VARIABLES = Cap(2_000, "variables in a joint test", "Test fewer, or use trend_by_variable.")
LEVELS = Cap(2_000, "times or levels in an interaction", "Use planned visits, or aggregate.")
SUBJECTS = Cap(2_000_000, "subjects in one analysis", "Split the analysis with `by`.")
GROUPS = Cap(1_000, "groups in one analysis", "Check that `group` names the treatment arm.")
COMMON_SUBJECTS = Cap(
    50_000,
    "subjects for a comparison over common follow-up",
    "Cut all groups to one period, and use follow_up='own'.",
)
COMMON_PAIRS = Cap(
    25_000_000, "pairs of subjects for a shift over common follow-up", COMMON_SUBJECTS.remedy
)
PAIRS_OF_GROUPS = Cap(20_000, "pairs of groups", "Name a `control`, or compare fewer groups.")
CELLS = Cap(
    20_000_000,
    "cells in the table of one analysis",
    "If subjects have their own dates, use the planned visit as `time`.",
)
POINTS = Cap(
    15_000_000,
    "cells where missing values are predicted, each of which counts as nine",
    "Split the analysis with `by`, or take fewer times. dropout='ignore' predicts none.",
)
_FEWER_VARIABLES = "Compare fewer variables at a time."
VISITS = Cap(20_000_000, "visits of all subjects in one analysis", "Aggregate over time.")
VISIT_CELLS = Cap(50_000_000, "visits times variables in one analysis", _FEWER_VARIABLES)
SUMMARIES = Cap(10_000_000, "subjects times variables in one analysis", _FEWER_VARIABLES)
ROWS = Cap(
    10_000_000,
    "rows in the result of one analysis",
    "Take fewer variables or times at once, or name a `control` where groups are paired.",
)
STRATIFIED_CELLS = Cap(
    20_000_000,
    "cells × (groups - 1) with strata",
    "Take fewer times or variables at once, or compare the groups in pairs with a `control`.",
)
STRATIFIED_TERMS = Cap(
    4_000,
    "degrees of freedom with strata",
    "Use test='sum' without weights by group, or test='max'.",
)
WEIGHTED_SUMS = Cap(
    50_000_000, "subjects × groups with weights by group", "Give weights by time alone."
)
ADJUSTED_CELLS = Cap(20_000_000, "cells × (covariates + 1)", "Adjust for fewer covariates.")
COVARIATE_PRODUCTS = Cap(
    20_000_000, "subjects, times or variables × (covariates + 1)²", ADJUSTED_CELLS.remedy
)
_LONGER = "Aggregate over time, or take longer periods."
PERIOD_CELLS = Cap(100_000_000, "visits × clusters or recurrences of a season", _LONGER)
PAIRS_OF_PERIODS = Cap(5_000_000, "pairs of clusters or recurrences of a season", _LONGER)
RESAMPLES = Cap(10_000_000, "resamples", "Lower n_resamples.")

EXACT_TIMES = Cap(
    10, "times for an exact test of several variables or censored values", USE_PERMUTATION
)
EXACT_VALUES = Cap(500, "values for an exact test of one variable", USE_PERMUTATION)
EXACT_ARRANGEMENTS = Cap(10_000_000, "arrangements for an exact test", USE_PERMUTATION)
EXACT_PAIRS = Cap(5_000, "pairs for an exact test", USE_PERMUTATION)
EXACT_TIED_PAIRS = Cap(2_000, "pairs for an exact test with ties", USE_PERMUTATION)
EXACT_STATES = Cap(
    200_000, "ways to part-fill the families (104 triples) for an exact test", USE_PERMUTATION
)
EXACT_SPAN = Cap(500_000, "possible values of d for an exact test of families", USE_PERMUTATION)
DISTRIBUTION_PAIRS = Cap(
    500, "pairs for the whole distribution", "intrapair_critical_value takes any number."
)


def check_covariates(count: int, shape: Sequence[int]) -> None:
    """Refuse too many covariates for a unit whose values have this shape."""
    if count:
        ADJUSTED_CELLS.check(math.prod(shape) * (count + 1))
        COVARIATE_PRODUCTS.check(max(shape) * (count + 1) ** 2)
