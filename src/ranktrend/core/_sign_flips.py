"""The permutation test of no change, in which each subject or cluster could have either sign.

The large-sample p-value is normal for one sum of scores. For a sum of squared sums it is a scaled
chi-square, with the degrees of freedom that match its mean and variance.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np
import scipy

from . import _capacity as capacity
from ._batches import buckets, slices
from ._measurements import Array
from ._notes import Method, Note
from ._options import Options, normal_pvalue, orient
from ._pvalues import thresholds
from ._pvalues.choice import Evidence, Rearranged, find_pvalues
from ._pvalues.schemes import UNCOUNTABLE, Arrangements, Listing, Scheme
from ._ranks import sums_by_label, totals_within
from ._results import Columns, store

# With this many signs to flip, the two-sided p-value can be as small as 1 / 64.
_ENOUGH_SIGNS = 7


def flip_test(scores: Array, options: Options, *, directed: bool) -> Columns:
    """Test scores (unit, term, subject), and return a column (unit,) for each result.

    A `directed` test has one term, and its statistic is a z. Other tests sum the squares of all
    terms.
    """
    columns = {name: np.full(len(scores), np.nan) for name in ("statistic", "pvalue")}
    columns["pvalue_asymptotic"] = columns["pvalue"].copy()
    columns["pvalue_method"] = np.zeros(len(scores), np.int8)
    columns["note"] = np.full(len(scores), Note.NO_VARIATION, np.int64)
    # Subjects go in an order that their labels do not affect, and those without change go first.
    keys = np.round(np.abs(scores) if directed else scores, 9)
    order = np.lexsort((*keys.swapaxes(0, 1), scores.any(axis=1)), axis=1)
    scores = np.take_along_axis(scores, order[:, None], axis=2)
    for size, units in buckets(np.count_nonzero(scores.any(axis=1), axis=1)):
        if size:
            store(columns, units, _test_nonzero(scores[units, :, -size:], options, directed))
    return columns


def cluster_means(scores: Array, counted: Array, cluster: Array | None) -> Array:
    """Average scores (unit, term, subject) over the `counted` subjects of each cluster."""
    if cluster is None:
        return scores
    size = np.maximum(totals_within(counted, cluster), 1)
    means = sums_by_label(scores / size[:, None], cluster[:, None], cluster.shape[1])
    # What rounding leaves of scores that cancel must not count as a change.
    return np.where(np.abs(means) > 1e-9, means, 0)


def _test_nonzero(scores: Array, options: Options, directed: bool) -> Columns:
    """Test units in which every subject has a score other than 0."""
    scheme, alternative = Flips(scores.shape[2]), options.alternative if directed else None
    scaled = scores / np.sqrt(np.square(scores).sum(axis=(1, 2), keepdims=True))
    if directed:
        statistic = scores.sum(axis=2) / np.sqrt(np.square(scores).sum(axis=2))
        observed = orient(statistic, options.alternative)
        asymptotic, scaled = normal_pvalue(statistic, options.alternative), np.abs(scaled)
    else:
        statistic = observed = np.square(scaled.sum(axis=2)).sum(axis=1, keepdims=True)
        wide = scaled if scaled.shape[1] <= scheme.size else scaled.swapaxes(1, 2)
        dof = 1 / np.square(wide @ wide.swapaxes(1, 2)).sum(axis=(1, 2))[:, None]
        asymptotic = scipy.special.chdtrc(dof, dof * statistic)

    def is_accurate() -> Array:
        smooth = directed & ~thresholds.is_coarse(np.abs(scores[:, 0]))
        needed = np.where(smooth, thresholds.TREND_SIZE, thresholds.COARSE_GROUP_SIZE)
        large = thresholds.effective_size(np.linalg.norm(scaled, axis=1, keepdims=True)) >= needed
        return np.asarray(large & (scheme.size > thresholds.EXACT_VALUES))[:, None]

    evidence = Evidence(
        asymptotic,
        is_accurate,
        lambda units: [Rearranged(units, _Flipped(scaled[units], alternative), observed[units])],
        sparse=np.full(len(scores), scheme.size < _ENOUGH_SIGNS),
    )
    if scores.dtype.kind == "i" and options.enumerates(scheme.size <= thresholds.EXACT_VALUES):
        capacity.EXACT_VALUES.check(scheme.size)
        evidence = replace(
            evidence, closed_form=partial(_exact_pvalues, scores[:, 0], options.alternative)
        )
    found = find_pvalues(evidence, scheme, options).columns | {"statistic": statistic}
    return {name: column[:, 0] for name, column in found.items()}


def _exact_pvalues(scores: Array, alternative: str, _: Array) -> Array:
    """Exact p-values for whole-number scores (unit, subject) in ascending order of size."""
    total, pvalues = orient(scores.sum(axis=1), alternative), np.empty((len(scores), 1))
    for sizes, units in buckets(np.abs(scores)):
        step = np.gcd.reduce(sizes)
        negative = (sizes.sum() - total[units]) // (2 * step)
        pvalues[units, 0] = lower_tails(tuple((sizes // step).tolist()))[negative]
    return np.minimum(pvalues * (2 if alternative == "two-sided" else 1), 1)


@lru_cache(maxsize=64)
def lower_tails(sizes: tuple[int, ...]) -> Array:
    """The chances that a random subset of these numbers sums to at most 0, 1, 2 and so on."""
    chances, top = np.zeros(sum(sizes) + 1), 0
    chances[0] = 1
    for size in sizes:
        chances[size : top + size + 1] += chances[: top + 1].copy()
        top += size
        chances[: top + 1] /= 2
    return np.cumsum(chances)


@dataclass(frozen=True)
class Flips(Scheme):
    """An arrangement has a 1 for each position whose sign is flipped."""

    size: int

    @property
    def labels(self) -> Array:
        return np.zeros(self.size, np.intp)

    @property
    def lengths(self) -> Array:
        return np.ones(self.size, np.intp)

    def listings(self) -> list[Listing]:
        return [Listing(2, lambda numbers: numbers[:, None])] * self.size

    @cached_property
    def count(self) -> int:
        return min(1 << min(self.size, 64), UNCOUNTABLE)

    def draw(self, count: int, seed: int) -> Arrangements:
        def chunks(size: int) -> Iterator[Array]:
            source = np.random.SFC64([seed, self.size])
            for rows in slices(count, 1, size):
                words = source.random_raw((rows.stop - rows.start, self.size // 64 + 1))
                yield np.unpackbits(words.astype("<u8").view(np.uint8), axis=1, count=self.size)

        return Arrangements(Method.PERMUTATION, count, chunks)


@dataclass(frozen=True)
class _Flipped:
    """The statistic under flips, for scores (unit, term, subject) whose squares sum to 1.

    Without an `alternative` it is the sum of the terms' squared totals. With one it is the total of
    the only term.
    """

    scores: Array
    alternative: str | None

    @property
    def encoded_size(self) -> int:
        return int(self.scores.shape[2])

    @property
    def unit_size(self) -> int:
        return int(self.scores.shape[1])

    def encode(self, arrangements: Array) -> Array:
        return 1 - 2.0 * arrangements.T

    def statistics(self, encoded: Array, units: slice) -> Array:
        scores = self.scores[units]
        totals = (scores.reshape(-1, len(encoded)) @ encoded).reshape(*scores.shape[:2], -1)
        if self.alternative is None:
            return np.asarray(np.square(totals).sum(axis=1, keepdims=True))
        return orient(totals, self.alternative)
