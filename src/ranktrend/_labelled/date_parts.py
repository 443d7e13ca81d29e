"""Parts of dates as roles: "date.month" stands for the month of the column "date"."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._declarations.request import Request
from .._reading.columns import as_names, get_column, is_several, plain_column, plain_name
from .._reading.dates import without_zone
from .._reading.keys import Key, combine
from .._reading.messages import in_column, show
from .._reading.times import period_starts, read_times
from .array_values import as_column
from .names import names_in

# The parts that recur, by their cycle in days.
_CYCLES = {
    365: "season quarter month week weekofyear dayofyear day_of_year",
    28: "day",
    7: "weekday dayofweek day_of_week",
    1: "hour",
    1 / 24: "minute",
}
# Spellings that pandas or xarray are giving up, and their successors.
_RENAMED = {"weekday": "day_of_week", "daysinmonth": "days_in_month", "weekofyear": "week"}
_RENAMED |= {"dayofweek": "day_of_week", "dayofyear": "day_of_year"}
_WITH_DT: Any = pd.Series, xr.DataArray


def with_date_parts(data: Any, request: Request) -> tuple[Any, Request]:
    """Add each part of a date that a role names to the data, and point the role at it.

    The new column is called "month", as in xarray, or "date.month" if that name is taken.
    """
    roles, available = request.names, names_in(data)
    as_time = _split_part(roles.get("time"), available)
    years, is_changed = [], False
    for role, given in request.names.items():
        names = as_names(given, available)
        for place, name in enumerate(names):
            if found := _split_part(name, available):
                names[place] = name if found[1] in names_in(data) else found[1]
                data, is_changed = _add(data, names[place], *found), True
                years += [(found[0], name)] if found[1] == "year" else []
                roles[role] = names if is_several(given, available) else names[0]
    if as_time:
        _refuse_if_it_starts_again(data, roles, *as_time)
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


def _split_part(name: Any, available: Sequence[Hashable]) -> tuple[Hashable, str] | None:
    """The column and the part that a name stands for, unless a column has that very name."""
    if not isinstance(name, str) or "." not in name:
        return None
    by_plain = {plain_name(known): known for known in available}
    column, _, part = name.rpartition(".")
    is_part = any(_offers(kind.dt, _RENAMED.get(part, part)) for kind in _WITH_DT)
    if plain_name(name) in by_plain or plain_name(column) not in by_plain or not is_part:
        return None
    return column if column in available else by_plain[plain_name(column)], part


def _offers(accessor: Any, part: str) -> bool:
    return isinstance(getattr(accessor, part, None), property)


def _cycle(request: Request, available: list[Hashable]) -> float | None:
    """The days after which the strata recur, if they are parts of the time; the longest decides."""
    strata, time = as_names(request.roles.strata, available), request.roles.time
    found = filter(None, (_split_part(name, available) for name in strata))
    parts = [
        part
        for column, part in found
        if isinstance(time, str) and plain_name(column) == plain_name(time)
    ]
    cycles = [days for days, names in _CYCLES.items() if set(names.split()) & set(parts)]
    return max(cycles) if cycles and "year" not in parts else None


def _refuse_if_it_starts_again(
    data: Any, roles: dict[str, Any], column: Hashable, part: str
) -> None:
    """Refuse a part as the time if it falls within a series, as the month does in January."""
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
    numbers = parts.to_numpy()
    if numbers.dtype.kind not in "if":
        return
    moment = read_times(dates, partial=False).key.codes
    coded = [Key(*pd.factorize(key, use_na_sentinel=False)) for key in keys]
    series = combine(coded, len(moment))[0]
    order = np.lexsort((moment, series))
    if np.any((np.diff(numbers[order]) < 0) & (np.diff(series[order]) == 0)):
        raise ValueError(
            f"time: the {part} of {show(dates.name)} starts again within a series, so later "
            f"dates would count as earlier times. For a trend, use time={show(dates.name)}."
        )


def _refuse_split_at_new_year(data: Any, column: Hashable, year: Hashable, part: str) -> None:
    """Refuse the year beside a winter or week that spans the new year, as lazy dates always may."""
    if isinstance(data, xr.Dataset | xr.DataArray | pd.DataFrame):
        dates = (
            get_column(data, column) if isinstance(data, pd.DataFrame) else as_column(data[column])
        )
        months, parts = (_part_of_each(dates, name) for name in ("month", part))
        if not set(parts[months == 12]) & set(parts[months < 3]):
            return
    if part == "season":
        period, whole_year = "winter", "dt.year + (dt.month == 12)"
    else:
        period, whole_year = "week", "dt.isocalendar().year"
    raise ValueError(
        f"{show(year)} cuts a {period} in two: December would join the January before it. "
        f"Add the year of the {period}, such as {whole_year}, and use that in its place."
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
    codes, parts = _read_part(column, part, partial=False)
    return pd.api.extensions.take(np.asarray(parts), codes, allow_fill=True)


def _add_to_partition(frame: pd.DataFrame, name: str, column: Hashable, part: str) -> pd.DataFrame:
    """Every partition gets the same dtype, whether it has gaps or not."""
    codes, parts = _read_part(get_column(frame, column), part, partial=True)
    nullable = {"i": "Int64", "b": "boolean"}.get(parts.dtype.kind, parts.dtype)
    values: Any = parts.astype("string" if part == "season" else nullable).array
    return frame.assign(**{name: values.take(codes, allow_fill=True)})


def _read_part(column: pd.Series[Any], part: str, partial: bool) -> Key:
    """The part of each distinct date, in its own time zone and calendar."""
    codes, dates = read_times(column, partial).key
    if getattr(dates, "tz", None) is not None and column.dtype.kind != "M":
        # Dates with several offsets, as in summer and winter, have been turned into UTC.
        clocks = plain_column(column).astype(object).map(without_zone, na_action="ignore")
        codes, dates = read_times(clocks, partial).key
    if not len(dates) and dates.dtype.kind not in "mM" and not isinstance(dates, pd.PeriodIndex):
        dates = pd.DatetimeIndex([])
    with in_column(f"{column.name}.{part}", column):
        parts = _parts(dates, _RENAMED.get(part, part))
    return Key(codes, pd.Index(parts, dtype=np.int64 if parts.dtype.kind == "i" else None))


def _parts(dates: Any, part: str) -> Any:
    if isinstance(dates, pd.PeriodIndex) and not _offers(pd.PeriodIndex, part):
        dates = period_starts(dates)
    in_pandas = isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    if not in_pandas and not hasattr(dates[0], "calendar"):
        raise ValueError("there are no dates to take a part of. Convert it with pd.to_datetime.")
    if part == "season":
        return np.array(["DJF", "MAM", "JJA", "SON"])[_parts(dates, "month") // 3 % 4]
    if part == "week" and isinstance(dates, pd.DatetimeIndex):
        return dates.isocalendar()["week"].to_numpy(int)
    if part == "quarter" and not in_pandas:
        return (_parts(dates, "month") + 2) // 3
    parts: Any = getattr(pd.Series(dates).dt, part, None) if in_pandas else None
    if parts is None and dates.dtype.kind != "m" and not isinstance(dates, pd.PeriodIndex):
        accessor = xr.DataArray(dates.tz_localize(None) if in_pandas else dates, dims="date").dt
        parts = getattr(accessor, part, None)
        parts = getattr(accessor, part.replace("_of_", "of"), None) if parts is None else parts
    if np.ndim(parts) != 1:
        raise ValueError(f"these times have no {part}.")
    return np.asarray(parts)
