"""Likeness within families."""

from collections.abc import Sequence
from typing import Any

from .._declarations import catalogue
from .._declarations.request import Request
from .._reading.duplicates import Duplicates
from ..core._intrapair.likeness import LikenessOptions
from ..core._intrapair.mantel import IntrapairTest
from ..core._options import Alternative, MethodName, Plan, Seed
from .arguments import Data, Members, Name, Names, gives_table_or_row


@gives_table_or_row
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
) -> Request[Any]:
    """Test whether the members of a pair or family are alike, and measure how much.

    Parameters
    ----------
    data : DataFrame, groupby, Dataset, DataArray or dask DataFrame
        It is never changed. The keys of a groupby act as `by`.
    group, subject : name or list of names
        The family, and the member. Without `subject` each row of a table is one member.
    variable, value : name, optional
        Which quantity a row holds, and the measurements. In a wide table `value` lists a column
        for each variable. Text such as "<5" is read as censored.
    members : list of names, or a mapping of such lists by variable, optional
        The columns of a table with one family per row, in place of `group` and `value`.
    by : name or list of names, optional
        Further keys. Each combination is a separate analysis.
    test : {"distance", "squares", "median", "van_der_waerden"}, or a list of these
        What is summed over the pairs within families: the distance in rank (Lukš's d), its
        square, whether the median separates them, or the squared distance in normal scores.
    method : {"auto", "exact", "permutation", "asymptotic"}
        "auto" is exact where that is cheap, asymptotic where that is accurate, and by
        permutation otherwise.
    alternative : {"greater", "less", "two-sided"}
        "greater" means that members are more alike than chance.
    confidence_level : float
        Of the limits.
    duplicates : {"raise", "median", "mean", "first", "last"}
        What to do with two values for one member and variable.
    n_resamples, rng : int
        The number of random rearrangements, and their seed: also a Generator, or None.
    progress : bool
        Show a progress bar. It needs tqdm.

    Returns
    -------
    DataFrame, Series or Dataset
        A row for each variable and test. One variable and one test give a Series. The columns are:

        - `n_groups`, `n_subjects`: the families with two values or more, and their members.
        - `statistic`: the test's sum over the pairs within families. Small means alike.
        - Rothery's `concordance`, with `concordance_low` and `concordance_high`: the chance that
          a value from another family falls outside the range of two members. Chance gives 2/3.
        - `correlation`: the intraclass correlation of normal data with that concordance.
        - `pvalue`, to report; `pvalue_method`, how it was found; `pvalue_asymptotic`, the
          large-sample value; and `note`, what to beware of or why there is no result.

    References
    ----------
    Lukš, A. (1983). A nonparametric test of zero intrapair correlation. Aplikace matematiky 28.

    Rothery, P. (1979). A nonparametric measure of intraclass correlation. Biometrika 66, 629-639.

    Examples
    --------
    >>> import ranktrend
    >>> children = ranktrend.datasets.galton()
    >>> result = children.ranktrend.intrapair(group="family", value="childHeight")
    >>> result.n_groups, round(result.concordance, 4)
    (172, 0.7038)
    """
    roles = {"group": group, "subject": subject, "variable": variable, "by": by}
    plan = Plan.read(method, n_resamples, rng)
    options = LikenessOptions(test, alternative, confidence_level, plan)
    return Request(
        catalogue.INTRAPAIR,
        roles,
        options,
        members=members,
        value=value,
        duplicates=duplicates,
        progress=progress,
    )
