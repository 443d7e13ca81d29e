"""Matching the names that the roles give to those in a frame or an xarray object."""

from __future__ import annotations

import difflib
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import pandas as pd
import xarray as xr

from .._declarations.request import Request
from .._declarations.roles import VISIT_CLUSTER
from .._reading import visits as known
from .._reading.columns import as_names, frame_names, is_several, plain_name
from .._reading.dates import looks_like_date
from .._reading.messages import FROM_SERIES, literal, show, some
from .._reading.text import as_text, is_number, tidy


@dataclass(frozen=True)
class Names:
    """The columns, or xarray's variables, that play each role."""

    roles: dict[str, list[Hashable]]
    # For each variable of a wide table its column, or its members' columns.
    values: dict[Hashable, list[Hashable]]
    # Whether the variables came as a list, and so label the result.
    listed: bool
    # The columns that mark values as detection limits.
    marks: list[Hashable]

    @property
    def measured(self) -> list[Hashable]:
        return [name for columns in self.values.values() for name in columns]

    @property
    def in_use(self) -> set[Hashable]:
        """Those that cannot be the measurements."""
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
    """Report all the names that are not `available` at once. A `frame` gives better hints."""
    given, finder = request.roles, _NameFinder(available, request.roles.time, frame)
    roles = {role: finder.find(role, names) for role, names in request.names.items()}
    if given.members is None:
        value_role, measured = "value", finder.find("value", given.value)
        values = {name: [name] for name in measured}
        listed = is_several(given.value, available)
    else:
        lists = member_lists(given.members, available)
        values = {label: finder.find("members", names) for label, names in lists.items()}
        value_role, measured = "members", [name for names in values.values() for name in names]
        listed = None not in values
    marks = finder.find("censored", given.censored)
    if finder.misses:
        if request.analysis.may_lack_time and given.time is not None and not roles["time"]:
            finder.misses[-1] += "\nIf there is just one occasion, give time=None."
        raise ValueError("\n".join(dict.fromkeys(finder.misses)))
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


def member_lists(members: Any, available: Sequence[Hashable]) -> dict[Hashable, list[Hashable]]:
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

    def __init__(
        self, available: Sequence[Hashable], time: Any, frame: pd.DataFrame | None
    ) -> None:
        self._available, self._frame = available, frame
        self._time = time if isinstance(time, str) and "time" not in available else "time"
        self.misses: list[str] = []
        self._must_melt = False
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
                f'an array to the data first, or name a part of dates: "{self._time}.month".'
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
        hint = self._hint(role, wanted) or suggest(role, wanted, self._available)
        if role != "value" and self._frame is not None and FROM_SERIES in self._frame.attrs:
            hint += "\nA Series has only its index to play roles. Fill that with set_index."
        return f"{role}: there is no {kind} {show(wanted)}. {hint}"

    def _hint(self, role: str, wanted: Hashable) -> str | None:
        if self._frame is None:
            return None
        if role == "value" and self._must_melt:
            return f"Melt with value_name={literal(wanted)}."
        hint = misread_file(self._frame, wanted)
        if hint is None and role == "time":
            hint = misplaced_times(self._frame, wanted)
            self._must_melt = ".melt(" in (hint or "")
        return hint


def names_in(data: Any) -> list[Hashable]:
    """Those that a role may give."""
    if isinstance(data, xr.Dataset):
        return [*data.dims, *data.variables]
    if isinstance(data, xr.DataArray):
        return [*data.dims, *data.coords, data.name]
    return frame_names(data if isinstance(data, pd.DataFrame) else data._meta)


def with_member_roles(request: Request, available: Sequence[Hashable]) -> Request:
    """Turn mappings into plain lists of names, and note which member each belongs to."""
    members = request.roles.members
    lists = [] if members is None else list(member_lists(members, available).values())
    for role in ("strata", "covariates"):
        given = as_names(getattr(request.roles, role), available)
        if any(isinstance(entry, Mapping) for entry in given):
            entries = [_for_each_member(role, entry, lists) for entry in given]
            names = list(dict.fromkeys(name for entry in entries for name in entry))
            places = {role: [list(map(names.index, entry)) for entry in entries]}
            request = replace(request.with_roles(**{role: names}), places=request.places | places)
        elif lists and len(given) == len(lists[0]) and _share_a_stem(given):
            own, shared = dict(zip(lists[0], given, strict=True)), dict.fromkeys(lists[0], given[0])
            raise ValueError(
                f"{role}: {some(given)} may be one for each member. If so, give "
                f"{role}={_written(own)}. If each holds for the whole family, give "
                f"{role}=[{_written(shared)}, {', '.join(map(literal, given[1:]))}]."
            )
    return request


