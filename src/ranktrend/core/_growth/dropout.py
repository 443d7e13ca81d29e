"""What becomes of a subject after its last value, and of the values up to its baseline."""

from typing import Literal, NamedTuple, get_args

import numpy as np

from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._ranks import net_ranks, rank_bounds, totals_within
from .design import Design

Dropout = Literal["ignore", "drop", "highest", "lowest", "carry"]
RULES: tuple[str, ...] = get_args(Dropout)


class FollowUp(NamedTuple):
    """The tested times, (unit, time, subject), after the dropout rules."""

    # A subject that a rule ranks holds 0 here.
    values: Measurements
    # How far beyond all measured values a rule ranks each: above them if positive.
    beyond: Array | None
    design: Design
    n_dropouts: Array
    note: Array

    @property
    def ranked(self) -> Measurements:
        """Values in the order that the rules give."""
        beyond = self.beyond
        if beyond is None:
            return self.values
        # Ranks leave room beyond the extremes, which infinite values would not.
        outside = beyond + 2 * self.values.shape[2] * (beyond > 0)
        return rank_bounds(self.values).map(lambda end: np.where(beyond != 0, outside, end))


def follow_up(values: Measurements, design: Design, rules: Array, first: int = 0) -> FollowUp:
    """Apply each subject's rule, an index into RULES. Empty times and subjects stay empty.

    The times before `first` are not tested, and a subject's last value there is a covariate.
    """
    design, present = design.numbered(), values.present
    n_units, n_times, _ = values.shape
    times = np.arange(n_times, dtype=np.int32)[:, None]
    if first:
        baseline = _at(values, _last(present[:, :first]))[:, 0].where(values[:, :first].any(axis=1))
        ranks = net_ranks(baseline, design.strata)
        design = design.with_covariate(np.where(baseline.present, ranks, np.nan))
    if present.all():
        return FollowUp(values[:, first:], None, design, *np.zeros((2, n_units), np.int64))

    last = _last(present)
    due = expected_cells(present, design.strata) & (times >= first)
    gone = due & (times > last)
    left = np.any(gone, axis=1)
    observed, before_leaving = (cells.sum(axis=(1, 2)) for cells in (due & present, due & ~gone))
    note = flag(Note.TIMES_DO_NOT_LINE_UP, 2 * observed < before_leaving)
    ruled = {rule: left & (rules == number) for number, rule in enumerate(RULES)}
    ruled["drop"] = np.any(due & ~present, axis=1) & (rules == RULES.index("drop"))
    for rule, subjects in ruled.items():
        note |= flag(Note[f"DROPOUT_{rule.upper()}"], subjects.any(axis=1))

    if ruled["carry"].any():
        values = _replace(values, gone & ruled["carry"][:, None], _at(values, last))
    if ruled["drop"].any():
        values = values.where(~ruled["drop"][:, None])
    side, beyond = ruled["highest"].astype(np.int32) - ruled["lowest"], None
    if side.any():
        # Earlier leavers lie further out.
        beyond = gone * side[:, None] * (n_times - last)
        values = _replace(values, beyond != 0, Measurements(np.zeros(())))
        beyond = beyond[:, first:]
    return FollowUp(values[:, first:], beyond, design, left.sum(axis=1), note)


def expected_cells(present: Array, strata: Array | None) -> Array:
    """For each subject with any value, the times at which its own stratum was measured."""
    held = totals_within(present, None if strata is None else strata[:, None]) > 0
    return np.asarray(held & present.any(axis=1, keepdims=True))


def _last(present: Array) -> Array:
    times = np.arange(present.shape[1], dtype=np.int32)[:, None]
    return np.asarray(np.where(present, times, -1).max(axis=1, keepdims=True, initial=-1))


def _at(values: Measurements, time: Array) -> Measurements:
    return values.map(lambda end: np.take_along_axis(end, time, axis=1))


def _replace(values: Measurements, cells: Array, new: Measurements) -> Measurements:
    upper = None if values.upper is None else np.where(cells, new.high, values.upper)
    return Measurements(np.where(cells, new.low, values.low), upper, precision=values.precision)
