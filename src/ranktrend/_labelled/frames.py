"""Any analysis on a pandas frame: reading its columns, and labelling the result."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._declarations.request import Request, describe
from .._declarations.roles import Batch, Role
from .._declarations.rows import Rows
from .._reading.columns import compress, frame_names, get_column, stored_as
from .._reading.grades import refuse_doubtful_grades
from .._reading.keys import Key, Reading
from .._reading.messages import Complaints
from .._reading.values import (
    apply_marks,
    check_one_scale,
    could_be_values,
    holds_durations,
    read_values,
    refuse_default_fill,
    stack_columns,
)
from ..core._measurements import Array, Measurements, narrowest
from ..core._results import Columns
from .names import Names, match_names
from .packing import each_batch
from .table import Table, check_table, counter


class _Part(NamedTuple):
    """Some rows of the result, and their code in each level."""

    columns: Columns
    codes: list[Array]


def analyse_frame(
    frame: pd.DataFrame,
    request: Request,
    groupers: Sequence[pd.Series[Any]] = (),
    elsewhere: Mapping[str, pd.DataFrame] | None = None,
    outline: bool = False,
) -> Any:
    """Read the frame, analyse it batch by batch, and label the result.

    With `outline`, the result has its columns and dtypes, but no rows.
    """
    analysis, options = request.analysis, request.options
    table, names = read_table(frame, request, groupers, elsewhere)
    labels = table.labels
    row_levels = [(rows, rows.levels(labels, options)) for rows in analysis.rows]
    kinds = [rows for rows, indexes in row_levels if indexes]
    unit_levels = [key.labels for key in table.keys(analysis.unit_roles)]
    labels_copies = names.listed and not analysis.spans("variable")
    unit_levels += [table.variables] * labels_copies
    levels = unit_levels + [level for _, indexes in row_levels for level in indexes]
    across = levels.pop() if analysis.is_matrix else None
    request.refuse_clashes(
        (name for level in levels for name in level.names), ".rename(columns=%s)"
    )
    width = () if across is None else (len(across),)

    parts = []
    for packed, units, batch in () if outline else each_batch(table, request):
        columns, (places, *codes) = _flatten(vars(analysis.compute(batch)), batch, kinds, width)
        unit, copy = np.divmod(places, table.values.shape[1])
        keys = [key.codes[units[unit]] for key in packed.unit_keys] + [copy] * labels_copies
        parts.append(_Part(columns, keys + codes))
    if not parts:
        empty = {name: np.empty((0, *width), c.dtype) for name, c in analysis.columns.items()}
        parts = [_Part(empty, [np.empty(0, np.intp)] * len(levels))]
    columns, codes = _join(parts, len(unit_levels))
    for name in analysis.time_columns:
        columns[name] = _times_of(columns[name], labels["time"], request.partial)
    result = _label_rows(columns, list(map(Key, codes, levels)), across, request)
    within = [level for rows, indexes in row_levels if rows.role for level in indexes]
    within_names = [name for level in within for name in level.names]
    result.attrs = describe(request, labels, within_names)
    return result


def _times_of(codes: Array, times: pd.Index[Any], partial: bool) -> Any:
    """The times with these codes. Whole numbers become floats if any is missing, or may be."""
    places = np.nan_to_num(codes, nan=-1).astype(np.intp)
    if times.dtype.kind in "iub" and (partial or np.any(places < 0)):
        times = times.astype(float)
    return pd.Series(times.array.take(places, allow_fill=True), dtype=times.dtype).array


def _flatten(columns: Columns, batch: Batch, kinds: list[Rows], width: tuple[int, ...]) -> _Part:
    """A batch's result as rows, without those that a unit lacks. The first level is the unit."""
    selections = [rows.select(batch) for rows in kinds]
    if width:
        (places,), _ = selections.pop()
        columns = {name: _spread(column, places, *width) for name, column in columns.items()}
    shape = (len(batch.values), *(codes[0].shape[1] for codes, _ in selections))

    def along(array: Array, axis: int) -> Array:
        spread = np.empty(shape, array.dtype)
        spread[:] = array.reshape(
            len(array), *(n if at == axis else 1 for at, n in enumerate(shape) if at)
        )
        return spread

    levels, held = [along(np.arange(shape[0]), 0)], np.ones(shape, bool)
    for axis, (codes, has_row) in enumerate(selections, 1):
        levels += [along(level, axis) for level in codes]
        if has_row is not None:
            held &= along(has_row, axis)
    chosen = slice(None) if held.all() else held.ravel()
    return _Part(
        {name: column.reshape(held.size, *width)[chosen] for name, column in columns.items()},
        [level.reshape(held.size)[chosen] for level in levels],
    )


