"""Signs that a table of families was not entered as it should be."""

import numpy as np
import scipy

from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._ranks import tie_runs

# How unlikely a coincidence must be to count as none.
_CHANCE = 1e-4


def flag_members_apart(values: Measurements) -> Array:
    """The note for units of (unit, family, member) where two members' ranges do not overlap."""
    least = np.fmin.reduce(values.low, axis=1, initial=np.inf, dtype=float)
    most = np.fmax.reduce(values.high, axis=1, initial=-np.inf, dtype=float)
    held = values.present.any(axis=1)
    apart = np.where(held, least, -np.inf).max(axis=1) > np.where(held, most, np.inf).min(axis=1)
    return flag(Note.MEMBERS_DO_NOT_OVERLAP, apart)


def is_entered_twice(values: Measurements, group: Array) -> bool:
    """Whether in any unit of (unit, subject) every pair has a double, beyond coincidence."""
    ordered = np.sort(values.high, axis=1)
    start, stop = tie_runs(ordered)
    all_even = np.all(((stop - start) % 2 == 0) | np.isnan(ordered), axis=1)
    group = np.broadcast_to(group, values.shape)
    return any(_are_doubles(values.high[unit], group[unit]) for unit in np.flatnonzero(all_even))


def _are_doubles(values: Array, group: Array) -> bool:
    values, group = values[~np.isnan(values)], group[~np.isnan(values)]
    order = np.lexsort((values, group))
    pairs = values[order][np.bincount(group)[group[order]] == 2].reshape(-1, 2)
    counts = np.unique(pairs, axis=0, return_counts=True)[1]
    if len(pairs) < 4 or (counts % 2).any():
        return False
    # Two bounds on the chance: each count is even at best half the time, and some way of
    # matching up the pairs must meet nothing but equal ones.
    tie = np.square(np.unique(pairs, return_counts=True)[1] / pairs.size).sum()
    half = len(pairs) // 2
    matchings = (
        scipy.special.gammaln(2 * half + 1) - scipy.special.gammaln(half + 1) - half * np.log(2)
    )
    log_chance = min((1 - len(counts)) * np.log(2), matchings + half * np.log(2 * tie**2))
    return bool(log_chance < np.log(_CHANCE))
