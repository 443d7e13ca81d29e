"""The look that the figures share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from datetime import timezone
from typing import Any

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from .._tables.table import Table
from ..core._measurements import Array, Measurements
from ._study import check_panels

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
LEVEL = 0.05
# The user's labels may hold dollar signs, which matplotlib would take for mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def new_figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), layout="constrained")


def panels(count: int, n_columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each of about this size in inches."""
    check_panels(count)
    n_rows = math.ceil(count / n_columns)
    figure = new_figure(width * n_columns, height * n_rows + 0.5)
    axes = [figure.add_subplot(n_rows, n_columns, number + 1) for number in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
    return figure, axes


def set_heading(axes: Axes, *lines: str) -> None:
    axes.set_title("\n".join(filter(None, lines)), fontsize=9, **PLAIN)


def label_ticks(axis: Axis, places: Iterable[Any], labels: Iterable[Any], **style: Any) -> None:
    axis.set_ticks(list(places), [str(label) for label in labels], **PLAIN, **style)


def label_values(axes: Axes, name: str, grades: Sequence[Any]) -> None:
    axes.set_ylabel(name, fontsize=9, **PLAIN)
    if grades:
        label_ticks(axes.yaxis, range(len(grades)), grades)


def show_pvalue(pvalue: float) -> str:
    return "not tested" if np.isnan(pvalue) else f"p = {pvalue:.2g}"


def show_tests(rows: pd.DataFrame) -> str:
    return ", ".join(f"{test} {show_pvalue(p)}" for test, p in rows["pvalue"].items())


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
            axes.plot(x[chosen], y, marker, color=colour, markerfacecolor="white", markersize=5)


def _zone_name(times: pd.Index[Any]) -> str:
    """Such as JST, or CET/CEST across a change of the clocks."""
    return "/".join(dict.fromkeys(time.tzname() or f"UTC{time:%z}" for time in times))


class TimeAxis:
    """The table's times as numbers `x`, in the unit of Sen's slope."""

    def __init__(self, table: Table) -> None:
        self._labels, positions = table.labels["time"], table.roles["time"][0].meanings
        self.name = str(self._labels.name)
        self.dated = positions.dtype.kind == "M"
        # The dates of a model's own calendar cannot be drawn as real ones.
        self._calendar = self.dated and self._labels.dtype != object
        # Matplotlib counts in UTC, and only the ticks know of a zone.
        self._zone = getattr(self._labels, "tz", None)
        if self._zone is not None:
            self.name += f" ({_zone_name(self._labels)})"
        if self._calendar:
            positions = matplotlib.dates.date2num(positions)  # type: ignore[no-untyped-call]
        elif positions.dtype.kind in "mM":
            self.name += f" (days from {self._labels[0]})" if self.dated else " (days)"
            elapsed = positions - positions[0] if self.dated else positions
            positions = elapsed / np.timedelta64(1, "D")
        self.x: Array = positions.astype(float)

    def label(self, axes: Axes) -> None:
        axes.set_xlabel(self.name, fontsize=9, **PLAIN)
        if isinstance(self._labels, pd.CategoricalIndex):
            label_ticks(axes.xaxis, self.x, self._labels, rotation=45, ha="right")
        elif self._calendar:
            dates: Any = matplotlib.dates
            zone = self._zone or timezone.utc
            locator = dates.AutoDateLocator(zone, minticks=2, maxticks=6)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
            # The date that the ticks share gets a line of its own, above the name.
            axes.xaxis.get_offset_text().set_fontsize(8)
            axes.xaxis.labelpad = 13
