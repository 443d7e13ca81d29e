"""Matching the names that the roles give to those in a frame or an xarray object."""

from __future__ import annotations

import difflib
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from .._declarations.request import Request
from .._declarations.roles import VISIT_CLUSTER
from .._reading.columns import as_names, frame_names, is_several, plain_name
from .._reading.messages import show, some


@dataclass(frozen=True)
class Names:
    """The columns, or xarray's variables, that play each role."""

    roles: dict[str, list[Hashable]]
    # For each variable of a wide table its column, or its members' columns.
    values: dict[Hashable, list[Hashable]]
    # Whether the variables came as a list, and so label the result.
    listed: bool
    # The columns that mark values as censored.
    marks: list[Hashable]

    @property
    def measured(self) -> list[Hashable]:
        return [name for columns in self.values.values() for name in columns]

    @property
    def in_use(self) -> set[Hashable]:
        """The names that play another role, and so cannot be the measurements."""
        return {name for columns in (*self.roles.values(), self.marks) for name in columns}

    def with_value(self, candidates: Sequence[Hashable]) -> Names:
        """Where `value` was left out, the only candidate serves."""
        if len(candidates) != 1:
            found = f"{some(candidates, 12)} could all be" if candidates else "nothing looks like"
            raise ValueError(f"value: {found} the measurements. Name them with `value`.")
        return Names(self.roles, {candidates[0]: [candidates[0]]}, self.listed, self.marks)

    def marks_by_value(self) -> dict[Hashable, Hashable]:
        if self.marks and len(self.marks) != len(self.measured):
            raise ValueError(
                f"censored: name a column of marks for each of {some(self.measured, 12)}, in turn."
            )
        return dict(zip(self.measured, self.marks, strict=False))


def match_names(
    request: Request, available: Sequence[Hashable], frame: pd.DataFrame | None = None
) -> Names:
    """Find the name that each role gives, and report all that are not `available` at once."""
    given, finder = request.roles, _NameFinder(available, frame)
    roles = {role: finder.find(role, names) for role, names in request.names.items()}
    if given.members is None:
        value_role, measured = "value", finder.find("value", given.value)
        values = {name: [name] for name in measured}
        listed = is_several(given.value, available)
    else:
        lists = _member_lists(given.members, available)
        values = {label: finder.find("members", names) for label, names in lists.items()}
        value_role, measured = "members", [name for names in values.values() for name in names]
        listed = None not in values
    marks = finder.find("censored", given.censored)
    if finder.misses:
        if request.analysis.may_lack_time and given.time is not None and not roles["time"]:
            finder.misses[-1] += "\nIf there is just one occasion, give time=None."
        raise ValueError("\n".join(dict.fromkeys(finder.misses)))
    if listed and not values:
        raise ValueError("value: the list is empty. Name at least one column or data variable.")
    for role in request.analysis.roles:
        if role.several is None and len(roles[role.name]) > 1:
            raise ValueError(f"{role.name}: name one column. Further keys belong in `by`.")
    # A level of `across` may help to tell subjects apart, and each time may be a cluster.
    others = {"subject": [n for n in roles["subject"] if n not in roles.get("across", ())]}
    if VISIT_CLUSTER in request.analysis.roles and roles["cluster"] == roles["time"]:
        others["cluster"] = []
    _refuse_two_roles(
        {**roles, **others, "censored": list(dict.fromkeys(marks)), value_role: measured}
    )
    return Names(roles, values, listed, marks)


def _member_lists(members: Any, available: Sequence[Hashable]) -> dict[Hashable, list[Hashable]]:
    """The members' columns for each variable; the one key is None for a plain list."""
    given = members if isinstance(members, Mapping) else {None: members}
    lists = {name: as_names(columns, available) for name, columns in given.items()}
    if not lists or any(len(columns) < 2 for columns in lists.values()):
        raise ValueError(
            "members: name at least two columns, as in ['wt1', 'wt2'] or "
            f"{{'weight': ['wt1', 'wt2']}}, got {members!r}."
        )
    return lists


def _refuse_two_roles(roles: Mapping[str, Sequence[Hashable]]) -> None:
    role_of: dict[Hashable, str] = {}
    for role, columns in roles.items():
        for column in columns:
            if first := role_of.get(column):
                where = f"twice as `{role}`" if first == role else f"as `{first}` and `{role}`"
                raise ValueError(f"{role}: {show(column)} is given {where}. Give it one role.")
            role_of[column] = role


