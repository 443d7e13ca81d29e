"""Which of a block's results are rows of the frame, and under which labels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core._intervals import Array
from ..core._notes import Note
from ..core._results import Columns, GrowthPairwiseResult, blank_columns
from .analyses import Block, comparisons
from .packing import Axis


class Rows(NamedTuple):
    """Results, each with its unit and its code in the levels that tell a unit's rows apart."""

    columns: Columns
    units: Array
    codes: list[Array]

    @classmethod
    def join(cls, parts: list[Rows]) -> Rows:
        if len(parts) == 1:
            return parts[0]
        columns, units, codes = zip(*parts, strict=True)
        order = np.argsort(np.concatenate(units), kind="stable")
        return cls(
            {name: np.concatenate([part[name] for part in columns])[order] for name in columns[0]},
            np.concatenate(units)[order],
            [np.concatenate(level)[order] for level in zip(*codes, strict=True)],
        )


def every_result(columns: Columns, units: Array, length: int | None) -> Rows:
    """A row for each test or wide variable; with `length` None a unit has a single one."""
    if length is None:
        return Rows(columns, units, [])
    return _flatten(columns, units, np.ones((len(units), length), bool), [np.arange(length)])


def labels_that_occur(columns: Columns, units: Array, axis: Axis, copies: int = 1) -> Rows:
    """A row for each time or variable that the table has for a unit, of which there are copies."""
    own, length = units[::copies] // copies, next(iter(columns.values())).shape[1]
    codes = axis.keys[0].codes[axis.labels_of(own, length)]
    held = axis.occurs(own, length).repeat(copies, axis=0)
    return _flatten(columns, units, held, [codes if len(codes) == 1 else codes.repeat(copies, 0)])


def pairs_that_occur(
    columns: Columns, units: Array, subjects: Axis, copies: int, block: Block, control: int | None
) -> Rows:
    """A row for each two groups that a unit has. A lone group is paired with itself, untested."""
    pairs = comparisons(block.groups, control)
    enrolled = subjects.occurs(units[::copies] // copies, block.values.shape[1])
    groups = np.where(enrolled.repeat(copies, axis=0), block.groups, -1)
    held = np.ones((len(units), len(pairs)), bool)
    for code in set(pairs.ravel()) - {control}:
        held[:, (pairs == code).any(axis=1)] &= np.any(groups == code, axis=1)[:, None]
    lone = np.flatnonzero(~held.any(axis=1) & (groups.shape[1] > 0))
    untested = blank_columns(GrowthPairwiseResult, len(lone))
    untested["note"][:] = Note.TOO_FEW_GROUPS
    alone = Rows(untested, units[lone], [groups[lone].max(axis=1, initial=0)] * 2)
    return Rows.join([_flatten(columns, units, held, list(pairs.T)), alone])


def _flatten(columns: Columns, units: Array, held: Array, codes: list[Array]) -> Rows:
    chosen = slice(None) if held.all() else held.ravel()

    def rows(array: Array) -> Array:
        return array.reshape(held.size, *array.shape[2:])[chosen]

    keys = [rows(np.broadcast_to(key, held.shape)) for key in (units[:, None], *codes)]
    return Rows({name: rows(column) for name, column in columns.items()}, keys[0], keys[1:])
