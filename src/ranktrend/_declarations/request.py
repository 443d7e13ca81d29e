"""One call: its analysis, its roles and options, and the `attrs` that record them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, make_dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._reading.columns import as_names
from .._reading.messages import show
from .._version import __version__
from ..core import _capacity as capacity
from ..core._capacity import Cap
from ..core._growth.dropout import check_prediction, check_reason
from ..core._measurements import logarithms
from ..core._notes import Method, Note
from ..core._options import Options, check_choice
from ..core._results import Column, Columns, Percents, Ratios, declared_columns, scale_slopes
from .label_options import LabelOption, days_in_period, is_dated, times_as_numbers
from .roles import CLUSTER, COVARIATES, STRATA, Along, Batch, Labels, Role, Roles
from .rows import PerPair, Rows, shown_delta

# Two of these, as in ("subject", "time"), make one axis of all the combinations that occur.
Axis = tuple[Along, ...]


@dataclass(frozen=True)
class Analysis:
    """What the adapters need to know of one method: its roles, axes, rows, columns and core."""

    name: str
    # Units, and the places on an axis, are sorted by their keys in this order.
    roles: tuple[Role, ...]
    # The axes of one unit's values. "variable" comes last, if at all.
    axes: tuple[Axis, ...]
    rows: tuple[Rows, ...]
    # A dataclass whose fields declare the columns. `compute` returns one, of (unit, *rows).
    result: type[Any]
    compute: Callable[[Batch], Any]
    label_options: tuple[LabelOption, ...] = ()
    # The longest of each axis, and the most cells of a unit.
    longest: Mapping[Axis, Cap] = field(default_factory=dict)
    cells: Cap = capacity.CELLS
    # Whether `time=None` stands for one occasion.
    may_lack_time: bool = False
    # The columns that `log=True` adds.
    antilogs: type[Ratios | Percents] | None = None
    # With `log=True`, this gives the columns that describe the values as they were measured.
    describe: Callable[[Batch], Columns] | None = None

    @cached_property
    def columns(self) -> dict[str, Column]:
        return declared_columns(self.result)

    @property
    def has_pairs(self) -> bool:
        return any(isinstance(rows, PerPair) for rows in self.rows)

    @property
    def is_matrix(self) -> bool:
        return any(rows.across for rows in self.rows)

    @cached_property
    def time_columns(self) -> list[str]:
        """The columns that hold some of the user's times."""
        return [name for name, column in self.columns.items() if column.unit == "time"]

    @property
    def roles_in_columns(self) -> set[str]:
        return {"time"} if self.time_columns else set()

    def spans(self, along: Along) -> bool:
        """Whether one unit holds many subjects, times or variables, and not just one."""
        return any(along in axis for axis in self.axes)

    @property
    def unit_roles(self) -> list[Role]:
        return [role for role in self.roles if role.is_key and not self.spans(role.along)]

    def roles_along(self, along: Along) -> list[Role]:
        """The roles that vary along an axis, with the keys first."""
        return sorted((r for r in self.roles if r.along == along), key=lambda r: not r.is_key)

    def check_capacity(
        self, lengths: Mapping[Axis, int], cells: int, columns: Mapping[str, Sized]
    ) -> None:
        """Refuse a unit before it is laid out, given its size and the columns of each role."""
        for axis, cap in self.longest.items():
            cap.check(lengths.get(axis, 0))
        self.cells.check(cells)
        if count := len(columns.get(COVARIATES.name, ())):
            capacity.ADJUSTED_CELLS.check(cells * (count + 1))


# The rules for two values in one cell.
Duplicates = Literal["raise", "median", "mean", "first", "last"]


