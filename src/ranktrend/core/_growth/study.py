"""A batch of growth studies, and the parts of it that single comparisons need."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .. import _capacity as capacity
from .._groups.design import Design, pairs_as_units
from .._groups.prediction import count_points
from .._measurements import Array, Measurements
from .._options import Options
from .._results import Columns
from .dropout import NOBODY, FollowUp, Rules, follow_up


@dataclass(frozen=True)
class Study:
    """Subjects in groups who were measured at the same times, with the rules for dropouts."""

    values: Measurements  # (..., subject, time)
    design: Design
    rules: Rules
    # The times before this one are the baseline.
    first: int = 0
    # (..., subject): the level of a second factor.
    across: Array | None = None

    @classmethod
    def of(cls, values: Measurements, design: Design, rules: Rules, first: int = 0) -> Study:
        """Check the size of a study, and broadcast its design to the values."""
        n_subjects, n_times = values.shape[-2:]
        capacity.SUBJECTS.check(n_subjects)
        capacity.TIMES.check(n_times)
        capacity.CELLS.check(n_subjects * n_times)
        capacity.check_covariates(design.n_covariates, (n_subjects, n_times))
        shape = values.shape[:-1]
        if rules.codes.shape not in ((), shape, shape[-1:], (1, *shape[-1:])):
            raise ValueError(f"reason must have one label per subject, shape {shape[-1:]}.")
        rules = rules.map(lambda part: np.broadcast_to(part, shape))
        return cls(values, design.broadcast(shape), rules, first)

    @property
    def batch(self) -> tuple[int, ...]:
        return self.values.shape[:-2]

    @property
    def cost(self) -> int:
        """The array elements that one unit takes."""
        cells = math.prod(self.values.shape[-2:])
        if self.rules.predict_any:
            cells = count_points(np.isnan(self.values.low).swapaxes(-1, -2))
        return cells * self.design.copies

    @property
    def n_times(self) -> int:
        """The number of times that are tested, which leaves out the baseline."""
        return self.values.shape[-1] - self.first

    def reported_times(self, options: Options) -> Array:
        """The places among the tested times that `at` selects, or all of them."""
        return np.arange(self.n_times) if options.at is None else options.at - self.first

    def with_control(self, options: Options) -> Study:
        """Mark the control group, if leavers are to follow it."""
        if "reference" not in options.dropout_rules:
            return self
        rules = replace(self.rules, is_control=self.design.group == options.control)
        return replace(self, rules=rules)

    def with_delta(self, by_group: Mapping[int, float]) -> Study:
        """Say what is added to the predicted values of each group's leavers."""
        amounts = [np.where(self.design.group == code, x, 0) for code, x in by_group.items()]
        return replace(self, rules=replace(self.rules, delta=np.sum(amounts, axis=0)))

    def after_baseline(self, options: Options) -> Options:
        """Drop the baseline's entries from a list of scores that has one for every time."""
        scores = options.scores
        if isinstance(scores, list | tuple) and len(scores) == self.values.shape[-1]:
            return options.but(scores=scores[self.first :])
        return options

    def follow_up(self, options: Options) -> FollowUp:
        return follow_up(self.values.swap(), self.design, self.rules, self.first, options.textbook)

    def in_pairs(self, columns: Columns, pairs: Array) -> Iterator[tuple[Study, Columns]]:
        """Yield studies in which each pair of groups is a unit of its own, with groups 0 and 1.

        The study must have one batch axis. What the caller puts in the columns of those units is
        copied to `columns`, (unit, pair, ...).
        """
        group, (n_units, n, n_times) = self.design.group, self.values.shape
        # For each group, the places at which it has a subject in any unit.
        held = np.zeros((int(max(group.max(initial=0), pairs.max(initial=0))) + 2, n), bool)
        held[group, np.arange(n)] = True
        sizes = np.minimum(held.sum(axis=1)[pairs].sum(axis=1), n)
        costs = n_units * (sizes + n_times) * n_times * (1 + self.design.n_covariates)
        costs = costs * self.cost // max(n * n_times * self.design.copies, 1)  # For predictions.
        for some, flat in pairs_as_units(columns, pairs, np.maximum(costs, n)):
            in_pair = held[some].any(axis=1)
            size = held[some].sum(axis=(1, 2)).max()
            yield self._paired(some, np.argsort(~in_pair, kind="stable")[:, :size]), flat

    def _paired(self, pairs: Array, subjects: Array) -> Study:
        """Make a unit of each unit and pair, from that pair's row of `subjects`."""

        def taken(part: Array) -> Array:
            n_units = len(part) * len(pairs)
            return part[:, subjects].reshape(n_units, subjects.shape[1], *part.shape[2:])

        paired = self._map(taken)
        in_a, in_b = paired.design.group == np.tile(pairs.T, len(self.values))[:, :, None]
        design = replace(paired.design, group=in_b.astype(np.intp))
        return replace(paired, design=design)._with_only(in_a | in_b)

    def at_level(self, level: int) -> Study:
        """Keep the subjects at one level of `across`. The study must have one batch axis."""
        chosen = np.asarray(self.across == level)
        subjects = chosen.any(axis=0)
        cut = replace(self, across=None)._map(lambda part: part[:, subjects])
        return cut._with_only(chosen[:, subjects])

    def turned(self) -> Study | None:
        """Exchange the two groups with `across`. Return None unless that has two levels."""
        if self.across is None or len(levels := np.unique(self.across[self.across >= 0])) != 2:
            return None
        if self.rules.is_control is not None:
            # Each group would then be analysed alone, with no controls for its leavers to follow.
            return None
        design = replace(self.design, group=(self.across == levels[1]).astype(np.intp))
        return replace(self, design=design, across=self.design.group)._with_only(self.across >= 0)

    def _map(self, function: Callable[[Array], Array]) -> Study:
        """Apply a function to every array that starts with the axes (unit, subject)."""
        across = None if self.across is None else function(self.across)
        design = self.design.map(function)
        return Study(
            self.values.map(function), design, self.rules.map(function), self.first, across
        )

    def _with_only(self, subjects: Array) -> Study:
        """Make the other subjects absent, so that they do not count as dropouts either."""
        rules = replace(self.rules, codes=np.where(subjects, self.rules.codes, NOBODY))
        return replace(self, values=self.values.where(subjects[:, :, None]), rules=rules)
