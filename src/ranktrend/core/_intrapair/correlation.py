"""How alike the members are: Rothery's (1979) concordance, and the correlation that it implies.

The correlation is that of normal values which, cut into the same grades, would be as alike.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._ranks import order_counts, tie_runs, totals_within
from .._results import Columns
from .families import MOST_TIES, Families
from .liability import HALF_AN_EVENT, NO_EVENT_ERROR, from_distances, from_scores

# With fewer families, the confidence interval is noted as rough.
_FEWEST_FAMILIES = 30
# Ranks within smaller strata are so noisy that they hide some likeness across them.
_SMALLEST_STRATA = 30
# Where three values of a stratum are tied less often than this, ties move nothing that is printed.
# The estimate from scores is another statistic, so it waits until ties cost 0.01 to 0.02.
_TIES_FOR_DISTANCES, _TIES_FOR_SCORES = 1e-5, 5e-3
# A detection limit that so small a share of the values have, such as a few diluted samples, does
# not set the floor of the scale.
_STRAY_LIMITS = 0.02
# With fewer families in which two members have the rarer values, the correlation gets a note.
_FEWEST_AFFECTED = 5


def estimate_likeness(families: Families, level: float) -> Columns:
    """Estimate the concordance and the correlation, with their confidence intervals.

    Where ties are common, the correlation is that of a normal liability. `logit` is the logit of
    the concordance that the correlation implies, and `logit_error` is its standard error.
    """
    found = concordance(families, level)
    below, above = order_counts(_grades(families), families.split)
    size = totals_within(np.ones(below.shape), families.split)
    tied = size - below - above
    triple_ties = ((tied - 1) * (tied - 2) / np.maximum((size - 1) * (size - 2), 1)).mean(axis=1)
    by_scores = families.is_adjusted | (not families.are_nested)
    is_graded = triple_ties > np.where(by_scores, _TIES_FOR_SCORES, _TIES_FOR_DISTANCES)
    for chosen, estimator in ((~by_scores, from_distances), (by_scores, from_scores)):
        if len(units := np.flatnonzero(is_graded & chosen)):
            correlation, error = estimator(families.take(units), below[units], above[units])
            inside = np.arccos((1 + correlation) / 2) / np.pi
            error /= 2 * np.pi * np.sin(np.pi * inside) * inside * (1 - inside)
            usable = (error > 1e-9) & (np.abs(correlation) < 1) & (len(families.sizes) > 2)
            found["logit"][units] = scipy.special.logit(1 - inside)
            found["logit_error"][units] = np.where(usable, error, np.nan)
    if is_graded.any():
        # With one value for most, all hangs on the families in which two members have another.
        rare = 2 * tied <= size
        if not families.are_nested:
            rare = 2 * np.add(*order_counts(_grades(families))) >= rare.shape[1]
        affected = np.count_nonzero(families.totals(rare * 1) > 1, axis=1)
        few = is_graded & (2 * rare.sum(axis=1) < rare.shape[1]) & (affected < _FEWEST_AFFECTED)
        runs_away = by_scores & np.isnan(found["logit_error"])
        found["logit"][few & ((affected == 0) | runs_away)] = np.nan
        found["note"] |= flag(Note.FEW_AFFECTED, few)
        found["note"] |= flag(Note.TIES_WEAKEN_TEST, by_scores & (triple_ties > MOST_TIES))
        found["note"] |= flag(Note.NO_INTERVAL, ~few & np.isnan(found["logit_error"]))
    ends = _confidence_limits(found["logit"], found["logit_error"], len(families.sizes), level)
    names = "correlation", "correlation_low", "correlation_high"
    for name, outside in zip(names, (scipy.special.expit(found["logit"]), *ends), strict=True):
        found[name] = _correlation(outside)
    all_agree = is_graded & ~by_scores & ~families.totals(families.steps * below).any(axis=1)
    perfect = (all_agree | (~is_graded & (found["concordance"] == 1))) & ~np.isnan(ends[0])
    for name in ("correlation", "correlation_high"):
        found[name][perfect] = 1
    return found


def concordance(families: Families, confidence_level: float) -> Columns:
    """Rothery's chance that a value from another family falls outside the range of two members.

    Ties count as the average over all ways of breaking them. Counts are kept in sixths, which makes
    them whole numbers. The standard error is from the jackknife over families.
    """
    sizes, (n_units, n) = families.sizes.astype(float), families.below.shape
    pairs = sizes * (sizes - 1) / 2
    # For each family, the members and the pairs among which its outsiders are counted.
    pool, pooled_pairs = np.array(n), pairs.sum()
    too_small = False
    if families.are_nested and not families.scheme.is_free:
        # With each stratum's values above the last one's, no other stratum lies inside a pair.
        below, above = order_counts(Measurements(families.below + 1.0 * n * families.strata))
        families = replace(families, below=below, above=above)
        strata = families.strata[:, families.starts]
        pool, pooled_pairs = totals_within(sizes, strata), totals_within(pairs, strata)
    elif not families.scheme.is_free:
        too_small = len(families.scheme.lengths) * _SMALLEST_STRATA > n
    below = families.below
    tie_size = n - below - families.above
    size = np.repeat(sizes, families.sizes)
    start, stop = tie_runs(below + n * families.family)
    tied_relatives = stop - start - 1

    # How many outsiders lie inside each family's pairs.
    distance = families.totals(
        6 * families.steps * families.ranks + tied_relatives * (tie_size + 1)
    )
    outsiders_inside = distance - sizes * (sizes**2 - 1)

    # How many pairs of other families each family's members lie inside.
    cells = (below + n * np.arange(n_units)[:, None]).ravel()
    opened, tied_pairs = (
        np.bincount(cells, per_member.ravel(), below.size).reshape(below.shape)
        for per_member in (np.broadcast_to(-families.steps, below.shape), tied_relatives / 2)
    )
    spanning = 6 * np.cumsum(opened, axis=1) - 3 * opened + 2 * tied_pairs
    around = np.take_along_axis(spanning, below, axis=1) - 3 * (size - 1) + tied_relatives
    inside_others = families.totals(around) - sizes * (sizes - 1) * (sizes - 2)

    inside, triples = outsiders_inside.sum(axis=1), (pairs * (pool - sizes)).sum(axis=-1)
    estimate = 1 - inside / (6 * triples)
    triples_without = triples[..., None] - pairs * (pool - sizes) - sizes * (pooled_pairs - pairs)
    without = (inside[:, None] - outsiders_inside - inside_others) / (6 * triples_without)

    tie_chance = (tie_size - 1 - tied_relatives).sum(axis=1) / (sizes * (pool - sizes)).sum(axis=-1)
    error = np.sqrt((len(sizes) - 1) * without.var(axis=1))
    defined = (np.ptp(without, axis=1) > 0) & (len(sizes) > 2)
    logit = scipy.special.logit(estimate)
    logit_error = np.where(defined, error / (estimate * (1 - estimate)), np.nan)
    perfect = (inside == 0) & (len(sizes) > 2)
    logit = np.where(perfect, scipy.special.logit(1 - HALF_AN_EVENT / triples), logit)
    logit_error, defined = np.where(perfect, NO_EVENT_ERROR, logit_error), defined | perfect
    low, high = _confidence_limits(logit, logit_error, len(sizes), confidence_level)
    return {
        "concordance": estimate,
        "concordance_low": low,
        "concordance_high": np.where(perfect, 1, high),
        "logit": logit,
        "logit_error": logit_error,
        "note": flag(Note.NO_INTERVAL, ~defined)
        | flag(Note.ROUGH_INTERVAL, defined & (len(sizes) < _FEWEST_FAMILIES))
        | flag(Note.CONCORDANCE_TOO_LOW, (tie_chance > MOST_TIES) | too_small),
    }


def lower_limits_from_test(found: Columns, pvalue: Array, level: float) -> Columns:
    """Make the lower confidence limits agree with the one-sided p-value for likeness.

    Where the jackknife and the test disagree on a correlation of 0, the standard error is taken
    from the test.
    """
    excess, low = found["logit"] - scipy.special.logit(2 / 3), found["correlation_low"]
    strength = scipy.special.ndtri(pvalue) / scipy.special.ndtri((1 - level) / 2)
    disagree = ((strength >= 1) != (low > 0)) & (excess > 0) & (strength > 0) & ~np.isnan(low)
    implied = scipy.special.expit(found["logit"] - excess / (strength + 1e-9))
    is_untied = _correlation(found["concordance_low"]) == low
    return {
        "correlation_low": np.where(disagree, _correlation(implied), low),
        "concordance_low": np.where(disagree & is_untied, implied, found["concordance_low"]),
    }


def _confidence_limits(logit: Array, error: Array, n_families: int, level: float) -> Array:
    """Student's confidence interval of a logit, transformed back to a concordance."""
    margin = scipy.special.stdtrit(n_families - 1, (1 + level) / 2) * error
    return np.asarray(scipy.special.expit([logit - margin, logit + margin]))


