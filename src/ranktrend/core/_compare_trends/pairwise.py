"""The trends of two groups at a time, with the size of their difference."""

from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from .._batches import slices
from .._effects.comparisons import Listed
from .._effects.curves import fill_effects, group_sizes
from .._effects.jackknife import Jackknife
from .._effects.limits import effect_with_limits, shift_with_limits
from .._growth.design import Design
from .._growth.pairwise import each_pair
from .._growth.ranking import Ranked, rank_subjects
from .._measurements import Array, Measurements
from .._options import check_probability
from .._pvalues.corrections import adjust_pvalues
from .._results import Columns, TrendPairsResult, finish, store
from .._trend.slopes import sorted_median
from .cuts import Cuts, signs
from .follow_up import fits_common
from .joint import TrendComparisonOptions, fill_variables
from .summaries import Summaries, summarise_subjects
from .visits import Visits


@dataclass(frozen=True)
class TrendPairOptions:
    comparison: TrendComparisonOptions
    confidence_level: float

    def __post_init__(self) -> None:
        check_probability("confidence_level", self.confidence_level)


def compare_trend_pairs(
    visits: Visits, pairs: Array, step: float, options: TrendPairOptions
) -> TrendPairsResult:
    """Compare the groups a and b of each row of `pairs` afresh, in every variable.

    Slopes are per `step` units of time, which for dates and durations are days.
    """
    rule = options.comparison.follow_up

    def fill(columns: Columns, chunk: Visits) -> None:
        summaries, group = summarise_subjects(chunk, options.comparison.summary), chunk.design.group
        enrolled = np.where(summaries.enrolled, group, -1)
        sizes = {code: (enrolled == code).sum(axis=1) for code in np.unique(pairs).tolist()}
        # Every pair is held against the limits before any is worked on.
        fits = {
            (a, b): fits_common(rule, sizes[a] + sizes[b], sizes[a] * sizes[b])
            for a, b in pairs.tolist()
            if a != b
        }
        for a, b, own in each_pair(columns, pairs, axis=2):
            design = replace(chunk.design, group=(group == b).astype(np.intp))
            both = summaries.where(np.isin(group, [a, b])[:, None])
            _fill_pair(own, chunk, both, design, fits[a, b], options)
        adjusted = adjust_pvalues(columns["pvalue"].reshape(len(group), -1), "holm")
        columns["pvalue_fwer"][:] = adjusted.reshape(columns["pvalue"].shape)

    n_units, _, n_variables = visits.values.shape
    columns = visits.run(TrendPairsResult, (n_variables, len(pairs)), fill)
    for name in ("slope_a", "slope_b", "shift", "shift_low", "shift_high"):
        columns[name] *= step
    return finish(TrendPairsResult, columns, (n_units, n_variables, len(pairs)))


def _fill_pair(
    columns: Columns,
    visits: Visits,
    summaries: Summaries,
    design: Design,
    fits: Array,
    options: TrendPairOptions,
) -> None:
    level, direction = options.confidence_level, np.zeros(columns["note"].shape)
    tested = columns | {"direction": direction}
    common, cuts = fill_variables(
        tested, visits, summaries, design, options.comparison, fits, family_wise=False
    )
    columns["statistic"][:] = np.sign(direction) * np.sqrt(columns["statistic"])
    slopes = Measurements(summaries.value)
    store(columns, ..., group_sizes(slopes.present, design))
    for side, name in enumerate("ab"):
        own = np.sort(slopes.where(design.group[:, None] == side).low, axis=2)
        if own.size:
            median = sorted_median(own.reshape(-1, own.shape[2]), columns[f"n_{name}"].ravel())
            columns[f"slope_{name}"][:] = median.reshape(common.shape)

    effects = columns | {"note": np.zeros(common.shape, np.int64)}
    own_span = ~common[:, :, None]
    fill_effects(
        effects, summaries.intervals.where(own_span), slopes, summaries.error, None, design, level
    )
    if cuts is not None:
        effects["note"][common] = 0
        for ranked in rank_subjects(summaries.intervals.where(~own_span), design):
            errors = ranked.cells(summaries.error)
            for row in range(len(ranked.units)):
                _fill_common(effects, ranked, row, cuts, errors[row], level)
    columns["note"] |= effects["note"]


def _fill_common(
    columns: Columns, ranked: Ranked, row: int, cuts: Cuts, errors: Array, level: float
) -> None:
    """One unit's effects and shifts, from the differences of all its pairs of subjects."""
    unit, subjects, in_b = ranked.units[row], ranked.subjects[row], ranked.design.group[row] == 1
    n_pairs = int(in_b.sum()) * int((~in_b).sum())
    strata = np.zeros(len(in_b)) if ranked.design.strata is None else ranked.design.strata[row]
    compared = strata[in_b, None] == strata[~in_b]
    for places in slices(ranked.times.shape[1], n_pairs):
        variables = ranked.times[row, places]
        design = ranked.design.map(itemgetter(np.full(len(variables), row)))
        jackknife = Jackknife(ranked.present[row, places], design)
        sure, differences = np.empty((2, len(variables), *compared.shape))
        for place, variable in enumerate(variables):
            for rows in slices(*compared.shape):
                own = cuts.differences(unit, variable, subjects[in_b][rows], subjects[~in_b])
                own = own.where(compared[rows])
                sure[place, rows] = signs(own)
                differences[place, rows] = (own.low + own.high) / 2
        across = Listed(sure, jackknife.weight, in_b).less(np.zeros(len(variables))).across
        totals = jackknife.totals(across, across)
        effect = effect_with_limits(
            totals, jackknife.most, jackknife.kinds, jackknife.fewest, level
        )
        shift = shift_with_limits(
            Listed(differences, jackknife.weight, in_b), jackknife, errors[places], level
        )
        store(columns, (unit, variables), effect | shift | {"note": effect["note"] | shift["note"]})
