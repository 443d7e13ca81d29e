"""Whether the groups were followed alike. The values play no part in this."""

from typing import Literal

import numpy as np

from .. import _limits as limits
from .._growth.by_time import single_tests
from .._growth.curves import Scoring, score_curves
from .._growth.design import Design
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._ranks import sums_by_label
from .summaries import Summaries

FollowUpRule = Literal["auto", "own", "common"]

# Generous, since a needless switch costs only time, and a missed one costs the level.
_SPANS_DIFFER = 0.2
_SCHEDULES_DIFFER = 0.01
# Six visits against eight, in one of three equal arms, is where the level passes 0.055.
_RATIO_OF_ERRORS = 1.5


def choose_follow_up(summaries: Summaries, design: Design, rule: str) -> tuple[Array, Array]:
    """Where (unit, variable) to compare over common follow-up, and the notes on that."""
    labels = Design(design.group, design.strata, design.cluster)
    unequal = _kruskal_wallis(summaries.span, labels) < _SPANS_DIFFER
    common = np.full(unequal.shape, rule == "common")
    if rule == "auto" and design.covariates is None:
        # Past the limit a noted answer is better than none, since spans also differ by chance.
        enrolled = np.any(~np.isnan(summaries.value), axis=1).sum(axis=1, keepdims=True)
        common = unequal & (enrolled <= limits.COMMON_SUBJECTS.most)
    first_step, centre, spread = (
        _kruskal_wallis(feature, labels) < _SCHEDULES_DIFFER for feature in summaries.schedule
    )
    # Only the first step tells of the schedule whatever the span.
    misleading = first_step | (~unequal & (centre | spread))
    misleading |= ~common & (unequal | _errors_differ(summaries, design.group))
    return common, flag(Note.UNEQUAL_FOLLOW_UP, misleading) | flag(
        Note.COMMON_FOLLOW_UP, common & (rule == "auto")
    )


def _kruskal_wallis(values: Measurements, design: Design) -> Array:
    pvalues = np.full(values.shape[:2], np.nan)
    if np.nanmax(values.low, initial=-np.inf) > np.nanmin(values.high, initial=np.inf):
        for curves in score_curves(values, design, Scoring(), seed=0):
            pvalues[curves.units[:, None], curves.times] = single_tests(curves)[1].asymptotic
    return pvalues


def _errors_differ(summaries: Summaries, group: Array) -> Array:
    """Whether the groups' geometric means of the slopes' errors lie far apart."""
    spread, n_groups = summaries.schedule[2], int(group.max(initial=0)) + 1
    total = sums_by_label(
        np.where(spread.present, np.log(spread.high), 0), group[:, None], n_groups
    )
    means = total / sums_by_label(spread.present, group[:, None], n_groups)
    apart = np.fmax.reduce(means, axis=2) - np.fmin.reduce(means, axis=2)
    return np.asarray(apart > np.log(_RATIO_OF_ERRORS))
