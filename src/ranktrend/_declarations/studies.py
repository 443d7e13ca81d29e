"""From a batch to the input that each family of tests takes, with checks of the study's design."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core._arguments import read_time
from ..core._change import Repeated
from ..core._compare_trends.summaries import Visits
from ..core._endpoints import Courses
from ..core._groups.design import Design
from ..core._growth.dropout import NOBODY, RULES, read_rules
from ..core._growth.study import Study
from ..core._intrapair.entry_errors import flag_members_apart, is_entered_twice, members_are_copies
from ..core._intrapair.families import Members
from ..core._measurements import Array
from ..core._notes import Note, flag
from ..core._options import Options
from ..core._ranks import count_distinct, tie_runs
from ..core._results import declared_columns
from ..core._trend.sampling import Sampling
from .label_options import time_as_number, times_as_numbers
from .roles import (
    SUBJECT_LABELS,
    Batch,
)


def _role(batch: Batch, name: str) -> Array | None:
    """A role's entry for each subject or visit of each unit, if the role was given."""
    if (entries := batch.roles.get(name)) is None:
        return None
    return np.broadcast_to(entries, batch.values.shape[:2] + entries.shape[2:])


def sampling_of(batch: Batch) -> Sampling:
    shape, month = batch.values.shape[:2], None
    time = read_time(batch.roles["time"], shape)
    if time.dtype.kind == "M":
        month = np.broadcast_to(_months(batch.labels["time"])[batch.codes["time"]], shape)
    strata, covariates, cluster = (_role(batch, n) for n in ("strata", "covariates", "cluster"))
    return Sampling(batch.values, time, strata, covariates, cluster, batch.cycle, month)


def _months(dates: Any) -> Array:
    """The calendar month of each date, counted from a January, in its own zone and calendar."""
    if dates.dtype == object:
        return np.array([12 * date.year + date.month - 1 for date in dates], np.int64)
    return np.asarray(12 * np.asarray(dates.year) + np.asarray(dates.month) - 1, np.int64)


def design_of(batch: Batch) -> Design:
    group = np.broadcast_to(batch.roles["group"], batch.values.shape[:2])
    return Design(group, *(_role(batch, name) for name in ("strata", "cluster", "covariates")))


def visits_of(batch: Batch) -> Visits:
    design = design_of(batch)
    time, subject = (
        np.broadcast_to(batch.roles[n], design.group.shape) for n in ("time", "subject")
    )
    return Visits(batch.values, time, subject, design)


def courses_of(batch: Batch) -> Courses:
    labels, options = batch.labels, batch.options
    baseline, until = (
        np.nan if given is None else time_as_number(name, given, labels)
        for name, given in (("baseline", options.baseline), ("until", options.until))
    )
    if until <= baseline:
        raise ValueError(
            f"until: the period would end at {options.until}. Name a time after the baseline."
        )
    numbers = times_as_numbers(labels["time"])
    time = np.broadcast_to(numbers[batch.codes["time"]], batch.values.shape)
    return Courses(batch.values, time, numbers.min(initial=np.inf), baseline, until)


def study_of(batch: Batch) -> Study:
    rules = read_rules(batch.options.dropout, batch.roles.get("reason"))
    codes = _allow_for_padding(rules.codes, batch) if batch.dense else rules.codes
    rules = replace(rules, codes=np.where(batch.occurs("subject"), codes, NOBODY))
    study = Study.of(batch.values, design_of(batch), rules, batch.options.baseline or 0)
    return replace(study, across=_role(batch, "across")).with_control(batch.options)


