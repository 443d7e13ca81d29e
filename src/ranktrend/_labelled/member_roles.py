"""A stratum or covariate for each member, in a table with one family in each row."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._declarations.request import Request
from .._reading.columns import as_names, plain_name
from .._reading.messages import literal, some
from .names import member_lists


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
