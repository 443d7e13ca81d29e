"""Whether the members of one kind of family are more alike than those of another."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .._batches import run_batch
from .._growth.design import Design
from .._growth.pairwise import each_pair
from .._measurements import Array, Measurements
from .._notes import Method
from .._options import Alternative, check_choice, check_probability, normal_pvalue, orient
from .._pvalues.corrections import adjust_pvalues
from .._results import CohortsResult, Columns, IntrapairResult, blank_columns, finish, store
from .concordance import concordance
from .likeness import cost_of, testable_families


@dataclass(frozen=True)
class CohortOptions:
    alternative: str
    confidence_level: float

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, Alternative)
        check_probability("confidence_level", self.confidence_level)


def compare_cohorts(
    values: Measurements, design: Design, cohort: Array, pairs: Array, options: CohortOptions
) -> CohortsResult:
    """Compare the cohorts a and b of each row of `pairs`. Each is ranked and adjusted apart."""

    def fill(columns: Columns, chunk: Measurements, cohort: Array, *parts: Any) -> None:
        estimates = {
            code: _estimate(chunk, Design(*parts), cohort == code, options.confidence_level)
            for code in np.unique(pairs).tolist()
        }
        for a, b, own in each_pair(columns, pairs):
            store(own, ..., _compare(estimates[a], estimates[b], options.alternative))
        columns["pvalue_fwer"][:] = adjust_pvalues(columns["pvalue"], "holm")

    parts = np.broadcast_to(cohort, values.shape), *vars(design.broadcast(values.shape)).values()
    columns = run_batch(
        CohortsResult, values, 1, (len(pairs),), fill, *parts, cost=cost_of(values, design)
    )
    return finish(CohortsResult, columns, (*values.shape[:-1], len(pairs)))


def _estimate(values: Measurements, design: Design, chosen: Array, level: float) -> Columns:
    columns = blank_columns(IntrapairResult, len(values), 1)
    columns["logit_error"] = columns["concordance"].copy()
    members = chosen.any(axis=0)
    own = values[:, members].where(chosen[:, members]), design.map(lambda part: part[:, members])
    for units, families in testable_families(columns, *own):
        found = concordance(families, level)
        found["note"] |= columns["note"][units, 0]
        store(columns, (units, 0), found)
    return {name: column[:, 0] for name, column in columns.items()}


def _compare(a: Columns, b: Columns, alternative: str) -> Columns:
    """Welch's test of the logits of the concordances, and Zou's limits for the correlations."""
    variances = [np.square(own["logit_error"]) for own in (a, b)]
    spent = sum(v**2 / (own["n_groups"] - 1) for v, own in zip(variances, (a, b), strict=True))
    variance = variances[0] + variances[1]
    t = (scipy.special.logit(b["concordance"]) - scipy.special.logit(a["concordance"])) / np.sqrt(
        variance
    )
    sides = 2 if alternative == "two-sided" else 1
    difference = b["correlation"] - a["correlation"]
    down, up = (
        np.hypot(
            b["correlation"] - b[f"correlation_{own}"], a["correlation"] - a[f"correlation_{other}"]
        )
        for own, other in (("low", "high"), ("high", "low"))
    )
    return {
        "n_a": a["n_groups"],
        "n_b": b["n_groups"],
        "correlation_a": a["correlation"],
        "correlation_b": b["correlation"],
        "difference": difference,
        "difference_low": difference - down,
        "difference_high": difference + up,
        "statistic": t,
        "pvalue": sides * scipy.special.stdtr(variance**2 / spent, -orient(t, alternative)),
        "pvalue_asymptotic": normal_pvalue(t, alternative),
        "pvalue_method": np.array(Method.ASYMPTOTIC),
        "note": a["note"] | b["note"],
    }
