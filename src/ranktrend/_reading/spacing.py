"""Warnings for times that are in order, but whose distances would distort a slope."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from . import vocabulary as known
from .dates import looks_like_date, parse_dates
from .digits import DAY, HOUR, MINUTE, MONTH, YEAR
from .messages import column_code, show, some, warn
from .text import as_text, tidy


class _Form(NamedTuple):
    """A way to pack a date into a number, and the code that unpacks the numbers `x`."""

    name: str
    style: str
    pattern: str
    code: str
    # Short forms fit other numbers by chance, unless they are seen to pass these first digits.
    must_pass: int = 0


def _parsing(style: str, format: str, numbers: str = "x") -> str:
    return f"pd.to_datetime({numbers}.map({style!r}.format, na_action='ignore'), format={format!r})"


def _form(name: str, style: str, pattern: str, format: str, must_pass: int = 0) -> _Form:
    return _Form(name, style, pattern, _parsing(style, format), must_pass)


_WHOLE, _DATE = "{:.0f}", YEAR + MONTH + DAY
_WEEK, _DAY_OF_YEAR = r"(?!00)(?:[0-4]\d|5[0-3])", r"(?!000)(?:[0-2]\d\d|3[0-5]\d|36[0-6])"
_HOURS = _parsing(_WHOLE, "%Y%m%d", "(x // 100)") + " + pd.to_timedelta(x % 100, 'h')"
_PART_DAYS = _parsing(_WHOLE, "%Y%m%d", "(x // 1)") + " + pd.to_timedelta(x % 1, 'D')"
_WEEKS = _parsing("{:.0f}1", "%G%V%u")
# The first row with a fit is taken. The forms within a row cannot be told apart.
_FORMS = (
    [_form("YYYYMMDD", _WHOLE, _DATE, "%Y%m%d")],
    [_Form("YYYYMMDD.fraction", "{:.6f}", _DATE + r"\.\d+", _PART_DAYS)],
    [_Form("YYYYMMDDhh", _WHOLE, rf"{_DATE}(?:{HOUR}|24)", _HOURS)],
    [_form("YYYYMMDDhhmm", _WHOLE, _DATE + HOUR + MINUTE, "%Y%m%d%H%M")],
    [_form("YYYYMMDDhhmmss", _WHOLE, _DATE + HOUR + MINUTE * 2, "%Y%m%d%H%M%S")],
    [_form("YYYYMM", _WHOLE, YEAR + MONTH, "%Y%m")],
    [_form("YYYYDDD", _WHOLE, YEAR + _DAY_OF_YEAR, "%Y%j")],
    [
        _form("YYMMDD", "{:06.0f}", rf"\d\d{MONTH}{DAY}", "%y%m%d", 4),
        _Form("YYYYWW", _WHOLE, YEAR + _WEEK, _WEEKS),
    ],
    [_form("YYYY.MM", "{:.2f}", rf"{YEAR}\.{MONTH}", "%Y.%m")],
    [_Form("YYYYQ", _WHOLE, YEAR + "[1-4]", "x // 10 + (x % 10 - 1) / 4", 4)],
    [_Form("YYYY.Q", "{:.1f}", YEAR + r"\.[1-4]", "x // 1 + ((x % 1 * 10).round() - 1) / 4", 4)],
    [
        _form("DDMMYYYY", "{:08.0f}", DAY + MONTH + YEAR, "%d%m%Y"),
        _form("MMDDYYYY", "{:08.0f}", MONTH + DAY + YEAR, "%m%d%Y"),
    ],
)
_AMOUNT = re.compile(r"(?:(?<![^\W\d])-)?\d+(?:[.,]\d+|/[1-9]\d?(?!\d))?")
_CLOCK = re.compile(r"(\d\d?)(?::(\d\d)(?::(\d\d))?|(?= ?[ap]m)) ?([ap]m)?")


def warn_of_uneven_steps(labels: pd.Index[Any]) -> None:
    """Warn of numbers such as 20131226, and of categories that stand for unequal steps."""
    if isinstance(labels, pd.CategoricalIndex):
        _warn_of_unequal_steps(labels)
    elif labels.dtype.kind in "iuf" and len(labels):
        _warn_of_packed_dates(labels)


def _warn_of_packed_dates(labels: pd.Index[Any]) -> None:
    numbers = labels.tolist()
    forms = next(filter(None, ([f for f in row if _fits(numbers, f)] for row in _FORMS)), None)
    if forms:
        column = column_code(labels.name)
        ways = "".join(
            f"\nIf they are {form.name}:\nx = pd.to_numeric({column}); {column} = {form.code}"
            for form in forms
        )
        warn(
            f"time: {some(labels)} in column {show(labels.name)} look like dates, but are taken "
            f"as numbers, which distorts slopes.{ways}"
        )


def _fits(numbers: list[float], form: _Form) -> bool:
    texts = []
    for number in numbers:
        text = form.style.format(number)
        # The margin is for float32.
        if not re.fullmatch(form.pattern, text) or abs(float(text) - number) > 2e-4:
            return False
        texts.append(text)
    if "." in form.name and len({text.partition(".")[2] for text in texts}) < 2:
        return form.name.endswith("fraction")
    passes = len(texts) > 2 and len({text[: form.must_pass] for text in texts}) > 1
    return passes or not form.must_pass


def _warn_of_unequal_steps(labels: pd.CategoricalIndex) -> None:
    times, margin = _times_shown(labels.tolist())
    places = np.asarray(labels.codes, float)
    shown = np.isfinite(times)
    rates = np.diff(times[shown]) / np.diff(places[shown])
    # Numbers that go up and down, as in "Q4", "Q1", do not tell the time by themselves.
    if not len(rates) or not ((rates > 0).all() or (rates < 0).all()):
        return
    unequal = np.ptp(rates) > margin * np.abs(rates).max()
    for place, label in zip(places, labels, strict=True):
        if tidy(as_text(label)) in known.BASELINES and place < places[shown][0] and rates[0] > 0:
            # A baseline is time 0, or day or visit 1.
            start = times[shown][0] - rates[0] * (places[shown][0] - place)
            unequal |= min(abs(start), abs(start - 1)) > margin * rates[0]
    if unequal:
        column = column_code(labels.name)
        warn(
            f"time: the categories {some(labels, 5)} of column {show(labels.name)} are not "
            "equally far apart, but slopes are per step. Give each category its real time:\n"
            f"{column} = {column}.cat.rename_categories([...]).astype(float)"
        )


def _times_shown(labels: list[Any]) -> tuple[Any, float]:
    """The time that each label shows, or NaN, and the relative margin of equal steps."""
    exact, by_calendar = 0.011, 0.12  # Thirds are written 0.33, and months differ in length.
    if all(isinstance(label, pd.Interval) for label in labels):
        labels = [label.mid for label in labels]
    if all(isinstance(label, pd.Period) for label in labels):
        labels = [label.ordinal for label in labels]
    if all(isinstance(label, timedelta) for label in labels):
        labels = [label.total_seconds() for label in labels]
    if all(isinstance(label, Real) for label in labels):
        return np.array(labels, float), exact
    texts = [tidy(as_text(label)) for label in labels]
    if all(map(looks_like_date, texts)) or all(isinstance(label, date) for label in labels):
        try:
            dates: Any = parse_dates(texts, partial=False)
        except ValueError:
            return np.full(len(labels), np.nan), exact
        return dates.asi8.astype(float), by_calendar
    clocks = [clock for text in texts if (clock := _CLOCK.fullmatch(text))]
    if len(clocks) == len(texts):
        return np.cumsum(np.diff([_hours(clock) for clock in clocks], prepend=0) % 24), exact
    amounts, units = _amounts(texts)
    return np.array(amounts), by_calendar if len(units) > 1 else exact


def _hours(clock: re.Match[str]) -> float:
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "pm")
    return hour + minute / 60 + second / 3600


def _amounts(texts: Sequence[str]) -> tuple[list[float], set[float]]:
    """Each label's one number, in days if they have several units; and those units."""
    found = [_AMOUNT.findall(text) for text in texts]
    # Leave out what all have in common, such as the cycle of "Cycle 1 Day 8".
    while all(len(numbers) > 1 and numbers[0] == found[0][0] for numbers in found):
        found = [numbers[1:] for numbers in found]
    units = [
        next((known.DAYS_IN[word] for word in known.words_in(text) if word in known.DAYS_IN), None)
        for text in texts
    ]
    lengths = {unit for unit in units if unit}
    amounts = []
    for text, numbers, unit in zip(texts, found, units, strict=True):
        if len(numbers) != 1 or (lengths and not unit and known.words_in(text)):
            amounts.append(np.nan)
            continue
        top, _, bottom = numbers[0].replace(",", ".").partition("/")
        amount = float(top) / float(bottom or 1) * (unit if unit and len(lengths) > 1 else 1)
        amounts.append(-abs(amount) if known.counts_back(text) else amount)
    return amounts, lengths
