"""One subject's series, or a heat map of many subjects."""

from __future__ import annotations

import math
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._functions.trend import trend, trend_by_variable
from ..core._measurements import Measurements
from ..core._pvalues.corrections import adjust_pvalues
from . import _style as style
from ._study import Study

# Inches per labelled cell, the rows of one column of the page, and the most rows to label.
_CELL, _ROWS, _LABELLED = 0.105, 90, 360


def draw_trend(study: Study, test: Any) -> Figure:
    result = study.result(trend_by_variable)
    if isinstance(result.index, pd.MultiIndex) and result.index.droplevel(-1).nunique() > 1:
        return _heat_map(result, result.index)
    (unit,) = study.units()
    figure, panels = style.panels(len(result), math.ceil(math.sqrt(len(result))), 2.5, 2.0)
    time = style.TimeAxis(study.table)
    for place, (axes, name) in enumerate(
        zip(panels, result.index.get_level_values(-1), strict=True)
    ):
        _draw_series(axes, time, unit.values[:, place], result.iloc[place])
        style.label_values(axes, str(name), study.grades(place if study.listed else 0))
        time.label(axes)
        axes.sharex(panels[0])
    heading = [unit.title]
    if test is not None:
        tests = [test] if isinstance(test, str) else test
        joint = study.result(trend, test=tests)
        heading.append(style.show_tests(joint.set_axis(list(tests))))
    figure.suptitle(": ".join(filter(None, heading)), fontsize=10, **style.PLAIN)
    return figure


def _draw_series(
    axes: Axes, time: style.TimeAxis, values: Measurements, row: pd.Series[Any]
) -> None:
    exact = values.present & ~values.censored
    axes.plot(time.x[exact], values.low[exact], "o", color=style.PALETTE[0], markersize=3.5)
    style.mark_censored(axes, time.x, values, style.PALETTE[0])
    drifts = row["pvalue_fwer"] <= style.LEVEL
    if np.isfinite(row["slope"]):
        ends = time.x[exact][[0, -1]]
        line = row["intercept"] + row["slope"] * (ends - ends[0] * time.dated)
        axes.plot(ends, line, "-" if drifts else "--", color=style.PALETTE[1] if drifts else "0.4")
    adjusted = "" if np.isnan(row["pvalue_fwer"]) else "adjusted "
    style.set_heading(axes, adjusted + style.show_pvalue(row["pvalue_fwer"]))


def _heat_map(result: pd.DataFrame, index: pd.MultiIndex) -> Figure:
    row, subjects = pd.factorize(index.droplevel(-1))
    column, variables = pd.factorize(index.get_level_values(-1))
    z, pvalue = np.full((2, len(subjects), len(variables)), np.nan)
    z[row, column] = result["statistic"]
    # The eye searches the whole map, and `pvalue_fwer` allows for one row of it only.
    pvalue[row, column] = adjust_pvalues(result["pvalue"].to_numpy(), "bh")
    strength = np.nan_to_num(np.abs(z))
    rows = np.argsort(-strength.max(axis=1), kind="stable")
    columns = np.argsort(-np.square(strength).sum(axis=0), kind="stable")
    z, pvalue, reach = z[rows][:, columns], pvalue[rows][:, columns], max(strength.max(), 2)

    # Many subjects wrap like the columns of a newspaper. A crowd gets a label now and then.
    n_parts = math.ceil(len(z) / _ROWS) if len(z) <= _LABELLED else 1
    length = math.ceil(len(z) / n_parts)
    cell = _CELL if max(z.shape) > 30 else 2 * _CELL
    width = min(max(len(variables) * cell, 1.2), _ROWS * _CELL)
    figure = style.new_figure(n_parts * (width + 0.8) + 1.2, min(length, _ROWS) * cell + 1.6)
    colours = matplotlib.colormaps["RdBu_r"].with_extremes(bad="0.75")
    for part in range(n_parts):
        axes = figure.add_subplot(1, n_parts, part + 1)
        shown = slice(part * length, (part + 1) * length)
        image = axes.imshow(z[shown], colours, vmin=-reach, vmax=reach, interpolation="nearest")
        axes.set(aspect="auto", ylim=(length - 0.5, -0.5))
        marked = np.nonzero(pvalue[shown] <= style.LEVEL)[::-1]
        axes.plot(*marked, "o", markersize=2.6, color="white", mec="black", mew=0.4)
        _label_cells(axes.yaxis, subjects[rows[shown]], cell)
        _label_cells(axes.xaxis, variables[columns], cell, rotation=90)
        axes.tick_params(length=0, pad=2, labeltop=True, labelbottom=False)
        axes.set_frame_on(False)
    names = [str(name) for name in index.names[:-1] if name is not None]
    figure.axes[0].set_ylabel(", ".join(names), fontsize=9, **style.PLAIN)
    bar = figure.colorbar(image, ax=figure.axes, shrink=min(1, 25 / min(length, _ROWS)))
    bar.set_label("z of the trend", fontsize=9)
    figure.supxlabel(
        f"Dot: p ≤ {style.LEVEL}, adjusted over all {result['pvalue'].count():,} tests\n"
        "(Benjamini–Hochberg). Grey: not tested.",
        fontsize=8,
    )
    return figure


def _label_cells(axis: Any, labels: Any, cell: float, **options: Any) -> None:
    places = range(0, len(labels), math.ceil(len(labels) / _ROWS))
    texts = [", ".join(map(str, x)) if isinstance(x, tuple) else x for x in labels[list(places)]]
    style.label_ticks(axis, places, texts, fontsize=min(60 * cell, 8), **options)
