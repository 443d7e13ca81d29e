"""The distribution of Mann's score without a trend: exact, by permutation, or by normal draws.

The exact distribution, with ties and strata, comes from the generating function of the number of
inversions. `Reordered`, `Projected` and `Drawn` are problems for the resampling engine.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from .. import _capacity as capacity
from .._batches import CHUNK, buckets, slices
from .._linear import whitener
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Options, orient
from .._pvalues import thresholds
from .._pvalues.choice import ClosedForm
from .._ranks import net_ranks, order_counts, rank_bounds, tie_runs
from .orders import TimeOrders
from .partial import Adjustment, apply_loadings, with_covariates
from .score import count_inversions, integer_bounds

# Probabilities are carried times this, so that tails near the smallest float keep their digits.
_SCALE = 1e280
# With two tie groups larger than this, floats lose up to 1e-5, so whole numbers take over.
_FLOAT_TIES = 200
# The most signs of pairs that are kept for one unit.
_MOST_SIGNS = 32 * CHUNK
# Turns some units' scores (unit, variable, order) into statistics (unit, statistic, order).
Summarise = Callable[[Array, slice], Array]


def mann_distribution(
    series: Measurements, scores: Array, orders: TimeOrders, options: Options
) -> ClosedForm | None:
    """Build the function that gives exact p-values to the uncensored series (unit, test, time)."""
    if orders.ties_times:
        return None

    def solve(pending: Array) -> Array:
        chosen = pending & ~series.censored.any(axis=2)
        if options.method == "exact":
            capacity.EXACT_VALUES.check(int(np.max(series.present.sum(axis=2) * chosen)))
        # With one variable, every joint test is Mann's test, so it is solved once.
        chosen = np.any(chosen, axis=1)[:, None] if scores.shape[1] == 1 else chosen
        pvalues = np.full(chosen.shape, np.nan)
        if chosen.any():
            pvalues[chosen] = _pvalues(series[chosen], scores[chosen], orders, options.alternative)
        return np.broadcast_to(pvalues, pending.shape)

    return solve


def flag_few_orders(
    series: Measurements, suspects: Array, orders: TimeOrders, alternative: str
) -> Array:
    """Note the series for which even the most extreme order would not be significant.

    Ties are counted only for the `suspects`, a mask over all axes of the series but time.
    """
    share = np.full(suspects.shape, np.exp(-sum(math.lgamma(n + 1) for n in orders.scheme.sizes)))
    if suspects.any():
        parts = []
        for block in orders.split(series[suspects]):
            # Every order that sorts the net ranks has the largest score.
            ordered = np.sort(np.where(block.present, net_ranks(block), np.nan), axis=1)
            place = np.arange(1, ordered.shape[1] + 1)
            chance = np.where(np.isnan(ordered), 1, (place - tie_runs(ordered)[0]) / place)
            parts.append(chance.reshape(np.count_nonzero(suspects), -1))
        share[suspects] = np.hstack(parts).prod(axis=1)
    least = share * (2 if alternative == "two-sided" else 1)
    return flag(Note.CANNOT_REACH_SIGNIFICANCE, least > thresholds.LEVEL * (1 + 1e-9))


def resampling_batches(units: Array, orders: TimeOrders, n_columns: int) -> Iterator[Array]:
    """Split the units into batches whose signs of all pairs fit in memory."""
    for block in slices(len(units), orders.n_pairs * n_columns, 8 * CHUNK):
        yield units[block]


class Reordered:
    """Mann's scores of panels whose visits are permuted. Covariates move with their visit."""

    def __init__(
        self,
        panel: Measurements,
        orders: TimeOrders,
        adjustment: Adjustment | None,
        summarise: Summarise,
    ) -> None:
        if adjustment is not None:
            panel = with_covariates(panel, adjustment.covariates)
        _, n, n_variables = panel.shape
        self._orders, self._adjustment, self._summarise = orders, adjustment, summarise
        self._signs: Array | None = None
        # Per order, the product costs about a nanosecond a pair, and recounting 100 a value.
        few = orders.n_pairs < 250 * n * n_variables and orders.n_pairs * n_variables <= _MOST_SIGNS
        if few or orders.ties_times:
            signs = orders.pair_signs(panel).swapaxes(1, 2)
            self._signs = signs.astype(np.promote_types(signs.dtype, np.float32), order="C")
            self.encoded_size, self.unit_size = orders.n_pairs, n_variables
        else:
            series = panel.swap()
            if not orders.is_free:
                # With each stratum above the one before, no pair from two of them ever falls.
                series = rank_bounds(series).map(lambda end: end + 2.0 * n * orders.strata)
            self._bounds = integer_bounds(series)
            strata = None if orders.is_free else orders.strata
            self._untied_pairs = order_counts(series, strata)[0].sum(axis=2)
            self.encoded_size, self.unit_size = n, 4 * n * n_variables

    def encode(self, arrangements: Array) -> Array:
        if self._signs is None:
            return np.argsort(arrangements, axis=1).T
        return self._orders.signs_of_orders(arrangements).astype(np.float32)

    def statistics(self, encoded: Array, units: slice) -> Array:
        if self._signs is None:
            earlier, later = (bound[units][:, :, encoded.T] for bound in self._bounds)
            n = len(encoded)
            falls = count_inversions(earlier.reshape(-1, n), later.reshape(-1, n))
            scores = self._untied_pairs[units, :, None] - 2 * falls.reshape(earlier.shape[:3])
        else:
            scores = _products(self._signs[units], encoded)
        if self._adjustment is not None:
            scores = apply_loadings(self._adjustment.loadings[units], scores.astype(float))
        return self._summarise(scores, units)

    def rough_quadratic(self, whiten: Array) -> Callable[[Array, slice], Array]:
        """Build the quadratic form in float32, as a single product with whitened signs."""
        assert self._signs is not None  # Panels short enough to screen always keep their signs.
        whitened = (whiten @ self._signs).astype(np.float32)

        def statistics(encoded: Array, units: slice) -> Array:
            terms = _products(whitened[units], encoded)
            return np.asarray(np.einsum("uvb,uvb->ub", terms, terms)[:, None])

        return statistics


