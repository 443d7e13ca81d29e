"""Wilcoxon's (1945) signed-rank test of two levels, and the shift that goes with it."""

from functools import partial

import numpy as np

from .._batches import buckets, run
from .._bisection import largest_amount
from .._groups.intervals import Critical, critical_values, normal_quantile, shift_columns, two_sided
from .._groups.jackknife import cluster_weights
from .._groups.pairs import each_pair
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Options
from .._pvalues import thresholds
from .._pvalues.corrections import adjust_pvalues
from .._ranks import count_distinct
from .._results import ChangePairsResult, Columns, store
from .flips import cluster_means, flip_test, lower_tails
from .joint import Repeated
from .signed_ranks import differences_of, signed_ranks


def change_between_pairs(study: Repeated, pairs: Array, options: Options) -> ChangePairsResult:
    """For the levels a and b of each row of `pairs`, with Holm's adjustment."""

    def fill(columns: Columns, chunk: Repeated) -> None:
        for a, b, pair in each_pair(columns, pairs):
            has = chunk.levels[:, None] == np.array([[a], [b]])
            places = has.argmax(axis=2)[:, None]
            both = chunk.values.map(partial(np.take_along_axis, indices=places, axis=2))
            found = _compare(both.where(has.any(axis=2)[:, None]), chunk.clusters, options)
            store(pair, ..., found)
        columns["note"][:, pairs[:, 0] == pairs[:, 1]] = Note.TOO_FEW_LEVELS
        columns["pvalue_fwer"][:] = adjust_pvalues(columns["pvalue"], "holm")

    return run(ChangePairsResult, study, (len(pairs),), fill, study.cost)


def _compare(both: Measurements, cluster: Array | None, options: Options) -> Columns:
    """Of values (unit, subject, 2)."""
    paired, lone = (both.present.sum(axis=2) == count for count in (2, 1))
    both = both.where(paired[:, :, None])
    a, b, censored = both[:, :, 0], both[:, :, 1], np.asarray(both.censored.any(axis=(1, 2)))
    differences = differences_of(both)
    scores = signed_ranks(differences)
    found = flip_test(cluster_means(scores[:, None], paired, cluster), options, directed=True)
    weight, signs = cluster_weights(paired, cluster), 1.0 * (b.low > a.high) - (b.high < a.low)
    found["effect"] = 0.5 + (weight * signs).cumsum(axis=1)[:, -1] / (
        2 * weight.cumsum(axis=1)[:, -1]
    )
    counted = {"n_subjects": paired, "n_higher": signs > 0, "n_lower": signs < 0}
    found |= {name: subjects.sum(axis=1) for name, subjects in counted.items()}

    # Two logarithms of 0 have no difference.
    no_ratio = (a.high == -np.inf) & (b.high == -np.inf)
    differences, usable = np.where(no_ratio, np.nan, differences), paired & ~no_ratio
    count = usable.sum(axis=1) if cluster is None else count_distinct(cluster, usable)
    pvalue = two_sided(found["pvalue"], found["statistic"], options.alternative)
    critical = _critical(found["statistic"], pvalue, count, options)
    amounts = np.where(
        usable.any(axis=1) & ~censored, _search(differences, cluster, critical), np.nan
    )
    shift = shift_columns(amounts, critical.side, both.rounding_error((1, 2))[..., 1])
    note = found["note"] | shift["note"] | flag(Note.CENSORED_NO_SHIFT, censored)
    note |= flag(Note.ZERO_HAS_NO_RATIO, no_ratio.any(axis=1) & both.is_log)
    note = np.where(paired.any(axis=1), note, np.int64(Note.TOO_FEW_LEVELS))
    return found | shift | {"note": note | flag(Note.UNPAIRED_LEFT_OUT, lone.any(axis=1))}


def _search(differences: Array, cluster: Array | None, critical: Critical) -> Array:
    """The least and the greatest amount that balance the signed ranks, and those that leave their
    test unrejected, (4, unit). Each is a Walsh average."""
    paired = ~np.isnan(differences)
    finite = np.where(np.isinf(differences), np.nan, differences)
    reach = np.nan_to_num(2 * np.fmax.reduce(np.abs(finite), axis=1))

    def probe(sign: int, least_z: Array, amount: Array) -> tuple[Array, Array, Array]:
        moved = sign * differences - amount[:, None]
        scores = cluster_means(signed_ranks(moved)[:, None], paired, cluster)[:, 0]
        z = scores.sum(axis=1) / np.sqrt(np.square(scores, dtype=float).sum(axis=1))
        # Only neighbours in size can be the next to change places.
        ordered = np.take_along_axis(sign * finite, np.argsort(np.abs(moved), axis=1), axis=1)
        turns = np.hstack([ordered, (ordered[:, 1:] + ordered[:, :-1]) / 2])
        previous = np.where(turns <= amount[:, None], turns, -np.inf).max(axis=1)
        following = np.where(turns >= amount[:, None], turns, np.inf).min(axis=1)
        return ~(z < least_z - 1e-9), previous, following

    reach, level = np.where(reach > 0, reach, 1), np.zeros(len(reach))
    return np.array(
        [
            -largest_amount(partial(probe, -1, level), reach),
            largest_amount(partial(probe, 1, level), reach),
            -largest_amount(partial(probe, -1, -critical.low), reach, -critical.side),
            largest_amount(partial(probe, 1, -critical.high), reach, critical.side),
        ]
    )


def _critical(z: Array, pvalue: Array, count: Array, options: Options) -> Critical:
    """The exact critical value without ties, unless the p-value shows that it is another."""
    usual = _critical_z(count, options)
    implied = critical_values(z, pvalue, options.confidence_level, usual)
    differs = (np.abs(z) > usual + 1e-9) != (np.abs(implied.side) == 1)
    return Critical(
        np.where(differs, implied.low, usual), np.where(differs, implied.high, usual), implied.side
    )


def _critical_z(count: Array, options: Options) -> Array:
    """The largest z that is not significant, for so many ranks without ties."""
    critical = np.full(len(count), normal_quantile(options.confidence_level))
    for n, units in buckets(count):
        if (
            n
            and options.method != "asymptotic"
            and (n <= thresholds.EXACT_VALUES or options.method == "exact")
        ):
            ranks = np.arange(1, n + 1)
            least = np.argmax(
                2 * lower_tails(tuple(ranks.tolist())) >= 1 - options.confidence_level
            )
            z = (ranks.sum() - 2 * least) / np.sqrt(np.square(ranks).sum())
            critical[units] = z if least else np.inf
    return critical
