"""Which of a block's results are rows of the frame, and under which labels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core._measurements import Array
from ..core._notes import Note
from ..core._results import Columns, GrowthPairwiseResult, blank_columns
from .analyses import Block, comparisons
from .packing import Axis


class Rows(NamedTuple):
    """Results and their code in each level. Here the first level is the place in the block."""

    columns: Columns
    codes: list[Array]

    @classmethod
    def join(cls, parts: list[Rows], n_sorted: int = 0) -> Rows:
        """All parts, in the order of the first `n_sorted` levels. It empties the parts."""
        if len(parts) == 1:
            return parts[0]
        codes = [np.concatenate(level) for level in zip(*(p.codes for p in parts), strict=True)]
        order = np.lexsort(codes[:n_sorted][::-1]) if n_sorted else slice(None)
        columns = {
            name: np.concatenate([part.columns.pop(name) for part in parts])[order]
            for name in list(parts[0].columns)
        }
        return cls(columns, [level[order] for level in codes])


def every_result(columns: Columns, length: int | None) -> Rows:
    """A row for each test or wide variable; with `length` None a unit has a single one."""
    n_units = len(next(iter(columns.values())))
    if length is None:
        return Rows(dict(columns), [np.arange(n_units)])
    return _flatten(columns, np.ones((n_units, length), bool), [np.arange(length)])


def labels_that_occur(columns: Columns, axis: Axis, units: Array) -> Rows:
    """A row for each time or variable that the table has for a unit."""
    n_units, length = next(iter(columns.values())).shape[:2]
    codes = axis.keys[0].codes[axis.labels_of(units, length)]
    held = _for_each_copy(axis.occurs(units, length), n_units)
    return _flatten(columns, held, [codes if len(codes) == 1 else _for_each_copy(codes, n_units)])


def pairs_that_occur(
    columns: Columns, subjects: Axis, units: Array, block: Block, control: int | None
) -> Rows:
    """A row for each two groups that a unit has. A lone group is paired with itself, untested."""
    pairs = comparisons(block.groups, control)
    n_units, n_subjects, _ = block.values.shape
    groups = np.where(_for_each_copy(subjects.occurs(units, n_subjects), n_units), block.groups, -1)
    held = np.ones((n_units, len(pairs)), bool)
    for code in set(pairs.ravel()) - {control}:
        held[:, (pairs == code).any(axis=1)] &= np.any(groups == code, axis=1)[:, None]
    lone = np.flatnonzero(~held.any(axis=1) & (n_subjects > 0))
    untested = blank_columns(GrowthPairwiseResult, len(lone))
    untested["note"][:] = Note.TOO_FEW_GROUPS
    alone = Rows(untested, [lone, *[groups[lone].max(axis=1, initial=0)] * 2])
    return Rows.join([_flatten(columns, held, list(pairs.T)), alone], 1)


def _for_each_copy(array: Array, n_units: int) -> Array:
    """Where a wide table's variables are tested apart, a block holds each unit once for each."""
    return array.repeat(n_units // len(array), axis=0)


def _flatten(columns: Columns, held: Array, codes: list[Array]) -> Rows:
    chosen = slice(None) if held.all() else held.ravel()

    def rows(array: Array) -> Array:
        return array.reshape(held.size, *array.shape[2:])[chosen]

    levels = [np.broadcast_to(code, held.shape) for code in (np.arange(len(held))[:, None], *codes)]
    return Rows({name: rows(column) for name, column in columns.items()}, list(map(rows, levels)))
