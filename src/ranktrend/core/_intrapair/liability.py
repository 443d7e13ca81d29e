"""The correlation of graded or yes/no values, which are taken as cuts of a normal liability.

If a family's members share their cuts, `from_distances` matches their distance in rank. Two values
with the correlation cos(2 angle) lie on either side of a cut z with the chance 4 T(z, tan(angle)),
where T is Owen's function.

If the cuts differ by stratum or covariate, `from_scores` fits them by an ordered probit model, and
scores each member by its expected liability. By Mehler's formula, the covariance of two such scores
is a power series in the correlation, whose terms are products of their Hermite coefficients.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyval

from .._batches import buckets, slices
from .._linear import orthonormal, project
from .._measurements import Array, Measurements
from .._ranks import net_ranks, renumber, sums_by_label, totals_within
from .families import Families, curve_terms

# Where no family disagrees, half a disagreement is counted. This standard error of its logarithm
# gives Poisson's upper 95% confidence limit for no events, 3.69.
HALF_AN_EVENT, NO_EVENT_ERROR = 0.5, 1.02
_MOST_NEWTON_STEPS = 30
# Finer grades are merged, to about this width in standard deviations, and beyond this many widths.
_WIDTH, _REACH = 0.5, 5
# With this many terms, Mehler's series is accurate to 0.002 up to a correlation of 0.97.
_N_TERMS = 40
# The rounds of Fisher scoring for the probit model, and a cut so far out that nobody passes it.
_ROUNDS, _FAR = 10, 12.0


def from_distances(families: Families, below: Array, above: Array) -> tuple[Array, Array]:
    """The correlation that explains the distances in rank, and its standard error.

    `below` and `above` count the values below and above each member's grade in its stratum.
    """
    (n_units, n), sizes, strata = below.shape, families.sizes, families.strata
    pool = totals_within(np.ones(below.shape), strata)
    tied = pool - below - above
    # A pair has as many outsiders between it as its distance, less that within its family.
    ordered = np.sort(below - above + 2 * n * families.family, axis=1)
    centres = 2 * families.starts + sizes - n
    among_relatives = net_ranks(Measurements(ordered * 1.0)) - centres[families.family]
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
    angle, apart, gradient = _solve_for_angle(z, step * whole[cuts], unit, total)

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


def from_scores(families: Families, below: Array, above: Array) -> tuple[Array, Array]:
    """The correlation that explains the likeness of the probit scores, and its standard error."""
    pool = totals_within(np.ones(below.shape), families.strata)
    normal_scores = scipy.special.ndtri((pool + below - above) / (2 * pool))
    grade = _merged_grades(normal_scores, families.strata)
    found = np.empty((2, len(below)))
    for _, alike in buckets(grade.max(axis=1)):
        for some in slices(len(alike), below.shape[1] * _N_TERMS):
            units = alike[some]
            found[:, units] = _match_scores(families.take(units), grade[units], pool[units])
    return found[0], found[1]


def _solve_for_angle(
    z: Array, weight: Array, unit: Array, observed: Array
) -> tuple[Array, Array, Array]:
    """Each unit's angle, the chance of lying apart at each cut, and the gradient of their sum.

    That sum is concave in the angle, so Newton's steps from 0 never overshoot.
    """
    angle, apart, density = np.zeros(len(observed)), np.zeros(len(z)), np.exp(-z * z / 2)
    gradient = 2 / np.pi * np.bincount(unit, weight * density, len(angle))
    for _ in range(_MOST_NEWTON_STEPS):
        excess = observed - np.bincount(unit, weight * apart, len(angle))
        step = np.fmin(excess / gradient, np.pi / 2 - angle)
        step *= np.abs(step) > 1e-10
        angle += step
        # A small step leaves an error of its square, and spares the costly function.
        apart += step[unit] * 2 / np.pi * density
        density = np.exp(-np.square(z / np.cos(angle)[unit]) / 2)
        gradient = 2 / np.pi * np.bincount(unit, weight * density, len(angle))
        if not (moving := (np.abs(step) > 1e-4)[unit]).any():
            break
        apart[moving] = 4 * scipy.special.owens_t(z[moving], np.tan(angle)[unit[moving]])
    return angle, apart, gradient


def _match_scores(families: Families, grade: Array, pool: Array) -> tuple[Array, Array]:
    """The correlation at which the model expects the scores' own intraclass correlation."""
    strata, sizes = families.strata, families.sizes
    is_under = grade <= np.arange(max(grade.max(), 1))[:, None, None]
    cuts, basis = _fit_cuts(families, grade, totals_within(is_under, strata) / pool)
    by_grade, density, variance = _expected_liabilities(cuts)
    score, steps = _at_own_grade(by_grade, grade), np.diff(by_grade, axis=0) * density

    def over_pairs(each: Array) -> Array:
        return np.asarray((np.square(families.totals(each)) - families.totals(each**2)) / 2)

    share = (sizes[families.family] - 1) / 2
    products, squares = over_pairs(score), families.totals(share * score**2)
    likeness = (products.sum(axis=1) / squares.sum(axis=1))[:, None]
    # Whatever is fitted to two members at once makes their scores a little unlike.
    alike = totals_within(np.ones(grade.shape), renumber(families.family * pool.shape[1] + strata))
    unlike = families.totals(variance * (alike - 1) / (2 * np.maximum(pool - 1, 1)))
    unlike += over_pairs(basis * variance[:, None]).sum(axis=1)
    observed = products - likeness * (squares - families.totals(share * variance))
    observed += (1 - likeness**2) * unlike

    powers = np.arange(1, _N_TERMS + 1)[:, None]
    coefficients = np.array([part.sum(axis=0) for part in _hermite(cuts, steps)][:-1])
    terms = over_pairs(coefficients) / powers[..., None]
    series, correlation = terms.sum(axis=2), np.zeros(len(grade))
    for halving in range(1, 41):
        short = correlation * polyval(correlation, series, tensor=False) < observed.sum(axis=1)
        correlation += np.where(short, 1, -1) / 2**halving
    correlation = correlation.round(11)

    # How the expected statistic rises with each cut, and so with each member that moves the cuts.
    relatives = families.totals(coefficients)[..., families.family] - coefficients
    relatives *= (np.cumprod(correlation + 0 * powers, axis=0) / np.sqrt(powers))[..., None]
    rise = likeness * share * (by_grade[1:] + by_grade[:-1]) * steps
    for weight, part in zip(relatives, islice(_hermite(cuts, steps), 1, None), strict=True):
        rise -= weight * part
    per_member = totals_within(rise, strata) / np.maximum(totals_within(density, strata), 1e-9)
    moved = (per_member * (is_under - scipy.special.ndtr(cuts))).sum(axis=0)
    moved -= project(rise.sum(axis=0), basis) * score
    expected = correlation[:, None] * polyval(correlation[:, None], terms, tensor=False)
    left = observed - expected - families.totals(moved)
    gradient = polyval(correlation, series * powers, tensor=False)
    left = (left - left.mean(axis=1, keepdims=True)) / (1 - terms[0] / series[0][:, None])
    total = np.square(left).sum(axis=1)
    # An error that rests on a few families is uncertain itself. This widens it as Student's t does.
    widened = np.sqrt(total) * (1 + (left**4).sum(axis=1) / total**2)
    return correlation, widened / np.sqrt(max(1 - basis.shape[1] / len(sizes), 0)) / gradient


