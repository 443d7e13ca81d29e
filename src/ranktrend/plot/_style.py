"""The look that the figures share: panels, colours, keys and axes."""

from __future__ import annotations

import copy
import itertools
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from datetime import timezone, tzinfo
from typing import Any

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .._reading.messages import some
from .._reading.times import period_starts
from .._reporting.wording import capitalised, count_notes, show_label, show_number
from ..core._capacity import Cap
from ..core._measurements import Array, Measurements
from ._functions import Palette

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_GREY = "0.45"
LEVEL = 0.05
# Marks what has a note.
DAGGER = "†"
_SEE_NOTE = f"{DAGGER} has a note in the table"
_PANELS = Cap(100, "panels in a figure", "Select some variables or analyses first.")
# The width of a letter in font sizes, and that of a sample in the key in letters.
_LETTER, _SAMPLE = 0.53, 6
_DASHES = ["-", "--", ":", "-."]

# The lines of a key: a label, and the look of its sample.
Entries = list[tuple[str, dict[str, Any]]]


def panels(
    count: int, width: float, height: float, ax: Axes | None, n_columns: int | None = None
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each of about this size in inches; or the user's one."""
    _PANELS.check(count)
    if ax is not None:
        if not isinstance(ax, Axes):
            raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
        if count > 1:
            raise ValueError(
                f"ax: this figure has {count} panels. Select one variable and analysis, without "
                "`facet`, or leave `ax` out."
            )
        # The second `figure` leads from a subfigure to the whole figure.
        return ax.figure.figure, [ax]
    n_columns = n_columns or math.ceil(math.sqrt(count))
    n_rows = math.ceil(count / n_columns)
    figure = plt.figure(figsize=(width * n_columns, height * n_rows + 0.5), layout="constrained")
    axes = [figure.add_subplot(n_rows, n_columns, number + 1) for number in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(which="both", labelsize=8)
        plt.setp([panel.title, panel.xaxis.label, panel.yaxis.label], fontsize=9)
    return figure, axes


def plain(text: str) -> dict[str, Any]:
    """Turn off mathematics and TeX, but only for text that they would garble."""
    signs = {"parse_math": r"\$", "usetex": r"[$%&#_^~<>{}\\]|[^\0-\x7f]"}
    return {setting: False for setting, sign in signs.items() if re.search(sign, text)}


def looks(labels: Sequence[Any], palette: Palette, control: Any = None) -> list[dict[str, Any]]:
    """A colour and a line for each label in turn. The control is grey, unless it is given one."""
    by_label = dict(palette) if isinstance(palette, Mapping) else {}
    colours = PALETTE if palette is None or isinstance(palette, Mapping) else palette
    if (
        isinstance(colours, str)
        or not len(colours)
        or not all(map(is_color_like, [*colours, *by_label.values()]))
    ):
        raise ValueError("palette: give a list of colours, or a mapping from groups to colours.")
    if by_label and not by_label.keys() & set(labels):
        raise ValueError(f"palette: {some(by_label)} are not among the groups, {some(labels)}.")
    found, turns = [], itertools.count()
    for label in labels:
        is_control = control is not None and label == control
        is_control &= colours is PALETTE or len(colours) < len(labels)
        lap, place = (0, 0) if is_control else divmod(next(turns), len(colours))
        colour = by_label.get(label, _GREY if is_control else colours[place])
        found.append({"color": colour, "linestyle": _DASHES[lap % len(_DASHES)]})
    return found


def mark(axes: Axes, x: Array, y: Array, label: str, marker: str, **style: Any) -> None:
    """Draw points, if there are any. Their label appears in the key."""
    if len(x):
        axes.plot(x, y, label=label, marker=marker, linestyle="", **style)


def add_key(figure: Figure, ax: Axes | None, entries: Entries, *remarks: str) -> None:
    """A key of these entries and all labelled lines, under the figure or in the user's axes.

    It has two lines at most. If the entries need only one, the other holds the remarks that fit.
    """
    handles = {label: Line2D([], [], **sample) for label, sample in entries}
    for line in (line for axes in ([ax] if ax else figure.axes) for line in axes.lines):
        if not (label := str(line.get_label())).startswith("_"):
            handle = handles.setdefault(label, copy.copy(line))
            if handle.get_color() != line.get_color():
                # A mark that several groups use is grey in the key.
                handle.set_color("0.3")
    size, room = (8.0, figure.bbox.width) if ax is None else (7.0, ax.bbox.width)
    letters = room / (_LETTER * size * figure.dpi / 72)
    widths = np.array([len(label) + _SAMPLE for label in handles])
    n_rows = 1 + (widths.sum() > letters)
    title = fitting(remarks, letters) if n_rows == 1 else ""
    if n_rows > 1:
        # What is drawn, and what a dagger means, must still be said.
        needed = [remark for remark in remarks[:1] if len(remark) < 60 and DAGGER not in remark]
        needed += [_SEE_NOTE for remark in remarks if remark.startswith(DAGGER)]
        handles |= {remark: Line2D([], [], linestyle="") for remark in needed if remark}
        widths = np.array([len(label) + _SAMPLE for label in handles])
    if not handles and not title:
        return
    across = max(math.ceil(len(handles) / n_rows), 1)
    if n_rows > 1:
        excess = sum(part.max() for part in np.array_split(widths, across)) / letters
        size /= np.clip(excess, 1, 1.3)
    handles = handles or {title: Line2D([], [], linestyle="")}
    # The labels are set afterwards, since a legend drops those that start with an underscore.
    samples = [*handles.values()], ["entry"] * len(handles)
    look: dict[str, Any] = {"ncols": across, "fontsize": size, "frameon": False}
    look |= {"handlelength": 1.5, "handletextpad": 0.5, "columnspacing": 1.2}
    if ax is None:
        legend = figure.legend(*samples, loc="outside lower center", **look)
        figure.set_figheight(figure.get_figheight() + 0.2)
    else:
        legend = ax.legend(*samples, **look)
    legend.set_title("" if title in handles else title)
    legend.get_title().set(fontsize=size, **plain(title))
    for text, label in zip(legend.get_texts(), handles, strict=True):
        text.set(text=label, **plain(label))
    if ax is None:
        inches = 0.1 + legend.get_window_extent().width / figure.dpi
        figure.set_figwidth(max(figure.get_figwidth(), inches))


def fitting(remarks: Sequence[str], letters: float) -> str:
    """The remarks that fit into one line. A note that is too long is only pointed to."""
    line = ""
    for remark in filter(None, remarks):
        ways = [remark, _SEE_NOTE][: 1 + remark.startswith(DAGGER)]
        longer = (f"{line} {capitalised(way)}.".lstrip() for way in ways)
        line = next((text for text in longer if len(text) <= letters), line)
    return line


def footnote(notes: Iterable[str]) -> str:
    found = "; ".join(note for note, _ in count_notes(notes))
    return found and f"{DAGGER} {found}"


def dagger(notes: Iterable[str]) -> str:
    return f" {DAGGER}" * any(notes)


def write(axes: Axes, text: str, xy: Any, coords: Any, offset: Any, **style: Any) -> None:
    """Small text, `offset` points away from a place, which may lie outside the axes."""
    style = {"fontsize": 8, "va": "center", "annotation_clip": False, **plain(text), **style}
    axes.annotate(text, xy, offset, xycoords=coords, textcoords="offset points", **style)


def set_text(text: Text, words: str, pixels: float) -> None:
    """Wrap it to about this width. Matplotlib would wrap only at the edge of the figure."""
    letter = 0.56 * float(text.get_fontsize()) * text.figure.dpi / 72
    lines = (textwrap.fill(line, max(int(pixels / letter), 20)) for line in words.splitlines())
    text.set(text="\n".join(filter(None, lines)), **plain(words))


def set_heading(axes: Axes, *lines: str) -> None:
    set_text(axes.title, "\n".join(lines), axes.bbox.width)


def label_axis(axis: Axis, name: str) -> None:
    box = axis.axes.bbox
    set_text(axis.label, name, box.width if axis is axis.axes.xaxis else box.height)


class _Labels(Formatter):
    """Tick labels by their place. Shared axes have one formatter, and so the same labels."""

    def __init__(self, at: dict[float, str]) -> None:
        self.at = at

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.at.get(x, "")


def labels_on(axis: Axis) -> dict[float, str]:
    """The tick labels that earlier calls put on this axis, by their place."""
    formatter = axis.get_major_formatter()
    return formatter.at if isinstance(formatter, _Labels) else {}


def places_on(axis: Axis, labels: Iterable[Any], otherwise: Array) -> Array:
    """Where earlier figures put these labels, if they put them all."""
    known = {label: place for place, label in labels_on(axis).items()}
    places = [known.get(show_label(label)) for label in labels]
    return otherwise if None in places else np.array(places)


def label_ticks(
    axis: Axis, places: Iterable[Any], labels: Iterable[Any], every: int = 1, **style: Any
) -> None:
    known, new = labels_on(axis), dict(zip(places, map(show_label, labels), strict=True))
    if clashes := [at for at, label in known.items() if new.get(at, label) != label]:
        raise ValueError(
            f"ax: its axis shows {known[clashes[0]]!r} where this figure has {new[clashes[0]]!r}. "
            "Give axes that are empty and not shared, as from plt.subplots(2)."
        )
    axis.set_ticks(sorted(known | new)[::every])
    axis.set_major_formatter(_Labels(known | new))
    for label in axis.get_ticklabels():
        label.set(**plain("".join(new.values())), **style)


def shade(axes: Axes, x: Array, low: Array, high: Array, colour: str) -> None:
    """A band, which stops where it is unbounded."""
    is_bounded = np.isfinite([low, high]).all(axis=0)
    axes.fill_between(x, low, high, is_bounded, color=colour, alpha=0.15, linewidth=0)


def label_values(axes: Axes, name: str, grades: Sequence[Any]) -> None:
    label_axis(axes.yaxis, name)
    if grades:
        label_ticks(axes.yaxis, range(len(grades)), grades)


def at_limits(values: Measurements) -> Array:
    """Where to draw each value: a censored one at its detection limit, an infinite one nowhere."""
    shown = np.where(np.isfinite(values.high), values.high, values.low)
    return np.where(np.isfinite(shown), shown, np.nan)


def mark_censored(axes: Axes, x: Array, values: Measurements, colour: str) -> None:
    """Draw censored values as open triangles that point to where the true value lies."""
    x, below = np.broadcast_to(x, values.shape), np.isfinite(values.high)
    for where, marker, side in (("below", "v", below), ("above", "^", ~below)):
        points = x[values.censored & side], at_limits(values)[values.censored & side]
        mark(axes, *points, f"{where} this limit", marker, color=colour, mfc="white", ms=5)


def use_log_scale(axis: Any, shown: Array) -> None:
    """Make an axis logarithmic, with plain numbers at its ticks and a place for zeros."""
    set_scale = getattr(axis.axes, f"set_{axis.axis_name}scale")
    least = shown[shown > 0].min(initial=shown.max() or 1)
    if shown.min() == 0:
        set_scale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.4)
    else:
        set_scale("log")
        span = shown.max() / least
        steps = [1] if span > 300 else [1, 2, 5]
        narrow = MaxNLocator(5, steps=[1, 2, 5, 10])
        axis.set_major_locator(LogLocator(subs=steps) if span > 5 else narrow)
    axis.set_major_formatter(FuncFormatter(lambda tick, _: show_number(tick, 6)))
    axis.set_minor_formatter(NullFormatter())


def _zone_name(times: pd.DatetimeIndex, zone: Any) -> str:
    """Such as JST, or CET/CEST across a change of the clocks. The axis's zone comes first."""
    times = times.tz_convert(zone) if isinstance(zone, tzinfo) else times
    return "/".join(dict.fromkeys(time.tzname() or f"UTC{time:%z}" for time in times))


def _meanings(labels: pd.Index[Any], axes: Axes) -> Array:
    if isinstance(labels, pd.CategoricalIndex):
        return np.asarray(places_on(axes.xaxis, labels, labels.codes))
    if labels.dtype == object:
        return np.array([label - labels[0] for label in labels], "m8[us]").view("M8[us]")
    return np.asarray(
        labels, f"M8[{labels.unit}]" if isinstance(labels, pd.DatetimeIndex) else None
    )


def place_times(
    axes: Axes, labels: pd.Index[Any], meanings: Array | None = None
) -> tuple[Array, Array]:
    """The places of sorted times, and their numbers (in days, for dates and durations)."""
    axis: Any = axes.xaxis
    labels = period_starts(labels) if isinstance(labels, pd.PeriodIndex) else labels
    meanings = _meanings(labels, axes) if meanings is None else meanings
    name, dated = str(labels.name), meanings.dtype.kind == "M"
    elapsed = meanings - meanings[0] if dated else meanings
    x = numbers = elapsed / (np.timedelta64(1, "D") if elapsed.dtype.kind == "m" else 1.0)
    if isinstance(labels, pd.CategoricalIndex):
        label_ticks(axis, x, labels, len(x) // 16 + 1, rotation=45, ha="right")
    elif dated and labels.dtype == object:
        # matplotlib cannot place cftime's dates, so count days from the first one drawn here.
        if not isinstance(axis.units, type(labels[0])):
            axis.set_units(labels[0])
        x = numbers + (labels[0] - axis.units).total_seconds() / 86_400
        label_ticks(axis, *_model_ticks(labels, x))
    elif dated:
        times = pd.DatetimeIndex(labels)
        if not axis.have_units():
            _use_dates(axis, times.tz or timezone.utc)
        x = np.asarray(axis.convert_units(times), float)
        name += "" if times.tz is None else f" ({_zone_name(times, axis.units)})"
    elif axis.isDefault_majloc and np.array_equal(x, np.rint(x)):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    label_axis(axis, name + " (days)" * (meanings.dtype.kind == "m"))
    return x, numbers


def _use_dates(axis: Any, zone: tzinfo) -> None:
    dates: Any = matplotlib.dates
    axis.axis_date(zone)
    if axis.isDefault_majloc:
        axis.set_major_locator(dates.AutoDateLocator(zone, minticks=3, maxticks=7))
    if axis.isDefault_majfmt:
        axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator(), zone))


def _model_ticks(labels: pd.Index[Any], x: Array) -> tuple[Any, Any]:
    """Round years, or else three of cftime's dates."""
    first, last = labels[0], labels[-1]
    if last.year - first.year < 3:
        chosen = [0, len(x) // 2, -1]
        return x[chosen], labels[chosen]
    found = MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(first.year, last.year)
    years = [int(year) for year in found if first.year <= year <= last.year]
    starts = [first.replace(year=year, month=1, day=1, hour=0) for year in years]
    return [x[0] + (start - first).total_seconds() / 86_400 for start in starts], years
