"""What becomes of a subject after its last value."""

from typing import Literal, NamedTuple

import numpy as np

from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._ranks import rank_bounds

Dropout = Literal["ignore", "drop", "highest", "lowest", "carry"]


class FollowUp(NamedTuple):
    values: Measurements
    n_dropouts: Array
    note: Array


def apply_dropout(values: Measurements, rule: str) -> FollowUp:
    """Apply the rule to (unit, time, subject). Empty times and subjects stay empty."""
    present = values.present
    n_units, n_times, n_subjects = values.shape
    if present.all():
        return FollowUp(values, np.zeros(n_units, np.int64), np.zeros(n_units, np.int32))
    held, enrolled = present.any(axis=2, keepdims=True), present.any(axis=1, keepdims=True)
    times = np.arange(n_times, dtype=np.int32)[:, None]
    last = np.where(present, times, -1).max(axis=1, keepdims=True)
    gone = held & enrolled & (times > last)
    affected = np.any(gone, axis=1)
    n_dropouts = affected.sum(axis=1)
    cells = (held & enrolled).sum(axis=(1, 2))
    note = flag(Note.TIMES_DO_NOT_LINE_UP, 2 * present.sum(axis=(1, 2)) < cells)

    if rule == "drop":
        affected = np.any(held & enrolled & ~present, axis=1)
        values = values.where(~affected[:, None])
    elif rule == "carry":
        values = values.map(lambda end: np.where(gone, np.take_along_axis(end, last, 1), end))
    elif rule != "ignore":
        # Ranks leave room beyond the extremes, which infinite values would not.
        beyond = 2 * n_subjects + n_times - last if rule == "highest" else last - n_times
        values = rank_bounds(values).map(lambda end: np.where(gone, beyond, end))
    note |= flag(Note[f"DROPOUT_{rule.upper()}"], affected.any(axis=1))
    return FollowUp(values, n_dropouts, note)
