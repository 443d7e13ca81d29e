"""Any result, fresh or stored, as a plain table."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import is_dataclass
from itertools import takewhile
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from .._declarations.request import SHOWN_OPTIONS, shown_options
from ..core import _results
from ..core._notes import NOTES_PER_VARIABLE, EndpointNote, Method, Note
from .wording import join_words, show_label

# The two keys that name each kind of pair.
GROUPS, COHORTS, LEVELS = ([f"{key}_a", f"{key}_b"] for key in ("group", "cohort", "level"))
_COLUMNS = {
    name
    for result in vars(_results).values()
    if isinstance(result, type) and is_dataclass(result)
    for name in _results.declared_columns(result)
}
_ADJUSTED = ["pvalue_fwer", "pvalue_bh", "pvalue_by", "pvalue_holm"]
_OF_PAIRS = ("_pairwise", "_effects", "_interaction", "compare_intrapair")


Record = dict[Any, Any]


class ResultRows(NamedTuple):
    """A result's columns and its keys, with numbered rows. Codes are turned into words."""

    table: pd.DataFrame
    keys: pd.DataFrame
    attrs: dict[Hashable, Any]
    # The columns' units of measurement, which only xarray knows.
    units: dict[Hashable, str]
    # The dimensions of a Dataset that had no role, such as latitude and longitude.
    free_dims: Sequence[Hashable] = ()

    @property
    def is_test(self) -> bool:
        return any(name == "pvalue" or str(name).endswith("_low") for name in self.table)

    @property
    def adjusted(self) -> list[str]:
        """The columns of adjusted p-values, but for one that only repeats `pvalue`."""
        table = self.table
        repeats = "pvalue_fwer" in table and table["pvalue_fwer"].equals(
            table.get("pvalue", pd.Series())
        )
        return [name for name in _ADJUSTED[repeats:] if name in table]

    def records(self, places: Any = slice(None)) -> list[tuple[Record, Record]]:
        """The keys and the columns of each of these rows."""
        keys = self.keys.iloc[places].astype(object).to_numpy()
        columns = self.table.iloc[places].to_dict("records")
        return [
            (dict(zip(self.keys, k, strict=True)), c) for k, c in zip(keys, columns, strict=True)
        ]

    @property
    def paired_by(self) -> str | None:
        """The column whose labels are compared in pairs."""
        roles = (self.attrs[role] for role in ("within", "cohort", "group") if role in self.attrs)
        return next(roles, None)

    @property
    def pair(self) -> list[str]:
        """The two keys that name each row's pair of groups, cohorts or levels, if it has one."""
        if "analysis" in self.attrs and not self.attrs["analysis"].endswith(_OF_PAIRS):
            return []
        return next((pair for pair in (GROUPS, COHORTS, LEVELS) if set(pair) <= set(self.keys)), [])


def read_rows(result: Any) -> ResultRows:
    if not isinstance(result, pd.DataFrame | pd.Series | xr.Dataset):
        raise TypeError(
            f"result must be a DataFrame, a Series or a Dataset, not {type(result).__name__}."
        )
    attrs, units, dims = dict(result.attrs), {}, []
    if isinstance(result, xr.Dataset):
        (table, keys), dims = _from_dataset(result), free_dims(result)
        units = {
            n: unit for n in result.data_vars if (unit := result[n].attrs.get("units", "1")) != "1"
        }
    else:
        table, keys = _from_frame(result)
    if "comparison" in keys and (pair := [n for n in GROUPS + COHORTS + LEVELS if n in table]):
        # A Dataset that has become a frame.
        keys = pd.concat(
            [table[pair], keys.drop(columns=["comparison", *pair], errors="ignore")], axis=1
        )
    options = _options_in(table, keys)
    # `concat` gives one result's coordinate to others that had the default, and so lacked it.
    is_joined = len(table) > int(attrs.get("n_cells", len(table)))
    lacked = "n_cells" in attrs and options.keys() - shown_options(attrs).keys()
    if options and (is_joined or lacked):
        attrs = {n: x for n, x in attrs.items() if str(n).removeprefix("slope_") not in options}
        units = {} if "per" in options else units
    else:
        attrs |= options | ({"slope_per": options["per"]} if "per" in options else {})
    table, attrs = _with_words(table), _migrated(attrs, keys)
    # A frame that has become a Dataset has an empty row for every pair of keys that it lacked.
    counts = [name for name in table if str(name).startswith("n_")]
    is_real = table[counts].notna().any(axis=1) | (not counts)
    table, keys = (part[is_real].reset_index(drop=True) for part in (table, keys))
    return ResultRows(table, keys.drop(columns=list(options), errors="ignore"), attrs, units, dims)


