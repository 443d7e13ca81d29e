"""Exact p-values and critical values of Lukš's (1983) d.

For pairs without ties, the distribution is that of his eq. 3.9, and the critical values follow his
eq. 4.2. The functions for that case work with the whole number (d - n_pairs) / 2.
"""

from __future__ import annotations

from functools import lru_cache, partial

import numpy as np
import scipy

from .. import _capacity as capacity
from .._batches import buckets
from .._measurements import Array
from .._options import Options, check_count, check_probability
from .._pvalues import thresholds
from .._pvalues.choice import ClosedForm
from .regroupings import PairSum, Regroupings
from .walk import (
    Tilted,
    build_walk,
    count_states,
    full_distribution,
    tail_chances,
    tail_probabilities,
    tilt_walk,
)

# Up to this many pairs, a critical value is read off the whole distribution.
_WHOLE_UP_TO = 60
# A bound on how much a swap of two neighbouring ranks changes (d - n_pairs) / 2.
_JUMP = 2


def distance_distribution(
    statistic: PairSum,
    observed: Array,
    moments: tuple[Array, Array],
    scheme: Regroupings,
    options: Options,
) -> ClosedForm | None:
    """Return a function that finds both exact tails of the sum of distances within families.

    There is none for a sum of squares, or with strata.
    """
    sizes = scheme.sizes
    if statistic.squared or not scheme.is_free or not options.enumerates(_is_cheap(sizes)):
        return None

    def solve(pending: Array) -> Array:
        tails, chosen = np.full(pending.shape, np.nan), np.flatnonzero(pending.any(axis=1))
        # Midranks are multiples of a half.
        gaps = (2 * np.diff(statistic.scores[chosen], axis=1)).astype(np.int64)
        for pattern, rows in buckets(gaps):
            # Each pattern of ties needs a walk of its own, so those must be short.
            shared = sizes[0] == sizes[-1] and (pattern == pattern[0]).all()
            most = thresholds.SHARED_WALK_STATES if shared else thresholds.WALK_STATES
            if options.method == "auto" and count_states(tuple(sizes.tolist())) > most:
                continue
            units = chosen[rows]
            d = (2 * observed[units]).astype(np.int64)
            tails[units] = _tails(sizes, pattern, d, *(2 * each[units[0]] for each in moments)).T
        return tails

    return solve


def intrapair_distribution(n_pairs: int) -> tuple[Array, Array]:
    """The exact null distribution of d for pairs without ties.

    Parameters
    ----------
    n_pairs : int
        At most 500. The cost grows with the fourth power.

    Returns
    -------
    values, probabilities : ndarray

    Examples
    --------
    >>> from ranktrend import core
    >>> values, probabilities = core.intrapair_distribution(3)
    >>> values, 15 * probabilities
    (array([3, 5, 7, 9]), array([1., 4., 4., 6.]))
    """
    n_pairs = check_count("n_pairs", n_pairs)
    capacity.DISTRIBUTION_PAIRS.check(n_pairs)
    chances = full_distribution(build_walk((2,) * n_pairs, np.ones(2 * n_pairs - 1, int)))
    return n_pairs + 2 * np.arange(len(chances)), chances


def intrapair_critical_value(n_pairs: int, alpha: float = 0.05) -> int:
    """The largest attainable d whose lower tail is at most `alpha`, for pairs without ties.

    Parameters
    ----------
    n_pairs : int
        Any number of pairs.
    alpha : float
        The one-sided level.

    Raises
    ------
    ValueError
        If there are too few pairs for any d to be significant.

    Examples
    --------
    >>> from ranktrend import core
    >>> core.intrapair_critical_value(20, 0.05)
    208
    """
    n_pairs = check_count("n_pairs", n_pairs)
    check_probability("alpha", alpha)
    level = alpha * (1 + 1e-12)
    if n_pairs <= _WHOLE_UP_TO:
        place = int(np.sum(np.cumsum(intrapair_distribution(n_pairs)[1]) <= level)) - 1
    else:
        place = _quantile(n_pairs, level)
    if place < 0:
        raise ValueError(
            f"With {n_pairs} pairs no value of d is significant at {alpha}. "
            "Use more pairs or a larger alpha."
        )
    return n_pairs + 2 * place


