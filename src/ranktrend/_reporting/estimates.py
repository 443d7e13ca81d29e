"""The estimates and summaries in one row of a result, as the text that tables and reports share."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core._notes import PHRASES, Note
from ..core._trend.seasons import slope_step
from .rows import Record, ResultRows
from .wording import Attrs, show_label, show_number, show_numbers, show_period, significance_level

# Each estimate's value under no effect.
NO_EFFECT = {
    "ratio": 1,
    "percent": 0,
    "effect": 0.5,
    "difference": 0,
    "correlation": 0,
    "slope": 0,
    "shift": 0,
    "concordance": 2 / 3,
    "additive": 0,
}
# A date is claimed only where a step is this likely, and not a straight line.
LIKELY_STEP = 0.9
ADJUSTED_NAMES = {
    "pvalue_fwer": "adjusted p",
    "pvalue_bh": "BH-adjusted p",
    "pvalue_by": "BY-adjusted p",
    "pvalue_holm": "Holm-adjusted p",
}
_SHARES_OF_VARIANCE = {
    "additive": "heritability",
    "shared": "shared environment",
    "unique": "unique environment",
}
# What a column of related values may be called, if it is to lend its name to them.
_KINDS_OF_SET = ("family", "litter", "pair", "case", "patient", "subject", "sample", "specimen")


class Estimate(NamedTuple):
    """What an estimate is called, its number, its unit, and its interval if it has one."""

    name: str
    number: str
    unit: str
    interval: str


def has(row: Record, *names: str) -> bool:
    return all(pd.notna(row.get(name, np.nan)) for name in names)


def estimates_in(row: Record, rows: ResultRows, win_odds: bool = False) -> dict[str, Estimate]:
    """The row's estimates by their column. On logarithms, a ratio or percent stands for a shift."""
    attrs, found = rows.attrs, {}
    per = shown_period(attrs)[0]
    adjusted = "adjusted " * ("n_a" in row and bool({"baseline", "covariates"} & attrs.keys()))
    on_logs, of_slopes = "ratio" in row or "percent" in row, "slope_a" in row

    def add(
        column: str, name: str, unit: str = "", scale: float = 1, bounded: bool = False
    ) -> None:
        if not has(row, column):
            return
        numbers = np.array([row.get(column + end, np.nan) for end in ("", "_low", "_high")], float)
        null = 0 if column == "concordance" else NO_EFFECT.get(column, 0)
        with np.errstate(divide="ignore", over="ignore"):
            numbers = scale * per_shown_period(numbers, column, attrs)
            if column == "effect" and win_odds:
                numbers, null, name, bounded = numbers / (1 - numbers), 1, "win odds", False
        number, low, high = show_numbers(numbers[0], numbers[1], numbers[2], null, bounded)
        number = "unbounded" if np.isinf(numbers[0]) else number
        interval = "" if np.isnan(numbers[1:]).all() else f"{low} to {high}"
        found[column] = Estimate(name, number, unit, interval)

    if has(row, "last_before"):
        times: list[Any] = [row.get(f"last_before{end}") for end in ("", "_low", "_high")]
        if all(isinstance(time, pd.Timestamp) for time in times) and _is_vague(times):
            times = [time.date() for time in times]
        date, low, high = map(show_label, times)
        found["last_before"] = Estimate("last time before the step", date, "", f"{low} to {high}")
    add("percent", "change", f"% {per}")
    if not on_logs:
        add("slope", "slope", f"{_unit_of('slope', rows)} {per}")
    if "measure" in attrs:
        # An interaction.
        gap = "probability" if attrs["measure"] == "effect" else "difference"
        add("ratio", "ratio of ratios")
        if not on_logs or gap == "probability":
            unit = _unit_of("difference", rows)
            add("difference", f"change in the {gap}", unit, bounded=gap == "probability")
    elif of_slopes:
        add("ratio", "ratio of growth factors", f" {per}")
        if not on_logs:
            add("shift", "difference in slope", f"{_unit_of('shift', rows)} {per}")
    else:
        add("ratio", f"{adjusted}ratio")
        if is_yes_no(row) and not on_logs:
            add("shift", f"{adjusted}difference", " percentage points", 100)
        elif not on_logs:
            name = (
                "change" if "n_subjects" in row or "last_before" in row else f"{adjusted}difference"
            )
            add("shift", name, _unit_of("shift", rows))
        add("difference", "difference", bounded="correlation_a" in row)
    if "n_higher" not in row and not (is_yes_no(row) and "shift" in row and not win_odds):
        higher = "tau" if is_by_tau(row, attrs) else "slope" if of_slopes else "value"
        higher += " within a subject" * ("n_subjects" in row)
        add("effect", f"probability of a higher {higher}", bounded=True)
    for column in ("correlation", "correlation_a", "correlation_b"):
        add(column, "intraclass correlation", bounded=True)
    add("concordance", "rank concordance", bounded=True)
    for column, name in _SHARES_OF_VARIANCE.items():
        add(column, name, bounded=True)
    return found


def _is_vague(dates: list[Any]) -> bool:
    """Whether the time of day means nothing beside the interval."""
    return bool(dates[2] - dates[1] > pd.Timedelta(days=10))


def claims_a_change(row: Record, attrs: Attrs) -> bool:
    return bool(row.get("pvalue", 1) <= significance_level(attrs))


