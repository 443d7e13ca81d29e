"""From values to curves of rank scores, one for each subject or cluster.

`score_curves` takes `Outcomes` (the values) through `Placed` (their ranks, with any predictions)
and `Scored` (their scores, adjusted for covariates) to `Curves` (what the statistics permute).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .. import _capacity as capacity
from .._batches import buckets, short_hash, uniform
from .._linear import coefficients, residuals
from .._measurements import Array, Measurements
from .._options import Options
from .._ranks import (
    count_distinct,
    number_runs,
    order_counts,
    sums_by_label,
    totals_within,
    unsort,
    with_middle_axis,
)
from .assignments import GroupAssignments
from .design import Design
from .log_rank import LogRank, refuse_left_censoring
from .prediction import Missing, Prediction, in_order
from .ranking import Points, Ranked, centred_scores, rank_subjects, read_scores


class Outcomes(NamedTuple):
    """The values (unit, time, subject) that are compared, after the dropout rules."""

    design: Design
    # As measured or carried forward, and 0 where `beyond` gives the rank.
    values: Measurements
    # How far dropout='highest' ranks each above all values, or 'lowest' below them if negative.
    beyond: Array | None = None
    # The values that dropout='predict' asks for.
    missing: Missing | None = None


class Placed(NamedTuple):
    """The ranks of the values that were seen, and the `points` that add the predicted ones."""

    ranked: Ranked
    # (unit, time, subject): who has a value, seen or predicted.
    present: Array
    points: Points
    prediction: Prediction | None = None
    # The values of the points, if some are predicted.
    values: Measurements | None = None


@dataclass(frozen=True)
class Scored:
    """The scores (unit, time, subject) of some units, and each subject's influence on them."""

    placed: Placed
    # Each point's score, and how steeply the score rises with the rank.
    of_points: Array
    slopes: Array

    @cached_property
    def plain(self) -> Array:
        """Each subject's score before any adjustment for covariates."""
        return self.placed.points.means(self.of_points)

    @property
    def are_ranks(self) -> Array:
        """Where (unit, time) the scores follow from one order of all subjects."""
        return np.ones(self.slopes.shape[:2], bool)

    @cached_property
    def adjusted(self) -> Array:
        """The residuals of the scores from least squares on the covariates' Wilcoxon scores."""
        if self.placed.ranked.design.covariates is None:
            return self.plain
        return residuals(self.plain, self._covariates[0])

    @cached_property
    def _covariates(self) -> tuple[Array, Points, Array]:
        """The covariates' Wilcoxon scores, their ranks, and what one rank adds to a score.

        The scores are (unit, time, covariate, subject), and 0 where the value or covariate is
        missing.
        """
        ranked, present = self.placed.ranked, self.placed.present
        assert ranked.design.covariates is not None
        present = present[:, :1] if present.all() else present
        known = Measurements(ranked.design.covariates.swapaxes(1, 2)[:, None])
        known, strata = known.where(present[:, :, None]), with_middle_axis(ranked.strata)
        (below, above), size = order_counts(known, strata), totals_within(known.present, strata) + 1
        return (below - above) / (2 * size), Points(below, known.present, strata), 1 / size

    def signs(self, weight: Array) -> Array:
        return self.placed.points.signs(weight)

    def influence(self, weight: Array) -> tuple[Array, Array]:
        """Each subject's influence on the weighted sum of the scores at each time, in two parts.

        The direct part comes from its own score and from moving the others' ranks. The second part
        comes from its effect on the regressions that predict missing values.
        """
        _, present, points, prediction, _ = self.placed
        weight = weight * present
        of_points = points.of_owners(weight)
        moves = self.signs(of_points * self.slopes) / 2
        direct, refit = weight * self.plain - points.means(moves), np.zeros(present.shape)
        if prediction is not None:
            refit = prediction.refit(points.derivatives(of_points * self.of_points - moves))
        if self.placed.ranked.design.covariates is not None:
            scores, ranks, slopes = self._covariates
            # Complete data have the same weights and the same covariates at every time.
            weight = weight[:, : scores.shape[1], None]
            own = weight * scores - ranks.share * ranks.signs(weight * slopes) / 2
            direct -= (coefficients(self.plain, scores)[..., None] * own).sum(axis=2)
        return direct, refit


@dataclass(frozen=True)
class _WithLogRank(Scored):
    """Scores of which those at the `chosen` (unit, time) are log-rank scores."""

    survival: LogRank
    chosen: Array

    @property
    def are_ranks(self) -> Array:
        return ~self.chosen

    def signs(self, weight: Array) -> Array:
        return np.where(self.chosen[..., None], self.survival.moves(weight), super().signs(weight))


