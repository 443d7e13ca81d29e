"""The null hypothesis of no trend, and the moments of Mann's scores under it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import ClassVar, NamedTuple

import numpy as np

from .. import _capacity as capacity
from .._batches import CHUNK, slices
from .._measurements import Array, Measurements
from .._pvalues import thresholds
from .._pvalues.enumeration import Listing, assignments
from .._pvalues.schemes import Arrangements, Scheme
from .._ranks import sums_by_label
from .signs import count_falls, count_pairs, pair_signs, score_variances, sign_moments


class Mann(NamedTuple):
    """The score of Mann (1945) and its counts, for each series. Pairs count within strata."""

    n_times: Array
    pairs: Array
    untied_pairs: Array
    score: Array
    variance: Array


@dataclass(frozen=True)
class TimeOrders(Scheme):
    """Within each stratum, all orders of the visits are equally likely.

    An arrangement gives each visit its new place.
    """

    sizes: tuple[int, ...]  # of the strata, ascending

    # Whether some visits of a stratum are tied in time, as in `PeriodOrders`.
    ties_times: ClassVar[bool] = False

    @property
    def scheme(self) -> "TimeOrders":
        """The orders of whatever is rearranged."""
        return self

    @property
    def is_long(self) -> bool:
        """Whether so many are rearranged that a large-sample p-value may do."""
        return self.n_times > thresholds.EXACT_VALUES

    @property
    def clock(self) -> Array:
        """For each visit, a number that rises with its time within its stratum."""
        return self.labels

    @property
    def cell(self) -> Array:
        """For each visit, a number that it shares with those of its stratum at the same time."""
        return self.labels

    @property
    def n_visit_pairs(self) -> int:
        return self.n_pairs

    @property
    def n_times(self) -> int:
        return sum(self.sizes)

    @property
    def n_pairs(self) -> int:
        return sum(map(count_pairs, self.sizes))

    @property
    def labels(self) -> Array:
        return np.arange(self.n_times)

    @cached_property
    def lengths(self) -> Array:
        return np.array(self.sizes)

    def listings(self) -> list[Listing]:
        return [
            assignments([1] * n).shifted(at) for n, at in zip(self.sizes, self.starts, strict=True)
        ]

    def enumerate(self) -> Arrangements:
        if self.is_free:
            capacity.EXACT_TIMES.check(self.n_times)
        return super().enumerate()

    def split(self, values: Measurements) -> Iterator[Measurements]:
        """(unit, time, ...) as (unit and stratum, time, ...), for each length of stratum."""
        start = 0
        for size, alike in groupby(self.sizes):
            count = len(list(alike))
            block = values[:, start : start + count * size]
            yield block.reshape(len(values) * count, size, *values.shape[2:])
            start += count * size

    def pairs(self) -> tuple[Array, Array]:
        """The earlier and the later place of every pair."""
        return self._pairs

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        count = (self.starts + self.lengths)[self.strata] - np.arange(self.n_times) - 1
        first = np.arange(self.n_times).repeat(count)
        return first, np.arange(len(first)) - (count.cumsum() - count)[first] + first + 1

    def with_net(self, signs: Array) -> Array:
        """Signs (..., pair) in the order of `pairs`, followed by each time's net rank."""
        first, second = (sums_by_label(signs, places, self.n_times) for places in self.pairs())
        return np.concatenate([signs, second - first], axis=-1)

    def signs_of_orders(self, arrangements: Array) -> Array:
        """(pair, arrangement), in the order of `pair_signs`."""
        places = np.ascontiguousarray(arrangements.T, np.min_scalar_type(-2 * self.n_times))
        return np.asarray(self.pair_signs(Measurements(places[None]))[0])

    def pair_signs(self, panel: Measurements) -> Array:
        """(unit, pair, variable)."""
        shape = len(panel), -1, panel.shape[2]
        signs = [
            pair_signs(block).reshape(shape) for block in self.split(panel) if block.shape[1] > 1
        ]
        return signs[0] if len(signs) == 1 else np.hstack(signs)

    def moments(self, panel: Measurements) -> tuple[Array, Array, Array]:
        """Mann's scores, three times their covariance, and net ranks (unit, variable, time)."""
        if self.is_free:
            return sign_moments(panel)
        n_units, _, n_variables = panel.shape
        scores = np.zeros((n_units, n_variables))
        covariance = np.zeros((n_units, n_variables, n_variables))
        net = []
        for block in self.split(panel):
            strata = block.reshape(n_units, -1, *block.shape[1:])
            for some in slices(strata.shape[1], covariance.size, 8 * CHUNK):
                moments = sign_moments(strata[:, some].reshape(-1, *block.shape[1:]))
                parts = [part.reshape(n_units, -1, *part.shape[1:]) for part in moments]
                scores += parts[0].sum(axis=1, dtype=float)
                covariance += parts[1].sum(axis=1, dtype=float)
                net.append(parts[2].swapaxes(1, 2).reshape(n_units, n_variables, -1))
        return scores, covariance, np.concatenate(net, axis=2)

    def mann(self, series: Measurements, ordered: Array | None = None) -> Mann:
        """The scores of rows (series, time). `ordered`, their sorted lower ends, saves a sort."""
        if self.is_free:
            return _mann(series, ordered)
        parts = [np.reshape(_mann(block), (5, len(series), -1)) for block in self.split(series)]
        count, pairs, *others = np.concatenate(parts, axis=2).sum(axis=2)
        return Mann(count.astype(np.int64), pairs.astype(np.int64), *others)

    def is_nearly_normal(
        self, net: Array, variance: Array, least: float = thresholds.STRATIFIED_VARIANCE
    ) -> Array:
        """Whether each score is close to its normal limit, given its net ranks (..., time)."""
        large = thresholds.effective_size(net[..., None, :]) >= thresholds.TREND_SIZE
        if not self.is_free:
            large &= variance >= least
        return np.asarray(large & self.is_long)


def _mann(series: Measurements, ordered: Array | None = None) -> Mann:
    ordered = np.sort(series.low, axis=1) if ordered is None else ordered
    gappy = np.isnan(ordered[:, -1:]).any()
    count = series.present.sum(axis=1) if gappy else np.full(len(series), series.shape[1])
    variance, untied = score_variances(series, ordered, count)
    score = untied - 2.0 * count_falls(series)
    return Mann(count, count * (count - 1) // 2, untied, score, variance)
