"""Wording that the errors and warnings share."""

import inspect
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np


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
    plain = value.item() if isinstance(value, np.number | np.str_ | np.bool_) else value
    text = repr(plain) if isinstance(plain, str | tuple) else str(plain)
    return text if len(text) <= 60 else text[:57] + "..."


def some(values: Iterable[Any], most: int = 3) -> str:
    """The first few values, and how many more there are."""
    listed = list(values)
    shown = ", ".join(show(value) for value in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def literal(value: Any) -> str:
    """A label as code."""
    plain = value.item() if isinstance(value, np.number | np.character | np.bool_) else value
    return ("pd." if type(plain).__module__.startswith("pandas.") else "") + repr(plain)