def _allow_for_padding(codes: Array, batch: Batch) -> Array:
    """In a grid, a subject whose cells are all NaN may be padding, and gets no dropout rule."""
    reason = batch.roles.get("reason")
    if batch.values.shape[1] > len(batch.labels["subject"]):
        # In a grid of arms by animals, only a value or a reason shows a subject.
        shown = batch.values.any(axis=2) | (reason is not None and pd.notna(reason))
        return np.where(shown, codes, RULES.index("ignore"))
    if batch.options.dropout in ("highest", "lowest"):
        shown = batch.values.any(axis=2)
        elsewhere = batch.occurs("subject") & ~shown & shown.any(axis=0)
        if np.any((elsewhere.sum(axis=1) >= shown.sum(axis=1)) & (shown.sum(axis=1) > 4)):
            raise ValueError(
                "dropout: half of the subjects are all NaN in one analysis of this grid but not in "
                "all, which looks like padding. Analyse the table data.to_dataframe().dropna() "
                "with `by`."
            )
    return codes


def with_weights(batch: Batch) -> Options:
    """The options, with the weights as an array for this batch."""
    weights = batch.options.weights
    return batch.options if weights is None else batch.options.but(weights=weights.of(batch))


def repeated_of(batch: Batch) -> Repeated:
    levels = np.broadcast_to(batch.codes["within"], batch.values.shape[::2])
    return Repeated(batch.values, levels, _role(batch, "cluster"))


def members_of(batch: Batch) -> Members:
    label = batch.codes.get(SUBJECT_LABELS)
    label = None if label is None else np.broadcast_to(label, batch.values.shape)
    return Members(batch.values, design_of(batch), _role(batch, "cohort"), label)


def with_time_codes(result: Any, batch: Batch) -> Any:
    """Turn the places on each unit's time axis, which the core gives, into the times' codes."""
    codes = batch.codes["time"]
    for name, column in declared_columns(type(result)).items():
        if column.unit == "time" and codes.size:
            places = getattr(result, name).reshape(len(batch.values), -1)
            found = np.take_along_axis(codes, np.nan_to_num(places).astype(np.intp), axis=1)
            places[:] = np.where(np.isnan(places), np.nan, found)
    return result


def flag_reused_subject_ids(compute: Callable[[Batch], Any]) -> Callable[[Batch], Any]:
    """Add a note if the groups use the same subject ids, since that may be a crossover trial."""

    def checked(batch: Batch) -> Any:
        result = compute(batch)
        if SUBJECT_LABELS not in batch.codes:
            return result
        note = flag(Note.SAME_SUBJECT_LABELS, _most_labels_recur(batch))
        return replace(result, note=(result.note.T | note).T)

    return checked


def _most_labels_recur(batch: Batch) -> Array:
    """Whether over half of a unit's subject ids have values in every group."""
    present = batch.values.any(axis=2)
    label, group, _ = np.broadcast_arrays(
        batch.codes[SUBJECT_LABELS], batch.codes["group"], present
    )
    n_groups, width = count_distinct(group, present), np.int64(group.max(initial=0)) + 1
    cells = np.sort(np.where(present, label * width + group, -1), axis=1)
    # Each id now occurs once for each group that has it.
    labels = np.sort(np.where(np.diff(cells, prepend=-1) > 0, cells // width, -1), axis=1)
    start, stop = tie_runs(labels)
    everywhere = count_distinct(labels, stop - start == n_groups[:, None])
    return np.asarray((n_groups > 1) & (2 * everywhere > count_distinct(label, present)))


def check_families(result: Any, batch: Batch) -> Any:
    """Refuse pairs that were entered twice, and note members that hold different quantities."""
    values, members = batch.values, batch.names.members
    if is_entered_twice(values, batch.roles["group"]):
        raise ValueError(
            "The pairs seem to be entered twice, which would double the sample. Keep one row for "
            "each pair or member, as with drop_duplicates on the pair's identifier."
        )
    averaged = batch.duplicates in ("mean", "median")
    if averaged and members_are_copies(values, batch.roles["group"]):
        raise ValueError(
            "After merging, the members of a family are equal. If each pair is entered twice, once "
            "in reverse, each member was averaged with the other: use duplicates='first'."
        )
    if members is None:
        return result
    size = len(batch.labels["subject"])
    apart = flag_members_apart(values.reshape(len(values), values.shape[1] // size, size))
    return replace(result, note=(result.note.T | apart).T)
