"""Visit labels that differ only in one number, such as "Week 2" and "WEEK 12".

A form is read only if it is known to count forwards: a name and then the number, or the number
and then known words.
"""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import takewhile

from . import vocabulary as known
from .digits import is_one_number, may_be_two_counts, may_span_centuries, may_wrap_around
from .vocabulary import words_in

_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)", re.ASCII)
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])(\d+),(\d{1,2})(?= ?[^\W\d_])")
_YEAR = re.compile(r"(?<![\d.])(?:19|20)\d\d(?![\d.])")
# What may stand between the number and the words on either side.
_LEAD = re.compile(r"(?:(?<=[^\W\d])[.:,])?[ _()\[\]=#+°]*")
_TRAIL = re.compile(r"[ _)\].,:+*%°'/(\[-]*")
_LOOSE_SIGN = re.compile(r"^\W*-(?!\d)|[ (=]-[^\W\d]|[<>±~]")
# The number goes on in a clock time, a fraction, a range, an exponent or a group of thousands.
_JOINED_BEFORE = re.compile(r"\d(?: ?[:/'^] ?|[.,_-]|e\+?)$")
_JOINED_AFTER = re.compile(r"(?: ?[:/'^] ?|[.,_-]|e[+-]?)\d| \d{3}\b| ?h ?\d+(?! ?m|\d)")
_HALF_DAY = re.compile(r"^ ?[ap]\.? ?m\b")
_HALF_DAYS = {"am", "pm", "午後", "上午", "下午", "오후"}


def parse_visits(texts: Sequence[str], in_row_order: bool = False) -> list[Decimal] | None:
    """The number in each tidied label, or None if their order is in any doubt.

    `in_row_order` says that the rows run from the first of the labels to the last.
    """
    pieces = [_NUMBER.split(_DECIMAL_COMMA.sub(r"\1.\2", text)) for text in texts]
    if len({tuple(map(_singular, p[::2])) for p in pieces}) > 1 or len(pieces[0]) == 1:
        return None
    slots = range(1, len(pieces[0]), 2)
    varying = [slot for slot in slots if len({Decimal(p[slot]) for p in pieces}) > 1] or [slots[-1]]
    if len(varying) > 1:
        return None
    (slot,) = varying
    numbers = [p[slot] for p in pieces]
    frames = {("".join(p[:slot]), "".join(p[slot + 1 :])) for p in pieces}
    # In "1-2 h" and "2019-3" the hyphen joins two numbers.
    if slot > 1 and not all(p[slot - 1] for p in pieces):
        return None
    if not all(_stands_alone(*frame) and _counts_forwards(*frame) for frame in frames):
        return None
    prefixes = [p[slot - 1] for p in pieces]
    if _sign_in_doubt(prefixes, numbers, in_row_order) or not is_one_number(numbers):
        return None
    before, after = words_in(pieces[0][slot - 1])[-1:], words_in(pieces[0][slot + 1])[:1]
    unit = next((word for word in after + before if word in known.UNITS), "")
    if not after and unit not in known.DAYS_IN and may_be_two_counts(numbers):
        return None
    if known.MONTH_WORDS.intersection(words_in(texts[0])) and may_span_centuries(numbers):
        return None
    dated = any(_YEAR.search(" ".join(frame)) for frame in frames)
    if not dated and may_wrap_around(numbers, unit, in_row_order):
        return None
    return [Decimal(number) for number in numbers]


def _singular(wording: str) -> str:
    """Weeks are a week, but ms are not m."""
    return re.sub(r"(?<=[^\W\d]{2})s$", "", wording.strip(" +"))


def _stands_alone(before: str, after: str) -> bool:
    """Whether the digits between these are a whole number, with its whole sign."""
    if re.search(rf"{_YEAR.pattern}[/_]$", before):
        before = before[:-1] + " "
    if re.fullmatch(rf"/{_YEAR.pattern}", after):
        after = ""
    if _JOINED_BEFORE.search(before) or _JOINED_AFTER.match(after):
        return False
    if re.search(r"\d ?h ?$", before) and not words_in(after):
        return False
    if _LOOSE_SIGN.search(before) or re.search("[<>±~]|^-(?!.*\\w)", after):
        return False
    # In "-1 h 30 min" the minus belongs to the minutes too.
    if re.search(r"-\d+ ?[^\W\d]+ ?$", before) and known.UNITS.intersection(words_in(after)[:1]):
        return False
    lead = max((before.rfind(word) + len(word) for word in words_in(before)[-1:]), default=0)
    lead = max([lead, *(digit.end() for digit in re.finditer(r"\d", before))])
    trail = "".join(takewhile(lambda char: not char.isalnum(), after))
    return bool(_LEAD.fullmatch(before, lead) and _TRAIL.fullmatch(trail))


def _counts_forwards(before: str, after: str) -> bool:
    if known.counts_back(f"{before}0 {after}"):
        return False
    first, last = words_in(before), words_in(after)
    noun = "".join(words_in(re.split(r"\d", before)[-1])[-1:])
    if noun in _HALF_DAYS or (_HALF_DAY.match(after) and noun not in known.DAYS):
        return False
    if noun in known.DAYS_IN or noun in known.COUNTERS:
        return True
    # Words without a unit of time name the measurement, as in "body_weight_2wk".
    doubtful = [last] if known.DAYS_IN.keys().isdisjoint(first) else [first, last]
    # Whatever follows "after" names the event that is counted from.
    return all(
        known.NEUTRAL.issuperset(takewhile(lambda word: word not in known.FORWARD, words))
        for words in doubtful
    )


def _sign_in_doubt(prefixes: list[str], numbers: list[str], in_row_order: bool) -> bool:
    """In "Visit-2" the hyphen may only separate. In "D-7" beside "D1" it is a minus."""
    attached = [
        (number.startswith("-"), bool(prefix) and not prefix.endswith((" ", "(", "=")))
        for prefix, number in zip(prefixes, numbers, strict=True)
    ]
    if (True, True) not in attached:
        return False
    # Among "V-1", "V-2", "V3" and "V-4", one label has lost its hyphen.
    signed = [Decimal(number) for number in numbers]
    sizes = sorted(map(abs, signed))
    counted = sizes == list(range(1, len(sizes) + 1))
    # So has the last of "Week-2", "Week-4" and "Week12", unless the rows bear the signs out.
    distinct = len(set(sizes)) == len(sizes)
    lone = distinct and sum(x >= 0 for x in signed) == 1 and max(signed) > sizes[0]
    lost = counted or (lone and not (in_row_order and signed == sorted(signed)))
    return (False, True) not in attached or (lost and attached.count((True, True)) > 1)
