"""Curves by group."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._declarations.catalogue import study_of
from .._functions.growth import growth, growth_by_time
from ..core._measurements import Array, Measurements
from ..core._trend.slopes import sorted_median
from . import _style as style
from ._study import Study, Unit, split_by_unit

_DASHES = ["-", "--", ":", "-."]
_DROPOUT: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 5}
_DIFFERS: dict[str, Any] = {"marker": "*", "linestyle": "", "markersize": 6, "color": "black"}
_IN_THE_MEDIAN = {
    "ignore": "of those still observed",
    "drop": "of complete subjects",
    "highest": "dropouts rank highest",
    "lowest": "dropouts rank lowest",
    "carry": "last values carried on",
}


def draw_growth(study: Study) -> Figure:
    units, time = study.units(), style.TimeAxis(study.table)
    width, height = (6.8, 3.8) if len(units) == 1 else (4.2, 3.0)
    figure, panels = style.panels(len(units), math.ceil(math.sqrt(len(units))), width, height)
    joint = split_by_unit(study.result(growth, test=study.tests))
    by_time = split_by_unit(study.result(growth_by_time))
    times, groups = (study.table.labels[role] for role in ("time", "group"))
    rule = study.arguments["dropout"]

    for axes, unit, rows, singles in zip(panels, units, joint, by_time, strict=True):
        last_time = np.flatnonzero(unit.values.present.any(axis=0)).max(initial=0)
        counted = _follow_rule(unit)
        for code in np.unique(unit.role("group")).tolist():
            members = unit.role("group") == code
            _draw_curves(axes, time.x, unit.values[members], last_time, _look(code)["color"])
            _draw_median(axes, time.x, counted[members], _look(code))
        differs = time.x[times.get_indexer(singles.index[singles["pvalue_fwer"] <= style.LEVEL])]
        top = np.full(len(differs), 0.98)
        axes.plot(differs, top, transform=axes.get_xaxis_transform(), **_DIFFERS)
        axes.margins(y=0.07)
        style.set_heading(axes, unit.title, style.show_tests(rows))
        style.label_values(axes, study.value_name(unit.variable), study.grades(unit.variable))
        time.label(axes)
    _add_legend(figure, groups, rule, any(rows["n_dropouts"].any() for rows in joint))
    return figure


def _follow_rule(unit: Unit) -> Measurements:
    """The values (subject, time) that the test counts. One beyond all others is infinite."""
    data = study_of(unit.batch).take(slice(unit.place, unit.place + 1)).follow_up()
    beyond = 0 if data.beyond is None else data.beyond
    counted = data.values.map(lambda end: np.where(beyond, np.copysign(np.inf, beyond), end))
    measured = unit.values[:, : unit.values.shape[1] - counted.shape[1]]
    ends = (
        np.hstack([early, late[0].T])
        for early, late in ((measured.low, counted.low), (measured.high, counted.high))
    )
    return Measurements(*ends)


def _look(code: int) -> dict[str, Any]:
    lap, colour = divmod(code, len(style.PALETTE))
    return {"color": style.PALETTE[colour], "linestyle": _DASHES[lap % len(_DASHES)]}


def _draw_curves(axes: Axes, x: Array, curves: Measurements, last_time: int, colour: str) -> None:
    curves = curves[np.any(curves.present, axis=1)]
    y = style.at_limits(curves)
    lines = [np.column_stack([x, row])[~np.isnan(row)] for row in y]
    axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.6, alpha=0.25))
    style.mark_censored(axes, x, curves, colour)
    last = np.where(curves.present, np.arange(len(x)), 0).max(axis=1)
    left = np.flatnonzero(last < last_time)
    axes.plot(x[last[left]], y[left, last[left]], color=colour, zorder=4, **_DROPOUT)


def _draw_median(axes: Axes, x: Array, curves: Measurements, look: dict[str, Any]) -> None:
    count = curves.present.sum(axis=0)
    if count.any():
        with np.errstate(invalid="ignore"):
            median = curves.swap().map(lambda bound: sorted_median(np.sort(bound), count))
        # A median that censoring or dropout leaves open is not drawn.
        known = np.where(median.censored | np.isinf(median.low), np.nan, median.low)[count > 0]
        axes.plot(x[count > 0], known, linewidth=2.2, marker="o", markersize=3, zorder=3, **look)


def _add_legend(figure: Figure, groups: pd.Index[Any], rule: str, dropouts: bool) -> None:
    entries = [(str(name), {"linewidth": 2.2, **_look(code)}) for code, name in enumerate(groups)]
    entries += [("dropout", {"color": "0.3", **_DROPOUT})] * dropouts
    entries.append(
        (f"groups differ\n(p ≤ {style.LEVEL}, adjusted\nover a panel's times)", _DIFFERS)
    )
    handles = [Line2D([], [], **look) for _, look in entries]
    # The labels are set afterwards, since a legend drops those that start with an underscore.
    legend = figure.legend(handles, ["group"] * len(handles), loc="outside right center")
    legend.set_frame_on(False)
    counted = (
        f",\n{_IN_THE_MEDIAN.get(str(rule), 'dropouts by their reason')}"
        if dropouts or rule == "drop"
        else ""
    )
    legend.set_title(f"Median by {groups.name}{counted}")
    legend.get_title().set(fontsize=9, **style.PLAIN)
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, fontsize=8, **style.PLAIN)
