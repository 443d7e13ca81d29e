"""The trend of each variable on its own: Mann's test, Kendall's tau and Sen's slope."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits as limits
from .._batches import run_batch
from .._measurements import Array, Measurements, read_measurements
from .._notes import Note
from .._options import (
    Alternative,
    MethodName,
    Plan,
    Seed,
    check_choice,
    check_probability,
    normal_pvalue,
    orient,
)
from .._pvalues import thresholds
from .._pvalues.choice import Evidence, Rearranged, find_pvalues
from .._ranks import net_ranks
from .._results import Columns, TrendByVariableResult, finish, store
from .estimates import estimate
from .exact import mann_distribution
from .orders import Reordered, TimeOrders, own_times, resampling_batches
from .times import own_time, read_time


@dataclass(frozen=True)
class SeriesOptions:
    alternative: str
    confidence_level: float
    plan: Plan

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, Alternative)
        check_probability("confidence_level", self.confidence_level)


def trend_by_variable(
    x: ArrayLike,
    time: ArrayLike | None = None,
    *,
    method: MethodName = "auto",
    alternative: Alternative = "two-sided",
    confidence_level: float = 0.95,
    n_resamples: int = 9999,
    rng: Seed = 0,
    upper: ArrayLike | None = None,
) -> TrendByVariableResult:
    """Test and measure the trend of each variable.

    The options are those of `ranktrend.trend_by_variable`.

    Parameters
    ----------
    x, upper : array_like, shape (..., time, variable)
        As in `trend`.
    time : array_like, shape (time,) or (..., time), optional
        Increasing numbers, datetime64 or timedelta64. The default is 0, 1, 2, ...

    Returns
    -------
    TrendByVariableResult
        Its arrays have the shape (..., variable).

    Examples
    --------
    >>> from ranktrend import core
    >>> core.trend_by_variable([[0], [2], [4], [20]], time=[0, 1, 2, 10]).slope
    array([2.])
    """
    options = SeriesOptions(alternative, confidence_level, Plan.read(method, n_resamples, rng))
    return series_trends(read_measurements(x, upper, ("time", "variable")), time, options)


def series_trends(
    values: Measurements, time: ArrayLike | None, options: SeriesOptions
) -> TrendByVariableResult:
    *batch, n_times, n_variables = values.shape
    times = read_time(time, values.shape[:-1])
    limits.CELLS.check(n_times * n_variables)
    cost = (n_times + 16) * n_variables  # A short series weighs less than its results.
    fill = partial(_fill, options=options)
    columns = run_batch(TrendByVariableResult, values, 2, (n_variables,), fill, times, cost=cost)
    return finish(TrendByVariableResult, columns, (*batch, n_variables))


def _fill(columns: Columns, chunk: Measurements, time: Array, options: SeriesOptions) -> None:
    for units, visits, panel in own_times(chunk):
        if panel.shape[1] < 2:
            count = panel.present.sum(axis=1)
            store(columns, units, {"n_times": count, "note": Note.TOO_FEW_TIMES})
            continue
        estimates = estimate(panel, own_time(time[units], visits), options.confidence_level)
        found = _test(estimates, panel, options)
        found["note"] |= estimates["note"]
        store(columns, units, estimates | found)


def _test(estimates: Columns, panel: Measurements, options: SeriesOptions) -> Columns:
    alternative, orders = options.alternative, TimeOrders(panel.shape[1])
    series = panel.map(lambda bound: bound.swapaxes(1, 2))

    def is_accurate() -> Array:
        accurate = estimates["n_times"] > thresholds.EXACT_VALUES
        size = thresholds.effective_size(net_ranks(series[accurate])[:, None])
        accurate[accurate] = size >= thresholds.TREND_SIZE
        return np.asarray(accurate)

    def rearrange(pending: Array) -> Iterator[Rearranged]:
        for units in resampling_batches(pending, panel):
            summarise = partial(_z_scores, np.sqrt(estimates["variance"][units]), alternative)
            observed = orient(estimates["statistic"][units], alternative)
            yield Rearranged(units, Reordered(panel[units], summarise), observed)

    evidence = Evidence(
        normal_pvalue(estimates["statistic"], alternative),
        is_accurate,
        rearrange,
        mann_distribution(series, estimates["score"], alternative, options.plan),
    )
    cheap = orders.n_times <= thresholds.STEP_DOWN_TIMES
    return find_pvalues(
        evidence, orders, options.plan, family_wise=True, step_down_is_cheap=cheap
    ).columns


def _z_scores(deviation: Array, alternative: str, scores: Array, units: slice) -> Array:
    return orient(scores / deviation[units, :, None], alternative)
