"""Digits in a time label that look like one number, but are two, or start again each cycle."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from . import vocabulary as known

DAY, MONTH = r"(?:0[1-9]|[12]\d|3[01])", r"(?:0[1-9]|1[0-2])"
YEAR, HOUR, MINUTE = r"(?:1[6-9]|2[01])\d\d", r"(?:[01]\d|2[0-3])", r"[0-5]\d"

_SHORT_DAY, _SHORT_MONTH = rf"(?:{DAY}|[1-9])", rf"(?:{MONTH}|[1-9])"
_PACKED = (
    rf"(?:{HOUR}|24){MINUTE}(?:{MINUTE})?",
    rf"{DAY}{MONTH}(?:\d\d)?",
    rf"{MONTH}{DAY}(?:\d\d)?",
    rf"\d\d{MONTH}{DAY}",
    rf"{MONTH}\d\d",
)
_YEAR_LAST = (
    rf"(?P<c>{DAY})(?P<b>{MONTH})(?P<a>{YEAR})",
    rf"(?P<b>{MONTH})(?P<c>{DAY})(?P<a>{YEAR})",
    rf"(?P<c>{DAY})(?P<b>{MONTH})(?P<a>\d\d)?",
    rf"(?P<b>{MONTH})(?P<a>{YEAR})",
    rf"(?P<b>{_SHORT_MONTH})\.(?P<a>{YEAR})",
)
_DAY_AND_MONTH = rf"(?P<b>{_SHORT_DAY})\.(?P<a>{_SHORT_MONTH})\.?"
_COUNTS = r"(?P<a>\d+)(?:\.(?P<b>\d+))?"
# Each cycle's words, first number and possible lengths.
_CYCLES = (
    (known.WEEKS, 1, (52, 53)),
    (known.MONTHS | {"m"}, 1, (12,)),
    (known.QUARTERS, 1, (4,)),
    (known.HOURS, 0, (24,)),
    (known.DAYS, 1, (365, 366)),
    (known.YEARS, 0, (100,)),
)


def is_one_number(numbers: Sequence[str]) -> bool:
    """False where 31.12, 2019.10 or 0100 may be a date or a clock time in another order."""

    def all_fit(pattern: str) -> bool:
        return all(re.fullmatch(pattern, number) for number in numbers)

    def any_fits(pattern: str) -> bool:
        return any(re.fullmatch(pattern, number) for number in numbers)

    if len(numbers) < 2:
        return True
    if any_fits(r"0\d+") and any_fits(r"0*[1-9]\d\d+") and any(map(all_fit, _PACKED)):
        return False
    # 1.500 beside 950 may have a point between its thousands.
    thousands = r"[1-9]\d{0,2}\.\d{3}"
    if any_fits(thousands) and any_fits(r"[1-9]\d+") and all_fit(rf"{thousands}|\d+"):
        by_thousands = sorted(numbers, key=lambda number: int(number.replace(".", "")))
        if any(float(a) > float(b) for a, b in pairwise(by_thousands)):
            return False
    if any_fits(r"0\d\.\d\d") and all_fit(r"\d\d\.[0-5]\d"):
        return False
    readings = [rf"(?P<a>{YEAR})\.(?P<b>{_SHORT_MONTH})"]
    if not all_fit(rf"{YEAR}{MONTH}{DAY}?|(?:19|20)\d\d"):
        readings += _YEAR_LAST
    if any_fits(r"0\d\..*|.*\.(\d\d|\d\.)"):
        if all_fit(_DAY_AND_MONTH) and any_fits(r".*\.1[12]\.?") and any_fits(r".*\.0?[1-3]\.?"):
            return False
        readings.append(_DAY_AND_MONTH)
    if any_fits(r"\d+\.[1-9]0") and any_fits(r"\d+\.\d") and all_fit(r"\d+(\.\d\d?)?"):
        readings.append(_COUNTS)
    return not any(_orders_otherwise(numbers, reading) for reading in readings)


def may_be_two_counts(numbers: Sequence[str]) -> bool:
    """Does visit 1.11 come before visit 1.9? Quarters and eighths are surely fractions."""
    fractions = {number.partition(".")[2] for number in numbers}
    if any(digits.startswith("0") and int(digits) for digits in fractions):
        return False
    eighths = all((8 * float(number)).is_integer() for number in numbers)
    return not eighths and _orders_otherwise(numbers, _COUNTS)


def _orders_otherwise(numbers: Sequence[str], reading: str) -> bool:
    """Whether all fit a reading whose parts a, b and c put them in another order."""
    entries: list[tuple[float, Any]] = []
    for number in numbers:
        match = re.fullmatch(reading, number)
        if match is None:
            return False
        parts = [int(part or 0) for _, part in sorted(match.groupdict().items())]
        entries.append((float(number.rstrip(".")), parts))
    return any((x < y) != (a < b) for (x, a), (y, b) in pairwise(sorted(entries)))


def may_wrap_around(numbers: Sequence[str], unit: str, in_row_order: bool) -> bool:
    """Whether the numbers look like the end of one year or day and the start of the next."""
    if not all(number.isdigit() and len(number) <= 3 for number in numbers):
        return False
    counts = list(dict.fromkeys(map(int, numbers)))
    padded = any(len(number) > 1 and number.startswith("0") for number in numbers)
    on_calendar = padded or unit in known.CALENDAR_WEEKS | known.QUARTERS
    cycles = [
        (first, length)
        for words, first, lengths in _CYCLES
        if unit in words or (padded and not unit)
        for length in lengths
    ]
    if in_row_order and len(counts) > 2:
        days_of_a_month = [(1, length) for length in range(28, 32) if unit in known.DAYS]
        if any(_run_on(counts, *cycle) for cycle in cycles + days_of_a_month):
            return True
    return any(_huddle_at_the_turn(sorted(counts), *cycle, on_calendar) for cycle in cycles)


def _run_on(counts: list[int], first: int, length: int) -> bool:
    """The rows count up by one, straight through the turn of the cycle."""
    turn = (first + length - 1, first)
    steps = list(pairwise(counts))
    return turn in steps and all(b == a + 1 or (a, b) == turn for a, b in steps)


def _huddle_at_the_turn(counts: list[int], first: int, length: int, on_calendar: bool) -> bool:
    """Weeks 1, 2, 51 and 52 do. Weeks 1, 4, 12 and 52 are an ordinary schedule."""
    if len(counts) < 2 or counts[0] < first or counts[-1] >= first + length:
        return False
    steps = [b - a for a, b in pairwise(counts)]
    gap, turn = max(steps), counts[0] + length - counts[-1]
    n_late = len(steps) - steps.index(gap)
    steps.remove(gap)
    widest = max([*steps, turn])
    if on_calendar:
        return gap >= 3 * widest and turn <= 2 * max(steps, default=1)
    return gap > 2 * widest and n_late > 1 and (widest <= 2 or set(steps) == {turn})
