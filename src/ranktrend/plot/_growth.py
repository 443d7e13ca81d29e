"""Curves by group."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .._declarations.catalogue import GROWTH, GROWTH_BY_TIME, GROWTH_EFFECTS
from .._declarations.roles import group_label
from .._declarations.studies import study_of
from .._labelled.units import Observations, Unit, split_by_unit
from .._reading.messages import show, some
from .._reporting.wording import (
    show_design,
    show_group,
    show_keys,
    show_number,
    show_tests,
)
from ..core._batches import take_units
from ..core._measurements import Array, Measurements
from ..core._options import check_choice
from ..core._ranks import net_ranks
from . import _style as style
from ._functions import Palette, Summary
from ._style import place_times

_COUNTED = {
    **dict.fromkeys(["ignore", "auto", "predict", "reference"], " of those still observed"),
    "drop": " of complete subjects",
    "highest": ", with dropouts ranked highest",
    "lowest": ", with dropouts ranked lowest",
    "carry": ", with last values carried on",
}
_DRAWN = {
    "median": "median and quartiles",
    "share": "share and 95% CI",
    "mean_rank": "mean rank and 95% CI",
}
# With more subjects than this, their lines fade.
_CROWD = 60


class Arm(NamedTuple):
    code: int
    label: Any
    # The label, after the name of its column if it is a number.
    name: str
    look: dict[str, Any]
    # Its place in the order of drawing.
    row: int


def read_arms(
    data: Observations, control: Hashable, order: Sequence[Any] | None, palette: Palette
) -> list[Arm]:
    """The control comes first, unless `order` places it."""
    groups = data.table.labels["group"]

    def find(argument: str, label: Any) -> int:
        if group_label(label) not in groups.tolist():
            raise ValueError(f"{argument}: {show(label)} is not among the groups, {some(groups)}.")
        return groups.tolist().index(group_label(label))

    first = [] if control is None else [find("control", control)]
    given = [find("order", label) for label in ([] if order is None else order)]
    codes = list(
        dict.fromkeys([*(c for c in first if c not in given), *given, *range(len(groups))])
    )
    labels = [groups[code] for code in codes]
    looks = style.looks(labels, palette, groups[first[0]] if first else None)
    names = [show_group(groups.name, label) for label in labels]
    return list(map(Arm, codes, labels, names, looks, range(len(codes))))


def draw_growth(
    data: Observations,
    arms: list[Arm],
    control: Hashable,
    asked: Summary,
    log: bool,
    facet: bool,
    ax: Axes | None,
) -> Figure:
    units, times = data.units(), data.table.labels["time"]
    kinds = [choose_summary(asked, u.values, bool(data.grades(u.variable)), log) for u in units]
    refuse_negative(data, log)
    joint = data.analyse(GROWTH, test=data.request.options.tests)
    sets = [[arm] for arm in arms] if facet else [arms]
    count = len(units) * len(sets)
    width, height = (6.8, 4.0) if count == 1 else (2.9, 2.7) if facet else (4.2, 3.1)
    across = len(sets) if facet and (len(units) > 1 or count <= 4) else None
    figure, panels = style.panels(count, width, height + 0.15 * len(sets[0]), ax, across)

    free, of_all_arms, stars = iter(panels), [], _differing_times(data, control)
    for unit, kind, tests in zip(units, kinds, split_by_unit(joint), strict=True):
        name, grades = data.value_name(unit.variable), data.grades(unit.variable)
        keys, own = show_keys(unit.keys), [next(free) for _ in sets]
        pvalues = show_tests(tests, joint.attrs) + style.dagger(tests["note"])
        for axes, shown in zip(own, sets, strict=True):
            if axes is not own[0]:
                axes.sharex(own[0])
                axes.sharey(own[0])
            x, _ = place_times(axes, times, data.table.roles["time"][0].meanings)
            held = with_subjects(unit, shown)
            if kind == "median":
                _draw_medians(axes, x, unit, held, log)
                style.label_values(axes, name, grades)
            else:
                _draw_means(axes, x, unit, held, kind == "share", name, grades)
            if first := unit.batch.options.baseline:
                axes.axvline(x[first - 1], ls=":", linewidth=1, color="0.4", label="baseline")
            _count_observed(axes, x, unit, held, roomy=count == 1 and ax is None)
            # A test of all arms belongs to none of their own panels.
            style.set_heading(axes, keys, shown[0].name if facet else pvalues)
            if control is not None or not facet:
                _mark_times(axes, x, times, stars(unit), None if control is None else shown)
        of_all_arms.append(f"{keys or name}: " * (len(units) > 1) + pvalues)
    if facet:
        title = figure.suptitle("", fontsize=9)
        style.set_text(title, "; ".join(of_all_arms), 0.9 * figure.bbox.width)
    rule = data.request.options.dropout
    drawn = ", or ".join(_DRAWN[kind] for kind in dict.fromkeys(kinds))
    if joint["n_dropouts"].any() or rule == "drop":
        drawn += _COUNTED.get(str(rule), ", dropouts counted by their reason")
    design = show_design(joint.attrs)
    entries = [(arm.name, {"linewidth": 2.2, **arm.look}) for arm in arms]
    style.add_key(
        figure, ax, entries, drawn, design and f"tests {design}", style.footnote(joint["note"])
    )
    return figure


def refuse_negative(data: Observations, log: bool) -> None:
    if log and (style.at_limits(data.table.values) < 0).any():
        raise ValueError("log: some values are negative. Leave `log` out.")


def _differing_times(data: Observations, control: Hashable) -> Callable[[Unit], pd.DataFrame]:
    """For a unit, the keys of the times at which an arm differs from the control, or any do."""
    # Tests at single times have none of these three options.
    plain: dict[str, Any] = {"test": (), "alternative": "two-sided", "weights": None}
    analysis = GROWTH_BY_TIME if control is None else GROWTH_EFFECTS
    result = data.analyse(analysis, **plain, control=control)
    keys = result.index[result["pvalue_fwer"] <= style.LEVEL].to_frame(index=False)

    def of(unit: Unit) -> pd.DataFrame:
        own = [
            label
            for key in unit.keys.values()
            for label in (key if isinstance(key, tuple) else [key])
        ]
        return keys[(keys.iloc[:, : len(own)] == own).all(axis=1)] if own and len(keys) else keys

    return of


def _mark_times(
    axes: Axes, x: Array, times: pd.Index[Any], keys: pd.DataFrame, arms: list[Arm] | None
) -> None:
    """Draw a row of stars for each arm in its colour, or one black row for all."""
    rows = (
        [("k", keys)]
        if arms is None
        else [(a.look["color"], keys[keys["group_b"] == a.label]) for a in arms]
    )
    label = f"adjusted p ≤ {style.LEVEL}" + " vs control" * (arms is not None)
    for row, (colour, own) in enumerate(entry for entry in rows if len(entry[1])):
        at, top = (
            x[times.get_indexer(pd.Index(own.iloc[:, -1]))],
            np.full(len(own), 0.98 - 0.035 * row),
        )
        style.mark(axes, at, top, label, "*", color=colour, transform=axes.get_xaxis_transform())


def _follow_rule(unit: Unit) -> Measurements:
    """The values (subject, time) that the test counts. Dropouts ranked at an end are infinite."""
    study = study_of(unit.batch)
    followed = take_units(study, study.batch, slice(unit.place, unit.place + 1)).follow_up(
        unit.batch.options
    )
    beyond = 0 if followed.outcomes.beyond is None else followed.outcomes.beyond
    counted = followed.values.map(lambda end: np.where(beyond, np.copysign(np.inf, beyond), end))
    # The study leaves out the times up to the baseline, which are drawn as measured.
    early = unit.values[:, : unit.values.shape[1] - counted.shape[1]]
    ends = (early.low, counted.low[0].T), (early.high, counted.high[0].T)
    return Measurements(*map(np.hstack, ends))


def with_subjects(unit: Unit, arms: list[Arm]) -> list[tuple[Arm, Array]]:
    """The arms that the unit has, and which subjects are theirs."""
    group = unit.design.group
    return [(arm, group == arm.code) for arm in arms if arm.code in group]


def _draw_medians(
    axes: Axes, x: Array, unit: Unit, arms: list[tuple[Arm, Array]], log: bool
) -> None:
    counted, shown = _follow_rule(unit), style.at_limits(unit.values)
    shown = shown[~np.isnan(shown)]
    if not len(shown):
        return
    if log and axes.get_yscale() != "symlog":
        style.use_log_scale(axes.yaxis, shown)
    last_time = np.flatnonzero(unit.values.present.any(axis=0)).max()
    crowding = float(np.clip(unit.values.any(axis=1).sum() / _CROWD, 1, 8))
    for arm, members in arms:
        colour, (centre, low, high) = arm.look["color"], medians(counted[members])
        _draw_curves(axes, x, unit.values[members], last_time, colour, crowding)
        line = np.where(np.isinf(centre), np.nan, centre)
        _draw_course(axes, x, (line, low, high), counted[members].any(axis=0), arm)
    axes.margins(y=0.1)


def _draw_curves(
    axes: Axes, x: Array, curves: Measurements, last_time: int, colour: str, crowding: float
) -> None:
    curves = curves[curves.any(axis=1)]
    y = style.at_limits(curves)
    lines = [np.column_stack([x, row])[~np.isnan(row)] for row in y]
    alpha = 0.35 / crowding**0.85
    axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.5, alpha=alpha))
    # Points too, since an outlier is lost on a faint line, and a single value has no line.
    subject, time = np.nonzero(curves.present & ~curves.censored)
    axes.plot(x[time], y[subject, time], ".", color=colour, markersize=3.5, alpha=0.7, mew=0)
    style.mark_censored(axes, x, curves, colour)
    last = np.where(curves.present, np.arange(len(x)), 0).max(axis=1)
    left = np.flatnonzero(last < last_time)
    faded: dict[str, Any] = {"markersize": 5 / crowding**0.3, "alpha": 1 / crowding**0.5}
    points = x[last[left]], y[left, last[left]]
    style.mark(axes, *points, "dropout", "x", color=colour, **faded)


def _draw_means(
    axes: Axes,
    x: Array,
    unit: Unit,
    arms: list[tuple[Arm, Array]],
    binary: bool,
    name: str,
    grades: list[Any],
) -> None:
    counted, cluster = _follow_rule(unit), unit.design.cluster
    if binary:
        # Where all values are 0, it is still the share of ones that is meant.
        levels = levels_of(unit.values)
        top = levels[-1] if levels.any() else int(len(grades) != 1)
        scores = np.where(counted.present, counted.low >= top, np.nan)
        name = f"share with {name} = {grades[int(top)] if grades else show_number(top, 6)}"
        if axes.yaxis.isDefault_majfmt:
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.update_datalim([(x[0], 0), (x[0], 1)])
    else:
        scores, name = relative_ranks(counted), f"mean rank of {name} (0 to 1)"
    axes.margins(y=0.07)
    for arm, members in arms:
        course = means(scores[members], None if cluster is None else cluster[members], binary)
        axes.update_datalim(np.column_stack([np.tile(x, 3), np.ravel(course)]))
        _draw_course(axes, x, course, counted[members].any(axis=0), arm)
    style.label_values(axes, name, [])


def _draw_course(axes: Axes, x: Array, course: Course, held: Array, arm: Arm) -> None:
    if held.any():
        look, (centre, low, high) = arm.look, (part[held] for part in course)
        style.shade(axes, x[held], low, high, look["color"])
        size = 4 if len(centre) <= 40 else 0
        axes.plot(x[held], centre, linewidth=2.2, marker="o", markersize=size, zorder=3, **look)


def _count_observed(
    axes: Axes, x: Array, unit: Unit, arms: list[tuple[Arm, Array]], roomy: bool
) -> None:
    """Count each group at the times that leave room."""
    present, times = unit.values.present, list[int]()
    held = np.flatnonzero(present.any(axis=0))
    for time in held[::-1].tolist():
        if not times or x[times[-1]] - x[time] >= np.ptp(x[held]) / (24 if roomy else 13):
            times.append(time)
    counts = [(arm, present[members][:, times].sum(axis=0)) for arm, members in arms]
    write_counts(axes, "Number observed", x[times], counts, roomy)


def write_counts(
    axes: Axes, heading: str, x: Array, counts: list[tuple[Arm, Array]], roomy: bool
) -> None:
    """A row of counts for each group, under the name of the axis."""
    under = axes.xaxis.label
    # Drawing again into the same axes replaces the counts, as it does the heading and the key.
    for note in [note for note in axes.texts if note.get_gid() == "count"]:
        note.remove()
    write = partial(style.write, axes, fontsize=7, gid="count")
    write(heading, (0, 0), ("axes fraction", under), (0, -6))
    for row, (arm, own) in enumerate(counts):
        drop, colour = -16 - 10 * row, arm.look["color"]
        name = arm.name if roomy else "■"
        write(name, (0, 0), ("axes fraction", under), (-8, drop), ha="right", color=colour)
        for place, count in zip(x, own, strict=True):
            write(str(count), (place, 0), ("data", under), (0, drop), ha="center", color=colour)


# Whole numbers are grades if they are this few, and recur this often on average.
_MOST_GRADES, _REPEATS = 7, 5
# The centre, and the lower and upper edge of the band.
Course = tuple[Array, Array, Array]


def choose_summary(asked: Summary, values: Measurements, graded: bool, log: bool) -> Summary:
    check_choice("summary", asked, Summary)
    if log and asked not in ("auto", "median"):
        raise ValueError(f"log: summary={asked!r} runs from 0 to 1. Leave out one of the two.")
    levels, censored = levels_of(values), values.censored.any()
    if asked == "share" and (len(levels) > 2 or censored):
        raise ValueError("summary='share' needs two values, none censored. Use 'mean_rank'.")
    if asked != "auto":
        return asked
    if log or censored or len(levels) < 2:
        return "median"
    few = len(levels) <= _MOST_GRADES and values.present.sum() >= _REPEATS * len(levels)
    if graded or (few and np.array_equal(levels, np.rint(levels))):
        return "share" if len(levels) == 2 else "mean_rank"
    return "median"


def levels_of(values: Measurements) -> Array:
    return np.unique(values.low[values.present])


def relative_ranks(values: Measurements) -> Array:
    """The share of all values that lie below each, with ties counting half."""
    present, ranks = values.present, np.full(values.shape, np.nan)
    if present.any():
        ranks[present] = 0.5 + net_ranks(values[present][None])[0] / (2 * present.sum())
    return ranks


def medians(curves: Measurements) -> Course:
    """Medians and quartiles. They may be infinite, and a median that censoring hides is NaN."""
    low, high = _quantile(curves.low, 0.5), _quantile(curves.high, 0.5)
    centre = np.where(low == high, low, np.nan)
    return centre, _quantile(curves.low, 0.25), _quantile(curves.high, 0.75)


def _quantile(values: Array, share: float) -> Array:
    """A quantile of each column. It does not interpolate, which fails on infinite values."""
    ordered, place = np.sort(values, axis=0), share * (~np.isnan(values)).sum(axis=0)
    times = np.arange(values.shape[1])
    with np.errstate(invalid="ignore"):
        ends = ordered[np.ceil(place).astype(int) - 1, times] + ordered[place.astype(int), times]
    return np.asarray(ends / 2)


def means(scores: Array, cluster: Array | None, binary: bool) -> Course:
    """Means of scores (subject, time) from 0 to 1, with Wilson's or Student's 95% interval."""
    present = ~np.isnan(scores)
    count = present.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, n = np.nansum(scores, axis=0) / count, count.astype(float)
        if cluster is not None:
            # The worst case: the members of a cluster are copies of one another.
            sizes = np.array([present[cluster == c].sum(axis=0) for c in np.unique(cluster)])
            n = count**2 / np.square(sizes).sum(axis=0)
        if binary:
            pull = scipy.special.ndtri(0.975) ** 2 / n
            middle = (mean + pull / 2) / (1 + pull)
            half = np.sqrt(pull * mean * (1 - mean) + pull**2 / 4) / (1 + pull)
        else:
            middle, spread = mean, np.nansum(np.square(scores - mean), axis=0) / count
            half = scipy.special.stdtrit(n - 1, 0.975) * np.sqrt(spread / (n - 1))
    return mean, np.clip(middle - half, 0, 1), np.clip(middle + half, 0, 1)
