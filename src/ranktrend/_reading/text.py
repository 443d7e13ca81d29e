"""Text as the eye reads it, however it is stored."""

import re
import unicodedata
from typing import Any

import numpy as np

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


def decode(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        raise ValueError(
            f"{data[:40]!r} is not UTF-8. Read the file with its encoding, as in "
            "encoding='cp1252', or use .str.decode('cp1252') on the column."
        ) from None


def clean_text(text: str | bytes) -> str:
    """Drop what the eye cannot see: stray spaces, hidden characters, and how it is encoded."""
    if isinstance(text, bytes):
        text = decode(text)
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
    """A label among text labels: 1, 1.0, " 1" and b"1" are one."""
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