def _spread(matrices: Array, places: Array, width: int) -> Array:
    """Give each unit's matrix a column for every label of the table."""
    spread = np.zeros((*matrices.shape[:2], width))
    np.put_along_axis(spread, np.broadcast_to(places[:, None], matrices.shape), matrices, axis=2)
    return spread


def _join(parts: list[_Part], n_sorted: int) -> _Part:
    """Concatenate the parts, sorted by their first `n_sorted` levels. It empties them."""
    if len(parts) == 1:
        return parts[0]
    codes = [np.concatenate(level) for level in zip(*(p.codes for p in parts), strict=True)]
    order = np.lexsort(codes[:n_sorted][::-1]) if n_sorted else slice(None)
    columns = {
        name: np.concatenate([part.columns.pop(name) for part in parts])[order]
        for name in list(parts[0].columns)
    }
    return _Part(columns, [level[order] for level in codes])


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
    """Read all the columns that the request names, and report their errors together.

    `elsewhere` has, for some roles, the labels that other partitions of the data hold.
    """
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
    variables = _cached_index(*names.values, name="variable")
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
    """Read a role that has a column for each member, as a row for each member of each family."""
    parts, n = request.places[role.name], len(columns[0])
    joined = [pd.concat([columns[at] for at in part], ignore_index=True) for part in parts]
    rows = np.arange(n * len(parts[0])).reshape(len(parts[0]), n).T.ravel()
    for column, part in zip(joined, parts, strict=True):
        column.name = columns[part[0]].name
    try:
        return [reading.take(rows) for reading in role.read(joined, request.partial)]
    except ValueError:
        # Read the columns apart, so that the error names the one that is at fault.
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


def _label_rows(
    columns: Columns, keys: list[Key], across: pd.Index[Any] | None, request: Request
) -> Any:
    """The result as a frame, or a Series if it has no keys. `across` labels a matrix's columns."""
    result: pd.DataFrame | pd.Series[Any]
    if across is not None:
        names = pd.Index(across.tolist(), tupleize_cols=isinstance(across, pd.MultiIndex))
        result = pd.DataFrame(next(iter(columns.values())), index=_index(keys), columns=names)
    else:
        data = {
            name: _words(columns[name], column.codes.phrase) if column.codes else columns[name]
            for name, column in request.analysis.columns.items()
        }
        if keys or request.partial:
            index = _index(keys) if keys else None
            result = pd.DataFrame(dict(enumerate(data.values())), index=index, copy=False)
            result.columns = _cached_index(*data).view()
        else:
            result = pd.Series({name: column.tolist()[0] for name, column in data.items()})
    return result


@lru_cache(maxsize=32, typed=True)
def _cached_index(*labels: Hashable, name: str | None = None) -> pd.Index[Any]:
    """An index of these labels, cached since groupby-apply asks for the same one many times."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def _words(codes: Array, word: Callable[[int], str]) -> Any:
    if len(codes) <= 4:
        return _as_text(word, *codes.tolist()).copy()
    which, distinct = pd.factorize(codes)
    return _as_text(word, *distinct.tolist()).take(which)


@lru_cache(maxsize=256)
def _as_text(word: Callable[[int], str], *codes: int) -> Any:
    """The words for these codes, cached since pandas makes text slower than we test a series."""
    # The extra word makes pandas infer its text dtype for an empty result too.
    words = pd.Series([*map(word, codes), ""]).iloc[:-1]
    return words.to_numpy() if words.dtype == object else words.array


def _levels(key: Key) -> list[Key]:
    if not isinstance(key.labels, pd.MultiIndex):
        return [key]
    return list(map(Key, (codes[key.codes] for codes in key.labels.codes), key.labels.levels))


def _index(keys: list[Key]) -> pd.Index[Any]:
    keys = [level for key in keys for level in _levels(key)]
    if len(keys) == 1:
        labels, codes = keys[0].labels, keys[0].codes
        return labels.view() if len(codes) == len(labels) == 1 else labels.take(codes)
    places, used = zip(*(compress(key.codes, len(key.labels)) for key in keys), strict=True)
    levels: list[Any] = [key.labels.take(kept) for key, kept in zip(keys, used, strict=True)]
    return pd.MultiIndex(
        levels=levels,
        codes=places,
        names=[key.labels.name for key in keys],
        verify_integrity=False,
    )
