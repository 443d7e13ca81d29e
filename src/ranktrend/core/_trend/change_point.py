"""When the level of a series changed, and by how much: the test of Pettitt (1979).

The statistic is the largest absolute sum of net ranks up to a time, and the step is placed there.
Ranks are within strata, and Gehan's under censoring. As for a trend, a second test allows for
serial correlation (`steps.py`), and the larger p-value is reported. The shift is that of Hodges and
Lehmann (1963) between the two sides.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from .._batches import TILE, buckets, in_portions, run, slices
from .._groups.intervals import critical_values, normal_quantile, two_sided
from .._measurements import Array, Measurements, midpoint, without_residue
from .._notes import Method, Note, flag
from .._options import Options, orient
from .._pvalues import thresholds
from .._pvalues.choice import Evidence, Rearranged, find_pvalues
from .._ranks import sums_by_label
from .._results import ChangePointResult, Columns, store
from .orders import TimeOrders
from .sampling import Panels, Sampling
from .seasons import CYCLE_LEVEL
from .serial_correlation import Ranks
from .series import Series
from .steps import StepFit, bridge_tail, fit_steps

# A shorter series has no two values on each side of a step.
_FEWEST_TIMES = 4
# A random walk overshoots a boundary by this many standard deviations (Siegmund 1985).
_OVERSHOOT = 0.583
# The interval of the shift is wider by this times the share of the record that the date's interval
# covers. It is chosen by the calibration's rows for small steps and for steps near an end.
_FOR_SEARCH = 0.2
_PLACES = ("last_before", "last_before_low", "last_before_high")


def change_points(sampling: Sampling, options: Options) -> ChangePointResult:
    """Analyse each series. The times must ascend, and a date is given as its place among them."""

    def fill_buckets(columns: Columns, chunk: Sampling) -> None:
        for bucket in in_portions(chunk.buckets(), lambda own: len(own.units), len(chunk.values)):
            store(columns, (bucket.units, 0), _analyse(bucket, options))

    def fill(columns: Columns, chunk: Sampling) -> None:
        if not options.textbook and not options.log:
            chunk = replace(chunk, values=chunk.values.bounded_at_zero(axis=1))
        chunk.fill_by_season(columns, chunk.cycle_pvalues() < CYCLE_LEVEL, fill_buckets)
        # So far the places count only the visits that have a value.
        seen = chunk.values.present[..., 0].cumsum(axis=1)
        for name in _PLACES:
            place = np.sum(seen <= columns[name], axis=1, keepdims=True)
            columns[name][:] = np.where(np.isnan(columns[name]), np.nan, place)

    n_times = sampling.values.shape[-2]
    return run(ChangePointResult, _by_variable(sampling).as_asked(options), (), fill, 4 * n_times)


def _by_variable(sampling: Sampling) -> Sampling:
    """Make each variable a unit, so that it is permuted among its own visits only."""
    values = sampling.values.map(lambda end: end.swapaxes(-1, -2)[..., None])
    time, strata, month = (
        None if part is None else np.broadcast_to(part[..., None, :], values.shape[:-1])
        for part in (sampling.time, sampling.strata, sampling.month)
    )
    assert time is not None
    return replace(sampling, values=values, time=time, strata=strata, month=month)


def _analyse(bucket: Panels, options: Options) -> Columns:
    orders, n_units = bucket.orders, len(bucket.units)
    found = {"n_times": np.full(n_units, orders.n_times), "note": np.zeros(n_units, np.int64)}
    if not orders.n_pairs:
        found["note"] |= Note.TOO_FEW_TIMES | flag(Note.NO_STRATUM_RECURS, orders.n_times > 1)
        return found
    if orders.n_times < _FEWEST_TIMES:
        return found | {"note": flag(Note.CANNOT_REACH_SIGNIFICANCE, True)}
    series = Series.of(bucket)
    ranks = Ranks.of(series.values, orders)
    record = _Record.of(series, bucket.chronology)
    sums = record.sums(ranks.net, options.alternative)
    place, statistic = sums.argmax(axis=1), np.maximum(sums.max(axis=1), 0)
    varies = ranks.net.any(axis=1)

    found |= _published_test(series, record, ranks.net, statistic, options)
    fit = fit_steps(series, ranks, record.time[np.arange(n_units), place], options)
    found["pvalue_method"][fit.pvalue > found["pvalue"]] = Method.ASYMPTOTIC
    found["pvalue"] = np.maximum(found["pvalue"], fit.pvalue)
    earliest, latest = record.place_of(fit.earliest), record.place_of(fit.latest)
    estimates = {
        "statistic": statistic,
        "last_before": place,
        "last_before_low": np.minimum(earliest, place),
        "last_before_high": np.maximum(latest, place),
        "step_probability": fit.probability,
    }
    estimates |= _shift(series, ranks.net, fit, found["pvalue"], options)
    note = np.where(varies, found["note"] | estimates.pop("note"), np.int64(Note.NO_VARIATION))
    return found | {n: np.where(varies, x, np.nan) for n, x in estimates.items()} | {"note": note}


@dataclass(frozen=True)
class _Record:
    """The visits of some series in order of time, as arrays (series, visit)."""

    order: Array
    time: Array
    # Where the next visit is at a later time, so that a step can follow.
    is_boundary: Array

    @classmethod
    def of(cls, series: Series, order: Array | None) -> _Record:
        if order is None:
            order = np.broadcast_to(np.arange(series.orders.n_times), series.values.shape)
        time = np.take_along_axis(series.elapsed, order, axis=1)
        return cls(order, time, np.diff(time, axis=1, append=-np.inf) > 0)

    def sums(self, net: Array, alternative: str) -> Array:
        """Pettitt's U after each visit, turned so that large values speak for the alternative."""
        rises = -np.take_along_axis(net, self.order, axis=1).cumsum(axis=1)
        return np.where(self.is_boundary, orient(rises, alternative), -np.inf)

    def place_of(self, time: Array) -> Array:
        return np.asarray(np.sum(self.time <= time[:, None], axis=1) - 1)


