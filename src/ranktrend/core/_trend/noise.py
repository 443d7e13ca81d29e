"""The standard error of a regression coefficient, averaged over models of the noise.

The coefficient is that of ordinary least squares, but its standard error depends on how the noise
is correlated. Under each model, errors `lag` steps apart have the correlation (1 - white) * phi **
lag, or they share an anomaly within each year. Each model gives a t distribution, and these are
averaged with weights from the model's prior and its restricted likelihood (Patterson and Thompson
1971), which a Kalman filter gives for any spacing of the times. A correction that picked one model
would treat an estimate as known, and fail in short series.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .._batches import TILE, buckets, distinct_rows, slices
from .._measurements import Array
from .._ranks import totals_within

# So few times cannot show serial correlation, and the default takes them as independent.
INDEPENDENT_UP_TO = 12
# A series' `doubt` multiplies the prior weight of dependence. This value stands for serial="ar".
CAUTIOUS = np.inf

# The prior weight of dependence rises from 0 to a half between these numbers of times.
_DEPENDENT_PRIOR = [INDEPENDENT_UP_TO, 17], [0, 0.5]
# The share of that weight for the models with white noise, by the number of times. It is small in a
# short series, where those models look like independence and would cost all power.
_NOISY_PRIOR = [50, 100], [0.022, 0.25]
# The same two under serial="ar", at any length.
_CAUTIOUS_DEPENDENT, _CAUTIOUS_NOISY = 0.9, 0.3
# The weight of yearly anomalies against all other models, by the years of the record. They need
# three years at several sites, or four at one. A shorter record cannot tell them from a trend.
_YEARS, _PRIOR_AT_SITES, _PRIOR_AT_ONE_SITE = [2.5, 3, 4], [0, 1, 1], [0, 0.05, 1]

# The AR(1) coefficients. They are evenly spaced in arcsin(phi), whose standard error is constant.
_PHI = np.sin(np.linspace(0.06, 1.35, 14))
# These have white noise added. With phi nearer to 1 they would pass any drift off as wandering.
_NOISY_PHI, _WHITE_SHARE = np.array([0.6, 0.7, 0.8, 0.87, 0.92]), 0.35
# The shares of the variance that the values of one year may have in common.
_YEARLY_SHARE = np.array([0.2, 0.5, 0.8, 0.93, 0.99])
# How many models there are of each kind.
_KINDS = [1, len(_PHI), len(_NOISY_PHI), len(_YEARLY_SHARE)]
N_MODELS = sum(_KINDS[:3])  # Without the yearly ones.
# Ties hide serial correlation, so standard errors grow by this times the chance of a tie times phi
# squared. It is chosen for the rows "graded" and "mostly zero" of the calibration.
_WIDENING_FOR_TIES = 0.6
# Ranks over y years get a rounding error of this share of their variance, divided by y ** 2 - 1. It
# is chosen so that the level holds at four years.
_RANK_ROUNDING = 0.6
# Beyond this phi, a series must span this many times 1 / (1 - phi) steps to be told from a random
# walk.
_NEAR_ONE, _MEMORIES = 0.9, 20
# Calendar months and years are even within this share. Up to so many of them, a matrix is faster
# than the filter. Its products all have one size, so that rounding does not depend on the batch.
_EVEN, _MOST_FOR_MATRIX, _ROWS_IN_PRODUCT = 0.1, 80, 128


class Design(NamedTuple):
    """The regressors and the spacing of some series, in order of time.

    Arrays have a row for each series, or one for all. Short series are padded with zeros.
    """

    # (series, regressor, time): the intercept's, any covariates, and last the one to be tested,
    # such as the ranks of time, which must be orthogonal to the first.
    regressors: Array
    # (series, time - 1): each step in units of the usual one, and whether it stays in its year.
    lags: Array
    same_year: Array
    # (series,): the degrees of freedom already spent on centring in strata.
    spent: Array

    @property
    def tested(self) -> Array:
        return self.regressors[:, -1]

    @property
    def held(self) -> Array:
        """A mask of the times that are not padding."""
        return np.asarray(self.regressors[:, 0] > 0)

    @property
    def n_times(self) -> Array:
        return np.asarray(self.held.sum(axis=1))

    @property
    def n_years(self) -> Array:
        return np.asarray(self.n_times - self.same_year.sum(axis=1))

    @property
    def whole_years(self) -> Array:
        """The length of the record, in units of its fullest year."""
        year = np.insert(np.cumsum(~self.same_year, axis=1), 0, 0, axis=1)
        return np.asarray(self.n_times / totals_within(self.held, year).max(axis=1))

    @property
    def is_regular(self) -> Array:
        """Whether a series is short, complete and evenly spaced, as many in a batch may be."""
        is_even = np.all((np.abs(self.lags - 1) < _EVEN) | ~self.held[:, 1:], axis=1)
        is_plain = self.regressors.shape[1] == 2 and ~self.same_year.any(axis=1)
        return np.asarray(is_even & is_plain & (self.n_times <= _MOST_FOR_MATRIX))

    def take(self, rows: Array) -> Design:
        return self if len(self.spent) == 1 else Design(*(part[rows] for part in self))


class Mixture(NamedTuple):
    """A least-squares slope, and its t distribution under each model."""

    slope: Array  # (..., series)
    weight: Array  # (..., series, model)
    error: Array  # (..., series, model): the standard error
    dof: Array  # (series or 1, 1)
    # Whether most of the weight lies on noise that cannot be told from a random walk.
    wanders: Array
    prior: Array  # (series or 1, model)

    def tail(self, slope: Array) -> Array:
        """Return the chance of a slope at least as large, if the true one is 0."""
        tails = t_tail(slope[..., None] / self.error, self.dof)
        return np.asarray((self.weight * tails).sum(axis=-1))

    @property
    def squared_z(self) -> Array:
        """The square of the slope's normal deviate under each model."""
        return np.square(_t_as_z(self.slope[..., None] / self.error, self.dof))

    @property
    def independent_z(self) -> Array:
        """The slope's z under the first model alone, which is independence."""
        tail = t_tail(np.abs(self.slope) / self.error[..., 0], self.dof[:, 0])
        return np.asarray(-scipy.special.ndtri(tail))

    def critical_slope(self, tail: float) -> Array:
        """Find the slope with this tail probability, by three steps of the secant method.

        Its logarithm is nearly linear in that of the normal quantile.
        """
        typical = np.exp((self.weight * np.log(self.error)).sum(axis=-1))
        at, before = np.log(_t_quantile(tail, self.dof[:, 0]) * typical), None
        for _ in range(3):
            miss = np.log(scipy.special.ndtri(tail) / scipy.special.ndtri(self.tail(np.exp(at))))
            gradient = 0.6 if before is None else (before[1] - miss) / (at - before[0])
            before, at = (at, miss), at + miss / np.fmin(np.fmax(gradient, 0.1), 2)
        return np.asarray(np.exp(at))


