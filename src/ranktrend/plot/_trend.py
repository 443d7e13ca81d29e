"""One subject's series, each with Sen's line."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._declarations.catalogue import TREND
from .._declarations.label_options import days_in_period
from .._labelled.units import Observations
from .._reporting.wording import (
    show_design,
    show_keys,
    show_label,
    show_level,
    show_notes,
    show_number,
    show_pvalue,
    show_tests,
)
from ..core._measurements import Array
from . import _style as style
from ._maps import draw_heat_map
from ._style import place_times

_DRIFTS = {"linestyle": "-", "color": style.PALETTE[1], "label": f"Sen's line, p ≤ {style.LEVEL}"}
_STEADY = {"linestyle": "--", "color": "0.4", "label": f"Sen's line, p > {style.LEVEL}"}


def draw_trend(data: Observations, tests: list[Any], ax: Axes | None) -> Figure:
    result, log = data.analyse(data.request.analysis), data.request.options.log
    joint = data.analyse(TREND, test=tests) if tests else None
    index: Any = result.index
    levels, depth = list(range(index.nlevels)), data.table.labels["variable"].nlevels
    variables = index.droplevel(levels[:-depth])
    if levels[:-depth] and (subjects := index.droplevel(levels[-depth:])).nunique() > 1:
        return draw_heat_map(result, subjects, variables, joint, data.request, ax)
    (unit,), several = data.units(), len(result) > 1
    width, height = (3.3, 2.6) if several else (5.2, 3.2)
    figure, panels = style.panels(len(result), width, height, ax)
    for axes in panels[1:]:
        axes.sharex(panels[0])
    labels, meanings = data.table.labels["time"], data.table.roles["time"][0].meanings
    period = data.request.options.per
    step = days_in_period(period, data.table.labels) if period else 1
    counted_in = data.measured_in.get(labels.name) if labels.dtype.kind in "iuf" else None
    per = (counted_in or result.attrs["slope_per"]).partition(" since ")[0]
    pvalues = "" if joint is None else show_tests(joint.set_axis(tests), joint.attrs)
    title = ": ".join(filter(None, [show_keys(unit.keys), pvalues]))
    for place, (axes, name) in enumerate(zip(panels, variables, strict=True)):
        row, column = result.iloc[place], place if len(data.columns) > 1 else 0
        # Sites that are strata may share a time.
        x, times = (
            part[unit.batch.codes["time"][0]] for part in place_times(axes, labels, meanings)
        )
        values = unit.values[:, place]
        if log and (shown := style.at_limits(values)[values.present]).min(initial=np.inf) >= 0:
            style.use_log_scale(axes.yaxis, shown if len(shown) else np.ones(1))
        exact = values.present & ~values.censored
        size = float(np.clip(35 / np.sqrt(exact.sum() + 1), 1, 3.5))
        axes.plot(x[exact], values.low[exact], "o", color=style.PALETTE[0], markersize=size)
        style.mark_censored(axes, x, values, style.PALETTE[0])
        if np.isfinite(row["slope"] + row["intercept"]):
            # With dates, the intercept is at a series' first value.
            start = times[values.present].min() if meanings.dtype.kind == "M" else 0
            _draw_line(axes, x[values.present], (times[values.present] - start) / step, row)
        measure = data.measured_in.get(data.columns[column][0])
        slope_unit = f"{measure} per {per}" if measure and not log else f"per {per}"
        found = _show_trend(row, slope_unit, result.attrs, several) + style.dagger([row["note"]])
        style.set_heading(axes, "" if ax is None else title, found)
        label = show_label(name) + (f" ({measure})" if measure else "")
        style.label_values(axes, label, data.grades(column))
    if ax is None:
        style.set_text(figure.suptitle("", fontsize=10), title, 0.9 * figure.bbox.width)
    colour = _look(result["pvalue_fwer"].min())["color"]
    entries = [
        (f"{show_level(result.attrs)} of the slope", {"color": colour, "alpha": 0.15, "lw": 7})
    ]
    design = show_design(result.attrs)
    style.add_key(
        figure,
        ax,
        entries,
        "\n".join([design and f"Slopes and tests {design}", show_notes(result["note"])]),
    )
    return figure


def _show_trend(row: pd.Series[Any], unit: str, attrs: dict[Any, Any], several: bool) -> str:
    adjusted = "adjusted " if several and row["pvalue_fwer"] >= 0 else ""
    pvalue = adjusted + show_pvalue(row["pvalue_fwer"], attrs)
    if np.isnan(row["slope"]):
        return f"no slope\n{pvalue}"
    name = "percent" if "percent" in row else "slope"
    slope, low, high = (show_number(row[name + end]) for end in ("", "_low", "_high"))
    limits = "no limits" if np.isnan(row["slope_low"]) else f"{show_level(attrs)} {low} to {high}"
    estimate = f"{slope}% {unit}" if name == "percent" else f"slope {slope} {unit}"
    no_line = "\nno line: the median is censored or infinite" * int(np.isnan(row["intercept"]))
    return f"{estimate}\n{limits}\n{pvalue}{no_line}"


def _look(pvalue: float) -> dict[str, Any]:
    return _DRIFTS if pvalue <= style.LEVEL else _STEADY


def _draw_line(axes: Axes, x: Array, times: Array, row: pd.Series[Any]) -> None:
    """Sen's line, and a band for the limits of its slope, pinched at the median time."""
    # Straight lines need only their corners, but on a logarithmic axis they bend.
    half = 1 if axes.get_yscale() == "linear" else 32
    grid = np.interp(np.linspace(0, 2, 2 * half + 1), range(3), np.quantile(times, [0, 0.5, 1]))
    order = np.argsort(times)
    x, line = np.interp(grid, times[order], x[order]), row["intercept"] + row["slope"] * grid
    look, drawn = _look(row["pvalue_fwer"]), [0, -1] if half == 1 else slice(None)
    as_values = np.exp if "percent" in row else np.asarray
    axes.plot(x[drawn], as_values(line[drawn]), **look)
    if np.isfinite(limits := [row["slope_low"], row["slope_high"]]).all():
        low, high = as_values(line[half] + np.outer(limits, grid - grid[half]))
        style.shade(axes, x, low, high, look["color"])
