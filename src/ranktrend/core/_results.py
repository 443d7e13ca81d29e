"""The result objects. Their fields, in order, are the columns of the labelled results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from ._measurements import Array
from ._notes import Method

Result = TypeVar("Result")
Columns = dict[str, Array]

SMALLEST_PVALUE = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class TrendResult:
    n_times: Array
    n_variables: Array
    statistic: Array
    dof: Array
    pvalue: Array
    pvalue_asymptotic: Array
    pvalue_method: Array
    note: Array


@dataclass(frozen=True)
class TrendByVariableResult:
    n_times: Array
    score: Array
    variance: Array
    statistic: Array
    tau: Array
    slope: Array
    slope_low: Array
    slope_high: Array
    intercept: Array
    pvalue: Array
    pvalue_asymptotic: Array
    pvalue_fwer: Array
    pvalue_method: Array
    note: Array


@dataclass(frozen=True)
class CompareTrendsResult:
    n_subjects: Array
    n_groups: Array
    statistic: Array
    dof: Array
    pvalue: Array
    pvalue_asymptotic: Array
    pvalue_fwer: Array
    pvalue_method: Array
    note: Array


@dataclass(frozen=True)
class GrowthResult:
    n_subjects: Array
    n_groups: Array
    n_times: Array
    n_dropouts: Array
    statistic: Array
    dof: Array
    pvalue: Array
    pvalue_asymptotic: Array
    pvalue_method: Array
    note: Array


@dataclass(frozen=True)
class GrowthByTimeResult:
    n_subjects: Array
    statistic: Array
    dof: Array
    pvalue: Array
    pvalue_asymptotic: Array
    pvalue_fwer: Array
    pvalue_method: Array
    note: Array


@dataclass(frozen=True)
class GrowthPairwiseResult:
    n_a: Array
    n_b: Array
    effect: Array
    statistic: Array
    pvalue: Array
    pvalue_asymptotic: Array
    pvalue_fwer: Array
    pvalue_method: Array
    note: Array


@dataclass(frozen=True)
class IntrapairResult:
    n_groups: Array
    n_subjects: Array
    statistic: Array
    concordance: Array
    concordance_low: Array
    concordance_high: Array
    correlation: Array
    pvalue: Array
    pvalue_asymptotic: Array
    pvalue_method: Array
    note: Array


def column_names(result: type[Any]) -> list[str]:
    return [field.name for field in fields(result)]


def column_dtype(name: str) -> type[np.generic]:
    if name.startswith("n_") or name == "dof":
        return np.int64
    codes: dict[str, type[np.generic]] = {"pvalue_method": np.int8, "note": np.int32}
    return codes.get(name, np.float64)


def blank_columns(result: type[Any], *shape: int) -> Columns:
    """The columns of units that have not been tested."""
    dtypes = {name: column_dtype(name) for name in column_names(result)}
    return {
        name: np.full(shape, np.nan if dtype is np.float64 else 0, dtype)
        for name, dtype in dtypes.items()
    }


def store(columns: Columns, index: Any, part: Mapping[str, Any]) -> None:
    """Copy the results of some units into the columns that take them."""
    for name in columns.keys() & part.keys():
        columns[name][index] = part[name]


def replace_pvalues(
    columns: Columns,
    pending: Array,
    units: Array,
    tests: Sequence[str],
    pvalues: Mapping[str, Array],
    smallest: Array | None,
    method: Method,
) -> None:
    """Put these units' p-values in place of the asymptotic ones that are `pending`."""
    for place, test in enumerate(tests):
        chosen = pending[units, place]
        found = {"pvalue": pvalues[test][chosen], "pvalue_method": method}
        if test == "combined" and smallest is not None:
            found["statistic"] = smallest[chosen]
        store(columns, (units[chosen], place), found)


def finish(result: type[Result], columns: Columns, shape: tuple[int, ...]) -> Result:
    """Apply the rules that all p-values share, and restore the batch axes."""
    for name in columns.keys() & {"pvalue", "pvalue_asymptotic", "pvalue_fwer"}:
        np.clip(columns[name], SMALLEST_PVALUE, 1, out=columns[name])
    columns["pvalue_method"][np.isnan(columns["pvalue"])] = Method.NONE
    return result(**{name: columns[name].reshape(shape) for name in column_names(result)})
