"""Adding corrected p-values to a labelled result."""

import re
from collections.abc import Collection
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from ._objects import is_lazy_frame, is_tree, map_nodes
from ._reading.messages import some, warn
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


def _find_our_tests(keys: list[list[Any]], ran: Collection[str], result: Any) -> int | None:
    """Which of the keys called `test`, given as their labels, is ours and not a laboratory's."""
    listed = str(result.attrs.get("test")).split(", ")
    # The analyses that adjust over their own rows offer no choice of test.
    had_choice = "pvalue_fwer" not in result or len(listed) > 1
    places = range(len(keys) if had_choice else 0)[::-1]
    for place in places:
        if all(str(label).lower() in ran for label in keys[place]):
            return place
    for place in places:
        labels, inside = keys[place], _tests_inside(keys[place], ran)
        if len(labels) > 1 and inside and set(inside) <= set(listed):
            return place
        if len(labels) > 1 and (inside or (place == places[0] and len(labels) <= len(listed))):
            warn(
                f"adjust: {some(labels)} in 'test' are taken for new names of the tests "
                f"{some(inside or listed)}, and each is adjusted apart. If they are your own "
                "tests, give that key another name."
            )
            return place
    unknown = "analysis" not in result.attrs
    if keys and unknown and len(keys[-1]) > 1 and any(str(label) in ran for label in keys[-1]):
        warn(
            f"adjust: {some(keys[-1])} in 'test' are taken for your own tests, and are adjusted "
            "together. If each is a family of its own, adjust before you join them."
        )
    return None


def _tests_inside(labels: list[Any], tests: Collection[str]) -> list[str]:
    """The test in each label, as in "Sum test". None at all for "VO2 max" and "HR max"."""
    pattern = re.compile(rf"(?<![a-z])(?:{'|'.join(tests)})(?![a-z])")
    found = [match[0] for label in labels if (match := pattern.search(str(label).lower()))]
    return found if tests and len(set(found)) == len(labels) else []


def _keys_called_test(result: pd.DataFrame) -> list[Any]:
    """Grouping by a key of that name leaves two, and `read_csv` renames the second."""
    columns = [result.iloc[:, at] for at, name in enumerate(result) if name in ("test", "test.1")]
    index = result.index
    levels = [index.get_level_values(at) for at, name in enumerate(index.names) if name == "test"]
    keys: list[Any] = [*levels, *columns]
    return [pd.factorize(key) for key in keys]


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
    keys = _keys_called_test(result)
    ran = result.attrs.get("test", "").split(", ") if "analysis" in result.attrs else _TESTS
    ours = _find_our_tests([list(labels) for _, labels in keys], set(ran) - {""}, result)
    tests = np.zeros(len(result), np.intp) if ours is None else keys[ours][0]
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
    keys = [result["test"].values.tolist()] if "test" in pvalues.dims else []
    by_test = _find_our_tests(keys, ran, result) is not None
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
