"""The correlation at which normal values, cut at the sample's shares, lie as far apart in rank.

Two values with the correlation cos(2 angle) lie on either side of a cut z with the chance
4 T(z, tan(angle)), where T is Owen's function. Each family lies within one stratum.
"""

import numpy as np
import scipy

from .._measurements import Array, Measurements
from .._ranks import net_ranks, sums_by_label, totals_within
from .concordance import HALF_AN_EVENT, NO_EVENT_ERROR
from .families import Families

_MOST_STEPS = 30


def from_distances(families: Families, below: Array, above: Array) -> tuple[Array, Array]:
    """The correlation and its error, from the counts below and above each grade in its stratum."""
    (n_units, n), sizes, strata = below.shape, families.sizes, families.strata
    pool = totals_within(np.ones(below.shape), strata)
    tied = pool - below - above
    # A pair has as many outsiders between it as its distance, less that within its family.
    ordered = np.sort(below - above + 2 * n * families.family, axis=1)
    among_relatives = (
        net_ranks(Measurements(ordered * 1.0)) - (2 * families.starts + sizes - n)[families.family]
    )
    observed = families.totals(families.steps * (ordered - among_relatives)) / 2

    # Weights for which unrelated members give 0, though cuts from a small stratum fit it too well.
    drawn = 1 - totals_within((tied - 1) * (tied - 2), strata) / (pool * (pool - 1) * (pool - 2))
    factor = np.nan_to_num(drawn / (1 - totals_within(tied**2, strata) / pool**3), posinf=0)
    size = sizes[families.family]
    weight = factor * (size - 1) / 2 * (pool - size)
    stratum_weight = totals_within(weight, strata)

    # The members in order, stratum by stratum. A cut follows the last of each grade but the top.
    order = np.argsort(strata * n + below, axis=1)
    low, high, count, whole = (
        np.take_along_axis(part, order, axis=1) for part in (below, above, pool, stratum_weight)
    )
    unit, place = np.nonzero(np.diff(low, axis=1) > 0)
    cuts, following = (unit, place), (unit, place + 1)
    z = scipy.special.ndtri(low[following] / count[cuts])
    step = ((low - high)[following] - (low - high)[cuts]) / (2 * count[cuts])
    one_step = np.bincount(unit, step * count[cuts], n_units) / np.bincount(unit, None, n_units)
    perfect = ~observed.any(axis=1)
    total = np.where(perfect, HALF_AN_EVENT * one_step, observed.sum(axis=1))
    angle, apart, gradient = _solve(z, step * whole[cuts], unit, total)

    # Each member also moves the cuts above it.
    by_cut = np.zeros((2, n_units, n))
    by_cut[:, unit, place] = step * [apart, 2 - 4 * scipy.special.ndtr(np.tan(angle)[unit] * z)]
    moved = np.empty(below.shape)
    np.put_along_axis(moved, order, np.cumsum(by_cut[1, :, ::-1], axis=1)[:, ::-1], axis=1)
    moved -= totals_within(moved, strata) / pool
    chance = sums_by_label(by_cut[0], np.sort(strata, axis=1), len(families.scheme.lengths))
    expected = weight * np.take_along_axis(chance, strata, axis=1) + moved * stratum_weight / pool
    spread = np.sqrt(len(sizes)) * (observed - families.totals(expected)).std(axis=1, ddof=1)
    error = np.where(perfect, NO_EVENT_ERROR * angle, spread / gradient)
    return np.cos(2 * angle), 2 * np.sin(2 * angle) * error


def _solve(z: Array, weight: Array, unit: Array, observed: Array) -> tuple[Array, Array, Array]:
    """Each unit's angle, the chance of lying apart at each cut, and the gradient of their sum.

    That sum is concave in the angle, so Newton's steps from 0 never overshoot.
    """
    angle, apart = np.zeros(len(observed)), np.zeros(len(z))
    for _ in range(_MOST_STEPS):
        density = np.exp(-np.square(z / np.cos(angle)[unit]) / 2)
        gradient = 2 / np.pi * np.bincount(unit, weight * density, len(angle))
        excess = observed - np.bincount(unit, weight * apart, len(angle))
        step = np.fmin(excess / gradient, np.pi / 2 - angle)
        angle += step * (np.abs(step) > 1e-10)
        # A small step leaves an error of its square, and spares the costly function.
        apart += (step * (np.abs(step) > 1e-10))[unit] * 2 / np.pi * density
        if not (moving := (np.abs(step) > 1e-4)[unit]).any():
            break
        apart[moving] = 4 * scipy.special.owens_t(z[moving], np.tan(angle)[unit[moving]])
    return angle, apart, gradient
