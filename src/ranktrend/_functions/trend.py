"""Trends within subjects."""

from .._declarations import catalogue
from .._declarations.request import Duplicates, Request
from .._declarations.roles import Roles
from .._labelled.dispatch import analyse
from ..core._options import Alternative, MethodName, Options, Per, Seed, Serial, TrendTests
from ..core._trend.joint import check_trend, choose_tests
from ..core._trend.serial_correlation import check_serial
from .arguments import Data, Name, Names, Result, gives_matrix, gives_table, gives_table_or_row


@gives_table_or_row
def trend(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    variable: Names = None,
    value: Names = None,
    by: Names = None,
    censored: Names = None,
    strata: Names = None,
    covariates: Names = None,
    test: TrendTests = "auto",
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    serial: Serial = "auto",
    textbook: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Result:
    """Test whether anything in each subject's panel of variables drifts over time.

    Parameters
    ----------
    data : DataFrame, Series, Dataset, DataArray, DataTree, groupby or dask DataFrame
        It is never changed. The keys of a groupby act as `by`.
    time, subject : name
        When each value was measured, and in whom. `subject` may be several names.
    variable, value : name, optional
        Which quantity a row holds, and the measurements. In a wide table `value` lists a column
        for each variable. Text such as "<5" is read as censored.
    by : name or list of names, optional
        Further keys. Each combination is a separate analysis.
    censored : name or list of names, optional
        The column that marks results as detection limits, such as by "<", or one for each `value`.
    strata : name or list of names, optional
        The season, site or assay, such as "date.month". Only visits of one stratum are compared.
    covariates : name or list of names, optional
        Ordered quantities to adjust for, such as the flow, with one value for each visit.
    test : {"auto", "combined", "max", "squares", "sum", "quadratic"}, or a list of these
        "auto" is "combined", the choice when nothing is known in advance, or "max" if one-sided.
        "max" finds one or a few drifting variables, "squares" many, and "sum" many that drift the
        same way. "quadratic" is the published statistic, for many more times than variables.
    method : {"auto", "exact", "permutation", "asymptotic"}
        "auto" is exact where that is cheap, asymptotic where that is accurate, and by
        permutation otherwise.
    alternative : {"two-sided", "greater", "less"}
        "greater" means rising values. Only "sum" and "max" have a direction.
    serial : {"auto", "ar", "none"}
        "auto" allows for values that carry over into the next, beyond 12 times, and for strata
        that move together. "ar" is more cautious, and does so at any length.
    textbook : bool
        Give Dietz and Killeen's own test: "auto" then stands for test="quadratic" and
        serial="none", and no seasons are looked for.
    duplicates : {"raise", "median", "mean", "first", "last"}
        What to do with two values for one subject, variable and time.
    adaptive : bool
        Stop resampling once each p-value rests on some 50 resamples at least as extreme.
        `n_resamples` is then the most, and can be far larger for the same cost.
    n_resamples, rng : int
        The number of random permutations, and their seed: also a Generator, or None.
    progress : bool
        Show a progress bar. It needs tqdm.

    Returns
    -------
    DataFrame, Series or Dataset
        A row for each subject, and for each test in a list. One subject and one test give a
        Series. The columns are:

        - `n_times`, `n_variables`: the times with a value, and the variables that vary.
        - `statistic`: the test's function of Mann's scores; for "combined", the smallest p-value
          of its parts. `dof` is the rank of their covariance for "quadratic", and else 0.
        - `pvalue`, to report; `pvalue_method`, how it was found; `pvalue_asymptotic`, the
          large-sample value; and `note`, what to beware of or why there is no result.

    Notes
    -----
    The published test takes all orders of a subject's visits as equally likely. `statistic` and
    `pvalue_asymptotic` are that test's, and `pvalue` is widened by what the data show against
    it. A dated panel with a yearly cycle and no `strata` is compared within months.

    References
    ----------
    Dietz, E. J. and Killeen, T. J. (1978). A multivariate test for time trend with pharmaceutical
    applications. Institute of Statistics Mimeo Series 1195, North Carolina State University.

    Examples
    --------
    >>> import ranktrend
    >>> labs = ranktrend.datasets.pbc()
    >>> result = labs.ranktrend.trend(time="day", subject="id", value=["bili", "albumin"])
    >>> result.loc[4, ["n_times", "pvalue_method"]].tolist()
    [..., 'exact']
    """
    roles = Roles(
        time=time, subject=subject, variable=variable, value=value, by=by, censored=censored,
        strata=strata, covariates=covariates,
    )  # fmt: skip
    options = Options(
        test=choose_tests(test, alternative, textbook), method=method, alternative=alternative,
        serial=serial, textbook=textbook, adaptive=adaptive, n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    check_trend(options)
    return analyse(data, Request.of(catalogue.TREND, roles, options, duplicates, progress))


@gives_table
def trend_by_variable(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    variable: Names = None,
    value: Names = None,
    by: Names = None,
    censored: Names = None,
    strata: Names = None,
    cluster: Names = None,
    covariates: Names = None,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    serial: Serial = "auto",
    textbook: bool = False,
    per: Per | None = None,
    log: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Result:
    """Find which of each subject's variables drift, and how fast.

    Parameters
    ----------
    data, time, subject, variable, value, by, censored, strata, covariates
        The data and its roles, as in `trend`.
    cluster : name or list of names, optional
        The period whose samples move together, usually "date.year". Only visits of two periods are
        compared, and whole periods are permuted, as in the test of Hirsch and Slack.
    alternative : {"two-sided", "greater", "less"}
        "greater" means rising values.
    confidence_level : float
        The level of the confidence intervals.
    serial : {"auto", "ar", "none", "hamed_rao"}
        As in `trend`, for the p-value and the confidence interval. "hamed_rao" is the customary
        correction, which does not hold its level.
    textbook : bool
        Give Mann's test and Sen's interval as published: "auto" then stands for serial="none", no
        seasons are looked for, and "<5" may lie below zero.
    per : {"second", "minute", "hour", "day", "week", "year", "decade"}, optional
        What the slope is per, if the times are dates or durations.
    log : bool
        Work on natural logarithms, and add `percent`, the change per unit of time, with its
        interval. Zero lies below all other values, and a negative value gives NaN and a note.
    method, duplicates, adaptive, n_resamples, rng, progress
        As in `trend`.

    Returns
    -------
    DataFrame or Dataset
        A row for each subject and variable. The columns are:

        - `n_times`; Mann's `score`, the pairs of times that rise less those that fall; its
          `variance` without a trend; their z as `statistic`; and Kendall's `tau`-b.
        - Sen's `slope`, the median slope of all pairs, with `slope_low` and `slope_high`, which
          are infinite if the series is too short; and the `intercept` of his line.
        - `pvalue`, `pvalue_asymptotic`, `pvalue_method` and `note`, as in `trend`; and
          `pvalue_fwer`, adjusted over one subject's variables by Westfall and Young's step-down.
        - `n_censored`: the values that are known only by a detection limit; and the `median` of
          all values, which is NaN if the censored ones decide it.
        - `pvalue_homogeneity`: van Belle and Hughes's test that all strata have one trend. It is
          NaN without strata.

    Notes
    -----
    The slope is per unit of a numeric time, by default per day for dates and durations, and per
    step for ordered categories. `attrs["slope_per"]` says which. With covariates, `score` and
    `variance` are the partial ones, and `tau` is not.

    A dated series with a yearly cycle and no `strata` is compared within months. The interval
    excludes zero just when the two-sided `pvalue` is at most 1 - `confidence_level`.

    References
    ----------
    Mann, H. B. (1945). Nonparametric tests against trend. Econometrica 13, 245-259.

    Sen, P. K. (1968). Estimates of the regression coefficient based on Kendall's tau. Journal of
    the American Statistical Association 63, 1379-1389.

    Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing. Wiley.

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
    roles = Roles(
        time=time, subject=subject, variable=variable, value=value, by=by, censored=censored,
        strata=strata, cluster=cluster, covariates=covariates,
    )  # fmt: skip
    options = Options(
        method=method, alternative=alternative, confidence_level=confidence_level, serial=serial,
        textbook=textbook, per=per, log=log, adaptive=adaptive, n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    return analyse(data, series_request(roles, options, duplicates, progress))


def series_request(roles: Roles, options: Options, duplicates: str, progress: bool) -> Request:
    design = {name: vars(roles)[name] for name in ("strata", "cluster", "covariates", "censored")}
    check_serial(options, joint=False, **design)
    analysis = catalogue.TREND_BY_VARIABLE if roles.cluster is None else catalogue.REGIONAL_TREND
    return Request.of(analysis, roles, options, duplicates, progress)


@gives_table
def change_point(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    variable: Names = None,
    value: Names = None,
    by: Names = None,
    censored: Names = None,
    strata: Names = None,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    serial: Serial = "auto",
    textbook: bool = False,
    log: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Result:
    """Find when the level of each series changed, and by how much: Pettitt's test.

    Parameters
    ----------
    data, time, subject, variable, value, by, censored, strata
        The data and its roles, as in `trend`.
    alternative : {"two-sided", "greater", "less"}
        "greater" means a step up.
    confidence_level : float
        The level of the confidence intervals.
    textbook : bool
        Give Pettitt's own test, which takes the values as independent and looks for no seasons.
    log : bool
        Work on natural logarithms, and add the `ratio` of after to before with its interval.
    method, serial, duplicates, adaptive, n_resamples, rng, progress
        As in `trend`.

    Returns
    -------
    DataFrame or Dataset
        A row for each subject and variable. The columns are:

        - `pvalue`: for any change in level, which a steady trend is too.
        - `last_before`, with `last_before_low` and `last_before_high`: the last time before the
          step, in the type of the times.
        - `shift`, with `shift_low` and `shift_high`: Hodges and Lehmann's median of the differences
          of later from earlier values.
        - `step_probability`: that the change is a step and not a straight line. Claim a date only
          where it is high.
        - `n_times`; Pettitt's K as `statistic`, and his formula as `pvalue_asymptotic`;
          `pvalue_method` and `note`, as in `trend`.

    References
    ----------
    Pettitt, A. N. (1979). A non-parametric approach to the change-point problem. Applied
    Statistics 28, 126-135.

    Examples
    --------
    >>> import pandas as pd
    >>> import ranktrend
    >>> flow = pd.Series([9, 11, 10, 12, 8, 3, 5, 2, 4, 1], pd.RangeIndex(2001, 2011, name="time"))
    >>> flow.ranktrend.change_point()[["last_before", "shift"]]
              last_before  shift
    variable
    value            2005   -7.0
    """
    roles = Roles(
        time=time, subject=subject, variable=variable, value=value, by=by, censored=censored,
        strata=strata,
    )  # fmt: skip
    options = Options(
        method=method, alternative=alternative, confidence_level=confidence_level, serial=serial,
        textbook=textbook, log=log, adaptive=adaptive, n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    check_serial(options, joint=True)
    return analyse(data, Request.of(catalogue.CHANGE_POINT, roles, options, duplicates, progress))


@gives_matrix
def trend_covariance(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    variable: Names = None,
    value: Names = None,
    by: Names = None,
    censored: Names = None,
    strata: Names = None,
    duplicates: Duplicates = "raise",
) -> Result:
    """Find how the scores of each subject's variables covary over all orders of the visits.

    Parameters
    ----------
    data, time, subject, variable, value, by, censored, strata, duplicates
        As in `trend`.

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
    roles = Roles(
        time=time, subject=subject, variable=variable, value=value, by=by, censored=censored,
        strata=strata,
    )  # fmt: skip
    request = Request.of(catalogue.TREND_COVARIANCE, roles, Options(), duplicates, progress=False)
    return analyse(data, request)
