"""Adding to a copy of the data those parts of dates that the roles name."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._declarations.request import Request
from .._reading.advice import ColumnCode
from .._reading.columns import as_names, get_column, is_several, plain_name
from .._reading.date_parts import date_parts, refuse_if_it_starts_again, split_part
from .._reading.messages import literal, show
from .arrays.values import as_column
from .objects import names_in

# The parts that recur, by their cycle in days.
_CYCLES = {
    365: "season quarter month week weekofyear dayofyear day_of_year",
    28: "day",
    7: "weekday dayofweek day_of_week",
    1: "hour",
    1 / 24: "minute",
}


def with_date_parts(data: Any, request: Request) -> tuple[Any, Request]:
    """A part goes by its own name, as in xarray, unless the data has that name already."""
    roles, available = request.names, names_in(data)
    as_time = split_part(roles.get("time"), available)
    years, is_changed = [], False
    for role, given in request.names.items():
        names = as_names(given, available)
        for place, name in enumerate(names):
            if found := split_part(name, available):
                names[place] = name if found[1] in names_in(data) else found[1]
                data, is_changed = _add(data, names[place], *found), True
                years += [(found[0], name)] if found[1] == "year" else []
                roles[role] = names if is_several(given, available) else names[0]
    if as_time:
        _check_time(data, roles, *as_time)
    named = [name for given in roles.values() for name in as_names(given, available)]
    for (column, year), part in product(years, ("season", "week")):
        if any(isinstance(name, str) and name in (part, f"{column}.{part}") for name in named):
            _refuse_split_at_new_year(data, column, year, part)
    written, cycle = request.roles, _cycle(request, available)
    return data, replace(
        request,
        roles=replace(written, **roles) if is_changed else written,
        as_written=written,
        cycle=cycle,
    )


def _cycle(request: Request, available: list[Hashable]) -> float | None:
    """Of several recurring parts, the one with the longest cycle decides what is tied in time."""
    strata, time = as_names(request.roles.strata, available), request.roles.time
    found = filter(None, (split_part(name, available) for name in strata))
    parts = [
        part
        for column, part in found
        if isinstance(time, str) and plain_name(column) == plain_name(time)
    ]
    cycles = [days for days, names in _CYCLES.items() if set(names.split()) & set(parts)]
    return max(cycles) if cycles and "year" not in parts else None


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
    refuse_if_it_starts_again(dates, part, parts.to_numpy(), keys)


def _refuse_split_at_new_year(data: Any, column: Hashable, year: Hashable, part: str) -> None:
    """If a winter or week has dates in both December and January. Lazy dates always may."""
    is_array = isinstance(data, xr.Dataset | xr.DataArray)
    is_lazy = not is_array and not isinstance(data, pd.DataFrame)
    frame = data._meta if is_lazy else data
    dates = as_column(data[column]) if is_array else get_column(frame, column)
    if not is_lazy:
        months, parts = (_part_of_each(dates, name) for name in ("month", part))
        if not set(parts[months == 12]) & set(parts[months < 3]):
            return
    whole_year = "{0}.year + ({0}.month == 12)" if part == "season" else "{0}.isocalendar().year"
    if is_array:
        years = whole_year.format(f"data[{literal(column)}].dt")
        way = f"\ndata = data.assign_coords({part}_year={years})"
    else:
        code = ColumnCode.of(dates)
        if is_lazy and code.first_step:
            # dask's reset_index takes no level.
            code = ColumnCode(code.name, "df = df.reset_index(); ")
        is_dated = dates.dtype.kind == "M" or isinstance(dates.dtype, pd.PeriodDtype)
        dated = code if is_dated else f"{'dd' if is_lazy else 'pd'}.to_datetime({code})"
        way = code.line(f"df['{part}_year'] = " + whole_year.format(f"{dated}.dt"))
    earlier = "If yours starts before December, adapt the month below. " * (part == "season")
    raise ValueError(
        f"{show(year)} cuts a {'winter' if part == 'season' else part} in two: December would "
        f"join the January before it. {earlier}Use '{part}_year' in its place, after:{way}"
    )


def _add(data: Any, name: Any, column: Hashable, part: str) -> Any:
    if isinstance(data, xr.Dataset | xr.DataArray):
        dates = data[column]
        parts = _part_of_each(as_column(dates), part)
        return data.assign_coords({name: (dates.dims, parts.reshape(dates.shape))})
    if isinstance(data, pd.DataFrame):
        return data.assign(**{name: _part_of_each(get_column(data, column), part)})
    meta = _add_to_partition(data._meta, name, column, part)
    return data.map_partitions(_add_to_partition, name, column, part, meta=meta)


def _part_of_each(column: pd.Series[Any], part: str) -> Any:
    codes, parts = date_parts(column, part, partial=False)
    return pd.api.extensions.take(np.asarray(parts), codes, allow_fill=True)


def _add_to_partition(frame: pd.DataFrame, name: str, column: Hashable, part: str) -> pd.DataFrame:
    """Every partition gets the same dtype, whether it has gaps or not."""
    codes, parts = date_parts(get_column(frame, column), part, partial=True)
    nullable = {"i": "Int64", "b": "boolean"}.get(parts.dtype.kind, parts.dtype)
    values: Any = parts.astype("string" if part == "season" else nullable).array
    return frame.assign(**{name: values.take(codes, allow_fill=True)})
