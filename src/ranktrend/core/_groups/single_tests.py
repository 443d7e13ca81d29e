"""Kruskal and Wallis's test, or its relative for other scores, at each time or in each variable."""

from collections.abc import Iterator

import numpy as np
import scipy

from .._measurements import Array
from .._notes import Note, flag
from .._options import Options
from .._pvalues import thresholds
from .._pvalues.choice import Evidence, Rearranged, find_pvalues
from .._results import Columns
from . import cautions, statistics
from .assignments import observe, reassign
from .curves import Curves
from .inflation import inflation_by_time


def single_tests(curves: Curves, options: Options, family_wise: bool = True) -> Columns:
    """Each time's statistic, degrees of freedom, p-values and note."""
    single = statistics.by_time(curves)
    observed = observe(single.evaluate, single.features, curves.slots, curves.scheme)
    compared = np.any(np.count_nonzero(curves.cell_counts(), axis=3) > 1, axis=2)
    observed[single.dof == 0] = np.nan
    note = flag(Note.TOO_FEW_GROUPS, ~compared)
    note |= flag(Note.NO_VARIATION, compared & np.isnan(observed))
    dof = np.where(np.isnan(observed), 0, single.dof)
    widened = jointly = observed
    if not options.textbook:
        widened, jointly = (observed / kappa for kappa in inflation_by_time(curves))
    # Holm's bound falls short of the level when times are correlated, so several are resampled.
    steps_down = observed.shape[1] > 1 and curves.scores.shape[2] < thresholds.STEP_DOWN_SUBJECTS

    def is_accurate() -> Array:
        if steps_down:
            return np.zeros(observed.shape, bool)
        times = range(observed.shape[1])
        return np.column_stack([cautions.is_large(curves.scores[:, [t]], curves) for t in times])

    def rearrange(units: Array) -> Iterator[Rearranged]:
        problem = reassign(single.features, curves.scheme, single.evaluate, units)
        yield Rearranged(units, problem, widened[units], jointly=jointly[units])

    asymptotic = scipy.special.chdtrc(dof, widened)
    evidence = Evidence(asymptotic, is_accurate, rearrange, sparse=cautions.is_sparse(curves))
    found = find_pvalues(
        evidence, curves.scheme, options, family_wise=family_wise, step_down_is_cheap=steps_down
    ).columns
    return found | {
        "statistic": observed,
        "dof": dof,
        "pvalue_asymptotic": scipy.special.chdtrc(dof, observed),
        "note": found["note"] | note,
    }
