"""Visit labels that differ only in one number, such as "Week 2" and "WEEK 12"."""

import re
from collections.abc import Sequence

_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)", re.ASCII)
_COUNTS_BACK = re.compile(r"\b(before|prior|ago|pre|minus)\b|pre-?(dose|op|treat)|[<>]")


def parse_visits(texts: Sequence[str]) -> list[float] | None:
    """The number in each tidied label, or None if their order is in any doubt."""
    pieces = [_NUMBER.split(text) for text in texts]
    wording = {tuple(word.strip(" +").removesuffix("s") for word in p[::2]) for p in pieces}
    if len(wording) > 1 or len(pieces[0]) == 1 or _COUNTS_BACK.search(texts[0]):
        return None
    slots = range(1, len(pieces[0]), 2)
    varying = [slot for slot in slots if len({float(p[slot]) for p in pieces}) > 1] or [slots[-1]]
    if len(varying) > 1:
        return None
    numbers = [p[varying[0]] for p in pieces]
    if _sign_in_doubt([p[varying[0] - 1] for p in pieces], numbers) or _decimals_in_doubt(numbers):
        return None
    return [float(number) for number in numbers]


def _sign_in_doubt(prefixes: list[str], numbers: list[str]) -> bool:
    """In "Visit-2" the hyphen may only separate. In "D-7" beside "D1" it is a minus."""
    if any(prefix.rstrip().endswith("-") for prefix in prefixes):
        return True
    attached = [
        (number.startswith("-"), bool(prefix) and not prefix.endswith((" ", "(", "=")))
        for prefix, number in zip(prefixes, numbers, strict=True)
    ]
    return (True, True) in attached and (False, True) not in attached


def _decimals_in_doubt(numbers: list[str]) -> bool:
    """Is visit 1.10 the same as 1.1, or the one after 1.9?"""
    decimals = [number.partition(".")[2] for number in numbers if "." in number]
    padded = any(len(digits) > 1 and digits.endswith("0") for digits in decimals)
    return padded and len({len(digits) for digits in decimals}) > 1
