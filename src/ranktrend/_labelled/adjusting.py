"""Adding corrected p-values to a labelled result."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._reading.columns import frame_names, get_column
from .._reading.messages import warn
from ..core._batches import buckets
from ..core._measurements import Array
from ..core._notes import Method
from ..core._pvalues.corrections import adjust_pvalues
from .array_results import describe_column
from .dispatch import is_lazy_frame

_LEVEL = 0.05


def adjust_result(result: Any, correction: str) -> Any:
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


def _adjust_frame(result: pd.DataFrame, correction: str) -> pd.DataFrame:
    pvalues = result["pvalue"].to_numpy(float, na_value=np.nan)
    permuted = np.ones(len(result), bool)
    if "pvalue_method" in result:
        permuted = result["pvalue_method"].isin(["permutation"]).to_numpy()
    tests = np.zeros(len(result), np.intp)
    if "test" in frame_names(result):
        tests = pd.factorize(get_column(result, "test"))[0]
    adjusted = np.empty(len(result))
    for _, rows in buckets(tests):
        n_resamples = result.attrs.get("n_resamples")
        adjusted[rows] = _adjust(pvalues[rows], permuted[rows], correction, n_resamples)
    return result.assign(**{f"pvalue_{correction}": adjusted})


def _adjust_dataset(result: xr.Dataset, correction: str) -> xr.Dataset:
    pvalues = result["pvalue"].variable
    methods = result.variables.get("pvalue_method", xr.full_like(pvalues, Method.PERMUTATION))
    dims = [dim for dim in pvalues.dims if dim != "test"]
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
    adjusted.attrs = describe_column(name)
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
        if at_floor.any() and adjusted[at_floor].min() > _LEVEL:
            warn(
                f"The smallest permutation p-value is the floor 1/(n_resamples + 1) = {floor:.2g}, "
                f"which cannot survive a correction over {count:,} tests at {_LEVEL}. "
                f"Run the test again with n_resamples above {int(10 * count / _LEVEL):,}."
            )
    return adjusted.reshape(np.shape(pvalues))
