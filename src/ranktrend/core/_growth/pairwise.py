"""The groups compared two at a time: by one test of all times, or by their gap at each."""

import numpy as np

from .._batches import run
from .._groups.effects import TwoGroups, fill_effects, overall_effects
from .._groups.intervals import effect_columns, score_test, two_sided
from .._groups.pairs import group_sizes
from .._measurements import Array
from .._options import Options, as_list
from .._pvalues.corrections import adjust_pvalues
from .._results import (
    Columns,
    GrowthEffectsResult,
    GrowthPairwiseResult,
    GrowthResult,
    blank_columns,
    store,
)
from .by_time import fill_times
from .joint import fill_growth, read_weights
from .study import Study


def check_pairwise(options: Options) -> None:
    is_wilcoxon = all(kind == "wilcoxon" for kind in as_list(options.scores))
    if options.method == "jackknife" and not (is_wilcoxon and options.ties == "average"):
        raise ValueError(
            "method='jackknife' tests `effect`, which rests on scores='wilcoxon' and "
            "ties='average'. Leave both options out."
        )


def compare_pairs(study: Study, pairs: Array, options: Options) -> GrowthPairwiseResult:
    """Compare the groups a and b of each row of `pairs`, ranked afresh, with Holm's adjustment."""
    options = study.after_baseline(options).but(test="ordered")
    weights, by_jackknife = read_weights(options, study), options.method == "jackknife"
    plan = options.but(method="asymptotic") if by_jackknife else options

    def fill(columns: Columns, chunk: Study) -> None:
        for paired, pair in chunk.in_pairs(columns, pairs):
            data = paired.follow_up(options)
            tested = blank_columns(GrowthResult, len(paired.values), 1)
            fill_growth(tested, data, weights, plan)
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
    """With the tests of `compare_at_each_time`. Several pairs get Holm's adjustment."""
    by_jackknife = options.method == "jackknife"
    plan = options.but(method="asymptotic") if by_jackknife else options

    def fill(columns: Columns, chunk: Study) -> None:
        for paired, pair in chunk.in_pairs(columns, pairs):
            data = paired.follow_up(options)
            fill_times(pair, data, plan)
            fill_effects(pair, TwoGroups.of(data.outcomes), options.confidence_level, by_jackknife)
            store(pair, ..., group_sizes(data.values.present, data.design))
        several = by_jackknife | (np.any(~np.isnan(columns["pvalue"]), axis=2).sum(axis=1) > 1)
        pvalues = columns["pvalue"][several]
        adjusted = adjust_pvalues(pvalues.reshape(len(pvalues), len(pairs) * study.n_times), "holm")
        columns["pvalue_fwer"][several] = adjusted.reshape(pvalues.shape)

    return run(GrowthEffectsResult, study, (len(pairs), study.n_times), fill, study.cost)
