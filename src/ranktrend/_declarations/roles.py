"""The roles that columns play, how each is read, and the batch that an analysis is handed."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._reading.dates import refuse_packed_dates
from .._reading.grades import (
    refuse_doubtful_grades,
    refuse_unchosen_order,
    refuse_unequal_steps,
    times_shown,
)
from .._reading.keys import Key, Reading, combine, is_ordered, read_key
from .._reading.messages import AS_ORDERED, in_column, show, some
from .._reading.text import TEXT_TYPES, as_text, clean_text, is_blank, is_number, tidy
from .._reading.times import labels_as_times, read_times
from .._reading.values import read_values, refuse_default_fill
from ..core._measurements import Array, Measurements
from ..core._options import Options

# One name, several, or a mapping with a name for each member of a family.
RoleNames = Hashable | Sequence[Any] | Mapping[Any, Any]
# For each role that was given, the labels of its first column.
Labels = Mapping[str, "pd.Index[Any]"]
# The key in `Labels` of the texts that the times were read from, if any.
TIME_TEXTS = "time as text"
# The key in `Batch.codes` of subject ids that ignore the group, if several groups reuse an id.
SUBJECT_LABELS = "subject label"

# What a role varies over. A unit is the data of one separate analysis.
Along = Literal["unit", "subject", "time", "variable"]


@dataclass(frozen=True)
class Roles:
    """The names that the user gave for each role, or None for a role that was left out."""

    time: RoleNames = None
    subject: RoleNames = None
    group: RoleNames = None
    cohort: RoleNames = None
    variable: RoleNames = None
    by: RoleNames = None
    strata: RoleNames = None
    cluster: RoleNames = None
    covariates: RoleNames = None
    reason: RoleNames = None
    across: RoleNames = None
    within: RoleNames = None
    # These become the batch's values.
    value: RoleNames = None
    members: Sequence[Any] | Mapping[Any, Any] | None = None
    censored: RoleNames = None


@dataclass(frozen=True)
class Batch:
    """Units of one shape as plain arrays, ready for the core. A unit is one separate analysis."""

    values: Measurements  # (unit, *axes)
    # The values of each role that was given, (unit, place). One row stands for all units if they
    # share it. "subject" holds a number for each subject.
    roles: Mapping[str, Array]
    # The label codes of each role that lies along an axis, (unit, place).
    codes: Mapping[str, Array]
    # Given one of those roles, which places have a row in the user's table, (unit, place).
    # A subject with a row is enrolled, even if it has no value.
    occurs: Callable[[str], Array]
    labels: Labels
    # Options that name labels, such as `control`, hold their codes here.
    options: Options
    # The names and the rule for duplicates serve in error messages.
    names: Roles
    duplicates: str
    # Every unit is to have every row of the result, as in xarray.
    dense: bool = False
    # If the strata include a part of the date, the days after which it recurs.
    cycle: float | None = None


def labels_of(first_columns: Mapping[str, Reading]) -> dict[str, pd.Index[Any]]:
    labels = {role: reading.key.labels for role, reading in first_columns.items()}
    texts = first_columns["time"].texts if "time" in labels else None
    return labels if texts is None else labels | {TIME_TEXTS: texts}


def _read_plain_labels(column: pd.Series[Any], role: str, partial: bool) -> Reading:
    return _numbered(read_key(column, role))


def _numbered(key: Key) -> Reading:
    return Reading(key, np.arange(len(key.labels)))


def _read_levels(column: pd.Series[Any], role: str, partial: bool) -> Reading:
    """Read labels in the order of the times that they name, or else of the numbers in them."""
    codes, labels = key = read_key(column, role)
    texts = labels.tolist()
    if not all(isinstance(text, str) for text in texts) or not re.search(r"\d", "".join(texts)):
        return _numbered(key)
    refuse_unchosen_order(column, role)
    if is_ordered(column) or texts != sorted(texts):
        return _numbered(key)
    try:
        order = np.argsort(labels_as_times(texts)[0], kind="stable")
    except ValueError:
        shown = times_shown(texts, [tidy(text) for text in texts])[0]
        # Labels without a number, such as "Baseline", come first.
        keys = list(map(_by_number, texts)) if shown is None else np.fmax(shown, -np.inf).tolist()
        order = np.array(sorted(range(len(texts)), key=keys.__getitem__))
    return _numbered(Key(np.append(np.argsort(order), -1)[codes], labels[order]))


def _by_number(text: str) -> list[Any]:
    parts = re.split(r"((?:(?<!\w)-)?[0-9]+(?:\.[0-9]+)?)", text)
    return [float(part) if place % 2 else part for place, part in enumerate(parts)]


def read_numbers(column: pd.Series[Any], role: str, partial: bool) -> Reading:
    """Read a covariate whose values can be fully ordered. It is NaN where missing."""
    values, name = read_values(column, partial, role=role), column.name
    refuse_doubtful_grades(column, role)
    refuse_default_fill(column)
    if np.any(values.censored):
        raise ValueError(
            f"{role}: {show(name)} holds limits of detection such as '<5', and needs a full "
            "order. Replace each by a number, such as 0 for all below every measured value."
        )
    codes, numbers = pd.factorize(values.low, sort=True)
    return Reading(Key(codes, pd.Index(numbers, name=name)), np.append(numbers, np.nan))


def _holds_numbers(column: pd.Series[Any], partial: bool) -> bool:
    try:
        return column.dtype.kind in "biuf" or read_values(column, partial) is not None
    except ValueError:
        return False


def _read_covariate(column: pd.Series[Any], role: str, partial: bool) -> Reading:
    """Read numbers, grades, or two labels, since either order of two adjusts alike."""
    is_labels = isinstance(column.dtype, pd.CategoricalDtype) and not is_ordered(column)
    if column.dtype.kind not in "mM" and not is_labels and _holds_numbers(column, partial):
        return read_numbers(column, role, partial)
    key = read_key(column, role)
    if len(key.labels) > 2 and column.dtype.kind not in "mM":
        given = [x for x in column.dropna().unique() if not is_blank(as_text(x))]
        words = [label for label in given if not is_number(as_text(label))]
        if not words and not is_labels:
            return read_numbers(column, role, partial)
        with in_column(role, column):
            if words and len(given) - len(words) > 1:
                raise ValueError(
                    f"cannot read {some(words, 5)} as numbers. Use .replace to make each a "
                    "missing value, or the number that it stands for."
                )
            raise ValueError(
                f"{some(key.labels)} are labels without an order. Labels with more than two "
                f"levels belong in `strata`. Or give their order with {AS_ORDERED}."
            )
    return Reading(key, np.append(np.arange(len(key.labels)), np.nan))


def _read_reason(column: pd.Series[Any], role: str, partial: bool) -> Reading:
    key = read_key(column, role)
    return Reading(key, np.array([*key.labels.tolist(), None], object))


def _read_time(column: pd.Series[Any], role: str, partial: bool, slopes: bool = False) -> Reading:
    reading = read_times(column, partial)
    labels = reading.key.labels
    with in_column(role, column):
        if not isinstance(labels, pd.CategoricalIndex):
            refuse_packed_dates(labels, slopes)
        elif slopes:
            refuse_unequal_steps(labels)
    refuse_unchosen_order(column, role)
    return reading


def _read_time_for_slopes(column: pd.Series[Any], role: str, partial: bool) -> Reading:
    return _read_time(column, role, partial, slopes=True)


def group_label(label: Any) -> Any:
    """A label as it appears in results: clean text, with those of several columns joined."""
    if isinstance(label, tuple):
        return ", ".join(map(as_text, label))
    return clean_text(label) if isinstance(label, TEXT_TYPES) else label


def _combinations(readings: list[Reading]) -> tuple[Array, list[pd.Index[Any]]]:
    """Each row's code, and each combination's label in each column."""
    keys = [reading.key for reading in readings]
    labelled = np.all([key.codes >= 0 for key in keys], axis=0)
    codes = np.full(len(labelled), -1)
    codes[labelled], _, parts = combine([key.take(labelled) for key in keys], int(labelled.sum()))
    return codes, [part.labels[part.codes] for part in parts]


def _join(readings: list[Reading]) -> list[Reading]:
    """Combine several columns into one label for each combination, such as "high, female"."""
    codes, parts = _combinations(readings)
    labels = list(map(group_label, zip(*parts, strict=True)))
    name = group_label(tuple(part.name for part in parts))
    return [_numbered(Key(codes, pd.Index(labels, name=name)))]


def _nest(readings: list[Reading]) -> list[Reading]:
    """Combine several columns into one key, in which each stays a level of the result."""
    codes, parts = _combinations([_numbered(_with_blank(reading.key)) for reading in readings])
    unlabelled = np.all([reading.key.codes < 0 for reading in readings], axis=0)
    codes[unlabelled] = -1
    return [_numbered(Key(codes, pd.MultiIndex.from_arrays(parts)))]


def _with_blank(key: Key) -> Key:
    """Make missing text a blank label, so that a lab test that has no unit is still a variable."""
    if key.codes.min(initial=0) >= 0 or key.labels.inferred_type not in ("string", "empty"):
        return key
    return Key(key.codes + 1, key.labels.insert(0, ""))


@dataclass(frozen=True)
class Role:
    """A part that a column can play in an analysis, such as the time or the group."""

    name: str
    # If the analysis lacks this axis, the role acts like `by`.
    along: Along
    # It is called with the column, the role's name, and whether the column is only a part.
    reader: Callable[[pd.Series[Any], str, bool], Reading] = _read_plain_labels
    # A key tells rows apart. Any other role holds one value for each subject or visit.
    is_key: bool = True
    # Rows that lack it are left out, as those without a key are.
    is_essential: bool = False
    # How several columns are combined, or None if the role takes only one.
    several: Callable[[list[Reading]], list[Reading]] | None = list
    # The core gets its columns along a last axis.
    is_stacked: bool = False
    # What to ask for, if the role must be given.
    needed: str = ""

    def read(self, columns: Sequence[pd.Series[Any]], partial: bool) -> list[Reading]:
        readings = [self.reader(column, self.name, partial) for column in columns]
        return self.several(readings) if self.several and len(readings) > 1 else readings


BY = Role("by", "unit")
SUBJECT = Role("subject", "subject")
GROUP = Role("group", "subject", several=_join, needed="tells the groups apart")
FAMILY = replace(GROUP, needed="tells the groups apart, or give `members`")
COHORT = Role("cohort", "subject", several=_join, needed="tells the kinds of family apart")
STRATA = Role("strata", "subject", several=_join)
# A member's stratum does not tell it apart from others, since a family may span strata.
MEMBER_STRATA = replace(STRATA, is_key=False, is_essential=True)
CLUSTER = Role("cluster", "subject", several=_join)
COVARIATES = Role("covariates", "subject", _read_covariate, is_key=False, is_stacked=True)
VISIT_STRATA, VISIT_CLUSTER, VISIT_COVARIATES = (
    replace(role, along="time") for role in (STRATA, CLUSTER, COVARIATES)
)
REASON = Role("reason", "subject", _read_reason, is_key=False, several=None)
VARIABLE = Role("variable", "variable", several=_nest)
TIME = Role("time", "time", _read_time, several=None, needed="says when each value was measured")
SLOPE_TIME = replace(TIME, reader=_read_time_for_slopes)
ACROSS = Role("across", "subject", _read_levels, several=_join)
WITHIN = Role(
    "within",
    "time",
    _read_levels,
    several=_join,
    needed="tells a subject's visits or conditions apart",
)
WITHIN_IN_ORDER = replace(WITHIN, reader=_read_time, several=None)
