"""Series in panels, each with Sen's line or with its two levels."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._declarations.catalogue import TREND
from .._declarations.label_options import days_in_period
from .._labelled.units import Observations, Unit
from .._reporting.estimates import claims_a_step, estimates_in
from .._reporting.rows import Record, ResultRows, read_rows
from .._reporting.wording import (
    show_design,
    show_keys,
    show_label,
    show_level,
    show_pvalue,
    show_tests,
)
from ..core._measurements import Array, Measurements
from ..core._quantiles import quantiles
from . import _style as style
from ._maps import draw_heat_map

_FOUND: dict[str, Any] = {"linestyle": "-", "color": style.PALETTE[1]}
_NOT_FOUND: dict[str, Any] = {"linestyle": "--", "color": "0.4"}
# More subjects or panels than these make a heat map.
_MOST_SUBJECTS, _MOST_PANELS = 12, 24


class _Series(NamedTuple):
    """The values of one panel, their times' codes, and where all the times are drawn."""

    values: Measurements
    codes: Array
    x: Array
    # The times as numbers, in days if they are dates.
    numbers: Array


def draw_trend(data: Observations, tests: list[Any], ax: Axes | None) -> Figure:
    result = data.analyse(data.request.analysis)
    joint = data.analyse(TREND, test=tests) if tests else None
    subjects, variables = _split_index(result, data)
    n_subjects = subjects.nunique()
    if n_subjects > 1 and (ax or n_subjects > _MOST_SUBJECTS or len(result) > _MOST_PANELS):
        return draw_heat_map(result, subjects, variables, joint, data.request, ax)
    titles = [show_keys(unit.keys) for unit in data.units()]
    if joint is not None:
        for place, title in enumerate(titles):
            own = joint[place * len(tests) : (place + 1) * len(tests)].set_axis(tests)
            titles[place] = ": ".join(filter(None, [title, show_tests(own, joint.attrs)]))
    return _draw_panels(data, result, titles, partial(_draw_slope, data), ax)


def draw_change_points(data: Observations, ax: Axes | None) -> Figure:
    result, titles = data.analyse(data.request.analysis), [show_keys(u.keys) for u in data.units()]
    return _draw_panels(data, result, titles, partial(_draw_step, data.table.labels["time"]), ax)


def _split_index(result: pd.DataFrame, data: Observations) -> tuple[Any, Any]:
    """Each row's subject and variable."""
    index: Any = result.index
    levels, depth = list(range(index.nlevels)), data.table.labels["variable"].nlevels
    subjects = index.droplevel(levels[-depth:]) if levels[:-depth] else pd.Index([0] * len(index))
    return subjects, index.droplevel(levels[:-depth])


def _draw_panels(
    data: Observations,
    result: pd.DataFrame,
    titles: list[str],
    draw_fit: Callable[[Axes, _Series, Record, ResultRows], list[str]],
    ax: Axes | None,
) -> Figure:
    """Draw each row's values. `draw_fit` adds what was fitted, and returns its heading."""
    units, rows = data.units(), read_rows(result)
    subjects, variables = _split_index(result, data)
    labels, meanings = data.table.labels["time"], data.table.roles["time"][0].meanings
    if labels.dtype.kind in "iuf" and (counted_in := data.measured_in.get(labels.name)):
        rows.attrs["slope_per"] = counted_in.partition(" since ")[0]
    n_variables = variables.nunique()
    is_full = len(units) > 1 and 1 < n_variables <= 4 and len(result) == len(units) * n_variables
    width, height = (3.4, 2.6) if len(result) > 1 else (5.6, 3.2)
    figure, panels = style.panels(len(result), width, height, ax, n_variables if is_full else None)
    has_own_title = len(units) > 1 or ax is not None
    owners = pd.factorize(subjects)[0]
    for axes, (_, row), owner, name in zip(panels, rows.records(), owners, variables, strict=True):
        if axes is not panels[0]:
            axes.sharex(panels[0])
        values, column = _values_of(units[owner], name, data)
        x, numbers = style.place_times(axes, labels, meanings)
        series = _Series(values, units[owner].times, x, numbers)
        _draw_values(axes, x[series.codes], values, data.request.options.log)
        measure = data.measured_in.get(data.columns[column][0])
        rows = rows._replace(units=dict.fromkeys(["slope", "shift"], measure) if measure else {})
        heading = draw_fit(axes, series, row, rows)
        heading[-1] += style.dagger([row["note"]])
        style.set_heading(axes, titles[owner] * has_own_title, *heading)
        label = show_label(name) + (f" ({measure})" if measure else "")
        style.label_values(axes, label, data.grades(column))
    if not has_own_title:
        style.set_text(figure.suptitle("", fontsize=10), titles[0], 0.9 * figure.bbox.width)
    style.add_key(figure, ax, [], show_design(result.attrs), style.footnote(result["note"]))
    return figure


