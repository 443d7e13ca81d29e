"""Likeness within families."""

from collections.abc import Sequence
from typing import Any

from .._labelled import analyses
from .._labelled.dispatch import analyse
from .._reading.duplicates import Duplicates
from ..core._intrapair.mantel import IntrapairTest
from ..core._options import Alternative, MethodName, Seed
from .arguments import Data, Members, Name, Names, documented


@documented(
    subject="""name or list of names, optional
        The family member. Without it each row of a table is one member.""",
    members="""list of names, or a mapping of such lists by variable, optional
        The columns of a table with one family per row, in place of `group` and `value`.""",
    test="""{"distance", "squares", "median", "van_der_waerden"}, or a list of these
        What is summed over the pairs within families: the distance in rank (Lukš's d), its
        square, whether the median separates them, or the squared distance in normal scores.""",
    alternative="""{"greater", "less", "two-sided"}
        "greater" means that members are more alike than chance.""",
)
def intrapair(
    data: Data,
    *,
    group: Names = None,
    subject: Names = None,
    variable: Name = None,
    value: Names = None,
    members: Members | None = None,
    by: Names = None,
    test: IntrapairTest | Sequence[IntrapairTest] = "distance",
    method: MethodName = "auto",
    alternative: Alternative = "greater",
    confidence_level: float = 0.95,
    duplicates: Duplicates = "raise",
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Any:
    """Test whether the members of a pair or family are alike, and measure how much.

    Returns
    -------
    DataFrame, Series or Dataset
        A row for each variable and test, with `n_groups`, `n_subjects`, `statistic`,
        `concordance`, `concordance_low`, `concordance_high`, `correlation`, `pvalue`,
        `pvalue_asymptotic`, `pvalue_method` and `note`. One variable and one test give a Series.

    Notes
    -----
    Rothery's concordance is the chance that a value from another family falls outside the range
    of two members of one family. Chance alone gives 2/3.

    References
    ----------
    Lukš, A. (1983). A nonparametric test of zero intrapair correlation. Aplikace matematiky 28.

    Examples
    --------
    >>> import ranktrend
    >>> children = ranktrend.datasets.galton()
    >>> result = children.ranktrend.intrapair(group="family", value="childHeight")
    >>> result.n_groups, round(result.concordance, 4)
    (172, 0.7038)
    """
    return analyse(analyses.INTRAPAIR, locals())
