"""Whether the gap between two groups changes over the times, or over the levels of a factor."""

from collections.abc import Iterator

import numpy as np
import scipy

from .. import _capacity as capacity
from .._batches import buckets, run, true_positions
from .._groups.course import Course, course_over_time
from .._groups.effects import TwoGroups
from .._groups.pairs import group_sizes
from .._measurements import Array
from .._notes import Method, Note, flag
from .._options import Options, normal_pvalue, orient
from .._pvalues.corrections import adjust_pvalues
from .._results import Columns, InteractionResult, store
from .study import Study

# Beyond an effect this far from a half, a widening gap hardly shows in it.
_NEARLY_APART = 0.4
_HALVINGS = 40


def interactions(study: Study, pairs: Array, options: Options) -> InteractionResult:
    """For the groups a and b of each row of `pairs`, with Holm's adjustment over the pairs."""
    capacity.LEVELS.check(study.n_times)

    def fill(columns: Columns, chunk: Study) -> None:
        columns = {
            name: c.reshape(len(c), len(pairs), len(options.tests)) for name, c in columns.items()
        }
        for paired, pair in chunk.in_pairs(columns, pairs):
            course, sizes, offered = _course(paired, options)
            if options.measure == "shift" and (turned := paired.turned()) is not None:
                course = _from_both_sides(course, _course(turned, options)[0])
            n_levels = np.sum(~np.isnan(course.estimate), axis=1)
            # To leave out an infinite shift would hide the largest change of all.
            is_finite = (course.note & Note.SHIFT_HAS_NO_SIZE)[:, None] == 0
            for units, levels in _by_count(~np.isnan(course.estimate) & is_finite, least=2):
                for place, test in enumerate(options.tests):
                    store(pair, (units, place), _test(_take(course, units, levels), test, options))
            note = course.note | flag(Note.TOO_FEW_LEVELS, n_levels < 2)
            note |= flag(Note.LEVELS_LEFT_OUT, n_levels < offered)
            pair["note"] |= note[:, None]
            store(
                pair,
                ...,
                {name: n[:, None] for name, n in (sizes | {"n_levels": n_levels}).items()},
            )
        adjusted = adjust_pvalues(columns["pvalue"].swapaxes(1, 2), "holm")
        columns["pvalue_fwer"][:] = adjusted.swapaxes(1, 2)

    n_levels = 1 if study.across is None else len(np.unique(study.across))
    capacity.LEVELS.check(n_levels)
    cost = study.cost + n_levels * (study.n_times**2 + n_levels)
    return run(InteractionResult, study, (len(pairs), *options.axis_of_tests), fill, cost)


def _course(chunk: Study, options: Options) -> tuple[Course, Columns, Array]:
    """A pair's estimates, the sizes of its groups, and the number of levels that have a value."""
    courses, held, sizes = [], [], {"n_a": np.zeros((), int), "n_b": np.zeros((), int)}
    for level in [None] if chunk.across is None else np.unique(chunk.across).tolist():
        data = (chunk if level is None else chunk.at_level(level)).follow_up(options)
        course = course_over_time(TwoGroups.of(data.outcomes), options.measure)
        courses.append(course._replace(note=course.note | data.cautions))
        held.append(data.values.any(axis=2))
        sizes = {n: sizes[n] + x for n, x in group_sizes(data.enrolled, data.design).items()}
    if chunk.across is None:
        return courses[0], sizes, held[0].sum(axis=1)
    return _over_levels(courses), sizes, np.any(held, axis=2).sum(axis=0)


def _from_both_sides(course: Course, turned: Course) -> Course:
    """Medians do not add, so the shifts of a 2 x 2 design differ with the factor that is called
    the group. Their mean does not."""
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
    covariance, refined = (
        np.nan_to_num(v)[:, None] * np.eye(len(courses)) for v in (covariance, refined)
    )
    note = np.bitwise_or.reduce([course.note for course in courses])
    note |= flag(Note.LEVELS_LEFT_OUT, np.any(has.any(axis=0) & ~shared, axis=1))
    return Course(estimate, covariance, refined, freedom, fewest, note, independent=True)


