"""Parts of dates as names: "date.month" is the month of the column "date"."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .dates import without_zone
from .hints import plain_name
from .keys import Key, combine
from .messages import about, show, warn
from .storage import plain_column
from .times import read_times

# Each part, and whether it is a number.
PARTS = {
    **dict.fromkeys(["year", "quarter", "month", "day", "hour", "minute", "second"], True),
    **dict.fromkeys(["microsecond", "nanosecond", "dayofyear", "dayofweek", "weekday"], True),
    **dict.fromkeys(["week", "weekofyear", "days_in_month", "daysinmonth"], True),
    **dict.fromkeys(["season", "date", "time"], False),
}


def split_part(name: Any, available: Sequence[Hashable]) -> tuple[Hashable, str] | None:
    """The column and the part that a name stands for, unless it is a column's own."""
    if not isinstance(name, str) or "." not in name:
        return None
    by_plain = {plain_name(own): own for own in available}
    column, _, part = name.rpartition(".")
    if plain_name(name) in by_plain or plain_name(column) not in by_plain or part not in PARTS:
        return None
    return column if column in available else by_plain[plain_name(column)], part


def date_part(column: pd.Series[Any], part: str, partial: bool) -> Any:
    """An array with the part of each date, in its own time zone and calendar."""
    codes, dates = read_times(column, partial).key
    if getattr(dates, "tz", None) is not None and column.dtype.kind != "M":
        # Dates with several offsets, as in summer and winter, have been turned into UTC.
        clocks = plain_column(column).astype(object).map(without_zone, na_action="ignore")
        codes, dates = read_times(clocks, partial).key
    dates = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
    with about(f"{column.name}.{part}", column):
        zoned = getattr(dates, "tz", None) is not None
        if (
            len(dates)
            and not isinstance(dates, pd.DatetimeIndex)
            and not hasattr(dates[0], "calendar")
        ):
            raise ValueError(
                "there are no dates to take a part of. Convert it with pd.to_datetime."
            )
    local: Any = dates
    parts = _parts(local.tz_localize(None) if zoned else local, part) if len(dates) else np.empty(0)
    parts = parts.astype(np.int64 if PARTS[part] else object)
    return pd.api.extensions.take(parts, codes, allow_fill=True)


def warn_if_it_starts_again(
    column: pd.Series[Any], part: str, parts: Any, keys: list[pd.Series[Any]]
) -> None:
    """For a part that serves as the time of the series that the `keys` tell apart."""
    if not PARTS[part]:
        return
    moment = read_times(column, partial=False).key.codes
    coded = [Key(*pd.factorize(key, use_na_sentinel=False)) for key in keys]
    series = combine(coded, len(moment))[0]
    order = np.lexsort((moment, series))
    if np.any((np.diff(parts[order]) < 0) & (np.diff(series[order]) == 0)):
        warn(
            f"time: the {part} of {show(column.name)} starts again within a series, so later "
            f"dates count as earlier times. For a trend, use time={show(column.name)}."
        )


def _parts(dates: pd.Index[Any], part: str) -> Any:
    if part == "season":
        return np.array(["DJF", "MAM", "JJA", "SON"])[_parts(dates, "month") // 3 % 4]
    own: Any = dates if isinstance(dates, pd.DatetimeIndex) else xr.CFTimeIndex(dates)
    if part in ("week", "weekofyear") and isinstance(own, pd.DatetimeIndex):
        return own.isocalendar()["week"].to_numpy()
    part = {"weekday": "dayofweek", "daysinmonth": "days_in_month"}.get(part, part)
    if isinstance(own, pd.DatetimeIndex):
        part = part.replace("dayof", "day_of_")
    if not hasattr(own, part) and part != "quarter":
        raise ValueError(f"The calendar of {dates.name!r} has no {part}.")
    return (
        (_parts(dates, "month") + 2) // 3 if part == "quarter" else np.asarray(getattr(own, part))
    )
