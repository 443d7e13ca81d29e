"""How reports, tables and figures put numbers and labels into words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np
import pandas as pd

from ..core._notes import PHRASES, Note

Attrs = Mapping[Hashable, Any]

_PERIODS = ("second", "minute", "hour", "day", "week", "month", "year", "decade", "visit", "cycle")
_WORDS_FOR_GROUP = ("group", "arm", "cohort")
# The columns of `endpoints` whose names are not words.
_ENDPOINTS = {
    "auc": "area under the curve",
    "time_to": "time to the threshold",
    "time_of_maximum": "time of the maximum",
    "last": "last value",
    "maximum": "peak",
}


def show_number(number: float, digits: int = 3) -> str:
    if math.isinf(number):
        text = "∞" if number > 0 else "-∞"
    elif number and not 1e-7 <= abs(number) < 1e12:
        text = f"{number:.{digits}g}"
    elif abs(number) >= 10 ** (digits - 1) - 0.05:
        text = f"{number:,.0f}"
    else:
        text = np.format_float_positional(number + 0.0, digits, fractional=False, trim="-")
    return text.replace("-", "−")


def show_numbers(
    estimate: float, low: float, high: float, null: float = 0, bounded: bool = False
) -> list[str]:
    """An estimate and its confidence limits with equally many decimals.

    `bounded` is for probabilities and correlations, which get two. A confidence limit gets more
    rather than be rounded onto the `null` value.
    """
    numbers = estimate, low, high
    finite = [x for x in numbers if math.isfinite(x)]
    largest = max(map(abs, finite), default=0) or 1
    if not 1e-7 <= largest < 1e12:
        return ["unknown" if math.isnan(x) else show_number(x) for x in numbers]
    decimals = 2
    if not bounded:
        # Three digits for the largest, and two for the width and, within reason, the estimate.
        sizes = largest / 10, high - low, max(abs(estimate), largest / 100)
        decimals = max(
            0, *(1 - math.floor(math.log10(x)) for x in sizes if 1e-8 * largest < x < np.inf)
        )
        is_exact = (n for n in range(decimals) if all(math.isclose(x, round(x, n)) for x in finite))
        decimals = next(is_exact, decimals)

    def show(number: float, more: int = 0) -> str:
        if not math.isfinite(number):
            return "unknown" if math.isnan(number) else show_number(number)
        text = f"{round(number, decimals + more) + 0.0:,.{decimals + more}f}"
        return text.removesuffix(".0").replace("-", "−")

    def show_limit(limit: float) -> str:
        return show(limit, next((n for n in range(4) if show(limit, n) != show(null, n)), 0))

    return [show(estimate), show_limit(low), show_limit(high)]


def show_estimate(
    estimate: float, low: float, high: float, null: float = 0, bounded: bool = False
) -> str:
    if np.isnan(estimate):
        return "no estimate"
    pattern = "{} (no interval)" if np.isnan(low) and np.isnan(high) else "{} ({} to {})"
    return pattern.format(*show_numbers(estimate, low, high, null, bounded))


def show_level(attrs: Attrs) -> str:
    level = attrs.get("confidence_level")
    return "CI" if level is None else f"{100 * level:g}% CI"


def significance_level(attrs: Attrs) -> float:
    return float(round(1 - attrs.get("confidence_level", 0.95), 9))


def show_pvalue(pvalue: float, attrs: Attrs) -> str:
    """Two digits, and more where those would round it onto the significance level."""
    if np.isnan(pvalue):
        return "not tested"
    floor = 1 / (int(attrs.get("n_resamples", 0)) + 1)
    if (attrs.get("analysis"), attrs.get("alternative")) == ("intrapair", "two-sided"):
        # Its two-sided p-value is twice the smaller tail.
        floor *= 2
    if pvalue < 0.0001 * (1 - 1e-6):
        return "p < 0.0001"
    if floor < 1 and math.isclose(pvalue, floor, rel_tol=1e-6):
        # No resample was as extreme, so the p-value is only a bound, and is rounded up.
        return f"p ≤ {float(Context(2, ROUND_CEILING).create_decimal(f'{floor:.9g}')):g}"
    if pvalue >= 0.995:
        return "p = 1.00"
    texts, levels = [f"{pvalue:#.{n}g}" for n in range(2, 9)], {0.05, significance_level(attrs)}
    return "p = " + next((text for text in texts if float(text) not in levels), texts[0])


def show_bare_pvalue(pvalue: float, attrs: Attrs) -> str:
    return show_pvalue(pvalue, attrs).removeprefix("p ").removeprefix("= ")


def show_tests(rows: pd.DataFrame, attrs: Attrs) -> str:
    """The tests' p-values, but for a saturated test beside others."""
    is_saturated = rows["note"].str.contains(PHRASES[Note.SATURATED], regex=False)
    pvalues = rows["pvalue"][~is_saturated | bool(is_saturated.all())]
    return ", ".join(f"{test} test {show_pvalue(p, attrs)}" for test, p in pvalues.items())