def _is_cheap(sizes: Array) -> bool:
    """Whether the whole distribution is quick to carry along the walk, whatever the ties."""
    if len(sizes) > 1000 or sizes[-1] > 1000:
        return False
    return count_states(tuple(sizes.tolist())) * _largest_d(sizes) <= thresholds.EXACT_WALK


def _tails(sizes: Array, gaps: Array, d: Array, mean: float, deviation: float) -> Array:
    """P(at most d) and P(at least d), (2, len(d)), for whole-number gaps between sorted values."""
    pattern = tuple(sizes.tolist())
    if _is_cheap(sizes):
        least, spacing, tails = _all_tails(pattern, tuple(gaps.tolist()))
        return np.asarray(tails[:, (d - least) // spacing])
    distinct, which = np.unique(d, return_inverse=True)
    if sizes[-1] == 2 and (gaps == gaps[0]).all():
        capacity.EXACT_PAIRS.check(len(sizes))
        found = [_untied_tails(len(sizes), value // int(gaps[0])) for value in distinct.tolist()]
        return np.transpose(found)[:, which]

    if sizes[-1] == 2:
        capacity.EXACT_TIED_PAIRS.check(len(sizes))
    else:
        capacity.EXACT_SPAN.check(_largest_d(sizes))
        capacity.EXACT_STATES.check(count_states(pattern))
    walk = build_walk(pattern, gaps)
    moments = (mean - walk.least) / walk.spacing, (deviation / walk.spacing) ** 2
    jump = -(-2 * (pattern[-1] - 1) * int(gaps.max()) // walk.spacing)
    found = [
        tail_probabilities(partial(tilt_walk, walk), value, *moments, jump)
        for value in ((distinct - walk.least) // walk.spacing).tolist()
    ]
    return np.transpose(found)[:, which]


def _largest_d(sizes: Array) -> int:
    """An upper bound on d, in ranks, for families of these sizes."""
    return int((sizes**2 // 4).sum()) * int(sizes.sum())


@lru_cache(maxsize=8)
def _all_tails(sizes: tuple[int, ...], gaps: tuple[int, ...]) -> tuple[int, int, Array]:
    """The least d, the spacing of its values, and both tail probabilities of every value."""
    walk = build_walk(sizes, np.array(gaps))
    chances = full_distribution(walk)
    return walk.least, walk.spacing, np.stack([chances.cumsum(), chances[::-1].cumsum()[::-1]])


def _untied_tails(n_pairs: int, d: int) -> tuple[float, float]:
    """P(at most d) and P(at least d) for pairs without ties."""
    return tail_probabilities(
        partial(_tilted, n_pairs), (d - n_pairs) // 2, *_untied_moments(n_pairs), _JUMP
    )


def _untied_moments(k: int) -> tuple[float, float]:
    """The mean and variance of (d - k) / 2 for k pairs without ties."""
    return k * (k - 1) / 3, k * (k - 1) * (2 * k + 1) / 45


def _quantile(k: int, level: float) -> int:
    """The last value for k pairs whose lower tail is within the level, or -1 if there is none."""
    mean, variance = _untied_moments(k)
    deviation = np.sqrt(variance)
    z = scipy.special.ndtri(level)
    if abs(z) < 5:
        # One inversion covers the few standard deviations by which the normal guess may be off.
        top = int(mean + (z + 2) * deviation)
        chances = tail_chances(_tilted(k, min(z, 0) / deviation), top, -1, _JUMP)
        return top - int(np.sum(np.cumsum(chances[::-1]) > level))
    low, high = -1, k * (k - 1) // 2
    while high - low > 1:
        middle = (low + high) // 2
        within = _untied_tails(k, k + 2 * middle)[0] <= level
        low, high = (middle, high) if within else (low, middle)
    return low


def _tilted(k: int, tilt: float) -> Tilted:
    """The distribution for k pairs without ties, reweighted by exp(tilt * value)."""
    # The transform near zero gives the moments: its phase the mean, its modulus the variance.
    probe = 1 / (k * (k - 1))
    log_scale, (transform,) = _transform(k, tilt, np.array([probe]))
    mean = np.angle(transform) / probe
    variance = max(-2 * np.log(np.abs(transform)) / probe**2, 0.01)
    return Tilted(tilt, log_scale, mean, variance, partial(_spectrum, k, tilt))


def _spectrum(k: int, tilt: float, period: int) -> tuple[Array, Array]:
    """The tilted characteristic function, up to where it dies away. Untied, it never revives."""
    transform = np.zeros(0, complex)
    while True:
        more = np.arange(len(transform) + 1, min(2 * len(transform) + 32, period // 2) + 1)
        transform = np.append(transform, _transform(k, tilt, 2 * np.pi * more / period)[1])
        if len(transform) == period // 2 or np.abs(transform[-4:]).max() < 1e-11:
            return np.arange(1, len(transform) + 1), transform


def _transform(k: int, tilt: float, frequencies: Array) -> tuple[float, Array]:
    """The log of E exp(tilt * value), and the tilted characteristic function.

    The second half of the walk mirrors the first, so only the first is taken. Row c holds the
    paths that have closed c pairs. The value is its largest, k(k - 1)/2, less t + 1/2 for each
    pair that either half closes t values short of the median.
    """
    angles = np.concatenate([[0], frequencies])
    weights, first, log_scale = np.ones((1, len(angles)), complex), 0, 0.0
    for step in range(k):
        closed = np.arange(first, first + len(weights))
        open_pairs = step - 2 * closed
        closing = open_pairs / (2 * k - step)
        # The tilt goes on the open pairs, where it stays in range; the phase on the closings.
        factor = np.exp(tilt / 2 * (open_pairs - open_pairs[0 if tilt > 0 else -1]))
        log_scale += tilt / 2 * open_pairs[0 if tilt > 0 else -1]
        moved = np.zeros((len(weights) + 1, len(angles)), complex)
        np.multiply(weights, np.exp(-1j * (k - step - 0.5) * angles), out=moved[1:])
        moved.view(float)[1:] *= (factor * closing)[:, None]
        weights.view(float)[...] *= (factor * (1 - closing))[:, None]
        moved[:-1] += weights
        weights = moved[: (step + 1) // 2 - first + 1]
        if step % 8 == 7 or abs(tilt) > 1:
            mass = weights[:, 0].real
            log_scale += np.log(mass.max())
            weights /= mass.max()
            kept = np.flatnonzero(mass > 1e-200)
            weights, first = weights[kept[0] : kept[-1] + 1], first + kept[0]

    closed = np.arange(first, first + len(weights))
    open_pairs = k - 2 * closed
    log_untilted = (
        open_pairs * np.log(2)
        + 3 * scipy.special.gammaln(k + 1)
        - scipy.special.gammaln(2 * k + 1)
        - 2 * scipy.special.gammaln(closed + 1)
        - scipy.special.gammaln(open_pairs + 1)
    )
    log_join = (tilt / 2 * open_pairs - log_untilted)[:, None]
    with np.errstate(divide="ignore"):
        log_terms = 2 * np.log(weights) + log_join
    peak = log_terms[:, 0].real.max()
    total = np.exp(log_terms - peak).sum(axis=0)
    transform = total[1:] / total[0] * np.exp(0.5j * k * (k - 1) * frequencies)
    return 2 * log_scale + peak + np.log(total[0].real) - tilt * k / 2, transform
