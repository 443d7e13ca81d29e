"""The groups compared at each time."""

from .._batches import run
from .._groups.curves import score_curves
from .._groups.single_tests import single_tests
from .._notes import Note
from .._options import Options
from .._results import Columns, GrowthByTimeResult, store
from .dropout import FollowUp
from .study import Study


def compare_at_each_time(study: Study, options: Options) -> GrowthByTimeResult:
    """Koziol's M_N at each tested time, adjusted over the times."""

    def fill(columns: Columns, chunk: Study) -> None:
        data = chunk.follow_up(options)
        fill_times(columns, data, study.after_baseline(options))
        columns["n_subjects"][:] = data.values.present.sum(axis=2)

    return run(GrowthByTimeResult, study, (study.n_times,), fill, study.cost)


def fill_times(columns: Columns, data: FollowUp, options: Options) -> None:
    columns["note"][:] = Note.TOO_FEW_GROUPS
    for curves in score_curves(data.outcomes, options):
        store(columns, (curves.units[:, None], curves.times), single_tests(curves, options))
    columns["note"] |= data.cautions_by_time
