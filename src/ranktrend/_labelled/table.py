"""A pandas frame read into codes and numbers."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._reading.columns import NameFinder, frame_names, get_column, is_several
from .._reading.keys import Key, combine, read_key
from .._reading.messages import Complaints, show, warn_of_missing_keys
from .._reading.subjects import refuse_switches
from .._reading.times import Times, read_times, warn_of_dates_as_numbers
from .._reading.values import check_one_scale, could_be_values, read_values, stack_columns
from ..core._measurements import Array, Measurements
from .label_options import group_label
from .request import Request, only_candidate, refuse_shared_names

_KEY_ROLES = ("by", "group", "subject", "variable", "time")


@dataclass(frozen=True)
class Names:
    """The columns that play each role."""

    keys: dict[str, list[Hashable]]
    # For each variable of a wide table its column, or its members' columns.
    values: dict[Hashable, list[Hashable]]
    listed: bool


@dataclass(frozen=True)
class Table:
    """Rows that all have their keys. `keys` has a list for each role, `group` at most one."""

    keys: dict[str, list[Key]]
    values: Measurements  # (row, variable of a wide table)
    variables: pd.Index[Any]
    listed: bool
    positions: Array = field(default_factory=lambda: np.empty(0))  # of the time labels
    n_members: int = 0

    def labels(self, role: str) -> pd.Index[Any] | None:
        return self.keys[role][0].labels if self.keys[role] else None

    def take(self, rows: Array | slice) -> Table:
        keys = {role: [key.take(rows) for key in keys] for role, keys in self.keys.items()}
        return replace(self, keys=keys, values=self.values[rows])

    def describe(self, row: int, roles: Sequence[str] = _KEY_ROLES) -> str:
        keys = [key for role in roles for key in self.keys[role]]
        return ", ".join(f"{k.labels.name}={show(k.labels[k.codes[row]])}" for k in keys)


def find_names(frame: pd.DataFrame, request: Request, taken: Sequence[Hashable] = ()) -> Names:
    """Match the roles to columns, without reading them. `taken` are a groupby's keys."""
    finder = NameFinder(frame_names(frame), frame)
    find, available = finder.find, finder.available
    keys = {role: find(role, getattr(request, role)) for role in _KEY_ROLES}
    if request.members is None:
        columns = find("value", request.value)
        values = {name: [name] for name in columns}
        listed = is_several(request.value, available)
    else:
        values = {name: find("members", c) for name, c in request.member_lists(available).items()}
        columns = [name for names in values.values() for name in names]
        listed = None not in values
    finder.complaints.raise_any()
    refuse_shared_names({**keys, "value" if request.members is None else "members": columns})
    _check_combination(request, keys, listed, len(values))
    if not values:
        used = {name for names in keys.values() for name in names} | set(taken)
        free = [name for name in frame.columns if name not in used]
        # Without the rows in sight, any text might be numbers.
        name = only_candidate(
            [n for n in free if request.partial or could_be_values(get_column(frame, n))]
        )
        values = {name: [name]}
    return Names(keys, values, listed)


def _check_combination(
    request: Request, keys: dict[str, list[Hashable]], listed: bool, n_values: int
) -> None:
    analysis = request.analysis
    for role in ("time", "variable"):
        if len(keys[role]) > 1:
            raise ValueError(f"{role}: name one column. Further keys belong in `by`.")
    if analysis.has_time and not keys["time"]:
        raise ValueError("time: name one column.")
    if listed and not n_values:
        raise ValueError("value: the list is empty. Name at least one column.")
    if listed and keys["variable"]:
        raise ValueError(
            "variable: a long table has one `value` column, and a wide table has no `variable`. "
            "Drop one of them, or move the column to `by`."
        )
    if request.members is not None and keys["group"]:
        raise ValueError("members takes the place of `group`: each row is one family.")
    if request.members is None and analysis.has_groups and not keys["group"]:
        raise ValueError("group: name at least one column.")
    if analysis.has_groups and analysis.has_time and not keys["subject"]:
        raise ValueError("subject: name the column that tells the subjects apart.")


