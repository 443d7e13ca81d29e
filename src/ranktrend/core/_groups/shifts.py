"""The shift of Hodges and Lehmann (1963) and its confidence interval.

The shift is the amount that, subtracted from group b, brings the effect to a half. The interval
holds the amounts that the test does not reject. Three searches find the same numbers: `sweep` is
the fastest for two plain samples, `Differences` for small strata, and `search` takes any data.

Each returns four amounts, (4, row): the least and the greatest that leave the effect at a half,
whose midpoint is the shift, and the lower and upper confidence limits.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .._batches import TILE, slices
from .._bisection import first_place, largest_amount
from .._measurements import Array, midpoint
from .._notes import Note, flag
from .._pvalues.thresholds import is_significant
from .._ranks import pick, totals_within
from .._results import Columns
from .intervals import Critical
from .jackknife import Deletions, Effect, Jackknife, ListedDifferences, Sorted

# Subtracts amounts from group b, and gives the signs that result.
Comparisons = Sorted | ListedDifferences
# An effect this close to a half is a half but for rounding.
_SLACK = 5e-10
# With more pairs than this for each subject, `search` is faster than `sweep`.
MOST_PAIRS_EACH = 100
# With more pairs than this for each subject, `search` is faster than `Differences`.
MOST_LISTED_EACH = 40


def shift_columns(amounts: Array, side: Array, errors: Array) -> Columns:
    """The shift with its confidence interval and notes, from the four `amounts` of a search.

    `errors` (row, subject) says how far rounding may have moved each value.
    """
    least, greatest, low, high = amounts
    shift = midpoint(least, greatest) + 0.0
    low = np.minimum(low, np.fmin(low, shift)) + 0.0
    high = np.maximum(high, np.fmax(high, shift)) + 0.0
    # On a coarse scale both confidence limits can fall on one tied difference, and are dropped.
    typical = np.sort(np.nan_to_num(errors), axis=1)[:, errors.shape[1] * 9 // 10]
    defined = high - low > 8 * typical
    # Heavy censoring can leave the shift on the other side of 0 than the test.
    defined &= ~((np.abs(side) == 1) & (low < 0) & (high > 0))
    note = flag(Note.NO_INTERVAL, ~np.isnan(least) & ~(defined & np.isfinite(high - low)))
    on_tie = defined & (np.abs(side) == 1) & ((low == 0) | (high == 0))
    return {
        "shift": shift,
        "shift_low": np.where(defined, low, np.nan),
        "shift_high": np.where(defined, high, np.nan),
        "note": note | flag(Note.LIMIT_ON_TIE, on_tie),
    }


def bound_amounts(amounts: Array, effect: Effect, deletions: Deletions, level: float) -> Array:
    """Make the amounts NaN without an effect, and infinite if no p-value could be significant."""
    amounts[2:, ~is_significant(deletions.least_pvalue, level)] = [[-np.inf], [np.inf]]
    amounts[:2, np.isnan(effect.value)], amounts[2:, np.isnan(effect.z)] = np.nan, np.nan
    return amounts


def search(comparisons: Comparisons, jackknife: Jackknife, critical: Critical) -> Array:
    """Find the four amounts by bisection, comparing the groups afresh at each step."""

    def is_not_below_half(signs: Array) -> Array:
        if jackknife.covariates.shape[1]:
            return np.asarray(jackknife.effect(signs).value >= 0.5 - _SLACK)
        return np.asarray(jackknife.sums(signs)[:, 0] >= -2 * _SLACK * jackknife.most[:, 0])

    def is_not_rejected(quantile: Array, signs: Array) -> Array:
        return np.asarray(~(jackknife.effect(signs).z < -quantile))

    def greatest(pairs: Comparisons, holds: Callable[[Array], Array], side: Array | None) -> Array:
        def probe(amount: Array) -> tuple[Array, Array, Array]:
            compared = pairs.less(amount)
            return holds(compared.signs), compared.previous, compared.following

        return largest_amount(probe, comparisons.reach, side)

    mirrored = comparisons.mirrored()
    return np.array(
        [
            -greatest(mirrored, is_not_below_half, None),
            greatest(comparisons, is_not_below_half, None),
            -greatest(mirrored, partial(is_not_rejected, critical.low), -critical.side),
            greatest(comparisons, partial(is_not_rejected, critical.high), critical.side),
        ]
    )


def sweep(values: Array, in_b: Array, critical: Critical) -> Array:
    """Find the four amounts in one pass over the sorted differences of values (row, subject)."""
    a, b = (np.sort(np.where(side, values, np.nan), axis=1) for side in (~in_b, in_b))
    n_a, n_b = (np.sum(~np.isnan(side), axis=1, keepdims=True) for side in (a, b))
    a, b = a[:, : n_a.max(initial=1)], b[:, : n_b.max(initial=1)]
    found = np.empty((4, len(values)))
    for rows in slices(len(values), a.shape[1] * b.shape[1], TILE):
        found[:, rows] = _sweep(a[rows], b[rows], n_a[rows], n_b[rows], critical.take(rows))
    return found


def _sweep(a: Array, b: Array, n_a: Array, n_b: Array, critical: Critical) -> Array:
    differences = (b[:, :, None] - a[:, None]).reshape(len(a), -1)
    if (n_a == n_a[0]).all() and (n_b == n_b[0]).all():
        n_a, n_b = n_a[:1], n_b[:1]
    n_pairs, width = n_a * n_b, differences.shape[1]
    order = np.argsort(differences, axis=1)
    ordered = pick(differences, order)
    # What passing each difference adds to the sums of squares in the jackknife variance.
    of_b = (2 * (n_a - np.arange(a.shape[1])) - 1) / (n_a * n_pairs * (n_b - 1))
    of_a = (2 * np.arange(b.shape[1]) + 1) / (n_b * n_pairs * (n_a - 1))
    squares = pick((of_a[:, :, None] + of_b[:, None]).reshape(len(n_a), -1), order).cumsum(axis=1)

    # Entry k is the state just past the kth difference. Those between equal ones do not occur.
    share, fewest = np.arange(1, width + 1) / n_pairs, np.minimum(n_a, n_b)
    variance = squares - share**2 * (1 / (n_a - 1) + 1 / (n_b - 1))
    excess = (1 - 2 * share) ** 2 * (share * (1 - share) + 1 / (4 * fewest))
    low, high, side = (part[:, None] for part in critical)
    z_squared = excess / (variance + 1 / (4 * fewest**2))
    occurs = np.broadcast_to(share <= 1, ordered.shape).copy()
    occurs[:, :-1] &= ordered[:, :-1] != ordered[:, 1:]
    # z need not be monotone, so each confidence limit is sought on its own side of zero.
    following = np.insert(ordered[:, 1:], width - 1, np.nan, axis=1)
    too_small = (z_squared > low**2) & (share < 0.5)
    too_small = (too_small | ((side > 0) & (ordered < 0))) & ~((side <= 0) & (following > 0))
    too_large = (z_squared > high**2) & (share > 0.5)
    too_large = (too_large | ((side < 0) & (following > 0))) & ~((side >= 0) & (ordered < 0))
    first, beyond = np.argmax(occurs & ~too_small, axis=1), ~occurs | too_large
    last = np.where(beyond.all(axis=1), 0, width - np.argmin(beyond[:, ::-1], axis=1))
    places = np.stack(
        np.broadcast_arrays((n_pairs[:, 0] - 1) // 2, n_pairs[:, 0] // 2, first, last), 1
    )
    found = pick(ordered, places.clip(0, width - 1)).T
    # Groups wholly apart have z² = fewest, and are the most that can be rejected.
    found[2, (fewest <= low**2)[:, 0]], found[3, (fewest <= high**2)[:, 0]] = -np.inf, np.inf
    return found


class Differences:
    """The sorted differences b - a within strata, for those `rows` whose values are all finite."""

    def __init__(
        self, points: Sorted, owner: Array | None, jackknife: Jackknife, rows: Array
    ) -> None:
        """`owner` holds the subject of each point, if predictions have several."""
        self._jackknife, (n_rows, n) = jackknife, points.weight.shape
        present, starts = points.weight > 0, np.arange(n_rows)[:, None]
        strata = 0 if points.strata is None else points.strata
        # Sort each stratum into its a, then its b, then those without a value.
        order = np.argsort(3 * strata + np.where(present, points.in_b, 2), axis=1, kind="stable")
        order = (order + n * starts).ravel()
        count = (partners(points) * rows[:, None]).take(order)
        opens = (points.in_b & present).take(order)
        opens[1:] &= ~opens[:-1]
        a = _ranges(np.maximum.accumulate(opens * np.arange(len(order))) - count, count)

        def of_pairs(numbers: Array) -> tuple[Array, Array]:
            ordered = numbers.take(order)
            return ordered.take(a), ordered.repeat(count)

        # Each pair's two subjects, and its weight. The pairs of a row follow one another.
        subject = (np.arange(n) if owner is None else owner) + jackknife.weight.shape[1] * starts
        self._subjects, self._weight = of_pairs(subject), np.multiply(*of_pairs(points.weight))
        self.count = count.reshape(n_rows, n).sum(axis=1)
        self._listed = np.arange(self.count.max(initial=1)) < self.count[:, None]
        differences = np.full(self._listed.shape, np.inf)
        differences[self._listed] = np.subtract(*of_pairs(points.values.low)[::-1])
        ascending = np.argsort(differences, axis=1)
        self._ascending = pick(differences, ascending)
        self._pairs = ascending + (self.count.cumsum() - self.count)[:, None]
        # How many pairs of each row the last amount had passed, and their weight for each subject.
        self._n_passed, self._passed = np.zeros(n_rows, np.intp), np.zeros(jackknife.weight.size)

    def search(self, critical: Critical) -> Array:
        """Find the four amounts by bisection over the listed differences."""
        effect = self._jackknife.effect
        if self._jackknife.covariates.shape[1]:
            middle = [
                self._crossing(lambda signs: ~(effect(signs).value > 0.5 + _SLACK)),
                self._crossing(lambda signs: ~(effect(signs).value >= 0.5 - _SLACK), is_upper=True),
            ]
        else:
            middle = self._weighted_median()
        side = critical.side
        low = self._crossing(lambda signs: ~(effect(signs).z > critical.low), side > 0, side <= 0)
        high = self._crossing(
            lambda signs: effect(signs).z < -critical.high, side >= 0, side < 0, is_upper=True
        )
        return np.array([*middle, low, high])

    def _weighted_median(self) -> list[Array]:
        jackknife, weight = self._jackknife, self._weight
        if jackknife.strata is not None:
            size = totals_within(jackknife.weight, jackknife.strata) + 1
            weight = weight / size.take(self._subjects[0])
        share = np.cumsum(weight.take(self._pairs, mode="clip") * self._listed, axis=1)
        halves = ((0.5 + slack) * share[:, -1:] for slack in (-_SLACK, _SLACK))
        return [self._at(np.count_nonzero(share < half, axis=1)) for half in halves]

    def _at(self, place: Array) -> Array:
        place = place.clip(0, self._ascending.shape[1] - 1)
        return np.where(self.count > 0, self._ascending[np.arange(len(place)), place], np.nan)

    def _signs_beyond(self, amount: Array) -> Array:
        """Each subject's weighted sum of sign(b - a - amount), with 0 counted as negative.

        Only the pairs between the last amount and this one change, so a bisection reads each once.
        """
        n_passed = np.minimum(
            np.count_nonzero(self._ascending <= amount[:, None], axis=1), self.count
        )
        steps, row_starts = n_passed - self._n_passed, np.arange(len(amount)) * self._pairs.shape[1]
        pairs = self._pairs.take(
            _ranges(row_starts + np.minimum(n_passed, self._n_passed), np.abs(steps))
        )
        weight = self._weight.take(pairs) * np.sign(steps).repeat(np.abs(steps))
        for subjects in self._subjects:
            self._passed += np.bincount(subjects.take(pairs), weight, self._passed.size)
        self._n_passed, jackknife = n_passed, self._jackknife
        passed = self._passed.reshape(len(amount), -1) / np.maximum(jackknife.weight, 1e-300)
        return np.asarray(jackknife.apart - np.where(jackknife.in_b, 2, -2) * passed)

    def _crossing(
        self,
        passed: Callable[[Array], Array],
        above: Array | bool = False,
        below: Array | bool = False,
        is_upper: bool = False,
    ) -> Array:
        """The first difference beyond which the signs have passed a test.

        The test need not be monotone, so some rows are searched only `above` zero, or `below` it.
        An upper end is sought as the mirror image of a lower one, as if the groups were swapped.
        """
        first = np.where(above, np.sum(self._ascending < 0, axis=1), 0)
        last = np.where(below, np.sum(self._ascending <= 0, axis=1), self.count) - 1
        at_once = (passed(self._jackknife.apart) & np.logical_not(above)) | (last < 0)
        ever = (passed(-self._jackknife.apart) | below) & (first < self.count)
        stop = np.where(ever & ~at_once, last, first)

        def is_short(mirrored: Array) -> Array:
            return ~passed(self._signs_beyond(np.nextafter(self._at(-mirrored), -np.inf)))

        if is_upper:
            place = -first_place(is_short, -stop, -first)
        else:
            place = first_place(lambda at: passed(self._signs_beyond(self._at(at))), first, stop)
        return np.where(at_once, -np.inf, np.where(ever, self._at(place), np.inf))


def partners(points: Sorted) -> Array:
    """For each point of b with a value, how many of a it is compared with."""
    present = points.weight > 0
    in_a = totals_within(present & ~points.in_b, points.strata)
    return np.asarray(in_a.astype(np.intp) * (present & points.in_b))


def _ranges(starts: Array, lengths: Array) -> Array:
    """The whole numbers from each start on, one range after another."""
    return np.asarray(
        (starts - lengths.cumsum() + lengths).repeat(lengths) + np.arange(lengths.sum())
    )
