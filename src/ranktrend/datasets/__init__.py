"""Three small public data sets, under their original column names.

The files come from R packages by way of Vincent Arel-Bundock's Rdatasets collection.
"""

from importlib import resources as _resources

import pandas as _pd

__all__ = ["chick_weight", "galton", "pbc"]


def pbc() -> _pd.DataFrame:
    """Lab values of 312 patients with primary biliary cirrhosis, one row per visit.

    The Mayo Clinic trial of D-penicillamine, `pbcseq` in the R package survival. `id` is the
    patient, `day` the time and `trt` the arm.

    Sources: Murtaugh and others (1994), Hepatology 20, 126-134; Therneau and Grambsch (2000),
    Modeling Survival Data, Springer.
    """
    return _read("pbc")


def chick_weight() -> _pd.DataFrame:
    """Weights in grams of 50 chicks on four diets over 21 days, one row per weighing.

    `ChickWeight` in R. Source: Crowder and Hand (1990), Analysis of Repeated Measures, Chapman
    and Hall, example 5.3.
    """
    return _read("chick_weight")


def galton() -> _pd.DataFrame:
    """Heights in inches of 934 adult children in 205 families, one row per child.

    `GaltonFamilies` in the R package HistData. Sources: Galton (1886), Journal of the
    Anthropological Institute 15, 246-263; Hanley (2004), The American Statistician 58, 237-243.
    """
    return _read("galton")


def _read(name: str) -> _pd.DataFrame:
    with _resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        return _pd.read_csv(file)
