"""What `serial` does: tests and confidence intervals for trend that allow for serial correlation.

Mann's test takes the visits as independent, and finds too many trends if neighbouring values are
alike. So a second test is run. The values and the times are ranked within strata, and the ranks are
averaged over occasions (`time_scales`). The mean ranks of the values are regressed on those of
time, and the slope's p-value is averaged over models of the noise (`average_models`). The larger of
the two p-values is reported, with a confidence interval that covers those of both tests.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from .._batches import slices
from .._linear import residuals
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Options, orient
from .._ranks import net_ranks, order_counts, sums_by_label, totals_within, weighted_ranks
from .noise import CAUTIOUS, INDEPENDENT_UP_TO, N_MODELS, Design, Mixture, average_models, row_sums
from .occasions import Occasions, time_scales
from .orders import TimeOrders
from .series import Series
from .slopes import sorted_median

# A pooled lag-one autocorrelation is clear above the first z, and absent below the second.
_CLEAR_Z, _FAINT_Z = 2.0, 0.5


def check_serial(options: Options, joint: bool, **roles: object) -> None:
    """Refuse what Hamed and Rao's correction cannot take, which includes any of the `roles`."""
    serial, given = options.serial, [role for role, names in roles.items() if names is not None]
    if serial != "hamed_rao":
        return
    if joint:
        raise ValueError(
            "serial='hamed_rao' has no joint test or change point. Use trend_by_variable."
        )
    if options.adaptive:
        raise ValueError("serial='hamed_rao' draws no resamples. Leave out `adaptive`.")
    if options.method in ("exact", "permutation"):
        raise ValueError("serial='hamed_rao' is a large-sample correction. Use method='auto'.")
    if given:
        raise ValueError(f"serial='hamed_rao' takes no `{given[0]}`. Leave `serial` out.")


def prior_doubt(serial: str) -> float:
    """Return the doubt about independence, which sets the prior of the noise models."""
    return CAUTIOUS if serial == "ar" else 1.0


def models_apply(orders: TimeOrders, serial: str) -> bool:
    """Tell whether the noise models are fitted. If not, the published test stands as it is."""
    if serial == "auto":
        return orders.n_times > INDEPENDENT_UP_TO or not orders.is_free
    return serial == "ar"


class Ranks(NamedTuple):
    """Net ranks within strata, (..., series, visit), and the chance that two values are tied."""

    net: Array
    ties: Array

    @classmethod
    def of(cls, values: Measurements, orders: TimeOrders) -> Ranks:
        strata = None if orders.is_free else orders.strata
        below, above = order_counts(values, strata)
        sizes = np.add.reduceat(values.present, orders.starts, axis=-1, dtype=np.intp)
        pairs = (sizes * (sizes - 1)).sum(axis=-1)
        return cls(below - above, 1 - 2 * below.sum(axis=-1) / pairs)


class ModelTests(NamedTuple):
    """Each series' test under the noise models. Where none applies, the p-value is 0."""

    pvalue: Array
    note: Array
    # The factor, from 0 to 1, by which the models shrink the published z.
    shrinkage: Array


def model_tests(
    series: Series, ranks: Ranks, z: Array, alternative: str, doubt: Array
) -> ModelTests:
    """Test each series under the models of the noise, given the published test's z."""
    ranks = Ranks(ranks.net[None], ranks.ties[None])
    return _least_significant(_fits(series, ranks, z, doubt), z, alternative)


