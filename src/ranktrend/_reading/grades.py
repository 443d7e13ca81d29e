"""Ordered categories that may not be the scale that they pass for."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import groupby, pairwise, repeat
from numbers import Real
from typing import Any

import pandas as pd

from .advice import ColumnCode, refuse
from .keys import is_ordered, with_clean_categories
from .messages import show, some
from .text import TEXT_TYPES, as_text
from .times import read_labels

# A number, a letter as in "b) mild" or "Grade B", or a Roman numeral, gives the order itself.
_RANKED = re.compile(r"\d|^\W*$|(?<![^\W_])(?:([a-z])\1*|[ivx]+[a-c]?)(?![^\W_])")
_NO_ANSWER = re.compile(r"(?i)unknown|refused|missing|don.?t know|not (done|known|assessed)")


def refuse_unchosen_order(column: pd.Series[Any], role: str) -> None:
    """Categories that were declared ordered without being listed are sorted as text."""
    labels = with_clean_categories(column).cat.categories.tolist() if is_ordered(column) else []
    is_text = labels and all(isinstance(label, str) for label in labels)
    if not is_text or labels not in (sorted(labels), sorted(labels, key=str.casefold)):
        return
    code = ColumnCode.of(column)
    way = "List them in their true order:" + code.assign(f"{code}.cat.set_categories([...])")
    alike = ([*run] for _, run in groupby(labels, lambda label: re.sub(r"[\d.]", "", label)))
    if sum(not _RANKED.search(label.lower()) for label in labels) > 2:
        given = [label for label in column.cat.categories if as_text(label) in labels]
        names = {label: f"{place} {as_text(label)}" for place, label in enumerate(given, 1)}
        way += "\nIf it is right, number them:"
        way += code.assign(f"{code}.cat.rename_categories({names})")
    elif not any(map(_numbers_disagree, [labels, *alike])):
        return
    cause = f"are in alphabetical order, which nobody may have chosen: {some(labels, 12)}"
    refuse(column, f"{role}: the categories of {show(column.name)} {cause}. {way}")


def _numbers_disagree(labels: list[str]) -> bool:
    # Ranges, such as "5-9" and "10+", go by where they start.
    if all(ranges := [re.match(r"(\d+) ?[-–+]", label) for label in labels]):
        return not pd.Index([int(found[1]) for found in ranges if found]).is_monotonic_increasing
    with suppress(ValueError):
        times, doubt = read_labels(labels)
        # Numbers that may count back or start again are no evidence against the declared order.
        return not (times.is_monotonic_increasing or (doubt and times[-1] < times[0]))
    return False


def refuse_doubtful_grades(column: pd.Series[Any], role: str, in_units: bool = False) -> None:
    """`in_units` says that slopes or shifts will be given, for which the steps' size matters."""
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
    code = ColumnCode.of(column)
    if blanks := [x for text, x in texts.items() if text in labels and _NO_ANSWER.fullmatch(text)]:
        way = code.assign(f"{code}.cat.remove_categories({blanks!r})")
        refuse(column, f"{role}: {some(blanks)} would count as a grade. To make it missing:{way}")
    if numbers and (coded and not is_control if words else uneven):
        way = code.replacing(words, repeat("...")) + (".astype(float)" if role == "group" else "")
        refuse(
            column,
            f"{role}: the categories {some(labels, 12)} of {show(column.name)} would count as "
            "equal steps, whatever their numbers. To use the numbers, give any word its own, "
            "or None if it means no answer:"
            f"{way}\nIf they are just grades in that order:{code.as_steps()}",
        )
    elif not numbers and (dashes := [texts[x] for x in "-—" if x in texts and x not in labels]):
        way = code.assign(f"{code}.cat.rename_categories({{{dashes[0]!r}: '(-)'}})")
        cause = f"the dash in {show(column.name)} may be a grade, or a missing value"
        refuse(column, f"{role}: {cause}. Remove that category or, if it is a grade:{way}")
