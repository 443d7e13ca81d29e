"""The `.ranktrend` accessor: each method is the function of that name, with the data filled in."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import pandas_flavor
import xarray as xr

from . import plot as plots
from ._functions import change, compare_trends, endpoints, growth, intrapair, results, trend

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class _Holder:
    def __init__(self, data: Any) -> None:
        self._data = data


def _method(
    function: Callable[Concatenate[Any, Arguments], Returned],
) -> Callable[Concatenate[_Holder, Arguments], Returned]:
    @functools.wraps(function)
    def method(self: _Holder, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        return function(self._data, *args, **kwargs)

    return method


class Plots(_Holder):
    """Figures of the data beside their tests. Each is also a function in `ranktrend.plot`."""

    trend = _method(plots.trend)
    growth = _method(plots.growth)
    intrapair = _method(plots.intrapair)
    effects = _method(plots.effects)
    change_point = _method(plots.change_point)
    survival = _method(plots.survival)


class Accessor(_Holder):
    """Rank tests for repeated measurements. Each method is also a function in `ranktrend`."""

    trend_by_variable = _method(trend.trend_by_variable)
    change_point = _method(trend.change_point)
    trend_covariance = _method(trend.trend_covariance)
    compare_trends_pairwise = _method(compare_trends.compare_trends_pairwise)
    compare_trends = _method(compare_trends.compare_trends)
    trend = _method(trend.trend)
    endpoints = _method(endpoints.endpoints)
    growth_by_time = _method(growth.growth_by_time)
    growth_pairwise = _method(growth.growth_pairwise)
    growth_effects = _method(growth.growth_effects)
    growth_interaction = _method(growth.growth_interaction)
    growth = _method(growth.growth)
    change_pairwise = _method(change.change_pairwise)
    change = _method(change.change)
    compare_intrapair = _method(intrapair.compare_intrapair)
    heritability = _method(intrapair.heritability)
    intrapair = _method(intrapair.intrapair)
    adjust = _method(results.adjust)
    report = _method(results.report)
    table = _method(results.table)

    @property
    def plot(self) -> Plots:
        """The figures of `ranktrend.plot`."""
        return Plots(self._data)


def register() -> None:
    decorators: list[Any] = [
        pandas_flavor.register_dataframe_accessor,
        pandas_flavor.register_dataframe_groupby_accessor,
        pandas_flavor.register_series_accessor,
        pandas_flavor.register_series_groupby_accessor,
        xr.register_dataset_accessor,
        xr.register_dataarray_accessor,
    ]
    if hasattr(xr, "DataTree"):
        decorators.append(xr.register_datatree_accessor)
    for decorator in decorators:
        decorator("ranktrend")(Accessor)
