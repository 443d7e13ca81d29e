"""The tests of Koziol and others (1981): over all times, at each time, and for pairs of groups.

Each entry point applies the dropout rules (`Study.follow_up`), ranks and scores within strata
(`score_curves`), builds a statistic (`statistics`), and finds its p-value (`find_pvalues`).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import scipy

from .. import _capacity as capacity
from .._batches import portion, run
from .._groups import statistics
from .._groups.assignments import Units, observe, reassign
from .._groups.curves import Curves, score_curves
from .._groups.design import group_sizes
from .._groups.effects import TwoGroups, fill_effects, overall_effects
from .._groups.intervals import effect_columns, score_test, two_sided
from .._groups.single_times import compare_by_time
from .._groups.statistics import Statistic
from .._measurements import Array
from .._notes import Method, Note, flag
from .._options import GrowthTest, Options, as_list, normal_pvalue, orient
from .._pvalues.choice import COMBINED, Evidence, Found, Rearranged, find_pvalues
from .._pvalues.corrections import adjust_pvalues, bonferroni, over_sets
from .._quantiles import quantiles
from .._ranks import count_distinct
from .._results import (
    Columns,
    GrowthByTimeResult,
    GrowthEffectsResult,
    GrowthPairwiseResult,
    GrowthResult,
    blank_columns,
    store,
)
from .dropout import FollowUp
from .study import Study

# The tests that have a statistic of their own. "ordered" has a z, and the others a chi-square.
_TESTS = ("max", "ordered", "quadratic", "sum")
# The tests that "combined" joins.
_PARTS = ("quadratic", "sum", "max")
_WEIGHTED = ("sum", "ordered", "combined")


def compare_curves(study: Study, options: Options) -> GrowthResult:
    """Test whether the groups' curves differ, by each of the tests that the options name."""
    weights, options = _read_weights(options, study), study.after_baseline(options)

    def fill(columns: Columns, chunk: Study) -> None:
        _fill_growth(columns, chunk.follow_up(options), weights, options)

    n_subjects = study.values.shape[-2]
    cost = n_subjects * weights.shape[-1] * (weights.ndim - 1)
    capacity.WEIGHTED_SUMS.check(cost)
    if study.design.strata is not None:
        cost = max(cost, (min(n_subjects, study.n_times) * study.design.copies) ** 2)
    return run(GrowthResult, study, options.axis_of_tests, fill, max(cost, study.cost))


def compare_at_each_time(study: Study, options: Options) -> GrowthByTimeResult:
    """Koziol's M_N at each tested time, adjusted over the times."""

    def fill(columns: Columns, chunk: Study) -> None:
        data = chunk.follow_up(options)
        _fill_times(columns, data, study.after_baseline(options))
        columns["n_subjects"][:] = data.values.present.sum(axis=2)

    return run(GrowthByTimeResult, study, (study.n_times,), fill, study.cost)


def compare_pairs(study: Study, pairs: Array, options: Options) -> GrowthPairwiseResult:
    """Compare the groups a and b of each row of `pairs`, ranked afresh, with Holm's adjustment."""
    options = study.after_baseline(options).but(test="ordered")
    weights, by_jackknife = _read_weights(options, study), options.method == "jackknife"
    plan = options.but(method="asymptotic") if by_jackknife else options

    def fill(columns: Columns, chunk: Study) -> None:
        for paired, pair in chunk.in_pairs(columns, pairs):
            data = paired.follow_up(options)
            tested = blank_columns(GrowthResult, len(paired.values), 1)
            _fill_growth(tested, data, weights, plan)
            store(pair, ..., {name: column[:, 0] for name, column in tested.items()})
            store(pair, ..., group_sizes(data.enrolled, data.design))
            for units, effect, deletions in overall_effects(TwoGroups.of(data.outcomes), weights):
                if by_jackknife:
                    is_tested = ~np.isnan(pair["pvalue"][units])
                    test = score_test(effect, deletions, options.alternative)
                    store(pair, units[is_tested], {n: c[is_tested] for n, c in test.items()})
                pvalue = two_sided(pair["pvalue"][units], effect.z, options.alternative)
                found = effect_columns(effect, pvalue, options.confidence_level)
                store(pair, units, found | {"note": pair["note"][units] | found["note"]})
        columns["pvalue_fwer"][:] = adjust_pvalues(columns["pvalue"], "holm")

    return run(GrowthPairwiseResult, study, (len(pairs),), fill, study.cost)


