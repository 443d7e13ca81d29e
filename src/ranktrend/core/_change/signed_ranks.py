"""Wilcoxon's signed ranks of the differences between two levels, which a flip only negates."""

import numpy as np

from .._measurements import Array, Measurements
from .._ranks import order_counts, tie_runs, unsort


def differences_of(both: Measurements) -> Array:
    """b less a, for values (row, subject, 2). Censored values differ by the least that they can.

    Sizes that only rounding tells apart are made equal, so that they tie.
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


def signed_ranks(differences: Array) -> Array:
    """Twice the midranks of the sizes, with their signs. Zeros are dropped."""
    sizes = Measurements(np.abs(differences)).where(differences != 0)
    below, above = order_counts(sizes)
    ranks = sizes.present.sum(axis=1, keepdims=True) + 1 + below - above
    return np.asarray(ranks * (1 * (differences > 0) - (differences < 0)))
