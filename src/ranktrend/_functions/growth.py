"""Growth curves between groups."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._labelled import analyses
from .._labelled.dispatch import analyse
from .._reading.duplicates import Duplicates
from ..core._growth.curves import Ties
from ..core._growth.dropout import Dropout
from ..core._growth.joint import GrowthTest
from ..core._growth.scores import Scores
from ..core._options import Alternative, MethodName, Seed
from .arguments import Data, Name, Names, documented

if TYPE_CHECKING:
    Weights = Mapping[Any, float] | pd.Series[Any]
else:
    Weights = Mapping | pd.Series


@documented(
    test="""{"quadratic", "sum", "max", "ordered", "combined"}, or a list of these
        "quadratic" is Koziol's L_N, for any difference in shape, and "sum" his M_N, for curves
        that stay apart. "max" finds a difference at a few times. "ordered" is for doses, and is
        the one with a direction. "combined" joins the first three."""
)
def growth(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    group: Names,
    variable: Name = None,
    value: Names = None,
    by: Names = None,
    test: GrowthTest | Sequence[GrowthTest] = ("quadratic", "sum"),
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    scores: Scores = "wilcoxon",
    weights: Weights | pd.DataFrame | None = None,
    ties: Ties = "average",
    dropout: Dropout = "ignore",
    duplicates: Duplicates = "raise",
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Any:
    """Test whether the groups' curves differ.

    Returns
    -------
    DataFrame, Series or Dataset
        A row for each variable and test, with `n_subjects`, `n_groups`, `n_times`, `n_dropouts`,
        `statistic`, `dof`, `pvalue`, `pvalue_asymptotic`, `pvalue_method` and `note`. One
        variable and one test give a Series.

    Notes
    -----
    The null hypothesis is that the groups are alike in their values and in their dropout.

    References
    ----------
    Koziol, J. A. On a class of distribution-free tests for growth curves analyses. Manuscript
    received 1982, University of California, San Diego.

    Examples
    --------
    >>> import ranktrend
    >>> chicks = ranktrend.datasets.chick_weight()
    >>> result = chicks.ranktrend.growth(time="Time", subject="Chick", group="Diet", value="weight")
    >>> result[["statistic", "dof"]].round(2)
               statistic  dof
    test
    quadratic      55.77   36
    sum            20.10    3
    """
    return analyse(analyses.GROWTH, locals())


@documented()
def growth_by_time(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    group: Names,
    variable: Name = None,
    value: Names = None,
    by: Names = None,
    method: MethodName = "auto",
    scores: Scores = "wilcoxon",
    ties: Ties = "average",
    dropout: Dropout = "ignore",
    duplicates: Duplicates = "raise",
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Any:
    """Find the times at which the groups differ.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable and time, with `n_subjects`, `statistic` (Kruskal-Wallis, for
        Wilcoxon scores), `dof`, `pvalue`, `pvalue_asymptotic`, `pvalue_fwer` (over the times),
        `pvalue_method` and `note`.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.chick_weight().ranktrend.growth_by_time(
    ...     time="Time", subject="Chick", group="Diet", value="weight"
    ... )
    >>> result.query("pvalue_fwer < 0.001").index.tolist()[:2]
    [4, 6]
    """
    return analyse(analyses.GROWTH_BY_TIME, locals())


@documented(
    control="""label, optional
        Compare each other group with this one only. It is then always `group_a`."""
)
def growth_pairwise(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    group: Names,
    variable: Name = None,
    value: Names = None,
    by: Names = None,
    control: Hashable = None,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    scores: Scores = "wilcoxon",
    weights: Weights | None = None,
    ties: Ties = "average",
    dropout: Dropout = "ignore",
    duplicates: Duplicates = "raise",
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Any:
    """Find which groups differ, ranking each two afresh.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable, `group_a` and `group_b`, with `n_a`, `n_b`, `effect` (the chance
        that a subject of b lies above one of a), `statistic` (the signed root of M_N), `pvalue`,
        `pvalue_asymptotic`, `pvalue_fwer` (Holm's), `pvalue_method` and `note`.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.chick_weight().ranktrend.growth_pairwise(
    ...     time="Time", subject="Chick", group="Diet", value="weight", control=1
    ... )
    >>> result.query("pvalue_fwer < 0.05").index.tolist()
    [(1, 2), (1, 3), (1, 4)]
    """
    return analyse(analyses.GROWTH_PAIRWISE, locals())