def claims_a_step(row: Record, attrs: Attrs) -> bool:
    return claims_a_change(row, attrs) and row.get("step_probability", 0) > LIKELY_STEP


def is_by_tau(row: Record, attrs: Attrs) -> bool:
    return attrs.get("summary") == "tau" or PHRASES[Note.COMPARED_BY_TAU] in row["note"]


def per_shown_period(numbers: Any, name: str, attrs: Attrs) -> Any:
    """Estimates of this name, changed to the period of `shown_period` if they depend on it."""
    periods = shown_period(attrs)[1]
    if periods == 1 or name not in ("slope", "shift", "percent", "ratio"):
        return numbers
    if name == "percent":
        return 100 * ((1 + numbers / 100) ** periods - 1)
    return numbers**periods if name == "ratio" else numbers * periods


def shown_period(attrs: Attrs) -> tuple[str, float]:
    """What slopes are shown per, and how many of the result's own periods that is."""
    if "slope_shown_per" in attrs and attrs.get("slope_per") == "day":
        return show_period(attrs["slope_shown_per"]), slope_step(attrs["slope_shown_per"], True)
    return show_period(attrs.get("slope_per")), 1.0


def _unit_of(column: str, rows: ResultRows) -> str:
    """The unit of the values, after a space, if it is known. That of a slope loses its period."""
    unit = rows.units.get(column, "")
    if "slope_per" in rows.attrs:
        unit = re.sub(r"^0\.1 (?=.* year-1$)| (\(.*\)|\S+)-1$", "", unit)
    return f" {unit}" if unit not in ("", "1") else ""


def is_yes_no(row: Record) -> bool:
    """A share of yes stands in the place of a median, and has no quartiles."""
    sides = [side for side in "ab" if has(row, f"median_{side}") and f"q1_{side}" in row]
    return bool(sides) and all(
        0 <= row[f"median_{side}"] <= 1 and not (has(row, f"q1_{side}") or has(row, f"q3_{side}"))
        for side in sides
    )


def counts_only_seen(attrs: Attrs) -> bool:
    """Whether n counts just the values seen, which the groups' summaries describe."""
    return attrs.get("dropout") in ("auto", "predict", "reference", "ignore", None)


def group_summary(row: Record, side: str, rows: ResultRows) -> tuple[str, str]:
    """A group's median and its quartiles, or its count and its percent, or its median slope."""
    attrs, n = rows.attrs, row.get(f"n_{side}", np.nan)
    if has(row, f"slope_{side}"):
        slope = row[f"slope_{side}"] * shown_period(attrs)[1]
        return (
            show_number(100 * math.expm1(slope)) + "%" if "ratio" in row else show_number(slope)
        ), ""
    numbers = [float(row.get(f"{name}_{side}", np.nan)) for name in ("median", "q1", "q3")]
    if is_yes_no(row):
        percent = "" if np.isnan(numbers[0]) else f"{round(100 * numbers[0], 1):g}%"
        is_seen = counts_only_seen(attrs)
        return (
            (f"{round(n * numbers[0]):,}", percent)
            if percent and is_seen and n > 0
            else (percent, "")
        )
    if f"median_{side}" not in row or not n > 0:
        return "", ""
    lacking = "not reached" if attrs.get("scores") == "logrank" else "censored"
    median, low, high = (lacking if np.isnan(x) else show_number(x) for x in numbers)
    return median, f"{low} to {high}" if (low, high) != (lacking, lacking) else ""


def named_kind_of_set(column: object) -> str | None:
    name = str(column).lower().replace("famid", "family")
    return next((kind for kind in _KINDS_OF_SET if name.startswith(kind[:5])), None)


def kind_of_set(rows: ResultRows) -> str:
    """What the sets of related values are called. They may be families, or the cases of raters."""
    table = rows.table
    if named := named_kind_of_set(rows.attrs.get("group")):
        return named
    if "n_subjects" in table and "n_groups" in table:
        return "pair" if table["n_subjects"].equals(2 * table["n_groups"]) else "set"
    first_trait = str(rows.attrs.get("members")).partition("]")[0]
    return "pair" if first_trait.count(", ") == 1 else "set"


def counts_in(row: Record, rows: ResultRows) -> dict[str, float]:
    """The row's counts by their noun, but for those of the two sides of a pair."""
    nouns = {"n_subjects": "subject", "n_groups": "group", "n_times": "time"}
    if "correlation" in row or "concordance" in row or "additive" in row:
        nouns = {"n_groups": kind_of_set(rows), "n_subjects": "value"}
    elif "n_variables" not in row and "n_subjects" not in row:
        nouns["n_times"] = "value"
    if "analysis" in rows.attrs and "time" not in rows.attrs:
        nouns.pop("n_times", None)
    nouns |= {"n_variables": "variable", "n_levels": "level"}
    return {noun: row[name] for name, noun in nouns.items() if has(row, name)}


def plain_note(note: str, rows: ResultRows) -> str:
    """The note without what only a caller needs, and without the options that old results list."""
    kept = [part for part in note.split("; ") if "(dropout=" not in part and "pvalue_" not in part]
    text = "; ".join(re.sub(r"[:,] (use|prefer|name|for sites,) .*", "", part) for part in kept)
    # An interval that is open at one end is still printed.
    text, kind = text.replace("no interval: ", ""), kind_of_set(rows)
    return text if kind == "family" else text.replace("families", f"{kind}s")
