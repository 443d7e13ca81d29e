"""The public functions. The modules that draw load matplotlib, so they are imported late."""

from __future__ import annotations

import importlib.util
import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ParamSpec

from .._functions import growth as growth_functions
from .._functions import intrapair as intrapair_functions
from .._functions.arguments import Data, Name, Names, documented
from .._labelled import analyses
from .._reading.duplicates import Duplicates
from ..core._options import Alternative, MethodName, Seed
from ..core._trend.joint import TrendTest
from ._study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")


def _need_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("Plots need matplotlib: pip install matplotlib")


def _with_arguments_of(
    test: Callable[Arguments, Any],
) -> Callable[[Callable[[dict[str, Any]], Figure]], Callable[Arguments, Figure]]:
    """Give a function of a dictionary of arguments the signature of a test."""
    signature = inspect.signature(test).replace(return_annotation="Figure")

    def decorate(draw: Callable[[dict[str, Any]], Figure]) -> Callable[Arguments, Figure]:
        def plot(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
            _need_matplotlib()
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            return draw(bound.arguments)

        plot.__name__ = plot.__qualname__ = draw.__name__
        plot.__doc__, vars(plot)["__signature__"] = draw.__doc__, signature
        return plot

    return decorate


@documented(
    test="""str or list of str, optional
        For one subject, tests of `trend` whose p-values head the figure."""
)
def trend(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    variable: Name = None,
    value: Names = None,
    by: Names = None,
    test: TrendTest | Sequence[TrendTest] | None = None,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    duplicates: Duplicates = "raise",
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Figure:
    """Draw the results of `trend_by_variable`.

    One subject gets a panel for each variable, with Sen's line and the adjusted p-value;
    triangles are censored values, drawn at their limit. Several subjects get a heat map of z,
    the strongest first, with a dot where `pvalue_fwer` is at most 0.05.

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
    arguments = {name: given for name, given in locals().items() if name != "test"}
    _need_matplotlib()
    from ._trend import draw_trend

    return draw_trend(Study(analyses.TREND_BY_VARIABLE, arguments), test)


@_with_arguments_of(growth_functions.growth)
def growth(arguments: dict[str, Any]) -> Figure:
    """Draw each subject's curve and each group's median. It takes the arguments of `growth`.

    A cross is a dropout's last value, and a star marks a time at which `growth_by_time` has
    `pvalue_fwer` at most 0.05. Each variable gets its own panel.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from ._growth import draw_growth

    return draw_growth(Study(analyses.GROWTH, arguments))


@_with_arguments_of(intrapair_functions.intrapair)
def intrapair(arguments: dict[str, Any]) -> Figure:
    """Draw the families beside the null distribution. It takes the arguments of `intrapair`.

    Families are sorted by their median, and a line joins their members. Each variable gets its
    own row of panels.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from ._intrapair import draw_intrapair

    return draw_intrapair(Study(analyses.INTRAPAIR, arguments))
