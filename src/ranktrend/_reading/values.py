"""Measurements of any dtype, with their censoring marks, as intervals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core._measurements import Array, Measurements, to_floats
from .columns import distinct_values, plain_column
from .keys import Key, is_ordered, with_clean_categories
from .messages import AS_ORDERED, in_column, show, some
from .text import (
    ABOVE,
    BELOW,
    TEXT_TYPES,
    NotNumbersError,
    as_text,
    is_blank,
    is_number,
    parse_numbers,
    tidy,
)

NUMBER_TYPES = (Real, Decimal, np.bool_)
NETCDF_FILL = 9.96921e36
_DAY = np.timedelta64(1, "D")
_CENSORED_WORD = re.compile(rf"{BELOW}|{ABOVE}|[<>] ?[a-z.]+")

# Where the true value lies, relative to the number that a mark stands beside.
_MEASURED, _BELOW, _AT_MOST, _AT_LEAST, _ABOVE = 0, -2, -1, 1, 2
_MARKS = {
    **dict.fromkeys(["=", "false", "0"], _MEASURED),
    **dict.fromkeys(["<", "nd", "u", "true", "1"], _BELOW),
    "<=": _AT_MOST,
    ">=": _AT_LEAST,
    ">": _ABOVE,
}


def read_values(
    column: pd.Series[Any], partial: bool, variable: Key | None = None, role: str = "value"
) -> Measurements:
    """Read a column of measurements. `partial` says that it is only a part of one, as on dask."""
    with in_column(role, column):
        column = plain_column(column)
        if is_ordered(column):
            grades = with_clean_categories(column).cat.codes.to_numpy()
            return Measurements(np.where(grades < 0, np.nan, grades))
        if holds_durations(column):
            return Measurements(pd.to_timedelta(column.to_numpy()).to_numpy() / _DAY)
        if column.dtype.kind in "biuf":
            return Measurements(_numbers(column))
        codes, distinct = distinct_values(column)
        labels = distinct.tolist()
        try:
            meanings, large = read_with_digits(labels, partial)
        except NotNumbersError as error:
            raise ValueError(_explain_words(labels, error.positions, codes, variable)) from None
        refuse_rounded_ties(large)
    return meanings.as_floats().map(lambda bound: np.append(bound, np.nan)[codes])


def _numbers(column: pd.Series[Any]) -> Array:
    if isinstance(column.dtype, np.dtype):
        return to_floats(column.to_numpy())
    if column.dtype.kind in "iu":
        to_floats(column.dropna().to_numpy(f"{column.dtype.kind}8"))
    return column.to_numpy(float, na_value=np.nan)


def read_with_digits(labels: list[Any], partial: bool) -> tuple[Measurements, dict[int, Decimal]]:
    """Read a mix of numbers and text. Also return, by place, those too large for a float."""
    numeric = [isinstance(x, NUMBER_TYPES) and not isinstance(x, np.timedelta64) for x in labels]
    texts = [
        "" if done else label if isinstance(label, bytes) else str(label)
        for label, done in zip(labels, numeric, strict=True)
    ]
    meanings, large = parse_numbers(texts, partial)
    for place in np.flatnonzero(numeric).tolist():
        number = labels[place]
        if isinstance(number, int | np.integer) and abs(int(number)) >= 2**53:
            number = Decimal(int(number))
        meanings.low[place] = meanings.high[place] = rounded = float(number)
        if abs(rounded) >= 2**53:
            large[place] = number if isinstance(number, Decimal) else Decimal(rounded)
    return meanings, large


def refuse_rounded_ties(large: dict[int, Decimal]) -> None:
    numbers = set(large.values())
    if len({float(number) for number in numbers}) < len(numbers):
        raise ValueError(
            "integers beyond 2**53 would be tied by rounding. Subtract a constant first."
        )


def _explain_words(labels: list[Any], bad: list[int], codes: Array, variable: Key | None) -> str:
    """The message for labels that are no numbers. `bad` and each row's code index `labels`."""
    words = [labels[place] for place in bad]
    texts = [word for word in words if isinstance(word, TEXT_TYPES)]
    others = np.setdiff1d(np.arange(len(labels)), bad).tolist()
    numbers = [p for p in others if not isinstance(labels[p], TEXT_TYPES) or is_number(labels[p])]
    where = apart = ""
    if variable is not None:
        holders = np.unique(variable.codes[np.isin(codes, bad) & (variable.codes >= 0)])
        where = f" of {show(variable.labels.name)} {some(variable.labels[holders], 10)}"
        wordy = np.setdiff1d(holders, variable.codes[np.isin(codes, numbers)])
        if len(wordy) and numbers:
            apart = f" Analyse {some(variable.labels[wordy], 10)} apart: it has no numbers."
    cause = f"cannot read {some(words, 5)}{where} as numbers.{apart}"
    if not texts:
        return f"{cause} Name a column of real numbers, or subtract a start from dates."
    if numbers or any(_CENSORED_WORD.fullmatch(tidy(text)) for text in texts):
        return (
            f"{cause} Use .replace to write a result beyond a detection limit as that limit, such "
            "as '<5' or '>4', since a test without it is biased. Write numbers without a unit, and "
            "None only where nothing was measured."
        )
    return f"{cause} Write numbers without units. For grades, give the order with {AS_ORDERED}."


