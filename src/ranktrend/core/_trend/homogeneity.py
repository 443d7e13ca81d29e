"""Whether all strata of a series have one trend: the test of van Belle and Hughes (1984).

The published statistic is the sum of squares of the strata's z about their mean. It takes the
strata and their visits as independent. So by default a second test is run, on each stratum's
departure from the mean of all, and the larger p-value is reported.
"""

import numpy as np
import scipy

from .._measurements import Array, Measurements
from .._options import Options
from .._ranks import sums_by_label
from .noise import CAUTIOUS, Design, Mixture, average_models, row_sums
from .occasions import number_rounds
from .orders import TimeOrders
from .partial import partial_scores
from .serial_correlation import Ranks
from .series import Series

# The cautious prior, which holds at any length, gives independence a tenth. This makes it a half.
_FOR_INDEPENDENCE = 9


def homogeneity_pvalues(series: Series, options: Options) -> Array:
    """The p-value of each series, or NaN unless two of its strata have a trend to test."""
    z = _z_by_stratum(series)
    count, z = np.sum(~np.isnan(z), axis=1), np.nan_to_num(z)
    statistic = np.maximum(row_sums(z**2) - row_sums(z) ** 2 / count, 0)
    pvalue = np.where(count > 1, scipy.special.chdtrc(count - 1, statistic), np.nan)
    if options.serial == "none":
        return pvalue
    return np.asarray(np.maximum(pvalue, _test_departures(series, options.serial)))


def _z_by_stratum(series: Series) -> Array:
    """Mann's z (series, stratum), without a continuity correction, adjusted for covariates."""
    blocks, parts = list(series.orders.split(series.values)), []
    known = series.covariates
    covariates = [] if known is None else list(series.orders.split(Measurements(known)))
    for place, block in enumerate(blocks):
        orders = TimeOrders(block.shape[1:])
        if covariates and orders.n_pairs:
            score, variance, _ = partial_scores(block, covariates[place].low, orders)
        else:
            score, variance = orders.mann(block)[3:]
        parts.append((score / np.sqrt(variance)).reshape(len(series.values), -1))
    return np.hstack(parts)


def _test_departures(series: Series, serial: str) -> Array:
    """Test the departures for trends, under models of the noise that all strata share.

    Under each model, the sum of their squared z is referred to a scaled chi-square.
    """
    departures, held = _departures(series)
    usable = (held.sum(axis=2) > 2) & departures.any(axis=2)
    n_used, by_stratum = usable.sum(axis=1, keepdims=True), (*usable.shape, -1)
    if not usable.any():
        # With no residual, nothing shows that the strata differ.
        return np.ones(len(usable))
    clock = _centred(np.broadcast_to(np.arange(held.shape[2]), held.shape), held, axis=2)
    fits = _fit_lines(departures[usable], clock[usable], held[usable])
    slope, (squares, log_likelihood) = (
        np.zeros(usable.shape),
        np.zeros((2, usable.size, fits.prior.shape[1])),
    )
    slope[usable], squares[usable.ravel()] = fits.slope[0], fits.squared_z[0]
    log_likelihood[usable.ravel()] = np.log(fits.weight[0] / fits.prior + 1e-300)
    squares, log_likelihood = (x.reshape(by_stratum).sum(axis=1) for x in (squares, log_likelihood))

    left = (departures - slope[..., None] * clock) * usable[..., None]
    scale = _satterthwaite_scale(left, np.where(usable, held.sum(axis=2) - 2, np.inf))[:, None]
    # Correlated strata tell less about the noise, in the same proportion.
    weight = fits.prior[0] * np.exp((log_likelihood - log_likelihood.max(1, keepdims=True)) / scale)
    weight[:, 0] *= 1 if serial == "ar" else _FOR_INDEPENDENCE
    tails = scipy.special.chdtrc(n_used / scale, squares / scale)
    return np.where(n_used[:, 0] > 1, (weight * tails).sum(axis=1) / weight.sum(axis=1), 1)


def _fit_lines(departures: Array, clock: Array, held: Array) -> Mixture:
    """Regress rows (stratum, round) on the clock, each over the rounds that it has."""
    order = np.argsort(~held, axis=1, kind="stable")
    departures, clock, held = (np.take_along_axis(x, order, 1) for x in (departures, clock, held))
    lags, none = np.diff(order, axis=1) * held[:, 1:], np.zeros(len(held))
    design = Design(np.stack([held, clock], axis=1), lags, np.zeros(lags.shape, bool), none)
    return average_models(departures[None], design, none, none + CAUTIOUS, with_years=False)


def _satterthwaite_scale(left: Array, dof: Array) -> Array:
    """Satterthwaite's (1946) scale of a sum of squared z, from residuals (series, stratum, round).

    It is the mean over the strata of the sum of their squared correlations with all.
    """
    left = np.nan_to_num(left / np.sqrt(row_sums(left**2))[..., None])
    across = left if left.shape[1] < left.shape[2] else left.swapaxes(1, 2)
    total, count = (
        np.square(across @ across.swapaxes(1, 2)).sum(axis=(1, 2)),
        np.isfinite(dof).sum(1),
    )
    # Chance alone adds to each squared correlation, and independent strata have the least scale.
    total -= (count - 2) * row_sums(1 / dof)
    return np.asarray(np.maximum(total / count, count / (count - 1)))


def _centred(numbers: Array, held: Array, axis: int) -> Array:
    mean = (numbers * held).sum(axis, keepdims=True) / np.maximum(held.sum(axis, keepdims=True), 1)
    return np.asarray((numbers - mean) * held)


def _departures(series: Series) -> tuple[Array, Array]:
    """Each stratum's standardised mean rank in each round, less the mean of all strata.

    It is an array (series, stratum, round), and comes with a mask of the cells that have a value.
    """
    orders, number = series.orders, number_rounds(series)
    shape = len(series.values), len(orders.sizes), int(number.max()) + 1
    sizes, sums = (
        sums_by_label(part, orders.strata * shape[2] + number, shape[1] * shape[2]).reshape(shape)
        for part in (series.present, Ranks.of(series.values, orders).net)
    )

    means = _centred(sums / np.maximum(sizes, 1), sizes > 0, axis=2)
    held = (sizes > 0) & means.any(axis=2, keepdims=True)
    variance = np.square(means).sum(axis=2, keepdims=True) / held.sum(axis=2, keepdims=True)
    # In a round with one stratum, nothing departs from anything.
    held &= held.sum(axis=1, keepdims=True) > 1
    scaled = np.where(held, means / np.sqrt(variance), 0)
    return _centred(_centred(scaled, held, axis=1), held, axis=2).round(12), held
