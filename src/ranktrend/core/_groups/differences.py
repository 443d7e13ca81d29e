"""The shift and its limits under any design, by bisecting each row's listed differences."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._bisection import first_place
from .._measurements import Array
from .._ranks import totals_within
from .intervals import Critical
from .jackknife import Jackknife

# With more pairs than this for each subject, sorting the values anew at each step is faster.
MOST_LISTED_EACH = 20


class Differences:
    """Of each b from each a in its stratum, ascending, for the `rows` of finite values."""

    def __init__(self, values: Array, jackknife: Jackknife, rows: Array) -> None:
        self._jackknife, (n_rows, n) = jackknife, values.shape
        present, in_b = jackknife.weight > 0, jackknife.in_b
        strata = 0 if jackknife.strata is None else jackknife.strata
        # Each stratum's a, its b, and those without a value.
        order = np.argsort(3 * strata + np.where(present, in_b, 2), axis=1, kind="stable")
        order = (order + n * np.arange(n_rows)[:, None]).ravel()
        count = (partners(jackknife) * rows[:, None]).take(order)
        opens = (in_b & present).take(order)
        opens[1:] &= ~opens[:-1]
        first_b = np.maximum.accumulate(opens * np.arange(len(order)))
        a = (first_b - count.cumsum()).repeat(count) + np.arange(count.sum())
        self.count = count.reshape(n_rows, n).sum(axis=1)
        listed = np.arange(self.count.max(initial=1)) < self.count[:, None]
        ends = np.zeros((2, *listed.shape), np.intp)
        ends[0][listed], ends[1][listed] = order[a], order.repeat(count)
        differences = np.where(listed, values.take(ends[1]) - values.take(ends[0]), np.nan)
        ascending = np.argsort(differences, axis=1) + listed.shape[1] * np.arange(n_rows)[:, None]
        self._a, self._b, self._ascending = (x.take(ascending) for x in (*ends, differences))
        self._of_a, self._of_b = (jackknife.weight.take(x) * listed for x in (self._a, self._b))

    def search(self, critical: Critical) -> Array:
        """The four amounts of `intervals.search`."""
        effect = self._jackknife.effect
        if self._jackknife.covariates.shape[1]:
            middle = [
                self._crossing(lambda signs: ~(effect(signs).value > 0.5 + 5e-10)),
                self._crossing(lambda signs: ~(effect(signs).value >= 0.5 - 5e-10)),
            ]
        else:
            middle = self._weighted_median()
        side = critical.side
        low = self._crossing(lambda signs: ~(effect(signs).z > critical.low), side > 0, side <= 0)
        high = self._crossing(lambda signs: effect(signs).z < -critical.high, side >= 0, side < 0)
        return np.array([*middle, low, high])

    def _weighted_median(self) -> list[Array]:
        jackknife = self._jackknife
        size = np.broadcast_to(
            totals_within(jackknife.weight, jackknife.strata) + 1, jackknife.weight.shape
        )
        share = np.cumsum(self._of_a * self._of_b / size.take(self._a), axis=1)
        share /= share[:, -1:]
        return [self._at(np.sum(share < 0.5 + slack, axis=1)) for slack in (-5e-10, 5e-10)]

    def _at(self, place: Array) -> Array:
        return np.asarray(
            self._ascending[np.arange(len(place)), place.clip(0, self._ascending.shape[1] - 1)]
        )

    def _signs_beyond(self, amount: Array) -> Array:
        """Each subject's weighted signs, once a little more than the amount is taken from b."""
        signs, size = 1.0 - 2 * (self._ascending <= amount[:, None]), self._jackknife.weight.size
        of_b = np.bincount(self._b.ravel(), (signs * self._of_a).ravel(), size)
        of_a = np.bincount(self._a.ravel(), (signs * self._of_b).ravel(), size)
        return (of_b - of_a).reshape(len(amount), -1)

    @cached_property
    def _wholly_above(self) -> Array:
        return self._signs_beyond(np.full(len(self.count), -np.inf))

    def _crossing(
        self,
        passed: Callable[[Array], Array],
        above: Array | bool = False,
        below: Array | bool = False,
    ) -> Array:
        """The first difference beyond which the signs have passed a test.

        A test need not fall steadily, so some rows are searched only `above` zero, or `below`.
        """
        first = np.where(above, np.sum(self._ascending < 0, axis=1), 0)
        last = np.where(below, np.sum(self._ascending <= 0, axis=1), self.count) - 1
        at_once = (passed(self._wholly_above) & np.logical_not(above)) | (last < 0)
        ever = (passed(-self._wholly_above) | below) & (first < self.count)
        stop = np.where(ever & ~at_once, last, first)
        place = first_place(lambda at: passed(self._signs_beyond(self._at(at))), first, stop)
        return np.where(at_once, -np.inf, np.where(ever, self._at(place), np.inf))


def partners(jackknife: Jackknife) -> Array:
    """For each subject of b with a value, how many of a it is compared with."""
    present = jackknife.weight > 0
    in_a = totals_within(present & ~jackknife.in_b, jackknife.strata)
    return np.asarray(in_a.astype(np.intp) * (present & jackknife.in_b))
