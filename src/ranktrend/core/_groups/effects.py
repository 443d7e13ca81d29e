"""The effect and the shift between two groups of curves, at each time or over all times.

This file arranges the data. The formulas are in `jackknife` for the effect, `intervals` for its
confidence interval, and `shifts` for the shift.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._batches import TILE, slices
from .._measurements import Array, Measurements, no_and_yes, without_residue
from .._notes import Note, flag
from .._ranks import totals_within
from .._results import Columns, store
from .curves import Outcomes, Placed, place_subjects
from .design import Design
from .intervals import Critical, Shares, critical_values, effect_columns, score_test
from .jackknife import Deletions, Effect, Jackknife, Sorted, cluster_weights, estimate
from .ranking import Points
from .shifts import (
    MOST_LISTED_EACH,
    MOST_PAIRS_EACH,
    Differences,
    bound_amounts,
    partners,
    search,
    shift_columns,
    sweep,
)
from .statistics import rescale


class TwoGroups(NamedTuple):
    """The data (unit, time, subject) of group a, with the code 0, and group b, with the code 1."""

    # The effect rests on the order of these.
    outcomes: Outcomes
    # The shift rests on these values. `errors` says how far rounding may have moved each.
    values: Measurements
    errors: Array
    # (unit, 2): the values for no and yes, and NaN unless those are all there is.
    no_and_yes: Array | None = None

    @classmethod
    def of(cls, outcomes: Outcomes) -> TwoGroups:
        values = outcomes.values
        measured = values if outcomes.beyond is None else values.where(outcomes.beyond == 0)
        two_values = np.hstack(no_and_yes(measured.reshape(len(measured), -1)))
        return cls(outcomes, values, values.rounding_error(axis=2), two_values)

    def time_chunks(self) -> Iterator[list[TimeChunk]]:
        """For each set of units that are ranked together, split its times to bound the memory."""
        for placed in place_subjects(self.outcomes):
            _, n_times, n_points = placed.points.below.shape
            parts = slices(n_times, n_points * (1 + placed.ranked.design.n_covariates) ** 2)
            yield [TimeChunk(self, placed, times) for times in parts]


def fill_effects(
    columns: Columns, data: TwoGroups, level: float, by_jackknife: bool = False
) -> None:
    """Add the effect and the shift to columns (unit, time) that hold their p-values and notes."""
    for chunks in data.time_chunks():
        placed = chunks[0].placed
        n_units, n_times, n_points = placed.points.below.shape
        # Few rows at a time keep the listed differences small.
        for times in slices(
            n_times, n_units * n_points * (1 + placed.ranked.design.n_covariates) ** 2, TILE
        ):
            chunk = TimeChunk(data, placed, times)
            jackknife, cells = chunk.jackknife(), chunk.cells
            effect = chunk.effect(jackknife, chunk.signs(jackknife))
            found: Columns = {n: columns[n][cells].ravel() for n in ("pvalue", "pvalue_method")}
            if by_jackknife:
                test = score_test(effect, jackknife.deletions, "two-sided")
                untested = np.isnan(found["pvalue"])
                found = {name: np.where(untested, old, test[name]) for name, old in found.items()}
            found |= effect_columns(effect, found["pvalue"], level)
            shifts = chunk.shifts(jackknife, effect, found["pvalue"], level)
            found |= shifts | {"note": found["note"] | shifts["note"]}
            found = {name: column.reshape(cells[1].shape) for name, column in found.items()}
            store(columns, cells, found | {"note": columns["note"][cells] | found["note"]})


def overall_effects(data: TwoGroups, weights: Array) -> Iterator[tuple[Array, Effect, Deletions]]:
    """Yield units and their effect over all times, with the times weighted as in the test."""
    for chunks in data.time_chunks():
        ranked, present = chunks[0].placed.ranked, chunks[0].placed.present
        in_b = ranked.design.group[:, None] == 1
        both = np.any(present & in_b, axis=2) & np.any(present & ~in_b, axis=2)
        by_time, totals = rescale(weights[ranked.times] * both), np.zeros(())
        for chunk in chunks:
            jackknife, weight = chunk.jackknife(over_all_times=True), by_time[:, chunk.times]
            sums = chunk.sums(jackknife, chunk.signs(jackknife))
            most = jackknife.most * np.sign(weight).reshape(-1, 1)
            terms = np.hstack([sums[:, None], most[:, None], jackknife.covariates])
            terms = terms.reshape(*weight.shape, *terms.shape[1:]) * weight[..., None, None]
            totals = totals + terms.sum(axis=1)
        # The groups' sizes count everybody with a value at any of the times.
        counted = np.asarray(np.any(present & (by_time != 0)[:, :, None], axis=1))
        labels = Design(ranked.design.group, ranked.design.strata, ranked.design.cluster)
        measured = cluster_weights(counted, labels.cluster)
        deletions = Jackknife(measured, labels, np.ones(measured.shape, bool)).deletions
        effect = estimate(totals[:, 0], totals[:, 1], totals[:, 2:], deletions)
        yield ranked.units, effect, deletions


@dataclass(frozen=True)
class TimeChunk:
    """Some times of some ranked units, laid out with one row for each unit and time."""

    data: TwoGroups
    placed: Placed
    times: slice

    @property
    def cells(self) -> tuple[Array, Array]:
        """The indices of the rows in an array (unit, time) of all units."""
        return self.placed.ranked.units[:, None], self.placed.ranked.times[:, self.times]

    def rows(self, array: Array) -> Array:
        """Take the rows from an array (unit, time, subject) of the ranked units."""
        return array[:, self.times].reshape(-1, array.shape[2])

    def _select(self, array: Array) -> Array:
        """Take the rows from an array (unit, time, subject) of all units, in the input's order."""
        units, times = self.cells
        cells = units[..., None], times[..., None], self.placed.ranked.subjects[:, None]
        return np.asarray(array[cells].reshape(times.size, -1))

    @cached_property
    def points(self) -> Points:
        return self.placed.points.rows(self.times)

    def jackknife(self, over_all_times: bool = False) -> Jackknife:
        n_times, present = self.times.stop - self.times.start, self.rows(self.placed.present)
        design = self.placed.ranked.design.map(lambda part: part.repeat(n_times, axis=0))
        weight = cluster_weights(present, design.cluster)
        return Jackknife(weight, design, present | over_all_times, self.points)

    def refit(self, derivative: Array) -> Array:
        assert self.placed.prediction is not None
        by_time = derivative.reshape(*self.cells[1].shape, -1)
        return self.placed.prediction.refit(by_time, self.times).reshape(derivative.shape)

    def signs(self, jackknife: Jackknife) -> Array:
        """Each point's weighted signs against the other group, by the ranks that the test has."""
        weight, in_b = map(self.points.of_owners, (jackknife.weight, jackknife.in_b))
        against_a, against_b = (self.points.signs(weight * side) for side in (~in_b, in_b))
        return np.where(in_b, against_a, against_b)

    def sums(self, jackknife: Jackknife, signs: Array) -> Array:
        """The jackknife's sums, allowing for each deletion's effect on the predictions."""
        return jackknife.sums(signs, None if self.placed.prediction is None else self.refit)

    def effect(self, jackknife: Jackknife, signs: Array) -> Effect:
        sums = self.sums(jackknife, signs)
        return estimate(sums, jackknife.most, jackknife.covariates, jackknife.deletions)

    def comparisons(self, jackknife: Jackknife) -> Sorted:
        points, beyond = self.points, self._beyond
        weight, in_b = map(points.of_owners, (jackknife.weight, jackknife.in_b))
        beyond = None if beyond is None else points.of_owners(beyond)
        return Sorted(self._values, weight * points.share, in_b, points.strata, beyond)

    @cached_property
    def _values(self) -> Measurements:
        """The values of the points, whether measured or predicted."""
        if self.placed.values is not None:
            return self.placed.values.map(self.rows)
        return self.data.values.map(self._select)

    @cached_property
    def _beyond(self) -> Array | None:
        beyond = self.data.outcomes.beyond
        return None if beyond is None else self._select(beyond)

    def _amounts(self, jackknife: Jackknife, critical: Critical) -> Array:
        """The four amounts of a shift. Each row takes the fastest search that its data allow."""
        n, points = jackknife.weight.shape[1], self.comparisons(jackknife)
        values, has_weight = points.values, points.weight > 0
        special = has_weight & (values.censored | ~np.isfinite(values.low))
        if points.beyond is not None:
            special |= points.beyond != 0
        n_pairs = np.where(special.any(axis=1), np.inf, partners(points).sum(axis=1))
        pairs_each = n_pairs / np.maximum(has_weight.sum(axis=1), 1)
        plain = (pairs_each <= MOST_PAIRS_EACH) & ~has_weight[:, n:].any(axis=1)
        plain &= self.placed.ranked.design.is_plain
        listed, amounts = ~plain & (pairs_each <= MOST_LISTED_EACH), np.empty((4, len(plain)))
        if not (plain | listed).all():
            amounts = search(points, jackknife, critical)
        if listed.any():
            found = Differences(points, self.points.owner, jackknife, listed).search(critical)
            amounts[:, listed] = found[:, listed]
        if plain.any():
            in_b = jackknife.in_b[plain]
            amounts[:, plain] = sweep(values.low[plain, :n], in_b, critical.take(plain))
        return amounts

    def _cost_of_predicting(self, jackknife: Jackknife) -> Array:
        """The factor by which predicting raises the variance of a difference in mean scores.

        Unlike the effect's, this factor is the same however far apart the groups lie.
        """
        prediction, weight, in_b = self.placed.prediction, jackknife.weight, 1 * jackknife.in_b
        assert prediction is not None
        share, scores = weight / totals_within(weight, in_b), self.rows(prediction.mean)
        share = np.nan_to_num(share)
        direct = (2 * in_b - 1) * share * (scores - totals_within(share * scores, in_b))
        total = direct + self.refit((2 * in_b - 1) * share * self.rows(prediction.cells))
        return np.asarray(np.nan_to_num((total**2).sum(axis=1) / (direct**2).sum(axis=1), nan=1))

    def shifts(self, jackknife: Jackknife, effect: Effect, pvalue: Array, level: float) -> Columns:
        """Each row's shift, with a confidence interval that agrees with its two-sided p-value."""
        critical = critical_values(effect.z, pvalue, level)
        if self.placed.prediction is not None:
            # The search does not fit the predictions afresh, so its critical values make up for it.
            fixed = jackknife.effect(self.signs(jackknife))
            cost = self._cost_of_predicting(jackknife)
            factor = np.sqrt(np.fmax(effect.dispersion / fixed.dispersion, cost))
            low, high, side = critical_values(fixed.z / factor, pvalue, level)
            critical = Critical(low * factor, high * factor, side)
        amounts = bound_amounts(
            self._amounts(jackknife, critical), effect, jackknife.deletions, level
        )
        found = shift_columns(amounts, critical.side, self._select(self.data.errors))
        for name in ("shift", "shift_low", "shift_high"):
            found[name] = without_residue(found[name], self._values)
        if self._beyond is not None:
            # A shift has no size if half of a group was ranked by a dropout rule and has no value.
            weight, sides = jackknife.weight, (~jackknife.in_b, jackknife.in_b)
            balance = weight * np.where(self._beyond == 0, 1, -1)
            outweighed = np.any([(balance * side).sum(axis=1) <= 0 for side in sides], axis=0)
            decided = (outweighed | np.isinf(found["shift"])) & self._beyond.any(axis=1)
            found["shift"] = np.where(decided, np.nan, found["shift"])
            found["note"] |= flag(Note.SHIFT_HAS_NO_SIZE, decided)
        return found | self._for_yes_and_no(found, jackknife, effect, pvalue, level)

    def _for_yes_and_no(
        self, found: Columns, jackknife: Jackknife, effect: Effect, pvalue: Array, level: float
    ) -> Columns:
        """Yes/no values shift by the difference of their shares, or by the log of their ratio."""
        if self.data.no_and_yes is None:
            return {}
        units, times = self.cells
        no, yes = np.broadcast_to(self.data.no_and_yes[units], (*times.shape, 2)).reshape(-1, 2).T
        rows = ~np.isnan(yes + effect.value)
        if self._beyond is not None:
            rows &= ~self._beyond.any(axis=1)
        if not rows.any():
            return {}
        shares = _shares(self.points.means(self._values.low == yes[:, None]), jackknife, effect)
        difference = shares.difference(level, pvalue)
        shift = difference * (yes - no)
        if np.isinf(no).any():
            shift = np.where(np.isinf(no), shares.log_ratio(level, pvalue), shift)
        # A group of one has a share, but no variance.
        difference[1:, np.isnan(effect.variance)] = shift[1:, np.isnan(effect.variance)] = np.nan
        columns = dict(zip(("shift", "shift_low", "shift_high"), shift, strict=True))
        columns |= {"effect_low": (1 + difference[1]) / 2, "effect_high": (1 + difference[2]) / 2}
        columns["note"] = flag(Note.NO_INTERVAL, ~np.isfinite(shift[1:]).all(axis=0))
        found = effect_columns(effect, pvalue, level) | found
        return {name: np.where(rows, column, found[name]) for name, column in columns.items()}


def _shares(is_yes: Array, jackknife: Jackknife, effect: Effect) -> Shares:
    """The groups' shares as far apart as the effect says, with sizes that give its variance.

    Without strata, clusters, covariates or predictions, those are the plain shares and sizes.
    """
    weight, sides = jackknife.weight, (~jackknife.in_b, jackknife.in_b)
    n_a, n_b = ((weight * side).sum(axis=1) for side in sides)
    overall, gap = (weight * is_yes).sum(axis=1) / (n_a + n_b), 2 * effect.value - 1
    a = np.clip(overall - gap * n_b / (n_a + n_b), np.maximum(-gap, 0), np.minimum(1 - gap, 1))
    a, b = np.round([a, a + gap], 12)
    binomial, least = a * (1 - a) / (n_a - 1) + b * (1 - b) / (n_b - 1), 1 / effect.fewest**2
    design_effect = np.nan_to_num((4 * effect.variance + least) / (binomial + least), nan=1)
    return Shares(a, b, n_a / design_effect, n_b / design_effect)