def _published_test(
    series: Series, record: _Record, net: Array, statistic: Array, options: Options
) -> Columns:
    """Test the statistic against all orders of the visits within each stratum."""
    orders, sides = series.orders, 2 if options.alternative == "two-sided" else 1
    sizes = orders.lengths.astype(float)
    squares = sums_by_label(np.square(net), orders.strata, len(sizes))
    deviation = np.sqrt((squares * sizes / np.maximum(sizes - 1, 1)).sum(axis=1))
    statistic = np.where(deviation > 0, statistic, np.nan)
    pettitt = np.minimum(sides * np.exp(-6 * statistic**2 / (sizes**3 + sizes**2).sum()), 1)
    # Pettitt's formula ignores ties and the steps between visits, and is a quarter too large.
    boundary = statistic / deviation + _OVERSHOOT / np.sqrt(record.is_boundary.sum(axis=1) + 1)
    approximate = pettitt if options.method == "asymptotic" else bridge_tail(boundary, sides)
    # Visits that share a season are permuted singly here. The noise models allow for them.
    scheme = orders if not orders.ties_times else TimeOrders(orders.sizes)

    def rearrange(units: Array) -> Iterator[Rearranged]:
        # Series with the same ties and times share their null distribution.
        offsets = 2 * orders.n_times * orders.strata
        ordered = np.sort(net[units] + offsets, axis=1) - offsets
        keys = np.hstack([ordered, record.order[units], record.is_boundary[units]])
        for key, rows in buckets(keys):
            scores, order, is_boundary = np.split(key, 3)
            problem = _Permuted(scores, order, is_boundary > 0, options.alternative, len(rows))
            yield Rearranged(units[rows], problem, statistic[units[rows], None])

    evidence = Evidence(
        approximate[:, None],
        lambda: scheme.is_nearly_normal(net, deviation**2, 0)[:, None],
        rearrange,
        sparse=thresholds.effective_size(net[:, None]) < 8,
    )
    found = find_pvalues(evidence, scheme, options).columns
    return {name: column[:, 0] for name, column in found.items()} | {"pvalue_asymptotic": pettitt}


@dataclass(frozen=True)
class _Permuted:
    """The resampling problem of series that all have these net ranks, sorted within strata."""

    scores: Array
    order: Array
    is_boundary: Array
    alternative: str
    n_units: int
    unit_size = 1

    @property
    def encoded_size(self) -> int:
        return len(self.scores)

    def encode(self, arrangements: Array) -> Array:
        rises = -self.scores[arrangements.T[self.order]].cumsum(axis=0)[self.is_boundary]
        return np.asarray(orient(rises, self.alternative).max(axis=0, initial=0))

    def statistics(self, encoded: Array, units: slice) -> Array:
        return np.broadcast_to(encoded, (len(range(self.n_units)[units]), 1, len(encoded)))