def read_table(
    frame: pd.DataFrame, request: Request, groupers: Sequence[pd.Series[Any]] = ()
) -> Table:
    names = find_names(frame, request, [column.name for column in groupers])
    complaints = Complaints()
    keys: dict[str, list[Key]] = {role: [] for role in _KEY_ROLES}
    for role in _KEY_ROLES[:-1]:
        columns = [get_column(frame, name) for name in names.keys[role]]
        for column in [*groupers, *columns] if role == "by" else columns:
            with complaints.noting():
                keys[role].append(read_key(column, role))
    measured: dict[Hashable, Measurements] = {}
    for members in names.values.values():
        columns = [get_column(frame, name) for name in members]
        with complaints.noting():
            check_one_scale(columns)
        for name, column in zip(members, columns, strict=True):
            with complaints.noting():
                measured[name] = read_values(column, request.partial, *keys["variable"])
    positions = np.empty(0)
    for name in names.keys["time"]:
        with complaints.noting():
            key, positions = _read_time(get_column(frame, name), measured, request.partial)
            keys["time"].append(key)
            if request.analysis.has_slopes:
                warn_of_dates_as_numbers(key.labels)
    complaints.raise_any()

    variables = pd.Index(list(names.values), name="variable", tupleize_cols=False)
    if request.members is None:
        values = stack_columns(list(measured.values()), axis=0).map(np.transpose)
        table = Table(keys, values, variables, names.listed, positions)
    else:
        table = _one_row_per_member(keys, measured, names, variables, len(frame))
    table = _merge_groups(_leave_out_keyless(table))
    if request.analysis.has_groups and request.analysis.has_time:
        _check_subjects(table)
    elif request.analysis.has_groups and not table.keys["subject"]:
        table.keys["subject"].append(_counter(np.arange(len(table.values)), len(table.values)))
    return table


def _read_time(
    column: pd.Series[Any], measured: dict[Hashable, Measurements], partial: bool
) -> Times:
    try:
        return read_times(column, partial)
    except ValueError:
        if not measured:
            raise
    # A row without a value counts as absent, so its label need not be readable.
    has_value = np.any([values.present for values in measured.values()], axis=0)
    return read_times(column.where(has_value), partial)


def _counter(codes: Array, count: int) -> Key:
    return Key(codes, pd.RangeIndex(count))


def _one_row_per_member(
    keys: dict[str, list[Key]],
    measured: dict[Hashable, Measurements],
    names: Names,
    variables: pd.Index[Any],
    n_rows: int,
) -> Table:
    n_members = max(map(len, names.values.values()))
    absent = Measurements(np.full(n_rows, np.nan))
    families = [
        stack_columns([measured[m] for m in members] + [absent] * (n_members - len(members)), 1)
        for members in names.values.values()
    ]
    values = stack_columns(families, axis=2).reshape(n_rows * n_members, len(families))
    family, member = np.divmod(np.arange(n_rows * n_members), n_members)
    keys = {role: [key.take(family) for key in own] for role, own in keys.items()}
    keys.update(group=[_counter(family, n_rows)], subject=[_counter(member, n_members)])
    return Table(keys, values, variables, names.listed, n_members=n_members)


def _leave_out_keyless(table: Table) -> Table:
    gappy = [k for keys in table.keys.values() for k in keys if k.codes.min(initial=0) < 0]
    if not gappy:
        return table
    keyless = np.any([key.codes < 0 for key in gappy], axis=0)
    lost = keyless & table.values.present.any(axis=1)
    names = [key.labels.name for key in gappy if (key.codes[lost] < 0).any()]
    warn_of_missing_keys(int(lost.reshape(-1, table.n_members or 1).any(axis=1).sum()), names)
    return table.take(np.flatnonzero(~keyless))


def _merge_groups(table: Table) -> Table:
    if len(table.keys["group"]) < 2:
        return table
    codes, _, parts = combine(table.keys["group"], len(table.values))
    combinations = zip(*(part.labels[part.codes] for part in parts), strict=True)
    name = group_label(tuple(part.labels.name for part in parts))
    labels = pd.Index([group_label(labels) for labels in combinations], name=name)
    return replace(table, keys={**table.keys, "group": [Key(codes, labels)]})


def _check_subjects(table: Table) -> None:
    keys, n_rows = table.keys, len(table.values)
    label, n_labels, _ = combine(keys["by"] + keys["subject"], n_rows)
    subject, count, parts = combine([_counter(label, n_labels), *keys["group"]], n_rows)
    if count == n_labels:
        return
    rows = np.flatnonzero(table.values.present.any(axis=1))
    time = keys["time"][0].codes[rows]
    first, last = np.full(count, len(table.positions)), np.full(count, -1)
    np.minimum.at(first, subject[rows], time)
    np.maximum.at(last, subject[rows], time)

    def name(entry: int) -> str:
        return table.describe(int(np.argmax(subject == entry)), ("by", "subject"))

    refuse_switches(parts[0].codes, first, last, name)
