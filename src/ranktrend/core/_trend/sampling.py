"""How series were sampled: each visit's time, stratum and covariates."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits as limits
from .._batches import buckets, read_covariates, read_labels, run_batch, true_positions
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._ranks import renumber, totals_within
from .._results import Columns
from .orders import TimeOrders
from .times import read_time


@dataclass(frozen=True)
class Sampling:
    """Arrays (..., time), and covariates (..., time, covariate) with NaN for missing."""

    time: Array
    strata: Array | None = None
    covariates: Array | None = None

    @classmethod
    def read(
        cls,
        values: Measurements,
        time: ArrayLike | None,
        strata: ArrayLike | None,
        covariates: ArrayLike | None = None,
    ) -> Sampling:
        shape = values.shape[:-1]
        return cls(
            read_time(time, shape),
            None if strata is None else read_labels("strata", strata, shape, "time"),
            read_covariates(covariates, shape, "time"),
        )

    def run(
        self,
        result: type[Any],
        values: Measurements,
        rows: tuple[int, ...],
        fill: Callable[[Columns, Visited], None],
        cost: int,
    ) -> Columns:
        """Call `fill(columns, bucket)` on each bucket of each chunk, and add the buckets' notes."""

        def fill_chunk(columns: Columns, chunk: Measurements, *parts: Any) -> None:
            for bucket in Sampling(*parts).buckets(chunk):
                fill(columns, bucket)
                if "note" in columns and bucket.note.any():
                    columns["note"][bucket.units] |= bucket.note[:, None]
                if bucket.covariates is not None and bucket.orders.n_pairs:
                    _heed_drifting_covariates(columns, bucket, bucket.covariates)

        count = 0 if self.covariates is None else self.covariates.shape[-1]
        limits.check_covariates(count, values.shape[-2:])
        parts = vars(self).values()
        return run_batch(result, values, 2, rows, fill_chunk, *parts, cost=cost * (1 + count) ** 2)

    def buckets(self, panels: Measurements) -> Iterator[Visited]:
        """Units of (unit, time, variable) whose non-empty visits share a scheme."""
        gaps, n = np.isnan(panels.low), panels.shape[1]
        note = np.zeros(len(panels), np.int64)
        if self.strata is None and self.covariates is None and panels.shape[2] and not gaps.any():
            time = self.time[:1] if self.time.strides[0] == 0 else self.time
            yield Visited(np.arange(len(panels)), panels, time, TimeOrders((n,)), None, note)
            return
        visited, adjusts = ~np.all(gaps, axis=2), np.zeros(len(panels), bool)
        if self.covariates is not None:
            lacking = visited & np.isnan(self.covariates).any(axis=2)
            visited, note = visited & ~lacking, flag(Note.COVARIATES_MISSING, lacking.any(axis=1))
            known = np.where(visited[:, :, None], self.covariates, np.nan)
            least = np.fmin.reduce(known, axis=1, keepdims=True, initial=np.inf)
            adjusts = np.any(known > least, axis=(1, 2))
        keys, order = [adjusts, visited.sum(axis=1)], None
        if self.strata is not None:
            order, lengths = _by_stratum(renumber(self.strata), visited)
            keys += [*lengths.T]

        for (adjusted, count, *lengths), units in buckets(np.column_stack(keys)):
            visits = true_positions(visited[units]) if order is None else order[units, :count]
            cells = units[:, None], visits
            orders = TimeOrders(tuple(int(own) for own in lengths if own) or (int(count),))
            covariates = (
                self.covariates[cells] if adjusted and self.covariates is not None else None
            )
            yield Visited(units, panels[cells], self.time[cells], orders, covariates, note[units])


def _heed_drifting_covariates(columns: Columns, bucket: Visited, covariates: Array) -> None:
    """The partial score is biased where a covariate all but follows time, the more the longer."""
    n_units, n, _ = covariates.shape
    mann = bucket.orders.mann(Measurements(covariates).swap().reshape(-1, n))
    tau = np.nan_to_num(np.abs(mann.score) / np.sqrt(mann.pairs * mann.untied_pairs))
    tau = tau.reshape(n_units, -1).max(axis=1)
    biased = (tau > 0.7) | (tau**4 * np.sqrt(n) > 1.2)
    columns["note"][bucket.units] |= flag(Note.DRIFT_IS_CONFOUNDED, biased)[:, None]
    for name in columns:
        if (
            name.startswith(("statistic", "slope", "intercept", "pvalue"))
            and name != "pvalue_method"
        ):
            columns[name][bucket.units[tau > 1 - 1e-12]] = np.nan


def _by_stratum(strata: Array, visited: Array) -> tuple[Array, Array]:
    """The visits by stratum, whatever its label, and the ascending lengths of the strata."""
    n = strata.shape[1]
    length = totals_within(visited, strata).astype(np.intp)
    order = np.lexsort((strata, ~visited), axis=1)
    leads = np.diff(np.take_along_axis(strata, order, axis=1), prepend=-1) != 0
    starts = np.maximum.accumulate(leads * np.arange(n), axis=1)
    first = np.empty_like(order)
    np.put_along_axis(first, order, np.take_along_axis(order, starts, axis=1), axis=1)
    lengths = np.sort(length * visited * (first == np.arange(n)), axis=1)
    return np.lexsort((first, length, ~visited), axis=1), lengths[:, lengths.any(axis=0)]


@dataclass(frozen=True)
class Visited:
    """Units cut down to their own visits, stratum by stratum and then in order of time."""

    units: Array
    values: Measurements  # (unit, time, variable)
    time: Array  # (unit or 1, time)
    orders: TimeOrders
    covariates: Array | None  # (unit, time, covariate), unless all are constant
    note: Array

    def __post_init__(self) -> None:
        within = np.diff(self.orders.strata) == 0
        rises = (self.time[:, 1:] > self.time[:, :-1])[:, within]
        if not (np.isfinite(self.time).all() and rises.all()):
            raise ValueError(
                "time must be finite and strictly increasing within each stratum. "
                "Sort x and time first."
            )

    @property
    def chronology(self) -> Array | None:
        """The order of each unit's visits in time, if they are not in that order."""
        if self.orders.is_free:
            return None
        return np.broadcast_to(np.argsort(self.time, axis=1, kind="stable"), self.values.shape[:2])

    @property
    def times_recur(self) -> Array:
        if self.orders.is_free:
            return np.zeros(len(self.units), bool)
        ordered = np.sort(self.time, axis=1)
        return np.asarray(np.any(ordered[:, 1:] == ordered[:, :-1], axis=1))
