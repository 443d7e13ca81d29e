"""What a result says of itself, as strings and numbers that every file format keeps."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._declarations.batch import Labels
from .._declarations.label_options import is_dated
from .._declarations.request import Request
from .._version import __version__

# These change what a number means. Unless they have their default, xarray results hold them as
# coordinates too, which `concat` does not take from the first result alone.
SHOWN_OPTIONS = frozenset(["confidence_level", "dropout", "per"])


def shown_options(attrs: dict[Hashable, Any]) -> dict[Hashable, Any]:
    usual = {"confidence_level": 0.95, "dropout": "ignore" if attrs.get("textbook") else "auto"}
    return {n: attrs[n] for n in sorted(SHOWN_OPTIONS & attrs.keys()) if attrs[n] != usual.get(n)}


def describe(request: Request, labels: Labels, rows: Iterable[Hashable]) -> dict[Hashable, Any]:
    """The `attrs` of a result whose units have these levels or dimensions, apart from `test`."""
    given = {"analysis": request.analysis.name, **vars(request.options)}
    given |= {
        "duplicates": request.duplicates,
        "slope_per": _slope_per(request, labels.get("time")),
    }
    given |= vars(request.as_written or request.roles) | {"version": __version__}
    given |= {role: request.names[role] for role in request.places}
    # A difference across a factor is that of its last level from its first.
    given["levels"] = labels.get("across")
    if "pvalue_fwer" in request.analysis.columns:
        given["fwer_over"] = list(rows)
    return {name: _storable(value) for name, value in given.items() if value is not None}


def _slope_per(request: Request, times: pd.Index[Any] | None) -> str | None:
    """What the analysis's slopes are per, if it has any. Numbers go by their column's name."""
    if not any(column.unit == "slope" for column in request.analysis.columns.values()):
        return None
    if request.options.per is not None or times is None:
        return str(request.options.per or "") or None
    if isinstance(times, pd.CategoricalIndex):
        return "step"
    return "day" if is_dated(times) else str(times.name)


def _storable(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str | float) or (type(value) is int and abs(value) < 2**63):
        return value
    if isinstance(value, list | tuple | pd.Index | np.ndarray) and np.iterable(value):
        return ", ".join(str(_storable(entry)) for entry in value)
    if isinstance(value, pd.Series | pd.DataFrame):
        return str(value.to_dict())
    return getattr(value, "__name__", str(value))
