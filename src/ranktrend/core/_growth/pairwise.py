"""The groups compared two at a time."""

from functools import partial
from typing import Any

import numpy as np

from .._batches import run_batch
from .._measurements import Array, Measurements
from .._options import Plan, check_direction
from .._progress import portion
from .._pvalues.corrections import adjust_pvalues
from .._ranks import net_ranks
from .._results import Columns, GrowthPairwiseResult, GrowthResult, blank_columns, finish, store
from .curves import Scoring, read_curves
from .dropout import apply_dropout
from .joint import Question, fill_growth, read_weights
from .scores import Scores


def growth_pairwise(
    values: Measurements,
    group: Array,
    pairs: Array,
    *,
    alternative: str,
    scores: Scores,
    weights: Array | None,
    ties: str,
    dropout: str,
    **plan: Any,
) -> GrowthPairwiseResult:
    """Compare the groups a and b of each row of `pairs`, ranked afresh, with Holm's adjustment."""
    check_direction(alternative, [], ())
    values, _, n_groups = read_curves(values.low, group, values.upper)
    *batch, _, n_times = values.shape
    question = Question(
        ["ordered"],
        alternative,
        Scoring.read(scores, ties, dropout, n_times),
        read_weights(weights, ["ordered"], n_times, n_groups),
        Plan.read(**plan),
    )
    fill = partial(_fill, pairs=pairs, question=question)
    groups = np.broadcast_to(group, values.shape[:-1])
    columns = run_batch(GrowthPairwiseResult, values, 2, len(pairs), fill, groups)
    return finish(GrowthPairwiseResult, columns, (*batch, len(pairs)))


def _fill(
    columns: Columns, chunk: Measurements, group: Array, pairs: Array, question: Question
) -> None:
    for place, (a, b) in enumerate(pairs):
        in_either = (group == a) | (group == b)
        subjects = in_either.any(axis=0)
        values = chunk[:, subjects].where(in_either[:, subjects, None])
        in_b = group[:, subjects] == b
        tested = blank_columns(GrowthResult, len(chunk), 1)
        with portion(place, 1, len(pairs)):
            fill_growth(tested, values, in_b.astype(np.intp), question)
        found = {name: column[:, 0] for name, column in tested.items()}
        ruled = apply_dropout(values.swap(), question.scoring.dropout).values
        store(columns, np.s_[:, place], found | _effect(ruled, in_b))
    columns["pvalue_fwer"][:] = adjust_pvalues(columns["pvalue"], "holm")


def _effect(values: Measurements, in_b: Array) -> Columns:
    """The group sizes, and the chance that b lies above a, for (unit, time, subject)."""
    present_a, present_b = values.present & ~in_b[:, None], values.present & in_b[:, None]
    comparisons = present_a.sum(axis=2) * present_b.sum(axis=2)
    # Comparisons within b cancel in the sum of its net ranks.
    advantage = (net_ranks(values) * present_b).sum(axis=2) / np.maximum(comparisons, 1)
    # A running sum is not changed by the empty times that pad a unit.
    total = np.cumsum(advantage, axis=1)[:, -1:].sum(axis=1)
    return {
        "n_a": present_a.any(axis=1).sum(axis=1),
        "n_b": present_b.any(axis=1).sum(axis=1),
        "effect": 0.5 + total / (2 * np.count_nonzero(comparisons, axis=1)),
    }
