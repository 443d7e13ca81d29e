"""The test of Kruskal and Wallis (1952) at each time, or in each variable, and its adjustment.

The times share one permutation of all subjects, which Westfall and Young's (1993) step-down needs.
Where some subjects lack a value, that also moves the gaps between the groups. It would be too
liberal if only a few were measured by design, so such a time is permuted again among those present.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from .._batches import buckets, slices, true_positions
from .._measurements import Array
from .._notes import Note, flag
from .._options import Options
from .._pvalues import thresholds
from .._pvalues.choice import Evidence, Rearranged, find_pvalues
from .._pvalues.corrections import adjust_pvalues
from .._results import Columns, store
from .assignments import GroupAssignments, observe, reassign
from .curves import Curves, centre
from .inflation import inflation_by_time
from .statistics import by_time, is_large, is_sparse


def compare_by_time(
    curves: Curves, options: Options, family_wise: bool = True, are_variables: bool = False
) -> Columns:
    """Test each time. Returns its statistic, degrees of freedom, p-values and note.

    Koziol's published test permutes all subjects, and is the floor for the default one. If the
    times `are_variables`, only the permutation among those present counts.
    """
    features, evaluate, dof = by_time(curves)
    observed = observe(evaluate, features, curves.slots, curves.scheme)
    compared = np.any(np.count_nonzero(curves.cell_counts(), axis=3) > 1, axis=2)
    observed[(dof == 0) | ~curves.scores.any(axis=2)] = np.nan
    note = flag(Note.TOO_FEW_GROUPS, ~compared)
    note |= flag(Note.NO_VARIATION, compared & np.isnan(observed))
    dof = np.where(np.isnan(observed), 0, dof)
    deflated = jointly = observed
    if not options.textbook:
        deflated, jointly = (observed / kappa for kappa in inflation_by_time(curves))
    # Holm's adjustment is conservative for correlated times, so small studies are permuted.
    steps_down = observed.shape[1] > 1 and curves.scores.shape[2] < thresholds.STEP_DOWN_SUBJECTS

    def is_accurate() -> Array:
        if steps_down:
            return np.zeros(observed.shape, bool)
        plain, times = curves.scored.plain[curves.rows], range(observed.shape[1])
        return np.column_stack(
            [is_large(curves.scores[:, [t]], curves.scheme, plain) for t in times]
        )

    def rearrange(units: Array) -> Iterator[Rearranged]:
        problem = reassign(features, curves.scheme, evaluate, units)
        yield Rearranged(units, problem, deflated[units], jointly=jointly[units])

    asymptotic = scipy.special.chdtrc(dof, deflated)
    evidence = Evidence(asymptotic, is_accurate, rearrange, sparse=is_sparse(curves))
    found = find_pvalues(
        evidence, curves.scheme, options, family_wise=family_wise, step_down_is_cheap=steps_down
    ).columns
    has_gaps = ~curves.present.all(axis=2) & ~np.isnan(observed)
    permutes_again = options.method != "asymptotic" and (are_variables or not options.textbook)
    if permutes_again and has_gaps.any():
        joint = found["pvalue"].copy()
        for cells, present in _among_those_present(curves, has_gaps):
            own = _test_alone(present, deflated[cells], asymptotic[cells], options)
            is_taken = are_variables | (own["pvalue"] >= joint[cells])
            store(found, cells, {n: np.where(is_taken, x, found[n][cells]) for n, x in own.items()})
        if family_wise:
            found["pvalue_fwer"] = _rescale_adjusted(found["pvalue_fwer"], joint, found["pvalue"])
    return found | {
        "statistic": observed,
        "dof": dof,
        "pvalue_asymptotic": scipy.special.chdtrc(dof, observed),
        "note": found["note"] | note,
    }


def _among_those_present(
    curves: Curves, chosen: Array
) -> Iterator[tuple[tuple[Array, Array], Curves]]:
    """Yield `chosen` cells (unit, time) with equal group sizes, each as a unit without gaps."""
    units, times = np.nonzero(chosen)
    counts = curves.cell_counts()[chosen].astype(np.int64)
    for key, alike in buckets(counts.reshape(len(counts), -1)):
        table = key.reshape(counts.shape[1:])
        # A stratum with one group has nothing to permute.
        has_groups = np.count_nonzero(table, axis=1) > 1
        sizes = table[has_groups].sum(axis=0)
        by_size, unused = np.argsort(sizes, kind="stable"), np.count_nonzero(sizes == 0)
        scheme = GroupAssignments(table[has_groups][:, by_size[unused:]])
        for some in slices(len(alike), curves.scores.shape[2]):
            unit, time = units[alike[some], None], times[alike[some], None]
            present = curves.present[unit, time] & has_groups[curves.scheme.strata]
            subjects = true_positions(present[:, 0])
            scores = curves.scores[unit, time, subjects][:, None]
            if curves.ranked.design.cluster is not None:
                scores = centre(scores, np.ones(scores.shape, bool), scheme.strata)
            alone = replace(
                curves,
                units=curves.units[unit[:, 0]],
                times=curves.times[unit, time],
                groups=curves.groups[unit, by_size[unused:]],
                scheme=scheme,
                slots=np.argsort(by_size)[curves.slots[unit, subjects]] - unused,
                members=curves.members[unit, subjects],
                scores=scores,
                present=np.ones(scores.shape, bool),
                rows=curves.rows[unit[:, 0]],
            )
            yield (unit, time), alone


def _test_alone(curves: Curves, statistic: Array, asymptotic: Array, options: Options) -> Columns:
    """The p-values of units with one time, given their statistics after the division by kappa."""
    features, evaluate, _ = by_time(curves)

    def rearrange(units: Array) -> Iterator[Rearranged]:
        yield Rearranged(
            units, reassign(features, curves.scheme, evaluate, units), statistic[units]
        )

    def is_accurate() -> Array:
        return is_large(curves.scores, curves.scheme, curves.scores)[:, None]

    evidence = Evidence(asymptotic, is_accurate, rearrange, sparse=is_sparse(curves))
    return find_pvalues(evidence, curves.scheme, options).columns


def _rescale_adjusted(adjusted: Array, joint: Array, pvalue: Array) -> Array:
    """Keep the factor by which the step-down raised each `joint` p-value, up to Holm's."""
    most = np.maximum(adjust_pvalues(pvalue, "holm"), adjusted)
    scaled = np.clip(adjusted / joint * pvalue, pvalue, most)
    return np.where(pvalue == joint, adjusted, scaled)
