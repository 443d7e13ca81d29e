"""The groups compared two at a time."""

from dataclasses import dataclass

import numpy as np

from .._measurements import Array
from .._notes import Note
from .._options import Alternative, Plan, check_choice
from .._progress import portion
from .._pvalues.corrections import adjust_pvalues
from .._results import Columns, GrowthPairwiseResult, GrowthResult, blank_columns, finish, store
from .curves import Scoring
from .dropout import FollowUp
from .joint import GrowthOptions, fill_growth, read_weights
from .ranking import rank_subjects
from .statistics import rescale
from .study import Study


@dataclass(frozen=True)
class PairwiseOptions:
    alternative: str
    scoring: Scoring
    plan: Plan

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, Alternative)


def compare_pairs(
    study: Study, pairs: Array, weights: Array | None, options: PairwiseOptions
) -> GrowthPairwiseResult:
    """Compare the groups a and b of each row of `pairs`, ranked afresh, with Holm's adjustment."""
    ordered = GrowthOptions("ordered", options.alternative, options.scoring, options.plan)
    table = read_weights(weights, ordered.tests, study)

    def fill(columns: Columns, chunk: Study) -> None:
        columns["note"][:] = Note.TOO_FEW_GROUPS
        for place, (a, b) in enumerate(pairs):
            if a != b:
                data, tested = (
                    chunk.pair(a, b).follow_up(),
                    blank_columns(GrowthResult, len(chunk.values), 1),
                )
                with portion(place, 1, len(pairs)):
                    fill_growth(tested, data, table, ordered)
                found = {name: column[:, 0] for name, column in tested.items()}
                store(columns, np.s_[:, place], found | _effect(data, table))
        columns["pvalue_fwer"][:] = adjust_pvalues(columns["pvalue"], "holm")

    columns = study.run(GrowthPairwiseResult, (len(pairs),), fill)
    return finish(GrowthPairwiseResult, columns, (*study.batch, len(pairs)))


def _effect(data: FollowUp, weights: Array) -> Columns:
    """The group sizes, and the chance that b lies above a, weighted as the test weights it."""
    enrolled, in_b = data.values.any(axis=1), data.design.group == 1
    effect = np.full(len(enrolled), np.nan)
    for ranked in rank_subjects(data.ranked, data.design):
        of_b, count = ranked.present * ranked.design.group[:, None], ranked.count[:, :, 0]
        pairs = of_b.sum(axis=2) * (count - of_b.sum(axis=2))
        weight = rescale(weights[ranked.times] * (pairs > 0)) / (count + 1)
        advantage = (weight * ((ranked.below - ranked.above) * of_b).sum(axis=2)).sum(axis=1)
        effect[ranked.units] = (1 + advantage / (np.abs(weight) * pairs).sum(axis=1)) / 2
    sizes = {"n_a": (enrolled & ~in_b).sum(axis=1), "n_b": (enrolled & in_b).sum(axis=1)}
    return sizes | {"effect": effect}
