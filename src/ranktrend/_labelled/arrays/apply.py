"""Any analysis on an xarray object, lazy if that is."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..._declarations.request import Request, unused_name
from ..._declarations.roles import Reading, labels_of
from ..._reading.advice import Complaints
from ..._reading.grades import refuse_doubtful_grades
from ..._reading.keys import is_ordered
from ..._reading.messages import some
from ...core._measurements import narrowest
from .kernel import Kernel, Label
from .layout import Layout, find_layout
from .results import Outline, outline_result
from .values import broadcast_column, plain


def analyse_array(data: xr.Dataset | xr.DataArray, request: Request) -> Any:
    analysis, layout = request.analysis, find_layout(data, request)
    if analysis.spans("variable") and len(layout.dims["variable"]) > 1:
        return _analyse_stacked(data, request, layout.dims["variable"])
    core_dims, sizes = layout.core_dims(analysis), layout.bounds[0].sizes
    lengths = {
        axis: math.prod(sizes[dim] for along in axis for dim in layout.dims[along])
        for axis in analysis.axes
    }
    analysis.check_capacity(lengths, math.prod(lengths.values()), layout.labels)
    measured = [layout.source[name] for name in layout.measured]
    for array in filter(is_ordered, measured):
        column = broadcast_column(array, dict(array.sizes))
        refuse_doubtful_grades(column, "value", request.gives_units)
    variable_dims = layout.dims["variable"] if analysis.spans("variable") else []
    row_dims = [dim for dim in core_dims if dim not in variable_dims]
    read = list(_read_labels(layout, request, row_dims))
    known = [(label.role.name, label.known) for label, _ in read if label.known]
    by = [reading.key.labels for role, reading in known if role == "by"]
    outline = outline_result(layout, request, labels_of(dict(reversed(known))), by)

    kernel = Kernel(
        request,
        [label for label, _ in read],
        len(row_dims),
        next((sizes[dim] for dim in variable_dims), None),
        narrowest(map(_dtype, measured)),
        tuple(map(len, by)),
        tuple(length for _, length in outline.new_dims[len(by) :]),
    )
    bounds = [_whole_units(bound.variable, core_dims) for bound in layout.bounds]
    return outline.label(_apply(kernel, bounds, core_dims, [v for _, v in read], outline))


def _analyse_stacked(
    data: xr.Dataset | xr.DataArray, request: Request, dims: list[Hashable]
) -> Any:
    """Variables that run along several dimensions are one panel."""
    if request.analysis.is_matrix:
        raise ValueError(f"variable: a matrix takes one dimension. Stack {some(dims)} first.")
    name = unused_name("variable", [*data.dims, *data.coords, *getattr(data, "data_vars", ())])
    along = {key: coord for key, coord in data.coords.items() if set(coord.dims) & set(dims)}
    stacked = request.with_roles(variable=name)
    result = analyse_array(data.stack({name: dims}), stacked)
    if name not in result.dims:
        return result
    result = result.unstack(name).drop_vars([*along, *dims], errors="ignore")
    return result.assign_coords({k: c for k, c in along.items() if set(c.dims) <= set(result.dims)})


def _dtype(array: xr.DataArray) -> Any:
    return array.dtype if isinstance(array.dtype, np.dtype) else object


def _apply(
    kernel: Kernel,
    bounds: list[xr.Variable],
    core_dims: list[Hashable],
    labels: list[xr.Variable],
    outline: Outline,
) -> list[xr.Variable]:
    # Placeholders, since apply_ufunc takes no name for an output that an input has too.
    added = {
        unused_name(f"added_{place}", bounds[0].dims): length
        for place, (_, length) in enumerate(outline.new_dims)
    }
    columns = kernel.request.analysis.columns.values()
    outputs = xr.apply_ufunc(
        kernel,
        *bounds,
        *labels,
        input_core_dims=[[dim for dim in core_dims if dim in v.dims] for v in (*bounds, *labels)],
        output_core_dims=[list(added)] * len(columns),
        dask="parallelized",
        output_dtypes=[column.dtype for column in columns],
        dask_gufunc_kwargs={"output_sizes": added, "allow_rechunk": True},
        keep_attrs=False,
    )
    return list(outputs) if len(columns) > 1 else [outputs]


def _whole_units(values: xr.Variable, core_dims: list[Any]) -> xr.Variable:
    if not values.chunks or all(len(values.chunksizes[dim]) == 1 for dim in core_dims):
        return values
    return values.chunk({dim: -1 if dim in core_dims else "auto" for dim in values.dims})


def _read_labels(
    layout: Layout, request: Request, row_dims: list[Hashable]
) -> Iterator[tuple[Label, xr.Variable]]:
    """Lazy labels stay lazy, unless the shape of the result or an option depends on them."""
    analysis, complaints = request.analysis, Complaints()
    needed = {"by", *request.roles_in_options, *(rows.role for rows in analysis.rows)}
    for role in analysis.roles:
        arrays = layout.labels.get(role.name, [])
        if role.name == "by":
            # Whatever varies over the kept dimensions alone is analysed apart already.
            arrays = [array for array in arrays if set(array.dims) & set(row_dims)]
        sizes = {dim: size for array in arrays for dim, size in array.sizes.items()}
        if analysis.spans("variable") and set(sizes) & set(layout.dims["variable"]):
            raise ValueError(f"{role.name}: it must be the same for all variables.")
        found: list[tuple[Reading | None, xr.Variable]] = []
        if len(arrays) == 1 and arrays[0].chunks and role.name not in needed:
            found = [(None, plain(arrays[0]))]
        elif arrays:
            with complaints.noting():
                columns = [broadcast_column(array, sizes) for array in arrays]
                found = [_split(reading, sizes) for reading in role.read(columns, partial=False)]
        shape = tuple(sizes.get(dim, 1) for dim in row_dims)
        for known, variable in found:
            yield Label(role, arrays[0].name, shape, len({*sizes} & {*row_dims}), known), variable
    complaints.raise_any()


def _split(reading: Reading, sizes: dict[Hashable, int]) -> tuple[Reading, xr.Variable]:
    """The labels without their codes, and the codes as a variable."""
    codes = reading.key.codes.reshape(tuple(sizes.values()))
    return reading.take(np.arange(0)), xr.Variable(list(sizes), codes)
