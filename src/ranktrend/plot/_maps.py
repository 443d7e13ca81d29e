"""Many trends at once: a heat map of subjects, or a map of the slopes on a grid."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from .._declarations.catalogue import TREND
from .._declarations.label_options import times_as_numbers
from .._declarations.request import Request
from .._functions.results import adjust
from .._labelled.dispatch import analyse
from .._labelled.units import dims_without_role, is_array
from .._reporting.estimates import LIKELY_STEP, NO_EFFECT, per_shown_period, shown_period
from .._reporting.rows import free_dims
from .._reporting.wording import Attrs, show_design, show_keys, show_label
from ..core._measurements import Array
from ..core._pvalues.corrections import adjust_pvalues
from . import _style as style
from ._effects import FOREST_ROWS

_COLOURS = matplotlib.colormaps["RdBu_r"].with_extremes(bad="0.75")
_DATES = matplotlib.colormaps["viridis"].with_extremes(bad="none")
_TESTED = ListedColormap(["0.75", "white"])
_LONGITUDES = ("lon", "longitude", "rlon")
_EASTWARD = ("x", "easting", *_LONGITUDES)
# Inches per labelled cell, the rows of one column of the page, and the most rows to label.
_CELL, _ROWS, _LABELLED = 0.12, 90, 360


def draw_heat_map(
    result: pd.DataFrame,
    subject: pd.Index[Any],
    variable: pd.Index[Any],
    joint: pd.DataFrame | None,
    request: Request,
    ax: Axes | None,
) -> Figure:
    """`subject` and `variable` label the rows of `result`."""
    if request.options.per is not None or request.options.log:
        raise ValueError(
            f"{'log' if request.options.log else 'per'}: the heat map of many subjects shows z, "
            "which has no unit. For their slopes, use "
            "trend_by_variable(...).ranktrend.plot.effects()."
        )
    row, subjects = pd.factorize(subject)
    column, variables = pd.factorize(variable)
    z, pvalue = np.full((2, len(subjects), len(variables)), np.nan)
    z[row, column] = result["statistic"]
    # Adjust over all cells: `pvalue_fwer` covers only the variables of one subject.
    pvalue[row, column] = adjust_pvalues(result["pvalue"].to_numpy(), "bh")
    strength = np.nan_to_num(np.abs(z))
    rows = np.argsort(-strength.max(axis=1), kind="stable")
    columns = np.argsort(-np.square(strength).sum(axis=0), kind="stable")
    if isinstance(ax, Axes):
        # Maps that share an axis share its order.
        rows = np.argsort(style.places_on(ax.yaxis, subjects, np.argsort(rows)))
        columns = np.argsort(style.places_on(ax.xaxis, variables, np.argsort(columns)))
    z, pvalue, reach = z[rows][:, columns], pvalue[rows][:, columns], max(strength.max(), 2)

    # A long map is cut into parts that stand side by side, unless it is too long to label each row.
    n_parts = math.ceil(len(z) / _ROWS) if len(z) <= _LABELLED and ax is None else 1
    length = math.ceil(len(z) / n_parts)
    cell = _CELL if max(z.shape) > 30 else 2 * _CELL
    size = np.maximum(np.minimum([len(variables), length], _ROWS) * cell, [0.8, 1.0])
    figure, panels = style.panels(n_parts, size[0] + 3, size[1] + 3, ax, n_parts)
    room = size if ax is None else np.divide(ax.bbox.size, figure.dpi) * 0.7
    for part, axes in enumerate(panels):
        shown = slice(part * length, (part + 1) * length)
        axes.tick_params(length=0, pad=2, labeltop=True, labelbottom=False)
        _label_cells(axes.yaxis, subjects[rows[shown]], room[1] / length)
        _label_cells(axes.xaxis, variables[columns], room[0] / len(variables), rotation=90)
        image = axes.imshow(z[shown], _COLOURS, vmin=-reach, vmax=reach, interpolation="nearest")
        # An earlier map on a shared axis may have more cells.
        wide, long = (len(style.labels_on(axis)) for axis in (axes.xaxis, axes.yaxis))
        axes.set(aspect="auto", xlim=(-0.5, wide - 0.5), ylim=(max(long, length) - 0.5, -0.5))
        marked = np.nonzero(pvalue[shown] <= style.LEVEL)[::-1]
        axes.plot(*marked, "o", markersize=2.6, color="white", mec="black", mew=0.4)
        axes.set_frame_on(False)
    names = [str(name) for name in subject.names if name is not None]
    style.label_axis(panels[0].yaxis, ", ".join(names))
    bar = figure.colorbar(image, ax=panels, shrink=min(1, 3 / room[1]), pad=0.02, fraction=0.08)
    bar.set_label("z of the trend", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    _refuse_level(request)
    _add_caption(figure, ax, _dots(result["pvalue"].count()), result.attrs, joint)
    if ax is None:
        # Only now is it known how much room the labels take.
        figure.draw_without_rendering()
        spare = (np.divide(panels[0].bbox.size, figure.dpi) - size) * [n_parts, 1]
        figure.set_size_inches(*np.maximum(figure.get_size_inches() - spare, [4.4, 0]))
    return figure


def _label_cells(axis: Axis, labels: Any, inches: float, **options: Any) -> None:
    """As many labels as cells of this size leave room for."""
    every = math.ceil(0.99 * _CELL / inches)
    size = min(54 * inches * every, 8)
    style.label_ticks(axis, range(len(labels)), labels, every, fontsize=size, **options)


def _runs_east(dim: Hashable) -> bool:
    return str(dim).lower() in _EASTWARD


def grid_dims(data: Any, request: Request) -> list[Hashable]:
    """The dimensions y and x of a map, if just two dimensions of the data have no role."""
    if not is_array(data) or request.roles.subject is not None:
        return []
    dims = [dim for dim, size in dims_without_role(data, request).items() if size > 1]
    return sorted(dims, key=_runs_east) if len(dims) == 2 else []


def stored_grid_dims(result: Any) -> list[Hashable]:
    """The dimensions y and x of a result that is geographic, or too large for a forest plot."""
    if not isinstance(result, xr.Dataset):
        return []
    dims = free_dims(result)
    is_large = math.prod(result.sizes[dim] for dim in dims) > FOREST_ROWS.most
    if len(dims) == 2 and (is_large or any(map(_runs_east, dims))):
        return sorted(dims, key=_runs_east)
    return []


def draw_slope_map(
    data: Any, request: Request, dims: list[Hashable], tests: list[Any], ax: Axes | None
) -> Figure:
    result = analyse(data, request).compute()
    of_tests = replace(request, analysis=TREND, options=request.options.but(test=tests))
    joint = analyse(data, of_tests).to_dataframe() if tests else None
    _refuse_level(request)
    name, title = "percent" if request.options.log else "slope", getattr(data, "name", "") or ""
    return draw_map(result, name, dims, joint, str(title), ax)


def draw_map(
    result: xr.Dataset,
    name: str,
    dims: list[Hashable],
    joint: pd.DataFrame | None,
    title: str,
    ax: Axes | None,
) -> Figure:
    result = adjust(result) if "pvalue" in result else result.copy()
    for dim in dims:
        east = str(dim).lower() in _LONGITUDES or result[dim].attrs.get("units") == "degrees_east"
        if east and result[dim].dtype.kind in "iuf":
            result[dim] = _in_one_piece(result[dim])
    others = [dim for dim in result[name].dims if dim not in dims]
    places = list(np.ndindex(*(result.sizes[dim] for dim in others)))
    width, height = (6.0, 3.8) if len(places) == 1 else (4.2, 3.0)
    figure, panels = style.panels(len(places), width, height, ax)
    is_dates = name == "last_before"
    one_variable = "variable" not in result.attrs and "variable" not in others
    # Slopes in one unit share their colours.
    is_shared = is_dates or one_variable or "units" in result[name].attrs
    shown, label, dates = _as_dates(result) if is_dates else (*_as_estimates(result, name), None)
    result = result.assign({name: shown})
    for axes, place in zip(panels, places, strict=True):
        layer = result.isel(dict(zip(others, place, strict=True))).transpose(*dims)
        layer = layer.sortby([dim for dim in dims if layer[dim].dtype.kind in "iuf"])
        y, x = _centres(axes.yaxis, layer[dims[0]]), _centres(axes.xaxis, layer[dims[1]])
        cells = layer[name].to_numpy()
        norm = _colour_scale((result if is_shared else layer)[name].to_numpy(), name)
        colours = _DATES if is_dates else _COLOURS
        mesh = axes.pcolormesh(x, y, cells, cmap=colours, norm=norm, rasterized=True)
        if is_dates:
            is_tested = layer["pvalue"].notnull().to_numpy()
            axes.pcolormesh(
                x, y, 1 * is_tested, cmap=_TESTED, vmin=0, vmax=1, zorder=0, rasterized=True
            )
        if "pvalue" in layer and not is_dates:
            size = float(np.clip(18 * width / max(cells.shape), 0.5, 3))
            row, column = np.nonzero(layer["pvalue_bh"].to_numpy() <= style.LEVEL)
            axes.plot(x[column], y[row], "o", ms=size, color="black", mec="white", mew=size / 8)
        bar = figure.colorbar(mesh, ax=axes)
        bar.set_label(label, fontsize=9, **style.plain(label))
        bar.ax.tick_params(labelsize=8)
        if dates is not None:
            ticks = np.unique(np.linspace(0, len(dates) - 1, min(len(dates), 5)).round()).astype(
                int
            )
            bar.set_ticks(dates.index[ticks].tolist(), labels=[*map(show_label, dates.iloc[ticks])])
        keys = {dim: layer[dim].to_numpy()[()] for dim in others}
        style.set_heading(axes, show_keys(keys) or title)
    marks = _dots(int(result["pvalue"].count())) if "pvalue" in result else ""
    marks = "White: no clear step that survives adjustment. Grey: no test." if is_dates else marks
    _add_caption(figure, ax, marks, result.attrs, joint)
    return figure


def _as_estimates(result: xr.Dataset, name: str) -> tuple[xr.DataArray, str]:
    """The numbers to colour by, and what they are."""
    cells, units = result[name], result[name].attrs.get("units")
    if name not in ("slope", "percent") or "slope_per" not in result.attrs:
        return cells, f"{name} ({units})" if units else name
    cells, per = per_shown_period(cells, name, result.attrs), shown_period(result.attrs)[0]
    if name == "percent":
        return cells, f"percent {per}"
    unit = units and units.removeprefix("0.1 ").rpartition(" ")[0]
    return cells, f"slope ({unit} {per})" if unit else f"slope {per}"


def _as_dates(result: xr.Dataset) -> tuple[xr.DataArray, str, pd.Series[Any]]:
    """The dates that can be claimed as numbers, what they are, and the date of each number."""
    is_claimed = (result["pvalue_bh"] <= style.LEVEL) & (result["step_probability"] > LIKELY_STEP)
    dates = result["last_before"].where(is_claimed)
    codes, known = pd.factorize(pd.Series(dates.to_numpy().ravel()), sort=True)
    is_text = len(known) and isinstance(known[0], str)
    numbers = np.arange(len(known), dtype=float) if is_text else times_as_numbers(known)
    cells = dates.copy(data=np.append(numbers, np.nan)[codes].reshape(dates.shape))
    if isinstance(known, pd.DatetimeIndex) and numbers.max(initial=0) > 30:
        known = known.normalize()
    return cells, "last time before the step", pd.Series(known, numbers)


def _colour_scale(numbers: Array, name: str) -> Normalize:
    """Estimates get a scale that is white where there is no effect."""
    numbers = numbers[np.isfinite(numbers)]
    if name == "last_before":
        return Normalize(numbers.min(), numbers.max()) if len(numbers) else Normalize(0, 1)
    if name == "ratio":
        reach = np.abs(np.log(numbers[numbers > 0])).max(initial=0) or 1
        return LogNorm(*np.exp([-reach, reach]))
    reach = np.abs(numbers - NO_EFFECT[name]).max(initial=0) or 1
    return Normalize(NO_EFFECT[name] - reach, NO_EFFECT[name] + reach)


def _in_one_piece(longitude: xr.DataArray) -> xr.Variable:
    """Renumber longitudes so that a region which crosses 0° or 180° is drawn in one piece."""
    degrees = longitude.to_numpy().astype(float)
    ordered = np.sort(degrees)
    steps = np.diff(ordered)
    if steps.max() > 1.5 * (ordered[0] + 360 - ordered[-1]) > 0:
        degrees = degrees - 360 * (degrees > ordered[np.argmax(steps)])
        degrees += 360 * (degrees.min() < -180)
    return xr.Variable(longitude.dims, degrees, longitude.attrs)


def _centres(axis: Axis, coordinate: xr.DataArray) -> Array:
    """Label an axis, and give the places of its cells."""
    units = coordinate.attrs.get("units")
    name = f"{coordinate.name} ({units})" if units else str(coordinate.name)
    style.label_axis(axis, name)
    if coordinate.dtype.kind in "iuf":
        return coordinate.to_numpy()
    places, every = np.arange(len(coordinate)), len(coordinate) // 25 + 1
    turn = 90 if axis is axis.axes.xaxis else 0
    style.label_ticks(axis, places, coordinate.to_index(), every, rotation=turn)
    return places


def _refuse_level(request: Request) -> None:
    if request.options.confidence_level != 0.95:
        raise ValueError("confidence_level: a map shows no limits. Draw them with plot.effects.")


def _dots(n_tests: int) -> str:
    return f"Dot: false discovery rate ≤ {style.LEVEL} over {n_tests:,} tests. Grey: no estimate."


def _add_caption(
    figure: Figure, ax: Axes | None, marks: str, attrs: Attrs, joint: pd.DataFrame | None
) -> None:
    """A line on the marks, and one of remarks."""
    remarks = []
    for test, pvalues in [] if joint is None else joint["pvalue"].groupby("test", sort=False):
        found = (adjust_pvalues(pvalues.to_numpy(), "bh") <= style.LEVEL).sum()
        remarks.append(f"{found:,} of {pvalues.count():,} by the joint {test} test")
    remarks.append((design := show_design(attrs)) and f"tests {design}")
    text = "\n".join(
        filter(None, [marks, style.fitting(remarks, 100 if joint is not None else 70)])
    )
    if ax is None:
        figure.supxlabel(text, fontsize=8, **style.plain(text))
    else:
        under = ("axes fraction", ax.xaxis.label)
        style.write(ax, text, (0.5, 0), under, (0, -4), ha="center", va="top", fontsize=7)