def effects_by_time(study: Study, pairs: Array, options: Options) -> GrowthEffectsResult:
    """The effect and shift of each pair at each time, and for each `delta` if there are any."""
    options = study.after_baseline(options)
    if options.delta is None:
        return _effects_by_time(study, pairs, options)
    found = []
    for place, amounts in enumerate(each := list(zip(*options.delta.values(), strict=True))):
        with portion(place, 1, len(each)):
            shifted = study.with_delta(dict(zip(options.delta, amounts, strict=True)))
            found.append(vars(_effects_by_time(shifted, pairs, options)))
    return GrowthEffectsResult(**{n: np.stack([own[n] for own in found], -1) for n in found[0]})


def _effects_by_time(study: Study, pairs: Array, options: Options) -> GrowthEffectsResult:
    """Where nothing is permuted, or `at` selects times, all rows get Holm's adjustment."""
    by_jackknife = options.method == "jackknife"
    plan = options.but(method="asymptotic") if by_jackknife else options
    times = study.reported_times(options)

    def fill(columns: Columns, chunk: Study) -> None:
        for paired, pair in chunk.in_pairs(columns, pairs):
            data = paired.follow_up(options)
            found = blank_columns(GrowthEffectsResult, len(paired.values), study.n_times)
            _fill_times(found, data, plan)
            fill_effects(found, TwoGroups.of(data.outcomes), options.confidence_level, by_jackknife)
            found |= group_sizes(data.values.present, data.design)
            if (missing := data.outcomes.missing) is not None:
                counts = group_sizes(missing.cells, data.design)
                found |= {f"n_predicted_{side}": counts[f"n_{side}"] for side in "ab"}
            store(pair, ..., {name: column[:, times] for name, column in found.items()})
        store(columns, ..., describe_groups(chunk, pairs, options))
        pvalues = columns["pvalue"]
        holm = adjust_pvalues(pvalues.reshape(len(pvalues), -1), "holm").reshape(pvalues.shape)
        is_permuted = np.isin(columns["pvalue_method"], [Method.EXACT, Method.PERMUTATION])
        stepped_down = is_permuted.any(axis=(1, 2), keepdims=True) & (len(times) == study.n_times)
        columns["pvalue_fwer"][:] = np.where(stepped_down, over_sets(columns["pvalue_fwer"]), holm)

    # The differences of one time are listed, and predictions bring several points for each subject.
    cost = max(study.cost, 24 * study.values.shape[-2])
    return run(GrowthEffectsResult, study, (len(pairs), len(times)), fill, cost)


def describe_groups(study: Study, pairs: Array, options: Options) -> Columns:
    """The median and quartiles (unit, pair, time) of the values seen, or their share of ones."""
    low = study.values.low
    is_yes_no = np.all(((low == 0) | (low == 1) | np.isnan(low)) & ~study.values.censored, (1, 2))
    values = study.values[:, :, study.first + study.reported_times(options)].swap()
    has_later = np.any(values.censored & (values.high == np.inf), axis=2)
    codes, places = np.unique(pairs, return_inverse=True)
    found = np.empty((3, len(values), len(codes), values.shape[1]))
    for place, code in enumerate(codes):
        members = study.design.group == code
        own = values[:, :, members.any(axis=0)].where(members[:, None, members.any(axis=0)])
        found[:, :, place] = quantiles(own, [0.5, 0.25, 0.75], has_later)
        if is_yes_no.any():
            share = np.nansum(own.low, axis=2) / np.where(own.any(2), own.present.sum(2), np.nan)
            found[:, is_yes_no, place] = share[is_yes_no] * [[[1]], [[np.nan]], [[np.nan]]]
    return {
        f"{name}_{side}": summary[:, groups]
        for side, groups in zip("ab", places.reshape(-1, 2).T, strict=True)
        for name, summary in zip(("median", "q1", "q3"), found, strict=True)
    }


def check_growth(options: Options) -> None:
    options.check_tests(GrowthTest, ["ordered"])


def check_pairwise(options: Options) -> None:
    is_wilcoxon = all(kind == "wilcoxon" for kind in as_list(options.scores))
    if options.method == "jackknife" and not (is_wilcoxon and options.ties == "average"):
        raise ValueError(
            "method='jackknife' tests `effect`, which rests on scores='wilcoxon' and "
            "ties='average'. Leave both options out."
        )


