"""A result's estimates with their confidence intervals: as a forest plot, or over time."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._reporting.estimates import NO_EFFECT, per_shown_period, shown_period
from .._reporting.rows import named_in, read_rows
from .._reporting.wording import (
    show_bare_pvalue,
    show_design,
    show_estimate,
    show_group,
    show_key,
    show_label,
    show_level,
    show_number,
    show_value_name,
)
from ..core._capacity import Cap
from ..core._measurements import Array
from ..core._options import check_choice
from . import _style as style
from ._functions import Palette
from ._style import place_times

_ADJUSTED = ["pvalue_holm", "pvalue_by", "pvalue_bh", "pvalue_fwer"]


class Estimates(NamedTuple):
    name: str
    # The columns estimate, low and high; and the plain and one adjusted p-value, by their names.
    rows: pd.DataFrame
    # What tells the rows apart, but for the comparison and the time.
    keys: pd.DataFrame
    # The key whose labels may each have a unit of measurement. Blank if there are no keys.
    variable: pd.Series[Any]
    # Such as "b vs a", or blank.
    comparison: pd.Series[Any]
    time: pd.Series[Any] | None
    attrs: dict[Hashable, Any]
    # The unit of measurement, which only xarray knows.
    unit: str | None
    notes: pd.Series[Any]
    # The group that each comparison takes its colour from.
    group_b: pd.Series[Any]
    # Such as "10 vs 20", or blank.
    counts: list[str]

    @property
    def has_unit(self) -> bool:
        """Whether the estimate is in the unit of the values. Chances and correlations are not."""
        of_shifts = self.name == "difference" and self.attrs.get("measure") == "shift"
        return of_shifts or self.name in ("slope", "shift")


def choose_estimate(table: Iterable[Hashable], name: str | None) -> str:
    found = [e for e in NO_EFFECT if {e, f"{e}_low", f"{e}_high"} <= set(table)]
    if not found:
        raise ValueError(
            "This has no estimate with limits. Give the result of trend_by_variable, "
            "growth_effects, growth_interaction, intrapair, or a method that compares pairs."
        )
    if name is not None and name not in found:
        raise ValueError(f"estimate: this result has limits for {found}, not for {name!r}.")
    return name or found[0]


def read_estimates(result: Any, name: str | None) -> Estimates:
    table, keys, attrs, units, _ = found = read_rows(result)
    name = choose_estimate(table, name)
    if table.empty:
        raise ValueError("There are no rows to plot.")
    if attrs.get("analysis") == "growth_interaction" and table[name].isna().all():
        raise ValueError("There is no difference to draw. Run it with test='ordered'.")
    ends = {name: "estimate", f"{name}_low": "low", f"{name}_high": "high"}
    rows = table[[*ends, *_pvalue_columns(table)]].astype(float).rename(columns=ends)
    rows[_ENDS] = per_shown_period(rows[_ENDS], name, attrs)

    time = _pop_time(keys, attrs) if attrs.get("analysis") == "growth_effects" else None
    comparison = group_b = blank = pd.Series("", keys.index)
    if pair := found.pair:
        a, group_b = map(keys.pop, pair)
        show = partial(show_group, found.paired_by) if found.paired_by else show_label
        comparison = pd.Series([" vs ".join(map(show, ba)) for ba in zip(group_b, a, strict=True)])
    # Once the pair is gone, all that `pvalue_fwer` covers is variables. Unnamed, they come last.
    variables = named_in(attrs, ["variable", "fwer_over"], keys) or list(keys)
    variable = keys[variables[-1]] if variables else blank
    unit, notes = units.get(name), table["note"]
    return Estimates(
        name, rows, keys, variable, comparison, time, attrs, unit, notes, group_b, _counts(table)
    )


def _counts(table: pd.DataFrame) -> list[str]:
    kinds = [["n_b", "n_a"], ["n_groups"], ["n_subjects"], ["n_times"], []]
    counts = table[next(names for names in kinds if set(names) <= set(table))].to_numpy(float)
    return [" vs ".join(f"{count:,.0f}" for count in row) for row in counts]


def _pvalue_columns(table: pd.DataFrame) -> list[str]:
    """The plain p-value, and one adjusted p-value if it differs."""
    plain = ["pvalue"] if "pvalue" in table else []
    adjusted = [name for name in _ADJUSTED if name in table][:1]
    if plain and adjusted and table[adjusted[0]].equals(table["pvalue"]):
        return plain
    return plain + adjusted


def _pop_time(keys: pd.DataFrame, attrs: dict[Hashable, Any]) -> pd.Series[Any] | None:
    """Take out the key to draw along: that of `delta` or of the times, if it has several values."""
    names = [*named_in(attrs, ["time"], keys), *["delta"] * ("delta" in keys)]
    if not (names := [name for name in names if keys[name].nunique() > 1]):
        return None
    group = show_group(attrs.get("group"), attrs.get("delta_group"))
    name = f"added to leavers' predicted values in {group}" if names[-1] == "delta" else names[-1]
    return keys.pop(names[-1]).rename(name)


Scale = Literal["auto", "common", "own"]
FOREST_ROWS = Cap(
    200, "rows in a forest plot", "Select some first, as with result.nsmallest(40, 'pvalue')."
)
# The most comparisons that get a panel each, and the inches of a row.
_SIDE_BY_SIDE, _ROW = 3, 0.18
_ENDS = ["estimate", "low", "high"]
_MEANINGS = {"effect": "probability of a higher value", "difference": "difference in correlation"}
_MEANINGS["additive"] = "heritability"
_PVALUES = {"pvalue": "p", "pvalue_fwer": "adjusted p", "pvalue_holm": "p (Holm)"}
_PVALUES |= {"pvalue_bh": "p (BH)", "pvalue_by": "p (BY)"}
_NO_EFFECT: dict[str, Any] = {"color": "0.5", "linewidth": 0.8, "linestyle": "--", "zorder": 1}


def draw_effects(found: Estimates, scale: Scale, palette: Palette, ax: Axes | None) -> Figure:
    check_choice("scale", scale, Scale)
    if scale == "own" and not found.has_unit:
        raise ValueError(f"scale: the {found.name} has no unit, so all variables share its scale.")
    separate = scale == "own" or (scale == "auto" and found.has_unit and found.unit is None)
    first = ~found.comparison.duplicated()
    looks = dict(
        zip(
            found.comparison[first],
            style.looks(found.group_b[first].tolist(), palette),
            strict=True,
        )
    )
    if found.time is None:
        return _draw_forest(found, separate, looks if palette is not None else {}, ax)
    return _draw_over_time(found, found.time, separate, looks, ax)


def _remarks(found: Estimates) -> list[str]:
    value = found.attrs.get("value", ", ")
    is_one = ", " not in str(value) and "variable" not in found.attrs
    parts = [f"for {show_value_name(value)}" * is_one, show_design(found.attrs)]
    return [f"estimates {', '.join(filter(None, parts))}" * any(parts), style.footnote(found.notes)]


def _axis_name(found: Estimates) -> str:
    name, per = _MEANINGS.get(found.name, found.name), found.attrs.get("slope_per")
    if "measure" in found.attrs:
        across = found.attrs.get("across") or found.attrs.get("time")
        gap = "ratio" if found.name == "ratio" else found.attrs["measure"]
        name = f"{'fold ' * (gap == 'ratio')}change in {gap} across {across}"
        name += (
            f"\n(from first to last of {found.attrs['levels']})" if "levels" in found.attrs else ""
        )
    if per and found.name == "effect":
        return "probability of a higher slope"
    if found.unit and found.has_unit:
        shown_per = found.attrs.get("slope_shown_per", "day")
        return f"{name}, {found.unit.replace('day-1', f'{shown_per}-1')}"
    if per and found.name == "shift":
        name = "shift in slope"
    if found.has_unit and found.attrs.get("log"):
        name += " of the logarithm"
    return (
        f"{name} {shown_period(found.attrs)[0]}"
        if per and (found.has_unit or found.name in ("ratio", "percent"))
        else name
    )


def _joined(found: Estimates) -> pd.Series[Any]:
    """Each row's keys as text, after the names of their factors. Variables need none."""
    keys, variable = found.keys, found.attrs.get("variable")
    columns = [
        [show_key(None if name == variable else name, label) for label in keys[name]]
        for name in keys
    ]
    return pd.Series([", ".join(row) for row in zip(*columns, strict=True)] or "", keys.index)


