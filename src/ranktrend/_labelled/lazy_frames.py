"""Any analysis on a dask frame: a shuffle on the keys, then the pandas route per partition."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._reading.distinct import distinct_values
from .._reading.keys import as_text, clean_text, is_ordered
from .._reading.messages import show
from .frames import analyse_frame
from .request import Request
from .table import Names, find_names

_UNIT, _ORDER = "ranktrend_unit", "ranktrend_order"


def analyse_lazy_frame(frame: Any, request: Request) -> Any:
    analysis = request.analysis
    request = replace(request, partial=True, progress=False)
    names = find_names(frame._meta, request)
    needed = [name for own in (*names.keys.values(), *names.values.values()) for name in own]
    if any(name not in frame.columns for name in needed):
        frame = frame.reset_index()
    frame = frame[needed]
    _check_categories(frame, names, request)

    roles = ("group", "subject", "variable")
    inside = {*analysis.axes, *(["group"] if analysis.has_groups else [])}
    keys = names.keys["by"] + [n for role in roles if role not in inside for n in names.keys[role]]
    sample = frame._meta
    if keys:
        frame = frame.map_partitions(_tag, keys, meta=_tag(sample, keys)).shuffle(_UNIT)
    else:
        frame = frame.repartition(npartitions=1)
    request = _pin_value(request, names)
    meta = _analyse_partition(sample, request)
    return frame.map_partitions(_analyse_partition, request, meta=meta, enforce_metadata=False)


def _pin_value(request: Request, names: Names) -> Request:
    if request.value is None and request.members is None:
        return replace(request, value=next(iter(names.values)))
    return request


def _check_categories(frame: Any, names: Names, request: Request) -> None:
    """Partitions must agree on an order, and on the columns of a covariance."""
    for name, dtype in frame.dtypes.items():
        categorical = isinstance(dtype, pd.CategoricalDtype)
        as_columns = request.analysis.result is None and name in names.keys["variable"]
        known = categorical and frame[name].cat.known
        if (as_columns or is_ordered(frame[name])) and not known:
            raise ValueError(
                f"On dask the categories of {show(name)} must be known. "
                "Use .astype(pd.CategoricalDtype([...])) or .categorize()."
            )


def _tag(part: pd.DataFrame, keys: list[Hashable], partition_info: Any = None) -> pd.DataFrame:
    """Add a hash of the keys as they will be read, and the row order that a shuffle loses."""
    unit = np.zeros(len(part), np.uint64)
    for name in keys:
        codes, labels = distinct_values(part[name])
        texts = np.array([*map(as_text, labels.tolist()), ""], object)
        unit = unit * np.uint64(1_000_003) + pd.util.hash_array(texts, categorize=False)[codes]
    number = 0 if partition_info is None else partition_info["number"]
    tagged = part.reset_index(drop=True)
    tagged[_UNIT], tagged[_ORDER] = unit, (number << 40) + np.arange(len(part))
    return tagged


def _analyse_partition(part: pd.DataFrame, request: Request) -> pd.DataFrame:
    if _ORDER in part and request.duplicates in ("first", "last"):
        part = part.sort_values(_ORDER)
    result: pd.DataFrame = analyse_frame(part, request)
    if request.analysis.result is None and request.variable is not None:
        (name,) = find_names(part, request).keys["variable"]
        labels = [clean_text(c) if isinstance(c, str) else c for c in part[name].cat.categories]
        result = result.reindex(columns=list(dict.fromkeys(labels)), fill_value=0.0)
    return result if result.index.names == [None] else result.reset_index()