def widen_intervals(
    series: Series, line: Array, z: Array, options: Options
) -> tuple[ModelTests, Array, Array]:
    """Run `model_tests`, and widen the slope's confidence limits to cover those of every fit.

    `line` holds the slope and its published confidence limits, as (3, series). Their distances from
    the slope grow by the ratio of the models' critical slope to that under independence.
    """
    (slope, low, high), outside = line.copy(), (1 - options.confidence_level) / 2
    both = series.values, series.residuals(slope)
    ranks = Ranks(*map(np.stack, zip(*(Ranks.of(x, series.orders) for x in both), strict=True)))
    fits = []
    for fit in _fits(series, ranks, z, np.full(len(z), prior_doubt(options.serial))):
        rows, (at_zero, at_slope) = fit.rows, fit.mixture.critical_slope(outside)
        usual = -scipy.special.ndtri(outside) * fit.published_error[1]
        ratio = np.where(usual > 0, np.fmax(at_slope / usual, 1), 1)
        reach = ratio * np.abs(line[1:, rows] - slope[rows])
        # The tail says exactly on which side of the observed slope the critical one lies.
        strength = np.nan_to_num(np.sign(z[rows]) * fit.mixture.slope[0] / at_zero)
        rejects = fit.tail <= outside
        strength = np.where(rejects, np.maximum(strength, 1 + 1e-9), np.minimum(strength, 1))
        low[rows] = np.minimum(low[rows], _lower_limit(slope[rows], reach[0], strength))
        high[rows] = np.maximum(high[rows], -_lower_limit(-slope[rows], reach[1], strength))
        fits.append(fit)
    return _least_significant(fits, z, options.alternative), low + 0.0, high + 0.0


def doubt_in_panels(series: Series, ranks: Ranks, n_variables: int, serial: str) -> Array:
    """Return the doubt about each series' independence, given all the variables of its panel.

    Together they may show serial correlation that none shows alone. If they show no sign of it,
    independence gets more weight.
    """
    if serial == "ar" or n_variables == 1 or series.orders.n_times <= INDEPENDENT_UP_TO:
        return np.full(len(ranks.net), prior_doubt(serial))
    left = _Regression.of(ranks.net[None], series).left
    z = _autocorrelation_z(left.reshape(-1, n_variables, left.shape[1]), series.orders)
    doubt = np.select([z > _CLEAR_Z, z > _FAINT_Z], [CAUTIOUS, 1], 1 / n_variables)
    return doubt.repeat(n_variables)


def averaged_ranks(net: Array, series: Series, occasions: Occasions) -> tuple[Array, Design]:
    """Return the mean of the net ranks at each occasion, and the design that goes with them."""
    regression = _Regression.of(net, series).weighted(net, series, occasions.weight)
    return _averaged(regression, series, occasions)


class _Fit(NamedTuple):
    """The noise models of some rows on one time scale. The first outcome is the values' ranks."""

    rows: Array
    mixture: Mixture
    # The standard error that the published test would give the slope of each outcome.
    published_error: Array
    # The chance of a slope as large, on the side of the published score.
    tail: Array


def _fits(series: Series, ranks: Ranks, z: Array, doubt: Array) -> Iterator[_Fit]:
    """Fit the noise models to ranks (outcome, series, visit), on each time scale that applies."""
    # Complete series at the same times share their occasions and their Kalman filter.
    is_alike = series.present.all(axis=1) & (len(series.time) == 1 and series.covariates is None)
    for alike in (True, False):
        chosen = np.flatnonzero(~np.isnan(z) & (is_alike == alike))
        for part in slices(len(chosen), series.orders.n_times * (1 if alike else N_MODELS)):
            rows = chosen[part]
            sampled, net = series[rows[:1] if alike else rows], ranks.net.take(rows, axis=1)
            unweighted = _Regression.of(net, sampled)
            dates, may_depend, rounds = time_scales(sampled)
            scales = [(dates, may_depend | (doubt[rows] == CAUTIOUS), doubt[rows])]
            if rounds:
                # Many short strata show together what none of them can alone.
                seen = _autocorrelation_z(unweighted.left[:, None], series.orders) > _CLEAR_Z
                if seen.any():
                    scales.append((rounds(), seen, np.full(len(rows), CAUTIOUS)))
            for occasions, wanted, own_doubt in (scale for scale in scales if scale[1].any()):
                regression = unweighted.weighted(net, sampled, occasions.weight)
                outcomes, design = _averaged(regression, sampled, occasions)
                at, with_years = rows[wanted], occasions.year is not None
                outcomes, design = outcomes.compress(wanted, axis=1), design.take(wanted)
                mixture = average_models(
                    outcomes, design, ranks.ties[:, at], own_doubt[wanted], with_years
                )
                first = mixture._replace(weight=mixture.weight[0], error=mixture.error[0])
                tail = first.tail(np.where(z[at] < 0, -1, 1) * mixture.slope[0])
                error = regression.published_error(sampled)[:, wanted]
                # Without a degree of freedom there is no evidence on either side.
                yield _Fit(at, mixture, error, np.nan_to_num(tail, nan=0.5))


