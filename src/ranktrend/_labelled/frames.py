"""Any analysis on a pandas frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._reading.keys import Key
from ..core._measurements import Array
from ..core._results import Columns, column_dtype
from ..core._trend.summaries import Summaries, summarise_trends
from .analyses import TREND_BY_VARIABLE, Block
from .frame_results import label_rows
from .label_options import bind_options, group_label
from .packing import Axis, Packed
from .pieces import map_blocks
from .request import Request
from .rows import Rows, every_result, labels_that_occur, pairs_that_occur
from .table import Table, read_table


def analyse_frame(
    frame: pd.DataFrame, request: Request, groupers: Sequence[pd.Series[Any]] = ()
) -> Any:
    analysis = request.analysis
    table = read_table(frame, request, groupers)
    if request.partial:
        table = _with_control(table, request.options.get("control"))
    unit_roles = ["by", "variable" if analysis.has_groups else "subject"]
    if analysis.summarises:
        unit_roles, table = ["by"], _summarise(table, request)
    row_labels = _row_labels(table, request)
    unit_labels = [key.labels for role in unit_roles for key in table.keys[role]]
    wide_labels = [table.variables] if table.listed and "variable" not in analysis.axes else []
    levels = unit_labels + wide_labels + row_labels
    request.refuse_clashes(labels.name for labels in levels)
    options = bind_options(request, table.labels("time"), table.labels("group"))
    copies = len(table.variables) if wide_labels else 1
    n_columns = len(row_labels[0]) if analysis.result is None else 0

    def analyse_block(packed: Packed, units: Array, block: Block) -> Rows:
        columns = analysis.compute(block, options)
        if analysis.result is None and "variable" in packed.axes:
            columns = _spread(columns["covariance"], packed.axes["variable"], units, n_columns)
        if analysis.rows == "comparison":
            subjects = packed.axes["subject"]
            rows = pairs_that_occur(columns, subjects, units, block, options["control"])
        elif analysis.rows in packed.axes:
            rows = labels_that_occur(columns, packed.axes[analysis.rows], units)
        else:
            rows = every_result(columns, len(row_labels[0]) if row_labels else None)
        unit, copy = np.divmod(rows.codes[0], copies)
        keys = [key.codes[units[unit]] for key in packed.unit_keys] + [copy] * len(wide_labels)
        return Rows(rows.columns, keys + rows.codes[1:])

    by_time = request.has_options_by_time
    parts = map_blocks(analyse_block, table, unit_roles, analysis, request.duplicates, by_time)
    if not parts:
        shape = (0, n_columns) if analysis.result is None else (0,)
        empty = {name: np.empty(shape, column_dtype(name)) for name in analysis.columns}
        parts = [Rows(empty, [np.empty(0, np.intp)] * len(levels))]
    rows = Rows.join(parts, len(unit_labels + wide_labels))
    return label_rows(rows.columns, list(map(Key, rows.codes, levels)), request)


def _row_labels(table: Table, request: Request) -> list[pd.Index[Any]]:
    """The levels that tell one unit's rows apart."""
    rows = request.analysis.rows
    if rows == "test":
        return [pd.Index(request.tests, name="test")] if request.tests else []
    if rows == "comparison":
        return [table.keys["group"][0].labels.rename(name) for name in ("group_a", "group_b")]
    labels = table.labels(rows)
    return [table.variables if labels is None else labels]


def _spread(matrices: Array, variables: Axis, units: Array, n_columns: int) -> Columns:
    """Give each unit's matrix a column for every variable of the table."""
    codes = variables.keys[0].codes[variables.labels_of(units, matrices.shape[1])]
    spread = np.zeros((*matrices.shape[:2], n_columns))
    np.put_along_axis(spread, np.broadcast_to(codes[:, None], matrices.shape), matrices, axis=2)
    return {"covariance": spread}


def _summarise(table: Table, request: Request) -> Table:
    """Replace each subject's series by its summary, in a table without time."""
    roles = ("by", "group", "subject")

    def summarise_block(packed: Packed, units: Array, block: Block) -> Rows:
        assert block.time is not None
        columns = vars(summarise_trends(block.values, block.time, request.options["summary"]))
        rows = every_result(columns, None)
        if "variable" in packed.axes:
            rows = labels_that_occur(columns, packed.axes["variable"], units)
        keys = [key.codes[units[rows.codes[0]]] for key in packed.unit_keys]
        return Rows(rows.columns, keys + rows.codes[1:])

    parts = map_blocks(summarise_block, table, roles, TREND_BY_VARIABLE, request.duplicates)
    if not parts:
        return replace(table, keys={**table.keys, "time": []})
    columns, levels = Rows.join(parts)
    codes = iter(levels)
    keys = {
        role: [Key(next(codes), key.labels) for key in table.keys[role]]
        for role in (*roles, "variable")
    }
    values = Summaries(**columns).reshape(-1, len(table.variables))
    return replace(table, keys={**keys, "time": []}, values=values)


def _with_control(table: Table, control: Any) -> Table:
    """A partition may lack the control group, which others have."""
    if control is None or group_label(control) in table.keys["group"][0].labels:
        return table
    codes, labels = table.keys["group"][0]
    extended = labels.insert(len(labels), group_label(control))
    return replace(table, keys={**table.keys, "group": [Key(codes, extended)]})
