"""Families, beside the null distribution of their statistic or beside other cohorts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from .._declarations.catalogue import INTRAPAIR
from .._labelled.units import Observations, Unit, split_by_unit
from .._reporting.estimates import named_kind_of_set
from .._reporting.wording import (
    plural,
    show_design,
    show_estimate,
    show_keys,
    show_label,
    show_level,
    show_pvalue,
    show_tests,
)
from ..core._intrapair.likeness import null_sample
from ..core._measurements import Array, Measurements
from . import _style as style

_COLOUR = style.PALETTE[0]
_PAIR = "pair (larger for several)", {"marker": "o", "ls": "", "color": _COLOUR, "ms": 4}
_FAMILY = "members of one set", {"marker": "o", "ms": 3, "linewidth": 0.8, "color": _COLOUR}
_COUNT = "pairs of members", {"marker": "s", "ls": "", "color": _COLOUR, "ms": 8, "alpha": 0.5}
_MOST_GRADES = 10


def draw_intrapair(data: Observations, cohorts: list[Hashable], ax: Axes | None) -> Figure:
    units, options = data.units(), data.request.options
    result = data.analyse(INTRAPAIR, test=options.tests)
    results = split_by_unit(result)
    paired = all(np.bincount(_families(unit)[1]).max(initial=0) <= 2 for unit in units)
    graded = all(_is_graded(_families(unit)[0]) for unit in units)
    draw = _draw_counts if graded else _draw_pairs if paired else _draw_families
    nulls = [] if cohorts or ax is not None else options.tests

    # Units that differ only in their cohort stand side by side, on shared axes.
    sets: dict[Any, list[int]] = {}
    for number, unit in enumerate(units):
        others = [label for name, label in unit.keys.items() if name not in cohorts]
        sets.setdefault((*others, unit.variable), []).append(number)
    across = max(map(len, sets.values())) * (1 + len(nulls))
    across = 3 if cohorts and len(sets) == 1 and across > 4 else across
    figure, panels = style.panels(len(units) * (1 + len(nulls)), 3.5, 3.4, ax, across)
    free = iter(panels)
    for numbers in sets.values():
        shared = [next(free) for _ in numbers]
        for axes, number in zip(shared, numbers, strict=True):
            unit, rows = units[number], results[number]
            if axes is not shared[0]:
                axes.sharey(shared[0])
                if paired or graded:
                    axes.sharex(shared[0])
            draw(axes, unit, data)
            count = f"{rows['n_groups'].iloc[0]:,} {'pairs' if paired else _sets(data)}"
            title = ": ".join(filter(None, [show_keys(unit.keys), count]))
            pvalues = "" if nulls else show_tests(rows, result.attrs)
            style.set_heading(
                axes,
                title + style.dagger(rows["note"]),
                *_show_likeness(rows.iloc[0], graded),
                pvalues,
            )
        for test in nulls:
            axes, pvalue = next(free), rows["pvalue"][test]
            style.set_heading(axes, show_pvalue(pvalue, result.attrs))
            axes.set_xlabel(f"{test} statistic (small: alike)")
            if not np.isnan(pvalue):
                null = null_sample(unit.values, unit.design, test, options.rng)
                _draw_null(axes, null, rows["statistic"][test])
    remarks = f"in brackets: {show_level(result.attrs)}", show_design(result.attrs)
    entry = _COUNT if graded else _PAIR if paired else _FAMILY
    style.add_key(figure, ax, [entry], *remarks, style.footnote(result["note"]))
    return figure


def _sets(data: Observations) -> str:
    column = getattr(data.table.labels.get("group"), "name", None)
    return plural(named_kind_of_set(column) or "set")


def _show_likeness(row: pd.Series[Any], graded: bool) -> list[str]:
    """Above a table of counts, the concordance would be taken for the probandwise one."""
    return [
        f"{name} {show_estimate(row[name], row[f'{name}_low'], row[f'{name}_high'], bounded=True)}"
        for name in (["correlation"] if graded else ["concordance", "correlation"])
    ]


def _families(unit: Unit) -> tuple[Measurements, Array]:
    """The values that are tested, and their families, family by family."""
    usable, family, covariates = unit.values.present, unit.design.group, unit.design.covariates
    if covariates is not None:
        usable &= ~np.isnan(covariates).any(axis=-1)
    kept = np.flatnonzero(usable & (np.bincount(family, usable)[family] > 1))
    kept = kept[np.argsort(family[kept], kind="stable")]
    return unit.values[kept], family[kept]


def _member_names(data: Observations, variable: int) -> list[str]:
    members, labels = data.request.roles.members, data.table.labels.get("subject")
    name = data.value_name(variable)
    if members is not None:
        if len(data.columns[variable]) == 2:
            trait = f"{name}: " * isinstance(members, Mapping)
            return [trait + show_label(column) for column in data.columns[variable]]
    elif data.request.roles.subject is not None and labels is not None and len(labels) == 2:
        return [f"{name}, {labels.name} {show_label(label)}" for label in labels]
    return [f"{name}, first member", f"{name}, second member"]


def _is_graded(values: Measurements) -> bool:
    n_grades = len(np.unique(values.low))
    return 0 < n_grades <= min(_MOST_GRADES, len(values) / 2) and not values.censored.any()


def _draw_counts(axes: Axes, unit: Unit, data: Observations) -> None:
    values, family = _families(unit)
    known = data.table.values.low[:, unit.variable % data.table.values.shape[1]]
    known = np.unique(known[np.isfinite(known)])
    # Panels that share their axes need the same grades.
    levels = known if len(known) <= 2 * _MOST_GRADES else np.unique(values.low)
    members = pd.DataFrame({"family": family, "grade": np.searchsorted(levels, values.low)})
    pairs = (
        members.reset_index().merge(members.reset_index(), on="family").query("index_x < index_y")
    )
    cells, names = pairs[["grade_y", "grade_x"]].to_numpy(), _member_names(data, unit.variable)
    if 2 * len(pairs) > len(members):
        # The members of larger families have no order.
        cells, name = np.sort(cells, axis=1), data.value_name(unit.variable)
        names = [f"{name}, higher of two members", f"{name}, lower of two"]
    counts = np.zeros((len(levels), len(levels)), int)
    np.add.at(counts, tuple(cells.T), 1)
    shades = LinearSegmentedColormap.from_list("", ["white", _COLOUR])
    # The root keeps the rare cells, which decide the correlation, from fading out.
    axes.imshow(
        np.sqrt(counts / counts.max()), shades, vmin=0, vmax=1.3, origin="lower", aspect="auto"
    )
    for (y, x), count in np.ndenumerate(counts):
        axes.text(x, y, f"{count:,}", ha="center", va="center", size=min(10, 50 / len(levels)))
    grades = data.grades(unit.variable)
    ticks = [grades[int(level)] if grades else f"{level:g}" for level in levels]
    for axis, name in zip((axes.xaxis, axes.yaxis), names, strict=True):
        style.label_axis(axis, name)
        style.label_ticks(axis, range(len(levels)), ticks)


def _draw_pairs(axes: Axes, unit: Unit, data: Observations) -> None:
    values = _families(unit)[0].reshape(-1, 2)
    points, censored = style.at_limits(values), values.censored.any(axis=1)
    distinct, count = np.unique(points[~censored], axis=0, return_counts=True)
    # One size for all panels, so that areas can be compared.
    area = float(np.clip(300 / np.sqrt(len(data.table)), 4, 24))
    area = min(area, 400 / count.max(initial=1))
    x, y = distinct.T
    axes.scatter(x, y, area * count, color=_COLOUR, alpha=0.55, linewidths=0)
    x, y = points[censored].T
    style.mark(axes, x, y, "censored, at its limit", "s", color=_COLOUR, mfc="white", ms=4)
    if len(shown := points[~np.isnan(points)]):
        # The diagonal also gives both axes the same range.
        ends = [shown.min(), shown.max()]
        axes.plot(ends, ends, "--", color="0.5", linewidth=0.8, zorder=0, label="equal members")
    first, second = _member_names(data, unit.variable)
    style.label_axis(axes.xaxis, first)
    style.label_values(axes, second, grades := data.grades(unit.variable))
    if grades:
        style.label_ticks(axes.xaxis, range(len(grades)), grades)


def _draw_families(axes: Axes, unit: Unit, data: Observations) -> None:
    values, family = _families(unit)
    members = pd.Series(style.at_limits(values)).groupby(family)
    place = members.median().rank(method="first")
    x = place[family].to_numpy()
    size = float(np.clip(25 / np.sqrt(len(place) + 1), 0.8, 4.5))
    axes.vlines(place, members.min(), members.max(), color=_COLOUR, alpha=0.4, linewidth=size / 3.5)
    exact = ~values.censored
    axes.plot(x[exact], values.low[exact], "o", color=_COLOUR, markersize=size, markeredgewidth=0)
    style.mark_censored(axes, x, values, _COLOUR)
    axes.set_xlabel(f"{_sets(data)}, sorted by median")
    axes.set_xticks([])
    style.label_values(axes, data.value_name(unit.variable), data.grades(unit.variable))


def _draw_null(axes: Axes, null: Array, observed: float) -> None:
    distinct = np.unique(null.round(9))
    step = np.diff(distinct).min() if len(distinct) > 1 else 1.0
    # The statistic moves in steps. Bins of a whole number of steps avoid a comb of uneven bars.
    width = step * max(np.ceil(np.ptp(distinct) / step / 40), 1)
    edges = np.arange(distinct[0] - step / 2, distinct[-1] + width, width)
    axes.hist(null, edges.tolist(), weights=np.full(len(null), 1 / len(null)), color="0.7")
    axes.axvline(observed, color=style.PALETTE[1], linewidth=2, label="observed statistic")
    axes.set_ylabel("share of regroupings")
    axes.locator_params(axis="x", nbins=4)
    axes.margins(y=0.2)
