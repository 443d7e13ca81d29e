"""Times of any dtype, in their true order. Text is never sorted as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..core._measurements import Array
from .columns import distinct_values, in_utc, plain_column, stored_as
from .dates import doubt_about_dates, in_shared_zone, looks_like_date, looks_like_month, parse_dates
from .keys import Key, Reading, is_ordered, match_float, recode, with_clean_categories
from .messages import AS_ORDERED, in_column, show, some
from .text import TEXT_TYPES, NotNumbersError, as_text, clean_text, is_blank, is_number, tidy
from .values import NUMBER_TYPES, read_with_digits, refuse_rounded_ties
from .visits import (
    IN_PARTS,
    STARTS_AGAIN,
    days_in_unit,
    may_be_parts,
    may_start_again,
    parse_visits,
)

# pandas takes more, but reads "3m" and "P3M" as minutes, and "1,5 days" as 15.
_DURATION = re.compile(
    r"-?(?:\d+(?:\.\d+)? ?(?!m\b)[a-zµ]+ ?)*(?:\+?\d+:\d\d:\d\d(?:\.\d+)?)?"
    r"|p(?:\d+[wd])*(?:t(?:\d+[hms])+)?"
)
_CLOCK = re.compile(r"\d+:\d\d(:\d\d(\.\d+)?)?")


def read_times(column: pd.Series[Any], partial: bool) -> Reading:
    """Read a column of times, whose meanings are numbers, datetime64 or timedelta64.

    `partial` says that this is only a part of the column, as on dask.
    """
    plain = plain_column(column)
    codes, distinct = distinct_values(with_clean_categories(plain) if is_ordered(plain) else plain)
    with in_column("time", column):
        codes, meanings, doubt = _meanings(codes, distinct, partial)
        key = recode(codes, meanings, column.name)
        if distinct.dtype.kind == "O" and getattr(key.labels, "tz", None) is not None:
            # Zoned objects are compared in UTC, so only the column still knows their zone.
            given = plain.dropna() if any(isinstance(x, datetime) for x in distinct) else distinct
            zoned = (label for label in given if isinstance(label, datetime))
            key = Key(key.codes, in_shared_zone(key.labels, zoned))
        positions = _positions(key.labels)
        if doubt and len(meanings) > 1:
            raise ValueError(doubt)
    if positions.dtype == float and stored_as(column) == np.float32:
        # The dtype tells the core how far rounding may have moved them.
        narrow = positions.astype(np.float32)
        positions = narrow if (narrow == positions).all() else positions
    is_read = not is_ordered(distinct) and np.asarray(distinct[:0]).dtype.kind in "OSU"
    is_read = is_read and not isinstance(distinct, pd.DatetimeIndex | pd.PeriodIndex)
    return Reading(key, positions, distinct if is_read else None)


def _meanings(codes: Array, distinct: pd.Index[Any], partial: bool) -> tuple[Array, Any, str]:
    """The codes, without those of blanks, the time that each stands for, and any doubt."""
    native = isinstance(distinct.dtype, np.dtype) and distinct.dtype.kind in "biuf"
    indexed = isinstance(distinct, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
    if native or indexed or is_ordered(distinct):
        return codes, distinct, ""
    labels = distinct.tolist()
    given = np.array([not is_blank(x) for x in labels], bool)
    if not given.all():
        places = np.where(given, np.cumsum(given) - 1, -1)
        codes = np.append(places, -1).astype(codes.dtype)[codes]
        labels = [labels[place] for place in np.flatnonzero(given)]
    in_row_order = bool(len(codes) and codes[0] == 0 and codes[-1] == len(labels) - 1)
    return codes, *labels_as_times(labels, partial, in_row_order)


def labels_as_times(
    labels: list[Any], partial: bool = False, in_row_order: bool = False
) -> tuple[Any, str]:
    """The time that each label names, and the reason to doubt that reading, or else ""."""

    def all_are(*kinds: Any) -> bool:
        return all(isinstance(label, kinds) for label in labels)

    if all_are(timedelta, np.timedelta64) and labels:
        return pd.Index(pd.to_timedelta(labels)), ""
    if all_are(int, np.integer):
        return _integers([int(label) for label in labels]), ""
    if all_are(pd.Period) or all(hasattr(label, "calendar") for label in labels):
        return pd.Index(labels, dtype=None if all_are(pd.Period) else object), ""

    texts = [tidy(x if isinstance(x, bytes) else str(in_utc(x))) for x in labels]
    if all_are(*NUMBER_TYPES, *TEXT_TYPES):
        with suppress(NotNumbersError):
            numbers = _read_numbers(labels, partial)
            reason = "" if all_are(*NUMBER_TYPES) else _doubt_about_numbers(texts, in_row_order)
            return numbers, _doubt_about_order(labels, reason)
    if any(map(looks_like_date, texts)) or all_are(date, np.datetime64):
        dates = parse_dates(texts, partial)
        return dates, doubt_about_dates(labels, texts, dates)
    visits = parse_visits(texts, in_row_order) if all_are(*TEXT_TYPES) else None
    if visits is None or partial:
        where = "on dask, " if visits else ""
        raise ValueError(f"{where}cannot order the labels {some(labels)}. {_way_out(labels)}")
    return _read_numbers(list(visits[0]), partial), _doubt_about_order(labels, visits[1])


def _doubt_about_numbers(texts: list[str], in_row_order: bool) -> str:
    digits = [text.replace(",", ".") for text in texts]
    if may_be_parts(digits):
        return IN_PARTS
    return STARTS_AGAIN if may_start_again(digits, "", in_row_order) else ""


def _doubt_about_order(labels: list[Any], reason: str) -> str:
    if not reason:
        return ""
    return f"{some(labels)} cannot be ordered by their numbers, since {reason}. {_way_out(labels)}"


def _way_out(labels: list[Any]) -> str:
    if all(_CLOCK.fullmatch(as_text(label)) for label in labels):
        return "Convert hh:mm:ss with pd.to_timedelta, or add the dates if they pass midnight."
    return f"Use a numeric or date column, or give the order with {AS_ORDERED}."


def _read_numbers(labels: list[Any], partial: bool) -> pd.Index[Any]:
    numbers, large = read_with_digits(labels, partial)
    if numbers.censored.any():
        raise NotNumbersError(np.flatnonzero(numbers.censored).tolist())
    if large and np.isfinite(numbers.low).all():
        exact = [large.get(place, Decimal(x)) for place, x in enumerate(numbers.low.tolist())]
        if all(number == int(number) for number in exact):
            return _integers([int(number) for number in exact])
    refuse_rounded_ties(large)
    whole = (np.abs(numbers.low) < 2**53).all() and (numbers.low == np.round(numbers.low)).all()
    return pd.Index(numbers.low.astype(np.int64) if whole else numbers.low)


def _integers(numbers: list[int]) -> pd.Index[Any]:
    least, most = min(numbers, default=0), max(numbers, default=0)
    for dtype in (np.int64, np.uint64):
        if np.iinfo(dtype).min <= least and most <= np.iinfo(dtype).max:
            return pd.Index(np.array(numbers, dtype))
    refuse_rounded_ties(dict(enumerate(map(Decimal, numbers))))
    return pd.Index([float(Decimal(number)) for number in numbers])


def period_starts(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    try:
        return periods.to_timestamp()
    except pd.errors.OutOfBoundsDatetime:
        # pandas 2 would insist on nanoseconds.
        starts = [period.asfreq("us", "start").ordinal for period in periods]
        return pd.DatetimeIndex(np.array(starts, np.int64).view("datetime64[us]"))


def _positions(labels: pd.Index[Any]) -> Array:
    """The sorted times as a plain array for the core."""
    if isinstance(labels, pd.CategoricalIndex):
        return np.asarray(labels.codes, np.int64)
    if isinstance(labels, pd.PeriodIndex):
        labels = period_starts(labels)
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        labels = labels.tz_convert(None)
    if labels.dtype == object:
        # cftime: true elapsed time in the dates' own calendar. The origin is of no account.
        elapsed = [(label - labels[0]) // timedelta(microseconds=1) for label in labels]
        return np.array(elapsed, np.int64).view("datetime64[us]")
    positions = labels.to_numpy()
    if positions.dtype.kind == "f" and np.isinf(positions).any():
        raise ValueError("some times are infinite. Leave those rows out, or give their real time.")
    return positions.astype(np.int64) if positions.dtype.kind in "bi" else positions


def find_times(
    given: Sequence[Any], times: pd.Index[Any], texts: pd.Index[Any] | None, loosely: bool
) -> list[Any]:
    """Express the times that an option gives in the type of the data's `times`.

    `texts` are those that the `times` were read from, if any. Text that names no time stays text.
    `loosely` lets "W2" stand for "Week 2", or for 2.
    """
    if isinstance(times, pd.CategoricalIndex):
        cleaned = (clean_text(x) if isinstance(x, TEXT_TYPES) else x for x in given)
        return [match_float(label, times.categories) for label in cleaned]
    column = [] if texts is None else [x for x in texts if not is_blank(x)]
    named = [label for label in given if isinstance(label, TEXT_TYPES)]
    read = dict(zip(named, _read_texts(named, times, column, loosely), strict=True))
    # Texts with several offsets were turned into UTC, which nobody wrote.
    in_own_zone = not column or getattr(times, "tz", None) != timezone.utc
    return [_in_type_of(times, read.get(label, label), in_own_zone) for label in given]


def spans_later_times(given: Any, start: Any, later: pd.Index[Any]) -> bool:
    """Whether `given` names a day, month or year that holds the first of the `later` times."""
    unit = "D" if type(given) is date else None
    if isinstance(given, np.datetime64):
        unit = np.datetime_data(given.dtype)[0]
    elif isinstance(given, TEXT_TYPES) and looks_like_date(text := tidy(given)) and ":" not in text:
        unit = "M" if looks_like_month(text) else "D"
    if unit not in ("D", "M", "Y") or not len(later):
        return False
    following = later[0].asfreq("D", "start") if isinstance(later, pd.PeriodIndex) else later[0]
    parts = ("year", "month", "day")[: "YMD".index(unit) + 1]
    return all(getattr(following, part) == getattr(start, part) for part in parts)


def _read_texts(named: list[Any], times: pd.Index[Any], column: list[Any], loosely: bool) -> Any:
    if not named:
        return []
    texts = [tidy(label) for label in named]
    # Only the column can tell which comes first in 02/01/2024, or what "Day 7" is among weeks.
    together = list(dict.fromkeys([*column, *named]))
    with suppress(ValueError):
        if column:
            read = dict(zip(together, labels_as_times(together)[0], strict=True))
            return [read[label] for label in named]
    with suppress(ValueError):
        if times.dtype.kind == "m" and all(map(_DURATION.fullmatch, texts)):
            return [_duration(text) for text in texts]
        if all(map(looks_like_date, texts)):
            return labels_as_times(named)[0]
        if isinstance(times, pd.PeriodIndex):
            return [_period(label, times.freqstr) for label in named]
        units = set(map(days_in_unit, [*texts, *(tidy(str(x)) for x in column[:1])])) - {None}
        if all(map(is_number, texts)) or (loosely and len(units) < 2):
            return labels_as_times(named)[0]
    return named


def _period(label: Any, frequency: str) -> Any:
    """The period that a text names, which may be fiscal. Text that spans several stays text."""
    written = pd.Period(clean_text(label))
    if written.freqstr.partition("-")[0] == frequency.partition("-")[0]:
        return pd.Period(clean_text(label), frequency)
    start = written.asfreq(frequency, "start")
    return start if start == written.asfreq(frequency, "end") else label


def _duration(text: str) -> pd.Timedelta:
    """pandas wants capitals in ISO durations, and for days and weeks."""
    return pd.Timedelta(re.sub(r"^p.*|(?<![a-z])[dw](?![a-z])", lambda m: m[0].upper(), text))


def _in_type_of(times: pd.Index[Any], time: Any, in_own_zone: bool) -> Any:
    """One time in the type, zone and precision of the others."""
    if isinstance(time, timedelta | np.timedelta64):
        return pd.Timedelta(time)
    if not isinstance(time, date | np.datetime64) or not len(times):
        return match_float(time, times)
    moment, zone = pd.Timestamp(time), getattr(times, "tz", None)
    if isinstance(times, pd.PeriodIndex):
        return pd.Period(moment, times.freqstr)
    if hasattr(times[0], "calendar"):
        parts = "year", "month", "day", "hour", "minute", "second", "microsecond"
        return times[0].replace(**{part: getattr(moment, part) for part in parts})
    if zone is not None and moment.tz is None:
        # numpy's dates are mostly zoned ones that were turned into UTC.
        if not in_own_zone or isinstance(time, np.datetime64):
            raise ValueError(
                f"the times have a zone and {show(moment)} has none. Give it one, as in "
                "pd.Timestamp(..., tz=...)."
            )
        return moment.tz_localize(zone)
    return moment