def show_label(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(show_label, label))
    if isinstance(label, bool | np.bool_):
        return "yes" if label else "no"
    if isinstance(label, float | np.floating):
        return np.format_float_positional(label, 10, fractional=False, trim="-")
    if isinstance(label, pd.Timedelta):
        unit, length = ("day", "1D") if label.round("D") == label else ("hour", "1h")
        return f"{label / pd.Timedelta(length):g} {unit}{'s' * (label != pd.Timedelta(length))}"
    return str(label).removesuffix(" 00:00:00")


def show_value_name(name: Any) -> str:
    return _ENDPOINTS.get(name, show_label(name))


def show_key(name: Any, label: Any) -> str:
    """A label after the name of its column, unless it speaks for itself."""
    text = show_label(label)
    is_named = isinstance(name, str) and name.lower().removesuffix("s") in text.lower().split()
    if is_named or name in (None, "variable") or isinstance(name, int):
        return text
    if isinstance(label, bool | np.bool_):
        return f"{'with' if label else 'without'} {show_label(name)}"
    is_time = isinstance(label, pd.Timestamp | pd.Timedelta | pd.Period)
    name = show_label(name)
    name = name.lower() if name.lower() in (*_PERIODS, "time") else name
    return text if is_time or _names_a_period(text) else f"{name} {text}"


def _names_a_period(text: str) -> bool:
    """Whether it is a label such as "Week 4"."""
    return text.lower().partition(" ")[0] in (*_PERIODS, "baseline", "screening")


def show_keys(keys: Mapping[Any, Any]) -> str:
    return ", ".join(show_key(name, label) for name, label in keys.items())


def show_group(name: Any, label: Any) -> str:
    """A group in a heading: text as it is, and a number or a truth value with its column."""
    return show_label(label) if isinstance(label, str | tuple) else show_key(name or "group", label)


def show_group_in_prose(name: Any, label: Any) -> str:
    text = show_group(name, label)
    words = text.lower().split() or [""]
    if isinstance(label, bool | np.bool_):
        return f"the group {text}"
    if words[-1] in _WORDS_FOR_GROUP:
        return f"the {text}"
    is_named = len(words) > 1 and words[0] in (*_WORDS_FOR_GROUP, str(name).lower())
    return text if is_named or not isinstance(label, str | tuple) else f"the {text} group"


def show_period(per: str | None) -> str:
    """Such as "per year". `per` is a period, or the name of a column of numbers."""
    period = str(per).lower().removesuffix("s").replace("step", "visit")
    if period in _PERIODS:
        return f"per {period}"
    return f"per unit of {'time' if period in ('none', 'time', 't') else per}"


def show_count(number: float, noun: str) -> str:
    return f"{int(number):,} {noun if number == 1 else plural(noun)}"


def plural(noun: str) -> str:
    return noun[:-1] + "ies" if noun.endswith("y") else noun + "s"


def join_words(words: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def show_role(attrs: Attrs, role: str) -> str:
    """The columns that play a role. A part of a date, as in "date.month", goes by its name."""
    names = str(attrs[role]).split(", ")
    return join_words([name.removeprefix(f"{attrs.get('time')}.") for name in names])


def show_design(attrs: Attrs) -> str:
    """What the numbers allow for, though the values are drawn as measured."""
    phrases = {"strata": "within", "cluster": "clustered by", "covariates": "adjusted for"}
    parts = [f"{words} {show_role(attrs, r)}" for r, words in phrases.items() if r in attrs]
    if "baseline" in attrs:
        parts.append("adjusted for baseline")
    if attrs.get("serial") in ("ar", "hamed_rao"):
        parts.append("allowing for serial correlation")
    if attrs.get("alternative", "two-sided") != "two-sided":
        parts.append("one-sided p")
    return ", ".join(parts)


def count_notes(notes: Iterable[str]) -> list[tuple[str, int]]:
    """Each note with the number of rows that have it, the commonest first."""
    return Counter(note for text in notes if text for note in text.split("; ")).most_common()