def _numbers(found: Estimates) -> Array:
    """Each row's estimate and confidence limits. On a logarithmic axis, 0 is infinitely low."""
    numbers = found.rows[_ENDS].to_numpy()
    return np.where(numbers == 0, -np.inf, numbers) if found.name == "ratio" else numbers


def _span(numbers: Array, name: str) -> tuple[float, float]:
    finite = np.append(numbers[np.isfinite(numbers)], NO_EFFECT[name])
    low, high = finite.min(), finite.max()
    if name == "ratio":
        factor = (high / low if high > low else 2) ** 0.08
        return low / factor, high * factor
    margin = 0.08 * ((high - low) or 1)
    return low - margin, high + margin


def _draw_intervals(
    axes: Axes, places: Array, numbers: Array, span: tuple[float, float], colour: str, upright: bool
) -> None:
    """Draw estimates with their intervals. An infinite one ends in an arrow at the edge."""

    def mark(chosen: Array, values: Array, label: str, marker: str, **look: Any) -> None:
        x, y = (places[chosen], values[chosen])[:: 1 if upright else -1]
        style.mark(axes, x, y, label, marker, color=colour, ms=4.5, clip_on=False, **look)

    estimate, low, high = np.clip(numbers, *span).T
    low, high = np.where(np.isnan([low, high]), estimate, [low, high])
    (axes.vlines if upright else axes.hlines)(places, low, high, color=colour, linewidth=1.2)
    finite, lacking = np.isfinite(numbers[:, 0]), np.isnan(numbers[:, 1:]).any(axis=1)
    mark(finite & ~lacking, estimate, "_estimate", "o")
    mark(finite & lacking, estimate, "no interval", "o", markerfacecolor="white")
    for sign, edge, arrow in zip((-1, 1), span, "v^" if upright else "<>", strict=True):
        chosen = (numbers == sign * np.inf).any(axis=1)
        is_ratio = (axes.get_yscale() if upright else axes.get_xscale()) == "log"
        end = 0 if is_ratio and sign < 0 else sign * np.inf
        mark(chosen, np.full(len(places), edge), f"to {show_number(end)}", arrow)


