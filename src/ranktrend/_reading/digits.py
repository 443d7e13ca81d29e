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


def may_span_centuries(years: Sequence[str]) -> bool:
    """Whether two-digit years lie closer together if the small ones come last."""
    if not all(year.isdigit() and len(year) <= 2 for year in years):
        return False
    return max(map(int, years)) - min(map(int, years)) > 50


def may_wrap_around(numbers: Sequence[str], unit: str, in_row_order: bool) -> bool:
    """Whether the numbers look like the end of one year or day and the start of the next."""
    if all(re.fullmatch(rf"(?:{HOUR}|\d)\.{MINUTE}", number) for number in numbers):
        minutes = [60 * int(number[:-3]) + int(number[-2:]) for number in numbers]
        return in_row_order and _start_again(minutes, 0, 24 * 60)
    if not all(number.isdecimal() and len(number) <= 4 for number in numbers):
        return False
    counts = list(dict.fromkeys(map(int, numbers)))
    # Rows that were sorted as text say nothing about time.
    as_they_came = in_row_order and list(numbers) != sorted(numbers)
    if any(len(number) == 4 for number in numbers):
        return (not unit or unit in known.HOURS) and _pass_midnight(counts, as_they_came)
    padded = any(len(number) > 1 and number.startswith("0") for number in numbers)
    centenary = "00" in numbers and unit not in known.DAYS_IN
    on_calendar = unit in known.CALENDAR_WEEKS | known.QUARTERS
    cycles = [
        (first, length)
        for words, first, lengths in _CYCLES
        if unit in words or (padded and not unit) or (words is known.YEARS and centenary)
        for length in lengths
    ]
    if in_row_order and len(counts) > 2:
        days_of_a_month = [(1, length) for length in range(28, 32) if unit in known.DAYS]
        if any(_run_on(counts, *cycle) for cycle in cycles + days_of_a_month):
            return True
    if as_they_came and any(_start_again(counts, *cycle) for cycle in cycles):
        return True
    if as_they_came and (not unit or unit in known.HOURS) and _tick_past_midnight(counts):
        return True
    if unit in known.HOURS and _even_around_midnight(sorted(counts)):
        return True
    on_calendar = on_calendar or (padded and not _ends_with_a_yearly_visit(counts, unit))
    return any(_huddle_at_the_turn(sorted(counts), *cycle, on_calendar) for cycle in cycles)


def _run_on(counts: list[int], first: int, length: int) -> bool:
    """The rows count up by one, straight through the turn of the cycle."""
    turn = (first + length - 1, first)
    steps = list(pairwise(counts))
    return turn in steps and all(b == a + 1 or (a, b) == turn for a, b in steps)


def _start_again(counts: list[int], first: int, length: int) -> bool:
    """The rows rise but for one fall, which is an ordinary step if the cycle turns there."""
    if len(counts) < 3 or min(counts) < first or max(counts) >= first + length:
        return False
    fall, *rises = sorted(b - a for a, b in pairwise(counts))
    turn = fall + length
    return fall < 0 < rises[0] and turn <= 2 * rises[-1] and turn < counts[0] - counts[-1]


def _tick_past_midnight(hours: list[int]) -> bool:
    """The rows take equal steps on the clock, as 22, 24 and 2 do."""
    steps = {(b - a) % 24 for a, b in pairwise(hours)}
    within_a_day = hours[-1] < hours[0] < 24 and max(hours) <= 24
    return len(hours) > 2 and within_a_day and len(steps) == 1 and max(steps) <= 6


def _even_around_midnight(hours: list[int]) -> bool:
    """Hours 0, 2 and 22 are, in whichever order the rows come."""
    if len(hours) < 3 or hours[-1] >= 24:
        return False
    *steps, gap = sorted(b - a for a, b in pairwise(hours))
    turn = hours[0] + 24 - hours[-1]
    return set(steps) == {turn} and gap > 4 * turn


def _pass_midnight(counts: list[int], as_they_came: bool) -> bool:
    """Clock times without their leading zeros, such as 2330, 0 and 30."""
    if any(count > 2400 or count % 100 >= 60 for count in counts) or {0, 2400} <= set(counts):
        return False
    minutes = [60 * (count // 100) + count % 100 for count in counts]
    day = (int(2400 in counts), 24 * 60)
    if as_they_came and _start_again(minutes, *day):
        return True
    return _huddle_at_the_turn(sorted(minutes), *day, on_calendar=True)


def _ends_with_a_yearly_visit(counts: list[int], unit: str) -> bool:
    """Early visits and one after a year, such as months 01, 03 and 12."""
    *early, last = sorted(counts)
    if len(early) < 2 or 2 * early[-1] > last or counts == [last, *early]:
        return False
    if last == 12:
        return True
    # Weeks 01, 02 and 52 are more likely to lie around the new year.
    return last in (48, 52, 364, 365) and early[-1] > len(early) and unit not in known.YEARS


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
