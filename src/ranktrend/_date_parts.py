"""Adding to a copy of the data those parts of dates that the roles name."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from ._arrays.values import as_column
from ._declarations.request import Request
from ._objects import names_in
from ._reading.columns import as_names, get_column, is_several
from ._reading.date_parts import PARTS, date_part, split_part, warn_if_it_starts_again
from ._reading.hints import plain_name


def with_date_parts(data: Any, request: Request[Any]) -> tuple[Any, Request[Any]]:
    """A part goes by its own name, as in xarray, unless the data has that name already."""
    roles, available = dict(request.roles), names_in(data)
    as_time = split_part(roles.get("time"), available)
    for role, given in request.roles.items():
        names = as_names(given, available)
        for place, name in enumerate(names):
            if found := split_part(name, available):
                names[place] = name if found[1] in names_in(data) else found[1]
                data = _add(data, names[place], *found)
                roles[role] = names if is_several(given, available) else names[0]
    if as_time:
        _check_time(data, roles, *as_time)
    return data, replace(request, roles=roles)


def _check_time(data: Any, roles: dict[str, Any], column: Hashable, part: str) -> None:
    known = {plain_name(name): name for name in names_in(data)}
    keyed = sorted(roles.keys() - {"time", "covariates"})
    given = [name for role in keyed for name in as_names(roles[role], [*known.values()])]
    others = [known[plain_name(name)] for name in given if plain_name(name) in known]
    if isinstance(data, pd.DataFrame):
        dates, parts, *keys = (get_column(data, name) for name in (column, roles["time"], *others))
    elif isinstance(data, xr.Dataset | xr.DataArray) and data[column].ndim == 1:
        others = [name for name in others if data[name].dims == data[column].dims]
        dates, parts, *keys = (as_column(data[name]) for name in (column, roles["time"], *others))
    else:
        return
    warn_if_it_starts_again(dates, part, parts.to_numpy(), keys)


def _add(data: Any, name: Any, column: Hashable, part: str) -> Any:
    if isinstance(data, xr.Dataset | xr.DataArray):
        dates = data[column]
        parts = date_part(as_column(dates), part, partial=False)
        return data.assign_coords({name: (dates.dims, parts.reshape(dates.shape))})
    if isinstance(data, pd.DataFrame):
        return data.assign(**{name: date_part(get_column(data, column), part, partial=False)})
    meta = _add_to_partition(data._meta, name, column, part)
    return data.map_partitions(_add_to_partition, name, column, part, meta=meta)


def _add_to_partition(frame: pd.DataFrame, name: str, column: Hashable, part: str) -> pd.DataFrame:
    parts = date_part(get_column(frame, column), part, partial=True)
    dtype = "Int64" if PARTS[part] else "string" if part == "season" else "object"
    return frame.assign(**{name: pd.array(parts, dtype)})
