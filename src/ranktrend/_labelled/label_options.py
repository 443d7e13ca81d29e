"""The options that speak of the user's labels, translated to codes."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._reading.keys import as_text, clean_text, has_order
from .._reading.messages import show, some, way_to_order
from .._reading.times import read_times
from ..core._measurements import Array
from .analyses import Block, Options
from .request import Request


@dataclass(frozen=True)
class Weights:
    """Weights by time code, or by time and group code; NaN where none was given."""

    table: Array
    times: pd.Index[Any]
    groups: pd.Index[Any]

    def for_block(self, block: Block) -> Array:
        codes = np.unique(block.groups)
        table = self.table if self.table.ndim == 1 else self.table[:, codes]
        lacking = np.isnan(table if table.ndim == 2 else table[:, None])
        lacking &= np.any(block.values.present, axis=(0, 1))[:, None]
        if lacking.any():
            times, groups = self.times[np.any(lacking, axis=1)], self.groups[codes]
            where = f" and group {some(groups[np.any(lacking, axis=0)])}" if table.ndim == 2 else ""
            raise ValueError(
                f"weights: there is none for time {some(times)}{where}. "
                "Give every time a weight, 0 if it should not count."
            )
        return np.where(np.isnan(table), 0, table)


def bind_options(
    request: Request, times: pd.Index[Any] | None, groups: pd.Index[Any] | None
) -> Options:
    """The options for the core. Labels may be None if no option needs them."""
    options = dict(request.options)
    if groups is not None:
        check_group_order(request, groups)
        if options.get("control") is not None:
            options["control"] = _find_control(options["control"], groups)
        if options.get("weights") is not None and times is not None:
            options["weights"] = _read_weights(options["weights"], times, groups)
    return options


def check_group_order(request: Request, groups: pd.Index[Any]) -> None:
    tests: list[Any] = request.tests or [request.options.get("test")]
    if "ordered" in tests and not has_order(groups):
        raise ValueError(
            f"group: test='ordered' needs groups with an order, and {some(groups)} have none. "
            f"Use one numeric column, or give the order:\n{way_to_order(groups.name)}"
        )


def group_label(label: Any) -> Any:
    """Text is stripped as in the data, and the keys of several columns are joined."""
    if isinstance(label, tuple):
        return ", ".join(map(as_text, label))
    return clean_text(label) if isinstance(label, str) else label


def _find_control(control: Any, groups: pd.Index[Any]) -> int:
    (code,) = _positions([group_label(control)], groups.tolist())
    if code < 0:
        raise ValueError(f"control: {show(control)} is not one of the groups {some(groups, 12)}.")
    return int(code)


def _read_weights(weights: Any, times: pd.Index[Any], groups: pd.Index[Any]) -> Weights:
    if not isinstance(weights, Mapping | pd.Series | pd.DataFrame):
        raise ValueError(
            "weights: give a mapping or Series by time, such as {0: 0, 7: 1, 14: 2}, "
            f"or a DataFrame of time by group, not a {type(weights).__name__}."
        )
    given = pd.Series(dict(weights)) if isinstance(weights, Mapping) else weights
    keys = given.index.tolist()
    if not set(keys) & set(times) and not isinstance(times, pd.CategoricalIndex):
        # "Week 2" and "2013-12-26" mean here what they mean in the time column.
        with suppress(ValueError):
            read = read_times(pd.Series(given.index), partial=False).key
            keys = [read.labels[code] if code >= 0 else None for code in read.codes]
    if len(set(keys)) < len(keys):
        raise ValueError(f"weights: a time is given twice among {some(given.index, 12)}.")
    table = np.pad(given.to_numpy(float), (0, 1), constant_values=np.nan)
    table = table[_positions(times.tolist(), keys)]
    if isinstance(given, pd.DataFrame):
        table = table[:, _positions(groups.tolist(), [group_label(c) for c in given.columns])]
    return Weights(table, times, groups)


def _positions(wanted: list[Any], labels: list[Any]) -> Array:
    places = {label: place for place, label in enumerate(labels)}
    return np.array([places.get(label, -1) for label in wanted], np.intp)
