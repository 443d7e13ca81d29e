"""Trends compared between groups."""

from collections.abc import Hashable

from .._declarations import catalogue
from .._declarations.request import Duplicates, Request
from .._declarations.roles import Roles
from .._labelled.dispatch import analyse
from ..core._options import FollowUpRule, MethodName, Options, Per, Seed, Summary
from .arguments import Data, Name, Names, Result, gives_table


@gives_table
def compare_trends(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    group: Names,
    variable: Names = None,
    value: Names = None,
    by: Names = None,
    censored: Names = None,
    strata: Names = None,
    cluster: Names = None,
    covariates: Names = None,
    summary: Summary = "auto",
    follow_up: FollowUpRule = "auto",
    method: MethodName = "auto",
    textbook: bool = False,
    log: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Result:
    """Find the variables in which the groups drift differently.

    Each subject's series is reduced to one summary, and those are compared between the groups by
    the Kruskal-Wallis test.

    Parameters
    ----------
    data, variable, value, by, censored
        The data, and the roles that all methods share, as in `trend`.
    time, subject, group : name
        When each value was measured, in whom, and the treatment arm. Subjects may have their
        own times. The last two may be several names.
    strata, cluster, covariates : name or list of names, optional
        The design, as in `growth`.
    summary : {"auto", "slope", "tau"}
        What stands for a subject's drift. "auto" is the slope, or tau where most slopes are
        exactly 0. "tau" also works for series that are mostly censored.
    follow_up : {"auto", "own", "common"}
        "own" summarises each whole series. "common" compares each two subjects over the window
        that both cover. "auto" is "own" while the groups were followed alike, and otherwise
        "common", with a note.
    textbook : bool
        Give Kruskal and Wallis's own test, which takes the groups to be alike in spread. "auto"
        then stands for summary="slope", and "<5" may lie below zero.
    log : bool
        Take the slopes of natural logarithms, which are relative rates of change. A variable
        with a negative value gets NaN and a note.
    method, duplicates, adaptive, n_resamples, rng, progress
        As in `trend`.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable. The columns are:

        - `n_subjects`, `n_groups`: those with a summary.
        - `statistic`: Kruskal and Wallis's, a chi-square on `dof` degrees of freedom.
        - `pvalue`, `pvalue_asymptotic`, `pvalue_method` and `note`, as in `growth`; and
          `pvalue_fwer`, adjusted over the variables by Westfall and Young's step-down.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.pbc().ranktrend.compare_trends(
    ...     time="day", subject="id", group="trt", value=["bili", "albumin"]
    ... )
    >>> result["n_subjects"].tolist()
    [285, 285]
    """
    roles = Roles(
        time=time, subject=subject, group=group, variable=variable, value=value, by=by,
        censored=censored, strata=strata, cluster=cluster, covariates=covariates,
    )  # fmt: skip
    options = Options(
        summary=summary, follow_up=follow_up, method=method, adaptive=adaptive,
        n_resamples=n_resamples, rng=rng, log=log, textbook=textbook,
    )  # fmt: skip
    _check_summary(options)
    return analyse(data, Request.of(catalogue.COMPARE_TRENDS, roles, options, duplicates, progress))


@gives_table
def compare_trends_pairwise(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    group: Names,
    variable: Names = None,
    value: Names = None,
    by: Names = None,
    censored: Names = None,
    strata: Names = None,
    cluster: Names = None,
    covariates: Names = None,
    control: Hashable = None,
    summary: Summary = "auto",
    follow_up: FollowUpRule = "auto",
    method: MethodName = "auto",
    confidence_level: float = 0.95,
    per: Per | None = None,
    textbook: bool = False,
    log: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Result:
    """Find which group drifts faster in each variable, and by how much.

    Parameters
    ----------
    data, time, subject, group, variable, value, by, censored, strata, cluster, covariates
        The data and its roles, as in `compare_trends`.
    control : label, optional
        Compare each other group with this one only. It is then always `group_a`.
    confidence_level : float
        The level of each confidence interval, with no adjustment for their number.
    per : {"second", "minute", "hour", "day", "week", "year", "decade"}, optional
        What slopes and shifts are per, if the times are dates or durations.
    log : bool
        As in `compare_trends`. It adds `ratio` with its interval: the factor by which b outgrows a
        in one unit of time.
    summary, follow_up, method, textbook, duplicates, adaptive, n_resamples, rng, progress
        As in `compare_trends`. "auto" decides for each variable and pair of groups. Where tau is
        compared, the slopes and the shift are NaN.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable, `group_a` and `group_b`. The columns are:

        - `n_a`, `n_b`: the subjects with a slope; and `slope_a`, `slope_b`: the medians of those,
          each over the subject's own follow-up.
        - `shift`, with `shift_low` and `shift_high`: by how much the slopes of b exceed those of a.
        - `effect`, with `effect_low` and `effect_high`: the chance that a subject of b has a
          larger slope than one of a. Both are over common follow-up where the test is.
        - `statistic`: the root of that of `compare_trends`, positive if b drifts upwards more.
        - `pvalue` (two-sided), `pvalue_asymptotic`, `pvalue_method` and `note`, as in `growth`; and
          `pvalue_fwer`, adjusted over all variables and pairs of one analysis by Holm's method.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.pbc().ranktrend.compare_trends_pairwise(
    ...     time="day", subject="id", group="trt", value=["bili", "albumin"]
    ... )
    >>> result.index.tolist()
    [('bili', 0, 1), ('albumin', 0, 1)]
    """
    roles = Roles(
        time=time, subject=subject, group=group, variable=variable, value=value, by=by,
        censored=censored, strata=strata, cluster=cluster, covariates=covariates,
    )  # fmt: skip
    options = Options(
        control=control, follow_up=follow_up, method=method, confidence_level=confidence_level,
        per=per, adaptive=adaptive, n_resamples=n_resamples, rng=rng, summary=summary, log=log,
        textbook=textbook,
    )  # fmt: skip
    _check_summary(options)
    request = Request.of(catalogue.COMPARE_TRENDS_PAIRWISE, roles, options, duplicates, progress)
    return analyse(data, request)


def _check_summary(options: Options) -> None:
    if options.summary == "tau" and (options.log or options.per):
        raise ValueError(
            f"{'log' if options.log else 'per'}: tau is the same on every scale. Leave it out, or "
            "use summary='slope'."
        )
