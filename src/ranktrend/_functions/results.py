"""What is done with a finished result: adjusting its p-values, and writing it up."""

from __future__ import annotations

from typing import Any, TypeVar, cast

import pandas as pd
import xarray as xr

from .._labelled.dispatch import is_lazy_frame, is_tree, map_nodes
from .._reporting.adjust import adjust_result
from .._reporting.report import write_report
from .._reporting.rows import read_rows
from ..core._options import check_choice, check_count
from ..core._pvalues.corrections import Correction

Result = TypeVar("Result")


def adjust(data: Result, *, correction: Correction = "bh") -> Result:
    """Correct `pvalue` over all rows or cells, apart for each of a list of tests.

    Parameters
    ----------
    data : DataFrame, Series, Dataset, DataTree or dask DataFrame
        The result of a test.
    correction : {"bh", "by", "holm"}
        Benjamini and Hochberg's false discovery rate, Benjamini and Yekutieli's (for any
        dependence), or Holm's family-wise error.

    Returns
    -------
    The kind of `data`
        A copy with `pvalue_bh`, `pvalue_by` or `pvalue_holm` added. NaN is not counted.

    Warns
    -----
    RankTrendWarning
        If the smallest p-value is the floor 1 / (n_resamples + 1) and does not survive at 0.05.

    Examples
    --------
    >>> import pandas as pd
    >>> import ranktrend
    >>> pd.DataFrame({"pvalue": [0.01, None, 0.04]}).ranktrend.adjust()["pvalue_bh"].tolist()
    [0.02, nan, 0.04]
    """
    check_choice("correction", correction, Correction)
    return cast(Result, _adjust(data, correction))


def _adjust(result: Any, correction: str) -> Any:
    if is_tree(result):
        return map_nodes(lambda node: _adjust(node, correction), result)
    in_memory = isinstance(result, pd.DataFrame | pd.Series | xr.Dataset)
    if not (in_memory or is_lazy_frame(result)) or "pvalue" not in result:
        raise ValueError("adjust needs the result of a test, with its column 'pvalue'.")
    if in_memory:
        return adjust_result(result, correction)
    meta = adjust_result(result._meta, correction)
    return result.repartition(npartitions=1).map_partitions(adjust_result, correction, meta=meta)


def report(data: Any, *, max_rows: int | None = 12) -> str:
    """Put a result into words: its methods, and a sentence for each row.

    Parameters
    ----------
    data : DataFrame, Series, Dataset, DataTree or dask DataFrame
        The result of a test, fresh or stored, or some of its rows.
    max_rows : int or None
        The most rows to write out. The others are counted, with their notes.

    Returns
    -------
    str
        Plain text: a paragraph of methods, an empty line, and a line for each row.

    Examples
    --------
    >>> import ranktrend
    >>> chick = ranktrend.datasets.chick_weight().query("Chick == 1")
    >>> text = chick.ranktrend.trend_by_variable(time="Time", value="weight").ranktrend.report()
    >>> text.splitlines()[-1][:54]
    'For weight (12 values): the slope was 8 units per Time'
    """
    most = None if max_rows is None else check_count("max_rows", max_rows, least=0)
    if is_tree(data):
        nodes = (node for node in data.subtree if node.data_vars)
        return "\n\n".join(
            f"{node.path}\n{report(node.to_dataset(), max_rows=most)}" for node in nodes
        )
    return write_report(read_rows(data.compute() if is_lazy_frame(data) else data), most)
