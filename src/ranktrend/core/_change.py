"""Change within subjects who were measured at several levels.

Two levels are compared by Wilcoxon's (1945) signed-rank test. Their shift is the estimate of Hodges
and Lehmann (1963): the median of the Walsh averages, which are the means of every two differences.
Its confidence interval inverts the test. Many levels are tested at once by sums of signed ranks, or
for a trend by Mann's (1945) score. All p-values come from flipping signs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ._batches import TILE, buckets, run, slices, true_positions
from ._bisection import largest_amount
from ._groups.design import pairs_as_units
from ._groups.intervals import Critical, critical_values, normal_quantile, two_sided
from ._groups.jackknife import cluster_weights
from ._groups.shifts import shift_columns
from ._measurements import Array, Measurements
from ._notes import Note, flag
from ._options import Options
from ._pvalues import thresholds
from ._pvalues.corrections import adjust_pvalues
from ._ranks import count_distinct, order_counts, renumber, tie_runs, unsort
from ._results import ChangePairsResult, ChangeResult, Columns, store
from ._sign_flips import cluster_means, flip_test, lower_tails
from ._trend.orders import TimeOrders

# With more levels than this, each is compared with this many, evenly spread among them.
_MOST_OTHERS = 40
# Up to so many subjects, sorting all Walsh averages is faster than a search among them.
_MOST_LISTED = 1000
# A z this close to a critical value counts as equal to it.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Repeated:
    """Subjects that were measured at several levels: visits, or conditions."""

    values: Measurements  # (unit, subject, level)
    levels: Array  # (unit, level) codes, ascending
    cluster: Array | None  # (unit, subject)

    @property
    def batch(self) -> tuple[int, ...]:
        return self.values.shape[:1]

    @property
    def cost(self) -> int:
        return math.prod(self.values.shape[1:])

    @property
    def clusters(self) -> Array | None:
        """The clusters, renumbered with codes below the number of subjects."""
        return None if self.cluster is None else renumber(self.cluster)


def change_over_levels(study: Repeated, options: Options) -> ChangeResult:
    """Test for any change between the levels, or for one that follows their order."""

    def fill(columns: Columns, chunk: Repeated) -> None:
        count = chunk.values.present.sum(axis=2)
        counted = count > 1
        held = np.any(chunk.values.present & counted[:, :, None], axis=1)
        columns["note"][:] = Note.TOO_FEW_LEVELS
        for place, test in enumerate(options.tests if held.any() else []):
            scores = _mann_scores(chunk) if test == "ordered" else _signed_rank_sums(chunk, held)
            scores = cluster_means(scores, counted, chunk.clusters)
            for n_levels, units in buckets(held.sum(axis=1)):
                if n_levels:
                    terms = [[0]] if test == "ordered" else true_positions(held[units])
                    own = scores[units[:, None], terms]
                    if test == "squares" and n_levels == 2:
                        # This is Wilcoxon's test, and gets the p-value of change_pairwise.
                        found = flip_test(own[:, 1:], options, directed=True)
                        found["statistic"] **= 2
                    else:
                        found = flip_test(1.0 * own, options, directed=test == "ordered")
                    store(columns, (units, place), found)
        columns["n_subjects"][:] = counted.sum(axis=1, keepdims=True)
        columns["n_levels"][:] = held.sum(axis=1, keepdims=True)
        columns["note"] |= flag(Note.UNPAIRED_LEFT_OUT, np.any(count == 1, axis=1))[:, None]

    return run(ChangeResult, study, options.axis_of_tests, fill, study.cost)


def change_between_pairs(study: Repeated, pairs: Array, options: Options) -> ChangePairsResult:
    """Compare the levels a and b of each row of `pairs`, with Holm's (1979) adjustment."""

    def fill(columns: Columns, chunk: Repeated) -> None:
        (n_units, n_subjects, n_levels), clusters = chunk.values.shape, chunk.clusters
        by_level = chunk.values.swap()
        for some, flat in pairs_as_units(columns, pairs, 2 * n_units * (n_subjects + n_levels)):
            units = np.arange(n_units).repeat(len(some))
            matches = chunk.levels[units, None] == np.tile(some, (n_units, 1))[:, :, None]
            both = by_level[units[:, None], matches.argmax(axis=2)]
            both = both.where(matches.any(axis=2, keepdims=True)).map(
                lambda end: end.swapaxes(1, 2)
            )
            store(
                flat,
                ...,
                _compare_two_levels(both, None if clusters is None else clusters[units], options),
            )
        columns["note"][:, pairs[:, 0] == pairs[:, 1]] = Note.TOO_FEW_LEVELS
        columns["pvalue_fwer"][:] = adjust_pvalues(columns["pvalue"], "holm")

    return run(ChangePairsResult, study, (len(pairs),), fill, study.cost)


