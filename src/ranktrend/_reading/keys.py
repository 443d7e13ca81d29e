"""Labels, such as subjects and groups, as sorted integer codes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core._measurements import Array
from .columns import compress, distinct_values
from .messages import AS_ORDERED, show
from .text import TEXT_TYPES, as_text, clean_text, fold, is_blank

# Words that are seldom real labels, the roles that refuse them, and what they probably are.
_NO_LABELS = (
    (("total", "totals", "grand total", "sum", "mean"), ("group", "subject"), "a summary row"),
    ((".", "na", "n/a", "nan", "<na>"), ("group", "cohort", "cluster"), "a missing label"),
)


class Key(NamedTuple):
    """The sorted `labels` of a column, and each row's position in them, or -1 for no label.

    The codes may be of a narrow type, so widen them before any arithmetic.
    """

    codes: Array
    labels: pd.Index[Any]

    def take(self, rows: Array | slice) -> Key:
        return Key(self.codes[rows], self.labels)


class Reading(NamedTuple):
    """A column that has been read: its key, and the value that the core gets for each code."""

    key: Key
    # A role that may be missing has one more entry, for the code -1.
    meanings: Array
    # For times that were read from text or other objects, the distinct entries.
    texts: pd.Index[Any] | None = None

    def take(self, rows: Array | slice) -> Reading:
        return self._replace(key=self.key.take(rows))


def read_key(column: pd.Series[Any], role: str) -> Key:
    """Read a column of labels. Invisible differences are ignored, and a blank is no label."""
    codes, distinct = distinct_values(column)
    categorical = isinstance(distinct, pd.CategoricalIndex)
    plain = pd.Index(np.asarray(distinct)) if categorical else distinct
    kind = pd.api.types.infer_dtype(plain) if plain.dtype.kind in "OU" else ""
    if kind not in ("string", "bytes", "mixed", "mixed-integer"):
        return recode(codes, distinct, column.name)
    labels = plain.tolist()
    if kind != "string" and not any(isinstance(label, TEXT_TYPES) for label in labels):
        return recode(codes, distinct, column.name)
    texts = [as_text(label) for label in labels]
    if not is_ordered(column):
        _refuse_suspects(texts, role, column.name)
    if texts != labels or "" in texts:
        dtype = distinct.dtype if kind == "string" and not categorical else None
        distinct = pd.Index([text or None for text in texts], dtype=dtype)
        if categorical:
            order = distinct.dropna().unique()
            distinct = pd.CategoricalIndex(distinct, categories=order, ordered=is_ordered(column))
    return recode(codes, distinct, column.name)


def _refuse_suspects(texts: list[str], role: str, name: Any) -> None:
    """Refuse two spellings of one label, and words such as "Total" that are no label at all."""
    spellings = {fold(text): text for text in texts}
    otherwise = f"If the labels are right, list them with {AS_ORDERED}."
    if len(spellings) < len(set(texts)):
        first = next(text for text in texts if spellings[fold(text)] != text)
        raise ValueError(
            f"{role}: {show(first)} and {show(spellings[fold(first)])} in column {show(name)} "
            f"differ only in case or width. Merge them with .str.upper or .replace. {otherwise}"
        )
    for words, roles, what in _NO_LABELS:
        if role in roles and (found := [spellings[word] for word in words if word in spellings]):
            raise ValueError(
                f"{role}: {show(found[0])} in column {show(name)} looks like {what}, and not like "
                f"a {role}. Leave its rows out with .query. {otherwise}"
            )


def recode(codes: Array, meanings: pd.Index[Any], name: Any) -> Key:
    """Merge the codes whose meanings are equal, and drop those whose meaning is missing."""
    if meanings.dtype in (np.int64, np.float64):
        numbers = meanings.to_numpy()
        if len(numbers) > 1 and (numbers[1:] > numbers[:-1]).all():
            return Key(codes, pd.Index(numbers, name=name, copy=False))
    merged, labels = pd.factorize(meanings, sort=True)
    if not np.array_equal(merged, np.arange(len(merged))):
        codes = np.append(merged, -1).astype(codes.dtype)[codes]
    return Key(codes, labels.set_names([name]))


def combine(keys: Sequence[Key], n_rows: int) -> tuple[Array, int, list[Key]]:
    """A code for each row's combination of keys, their number, and the keys of each."""
    codes, count = np.zeros(n_rows, np.intp), 1
    parts: list[Key] = []
    for key in keys:
        size = max(len(key.labels), 1)
        codes = codes * size + key.codes if parts else key.codes.astype(np.intp)
        codes, used = compress(codes, count * size)
        parts = [part.take(used // size) for part in parts] + [Key(used % size, key.labels)]
        count = len(used)
    return codes, count, parts


def is_ordered(values: Any) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype) and bool(values.dtype.ordered)


def with_clean_categories(column: pd.Series[Any]) -> pd.Series[Any]:
    """Merge the ordered categories that look the same, and drop the markers of missing values."""
    given = column.cat.categories.tolist()
    cleaned = [clean_text(label) if isinstance(label, TEXT_TYPES) else label for label in given]
    # Beside a plus, as on a dipstick, a dash is the negative grade.
    signs = ("-", "—") if any("+" in str(label) for label in cleaned) else ()
    kept = [label for label in dict.fromkeys(cleaned) if label in signs or not is_blank(label)]
    if kept == given:
        return column
    codes = np.append(pd.Index(kept, dtype=object).get_indexer(pd.Index(cleaned)), -1)
    merged = pd.Categorical.from_codes(codes[column.cat.codes], pd.Index(kept), ordered=True)
    return pd.Series(merged, name=column.name)


def match_float(given: Any, labels: pd.Index[Any]) -> Any:
    """The label that only rounding sets apart from this number, as float32 does from 0.1."""
    if not isinstance(given, float | np.floating) or not len(labels):
        return given
    stored = np.asarray(labels)
    if stored.dtype.kind != "f":
        return given
    with np.errstate(over="ignore", invalid="ignore"):
        nearest = float(stored[np.argmin(np.abs(stored.astype(float) - float(given)))])
        narrow = isinstance(given, np.float32) or (stored.astype(np.float32) == stored).all()
        same = narrow and np.float32(nearest) == np.float32(given)
    return nearest if same or math.isclose(nearest, given, rel_tol=2e-15) else given


def has_order(labels: pd.Index[Any]) -> bool:
    """Whether the order of the labels means something, which that of plain text does not."""
    if is_ordered(labels) or labels.dtype.kind in "biufmM":
        return True
    return all(isinstance(label, Real) for label in labels) and list(labels) == sorted(labels)


def refuse_look_alikes(labels: pd.Index[Any], role: str) -> None:
    """Refuse labels that look the same along an xarray dimension, where they cannot be merged."""
    if labels.inferred_type not in ("string", "bytes"):
        return
    first: dict[str, Any] = {}
    for label in labels.tolist():
        if (other := first.setdefault(as_text(label), label)) != label:
            raise ValueError(
                f"{role}: {show(other)} and {show(label)} along {show(labels.name)} look the same, "
                "but each place of a dimension is analysed apart. To merge them, analyse the "
                "table data.to_dataframe()."
            )