def apply_marks(values: Measurements, marks: pd.Series[Any]) -> Measurements:
    """Turn each value that is marked as censored into the interval beyond it."""
    with in_column("censored", marks):
        sides = _read_marks(plain_column(marks))
        if (sides != _MEASURED)[~values.present].any():
            raise ValueError(
                "some results are marked as censored, but have no value. Put each one's detection "
                "limit in the column of values, with .fillna."
            )
        if (sides * np.where(np.isinf(values.low), 1, -1) > 0)[values.censored].any():
            raise ValueError("some marks contradict the text of their value. Correct one of them.")
    # The next float makes the closed interval exclude the detection limit itself.
    sides, limit = sides * ~values.censored, values.low.astype(float)
    limit = np.where(
        np.abs(sides) == _ABOVE, np.nextafter(limit, np.copysign(np.inf, sides)), limit
    )
    low = np.where(sides < 0, -np.inf, limit)
    return Measurements(low, np.where(sides > 0, np.inf, np.where(sides < 0, limit, values.high)))


def _read_marks(marks: pd.Series[Any]) -> Array:
    codes, distinct = distinct_values(marks)
    labels = distinct.tolist()
    sides = list(map(_side, labels))
    if unknown := [label for label, side in zip(labels, sides, strict=True) if side is None]:
        raise ValueError(
            f"the marks {some(unknown, 5)} are unknown. '<', '<=', 'ND', 'U' and true mean below "
            "the value; '>' and '>=' above it; a blank, '=' and false mean measured. Translate "
            "each with .replace, such as an estimated 'J' to '='."
        )
    return np.asarray(np.array([*sides, _MEASURED])[codes])


def _side(label: Any) -> int | None:
    if isinstance(label, TEXT_TYPES):
        return _MEASURED if is_blank(label) else _MARKS.get(tidy(label))
    return _MARKS.get(f"{float(label):g}") if isinstance(label, Real | np.bool_) else None


def refuse_default_fill(column: pd.Series[Any]) -> None:
    most: Any = column.max() if column.dtype.kind == "f" else None
    if pd.notna(most) and abs(float(most) / NETCDF_FILL - 1) < 1e-6:
        raise ValueError(
            f"{show(column.name)} holds netCDF's default fill value. Mask it with .where."
        )


def holds_durations(column: pd.Series[Any]) -> bool:
    held = getattr(column.dtype, "categories", column)
    return held.dtype.kind == "m" or pd.api.types.infer_dtype(held) == "timedelta"


def could_be_values(column: pd.Series[Any]) -> bool:
    """Whether a column might be the measurements, were `value` left out."""
    column = plain_column(column)
    if is_ordered(column) or column.dtype.kind in "biuf":
        return True
    if column.dtype.kind in "mMc":
        return False
    # Lists cannot be hashed, and astype(str) would mangle bytes.
    mixed = column.dtype == object and pd.api.types.infer_dtype(column) not in ("string", "bytes")
    labels = column.dropna().map(as_text) if mixed else column.dropna()
    return any(is_number(as_text(label)) for label in labels.unique())


def check_one_scale(columns: Sequence[Any]) -> None:
    """Grades are ranked together only if they come from one list of categories."""
    scales = {tuple(c.dtype.categories) if is_ordered(c) else c.dtype.kind == "m" for c in columns}
    if len(scales) > 1:
        raise ValueError(
            f"members: {some(column.name for column in columns)} are not on one scale. "
            "Give them the same ordered categories, or one unit."
        )


def stack_columns(columns: Sequence[Measurements], axis: int) -> Measurements:
    if len(columns) == 1:
        return columns[0].map(lambda bound: np.expand_dims(bound, axis))
    low = np.stack([column.low for column in columns], axis=axis)
    if all(column.upper is None for column in columns):
        return Measurements(low)
    return Measurements(low, np.stack([column.high for column in columns], axis=axis))
