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
from .analyses import Block, Options, comparisons
from .frame_results import label_rows
from .label_options import bind_options, group_label
from .packing import Packed
from .request import Request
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
    packed = Packed(
        table, unit_roles, analysis.axes, request.duplicates, request.has_options_by_time
    )
    copies = len(table.variables) if wide_level else 1
    n_columns = len(row_labels[0]) if analysis.result is None else 0

    pieces, done = [], 0
    for units, block in packed.blocks():
        with portion(done, block.values.low.size, packed.size):
            columns = analysis.compute(block, options)
        done += block.values.low.size
        held, codes = _rows(packed, units, block, request, options, copies)
        if analysis.result is None:
            columns = {"covariance": _spread(columns["covariance"], codes[0], n_columns)}
        ids = (units[:, None] * copies + np.arange(copies)).reshape(-1, 1)
        pieces.append(_flatten(columns, ids, held, codes))

    empty = {name: np.empty(0, column_dtype(name)) for name in analysis.columns}
    if analysis.result is None:
        empty = {"covariance": np.empty((0, n_columns))}
    nothing = np.empty(0, np.intp)
    columns, ids, codes = _join(pieces or [(empty, nothing, [nothing] * len(row_labels))])
    keys = [key.take(ids // copies) for key in packed.unit_keys]
    keys += [Key(ids % copies, table.variables)] * wide_level
    keys += [Key(*level) for level in zip(codes, row_labels, strict=True)]
    return label_rows(columns, keys, request)


def _row_labels(table: Table, request: Request) -> list[pd.Index[Any]]:
    """The levels that tell one unit's rows apart."""
    rows = request.analysis.rows
    if rows == "test":
        return [pd.Index(request.tests, name="test")] if request.tests else []
    if rows == "comparison":
        return [table.keys["group"][0].labels.rename(name) for name in ("group_a", "group_b")]
    labels = table.labels(rows)
    return [table.variables if labels is None else labels]


def _rows(
    packed: Packed, units: Array, block: Block, request: Request, options: Options, copies: int
) -> tuple[Array, list[Array]]:
    """Which of a block's results are rows, (unit, result), and their codes in each level."""
    rows, n_units = request.analysis.rows, len(block.values)
    if rows == "test":
        tests = np.arange(len(request.tests or [None]))[None]
        return np.ones((n_units, tests.size), bool), [tests] if request.tests else []
    if rows == "comparison":
        pairs = comparisons(block.groups, options["control"])
        subjects = packed.axes["subject"].occurs(units, block.values.shape[1]).repeat(copies, 0)
        held = np.ones((n_units, len(pairs)), bool)
        for code in set(pairs.ravel()) - {options["control"]}:
            has_group = (subjects & (block.groups == code)).any(axis=1)
            held[:, (pairs == code).any(axis=1)] &= has_group[:, None]
        return held, [pairs[None, :, 0], pairs[None, :, 1]]
    length = block.values.shape[2]
    if rows not in packed.axes:
        return np.ones((n_units, length), bool), [np.arange(length)[None]]
    axis = packed.axes[rows]
    codes = axis.keys[0].codes[axis.labels_of(units, length)]
    held = axis.occurs(units, length).repeat(copies, axis=0)
    return held, [codes if len(codes) == 1 else codes.repeat(copies, axis=0)]


_Piece = tuple[Columns, Array, list[Array]]


def _flatten(columns: Columns, ids: Array, held: Array, codes: list[Array]) -> _Piece:
    chosen = slice(None) if held.all() else held.ravel()

    def rows(array: Array) -> Array:
        if array.ndim == 1:
            return array[chosen]
        whole = (
            np.broadcast_to(array, held.shape + array.shape[2:])
            if array.shape[:2] != held.shape
            else array
        )
        return whole.reshape(held.size, *array.shape[2:])[chosen]

    return {name: rows(c) for name, c in columns.items()}, rows(ids), [rows(c) for c in codes]


def _join(pieces: list[_Piece]) -> _Piece:
    if len(pieces) == 1:
        return pieces[0]
    columns, ids, codes = zip(*pieces, strict=True)
    order = np.argsort(np.concatenate(ids), kind="stable")
    return (
        {name: np.concatenate([part[name] for part in columns])[order] for name in columns[0]},
        np.concatenate(ids)[order],
        [np.concatenate(level)[order] for level in zip(*codes, strict=True)],
    )


def _spread(matrices: Array, codes: Array, n_columns: int) -> Array:
    """Give each unit's matrix a column for every variable of the table."""
    spread = np.zeros((*matrices.shape[:2], n_columns))
    np.put_along_axis(spread, np.broadcast_to(codes[:, None], matrices.shape), matrices, axis=2)
    return spread


def _summarise(table: Table, request: Request) -> Table:
    """Replace each subject's series by its summary, in a table without time."""
    roles = ("by", "group", "subject")
    packed = Packed(table, roles, ("time", "variable"), request.duplicates)
    pieces = []
    for units, block in packed.blocks():
        assert block.time is not None
        summary = summarise_trends(block.values, block.time, request.options["summary"])
        columns = {"low": summary.low, "high": summary.high}
        if "variable" in packed.axes:
            held, codes = _rows(packed, units, block, request, {}, 1)
            pieces.append(_flatten(columns, units[:, None], held, codes))
        else:
            pieces.append((columns, units, []))
    if not pieces:
        return replace(table, keys={**table.keys, "time": []})
    columns, units, codes = _join(pieces)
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
