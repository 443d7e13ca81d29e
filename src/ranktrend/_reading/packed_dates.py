"""A warning for dates that are held as numbers, such as 20131226."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from .dates import straddle_the_pivot
from .digits import DAY, HOUR, MINUTE, MONTH, YEAR
from .messages import COLUMN, show, some, warn, warn_about


class _Form(NamedTuple):
    """A way to pack a date into a number, and the code that unpacks the numbers `x`."""

    name: str
    style: str
    pattern: str
    code: str
    # Short forms fit other numbers by chance, unless they are seen to pass these first digits.
    must_pass: int = 0
    holds: Callable[[list[str]], bool] = lambda _: True


def _in_one_century(texts: list[str]) -> bool:
    return straddle_the_pivot(int(text[:2]) for text in texts)


def _around_2000(texts: list[str]) -> bool:
    """Dates that all lie in 2000 cannot be told from visits such as 101, 102 and 201."""
    return not _in_one_century(texts) and not all(text.startswith("00") for text in texts)


def _end_in_a_year(texts: list[str]) -> bool:
    """The last two digits run through a few years, and the first two through no such run."""
    firsts, years = ({int(text[at : at + 2]) for text in texts} for at in (0, 4))

    def run_on(numbers: set[int]) -> bool:
        return max(numbers) - min(numbers) < len(numbers)

    few = years != {0} and len(years) <= 12 and 2 * len(years) < len(texts)
    return few and run_on(years) and (len(years) > 1 or not run_on(firsts))


def _are_iso_weeks(texts: list[str]) -> bool:
    return all(0 < int(text[4:]) <= date(int(text[:4]), 12, 28).isocalendar()[1] for text in texts)


def _are_plain_weeks(texts: list[str]) -> bool:
    """Counted from the first of January. Round numbers such as 200000 are not."""
    return not _are_iso_weeks(texts) and any(text.endswith(("01", "52")) for text in texts)


def _parsing(style: str, format: str, numbers: str = "x") -> str:
    return f"pd.to_datetime({numbers}.map({style!r}.format, na_action='ignore'), format={format!r})"


def _form(name: str, style: str, pattern: str, format: str, must_pass: int = 0) -> _Form:
    return _Form(name, style, pattern, _parsing(style, format), must_pass)


_WHOLE, _DATE = "{:.0f}", YEAR + MONTH + DAY
_WEEK, _DAY_OF_YEAR = r"(?:[0-4]\d|5[0-3])", r"(?!000)(?:[0-2]\d\d|3[0-5]\d|36[0-6])"
_HOURS = _parsing(_WHOLE, "%Y%m%d", "(x // 100)") + " + pd.to_timedelta(x % 100, 'h')"
_PART_DAYS = _parsing(_WHOLE, "%Y%m%d", "(x // 1)") + " + pd.to_timedelta(x % 1, 'D')"
_WEEKS = _parsing("{:.0f}1", "%G%V%u")
_PLAIN_WEEKS = _parsing(_WHOLE, "%Y", "(x // 100)") + " + pd.to_timedelta(7 * (x % 100 - 1), 'D')"
_SHORT = "YYMMDD", "{:06.0f}", rf"\d\d{MONTH}{DAY}"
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
        _Form(*_SHORT, _parsing("{:06.0f}", "%y%m%d"), 4, _around_2000),
        _Form(*_SHORT, _parsing("19{:06.0f}", "%Y%m%d"), 4, _in_one_century),
        _Form("YYYYWW", _WHOLE, YEAR + _WEEK, _WEEKS, holds=_are_iso_weeks),
        _Form("YYYYWW", _WHOLE, YEAR + _WEEK, _PLAIN_WEEKS, holds=_are_plain_weeks),
        _form("DDMMYY", "{:06.0f}", rf"{DAY}{MONTH}\d\d", "%d%m%y")._replace(holds=_end_in_a_year),
        _form("MMDDYY", "{:06.0f}", rf"{MONTH}{DAY}\d\d", "%m%d%y")._replace(holds=_end_in_a_year),
    ],
    [_form("YYYY.MM", "{:.2f}", rf"{YEAR}\.{MONTH}", "%Y.%m")],
    [_Form("YYYYQ", _WHOLE, YEAR + "[1-4]", "x // 10 + (x % 10 - 1) / 4", 4)],
    [_Form("YYYY.Q", "{:.1f}", YEAR + r"\.[1-4]", "x // 1 + ((x % 1 * 10).round() - 1) / 4", 4)],
    [
        _form("DDMMYYYY", "{:08.0f}", DAY + MONTH + YEAR, "%d%m%Y"),
        _form("MMDDYYYY", "{:08.0f}", MONTH + DAY + YEAR, "%m%d%Y"),
    ],
    [_form("MMYYYY", "{:06.0f}", MONTH + r"(?:19|20(?!00))\d\d", "%m%Y", 2)],
)


def warn_of_packed_dates(labels: pd.Index[Any], column: pd.Series[Any], for_slopes: bool) -> None:
    """Without slopes only the order counts, which the forms with the year first keep."""
    if for_slopes and len(labels) and getattr(labels[-1], "year", None) == 9999:
        warn(
            f"time: {labels[-1]} in column {show(labels.name)} looks like a code for an unknown "
            "date, and distorts slopes. Leave its rows out."
        )
    if labels.dtype.kind not in "iuf" or not len(labels):
        return
    numbers, strays = labels.tolist(), []
    forms = next(filter(None, ([f for f in row if _fits(numbers, f)] for row in _FORMS)), None)
    if not forms and len(numbers) > 3 and 1e7 < numbers[len(numbers) // 2] < 1e8:
        # Eight digits are seldom dates by chance, so a few may be codes for unknown ones.
        strays = [number for number in numbers if not _fits([number], _FORMS[0][0])]
        forms = _FORMS[0] if 4 * len(strays) <= len(numbers) else None
    if not forms or not (for_slopes or any(form.name[0] != "Y" for form in forms)):
        return
    text = f"{COLUMN}.astype('string').str.replace(',', '.').str.extract('([0-9][0-9.]*)')[0]"
    # pandas 2 ignores na_action for its nullable numbers.
    x = f"pd.to_numeric({COLUMN if column.dtype.kind in 'iuf' else text}).astype(float)"
    ways = "".join(f"\nIf they are {form.name}:\nx = {x}; {COLUMN} = {form.code}" for form in forms)
    first = f" First correct {some(strays)}, or leave those rows out." if strays else ""
    warn_about(
        column,
        f"time: {some(labels)} in column {show(labels.name)} look like dates, but are taken as "
        f"numbers, which distorts {'slopes' if for_slopes else 'their order'}.{first}{ways}",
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
    return (passes or not form.must_pass) and form.holds(texts)