def _share_a_stem(names: list[Hashable]) -> bool:
    """As "age1" and "age2" do, or "mother_age" and "father_age", but not "age" and "sex"."""
    words = [set(re.findall(r"[A-Z]?[a-z]+|[^\W\d_]+", str(name))) for name in names]
    return not any(words) or bool(set.intersection(*words))


def _for_each_member(role: str, entry: Any, lists: list[list[Hashable]]) -> list[Hashable]:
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


def _written(mapping: Mapping[Hashable, Hashable]) -> str:
    return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in mapping.items()) + "}"


_OF_TIME = frozenset(known.DAYS_IN) | {"time", "timepoint", "t", "tp", "visit", "v", "m"}
_NAMES_A_TIME = re.compile("date|time|visit|dtc$|dy$")


def suggest(role: str, wanted: Hashable, available: Sequence[Hashable]) -> str:
    if not available:
        return "There are none."
    nearest = _nearest(role, wanted, available)
    guess = f"Did you mean {some(nearest)}? " if nearest else ""
    return f"{guess}Set `{role}` to one of {some(available, 12)}."


def _nearest(role: str, wanted: Hashable, available: Sequence[Hashable]) -> list[Hashable]:
    by_plain, target = {plain_name(name): name for name in available}, plain_name(wanted)
    nearest = difflib.get_close_matches(target, by_plain, cutoff=0.65)
    nearest += [name for name in by_plain if target in known.words_in(name)]
    if role == "time":
        timely = [name for name in by_plain if _names_a_time(name)]
        # "time" is the default, so it is not a misspelling of some column.
        nearest = timely if target == "time" else nearest or timely
    return [by_plain[name] for name in dict.fromkeys(nearest)]


def _names_a_time(name: str) -> bool:
    words = {word for word in known.words_in(name) if len(word) > 2 or name == "t"}
    return bool(_OF_TIME & words or _NAMES_A_TIME.search(name))


def misread_file(frame: pd.DataFrame, wanted: Hashable) -> str | None:
    """The `read_csv` argument that was missed, if the header gives it away."""
    names, target = list(frame.columns), plain_name(wanted)
    headers = [name for name in names if isinstance(name, str)]
    for separator in ";\t|,":
        if any(target in map(plain_name, name.split(separator)) for name in headers) or (
            len(names) == 1 and any(separator in name.replace(",", "") for name in headers)
        ):
            return (
                f"The header {some(names, 1)} was not split into columns: "
                f"read the file with pd.read_csv(..., sep={separator!r})."
            )
    if len(names) > 1 and not any(name.startswith("Unnamed: ") for name in headers):
        return None
    for number, (index, *cells) in enumerate(frame.head(20).itertuples(name=None)):
        labels = index if isinstance(index, tuple) else (index,)
        if target in (plain_name(cell) for cell in (*labels, *cells) if isinstance(cell, str)):
            return (
                "The real header is among the first rows: "
                f"read the file with pd.read_csv(..., header={number + 1}), or use skiprows."
            )
    return None


def misplaced_times(frame: pd.DataFrame, wanted: Hashable) -> str | None:
    """How to get a time column, if the times are in the index or in the header."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        return f"To use the index, name it:\ndf = df.rename_axis({literal(wanted)})"
    numbered = [name for name in frame.columns if re.fullmatch(r"\D+\d+", str(name))]
    times = [name for name in frame.columns if _is_a_time(name)] or numbered
    others = [name for name in frame.columns if name not in times]
    levels = [name for name in frame.index.names if name is not None]
    nearest = _nearest("time", wanted, others + levels)
    if len(times) < (3 if nearest or times is numbered else 2):
        return None
    guess = f"Did you mean {some(nearest)}? " if nearest else ""
    value = "measured" if "value" in others else "value"
    added = [] if "subject" in others + levels else ["subject"]
    start = "df.assign(subject=range(len(df)))" if added else "df"
    return (
        f"{guess}If the columns {some(times)} are the times, melt the sheet:\n"
        f"df = {start}.melt([{', '.join(map(literal, others + added))}], "
        f"var_name={literal(wanted)}, value_name={value!r}, ignore_index=False)\n"
        "If each row was one subject, then give subject='subject', or the column that names it."
    )


def _is_a_time(name: Hashable) -> bool:
    if isinstance(name, date | timedelta | pd.Period):
        return True
    text = tidy(as_text(name))
    if isinstance(name, tuple) or not re.search(r"\d", text):
        return text in known.BASELINES
    return is_number(text) or looks_like_date(text) or bool(_OF_TIME & set(known.words_in(text)))