def _hermite(cuts: Array, first: Array) -> Iterator[Array]:
    """`first` times each normalised Hermite polynomial at the cuts, from degree 0 on."""
    earlier, current = 0 * first, first
    for degree in range(_N_TERMS + 1):
        yield current
        earlier, current = current, (cuts * current - degree**0.5 * earlier) / (degree + 1) ** 0.5


def _at_own_grade(by_grade: Array, grade: Array) -> Array:
    return np.asarray(np.take_along_axis(by_grade, grade[None], axis=0)[0])


def _merged_grades(normal_scores: Array, strata: Array) -> Array:
    """Merge fine grades by their normal scores, and number the rest from 0 in each stratum."""
    merged = np.clip(np.floor(normal_scores / _WIDTH), -_REACH, _REACH - 1).astype(np.intp)
    levels, width = merged + _REACH + 2 * _REACH * strata, 2 * _REACH * (strata.max() + 1)
    held = sums_by_label(np.ones(levels.shape), levels, width) > 0
    places = np.cumsum(held.reshape(len(held), -1, 2 * _REACH), axis=2).reshape(held.shape) - 1
    return np.take_along_axis(places, levels, axis=1)


def _fit_cuts(families: Families, grade: Array, shares: Array) -> tuple[Array, Array]:
    """Fit the ordered probit model.

    Return each member's cuts (cut, unit, member), and the regressors, whitened by their
    information.
    """
    strata, (n_units, n) = families.strata, grade.shape
    cuts, basis = np.minimum(scipy.special.ndtri(shares), _FAR), np.empty((n_units, 0, n))
    if families.covariates is None:
        return cuts, basis
    terms = curve_terms(families.covariates, strata, len(families.sizes))
    for _round in range(_ROUNDS):
        by_grade, _, information = _expected_liabilities(cuts)
        weight = information[:, None] + 1e-6
        total = totals_within(weight, strata[:, None])
        means = totals_within(terms * weight, strata[:, None]) / total
        centred = (terms - means) * (np.abs(terms - means) > 1e-12)
        basis = orthonormal(centred * np.sqrt(weight)) / np.sqrt(weight)
        cuts -= project(_at_own_grade(by_grade, grade), basis)
        excess = totals_within(scipy.special.ndtr(cuts) - shares, strata)
        slack = excess / np.maximum(totals_within(_density(cuts), strata), 1e-9)
        cuts = np.where(shares < 1, cuts - np.clip(slack, -0.5, 0.5), _FAR)
    return np.clip(cuts, -_FAR, _FAR), basis


def _density(z: Array) -> Array:
    return np.asarray(np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def _expected_liabilities(cuts: Array) -> tuple[Array, Array, Array]:
    """The mean liability in each grade, the density at each cut, and the variance of the means."""
    density = _density(cuts)
    chance = np.diff(scipy.special.ndtr(cuts), axis=0, prepend=0, append=1)
    by_grade = -np.diff(density, axis=0, prepend=0, append=0) / np.maximum(chance, 1e-12)
    return by_grade, density, (by_grade**2 * chance).sum(axis=0)
