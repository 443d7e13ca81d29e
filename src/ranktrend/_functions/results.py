"""What is done with a finished result: adjusting its p-values, and writing it up."""

from __future__ import annotations

from typing import Any, TypeVar, cast

import pandas as pd
import xarray as xr

from .._labelled.dispatch import is_lazy_frame, is_tree, map_nodes
from .._reporting.adjust import adjust_result
from .._reporting.report import write_report
from .._reporting.rows import read_rows
from .._reporting.table import write_table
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
    """Put a result into prose: its methods, and a line for each row.

    Parameters
    ----------
    data : DataFrame, Series, Dataset, DataTree or dask DataFrame
        The result of a test, fresh or stored, or some of its rows.
    max_rows : int or None
        The most rows to write out. The others are counted, with their notes. Of a grid, the cells
        with the smallest p-values are written.

    Returns
    -------
    str
        Plain text: a paragraph of methods, an empty line, and a line for each row.

    Examples
    --------
    >>> import ranktrend
    >>> chick = ranktrend.datasets.chick_weight().query("Chick == 1")
    >>> text = chick.ranktrend.trend_by_variable(time="Time", value="weight").ranktrend.report()
    >>> text.splitlines()[-1][:45]
    'The slope of weight was 8.00 per unit of time'
    """
    most = None if max_rows is None else check_count("max_rows", max_rows, least=0)
    if is_tree(data):
        nodes = (node for node in data.subtree if node.data_vars)
        return "\n\n".join(
            f"{node.path}\n{report(node.to_dataset(), max_rows=most)}" for node in nodes
        )
    return write_report(read_rows(data.compute() if is_lazy_frame(data) else data), most)


def table(data: Any, *, win_odds: bool = False) -> pd.DataFrame:
    """Give a result as a table of text, ready for `to_markdown`, `to_latex` or `to_excel`.

    Parameters
    ----------
    data : DataFrame, Series, Dataset, DataTree or dask DataFrame
        The result of any method, fresh or stored, or some of its rows.
    win_odds : bool
        Give `effect` as the win odds, effect / (1 - effect).

    Returns
    -------
    DataFrame
        A row for each of the result's. It has the counts, each group's median and quartiles or its
        count and percent, the estimates with their confidence intervals, the p-values and any note.

    Examples
    --------
    >>> import ranktrend
    >>> result = ranktrend.datasets.chick_weight().ranktrend.growth_effects(
    ...     time="Time", subject="Chick", group="Diet", value="weight", control=1, at=21
    ... )
    >>> result.ranktrend.table().loc["Diet 3 vs Diet 1", "Median (IQR), Diet 1"]
    '166 (138 to 208)'
    """
    if is_tree(data):
        nodes = [node for node in data.subtree if node.data_vars]
        tables = {node.path: table(node.to_dataset(), win_odds=win_odds) for node in nodes}
        joined: pd.DataFrame = pd.concat(tables, names=["Node"])
        return joined.reset_index(level=1).fillna("")
    return write_table(read_rows(data.compute() if is_lazy_frame(data) else data), win_odds)