def _correlation(concordance: Array) -> Array:
    """The correlation of normal values that have this concordance (Rothery 1979)."""
    return np.asarray(np.maximum(2 * np.cos(np.pi * (1 - concordance)) - 1, -1))


def _grades(families: Families) -> Measurements:
    """Uncensored values in the same order. All within a stratum's widest detection limit tie."""
    values, strata = families.measured, families.split
    if values.upper is None:
        return values
    below, above = order_counts(values, strata)
    grades, labels = 1.0 * (below - above), families.strata
    n_strata, size = len(families.scheme.lengths), totals_within(np.ones(below.shape), strata)
    for side, end, beyond in ((-1, values.low, above), (1, values.upper, below)):
        is_censored = values.censored & (side * end == np.inf)
        if is_censored.any():
            # A detection limit reaches as far as the values that are not surely beyond it.
            reach = np.where(is_censored, size - beyond, 0)
            as_wide = size - order_counts(Measurements(reach), strata)[0]
            counts = as_wide > _STRAY_LIMITS * size
            widest = np.zeros((len(grades), n_strata))
            np.maximum.at(widest, (np.arange(len(grades))[:, None], labels), reach * counts)
            inside = size - beyond <= np.take_along_axis(widest, labels, axis=1)
            grades[inside | is_censored] = side * np.inf
    return Measurements(grades)
