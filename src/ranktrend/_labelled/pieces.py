"""A large table packed a few units at a time, so that packing takes little memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ..core._measurements import Array
from ..core._progress import portion
from .analyses import Analysis, Block
from .packing import Packed
from .table import Table

Outcome = TypeVar("Outcome")

# Packing takes some 50 bytes a row and 8 a value. Each piece costs a scan of one key.
_BYTES, _MOST_PIECES = 60_000_000, 48


def map_blocks(
    function: Callable[[Packed, Array, Block], Outcome],
    table: Table,
    unit_roles: Sequence[str],
    analysis: Analysis,
    duplicates: str,
    share_time: bool = False,
) -> list[Outcome]:
    """Call the function on each block of units of one shape."""

    def pack(rows: Table) -> Packed:
        return Packed(rows, unit_roles, analysis, duplicates, share_time)

    outcomes, rows_done = [], 0
    for piece in _pieces(table, unit_roles):
        try:
            packed, done = pack(piece), 0
        except ValueError:
            if piece is not table:
                pack(table)  # The same error, counting the duplicates of the whole table.
            raise
        with portion(rows_done, len(piece.values), len(table.values)):
            for units, block in packed.blocks():
                with portion(done, block.values.low.size, packed.size):
                    outcomes.append(function(packed, units, block))
                done += block.values.low.size
        rows_done += len(piece.values)
    return outcomes


def _pieces(table: Table, unit_roles: Sequence[str]) -> Iterator[Table]:
    n_rows, n_columns = table.values.shape
    count = min(-(-n_rows * (50 + 8 * n_columns) // _BYTES), _MOST_PIECES)
    keys = [key for role in unit_roles for key in table.keys[role]]
    if count < 2 or not keys:
        yield table
        return
    codes, labels = max(keys, key=lambda key: len(key.labels))
    piece_of_label = (np.arange(len(labels)) * count // len(labels)).astype(np.int8)
    piece_of_row = piece_of_label[codes]
    for number in range(count):
        rows = np.flatnonzero(piece_of_row == number)
        if len(rows):
            adjacent = rows[-1] - rows[0] == len(rows) - 1
            yield table.take(slice(rows[0], rows[-1] + 1) if adjacent else rows)
