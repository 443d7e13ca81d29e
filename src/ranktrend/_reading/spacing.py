"""Ordered categories whose unequal distances would distort a slope."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from . import vocabulary as known
from .advice import ColumnCode, refuse
from .dates import parse_dates
from .messages import show, some
from .text import as_text, tidy

_AMOUNT = re.compile(r"(?:(?<![^\W\d])(?<!\d)-)?\d+(?:[.,]\d+)?")
# Relative margins of equal steps. Thirds are written 0.33, and months differ in length.
_EXACT, _BY_CALENDAR = 0.011, 0.12


def refuse_unequal_steps(labels: pd.CategoricalIndex, column: pd.Series[Any]) -> None:
    if not _seem_even(labels):
        code = ColumnCode.of(column)
        refuse(
            column,
            f"time: the categories {some(labels, 5)} of column {show(labels.name)} are not equally "
            "far apart, or do not show it, and slopes would be per step. Give each its real time:"
            + code.assign(f"{code}.cat.rename_categories([...]).astype(float)")
            + f"\nOr count steps:{code.as_steps()}",
        )


def _seem_even(labels: pd.CategoricalIndex) -> bool:
    texts, places = [tidy(as_text(label)) for label in labels], np.asarray(labels.codes, float)
    times, margin = times_shown(labels.tolist(), texts)
    if times is None:
        return len(labels) < 3
    is_baseline = np.array([text in known.BASELINES for text in texts])
    # Visits such as "Retrieval" have no time, so slopes can only be per step.
    if not np.all((shown := np.isfinite(times)) | is_baseline):
        return True
    rates = np.diff(times[shown]) / np.diff(places[shown])
    # Numbers that mostly rise fall where they start again, as in "Q4", "Q1".
    rates = rates[rates > 0] if (rates > 0).any() else rates
    if not len(rates):
        return True
    # A baseline is time 0, or day or visit 1.
    baselines = places[is_baseline & (places < places[shown][0])]
    starts = times[shown][0] - rates[0] * (places[shown][0] - baselines)
    misplaced = (
        rates[0] > 0 and (np.minimum(abs(starts), abs(starts - 1)) > margin * rates[0]).any()
    )
    return not misplaced and bool(np.ptp(rates) <= margin * np.abs(rates).max())


def times_shown(labels: list[Any], texts: list[str]) -> tuple[Any, float]:
    """The time that each label shows, or NaN, and the margin. None if several numbers vary."""
    # Intervals have a middle, and periods an ordinal.
    labels = [getattr(label, "mid", getattr(label, "ordinal", label)) for label in labels]
    labels = [x.total_seconds() if isinstance(x, timedelta) else x for x in labels]
    if all(isinstance(label, Real) for label in labels):
        return np.array(labels, float), _EXACT
    if all(text in known.MONTH_WORDS for text in texts):
        months = pd.to_datetime([text[:3] for text in texts], format="%b").month
        return np.cumsum(np.diff(months, prepend=0) % 12), _EXACT
    with suppress(ValueError):
        if all(re.fullmatch(r"\d+(:\d\d)* ?[ap]m|\d+(:\d\d)+", text) for text in texts):
            clocks: Any = pd.to_datetime(texts, format="mixed")
            return np.cumsum(np.diff((clocks - clocks[0]).seconds, prepend=0) % 86400), _EXACT
        dates: Any = parse_dates(texts, partial=False)
        return dates.asi8.astype(float), _BY_CALENDAR
    quarters = [re.search(r"^(?=.*q([1-4])).*(\d{4})", text) for text in texts]
    if all(quarters):
        return np.array([4.0 * int(q[2]) + int(q[1]) for q in quarters if q]), _EXACT
    # In "V2 (Day 7)" the bracket gives the time.
    if all(known.days_in_unit(text.partition("(")[2]) for text in texts):
        texts = [text.partition("(")[2] for text in texts]
    found = [_AMOUNT.findall(text) for text in texts]
    # Leave out what all have in common, such as the cycle of "Cycle 1 Day 8".
    for end in (0, -1):
        while all(len(numbers) > 1 and numbers[end] == found[0][end] for numbers in found):
            found = [numbers[:-1] if end else numbers[1:] for numbers in found]
    if any(len(numbers) > 1 for numbers in found):
        return None, _EXACT
    units = [known.days_in_unit(text) for text in texts]
    n_units, amounts = len(set(units) - {None}), np.full(len(texts), np.nan)
    for place, (text, numbers, unit) in enumerate(zip(texts, found, units, strict=True)):
        if numbers and (unit or not n_units or not known.words_in(text)):
            amount = float(numbers[0].replace(",", ".")) * (unit if unit and n_units > 1 else 1)
            amounts[place] = -abs(amount) if known.counts_back(text) else amount
    return amounts, _BY_CALENDAR if n_units > 1 else _EXACT
