"""Importing this module adds the `.ranktrend` accessor to dask's DataFrame."""

from ._accessors import Accessor as _Accessor

try:
    from dask.dataframe.extensions import register_dataframe_accessor as _register
except ImportError as error:
    raise ImportError("ranktrend.dask needs dask: pip install 'dask[dataframe]'") from error

_register("ranktrend")(_Accessor)

__all__: list[str] = []
