"""Adding corrected p-values to a labelled result."""

from collections.abc import Container, Iterable
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from ._objects import is_lazy_frame, is_tree, map_nodes
from ._reading.columns import frame_names, get_column
from ._reading.messages import warn
from .core._batches import buckets
from .core._growth.joint import GrowthTest
from .core._intrapair.mantel import IntrapairTest
from .core._limits import RESAMPLES
from .core._measurements import Array
from .core._notes import Method
from .core._pvalues.corrections import CORRECTIONS, adjust_pvalues
from .core._pvalues.thresholds import LEVEL
from .core._trend.joint import TrendTest

_TESTS = {name for tests in (TrendTest, GrowthTest, IntrapairTest) for name in get_args(tests)}


def adjust_result(result: Any, correction: str) -> Any:
    if is_tree(result):
        return map_nodes(lambda node: adjust_result(node, correction), result)
    known = isinstance(result, pd.DataFrame | pd.Series | xr.Dataset) or is_lazy_frame(result)
    if not known or "pvalue" not in result:
        raise ValueError("adjust needs the result of a test, with its column 'pvalue'.")
    if isinstance(result, xr.Dataset):
        return _adjust_dataset(result, correction)
    if isinstance(result, pd.DataFrame):
        return _adjust_frame(result, correction)
    if isinstance(result, pd.Series):
        adjusted = result.copy()
        adjusted[f"pvalue_{correction}"] = result["pvalue"]
        return adjusted
    meta = _adjust_frame(result._meta, correction)
    return result.repartition(npartitions=1).map_partitions(_adjust_frame, correction, meta=meta)


def _are_our_tests(labels: Iterable[Any], ran: Container[str], result: Any) -> bool:
    """Whether a key called `test` names our tests, not the user's laboratory tests."""
    if "," in str(result.attrs.get("test")):
        # A list of tests admits no other key of that name, however they are relabelled.
        return True
    # The analyses that adjust over their own rows offer no choice of test.
    return "pvalue_fwer" not in result and all(label in ran for label in labels)


def _adjust_frame(result: pd.DataFrame, correction: str) -> pd.DataFrame:
    pvalues = result["pvalue"].to_numpy(float, na_value=np.nan)
    permuted = np.ones(len(result), bool)
    if "pvalue_method" in result:
        permuted = result["pvalue_method"].isin(["permutation"]).to_numpy()
    tests = np.zeros(len(result), np.intp)
    if "test" in frame_names(result):
        codes, labels = pd.factorize(get_column(result, "test"))
        ran = result.attrs.get("test", "").split(", ") if "analysis" in result.attrs else _TESTS
        tests = codes if _are_our_tests(labels, ran, result) else tests
    adjusted = np.empty(len(result))
    n_resamples = result.attrs.get("n_resamples")
    for _, rows in buckets(tests):
        adjusted[rows] = _adjust(pvalues[rows], permuted[rows], correction, n_resamples)
    return result.assign(**{f"pvalue_{correction}": adjusted})


def _adjust_dataset(result: xr.Dataset, correction: str) -> xr.Dataset:
    pvalues = result["pvalue"].variable
    methods = result.variables.get("pvalue_method", xr.full_like(pvalues, Method.PERMUTATION))
    # Unlike pandas, xarray keeps the attrs of the first when results of several tests are joined.
    ran = _TESTS if "test" in result.attrs or "analysis" not in result.attrs else ()
    by_test = "test" in pvalues.dims and _are_our_tests(result["test"].values, ran, result)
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
