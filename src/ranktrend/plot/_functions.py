"""The public functions. The modules that draw load matplotlib, so they are imported late."""

from __future__ import annotations

import importlib.util
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from .._declarations.catalogue import CHANGE_POINT, GROWTH, INTRAPAIR
from .._declarations.label_options import check_weights
from .._declarations.request import Duplicates, Request
from .._declarations.roles import Roles
from .._functions.arguments import Data, MemberNames, Members, Name, Names, Weights
from .._functions.trend import series_request
from .._labelled.dispatch import analyse, is_lazy_frame
from .._labelled.units import Observations
from .._reading.columns import as_names
from ..core._growth.comparisons import check_growth
from ..core._options import (
    Alternative,
    Dropout,
    GrowthTest,
    IntrapairTest,
    MethodName,
    Options,
    Per,
    Scores,
    Seed,
    Serial,
    Ties,
    TrendTests,
    as_list,
    read_tests,
)
from ..core._trend.joint import check_trend, choose_tests
from ..core._trend.serial_correlation import check_serial

Palette = Sequence[Any] | Mapping[Any, Any] | None
Summary = Literal["auto", "median", "share", "mean_rank"]

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    cluster: Names = None,
    covariates: Names = None,
    test: TrendTests | None = None,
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
    ax: Axes | None = None,
) -> Figure:
    """Draw the results of `trend_by_variable`.

    Up to twelve subjects get a panel for each variable, with Sen's line, two dotted lines for the
    confidence limits of its slope, and the p-value. More subjects get a heat map of z, the
    strongest first. An xarray grid, with two dimensions that have no role, gets a map of slopes. In
    both, a dot marks a cell that survives the false discovery rate over all cells.

    Parameters
    ----------
    data, time, subject, variable, value, by, censored, strata, cluster, covariates
        The data and its roles, as in `trend_by_variable`.
    test : name or list of names, optional
        Tests of `trend`. Their p-values head each subject's panels. A map's caption counts the
        subjects or cells that survive the false discovery rate.
    method, alternative, serial, textbook, duplicates, adaptive, n_resamples, rng, progress
        As in `trend_by_variable`.
    confidence_level, per
        As in `trend_by_variable`. Maps have no intervals, and the heat map has no slopes.
    log : bool
        Draw the values on a logarithmic axis, and give slopes in percent.
    ax : matplotlib.axes.Axes, optional
        Where to draw a figure of one panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import ranktrend
    >>> patient = ranktrend.datasets.pbc().query("id == 2")
    >>> len(patient.ranktrend.plot.trend(time="day", value=["bili", "albumin"]).axes)
    2
    """
    _need_matplotlib()
    from ._maps import draw_slope_map, grid_dims
    from ._trend import draw_trend

    roles = Roles(
        time=time, subject=subject, variable=variable, value=value, by=by, censored=censored,
        strata=strata, cluster=cluster, covariates=covariates,
    )  # fmt: skip
    options = Options(
        method=method, alternative=alternative, confidence_level=confidence_level, serial=serial,
        textbook=textbook, per=per, log=log, adaptive=adaptive, n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    request = series_request(roles, options, duplicates, progress)
    tests = [] if test is None else as_list(choose_tests(test, alternative, textbook))
    if tests and cluster is not None:
        raise ValueError("test: `trend` takes no `cluster`. Leave out one of the two.")
    if tests:
        check_trend(request.options.but(test=tests))
    if dims := grid_dims(data, request):
        return draw_slope_map(data, request, dims, tests, ax)
    return draw_trend(Observations(data, request), tests, ax)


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
    ax: Axes | None = None,
) -> Figure:
    """Draw the results of `change_point`.

    Each series gets a panel with its medians before and after the step. Where a date can be
    claimed, its confidence interval is shaded. An xarray grid gets a map of the dates, for the
    cells that survive the false discovery rate and have a `step_probability` above 0.9.

    Parameters
    ----------
    data, time, subject, variable, value, by, censored, strata
        The data and its roles, as in `change_point`.
    method, alternative, confidence_level, serial, textbook, log
        As in `change_point`.
    duplicates, adaptive, n_resamples, rng, progress
        As in `change_point`.
    ax : matplotlib.axes.Axes, optional
        Where to draw a figure of one panel.

    Returns
    -------
    matplotlib.figure.Figure
    """
    _need_matplotlib()
    from ._maps import draw_map, grid_dims
    from ._trend import draw_change_points

    roles = Roles(
        time=time, subject=subject, variable=variable, value=value, by=by, censored=censored,
        strata=strata,
    )  # fmt: skip
    options = Options(
        method=method, alternative=alternative, confidence_level=confidence_level, serial=serial,
        textbook=textbook, log=log, adaptive=adaptive, n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    check_serial(options, joint=True)
    request = Request.of(CHANGE_POINT, roles, options, duplicates, progress)
    if dims := grid_dims(data, request):
        return draw_map(analyse(data, request).compute(), "last_before", dims, None, "", ax)
    return draw_change_points(Observations(data, request), ax)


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
    summary: Summary = "auto",
    log: bool = False,
    ax: Axes | None = None,
    control: Hashable = None,
    order: Sequence[Hashable] | None = None,
    palette: Palette = None,
    facet: bool = False,
) -> Figure:
    """Draw each group's course, with the number observed under the axis.

    The summary follows the dropout rule, and stops where that leaves it unbounded. A cross is a
    dropout's last value. A star marks a time at which `pvalue_fwer` is at most 0.05: in a group's
    colour that of `growth_effects` against the `control`, or else that of `growth_by_time`. The
    tests allow for the design, but the curves are as measured. With `time=None`, each subject is a
    dot.

    Parameters
    ----------
    data, time, subject, group, variable, value, by, censored
        The data and its roles, as in `growth`. Each variable gets its own panel.
    strata, cluster, covariates, baseline, reason
        The design, as in `growth`.
    test, method, alternative, scores, weights, ties, dropout, textbook
        The tests, as in `growth`. Their p-values head the panel.
    duplicates, adaptive, n_resamples, rng, progress
        As in `growth`.
    summary : {"auto", "median", "share", "mean_rank"}
        The median and quartiles, over each subject's line; the share with the higher of two
        values; or the mean rank among the values of all times, from 0 to 1. The last two have 95%
        bands. "auto" takes shares for two values, and mean ranks for grades.
    log : bool
        Draw medians on a logarithmic scale. Zeros get a place at its foot.
    ax : matplotlib.axes.Axes, optional
        Where to draw a figure of one panel.
    control : label, optional
        The group that the others are compared with. It is drawn first, and in grey.
    order : list of labels, optional
        The order of the groups. Any that it leaves out come last. It changes no test.
    palette : list of colours, or a mapping from groups to colours, optional
    facet : bool
        Give each group a panel of its own, on shared axes.

    Returns
    -------
    matplotlib.figure.Figure
    """
    _need_matplotlib()
    from ._growth import draw_growth, read_arms
    from ._one_occasion import draw_dots

    roles = Roles(
        time=time, subject=subject, group=group, variable=variable, value=value, by=by,
        censored=censored, strata=strata, cluster=cluster, covariates=covariates, reason=reason,
    )  # fmt: skip
    options = Options(
        baseline=baseline, test=test, method=method, alternative=alternative, scores=scores,
        weights=weights, ties=ties, dropout=dropout, textbook=textbook, adaptive=adaptive,
        n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    if "reference" in options.dropout_rules:
        options = options.but(control=control)
    check_growth(options)
    check_weights(weights, options.tests)
    observed = Observations(data, Request.of(GROWTH, roles, options, duplicates, progress))
    arms = read_arms(observed, control, order, palette)
    if time is not None and len(observed.table.labels["time"]) > 1:
        return draw_growth(observed, arms, control, summary, log, facet, ax)
    if facet or summary not in ("auto", "median"):
        raise ValueError("facet, summary: one occasion is drawn as dots. Leave both out.")
    return draw_dots(observed, arms, log, ax)


def survival(
    data: Data,
    *,
    group: Names,
    value: Names = None,
    censored: Names = None,
    subject: Names = None,
    variable: Names = None,
    by: Names = None,
    strata: Names = None,
    cluster: Names = None,
    covariates: Names = None,
    method: MethodName = "auto",
    textbook: bool = False,
    duplicates: Duplicates = "raise",
    adaptive: bool = False,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
    ax: Axes | None = None,
    control: Hashable = None,
    order: Sequence[Hashable] | None = None,
    palette: Palette = None,
) -> Figure:
    """Draw each group's Kaplan-Meier curve, with the numbers at risk and the log-rank test.

    Parameters
    ----------
    data, group, subject, variable, by, strata, cluster, covariates
        The data and its roles, as in `growth` with `time=None`.
    value, censored
        Each subject's time, and ">" where it is censored, such as `time_to` and `time_to_mark` of
        `endpoints`.
    method, textbook, duplicates, adaptive, n_resamples, rng, progress
        As in `growth`.
    ax, control, order, palette
        As in `plot.growth`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    _need_matplotlib()
    from ._growth import read_arms
    from ._one_occasion import draw_survival

    roles = Roles(
        time=None, subject=subject, group=group, variable=variable, value=value, by=by,
        censored=censored, strata=strata, cluster=cluster, covariates=covariates,
    )  # fmt: skip
    options = Options(
        test="sum", scores="logrank", method=method, textbook=textbook,
        adaptive=adaptive, n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    observed = Observations(data, Request.of(GROWTH, roles, options, duplicates, progress))
    return draw_survival(observed, read_arms(observed, control, order, palette), ax)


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
    cohort: Names = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the families beside the null distribution of their statistic.

    Pairs are drawn as one member against the other. Larger families are sorted by their median,
    and a line joins their members. Up to ten grades are drawn as a table that counts the pairs.
    The numbers allow for the design; the values are as measured.

    Parameters
    ----------
    data, group, subject, variable, value, members, by, censored, strata, covariates
        The data and its roles, as in `intrapair`. Each variable gets its own row of panels.
    test, method, alternative, confidence_level, duplicates, adaptive, n_resamples, rng, progress
        As in `intrapair`.
    cohort : name or list of names, optional
        The kind of family. Each is tested on its own, and gets a panel on shared axes in place of
        the null distribution.
    ax : matplotlib.axes.Axes, optional
        Where to draw the families of one analysis, without the null distribution.

    Returns
    -------
    matplotlib.figure.Figure
    """
    _need_matplotlib()
    from ._intrapair import draw_intrapair

    columns = list(getattr(data, "columns", ()))
    if cohorts := as_names(cohort, columns):
        by = [*as_names(by, columns), *cohorts]
    roles = Roles(
        group=group, subject=subject, variable=variable, value=value, members=members, by=by,
        censored=censored, strata=strata, covariates=covariates,
    )  # fmt: skip
    options = Options(
        test=test, method=method, alternative=alternative, confidence_level=confidence_level,
        adaptive=adaptive, n_resamples=n_resamples, rng=rng,
    )  # fmt: skip
    read_tests(test, IntrapairTest)
    request = Request.of(INTRAPAIR, roles, options, duplicates, progress)
    return draw_intrapair(Observations(data, request), cohorts, ax)


def effects(
    result: Any,
    *,
    estimate: str | None = None,
    scale: Literal["auto", "common", "own"] = "auto",
    ax: Axes | None = None,
    palette: Palette = None,
) -> Figure:
    """Draw a result's estimates with their intervals: as a forest plot, over time, or as a map.

    An arrow stands for an open end, and a hollow point for an estimate without an interval. Rows
    keep their order, so select and sort them first. A dagger marks a row with a note. A Dataset
    with two dimensions that had no role is a map, if one runs east or it has over 200 cells.

    Parameters
    ----------
    result : DataFrame, Series or Dataset
        Any result with an estimate and its interval. That of `growth_effects` is drawn over
        `delta` if it has several, and else over time.
    estimate : str, optional
        The column to draw. By default it is the first that the result has of "ratio", "percent",
        "effect", "difference", "correlation", "slope", "shift", "concordance" and "additive". A map
        of change points shows "last_before".
    scale : {"auto", "common", "own"}
        Whether variables share a scale for their slopes or shifts. With "own" they share only
        the zero. "auto" is "own", unless the result says that all have one unit.
    ax : matplotlib.axes.Axes, optional
        Where to draw a figure of one panel.
    palette : list of colours, or a mapping from groups to colours, optional
        A comparison has the colour of its group b.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.chick_weight().ranktrend.growth_effects(
    ...     time="Time", subject="Chick", group="Diet", value="weight", control=1
    ... )
    >>> result.ranktrend.plot.effects(estimate="shift").axes[0].get_ylabel()
    'shift (95% CI)'
    """
    _need_matplotlib()
    from ._effects import choose_estimate, draw_effects, read_estimates
    from ._maps import draw_map, stored_grid_dims

    result = result.compute() if is_lazy_frame(result) else result
    if dims := stored_grid_dims(result):
        if scale != "auto" or palette is not None:
            raise ValueError("scale, palette: a map has its own colour scale. Leave both out.")
        is_dates = "last_before" in result and estimate in (None, "last_before")
        name = "last_before" if is_dates else choose_estimate(result, estimate)
        return draw_map(result.compute(), name, dims, None, "", ax)
    return draw_effects(read_estimates(result, estimate), scale, palette, ax)


def _need_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("Plots need matplotlib: pip install matplotlib")
