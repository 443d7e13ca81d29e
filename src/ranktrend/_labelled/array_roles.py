"""The roles in an xarray object: which dimensions and variables they name."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._reading.columns import NameFinder, is_several
from .._reading.messages import Complaints, show, some
from .._reading.values import check_one_scale, could_be_values, read_values
from ..core._measurements import Array
from .request import Request, only_candidate, refuse_shared_names

MEMBER = "ranktrend_member"


@dataclass(frozen=True)
class ArrayRoles:
    source: xr.Dataset
    measured: list[Hashable]
    bounds: list[xr.DataArray]  # the values and, if they may be censored, their upper ends
    time: xr.DataArray | None
    group: xr.DataArray | None
    visit_dim: Hashable | None
    subject_dims: list[Hashable]
    variable_dim: Hashable | None


def as_column(array: xr.DataArray) -> pd.Series[Any]:
    """The flattened values, with categories and time zones intact."""
    index = array.indexes.get(array.name) if array.dims == (array.name,) else None
    if index is not None and not isinstance(index, pd.MultiIndex):
        return pd.Series(index, name=array.name)
    if isinstance(array.dtype, np.dtype):
        return pd.Series(array.to_numpy().ravel(), name=array.name)
    # Some versions of xarray hand out their wrapper of the pandas array.
    return pd.Series(getattr(array.data, "array", array.data), name=array.name)


def find_roles(data: xr.Dataset | xr.DataArray, request: Request) -> ArrayRoles:
    source = _as_dataset(data)
    finder = NameFinder(list(dict.fromkeys([*source.dims, *source.variables])))
    find, available = finder.find, finder.available
    roles = ("time", "subject", "group", "variable", "by", "value")
    names = {role: find(role, getattr(request, role)) for role in roles}
    members = {} if request.members is None else request.member_lists(available)
    members = {label: find("members", columns) for label, columns in members.items()}
    finder.complaints.raise_any()
    refuse_shared_names({**names, "members": [name for own in members.values() for name in own]})
    for role in ("time", "group", "variable"):
        if len(names[role]) > 1:
            raise ValueError(f"{role}: name one dimension or variable.")

    time, group = (source[names[r][0]] if names[r] else None for r in ("time", "group"))
    subject_dims = [_dimension(source, "subject", name) for name in names["subject"]]
    variable_dim = next((_dimension(source, "variable", name) for name in names["variable"]), None)
    if members:
        first = source[next(iter(members.values()))[0]]
        if group is None and first.ndim != 1:
            raise ValueError(f"group: say which of {some(first.dims)} runs over the families.")
        family_dim = first.dims[0] if group is None else _dimension(source, "group", group.name)
        group = xr.DataArray(np.arange(source.sizes[family_dim]), dims=[family_dim])
        subject_dims = [family_dim, MEMBER]
    elif group is not None:
        subject_dims = _with_group_dim(source, group, subject_dims)
    visit_dim = None if time is None else _visit_dim(time, subject_dims)

    role_dims = [dim for dim in (visit_dim, *subject_dims, variable_dim) if dim is not None]
    if len(set(role_dims)) < len(role_dims):
        raise ValueError(
            f"Each role needs a dimension of its own, but they lie along {some(role_dims, 5)}. "
            "For a long table use .to_dataframe(), or unstack it first."
        )
    if any(name not in source.dims or name in role_dims for name in names["by"]):
        raise ValueError("by: xarray needs none, since every dimension without a role is kept.")

    listed = None not in members if members else is_several(request.value, available)
    columns = members or {name: [name] for name in names["value"]}
    if listed and not columns:
        raise ValueError("value: the list is empty. Name at least one data variable.")
    if not columns:
        name = _default_value(source, names, role_dims)
        columns = {name: [name]}
    bounds = _read_bounds(source, columns, role_dims, listed)
    if listed:
        if variable_dim is not None:
            raise ValueError("variable: give either this dimension or a list in `value`.")
        variable_dim = "variable"
    measured = [name for own in columns.values() for name in own]
    return ArrayRoles(source, measured, bounds, time, group, visit_dim, subject_dims, variable_dim)


def _as_dataset(data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if isinstance(data, xr.Dataset):
        return data
    usable = data.name is not None and data.name not in (*data.coords, *data.dims)
    return data.to_dataset(name=data.name if usable else "ranktrend_values")


def _dimension(source: xr.Dataset, role: str, name: Hashable) -> Hashable:
    dims = source[name].dims
    if len(dims) != 1:
        raise ValueError(f"{role}: {show(name)} must be a dimension, or lie along just one.")
    return dims[0]


def _with_group_dim(
    source: xr.Dataset, group: xr.DataArray, subject_dims: list[Hashable]
) -> list[Hashable]:
    dim = _dimension(source, "group", group.name)
    if dim in subject_dims:
        return subject_dims
    if group.name in source.dims and subject_dims:
        return [dim, *subject_dims]
    if group.name in source.dims:
        raise ValueError(f"subject: name the dimension of the subjects within each {show(dim)}.")
    if subject_dims:
        raise ValueError(f"group: {show(group.name)} must lie along {some(subject_dims)}.")
    return [dim]


def _visit_dim(time: xr.DataArray, subject_dims: list[Hashable]) -> Hashable:
    visit_dims = [dim for dim in time.dims if dim not in subject_dims]
    if len(visit_dims) != 1:
        raise ValueError(
            f"time: {show(time.name)} lies along ({some(time.dims)}). It must lie along one "
            "dimension, or along that and the one named as `subject`."
        )
    return visit_dims[0]


def _default_value(
    source: xr.Dataset, names: dict[str, list[Hashable]], role_dims: list[Hashable]
) -> Hashable:
    used = {name for own in names.values() for name in own}
    free = [array for name, array in source.data_vars.items() if name not in used]
    if len(free) == 1:
        return free[0].name
    return only_candidate(
        [
            array.name
            for array in free
            if set(role_dims) <= set(array.dims)
            and array.dtype.kind not in "mM"
            and (array.dtype.kind in "biuf" or array.chunks or could_be_values(as_column(array)))
        ]
    )


def _read_bounds(
    source: xr.Dataset,
    columns: dict[Hashable, list[Hashable]],
    role_dims: list[Hashable],
    listed: bool,
) -> list[xr.DataArray]:
    complaints = Complaints()
    read = {}
    for names in columns.values():
        with complaints.noting():
            check_one_scale([source[name] for name in names])
        for name in names:
            with complaints.noting():
                read[name] = _read_variable(source[name], role_dims)
    complaints.raise_any()
    if listed and any("variable" in ends[0].dims for ends in read.values()):
        raise ValueError("value: a list adds a dimension 'variable', which exists. Rename that.")

    n_members = max(map(len, columns.values()))
    bounds = []
    for end in (0, -1)[: max(map(len, read.values()))]:
        stacks = []
        for names in columns.values():
            parts = [read[name][end] for name in names]
            parts += (
                [parts[0] * np.nan] * (n_members - len(parts)) if len(parts) < n_members else []
            )
            stacks.append(xr.Variable.concat(parts, MEMBER) if MEMBER in role_dims else parts[0])
        bounds.append(xr.DataArray(_stack(stacks) if listed else stacks[0]))
    if listed:
        labels = pd.Index(list(columns), tupleize_cols=False).to_numpy(object)
        bounds = [bound.assign_coords(variable=labels) for bound in bounds]
    return bounds


def _stack(variables: list[xr.Variable]) -> xr.Variable:
    if any(set(variable.dims) != set(variables[0].dims) for variable in variables):
        raise ValueError("value: the data variables in the list must have the same dimensions.")
    stacked: xr.Variable = xr.Variable.concat(variables, "variable")
    return stacked


def _read_variable(array: xr.DataArray, role_dims: list[Hashable]) -> list[xr.Variable]:
    lacking = [dim for dim in role_dims if dim not in (*array.dims, MEMBER)]
    if lacking:
        raise ValueError(f"value: {show(array.name)} lacks the dimension {some(lacking)}.")
    if isinstance(array.dtype, np.dtype) and array.dtype.kind in "biuf":
        return [xr.Variable(array.dims, array.data)]
    if array.chunks:
        read = partial(_read_chunk, name=array.name)
        return list(
            xr.apply_ufunc(
                read,
                array.variable,
                output_core_dims=[[], []],
                dask="parallelized",
                output_dtypes=[float, float],
                keep_attrs=False,
            )
        )
    values = read_values(as_column(array), partial=False).reshape(*array.shape)
    return [xr.Variable(array.dims, end) for end in (values.low, values.upper) if end is not None]


def _read_chunk(chunk: Array, name: Hashable) -> tuple[Array, Array]:
    values = read_values(pd.Series(chunk.ravel(), name=name), partial=True).reshape(*chunk.shape)
    return values.low, values.high
