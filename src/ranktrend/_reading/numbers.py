"""Numbers written as text, with one convention for a whole column."""

import re
from collections.abc import Sequence

import numpy as np

from ..core._measurements import Array, Measurements
from .messages import some

_MISSING = {"", "na", "n/a", "#n/a", "nan", "<na>", ".", "-", "—"}
_SAME_MEANING = str.maketrans({"−": "-", "–": "-", "’": "'", "≤": "<=", "≥": ">="})


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    number = rf"(?:{digits})(?:e[+-]?\d+)?|inf(?:inity)?"
    return re.compile(rf"(?P<bound>[<>]=?)? ?(?P<number>[+-]? ?(?:{number}))", re.ASCII)


_POINT, _COMMA = _grammar(".", ","), _grammar(",", ".")
_TO_PYTHON = {_POINT: str.maketrans("", "", ", '"), _COMMA: str.maketrans(",", ".", ". '")}


class NotNumbersError(ValueError):
    """Some texts are no numbers in any convention."""

    def __init__(self, positions: list[int]) -> None:
        super().__init__(positions)
        self.positions = positions


def tidy(text: str) -> str:
    return " ".join(text.translate(_SAME_MEANING).split()).lower()


def is_missing(text: str) -> bool:
    return tidy(text) in _MISSING


def is_number(text: str) -> bool:
    return any(grammar.fullmatch(tidy(text)) for grammar in _TO_PYTHON)


def parse_numbers(texts: Sequence[str], partial: bool) -> Measurements:
    """Read the distinct texts of a column. A `partial` column must use decimal points."""
    tidied = [tidy(text) for text in texts]
    given = np.array([text not in _MISSING for text in tidied], bool)
    point, comma = (_parse(tidied, grammar) for grammar in (_POINT, _COMMA))
    not_point, not_comma = given & ~point.present, given & ~comma.present
    if (not_point & not_comma).any():
        raise NotNumbersError(np.flatnonzero(not_point & not_comma).tolist())

    def examples(chosen: Array) -> str:
        return some(texts[place] for place in np.flatnonzero(chosen).tolist())

    has_comma = np.array(["," in text for text in tidied], bool)
    if partial:
        other_style = has_comma | not_point
        if other_style.any():
            raise ValueError(
                f"on dask, text is read only with decimal points, not {examples(other_style)}. "
                "Convert it when reading, with read_csv(..., decimal=, thousands=)."
            )
        return point
    if not_point.any() and not_comma.any():
        raise ValueError(
            f"decimal points ({examples(not_comma)}) are mixed with decimal commas "
            f"({examples(not_point)}). Rewrite one kind with .str.replace."
        )
    if not_point.any():
        return comma
    twofold = given & ((point.low != comma.low) | (point.high != comma.high))
    if not not_comma.any() and (has_comma.any() or _order_differs(point, comma)):
        raise ValueError(
            f"{examples(twofold)} is ambiguous: the mark may be a decimal sign or a thousands "
            "separator. Say which with read_csv(..., decimal=, thousands=), or rewrite it with "
            ".str.replace."
        )
    return point


def _parse(texts: list[str], grammar: re.Pattern[str]) -> Measurements:
    low, high = np.full((2, len(texts)), np.nan)
    for place, text in enumerate(texts):
        match = grammar.fullmatch(text)
        if match is None:
            continue
        number, bound = float(match["number"].translate(_TO_PYTHON[grammar])), match["bound"]
        if bound in ("<", ">"):
            # The next float makes the closed interval exclude the limit itself.
            number = np.nextafter(number, -np.inf if bound == "<" else np.inf)
        low[place] = -np.inf if bound in ("<", "<=") else number
        high[place] = np.inf if bound in (">", ">=") else number
    return Measurements(low, high)


def _order_differs(point: Measurements, comma: Measurements) -> bool:
    """Whether 1.234 beside 950 leaves in doubt which is larger."""
    exact = point.low == point.high
    order = np.argsort(comma.low[exact])
    return bool((np.diff(point.low[exact][order]) < 0).any())
