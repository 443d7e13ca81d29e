"""A pandas frame read into a table of codes and numbers."""

from __future__ import annotations

from collections.abc import Container, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._declarations.request import Request
from ..._declarations.roles import Reading, Role
from ..._reading.advice import Complaints
from ..._reading.columns import frame_names, get_column
from ..._reading.grades import refuse_doubtful_grades
from ..._reading.marks import apply_marks
from ..._reading.storage import stored_as
from ..._reading.values import (
    check_one_scale,
    could_be_values,
    holds_durations,
    read_values,
    refuse_default_fill,
    stack_columns,
)
from ...core._measurements import Measurements, narrowest
from ..names import Names, match_names
from ..tables.table import Table, check_table, counter
from .results import as_index


def find_names(frame: pd.DataFrame, request: Request, taken: Sequence[Hashable] = ()) -> Names:
    """Match the roles to columns, without reading them. `taken` are a groupby's keys."""
    names = match_names(request, frame_names(frame), frame)
    _check_combination(request, names)
    if names.values:
        return names
    used = names.in_use | set(taken)
    free = [name for name in frame.columns if name not in used]
    # A dask frame shows no rows yet, so any text might be numbers.
    return names.with_value(
        [name for name in free if request.partial or could_be_values(get_column(frame, name))]
        or [name for name in free if holds_durations(get_column(frame, name))]
    )


def _check_combination(request: Request, names: Names) -> None:
    analysis, roles = request.analysis, names.roles
    if names.listed and not names.values:
        raise ValueError("value: the list is empty. Name at least one column.")
    if names.listed and roles["variable"]:
        raise ValueError(
            "variable: a long table has one `value` column, and a wide table has no `variable`. "
            "Drop one of them, or move the column to `by`."
        )
    if request.roles.members is not None and roles["group"]:
        raise ValueError("members takes the place of `group`: each row is one family.")
    for role in analysis.roles:
        replaced = role.name == "group" and request.roles.members is not None
        if role.needed and not replaced and not roles[role.name]:
            raise ValueError(f"{role.name}: name at least one column.")
    if analysis.spans("subject") and analysis.spans("time") and not roles["subject"]:
        raise ValueError("subject: name the column that tells the subjects apart.")


def read_table(
    frame: pd.DataFrame,
    request: Request,
    groupers: Sequence[pd.Series[Any]] = (),
    elsewhere: Mapping[str, pd.DataFrame] | None = None,
) -> tuple[Table, Names]:
    """`elsewhere` has, for some roles, the labels that other parts of the data hold."""
    analysis, complaints = request.analysis, Complaints()
    names = find_names(frame, request, [column.name for column in groupers])
    marks = names.marks_by_value()
    roles: dict[str, list[Reading]] = {role.name: [] for role in analysis.roles}
    measured: dict[Hashable, Measurements] = {}
    dtypes: list[Any] = []

    def read(role: Role) -> None:
        columns = [get_column(frame, name) for name in names.roles[role.name]]
        columns = [*groupers, *columns] if role.name == "by" else columns
        others = (elsewhere or {}).get(role.name)
        with complaints.noting():
            roles[role.name] = (
                _read_by_member(role, columns, request)
                if role.name in request.places
                else _read_role(role, columns, others, measured, request.partial)
            )

    # These come first, so that an error in the values can name the variables that it is in.
    for role in analysis.roles_along("variable"):
        read(role)
    for members in names.values.values():
        columns = [get_column(frame, name) for name in members]
        with complaints.noting():
            check_one_scale(columns)
        for name, column in zip(members, columns, strict=True):
            with complaints.noting():
                variable = next((reading.key for reading in roles["variable"]), None)
                measured[name] = read_values(column, request.partial, variable)
                refuse_doubtful_grades(column, "value", request.gives_units)
                refuse_default_fill(column)
                if name in marks:
                    measured[name] = apply_marks(measured[name], get_column(frame, marks[name]))
        dtypes += map(stored_as, columns)
        if len(members) > 1 and np.float32 in dtypes[-len(members) :]:
            measured |= {name: _in_float32(measured[name]) for name in members if name in measured}
    for role in analysis.roles:
        if role.along != "variable":
            read(role)
    complaints.raise_any()

    if request.roles.members is None:
        values, n_members = stack_columns(list(measured.values()), axis=0).map(np.transpose), 1
        if analysis.spans("subject") and not roles["subject"]:
            roles["subject"] = [counter(np.arange(len(frame)), len(frame))]
    else:
        values, n_members = _one_row_per_member(roles, measured, names, len(frame), request.places)
    values = values[:, None, :] if analysis.spans("variable") else values[:, :, None]
    values = replace(values, precision=narrowest(dtypes))
    variables = as_index(*names.values, name="variable")
    return check_table(Table(roles, values, variables, n_members), request), names


def _in_float32(values: Measurements) -> Measurements:
    """Round as the float32 members are rounded, so that equal measurements stay tied."""
    return values.map(lambda end: np.where(values.censored, end, end.astype(np.float32)))


def _read_role(
    role: Role,
    columns: list[pd.Series[Any]],
    others: pd.DataFrame | None,
    measured: dict[Hashable, Measurements],
    partial: bool,
) -> list[Reading]:
    if others is not None:
        n_rows = len(columns[0])
        whole = [_extend(column, others.iloc[:, place]) for place, column in enumerate(columns)]
        return [reading.take(slice(n_rows)) for reading in role.read(whole, partial)]
    try:
        return role.read(columns, partial)
    except ValueError:
        if not measured or role.along != "time":
            raise
    # A row without a value counts as absent, so its time need not be readable.
    has_value = np.any([values.present for values in measured.values()], axis=0)
    return role.read([column.where(has_value) for column in columns], partial)


def _read_by_member(role: Role, columns: list[pd.Series[Any]], request: Request) -> list[Reading]:
    """One row for each member, family by family."""
    parts, n = request.places[role.name], len(columns[0])
    joined = [pd.concat([columns[at] for at in part], ignore_index=True) for part in parts]
    rows = np.arange(n * len(parts[0])).reshape(len(parts[0]), n).T.ravel()
    for column, part in zip(joined, parts, strict=True):
        column.name = columns[part[0]].name
    try:
        return [reading.take(rows) for reading in role.read(joined, request.partial)]
    except ValueError:
        # The advice must name the column that is at fault.
        role.read(columns, request.partial)
        raise


def _extend(column: pd.Series[Any], others: pd.Series[Any]) -> pd.Series[Any]:
    both: pd.Series[Any] = pd.concat([column.astype(others.dtype), others], ignore_index=True)
    both.name = column.name
    return both


def _one_row_per_member(
    roles: dict[str, list[Reading]],
    measured: dict[Hashable, Measurements],
    names: Names,
    n: int,
    by_member: Container[str],
) -> tuple[Measurements, int]:
    """The values of `n` families' members, and the most members. It expands the other roles."""
    n_members = max(map(len, names.values.values()))
    absent = Measurements(np.full(n, np.nan))
    families = [
        stack_columns([measured[m] for m in members] + [absent] * (n_members - len(members)), 1)
        for members in names.values.values()
    ]
    family, member = np.divmod(np.arange(n * n_members), n_members)
    for name, columns in roles.items():
        if name not in by_member:
            roles[name] = [column.take(family) for column in columns]
    roles.update(group=[counter(family, n)], subject=[counter(member, n_members)])
    return stack_columns(families, axis=2).reshape(n * n_members, len(families)), n_members
