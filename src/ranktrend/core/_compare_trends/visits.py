"""Subjects that each have their own visits, held one after another without padding."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _capacity as capacity
from .._batches import buckets, slices, true_positions
from .._groups.design import Design
from .._measurements import Array, Measurements
from .._options import Options
from .._trend.times import as_number, elapsed_time


class Followed(NamedTuple):
    """Series of one length without gaps, (series, visit)."""

    # Each one's unit, variable and subject.
    owners: tuple[Array, Array, Array]
    values: Measurements
    # From each one's first value.
    elapsed: Array
    # (series,) that value's time on the study's clock. Dates are no such clock, and all start at 0.
    start: Array
    # (series,) how far rounding may have moved a time.
    time_error: Array


@dataclass(frozen=True)
class Visits:
    """Values (unit, visit, variable). A subject's visits are adjacent, in order of time."""

    values: Measurements
    time: Array  # (unit, visit)
    subject: Array  # (unit, visit), a number for each subject
    per_visit: Design

    @property
    def batch(self) -> tuple[int, ...]:
        return self.values.shape[:1]

    @property
    def cost(self) -> int:
        return math.prod(self.values.shape[1:]) * self.per_visit.copies

    def as_asked(self, options: Options) -> Visits:
        """A flat chunk with its non-detects bounded at zero, unless the textbook is followed."""
        if options.textbook or options.log:
            return self
        return replace(self, values=self.values.bounded_at_zero(axis=1))

    @cached_property
    def _firsts(self) -> Array:
        """Which visits are a subject's first."""
        return np.asarray(np.diff(self.subject, axis=1, prepend=-1) != 0)

    @cached_property
    def _numbers(self) -> Array:
        """The place of each visit's subject."""
        return np.asarray(np.cumsum(self._firsts, axis=1) - 1)

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """Units, variables, and the most subjects of any unit."""
        n_subjects = int(self._firsts.sum(axis=1).max(initial=0))
        capacity.SUBJECTS.check(n_subjects)
        capacity.SUMMARIES.check(n_subjects * self.values.shape[2])
        capacity.check_covariates(self.per_visit.n_covariates, (n_subjects, self.values.shape[2]))
        return len(self.values), self.values.shape[2], n_subjects

    @cached_property
    def design(self) -> Design:
        """Of (unit, subject), and numbered."""
        visit = np.zeros(self.shape[::2], np.intp)
        units, firsts = np.nonzero(self._firsts)
        visit[units, self._numbers[units, firsts]] = firsts
        rows = np.arange(len(visit))[:, None]
        return self.per_visit.map(lambda part: np.asarray(part[rows, visit])).numbered()

    def series(self, wanted: Array | None = None) -> Iterator[Followed]:
        """All those with two values or more, or just those of the `wanted` (unit, variable)."""
        n_variables = self.values.shape[2]
        units, firsts = np.nonzero(self._firsts)
        lengths = np.diff(np.flatnonzero(self._firsts), append=self._firsts.size)
        capacity.TIMES.check(int(lengths.max(initial=0)))
        for length, alike in buckets(lengths):
            for rows in slices(len(alike), length * n_variables):
                unit, first = units[alike[rows]], firsts[alike[rows]]
                cells = unit[:, None], first[:, None] + np.arange(length)
                values, time = self.values[cells].swap().reshape(-1, length), self.time[cells]
                count = values.present.sum(axis=1)
                count *= True if wanted is None else wanted[unit].ravel()
                for n, chosen in buckets(count):
                    if n > 1:
                        owner, variable = np.divmod(chosen, n_variables)
                        visits = true_positions(values.present[chosen])
                        when = time[owner[:, None], visits]
                        index = unit[owner], variable, self._numbers[unit, first][owner]
                        start = (
                            np.zeros(len(when)) if when.dtype.kind == "M" else as_number(when[:, 0])
                        )
                        measured = values[chosen[:, None], visits]
                        yield Followed(index, measured, elapsed_time(when), start, _error(when))


def _error(time: Array) -> Array:
    if time.dtype.kind != "f":
        return np.zeros(len(time))
    error = Measurements(time).as_floats().rounding_error(axis=1)
    # Years such as 2020.25 leave float32 few digits, so none is given away.
    error = np.minimum(error, np.spacing(np.abs(time))) if time.itemsize < 8 else error
    return np.asarray(error.max(axis=1))