def _on_separate_scales(numbers: Array, variable: pd.Series[Any]) -> Array:
    """Divide each variable's numbers by its typical interval width, or else by their size."""
    finite = pd.DataFrame(np.where(np.isfinite(numbers), numbers, np.nan))
    codes = pd.factorize(variable)[0]
    width = (finite[2] - finite[1]).replace(0, np.nan).groupby(codes).transform("median")
    largest = finite.abs().max(axis=1).groupby(codes).transform("max").replace(0, np.nan)
    return np.asarray(numbers / width.fillna(4 * largest).fillna(1).to_numpy()[:, None])


def _as_text(found: Estimates) -> dict[str, list[str]]:
    """The columns beside a forest plot, by their heading."""
    bounded = not found.has_unit and found.name not in ("ratio", "percent")
    estimates = [
        show_estimate(x, low, high, NO_EFFECT[found.name], bounded)
        for x, low, high in found.rows[_ENDS].to_numpy()
    ]
    estimates = [
        text + style.dagger([note]) for text, note in zip(estimates, found.notes, strict=True)
    ]
    texts = {"n": found.counts} if any(found.counts) else {}
    texts[f"estimate ({show_level(found.attrs)})"] = estimates
    one_sided = found.attrs.get("alternative") in ("greater", "less")
    for name in found.rows.columns[3:]:
        heading = _PVALUES[name] + ", one-sided" * one_sided
        texts[heading] = [show_bare_pvalue(pvalue, found.attrs) for pvalue in found.rows[name]]
    return texts


