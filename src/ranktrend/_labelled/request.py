"""One call: its analysis, roles and options, checked before any data is read."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from .._reading.columns import as_names
from .._reading.duplicates import Duplicates
from .._reading.messages import show, some
from ..core._measurements import Measurements
from ..core._options import check_choice, read_seed
from ..core._trend.summaries import Summary
from .analyses import Analysis, Block, Options


@dataclass(frozen=True)
class Request:
    analysis: Analysis
    options: Options
    time: Any = None
    subject: Any = None
    group: Any = None
    variable: Any = None
    value: Any = None
    members: Any = None
    by: Any = None
    duplicates: str = "raise"
    progress: bool = False
    # Only a part of each column is in sight, as on dask.
    partial: bool = False

    @classmethod
    def read(cls, analysis: Analysis, arguments: Mapping[str, Any]) -> Request:
        """Sort the arguments of a public function into roles and options."""
        own = {field.name for field in fields(cls)}
        options = {name: value for name, value in arguments.items() if name not in {*own, "data"}}
        if "rng" in options:
            options["rng"] = read_seed(options["rng"])
        request = cls(analysis, options, **{n: v for n, v in arguments.items() if n in own})
        request._check_options()
        request._check_roles()
        return request

    @property
    def tests(self) -> list[str] | None:
        """The labels of the `test` level, if there is one."""
        test = self.options.get("test")
        return list(test) if isinstance(test, list | tuple) else None

    @property
    def has_options_by_time(self) -> bool:
        by_time = isinstance(self.options.get("scores"), list | tuple)
        return by_time or self.options.get("weights") is not None

    @property
    def attrs(self) -> dict[Hashable, Any]:
        """The options as strings and numbers, which every file format keeps."""
        given = {"analysis": self.analysis.name, **self.options, "duplicates": self.duplicates}
        return {name: _storable(value) for name, value in given.items() if value is not None}

    def member_lists(self, available: Sequence[Hashable]) -> dict[Hashable, list[Hashable]]:
        """The members' columns for each variable; the one key is None for a plain list."""
        given = self.members if isinstance(self.members, Mapping) else {None: self.members}
        lists = {name: as_names(columns, available) for name, columns in given.items()}
        if not lists or any(len(columns) < 2 for columns in lists.values()):
            raise ValueError(
                "members: name at least two columns, as in ['wt1', 'wt2'] or "
                f"{{'weight': ['wt1', 'wt2']}}, got {self.members!r}."
            )
        return lists

    def refuse_clashes(self, levels: Iterable[Hashable]) -> None:
        """`levels` are all the names that will label the result's rows."""
        names = [name for name in levels if name is not None]
        taken = self.analysis.columns if self.analysis.result else []
        for name in names:
            if name in taken or names.count(name) > 1:
                raise ValueError(
                    f"The key {show(name)} has the name of a column or another level of the "
                    f"result. Rename it first, with .rename(columns={{{show(name)}: ...}})."
                )

    def _check_options(self) -> None:
        check_choice("duplicates", self.duplicates, Duplicates)
        if self.analysis.summarises:
            check_choice("summary", self.options["summary"], Summary)
        # An empty batch has the core check the rest now, not when a lazy result is computed.
        options = dict(self.options)
        scores, weights = options.get("scores"), options.get("weights")
        n_times = len(scores) if isinstance(scores, list | tuple) else 1
        if weights is not None:
            options["weights"] = _AnyWeights(isinstance(weights, pd.DataFrame))
        if "control" in options:
            options["control"] = None
        shape = [n_times if axis == "time" else 1 for axis in self.analysis.axes]
        empty = Block(Measurements(np.empty((0, *shape))), None, np.zeros((1, 1), np.intp))
        self.analysis.compute(empty, options)

    def _check_roles(self) -> None:
        if self.members is not None:
            if self.value is not None or self.subject is not None:
                raise ValueError("members takes the place of `value` and `subject`: give one.")
        elif self.analysis.has_groups and self.group is None:
            instead = "" if self.analysis.has_time else ", or give `members`"
            raise ValueError(f"group: name the column that tells the groups apart{instead}.")
        if self.analysis.has_time and self.time is None:
            raise ValueError("time: name the column that says when each value was measured.")


def refuse_shared_names(roles: Mapping[str, Sequence[Hashable]]) -> None:
    used: dict[Hashable, str] = {}
    for role, names in roles.items():
        for name in names:
            if name in used:
                where = (
                    f"twice as `{role}`"
                    if used[name] == role
                    else f"as `{used[name]}` and `{role}`"
                )
                raise ValueError(f"{role}: {show(name)} is given {where}. Give it one role.")
            used[name] = role


def only_candidate(candidates: Sequence[Hashable]) -> Hashable:
    """The measurements, where `value` was left out."""
    if len(candidates) != 1:
        found = f"{some(candidates, 12)} could all be" if candidates else "nothing looks like"
        raise ValueError(f"value: {found} the measurements. Name them with `value`.")
    return candidates[0]


@dataclass(frozen=True)
class _AnyWeights:
    by_group: bool

    def for_block(self, block: Block) -> Any:
        return np.ones((block.values.shape[2], 1) if self.by_group else block.values.shape[2])


def _storable(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | float) or (type(value) is int and abs(value) < 2**63):
        return value
    if isinstance(value, list | tuple):
        return ", ".join(str(_storable(entry)) for entry in value)
    if isinstance(value, pd.Series | pd.DataFrame):
        return str(value.to_dict())
    return getattr(value, "__name__", str(value))
