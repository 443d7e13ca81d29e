"""The groups compared in each variable's trend."""

from functools import partial

import numpy as np

from .._batches import run
from .._groups.cautions import flag_design
from .._groups.curves import Outcomes, Scored, score_curves
from .._groups.design import Design
from .._groups.single_tests import single_tests
from .._measurements import Array
from .._notes import Note, flag
from .._options import Options
from .._ranks import count_distinct
from .._results import Columns, CompareTrendsResult, store
from .common import OverCommonFollowUp
from .cuts import Cuts
from .follow_up import choose_follow_up, fits_common
from .summaries import Summaries, summarise_subjects
from .visits import Visits


def compare_trends(visits: Visits, options: Options) -> CompareTrendsResult:
    def fill(columns: Columns, chunk: Visits) -> None:
        chunk = chunk.as_asked(options)
        summaries = summarise_subjects(chunk, options.summary)
        fits = fits_common(options.follow_up, summaries.enrolled.sum(axis=1))
        fill_variables(columns, chunk, summaries, chunk.design, options, fits, family_wise=True)

    return run(CompareTrendsResult, visits, visits.values.shape[2:], fill, visits.cost)


def fill_variables(
    columns: Columns,
    visits: Visits,
    summaries: Summaries,
    design: Design,
    options: Options,
    fits: Array,
    family_wise: bool,
) -> tuple[Array, Cuts | None]:
    """Test (unit, variable). Returns where follow-up was common, and the cuts behind that.

    `fits` says which units are small enough for common follow-up.
    """
    known, enrolled = ~np.isnan(summaries.value), summaries.enrolled
    design.check_clusters(enrolled)
    common, note = choose_follow_up(summaries, design, options.follow_up, fits)
    note |= flag(Note.COMPARED_BY_TAU, summaries.is_tau & (options.summary == "auto"))
    cuts = Cuts(visits, summaries, common) if common.any() else None
    scoring = Scored if cuts is None else partial(OverCommonFollowUp, cuts=cuts, wanted=common)
    columns["note"][:] = Note.TOO_FEW_GROUPS
    for curves in score_curves(Outcomes(design, summaries.intervals), options, scoring):
        cells, found = (
            (curves.units[:, None], curves.times),
            single_tests(curves, options, family_wise),
        )
        # Between two groups, this has the sign of the second against the first.
        found["direction"] = (curves.scores * (curves.slots == 0)[:, None]).sum(axis=2)
        found["direction"] *= np.where(curves.groups[:, :1] == 1, 1, -1)
        found["note"] |= note[cells] * ~np.isnan(found["statistic"])
        store(columns, cells, found)
    counts = {"n_subjects": known.sum(2), "n_groups": count_distinct(design.group[:, None], known)}
    store(columns, ..., counts)
    columns["note"] |= flag(
        Note.CENSORED_LEFT_OUT, np.any((summaries.censored > 0) & ~known, axis=2)
    )
    columns["note"] |= flag_design(enrolled, design)[:, None]
    return common, cuts
