"""The roles in an xarray object: which variables they name, and which dimensions they span."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .._declarations.request import Analysis, Request, unused_name
from .._declarations.roles import Along
from .._reading.keys import refuse_look_alikes
from .._reading.messages import show, some
from .._reading.values import could_be_values
from .array_values import as_column, pandas_index, read_bounds, refuse_fills
from .names import match_names

Dims = dict[Along, list[Hashable]]


@dataclass(frozen=True)
class Layout:
    """Where an xarray object holds the values and each role."""

    source: xr.Dataset
    measured: list[Hashable]
    marks: list[Hashable]
    bounds: list[xr.DataArray]  # the values and, if they may be censored, their upper ends
    # The variables of each role, but for those that only name a dimension of the values.
    labels: dict[str, list[xr.DataArray]]
    # The dimensions that run over subjects, times and variables.
    dims: Dims

    def core_dims(self, analysis: Analysis) -> list[Hashable]:
        """The dimensions that one unit spans."""
        return [dim for axis in analysis.axes for along in axis for dim in self.dims[along]]


def find_layout(data: xr.Dataset | xr.DataArray, request: Request) -> Layout:
    analysis, (source, available) = request.analysis, _as_dataset(data)
    names = match_names(request, available)
    labels = {role: [source[name] for name in given] for role, given in names.roles.items()}
    for role in ("variable", *(() if analysis.spans("subject") else ("subject",))):
        for name in names.roles[role]:
            if (index := pandas_index(source, name)) is not None:
                refuse_look_alikes(index, role)
    dims: Dims = {
        "subject": [_dimension(array, "subject") for array in labels.pop("subject")],
        "variable": list(dict.fromkeys(_dimension(a, "variable") for a in labels.pop("variable"))),
        "time": [],
    }
    member_dim = None
    if request.roles.members is not None:
        member_dim = unused_name("member", source.variables.keys() | source.dims)
        first = source[names.measured[0]]
        if not labels["group"] and first.ndim != 1:
            raise ValueError(f"group: say which of {some(first.dims)} runs over the families.")
        family_dim = _dimension((labels["group"] or [first])[0], "group")
        labels["group"] = [_places(family_dim, source.sizes[family_dim])]
        dims["subject"] = [family_dim]
    _find_dims(dims, labels, analysis, source)

    used = _flat(dims)
    if not names.values:
        names = names.with_value(_value_candidates(source, names.in_use, used))
    if names.listed and dims["variable"]:
        raise ValueError("variable: give either this dimension or a list in `value`.")
    marks = names.marks_by_value()
    for name in (*names.measured, *names.roles.get("covariates", ())):
        watched = refuse_fills(source[name])
        source = source.assign({name: watched.variable}) if watched.chunks else source
    if "covariates" in labels:
        labels["covariates"] = [source[name] for name in names.roles["covariates"]]
    spanned = [dim for arrays in labels.values() for array in arrays for dim in array.dims]
    needed_dims = list(dict.fromkeys(used + spanned))
    bounds = read_bounds(source, names.values, marks, needed_dims, member_dim, names.listed)
    dims["variable"] += ["variable"] * names.listed
    if member_dim is not None:
        dims["subject"].append(member_dim)
        labels["subject"] = [_places(member_dim, bounds[0].sizes[member_dim])]
        for role, parts in request.places.items():
            labels[role] = [_along([labels[role][at] for at in part], member_dim) for part in parts]
    elif analysis.spans("subject"):
        labels["subject"] = _subject_labels(source, dims["subject"], names.roles)
    return Layout(source, names.measured, names.marks, bounds, labels, dims)


def _as_dataset(data: xr.Dataset | xr.DataArray) -> tuple[xr.Dataset, list[Hashable]]:
    """The data as a Dataset, and the names in it that the user knows."""
    if isinstance(data, xr.Dataset):
        return data, list(dict.fromkeys([*data.dims, *data.variables]))
    names = list(dict.fromkeys([*data.dims, *data.coords]))
    if data.name is None or data.name in names:
        return data.to_dataset(name=unused_name("value", names)), names
    return data.to_dataset(), [*names, data.name]


def _flat(dims: Dims) -> list[Hashable]:
    return [*dims["subject"], *dims["variable"], *dims["time"]]


def _places(dim: Hashable, size: int) -> xr.DataArray:
    return xr.DataArray(np.arange(size), dims=[dim], name=dim)


def _along(arrays: list[xr.DataArray], dim: Hashable) -> xr.DataArray:
    joined = xr.Variable.concat([a.variable for a in xr.broadcast(*arrays)], str(dim))
    return xr.DataArray(joined, name=arrays[0].name)


def _dimension(array: xr.DataArray, role: str) -> Hashable:
    if array.ndim != 1:
        raise ValueError(f"{role}: {show(array.name)} must be a dimension, or lie along just one.")
    return array.dims[0]


def _find_dims(
    dims: Dims, labels: dict[str, list[xr.DataArray]], analysis: Analysis, source: xr.Dataset
) -> None:
    """Add the dimension of the visits, and those that labels such as the group run along."""
    if analysis.spans("subject") and not dims["subject"]:
        if "group" not in labels:
            raise ValueError("subject: name the dimension of the subjects.")
        group = labels["group"][0]
        dims["subject"] = [_dimension(group, "group")]
        if group.name in source.dims:
            raise ValueError(
                f"subject: name the dimension of the subjects within each {show(group.name)}."
            )
    times = labels.get("time") or labels.get("within", [])
    reserved = {*dims["variable"], *(time.dims[0] for time in times if time.ndim == 1)}
    if analysis.spans("subject"):
        _join(dims["subject"], "subject", labels, analysis, reserved)
    for time in times[:1]:
        dims["time"] = [dim for dim in time.dims if dim not in dims["subject"]]
        if len(dims["time"]) != 1:
            role = analysis.roles_along("time")[0].name
            raise ValueError(
                f"{role}: {show(time.name)} lies along ({some(time.dims)}). It must lie along one "
                "dimension, or along that and the one named as `subject`."
            )
        _join(dims["time"], "time", labels, analysis, {*dims["subject"], *dims["variable"]})
    used = _flat(dims)
    if len(set(used)) < len(used):
        raise ValueError(
            f"Each role needs a dimension of its own, but they lie along {some(used, 5)}. "
            "For a long table use .to_dataframe(), or unstack it first."
        )


def _join(
    spanned: list[Hashable],
    along: Along,
    labels: dict[str, list[xr.DataArray]],
    analysis: Analysis,
    reserved: set[Hashable],
) -> None:
    """Add to `spanned` the dimensions of any key that would else be constant within a unit."""
    for role in analysis.roles_along(along):
        for array in labels.get(role.name, []) if role.is_key else []:
            if not set(array.dims) & set(spanned):
                if reserved & set(array.dims):
                    raise ValueError(
                        f"{role.name}: {show(array.name)} must lie along {some(spanned)}."
                    )
                spanned[:0] = array.dims


def _subject_labels(
    source: xr.Dataset, dims: list[Hashable], names: dict[str, list[Hashable]]
) -> list[xr.DataArray]:
    """The labels along each dimension of the subjects, unless they play another role."""
    others = {name for role, given in names.items() if role != "subject" for name in given}
    labels = []
    for dim in dims:
        index = pandas_index(source, dim)
        if index is None or isinstance(index, pd.MultiIndex):
            labels += [] if dim in others else [_places(dim, source.sizes[dim])]
        elif dim not in others:
            labels.append(source[dim])
    return labels


def _value_candidates(
    source: xr.Dataset, used: set[Hashable], dims: list[Hashable]
) -> list[Hashable]:
    # CF names the edges of a coordinate's cells in an attribute, which decoding may move.
    described = [variable.encoding | variable.attrs for variable in source.variables.values()]
    edges = {str(cf[key]) for cf in described for key in ("bounds", "climatology") if key in cf}
    free = [array for name, array in source.data_vars.items() if name not in used | edges]
    if len(free) == 1:
        return [free[0].name]
    free = [array for array in free if set(dims) <= set(array.dims)]
    numbers = [
        array.name
        for array in free
        if array.dtype.kind not in "mM"
        and (array.dtype.kind in "biuf" or array.chunks or could_be_values(as_column(array)))
    ]
    return numbers or [array.name for array in free if array.dtype.kind == "m"]