@dataclass(frozen=True)
class Curves:
    """The scores of units that have the same sizes of groups and strata, and equally many times.

    Groups sit in slots by ascending size, so that a p-value does not depend on their labels. A
    cluster counts as one subject.
    """

    units: Array  # (unit,) positions in the chunk
    times: Array  # (unit, time) positions on the input's time axis
    groups: Array  # (unit, slot) group codes
    scheme: GroupAssignments
    slots: Array  # (unit, subject)
    members: Array  # (unit, subject) positions among the ranked subjects, or their clusters
    scores: Array  # (unit, time, subject), centred within strata
    present: Array  # (unit, time, subject)
    scored: Scored
    rows: Array  # (unit,) positions in `scored` and `ranked`

    @property
    def ranked(self) -> Ranked:
        return self.scored.placed.ranked

    @cached_property
    def is_yes_no(self) -> Array:
        """Where (unit, time) each stratum has at most two values. Never true with clusters."""
        below, present = self.ranked.below[self.rows], self.ranked.present[self.rows]
        strata = None if self.ranked.strata is None else self.ranked.strata[self.rows]
        is_low_or_high = (below == 0) | (below == totals_within(present & (below == 0), strata))
        are_two = np.all(is_low_or_high, axis=2) & self.scored.are_ranks[self.rows]
        return np.asarray(are_two & (self.ranked.design.cluster is None))

    def influence(self, weight: Array) -> tuple[Array, Array]:
        """`Scored.influence` for weights (unit, time or 1, curve), with a result for each curve."""
        n_units, _, n = self.ranked.below.shape
        curve, cluster = np.argsort(self.members, axis=1)[:, None], self.ranked.design.cluster
        if cluster is not None:
            curve = np.take_along_axis(curve, cluster[self.rows, None], axis=2)
        spread = np.zeros((n_units, weight.shape[1], n))
        spread[self.rows] = np.take_along_axis(weight, curve, axis=2)
        spread[self.rows] /= totals_within(np.ones(curve.shape), curve)
        direct, refit = (
            sums_by_label(part[self.rows], curve, weight.shape[2])
            for part in self.scored.influence(spread)
        )
        return direct, refit

    def cell_counts(self) -> Array:
        """Count the subjects with a score, by (unit, time, stratum, slot)."""
        n_strata, n_slots = self.scheme.table.shape
        cells = (self.scheme.strata * n_slots + self.slots)[:, None]
        counts = sums_by_label(self.present, cells, n_strata * n_slots)
        return counts.reshape(*counts.shape[:2], n_strata, n_slots)


def score_curves(
    data: Outcomes, options: Options, scoring: Callable[[Placed, Array, Array], Scored] = Scored
) -> Iterator[Curves]:
    """Rank and score the units that have groups to compare."""
    values, design = data.values, data.design
    kinds, kind_of_time = read_scores(options.scores, values.shape[1])
    if "logrank" in kinds:
        refuse_left_censoring(values)
    n_groups = int(count_distinct(design.group, values.any(axis=1)).max(initial=0))
    capacity.GROUPS.check(n_groups)
    if design.strata is not None:
        capacity.STRATIFIED_CELLS.check(values.shape[1] * values.shape[2] * (n_groups - 1))
    for placed in place_subjects(data):
        ranked, points = placed.ranked, placed.points
        chance = None
        if options.ties == "random":
            chance = uniform(ranked.digest, options.rng, ranked.below.shape[1:])
            points = points.with_ties_broken(chance)
        count = totals_within(placed.present, ranked.strata)
        count = count if ranked.strata is None else points.of_owners(count)
        parts = (*points.weight_around(np.ones(())), count)
        scores, slopes = np.empty((2, *points.below.shape))
        build = scoring
        for number, kind in enumerate(kinds):
            chosen = kind_of_time[ranked.times] == number
            if kind == "logrank":
                survival = LogRank.of(_values_of_points(data, placed), placed.points, chance)
                scores[chosen], slopes[chosen] = survival.scores()[chosen], 1
                build = partial(_WithLogRank, survival=survival, chosen=chosen)
            else:
                own = (part[chosen] for part in parts)
                scores[chosen], slopes[chosen] = centred_scores(kind, *own)
        scored = build(placed._replace(points=points), scores, slopes)
        yield from _split_by_scheme(scored, *_cluster_means(scored.adjusted, placed))


def place_subjects(data: Outcomes) -> Iterator[Placed]:
    """Rank the subjects, and predict the missing values among them, for units of one shape."""
    missing = data.missing
    leavers = None if missing is None else np.asarray(missing.cells.any(axis=1))
    for ranked in rank_subjects(in_order(data.values, data.beyond), data.design, leavers):
        if missing is None or not ranked.cells(missing.cells).any():
            yield Placed(
                ranked, ranked.present, Points(ranked.below, ranked.present, ranked.strata)
            )
            continue
        prediction = Prediction(missing, ranked)
        beyond = None if data.beyond is None else ranked.cells(data.beyond)
        points, values = prediction.points(data.values.map(ranked.cells), beyond)
        yield Placed(ranked, ranked.present | prediction.cells, points, prediction, values)


