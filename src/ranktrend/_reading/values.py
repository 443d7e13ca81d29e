"""Measurements of any dtype, as intervals."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core._measurements import Array, Measurements, to_floats
from .distinct import distinct_values, without_arrow_dictionary
from .keys import Key, is_ordered
from .messages import show, some, way_to_order
from .numbers import NotNumbersError, is_number, parse_numbers

NUMBER_TYPES = (Real, Decimal, np.bool_)


def read_values(column: pd.Series[Any], partial: bool, variable: Key | None = None) -> Measurements:
    """Read one column. `partial` says that this is only a part of it, as on dask."""
    column = without_arrow_dictionary(column)
    if is_ordered(column):
        grades = column.cat.codes.to_numpy()
        return Measurements(np.where(grades < 0, np.nan, grades))
    try:
        if column.dtype.kind in "biuf":
            return Measurements(_numbers(column))
        codes, distinct = distinct_values(column)
        labels = distinct.tolist()
        try:
            meanings = read_distinct(labels, partial)
        except NotNumbersError as error:
            raise ValueError(_words(labels, error.positions, codes, variable, column)) from None
    except ValueError as error:
        raise ValueError(f"value: in column {show(column.name)}, {error}") from None
    return meanings.as_floats().map(lambda bound: np.append(bound, np.nan)[codes])


def read_distinct(labels: list[Any], partial: bool) -> Measurements:
    """Read a mix of numbers and text, such as a spreadsheet's column."""
    numeric = np.array([isinstance(label, NUMBER_TYPES) for label in labels], bool)
    texts = ["" if done else str(label) for label, done in zip(labels, numeric, strict=True)]
    meanings = parse_numbers(texts, partial)
    numbers = [float(labels[place]) for place in np.flatnonzero(numeric)]
    meanings.low[numeric] = meanings.high[numeric] = numbers
    return meanings


def could_be_values(column: pd.Series[Any]) -> bool:
    """Whether a column might be the measurements, were `value` left out."""
    column = without_arrow_dictionary(column)
    if is_ordered(column) or column.dtype.kind in "biuf":
        return True
    if column.dtype.kind in "mMc":
        return False
    return any(is_number(text) for text in column.dropna().astype(str).unique())


def check_one_scale(columns: Sequence[Any]) -> None:
    """Grades are ranked together only if they come from one list of categories."""
    scales = {tuple(c.dtype.categories) if is_ordered(c) else None for c in columns}
    if len(scales) > 1:
        raise ValueError(
            f"members: {some(column.name for column in columns)} are not on one scale. "
            "Give them the same ordered categories."
        )


def stack_columns(columns: Sequence[Measurements], axis: int) -> Measurements:
    if len(columns) == 1:
        return columns[0].map(lambda bound: np.expand_dims(bound, axis))
    low = np.stack([column.low for column in columns], axis=axis)
    if all(column.upper is None for column in columns):
        return Measurements(low)
    return Measurements(low, np.stack([column.high for column in columns], axis=axis))


def _numbers(column: pd.Series[Any]) -> Array:
    if isinstance(column.dtype, np.dtype):
        return to_floats(column.to_numpy())
    if column.dtype.kind in "iu":
        to_floats(column.dropna().to_numpy(f"{column.dtype.kind}8"))
    return column.to_numpy(float, na_value=np.nan)


def _words(
    labels: list[Any], bad: list[int], codes: Array, variable: Key | None, column: pd.Series[Any]
) -> str:
    where = ""
    if variable is not None:
        holders = np.unique(variable.codes[np.isin(codes, bad)])
        where = (
            f" of {show(variable.labels.name)} {some(variable.labels[holders[holders >= 0]], 10)}"
        )
    return (
        f"cannot read {some((labels[place] for place in bad), 5)}{where} as numbers. Leave those "
        "rows out, replace the words by a limit such as '<5' or by NaN, or give their order:\n"
        + way_to_order(column.name)
    )
