"""Trends within subjects."""

from collections.abc import Sequence
from typing import Any

from .._labelled import analyses
from .._labelled.dispatch import analyse
from .._reading.duplicates import Duplicates
from ..core._options import Alternative, MethodName, Seed
from ..core._trend.joint import TrendTest
from ..core._trend.summaries import Summary
from .arguments import Data, Name, Names, documented


@documented(
    test="""{"quadratic", "max", "squares", "sum", "combined"}, or a list of these
        "quadratic" is the published statistic, for many more times than variables. "max" finds
        one or a few drifting variables, "squares" many, and "sum" many that drift the same way.
        "combined" is the choice when nothing is known in advance. Only "sum" and "max" have a
        direction."""
)
def trend(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    variable: Name = None,
    value: Names = None,
    by: Names = None,
    test: TrendTest | Sequence[TrendTest] = "quadratic",
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    duplicates: Duplicates = "raise",
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Any:
    """Test whether anything in each subject's panel of variables drifts over time.

    Returns
    -------
    DataFrame, Series or Dataset
        A row for each subject, and for each test in a list, with `n_times`, `n_variables`,
        `statistic`, `dof`, `pvalue`, `pvalue_asymptotic`, `pvalue_method` and `note`. One subject
        and one test give a Series.

    Notes
    -----
    The null hypothesis is that all orders of a subject's visits are equally likely. Serial
    correlation breaks it, and makes p-values too small.

    References
    ----------
    Dietz, E. J. and Killeen, T. J. (1978). A multivariate test for time trend with pharmaceutical
    applications. Institute of Statistics Mimeo Series 1195, North Carolina State University.

    Examples
    --------
    >>> import ranktrend
    >>> labs = ranktrend.datasets.pbc()
    >>> result = labs.ranktrend.trend(
    ...     time="day", subject="id", value=["bili", "albumin", "protime"], test="combined"
    ... )
    >>> result.loc[4, ["n_times", "pvalue_method"]].tolist()
    [..., 'exact']
    """
    return analyse(analyses.TREND, locals())


@documented()
def trend_by_variable(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    variable: Name = None,
    value: Names = None,
    by: Names = None,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    duplicates: Duplicates = "raise",
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Any:
    """Find which of each subject's variables drift, and how fast.

    Returns
    -------
    DataFrame or Dataset
        A row for each subject and variable, with `n_times`, Mann's `score`, its `variance`, their
        z as `statistic`, Kendall's `tau`, Sen's `slope`, `slope_low`, `slope_high`, `intercept`,
        `pvalue`, `pvalue_asymptotic`, `pvalue_fwer`, `pvalue_method` and `note`.

    Notes
    -----
    The slope is per unit of a numeric time, per day for dates and durations, and per step for
    ordered categories. `pvalue_fwer` is adjusted over one subject's variables.

    Examples
    --------
    >>> import pandas as pd
    >>> import ranktrend
    >>> series = pd.DataFrame({"time": [0, 1, 2, 10], "alt": [0, 2, 4, 20]})
    >>> series.ranktrend.trend_by_variable()[["score", "slope"]]
              score  slope
    variable
    alt         6.0    2.0
    """
    return analyse(analyses.TREND_BY_VARIABLE, locals())


@documented()
def trend_covariance(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    variable: Name = None,
    value: Names = None,
    by: Names = None,
    duplicates: Duplicates = "raise",
) -> Any:
    """Find how the scores of each subject's variables covary over all orders of the visits.

    Returns
    -------
    DataFrame or DataArray
        A row for each subject and variable, and a column for each variable. In xarray the columns
        are a second dimension, named like the first with "_2" added.

    Examples
    --------
    >>> import pandas as pd
    >>> import ranktrend
    >>> panel = pd.DataFrame({"time": [1, 2, 3], "x": [1, 2, 3], "y": [2, 1, 3]})
    >>> 3 * panel.ranktrend.trend_covariance(value=["x", "y"])
                 x     y
    variable
    x         11.0   5.0
    y          5.0  11.0
    """
    return analyse(analyses.TREND_COVARIANCE, locals())


@documented(
    summary="""{"slope", "tau"}
        What stands for a subject's drift. "tau" also works for censored values, but is
        sensitive to unequal follow-up."""
)
def compare_trends(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    group: Names,
    variable: Name = None,
    value: Names = None,
    by: Names = None,
    summary: Summary = "slope",
    method: MethodName = "auto",
    duplicates: Duplicates = "raise",
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Any:
    """Find the variables in which the groups drift differently.

    Each subject's series is reduced to one summary, and those are compared between the groups by
    the Kruskal-Wallis test.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable, with `n_subjects`, `n_groups`, `statistic`, `dof`, `pvalue`,
        `pvalue_asymptotic`, `pvalue_fwer` (over the variables), `pvalue_method` and `note`.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.pbc().ranktrend.compare_trends(
    ...     time="day", subject="id", group="trt", value=["bili", "albumin"]
    ... )
    >>> result["n_subjects"].tolist()
    [285, 285]
    """
    return analyse(analyses.COMPARE_TRENDS, locals())
