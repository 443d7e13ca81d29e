"""Times of any dtype, in their true order. Text is never sorted as text."""

from __future__ import annotations

from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core._measurements import Array
from .dates import looks_like_date, parse_dates
from .distinct import distinct_values
from .keys import Key, is_ordered, recode
from .messages import show, some, warn, way_to_order
from .numbers import NotNumbersError, is_missing, tidy
from .values import NUMBER_TYPES, read_distinct
from .visits import parse_visits


class Times(NamedTuple):
    """`positions` holds each label as a number, datetime64 or timedelta64."""

    key: Key
    positions: Array


def read_times(column: pd.Series[Any], partial: bool) -> Times:
    """Read one column. `partial` says that this is only a part of it, as on dask."""
    codes, distinct = distinct_values(column)
    try:
        key = recode(codes, _meanings(distinct, column.name, partial), column.name)
        return Times(key, _positions(key.labels))
    except (ValueError, TypeError) as error:
        raise ValueError(f"time: in column {show(column.name)}, {error}") from None


def warn_of_dates_as_numbers(labels: pd.Index[Any]) -> None:
    """Numbers such as 20131226 are in the right order, but not the right distance apart."""
    if labels.dtype.kind not in "iuf" or not len(labels) or not 19e6 < labels[0] < 21e6:
        return
    digits = [f"{label:.0f}" for label in labels]
    if pd.to_datetime(digits, format="%Y%m%d", errors="coerce").notna().all():
        warn(
            f"time: {some(labels)} in column {show(labels.name)} look like dates, but slopes take "
            "them as numbers. Convert the column with pd.to_datetime(..., format='%Y%m%d')."
        )


def _meanings(distinct: pd.Index[Any], name: Any, partial: bool) -> Any:
    native = isinstance(distinct.dtype, np.dtype) and distinct.dtype.kind in "biuf"
    indexed = isinstance(distinct, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
    if native or indexed or is_ordered(distinct):
        return distinct
    labels = distinct.tolist()
    given = np.array([not (isinstance(x, str) and is_missing(x)) for x in labels], bool)
    meanings = _read_labels([labels[place] for place in np.flatnonzero(given)], name, partial)
    if given.all():
        return meanings
    places = np.where(given, np.cumsum(given) - 1, -1)
    return pd.Index(pd.Series(meanings).reindex(places))


def _read_labels(labels: list[Any], name: Any, partial: bool) -> Any:
    """An index of the times that the labels stand for."""

    def all_are(*kinds: Any) -> bool:
        return all(isinstance(label, kinds) for label in labels)

    if all_are(timedelta, np.timedelta64) and labels:
        return pd.Index(pd.to_timedelta(labels))
    if all_are(int, np.integer):
        return pd.Index(labels, dtype=np.int64)
    if all_are(pd.Period):
        return pd.Index(labels)
    if all(hasattr(label, "calendar") for label in labels):
        return pd.Index(labels, dtype=object)

    texts = [tidy(str(label)) for label in labels]
    if all_are(*NUMBER_TYPES, str):
        try:
            return _read_numbers(labels, partial)
        except NotNumbersError:
            pass
    if any(map(looks_like_date, texts)) or all_are(date, np.datetime64):
        return parse_dates(texts, partial)
    visits = parse_visits(texts) if all_are(str) else None
    if visits is None:
        raise ValueError(
            f"cannot order the labels {some(labels)}. Use a numeric or date column, "
            f"or give the order:\n{way_to_order(name)}"
        )
    if partial:
        raise ValueError(
            f"on dask, labels such as {some(labels)} are not read. "
            "Use a numeric or date column, or an ordered categorical with known categories."
        )
    return _whole_if_possible(np.array(visits))


def _read_numbers(labels: list[Any], partial: bool) -> pd.Index[Any]:
    numbers = read_distinct(labels, partial)
    if numbers.censored.any():
        raise NotNumbersError(np.flatnonzero(numbers.censored).tolist())
    return _whole_if_possible(numbers.low)


def _whole_if_possible(numbers: Array) -> pd.Index[Any]:
    whole = (np.abs(numbers) < 2**53).all() and (numbers == np.round(numbers)).all()
    return pd.Index(numbers.astype(np.int64) if whole else numbers)


def _positions(labels: pd.Index[Any]) -> Array:
    if isinstance(labels, pd.CategoricalIndex):
        return np.asarray(labels.codes, np.int64)
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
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
