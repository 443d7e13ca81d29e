"""Choosing between exact, permutation and asymptotic p-values, and finding them.

`method="auto"` takes the first that applies: a large-sample p-value that is known to be accurate,
an exact formula, normal draws, all permutations if they are few, or random permutations.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _capacity as capacity
from .._measurements import Array
from .._notes import Method, Note, flag
from .._options import Options
from .._results import Columns
from . import thresholds
from .corrections import adjust_pvalues
from .resampling import (
    Problem,
    Screened,
    combined_pvalues,
    smallest_pvalues,
    step_down_pvalues,
    tail_pvalues,
)
from .schemes import Arrangements, Scheme, normal_draws

# Adaptive resampling stops at this many extreme resamples. Its stages grow fourfold.
_ENOUGH_EXTREME, _FIRST_STAGE = 50, 128
# In `Evidence.places`, this stands for the combined test.
COMBINED = -1

# Given a mask of the tests that need an exact p-value, returns those that a formula gives, and NaN
# for the rest. It must be for the scheme that `find_pvalues` is given.
ClosedForm = Callable[[Array], Array]


class Rearranged(NamedTuple):
    """Some units' statistics, (unit, statistic), and the problem that recomputes them."""

    units: Array
    problem: Problem
    observed: Array
    # Which statistics the combined test joins, if it is wanted.
    parts: Array | None = None
    # The statistics for the step-down adjustment, if not the observed ones.
    jointly: Array | None = None


class NormalDraws(NamedTuple):
    """In large samples, draws from the scores' normal approximation stand in for permutations."""

    holds: Callable[[], Array]  # a mask of the units that are large enough
    # As in `Evidence`, for rows of this many standard normal numbers.
    rearranged: Callable[[Array], Iterable[Rearranged]]
    n_dimensions: int


@dataclass(frozen=True)
class Evidence:
    """What a family of tests knows about a bucket of units. Arrays are (unit, test)."""

    # The large-sample p-values. NaN marks a test that a unit lacks.
    asymptotic: Array
    # Where the large-sample p-value is known to hold its level.
    accurate: Callable[[], Array]
    # Given some units, yields them in batches that are ready to be permuted.
    rearranged: Callable[[Array], Iterable[Rearranged]]
    closed_form: ClosedForm | None = None
    # The index of each test among the rearranged statistics. None if they correspond one to one.
    places: Sequence[int] | None = None
    draws: NormalDraws | None = None
    # Units with so few arrangements, or so many ties, that none may be significant.
    sparse: Array | None = None
    # The significance level that those units are checked against.
    level: float = thresholds.LEVEL


class Found(NamedTuple):
    """The columns `pvalue`, `pvalue_asymptotic`, `pvalue_method`, `note` and `pvalue_fwer`."""

    columns: Columns
    # The statistic of the combined test, wherever its p-value is not asymptotic.
    smallest: Array


def find_pvalues(
    evidence: Evidence,
    scheme: Scheme,
    options: Options,
    *,
    family_wise: bool = False,
    step_down_is_cheap: bool = True,
) -> Found:
    """Find the p-values of a bucket. `family_wise` also adjusts them over each unit's tests."""
    found, pending, unadjusted = pvalues_without_permuting(evidence, options, family_wise)
    columns, testable = found.columns, ~np.isnan(evidence.asymptotic)
    if family_wise and options.method == "exact" and not pending.any():
        # Exact p-values from a formula are kept, even if their adjustment cannot be exact.
        is_too_long = scheme.count > capacity.EXACT_ARRANGEMENTS.most
        options = options.but(method="permutation") if is_too_long else options
        columns["note"] |= flag(
            Note.FWER_BY_PERMUTATION, testable & unadjusted[:, None] & is_too_long
        )
    wanted = pending.any(axis=1) | (unadjusted & (options.method != "auto" or step_down_is_cheap))
    if wanted.any() and options.enumerates(scheme.is_small):
        one_stage = options.but(adaptive=False)
        _resample(found, evidence, lambda _: scheme.enumerate(), one_stage, wanted, pending)
    elif wanted.any():
        _resample(found, evidence, partial(scheme.draw, seed=options.rng), options, wanted, pending)

    if evidence.sparse is not None:
        hopeless = _cannot_be_significant(evidence, evidence.sparse & testable.any(axis=1), scheme)
        columns["note"] |= flag(Note.CANNOT_REACH_SIGNIFICANCE, hopeless & testable)
    return found


