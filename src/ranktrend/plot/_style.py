"""The look that the figures share."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..core._measurements import Array, Measurements
from ._wording import show_label

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
LEVEL = 0.05
# The user's labels may hold dollar signs, which matplotlib would take for mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_MOST_PANELS = 100
_DASHES = ["-", "--", ":", "-."]
_LIMIT: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markersize": 5}

# The lines of a key: a label, and the look of its sample.
Entries = list[tuple[str, dict[str, Any]]]


def new_figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), layout="constrained")


def panels(
    count: int, n_columns: int, width: float, height: float, ax: Axes | None = None
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each of about this size in inches; or the user's one."""
    if count > _MOST_PANELS:
        raise ValueError(
            f"This figure would have {count:,} panels, and the limit is {_MOST_PANELS}. "
            "Select some variables or analyses first."
        )
    if ax is None:
        n_rows = math.ceil(count / n_columns)
        figure = new_figure(width * n_columns, height * n_rows + 0.5)
        axes = [figure.add_subplot(n_rows, n_columns, number + 1) for number in range(count)]
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    elif count > 1:
        raise ValueError(
            f"ax: this figure has {count} panels. Select one variable and analysis, or leave "
            "`ax` out."
        )
    else:
        # A subfigure's `figure` is the whole one, and a figure's is itself.
        figure, axes = ax.figure.figure, [ax]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(which="both", labelsize=8)
    return figure, axes


def square(count: int) -> int:
    """The columns of a page of panels."""
    return math.ceil(math.sqrt(count))


def look(code: int) -> dict[str, Any]:
    lap, colour = divmod(code, len(PALETTE))
    return {"color": PALETTE[colour], "linestyle": _DASHES[lap % len(_DASHES)]}


def add_key(figure: Figure, ax: Axes | None, entries: Entries, title: str = "") -> None:
    """Under the figure, or inside the user's axes."""
    handles = [Line2D([], [], **sample) for _, sample in entries]
    # The labels are set afterwards, since a legend drops those that start with an underscore.
    blanks, inches = ["entry"] * len(handles), figure.get_figwidth()
    if ax is None:
        widest = 0.6 + 0.06 * max(len(label) for label, _ in entries)
        n_rows = math.ceil(len(entries) / max(inches // widest, 1))
        across = math.ceil(len(entries) / n_rows)
        legend = figure.legend(
            handles, blanks, loc="outside lower center", ncols=across, fontsize=8
        )
        title = textwrap.fill(title, int(15 * inches))
        figure.set_figheight(figure.get_figheight() + 0.17 * (n_rows + title.count("\n")))
    else:
        legend, title = ax.legend(handles, blanks, fontsize=7), textwrap.fill(title, 40)
    legend.set_frame_on(False)
    legend.set_title(title)
    legend.get_title().set(fontsize=8 if ax is None else 7, multialignment="center", **PLAIN)
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **PLAIN)


def write(axes: Axes, text: str, xy: Any, coords: Any, offset: Any, **style: Any) -> None:
    """Small text, `offset` points away from a place, which may lie outside the axes."""
    style = {"fontsize": 8, "va": "center", "annotation_clip": False, **PLAIN, **style}
    axes.annotate(text, xy, offset, xycoords=coords, textcoords="offset points", **style)


def set_heading(axes: Axes, *lines: str) -> None:
    axes.set_title("\n".join(filter(None, lines)), fontsize=9, **PLAIN)


def label_ticks(axis: Axis, places: Iterable[Any], labels: Iterable[Any], **style: Any) -> None:
    axis.set_ticks(list(places), list(map(show_label, labels)), **PLAIN, **style)


def label_values(axes: Axes, name: str, grades: Sequence[Any]) -> None:
    axes.set_ylabel(name, fontsize=9, **PLAIN)
    if grades:
        label_ticks(axes.yaxis, range(len(grades)), grades)


def at_limits(values: Measurements) -> Array:
    """Where to draw each value: a censored one at its limit, an infinite one nowhere."""
    shown = np.where(np.isfinite(values.high), values.high, values.low)
    return np.where(np.isfinite(shown), shown, np.nan)


def mark_censored(axes: Axes, x: Array, values: Measurements, colour: str) -> None:
    """Open triangles, pointing to where the true value lies."""
    x, below = np.broadcast_to(x, values.shape), np.isfinite(values.high)
    for marker, side in (("v", below), ("^", ~below)):
        chosen = values.censored & side
        if chosen.any():
            y = at_limits(values)[chosen]
            axes.plot(x[chosen], y, marker=marker, color=colour, **_LIMIT)


def censored_entries(values: Measurements) -> Entries:
    below = np.isfinite(values.high)
    sides = (("below this limit", "v", below), ("above this limit", "^", ~below))
    return [
        (label, {"marker": marker, "color": "0.3", **_LIMIT})
        for label, marker, side in sides
        if (values.censored & side).any()
    ]
