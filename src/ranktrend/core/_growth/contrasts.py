"""Contrasts between the groups, under the observed assignment or any other.

Every growth statistic is a function of the c - 1 orthonormal contrasts of some centred
features of the subjects, and one matrix product gives those for many assignments.
"""

from collections.abc import Callable

import numpy as np

from .. import _limits as limits
from .._measurements import Array
from .._options import Plan
from .._pvalues import thresholds
from .._pvalues.arrangements import Arrangements, assignments, count_assignments, draw
from .curves import Curves


def helmert(sizes: Array) -> Array:
    """Orthonormal contrasts (contrast, slot): each group against all the earlier ones."""
    earlier, own = np.cumsum(sizes)[:-1, None], sizes[1:, None]
    slot, contrast = np.arange(len(sizes)), np.arange(1, len(sizes))[:, None]
    table = (slot == contrast) / own - (slot < contrast) / earlier
    return np.asarray(table / np.sqrt(1 / own + 1 / earlier))


def group_sums(features: Array, curves: Curves) -> Array:
    """Sums of (unit, feature, subject) over the observed groups, (unit, feature, slot)."""
    order = np.argsort(curves.slots, axis=1, kind="stable")
    grouped = np.take_along_axis(features, order[:, None, :], axis=2)
    return np.add.reduceat(grouped, np.cumsum(curves.sizes) - curves.sizes, axis=2)


def observed_contrasts(features: Array, curves: Curves) -> Array:
    """Shaped like the contrasts of one assignment, (unit, feature, contrast, 1)."""
    return np.asarray(group_sums(features, curves) @ helmert(curves.sizes).T)[..., None]


def group_assignments(sizes: Array, plan: Plan) -> Arrangements:
    limits.CELLS.check(int(sizes.sum()) * (len(sizes) - 1))
    if plan.enumerates(count_assignments(sizes.tolist()) <= thresholds.EXACT_ARRANGEMENTS):
        return assignments(sizes.tolist())
    return draw(np.repeat(np.arange(len(sizes)), sizes), plan)


def is_large(features: Array, curves: Curves, plan: Plan) -> Array:
    """Whether "auto" may trust the limit of a statistic of these orthonormal features."""
    share = curves.sizes[0] / curves.sizes.sum()
    if plan.method != "auto" or curves.sizes[0] < thresholds.GROUP_SIZE:
        return np.zeros(len(features), bool)
    coarse = thresholds.is_coarse(curves.scores).any(axis=1)
    needed = np.where(coarse, thresholds.COARSE_GROUP_SIZE, thresholds.GROUP_SIZE)
    return np.asarray(share * thresholds.effective_size(features) >= needed)


class Reassigned:
    """Features (unit, feature, subject) under other assignments to the groups.

    `summarise(contrasts, units)` turns (unit, feature, contrast, assignment) into statistics.
    """

    def __init__(
        self, features: Array, sizes: Array, summarise: Callable[[Array, slice], Array]
    ) -> None:
        self._features, self._summarise = features, summarise
        self._table = helmert(sizes)
        self.unit_size, self.design_size = (
            len(self._table) * length for length in features.shape[1:]
        )

    def design(self, arrangements: Array) -> Array:
        contrasts = self._table.take(arrangements.astype(np.intp, copy=False), axis=1, mode="wrap")
        return contrasts.transpose(2, 0, 1)

    def statistics(self, design: Array, units: slice) -> Array:
        features = self._features[units]
        contrasts = features.reshape(-1, features.shape[2]) @ design.reshape(len(design), -1)
        return self._summarise(contrasts.reshape(*features.shape[:2], len(self._table), -1), units)