def pvalues_without_permuting(
    evidence: Evidence, options: Options, family_wise: bool
) -> tuple[Found, Array, Array]:
    """Find the p-values that an approximation, an exact formula or normal draws can give.

    Two masks say what is left for permutations: the tests (unit, test) that still need a p-value,
    and the units whose several tests have only Holm's adjustment so far.
    """
    asymptotic = evidence.asymptotic
    pvalues, testable = asymptotic.copy(), ~np.isnan(asymptotic)
    methods = np.full(asymptotic.shape, Method.ASYMPTOTIC, np.int8)
    columns = {"pvalue": pvalues, "pvalue_asymptotic": asymptotic, "pvalue_method": methods}
    columns["note"] = np.zeros(asymptotic.shape, np.int64)
    smallest = np.full(len(asymptotic), np.nan)
    pending = testable & (options.method != "asymptotic")
    if options.method == "auto" and pending.any():
        pending &= ~evidence.accurate()

    if evidence.closed_form and options.method != "permutation" and pending.any():
        exact = evidence.closed_form(pending)
        solved = pending & ~np.isnan(exact)
        pvalues[solved], methods[solved] = exact[solved], Method.EXACT
        smallest = np.fmin.reduce(exact, axis=1)
        pending &= ~solved

    unadjusted = np.zeros(len(pending), bool)
    if family_wise:
        columns["pvalue_fwer"] = adjust_pvalues(pvalues, "holm")
        unadjusted = (testable.sum(axis=1) > 1) & (options.method != "asymptotic")
    found, wanted = Found(columns, smallest), pending.any(axis=1) | unadjusted
    if evidence.draws and options.method == "auto" and wanted.any():
        large = wanted & evidence.draws.holds()
        bounds = {name: columns[name].copy() for name in columns.keys() & {"pvalue", "pvalue_fwer"}}
        draw = partial(normal_draws, evidence.draws.n_dimensions, seed=options.rng)
        drawn = replace(evidence, rearranged=evidence.draws.rearranged)
        _resample(found, drawn, draw, options, large, pending)
        for name, bound in bounds.items():
            # Where no draw is as extreme, the large-sample bound may give a smaller p-value.
            beyond = large[:, None] & (columns[name] <= 1 / (options.n_resamples + 1))
            np.minimum(columns[name], bound, out=columns[name], where=beyond)
        pending, unadjusted = pending & ~large[:, None], unadjusted & ~large
    return found, pending, unadjusted


def _resample(
    found: Found,
    evidence: Evidence,
    arrange: Callable[[int], Arrangements],
    options: Options,
    wanted: Array,
    pending: Array,
) -> None:
    """Replace the `pending` p-values of the `wanted` units, and their adjusted ones.

    Under an adaptive plan a p-value is kept at the first stage that has enough extreme resamples.
    That threshold falls from stage to stage, so the p-value is at most any alpha only if that of
    one particular stage is, and it stays valid.
    """
    columns, family_wise = found.columns, "pvalue_fwer" in found.columns
    unsettled = {"pvalue": pending & wanted[:, None]}
    if family_wise:
        unsettled["pvalue_fwer"] = ~np.isnan(evidence.asymptotic) & wanted[:, None]
    count = _FIRST_STAGE if options.adaptive else options.n_resamples
    while (remaining := np.flatnonzero(np.any([*unsettled.values()], axis=(0, 2)))).size:
        last = 2 * count > options.n_resamples
        arrangements = arrange(options.n_resamples if last else count)
        for units, problem, observed, parts, jointly in evidence.rearranged(remaining):
            jointly = observed if jointly is None else jointly
            new = _pvalues(problem, arrangements, observed, parts, jointly if family_wise else None)
            if parts is not None:
                joint = unsettled["pvalue"][units, list(evidence.places or []).index(COMBINED)]
                found.smallest[units[joint]] = new.pop("smallest")[joint]
            methods = columns["pvalue_method"]
            methods[units] = np.where(
                unsettled["pvalue"][units], arrangements.method, methods[units]
            )
            for name, pvalues in new.items():
                pvalues = pvalues if evidence.places is None else pvalues[:, evidence.places]
                is_open = unsettled[name][units]
                columns[name][units] = np.where(is_open, pvalues, columns[name][units])
                unsettled[name][units] &= (pvalues * (count + 1) <= _ENOUGH_EXTREME) & (not last)
        count *= 4
    if family_wise:
        adjusted = np.maximum(columns["pvalue_fwer"], columns["pvalue"])
        columns["pvalue_fwer"][wanted] = adjusted[wanted]


def _pvalues(
    problem: Problem,
    arrangements: Arrangements,
    observed: Array,
    parts: Array | None,
    jointly: Array | None,
) -> Columns:
    """Run the resampling engine: with a step-down adjustment, a combined test, or neither."""
    if jointly is not None:
        unadjusted, adjusted = step_down_pvalues(problem, arrangements, observed, jointly)
        return {"pvalue": unadjusted, "pvalue_fwer": adjusted}
    if parts is None:
        return {"pvalue": tail_pvalues(problem, arrangements, observed)}
    separate, smallest, joint = combined_pvalues(problem, arrangements, observed, parts)
    return {"pvalue": np.column_stack([separate, joint]), "smallest": smallest}


def _cannot_be_significant(evidence: Evidence, suspects: Array, scheme: Scheme) -> Array:
    """Mark the tests for which even the most extreme arrangement is not significant."""
    hopeless = np.zeros(evidence.asymptotic.shape, bool)
    if not suspects.any():
        return hopeless
    few = scheme.count <= thresholds.PROBE
    arrangements = scheme.enumerate() if few else scheme.draw(thresholds.PROBE, seed=0)
    for units, problem, observed, parts, _ in evidence.rearranged(np.flatnonzero(suspects)):
        in_full = problem.in_full if isinstance(problem, Screened) else problem
        least = smallest_pvalues(in_full, arrangements, observed)
        if parts is not None:
            least = np.column_stack([least, np.fmin.reduce(np.where(parts, least, 1), axis=1)])
        least = least if evidence.places is None else least[:, evidence.places]
        hopeless[units] = least > evidence.level * (1 + 1e-9)
    return hopeless
