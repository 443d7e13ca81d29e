"""Growth curves between groups."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from .._declarations import catalogue
from .._declarations.label_options import check_delta, check_weights
from .._declarations.request import Duplicates, Request
from .._declarations.roles import Roles
from .._labelled.dispatch import analyse
from ..core._growth.comparisons import check_growth, check_pairwise
from ..core._options import (
    Alternative,
    Dropout,
    GrowthTest,
    LevelsTest,
    Measure,
    MethodName,
    Options,
    PairMethod,
    Scores,
    Seed,
    Ties,
)
from .arguments import Data, Name, Names, Result, Times, Weights, gives_table, gives_table_or_row


@gives_table_or_row
def growth(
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
    baseline: Hashable = None,
    reason: Name = None,
    test: GrowthTest | Sequence[GrowthTest] = ("quadratic", "sum"),
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    scores: Scores = "wilcoxon",
    weights: Weights | pd.DataFrame | None = None,
    ties: Ties = "average",
    dropout: Dropout | Mapping[Any, Dropout] = "auto",
    textbook: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
    control: Hashable = None,
) -> Result:
    """Test whether the groups' curves differ.

    Parameters
    ----------
    data, variable, value, by, censored
        The data, and the roles that all methods share, as in `trend`.
    time, subject, group : name
        The planned visit, who was measured, and the treatment arm. The last two may be several
        names, and subjects are numbered within their group. With `time=None` there is one
        occasion, and without `subject` each row is then a subject.
    strata : name or list of names, optional
        Site, litter or experiment. Only subjects of one stratum are compared.
    cluster : name or list of names, optional
        What was assigned to a group, if that is not the subject: the cage, or the dam.
    covariates : name or list of names, optional
        Ordered quantities to adjust for, with one value for each subject.
    baseline : time, optional
        Each subject's last value at or before it is a covariate, and only later times are tested.
    reason : name, optional
        Why each subject left. `dropout` then maps each reason to its rule.
    test : {"quadratic", "sum", "max", "ordered", "combined"}, or a list of these
        "quadratic" is Koziol's L_N, for any difference in shape, and "sum" his M_N, for curves
        that stay apart. "max" finds a difference at a few times. "ordered" is for doses, and is
        the one with a direction. "combined" joins the first three.
    alternative : {"two-sided", "greater", "less"}
        "greater" means later groups above earlier ones.
    scores : str, callable, or a list of these with one per time
        "wilcoxon", "normal", "van_der_waerden", "median", or a function on (0, 1). "logrank" is for
        times to an event, which ">" marks as censored.
    weights : mapping or Series by time, optional
        How much each time counts in the sum of scores. "sum" also takes a DataFrame of time by
        group.
    ties : {"average", "random"}
        Tied subjects share the average of their scores, or are put in random order.
    dropout : {"auto", "predict", "reference", "ignore", "highest", "lowest", "carry", "drop"}
        "auto" predicts missing values from the group, the last two values, the baseline and the
        covariates. "predict" does so even for subjects that have only covariates. Under
        "reference", leavers go on as the `control` group does. "ignore" counts the values seen.
        After its last value a subject may instead rank above or below everyone still observed, or
        keep that value. "drop" leaves out subjects with any missing value. A mapping gives a rule
        for each `reason`.
    control : label, optional
        The group that leavers follow under dropout="reference".
    textbook : bool
        Give Koziol's own tests, which take the groups to be alike in spread and follow-up too.
        "auto" then stands for dropout="ignore".
    method, duplicates, adaptive, n_resamples, rng, progress
        As in `trend`.

    Returns
    -------
    DataFrame, Series or Dataset
        A row for each variable and test. One variable and one test give a Series. The columns are:

        - `n_subjects`, `n_groups`, `n_times`: those with a value. `n_dropouts` counts the
          subjects that have none at the last times.
        - `statistic`: a chi-square on `dof` degrees of freedom; a z for "ordered"; and for
          "combined", the smallest p-value of its parts.
        - `pvalue`, to report; `pvalue_method`, how it was found; `pvalue_asymptotic`, the
          large-sample value; and `note`, what to beware of or why there is no result.

    Notes
    -----
    `statistic` and `pvalue_asymptotic` are Koziol's. For `pvalue` the statistic is first divided
    by the factor by which the jackknife finds it more variable than permutation does, so the groups
    may differ in spread and follow-up.

    References
    ----------
    Koziol, J. A. On a class of distribution-free tests for growth curves analyses. Manuscript
    received 1982, University of California, San Diego.

    Examples
    --------
    >>> import ranktrend
    >>> chicks = ranktrend.datasets.chick_weight()
    >>> result = chicks.ranktrend.growth(
    ...     time="Time", subject="Chick", group="Diet", value="weight", textbook=True
    ... )
    >>> result[["statistic", "dof"]].round(2)
               statistic  dof
    test
    quadratic      55.77   36
    sum            20.10    3
    """
    roles = Roles(
        time=time, subject=subject, group=group, variable=variable, value=value, by=by,
        censored=censored, strata=strata, cluster=cluster, covariates=covariates, reason=reason,
    )  # fmt: skip
    options = Options(
        baseline=baseline, test=test, method=method, alternative=alternative, scores=scores,
        weights=weights, ties=ties, dropout=dropout, textbook=textbook, adaptive=adaptive,
        n_resamples=n_resamples, rng=rng, control=control,
    )  # fmt: skip
    check_growth(options)
    check_weights(weights, options.tests)
    return analyse(data, Request.of(catalogue.GROWTH, roles, options, duplicates, progress))


@gives_table
def growth_by_time(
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
    baseline: Hashable = None,
    reason: Name = None,
    method: MethodName = "auto",
    scores: Scores = "wilcoxon",
    ties: Ties = "average",
    dropout: Dropout | Mapping[Any, Dropout] = "auto",
    textbook: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
    control: Hashable = None,
) -> Result:
    """Find the times at which the groups differ.

    Parameters
    ----------
    data, time, subject, group, variable, value, by, censored
        The data and its roles, as in `growth`.
    strata, cluster, covariates, baseline, reason, control
        The design, as in `growth`.
    method, scores, ties, dropout, textbook, duplicates, adaptive, n_resamples, rng, progress
        As in `growth`.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable and time. The columns are:

        - `n_subjects`: those with a score at that time.
        - `statistic`: a chi-square on `dof` degrees of freedom, which for Wilcoxon scores is
          Kruskal and Wallis's.
        - `pvalue`, `pvalue_asymptotic`, `pvalue_method` and `note`, as in `growth`; and
          `pvalue_fwer`, adjusted over one variable's times by Westfall and Young's step-down.

    References
    ----------
    Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing. Wiley.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.chick_weight().ranktrend.growth_by_time(
    ...     time="Time", subject="Chick", group="Diet", value="weight"
    ... )
    >>> result.query("pvalue_fwer < 0.001").index.tolist()[:2]
    [4, 6]
    """
    roles = Roles(
        time=time, subject=subject, group=group, variable=variable, value=value, by=by,
        censored=censored, strata=strata, cluster=cluster, covariates=covariates, reason=reason,
    )  # fmt: skip
    options = Options(
        baseline=baseline, method=method, scores=scores, ties=ties, dropout=dropout,
        textbook=textbook, adaptive=adaptive, n_resamples=n_resamples, rng=rng, control=control,
    )  # fmt: skip
    return analyse(data, Request.of(catalogue.GROWTH_BY_TIME, roles, options, duplicates, progress))


@gives_table
def growth_pairwise(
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
    baseline: Hashable = None,
    reason: Name = None,
    control: Hashable = None,
    method: PairMethod = "auto",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    scores: Scores = "wilcoxon",
    weights: Weights | None = None,
    ties: Ties = "average",
    dropout: Dropout | Mapping[Any, Dropout] = "auto",
    textbook: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Result:
    """Find which groups differ, ranking each two afresh.

    Parameters
    ----------
    data, time, subject, group, variable, value, by, censored
        The data and its roles, as in `growth`.
    control : label, optional
        Compare each other group with this one only. It is then always `group_a`.
    method : {"auto", "exact", "permutation", "asymptotic", "jackknife"}
        As in `growth`, whose "sum" this test is. "jackknife" permutes nothing, and refers
        `effect` to its own large-sample error.
    alternative : {"two-sided", "greater", "less"}
        "greater" means b above a.
    confidence_level : float
        The level of the confidence intervals.
    weights : mapping or Series by time, optional
        How much each time counts.
    strata, cluster, covariates, baseline, reason
        The design, as in `growth`.
    scores, ties, dropout, textbook, duplicates, adaptive, n_resamples, rng, progress
        As in `growth`.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable, `group_a` and `group_b`. The columns are:

        - `n_a`, `n_b`: the subjects of each group.
        - `effect`: the chance that a subject of b lies above one of a, with the times weighted as
          the test weights them. It has `effect_low`, `effect_high` and a `standard_error`.
        - `statistic`: the root of M_N, or the jackknife's z. It is positive if b lies above a.
        - `pvalue`, `pvalue_asymptotic`, `pvalue_method` and `note`, as in `growth`; and
          `pvalue_fwer`, adjusted over one variable's pairs by Holm's method.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.chick_weight().ranktrend.growth_pairwise(
    ...     time="Time", subject="Chick", group="Diet", value="weight", control=1
    ... )
    >>> result.query("pvalue_fwer < 0.05").index.tolist()
    [(1, 2), (1, 3), (1, 4)]
    """
    roles = Roles(
        time=time, subject=subject, group=group, variable=variable, value=value, by=by,
        censored=censored, strata=strata, cluster=cluster, covariates=covariates, reason=reason,
    )  # fmt: skip
    options = Options(
        PairMethod,
        baseline=baseline, control=control, method=method, alternative=alternative,
        confidence_level=confidence_level, scores=scores, weights=weights, ties=ties,
        dropout=dropout, textbook=textbook, adaptive=adaptive, n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    check_pairwise(options)
    check_weights(weights, ["ordered"])
    request = Request.of(catalogue.GROWTH_PAIRWISE, roles, options, duplicates, progress)
    return analyse(data, request)


@gives_table
def growth_effects(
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
    baseline: Hashable = None,
    reason: Name = None,
    control: Hashable = None,
    method: PairMethod = "auto",
    confidence_level: float = 0.95,
    dropout: Dropout | Mapping[Any, Dropout] = "auto",
    textbook: bool = False,
    log: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
    at: Times = None,
    delta: Mapping[Any, float | Sequence[float]] | None = None,
    scores: Scores = "wilcoxon",
) -> Result:
    """Measure by how much the groups differ at each time.

    Parameters
    ----------
    data, time, subject, group, variable, value, by, censored
        The data and its roles, as in `growth`.
    strata, cluster, covariates, baseline, reason
        The design, as in `growth`.
    control : label, optional
        Compare each other group with this one only. It is then always `group_a`.
    confidence_level : float
        The level of each confidence interval, with no adjustment for their number.
    log : bool
        Work on natural logarithms, and add the `ratio` of b to a and its interval. Zero lies below
        all other values, and a variable with a negative value gets NaN and a note.
    at : time or list of times, optional
        The times to report, such as the primary visit. Earlier ones still predict missing values.
    delta : mapping, optional
        For a group, an amount or a list of amounts in the unit of the values. Each is added to the
        predicted values of its subjects after they have left, and gets rows of its own.
    method, scores, dropout, textbook, duplicates, adaptive, n_resamples, rng, progress
        As in `growth_pairwise`.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable, `group_a`, `group_b`, time and `delta`. The columns are:

        - `n_a`, `n_b`: the subjects of each group that have a value at that time, or that a dropout
          rule places; and `n_predicted_a`, `n_predicted_b`: the further ones that are predicted.
        - `effect`, with `effect_low` and `effect_high`: the chance that a subject of b lies above
          one of a, with ties counting half.
        - `shift`, with `shift_low` and `shift_high`: the amount, in the unit of the values, that
          brings `effect` to a half when taken from b. Without adjustment it is Hodges and
          Lehmann's median of all differences. Censoring and dropout can make any of them infinite.
          For values of 0 and 1 it is the difference of the shares, and `ratio` is their ratio.
        - `median_a`, `q1_a`, `q3_a` and the same for b: the median and quartiles of the values
          seen. They are Kaplan and Meier's if some are marked ">". For values of 0 and 1 the share
          of ones takes the place of the median.
        - `note`: what to beware of, or why there is no result.
        - `standard_error`, of the effect; `pvalue` and `pvalue_method`, of the test of
          `growth_by_time`, which both intervals invert; and `pvalue_fwer`, adjusted over one
          variable's pairs and times.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1963). Estimates of location based on rank tests. Annals of
    Mathematical Statistics 34, 598-611.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.chick_weight().ranktrend.growth_effects(
    ...     time="Time", subject="Chick", group="Diet", value="weight", control=1
    ... )
    >>> result.loc[(1, 3, 2), ["n_a", "n_b", "shift"]].astype(int).tolist()
    [20, 10, 2]
    """
    roles = Roles(
        time=time, subject=subject, group=group, variable=variable, value=value, by=by,
        censored=censored, strata=strata, cluster=cluster, covariates=covariates, reason=reason,
    )  # fmt: skip
    options = Options(
        PairMethod,
        baseline=baseline, control=control, method=method, confidence_level=confidence_level,
        dropout=dropout, textbook=textbook, log=log, adaptive=adaptive, n_resamples=n_resamples,
        rng=rng, at=at, delta=delta, scores=scores,
    )  # fmt: skip
    check_pairwise(options)
    if delta is not None:
        check_delta(delta)
    return analyse(data, Request.of(catalogue.GROWTH_EFFECTS, roles, options, duplicates, progress))


@gives_table
def growth_interaction(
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
    baseline: Hashable = None,
    reason: Name = None,
    across: Names = None,
    control: Hashable = None,
    test: LevelsTest | Sequence[LevelsTest] = "squares",
    measure: Measure = "effect",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    dropout: Dropout | Mapping[Any, Dropout] = "auto",
    textbook: bool = False,
    log: bool = False,
    duplicates: Duplicates = "raise",
    progress: bool = False,
    at: Times = None,
) -> Result:
    """Test whether the gap between two groups changes with time, or with another factor.

    Parameters
    ----------
    data, time, subject, group, variable, value, by, censored
        The data and its roles, as in `growth`.
    strata, cluster, covariates, baseline, reason
        The design, as in `growth`.
    across : name or list of names, optional
        A factor with one level for each subject, such as a second treatment or the sex. A
        level's estimate is the mean over the times that all levels have. Without it, the levels
        are the times.
    at : time or list of times, optional
        With `across`, the times to compare at. Earlier ones still predict missing values.
    test : {"squares", "ordered"}, or a list of these
        "squares" finds any change in the gap, and "ordered" a steady one.
    measure : {"effect", "shift"}
        Which gap of `growth_effects` is constant under the null hypothesis. A constant "shift"
        means parallel curves, and with `log` a constant ratio.
    alternative : {"two-sided", "greater", "less"}
        For "ordered". "greater" means that b gains on a at later levels.
    control, confidence_level, dropout, textbook, log, duplicates, progress
        As in `growth_effects`. With `log`, `ratio` is the last level's ratio over the first's.

    Returns
    -------
    DataFrame or Dataset
        A row for each variable, `group_a` and `group_b`, and for each test in a list. The columns
        are:

        - `n_a`, `n_b`: the subjects of each group; and `n_levels`: the levels compared.
        - `statistic`: for "squares" the ANOVA-type F on `dof` degrees of freedom, and else a z.
        - `difference`, with `difference_low` and `difference_high`: the rise of a straight line
          through the gaps, from the first level to the last. "squares" gives it for two levels.
        - `pvalue`, `pvalue_asymptotic`, `pvalue_method` and `note`, as in `growth`; and
          `pvalue_fwer`, adjusted over one variable's pairs by Holm's method. Its smallest value
          tests all groups at once.

    References
    ----------
    Brunner, E., Dette, H. and Munk, A. (1997). Box-type approximations in nonparametric factorial
    designs. Journal of the American Statistical Association 92, 1494-1502.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.chick_weight().ranktrend.growth_interaction(
    ...     time="Time", subject="Chick", group="Diet", value="weight", control=1,
    ...     measure="shift", test="ordered",
    ... )
    >>> result.query("pvalue_fwer < 0.05").index.tolist()
    [(1, 3), (1, 4)]
    """
    roles = Roles(
        time=time, subject=subject, group=group, variable=variable, value=value, by=by,
        censored=censored, strata=strata, cluster=cluster, covariates=covariates, reason=reason,
        across=across,
    )  # fmt: skip
    options = Options(
        baseline=baseline, control=control, test=test, measure=measure, alternative=alternative,
        confidence_level=confidence_level, dropout=dropout, textbook=textbook, log=log, at=at,
    )  # fmt: skip
    options.check_tests(LevelsTest, ["ordered"])
    if time is None and across is None:
        raise ValueError("across: with time=None, name the factor that the gap may change with.")
    if at is not None and across is None:
        raise ValueError("at: without `across`, the times are the levels to compare. Leave it out.")
    if log and measure == "effect":
        raise ValueError("log: effects are the same on every scale. Add measure='shift'.")
    analysis = catalogue.SHIFT_INTERACTION if measure == "shift" else catalogue.GROWTH_INTERACTION
    return analyse(data, Request.of(analysis, roles, options, duplicates, progress))
