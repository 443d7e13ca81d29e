"""Any analysis on an xarray object, lazily if it is chunked.

Each chunk is turned into a `Table`, and analysed as the table of a pandas frame is.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._declarations.request import Request, unused_name
from .._declarations.roles import Role, labels_of
from .._reading.grades import refuse_doubtful_grades
from .._reading.keys import Key, Reading, is_ordered
from .._reading.messages import Complaints, some
from ..core._measurements import Array, Measurements, narrowest
from ..core._results import Columns, blank_columns, store
from .array_layout import Layout, find_layout
from .array_results import Outline, outline_result
from .array_values import broadcast_column, plain, unmasked
from .packing import each_batch
from .table import Table, check_table, counter


def analyse_array(data: xr.Dataset | xr.DataArray, request: Request) -> Any:
    """Analyse each cell of the dimensions that play no role, and label the result."""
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
    """Analyse variables that run along several dimensions, by stacking those into one."""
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
    needed |= analysis.roles_in_columns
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


class Label(NamedTuple):
    """An argument of the kernel that holds codes of `known`, or else labels to be read."""

    role: Role
    name: Hashable
    # Its length along each core dimension: 1 along those that it lacks.
    shape: tuple[int, ...]
    n_core: int
    known: Reading | None


@dataclass(frozen=True)
class Kernel:
    """The function that `apply_ufunc` calls on each chunk, with the bounds and then the labels.

    The core dimensions come last. They become the rows of a `Table`, as do any others that a label
    varies over. The remaining dimensions are copies of those rows, except for a unit's variables.
    """

    request: Request
    labels: list[Label]
    n_core: int
    n_variables: int | None
    precision: type[np.floating[Any]]
    # The lengths of the dimensions that `by` adds, and of those of a unit's rows.
    by_shape: tuple[int, ...]
    row_shape: tuple[int, ...]

    def __call__(self, *arrays: Array) -> Any:
        n_bounds = len(arrays) - len(self.labels)
        values = Measurements(*map(unmasked, arrays[:n_bounds]))
        values = values if self.n_variables is not None else values[..., None]
        *shape, n_variables = values.shape
        n_kept = len(shape) - self.n_core
        readings, cells = zip(*map(self._read, self.labels, arrays[n_bounds:]), strict=True)
        cells = tuple(
            np.expand_dims(codes, tuple(range(len(shape) - codes.ndim))) for codes in cells
        )
        varying = [axis for axis in range(n_kept) if any(codes.shape[axis] > 1 for codes in cells)]
        copied = [axis for axis in range(n_kept) if axis not in varying]
        down = [1 if axis in copied else length for axis, length in enumerate(shape)]
        n_cells, n_copies = (math.prod(shape[axis] for axis in axes) for axes in (varying, copied))

        roles: dict[str, list[Reading]] = {role.name: [] for role in self.request.analysis.roles}
        if varying:
            cell = np.arange(n_cells).repeat(math.prod(shape[n_kept:]))
            roles["by"].append(counter(cell, n_cells, "cell"))
        for label, reading, codes in zip(self.labels, readings, cells, strict=True):
            key = Key(np.broadcast_to(codes, down).ravel(), reading.key.labels)
            roles[label.role.name].append(reading._replace(key=key))
        order = [*varying, *range(n_kept, len(shape)), *copied, len(shape)]
        rows = values.map(lambda bound: bound.transpose(order))
        rows = rows.reshape(math.prod(down), n_copies, n_variables)
        rows = Measurements(rows.low, rows.upper, precision=self.precision)
        table = Table(roles, rows, pd.RangeIndex(n_variables))

        def restore(column: Array) -> Array:
            """From (varying, by, copied, rows) to the order of the input."""
            outer, inner = ([shape[axis] for axis in axes] for axes in (varying, copied))
            column = column.reshape((*outer, *self.by_shape, *inner, *self.row_shape))
            start = len(varying) + len(self.by_shape)
            kept = [*range(len(varying)), *range(start, start + len(copied))]
            return np.moveaxis(column, kept, varying + copied)

        columns = self._analyse(table, n_cells * math.prod(self.by_shape), n_copies)
        outputs = tuple(restore(columns[name]) for name in self.request.analysis.columns)
        return outputs if len(outputs) > 1 else outputs[0]

    def _read(self, label: Label, array: Array) -> tuple[Reading, Array]:
        """The labels, and their codes over the kept and the core dimensions."""
        reading = label.known
        shape = array.shape[: array.ndim - label.n_core] + label.shape
        if reading is None:
            column = pd.Series(unmasked(array).ravel(), name=label.name)
            (reading,) = label.role.read([column], partial=True)
            array = reading.key.codes
        return reading, array.reshape(shape)

    def _analyse(self, table: Table, n_units: int, n_copies: int) -> Columns:
        analysis, shape = self.request.analysis, (n_copies, *self.row_shape)
        # If a subject's key varies along the time, the last axis, then a change of group is in
        # the labels themselves, and is not mimicked by gaps in a grid.
        keys = [x for x in self.labels if x.role.along == "subject" and x.role.is_key]
        in_grid = not analysis.spans("time") or all(key.shape[-1] == 1 for key in keys)
        columns: Columns = {}
        table = check_table(table, self.request, in_grid)
        for _, units, batch in each_batch(table, self.request, dense=True):
            found = vars(analysis.compute(batch))
            if len(units) == n_units:
                columns = found
                continue
            columns = columns or blank_columns(analysis.result, n_units, *shape)
            store(columns, units, {n: c.reshape(len(units), *shape) for n, c in found.items()})
        return columns or blank_columns(analysis.result, 0)
