"""The subjects' trends compared between all groups, or between two at a time.

Each subject's series is reduced to a slope or a tau. These are compared by the test of Kruskal and
Wallis (1952), which for two groups is that of Mann and Whitney (1947). The shift between two
groups' slopes is the estimate of Hodges and Lehmann (1963).
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np

from .._batches import run, slices
from .._groups.curves import Outcomes, Scored, score_curves
from .._groups.design import Design, group_sizes, pairs_as_units
from .._groups.effects import TwoGroups, fill_effects
from .._groups.intervals import critical_values, effect_columns
from .._groups.jackknife import Jackknife, ListedDifferences, cluster_weights
from .._groups.ranking import Ranked, rank_subjects
from .._groups.shifts import bound_amounts, search, shift_columns
from .._groups.single_times import compare_by_time
from .._groups.statistics import flag_design
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Options
from .._pvalues.corrections import adjust_pvalues
from .._ranks import count_distinct
from .._results import Columns, CompareTrendsResult, TrendPairsResult, store
from .._trend.slopes import sorted_median
from .common_follow_up import OverCommonFollowUp, Windows, choose_follow_up, fits_common, signs
from .summaries import Summaries, Visits, summarise_subjects


def compare_trends(visits: Visits, options: Options) -> CompareTrendsResult:
    """Test in each variable whether the trends differ between the groups."""

    def fill(columns: Columns, chunk: Visits) -> None:
        chunk = chunk.as_asked(options)
        summaries = summarise_subjects(chunk, options.summary)
        fits = fits_common(options.follow_up, summaries.enrolled.sum(axis=1))
        _fill_tests(columns, chunk, summaries, chunk.design, options, fits, family_wise=True)

    return run(CompareTrendsResult, visits, visits.values.shape[2:], fill, visits.cost)


def compare_trend_pairs(visits: Visits, pairs: Array, options: Options) -> TrendPairsResult:
    """Compare the groups a and b of each row of `pairs` afresh, in every variable.

    Slopes are per unit of time, which for dates and durations is a day.
    """

    def fill(columns: Columns, chunk: Visits) -> None:
        chunk = chunk.as_asked(options)
        summaries, group = summarise_subjects(chunk, options.summary), chunk.design.group
        enrolled = np.where(summaries.enrolled, group, -1)
        sizes = {code: (enrolled == code).sum(axis=1) for code in np.unique(pairs).tolist()}
        # A pair that is too large is refused before any work is done on the others.
        for a, b in pairs[pairs[:, 0] != pairs[:, 1]].tolist():
            fits_common(options.follow_up, sizes[a] + sizes[b], sizes[a] * sizes[b])
        by_pair = {name: column.swapaxes(1, 2) for name, column in columns.items()}
        for some, flat in pairs_as_units(by_pair, pairs, len(group) * chunk.cost):
            units = np.arange(len(group)).repeat(len(some))
            in_a, in_b = group[units] == np.tile(some.T, len(group))[:, :, None]
            design = replace(chunk.design.map(itemgetter(units)), group=in_b.astype(np.intp))
            both = summaries.restricted(units, (in_a | in_b)[:, None])
            _fill_pairs(flat, chunk, both, design, options)
        adjusted = adjust_pvalues(columns["pvalue"].reshape(len(group), -1), "holm")
        columns["pvalue_fwer"][:] = adjusted.reshape(columns["pvalue"].shape)

    return run(TrendPairsResult, visits, (visits.values.shape[2], len(pairs)), fill, visits.cost)


def _fill_tests(
    columns: Columns,
    visits: Visits,
    summaries: Summaries,
    design: Design,
    options: Options,
    fits: Array,
    family_wise: bool,
) -> tuple[Array, Windows | None]:
    """Fill the tests (unit, variable). Return where they used common follow-up, and its windows.

    `fits` says which units are small enough for common follow-up.
    """
    known, enrolled = ~np.isnan(summaries.value), summaries.enrolled
    design.check_clusters(enrolled)
    common, note = choose_follow_up(summaries, design, options.follow_up, fits)
    note |= flag(Note.COMPARED_BY_TAU, summaries.is_tau & (options.summary == "auto"))
    windows = Windows(visits, summaries, common) if common.any() else None
    scoring = (
        Scored if windows is None else partial(OverCommonFollowUp, windows=windows, wanted=common)
    )
    columns["note"][:] = Note.TOO_FEW_GROUPS
    for curves in score_curves(Outcomes(design, summaries.intervals), options, scoring):
        cells = curves.units[:, None], curves.times
        found = compare_by_time(curves, options, family_wise, are_variables=True)
        # Between two groups, this has the sign of the second against the first.
        found["direction"] = (curves.scores * (curves.slots == 0)[:, None]).sum(axis=2)
        found["direction"] *= np.where(curves.groups[:, :1] == 1, 1, -1)
        found["note"] |= note[cells] * ~np.isnan(found["statistic"])
        store(columns, cells, found)
    counts = {"n_subjects": known.sum(2), "n_groups": count_distinct(design.group[:, None], known)}
    store(columns, ..., counts)
    left_out = (summaries.censored > 0) & ~known
    columns["note"] |= flag(Note.CENSORED_LEFT_OUT, left_out.any(axis=2))
    columns["note"] |= flag_design(enrolled, design)[:, None]
    return common, windows


def _fill_pairs(
    columns: Columns, visits: Visits, summaries: Summaries, design: Design, options: Options
) -> None:
    """Fill the tests, effects and shifts (unit, variable) of units with the groups 0 and 1."""
    n_a, n_b = group_sizes(summaries.enrolled, design).values()
    fits = fits_common(options.follow_up, n_a + n_b, n_a * n_b)
    level, direction = options.confidence_level, np.zeros(columns["note"].shape)
    tested = columns | {"direction": direction}
    common, windows = _fill_tests(
        tested, visits, summaries, design, options, fits, family_wise=False
    )
    columns["statistic"][:] = np.sign(direction) * np.sqrt(columns["statistic"])
    slopes = Measurements(summaries.value)
    store(columns, ..., group_sizes(slopes.present, design))
    for side, name in enumerate("ab"):
        ordered = np.sort(slopes.where(design.group[:, None] == side).low, axis=2)
        if ordered.size:
            median = sorted_median(ordered.reshape(common.size, -1), columns[f"n_{name}"].ravel())
            columns[f"slope_{name}"][:] = median.reshape(common.shape)

    own_span = ~common[:, :, None]
    data = TwoGroups(Outcomes(design, summaries.intervals.where(own_span)), slopes, summaries.error)
    fill_effects(columns, data, level)
    if windows is not None:
        for ranked in rank_subjects(summaries.intervals.where(~own_span), design):
            errors = ranked.cells(summaries.error)
            for row in range(len(ranked.units)):
                _fill_common(columns, ranked, row, windows, errors[row], level)
    # Taus have no unit, and the slopes that they stand in for are mostly 0.
    for name in ("slope_a", "slope_b", "shift", "shift_low", "shift_high"):
        columns[name][summaries.is_tau] = np.nan


def _fill_common(
    columns: Columns, ranked: Ranked, row: int, windows: Windows, errors: Array, level: float
) -> None:
    """Fill one unit's effects and shifts over common follow-up, from all pairs of subjects."""
    unit, subjects, in_b = ranked.units[row], ranked.subjects[row], ranked.design.group[row] == 1
    n_pairs = int(in_b.sum()) * int((~in_b).sum())
    strata = np.zeros(len(in_b)) if ranked.design.strata is None else ranked.design.strata[row]
    compared = strata[in_b, None] == strata[~in_b]
    for places in slices(ranked.times.shape[1], n_pairs):
        variables = ranked.times[row, places]
        design = ranked.design.map(itemgetter(np.full(len(variables), row)))
        present = ranked.present[row, places]
        jackknife = Jackknife(cluster_weights(present, design.cluster), design, present)
        sure, differences = np.empty((2, len(variables), *compared.shape))
        for place, variable in enumerate(variables):
            for rows in slices(*compared.shape):
                gaps = windows.differences(unit, variable, subjects[in_b][rows], subjects[~in_b])
                gaps = gaps.where(compared[rows])
                sure[place, rows] = signs(gaps)
                differences[place, rows] = (gaps.low + gaps.high) / 2
        at_zero = ListedDifferences(sure, jackknife.weight, in_b).less(np.zeros(len(variables)))
        effect = jackknife.effect(at_zero.signs)
        listed = ListedDifferences(differences, jackknife.weight, in_b)
        pvalue = columns["pvalue"][unit, variables]
        found = effect_columns(effect, pvalue, level)
        critical = critical_values(effect.z, pvalue, level)
        amounts = bound_amounts(
            search(listed, jackknife, critical), effect, jackknife.deletions, level
        )
        shift = shift_columns(amounts, critical.side, errors[places])
        note = columns["note"][unit, variables] | found["note"] | shift["note"]
        store(columns, (unit, variables), found | shift | {"note": note})
