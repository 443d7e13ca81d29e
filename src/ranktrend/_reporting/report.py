"""A result in prose: its methods, a line for each row, and what the rows show together."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core._notes import PHRASES, Note
from ..core._pvalues.corrections import adjust_pvalues
from .estimates import LIKELY_STEP, plain_note
from .methods import describe_adjustments, describe_endpoints, describe_methods
from .rows import ResultRows
from .sentences import Finding, tipping_points
from .wording import count_notes, join_words, show_count, significance_level

_IN_METHODS = PHRASES[Note.WITHIN_MONTHS]
_ERRORS = {
    "pvalue_holm": "the family-wise error",
    "pvalue_by": "the false discovery rate",
    "pvalue_bh": "the false discovery rate",
}


def write_report(rows: ResultRows, max_rows: int | None) -> str:
    table, is_grid = rows.table, len(rows.free_dims) > 1 and "pvalue" in rows.table
    if not rows.is_test and "auc" not in table:
        raise ValueError("report needs the result of a test, with its p-values or its limits.")
    methods = (
        describe_methods(rows) + describe_adjustments(rows)
        if rows.is_test
        else describe_endpoints(rows)
    )
    lines = [" ".join(f"{sentence}." for sentence in methods if sentence), ""]
    notes = table["note"].map({note: plain_note(note, rows) for note in set(table["note"])})
    order = np.arange(len(table) * rows.is_test)
    if is_grid:
        lines += _survivors(rows)
        order = np.argsort(table["pvalue"].to_numpy(float), kind="stable")
    # A note that all rows have is said once.
    shared = [note for note, count in count_notes(notes) if count == len(order) > 1]
    if "analysis" in rows.attrs and all(_IN_METHODS in note for note in notes):
        shared.append(_IN_METHODS)
    shown, unsaid = order[:max_rows], [note for note in shared if note != _IN_METHODS]
    for place, (keys, row) in zip(shown, rows.records(shown), strict=True):
        own = [note for note in notes[place].split("; ") if note and note not in shared]
        lines.append(" ".join(Finding(keys, row, rows).sentences() + _noted("Note", own)))
    lines += tipping_points(rows) + _noted("Note on every result", unsaid)
    if left := len(order) - len(shown):
        lines.append(f"{show_count(left, 'more result')} of {len(table):,} not shown.")
    for note, count in count_notes(notes.drop(shown)):
        lines += _noted(f"Note on {count:,} of those", [note] * (note not in shared))
    return "\n".join(lines if len(table) else [*lines, "The result has no rows."]).rstrip()


def _noted(lead: str, notes: list[str]) -> list[str]:
    return [f"{lead}: {'; '.join(notes)}."] * bool(notes)


def _survivors(rows: ResultRows) -> list[str]:
    """How many cells of a grid survive the result's adjustment, or Benjamini and Hochberg's."""
    table, level, lines = rows.table, significance_level(rows.attrs), []
    column = next((name for name in _ERRORS if name in table), "pvalue_bh")
    estimate = next((name for name in ("slope", "shift") if name in table), None)
    has_tests = "test" in rows.keys and ", " in rows.attrs.get("test", "")
    tests = rows.keys["test"] if has_tests else pd.Series("", table.index)
    for test, own in table.groupby(tests, sort=False):
        adjusted = own[column] if column in own else adjust_pvalues(own["pvalue"].to_numpy(), "bh")
        kept = own[adjusted <= level]
        by = f" by the {test} test" * bool(test)
        method = "" if column in own else " (Benjamini and Hochberg 1995)"
        text = (
            f"Of {show_count(own['pvalue'].count(), 'cell')} tested{by}, {len(kept):,} survived "
            f"control of {_ERRORS[column]} at {100 * level:g}%{method}"
        )
        if estimate and len(kept) and not rows.pair:
            signs = kept["tau" if "tau" in kept else estimate]
            text += ": " + join_words(
                [f"{(signs > 0).sum():,} rose", f"{(signs < 0).sum():,} fell"]
            )
        if "step_probability" in kept:
            n_steps = (kept["step_probability"] > LIKELY_STEP).sum()
            text += f". In {n_steps:,} of those a step was clearly likelier than a straight line"
        lines.append(f"{text}.")
    return lines
