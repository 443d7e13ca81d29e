"""A result in sentences."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ..core._notes import PHRASES, Note
from ..core._pvalues.corrections import CORRECTIONS
from .methods import Attrs, describe_methods, describe_precision
from .rows import COHORTS, GROUPS, LEVELS, ResultRows, named_in
from .wording import join_words, show_estimate, show_label, show_level, show_number, show_pvalue

_FWER_COVERS = {
    "trend_by_variable": "the variables of one subject",
    "compare_trends": "the variables",
    "compare_trends_pairwise": "the variables and pairs of groups",
    "growth_by_time": "the times",
    "growth_effects": "the times and pairs of groups",
    "change_pairwise": "the pairs of levels",
    "compare_intrapair": "the pairs of cohorts",
    "growth_pairwise": "the pairs of groups",
    "growth_interaction": "the pairs of groups",
}
_COUNTS = {
    "n_subjects": "subject",
    "n_groups": "group",
    "n_times": "time",
    "n_variables": "variable",
    "n_levels": "level",
    "n_dropouts": "dropout",
}
_ADJUSTED = {"pvalue_fwer": "adjusted", "pvalue_holm": "Holm", "pvalue_bh": "BH", "pvalue_by": "BY"}


def write_report(rows: ResultRows, max_rows: int | None) -> str:
    table, attrs = rows.table, rows.attrs
    if "pvalue" not in table and not any(str(name).endswith("_low") for name in table):
        raise ValueError("report needs the result of a test, with its p-values or its limits.")
    adjusted = [name for name in _ADJUSTED if name in table]
    if (
        "pvalue_fwer" in table
        and "pvalue" in table
        and table["pvalue_fwer"].equals(table["pvalue"])
    ):
        adjusted.remove("pvalue_fwer")
    kinds = set(table["pvalue_method"]) if "pvalue_method" in table else set()
    methods = [
        *describe_methods(attrs, table),
        describe_precision(attrs, kinds, "pvalue" in table),
        *_describe_adjustments(rows, adjusted),
    ]
    lines = [" ".join(f"{sentence}." for sentence in methods if sentence), ""]
    shown = len(table) if max_rows is None else min(max_rows, len(table))
    keys = rows.keys[:shown].astype(object).to_numpy()
    for place, row in enumerate(table[:shown].to_dict("records")):
        lines.append(_sentence(row, dict(zip(rows.keys, keys[place], strict=True)), rows, adjusted))
    if left := len(table) - shown:
        lines.append(f"And {_count(left, 'more row')}, of {len(table):,}.")
        notes = Counter(note for text in table["note"][shown:] if text for note in text.split("; "))
        lines += [f"Note on {count:,} of those: {note}." for note, count in notes.most_common()]
    return "\n".join(lines if len(table) else [*lines, "The result has no rows."])


def _describe_adjustments(rows: ResultRows, adjusted: list[str]) -> list[str]:
    attrs, sentences = rows.attrs, []
    covered = _FWER_COVERS.get(attrs.get("analysis", ""), "some of the rows")
    if "time" not in attrs:
        covered = covered.replace("times and ", "")
    if "pvalue_fwer" in adjusted:
        sentences.append(f"Adjusted p-values control the family-wise error over {covered}")
    elif "pvalue_fwer" in rows.table and len(rows.table) > 1:
        sentences.append(f"Adjusting over {covered} changes none of these p-values")
    for name, correction in CORRECTIONS.items():
        if f"pvalue_{name}" in adjusted:
            sentences.append(
                f"{_ADJUSTED[f'pvalue_{name}']} p-values are adjusted by {correction.source} "
                "method over all the rows that `adjust` was given, apart for each test"
            )
    if "pvalue" in rows.table and not set(adjusted) - {"pvalue_fwer"}:
        inside = [*named_in(attrs, ["fwer_over"], rows.keys), *GROUPS, *COHORTS, *LEVELS]
        others = [
            show_label(key)
            for key in rows.keys
            if key not in inside and key != "test" and rows.keys[key].nunique() > 1
        ]
        if "pvalue_fwer" in rows.table and "fwer_over" not in attrs:
            sentences.append("They are adjusted over nothing else")
        elif others:
            sentences.append(f"No p-value is adjusted over {join_words(others, 'or')}")
    return sentences


def _sentence(
    row: dict[Any, Any], keys: dict[Any, Any], rows: ResultRows, adjusted: list[str]
) -> str:
    attrs = rows.attrs
    findings = [_tally(row), join_words(_estimates(row, rows)), _statistic(row)]
    findings.append(_pvalues(row, attrs, adjusted))
    subject, counts = _subject(keys, attrs), _counts(row)
    opening = f"{subject} ({counts})" if subject and counts else subject or counts
    text = ": ".join(filter(None, [opening, "; ".join(filter(None, findings))]))
    return f"For {text}." + (f" Note: {_note(row)}." if row["note"] else "")


def _note(row: dict[Any, Any]) -> str:
    """It says which of several intervals is missing."""
    names = [str(name).removesuffix("_low") for name in row if str(name).endswith("_low")]
    widths = {name: float(row.get(f"{name}_high", 0)) - float(row[f"{name}_low"]) for name in names}
    lacking = [f"the {name}" for name, width in widths.items() if not np.isfinite(width)]
    which = f" for {join_words(lacking, 'or')}" * bool(lacking)
    return str(row["note"]).replace("no interval:", f"no interval{which}:")


def _tally(row: dict[Any, Any]) -> str:
    """Of a change within subjects."""
    n, rose, fell = (row.get(name, np.nan) for name in ("n_subjects", "n_higher", "n_lower"))
    if not n + rose + fell > 0:
        return ""
    counts = [f"{int(count):,}" if count else "none" for count in (rose, fell, n - rose - fell)]
    return "{} rose, {} fell and {} tied".format(*counts)


def _subject(keys: dict[Any, Any], attrs: Attrs) -> str:
    named = {}
    for pair, role in ((GROUPS, "group"), (COHORTS, "cohort"), (LEVELS, "within")):
        if set(pair) <= set(keys):
            a, b = (show_label(keys[name]) for name in pair)
            named = {pair[0]: "", pair[1]: f"{attrs.get(role, '')} {b} against {a}".lstrip()}
    if not named and "control" in attrs and "test" not in keys:
        keys = keys | {"against": attrs["control"]}
    if "test" not in keys and ", " not in attrs.get("test", ", "):
        keys = keys | {"test": attrs["test"]}
    if "variable" not in keys and "variable" not in attrs and ", " not in attrs.get("value", ", "):
        keys = {"variable": attrs["value"]} | keys
    parts = []
    for name, label in keys.items():
        # An unnamed level is numbered, and a variable's label speaks for itself.
        prefix = "" if name == "variable" or isinstance(name, int) else f"{show_label(name)} "
        is_ours = name == "test" and label in attrs.get("test", "").split(", ")
        parts.append(
            f"the {label} test" if is_ours else named.get(name, prefix + show_label(label))
        )
    return ", ".join(filter(None, parts))


def _count(number: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def _counts(row: dict[Any, Any]) -> str:
    nouns = _COUNTS | (
        {"n_groups": "family", "n_subjects": "member"} if "concordance" in row else {}
    )
    nouns |= {"n_times": "value"} if "tau" in row else {}
    parts = [_count(int(row[n]), noun) for n, noun in nouns.items() if pd.notna(row.get(n, np.nan))]
    if pd.notna(row.get("n_dropouts", np.nan)):
        if PHRASES[Note.DROPOUT_DROP] in row["note"]:
            parts[-1] += " not among them"
        elif PHRASES[Note.SUBJECTS_WITHOUT_VALUES] in row["note"]:
            # Some of the dropouts are among the subjects, and some are not.
            parts.pop()
        else:
            parts[-1] += " among them"
    if pd.notna(row.get("n_censored", np.nan)) and row["n_censored"]:
        parts.append(f"{int(row['n_censored']):,} of them censored")
    if pd.notna(row.get("n_a", np.nan)) and "n_b" in row:
        noun = "family" if "correlation_a" in row else "subject"
        parts.insert(0, f"{int(row['n_b']):,} against {_count(int(row['n_a']), noun)}")
    return ", ".join(parts)


def _estimates(row: dict[Any, Any], rows: ResultRows) -> list[str]:
    attrs, per = rows.attrs, rows.attrs.get("slope_per", "unit of time")
    of_slopes, higher = "slope_a" in row, "a higher value"
    if of_slopes:
        higher = f"a higher {'tau' if PHRASES[Note.COMPARED_BY_TAU] in row['note'] else 'slope'}"
    elif attrs.get("analysis") == "change_pairwise":
        higher = "a higher value within a subject"
    change = "the difference" + " in correlation" * ("correlation_a" in row)
    if "measure" in attrs:
        across = attrs.get("across") or attrs.get("time")
        levels = attrs.get("levels", "").split(", ")
        order = f" (from the first to the last of {attrs['levels']})" if levels[1:] else ""
        order = f" ({levels[1]} against {levels[0]})" if len(levels) == 2 else order
        gap = "ratio" if "ratio" in row else attrs["measure"]
        change = f"the change in the {gap} across {across}{order}"
    names = {
        "percent": "the change",
        "slope": "the slope",
        "ratio": f"{change}, as a factor,"
        if "measure" in attrs
        else f"the ratio{f' per {per}' * of_slopes}",
        "shift": "the shift in slope" if of_slopes else "the shift",
        "effect": f"the chance of {higher}",
        "difference": change,
        "correlation": "the correlation",
        "concordance": "the concordance",
    }
    found = []
    if _tally(row):
        del names["effect"]
    for name, words in names.items():
        has_unit = name in ("slope", "shift") or (
            name == "difference" and attrs.get("measure") == "shift"
        )
        # On logarithms, the ratio or percent says it.
        if pd.isna(row.get(name, np.nan)) or (has_unit and ("ratio" in row or "percent" in row)):
            continue
        unit = f"% per {per}" if name == "percent" else ""
        if has_unit:
            unit = rows.units.get(name) or "units" + f" per {per}" * (name == "slope" or of_slopes)
            unit = " " + re.sub(r"^0\.1 (.*) year-1$", r"\1 per decade", unit)
        low, high = (float(row.get(f"{name}_{end}", np.nan)) for end in ("low", "high"))
        is_unknown = name == "difference" and "measure" not in attrs and "correlation_a" not in row
        bounded = not (has_unit or is_unknown or name in ("ratio", "percent"))
        estimate, _, limits = show_estimate(float(row[name]), low, high, bounded=bounded).partition(
            " ("
        )
        level = "" if limits == "no limits)" else f"{show_level(attrs)} "
        found.append(
            f"{words} was {estimate}{unit}" + f" ({level}{limits}" * (f"{name}_low" in row)
        )
    if pd.notna(row.get("correlation_a", np.nan)) and pd.notna(row.get("correlation_b", np.nan)):
        b, a = (f"{row[f'correlation_{side}']:.2f}".replace("-", "−") for side in "ba")
        found.insert(0, f"the correlations were {b} and {a}")
    return found


def _statistic(row: dict[Any, Any]) -> str:
    """Where no estimate with limits speaks for the test."""
    if pd.isna(row.get("statistic", np.nan)) or any(
        pd.notna(row[n]) for n in row if str(n).endswith("_low")
    ):
        return ""
    dof = row.get("dof", 0)
    freedom = f" on {show_number(float(dof))} df" if pd.notna(dof) and dof > 0 else ""
    return f"statistic {show_number(float(row['statistic']))}{freedom}"


def _pvalues(row: dict[Any, Any], attrs: Attrs, adjusted: list[str]) -> str:
    if "pvalue" not in row and not adjusted:
        return ""
    if pd.isna(row.get("pvalue", 0)):
        return "not tested"
    kind = row.get("pvalue_method")
    names = {"pvalue": kind if isinstance(kind, str) else ""} | _ADJUSTED
    return ", ".join(
        f"{names[name]} {show_pvalue(float(row[name]), attrs)}".lstrip()
        for name in ("pvalue", *adjusted)
        if pd.notna(row.get(name, np.nan))
    )