def _draw_forest(
    found: Estimates, separate: bool, looks: dict[str, dict[str, Any]], ax: Axes | None
) -> Figure:
    labels, column = _joined(found), found.comparison
    if ax is not None or labels.nunique() == 1 or column.nunique() > _SIDE_BY_SIDE:
        labels, column = (labels + ", " + column).str.strip(", "), pd.Series("", column.index)
    # Rows with one label, as in results that were joined, still get a line each.
    repeat = labels.groupby([labels, column]).cumcount()
    place, lines = pd.factorize(pd.MultiIndex.from_arrays([labels, repeat]))
    FOREST_ROWS.check(len(lines))
    numbers, null = _numbers(found), NO_EFFECT[found.name]
    name = _axis_name(found)
    separate = separate and found.variable.nunique() > 1
    if separate:
        numbers = _on_separate_scales(numbers, found.variable)
        name += f"\n(each {found.variable.name} on its own scale)"
    span, titles, texts = _span(numbers, found.name), column.unique(), _as_text(found)
    inches = np.array(
        [0.2 + 0.063 * max(map(len, [head, *cells])) for head, cells in texts.items()]
    )
    width = (2.8 if len(titles) == 1 else 2.0) + inches.sum()
    margin = 0.07 * max(map(len, labels)) / len(titles) + 0.2
    height = _ROW * len(lines) + 0.6
    figure, panels = style.panels(len(titles), width + margin, height, ax, len(titles))
    # The intervals take the left `share` of a panel, and the text the rest.
    # The text shrinks if the user's axes are narrow.
    width = width if ax is None else ax.bbox.width / figure.dpi
    shrink = min(1, 0.65 * width / inches.sum())
    share = 1 - shrink * inches.sum() / width
    if earlier := panels[0].spines["bottom"].get_bounds():
        places = panels[0].xaxis.get_transform().transform([*earlier, *panels[0].get_xlim()])
        share = min(share, np.ptp(places[:2]) / np.ptp(places[2:]))
    starts = share + shrink * (0.15 + np.cumsum([0, *inches[:-1]])) / width
    names, first = [label for label, _ in lines], 0
    if known := style.labels_on(panels[0].yaxis):
        # Rows go under those of an earlier figure, unless they match those of a neighbour.
        beside = [*known.values()] == names and not panels[0].has_data()
        first = 0 if beside else int(max(known)) + 2
    place += first

    for axes, title in zip(panels, titles, strict=True):
        rows = np.flatnonzero(column == title)
        for stripe in first + np.arange(0, len(lines), 2):
            axes.axhspan(stripe - 0.5, stripe + 0.5, color="0.95", linewidth=0, zorder=0)
        if found.name == "ratio":
            style.use_log_scale(axes.xaxis, np.array(span))
        axes.axvline(null, **_NO_EFFECT)
        for pair in found.comparison[rows].unique() if looks else [None]:
            own = rows[found.comparison[rows] == pair] if looks else rows
            colour = looks[str(pair)]["color"] if looks else style.PALETTE[0]
            _draw_intervals(axes, place[own], numbers[own], span, colour, upright=False)
        axes.update_datalim([(end, first) for end in span])
        shared = axes.get_shared_x_axes().get_siblings(axes)
        low, high = min(a.dataLim.x0 for a in shared), max(a.dataLim.x1 for a in shared)
        ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)
        right = low + (high - low) / share
        if found.name == "ratio":
            right = low * (high / low) ** (1 / share)
            ticks = (
                axes.xaxis.get_major_locator().tick_values(low, high) if high > 5 * low else ticks
            )
            axes.set_xticks([], minor=True)
        axes.set_xticks([0] if separate else [tick for tick in ticks if low <= tick <= high])
        axes.set(yticks=[], ylim=(first + len(lines) - 0.5, -0.5))
        axes.set_xlim(low, right)
        write = partial(style.write, axes, coords=("axes fraction", "data"), fontsize=8 * shrink)
        for start, (head, cells) in zip(starts, texts.items(), strict=True):
            write(head, (start, first - 0.5), offset=(0, 8))
            for row in rows:
                write(cells[row], (start, place[row]), offset=(0, 0))
        axes.spines["left"].set_visible(False)
        axes.spines["bottom"].set_bounds(low, high)
        axes.tick_params(axis="y", length=0)
        axes.set_xlabel(name, x=share / 2, **style.plain(name))
        if title:
            axes.set_title("", x=0, ha="left", pad=18, fontsize=9, weight="bold")
            style.set_heading(axes, title)
    style.label_ticks(panels[0].yaxis, first + np.arange(len(lines)), names)
    style.add_key(figure, ax, [], *_remarks(found))
    return figure


