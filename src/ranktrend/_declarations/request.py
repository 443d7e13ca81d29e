"""One call: its analysis, roles and options, checked before any data is read."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from .._reading.columns import as_names
from .._reading.messages import show
from ..core._options import Options, check_choice
from .analysis import Analysis
from .batch import Labels, Roles
from .label_options import LabelOption
from .roles import CLUSTER, STRATA
from .variants import at_one_occasion, on_logarithms

# The rules for two values in one cell.
Duplicates = Literal["raise", "median", "mean", "first", "last"]


@dataclass(frozen=True)
class Request:
    analysis: Analysis
    roles: Roles
    options: Options
    duplicates: str = "raise"
    progress: bool = False
    # Each column is only one partition of the whole, as on dask.
    partial: bool = False
    # The roles before parts of dates became columns.
    as_written: Roles | None = None
    # If the strata include a part of the date, the days after which it recurs.
    cycle: float | None = None
    # Where members have columns of their own: for each part of a role, their places in its names.
    places: dict[str, list[list[int]]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, analysis: Analysis, roles: Roles, options: Options, duplicates: str, progress: bool
    ) -> Request:
        """For the variant of the analysis that the arguments ask for."""
        if roles.time is None and analysis.may_lack_time:
            analysis = at_one_occasion(analysis, options)
        if options.log:
            analysis = on_logarithms(analysis)
        return cls(analysis, roles, options, duplicates, progress)

    def __post_init__(self) -> None:
        check_choice("duplicates", self.duplicates, Duplicates)
        roles = self.roles
        if roles.members is not None and (roles.value is not None or roles.subject is not None):
            raise ValueError("members takes the place of `value` and `subject`: give one.")
        for role in self.analysis.roles:
            replaced = role.name == "group" and roles.members is not None
            if role.needed and not replaced and getattr(roles, role.name) is None:
                raise ValueError(f"{role.name}: name the column that {role.needed}.")

    @property
    def names(self) -> dict[str, Any]:
        """What was given for each of the analysis's roles."""
        return {role.name: getattr(self.roles, role.name) for role in self.analysis.roles}

    def with_roles(self, **changed: Any) -> Request:
        return replace(self, roles=replace(self.roles, **changed))

    @cached_property
    def label_options(self) -> list[LabelOption]:
        """Those that are in use."""
        return [o for o in self.analysis.label_options if o.applies(getattr(self.options, o.name))]

    @property
    def roles_in_options(self) -> set[str]:
        """The roles that an option needs all the labels of."""
        return {role for option in self.label_options for role in option.roles}

    @property
    def gives_units(self) -> bool:
        """Whether some column, such as a slope or shift, is in the unit of the values."""
        return any(column.unit for column in self.analysis.columns.values())

    def nested(self, available: Sequence[Hashable]) -> Request:
        """Subjects are read within their stratum and cluster, so `subject` need not repeat them."""
        keys = [role for role in (STRATA, CLUSTER) if role in self.analysis.roles]
        outer = [name for role in keys for name in as_names(self.names[role.name], available)]
        outer = [name for name in outer if isinstance(name, Hashable)]
        subject = as_names(self.roles.subject, available)
        inner = [name for name in subject if not (isinstance(name, Hashable) and name in outer)]
        if 0 < len(inner) < len(subject):
            return self.with_roles(subject=inner)
        return self

    def bind(self, labels: Labels) -> Options:
        """The options, with labels translated to codes wherever `labels` has them."""
        known = [option for option in self.label_options if set(option.roles) <= set(labels)]
        bound = {o.name: o.bind(getattr(self.options, o.name), labels) for o in known}
        return self.options.but(**bound) if bound else self.options

    def refuse_clashes(self, levels: Iterable[Hashable], rename: str, *added: str) -> None:
        """`levels` will label the result's rows. `rename` is the call that mends a clash."""
        names = [name for name in levels if name is not None]
        taken = [] if self.analysis.is_matrix else [*self.analysis.columns, *added]
        for name in names:
            if name in taken or names.count(name) > 1:
                raise ValueError(
                    f"The key {show(name)} has the name of a column or another level of the "
                    f"result. Rename it first, with {rename % f'{{{show(name)}: ...}}'}."
                )


def unused_name(name: str, taken: Iterable[Hashable]) -> str:
    """A name for our own use, whatever the user's are."""
    names = set(taken)
    while name in names:
        name += "_"
    return name