def check_weighted(tests: Sequence[str], by_group: bool) -> None:
    if not set(_WEIGHTED) & set(tests):
        raise ValueError(f"weights: test={tests[0]!r} takes none. Use test='sum' or 'ordered'.")
    if by_group and "ordered" in tests:
        raise ValueError("weights: a test with a direction takes weights by time only.")


def _read_weights(options: Options, study: Study) -> Array:
    """Check the weights, and return them by tested time, or by tested time and group code."""
    if (weights := options.weights) is None:
        return np.ones(study.n_times)
    try:
        table = np.asarray(weights, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"weights must be a table of numbers, got {weights!r}.") from None
    check_weighted(options.tests, table.ndim == 2)
    shape = (study.values.shape[-1], int(study.design.group.max(initial=0)) + 1)
    if table.shape not in (shape[:1], shape):
        raise ValueError(
            f"weights must have the shape (time,) or (time, group), {shape}, got {table.shape}."
        )
    if not np.isfinite(table).all():
        raise ValueError("weights must be finite numbers. Give 0 to a time that should not count.")
    return table[study.first :]


def _fill_growth(columns: Columns, data: FollowUp, weights: Array, options: Options) -> None:
    enrolled = data.enrolled
    columns["note"][:] = Note.TOO_FEW_GROUPS
    for curves in score_curves(data.outcomes, options):
        store(columns, curves.units, _test_curves(curves, weights, options))
    counts = {
        "n_subjects": enrolled.sum(axis=1),
        "n_groups": count_distinct(data.design.group, enrolled),
        "n_times": data.values.any(axis=2).sum(axis=1),
        "n_dropouts": data.n_dropouts,
    }
    store(columns, ..., {name: count[:, None] for name, count in counts.items()})
    columns["note"] |= data.note[:, None]


def _fill_times(columns: Columns, data: FollowUp, options: Options) -> None:
    columns["note"][:] = Note.TOO_FEW_GROUPS
    for curves in score_curves(data.outcomes, options):
        store(columns, (curves.units[:, None], curves.times), compare_by_time(curves, options))
    columns["note"] |= data.note_by_time


def _test_curves(curves: Curves, weights: Array, options: Options) -> Columns:
    """The statistics, p-values and notes (unit, test) of units that share their permutations."""
    tests, scheme = options.tests, curves.scheme
    wanted = {*tests, *(_PARTS if "combined" in tests else ())}
    built = {name: _statistic(name, curves, weights) for name in _TESTS if name in wanted}
    varying_times = curves.scores.any(axis=2).sum(axis=1)

    observed = {}
    for name, statistic in built.items():
        value = observe(statistic.evaluate, statistic.features, curves.slots, scheme)
        defined = statistic.features.any(axis=(1, 2)) & (varying_times > 0)
        observed[name] = np.where(defined, value, np.nan)

    def large_sample(values: Columns) -> Columns:
        """The large-sample p-values, and under "smallest" the statistic of the combined test."""
        tails = {}
        for name, statistic in built.items():
            if name == "ordered":
                tails[name] = normal_pvalue(values[name], options.alternative)
            else:
                tail = scipy.special.chdtrc(statistic.dof, values[name])
                # The maximum over the times has only Bonferroni's bound.
                tails[name] = np.minimum(tail * (varying_times if name == "max" else 1), 1)
        if "combined" in tests:
            parts = np.stack([tails[part] for part in _PARTS], axis=1)
            tails["smallest"], tails["combined"] = bonferroni(parts)
        return tails

    def is_accurate(name: str) -> Array:
        # Weights by group are whitened afterwards, so their features say little.
        if name not in built or name == "max" or (name == "sum" and weights.ndim == 2):
            return np.zeros(len(curves.units), bool)
        return statistics.is_large(built[name].features, scheme, curves.scored.plain[curves.rows])

    def pvalues_of(values: Columns) -> Found:
        tails = large_sample(values)
        evidence = Evidence(
            np.stack([tails[name] for name in tests], axis=1),
            lambda: np.stack([is_accurate(name) for name in tests], axis=1),
            partial(_permute, curves, built, values, weights.ndim == 2, options),
            places=[list(built).index(name) if name in built else COMBINED for name in tests],
            sparse=statistics.is_sparse(curves),
        )
        return find_pvalues(evidence, scheme, options)

    deflated = (
        observed if options.textbook else _divide_by_kappa(observed, built, options.alternative)
    )
    found, smallest = pvalues_of(deflated)
    if "combined" in tests and not options.textbook:
        # The combined statistic is itself a p-value, and is reported without kappa.
        without_kappa, smallest = pvalues_of(observed)
        found["pvalue"] = np.maximum(found["pvalue"], without_kappa["pvalue"])
    published = large_sample(observed)
    found["pvalue_asymptotic"] = np.stack([published[name] for name in tests], axis=1)
    observed["combined"] = published.get("smallest", smallest)
    values = np.stack([observed[name] for name in tests], axis=1)
    joined = (found["pvalue_method"] != Method.ASYMPTOTIC) & np.equal(tests, "combined")
    found["statistic"] = np.where(joined, smallest[:, None], values)
    found["dof"] = np.zeros(values.shape, np.int64)
    for place, name in enumerate(tests):
        defined = ~np.isnan(observed[name])
        note = flag(Note.NO_VARIATION, varying_times == 0)
        note |= flag(Note.SCORES_CANCEL, ~defined & (varying_times > 0))
        if name in built:
            found["dof"][:, place] = built[name].dof * defined
        found["note"][:, place] |= note
        if name == "quadratic":
            _note_few_subjects(found["note"][:, place], found["dof"][:, place], curves)
    return found


