"""The shift of two plain samples and its limits, from one pass over their sorted differences.

As the amount taken from b passes a difference, one subject of each group gains a placement. Its
count so far is the other's rank, so the jackknife's sums of squares are running totals.
"""

import numpy as np

from .._batches import TILE, slices
from .._measurements import Array
from .intervals import Critical

# With more pairs than this for each subject, a search is faster than listing them.
MOST_PAIRS_EACH = 100


def sweep(values: Array, in_b: Array, critical: Critical) -> Array:
    """For rows (row, subject), NaN where missing: the two middle differences, and the limits."""
    a, b = (np.sort(np.where(side, values, np.nan), axis=1) for side in (~in_b, in_b))
    n_a, n_b = (np.sum(~np.isnan(side), axis=1, keepdims=True) for side in (a, b))
    a, b = a[:, : n_a.max(initial=1)], b[:, : n_b.max(initial=1)]
    found = np.empty((4, len(values)))
    for rows in slices(len(values), a.shape[1] * b.shape[1], TILE):
        found[:, rows] = _sweep(a[rows], b[rows], n_a[rows], n_b[rows], critical.take(rows))
    return found


def _sweep(a: Array, b: Array, n_a: Array, n_b: Array, critical: Critical) -> Array:
    differences = (b[:, :, None] - a[:, None]).reshape(len(a), -1)
    n_pairs, width = n_a * n_b, differences.shape[1]
    order = np.argsort(differences, axis=1) + width * np.arange(len(a))[:, None]
    ordered = differences.take(order)
    of_b = (2 * (n_a - np.arange(a.shape[1])) - 1) / (n_a * n_pairs * (n_b - 1))
    of_a = (2 * np.arange(b.shape[1]) + 1) / (n_b * n_pairs * (n_a - 1))
    squares = (of_a[:, :, None] + of_b[:, None]).take(order).cumsum(axis=1)

    # Entry k is the state just past the kth difference. Those between equal ones do not occur.
    share, fewest = np.arange(1, width + 1) / n_pairs, np.minimum(n_a, n_b)
    variance = squares - share**2 * (1 / (n_a - 1) + 1 / (n_b - 1))
    excess = (1 - 2 * share) ** 2 * (share * (1 - share) + 1 / (4 * fewest))
    low, high, side = (part[:, None] for part in critical)
    z_squared = excess / (variance + 1 / (4 * fewest**2))
    occurs = share <= 1
    occurs[:, :-1] &= ordered[:, :-1] != ordered[:, 1:]
    # A test need not fall steadily, so each limit is looked for on its own side of zero.
    following = np.insert(ordered[:, 1:], width - 1, np.nan, axis=1)
    too_small = (z_squared > low**2) & (share < 0.5)
    too_small = (too_small | ((side > 0) & (ordered < 0))) & ~((side <= 0) & (following > 0))
    too_large = (z_squared > high**2) & (share > 0.5)
    too_large = (too_large | ((side < 0) & (following > 0))) & ~((side >= 0) & (ordered < 0))
    first, beyond = np.argmax(occurs & ~too_small, axis=1), ~occurs | too_large
    last = np.where(beyond.all(axis=1), 0, width - np.argmin(beyond[:, ::-1], axis=1))
    places = np.column_stack([(n_pairs - 1) // 2, n_pairs // 2, first, last]).clip(0, width - 1)
    found = np.take_along_axis(ordered, places, axis=1).T
    # Groups wholly apart have z² = fewest, and are the most that can be rejected.
    found[2, (fewest <= low**2)[:, 0]], found[3, (fewest <= high**2)[:, 0]] = -np.inf, np.inf
    return found
