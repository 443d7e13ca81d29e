"""Any analysis on a pandas frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._reading.keys import Key
from ..core._intervals import Array, Intervals
from ..core._progress import portion
from ..core._results import Columns, column_dtype
from ..core._trend.by_variable import summarise_trends
from .analyses import TREND_BY_VARIABLE
from .frame_results import label_rows
from .label_options import bind_options, group_label
from .packing import Axis, Packed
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
    wide_level = table.listed and "variable" not in analysis.axes
    request.refuse_clashes(
        [key.labels.name for role in unit_roles for key in table.keys[role]]
        + ["variable"] * wide_level
        + [labels.name for labels in row_labels]
    )
    options = bind_options(request, table.labels("time"), table.labels("group"))
    packed = Packed(table, unit_roles, analysis, request.duplicates, request.has_options_by_time)
    copies = len(table.variables) if wide_level else 1
    n_columns = len(row_labels[0]) if analysis.result is None else 0

    parts, done = [], 0
    for units, block in packed.blocks():
        with portion(done, block.values.low.size, packed.size):
            columns = analysis.compute(block, options)
        done += block.values.low.size
        if analysis.result is None and "variable" in packed.axes:
            columns = _spread(columns["covariance"], packed.axes["variable"], units, n_columns)
        units = (units[:, None] * copies + np.arange(copies)).ravel()
        if analysis.rows == "comparison":
            subjects, control = packed.axes["subject"], options["control"]
            parts.append(pairs_that_occur(columns, units, subjects, copies, block, control))
        elif analysis.rows in packed.axes:
            parts.append(labels_that_occur(columns, units, packed.axes[analysis.rows], copies))
        else:
            parts.append(every_result(columns, units, len(row_labels[0]) if row_labels else None))

    shape = (0, n_columns) if analysis.result is None else (0,)
    empty = {name: np.empty(shape, column_dtype(name)) for name in analysis.columns}
    nothing = np.empty(0, np.intp)
    rows = Rows.join(parts or [Rows(empty, nothing, [nothing] * len(row_labels))])
    keys = [key.take(rows.units // copies) for key in packed.unit_keys]
    keys += [Key(rows.units % copies, table.variables)] * wide_level
    keys += [Key(*level) for level in zip(rows.codes, row_labels, strict=True)]
    return label_rows(rows.columns, keys, request)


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
    packed = Packed(table, roles, TREND_BY_VARIABLE, request.duplicates)
    pieces = []
    for units, block in packed.blocks():
        assert block.time is not None
        summary = summarise_trends(block.values, block.time, request.options["summary"])
        columns = {"low": summary.low, "high": summary.high}
        if "variable" in packed.axes:
            pieces.append(labels_that_occur(columns, units, packed.axes["variable"]))
        else:
            pieces.append(every_result(columns, units, None))
    if not pieces:
        return replace(table, keys={**table.keys, "time": []})
    columns, units, codes = Rows.join(pieces)
    parts = iter(packed.unit_keys)
    keys = {role: [next(parts).take(units) for _ in table.keys[role]] for role in roles}
    keys["variable"] = [
        Key(c, k.labels) for c, k in zip(codes, table.keys["variable"], strict=True)
    ]
    values = Intervals(columns["low"], columns["high"]).reshape(len(units), len(table.variables))
    return replace(table, keys={**keys, "time": []}, values=values)


def _with_control(table: Table, control: Any) -> Table:
    """A partition may lack the control group, which others have."""
    if control is None or group_label(control) in table.keys["group"][0].labels:
        return table
    codes, labels = table.keys["group"][0]
    extended = labels.insert(len(labels), group_label(control))
    return replace(table, keys={**table.keys, "group": [Key(codes, extended)]})