class Projected:
    """Long series reordered, with Spearman's score in the place of Mann's.

    The two differ by about 1 / n of their variance, and Spearman's is one product.
    """

    def __init__(
        self, panel: Measurements, adjustment: Adjustment | None, summarise: Summarise
    ) -> None:
        if adjustment is not None:
            panel = with_covariates(panel, adjustment.covariates)
        net = net_ranks(panel.swap()) * (2 / panel.shape[1])
        self._net = net if adjustment is None else apply_loadings(adjustment.loadings, net)
        self._summarise, (self.unit_size, self.encoded_size) = summarise, self._net.shape[1:]

    def encode(self, arrangements: Array) -> Array:
        return arrangements.T.astype(float)

    def statistics(self, encoded: Array, units: slice) -> Array:
        return self._summarise(_products(self._net[units], encoded), units)

    @property
    def observed(self) -> Array:
        in_order = self.encode(np.arange(self.encoded_size)[None])
        return self.statistics(in_order, slice(None))[:, :, 0]


class Drawn:
    """Scores drawn from their normal approximation, at a cost that ignores the series' length."""

    def __init__(self, covariance: Array, summarise: Summarise) -> None:
        self._root, self._summarise = covariance @ whitener(covariance)[0].swapaxes(1, 2), summarise
        self.encoded_size = self.unit_size = covariance.shape[1]

    def encode(self, arrangements: Array) -> Array:
        return np.ascontiguousarray(arrangements.T)

    def statistics(self, encoded: Array, units: slice) -> Array:
        return self._summarise(self._root[units] @ encoded, units)