def average_models(
    outcomes: Array, design: Design, ties: Array, doubt: Array, with_years: bool
) -> Mixture:
    """Regress ranks (outcome, series, time) on the design, under every model of the noise.

    The result is for the last regressor. `ties` is the chance that two values of an outcome are
    tied, and `with_years` adds the models with yearly anomalies.
    """
    # Series with one design, such as the variables of a site, share their filters.
    first, which = distinct_rows(*design)
    distinct = design.take(first)
    noise, n = NoiseFilter(distinct, with_years), design.n_times[:, None]
    basis = noise.innovations(distinct.regressors.swapaxes(0, 1))
    log_information, phi = _make_orthonormal(basis)[which], noise.models.phi

    left = np.empty((*outcomes.shape[:2], len(phi)))
    is_regular = distinct.is_regular[which] & np.ones(len(left[0]), bool)
    for number, rows in buckets(np.where(is_regular, which, -1)):
        if number >= 0:
            left[:, rows] = noise.residual_squares_by_matrix(outcomes.take(rows, 1), basis, number)
            continue
        for part in slices(len(rows), left[:, 0].size, TILE // 4):
            own = which if len(n) == 1 else which[rows[part]]
            left[:, rows[part]] = noise.residual_squares(outcomes[:, rows[part]], basis, own)
    np.maximum(left, 1e-12, out=left)
    left += noise.rank_rounding(outcomes, which)

    dof = n - design.regressors.any(axis=2).sum(axis=1, keepdims=True) - design.spent[:, None]
    prior = prior_weights(design, doubt, with_years)
    evidence = np.log(prior) - noise.log_determinant[which] / 2
    evidence = evidence - (log_information + dof * np.log(left)) / 2
    weight = scipy.special.softmax(np.ascontiguousarray(evidence), axis=-1)

    size, variance = row_sums(np.square(design.tested)), noise.variance_of_products(distinct.tested)
    error = np.sqrt(left / dof * variance[which]) / size[:, None]
    error *= noise.widening_for_ties(ties)
    is_like_a_walk = (phi > _NEAR_ONE) & ((1 - phi) * row_sums(design.lags)[:, None] < _MEMORIES)
    wanders = np.einsum("...m,...m->...", weight, 1.0 * is_like_a_walk) > 0.5
    slope = row_sums(outcomes * design.tested) / size
    return Mixture(slope, weight, np.ascontiguousarray(error), dof, wanders, prior)


class NoiseFilter:
    """The Kalman filter of each model of the noise. Arrays are (time, series or 1, model)."""

    def __init__(self, design: Design, with_years: bool) -> None:
        self.design, self.models = design, _models(design, with_years)
        white, kept = self.models.white, np.square(self.models.carried)
        fresh = (1 - white) * (1 - kept) + 1e-12
        kept *= white
        # The variance of the forecast of the noise's correlated part.
        uncertain = _by_model((len(kept) + 1, *kept.shape[1:]))
        uncertain[0] = 1 - white
        for step, now in enumerate(uncertain[:-1]):
            uncertain[step + 1] = kept[step] * now / (now + white) + fresh[step]
        self._variances = uncertain + white
        self.gains = uncertain / self._variances
        # This turns the errors of the forecasts into standard deviations, and padding into 0.
        self.scale = design.held.T[:, :, None] / np.sqrt(self._variances)

    @property
    def log_determinant(self) -> Array:
        """The logarithm of the determinant of each model's correlations."""
        design, (phi, white, _) = self.design, self.models
        log_determinant = (np.log(self._variances) * design.held.T[:, :, None]).sum(axis=0)
        # Centring in strata took a fair sample of the noise away, but none of a yearly anomaly.
        is_yearly, typical = (phi == 0) & (white > 0), log_determinant / design.n_times[:, None]
        log_determinant -= design.spent[:, None] * np.where(is_yearly, np.log(white), typical)
        return np.asarray(log_determinant)

    def innovations(self, columns: Array, series: Array | slice = slice(None)) -> Array:
        """Return the standardised errors of one-step forecasts, which the model makes independent.

        `columns` is (column, series, time), and the result is (column, time, series, model).
        """
        found = _by_model((len(self.gains), *columns.shape[:2], self.gains.shape[-1]))
        for time, error in enumerate(self._filter(columns, series)):
            found[time] = error
        return found.swapaxes(0, 1)

    def residual_squares(self, columns: Array, basis: Array, series: Array) -> Array:
        """The sums of squares that the innovations keep beside an orthonormal basis of others."""
        shape, basis = (*columns.shape[:2], self.gains.shape[-1]), _of_series(basis, series)
        squares, product, *along = _by_model((2 + len(basis), *shape))
        for time, error in enumerate(self._filter(columns, series)):
            for total, regressor in zip(along, basis[:, time], strict=True):
                total += np.multiply(error, regressor, out=product)
            squares += np.square(error, out=product)
        return np.asarray(squares - sum(np.square(total) for total in along))

    def residual_squares_by_matrix(self, columns: Array, basis: Array, series: int) -> Array:
        """The same for columns with one design. The filter is linear, and so makes a matrix."""
        n, own = self.design.n_times[series], np.array([series])
        matrix = self.innovations(np.eye(n, columns.shape[2])[:, None], own)[:, :n, 0]
        for regressor in basis[:, :n, series]:
            matrix -= regressor * dot_over_time(matrix.swapaxes(0, 1), regressor[:, None])[:, None]
        matrix, values = (
            np.ascontiguousarray(matrix.swapaxes(1, 2)).reshape(n, -1),
            columns[..., :n].reshape(-1, n),
        )
        found, tile = np.empty((len(values), basis.shape[-1])), np.zeros((_ROWS_IN_PRODUCT, n))
        for rows in slices(len(values), 1, _ROWS_IN_PRODUCT):
            tile[: rows.stop - rows.start] = values[rows]
            errors = (tile @ matrix).reshape(len(tile), -1, n)[: rows.stop - rows.start]
            found[rows] = np.einsum("smt,smt->sm", errors, errors)
        return found.reshape(*columns.shape[:2], -1)

    def _filter(self, columns: Array, series: Array | slice) -> Iterator[Array]:
        """Yield the innovations (column, series, model) of each time, each overwriting the last."""
        gains, carried, scale = (
            _of_series(x, series) for x in (self.gains, self.models.carried, self.scale)
        )
        forecast, error, learnt = _by_model((3, *columns.shape[:2], gains.shape[-1]))
        for time, values in enumerate(np.ascontiguousarray(columns.transpose(2, 0, 1))[..., None]):
            np.subtract(values, forecast, out=error)
            if time < len(carried):
                forecast += np.multiply(gains[time], error, out=learnt)
                forecast *= carried[time]
            error *= scale[time]
            yield error

    def carried_forward(self, regressor: Array) -> Array:
        """For a regressor (time, series or 1, 1): its earlier values, summed as they fade."""
        earlier = _by_model(self.gains.shape)
        for step, share in enumerate(self.models.carried):
            earlier[step + 1] = share * (earlier[step] + regressor[step])
        return earlier

    def variance_of_products(self, regressor: Array) -> Array:
        """The variance of the noise's sum of products with a regressor (series or 1, time)."""
        by_time = regressor.T[:, :, None]
        shared = (1 - self.models.white) * self.carried_forward(by_time)
        return dot_over_time(by_time, by_time + 2 * shared)

    def rank_rounding(self, ranks: Array, series: Array | slice = slice(None)) -> Array:
        """What to add to the residual sums of squares of ranks (..., series, time).

        Ranks over a few years are coarse, and often lie on a line where the values do not.
        """
        return np.asarray(self._rounding[series] * row_sums(np.square(ranks))[..., None])

    @cached_property
    def _rounding(self) -> Array:
        share = _RANK_ROUNDING / (np.maximum(self.design.n_years, 4) ** 2 - 1) / self.design.n_times
        return np.asarray(share[:, None] * dot_over_time(self.scale, self.scale))

    def widening_for_ties(self, ties: Array) -> Array:
        """The factor on a standard error, given the chance that two values are tied."""
        return np.asarray(1 + _WIDENING_FOR_TIES * ties[..., None] * self.models.phi**2)


def _by_model(shape: tuple[int, ...]) -> Array:
    """Zeros (..., series, model), with the series adjacent in memory for numpy's inner loops."""
    return np.zeros((*shape[:-2], shape[-1], shape[-2])).swapaxes(-1, -2)


def _of_series(array: Array, series: Array | slice) -> Array:
    """Some series of an array (..., series, model), which stay adjacent in memory."""
    if isinstance(series, slice):
        return array[..., series, :]
    return array.swapaxes(-1, -2).take(series, axis=-1).swapaxes(-1, -2)


def row_sums(numbers: Array) -> Array:
    """Add from left to right, so that the zeros which pad a row change no digit."""
    return np.cumsum(numbers, axis=-1)[..., -1]


class _Models(NamedTuple):
    """The models of the noise. `white` is the share of the variance that is independent."""

    phi: Array  # (model,)
    white: Array  # (model,)
    # The correlation that is kept over each step, (step, series or 1, model).
    carried: Array


def _models(design: Design, with_years: bool) -> _Models:
    """List the models: independence, AR(1), AR(1) with white noise, and yearly anomalies."""
    phi, white = np.r_[0, _PHI, _NOISY_PHI], np.repeat([0, 0, _WHITE_SHARE], _KINDS[:3])
    n_fading, yearly = len(phi), _YEARLY_SHARE[: _KINDS[3] * with_years]
    carried = _by_model((*design.lags.T.shape, n_fading + len(yearly)))
    np.exp(design.lags.T[:, :, None] * np.log(phi + 1e-300), out=carried[..., :n_fading])
    carried[..., n_fading:] = design.same_year.T[:, :, None]
    return _Models(np.r_[phi, 0 * yearly], np.r_[white, 1 - yearly], carried)


def prior_weights(design: Design, doubt: Array, with_years: bool) -> Array:
    """The prior weight (series, model) of each of `_models`."""
    n, is_cautious = design.n_times, doubt == CAUTIOUS
    dependent = np.where(is_cautious, _CAUTIOUS_DEPENDENT, doubt * np.interp(n, *_DEPENDENT_PRIOR))
    noisy = np.where(is_cautious, _CAUTIOUS_NOISY, np.interp(n, *_NOISY_PRIOR))
    shares = [1 - dependent, dependent * (1 - noisy), dependent * noisy]
    if with_years:
        has_sites = row_sums(np.square(design.regressors[:, 0])) > 1.5 * n
        years = design.whole_years
        priors = (
            np.interp(years, _YEARS, prior) for prior in (_PRIOR_AT_SITES, _PRIOR_AT_ONE_SITE)
        )
        weight = np.where(has_sites, *priors) * (design.n_years < n)
        shares.append(np.broadcast_to(weight, noisy.shape))
    sizes = _KINDS[: len(shares)]
    return np.asarray((np.transpose(shares) / sizes).repeat(sizes, axis=1))


def _make_orthonormal(columns: Array) -> Array:
    """Apply Gram-Schmidt in place, and return the log determinant of the cross-product matrix."""
    log_determinant = np.zeros(columns.shape[2:])
    for place, column in enumerate(columns):
        for earlier in columns[:place]:
            column -= dot_over_time(column, earlier) * earlier
        squares = dot_over_time(column, column)
        squares[squares < 1e-12] = 1
        column /= np.sqrt(squares)
        log_determinant += np.log(squares)
    return log_determinant


def dot_over_time(first: Array, second: Array) -> Array:
    """Sum the products over time, which is the first axis."""
    return np.asarray((first * second).sum(axis=0))


def t_tail(t: Array, dof: Array) -> Array:
    return np.asarray(scipy.special.ndtr(-np.copysign(_t_as_z(t, dof), t)))


def _t_as_z(t: Array, dof: Array) -> Array:
    """Return the size of t's normal deviate by Wallace (1959), ten times as fast as exactly."""
    return np.asarray((8 * dof + 1) / (8 * dof + 3) * np.sqrt(dof * np.log1p(t * t / dof)))


def _t_quantile(tail: float, dof: Array) -> Array:
    z = scipy.special.ndtri(tail) * (8 * dof + 3) / (8 * dof + 1)
    return np.asarray(np.sqrt(dof * np.expm1(z * z / dof)))
