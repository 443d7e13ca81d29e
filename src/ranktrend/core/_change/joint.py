"""One test of change over all of a subject's visits or conditions."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._batches import buckets, run, true_positions
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Options
from .._ranks import renumber
from .._results import ChangeResult, Columns, store
from .._trend.orders import TimeOrders
from .flips import cluster_means, flip_test
from .signed_ranks import differences_of, signed_ranks

# With more levels, each is compared with so many that are evenly spread among them.
_MOST_OTHERS = 40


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
        """With codes below the number of subjects."""
        return None if self.cluster is None else renumber(self.cluster)


def change_over_levels(study: Repeated, options: Options) -> ChangeResult:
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


def _signed_rank_sums(chunk: Repeated, held: Array) -> Array:
    """(unit, level, subject): the sum of the signed ranks of a level's differences from the others.

    Each two levels are ranked on their own, so it does no harm that some spread more.
    """
    (n_units, n_subjects, n_levels), units = chunk.values.shape, np.arange(len(held))
    by_level, scores = chunk.values.swap(), np.zeros((n_units, n_levels, n_subjects), np.int64)
    count, places = held.sum(axis=1), np.argsort(~held, axis=1, kind="stable")
    for step in range(min(count.max(), _MOST_OTHERS)):
        place = step * np.maximum(count - 1, 0) // np.clip(count - 1, 1, _MOST_OTHERS - 1)
        other = by_level[units, places[units, np.minimum(place, n_levels - 1)]][:, None]
        ends = [
            np.stack(np.broadcast_arrays(*end), axis=3)
            for end in ((other.low, by_level.low), (other.high, by_level.high))
        ]
        both = Measurements(
            ends[0],
            None if by_level.upper is None else ends[1],
            precision=by_level.precision,
            is_log=by_level.is_log,
        )
        has_both = np.asarray(both.present.all(axis=3, keepdims=True))
        both = both.where(has_both).reshape(-1, n_subjects, 2)
        scores += (
            signed_ranks(differences_of(both)).reshape(scores.shape) * (step < count)[:, None, None]
        )
    return scores


def _mann_scores(chunk: Repeated) -> Array:
    """(unit, 1, subject), each over its number of values plus one."""
    n_units, _, n_levels = chunk.values.shape
    mann = TimeOrders((n_levels,)).mann(chunk.values.reshape(-1, n_levels))
    return np.asarray((mann.score / (mann.n_times + 1)).reshape(n_units, 1, -1))