def _draw_over_time(
    found: Estimates,
    times: pd.Series[Any],
    separate: bool,
    looks: dict[str, dict[str, Any]],
    ax: Axes | None,
) -> Figure:
    if isinstance(times.iloc[0], str) and not isinstance(times.dtype, pd.CategoricalDtype):
        # In xarray, ordered labels are plain text, in their order.
        times = times.astype(pd.CategoricalDtype(pd.Index(times.unique()), ordered=True))
    moment, labels = pd.factorize(times, sort=True)
    panel, titles = pd.factorize(_joined(found))
    pair, pairs = pd.factorize(found.comparison)
    numbers, null = _numbers(found), NO_EFFECT[found.name]
    width, height = (6.0, 3.4) if len(titles) == 1 else (3.6, 2.5)
    figure, panels = style.panels(len(titles), width, height, ax)
    for number, (axes, title) in enumerate(zip(panels, titles, strict=True)):
        moments, _ = place_times(axes, pd.Index(labels, name=times.name))
        # Comparisons stand a little apart, so that their intervals do not hide one another.
        apart = min(0.6 * np.diff(moments).min() / len(pairs), 0.012 * np.ptp(moments))
        x = moments[moment] + apart * (pair - (len(pairs) - 1) / 2)
        span = _span(numbers[panel == number] if separate else numbers, found.name)
        if found.name == "ratio":
            style.use_log_scale(axes.yaxis, np.array(span))
        axes.axhline(null, **_NO_EFFECT)
        for code in range(len(pairs)):
            rows, look = np.flatnonzero((panel == number) & (pair == code)), looks[pairs[code]]
            rows = rows[np.argsort(x[rows])]
            axes.plot(x[rows], numbers[rows, 0], linewidth=1, **look)
            _draw_intervals(axes, x[rows], numbers[rows], span, look["color"], upright=True)
            for at in x[rows[found.notes[rows] != ""]]:
                top = ("data", "axes fraction")
                style.write(
                    axes, style.DAGGER, (at, 1), top, (0, -5), ha="center", color=look["color"]
                )
        axes.update_datalim([(x[0], end) for end in span])
        axes.margins(y=0)
        style.label_values(axes, f"{_axis_name(found)} ({show_level(found.attrs)})", [])
        style.set_heading(axes, title)
    entries = [(name, {"marker": "o", **looks[name]}) for name in pairs if name]
    style.add_key(figure, ax, entries, *_remarks(found))
    return figure
