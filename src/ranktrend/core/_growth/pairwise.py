"""The groups compared two at a time, by one test of all times."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._effects.curves import group_sizes, overall_effect
from .._measurements import Array
from .._notes import Note
from .._options import Alternative, Plan, check_choice, check_probability
from .._progress import portion
from .._pvalues.corrections import adjust_pvalues
from .._results import (
    Columns,
    GrowthPairwiseResult,
    GrowthResult,
    blank_columns,
    finish,
    store,
)
from .curves import Scoring
from .joint import GrowthOptions, fill_growth, read_weights
from .study import Study


@dataclass(frozen=True)
class PairwiseOptions:
    alternative: str
    confidence_level: float
    scoring: Scoring
    plan: Plan

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, Alternative)
        check_probability("confidence_level", self.confidence_level)


def each_pair(columns: Columns, pairs: Array, axis: int = 1) -> Iterator[tuple[int, int, Columns]]:
    """The groups of each comparison, and its own part of the columns."""
    for place, (a, b) in enumerate(pairs.tolist()):
        own = {name: np.moveaxis(column, axis, 0)[place] for name, column in columns.items()}
        if a == b:
            own["note"][:] = Note.TOO_FEW_GROUPS
        else:
            with portion(place, 1, len(pairs)):
                yield a, b, own


def compare_pairs(
    study: Study, pairs: Array, weights: Array | None, options: PairwiseOptions
) -> GrowthPairwiseResult:
    """Compare the groups a and b of each row of `pairs`, ranked afresh, with Holm's adjustment."""
    scoring = options.scoring.after(study.first, study.n_times)
    ordered = GrowthOptions("ordered", options.alternative, scoring, options.plan)
    table = read_weights(weights, ordered.tests, study)

    def fill(columns: Columns, chunk: Study) -> None:
        for a, b, own in each_pair(columns, pairs):
            data = chunk.pair(a, b).follow_up()
            tested = blank_columns(GrowthResult, len(chunk.values), 1)
            fill_growth(tested, data, table, ordered)
            found = overall_effect(data.ranked, data.design, table, options.confidence_level)
            found["note"] |= tested.pop("note")[:, 0]
            found |= {name: column[:, 0] for name, column in tested.items()}
            store(own, ..., found | group_sizes(data.values.any(axis=1), data.design))
        columns["pvalue_fwer"][:] = adjust_pvalues(columns["pvalue"], "holm")

    columns = study.run(GrowthPairwiseResult, (len(pairs),), fill)
    return finish(GrowthPairwiseResult, columns, (*study.batch, len(pairs)))