@dataclass(frozen=True)
class Request:
    """An analysis with the user's roles and options, checked before any data is read."""

    analysis: Analysis
    roles: Roles
    options: Options
    duplicates: str = "raise"
    progress: bool = False
    # Whether the data are only one partition of the whole, as on dask.
    partial: bool = False
    # The roles before parts of dates became columns.
    as_written: Roles | None = None
    # If the strata include a part of the date, the days after which it recurs.
    cycle: float | None = None
    # If each family member has its own column for a role: where those stand among the role's names.
    places: dict[str, list[list[int]]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, analysis: Analysis, roles: Roles, options: Options, duplicates: str, progress: bool
    ) -> Request:
        """Build the request, for the variant of the analysis that the arguments ask for."""
        check_reason(options.dropout, roles.reason is not None)
        check_prediction(options, analysis.has_pairs)
        if roles.time is None and analysis.may_lack_time:
            analysis = at_one_occasion(analysis, options)
        if options.per is not None:
            analysis = per_period(analysis, options.per)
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
        """The options in this call that mention the user's labels, such as `control`."""
        return [o for o in self.analysis.label_options if o.applies(getattr(self.options, o.name))]

    @property
    def roles_in_options(self) -> set[str]:
        """The roles whose labels must all be known before an option can be read."""
        return {role for option in self.label_options for role in option.roles}

    @property
    def gives_units(self) -> bool:
        """Whether some column, such as a slope or shift, is in the unit of the values."""
        return any(column.unit not in (None, "time") for column in self.analysis.columns.values())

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
        if "at" in bound and bound["at"][0] < bound.get("baseline", 0):
            raise ValueError("at: only times after the baseline are compared. Name a later one.")
        return self.options.but(**bound) if bound else self.options

    def refuse_clashes(self, levels: Iterable[Hashable], rename: str, *added: str) -> None:
        """Refuse keys that are named like a column of the result. `rename` is the call to use."""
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


def at_one_occasion(analysis: Analysis, options: Options) -> Analysis:
    """The analysis for `time=None`, which has no role, axis or rows for the times."""
    for option in analysis.label_options:
        if "time" in option.roles and option.applies(getattr(options, option.name)):
            way = "Give the earlier values as `covariates`." * (option.name == "baseline")
            raise ValueError(
                f"{option.name} speaks of times, and time=None has none. {way or 'Leave it out.'}"
            )

    def with_time_axis(batch: Batch) -> Batch:
        return replace(batch, values=batch.values[..., None])

    describe = analysis.describe
    return replace(
        analysis,
        roles=tuple(role for role in analysis.roles if role.name != "time"),
        axes=tuple(axis for axis in analysis.axes if axis != ("time",)),
        rows=tuple(rows for rows in analysis.rows if rows.role != "time"),
        compute=lambda batch: analysis.compute(with_time_axis(batch)),
        describe=describe and (lambda batch: describe(with_time_axis(batch))),
    )


def per_period(analysis: Analysis, per: str) -> Analysis:
    """The analysis for `per`, whose slopes are for that period and not for one day."""

    def compute(batch: Batch) -> Any:
        return scale_slopes(analysis.compute(batch), days_in_period(per, batch.labels))

    return replace(analysis, compute=compute)


def on_logarithms(analysis: Analysis) -> Analysis:
    """The analysis for `log=True`, which adds ratios or percents to the columns."""
    added = analysis.antilogs
    bases = (analysis.result,) if added is None else (analysis.result, added)
    result = make_dataclass(analysis.result.__name__, [], bases=bases, frozen=True)
    # One negative value rules out the whole unit, or its variable if the unit has several.
    axes = tuple(range(1, 1 + len(analysis.axes) - analysis.spans("variable")))

    def compute(batch: Batch) -> Any:
        negative = np.any(batch.values.high < 0, axis=axes, keepdims=True)
        # Constant values in its place keep the counts, and add no p-value to any adjustment.
        values = batch.values.map(lambda end: np.where(negative & ~np.isnan(end), 1, end))
        found = vars(analysis.compute(replace(batch, values=logarithms(values))))
        if analysis.describe is not None:
            plain = analysis.describe(replace(batch, values=batch.values.as_floats()))
            # Transposing spreads them over any last axis, such as that of `delta`.
            found = found | {n: (np.zeros_like(found[n]).T + x.T).T for n, x in plain.items()}
        if added is not None:
            with np.errstate(over="ignore"):
                found = found | vars(added.of(found))
        return result(**_without_negatives(found, negative.squeeze(axes), result))

    return replace(analysis, result=result, compute=compute)