def _shift(series: Series, net: Array, fit: StepFit, pvalue: Array, options: Options) -> Columns:
    """Estimate the shift, with an interval that allows for serial correlation and the search.

    The search for a step inflates a small shift, so the confidence limit on the side of 0 follows
    the p-value. A misplaced step dilutes a large one, so the other confidence limit also covers
    that of a rival place, since Pettitt's statistic misses steps near either end.
    """
    after, rival = (series.elapsed > time[:, None] for time in (fit.placed, fit.rival))
    deviation, level = _score_deviation(series, after), options.confidence_level
    z = (net * after).sum(axis=1) / deviation
    vagueness = (fit.latest - fit.earliest) / series.elapsed.max(axis=1)
    usual = normal_quantile(level) * np.sqrt(fit.inflation) * (1 + _FOR_SEARCH * vagueness)
    pvalue = two_sided(pvalue, z, options.alternative)
    critical = critical_values(z, pvalue, level, usual)
    # Where no step is shown, the search may well have found one of the wrong sign.
    beyond_zero = usual * np.sqrt(
        1 - (scipy.special.ndtri(pvalue / 2) / normal_quantile(level)) ** 2
    )
    reach = np.fmax(critical[:2], np.array([z, -z]) + beyond_zero)
    shift, low, high = _hodges_lehmann(series, after, deviation * reach)
    if len(rows := np.flatnonzero(np.any(after != rival, axis=1))):
        reach = usual[rows] * _score_deviation(series, rival)[rows]
        _, lower, upper = _hodges_lehmann(series[rows], rival[rows], np.array([reach, reach]))
        low[rows] = np.where(z[rows] > 0, low[rows], np.fmin(low[rows], lower))
        high[rows] = np.where(z[rows] < 0, high[rows], np.fmax(high[rows], upper))
    shift, low, high = without_residue(np.array([shift, low, high]), series.values) + 0.0
    has_size, on_tie = np.isfinite(shift), (np.abs(critical.side) == 1) & (low * high == 0)
    note = flag(Note.SHIFT_IS_UNBOUNDED, ~has_size) | flag(Note.LIMIT_ON_TIE, on_tie)
    return {
        "shift": np.where(has_size, shift, np.nan),
        "shift_low": low,
        "shift_high": high,
        "note": note | flag(Note.NO_INTERVAL, has_size & ~np.isfinite(high - low)),
    }


def _score_deviation(series: Series, after: Array) -> Array:
    """The standard deviation of the signs' sum over all pairs across a step, without ties."""
    sizes = series.orders.lengths
    n_after = sums_by_label(after, series.orders.strata, len(sizes))
    return np.asarray(np.sqrt((n_after * (sizes - n_after) * (sizes + 1) / 3).sum(axis=1)))


def _hodges_lehmann(series: Series, after: Array, critical: Array) -> Array:
    """The median difference across the step within strata, and its confidence limits.

    `critical` (2, series) holds the sums of signs at which the two confidence limits lie. A pair of
    censored values counts by its least and its greatest difference, as for Sen's slope.
    """
    found, strata = np.full((4, len(after)), np.nan), series.orders.strata
    n_after = sums_by_label(after, strata, len(series.orders.sizes))
    n_pairs = (n_after * (series.orders.lengths - n_after)).sum(axis=1).astype(np.intp)
    # Places are counted among both ends of all differences.
    reach, n_ends = np.floor(critical), 1 + (series.values.upper is not None)
    places = np.array([n_pairs - 1, n_pairs, n_pairs - reach[0] - 1, n_pairs + reach[1]])
    inside = np.nan_to_num(places).clip(0, 2 * n_pairs - 1).astype(np.intp)
    for is_after, alike in buckets(after):
        early, late = np.flatnonzero(~is_after), np.flatnonzero(is_after)
        sides = [
            (early[strata[early] == s], late[strata[late] == s]) for s in range(n_after.shape[1])
        ]
        for some in slices(len(alike) * (n_pairs[alike[0]] > 0), n_pairs[alike[0]], TILE):
            rows = alike[some]
            parts = list(map(partial(_differences, series.values[rows]), sides))
            ordered = np.hstack(parts) if parts[1:] else parts[0]
            ordered.sort(axis=1)
            found[:, rows] = ordered[np.arange(len(rows)), inside[:, rows] * n_ends // 2]
    found = np.select([n_pairs == 0, places < 0, places > inside], [np.nan, -np.inf, np.inf], found)
    return np.array([midpoint(found[0], found[1]), found[2], found[3]])


def _differences(values: Measurements, sides: tuple[Array, Array]) -> Array:
    """Each row's differences of later from earlier values: both their ends, if any is censored."""
    early, late = values[:, sides[0], None], values[:, None, sides[1]]
    ends = [(late.low, early.high), (late.high, early.low)][: 1 + (values.upper is not None)]
    found = [(end - start).reshape(len(values), -1) for end, start in ends]
    differences = found[0] if len(found) == 1 else np.hstack(found)
    if np.isinf(values.low).any() or values.upper is not None:
        # Equal infinities, such as the logarithms of two zeros, do not differ.
        differences[np.isnan(differences)] = 0
    return np.asarray(differences)
