"""Many trends at once: a heat map of subjects, or a map of the slopes on a grid."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from .._declarations.catalogue import TREND
from .._declarations.request import Request
from .._functions.results import adjust
from .._labelled.dispatch import analyse
from .._labelled.units import dims_without_role, is_array
from .._reporting.rows import ResultRows, read_rows
from .._reporting.wording import show_design, show_keys, show_notes
from ..core._measurements import Array
from ..core._pvalues.corrections import adjust_pvalues
from . import _style as style
from ._effects import FOREST_ROWS, NO_EFFECT

_COLOURS = matplotlib.colormaps["RdBu_r"].with_extremes(bad="0.75")
_LONGITUDES = ("lon", "longitude", "rlon")
_EASTWARD = ("x", "easting", *_LONGITUDES)
_NOTED: dict[str, Any] = {
    "marker": r"$\dagger$",
    "color": "0.1",
    "edgecolors": "white",
    "linewidths": 0.2,
}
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
            f"{'log' if request.options.log else 'per'}: the heat map of several subjects shows z, "
            "which has no unit. For their slopes, use "
            "trend_by_variable(...).ranktrend.plot.effects()."
        )
    row, subjects = pd.factorize(subject)
    column, variables = pd.factorize(variable)
    z, pvalue = np.full((2, len(subjects), len(variables)), np.nan)
    z[row, column] = result["statistic"]
    # Adjust over all cells: `pvalue_fwer` covers only the variables of one subject.
    pvalue[row, column] = adjust_pvalues(result["pvalue"].to_numpy(), "bh")
    noted = np.zeros(z.shape, bool)
    noted[row, column] = (result["note"] != "") & result["pvalue"].notna()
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
        y, x = np.nonzero(noted[rows][:, columns][shown])
        axes.scatter(x + 0.3, y, 24, **_NOTED)
        axes.set_frame_on(False)
    names = [str(name) for name in subject.names if name is not None]
    style.label_axis(panels[0].yaxis, ", ".join(names))
    bar = figure.colorbar(image, ax=panels, shrink=min(1, 3 / room[1]), pad=0.02, fraction=0.08)
    bar.set_label("z of the trend", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    _refuse_level(request)
    _add_caption(figure, ax, read_rows(result), joint)
    if ax is None:
        # Only now is it known how much room the labels take.
        figure.draw_without_rendering()
        spare = (np.divide(panels[0].bbox.size, figure.dpi) - size) * [n_parts, 1]
        figure.set_size_inches(*np.maximum(figure.get_size_inches() - spare, [3.6, 0]))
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
    roles = ", ".join(
        str(result.attrs.get(r)) for r in ("by", "subject", "variable", "time", "fwer_over")
    )
    taken = {*roles.split(", "), "variable", "comparison", "test", "time"}
    dims = [dim for dim, size in result.sizes.items() if size > 1 and dim not in taken]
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
    per, units, null = (
        result.attrs.get("slope_per"),
        result[name].attrs.get("units"),
        NO_EFFECT[name],
    )
    label = f"{name} per {per}" if per and name in ("slope", "percent") else name
    if units and name == "slope" and per:
        label = f"slope ({units.rpartition(' ')[0]} per {per})"
    elif units and name != "percent":
        label += f" ({units})"
    one_variable = "variable" not in result.attrs and "variable" not in others
    for axes, place in zip(panels, places, strict=True):
        layer = result.isel(dict(zip(others, place, strict=True))).transpose(*dims)
        layer = layer.sortby([dim for dim in dims if layer[dim].dtype.kind in "iuf"])
        y, x = _centres(axes.yaxis, layer[dims[0]]), _centres(axes.xaxis, layer[dims[1]])
        slopes = layer[name].to_numpy()
        # Slopes in one unit share their colours.
        numbers = result[name].to_numpy() if units or one_variable else slopes
        sizes = np.abs(np.log(numbers[numbers > 0]) if name == "ratio" else numbers - null)
        reach = sizes[np.isfinite(sizes)].max(initial=0) or 1
        norm = (
            LogNorm(*np.exp([-reach, reach]))
            if name == "ratio"
            else Normalize(null - reach, null + reach)
        )
        mesh = axes.pcolormesh(x, y, slopes, cmap=_COLOURS, norm=norm, rasterized=True)
        size = float(np.clip(18 * width / max(slopes.shape), 0.5, 3))
        if "pvalue" in layer:
            row, column = np.nonzero(layer["pvalue_bh"].to_numpy() <= style.LEVEL)
            axes.plot(
                x[column], y[row], "o", markersize=size, color="black", mec="white", mew=size / 8
            )
        noted = sum(layer[n].to_numpy() > 0 for n in ("note", "note_2") if n in layer)
        row, column = np.nonzero(noted * ~np.isnan(slopes))
        aside = 0.3 * np.abs(np.diff(x)).min()
        axes.scatter(x[column] + aside, y[row], 7 * size**2, **_NOTED)
        bar = figure.colorbar(mesh, ax=axes)
        bar.set_label(label, fontsize=9, **style.plain(label))
        bar.ax.tick_params(labelsize=8)
        keys = {dim: layer[dim].to_numpy()[()] for dim in others}
        style.set_heading(axes, show_keys(keys) or title)
    _add_caption(
        figure,
        ax,
        read_rows(result[[n for n in (name, "pvalue", "note", "note_2") if n in result]]),
        joint,
    )
    return figure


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


def _add_caption(
    figure: Figure, ax: Axes | None, rows: ResultRows, joint: pd.DataFrame | None
) -> None:
    table, lines = rows.table, []
    if "pvalue" in table:
        table = table[table["pvalue"].notna()]
        lines = [
            f"Dot: p ≤ {style.LEVEL}, adjusted over all {len(table):,} tests",
            "(Benjamini–Hochberg). Grey: no estimate.",
        ]
    if design := show_design(rows.attrs):
        lines += textwrap.wrap(f"Tests {design}.", 55)
    lines += textwrap.wrap(show_notes(table["note"]), 55)
    for test, pvalues in [] if joint is None else joint["pvalue"].groupby("test", sort=False):
        found = (adjust_pvalues(pvalues.to_numpy(), "bh") <= style.LEVEL).sum()
        lines.append(f"Joint {test} test, adjusted likewise: {found:,} of {pvalues.count():,}.")
    text = "\n".join(lines)
    if ax is None:
        figure.supxlabel(text, fontsize=8, **style.plain(text))
    else:
        under = ("axes fraction", ax.xaxis.label)
        style.write(ax, text, (0.5, 0), under, (0, -4), ha="center", va="top", fontsize=7)
