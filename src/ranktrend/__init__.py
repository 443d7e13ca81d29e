"""Rank tests for repeated measurements, on pandas and xarray objects.

Importing the package adds the `.ranktrend` accessor. `python -m ranktrend` gives a tour.
"""

from . import _accessors, core, datasets, plot, power
from ._functions.change import change, change_pairwise
from ._functions.compare_trends import compare_trends, compare_trends_pairwise
from ._functions.endpoints import endpoints
from ._functions.growth import (
    growth,
    growth_by_time,
    growth_effects,
    growth_interaction,
    growth_pairwise,
)
from ._functions.intrapair import compare_intrapair, heritability, intrapair
from ._functions.results import adjust, report, table
from ._functions.trend import change_point, trend, trend_by_variable, trend_covariance
from ._reading.messages import RankTrendWarning
from ._version import __version__ as __version__

__all__ = [
    "RankTrendWarning",
    "adjust",
    "change",
    "change_pairwise",
    "change_point",
    "compare_intrapair",
    "compare_trends",
    "compare_trends_pairwise",
    "core",
    "datasets",
    "endpoints",
    "growth",
    "growth_by_time",
    "growth_effects",
    "growth_interaction",
    "growth_pairwise",
    "heritability",
    "intrapair",
    "plot",
    "power",
    "report",
    "table",
    "trend",
    "trend_by_variable",
    "trend_covariance",
]

_accessors.register()