def free_dims(result: xr.Dataset) -> list[Hashable]:
    roles = ("by", "subject", "variable", "time", "fwer_over")
    taken = {name for role in roles for name in str(result.attrs.get(role)).split(", ")}
    taken |= {"variable", "comparison", "test", "time", "delta"}
    return [dim for dim, size in result.sizes.items() if size > 1 and dim not in taken]


def _migrated(attrs: dict[Hashable, Any], keys: pd.DataFrame) -> dict[Hashable, Any]:
    """The earliest results record no roles. All had times, and a key of times came last."""
    if "version" in attrs or "analysis" not in attrs:
        return attrs
    is_by_time = attrs["analysis"] in ("growth_by_time", "growth_effects") and len(keys.columns)
    return {"time": show_label(keys.columns[-1]) if is_by_time else "time"} | attrs


def _options_in(table: pd.DataFrame, keys: pd.DataFrame) -> dict[Hashable, Any]:
    """Those that xarray keeps as coordinates. `attrs` has only the first of joined results."""
    options: dict[Hashable, Any] = {}
    for name in sorted(SHOWN_OPTIONS & {*table, *keys}):
        values = (table if name in table else keys)[name].unique().tolist()
        if len(values) > 1 and name not in keys:
            raise ValueError(
                f"These rows come from calls that differ in `{name}`: "
                f"{join_words([*map(str, values)])}. Select those of one call."
            )
        options |= {name: values[0]} if len(values) == 1 and pd.notna(values[0]) else {}
    return options


def _with_words(table: pd.DataFrame) -> pd.DataFrame:
    """Notes and kinds of p-value that xarray holds as codes."""
    kinds: dict[str, Any] = {"note": EndpointNote if "auc" in table else Note}
    for name, kind in (kinds | {"pvalue_method": Method}).items():
        if name in table and table[name].dtype.kind in "iuf":
            codes = table[name].fillna(0).astype("int64")
            if kind is Note and "note_2" in table:
                codes += table["note_2"].fillna(0).astype("int64") * 2**NOTES_PER_VARIABLE
            words = {code: kind.phrase(code) for code in codes.unique().tolist()}
            table = table.assign(**{name: codes.map(words)})
    notes = table["note"].astype(object).where(table["note"].notna(), "") if "note" in table else ""
    return table.assign(note=notes)


def named_in(attrs: dict[Hashable, Any], entries: list[str], table: pd.DataFrame) -> list[Any]:
    """The columns that these entries of `attrs` list. "date.year" gives the key "year"."""
    texts = [str(attrs[entry]) for entry in entries if entry in attrs]
    names = {*texts, *(name for text in texts for name in text.split(", "))}
    names |= {name.rpartition(".")[2] for name in names}
    return [column for column in table if show_label(column) in names]


def _from_dataset(result: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns, and the keys, both with numbered rows."""
    dims = list(next(iter(result.data_vars.values()), result).dims)
    pair = [
        name for name in GROUPS + COHORTS + LEVELS if name in result.coords and name not in dims
    ]
    if dims:
        table = result.to_dataframe(dims).drop(columns=dims, errors="ignore")
        names = [n for d in table.index.names for n in (pair if d == "comparison" else [d])]
        table = table.drop(columns=table.index.names, errors="ignore").reset_index()
    else:
        table, names = (
            result.expand_dims("row").to_dataframe().reset_index(),
            [n for n in result.coords if n not in pair],
        )
    return table, table[names if "comparison" in dims else [*pair, *names]].copy()


def _from_frame(result: pd.DataFrame | pd.Series[Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns, and the keys, both with numbered rows."""
    if isinstance(result, pd.Series):
        # A Series keeps its keys but not their names. attrs["fwer_over"] names the last keys.
        attrs, label, named = (
            result.attrs,
            result.name,
            result.attrs.get("fwer_over", "").split(", "),
        )
        result = result.to_frame("" if label is None else show_label(label)).T
        if (
            isinstance(label, tuple)
            and 1 < len(named) <= len(label)
            and ", " not in attrs.get("test", "")
        ):
            unnamed = [None] * (len(label) - len(named))
            result.index = pd.MultiIndex.from_tuples([label], names=[*unnamed, *named])
    table = result.reset_index(drop=True)
    # After reset_index, the keys are the columns before the result's own.
    roles = named_in(dict(result.attrs), ["by", "subject", "variable", "time"], table)
    leading = list(takewhile(lambda name: name in roles or name not in _COLUMNS, table))
    numbered = result.index.names in ([None], ["__null_dask_index__"])
    if numbered and 0 < len(leading) < table.shape[1]:
        return table, table[leading].copy()
    return table, result.index.to_frame(index=False)