def _values_of(unit: Unit, variable: Any, data: Observations) -> tuple[Measurements, int]:
    """A variable's values, and the number of the column that they come from."""
    code, held = data.table.labels["variable"].get_loc(variable), unit.batch.codes.get("variable")
    assert isinstance(code, int)
    place = code if held is None else int(np.argmax(held[unit.place % len(held)] == code))
    return unit.values[:, place], code if len(data.columns) > 1 else 0


def _draw_values(axes: Axes, x: Array, values: Measurements, log: bool) -> None:
    if log and (shown := style.at_limits(values)[values.present]).min(initial=np.inf) >= 0:
        style.use_log_scale(axes.yaxis, shown if len(shown) else np.ones(1))
    exact = values.present & ~values.censored
    size = float(np.clip(35 / np.sqrt(exact.sum() + 1), 1, 3.5))
    axes.plot(x[exact], values.low[exact], "o", color=style.PALETTE[0], markersize=size)
    style.mark_censored(axes, x, values, style.PALETTE[0])


def _draw_slope(
    data: Observations, axes: Axes, series: _Series, row: Record, rows: ResultRows
) -> list[str]:
    is_adjusted = "pvalue_fwer" in rows.adjusted and row["pvalue_fwer"] >= 0
    pvalue = "adjusted " * is_adjusted + show_pvalue(row["pvalue_fwer"], rows.attrs)
    if np.isnan(row["slope"]):
        return ["no slope", pvalue]
    if np.isfinite(row["slope"] + row["intercept"]):
        codes, period = series.codes[series.values.present], data.request.options.per
        times, is_dated = (
            series.numbers[codes],
            data.table.roles["time"][0].meanings.dtype.kind == "M",
        )
        step = days_in_period(period, data.table.labels) if period else 1
        # With dates, the intercept is at a series' first value.
        _draw_line(axes, series.x[codes], (times - is_dated * times.min()) / step, row, rows)
    (slope,) = estimates_in(row, rows).values()
    interval = f"{show_level(rows.attrs)} {slope.interval}" if slope.interval else "no interval"
    return [f"{slope.name} {slope.number}{slope.unit}", interval, pvalue]


def _draw_line(axes: Axes, x: Array, times: Array, row: Record, rows: ResultRows) -> None:
    """Sen's line, and the lines through its middle that have the slope's confidence limits."""
    # Straight lines need only their corners, but on a logarithmic axis they bend.
    half = 1 if axes.get_yscale() == "linear" else 32
    grid = np.interp(np.linspace(0, 2, 2 * half + 1), range(3), np.quantile(times, [0, 0.5, 1]))
    order = np.argsort(times)
    x, line = np.interp(grid, times[order], x[order]), row["intercept"] + row["slope"] * grid
    is_found, drawn = row["pvalue_fwer"] <= style.LEVEL, [0, -1] if half == 1 else slice(None)
    look, as_values = _FOUND if is_found else _NOT_FOUND, np.exp if "percent" in row else np.asarray
    before, label = axes.dataLim.frozen(), f"slope's {show_level(rows.attrs)}"
    for limit in filter(np.isfinite, [row["slope_low"], row["slope_high"]]):
        steepest = as_values(line[half] + limit * (grid - grid[half]))
        axes.plot(x[drawn], steepest[drawn], ":", color=look["color"], linewidth=1, label=label)
    # They do not set the scale, and may run over the edge.
    axes.dataLim.set(before)
    label = f"Sen's line, p {'≤' if is_found else '>'} {style.LEVEL}"
    axes.plot(x[drawn], as_values(line[drawn]), **look, label=label)


def _draw_step(times: Any, axes: Axes, series: _Series, row: Record, rows: ResultRows) -> list[str]:
    pvalue, found = show_pvalue(row["pvalue"], rows.attrs), estimates_in(row, rows)
    if "last_before" not in found:
        return [pvalue]
    last, low, high = (times.get_loc(row[f"last_before{e}"]) for e in ("", "_low", "_high"))
    is_claimed, codes, x = claims_a_step(row, rows.attrs), series.codes, series.x
    look = _FOUND if is_claimed else _NOT_FOUND
    label = "medians about the step" if is_claimed else "medians, but no clear step"
    for side in (codes <= last, codes > last):
        values = series.values[side & series.values.present]
        span = x[codes[side & series.values.present]]
        axes.plot([span.min(), span.max()], quantiles(values, [0.5] * 2), **look, label=label)
    tested = f"{pvalue}, probability of a step {row['step_probability']:.2f}"
    if not is_claimed:
        return ["no clear step", tested]
    # The step lies somewhere before the visit that follows the upper limit.
    following = codes[(codes > high) & series.values.present].min(initial=codes.max())
    axes.axvspan(x[low], x[following], color=look["color"], alpha=0.15, linewidth=0)
    axes.plot(
        [], [], color=look["color"], alpha=0.15, lw=7, label=f"date's {show_level(rows.attrs)}"
    )
    names = {"last_before": "step after"}
    intervals = {name: f" ({own.interval})" for name, own in found.items() if name not in names}
    sizes = [
        f"{names.get(n, e.name)} {e.number}{e.unit}{intervals.get(n, '')}" for n, e in found.items()
    ]
    return [*sizes, pvalue]