def _signed_rank_sums(chunk: Repeated, held: Array) -> Array:
    """Sum the signed ranks of each level's differences from the others, (unit, level, subject).

    Each two levels are ranked on their own, so it does no harm that some spread more. `held` says
    which levels of each unit have values.
    """
    n_units, n_subjects, n_levels = chunk.values.shape
    units, by_level = np.arange(n_units), chunk.values.swap()
    scores = np.zeros(by_level.shape, np.int64)
    count, places = held.sum(axis=1), np.argsort(~held, axis=1, kind="stable")
    for step in range(min(count.max(), _MOST_OTHERS)):
        place = step * np.maximum(count - 1, 0) // np.clip(count - 1, 1, _MOST_OTHERS - 1)
        other = places[units, np.minimum(place, n_levels - 1), None]
        pairs = np.stack(np.broadcast_arrays(other, np.arange(n_levels)), axis=2)
        both = by_level[units[:, None, None], pairs].swap().reshape(-1, n_subjects, 2)
        both = both.where(np.asarray(both.present.all(axis=2, keepdims=True)))
        ranks = _signed_ranks(_differences(both)).reshape(scores.shape)
        scores += ranks * (step < count)[:, None, None]
    return scores


def _mann_scores(chunk: Repeated) -> Array:
    """Each subject's Mann score, divided by its number of values plus one, (unit, 1, subject)."""
    n_units, _, n_levels = chunk.values.shape
    mann = TimeOrders((n_levels,)).mann(chunk.values.reshape(-1, n_levels))
    return np.asarray((mann.score / (mann.n_times + 1)).reshape(n_units, 1, -1))


def _compare_two_levels(both: Measurements, cluster: Array | None, options: Options) -> Columns:
    """The signed-rank test, the effect and the shift of values (unit, subject, 2)."""
    paired, lone = (both.present.sum(axis=2) == count for count in (2, 1))
    both = both.where(paired[:, :, None])
    a, b, censored = both[:, :, 0], both[:, :, 1], np.asarray(both.censored.any(axis=(1, 2)))
    differences = _differences(both)
    scores = _signed_ranks(differences)
    found = flip_test(cluster_means(scores[:, None], paired, cluster), options, directed=True)
    weight, signs = cluster_weights(paired, cluster), 1.0 * (b.low > a.high) - (b.high < a.low)
    # A running sum, unlike `sum`, rounds alike however many absent subjects pad the row.
    net, total = np.cumsum([weight * signs, weight], axis=2)[:, :, -1]
    found["effect"] = 0.5 + net / (2 * total)
    counted = {"n_subjects": paired, "n_higher": signs > 0, "n_lower": signs < 0}
    found |= {name: subjects.sum(axis=1) for name, subjects in counted.items()}

    # Two logarithms of 0 have no difference.
    no_ratio = (a.high == -np.inf) & (b.high == -np.inf)
    differences, usable = np.where(no_ratio, np.nan, differences), paired & ~no_ratio
    count = usable.sum(axis=1) if cluster is None else count_distinct(cluster, usable)
    pvalue = two_sided(found["pvalue"], found["statistic"], options.alternative)
    critical = _critical_values(found["statistic"], pvalue, count, options)
    if cluster is None and differences.shape[1] <= _MOST_LISTED:
        amounts = _select_walsh_averages(differences, critical)
    else:
        amounts = _search_walsh_averages(differences, cluster, critical)
    amounts = np.where(usable.any(axis=1) & ~censored, amounts, np.nan)
    shift = shift_columns(amounts, critical.side, both.rounding_error((1, 2))[..., 1])
    note = found["note"] | shift["note"] | flag(Note.CENSORED_NO_SHIFT, censored)
    note |= flag(Note.ZERO_HAS_NO_RATIO, no_ratio.any(axis=1) & both.is_log)
    note = np.where(paired.any(axis=1), note, np.int64(Note.TOO_FEW_LEVELS))
    return found | shift | {"note": note | flag(Note.UNPAIRED_LEFT_OUT, lone.any(axis=1))}


def _select_walsh_averages(differences: Array, critical: Critical) -> Array:
    """The four amounts of `_search_walsh_averages`, read off the sorted averages.

    Without clusters, the sum of the signed ranks is the number of Walsh averages above an amount
    less the number below it, and its variance is the same for all amounts between two averages.
    """
    ranks = _signed_ranks(differences + _reach(differences)[:, None]) / 2
    deviation = np.sqrt(np.square(ranks).sum(axis=1))
    balanced = np.zeros(len(differences))
    z = np.array([balanced, balanced, critical.low, critical.high]) + _ROUNDING
    first, second = np.triu_indices(differences.shape[1])
    amounts, outwards = np.empty(z.shape), np.array([[-1], [1], [-1], [1]])
    for rows in slices(len(differences), len(first), TILE):
        halves = differences[rows] / 2
        averages = halves.take(first, axis=1) + halves.take(second, axis=1)
        averages.sort(axis=1)
        count = np.count_nonzero(~np.isnan(averages), axis=1)
        passed = np.floor((count + z[:, rows] * deviation[rows]) / 2)
        is_bounded = passed < count
        place = np.where(outwards > 0, passed, count - 1 - passed)
        found = averages[np.arange(len(count)), np.where(is_bounded, place, 0).astype(np.intp)]
        amounts[:, rows] = np.where(is_bounded, found, outwards * np.inf)
    # The confidence interval holds 0 just when the test does not reject.
    side, (low, high) = critical.side, amounts[2:]
    low[((side <= 0) & (low > 0)) | ((side > 0) & (low < 0))] = 0
    high[((side >= 0) & (high < 0)) | ((side < 0) & (high > 0))] = 0
    return amounts


