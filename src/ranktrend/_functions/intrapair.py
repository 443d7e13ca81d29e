"""Likeness within families."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

from .._declarations import catalogue
from .._declarations.request import Duplicates, Request
from .._declarations.roles import Roles
from .._labelled.dispatch import analyse
from ..core._options import Alternative, IntrapairTest, MethodName, Options, Seed, read_tests
from .arguments import Data, MemberNames, Members, Names, Result, gives_table, gives_table_or_row


@gives_table_or_row
def intrapair(
    data: Data,
    *,
    group: Names = None,
    subject: Names = None,
    variable: Names = None,
    value: Names = None,
    members: Members | None = None,
    by: Names = None,
    censored: Names = None,
    strata: MemberNames = None,
    covariates: MemberNames = None,
    test: IntrapairTest | Sequence[IntrapairTest] = "distance",
    method: MethodName = "auto",
    alternative: Alternative = "greater",
    confidence_level: float = 0.95,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Result:
    """Test whether the members of a pair or family are alike, and measure how much.

    Parameters
    ----------
    data, variable, value, by, censored
        The data and its roles, as in `trend`.
    group, subject : name or list of names
        The family, and the member. Without `subject` each row of a table is one member.
    members : list of names, or a mapping of such lists by variable, optional
        The columns of a table with one family per row, in place of `group` and `value`.
    strata : name or list of names, optional
        Sex or batch. Each value is ranked, and rearranged, within its stratum.
    covariates : name or list of names, optional
        Ordered quantities to adjust for, such as age. Members that lack one are left out. With
        `members`, a mapping such as {"wt1": "age1", "wt2": "age2"} gives each member a column of
        its own, here and in `strata`.
    test : {"distance", "squares", "median", "van_der_waerden"}, or a list of these
        What is summed over the pairs within families: the distance in rank (Lukš's d), its
        square, whether the median separates them, or the squared distance in normal scores.
    alternative : {"greater", "less", "two-sided"}
        "greater" means that members are more alike than chance.
    confidence_level : float
        The level of the confidence intervals.
    method, duplicates, adaptive, n_resamples, rng, progress
        As in `trend`.

    Returns
    -------
    DataFrame, Series or Dataset
        A row for each variable and test. One variable and one test give a Series. The columns are:

        - `n_groups`, `n_subjects`: the families with two values or more, and their members.
        - `statistic`: the test's sum over the pairs within families. Small means alike.
        - Rothery's `concordance`, with `concordance_low` and `concordance_high`: the chance that
          a value from another family falls outside the range of two members. Chance gives 2/3.
        - `correlation`: the intraclass correlation (ICC) of normal values that would be as alike,
          if cut into the same grades or at the same limits: for yes/no the tetrachoric correlation.
          Its confidence limits are `correlation_low` and `correlation_high`.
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
    roles = Roles(
        group=group, subject=subject, variable=variable, value=value, members=members, by=by,
        censored=censored, strata=strata, covariates=covariates,
    )  # fmt: skip
    options = Options(
        test=test, method=method, alternative=alternative, confidence_level=confidence_level,
        adaptive=adaptive, n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    read_tests(test, IntrapairTest)
    return analyse(data, Request.of(catalogue.INTRAPAIR, roles, options, duplicates, progress))


@gives_table
def compare_intrapair(
    data: Data,
    *,
    cohort: Names,
    group: Names = None,
    subject: Names = None,
    variable: Names = None,
    value: Names = None,
    members: Members | None = None,
    by: Names = None,
    censored: Names = None,
    strata: MemberNames = None,
    covariates: MemberNames = None,
    control: Hashable = None,
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    duplicates: Duplicates = "raise",
    progress: bool = False,
) -> Result:
    """Test whether one kind of family is more alike than another, and measure by how much.

    Parameters
    ----------
    data, group, subject, variable, value, members, by, censored, strata, covariates
        The data and its roles, as in `intrapair`. Each cohort is ranked and adjusted on its own.
    cohort : name or list of names
        The kind of family, such as the zygosity. Families are numbered within their cohort.
    control : label, optional
        Compare each other cohort with this one only. It is then always `cohort_a`.
    alternative : {"two-sided", "greater", "less"}
        "greater" means that the members of b are more alike than those of a.
    confidence_level, duplicates, progress
        As in `intrapair`.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable, `cohort_a` and `cohort_b`. The columns are:

        - `n_a`, `n_b`: the families; and `correlation_a`, `correlation_b`, as in `intrapair`, each
          with its `_low` and `_high`.
        - `difference`, with `difference_low` and `difference_high`: b's correlation less a's.
        - `statistic`: Welch's t, with jackknife errors, of the correlations. Each is taken as the
          logit of the concordance that it means without ties.
        - `pvalue`, from the t distribution, which `pvalue_method` calls asymptotic;
          `pvalue_asymptotic`, from the normal one; `pvalue_fwer`, adjusted over one variable's
          pairs by Holm's method; and `note`.

    References
    ----------
    Zou, G. Y. (2007). Toward using confidence intervals to compare correlations. Psychological
    Methods 12, 399-413.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.galton().ranktrend.compare_intrapair(
    ...     cohort="gender", group="family", value="childHeight"
    ... )
    >>> result[["n_a", "n_b"]].to_numpy().tolist()
    [[116, 137]]
    """
    roles = Roles(
        cohort=cohort, group=group, subject=subject, variable=variable, value=value,
        members=members, by=by, censored=censored, strata=strata, covariates=covariates,
    )  # fmt: skip
    options = Options(control=control, alternative=alternative, confidence_level=confidence_level)
    request = Request.of(catalogue.COMPARE_INTRAPAIR, roles, options, duplicates, progress)
    return analyse(data, request)


@gives_table_or_row
def heritability(
    data: Data,
    *,
    cohort: Names,
    relatedness: Mapping[Any, float],
    group: Names = None,
    subject: Names = None,
    variable: Names = None,
    value: Names = None,
    members: Members | None = None,
    by: Names = None,
    censored: Names = None,
    strata: MemberNames = None,
    covariates: MemberNames = None,
    confidence_level: float = 0.95,
    duplicates: Duplicates = "raise",
    progress: bool = False,
) -> Result:
    """Estimate the shares of the variance that are genetic, shared by a family, and individual.

    Parameters
    ----------
    data, cohort, group, subject, variable, value, members, by, censored, strata, covariates
        The data and its roles, as in `compare_intrapair`.
    relatedness : mapping
        For each cohort, the share of genes that its members have in common, such as
        {"MZ": 1, "DZ": 0.5}.
    confidence_level, duplicates, progress
        As in `intrapair`.

    Returns
    -------
    DataFrame, Series or Dataset
        A row for each variable. The columns are:

        - `pvalue`: of the likelihood-ratio test that `additive` is 0.
        - `additive`, `shared` and `unique`, each with its `_low` and `_high`: the A, C and E of the
          twin model. None is below 0, and they add up to 1. For a graded or yes/no trait they are
          shares of its liability.
        - `n_groups`: the families; and `note`.

    References
    ----------
    Neale, M. C. and Cardon, L. R. (1992). Methodology for Genetic Studies of Twins and Families.
    Kluwer.
    """
    roles = Roles(
        cohort=cohort, group=group, subject=subject, variable=variable, value=value,
        members=members, by=by, censored=censored, strata=strata, covariates=covariates,
    )  # fmt: skip
    options = Options(relatedness=relatedness, confidence_level=confidence_level)
    shares = list(relatedness.values()) if isinstance(relatedness, Mapping) else []
    if len(set(shares)) < 2 or not all(isinstance(x, Real) and 0 <= float(x) <= 1 for x in shares):
        raise ValueError(
            "relatedness: heritability needs two kinds of family or more that differ in their "
            "share of common genes, from 0 to 1, as in {'MZ': 1, 'DZ': 0.5}."
        )
    return analyse(data, Request.of(catalogue.HERITABILITY, roles, options, duplicates, progress))
