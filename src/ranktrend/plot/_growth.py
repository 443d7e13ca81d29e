"""Curves by group."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from .._declarations.catalogue import study_of
from .._functions.growth import growth, growth_by_time
from ..core._measurements import Array, Measurements
from . import _style as style
from ._study import Study, Unit, split_by_unit
from ._summaries import Course, Summary, choose_summary, levels_of, means, medians, relative_ranks
from ._time_axis import TimeAxis
from ._wording import show_design, show_label, show_number, show_tests

_DROPOUT: dict[str, Any] = {"marker": "x", "linestyle": ""}
_DIFFERS: dict[str, Any] = {"marker": "*", "linestyle": "", "markersize": 6, "color": "black"}
_BASELINE: dict[str, Any] = {"linestyle": ":", "linewidth": 1, "color": "0.4"}
_COUNTED = {
    "ignore": "of those still observed",
    "drop": "of complete subjects",
    "highest": "dropouts rank highest",
    "lowest": "dropouts rank lowest",
    "carry": "last values carried on",
}
_DRAWN = {
    "median": "median and quartiles",
    "share": "share and 95% CI",
    "mean_rank": "mean rank and 95% CI",
}
# With more subjects than this, their lines fade, and outliers no longer set the scale.
_CROWD = 60


def draw_growth(study: Study, asked: Summary, log: bool, ax: Axes | None) -> Figure:
    units, time = study.units(), TimeAxis.of_table(study.table)
    times, groups = (study.table.labels[role] for role in ("time", "group"))
    kinds = [choose_summary(asked, u.values, bool(study.grades(u.variable)), log) for u in units]
    if log and (style.at_limits(study.table.values) < 0).any():
        raise ValueError("log: some values are negative. Leave `log` out.")
    joint = split_by_unit(study.result(growth, test=study.tests))
    by_time = split_by_unit(study.result(growth_by_time))
    width, height = (6.8, 4.0) if len(units) == 1 else (4.2, 3.1)
    height += 0.15 * len(groups)
    figure, panels = style.panels(len(units), style.square(len(units)), width, height, ax)

    for axes, unit, kind, rows, singles in zip(panels, units, kinds, joint, by_time, strict=True):
        name, grades = study.value_name(unit.variable), study.grades(unit.variable)
        if kind == "median":
            _draw_medians(axes, time.x, unit, log)
            style.label_values(axes, name, grades)
        else:
            _draw_means(axes, time.x, unit, kind == "share", name, grades)
        differs = time.x[times.get_indexer(singles.index[singles["pvalue_fwer"] <= style.LEVEL])]
        top = np.full(len(differs), 0.98)
        axes.plot(differs, top, transform=axes.get_xaxis_transform(), **_DIFFERS)
        if first := unit.batch.arguments["baseline"]:
            axes.axvline(time.x[first - 1], **_BASELINE)
        style.set_heading(axes, unit.title, show_tests(rows, study.arguments))
        time.label(axes)
        _count_observed(axes, time.x, unit, groups, roomy=len(units) == 1 and ax is None)
    dropouts = any(rows["n_dropouts"].any() for rows in joint)
    style.add_key(figure, ax, *_key(study, kinds, dropouts))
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


def _groups(unit: Unit) -> list[tuple[int, Array]]:
    """Each group's code, and which subjects it has."""
    group = unit.role("group")
    return [(code, group == code) for code in np.unique(group).tolist()]


def _draw_medians(axes: Axes, x: Array, unit: Unit, log: bool) -> None:
    counted, shown = _follow_rule(unit), style.at_limits(unit.values)
    shown = shown[~np.isnan(shown)]
    if not len(shown):
        return
    if log:
        _use_log_scale(axes, shown)
    last_time = np.flatnonzero(unit.values.present.any(axis=0)).max()
    crowding = float(np.clip(unit.values.any(axis=1).sum() / _CROWD, 1, 8))
    reach = list(np.quantile(shown, [0.025, 0.975]))
    for code, members in _groups(unit):
        _draw_curves(axes, x, unit.values[members], last_time, style.look(code)["color"], crowding)
        centre, *band = medians(counted[members])
        # A quartile that is left open runs to the furthest value.
        low, high = np.where(np.isnan(centre), np.nan, np.clip(band, shown.min(), shown.max()))
        _draw_course(axes, x, Course(centre, low, high), counted[members].any(axis=0), code)
        reach += [*low, *high]
    axes.margins(y=0.07)
    low, high = np.nanmin(reach), np.nanmax(reach)
    if crowding > 1 and not log and 0 < 1.5 * (high - low) < np.ptp(shown):
        low, high = axes.set_ylim(low - 0.07 * (high - low), high + 0.12 * (high - low))
        hidden = f"off the scale: {((shown < low) | (shown > high)).sum():,} of {len(shown):,}"
        style.write(axes, hidden, (1, 0), "axes fraction", (0, 5), ha="right", fontsize=7)


