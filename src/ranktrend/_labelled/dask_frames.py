"""Any analysis on a dask frame: a shuffle on the keys, then the pandas route per partition."""

from __future__ import annotations

import pickle
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._declarations.request import Request, unused_name
from .._reading.columns import distinct_values
from .._reading.keys import is_ordered
from .._reading.messages import show, some
from .._reading.text import as_text
from .frames import analyse_frame, find_names
from .names import Names

# For some roles, the distinct rows of their columns.
Catalogue = dict[str, pd.DataFrame]


def analyse_lazy_frame(frame: Any, request: Request) -> Any:
    """A lazy result, for which the rows of each unit are first moved into one partition."""
    request = replace(request, partial=True, progress=False)
    names = find_names(frame._meta, request)
    if request.roles.value is None and request.roles.members is None:
        request = request.with_roles(value=next(iter(names.values)))
    needed = [name for columns in names.roles.values() for name in columns] + names.measured
    needed += dict.fromkeys(names.marks_by_value().values())
    if any(name not in frame.columns for name in needed):
        frame = frame.reset_index()
    frame = frame[list(dict.fromkeys(needed))]
    known = _known_categories(frame, names, request)

    # Options and pairs of groups must mean the same in every partition.
    whole = {rows.role for rows in request.analysis.rows if rows.role not in (None, "variable")}
    whole |= request.roles_in_options | request.analysis.roles_in_columns
    lazy = {
        role: _catalogue(frame[columns]) for role, columns in names.roles.items() if role in whole
    }
    shown = {rows.role for rows in request.analysis.rows} | request.analysis.roles_in_columns
    if "time" in shown - set(known):
        (time,) = names.roles["time"]
        if frame.dtypes[time].kind not in "biufmM":
            # Only the text itself tells whether the result's times are dates or numbers.
            known["time"] = lazy.pop("time").compute()
    elsewhere = _broadcast(known, lazy)

    unknown = [name for name in needed if _has_categories(frame, name, known=False)]
    keys = [name for role in request.analysis.unit_roles for name in names.roles[role.name]]
    tags = unused_name("unit", needed), unused_name("order", needed)
    given = frame._meta.astype(dict.fromkeys(unknown, object))
    given = given.astype(dict.fromkeys(unknown, "category"))
    sample = _tag(frame._meta, keys, unknown, tags)
    frame = frame.map_partitions(_tag, keys, unknown, tags, meta=sample, enforce_metadata=False)
    frame = frame.shuffle(tags[0]) if keys else frame.repartition(npartitions=1)
    meta = _as_columns(analyse_frame(given, request, elsewhere=known, outline=True))
    meta, dtypes = _declare(meta, given)
    result = frame.map_partitions(
        _analyse, elsewhere, request, tags[1], dtypes, meta=meta, enforce_metadata=False
    )
    return result.clear_divisions()


def _declare(meta: pd.DataFrame, given: pd.DataFrame) -> tuple[pd.DataFrame, dict[Hashable, Any]]:
    """The result's metadata in dask's terms, and the dtypes that each partition must have."""
    from dask.dataframe.utils import clear_known_categories

    # Parquet needs to be told that objects are text, as they are unless the user gave others.
    if all(
        isinstance(name, str) and dtype != np.dtype("O") for name, dtype in given.dtypes.items()
    ):
        meta = meta.astype(
            {n: "string" for n, kind in meta.dtypes.items() if kind == np.dtype("O")}
        )
    dtypes: dict[Hashable, Any] = dict(meta.dtypes.items())
    for name, dtype in dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype) and not len(dtype.categories):
            dtypes[name], meta = "category", clear_known_categories(meta, [name])
    return meta, dtypes


def _has_categories(frame: Any, name: Hashable, known: bool) -> bool:
    return isinstance(frame.dtypes[name], pd.CategoricalDtype) and frame[name].cat.known == known


def _known_categories(frame: Any, names: Names, request: Request) -> Catalogue:
    """The categories of each role that dask knows. Refuse unknown ones that must agree."""
    across = [name for r in request.analysis.rows if r.across for name in names.roles[r.role or ""]]
    if len(across) > 1:
        raise ValueError(f"On dask a matrix takes one `variable`. Join {some(across)} first.")
    for name in frame.columns:
        if (name in across or is_ordered(frame[name])) and not _has_categories(frame, name, True):
            raise ValueError(
                f"On dask the categories of {show(name)} must be known. "
                "Use .astype(pd.CategoricalDtype([...])) or .categorize()."
            )
    known = {}
    for role, columns in names.roles.items():
        if len(columns) == 1 and _has_categories(frame, columns[0], True):
            dtype = frame.dtypes[columns[0]]
            known[role] = pd.Series(dtype.categories, dtype=dtype).to_frame(columns[0])
    return known


def _catalogue(columns: Any) -> Any:
    from dask.delayed import delayed

    parts = [delayed(pd.DataFrame.drop_duplicates)(part) for part in columns.to_delayed()]
    return delayed(_distinct)(parts)


def _distinct(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The distinct rows of all parts. Categories keep their order if the parts agree on it."""
    return pd.concat([part for part in parts if len(part)] or parts[:1]).drop_duplicates()


def _broadcast(known: Catalogue, found: Catalogue) -> Any:
    """The catalogue as a partition of bytes: in dask 2025.1 map_partitions takes no Delayed."""
    from dask.dataframe import from_delayed
    from dask.delayed import delayed

    gathered = delayed(_gather)(known, found)
    return from_delayed([gathered], meta=pd.Series(dtype=np.uint8), verify_meta=False)


def _gather(known: Catalogue, found: Catalogue) -> pd.Series[Any]:
    return pd.Series(np.frombuffer(pickle.dumps(known | found), np.uint8))


def _tag(
    part: pd.DataFrame,
    keys: list[Hashable],
    unknown: list[Hashable],
    tags: tuple[str, str],
    partition_info: Any = None,
) -> pd.DataFrame:
    """Add a hash of the keys as they will be read, and the row order that a shuffle loses."""
    unit = np.zeros(len(part), np.uint64)
    for name in keys:
        codes, labels = distinct_values(part[name])
        texts = np.array([*map(as_text, labels.tolist()), ""], object)
        unit = unit * np.uint64(1_000_003) + pd.util.hash_array(texts, categorize=False)[codes]
    number = 0 if partition_info is None else partition_info["number"]
    tagged = part.reset_index(drop=True)
    for name in unknown:
        # Each partition has categories of its own, which a shuffle would mix up.
        plain = tagged[name].cat.categories.dtype
        tagged[name] = tagged[name].astype("Int64" if plain.kind in "iu" else plain)
    tagged[tags[0]], tagged[tags[1]] = unit, (number << 40) + np.arange(len(part))
    return tagged


def _analyse(
    part: pd.DataFrame,
    gathered: pd.Series[Any],
    request: Request,
    order: str,
    dtypes: dict[Hashable, Any],
) -> pd.DataFrame:
    if request.duplicates in ("first", "last"):
        part = part.sort_values(order)
    elsewhere = pickle.loads(gathered.to_numpy().tobytes())
    return _as_columns(analyse_frame(part, request, elsewhere=elsewhere)).astype(dtypes)


def _as_columns(result: pd.DataFrame) -> pd.DataFrame:
    return result if result.index.names == [None] else result.reset_index()
