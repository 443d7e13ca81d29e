"""The arguments that the functions share: their types, and their entries in the docstrings."""

import inspect
import textwrap
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import pandas as pd
import xarray as xr

Function = TypeVar("Function", bound=Callable[..., Any])


class _Grouped(Protocol):
    def ngroup(self) -> Any: ...


class _Partitioned(Protocol):
    @property
    def npartitions(self) -> Any: ...


Data = pd.DataFrame | xr.Dataset | xr.DataArray | _Grouped | _Partitioned
Name = Hashable
Names = Hashable | Sequence[Hashable]
Members = Sequence[Hashable] | Mapping[Any, Sequence[Hashable]]

_SHARED = {
    "data": """DataFrame, DataFrameGroupBy, Dataset, DataArray or dask DataFrame
        It is never changed. The keys of a groupby act as `by`.""",
    "time": """name
        When each value was measured: numbers, dates, durations, an ordered categorical, or text
        such as "Week 2". In xarray, a dimension or a variable along one.""",
    "subject": """name or list of names
        The patient, animal, site or family member. Labels count within their group.""",
    "group": """name or list of names
        The treatment arm, or for `intrapair` the family.""",
    "variable": """name, optional
        In a long table, which quantity a row holds. In xarray, a dimension.""",
    "value": """name or list of names, optional
        The measurements: one column, or one per variable. Text such as "<5" is read as censored.
        It may be left out if just one column qualifies.""",
    "by": """name or list of names, optional
        Further keys. Each combination is a separate analysis.""",
    "method": """{"auto", "exact", "permutation", "asymptotic"}
        How to find `pvalue`. "auto" is exact where that is cheap, asymptotic where that is
        accurate, and by permutation otherwise.""",
    "alternative": """{"two-sided", "greater", "less"}
        "greater" means rising values, or later groups above earlier ones.""",
    "confidence_level": """float
        The level of the confidence limits.""",
    "scores": """str, callable, or a list of these with one per time
        "wilcoxon", "normal", "van_der_waerden", "median", or a function on (0, 1).""",
    "weights": """mapping or Series by time, optional
        How much each time counts in the sum of scores. `growth` with test="sum" also takes a
        DataFrame of time by group.""",
    "ties": """{"average", "random"}
        Tied subjects share the average of their scores, or are put in random order.""",
    "dropout": """{"ignore", "drop", "highest", "lowest", "carry"}
        After its last value a subject scores 0, ranks above or below everyone still observed,
        or keeps that value. "drop" leaves out subjects with any missing value.""",
    "duplicates": """{"raise", "median", "mean", "first", "last"}
        What to do with two values for one subject, variable and time.""",
    "n_resamples": """int
        The number of random rearrangements behind a permutation p-value.""",
    "rng": """int, numpy.random.Generator or None
        The seed. The default gives the same numbers on every run, and None fresh ones.""",
    "progress": """bool
        Show a progress bar for data in memory. It needs tqdm.""",
}


def documented(**own: str) -> Callable[[Function], Function]:
    """Put a Parameters section before Returns, from `own` entries and the shared ones."""

    def add_parameters(function: Function) -> Function:
        entries = []
        for name in inspect.signature(function).parameters:
            kind, _, text = (_SHARED | own)[name].partition("\n")
            entries.append(f"{name} : {kind}\n{textwrap.indent(textwrap.dedent(text), '    ')}")
        section = "\n".join(["Parameters", "----------", *entries])
        docstring = inspect.getdoc(function) or ""
        function.__doc__ = docstring.replace("Returns\n---", f"{section}\n\nReturns\n---", 1)
        return function

    return add_parameters
