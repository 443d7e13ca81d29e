"""A batch of growth studies, and the walk through it that all growth methods share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _limits as limits
from .._batches import run_batch
from .._measurements import Array, Measurements
from .._results import Columns
from .design import Design
from .dropout import RULES, FollowUp, follow_up


@dataclass(frozen=True)
class Study:
    values: Measurements  # (..., subject, time)
    design: Design
    # (..., subject): each one's dropout rule, as an index into RULES.
    rules: Array
    # The times before this one are the baseline.
    first: int = 0

    @classmethod
    def of(cls, values: Measurements, design: Design, dropout: str) -> Study:
        n_subjects, n_times = values.shape[-2:]
        limits.SUBJECTS.check(n_subjects)
        limits.TIMES.check(n_times)
        limits.CELLS.check(n_subjects * n_times)
        shape = values.shape[:-1]
        return cls(values, design.broadcast(shape), np.broadcast_to(RULES.index(dropout), shape))

    @property
    def batch(self) -> tuple[int, ...]:
        return self.values.shape[:-2]

    @property
    def n_times(self) -> int:
        """Those that are tested."""
        return self.values.shape[-1] - self.first

    def run(
        self,
        result: type[Any],
        rows: tuple[int, ...],
        fill: Callable[[Columns, Study], None],
        cost: int = 0,
    ) -> Columns:
        """Call `fill(columns, chunk)` on flat chunks of the batch."""

        def fill_chunk(columns: Columns, values: Measurements, rules: Array, *design: Any) -> None:
            fill(columns, Study(values, Design(*design), rules, self.first))

        design = vars(self.design).values()
        return run_batch(result, self.values, 2, rows, fill_chunk, self.rules, *design, cost=cost)

    def take(self, units: slice) -> Study:
        design = self.design.map(lambda part: part[units])
        return Study(self.values[units], design, self.rules[units], self.first)

    def follow_up(self) -> FollowUp:
        return follow_up(self.values.swap(), self.design, self.rules, self.first)

    def pair(self, a: int, b: int) -> Study:
        """A flat chunk cut down to two groups, which become 0 and 1."""
        group = self.design.group
        in_either = (group == a) | (group == b)
        subjects = in_either.any(axis=0)
        values = self.values[:, subjects].where(in_either[:, subjects, None])
        design = replace(self.design, group=(group == b).astype(np.intp))
        design = design.map(lambda part: part[:, subjects])
        return Study(values, design, self.rules[:, subjects], self.first)
