"""From ranks to centred scores."""

from functools import lru_cache

import numpy as np
import scipy

from .._batches import buckets, slices
from .._measurements import Array
from .._options import Score, Scores, as_list


def read_scores(scores: Scores, n_times: int) -> tuple[list[Score], Array]:
    """The distinct kinds of score, and which of them each of the times uses."""
    given = as_list(scores)
    if isinstance(scores, list | tuple) and len(given) != n_times:
        raise ValueError(f"scores: a list needs one entry per time, {n_times}, got {len(given)}.")
    kinds = [kind for place, kind in enumerate(given) if given.index(kind) == place]
    return kinds, np.broadcast_to(np.array([kinds.index(kind) for kind in given], int), n_times)


def centred_scores(kind: Score, below: Array, above: Array, count: Array) -> tuple[Array, Array]:
    """The scores of values ranked among `count`, and how steeply each rises with its rank.

    Ties share their average. `below` and `above` are fractions where values are predicted.
    """
    if kind == "wilcoxon":
        return (below - above) / (2 * (count + 1)), np.broadcast_to(1 / (count + 1), below.shape)
    # Each row of these shares its count: a time without strata, or else a single subject.
    shape, flat = below.shape, (count.size, below.shape[-1] // count.shape[-1])
    below, above, (scores, slopes) = below.reshape(flat), above.reshape(flat), np.zeros((2, *flat))
    for m, rows in buckets(count.ravel().astype(np.intp)):
        if m > 1:
            table, edges = _table(kind, int(m)), np.arange(m + 1)
            running = np.concatenate([[0], np.cumsum(table - table.mean())])
            first, stop = below[rows], m - above[rows]
            rise = np.interp(stop, edges, running) - np.interp(first, edges, running)
            averages = rise / np.maximum(stop - first, 1e-9)
            # What is left of a mean that cancels must not pass for variation.
            scores[rows] = averages * (np.abs(averages) > 1e-12 * np.abs(table).max())
            ends = np.clip([first - 1, stop], 0, m - 1)
            slopes[rows] = np.diff(np.interp(ends, edges[:-1], table), axis=0)[0] / np.ptp(
                ends, axis=0
            )
    return scores.reshape(shape), np.nan_to_num(slopes).reshape(shape)


def _table(kind: Score, m: int) -> Array:
    quantiles = np.arange(1, m + 1) / (m + 1)
    if kind == "normal":
        return _normal_order_statistics(m)
    if kind == "van_der_waerden":
        return np.asarray(scipy.special.ndtri(quantiles))
    if not callable(kind):
        return (quantiles > 0.5).astype(float)
    try:
        table = np.asarray(kind(quantiles), dtype=float)
    except (TypeError, ValueError):
        table = np.array([kind(quantile) for quantile in quantiles], dtype=float)
    if table.shape != (m,) or not np.isfinite(table).all():
        raise ValueError("scores: the function must give one finite number for each u in (0, 1).")
    return table


@lru_cache(maxsize=8)
def _normal_order_statistics(m: int) -> Array:
    """Expected values by the trapezoid rule, on a grid fitted to each rank's own density."""
    ranks = np.arange(1, m // 2 + 1)[:, None]
    grid = np.arange(-24, 12, 0.3)
    lower = np.empty(len(ranks))
    for rows in slices(len(ranks), len(grid)):
        rank = ranks[rows]
        u = (rank - 0.375) / (m + 0.25)
        centre = scipy.special.ndtri(u)
        spread = np.sqrt(2 * np.pi * u * (1 - u) / (m + 2)) * np.exp(centre**2 / 2)
        z = centre + spread * grid
        log_density = (rank - 1) * scipy.special.log_ndtr(z) + (m - rank) * scipy.special.log_ndtr(
            -z
        )
        lower[rows] = (scipy.special.softmax(log_density - z**2 / 2, axis=1) * z).sum(axis=1)
    return np.concatenate([lower, np.zeros(m % 2), -lower[::-1]])
