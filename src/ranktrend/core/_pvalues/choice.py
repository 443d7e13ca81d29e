"""Choosing between exact, permutation and asymptotic p-values, and finding them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _limits as limits
from .._measurements import Array
from .._notes import Method, Note, flag
from .._options import Plan
from .._results import Columns
from . import thresholds
from .corrections import adjust_pvalues
from .resampling import (
    Problem,
    combined_pvalues,
    smallest_pvalues,
    step_down_pvalues,
    tail_pvalues,
)
from .schemes import Scheme

# Stands for the combined test among the places of statistics.
COMBINED = -1


class Rearranged(NamedTuple):
    """Some units' statistics, (unit, statistic), and the means to compute them again."""

    units: Array
    problem: Problem
    observed: Array
    # Which statistics the combined test joins, if it is wanted.
    parts: Array | None = None


class ClosedForm(NamedTuple):
    """Exact p-values without rearranging, under the schemes that `holds_under` accepts.

    `solve(pending)` gives them for as many of the pending tests as it can, and NaN elsewhere.
    """

    holds_under: Callable[[Scheme], bool]
    solve: Callable[[Array], Array]


@dataclass(frozen=True)
class Evidence:
    """What a family of tests knows about a bucket of units. Arrays are (unit, test)."""

    # NaN marks a test that a unit lacks.
    asymptotic: Array
    # Where the large-sample p-value is known to hold its level.
    accurate: Callable[[], Array]
    rearranged: Callable[[Array], Iterable[Rearranged]]
    closed_form: ClosedForm | None = None
    # The place of each test among the rearranged statistics, unless they are the same.
    places: Sequence[int] | None = None
    # Units with so few arrangements, or so many ties, that none may be significant.
    sparse: Array | None = None


class Found(NamedTuple):
    """The columns `pvalue`, `pvalue_asymptotic`, `pvalue_method`, `note` and `pvalue_fwer`."""

    columns: Columns
    # The statistic of the combined test, wherever its p-value is not asymptotic.
    smallest: Array


def find_pvalues(
    evidence: Evidence,
    scheme: Scheme,
    plan: Plan,
    *,
    family_wise: bool = False,
    step_down_is_cheap: bool = True,
) -> Found:
    """The p-values of a bucket. With `family_wise` they are also adjusted over a unit's tests."""
    asymptotic = evidence.asymptotic
    pvalues, testable = asymptotic.copy(), ~np.isnan(asymptotic)
    methods = np.full(asymptotic.shape, Method.ASYMPTOTIC, np.int8)
    columns = {"pvalue": pvalues, "pvalue_asymptotic": asymptotic, "pvalue_method": methods}
    smallest = np.full(len(asymptotic), np.nan)
    pending = testable & (plan.method != "asymptotic")
    if plan.method == "auto" and pending.any():
        pending &= ~evidence.accurate()

    closed = evidence.closed_form
    if closed and closed.holds_under(scheme) and plan.method != "permutation" and pending.any():
        exact = closed.solve(pending)
        solved = pending & ~np.isnan(exact)
        pvalues[solved], methods[solved] = exact[solved], Method.EXACT
        smallest = np.fmin.reduce(exact, axis=1)
        pending &= ~solved

    wanted = pending.any(axis=1)
    columns["note"] = np.zeros(asymptotic.shape, np.int64)
    if family_wise:
        columns["pvalue_fwer"] = adjust_pvalues(pvalues, "holm")
        if plan.method != "asymptotic" and (plan.method != "auto" or step_down_is_cheap):
            several = testable.sum(axis=1) > 1
            too_many = scheme.count > limits.EXACT_ARRANGEMENTS.most
            if plan.method == "exact" and too_many and not wanted.any():
                plan = plan.using("permutation")
                columns["note"] |= flag(Note.FWER_BY_PERMUTATION, testable & several[:, None])
            wanted |= several

    if wanted.any():
        arrangements = scheme.arrangements(plan)
        for units, problem, observed, parts in evidence.rearranged(np.flatnonzero(wanted)):
            if family_wise:
                own, adjusted = step_down_pvalues(problem, arrangements, observed)
            elif parts is None:
                own = tail_pvalues(problem, arrangements, observed)
            else:
                own, smallest[units], joint = combined_pvalues(
                    problem, arrangements, observed, parts
                )
                own = np.column_stack([own, joint])
            own = own if evidence.places is None else own[:, evidence.places]
            pvalues[units] = np.where(pending[units], own, pvalues[units])
            methods[units] = np.where(pending[units], arrangements.method, methods[units])
            if family_wise:
                columns["pvalue_fwer"][units] = np.maximum(adjusted, pvalues[units])

    if evidence.sparse is not None and evidence.sparse.any():
        hopeless = _cannot_be_significant(evidence, evidence.sparse & testable.any(axis=1), scheme)
        columns["note"] |= flag(Note.CANNOT_REACH_SIGNIFICANCE, hopeless & testable)
    return Found(columns, smallest)


def _cannot_be_significant(evidence: Evidence, suspects: Array, scheme: Scheme) -> Array:
    """Where even the most extreme arrangement has a p-value above 0.05."""
    hopeless = np.zeros(evidence.asymptotic.shape, bool)
    if not suspects.any():
        return hopeless
    few = scheme.count <= thresholds.PROBE
    arrangements = scheme.enumerate() if few else scheme.draw(thresholds.PROBE, seed=0)
    for units, problem, observed, parts in evidence.rearranged(np.flatnonzero(suspects)):
        least = smallest_pvalues(problem, arrangements, observed)
        if parts is not None:
            least = np.column_stack([least, np.fmin.reduce(np.where(parts, least, 1), axis=1)])
        least = least if evidence.places is None else least[:, evidence.places]
        hopeless[units] = least > thresholds.LEVEL * (1 + 1e-9)
    return hopeless
