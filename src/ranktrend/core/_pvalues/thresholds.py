"""Where `method="auto"` enumerates, and where it trusts the large-sample p-value.

The sizes come from the simulation in tests/calibration, which runs both sides of each.
"""

import numpy as np

from .._measurements import Array
from .._ranks import tie_runs

LEVEL = 0.05
# The most arrangements that are searched for one that could reach that level.
PROBE = 2_000

# A series of up to this many values never gets the large-sample p-value.
EXACT_VALUES = 50
# The most arrangements to enumerate: enough for all orders of seven times.
EXACT_ARRANGEMENTS = 20_000
# The most work for the exact intrapair test, in states of its walk times values of its statistic.
# It admits 200 pairs, with or without ties.
EXACT_WALK = 2 * 10**9
# Each state takes some ten microseconds. These admit 50 tied pairs, and 100 without ties.
WALK_STATES, SHARED_WALK_STATES = 1_400, 5_200

# The most work for Mann's exact distribution: values outside the largest tie, times untied pairs.
EXACT_MANN = 500**3 // 2

# Joint permutations cost a step for each pair of times. Beyond the pairs of some 64 times,
# panels get Holm's adjustment, unless normal draws will do.
STEP_DOWN_PAIRS = 2_016
# Longer series are permuted with Spearman's score in place of Mann's: as good, and cheaper.
PROJECTED_TIMES = 200
# Normal draws need this many times for each variable, and cost the square of the variables.
TIMES_FOR_DRAWS, VARIABLES_FOR_DRAWS = 10, 100

# From this many subjects, times or variables get Holm's adjustment if no p-value needs permuting.
STEP_DOWN_SUBJECTS = 5_000

# The effective size that a series needs for the normal approximation.
TREND_SIZE = 30
# Many short strata move the score in steps, which a variance this large smooths out.
STRATIFIED_VARIANCE = 2_000
# This much is enough where covariates hide the steps, or half a step is allowed for.
SMOOTH_VARIANCE = 400
# The effective size that the smallest group needs, without strata and with them.
GROUP_SIZE = 25
STRATIFIED_GROUP_SIZE = 50
# Smaller strata give so few distinct scores that they count as a coarse scale.
STRATUM_SIZE = 8
# The effective number of pairs that the intrapair tests need.
PAIRS = 128
# With three members or more the statistic is skewed: 200 families gave levels up to 0.057.
FAMILIES = 1_000
# On a coarse scale a statistic moves in steps, which only far larger samples smooth out.
COARSE_GROUP_SIZE = 2_000
COARSE_FAMILIES = 10_000
_COARSE_SHARE = 0.25


def effective_size(scores: Array) -> Array:
    """The effective sample size per dimension of centred scores (..., dimension, observation).

    Several dimensions must be orthogonal and of one length. Untied ranks count n / 1.8, and a
    few values among many tied ones count as those few.
    """
    leverage = np.square(scores, dtype=float).sum(axis=-2)
    dimensions = np.count_nonzero(scores.any(axis=-1), axis=-1)
    return np.asarray(leverage.sum(axis=-1) ** 2 / (np.square(leverage).sum(axis=-1) * dimensions))


def is_coarse(scores: Array) -> Array:
    """Whether more than a quarter of a row's scores are one value."""
    start, stop = tie_runs(np.sort(np.round(scores, 9), axis=-1))
    return np.asarray((stop - start).max(axis=-1) > _COARSE_SHARE * scores.shape[-1])


def is_significant(pvalue: Array, confidence_level: float) -> Array:
    """A p-value at the level itself counts, though 1 - 0.8 falls just short of 0.2."""
    return pvalue <= (1 - confidence_level) * (1 + 1e-9)
