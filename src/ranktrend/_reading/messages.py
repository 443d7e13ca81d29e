"""The wording that errors and warnings share.

An error gives the role, the column and the cause, and then names the call that mends the data.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

AS_ORDERED = ".astype(pd.CategoricalDtype([...], ordered=True))"


class RankTrendWarning(UserWarning):
    """The result is right, but something was left out of it."""

    __module__ = "ranktrend"


def warn(message: str) -> None:
    """Warn at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("ranktrend."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RankTrendWarning, stacklevel=level)


def show(value: Any) -> str:
    """A value for a message, cut short if it is long."""
    plain = value.item() if isinstance(value, np.number | np.str_ | np.bool_) else value
    text = repr(plain) if isinstance(plain, str | tuple) else str(plain)
    return text if len(text) <= 60 else text[:57] + "..."


def some(values: Iterable[Any], most: int = 3) -> str:
    """The first few values, and how many more there are."""
    listed = list(values)
    shown = ", ".join(show(value) for value in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


@contextmanager
def in_column(role: str, column: pd.Series[Any]) -> Iterator[None]:
    """Start the message of any error with the role and the name of the column."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{role}: in column {show(column.name)}, {error}") from None


class Complaints:
    """Gathers the errors of several columns, to report them all at once."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self._messages.append(str(error))

    def raise_any(self) -> None:
        if self._messages:
            raise ValueError("\n".join(dict.fromkeys(self._messages)))
