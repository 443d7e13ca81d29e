"""Finding the column that a role names."""

import difflib
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .keys import clean_text, fold
from .messages import Complaints, show, some


def as_names(given: Any, available: Sequence[Hashable]) -> list[Hashable]:
    if given is None:
        return []
    return list(given) if is_several(given, available) else [given]


def is_several(given: Any, available: Sequence[Hashable]) -> bool:
    """A tuple is one name where the names are tuples, and a list otherwise."""
    if isinstance(given, tuple):
        return not any(isinstance(name, tuple) and len(name) == len(given) for name in available)
    return isinstance(given, list | range | pd.Index | np.ndarray)


class NameFinder:
    """Finds names exactly, or else without case and surrounding spaces, and notes the misses."""

    def __init__(self, available: Sequence[Hashable], frame: pd.DataFrame | None = None) -> None:
        self.available, self._frame = available, frame
        self.complaints = Complaints()
        self._exact: dict[Hashable, list[Hashable]] = defaultdict(list)
        for name in available:
            self._exact[name].append(name)

    def find(self, role: str, given: Any) -> list[Hashable]:
        found = []
        for wanted in as_names(given, self.available):
            with self.complaints.noting():
                found.append(self._find_one(role, wanted))
        return found

    def _find_one(self, role: str, wanted: Any) -> Hashable:
        if not isinstance(wanted, Hashable):
            raise ValueError(f"{role}: give one name, not a {type(wanted).__name__}.")
        matches = self._exact[wanted] or [n for n in self.available if _plain(n) == _plain(wanted)]
        if len(matches) != 1:
            _refuse(role, wanted, matches, self.available, self._frame)
        return matches[0]


def _refuse(
    role: str,
    wanted: Hashable,
    matches: list[Hashable],
    available: Sequence[Hashable],
    frame: pd.DataFrame | None,
) -> NoReturn:
    if matches:
        raise ValueError(
            f"{role}: {show(wanted)} fits several columns: {some(matches)}. "
            "Use the exact name, and rename columns that share one."
        )
    hint = None if frame is None else _misread_file(frame, wanted)
    if hint is None:
        by_plain = {_plain(name): name for name in available}
        nearest = difflib.get_close_matches(_plain(wanted), by_plain, cutoff=0.5)
        hint = f"Did you mean {some(by_plain[name] for name in nearest)}? " if nearest else ""
        hint += f"Set `{role}` to one of {some(available, 12)}." if available else "There are none."
    kind = "dimension or variable" if frame is None else "column or index level"
    raise ValueError(f"{role}: there is no {kind} {show(wanted)}. {hint}")


def frame_names(frame: pd.DataFrame) -> list[Hashable]:
    columns: list[Hashable] = list(frame.columns)
    return columns + [
        name for name in frame.index.names if name is not None and name not in columns
    ]


def get_column(frame: pd.DataFrame, name: Any) -> "pd.Series[Any]":
    place = frame.columns.get_loc(name) if name in frame.columns else None
    if isinstance(place, int):
        return frame.iloc[:, place]
    return pd.Series(frame.index.get_level_values(frame.index.names.index(name)), name=name)


def _plain(name: Hashable) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return "\0".join(fold(clean_text(str(part))) for part in parts)


def _misread_file(frame: pd.DataFrame, wanted: Hashable) -> str | None:
    """The `read_csv` argument that was missed, if the header gives it away."""
    names = [str(name) for name in frame.columns]
    for separator in ";\t|,":
        if any(_plain(wanted) in map(_plain, name.split(separator)) for name in names) or (
            len(names) == 1 and separator in names[0].replace(",", "")
        ):
            return (
                f"The header {some(names, 1)} was not split into columns: "
                f"read the file with pd.read_csv(..., sep={separator!r})."
            )
    for number, (index, *cells) in enumerate(frame.head(20).itertuples(name=None)):
        labels = index if isinstance(index, tuple) else (index,)
        texts = [cell for cell in (*labels, *cells) if isinstance(cell, str)]
        if _plain(wanted) in map(_plain, texts) and (
            len(names) == 1 or any(name.startswith("Unnamed: ") for name in names)
        ):
            return (
                "The real header is among the first rows: "
                f"read the file with pd.read_csv(..., header={number + 1}), or use skiprows."
            )
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        return f"To use the index, name it: df.rename_axis({show(wanted)})."
    return None
