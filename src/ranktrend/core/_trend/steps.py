"""A step in a series' ranks, weighed over its possible places and over the models of the noise.

Each place of the step, and a straight line, is a regression with Zellner's (1986) g-prior, which
has the weight of one value. The marginal likelihoods give the step's place, its odds against the
line, and the weights of the noise models. One backward pass of the Kalman filter gives them for all
places at once (de Jong and Penzer 1998).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._batches import slices
from .._measurements import Array
from .._options import Options, orient
from .noise import CAUTIOUS, Design, NoiseFilter, dot_over_time, prior_weights, row_sums, t_tail
from .occasions import time_scales
from .serial_correlation import Ranks, averaged_ranks, prior_doubt
from .series import Series

# Under a model, the largest sum of ranks has about the tail of a Brownian bridge, once it is moved
# by these over the roots of the effective and the real length. They are chosen by the calibration's
# table of change points.
_FOR_EFFECTIVE_LENGTH, _FOR_LENGTH = -0.18, 0.68
# Beside a step, a steep line would pass for a random walk. With this small prior chance its own
# t test takes over, and the level stays as it is.
_CHANCE_OF_LINE = 0.03


class StepFit(NamedTuple):
    """What the models say of each series. Times are elapsed, and are the last before the step."""

    # The time that Pettitt's statistic chose, a likely rival, and the confidence limits.
    placed: Array
    rival: Array
    earliest: Array
    latest: Array
    # That it is a step and not a straight line, if each had the chance of a half.
    probability: Array
    # It is 0 where the published test stands as it is.
    pvalue: Array
    # The factor by which serial correlation adds to the variance of the shift.
    inflation: Array


def fit_steps(series: Series, ranks: Ranks, placed: Array, options: Options) -> StepFit:
    """Fit series without gaps. Those that share their times also share their Kalman filter."""
    found, is_shared = np.empty((6, len(placed))), len(series.time) == 1
    doubt = 0.0 if options.serial == "none" else prior_doubt(options.serial)
    for rows in slices(len(placed), series.orders.n_times * (1 if is_shared else 96)):
        sampled = series[slice(1) if is_shared else rows]
        dates, may_depend, _ = time_scales(sampled)
        outcomes, design = averaged_ranks(ranks.net[None, rows], sampled, dates)
        steps = _Steps(design, doubt, dates.year is not None and doubt > 0)
        by_place, by_model, probability, line_tail = steps.weigh(outcomes[0], options.alternative)

        number, time = np.broadcast_arrays(dates.number, series.elapsed[rows])
        split = np.where(time <= placed[rows, None], number, 0).max(axis=1)
        tails = steps.pettitt_tails(outcomes[0], ranks.ties[rows], options.alternative)
        line_tail *= 2 if options.alternative == "two-sided" else 1
        line = _CHANCE_OF_LINE * (1 - probability)
        pvalue = (probability * (by_model * tails).sum(axis=1) + line * line_tail) / (
            probability + line
        )
        applies = (may_depend & (doubt > 0)) | (doubt == CAUTIOUS)
        found[:, rows] = [
            *_dates(by_place, number, time, options.confidence_level),
            probability,
            np.where(applies, pvalue, 0),
            np.fmax((by_model * steps.inflation(split)).sum(axis=1), 1),
        ]
    return StepFit(placed, *found)


def bridge_tail(boundary: Array, sides: int) -> Array:
    """The chance that a Brownian bridge crosses a boundary, on one side or on either."""
    boundary = np.maximum(boundary, 0)
    return scipy.special.kolmogorov(boundary) if sides == 2 else np.exp(-2 * boundary**2)


def _dates(by_place: Array, number: Array, time: Array, level: float) -> list[Array]:
    """A likely last time before the step, and the central interval of those times.

    An occasion may hold several times, and a step may lie between any two of them.
    """
    cumulative = by_place.cumsum(axis=1)
    low, high = (np.sum(cumulative < (1 + side * level) / 2, axis=1) for side in (-1, 1))

    def last_time(occasion: Array) -> Array:
        return np.asarray(np.where(number <= occasion[:, None], time, -np.inf).max(axis=1))

    earliest = np.where(number >= low[:, None], time, np.inf).min(axis=1)
    latest = np.where(time < last_time(high + 1)[:, None], time, -np.inf).max(axis=1)
    # Pettitt's statistic favours the middle, so its rival is the likeliest place towards an end.
    count, before = number.max(axis=1, keepdims=True) + 1, np.arange(1, by_place.shape[1] + 1)
    rival = np.argmax(by_place / np.maximum(before * (count - before), 1), axis=1)
    return [last_time(rival), earliest, latest]


class _Steps:
    """The steps that a design allows, under each model. Arrays are (time, series or 1, model).

    Step k follows occasion k, so there is one fewer than there are occasions.
    """

    def __init__(self, design: Design, doubt: float, with_years: bool) -> None:
        self.design = design
        self.noise = NoiseFilter(design, with_years)
        self.prior = prior_weights(design, np.full(len(design.spent), doubt), with_years)
        self.weight = design.regressors[:, 0].T[..., None]
        level, line = self.noise.innovations(design.regressors.swapaxes(0, 1))
        self.information = dot_over_time(level, level)
        self.level = level / np.sqrt(self.information)
        self.line = line - self.level * dot_over_time(line, self.level)
        before = np.cumsum(self.weight**2, axis=0)
        self.total, self.share = before[-1], before[:-1] / before[-1]
        # The sums of squares of each step and of the line: once centred, and once whitened too.
        line_squares = row_sums(design.tested**2)[None, :, None]
        self.plain = np.vstack([self.total * self.share * (1 - self.share), line_squares])
        step_squares = (
            self._step_squares() - self._products(self.level.copy(), slice(None))[:-1] ** 2
        )
        self.whitened = np.vstack([step_squares, dot_over_time(self.line, self.line)[None]])
        self.variances, self.spread = self._variances()

    def weigh(self, ranks: Array, alternative: str) -> list[Array]:
        """The chances of each place and model given a step, that of a step, and the line's tail."""
        n, is_step = self.design.n_times[:, None], self.plain > 1e-9
        g = np.where(is_step, n * self.whitened / self.plain, 0)
        explained = np.where(is_step, g / (1 + g) / self.whitened, 0)
        log_prior = (
            np.log(self.prior)
            - (self.noise.log_determinant + np.log(self.information) + np.log1p(g)) / 2
        )
        log_prior = np.where(is_step, log_prior, -np.inf)
        dof, parts = n - 1 - self.design.spent[:, None], []
        for rows in slices(len(ranks), log_prior[:, 0].size):
            own = slice(None) if len(n) == 1 else rows
            y = self.noise.innovations(ranks[None, rows], own)[0]
            y -= self.level[:, own] * dot_over_time(y, self.level[:, own])
            squares = dot_over_time(y, y) + self.noise.rank_rounding(ranks[rows], own)
            with_line = dot_over_time(y, self.line[:, own])
            left = self._products(y, own)
            left[-1] = with_line
            along = left[-1] / np.sqrt(self.whitened[-1, own])
            left *= left
            left *= -explained[:, own]
            left += squares
            likelihood = np.log(left, out=left)
            likelihood *= -dof[own] / 2
            likelihood += log_prior[:, own]
            likelihood -= likelihood.max(axis=0).max(axis=1, keepdims=True)
            # Nothing underflows, so that a place is found even where the line is far likelier.
            np.exp(np.maximum(likelihood, -700, out=likelihood), out=likelihood)
            by_place, by_model = likelihood[:-1].sum(axis=2).T, likelihood[:-1].sum(axis=0)
            total = by_model.sum(axis=1, keepdims=True)
            step, line = total[:, 0] / (n[own, 0] - 1), likelihood[-1].sum(axis=1)
            t = along * np.sqrt((dof[own] - 1) / np.maximum(squares - along**2, 1e-12))
            tails = t_tail(orient(t, alternative), dof[own] - 1)
            line_tail = (likelihood[-1] * tails).sum(axis=1) / line
            parts.append((by_place / total, by_model / total, step / (step + line), line_tail))
        return list(map(np.concatenate, zip(*parts, strict=True)))

    def pettitt_tails(self, ranks: Array, ties: Array, alternative: str) -> Array:
        """Under each model, the chance of a sum of ranks as large, for their sum of squares."""
        weight, n = self.design.regressors[:, 0], self.design.n_times[:, None]
        centred = ranks - weight * (row_sums(ranks * weight)[:, None] / self.total)
        largest = orient(-np.cumsum(centred * weight, axis=1), alternative).max(axis=1)
        # The square of the correlation with a step in the middle that has the same sum.
        squared = 4 * largest[:, None] ** 2 / (row_sums(centred**2)[:, None] * self.total)
        # So many independent values would give that square the same expectation.
        effective = self.spread * self.total / (4 * self.variances.max(axis=0))
        effective = 1 + effective * (1 - self.design.spent[:, None] / (n - 1))
        effective = effective / self.noise.widening_for_ties(ties) ** 2
        z = np.sqrt(-effective * np.log1p(-np.fmin(squared, 1 - 1e-12)))
        boundary = z / 2 + _FOR_EFFECTIVE_LENGTH / np.sqrt(effective) + _FOR_LENGTH / np.sqrt(n)
        return bridge_tail(boundary, 2 if alternative == "two-sided" else 1)

    def inflation(self, split: Array) -> Array:
        """Under each model, the variance of a step's size over what its residuals suggest."""
        cells = split.clip(0, len(self.variances) - 1), np.arange(len(split)) % len(self.total)
        inflated = self.variances[cells] / self.plain[cells]
        return np.asarray(inflated * (self.design.n_times[:, None] - 2) / (self.spread - inflated))

    def _products(self, innovations: Array, own: slice) -> Array:
        """The sums of products of whitened series with each whitened step, by the smoother.

        They take the place of the innovations, whose last row is left free.
        """
        carried, gains = self.noise.models.carried[:, own], self.noise.gains[:, own]
        scale, weight = self.noise.scale[:, own], self.weight[:, own]
        later, total, own_part = (np.zeros_like(innovations[0]) for _ in range(3))
        for time in range(len(carried), 0, -1):
            np.multiply(innovations[time], scale[time], out=own_part)
            innovations[time] = total
            if time < len(carried):
                later *= carried[time]
                own_part -= gains[time] * later
            later += own_part
            own_part *= weight[time]
            total += own_part
        innovations[0] = total
        return innovations

    def _step_squares(self) -> Array:
        """The sum of squares of each whitened step.

        From any time on, it is a quadratic in the filter's forecast, which is 0 at the step.
        """
        precision, carried = self.noise.scale**2, self.noise.models.carried
        found, (square, linear) = np.zeros(precision.shape), np.zeros((2, *precision.shape[1:]))
        for time in range(len(carried), 0, -1):
            ahead = carried[time] if time < len(carried) else 0
            learnt = ahead * self.noise.gains[time] * self.weight[time]
            kept, own = ahead * (1 - self.noise.gains[time]), precision[time] * self.weight[time]
            found[time - 1] = found[time] + own * self.weight[time]
            found[time - 1] += learnt * (square * learnt - 2 * linear)
            linear = own + kept * (linear - square * learnt)
            square = precision[time] + kept**2 * square
        return found[:-1]

    def _variances(self) -> tuple[Array, Array]:
        """The variance of the centred noise's sum up to each step, and its sum of squares."""
        carried, weight = self.noise.models.carried, self.weight
        earlier, later = self.noise.carried_forward(weight), np.zeros(self.level.shape)
        for time in range(len(carried)):
            later[-time - 2] = carried[-time - 1] * (later[-time - 1] + weight[-time - 1])
        shared = 1 - self.noise.models.white
        own = np.cumsum(weight * (weight + 2 * shared * earlier), axis=0)
        with_total = np.cumsum(weight * (weight + shared * (earlier + later)), axis=0)
        variances = own[:-1] - 2 * self.share * with_total[:-1] + self.share**2 * own[-1]
        return variances, self.design.n_times[:, None] - own[-1] / self.total
