"""The trend of each variable on its own: Mann's (1945) test, Kendall's tau and Sen's (1968) slope.

The published test comes first. `serial` then widens it by `_allow_for_serial_correlation`, or
replaces it by `_hamed_rao`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import scipy

from .. import _capacity as capacity
from .._batches import buckets, in_portions, run, true_positions
from .._measurements import Array, Measurements
from .._notes import Method, Note, flag
from .._options import Options, normal_pvalue, orient
from .._pvalues import thresholds
from .._pvalues.choice import (
    Evidence,
    NormalDraws,
    Rearranged,
    find_pvalues,
    pvalues_without_permuting,
)
from .._pvalues.corrections import adjust_pvalues
from .._pvalues.resampling import Problem
from .._pvalues.thresholds import is_significant
from .._quantiles import quantiles
from .._ranks import net_ranks
from .._results import Columns, TrendByVariableResult, store
from .homogeneity import homogeneity_pvalues
from .null_distribution import (
    Drawn,
    Projected,
    Reordered,
    flag_few_orders,
    mann_distribution,
    resampling_batches,
)
from .partial import Adjustment, follows_time, partial_moments
from .sampling import Panels, Sampling, padded
from .seasons import CYCLE_LEVEL
from .serial_correlation import models_apply, widen_intervals
from .series import Series, line_columns, score_columns
from .slopes import CriticalValues, sen_slopes

_LINE = ("slope", "slope_low", "slope_high")
# With this many untied pairs, some order is sure to reach a two-sided p-value of 0.05. Four untied
# values (6 pairs) have only 24 orders. One value beside 39 tied ones has the 40 that are needed.
_ENOUGH_PAIRS, _ENOUGH_PAIRS_WITH_TIES = 7, 39


def series_trends(sampling: Sampling, options: Options) -> TrendByVariableResult:
    """Analyse each series. Slopes are per unit of time, or per day for dates and durations."""
    may_pad = options.method in ("auto", "asymptotic") and options.serial != "hamed_rao"

    def fill_buckets(columns: Columns, chunk: Sampling) -> None:
        buckets = chunk.buckets()
        sets = padded(buckets) if may_pad else ((each, []) for each in buckets)
        for bucket, parts in in_portions(sets, lambda own: len(own[0].units), len(chunk.values)):
            unfinished = _fill(columns, bucket, chunk.options_for(bucket, options))
            # Padded series cannot be permuted, so those that need it are analysed unpadded.
            for part in parts if unfinished.size else ():
                if np.isin(part.units, unfinished).any():
                    _fill(columns, part, options)

    def fill(columns: Columns, chunk: Sampling) -> None:
        if not options.textbook and not options.log:
            chunk = replace(chunk, values=chunk.values.bounded_at_zero(axis=1))
        has_cycle = chunk.cycle_pvalues() < CYCLE_LEVEL
        chunk.fill_by_season(columns, has_cycle, fill_buckets)
        store(columns, ..., describe_series(chunk.values))
        # Variables with and without a cycle have no permutations in common.
        is_split = has_cycle.any(axis=1) & ~has_cycle.all(axis=1)
        if is_split.any():
            columns["pvalue_fwer"][is_split] = adjust_pvalues(columns["pvalue"][is_split], "holm")

    n_times, n_variables = sampling.values.shape[-2:]
    # The 16 is for the columns of the result, which outweigh a short series.
    cost = sampling.cost((n_times + 16) * n_variables)
    return run(TrendByVariableResult, sampling.as_asked(options), (n_variables,), fill, cost)


def describe_series(values: Measurements) -> Columns:
    """The plain summaries of values (unit, time, variable)."""
    if values.upper is None:
        return {"median": quantiles(values.swap(), [0.5])[0]}
    has_later = np.any(values.censored & (values.high == np.inf), axis=1)
    median = quantiles(values.swap(), [0.5], has_later)[0]
    return {"n_censored": values.censored.sum(axis=1), "median": median}


def _fill(columns: Columns, bucket: Panels, options: Options) -> Array:
    """Analyse a bucket. If it is padded, return the units that still need permutations."""
    panel, units, orders = bucket.values, bucket.units, bucket.orders
    if not orders.n_pairs:
        note = Note.TOO_FEW_TIMES | flag(Note.NO_STRATUM_RECURS, orders.n_times > 1)
        note = note | bucket.note[:, None]
        store(columns, units, {"n_times": panel.present.sum(axis=1), "note": note})
        return units[:0]
    series, shape = Series.of(bucket), (len(panel), panel.shape[2])
    found = {
        name: column.reshape(*shape, *column.shape[1:])
        for name, column in score_columns(series).items()
    }
    is_void, unfinished = np.zeros(shape, bool), units[:0]
    if series.covariates is not None:
        steep, in_step = follows_time(series.values, series.covariates, series.orders)
        found["note"] |= flag(Note.DRIFT_IS_CONFOUNDED, steep | in_step).reshape(shape)
        is_void = (in_step if options.textbook else steep | in_step).reshape(shape)
        found["statistic"][is_void] = np.nan
    if options.serial == "hamed_rao":
        found |= _hamed_rao(found, series, options)
    else:
        evidence = _evidence(found, bucket, options)
        if bucket.held is None:
            is_cheap = orders.n_pairs <= thresholds.STEP_DOWN_PAIRS
            tests = find_pvalues(
                evidence, orders.scheme, options, family_wise=True, step_down_is_cheap=is_cheap
            )
        else:
            tests, pending, unadjusted = pvalues_without_permuting(evidence, options, True)
            unfinished = units[pending.any(axis=1) | unadjusted]
        few = _flag_few_orders(found, series, options)
        found |= tests.columns | {"note": tests.columns["note"] | found["note"] | few}
        found |= _line(found, series, options)
    if models_apply(orders, options.serial):
        found |= _allow_for_serial_correlation(found, series, options)
    if series.values.upper is not None:
        # Detection limits that fall over time are no trend.
        is_void |= (found["variance"] == 0) & panel.censored.any(axis=1) & (not options.textbook)
    is_void |= (found["note"] & Note.COVARIATES_LEAVE_NOTHING) > 0
    for name in (*_LINE, "intercept"):
        found[name][is_void] = np.nan
    found["note"] |= _flag_ties(found, options) | bucket.note[:, None]
    if not orders.is_free:
        found["pvalue_homogeneity"] = homogeneity_pvalues(series, options).reshape(shape)
    # A slice is several times as fast as an index.
    is_whole = len(units) == len(columns["note"]) and bucket.held is None
    store(columns, slice(None) if is_whole else units, found)
    return unfinished


def _evidence(estimates: Columns, bucket: Panels, options: Options) -> Evidence:
    """Describe the ways to the p-values of Mann's test, among which `find_pvalues` chooses."""
    alternative, orders, panel = options.alternative, bucket.orders, bucket.values
    series, covariates = panel.map(lambda bound: bound.swapaxes(1, 2)), bucket.covariates
    testable = ~np.isnan(estimates["statistic"])

    @cache
    def is_nearly_normal() -> Array:
        large = estimates["n_times"] > thresholds.EXACT_VALUES
        if large.any():
            net = net_ranks(series[large], None if orders.is_free else orders.strata)
            variance = estimates["variance"][large]
            large[large] = orders.is_nearly_normal(net, variance, thresholds.SMOOTH_VARIANCE)
        return np.asarray(large)

    # Many short strata move a score in steps, unless covariates smooth it.
    has_steps = (estimates["variance"] < thresholds.STRATIFIED_VARIANCE) & (not orders.is_free)
    has_steps &= covariates is None or orders.ties_times

    def allows_draws() -> Array:
        n_visits = bucket.n_visits if bucket.held is not None else orders.scheme.n_times
        most = np.minimum(n_visits // thresholds.TIMES_FOR_DRAWS, thresholds.VARIABLES_FOR_DRAWS)
        # The covariance of all variables is formed, even of those that a unit lacks.
        width = panel.shape[2] * (1 if covariates is None else 1 + covariates.shape[2])
        room = (testable.sum(axis=1) <= most) & (width <= capacity.VARIABLES.most)
        # Draws may adjust the exact p-value of a score with steps, but not stand for it.
        too_long = estimates["n_times"] > capacity.EXACT_VALUES.most
        lacks_exact = series.censored.any(axis=2) | orders.ties_times | too_long
        holds = is_nearly_normal() & ~(has_steps & lacks_exact)
        return np.asarray(np.all(holds | ~testable, axis=1) & room)

    def rearrange(pending: Array, drawn: bool = False) -> Iterator[Rearranged]:
        n_columns = estimates.get("loadings", estimates["score"])[0].size
        for units in [pending] if drawn else resampling_batches(pending, orders, n_columns):
            problem = _null_problem(estimates, bucket, units, options, drawn)
            observed = orient(estimates["statistic"][units], alternative)
            if isinstance(problem, Projected):
                observed = np.where(np.isnan(observed), np.nan, problem.observed)
            half_step = (drawn & has_steps[units]) / np.sqrt(estimates["variance"][units])
            yield Rearranged(units, problem, observed - half_step)

    closed_form = mann_distribution(series, estimates["score"], orders, options)
    return Evidence(
        normal_pvalue(estimates["statistic"], alternative),
        lambda: is_nearly_normal() & ~has_steps,
        rearrange,
        closed_form if covariates is None else None,
        draws=NormalDraws(allows_draws, partial(rearrange, drawn=True), panel.shape[2]),
    )


def _null_problem(
    estimates: Columns, bucket: Panels, units: Array, options: Options, drawn: bool
) -> Problem:
    """Set up the z scores of some units for permutations of the times, or for normal draws."""
    deviation = np.sqrt(estimates["variance"][units])

    def z_scores(scores: Array, tile: slice) -> Array:
        return orient(scores / deviation[tile, :, None], options.alternative)

    panel, orders, adjustment = bucket.values[units], bucket.orders, None
    if bucket.covariates is not None:
        adjustment = Adjustment(bucket.covariates[units], estimates["loadings"][units])
    is_plain = orders.is_free and not orders.ties_times
    is_long = is_plain and orders.n_times > thresholds.PROJECTED_TIMES
    if not drawn and is_long and options.method == "auto":
        return Projected(panel, adjustment, z_scores)
    if not drawn:
        return Reordered(panel, orders, adjustment, z_scores)
    if adjustment is None:
        thrice_covariance = orders.moments(panel)[1]
    else:
        thrice_covariance = partial_moments(panel, adjustment.covariates, orders)[1]
    return Drawn(thrice_covariance.astype(float) / 3, z_scores)


def _allow_for_serial_correlation(found: Columns, series: Series, options: Options) -> Columns:
    """Take the larger p-value and the wider interval of the published test and the noise models."""
    published, z = found["pvalue"], found["statistic"]
    line = np.array([found[name].ravel() for name in _LINE])
    tests, *limits = widen_intervals(series, line, z.ravel(), options)
    modelled, note, low, high = (
        part.reshape(z.shape) for part in (tests.pvalue, tests.note, *limits)
    )
    is_larger, pvalue = modelled > published, np.maximum(modelled, published)
    holm = is_larger.any(axis=1, keepdims=True) * adjust_pvalues(pvalue, "holm")
    return {
        "pvalue": pvalue,
        "pvalue_method": np.where(is_larger, Method.ASYMPTOTIC, found["pvalue_method"]),
        "pvalue_fwer": np.maximum(found["pvalue_fwer"], holm),
        "slope_low": low,
        "slope_high": high,
        "note": found["note"] | note,
    }


def _two_sided(found: Columns, options: Options) -> Array:
    """Return two-sided p-values, or NaN where a one-sided test is against the score's sign."""
    if options.alternative == "two-sided":
        return found["pvalue"]
    return np.where(orient(found["score"], options.alternative) > 0, 2 * found["pvalue"], np.nan)


def _line(found: Columns, series: Series, options: Options, factor: Array | float = 1) -> Columns:
    """Compute Sen's line, with the confidence interval that goes with the p-values in `found`."""
    pvalue = _two_sided(found, options).ravel() + (np.nan if options.textbook else 0)
    score, z = (found[name].ravel() for name in ("score", "statistic"))
    line = line_columns(series, CriticalValues(options.confidence_level, score, z, pvalue), factor)
    line = {name: column.reshape(found["note"].shape) for name, column in line.items()}
    return line | {"note": line["note"] | found["note"]}


def _flag_few_orders(found: Columns, series: Series, options: Options) -> Array:
    """Note the series whose most extreme order would not be significant."""
    testable, mann = ~np.isnan(found["statistic"]), series.mann
    enough = np.where(mann.untied_pairs < mann.pairs, _ENOUGH_PAIRS_WITH_TIES, _ENOUGH_PAIRS)
    is_plain = series.covariates is None and not series.orders.ties_times
    suspects = (mann.untied_pairs < enough) & testable.ravel() & is_plain
    note = flag_few_orders(series.values, suspects, series.orders, options.alternative)
    return np.asarray(note.reshape(testable.shape) * testable)


def _flag_ties(found: Columns, options: Options) -> Array:
    """Note where tied values put the slope, or one of its confidence limits, at exactly 0."""
    touches_zero = (found["slope_low"] == 0) | (found["slope_high"] == 0)
    significant = is_significant(_two_sided(found, options), options.confidence_level)
    pinned = touches_zero & (found["slope"] == 0) & (found["variance"] > 0)
    on_tie = touches_zero & significant & ~pinned
    return flag(Note.TIES_PIN_SLOPE, pinned) | flag(Note.LIMIT_ON_TIE, on_tie)


def _hamed_rao(found: Columns, series: Series, options: Options) -> Columns:
    """Run the large-sample test with the variance corrected as by Hamed and Rao (1998)."""
    factor = _variance_factor(series.values).reshape(found["score"].shape)
    variance = found["variance"] * factor
    z = found["score"] / np.sqrt(variance)
    pvalue = normal_pvalue(z, options.alternative)
    found = found | {"variance": variance, "statistic": z, "pvalue": pvalue}
    found |= _line(found, series, options, np.nan_to_num(factor).ravel())
    for name in ("slope_low", "slope_high"):
        found[name][np.isnan(factor)] = np.nan
    return found | {
        "pvalue_asymptotic": pvalue,
        "pvalue_fwer": adjust_pvalues(pvalue, "holm"),
        "pvalue_method": np.array(Method.ASYMPTOTIC),
        "note": found["note"] | flag(Note.NO_INTERVAL, np.isnan(factor)),
    }


def _variance_factor(series: Measurements) -> Array:
    """Compute Hamed and Rao's factor, or NaN where it is not positive.

    It sums those autocorrelations of the ranks of Sen's residuals that are significant at 0.05. The
    values count as equally spaced.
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
