"""The groups compared in each variable's trend."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._batches import run_batch
from .._growth.by_time import ByTimeOptions, fill_times
from .._growth.curves import Scoring
from .._growth.design import Design
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Plan, check_choice
from .._ranks import count_distinct, sums_by_label
from .._results import Columns, CompareTrendsResult, finish
from .summaries import Summary, summarise_subjects
from .visits import Visits

# Six visits against eight, in one of three equal arms, is where the level passes 0.055.
_FOLLOW_UP_RATIO = 1.5


@dataclass(frozen=True)
class TrendComparisonOptions:
    summary: str
    plan: Plan

    def __post_init__(self) -> None:
        check_choice("summary", self.summary, Summary)


def compare_trends(visits: Visits, options: TrendComparisonOptions) -> CompareTrendsResult:
    def fill(
        columns: Columns, values: Measurements, time: Array, subject: Array, *design: Any
    ) -> None:
        _fill(columns, Visits(values, time, subject, Design(*design)), options)

    n_units, _, n_variables = visits.values.shape
    per_visit = visits.time, visits.subject, *vars(visits.per_visit).values()
    columns = run_batch(CompareTrendsResult, visits.values, 2, (n_variables,), fill, *per_visit)
    return finish(CompareTrendsResult, columns, (n_units, n_variables))


def _fill(columns: Columns, visits: Visits, options: TrendComparisonOptions) -> None:
    summaries, design = summarise_subjects(visits, options.summary), visits.design
    fill_times(columns, summaries.intervals, design, ByTimeOptions(Scoring(), options.plan))
    known, group = ~np.isnan(summaries.value), design.group[:, None]
    columns["n_groups"][:] = count_distinct(group, known)
    columns["note"] |= flag(Note.CENSORED_LEFT_OUT, np.any(summaries.censored & ~known, axis=2))
    n_groups = int(group.max(initial=0)) + 1
    total = sums_by_label(np.where(known, np.log(summaries.spread), 0), group, n_groups)
    means = total / sums_by_label(known, group, n_groups)
    apart = np.fmax.reduce(means, axis=2) - np.fmin.reduce(means, axis=2)
    columns["note"] |= flag(Note.UNEQUAL_FOLLOW_UP, apart > np.log(_FOLLOW_UP_RATIO))
