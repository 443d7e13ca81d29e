"""Finding a column by its name, and turning it into distinct values with a code for each row."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from datetime import datetime, timezone
from typing import Any

import numpy as np
import pandas as pd

from ..core._measurements import Array
from .messages import show
from .text import as_text, fold

_AWKWARD_ARROW_TYPES = (
    *("dictionary", "string_view", "halffloat", "duration"),
    *("binary", "large_binary", "fixed_size_binary"),
)
# A whole column at once would take several times the memory of its codes.
_ROWS_AT_ONCE = 1 << 22


def as_names(given: Any, available: Sequence[Hashable]) -> list[Hashable]:
    """What was given for a role, as a list of names."""
    if given is None:
        return []
    return list(given) if is_several(given, available) else [given]


def is_several(given: Any, available: Sequence[Hashable]) -> bool:
    """Whether `given` lists names. A tuple does, unless the columns are named by tuples."""
    if isinstance(given, tuple):
        return not any(isinstance(name, tuple) and len(name) == len(given) for name in available)
    return isinstance(given, list | range | pd.Index | np.ndarray)


def plain_name(name: Hashable) -> str:
    """The name without case and surrounding spaces, for matching it loosely."""
    parts = name if isinstance(name, tuple) else (name,)
    return "\0".join(fold(as_text(part)) for part in parts)


def frame_names(frame: pd.DataFrame) -> list[Hashable]:
    columns: list[Hashable] = list(frame.columns)
    return columns + [
        name for name in frame.index.names if name is not None and name not in columns
    ]


def get_column(frame: pd.DataFrame, name: Any) -> pd.Series[Any]:
    """The column or index level of this name."""
    place = _place(frame.columns, name)
    if place is None:
        column = pd.Series(frame.index.get_level_values(frame.index.names.index(name)), name=name)
    else:
        # A name is looked up several times as fast as a place.
        is_plain = type(name) is str and frame.columns.is_unique and frame.columns.nlevels == 1
        if is_plain and not frame.attrs and frame.columns.inferred_type == "string":
            return plain_column(frame[name])
        column = frame.iloc[:, place]
    # pandas copies attrs in every operation, unless they are empty.
    column.attrs = {}
    return plain_column(column)


def _place(columns: pd.Index[Any], name: Any) -> int | None:
    """Where exactly this label is. pandas also finds 1 in an interval, and "2020" among dates."""
    if isinstance(name, float) and name != name:
        # Such a label, which a pivot can leave, is not equal to itself.
        return next((at for at, x in enumerate(columns) if isinstance(x, float) and x != x), None)
    if not isinstance(columns, pd.IntervalIndex) and name in columns:
        place = columns.get_loc(name)
        if isinstance(place, int) and (
            columns.inferred_type == "string" or columns[place] in {name}
        ):
            return place
    return next((place for place, label in enumerate(columns) if label in {name}), None)


def plain_column(column: pd.Series[Any]) -> pd.Series[Any]:
    """The same values in a dtype that can be hashed, sorted and indexed."""
    dtype = column.dtype
    if isinstance(dtype, pd.ArrowDtype):
        return _from_arrow(column)
    if not isinstance(dtype, np.dtype):
        return column
    if dtype.kind in "SUT":
        return column.astype(object)
    if dtype.kind == "f" and dtype.itemsize == 2:
        dtype = np.dtype(np.float32)
    elif dtype.isnative:
        return column
    native = np.asarray(column.values).astype(dtype.newbyteorder("="))
    return pd.Series(native, column.index, name=column.name)


def _from_arrow(column: pd.Series[Any]) -> pd.Series[Any]:
    import pyarrow

    dtype: Any = column.dtype
    kind = str(dtype.pyarrow_dtype)
    if not kind.startswith(_AWKWARD_ARROW_TYPES) and "tz=" not in kind:
        return column
    values = pyarrow.array(column.array)
    if kind.startswith(("dictionary", "timestamp")):
        # pandas has dtypes of its own for these, which keep the categories and the zone.
        return pd.Series(values.to_pandas().array, column.index, name=column.name)
    if kind == "string_view":
        texts = pd.arrays.ArrowExtensionArray(values.cast(pyarrow.large_string()))
        return pd.Series(texts, column.index, name=column.name)
    plain = np.asarray(values.to_numpy(zero_copy_only=False))
    return plain_column(pd.Series(plain, column.index, plain.dtype, column.name))


def stored_as(column: pd.Series[Any]) -> Any:
    """The numpy dtype of the numbers in any kind of column, or else object."""
    dtype: Any = column.dtype
    if dtype == np.dtype(object):
        first = next((x for x in column.iloc[:100] if isinstance(x, np.floating) and x == x), None)
        return object if first is None else first.dtype
    dtype = dtype.categories.dtype if isinstance(dtype, pd.CategoricalDtype) else dtype
    dtype = getattr(dtype, "subtype", getattr(dtype, "numpy_dtype", dtype))
    return dtype if isinstance(dtype, np.dtype) else object


def distinct_values(column: pd.Series[Any]) -> tuple[Array, pd.Index[Any]]:
    """A code for each row, -1 if it is missing, and the values that the codes stand for."""
    column = plain_column(column)
    first, known = _factorize(
        column.iloc[:_ROWS_AT_ONCE] if len(column) > _ROWS_AT_ONCE else column
    )
    codes = np.empty(len(column), np.min_scalar_type(-len(known) - 1))
    codes[:_ROWS_AT_ONCE] = first
    for start in range(_ROWS_AT_ONCE, len(column), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        places, labels = _factorize(column.iloc[rows])
        if len(known):
            both = pd.concat([pd.Series(part, dtype=part.dtype) for part in (known, labels)])
            merged, labels = _hash(both)
            places = np.append(merged[len(known) :], -1)[places]
        known = labels
        codes = codes.astype(np.min_scalar_type(-len(known) - 1), copy=False)
        codes[rows] = places
    objects = column.dtype == object and known.inferred_type not in ("string", "bytes")
    if objects and any(map(_is_zoned, known)) and any(_is_zoned(x) and x.fold for x in column):
        # Python takes the two passes through the hour in which clocks go back for equal.
        return distinct_values(pd.Series(map(in_utc, column), dtype=object, name=column.name))
    return codes, known


def _factorize(column: pd.Series[Any]) -> tuple[Array, pd.Index[Any]]:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        shifted, used = compress(column.cat.codes.to_numpy(np.intp) + 1, len(dtype.categories) + 1)
        labels = pd.Categorical.from_codes(used[used > 0] - 1, dtype=dtype)
        return shifted - int(0 in used[:1]), pd.CategoricalIndex(labels)
    if isinstance(dtype, np.dtype) and dtype.kind == "i" and len(column):
        numbers = column.to_numpy()
        least, span = int(numbers.min()), int(numbers.max()) - int(numbers.min()) + 1
        if span <= len(numbers) + 1024:
            codes, used = compress(np.subtract(numbers, least, dtype=np.intp), span)
            return codes, pd.Index((used + least).astype(dtype))
    try:
        return _hash(column)
    except TypeError:
        raise ValueError(
            f"Column {show(column.name)} holds lists or other containers. "
            "Give each value its own row, for example with df.explode."
        ) from None


def _hash(column: pd.Series[Any]) -> tuple[Array, pd.Index[Any]]:
    dtype = column.dtype
    python_strings = isinstance(dtype, pd.StringDtype) and dtype.storage == "python"
    if dtype == np.dtype(float):
        codes, numbers = pd.factorize(column.to_numpy())
        return codes, pd.Index(numbers, copy=False)
    if column.dtype != object and not python_strings:
        return pd.factorize(column)
    # Given nothing but text, pandas compares it only up to the first NUL.
    codes, labels = pd.factorize(np.append(column.to_numpy(object), np.array([None])))
    return codes[:-1], pd.Index(labels, dtype=dtype, tupleize_cols=False)


def _is_zoned(label: Any) -> bool:
    return isinstance(label, datetime) and label.tzinfo is not None


def in_utc(label: Any) -> Any:
    return label.astimezone(timezone.utc) if _is_zoned(label) else label


def compress(codes: Array, size: int) -> tuple[Array, Array]:
    """Renumber codes below `size` without gaps, in order. Also return the codes that occur."""
    if size > 4 * len(codes) + 1024:
        return pd.factorize(codes, sort=True)
    occurs = np.zeros(size, bool)
    occurs[codes] = True
    return codes if occurs.all() else (np.cumsum(occurs) - 1)[codes], np.flatnonzero(occurs)