class _NameFinder:
    """Finds names exactly, or else without case and surrounding spaces, and notes the misses."""

    def __init__(self, available: Sequence[Hashable], frame: pd.DataFrame | None) -> None:
        self._available, self._frame = available, frame
        self.misses: list[str] = []
        self._exact: dict[Hashable, list[Hashable]] = defaultdict(list)
        self._by_plain: dict[str, list[Hashable]] = defaultdict(list)
        for name in available:
            self._exact[name].append(name)
            self._by_plain[plain_name(name)].append(name)

    def find(self, role: str, given: Any) -> list[Hashable]:
        names = as_names(given, self._available)
        unknown = [x for x in names if not (isinstance(x, Hashable) and self._matches(x))]
        is_array = len(unknown) > 3 or (len(unknown) > 1 and hasattr(given, "dtype"))
        if is_array or not all(isinstance(x, Hashable) for x in unknown):
            self.misses.append(
                f"{role}: give names among {some(self._available, 12)}, not other labels. Add "
                'an array to the data first, or name a part of dates, as in "time.month".'
            )
            return []
        self.misses += [self._explain(role, x) for x in names if len(self._matches(x)) != 1]
        return [match for name in names for match in self._matches(name)]

    def _matches(self, wanted: Hashable) -> list[Hashable]:
        return self._exact[wanted] or self._by_plain[plain_name(wanted)]

    def _explain(self, role: str, wanted: Hashable) -> str:
        if matches := self._matches(wanted):
            return (
                f"{role}: {show(wanted)} fits several columns: {some(matches)}. "
                "Use the exact name, and rename columns that share one."
            )
        kind = "dimension or variable" if self._frame is None else "column or index level"
        message = f"{role}: there is no {kind} {show(wanted)}. "
        message += _suggest(role, wanted, self._available)
        if self._frame is None or role == "value":
            return message
        if self._frame.shape[1] == 1:
            return f"{message} If this is a Series, put the roles in its index, by set_index."
        if role == "time":
            return f"{message} If each time has a column of its own, use .melt first."
        return message


def _suggest(role: str, wanted: Hashable, available: Sequence[Hashable]) -> str:
    """The names that are nearest to a missing one, and the list of all."""
    if not available:
        return "There are none."
    by_plain = {plain_name(name): name for name in available}
    nearest = difflib.get_close_matches(plain_name(wanted), by_plain)
    guess = f"Did you mean {some(by_plain[name] for name in nearest)}? " if nearest else ""
    return f"{guess}Set `{role}` to one of {some(available, 12)}."


def names_in(data: Any) -> list[Hashable]:
    """All the names that a role may give."""
    if isinstance(data, xr.Dataset):
        return [*data.dims, *data.variables]
    if isinstance(data, xr.DataArray):
        return [*data.dims, *data.coords, data.name]
    return frame_names(data if isinstance(data, pd.DataFrame) else data._meta)


def with_member_roles(request: Request, available: Sequence[Hashable]) -> Request:
    """Turn mappings into plain lists of names, and note which member each belongs to."""
    members = request.roles.members
    lists = [] if members is None else list(_member_lists(members, available).values())
    for role in ("strata", "covariates"):
        given = as_names(getattr(request.roles, role), available)
        if any(isinstance(entry, Mapping) for entry in given):
            entries = [_for_each_member(role, entry, lists) for entry in given]
            names = list(dict.fromkeys(name for entry in entries for name in entry))
            places = {role: [list(map(names.index, entry)) for entry in entries]}
            request = replace(request.with_roles(**{role: names}), places=request.places | places)
        elif lists and len(given) == len(lists[0]) and _share_a_stem(given):
            raise ValueError(
                f"{role}: {some(given)} may be one for each member. If so, give a mapping from "
                "each member's column to its own. If each holds for the whole family, give a list "
                "of mappings that each name one column for all members."
            )
    return request


def _share_a_stem(names: list[Hashable]) -> bool:
    """Whether the names share a word, as "age1" and "age2" or "mother_age" and "father_age" do."""
    words = [set(re.findall(r"[A-Z]?[a-z]+|[^\W\d_]+", str(name))) for name in names]
    return not any(words) or bool(set.intersection(*words))


def _for_each_member(role: str, entry: Any, lists: list[list[Hashable]]) -> list[Hashable]:
    """The column of each member, given a mapping by member or one name for the whole family."""
    if not lists:
        raise ValueError(f"{role}: a mapping goes with `members`. Here, name the column itself.")
    longest = max(lists, key=len)
    if not isinstance(entry, Mapping):
        return [entry] * len(longest)
    member_of = {plain_name(name): at for names in lists for at, name in enumerate(names)}
    named = {key: name for key, name in entry.items() if isinstance(name, Hashable)}
    pairs = {(member_of.get(plain_name(key), -1), name) for key, name in named.items()}
    if sorted(member for member, _ in pairs) != list(range(len(longest))):
        raise ValueError(f"{role}: give one column for each of {some(longest, 12)}, not {entry}.")
    return [name for _, name in sorted(pairs)]
