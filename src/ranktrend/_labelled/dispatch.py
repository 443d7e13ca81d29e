"""From any kind of data to the adapter that analyses it: groupbys, Series and trees included."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.typing import DataFrameGroupBy, Resampler, SeriesGroupBy
from xarray.core.groupby import GroupBy

from .._declarations.request import Request, unused_name
from .._declarations.roles import MEMBER_STRATA
from .._reading.columns import as_names, frame_names, get_column, plain_name
from ..core._batches import progress_bar
from ..core._measurements import Array
from .arrays import analyse_array
from .dask_frames import analyse_lazy_frame
from .date_parts import with_date_parts
from .frames import analyse_frame
from .names import names_in, with_member_roles

_DATED = pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex | xr.CFTimeIndex
# The name of each xarray grouper's key. Resampled periods cannot take that of the time.
_KEY_NAMES = {
    "BinGrouper": "{}_bins",
    "SeasonGrouper": "season",
    "SeasonResampler": "period",
    "TimeResampler": "period",
}


def analyse(data: Any, request: Request) -> Any:
    """Run the request on any kind of data, and return a result of the same kind."""
    if is_tree(data):
        return map_nodes(lambda node: analyse(node, request), data)
    if is_array_groupby(data):
        data, request = ungroup(data, request)
    if is_lazy_frame(data):
        return analyse_lazy_frame(*with_implied_roles(data, request))
    with progress_bar(request.progress, request.analysis.name):
        if isinstance(data, xr.Dataset | xr.DataArray):
            return analyse_array(*with_implied_roles(data, request))
        frame, groupers = as_frame(data)
        is_series = isinstance(data, pd.Series | SeriesGroupBy)
        if is_series and request.roles.value is None and request.roles.members is None:
            request = request.with_roles(value=frame.columns[0])
        return analyse_frame(*with_implied_roles(frame, request), groupers)


def with_implied_roles(data: Any, request: Request) -> tuple[Any, Request]:
    """Spell out what the roles imply: a dated index, parts of dates, and columns by member."""
    data, request = with_date_parts(*_with_lone_time(data, request.nested(names_in(data))))
    has_members = MEMBER_STRATA in request.analysis.roles
    return data, with_member_roles(request, names_in(data)) if has_members else request


def as_frame(data: Any) -> tuple[pd.DataFrame, list[pd.Series[Any]]]:
    """The table, and the keys of a groupby."""
    if isinstance(data, DataFrameGroupBy):
        return _split_groupby(data)
    if isinstance(data, SeriesGroupBy):
        return _split_series_groupby(data)
    if isinstance(data, pd.DataFrame | pd.Series):
        return data if isinstance(data, pd.DataFrame) else _series_as_frame(data), []
    if isinstance(data, Resampler):
        raise TypeError("To test each period apart, use .groupby(pd.Grouper(freq=...)).")
    if type(data).__module__.startswith(("dask.dataframe", "dask_expr")):
        raise TypeError(
            "Of dask's tables only a DataFrame is analysed. Pass that, with by= in place of a "
            "groupby, or after .reset_index() for a Series."
        )
    raise TypeError(
        f"data must be a pandas or xarray object, or a groupby of one, not {type(data).__name__}. "
        "Use ranktrend.core for arrays."
    )


def is_lazy_frame(data: Any) -> bool:
    # Importing dask is slow, and whoever holds a dask frame has imported it already.
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame)


def _with_lone_time(data: Any, request: Request) -> tuple[Any, Request]:
    """Where nothing is called "time", the only index of dates or durations serves."""
    time = request.roles.time
    if not isinstance(time, str) or time != "time" or "time" in map(plain_name, names_in(data)):
        return data, request
    dated = [index for index in _indexes(data) if _is_dated(index)]
    if len(dated) != 1:
        return data, request
    if dated[0].name is not None:
        return data, request.with_roles(time=dated[0].name)
    names = ["time" if _is_dated(index) else index.name for index in _indexes(data)]
    if isinstance(data, pd.DataFrame):
        return data.rename_axis(names), request
    return data.map_partitions(pd.DataFrame.rename_axis, names), request


def _indexes(data: Any) -> list[pd.Index[Any]]:
    if isinstance(data, xr.Dataset | xr.DataArray):
        return [data.get_index(dim) for dim in data.dims]
    index = (data if isinstance(data, pd.DataFrame) else data._meta).index
    return list(index.levels) if isinstance(index, pd.MultiIndex) else [index]


def _is_dated(index: pd.Index[Any]) -> bool:
    return isinstance(index, _DATED) or index.dtype.kind in "mM" or index.inferred_type == "date"


def is_tree(data: Any) -> bool:
    # Older versions of xarray have no trees.
    return isinstance(data, getattr(xr, "DataTree", ()))


def map_nodes(function: Callable[[xr.Dataset], Any], tree: Any) -> Any:
    """A tree of the results for each node that holds data."""
    results = {}
    for node in tree.subtree:
        if node.data_vars:
            try:
                result = function(node.to_dataset())
            except ValueError as error:
                raise ValueError(
                    f"In the node {node.path!r}: {error}\n"
                    "To leave nodes out, use tree.match() or tree.filter()."
                ) from None
            is_matrix = isinstance(result, xr.DataArray)
            results[node.relative_to(tree)] = result.to_dataset() if is_matrix else result
    try:
        return type(tree).from_dict(results, name=tree.name)
    except ValueError:
        raise ValueError(
            "The results of a node and of one below it differ along a dimension, which a tree "
            "cannot hold. Move each node's data to a leaf of its own, with xr.DataTree.from_dict."
        ) from None


def _split_groupby(grouped: Any) -> tuple[pd.DataFrame, list[pd.Series[Any]]]:
    """The frame and the keys of a groupby. Its `sort`, `as_index` and `dropna` are ignored."""
    frame, keys, level = grouped.obj, grouped.keys, grouped.level
    available = frame_names(frame)
    names = keys if isinstance(keys, list) else [keys]
    if level is None and all(isinstance(name, Hashable) and name in available for name in names):
        columns = [get_column(frame, name) for name in names]
    else:
        columns = _computed_keys(frame, keys, level)
    # A selection such as df.groupby("site")[["day", "value"]] shows in what the groups hold.
    held = grouped.head(0).columns
    if frame.columns.is_unique and not held.equals(frame.columns):
        frame = frame.iloc[:, frame.columns.get_indexer(held)]
    return frame, columns


def _computed_keys(frame: pd.DataFrame, keys: Any, level: Any) -> list[pd.Series[Any]]:
    """Keys such as Series, functions and Groupers, found by grouping the row numbers."""
    marker = object()
    numbered = frame.copy(deep=False)
    # Plain labels, since two-level or date columns have no room for the marker.
    numbered.columns = pd.Index(list(frame.columns), dtype=object, tupleize_cols=False)
    numbered[marker] = np.arange(len(frame))
    rows = numbered.groupby(keys, level=level, observed=True)[[marker]].agg(list).iloc[:, 0]
    codes = np.full(len(frame), -1)
    for code, members in enumerate(rows):
        codes[members] = code
    return _spread(rows.index, codes)


def _series_as_frame(series: pd.Series[Any]) -> pd.DataFrame:
    taken = series.name is None or series.name in series.index.names
    return series.to_frame(unused_name("value", series.index.names) if taken else series.name)


def _split_series_groupby(grouped: Any) -> tuple[pd.DataFrame, list[pd.Series[Any]]]:
    """The keys may be columns of a frame that is gone, so they are read from the groups."""
    sizes = grouped.size()
    if isinstance(sizes, pd.DataFrame):
        sizes = sizes.set_index(list(sizes.columns[:-1])).iloc[:, 0]
    numbers = grouped.ngroup()
    # Empty groups may or may not have a number.
    codes, _ = pd.factorize(numbers.where(numbers >= 0).to_numpy(), sort=True)
    return _series_as_frame(grouped.obj), _spread(sizes.index[sizes > 0], codes)


def _spread(keys: pd.Index[Any], codes: Array) -> list[pd.Series[Any]]:
    levels = [keys.get_level_values(place) for place in range(keys.nlevels)]
    return [pd.Series(labels, name=labels.name).reindex(codes) for labels in levels]


def is_array_groupby(data: Any) -> bool:
    return isinstance(data, GroupBy)


def ungroup(grouped: Any, request: Request) -> tuple[Any, Request]:
    """The object behind an xarray groupby, and the request with its keys added to `by`."""
    data, keys = grouped.groupers[0].obj, []
    for grouper in grouped.groupers:
        group, labels = grouper.group, grouper.full_index
        kind = type(grouper.grouper).__name__
        name = _KEY_NAMES[kind].format(group.name) if kind in _KEY_NAMES else group.name
        known = [*data.dims, *data.coords, *getattr(data, "data_vars", ())]
        codes = np.ravel(grouper.codes)
        if codes.size != group.size or grouper.codes.ndim > group.ndim:
            raise ValueError("These groups overlap or skip values. Give `by` a coordinate instead.")
        key = pd.Series(labels).reindex(codes).to_numpy().reshape(group.shape)
        if not (name in known and pd.Index(key.ravel()).equals(pd.Index(np.ravel(data[name])))):
            name = unused_name(name, known)
            data = data.assign_coords({name: (group.dims, key)})
        keys.append(name)
    by = [*keys, *as_names(request.roles.by, list(data.coords))]
    return data, request.with_roles(by=by)
