"""Whether the groups were followed alike. The measured values decide only the notes."""

import numpy as np

from .. import _capacity as capacity
from .._groups.curves import Outcomes, score_curves
from .._groups.design import Design
from .._groups.single_tests import single_tests
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Options
from .._ranks import renumber, totals_within
from .summaries import Summaries

# Generous, since a needless switch costs only time, and a missed one costs the level.
_PERIODS_DIFFER = 0.2
_CLEARLY = 0.05


def fits_common(rule: str, n_subjects: Array, n_pairs: Array | int = 0) -> Array:
    """Which comparisons are within the limits of common follow-up. If it was asked for, all are."""
    if rule == "common":
        capacity.COMMON_SUBJECTS.check(int(np.max(n_subjects, initial=0)))
        capacity.COMMON_PAIRS.check(int(np.max(n_pairs, initial=0)))
    return (n_subjects <= capacity.COMMON_SUBJECTS.most) & (n_pairs <= capacity.COMMON_PAIRS.most)


def choose_follow_up(
    summaries: Summaries, design: Design, rule: str, fits: Array
) -> tuple[Array, Array]:
    """Where (unit, variable) to compare over common follow-up, and the notes on that."""
    labels = Design(design.group, design.strata, design.cluster)
    pvalue = np.fmin(
        *(_kruskal_wallis(times, labels) for times in (summaries.start, summaries.span))
    )
    common = (rule == "common") & ~np.isnan(summaries.value).all(axis=2)
    if rule == "auto":
        # Past the limit a noted answer is better than none, since spans also differ by chance.
        common = (
            (pvalue < _PERIODS_DIFFER) & fits[:, None] & _periods_overlap(summaries, design.group)
        )
    schedule = _kruskal_wallis(Measurements(summaries.middle), labels)
    censoring = _kruskal_wallis(Measurements(summaries.censored), labels)
    return np.asarray(common), (
        flag(Note.UNEQUAL_FOLLOW_UP, ~common & ((pvalue < _CLEARLY) | (schedule < _CLEARLY**2)))
        | flag(Note.COMMON_FOLLOW_UP, common & (rule == "auto"))
        | flag(Note.UNEQUAL_CENSORING, censoring < _CLEARLY)
    )


def _periods_overlap(summaries: Summaries, group: Array) -> Array:
    """Whether every group has on average started before any has on average ended."""
    start = _group_means(summaries.start.high, group)
    end = _group_means(summaries.start.low + summaries.span.low, group)
    return np.asarray(
        np.fmax.reduce(start, 2, initial=-np.inf) < np.fmin.reduce(end, 2, initial=np.inf)
    )


def _group_means(numbers: Array, group: Array) -> Array:
    """For each of (unit, variable, subject), the mean of its group; NaN if that has no number."""
    known, group = ~np.isnan(numbers), renumber(group)[:, None]
    return np.asarray(
        totals_within(np.where(known, numbers, 0), group) / totals_within(known, group)
    )


def _kruskal_wallis(values: Measurements, design: Design) -> Array:
    pvalues = np.full(values.shape[:2], np.nan)
    if np.nanmax(values.low, initial=-np.inf) > np.nanmin(values.high, initial=np.inf):
        options = Options(method="asymptotic", textbook=True)
        for curves in score_curves(Outcomes(design, values), options):
            found = single_tests(curves, options, family_wise=False)
            pvalues[curves.units[:, None], curves.times] = found["pvalue"]
    return pvalues