def _use_log_scale(axes: Axes, shown: Array) -> None:
    least = shown[shown > 0].min(initial=shown.max() or 1)
    if shown.min() == 0:
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.4)
    else:
        axes.set_yscale("log")
        span = shown.max() / least
        steps = [1] if span > 300 else [1, 2, 5] if span > 5 else list(range(1, 10))
        axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda tick, _: show_number(tick, 6)))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_curves(
    axes: Axes, x: Array, curves: Measurements, last_time: int, colour: str, crowding: float
) -> None:
    curves = curves[curves.any(axis=1)]
    y = style.at_limits(curves)
    lines = [np.column_stack([x, row])[~np.isnan(row)] for row in y]
    alpha = 0.35 / crowding**0.85
    axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.5, alpha=alpha))
    style.mark_censored(axes, x, curves, colour)
    last = np.where(curves.present, np.arange(len(x)), 0).max(axis=1)
    left = np.flatnonzero(last < last_time)
    faded: dict[str, Any] = {"markersize": 5 / crowding**0.3, "alpha": 1 / crowding**0.5}
    axes.plot(x[last[left]], y[left, last[left]], color=colour, **faded, **_DROPOUT)


def _draw_means(
    axes: Axes, x: Array, unit: Unit, binary: bool, name: str, grades: list[Any]
) -> None:
    counted, cluster = _follow_rule(unit), unit.design.cluster
    if binary:
        # Where all values are 0, it is still the share of ones that is meant.
        levels = levels_of(unit.values)
        top = levels[-1] if levels.any() else int(len(grades) != 1)
        scores = np.where(counted.present, counted.low >= top, np.nan)
        name = f"share with {name} = {grades[int(top)] if grades else show_number(top, 6)}"
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.set_ylim(-0.03, 1.08)
    else:
        scores, name = relative_ranks(counted), f"mean rank of {name} (0 to 1)"
        axes.margins(y=0.1)
    for code, members in _groups(unit):
        course = means(scores[members], None if cluster is None else cluster[members], binary)
        _draw_course(axes, x, course, counted[members].any(axis=0), code)
    style.label_values(axes, name, [])


def _draw_course(axes: Axes, x: Array, course: Course, held: Array, code: int) -> None:
    if held.any():
        look, (centre, low, high) = style.look(code), (part[held] for part in course)
        axes.fill_between(x[held], low, high, color=look["color"], alpha=0.16, linewidth=0)
        size = 4 if len(centre) <= 40 else 0
        axes.plot(x[held], centre, linewidth=2.2, marker="o", markersize=size, zorder=3, **look)


def _count_observed(axes: Axes, x: Array, unit: Unit, groups: pd.Index[Any], roomy: bool) -> None:
    """A row of counts for each group, under the name of the axis, at times that leave room."""
    present, times = unit.values.present, list[int]()
    held = np.flatnonzero(present.any(axis=0))
    for time in held[::-1].tolist():
        if not times or x[times[-1]] - x[time] >= np.ptp(x[held]) / (24 if roomy else 13):
            times.append(time)
    under = axes.xaxis.label
    style.write(axes, "Number observed", (0, 0), ("axes fraction", under), (0, -6), fontsize=7)
    for row, (code, members) in enumerate(_groups(unit)):
        drop, look = -16 - 10 * row, {"color": style.look(code)["color"], "fontsize": 7}
        name = show_label(groups[code]) if roomy else "■"
        style.write(axes, name, (0, 0), ("axes fraction", under), (-4, drop), ha="right", **look)
        for time, count in zip(times, present[members][:, times].sum(axis=0), strict=True):
            style.write(
                axes, str(count), (x[time], 0), ("data", under), (0, drop), ha="center", **look
            )


def _key(study: Study, kinds: list[Summary], dropouts: bool) -> tuple[style.Entries, str]:
    groups, rule = study.table.labels["group"], study.arguments["dropout"]
    entries = [(show_label(g), {"linewidth": 2.2, **style.look(i)}) for i, g in enumerate(groups)]
    if "median" in kinds:
        entries += [("last value of a dropout", {"color": "0.3", **_DROPOUT})] * dropouts
        entries += style.censored_entries(study.table.values)
    entries += [("baseline", _BASELINE)] * (study.arguments["baseline"] is not None)
    entries.append((f"p ≤ {style.LEVEL}, adjusted over times", _DIFFERS))
    title = f"The {', or '.join(_DRAWN[kind] for kind in dict.fromkeys(kinds))} by {groups.name}"
    if dropouts or rule == "drop":
        title += f", {_COUNTED.get(str(rule), 'dropouts counted by their reason')}"
    design = show_design(study.arguments)
    return entries, f"{title}. Tests {design}." if design else title
