"""Planning for a trend."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .. import core
from .._reading.messages import warn
from ..core._measurements import Array
from ..core._options import (
    Alternative,
    MethodName,
    Options,
    Seed,
    Serial,
    TrendTest,
    TrendTests,
    check_count,
    read_tests,
)
from ..core._trend.joint import choose_tests
from ._model import TIMES, VALUES, Matrix, Vector, draw_noise, read_correlation, read_effect
from ._simulation import Plan, Sizes, combined_floor, power_table


def trend(
    *,
    n_times: Sizes = None,
    drift: Vector,
    correlation: float | Matrix = 0.0,
    test: TrendTests = "auto",
    power: float | None = None,
    alpha: float = 0.05,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    n_simulations: int = 2000,
    n_resamples: int = 999,
    rng: Seed = 0,
    autocorrelation: float = 0.0,
    serial: Serial = "auto",
    n_seasons: int = 1,
    textbook: bool = False,
) -> pd.DataFrame:
    """The chance that `trend` flags one subject, or the number of visits that it takes.

    Parameters
    ----------
    n_times : int, list of int, or None
        The numbers of visits to try.
        With None and `power`, the smallest that reaches it is found.
    drift : list of float
        Each variable's linear change from the first time to the last, in standard deviations.
    correlation : float or matrix
        Of the noise, between variables.
    test : str or list of str
        The tests of `trend` to run, each of which gets its own rows.
    method, alternative, serial, textbook
        As in `trend`.
    power, alpha, n_simulations, n_resamples, rng
        As in `power.growth`.
    autocorrelation : float
        Of the noise from one time to the next, which is AR(1) with a variance of 1.
    n_seasons : int
        The times go through so many seasons in turn, which are the strata: 12 for monthly samples.

    Returns
    -------
    DataFrame
        A row for each size and test, with `n_times`, `test`, `power` and `standard_error`.

    Examples
    --------
    >>> from ranktrend import power
    >>> power.trend(n_times=[6, 12], drift=[3, 0], test="max")["power"].round(1).tolist()
    [0.2, 0.7]
    """
    drifts = read_effect("drift", drift, 1, "one for each variable")
    matrix = read_correlation(correlation, len(drifts))
    n_seasons = check_count("n_seasons", n_seasons)
    if not (isinstance(autocorrelation, Real) and -1 < float(autocorrelation) < 1):
        raise ValueError(f"autocorrelation must lie between -1 and 1, got {autocorrelation!r}.")
    if autocorrelation > 0 and Options(serial=serial, textbook=textbook).serial == "none":
        warn("autocorrelation: the published test's power includes its false findings.")

    def draw(size: int, count: int, generator: np.random.Generator) -> tuple[Array, ...]:
        x = draw_noise(generator, matrix, size, count)
        for time in range(1, size if autocorrelation else 0):
            x[:, time] = (
                autocorrelation * x[:, time - 1] + np.sqrt(1 - autocorrelation**2) * x[:, time]
            )
        x += np.linspace(0, drifts, size)
        return (x,)

    def analyse(x: Array, **options: Any) -> core.TrendResult:
        seasons = np.arange(x.shape[1]) % n_seasons if n_seasons > 1 else None
        options |= {"method": method, "alternative": alternative, "serial": serial}
        return core.trend(x, strata=seasons, textbook=textbook, **options)

    plan = Plan(
        size_name="n_times",
        largest=256 if n_seasons == 1 and not autocorrelation and serial != "ar" else 1024,
        costs={TIMES: 1, VALUES: len(drifts)},
        tests=read_tests(choose_tests(test, alternative, textbook), TrendTest),
        has_effect=bool(drifts.any()),
        floors=combined_floor(matrix),
        draw=draw,
        analyse=analyse,
    )
    return power_table(plan, n_times, power, alpha, n_simulations, n_resamples, rng)
