"""Text without its invisible differences, and numbers that are written as text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ..core._measurements import Array, Measurements
from .messages import some

TEXT_TYPES = (str, bytes)

# These print as nothing, though Unicode files them under marks, letters and symbols.
_BLANK_GLYPHS = re.compile("[\u034f\u115f\u1160\u2800\u3164\ufe00-\ufe0f\uffa0]")
_LOOK_ALIKES = str.maketrans("０１２３４５６７８９\u2010\u2011", "0123456789--")
_SAME_MEANING = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
    | {"−": "-", "–": "-", "’": "'"}
    | dict.fromkeys("≤≦⩽", "<=")
    | dict.fromkeys("≥≧⩾", ">=")
)

_MISSING = {"", "na", "n/a", "#n/a", "nan", "<na>", ".", "-", "—"}

# What laboratories write for a result beyond a detection limit.
BELOW = (
    r"n\.?d\.?|b(?:l?lo?q|ql|dl|lo?d)|(?:not |non-?|un)detect(?:ed|able|s?)"
    r"|below (?:lod|l?loq|detection(?: limit)?)"
)
ABOVE = r"a(?:u?lo?q|ql)|tntc|above u?loq"
_LIMIT = r"l?lo[dq]|uloq|m?[dr]l|[pl]ql|ql"
# "ND<5" and "<LOQ (5)" state their detection limit. The 5 of "ND 5" could be anything.
_NAMED_LIMITS = (
    rf"(?:{BELOW})[ ,:]*(<=?) ?\(?([^()]+)\)?|(?:{BELOW}) ?\((<=?)([^()]+)\)"
    rf"|(?:{ABOVE})[ ,:]*(>=?) ?\(?([^()]+)\)?|(?:{ABOVE}) ?\((>=?)([^()]+)\)"
    rf"|([<>]=?) ?(?:{_LIMIT})(?:(?: ?[=:] ?| )([^()]+)| ?\(([^()]+)\))"
)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    """The pattern of a number with this decimal sign and this separator of thousands."""
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    number = rf"(?:{digits})(?:e[+-]?\d+)?|inf(?:inity)?"
    return re.compile(rf"(?P<bound>[<>]=?)? ?(?P<number>[+-]? ?(?:{number}))", re.ASCII)


_POINT, _COMMA = _grammar(".", ","), _grammar(",", ".")
_TO_PYTHON = {_POINT: str.maketrans("", "", ", '"), _COMMA: str.maketrans(",", ".", ". '")}


def clean_text(text: str | bytes) -> str:
    """Drop what the eye cannot see: stray spaces, hidden characters, and how it is encoded."""
    if isinstance(text, bytes):
        try:
            text = text.decode()
        except UnicodeDecodeError:
            raise ValueError(
                f"{text[:40]!r} is not UTF-8. Read the file with its encoding, as in "
                "encoding='cp1252', or use .str.decode('cp1252') on the column."
            ) from None
    if not text.isprintable():
        text = "".join(
            char
            for char in text
            if char.isspace() or unicodedata.category(char) not in ("Cc", "Cf")
        )
    if not text.isascii():
        text = unicodedata.normalize("NFC", _BLANK_GLYPHS.sub("", text).translate(_LOOK_ALIKES))
    return " ".join(text.split())


def fold(text: str) -> str:
    """One spelling for texts that differ only in case, or in the width of letters or dashes."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("–", "-").replace("−", "-")
    return text.casefold()


def as_text(label: Any) -> str:
    """Any label as clean text, so that 1, 1.0, " 1" and b"1" are the same label."""
    if isinstance(label, TEXT_TYPES):
        return clean_text(label)
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if whole else label)


def tidy(text: str | bytes) -> str:
    """Lower case with ASCII digits and signs, for parsing. NFKC would turn 10² into 102."""
    text = clean_text(text)
    if not text.isascii():
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text.translate(_SAME_MEANING))
    return text.lower()


def is_blank(label: object) -> bool:
    return isinstance(label, TEXT_TYPES) and tidy(label) in _MISSING


def is_number(text: str | bytes) -> bool:
    return any(grammar.fullmatch(_without_limit_words(tidy(text))) for grammar in _TO_PYTHON)


def _without_limit_words(text: str) -> str:
    """Turn a tidied "nd<5" or "<loq (5)" into "<5"."""
    match = re.fullmatch(_NAMED_LIMITS, text) if "<" in text or ">" in text else None
    return "".join(part.strip() for part in match.groups("")) if match else text


class NotNumbersError(ValueError):
    """Some texts are no numbers in any convention."""

    def __init__(self, positions: list[int]) -> None:
        super().__init__(positions)
        self.positions = positions


def parse_numbers(
    texts: Sequence[str | bytes], partial: bool
) -> tuple[Measurements, dict[int, Decimal]]:
    """Read the distinct texts of a column. A `partial` column must use decimal points.

    Also return, by place, the numbers that are too large for a float to hold every digit.
    """
    tidied = [_without_limit_words(tidy(text)) for text in texts]
    grammar, numbers = _choose_convention(texts, tidied, partial)
    sizes = np.minimum(np.abs(numbers.low), np.abs(numbers.high))
    large = {}
    for place in np.flatnonzero(sizes >= 2**53 - 1).tolist():
        match = grammar.fullmatch(tidied[place])
        assert match is not None
        # Decimal caps its exponents. As floats, numbers that large are infinite anyway.
        digits = re.sub(r"e\+?0*[1-9]\d{5,}", "e99999", match["number"])
        large[place] = Decimal(digits.translate(_TO_PYTHON[grammar]))
    return numbers, large


def _choose_convention(
    texts: Sequence[str | bytes], tidied: list[str], partial: bool
) -> tuple[re.Pattern[str], Measurements]:
    """Whether the column has decimal points or decimal commas, and its numbers if so read."""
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
        return _POINT, point
    if not_point.any() and not_comma.any():
        raise ValueError(
            f"decimal points ({examples(not_comma)}) are mixed with decimal commas "
            f"({examples(not_point)}). Make them all points with .str.replace."
        )
    if not_point.any():
        return _COMMA, comma
    twofold = given & ((point.low != comma.low) | (point.high != comma.high))
    if not not_comma.any() and (has_comma.any() or _order_differs(point, comma)):
        raise ValueError(
            f"{examples(twofold)} is ambiguous. Say what the mark means, with "
            "pd.read_csv(..., decimal=, thousands=)."
        )
    return _POINT, point


def _parse(texts: list[str], grammar: re.Pattern[str]) -> Measurements:
    low, high = np.full((2, len(texts)), np.nan)
    for place, text in enumerate(texts):
        match = grammar.fullmatch(text)
        if match is None:
            continue
        number, bound = float(match["number"].translate(_TO_PYTHON[grammar])), match["bound"]
        if bound in ("<", ">"):
            # The next float makes the closed interval exclude the detection limit itself.
            number = np.nextafter(number, -np.inf if bound == "<" else np.inf)
        low[place] = -np.inf if bound in ("<", "<=") else number
        high[place] = np.inf if bound in (">", ">=") else number
    return Measurements(low, high)


def _order_differs(point: Measurements, comma: Measurements) -> bool:
    """Whether 1.234 beside 950 leaves in doubt which is larger."""
    exact = point.low == point.high
    ordered = point.low[exact][np.argsort(comma.low[exact])]
    return bool((ordered[1:] < ordered[:-1]).any())
