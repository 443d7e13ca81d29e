"""Dates that are held as numbers, such as 20131226."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

import pandas as pd

from .advice import refuse
from .digits import DAY, MINUTE, MONTH, YEAR
from .messages import show, some

# The first entry with a form that fits is taken.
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


def refuse_packed_dates(labels: pd.Index[Any], column: pd.Series[Any], for_slopes: bool) -> None:
    """Without slopes only the order counts, which the forms with the year first keep."""
    where = f"in column {show(labels.name)}"
    if for_slopes and len(labels) and getattr(labels[-1], "year", None) == 9999:
        cause = "looks like a code for an unknown date, and would distort slopes"
        refuse(column, f"time: {labels[-1]} {where} {cause}. Leave its rows out.")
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
    refuse(
        column,
        f"time: {some(labels)} {where} look like dates, such as {' or '.join(forms)}, and as "
        f"numbers they would {harm}. Write them as text, and convert that by pd.to_datetime with "
        "their format. If they are no dates, count them from the first.",
    )


@cache
def _style(form: str) -> str:
    whole, _, decimals = form.partition(".")
    return f"{{:0{len(whole)}.{len(decimals)}f}}"


@cache
def _pattern(form: str) -> re.Pattern[str]:
    return re.compile(_FIELD.sub(lambda field: _PATTERNS[field[0]], re.escape(form)))


def _fits(numbers: list[float], form: str) -> bool:
    write, pattern = _style(form).format, _pattern(form)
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
