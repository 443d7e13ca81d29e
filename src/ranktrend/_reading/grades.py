"""Ordered categories, which are refused where their order or spacing cannot be the true one."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import timedelta
from itertools import groupby, pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from . import visits as known
from .dates import parse_dates
from .keys import is_ordered, with_clean_categories
from .messages import in_column, show, some
from .text import TEXT_TYPES, as_text, tidy
from .times import labels_as_times

# A number, a letter as in "b) mild" or "Grade B", or a Roman numeral, gives the order itself.
_RANKED = re.compile(r"\d|^\W*$|(?<![^\W_])(?:([a-z])\1*|[ivx]+[a-c]?)(?![^\W_])")
_NO_ANSWER = re.compile(r"(?i)unknown|refused|missing|don.?t know|not (done|known|assessed)")
_AMOUNT = re.compile(r"(?:(?<![^\W\d])(?<!\d)-)?\d+(?:[.,]\d+)?")
# Relative margins of equal steps. Thirds are written 0.33, and months differ in length.
_EXACT, _BY_CALENDAR = 0.011, 0.12


def refuse_doubtful_grades(column: pd.Series[Any], role: str, in_units: bool = False) -> None:
    """Refuse ordered categories that would be misread as consecutive steps.

    `in_units` says that slopes or shifts will be given, for which the size of a step matters.
    """
    if not is_ordered(column):
        return
    refuse_unchosen_order(column, role)
    labels = with_clean_categories(column).cat.categories.tolist()
    numbers = [x for x in labels if isinstance(x, Real) or re.fullmatch(r"-?\d+(\.\d+)?", str(x))]
    texts = {as_text(x): x for x in column.cat.categories if isinstance(x, TEXT_TYPES)}
    # "3+" beside "1" and "2" is a grade like them.
    coded = any(isinstance(x, Real) for x in numbers) or not re.search(r"\d\+", " ".join(texts))
    words = [x for text, x in texts.items() if text in labels and text not in numbers]
    is_control = role == "group" and labels[len(words) :] == numbers  # "placebo", then the doses
    uneven = in_units and any(abs(float(b) - float(a)) != 1 for a, b in pairwise(numbers))
    blanks = [x for text, x in texts.items() if text in labels and _NO_ANSWER.fullmatch(text)]
    with in_column(role, column):
        if blanks:
            raise ValueError(
                f"{some(blanks)} would count as a grade. Make it missing with "
                ".cat.remove_categories."
            )
        if numbers and (coded and not is_control if words else uneven):
            raise ValueError(
                f"the categories {some(labels, 12)} would count as equal steps, whatever their "
                "numbers. Give each word a number with .replace and use .astype(float), or count "
                "steps with .cat.codes, masking the -1 of missing values."
            )
        if not numbers and any(dash in texts and dash not in labels for dash in "-—"):
            raise ValueError(
                "the dash may be a grade, or a missing value. Rename it with "
                ".cat.rename_categories, or remove it with .cat.remove_categories."
            )


def refuse_unchosen_order(column: pd.Series[Any], role: str) -> None:
    """Refuse the alphabetical order that categories get if nobody lists them.

    It is accepted for up to two plain words, and where it agrees with the numbers in the labels.
    """
    labels = with_clean_categories(column).cat.categories.tolist() if is_ordered(column) else []
    is_text = labels and all(isinstance(label, str) for label in labels)
    if not is_text or labels not in (sorted(labels), sorted(labels, key=str.casefold)):
        return
    n_words = sum(not _RANKED.search(label.lower()) for label in labels)
    alike = ([*run] for _, run in groupby(labels, lambda label: re.sub(r"[\d.]", "", label)))
    if n_words > 2 or any(map(_numbers_disagree, [labels, *alike])):
        raise ValueError(
            f"{role}: the categories of {show(column.name)} are in alphabetical order, which "
            f"nobody may have chosen: {some(labels, 12)}. Give their true order with "
            ".cat.set_categories or, if this is it, number them with .cat.rename_categories."
        )


def _numbers_disagree(labels: list[str]) -> bool:
    """Whether the numbers in the labels contradict their order, as "Day 10" before "Day 2" do."""
    # Ranges, such as "5-9" and "10+", go by where they start.
    if all(ranges := [re.match(r"(\d+) ?[-–+]", label) for label in labels]):
        return not pd.Index([int(found[1]) for found in ranges if found]).is_monotonic_increasing
    with suppress(ValueError):
        times, doubt = labels_as_times(labels)
        # Numbers that may count back or start again are no evidence against the declared order.
        return not (times.is_monotonic_increasing or (doubt and times[-1] < times[0]))
    return False


def refuse_unequal_steps(labels: pd.CategoricalIndex) -> None:
    """Slopes over ordered categories are per step, so the steps must not be visibly unequal."""
    if not _seem_even(labels):
        raise ValueError(
            f"the categories {some(labels, 5)} are not equally far apart, or do not show it, and "
            "slopes would be per step. Give each its real time with "
            ".cat.rename_categories([...]).astype(float)."
        )


def _seem_even(labels: pd.CategoricalIndex) -> bool:
    """Whether the times that the labels show, if any, are equally far apart."""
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
    """The time that each label shows, or NaN, and the relative margin of equal steps.

    The times are None if more than one number varies between the labels.
    """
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
