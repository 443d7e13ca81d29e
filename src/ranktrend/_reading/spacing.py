"""A warning for ordered categories whose unequal distances would distort a slope."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from . import vocabulary as known
from .dates import looks_like_date, parse_dates
from .messages import COLUMN, show, some, warn_about
from .text import as_text, tidy

_AMOUNT = re.compile(r"(?:(?<![^\W\d])-)?\d+(?:[.,]\d+|/[1-9]\d?(?!\d))?")
_QUARTER = re.compile(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})")
_CLOCK = re.compile(r"(\d\d?)(?::(\d\d)(?::(\d\d))?|(?= ?[ap]m)) ?([ap]m)?")


def warn_of_unequal_steps(labels: pd.CategoricalIndex, column: pd.Series[Any]) -> None:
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
        warn_about(
            column,
            f"time: the categories {some(labels, 5)} of column {show(labels.name)} are not "
            "equally far apart, but slopes are per step. Give each category its real time:\n"
            f"{COLUMN} = {COLUMN}.cat.rename_categories([...]).astype(float)",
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
    if all(text in known.MONTH_WORDS for text in texts):
        months = [[name[:3] for name in known.MONTH_NAMES].index(text[:3]) for text in texts]
        return np.cumsum(np.diff(months, prepend=0) % 12), exact
    quarters = [match for text in texts if (match := _QUARTER.fullmatch(text))]
    if len(quarters) == len(texts):
        return np.array([4.0 * int(q[1] or q[4]) + int(q[2] or q[3]) for q in quarters]), exact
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
    found = [
        own if len(own) < 2 else _with_a_unit(text) for own, text in zip(found, texts, strict=True)
    ]
    units = [known.days_in_unit(text) for text in texts]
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


def _with_a_unit(text: str) -> list[str]:
    """The numbers beside a unit of time, such as the 7 of "V2 (Day 7)"."""
    return [
        number[0]
        for number in _AMOUNT.finditer(text)
        for word in (
            re.search(r"[^\W\d]*(?= ?$)", text[: number.start()]),
            re.match(r" ?[^\W\d]*", text[number.end() :]),
        )
        if word and word[0].strip() in known.DAYS_IN
    ]
