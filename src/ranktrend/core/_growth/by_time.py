"""The groups compared at each time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from .._measurements import Array
from .._notes import Note, flag
from .._options import Plan
from .._pvalues.choice import Evidence, Rearranged, find_pvalues
from .._results import Columns, GrowthByTimeResult, finish, store
from . import cautions, statistics
from .assignments import observe, reassign
from .curves import Curves, Scoring, score_curves
from .study import Study


@dataclass(frozen=True)
class ByTimeOptions:
    scoring: Scoring
    plan: Plan


def compare_at_each_time(study: Study, options: ByTimeOptions) -> GrowthByTimeResult:
    """M_N at each tested time, adjusted over the times."""
    scoring, plan = options.scoring.after(study.first, study.n_times), options.plan

    def fill(columns: Columns, chunk: Study) -> None:
        data = chunk.follow_up()
        columns["note"][:] = Note.TOO_FEW_GROUPS
        for curves in score_curves(data.ranked, data.design, scoring, plan.rng):
            found, evidence = single_tests(curves)
            tested = find_pvalues(evidence, curves.scheme, plan, family_wise=True).columns
            tested["note"] |= found["note"]
            store(columns, (curves.units[:, None], curves.times), found | tested)
        columns["n_subjects"][:] = data.values.present.sum(axis=2)
        caution = cautions.flag_design(data.values.any(axis=1), data.design)
        columns["note"] |= (data.note | caution)[:, None]

    columns = study.run(GrowthByTimeResult, (study.n_times,), fill)
    return finish(GrowthByTimeResult, columns, (*study.batch, study.n_times))


def single_tests(curves: Curves) -> tuple[Columns, Evidence]:
    """Each time's statistic, degrees of freedom and note, and the means to its p-value."""
    single = statistics.by_time(curves)
    observed = observe(single.evaluate, single.features, curves.slots, curves.scheme)
    compared = np.any(np.count_nonzero(curves.cell_counts(), axis=3) > 1, axis=2)
    observed[single.dof == 0] = np.nan
    note = flag(Note.TOO_FEW_GROUPS, ~compared)
    note |= flag(Note.NO_VARIATION, compared & np.isnan(observed))
    dof = np.where(np.isnan(observed), 0, single.dof)

    def is_accurate() -> Array:
        # Holm's bound falls short of the level when times are correlated, so several are resampled.
        if observed.shape[1] > 1:
            return np.zeros(observed.shape, bool)
        return cautions.is_large(curves.scores, curves)[:, None]

    def rearrange(units: Array) -> Iterator[Rearranged]:
        problem = reassign(single.features, curves.scheme, single.evaluate, units)
        yield Rearranged(units, problem, observed[units])

    asymptotic = scipy.special.chdtrc(dof, observed)
    evidence = Evidence(asymptotic, is_accurate, rearrange, sparse=cautions.is_sparse(curves))
    return {"statistic": observed, "dof": dof, "note": note}, evidence