def _least_significant(fits: Iterable[_Fit], z: Array, alternative: str) -> ModelTests:
    """Keep each series' largest p-value and strongest shrinkage over the time scales."""
    pvalue, wanders, shrinkage = np.zeros(len(z)), np.zeros(len(z), bool), np.ones(len(z))
    for rows, mixture, published_error, tail in fits:
        is_towards = orient(np.where(z[rows] < 0, -1, 1), alternative) > 0
        own = 2 * tail if alternative == "two-sided" else np.where(is_towards, tail, 1 - tail)
        pvalue[rows] = np.clip(own, pvalue[rows], 1)
        wanders[rows] |= mixture.wanders[0]
        # Spearman's z and Kendall's differ by chance, which alone should shrink nothing.
        spearman = np.fmax(mixture.independent_z, np.abs(mixture.slope) / published_error)[0]
        left = -scipy.special.ndtri(np.minimum(tail, 0.5)) / np.fmin(spearman, np.abs(z[rows]))
        shrinkage[rows] = np.fmin(shrinkage[rows], left)
    return ModelTests(pvalue, flag(Note.DRIFT_IS_CONFOUNDED, wanders), shrinkage)


def _lower_limit(slope: Array, reach: Array, strength: Array) -> Array:
    """The least slope that a score test does not reject.

    A slope b is rejected if it lies further below the estimate than a critical distance. At the
    estimate that distance is `reach`, from the residuals. At b = 0 it is the test's own, which is
    the estimate over `strength`: the ranks' slope in units of the critical one. Between the two it
    is interpolated, so the interval leaves 0 just where the test turns significant.
    """
    significant = slope - reach / (1 - 1 / strength + reach / slope)
    towards_zero = np.where(strength > 1, significant, (strength - 1) * reach)
    return np.where((slope > 0) & np.isfinite(reach), towards_zero, slope - reach)


def _autocorrelation_z(left: Array, orders: TimeOrders) -> Array:
    """Return the z of the pooled lag-one autocorrelation of residuals (unit, variable, visit)."""
    strata = orders.strata[np.flatnonzero(np.diff(orders.cell, prepend=-1))]
    left = sums_by_label(left, orders.cell, len(strata))
    products = (left[..., 1:] * left[..., :-1]).sum(axis=1) * (np.diff(strata) == 0)
    # Centring in a stratum of n visits makes their correlation -1 / n.
    expected = -row_sums(left**2 / np.maximum(totals_within(left != 0, strata), 1)).sum(axis=1)
    return np.asarray((row_sums(products) - expected) / np.sqrt(row_sums(products**2) + 1e-12))


