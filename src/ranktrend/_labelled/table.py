"""The form that every adapter reads its data into, and the checks that they all share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._declarations.request import Analysis, Request
from .._declarations.roles import Labels, Role, labels_of
from .._reading.keys import Key, Reading, combine
from .._reading.messages import show, some, warn
from ..core._measurements import Array, Measurements


@dataclass(frozen=True)
class Table:
    """The data after reading: codes for each role, and the values, in the rows of a long table."""

    # The columns of each role of the analysis; none for one that was not given.
    roles: dict[str, list[Reading]]
    # (row, copy, variable). Each copy of the rows is analysed apart, like the cells of a grid.
    values: Measurements
    # The names of a wide table's variables, whether those are copies or not.
    variables: pd.Index[Any]
    # How many rows each of the user's has become.
    n_members: int = 1

    def __len__(self) -> int:
        return len(self.values)

    @property
    def labels(self) -> Labels:
        given = labels_of({name: columns[0] for name, columns in self.roles.items() if columns})
        return {"variable": self.variables, **given}

    @property
    def has_value(self) -> Array:
        return np.asarray(self.values.present.any(axis=(1, 2)))

    def keys(self, roles: Iterable[Role]) -> list[Key]:
        return [column.key for role in roles if role.is_key for column in self.roles[role.name]]

    def take(self, rows: Array | slice) -> Table:
        roles = {name: [c.take(rows) for c in columns] for name, columns in self.roles.items()}
        return replace(self, roles=roles, values=self.values[rows])

    def describe(self, row: int, roles: Iterable[Role]) -> str:
        keys = self.keys(roles)
        return ", ".join(f"{key.labels.name}={show(key.labels[key.codes[row]])}" for key in keys)


def counter(codes: Array, count: int, name: Any = None) -> Reading:
    """A reading whose labels are just the numbers from 0 to `count` - 1."""
    return Reading(Key(codes, pd.RangeIndex(count, name=name)), np.arange(count))


def check_table(table: Table, request: Request, in_grid: bool = False) -> Table:
    """Leave out the rows without a key, and see that the roles agree with one another."""
    analysis = request.analysis
    if {"reason", "time"} <= table.roles.keys() and not in_grid:
        table = _keep_unmeasured(table, request)
    table = _leave_out_keyless(table, table.keys(analysis.roles))
    if table.roles.get("across") and not in_grid:
        _check_one_level_each(table, analysis)
    if analysis.spans("subject") and "time" in table.roles:
        _check_subjects(table, analysis)
    for role in analysis.roles:
        if not role.is_key and table.roles[role.name]:
            table = replace(table, roles={**table.roles, role.name: _settle(table, role, request)})
    essential = [role.name for role in analysis.roles if role.is_essential]
    return _leave_out_keyless(table, [c.key for name in essential for c in table.roles[name]])


def _keep_unmeasured(table: Table, request: Request) -> Table:
    """Keep the subjects that left before any visit.

    A join leaves each one row with no time. It gets its unit's last time, so as not to be dropped.
    """
    (time,), analysis = table.roles["time"], request.analysis
    if time.key.codes.min(initial=0) >= 0:
        return table
    blank = (time.key.codes < 0) & ~table.has_value
    if request.options.dropout not in ("ignore", "auto"):
        for codes, labels in table.keys(analysis.unit_roles):
            if np.any(blank & (codes < 0)):
                warn(
                    f"dropout: rows with no time, value or {show(labels.name)} are left out. If "
                    "they are subjects that left before any visit, give each a row for every "
                    f"{show(labels.name)}, with a missing value."
                )
    unit = [key.codes for key in table.keys(analysis.unit_roles)] or np.zeros(len(table))
    latest = pd.Series(time.key.codes).groupby(unit).transform("max")
    key = Key(np.where(blank, latest, time.key.codes), time.key.labels)
    return replace(table, roles={**table.roles, "time": [time._replace(key=key)]})


def _leave_out_keyless(table: Table, keys: list[Key]) -> Table:
    gappy = [key for key in keys if key.codes.min(initial=0) < 0]
    if not gappy:
        return table
    keyless = np.any([key.codes < 0 for key in gappy], axis=0)
    lost = keyless & table.has_value
    names = [name for key in gappy if (key.codes[lost] < 0).any() for name in key.labels.names]
    if count := int(lost.reshape(-1, table.n_members).any(axis=1).sum()):
        rows = "1 row has" if count == 1 else f"{count:,} rows have"
        warn(f"{rows} a value but no key in {some(names)}: left out.")
    return table.take(np.flatnonzero(~keyless))


def _check_one_level_each(table: Table, analysis: Analysis) -> None:
    """The levels of `across` are taken as independent, so they must have different subjects."""
    naming = [*analysis.unit_roles, *analysis.roles_along("subject")]
    naming = [role for role in naming if role.name != "across"]
    subject, count, _ = combine(table.keys(naming), len(table))
    (codes, labels), level = table.roles["across"][0].key, np.zeros(count, np.intp)
    level[subject] = codes
    if len(rows := np.flatnonzero(level[subject] != codes)):
        raise ValueError(
            f"across: {table.describe(rows[0], naming)} occurs at several levels of "
            f"{show(labels.name)}. If each level has subjects of its own, add that column to "
            "`subject`. If the same subjects were measured at every level, give it as `time`."
        )


def _check_subjects(table: Table, analysis: Analysis) -> None:
    """Refuse a subject that changed group, but accept ids that start again in each group."""
    naming = [role for role in analysis.roles if role.name in ("by", "subject")]
    placing = [role for role in analysis.roles_along("subject") if role not in naming]
    label, n_labels, _ = combine(table.keys(naming), len(table))
    keys = [counter(label, n_labels).key, *table.keys(placing)]
    subject, count, parts = combine(keys, len(table))
    if count == n_labels:
        return
    rows, times = np.flatnonzero(table.has_value), table.roles["time"][0].key
    first, last = np.full(count, len(times.labels)), np.full(count, -1)
    np.minimum.at(first, subject[rows], times.codes[rows])
    np.maximum.at(last, subject[rows], times.codes[rows])
    seen, label_of = np.flatnonzero(last >= 0), parts[0].codes
    earliest_end = np.full(n_labels, len(times.labels))
    np.minimum.at(earliest_end, label_of[seen], last[seen])
    switched = seen[first[seen] > earliest_end[label_of[seen]]]
    if not len(switched):
        return
    name = table.describe(int(np.argmax(subject == switched[0])), naming)
    places = [role.name for role in placing if role.is_key and table.roles[role.name]]
    place = " or ".join(places).replace("strata", "stratum")
    raise ValueError(
        f"subject: {name} has all its times in one {place} before its times in another, so it "
        f"looks like one subject that changed {place.replace('group', 'arm')}. Give each subject "
        f"one {place}, such as the one it was assigned, "
        "or give different subjects different labels."
    )


def _settle(table: Table, role: Role, request: Request) -> list[Reading]:
    """Give all the rows of a subject or visit the one value that any of them has."""
    analysis = request.analysis
    owners = [*analysis.unit_roles, *analysis.roles_along(role.along)]
    owner, count, _ = combine(table.keys(owners), len(table))
    settled = []
    for (codes, labels), meanings, _ in table.roles[role.name]:
        known = np.flatnonzero(codes >= 0)
        code_of = np.full(count, -1, codes.dtype)
        code_of[owner[known]] = codes[known]
        differing = known[code_of[owner[known]] != codes[known]]
        if len(differing) and role.along == "time" and request.duplicates != "raise":
            # Replicates at one visit are merged, and so are their covariates.
            merged = pd.Series(meanings[codes]).groupby(owner).agg(request.duplicates)
            code_of, numbers = pd.factorize(merged.to_numpy(), sort=True)
            labels, meanings = pd.Index(numbers, name=labels.name), np.append(numbers, np.nan)
        elif len(differing):
            row, what = differing[0], "visit" if role.along == "time" else role.along
            raise ValueError(
                f"{role.name}: {show(labels.name)} varies within a {what}: it is both "
                f"{show(labels[codes[row]])} and {show(labels[code_of[owner[row]]])} for "
                f"{table.describe(row, owners)}. Give each {what} one value; its other rows may "
                "be blank."
            )
        settled.append(Reading(Key(code_of[owner], labels), meanings))
    return settled