def _pvalues(series: Measurements, scores: Array, orders: TimeOrders, alternative: str) -> Array:
    """Return the exact p-value of each row's score, or NaN if that costs too much."""
    ties = np.hstack(
        [_tie_sizes(block.low).reshape(len(series), -1) for block in orders.split(series)]
    )
    pvalues = np.full(len(series), np.nan)
    for sizes, rows in buckets(ties):
        descending = iter(sizes[::-1].tolist())
        patterns = (tuple(filter(None, islice(descending, n))) for n in orders.sizes[::-1])
        strata = tuple(sorted(filter(None, patterns)))
        if not _is_cheap(strata):
            continue
        cumulative = _cumulative(strata)
        inversions = (len(cumulative) - 1 - orient(scores[rows], alternative)) // 2
        pvalues[rows] = cumulative[inversions.astype(np.intp)]
    return np.minimum(2 * pvalues, 1) if alternative == "two-sided" else pvalues


def _is_cheap(strata: tuple[tuple[int, ...], ...]) -> bool:
    """Tell whether the distribution is quick to find: for short series, or nearly all tied."""
    count = sum(map(sum, strata))
    others = count - sum(sizes[0] for sizes in strata)
    untied_pairs = sum(sum(sizes) ** 2 - sum(size**2 for size in sizes) for sizes in strata) // 2
    cost = untied_pairs * (others if len(strata) == 1 else untied_pairs // 8)
    return count <= capacity.EXACT_VALUES.most or (
        cost <= thresholds.EXACT_MANN and others <= _FLOAT_TIES
    )


def _tie_sizes(series: Array) -> Array:
    """Return the sizes of each row's ties, ascending, and padded with zeros in front."""
    ordered = np.sort(series, axis=1)
    if (ordered[:, 1:] > ordered[:, :-1]).all() and series.shape[1] > 1:
        return np.ones(series.shape, np.intp)
    start, stop = tie_runs(ordered)
    leads = (start == np.arange(series.shape[1])) & ~np.isnan(ordered)
    return np.sort((stop - start) * leads, axis=1)


@lru_cache(maxsize=32)
def _cumulative(strata: tuple[tuple[int, ...], ...]) -> Array:
    """Return the chance of at most 0, 1, 2, ... inversions, given each stratum's tie sizes."""
    weights = _weights(strata[0])
    for tie_sizes in strata[1:]:
        stratum = _weights(tie_sizes)
        weights = np.convolve(weights, stratum / stratum.sum())
    cumulative = np.cumsum(weights)
    return np.asarray(cumulative / cumulative[-1])


@lru_cache(maxsize=64)
def _weights(tie_sizes: tuple[int, ...]) -> Array:
    """The relative frequencies of 0, 1, 2, ... inversions, for tie groups of descending size.

    The generating function is a q-multinomial. Each added value multiplies it by
    (1 - q^total) / (1 - q^copy). Subtraction ruins the upper half, so that is a mirror image.
    """
    total = tie_sizes[0]
    whole = max(tie_sizes[1:], default=0) > _FLOAT_TIES
    weights = np.array([1], object) if whole else np.array([_SCALE])
    for size in tie_sizes[1:]:
        for copy in range(1, size + 1):
            total += 1
            length = len(weights) + total - copy
            half = (length + 1) // 2
            lower = np.zeros(-(-half // copy) * copy, weights.dtype)
            lower[: min(half, len(weights))] = weights[:half]
            lower[total:] -= lower[:-total].copy()
            lower = lower.reshape(-1, copy).cumsum(axis=0).ravel()[:half]
            lower *= 1 if whole else copy / total
            weights = np.concatenate([lower, lower[: length - half][::-1]])
    return np.asarray(weights * int(_SCALE) / weights.sum(), float) if whole else weights


def _products(signs: Array, encoded: Array) -> Array:
    """Multiply (unit, variable, pair) by (pair, order), as one matrix product."""
    return np.asarray(signs.reshape(-1, len(encoded)) @ encoded).reshape(*signs.shape[:2], -1)
