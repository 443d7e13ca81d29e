"""Times of any dtype, in their true order. Text is never sorted as text."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core._measurements import Array
from .dates import in_shared_zone, looks_like_date, parse_dates, warn_of_misread_dates
from .digits import is_one_number, may_wrap_around
from .distinct import distinct_values, in_utc
from .keys import Key, is_ordered, recode, with_clean_categories
from .messages import COLUMN, ORDERING, about, show, some, warn, way_to_order
from .numbers import NotNumbersError, is_blank
from .storage import plain_column, stored_as
from .text import TEXT_TYPES, tidy
from .values import NUMBER_TYPES, read_with_digits, refuse_rounded_ties
from .visits import parse_visits


class Times(NamedTuple):
    """`positions` holds each label as a number, datetime64 or timedelta64."""

    key: Key
    positions: Array
    # The distinct entries, if the times were read from text or other objects.
    texts: pd.Index[Any] | None


def read_times(column: pd.Series[Any], partial: bool) -> Times:
    """Read one column. `partial` says that this is only a part of it, as on dask."""
    plain = plain_column(column)
    codes, distinct = distinct_values(with_clean_categories(plain) if is_ordered(plain) else plain)
    with about("time", column):
        key = recode(*_meanings(codes, distinct, partial), column.name)
        if distinct.dtype.kind == "O" and getattr(key.labels, "tz", None) is not None:
            key = Key(key.codes, _in_own_zone(key.labels, plain, distinct))
        positions = _positions(key.labels)
    if positions.dtype == float and stored_as(column) == np.float32:
        # The dtype tells the core how far rounding may have moved them.
        narrow = positions.astype(np.float32)
        positions = narrow if (narrow == positions).all() else positions
    is_read = not is_ordered(distinct) and np.asarray(distinct[:0]).dtype.kind in "OSU"
    is_read = is_read and not isinstance(distinct, pd.DatetimeIndex | pd.PeriodIndex)
    return Times(key, positions, distinct if is_read else None)


def warn_of_alphabetical_order(labels: pd.Index[Any], role: str) -> None:
    """Categories that were declared ordered without being listed are sorted as text."""
    if not is_ordered(labels) or not all(isinstance(text, str) for text in labels):
        return
    texts = labels.tolist()
    with suppress(ValueError):
        if texts == sorted(texts) and not read_labels(texts, False, False).is_monotonic_increasing:
            warn(
                f"{role}: the categories {some(texts, 5)} of {show(labels.name)} are in "
                "alphabetical order, which is not that of their numbers. List them in their true "
                f"order:\n{way_to_order(labels.name)}"
            )


def _in_own_zone(
    labels: pd.Index[Any], column: pd.Series[Any], distinct: pd.Index[Any]
) -> pd.Index[Any]:
    """Zoned objects are compared in UTC, so only the column still knows their zone."""
    if not any(isinstance(label, datetime) for label in distinct):
        return labels
    return in_shared_zone(labels, (x for x in column.dropna() if isinstance(x, datetime)))


def _meanings(codes: Array, distinct: pd.Index[Any], partial: bool) -> tuple[Array, Any]:
    """The codes, without those of blanks, and the time that each stands for."""
    native = isinstance(distinct.dtype, np.dtype) and distinct.dtype.kind in "biuf"
    indexed = isinstance(distinct, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
    if native or indexed or is_ordered(distinct):
        return codes, distinct
    labels = distinct.tolist()
    given = np.array([not is_blank(x) for x in labels], bool)
    if not given.all():
        places = np.where(given, np.cumsum(given) - 1, -1)
        codes = np.append(places, -1).astype(codes.dtype)[codes]
        labels = [labels[place] for place in np.flatnonzero(given)]
    in_row_order = bool(len(codes) and codes[0] == 0 and codes[-1] == len(labels) - 1)
    return codes, read_labels(labels, partial, in_row_order)


def read_labels(labels: list[Any], partial: bool, in_row_order: bool) -> Any:
    """An index of the times that the labels stand for."""

    def all_are(*kinds: Any) -> bool:
        return all(isinstance(label, kinds) for label in labels)

    if all_are(timedelta, np.timedelta64) and labels:
        return pd.Index(pd.to_timedelta(labels))
    if all_are(int, np.integer):
        return _integers([int(label) for label in labels])
    if all_are(pd.Period):
        return pd.Index(labels)
    if all(hasattr(label, "calendar") for label in labels):
        return pd.Index(labels, dtype=object)

    texts = [tidy(x if isinstance(x, bytes) else str(in_utc(x))) for x in labels]
    if all_are(*NUMBER_TYPES, *TEXT_TYPES):
        try:
            numbers = _read_numbers(labels, partial)
        except NotNumbersError:
            pass
        else:
            _refuse_false_numbers(labels, texts, in_row_order)
            return numbers
    if any(map(looks_like_date, texts)) or all_are(date, np.datetime64):
        dates = parse_dates(texts, partial)
        warn_of_misread_dates(labels, texts, dates)
        return dates
    visits = parse_visits(texts, in_row_order) if all_are(*TEXT_TYPES) else None
    if visits is None:
        raise ValueError(
            f"cannot order the labels {some(labels)}. Use a numeric or date column, "
            f"or give the order:\n{ORDERING}{_way_to_extract(texts)}"
        )
    if partial:
        raise ValueError(
            f"on dask, labels such as {some(labels)} are not read. "
            "Use a numeric or date column, or an ordered categorical with known categories."
        )
    return _read_numbers(list(visits), partial)


def _way_to_extract(texts: list[str]) -> str:
    """For labels that differ in nothing but their one number."""
    parts = [re.fullmatch(r"([^\d-]*)\d+(\D*)", text) for text in texts]
    if not all(parts) or len({part.groups() for part in parts if part}) > 1:
        return ""
    return (
        "\nIf a larger number is always a later time, this keeps their distances too:\n"
        f"{COLUMN} = pd.to_numeric({COLUMN}.astype('string').str.extract('([0-9]+)')[0])"
    )


def _read_numbers(labels: list[Any], partial: bool) -> pd.Index[Any]:
    numbers, large = read_with_digits(labels, partial)
    if numbers.censored.any():
        raise NotNumbersError(np.flatnonzero(numbers.censored).tolist())
    if large and np.isfinite(numbers.low).all():
        exact = [large.get(place, Decimal(x)) for place, x in enumerate(numbers.low.tolist())]
        if all(number == int(number) for number in exact):
            return _integers([int(number) for number in exact])
    refuse_rounded_ties(large)
    return _whole_if_possible(numbers.low)


def _refuse_false_numbers(labels: list[Any], texts: list[str], in_row_order: bool) -> None:
    if not any(isinstance(label, TEXT_TYPES) for label in labels):
        return
    digits = [text.replace(",", ".") for text in texts]
    if not is_one_number(digits) or may_wrap_around(digits, "", in_row_order):
        raise ValueError(
            f"cannot order the labels {some(labels)}, which may be parts of dates or clock times. "
            f"Use full dates, or give the order:\n{ORDERING}\nIf they are plain numbers:\n"
            f"{COLUMN} = pd.to_numeric({COLUMN}.astype('string').str.replace(',', '.'))"
        )


def _integers(numbers: list[int]) -> pd.Index[Any]:
    least, most = min(numbers, default=0), max(numbers, default=0)
    for dtype in (np.int64, np.uint64):
        if np.iinfo(dtype).min <= least and most <= np.iinfo(dtype).max:
            return pd.Index(np.array(numbers, dtype))
    exact = [Decimal(number) for number in numbers]
    refuse_rounded_ties(dict(enumerate(exact)))
    return pd.Index([float(number) for number in exact])


def _whole_if_possible(numbers: Array) -> pd.Index[Any]:
    whole = (np.abs(numbers) < 2**53).all() and (numbers == np.round(numbers)).all()
    return pd.Index(numbers.astype(np.int64) if whole else numbers)


def _positions(labels: pd.Index[Any]) -> Array:
    if isinstance(labels, pd.CategoricalIndex):
        return np.asarray(labels.codes, np.int64)
    if isinstance(labels, pd.PeriodIndex):
        periods = labels
        try:
            labels = periods.to_timestamp()
        except pd.errors.OutOfBoundsDatetime:
            # pandas 2 would insist on nanoseconds.
            starts = [period.asfreq("us", "start").ordinal for period in periods]
            return np.array(starts, np.int64).view("datetime64[us]")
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