def _without_negatives(found: dict[str, Any], negative: Any, result: type[Any]) -> dict[str, Any]:
    negative = np.expand_dims(negative, tuple(range(negative.ndim, found["note"].ndim)))
    blanks = {name: np.nan for name, c in declared_columns(result).items() if c.dtype is np.float64}
    blanks |= {"note": Note.NEGATIVE_VALUES, "pvalue_method": Method.NONE}
    return {
        name: np.where(negative, np.array(blanks[name], column.dtype), column)
        if name in blanks
        else column
        for name, column in found.items()
    }


# These change what a number means. Unless they have their default, xarray results hold them as
# coordinates too, which `concat` does not take from the first result alone.
SHOWN_OPTIONS = frozenset(["confidence_level", "dropout", "per"])


def shown_options(attrs: dict[Hashable, Any]) -> dict[Hashable, Any]:
    usual = {"confidence_level": 0.95, "dropout": "ignore" if attrs.get("textbook") else "auto"}
    return {n: attrs[n] for n in sorted(SHOWN_OPTIONS & attrs.keys()) if attrs[n] != usual.get(n)}


def describe(request: Request, labels: Labels, rows: Iterable[Hashable]) -> dict[Hashable, Any]:
    """The `attrs` of a result. `rows` names the keys that tell one unit's rows apart."""
    given = {"analysis": request.analysis.name, **vars(request.options)}
    given |= {
        "duplicates": request.duplicates,
        "slope_per": _slope_per(request, labels.get("time")),
    }
    given |= vars(request.as_written or request.roles) | {"version": __version__}
    given |= {role: request.names[role] for role in request.places}
    # A difference across a factor is that of its last level from its first.
    given["levels"] = labels.get("across")
    if given["slope_per"] == "day" and request.options.per is None:
        given["slope_shown_per"] = _period_of_record(labels["time"])
    if request.options.delta is not None:
        given["delta_group"] = shown_delta(request.options.delta)[0]
    if "pvalue" not in request.analysis.columns and not request.analysis.is_matrix:
        # A table of summaries is data for a test, and must not pass for the result of one.
        del given["analysis"]
    if "pvalue_fwer" in request.analysis.columns:
        given["fwer_over"] = list(rows)
    return {name: _storable(value) for name, value in given.items() if value is not None}


def _slope_per(request: Request, times: pd.Index[Any] | None) -> str | None:
    """What the analysis's slopes are per, if it has any. Numbers go by their column's name."""
    if not any(column.unit == "slope" for column in request.analysis.columns.values()):
        return None
    if request.options.per is not None or times is None:
        return str(request.options.per or "") or None
    if isinstance(times, pd.CategoricalIndex):
        return "step"
    return "day" if is_dated(times) else str(times.name)


def _period_of_record(times: pd.Index[Any]) -> str | None:
    """The period that reports give slopes per, if a day is too short or too long for the record."""
    days = times_as_numbers(times[[0, -1]])[1] if len(times) and is_dated(times) else 10
    return "year" if days > 700 else "week" if days >= 70 else "hour" if days < 3 else None


def _storable(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str | float) or (type(value) is int and abs(value) < 2**63):
        return value
    if isinstance(value, list | tuple | pd.Index | np.ndarray) and np.iterable(value):
        return ", ".join(str(_storable(entry)) for entry in value)
    if isinstance(value, pd.Series | pd.DataFrame):
        return str(value.to_dict())
    return getattr(value, "__name__", str(value))