def _search_walsh_averages(differences: Array, cluster: Array | None, critical: Critical) -> Array:
    """The range of the Hodges-Lehmann estimate and its confidence limits, (4, unit), by bisection.

    These are the least and the greatest amount that balance the signed ranks when taken from the
    differences, and the least and the greatest that leave the test unrejected.
    """
    paired, reach = ~np.isnan(differences), _reach(differences)
    finite = np.where(np.isinf(differences), np.nan, differences)

    def probe(sign: int, least_z: Array, amount: Array) -> tuple[Array, Array, Array]:
        moved = sign * differences - amount[:, None]
        scores = cluster_means(_signed_ranks(moved)[:, None], paired, cluster)[:, 0]
        z = scores.sum(axis=1) / np.sqrt(np.square(scores, dtype=float).sum(axis=1))
        # Only neighbours in size can be the next to change places.
        ordered = np.take_along_axis(sign * finite, np.argsort(np.abs(moved), axis=1), axis=1)
        turns = np.hstack([ordered, (ordered[:, 1:] + ordered[:, :-1]) / 2])
        previous = np.where(turns <= amount[:, None], turns, -np.inf).max(axis=1)
        following = np.where(turns >= amount[:, None], turns, np.inf).min(axis=1)
        return ~(z < least_z - _ROUNDING), previous, following

    balanced = np.zeros(len(reach))
    return np.array(
        [
            -largest_amount(partial(probe, -1, balanced), reach),
            largest_amount(partial(probe, 1, balanced), reach),
            -largest_amount(partial(probe, -1, -critical.low), reach, -critical.side),
            largest_amount(partial(probe, 1, -critical.high), reach, critical.side),
        ]
    )


def _reach(differences: Array) -> Array:
    """For each unit, a positive amount beyond all its finite differences."""
    largest = np.where(np.isfinite(differences), np.abs(differences), 0).max(axis=1)
    return np.where(largest > 0, 2 * largest, 1)


def _critical_values(z: Array, pvalue: Array, count: Array, options: Options) -> Critical:
    """The critical values of untied ranks, unless the p-value shows that they do not apply."""
    usual = _untied_critical_z(count, options)
    implied = critical_values(z, pvalue, options.confidence_level, usual)
    differs = (np.abs(z) > usual + _ROUNDING) != (np.abs(implied.side) == 1)
    return Critical(
        np.where(differs, implied.low, usual), np.where(differs, implied.high, usual), implied.side
    )


def _untied_critical_z(count: Array, options: Options) -> Array:
    """The largest z that is not significant, for `count` ranks without ties."""
    critical = np.full(len(count), normal_quantile(options.confidence_level))
    most = {"asymptotic": 0, "exact": np.inf}.get(options.method, thresholds.EXACT_VALUES)
    for n, units in buckets(count):
        if 0 < n <= most:
            ranks = np.arange(1, n + 1)
            two_tails = 2 * lower_tails(tuple(ranks.tolist()))
            least = np.argmax(two_tails >= 1 - options.confidence_level)
            z = (ranks.sum() - 2 * least) / np.sqrt(np.square(ranks).sum())
            critical[units] = z if least else np.inf
    return critical


def _differences(both: Measurements) -> Array:
    """Subtract level a from level b in values (row, subject, 2).

    Censored values differ by the least that they can. Differences whose sizes only rounding tells
    apart are made equal, so that they tie.
    """
    a, b = both[:, :, 0], both[:, :, 1]
    differences = np.select([b.low > a.high, b.high < a.low], [b.low - a.high, b.high - a.low], 0)
    differences = np.where(a.present & b.present, differences, np.nan)
    order = np.argsort(np.abs(differences), axis=1)
    sizes, errors = (
        np.take_along_axis(part, order, axis=1)
        for part in (np.abs(differences), both.rounding_error((1, 2)).sum(axis=2))
    )
    # Values that differ at all keep a difference that is not 0.
    starts = ~(np.diff(sizes, axis=1) <= errors[:, 1:] + errors[:, :-1]) | (sizes[:, :-1] == 0)
    first = tie_runs(np.cumsum(np.insert(starts, 0, True, axis=1), axis=1))[0]
    return np.asarray(np.sign(differences) * unsort(np.take_along_axis(sizes, first, 1), order))


def _signed_ranks(differences: Array) -> Array:
    """Twice the midranks of the absolute differences, with their signs. Zeros are dropped."""
    sizes = Measurements(np.abs(differences)).where(differences != 0)
    below, above = order_counts(sizes)
    ranks = sizes.present.sum(axis=1, keepdims=True) + 1 + below - above
    return np.asarray(ranks * (1 * (differences > 0) - (differences < 0)))
