"""The variance of Hamed and Rao (1998), as pyMannKendall has it. It does not hold its level."""

import numpy as np
import scipy

from .._batches import buckets, true_positions
from .._measurements import Array, Measurements
from .._ranks import net_ranks
from .slopes import sen_slopes


def variance_factor(series: Measurements) -> Array:
    """From those autocorrelations of the ranks of Sen's residuals that are significant at 0.05.

    The values count as equally spaced. The factor is NaN where it is not positive.
    """
    if series.censored.any():
        raise ValueError("serial='hamed_rao' takes no censored values. Leave `serial` out.")
    factor = np.ones(len(series))
    for n, rows in buckets(series.present.sum(axis=1)):
        if n > 2:
            x = series.low[rows[:, None], true_positions(series.present[rows])]
            time, count = np.arange(1.0, n + 1), np.full(len(rows), n)
            slope = sen_slopes(x, time[None], count, np.zeros(len(rows)))[0]
            ranks = net_ranks(Measurements(x - time * slope[:, None]))
            power = np.square(np.abs(np.fft.rfft(ranks, 2 * n)))
            products = np.fft.irfft(power)[:, :n]
            correlation = products[:, 1:] / products[:, :1]
            significant = np.abs(correlation) > scipy.special.ndtri(0.975) / np.sqrt(n)
            left = n - time[:-1]
            share = left * (left - 1) * (left - 2) / (n * (n - 1.0) * (n - 2))
            factor[rows] = 1 + 2 * (np.where(significant, correlation, 0) * share).sum(axis=1)
    return np.where(factor > 0, factor, np.nan)
