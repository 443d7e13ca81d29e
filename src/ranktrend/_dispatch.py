"""From a function call to the adapter for its kind of data."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import xarray as xr
from pandas.api.typing import DataFrameGroupBy

from ._arrays.apply import analyse_array
from ._date_parts import with_date_parts
from ._declarations.request import Request
from ._frames.eager import analyse_frame
from ._frames.groupby import split_groupby
from ._frames.lazy import analyse_lazy_frame
from .core._progress import progress_bar


def analyse(data: Any, request: Request[Any]) -> Any:
    if is_lazy_frame(data):
        return analyse_lazy_frame(*with_date_parts(data, request))
    with progress_bar(request.progress, request.analysis.name):
        if isinstance(data, xr.Dataset | xr.DataArray):
            with _advice_for_tables():
                return analyse_array(*with_date_parts(data, request))
        frame, groupers = as_frame(data)
        return analyse_frame(*with_date_parts(frame, request), groupers)


@contextmanager
def _advice_for_tables() -> Iterator[None]:
    """The readers' advice is code for a table called `df`."""
    try:
        yield
    except ValueError as error:
        if "df[" not in str(error):
            raise
        table = "df = data.to_dataframe().reset_index()"
        raise ValueError(f"{error}\nThat is code for a table, which you get by {table}") from None


def as_frame(data: Any) -> "tuple[pd.DataFrame, list[pd.Series[Any]]]":
    if isinstance(data, DataFrameGroupBy):
        return split_groupby(data)
    if isinstance(data, pd.DataFrame):
        return data, []
    raise TypeError(
        "data must be a DataFrame, a DataFrameGroupBy, a Dataset or a DataArray, not "
        f"{type(data).__name__}. Use .to_frame() on a Series, and ranktrend.core for arrays."
    )


def is_lazy_frame(data: Any) -> bool:
    # Nobody holds a dask frame without having imported dask.
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame)