def _statistic(test: str, curves: Curves, weights: Array) -> Statistic:
    if test == "max":
        return statistics.largest(curves)
    if test == "quadratic":
        return statistics.quadratic(curves)
    if test == "ordered":
        return statistics.ordered(curves, weights[curves.times])
    if weights.ndim == 1:
        return statistics.weighted_sum(curves, weights[curves.times])
    by_slot = weights[curves.times[:, None, :], curves.groups[:, :, None]]
    return statistics.group_weighted_sum(curves, by_slot)


def _divide_by_kappa(observed: Columns, built: dict[str, Statistic], alternative: str) -> Columns:
    """Divide each chi-square by its kappa, and a z that favours the alternative by the root."""
    deflated = {}
    for name, statistic in built.items():
        value, kappa = observed[name], statistic.inflation()
        if name == "ordered":
            kappa = np.where(orient(value, alternative) > 0, np.sqrt(kappa), 1)
        deflated[name] = value / kappa
    return deflated


def _note_few_subjects(note: Array, dof: Array, curves: Curves) -> None:
    """Note where the quadratic test uses up all the degrees of freedom, or more than half."""
    lengths, table = curves.scheme.lengths, curves.scheme.table
    room = ((lengths - 1) * (np.count_nonzero(table, axis=1) - 1)).sum()
    saturated = dof == room
    note |= flag(Note.SATURATED, saturated)
    note |= flag(Note.LOW_POWER, ~saturated & (2 * dof > room + 1))
    note[saturated] &= ~np.int64(Note.CANNOT_REACH_SIGNIFICANCE)


def _permute(
    curves: Curves,
    built: dict[str, Statistic],
    observed: Columns,
    weights_by_group: bool,
    options: Options,
    chosen: Array,
) -> Iterator[Rearranged]:
    """Set up one permutation problem for all the statistics of the `chosen` units."""
    ends = np.cumsum([statistic.features.shape[1] for statistic in built.values()])

    def oriented(name: str, value: Array) -> Array:
        return orient(value, options.alternative) if name == "ordered" else value

    def evaluate(contrasts: Array, units: Units, encoded: Array | None) -> Array:
        null = np.empty((len(contrasts), len(built), contrasts.shape[3]))
        for place, (name, statistic) in enumerate(built.items()):
            terms = contrasts[:, ends[place] - statistic.features.shape[1] : ends[place]]
            null[:, place] = oriented(name, statistic.evaluate(terms, units, encoded))
        return null

    features = np.hstack([statistic.features for statistic in built.values()])
    targets = np.stack([oriented(name, observed[name]) for name in built], axis=1)[chosen]
    is_combined = "combined" in options.tests
    parts = np.tile(np.isin(list(built), _PARTS), (len(chosen), 1)) if is_combined else None
    # Screening in float32 is unsafe where whitening afterwards could magnify its rounding error.
    can_screen = curves.scheme.is_free and not (weights_by_group or is_combined)
    problem = reassign(features, curves.scheme, evaluate, chosen, targets if can_screen else None)
    yield Rearranged(chosen, problem, targets, parts)
