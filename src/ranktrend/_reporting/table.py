"""A result as the table that a paper prints."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .estimates import (
    ADJUSTED_NAMES,
    claims_a_change,
    claims_a_step,
    counts_in,
    counts_only_seen,
    estimates_in,
    group_summary,
    has,
    is_yes_no,
    plain_note,
    shown_period,
)
from .rows import LEVELS, Record, ResultRows
from .wording import (
    capitalised,
    plural,
    show_bare_pvalue,
    show_group,
    show_label,
    show_level,
    show_number,
    show_value_name,
)

# A row's text by its place among the columns, and its heading.
Cells = dict[tuple[int, str], str]
_KEYS, _COMPARED, _REFERENCE, _SUMMARIES, _ESTIMATES, _TESTS, _NOTES = range(7)
_OTHER_COUNTS = {
    "n_higher": "Rose",
    "n_lower": "Fell",
    "n_dropouts": "Dropouts",
    "n_censored": "Censored",
}
_ONLY_IF_ANY = ("n predicted", "Dropouts", "Censored")


def write_table(rows: ResultRows, win_odds: bool) -> pd.DataFrame:
    """The first key is the index, since tables of text cannot print an index of several levels."""
    if win_odds and ("effect" not in rows.table or "n_higher" in rows.table):
        raise ValueError("win_odds: this result has no `effect` between groups to give as odds.")
    names = _names_of_sides(rows)
    found = []
    for keys, row in rows.records():
        cells = _keys(keys, rows, names)
        if rows.is_test:
            cells |= _summaries(row, rows, names) | _estimates(row, rows, names, win_odds)
            cells |= _tests(row, rows)
        else:
            shown = {name: x for name, x in row.items() if name != "note" and name not in keys}
            cells |= _plain_columns(shown)
        found.append(cells | {(_NOTES, "Note"): plain_note(row["note"], rows)})
    used = dict.fromkeys(
        column
        for cells in found
        for column, text in cells.items()
        if text and not (text == "0" and column[1].startswith(_ONLY_IF_ANY))
    )
    places = dict.fromkeys(column for cells in found for column in cells)
    columns = sorted((column for column in places if column in used), key=lambda column: column[0])
    # A hyphen is the minus sign that LaTeX and spreadsheets read.
    texts = [[cells.get(column, "").replace("−", "-") for column in columns] for cells in found]
    table = pd.DataFrame(texts, columns=[heading for _, heading in columns], dtype=str)
    if columns and columns[0][0] == _KEYS:
        return table.iloc[:, 1:].set_axis(pd.Index(table.iloc[:, 0]))
    return table.set_axis([show_value_name(rows.attrs.get("value", ""))] * len(table))


def _plain_columns(row: Record) -> Cells:
    """The columns of a result that is no test. A time that was not reached takes its mark."""
    texts = {name: _show(entry) for name, entry in row.items()}
    if "time_to" in texts and (mark := texts.pop("time_to_mark", "")):
        texts["time_to"] = f"{mark} {texts['time_to']}"
    if "auc" not in row:
        return {(_SUMMARIES, show_value_name(name)): text for name, text in texts.items()}
    return {
        (_SUMMARIES, "n" if name == "n_times" else capitalised(show_value_name(name))): text
        for name, text in texts.items()
    }


def _show(entry: Any) -> str:
    if pd.isna(entry):
        return ""
    return show_number(entry, 4) if isinstance(entry, float) else show_label(entry)


def _names_of_sides(rows: ResultRows) -> dict[str, str]:
    """The groups a and b by their names, if all rows have the same."""
    return {
        side: show_group(rows.paired_by, rows.keys[key].tolist()[0])
        for side, key in zip("ab", rows.pair, strict=False)
        if rows.keys[key].nunique() == 1 and rows.pair != LEVELS
    }


def _heading(words: str, side: str, names: dict[str, str]) -> tuple[int, str]:
    name = names.get(side, "test group" if side == "b" else "reference group")
    return _COMPARED if side == "b" else _REFERENCE, f"{words}, {name}"


def _keys(keys: Record, rows: ResultRows, names: dict[str, str]) -> Cells:
    cells: Cells = {}
    for name, label in keys.items():
        if name not in rows.pair:
            heading = "" if isinstance(name, int) else show_label(name)
            heading = capitalised(heading) if heading.isalpha() and heading.islower() else heading
            cells[_KEYS, heading] = show_label(label) if pd.notna(label) else ""
        elif name == rows.pair[0] and (len(names) < 2 or "measure" in rows.attrs):
            a, b = (show_group(rows.paired_by, keys[key]) for key in rows.pair)
            cells[_KEYS, "Comparison"] = f"{b} vs {a}"
    return cells


def _summaries(row: Record, rows: ResultRows, names: dict[str, str]) -> Cells:
    cells, is_seen = {}, counts_only_seen(rows.attrs)
    summary = ("Yes (%)" if is_yes_no(row) else "Median (IQR)") + " of those seen" * (not is_seen)
    if "slope_a" in row:
        summary = f"Median slope {shown_period(rows.attrs)[0]}"
    sizes = {"n": "n" if is_seen else "n with dropouts", "n_predicted": "n predicted"}
    for side in "ba":
        for name, words in sizes.items():
            if has(row, f"{name}_{side}"):
                cells[_heading(words, side, names)] = f"{int(row[f'{name}_{side}']):,}"
        centre, spread = group_summary(row, side, rows)
        cells[_heading(summary, side, names)] = centre + f" ({spread})" * bool(spread)
    counts = {} if "n_a" in row else counts_in(row, rows)
    for place, (noun, count) in enumerate(counts.items()):
        cells[_SUMMARIES, capitalised(plural(noun)) if place else "n"] = f"{int(count):,}"
    for name, heading in _OTHER_COUNTS.items():
        cells[_SUMMARIES, heading] = f"{int(row[name]):,}" if has(row, name) else ""
    cells[_SUMMARIES, "Median"] = show_number(row["median"]) if has(row, "median") else ""
    return cells


def _estimates(row: Record, rows: ResultRows, names: dict[str, str], win_odds: bool) -> Cells:
    cells, level = {}, show_level(rows.attrs)
    for column, estimate in estimates_in(row, rows, win_odds).items():
        unit = estimate.unit
        if unit and not unit.startswith(" per "):
            unit = f", {unit.strip()}"
        place = (
            _ESTIMATES,
            capitalised(estimate.name) + unit + f" ({level})" * (f"{column}_low" in row),
        )
        if column.endswith(("_a", "_b")):
            place = _heading(f"Correlation ({level})", column[-1], names)
        cells[place] = estimate.number + f" ({estimate.interval})" * bool(estimate.interval)
    if has(row, "step_probability"):
        is_change = claims_a_change(row, rows.attrs)
        if "last_before" in row and not claims_a_step(row, rows.attrs):
            # The date comes first.
            cells[next(iter(cells))] = "no clear step" if is_change else "no clear change"
        # It weighs a step against a line, which presumes that there is a change.
        cells[_ESTIMATES, "Probability of a step"] = f"{row['step_probability']:.2f}" * is_change
    has_intervals = any(str(name).endswith("_low") for name in row)
    # The statistic of the combined test is itself a p-value, and would be taken for the result.
    if has(row, "statistic") and not has_intervals and "combined" not in rows.attrs.get("test", ""):
        cells[_ESTIMATES, "Statistic"] = show_number(row["statistic"])
        cells[_ESTIMATES, "df"] = show_number(row["dof"]) if has(row, "dof") and row["dof"] else ""
    return cells


def _tests(row: Record, rows: ResultRows) -> Cells:
    headings = {"pvalue": "p"} | {name: capitalised(ADJUSTED_NAMES[name]) for name in rows.adjusted}
    headings["pvalue_homogeneity"] = "p for homogeneity"
    return {
        (_TESTS, heading): show_bare_pvalue(row[name], rows.attrs)
        for name, heading in headings.items()
        if has(row, name)
    }
