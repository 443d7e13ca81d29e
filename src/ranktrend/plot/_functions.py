"""The public functions. The modules that draw load matplotlib, so they are imported late."""

from __future__ import annotations

import importlib.util
import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec

from .._functions import growth as growth_functions
from .._functions import intrapair as intrapair_functions
from .._functions import trend as trend_functions
from .._functions.arguments import Data, Function, Name, Names
from .._reading.duplicates import Duplicates
from ..core._options import Alternative, MethodName, Seed
from ..core._trend.joint import TrendTest
from ..core._trend.serial.options import Serial
from ._study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")
Draw = Callable[[dict[str, Any]], "Figure"]


def _need_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("Plots need matplotlib: pip install matplotlib")


def _with_arguments_of(
    test: Function[Arguments, Any, Any],
) -> Callable[[Draw], Callable[Concatenate[Data, Arguments], Figure]]:
    """Give a function of a dictionary of arguments the signature of a test."""
    signature = inspect.signature(test).replace(return_annotation="Figure")

    def decorate(draw: Draw) -> Callable[Concatenate[Data, Arguments], Figure]:
        def plot(*args: Any, **kwargs: Any) -> Figure:
            _need_matplotlib()
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            return draw(bound.arguments)

        plot.__name__ = plot.__qualname__ = draw.__name__
        plot.__doc__, vars(plot)["__signature__"] = draw.__doc__, signature
        return plot

    return decorate


def trend(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    variable: Name = None,
    value: Names = None,
    by: Names = None,
    censored: Names = None,
    strata: Names = None,
    covariates: Names = None,
    test: TrendTest | Sequence[TrendTest] | None = None,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    serial: Serial = "none",
    duplicates: Duplicates = "raise",
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
) -> Figure:
    """Draw the results of `trend_by_variable`.

    One subject gets a panel for each variable, with Sen's line and the adjusted p-value;
    triangles are censored values, drawn at their limit. Several subjects get a heat map of z,
    the strongest first, with a dot where a cell survives the false discovery rate over all cells.

    It takes the arguments of `trend_by_variable`, and `test`: for one subject, tests of `trend`
    whose p-values head the figure.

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

    return draw_trend(Study(trend_functions.trend_by_variable, arguments), test)


@_with_arguments_of(growth_functions.growth)
def growth(arguments: dict[str, Any]) -> Figure:
    """Draw each subject's curve and each group's median. It takes the arguments of `growth`.

    The median follows the dropout rule, and ends where it is no longer a measured value.
    A cross is a dropout's last value, and a star marks a time at which `growth_by_time` has
    `pvalue_fwer` at most 0.05. Each variable gets its own panel.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from ._growth import draw_growth

    return draw_growth(Study(growth_functions.growth, arguments))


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

    return draw_intrapair(Study(intrapair_functions.intrapair, arguments))
