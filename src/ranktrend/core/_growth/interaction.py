"""Whether the gap between two groups changes over the times, or over the levels of a factor.

The gap is estimated at each level, with a joint jackknife covariance. "squares" tests it by the
ANOVA-type statistic of Brunner, Dette and Munk (1997), and "ordered" by a linear contrast.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from .. import _capacity as capacity
from .._batches import TILE, buckets, run, slices, true_positions
from .._groups.design import group_sizes
from .._groups.effects import TimeChunk, TwoGroups
from .._groups.intervals import FEWEST, normal_quantile
from .._groups.jackknife import KINDS, Effect, Jackknife
from .._measurements import Array
from .._notes import Method, Note, flag
from .._options import Options, normal_pvalue, orient
from .._pvalues.corrections import adjust_pvalues
from .._results import Columns, InteractionResult, store
from .study import Study

# Beyond an effect this far from a half, a widening gap hardly shows in it.
_NEARLY_APART = 0.4
# Enough bisections to find a confidence limit to about twelve digits.
_BISECTIONS = 40
# A shift's standard error comes from its confidence interval at this fixed level.
_LEVEL = 0.95
# With more pairs of subjects, the jackknife's excess is too small to be worth listing them.
_MOST_PAIRS = 2_500


class Course(NamedTuple):
    """The gap at each level (unit, level), NaN if unknown, and covariances (unit, level, level)."""

    estimate: Array
    covariance: Array
    # The covariance without the bias that the jackknife has in small groups.
    refined: Array
    # The degrees of freedom of each variance.
    freedom: Array
    # The number of subjects or clusters in the smaller group.
    fewest: Array
    note: Array  # (unit,)
    # Whether the levels have different subjects.
    independent: bool = False


def interactions(study: Study, pairs: Array, options: Options) -> InteractionResult:
    """Test the groups a and b of each row of `pairs`, with Holm's adjustment over the pairs."""
    capacity.LEVELS.check(study.n_times)

    def fill(columns: Columns, chunk: Study) -> None:
        shape = (len(chunk.values), len(pairs), len(options.tests))
        columns = {name: column.reshape(shape) for name, column in columns.items()}
        for paired, pair in chunk.in_pairs(columns, pairs):
            course, sizes, offered = _course(paired, options)
            if options.measure == "shift" and (turned := paired.turned()) is not None:
                course = _mean_of_both_factors(course, _course(turned, options)[0])
            n_levels = np.sum(~np.isnan(course.estimate), axis=1)
            # To leave out an infinite shift would hide the largest change of all.
            is_finite = (course.note & Note.SHIFT_HAS_NO_SIZE)[:, None] == 0
            for units, levels in _by_count(~np.isnan(course.estimate) & is_finite, least=2):
                for place, test in enumerate(options.tests):
                    store(pair, (units, place), _test(_take(course, units, levels), test, options))
            note = course.note | flag(Note.TOO_FEW_LEVELS, n_levels < 2)
            note |= flag(Note.LEVELS_LEFT_OUT, n_levels < offered)
            pair["note"] |= note[:, None]
            counts = sizes | {"n_levels": n_levels}
            store(pair, ..., {name: count[:, None] for name, count in counts.items()})
        adjusted = adjust_pvalues(columns["pvalue"].swapaxes(1, 2), "holm")
        columns["pvalue_fwer"][:] = adjusted.swapaxes(1, 2)

    n_levels = 1 if study.across is None else len(np.unique(study.across))
    capacity.LEVELS.check(n_levels)
    cost = study.cost + n_levels * (study.n_times**2 + n_levels)
    return run(InteractionResult, study, (len(pairs), *options.axis_of_tests), fill, cost)


def _course(chunk: Study, options: Options) -> tuple[Course, Columns, Array]:
    """A pair's estimates, the sizes of its groups, and the number of levels that have a value."""
    courses, held, sizes = [], [], {"n_a": np.zeros((), int), "n_b": np.zeros((), int)}
    is_reported = np.isin(np.arange(chunk.n_times), chunk.reported_times(options))
    for level in [None] if chunk.across is None else np.unique(chunk.across).tolist():
        data = (chunk if level is None else chunk.at_level(level)).follow_up(options)
        course = _course_over_time(TwoGroups.of(data.outcomes), options.measure)
        estimate = np.where(is_reported, course.estimate, np.nan)
        courses.append(course._replace(estimate=estimate, note=course.note | data.note))
        held.append(data.values.any(axis=2) & is_reported)
        sizes = {n: sizes[n] + x for n, x in group_sizes(data.enrolled, data.design).items()}
    if chunk.across is None:
        return courses[0], sizes, held[0].sum(axis=1)
    return _over_levels(courses), sizes, np.any(held, axis=2).sum(axis=0)


