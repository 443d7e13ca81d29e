"""The tests on plain arrays, with any leading batch axes and NaN for missing.

`pvalue_method` is 1 for exact, 2 for permutation, 3 for asymptotic and 0 for no test. `note`
is a sum of flags, which the manual lists.
"""

from ._functions import growth, intrapair, trend, trend_by_variable, trend_covariance
from ._intrapair.exact import intrapair_critical_value, intrapair_distribution
from ._results import GrowthResult, IntrapairResult, TrendByVariableResult, TrendResult

__all__ = [
    "GrowthResult",
    "IntrapairResult",
    "TrendByVariableResult",
    "TrendResult",
    "growth",
    "intrapair",
    "intrapair_critical_value",
    "intrapair_distribution",
    "trend",
    "trend_by_variable",
    "trend_covariance",
]
