"""Dates that are written as text, or packed into numbers.

A column of text is read only if exactly one format fits all of it.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .messages import some
from .text import TEXT_TYPES, tidy
from .visits import DAY, MINUTE, MONTH, MONTH_NAMES, YEAR

_MONTHS = {month[:length]: n for n, month in enumerate(MONTH_NAMES, 1) for length in (9, 3, 4)}
_ZONE = r"z|utc|[+-]\d\d(?::?\d\d)?"
_CLOCK = (
    r"(?:(?:[t:]|,? )(?P<hour>\d{1,2})"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
    rf" ?(?P<half>am|pm)? ?(?P<zone>{_ZONE})?)?"
)
_DAY, _MONTH, _YEAR = r"(?P<day>\d{1,2})", r"(?P<month>\d{1,2})", r"(?P<year>\d{4}|\d\d)"
_NAME, _MARK = rf"(?P<month>{'|'.join(_MONTHS)})\.?", r"(?:[-/]|\. ?)"
_UNAMBIGUOUS = (
    rf"(?P<year>\d{{4}}){_MARK}{_MONTH}{_MARK}{_DAY}{_CLOCK}",
    rf"{_DAY}\.?[- /]?{_NAME}[- /]?{_YEAR}{_CLOCK}",
    rf"{_NAME} {_DAY},? (?P<year>\d{{4}}){_CLOCK}",
)


def _compile(*patterns: str) -> list[re.Pattern[str]]:
    return [re.compile(pattern, re.ASCII) for pattern in patterns]


_READINGS = {
    "day first": _compile(*_UNAMBIGUOUS, rf"{_DAY}{_MARK}{_MONTH}{_MARK}{_YEAR}{_CLOCK}"),
    "month first": _compile(*_UNAMBIGUOUS, rf"{_MONTH}{_MARK}{_DAY}{_MARK}{_YEAR}{_CLOCK}"),
    "year first": _compile(rf"(?P<year>\d\d)[-/]{_MONTH}[-/]{_DAY}{_CLOCK}"),
    "months": _compile(r"(?P<year>\d{4})-(?P<month>\d\d)", rf"{_NAME}[- ]?(?P<year>\d{{4}})"),
}
_ISO_ONLY = {"ISO": _compile(rf"(?P<year>\d{{4}})-{_MONTH}-{_DAY}{_CLOCK}")}
# Two-digit years from here on lie in the 1900s, as in POSIX and pandas.
_PIVOT = 69
_NUMERIC = re.compile(rf"{_DAY}{_MARK}{_MONTH}{_MARK}", re.ASCII)
_EITHER_END = re.compile(r"(\d\d)(?:\.\d\d?\.|([- /]?)[a-z]+\2)\d\d?", re.ASCII)
# A longer gap, as to the year 0213 or 9999, is a typing error or a code for an unknown date.
_LONGEST_GAP_IN_YEARS = 800
_GIVE_FORMAT = "Convert them with pd.to_datetime(..., format=...)."

# Ways to pack a date into a number. The first entry with a form that fits is taken.
_FORMS = (
    *("YYYYMMDD", "YYYYMMDD.fraction", "YYYYMMDDhh", "YYYYMMDDhhmm", "YYYYMMDDhhmmss", "YYYYMM"),
    *("YYYYDDD", "YYMMDD YYYYWW DDMMYY MMDDYY", "YYYY.MM", "YYYYQ", "YYYY.Q"),
    *("DDMMYYYY MMDDYYYY", "MMYYYY"),
)
_BELOW_ALL_FORMS = 1300
_FIELD = re.compile("YYYY|YY|MM|DDD|DD|hh|mm|ss|WW|Q|fraction")
_PATTERNS = {"YYYY": YEAR, "YY": r"\d\d", "MM": MONTH, "DD": DAY, "Q": "[1-4]", "fraction": r"\d+"}
_PATTERNS |= {"DDD": r"(?!000)([0-2]\d\d|3[0-5]\d|36[0-6])", "WW": r"([0-4]\d|5[0-3])"}
_PATTERNS |= {"hh": r"([01]\d|2[0-4])", "mm": MINUTE, "ss": MINUTE}


def parse_dates(texts: Sequence[str], partial: bool) -> pd.Index[Any]:
    """Read tidied texts as dates. A `partial` column, as on dask, must be in ISO form."""
    fitting: dict[str, list[pd.Timestamp]] = {}
    fewest_misfits = list(texts)
    for name, patterns in (_ISO_ONLY if partial else _READINGS).items():
        parsed = [_parse(text, patterns) for text in texts]
        dates = [date for date in parsed if date is not None]
        if len(dates) == len(texts) and dates not in fitting.values():
            fitting[name] = dates
        misfits = [text for text, date in zip(texts, parsed, strict=True) if date is None]
        fewest_misfits = min(fewest_misfits, misfits, key=len)
        if name in fitting and all(_READINGS["day first"][0].fullmatch(text) for text in texts):
            break
    if not fitting:
        rule = "on dask only ISO dates are read" if partial else "no one date format fits them all"
        if any(re.search("[ t]24:00", text) for text in texts):
            rule += ", and 24:00 must be written as 00:00 of the next day"
        raise ValueError(f"{rule}: see {some(fewest_misfits)}. {_GIVE_FORMAT}")
    if len(fitting) > 1:
        raise ValueError(f"{some(texts)} are ambiguous: {' or '.join(fitting)}? {_GIVE_FORMAT}")
    (dates,) = fitting.values()
    zoned = {date.tzinfo is not None for date in dates}
    if len(zoned) > 1:
        raise ValueError("some dates have a time zone and others have none. Give each its zone.")
    for early, late in pairwise(sorted({date.year for date in dates})):
        if late - early > _LONGEST_GAP_IN_YEARS:
            raise ValueError(
                f"the years jump from {early} to {late}. Correct the dates or, if they are right, "
                "convert them with .to_numpy('datetime64[us]')."
            )
    return in_shared_zone(_as_index(dates, zoned == {True}), dates)


def _parse(text: str, patterns: list[re.Pattern[str]]) -> pd.Timestamp | None:
    match = next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None)
    if match is None:
        return None
    parts = {name: part for name, part in match.groupdict().items() if part is not None}
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < _PIVOT else 1900
    hour, minute, second = (int(parts.get(name, 0)) for name in ("hour", "minute", "second"))
    if "half" in parts:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    month = _MONTHS.get(parts["month"]) or int(parts["month"])
    try:
        moment = datetime(year, month, int(parts.get("day", 1)), hour, minute, second).isoformat()
        fraction = f".{parts['fraction']}" if "fraction" in parts else ""
        zone = parts.get("zone", "").replace("utc", "z").upper()
        return pd.Timestamp(moment + fraction + zone)
    except ValueError:
        return None


def _as_index(dates: list[pd.Timestamp], zoned: bool) -> pd.Index[Any]:
    if all(1678 <= date.year <= 2261 for date in dates):
        return pd.Index(pd.to_datetime(dates, utc=zoned))
    if any(date.nanosecond for date in dates):
        raise ValueError("nanoseconds can be held only from 1678 to 2261. Round to microseconds.")
    # pandas 2 would insist on nanoseconds.
    index = pd.DatetimeIndex(np.array([date.to_datetime64() for date in dates], "datetime64[us]"))
    return index.tz_localize("UTC") if zoned else index


def in_shared_zone(index: pd.Index[Any], dates: Iterable[Any]) -> pd.Index[Any]:
    """The same instants in the zone of these dates, if all have the same one."""
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None:
        return index
    # pytz has an object for each offset of a zone, and dateutil's cannot be hashed.
    given = (getattr(date, "tzinfo", None) for date in dates)
    zones = list({id(zone): zone for zone in given}.values())
    names = [getattr(zone, "zone", zone) for zone in zones]
    if not zones or zones[0] is None or any(name != names[0] for name in names):
        return index
    try:
        local = index.tz_convert(zones[0])
        local.tz_localize(None)
    except (AttributeError, TypeError, ValueError, OverflowError):
        # pandas does not know every class of zone.
        return index
    return local


def without_zone(label: Any) -> Any:
    """A zoned date, or its text, as its own clock showed it."""
    if isinstance(label, TEXT_TYPES):
        return re.sub(rf" ?(?:{_ZONE})$", "", tidy(label))
    return label.replace(tzinfo=None)


def doubt_about_dates(labels: list[Any], texts: list[str], dates: pd.Index[Any]) -> str:
    """Why these dates may have been misread although one format fits them all, or else ""."""
    if any(re.search(r"[t ]\d\d?-\d\d(?::?\d\d)?$", text) for text in texts):
        return f"{some(texts)} may hold an hour and a zone, or minutes. {_GIVE_FORMAT}"
    years = [day.year for day, text in zip(dates, texts, strict=True) if str(day.year) not in text]
    span = f"from {min(years, default=0)} to {max(years, default=0)}"
    if _straddle_the_pivot(years):
        return f"the two-digit years in {some(texts)} would run {span}. Write the years in full."
    if _year_may_come_first(texts, years):
        return f"{some(texts)} would run {span} with the year last. {_GIVE_FORMAT}"
    real = [label for label in labels if hasattr(label, "day")]
    written = [_NUMERIC.match(tidy(label)) for label in labels if isinstance(label, TEXT_TYPES)]
    unswappable = all(match and max(int(match[1]), int(match[2])) > 12 for match in written)
    swappable = all(day.day <= 12 for day in real) and any(day.day != day.month for day in real)
    if written and unswappable and swappable:
        return (
            f"the dates {some(real)} have days up to 12, and those with later days are text. "
            "A spreadsheet does this when it swaps day and month. Check them against the source, "
            "and write them all in one way."
        )
    return ""


def _year_may_come_first(texts: list[str], years: list[int]) -> bool:
    """Whether dates such as 24.01.15 span over three times as many years as if read backwards."""
    firsts = [int(match[1]) for text in texts if (match := _EITHER_END.fullmatch(text))]
    # Monthly samples are often taken on the 1st or the 15th.
    if len(firsts) < max(len(texts), 3) or set(firsts) <= {1, 15}:
        return False
    may_be_days = all(1 <= year % 100 <= 31 for year in years)
    return may_be_days and max(years) - min(years) > 3 * (max(firsts) - min(firsts) + 1)


def _straddle_the_pivot(years: Iterable[int]) -> bool:
    """Whether two-digit years lie closer together in one century than either side of 2000."""
    ordered = sorted(year % 100 for year in years)
    late = [year for year in ordered if year >= _PIVOT]
    early = ordered[: len(ordered) - len(late)]
    return bool(early and late) and late[-1] - early[0] < early[-1] + 100 - late[0]


def refuse_packed_dates(labels: pd.Index[Any], for_slopes: bool) -> None:
    """Refuse sorted times that are dates packed into numbers, such as 31122019.

    Forms with the year first are in the right order, so they are refused only for slopes.
    """
    if for_slopes and len(labels) and getattr(labels[-1], "year", None) == 9999:
        raise ValueError(
            f"{labels[-1]} looks like a code for an unknown date, and would distort slopes. "
            "Leave its rows out."
        )
    numbers = labels.tolist() if labels.dtype.kind in "iuf" else []
    if not numbers or numbers[-1] <= _BELOW_ALL_FORMS:
        return
    # Eight digits are seldom dates by chance, so a few others may be codes for unknown ones.
    days = [x for x in numbers if x > 1e7 and _fits([x], _FORMS[0])] if numbers[-1] > 1e7 else []
    numbers = days if 4 * len(days) >= 3 * len(numbers) else numbers
    fitting = ([form for form in entry.split() if _fits(numbers, form)] for entry in _FORMS)
    forms = next(filter(None, fitting), [])
    if not any(for_slopes or not form.startswith("YY") for form in forms):
        return
    harm = "distort slopes" if for_slopes else "distort their order"
    raise ValueError(
        f"{some(labels)} look like dates, such as {' or '.join(forms)}, and as numbers they would "
        f"{harm}. {_GIVE_FORMAT} If they are no dates, count them from the first."
    )


def _fits(numbers: list[float], form: str) -> bool:
    """Whether all the numbers can be dates of this form."""
    whole, _, decimals = form.partition(".")
    write, pattern = f"{{:0{len(whole)}.{len(decimals)}f}}".format, _pattern(form)
    # The margin is for float32.
    if not all(pattern.fullmatch(write(x)) and abs(float(write(x)) - x) <= 2e-4 for x in numbers):
        return False
    # Short forms fit other numbers by chance, such as visits 101 and 102, or 200000 and 210000.
    starts, ends = {write(x)[:4] for x in numbers}, {write(x)[4:] for x in numbers}
    if ends == {"00"} or ("." in form and form != "YYYYMMDD.fraction" and len(ends) < 2):
        return False
    if form in ("DDMMYY", "MMDDYY"):
        return 2 * len(ends) < len(numbers) and int(max(ends)) - int(min(ends)) < 12
    if form in ("YYMMDD", "YYYYQ", "YYYY.Q", "MMYYYY"):
        is_round = all(number % 1000 == 0 for number in numbers)
        return len(numbers) > 2 and len(starts) > 1 and not is_round
    return True


@cache
def _pattern(form: str) -> re.Pattern[str]:
    return re.compile(_FIELD.sub(lambda field: _PATTERNS[field[0]], re.escape(form)))


def looks_like_date(text: str) -> bool:
    return any(pattern.fullmatch(text) for reading in _READINGS.values() for pattern in reading)


def looks_like_month(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _READINGS["months"])
