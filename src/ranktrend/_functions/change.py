"""Change within subjects."""

from collections.abc import Hashable, Sequence

from .._declarations import catalogue
from .._declarations.request import Duplicates, Request
from .._declarations.roles import Roles
from .._labelled.dispatch import analyse
from ..core._options import Alternative, LevelsTest, MethodName, Options, Seed
from .arguments import Data, Names, Result, gives_table, gives_table_or_row


@gives_table_or_row
def change(
    data: Data,
    *,
    within: Names = "time",
    subject: Names = None,
    variable: Names = None,
    value: Names = None,
    by: Names = None,
    censored: Names = None,
    cluster: Names = None,
    test: LevelsTest | Sequence[LevelsTest] = "squares",
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Result:
    """Test whether subjects change between visits or conditions.

    Parameters
    ----------
    data, subject, variable, value, by, censored
        The data and its roles, as in `growth`.
    within : name or list of names
        The visit or condition. A subject may lack some levels.
    cluster : name or list of names, optional
        Subjects that may change together, such as a cage. Each cluster weighs as one subject.
    test : {"squares", "ordered"}, or a list of these
        "squares" finds any change, as Friedman's test does, but needs no sphericity. "ordered"
        finds a steady one, and reads the levels as `trend` reads times.
    alternative : {"two-sided", "greater", "less"}
        For "ordered". "greater" means rising values.
    method, duplicates, adaptive, n_resamples, rng, progress
        As in `growth`.

    Returns
    -------
    DataFrame, Series or Dataset
        A row for each variable, and for each test in a list. One variable and one test give a
        Series. The columns are:

        - `n_subjects`: those with two values or more; and `n_levels`: the levels that they have.
        - `statistic`: for "squares" a ratio that is about 1 without change, and else a z.
        - `pvalue`, `pvalue_asymptotic`, `pvalue_method` and `note`, as in `growth`.

    Notes
    -----
    The null hypothesis is that each subject's changes could as well have had the other sign.

    Examples
    --------
    >>> import ranktrend
    >>> chicks = ranktrend.datasets.chick_weight().query("Diet == 2")
    >>> chicks.ranktrend.change(within="Time", subject="Chick", value="weight").pvalue * 2**10
    2.0
    """
    roles = Roles(
        within=within, subject=subject, variable=variable, value=value, by=by, censored=censored,
        cluster=cluster,
    )  # fmt: skip
    options = Options(
        test=test, method=method, alternative=alternative, adaptive=adaptive,
        n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    options.check_tests(LevelsTest, ["ordered"])
    analysis = catalogue.ORDERED_CHANGE if "ordered" in options.tests else catalogue.CHANGE
    return analyse(data, Request.of(analysis, roles, options, duplicates, progress))


@gives_table
def change_pairwise(
    data: Data,
    *,
    within: Names = "time",
    subject: Names = None,
    variable: Names = None,
    value: Names = None,
    by: Names = None,
    censored: Names = None,
    cluster: Names = None,
    control: Hashable = None,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    log: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Result:
    """Find between which levels subjects change, and by how much: Wilcoxon's signed-rank test.

    Parameters
    ----------
    data, within, subject, variable, value, by, censored, cluster
        The data and its roles, as in `change`.
    control : label, optional
        Compare each other level with this one only, such as the baseline. It is then always
        `level_a`. Otherwise labels of plain text are paired in alphabetical order.
    alternative : {"two-sided", "greater", "less"}
        "greater" means b above a.
    confidence_level : float
        The level of each confidence interval, with no adjustment for their number.
    log : bool
        Work on natural logarithms, and add the `ratio` of b to a with its interval.
    method, duplicates, adaptive, n_resamples, rng, progress
        As in `growth`.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable, `level_a` and `level_b`. The columns are:

        - `n_subjects`: those with both levels; and `effect`: the share of them whose b lies above
          their own a, with ties counting half.
        - `shift`: the median of the Walsh averages of b less a. `shift_low` and `shift_high` invert
          the test. Censored values have none, and are tested by the ranks of `change`.
        - `statistic`: the z of the signed ranks, without the subjects that did not change.
        - `pvalue`, `pvalue_asymptotic`, `pvalue_method` and `note`, as in `growth`; and
          `pvalue_fwer`, adjusted over one variable's pairs by Holm's method.
        - `n_higher`, `n_lower`: the subjects whose b lies above, and below, their own a.

    References
    ----------
    Wilcoxon, F. (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1, 80-83.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.chick_weight().ranktrend.change_pairwise(
    ...     within="Time", subject="Chick", value="weight", control=0
    ... )
    >>> result.loc[(0, 2), ["shift", "shift_low", "shift_high"]].tolist()
    [8.5, 7.5, 9.0]
    """
    roles = Roles(
        within=within, subject=subject, variable=variable, value=value, by=by, censored=censored,
        cluster=cluster,
    )  # fmt: skip
    options = Options(
        control=control, method=method, alternative=alternative, confidence_level=confidence_level,
        log=log, adaptive=adaptive, n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    request = Request.of(catalogue.CHANGE_PAIRWISE, roles, options, duplicates, progress)
    return analyse(data, request)
