"""One number for each series, to be compared between groups."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .._batches import float_chunks, take_units
from .._measurements import Array, Measurements
from .estimates import estimate, own_time, read_time
from .orders import own_times

Summary = Literal["slope", "tau"]


@dataclass(frozen=True)
class Summaries(Measurements):
    """Slopes or taus; censoring leaves a slope unbounded.

    `follow_up` is the root of the sum of squares of a series' centred times. The error of a
    slope falls in proportion to it.
    """

    follow_up: Array = field(kw_only=True)

    def map(self, function: Callable[[Array], Array]) -> Summaries:
        ends = super().map(function)
        return Summaries(ends.low, ends.upper, follow_up=function(self.follow_up))


def summarise_trends(values: Measurements, time: Array, summary: str) -> Summaries:
    """Reduce (..., time, variable) to (..., variable)."""
    *batch, n_times, n_variables = values.shape
    times = read_time(time, values)
    low, high, follow_up = np.full((3, math.prod(batch), n_variables), np.nan)
    for block, chunk in float_chunks(values, 2, n_times * n_variables):
        for units, visits, panel in own_times(chunk):
            if panel.shape[1] > 1:
                own = own_time(take_units(times, tuple(batch), block)[units], visits)
                with np.errstate(all="ignore"):
                    low[block][units], high[block][units] = _summarise(panel, own, summary)
                    follow_up[block][units] = _follow_up(panel.present, own)
    found = Summaries(low, high, follow_up=follow_up)
    return found.map(lambda array: array.reshape(*batch, n_variables))


def _summarise(panel: Measurements, time: Array, summary: str) -> tuple[Array, Array]:
    found = estimate(panel, time, 0.5 if summary == "slope" else None)
    if summary == "tau":
        tau = np.where(found["variance"] == 0, 0.0, found["tau"])
        return tau, tau
    unbounded = panel.censored.any(axis=1) & (found["n_times"] > 1)
    return np.where(unbounded, -np.inf, found["slope"]), np.where(unbounded, np.inf, found["slope"])


def _follow_up(present: Array, time: Array) -> Array:
    elapsed = (time - time[:, :1]).astype(float)[:, :, None] * present
    mean = elapsed.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True)
    return np.asarray(np.linalg.norm((elapsed - mean) * present, axis=1))