class _Regression(NamedTuple):
    """The ranks of the outcomes and of time within strata, less what the covariates explain."""

    outcomes: Array  # (outcome, series, visit)
    clock: Array  # (series or 1, visit)
    covariates: Array  # (covariate, series or 1, visit)

    @classmethod
    def of(cls, net: Array, series: Series, weight: Array | None = None) -> _Regression:
        present, orders = series.present, series.orders
        strata = None if orders.is_free else orders.strata
        # Each stratum then weighs as it does in Mann's score, and ranks in order lie on one line.
        scale = np.sqrt(totals_within(present if weight is None else present * weight, strata) + 1)

        def reweighted(net: Array) -> Array:
            if weight is None:
                return net
            return np.asarray(weighted_ranks(net, orders.strata, present * weight) * present)

        # Visits that are tied in time have one place on the clock.
        clock = reweighted(net_ranks(Measurements(np.where(present, orders.clock, np.nan)), strata))
        outcomes, clock = reweighted(net) / scale, clock / scale
        if series.covariates is None:
            return cls(outcomes, clock, clock[None][:0])
        known = Measurements(np.moveaxis(series.covariates, 2, 0)).where(present)
        regressors = (reweighted(net_ranks(known, strata)) / scale).swapaxes(0, 1)
        outcomes = np.stack([residuals(outcome, regressors) for outcome in outcomes])
        return cls(outcomes, residuals(clock, regressors), regressors.swapaxes(0, 1))

    def weighted(self, net: Array, series: Series, weight: Array) -> _Regression:
        """Rank again with weights if the schedule changed, lest a burst take up most ranks."""
        if (is_even := np.isnan(weight[:, :1])).all():
            return self
        other = _Regression.of(net, series, np.nan_to_num(weight, nan=1))
        return _Regression(*(np.where(is_even, *both) for both in zip(self, other, strict=True)))

    @property
    def left(self) -> Array:
        """The first outcome's residuals from its trend."""
        slope = row_sums(self.outcomes[0] * self.clock) / row_sums(np.square(self.clock))
        return np.asarray(self.outcomes[0] - np.nan_to_num(slope)[:, None] * self.clock)

    def published_error(self, series: Series) -> Array:
        """Return each slope's standard error if the permuted visits or periods are independent."""
        present, orders, outcomes = series.present, series.orders, self.outcomes
        if orders.ties_times:
            outcomes = sums_by_label(outcomes, orders.clock, int(orders.clock.max()) + 1)
        count = present.sum(axis=1)
        spread = row_sums(np.square(self.clock)) - row_sums(self.clock) ** 2 / count
        variance = row_sums(np.square(outcomes)) / (count - len(orders.sizes))
        return np.asarray(np.sqrt(variance / spread))


def _averaged(
    regression: _Regression, series: Series, occasions: Occasions
) -> tuple[Array, Design]:
    """Average the ranks over each occasion, and build the design of their regression on time."""
    present, orders, number = series.present, series.orders, occasions.number
    count = number.max(axis=1) + 1
    longest = max(int(count.max()), 2)
    sizes = sums_by_label(present, number, longest)
    held = sizes > 0

    are_single = (
        present.all() and np.array_equal(number[0], np.arange(longest)) and len(number) == 1
    )

    def means(numbers: Array | int) -> Array:
        if are_single:
            return np.broadcast_to(numbers, np.broadcast_shapes(np.shape(numbers), sizes.shape))
        return np.asarray(sums_by_label(numbers * present, number, longest) / np.maximum(sizes, 1))

    level = np.sqrt(means(occasions.n_sites))
    mean_clock = means(regression.clock) * level
    mean_clock -= level * (row_sums(mean_clock * level) / row_sums(level * level))[:, None]
    regressors = np.concatenate(
        [level[None], means(regression.covariates) * level, mean_clock[None]]
    )
    steps = np.where(held[:, 1:], np.diff(means(series.elapsed), axis=1), np.nan)
    # The mean step, unless a few long gaps make up most of it.
    median = sorted_median(np.sort(steps, axis=1), count - 1)
    steps = np.nan_to_num(steps)
    lags = steps / np.minimum(row_sums(steps) / (count - 1), 2 * median)[:, None]
    same_year = np.zeros(lags.shape, bool)
    if occasions.year is not None:
        same_year = held[:, 1:] & (np.diff(np.rint(means(occasions.year)), axis=1) == 0)
    n_strata = np.count_nonzero(sums_by_label(present, orders.strata, len(orders.sizes)), axis=1)
    spent = np.maximum(n_strata * count / series.n_cells - 1, 0)
    return means(regression.outcomes) * level, Design(
        regressors.swapaxes(0, 1), lags, same_year, spent
    )