def _course_over_time(data: TwoGroups, measure: str) -> Course:
    """Estimate the effect or the shift at each time, with the covariance between the times."""
    n_units, n_times, _ = data.values.shape
    estimate, freedom, fewest = np.full((3, n_units, n_times), np.nan)
    covariance, refined = np.zeros((2, n_units, n_times, n_times))
    note = np.zeros(n_units, np.int64)
    for chunks in data.time_chunks():
        ranked, parts = chunks[0].placed.ranked, [_at_each_time(s, measure) for s in chunks]
        units, times = ranked.units[:, None], ranked.times
        found = _Times(*(np.concatenate(part, axis=1) for part in zip(*parts, strict=True)))
        plain = found.deviations @ found.deviations.swapaxes(1, 2)
        unbiased = plain - _counted_twice(chunks[0], found)
        if measure == "shift":
            # In small groups the interval is as wide as a t interval.
            t = scipy.special.stdtrit(found.freedom, (1 + _LEVEL) / 2)
            plain = _with_standard_errors(plain, found.width / (2 * normal_quantile(_LEVEL)))
            unbiased = _with_standard_errors(unbiased, found.width / (2 * t))
            unbiased += found.rounding[:, None] * np.eye(times.shape[1])
        estimate[units, times], freedom[units, times] = found.estimate, found.freedom
        cells = units[..., None], times[:, :, None], times[:, None]
        covariance[cells], refined[cells], fewest[units, times] = plain, unbiased, found.fewest
        note[ranked.units] = flag(Note.ROUGH_INTERVAL, found.fewest.max(axis=1) < FEWEST)
        note[ranked.units] |= flag(Note.COVARIATES_LEAVE_NOTHING, found.is_confounded.any(axis=1))
        note[ranked.units] |= flag(Note.SHIFT_HAS_NO_SIZE, found.is_infinite.any(axis=1))
    return Course(estimate, covariance, refined, freedom, fewest, note)


class _Times(NamedTuple):
    """What `_at_each_time` finds, in arrays (unit, time, ...) of some ranked units."""

    estimate: Array
    # The width of the shift's confidence interval.
    width: Array
    # The variance that a shift has beyond what ranks show.
    rounding: Array
    deviations: Array
    freedom: Array
    fewest: Array
    is_confounded: Array
    is_infinite: Array
    # The subjects' lower and upper ends, in order, once any shift is taken from b.
    low: Array
    high: Array


def _at_each_time(chunk: TimeChunk, measure: str) -> _Times:
    jackknife, ranks = chunk.jackknife(), chunk.points.below
    n = jackknife.weight.shape[1]
    effect = moved = chunk.effect(jackknife, chunk.signs(jackknife))
    estimate, (width, rounding), ends = effect.value, np.zeros((2, len(ranks))), (ranks, ranks)
    if measure == "shift":
        found = chunk.shifts(jackknife, effect, np.full(len(ranks), np.nan), _LEVEL)
        comparisons = chunk.comparisons(jackknife)
        estimate = found["shift"]
        # If one confidence limit is infinite, the other one gives the standard error.
        sides = np.array([estimate - found["shift_low"], found["shift_high"] - estimate])
        sides = np.where(np.isfinite(sides), sides, sides[::-1])
        width = np.where(ranks.any(axis=1), sides.sum(axis=0), 0)
        rounding = _variance_from_ties(comparisons.values.low[:, :n]) + _variance_from_steps(
            width, jackknife
        )
        ends = comparisons.ends_less(np.where(np.isfinite(estimate), estimate, 0))
        moved = chunk.effect(jackknife, comparisons.signs_of(*ends))
    usable = np.isfinite(estimate + width + moved.variance)
    parts = _Times(
        np.where(usable, estimate, np.nan),
        np.where(usable, width, 0),
        np.where(usable, rounding, 0),
        np.where(usable[:, None], moved.deviations, 0),
        _satterthwaite(moved, jackknife),
        effect.fewest,
        np.broadcast_to(effect.is_confounded, usable.shape),
        np.isinf(estimate),
        *(np.where(chunk.points.share > 0, end, np.nan)[:, :n] for end in ends),
    )
    return _Times(*(part.reshape(*chunk.cells[1].shape, *part.shape[1:]) for part in parts))