def _values_of_points(data: Outcomes, placed: Placed) -> Measurements:
    """The values, with the leavers that a rule ranks placed beyond them as exact values."""
    values = data.values.map(placed.ranked.cells) if placed.values is None else placed.values
    if data.beyond is None:
        return values
    beyond = placed.points.of_owners(placed.ranked.cells(data.beyond))
    low = in_order(Measurements(values.low), beyond).low
    return Measurements(low, np.where(values.censored & (beyond == 0), values.high, low))


def _cluster_means(scores: Array, placed: Placed) -> tuple[Array, Array, Design]:
    """The clusters' centred mean scores, which of them have any, and their groups and strata."""
    ranked = placed.ranked
    design = Design(ranked.design.group, ranked.design.strata)
    cluster = ranked.design.cluster
    if cluster is None:
        return scores, placed.present, design
    count = int(cluster[0, -1]) + 1
    first = np.diff(cluster, axis=1, prepend=-1) > 0
    design = design.map(lambda part: part[first].reshape(len(part), count))
    sizes = sums_by_label(np.ones(cluster.shape), cluster, count)[:, None]
    means = sums_by_label(scores, cluster[:, None], count) / sizes
    present = sums_by_label(placed.present, cluster[:, None], count) > 0
    return (
        centre(means, np.ones(means.shape, bool), with_middle_axis(design.strata)),
        present,
        design,
    )


def _split_by_scheme(
    scored: Scored, scores: Array, present: Array, design: Design
) -> Iterator[Curves]:
    """Collect units with the same table of strata by groups, which can share permutations."""
    (n_units, n), ranked = design.group.shape, scored.placed.ranked
    # Each unit numbers its own groups, since the units of a batch may share no label.
    order = np.argsort(design.group, axis=1)
    group = unsort(number_runs(np.take_along_axis(design.group, order, axis=1)), order)
    codes = np.zeros((n_units, int(group.max()) + 1), design.group.dtype)
    np.put_along_axis(codes, group, design.group, axis=1)
    strata = np.zeros_like(group) if design.strata is None else design.strata
    n_strata, n_groups = int(strata[0, -1]) + 1, codes.shape[1]
    tables = sums_by_label(np.ones(group.shape), strata * n_groups + group, n_strata * n_groups)
    tables = tables.astype(np.int64).reshape(n_units, n_strata, n_groups)
    members = np.broadcast_to(np.arange(n), group.shape)
    keys = [tables.sum(axis=1)]
    if n_strata > 1:
        # Groups of one size may be spread differently, so their places tell them apart.
        keys.insert(0, sums_by_label(short_hash(members + 1), group, n_groups))
    by_size = np.lexsort(keys, axis=1)
    slots = np.take_along_axis(unsort(np.indices(by_size.shape)[1], by_size), group, axis=1)
    tables = np.take_along_axis(tables, by_size[:, None, :], axis=2)
    if n_strata > 1:
        # Strata in order of their allocation let more units share one scheme.
        order = np.lexsort(np.moveaxis(tables, 2, 0), axis=1)
        tables = np.take_along_axis(tables, order[:, :, None], axis=1)
        place = np.take_along_axis(unsort(np.indices(order.shape)[1], order), strata, axis=1)
        members = np.argsort(place, axis=1, kind="stable")
        slots = np.take_along_axis(slots, members, axis=1)
        scores, present = (np.take_along_axis(a, members[:, None], 2) for a in (scores, present))

    for key, rows in buckets(tables.reshape(n_units, -1)):
        table = key.reshape(n_strata, n_groups)
        unused = int(np.count_nonzero(~table.any(axis=0)))
        chosen = slice(None) if len(rows) == n_units else rows
        yield Curves(
            ranked.units[chosen],
            ranked.times[chosen],
            np.take_along_axis(codes[chosen], by_size[chosen, unused:], axis=1),
            GroupAssignments(table[:, unused:]),
            slots[chosen] - unused,
            members[chosen],
            scores[chosen],
            present[chosen],
            scored,
            rows,
        )


def centre(scores: Array, present: Array, strata: Array | None) -> Array:
    """Centre the present scores within strata. Equal scores become exactly zero."""
    count = np.maximum(totals_within(present, strata), 1)
    centred = (scores - totals_within(scores * present, strata) / count) * present
    return np.asarray(centred * (np.abs(centred) > 1e-12))
