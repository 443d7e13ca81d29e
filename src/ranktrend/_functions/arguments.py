"""The types of the arguments and results that the public functions share."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from dask.dataframe import DataFrame as LazyFrame

    Series = pd.Series[Any]
else:
    Series = pd.Series


class _Grouped(Protocol):
    def ngroup(self) -> Any: ...


class _Partitioned(Protocol):
    @property
    def npartitions(self) -> Any: ...


class _GroupedArray(Protocol):
    @property
    def groupers(self) -> Any: ...


class _Tree(Protocol):
    @property
    def subtree(self) -> Any: ...


Tree = TypeVar("Tree", bound=_Tree)
Frame = pd.DataFrame | Series
Data = Frame | xr.Dataset | xr.DataArray | _Grouped | _GroupedArray | _Tree | _Partitioned
Weights = Mapping[Any, float] | Series
# A frame for a frame, and a Dataset for xarray. `Function` spells this out for type checkers.
Result = Any
Name = Hashable
Names = Hashable | Sequence[Hashable]
Times = Hashable | Sequence[Hashable]
_OneEach = Mapping[Any, Hashable]
MemberNames = Hashable | _OneEach | Sequence[Hashable | _OneEach]
Members = Sequence[Hashable] | Mapping[Any, Sequence[Hashable]]

P = ParamSpec("P")
_Analysing = Callable[Concatenate[Data, P], Result]
FromFrame = TypeVar("FromFrame", covariant=True)
FromArray = TypeVar("FromArray", covariant=True)


class Function(Protocol[P, FromFrame, FromArray]):
    """A public function, whose result is of the kind of its data."""

    @overload
    def __call__(  # type: ignore[overload-overlap]
        self, data: Frame, *args: P.args, **kwargs: P.kwargs
    ) -> FromFrame: ...
    @overload
    def __call__(  # type: ignore[overload-overlap]
        self, data: xr.Dataset | xr.DataArray, *args: P.args, **kwargs: P.kwargs
    ) -> FromArray: ...
    @overload
    def __call__(self, data: _Grouped, *args: P.args, **kwargs: P.kwargs) -> pd.DataFrame: ...
    @overload
    def __call__(self, data: _GroupedArray, *args: P.args, **kwargs: P.kwargs) -> FromArray: ...
    @overload
    def __call__(self, data: Tree, *args: P.args, **kwargs: P.kwargs) -> Tree: ...
    @overload
    def __call__(self, data: _Partitioned, *args: P.args, **kwargs: P.kwargs) -> LazyFrame: ...


# These three only tell type checkers what a function returns for each kind of data.
def gives_table(function: _Analysing[P]) -> Function[P, pd.DataFrame, xr.Dataset]:
    return cast("Function[P, Any, Any]", function)


def gives_table_or_row(function: _Analysing[P]) -> Function[P, pd.DataFrame | Any, xr.Dataset]:
    return cast("Function[P, Any, Any]", function)


def gives_matrix(function: _Analysing[P]) -> Function[P, pd.DataFrame, xr.DataArray]:
    return cast("Function[P, Any, Any]", function)
