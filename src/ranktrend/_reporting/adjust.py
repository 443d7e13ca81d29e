"""Adding corrected p-values to a labelled result."""

from collections.abc import Iterable
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from .._reading.messages import warn
from ..core._batches import buckets
from ..core._capacity import RESAMPLES
from ..core._measurements import Array
from ..core._notes import Method
from ..core._options import GrowthTest, IntrapairTest, LevelsTest, TrendTest
from ..core._pvalues.corrections import CORRECTIONS, adjust_pvalues
from ..core._pvalues.thresholds import LEVEL

_FAMILIES = [set(get_args(tests)) for tests in (TrendTest, GrowthTest, IntrapairTest, LevelsTest)]


def adjust_result(result: Any, correction: str) -> Any:
    if isinstance(result, xr.Dataset):
        return _adjust_dataset(result, correction)
    if isinstance(result, pd.DataFrame):
        return _adjust_frame(result, correction)
    adjusted = result.copy()
    adjusted[f"pvalue_{correction}"] = result["pvalue"]
    return adjusted


def _are_our_tests(labels: Iterable[Any], result: Any) -> bool:
    """Whether a key called `test` lists statistical tests, and not a laboratory's."""
    # Of the analyses with `pvalue_fwer`, only the interaction takes a list of tests.
    families = [set(get_args(LevelsTest))] if "pvalue_fwer" in result else _FAMILIES
    return any({str(label).lower() for label in labels} <= tests for tests in families)


def _test_of_each_row(result: pd.DataFrame) -> Array:
    """Codes of the key `test`. Grouping by it leaves two, and `read_csv` renames the second."""
    columns = [result.iloc[:, at] for at, name in enumerate(result) if name in ("test", "test.1")]
    index = result.index
    levels = [index.get_level_values(at) for at, name in enumerate(index.names) if name == "test"]
    keys: list[Any] = [*levels, *columns]
    ours = [codes for codes, labels in map(pd.factorize, keys) if _are_our_tests(labels, result)]
    return ours[-1] if ours else np.zeros(len(result), np.intp)


def _adjust_frame(result: pd.DataFrame, correction: str) -> pd.DataFrame:
    if result["pvalue"].ndim > 1:
        raise ValueError("adjust needs one column 'pvalue'. Adjust before you unstack or join.")
    try:
        pvalues = result["pvalue"].to_numpy(float, na_value=np.nan)
    except ValueError:
        raise ValueError("adjust: 'pvalue' must hold numbers. Adjust before you format.") from None
    permuted = np.ones(len(result), bool)
    if "pvalue_method" in result:
        permuted = result["pvalue_method"].isin(["permutation"]).to_numpy()
    adjusted = np.empty(len(result))
    n_resamples = result.attrs.get("n_resamples")
    for _, rows in buckets(_test_of_each_row(result)):
        adjusted[rows] = _adjust(pvalues[rows], permuted[rows], correction, n_resamples)
    return result.assign(**{f"pvalue_{correction}": adjusted})


def _adjust_dataset(result: xr.Dataset, correction: str) -> xr.Dataset:
    pvalues = result["pvalue"].variable
    methods = result.variables.get("pvalue_method", xr.full_like(pvalues, Method.PERMUTATION))
    by_test = "test" in pvalues.dims and _are_our_tests(result["test"].values.tolist(), result)
    dims = [dim for dim in pvalues.dims if dim != "test" or not by_test]
    adjusted = xr.apply_ufunc(
        _adjust,
        pvalues,
        methods == int(Method.PERMUTATION),
        kwargs={"correction": correction, "n_resamples": result.attrs.get("n_resamples")},
        input_core_dims=[dims, dims],
        output_core_dims=[dims],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    ).transpose(*pvalues.dims)
    name = f"pvalue_{correction}"
    if name in result.coords or name in result.dims:
        raise ValueError(f"adjust adds {name!r}, which is a coordinate. Rename it first.")
    adjusted.attrs = {"long_name": f"p-value adjusted by {CORRECTIONS[correction].source} method"}
    return result.assign({name: adjusted})


def _adjust(pvalues: Array, permuted: Array, correction: str, n_resamples: int | None) -> Array:
    """Adjust one family of p-values, of any shape."""
    flat = np.ravel(pvalues)
    if ((flat < 0) | (flat > 1)).any():
        raise ValueError("adjust: 'pvalue' must lie between 0 and 1.")
    adjusted = adjust_pvalues(flat, correction)
    if n_resamples is not None and not np.isnan(flat).all():
        floor, count = 1 / (n_resamples + 1), np.count_nonzero(~np.isnan(flat))
        at_floor = np.ravel(permuted) & (flat <= floor * (1 + 1e-9))
        if at_floor.any() and adjusted[at_floor].min() > LEVEL:
            needed = min(int(10 * count / LEVEL), RESAMPLES.most)
            warn(
                f"The smallest permutation p-value is the floor 1/(n_resamples + 1) = {floor:.2g}, "
                f"which cannot survive a correction over {count:,} tests at {LEVEL}. "
                f"Run the test again with adaptive=True and n_resamples={needed:_}, which costs "
                "little more."
            )
    return adjusted.reshape(np.shape(pvalues))
