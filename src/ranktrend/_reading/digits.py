"""Digits in a time label that look like one number, but may be two, or start again each cycle."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from . import vocabulary as known

DAY, MONTH = r"(?:0[1-9]|[12]\d|3[01])", r"(?:0[1-9]|1[0-2])"
YEAR, MINUTE = r"(?:1[6-9]|2[01])\d\d", r"[0-5]\d"

_DAY_AND_MONTH = rf"(?P<b>{DAY}|[1-9])\.(?P<a>{MONTH}|[1-9])\.?"
_TWO_COUNTS = r"(?P<a>\d+)(?:\.(?P<b>0+|[1-9]\d*))?"
# Other readings: the form of all the numbers, then signs that some number must show. A form with
# parts, which sort as a, b, c, matters only where they give another order.
_READINGS = (
    (r"\d{4}|\d{6}", r"0\d+", r"0*[1-9]\d\d+"),  # 2300 and 0100
    (rf"\d\d\.{MINUTE}", r"0\d\..*"),  # 23.30 and 00.15
    (_DAY_AND_MONTH, r"0\d\..*|.*\.(\d\d|\d\.)"),  # 30.9 and 1.10
    (rf"({DAY}|[1-9])\.({MONTH}|[1-9])\.?", r".*\.1[12]\.?", r".*\.0?[1-3]\.?"),  # 31.12 and 1.1
    (_TWO_COUNTS, r"\d+\.[1-9]0|\d{4}\.1[0-2]"),  # 1.9 and 1.10
    (rf"(?P<c>{DAY})(?P<b>{MONTH})(?P<a>{YEAR}|\d\d)?", r"(?!19|20).*"),  # 301119
    (rf"(?P<b>{MONTH}|[1-9]\b)\.?(?P<c>{DAY})?(?P<a>{YEAR})",),  # 12.2019 and 12312019
    (r"((?P<a>[1-9]\d{0,2})\.(?=\d{3}$))?(?P<b>\d+)", r"[1-9]\d+"),  # 950 and 1.500
)
_CYCLES = {
    known.HOURS | {""}: range(24),
    known.DAYS: range(1, 366),
    known.WEEKS: range(1, 53),
    known.MONTHS | {"m"}: range(1, 13),
    known.QUARTERS: range(1, 5),
}


def may_be_parts(numbers: Sequence[str], are_counts: bool = False) -> bool:
    """Whether they may be dates, clock times or thousands, or counts such as visit 1.9 and 1.11."""
    for form, *signs in _READINGS:
        if _fit(numbers, form) and all(any(re.fullmatch(s, x) for x in numbers) for s in signs):
            return True
    # Quarters and eighths are surely fractions.
    return are_counts and any(float(x) % 0.125 for x in numbers) and _fit(numbers, _TWO_COUNTS)


def _fit(numbers: Sequence[str], form: str) -> bool:
    entries = []
    for number in numbers:
        if not (match := re.fullmatch(form, number)):
            return False
        parts = [int(part or 0) for _, part in sorted(match.groupdict().items())]
        entries.append((Decimal(number.rstrip(".")), parts))
    return any(not a or (x < y) != (a < b) for (x, a), (y, b) in pairwise(sorted(entries)))


def may_start_again(numbers: Sequence[str], unit: str, in_row_order: bool) -> bool:
    """Whether the numbers look like the end of one year or day and the start of the next."""
    clocks = [re.fullmatch(rf"(?:(2[0-4]|[01]?\d)\.?)?({MINUTE}|^\d)", x) for x in numbers]
    if (not unit or unit in known.HOURS) and all(clocks) and max(map(len, numbers)) > 3:
        minutes = [60 * int(clock[1] or 0) + int(clock[2]) for clock in clocks if clock]
        return _wraps(minutes, range(24 * 60), in_row_order, on_calendar=True)
    if not all(number.isdecimal() and len(number) < 4 for number in numbers):
        return False
    # A trial's weeks are mostly several apart, as 4, 8, 48 and 52 are.
    steps = [b - a for a, b in pairwise(sorted(map(int, numbers)))]
    if unit in known.WEEKS - known.CALENDAR_WEEKS and min(steps, default=0) > 2 and len(steps) > 1:
        return False
    # Rows that were sorted as text say nothing about time.
    in_row_order = in_row_order and list(numbers) != sorted(numbers)
    counts, padded = [*map(int, numbers)], any(re.match(r"0\d", number) for number in numbers)
    has_year_00 = "00" in numbers and unit not in known.DAYS_IN
    may_be_years = unit in known.MONTH_WORDS or (padded and unit in known.YEARS) or has_year_00
    if may_be_years and min(counts) + 50 < max(counts) < 100:
        return True
    if unit in known.DAYS and 28 <= max(counts) <= 31:
        jumps = [(a, b) for a, b in pairwise(counts) if b != a + 1]
        return in_row_order and len(counts) > 2 and jumps == [(max(counts), 1)]
    # Trials pad their numbers too, but have early visits and then one after a year.
    *early, last = sorted(counts)
    yearly = last in (12, 48, 52, 364, 365) and len(early) > 1 and 2 * early[-1] <= last
    on_calendar = unit in known.CALENDAR_WEEKS | known.QUARTERS or (padded and not yearly)
    cycles = (cycle for words, cycle in _CYCLES.items() if unit in words or (padded and not unit))
    return any(_wraps(counts, cycle, in_row_order, on_calendar) for cycle in cycles)


def _wraps(counts: list[int], cycle: range, in_row_order: bool, on_calendar: bool) -> bool:
    """Whether the counts huddle at the turn of the cycle, or their rows rise through it."""
    counts, first, last = list(dict.fromkeys(counts)), min(counts), max(counts)
    # Some years have a week 53 or a day 366.
    cycle = range(1, last + 1) if last == cycle.stop and last in (53, 366) else cycle
    turn, steps = first + len(cycle) - last, [b - a for a, b in pairwise(sorted(counts))]
    if first < cycle.start or last > len(cycle) or not turn or not steps:
        return False
    *others, gap = sorted(steps)
    widest, is_even = max([turn, *others]), {*others} == {turn}
    on_calendar = on_calendar and last in cycle
    if on_calendar and gap >= 3 * widest and turn <= 2 * max(others, default=1):
        return True
    # One late time, as in weeks 1, 2 and 52, is a follow-up. Hours 0, 2 and 22 are a night.
    huddle, several_late = gap > 2 * widest and (is_even or widest <= 2), steps[-1] != gap
    is_night = is_even and 0 in cycle and last in cycle and gap > 4 * turn
    if is_night or (huddle and several_late):
        return True
    # A trial's visits thin out, as months 1, 3, 6 and 12 do, in whichever order the rows come.
    thin_out = last == len(cycle) and steps == sorted(steps) and gap > 1 and not on_calendar
    if not in_row_order or not others or (thin_out and (gap <= 3 * widest or last not in cycle)):
        return False
    fall, *rises = sorted(b - a for a, b in pairwise(counts))
    return fall < 0 < rises[0] and turn <= min(2 * rises[-1], counts[0] - counts[-1])
