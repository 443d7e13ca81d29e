"""Signs that a table of families was not entered as it should be."""

import numpy as np
import scipy

from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._ranks import tie_runs

# Duplicates count as an error of entry if they are less likely than this by chance.
_CHANCE = 1e-4
# The share of the pairs that may lack a duplicate in a table that was entered twice.
_STRAYS = 0.1


def flag_members_apart(values: Measurements) -> Array:
    """The note for units of (unit, family, member) where two members' ranges do not overlap."""
    least = np.fmin.reduce(values.low, axis=1, initial=np.inf, dtype=float)
    most = np.fmax.reduce(values.high, axis=1, initial=-np.inf, dtype=float)
    held = values.present.any(axis=1)
    apart = np.where(held, least, -np.inf).max(axis=1) > np.where(held, most, np.inf).min(axis=1)
    return flag(Note.MEMBERS_DO_NOT_OVERLAP, apart)


def is_entered_twice(values: Measurements, group: Array) -> bool:
    """Whether nearly every pair of (unit, subject) has a double, in more units than by chance."""
    ordered = np.sort(values.high, axis=1)
    start, stop = tie_runs(ordered)
    leads = (start == np.arange(start.shape[1])) & ~np.isnan(ordered)
    odd = (leads & ((stop - start) % 2 == 1)).sum(axis=1)
    group = np.broadcast_to(group, values.shape)
    # On a coarse scale, only the label of a family of four can show it.
    levels = 1 if len(group) and np.bincount(group[0]).max(initial=0) == 4 else 3
    suspects = (odd <= 2 * _STRAYS * values.present.sum(axis=1)) & (leads.sum(axis=1) > levels)
    doubled = (_are_doubles(values.high[unit], group[unit]) for unit in np.flatnonzero(suspects))
    return sum(doubled) > len(group) // 100


def members_are_copies(values: Measurements, group: Array) -> bool:
    """Whether in all units of (unit, subject) no family varies within, though many values occur."""
    group = np.broadcast_to(group, values.shape)
    order = np.lexsort((values.high, group), axis=1)
    ordered, family = (np.take_along_axis(part, order, 1) for part in (values.high, group))
    within = (family[:, 1:] == family[:, :-1]) & ~np.isnan(ordered[:, 1:])
    same = (within & (ordered[:, 1:] == ordered[:, :-1])).sum(axis=1)
    levels = (np.diff(np.sort(ordered, axis=1), axis=1) > 0).sum(axis=1) + 1
    are_equal = same >= (1 - _STRAYS) * within.sum(axis=1)
    return bool(are_equal.all() and np.any((levels > 3) & (same > 3)))


def _are_doubles(values: Array, group: Array) -> bool:
    """Whether one unit's pairs occur twice more often than chance can explain."""
    values, group = values[~np.isnan(values)], group[~np.isnan(values)]
    order = np.lexsort((values, group))
    ranks = np.unique(values[order], return_inverse=True)[1]
    _, family, sizes = np.unique(group[order], return_inverse=True, return_counts=True)
    pairs, fours = (ranks[sizes[family] == size].reshape(-1, size) for size in (2, 4))
    tie = np.square(np.bincount(ranks) / len(ranks)).sum()
    if 2 * len(fours) > len(sizes):
        return bool(_log_chance_of_fours(fours, tie) < np.log(_CHANCE))
    return bool(_log_chance_of_pairs(pairs, tie) < np.log(_CHANCE))


def _log_chance_of_pairs(pairs: Array, tie: float) -> float:
    """A bound on the log of the chance that so many pairs have doubles.

    Each count is even at best half the time. And some way of matching up the pairs must meet
    nothing but equal ones. `tie` is the chance that two values are equal.
    """
    counts = np.unique(pairs @ [pairs.max(initial=0) + 1, 1], return_counts=True)[1]
    odd = int((counts % 2).sum())
    if len(pairs) < 4 or odd > _STRAYS * len(pairs):
        return 0
    half, log_factorial = (len(pairs) - odd) // 2, scipy.special.gammaln
    matchings = log_factorial(len(pairs) + 1) - log_factorial([half + 1, odd + 1]).sum()
    even = scipy.special.bdtr(odd, len(counts) - 1, 0.5) if odd < len(counts) - 1 else 1
    return float(min(np.log(max(even, 1e-300)), matchings + half * np.log(tie**2)))


def _log_chance_of_fours(fours: Array, tie: float) -> float:
    """The log chance for doubled pairs that kept their label, and so are families (x, x, y, y)."""
    if (fours[:, ::2] != fours[:, 1::2]).any():
        return 0
    return float((fours[:, 1] != fours[:, 2]).sum() * np.log(3 * min(tie, 1 / 7)))