def _by_count(chosen: Array, least: int) -> Iterator[tuple[Array, Array]]:
    """Units with equally many chosen levels, and the places of those."""
    for count, units in buckets(chosen.sum(axis=1)):
        if count >= least:
            yield units, true_positions(chosen[units])


def _take(course: Course, units: Array, levels: Array) -> Course:
    cells, block = (
        (units[:, None], levels),
        (units[:, None, None], levels[..., None], levels[:, None]),
    )
    return course._replace(
        estimate=course.estimate[cells],
        covariance=course.covariance[block],
        refined=course.refined[block],
        freedom=course.freedom[cells],
        fewest=course.fewest[cells],
    )


def _test(course: Course, test: str, options: Options) -> Columns:
    """The large-sample tail is that of the jackknife's covariance, and `pvalue` refines it."""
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
    """If these were the true effects. Shifts have the same covariance whatever they are.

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
    """The rise from the first level to the last, and the rises that its test accepts."""
    n = course.estimate.shape[1]
    steps = np.arange(n) - (n - 1) / 2
    rise = steps * (n - 1) / np.square(steps).sum()
    centred = course.estimate - course.estimate.mean(axis=1, keepdims=True)
    difference = (centred * rise).sum(axis=1)
    plain = (course.covariance * np.outer(rise, rise)).sum(axis=(1, 2))

    def error(true: Array) -> Array:
        effects = course.estimate + (true - difference)[:, None] * steps / (n - 1)
        covariance = _covariance_at(course, effects if on_effects else None)
        # No more than half of the jackknife's variance can have been counted twice.
        variance = (covariance * np.outer(rise, rise)).sum(axis=(1, 2))
        return np.asarray(np.sqrt(np.maximum(variance, plain / 2)))

    sizes = np.einsum(
        "uii->ui",
        course.covariance + _covariance_at(course, course.estimate if on_effects else None),
    )
    freedom, at_null = _freedom(course, sizes * rise**2), error(0 * difference)
    at_null = np.where(at_null**2 > 1e-12 * sizes.sum(axis=1), at_null, np.nan)
    quantile = scipy.special.stdtrit(freedom, (1 + options.confidence_level) / 2)

    def limit(side: int) -> Array:
        if not on_effects:
            return np.asarray(difference + side * quantile * at_null)
        # The search starts at no change, so that the limits agree with the p-value.
        inner, outer = difference, side * np.maximum(np.abs(difference), 1)
        for step in range(_HALVINGS):
            middle = (inner + outer) / 2
            middle = np.where((step == 0) & (side * difference < 0), 0, middle)
            accepted = np.abs(middle - difference) < quantile * error(middle)
            inner, outer = np.where(accepted, middle, inner), np.where(accepted, outer, middle)
        return np.asarray((inner + outer) / 2)

    z = difference / np.where(plain > 1e-12 * at_null**2, np.sqrt(plain), at_null)
    tail = scipy.special.stdtr(freedom, -orient(difference / at_null, options.alternative))
    return {
        "statistic": z,
        "dof": np.zeros(len(z)),
        "difference": difference,
        "difference_low": limit(-1),
        "difference_high": limit(1),
        "pvalue": tail * (2 if options.alternative == "two-sided" else 1),
        "pvalue_asymptotic": normal_pvalue(z, options.alternative),
    }


def _any_change(course: Course, on_effects: bool) -> Columns:
    n, mean = course.estimate.shape[1], course.estimate.mean(axis=1, keepdims=True)
    squares, at_null = (
        np.square(course.estimate - mean).sum(axis=1),
        _covariance_at(course, mean if on_effects else None),
    )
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
    """Of the ANOVA-type statistic (Brunner, Dette and Munk 1997), for centred estimates."""
    centred = covariance - covariance.mean(axis=1, keepdims=True)
    centred = centred - centred.mean(axis=2, keepdims=True)
    trace = np.einsum("uii->ui", centred).sum(axis=1)
    return trace, trace**2 / np.square(centred).sum(axis=(1, 2))


def _freedom(course: Course, variances: Array) -> Array:
    """Of a sum of the levels' variances. The times share their subjects, so theirs do not add."""
    shares = variances / variances.sum(axis=1, keepdims=True)
    return np.asarray(1 / (shares ** (1 + course.independent) / course.freedom).sum(axis=1))
