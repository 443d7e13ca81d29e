"""Correcting a result for its number of units."""

from typing import TypeVar, cast

from .._adjusting import adjust_result
from ..core._options import check_choice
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
    return cast(Result, adjust_result(data, correction))