def _variance_from_ties(values: Array) -> Array:
    """The variance that a shift gains among tied values, where it jumps by whole steps."""
    gaps = np.diff(np.sort(np.where(np.isinf(values), np.nan, values), axis=1), axis=1)
    n_ties, n_steps = np.sum(gaps == 0, axis=1), np.sum(gaps > 0, axis=1)
    step = np.sort(gaps, axis=1)[np.arange(len(gaps)), (n_ties + n_steps // 2) * (n_steps > 0)]
    return np.asarray(np.nan_to_num(step**2 / 4 * n_ties / (n_ties + n_steps)))


def _variance_from_steps(width: Array, jackknife: Jackknife) -> Array:
    """A shift's extra variance, since ranks cannot place it between adjacent differences.

    It matters where subjects differ far more than they change. The factor was found by simulation.
    """
    n_a, n_b, n_strata = (np.sum(jackknife.deletions.kinds == kind, axis=1) for kind in range(3))
    n_pairs, n = n_a * n_b + n_strata, n_a + n_b + 2 * n_strata
    return np.asarray(width**2 / np.maximum(2 * n_pairs * n, 1))


def _satterthwaite(effect: Effect, jackknife: Jackknife) -> Array:
    """Satterthwaite's degrees of freedom for the jackknife variance, over the kinds of deletion."""
    kinds = jackknife.deletions.kinds[:, None] == KINDS
    parts = (np.square(effect.deviations)[:, None] * kinds).sum(axis=2)
    spent = (np.square(parts) / np.maximum(kinds.sum(axis=2) - 1, 1)).sum(axis=1)
    return np.maximum(np.where(spent > 0, effect.variance**2 / spent, effect.fewest - 1), 1)


def _counted_twice(chunk: TimeChunk, found: _Times) -> Array:
    """The part of the covariance that stems from single pairs of subjects.

    The jackknife counts it once for each group (Efron and Stein 1981). It is found only for two
    plain groups, and else left in.
    """
    design, (n_units, n_times, n) = chunk.placed.ranked.design, found.low.shape
    twice = np.zeros((n_units, n_times, n_times))
    if not design.is_plain:
        return twice
    order = np.argsort(design.group, axis=1, kind="stable")[:, None]
    low, high = (np.take_along_axis(end, order, axis=2) for end in (found.low, found.high))
    for n_a, alike in buckets(np.sum(design.group == 0, axis=1)):
        n_pairs = n_a * (n - n_a)
        for part in slices(len(alike) * (n_pairs <= _MOST_PAIRS), n_times * n_pairs, TILE):
            units = alike[part]
            a, b = np.s_[units, :, None, :n_a], np.s_[units, :, n_a:, None]
            in_a, in_b = ~np.isnan(low[a]), ~np.isnan(low[b])
            size_a, size_b = in_a.sum(axis=3, keepdims=True), in_b.sum(axis=2, keepdims=True)
            left = 0.5 * (low[b] > high[a]) - 0.5 * (high[b] < low[a])
            left -= left.sum(axis=3, keepdims=True) / size_a * in_a
            left -= left.sum(axis=2, keepdims=True) / size_b * in_b
            left /= np.sqrt(size_a * size_b * (size_a - 1) * (size_b - 1))
            left = left.reshape(len(units), n_times, -1)
            left[np.isnan(found.estimate[units])] = 0
            twice[units] = left @ left.swapaxes(1, 2)
    return twice


def _with_standard_errors(covariance: Array, errors: Array) -> Array:
    """A covariance with the same correlations and these standard errors."""
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    scale = np.where(variance > 0, variance, np.inf) ** -0.5
    correlation = np.clip(covariance * scale[:, :, None] * scale[:, None], -1, 1)
    correlation = np.where(np.eye(errors.shape[1], dtype=bool), 1, correlation)
    return np.asarray(correlation * errors[:, :, None] * errors[:, None])


def _mean_of_both_factors(course: Course, turned: Course) -> Course:
    """Average the shifts of a 2 x 2 design over which factor is called the group.

    Medians do not add, so the two ways differ.
    """
    has_both = ~np.isnan(course.estimate + turned.estimate).any(axis=1)

    def mean(own: Array, other: Array) -> Array:
        return np.asarray(np.where(has_both, (own + other).T / 2, own.T).T)

    return course._replace(
        estimate=mean(course.estimate, turned.estimate),
        covariance=mean(course.covariance, turned.covariance),
        refined=mean(course.refined, turned.refined),
        freedom=mean(course.freedom, turned.freedom),
    )


def _over_levels(courses: list[Course]) -> Course:
    """Each level's mean over the times that all have. The levels are independent."""
    has: Array = ~np.isnan([course.estimate for course in courses])
    counts = has.sum(axis=2) > 0
    shared = np.all(has | ~counts[:, :, None], axis=0) & counts.any(axis=0)[:, None]
    means = np.full((5, *counts.T.shape), np.nan)
    for units, times in _by_count(shared, least=1):
        for level, course in enumerate(courses):
            parts = _take(course, units, times)[:5]
            means[:, units, level] = [part.reshape(len(units), -1).mean(axis=1) for part in parts]
    estimate, covariance, refined, freedom, fewest = means
    covariance = np.nan_to_num(covariance)[:, None] * np.eye(len(courses))
    refined = np.nan_to_num(refined)[:, None] * np.eye(len(courses))
    note = np.bitwise_or.reduce([course.note for course in courses])
    note |= flag(Note.LEVELS_LEFT_OUT, np.any(has.any(axis=0) & ~shared, axis=1))
    return Course(estimate, covariance, refined, freedom, fewest, note, independent=True)


def _by_count(chosen: Array, least: int) -> Iterator[tuple[Array, Array]]:
    """Yield units with equally many chosen levels, at least `least`, and those levels' indices."""
    for count, units in buckets(chosen.sum(axis=1)):
        if count >= least:
            yield units, true_positions(chosen[units])


def _take(course: Course, units: Array, levels: Array) -> Course:
    cells = (units[:, None], levels)
    block = (units[:, None, None], levels[..., None], levels[:, None])
    return course._replace(
        estimate=course.estimate[cells],
        covariance=course.covariance[block],
        refined=course.refined[block],
        freedom=course.freedom[cells],
        fewest=course.fewest[cells],
    )


def _test(course: Course, test: str, options: Options) -> Columns:
    """Test a course. `pvalue_asymptotic` uses the jackknife as it is, and `pvalue` refines it."""
    n, on_effects = course.estimate.shape[1], options.measure == "effect"
    if test == "ordered" or n == 2:
        found = _straight_line(course, on_effects, options)
        if test == "squares":
            found |= {"statistic": found["statistic"] ** 2, "dof": found["dof"] + 1}
    else:
        found = _any_change(course, on_effects)
    tested = ~np.isnan(found["pvalue"])
    apart = 2 * np.sum(np.abs(course.estimate - 0.5) > _NEARLY_APART, axis=1) >= n
    columns = {name: np.where(tested, column, np.nan) for name, column in found.items()}
    return columns | {
        "difference": found["difference"],
        "pvalue_method": np.array(Method.JACKKNIFE),
        "note": flag(Note.NEARLY_APART, apart & on_effects) | flag(Note.NO_INTERVAL, ~tested),
    }


def _covariance_at(course: Course, effects: Array | None) -> Array:
    """The covariance if these were the true effects. That of shifts does not depend on them.

    An effect θ varies as θ(1 - θ). Each variance is moved halfway to that, since the t distribution
    allows for the rest. Cells that lie wholly apart show no variance of their own, and get that of
    a share among the smaller group.
    """
    if effects is None:
        return course.refined
    least, seen = 1 / (4 * course.fewest), course.estimate * (1 - course.estimate)
    wanted = np.maximum(effects * (1 - effects), least)
    scale = (wanted / np.maximum(seen, least)) ** 0.25
    unseen = wanted / course.fewest * np.maximum(1 - seen / least, 0)
    scaled = course.refined * scale[:, :, None] * scale[:, None]
    return np.asarray(scaled + unseen[:, None] * np.eye(seen.shape[1]))


def _straight_line(course: Course, on_effects: bool, options: Options) -> Columns:
    """Test the fitted rise from the first level to the last, and find its confidence interval."""
    n = course.estimate.shape[1]
    steps = np.arange(n) - (n - 1) / 2
    rise = steps * (n - 1) / np.square(steps).sum()
    centred = course.estimate - course.estimate.mean(axis=1, keepdims=True)
    difference = (centred * rise).sum(axis=1)
    plain = (course.covariance * np.outer(rise, rise)).sum(axis=(1, 2))

    def standard_error(true: Array) -> Array:
        effects = course.estimate + (true - difference)[:, None] * steps / (n - 1)
        covariance = _covariance_at(course, effects if on_effects else None)
        # No more than half of the jackknife's variance can have been counted twice.
        variance = (covariance * np.outer(rise, rise)).sum(axis=(1, 2))
        return np.asarray(np.sqrt(np.maximum(variance, plain / 2)))

    at_estimate = _covariance_at(course, course.estimate if on_effects else None)
    sizes = np.einsum("uii->ui", course.covariance + at_estimate)
    freedom, at_null = _freedom(course, sizes * rise**2), standard_error(0 * difference)
    at_null = np.where(at_null**2 > 1e-12 * sizes.sum(axis=1), at_null, np.nan)
    quantile = scipy.special.stdtrit(freedom, (1 + options.confidence_level) / 2)

    def confidence_limit(side: int) -> Array:
        if not on_effects:
            return np.asarray(difference + side * quantile * at_null)
        # The search starts at no change, so that the interval agrees with the p-value.
        inner, outer = difference, side * np.maximum(np.abs(difference), 1)
        for step in range(_BISECTIONS):
            middle = (inner + outer) / 2
            middle = np.where((step == 0) & (side * difference < 0), 0, middle)
            accepted = np.abs(middle - difference) < quantile * standard_error(middle)
            inner, outer = np.where(accepted, middle, inner), np.where(accepted, outer, middle)
        return np.asarray((inner + outer) / 2)

    z = difference / np.where(plain > 1e-12 * at_null**2, np.sqrt(plain), at_null)
    tail = scipy.special.stdtr(freedom, -orient(difference / at_null, options.alternative))
    return {
        "statistic": z,
        "dof": np.zeros(len(z)),
        "difference": difference,
        "difference_low": confidence_limit(-1),
        "difference_high": confidence_limit(1),
        "pvalue": tail * (2 if options.alternative == "two-sided" else 1),
        "pvalue_asymptotic": normal_pvalue(z, options.alternative),
    }


def _any_change(course: Course, on_effects: bool) -> Columns:
    """Test for any change over the levels, by the ANOVA-type statistic and an F distribution."""
    n, mean = course.estimate.shape[1], course.estimate.mean(axis=1, keepdims=True)
    squares = np.square(course.estimate - mean).sum(axis=1)
    at_null = _covariance_at(course, mean if on_effects else None)
    sizes = np.einsum("uii->ui", course.covariance + at_null)
    (plain, dof), (refined, dof_at_null) = map(_trace_and_dof, (course.covariance, at_null))
    refined = np.maximum(refined, plain / 2)
    refined = np.where(refined > 1e-12 * sizes.sum(axis=1), refined, np.nan)
    is_seen = plain > 1e-12 * refined
    plain, dof = np.where(is_seen, plain, refined), np.where(is_seen, dof, dof_at_null)
    # Huynh and Feldt's (1976) correction, since an estimated dof is too small.
    freedom = _freedom(course, sizes)
    larger = np.where(freedom > dof, ((freedom + 1) * dof - 2) / (freedom - dof), n - 1)
    first = dof if course.independent else np.clip(larger, dof, n - 1)
    second = freedom * (1 if course.independent else first)
    return {
        "statistic": squares / plain,
        "dof": dof,
        "difference": np.nan * squares,
        "pvalue": scipy.special.fdtrc(first, second, squares / refined),
        "pvalue_asymptotic": scipy.special.chdtrc(dof, dof * squares / plain),
    }


def _trace_and_dof(covariance: Array) -> tuple[Array, Array]:
    """The trace of the centred covariance, and the ANOVA-type statistic's degrees of freedom."""
    centred = covariance - covariance.mean(axis=1, keepdims=True)
    centred = centred - centred.mean(axis=2, keepdims=True)
    trace = np.einsum("uii->ui", centred).sum(axis=1)
    return trace, trace**2 / np.square(centred).sum(axis=(1, 2))


def _freedom(course: Course, variances: Array) -> Array:
    """The degrees of freedom of a sum of variances. They add only over independent levels."""
    shares = variances / variances.sum(axis=1, keepdims=True)
    return np.asarray(1 / (shares ** (1 + course.independent) / course.freedom).sum(axis=1))
