"""Parts of dates as names: "date.month" is the month of the column "date"."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .advice import in_column
from .columns import plain_name
from .dates import without_zone
from .keys import Key, combine
from .messages import show
from .storage import plain_column
from .times import read_times

# Our releases knew these spellings, which pandas or xarray are giving up.
_RENAMED = {"weekday": "day_of_week", "daysinmonth": "days_in_month", "weekofyear": "week"}
_RENAMED |= {"dayofweek": "day_of_week", "dayofyear": "day_of_year"}
_WITH_DT: Any = pd.Series, xr.DataArray


def _offers(accessor: Any, part: str) -> bool:
    return isinstance(getattr(accessor, part, None), property)


def split_part(name: Any, available: Sequence[Hashable]) -> tuple[Hashable, str] | None:
    """The column and the part that a name stands for, unless a column has that very name."""
    if not isinstance(name, str) or "." not in name:
        return None
    by_plain = {plain_name(known): known for known in available}
    column, _, part = name.rpartition(".")
    is_part = any(_offers(kind.dt, _RENAMED.get(part, part)) for kind in _WITH_DT)
    if plain_name(name) in by_plain or plain_name(column) not in by_plain or not is_part:
        return None
    return column if column in available else by_plain[plain_name(column)], part


def date_parts(column: pd.Series[Any], part: str, partial: bool) -> Key:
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


def refuse_if_it_starts_again(
    column: pd.Series[Any], part: str, parts: Any, keys: list[pd.Series[Any]]
) -> None:
    """For a part that serves as the time of the series that the `keys` tell apart."""
    if parts.dtype.kind not in "if":
        return
    moment = read_times(column, partial=False).key.codes
    coded = [Key(*pd.factorize(key, use_na_sentinel=False)) for key in keys]
    series = combine(coded, len(moment))[0]
    order = np.lexsort((moment, series))
    if np.any((np.diff(parts[order]) < 0) & (np.diff(series[order]) == 0)):
        raise ValueError(
            f"time: the {part} of {show(column.name)} starts again within a series, so later "
            f"dates would count as earlier times. For a trend, use time={show(column.name)}."
        )


def _parts(dates: Any, part: str) -> Any:
    if isinstance(dates, pd.PeriodIndex) and not _offers(pd.PeriodIndex, part):
        dates = dates.to_timestamp()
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
