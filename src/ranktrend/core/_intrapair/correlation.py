"""The correlation of normal values that would show as much likeness, once cut as these are."""

import numpy as np
import scipy

from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._ranks import order_counts, totals_within
from .._results import Columns
from .concordance import concordance, limits
from .cut_distances import from_distances
from .cut_scores import from_scores
from .families import MOST_TIES, Families

# Where three values of a stratum are tied less often than this, ties move nothing that is printed.
# The estimate from scores is another statistic, so it waits until ties cost 0.01 to 0.02.
_TIES_FOR_DISTANCES, _TIES_FOR_SCORES = 1e-5, 5e-3
# So small a share of limits, as of a few diluted samples, does not set the floor of the scale.
_STRAY_LIMITS = 0.02
_FEWEST_AFFECTED = 5


def estimate_likeness(families: Families, level: float) -> Columns:
    """The concordance and the correlation, with limits. `logit` and its error compare cohorts."""
    found = concordance(families, level)
    below, above = order_counts(_grades(families), families.split)
    size = totals_within(np.ones(below.shape), families.split)
    tied = size - below - above
    thrice = ((tied - 1) * (tied - 2) / np.maximum((size - 1) * (size - 2), 1)).mean(axis=1)
    by_scores = families.is_adjusted | (not families.are_nested)
    is_cut = thrice > np.where(by_scores, _TIES_FOR_SCORES, _TIES_FOR_DISTANCES)
    for chosen, estimator in ((~by_scores, from_distances), (by_scores, from_scores)):
        if len(units := np.flatnonzero(is_cut & chosen)):
            correlation, error = estimator(families.take(units), below[units], above[units])
            inside = np.arccos((1 + correlation) / 2) / np.pi
            error /= 2 * np.pi * np.sin(np.pi * inside) * inside * (1 - inside)
            usable = (error > 1e-9) & (np.abs(correlation) < 1) & (len(families.sizes) > 2)
            found["logit"][units] = scipy.special.logit(1 - inside)
            found["logit_error"][units] = np.where(usable, error, np.nan)
    if is_cut.any():
        # With one value for most, all hangs on the families in which two members have another.
        rare = 2 * tied <= size
        if not families.are_nested:
            rare = 2 * np.add(*order_counts(_grades(families))) >= rare.shape[1]
        affected = np.count_nonzero(families.totals(rare * 1) > 1, axis=1)
        few = is_cut & (2 * rare.sum(axis=1) < rare.shape[1]) & (affected < _FEWEST_AFFECTED)
        runs_away = by_scores & np.isnan(found["logit_error"])
        found["logit"][few & ((affected == 0) | runs_away)] = np.nan
        found["note"] |= flag(Note.FEW_AFFECTED, few)
        found["note"] |= flag(Note.TIES_WEAKEN_TEST, by_scores & (thrice > MOST_TIES))
        found["note"] |= flag(Note.NO_INTERVAL, ~few & np.isnan(found["logit_error"]))
    ends = limits(found["logit"], found["logit_error"], len(families.sizes), level)
    names = "correlation", "correlation_low", "correlation_high"
    for name, outside in zip(names, (scipy.special.expit(found["logit"]), *ends), strict=True):
        found[name] = _correlation(outside)
    all_agree = is_cut & ~by_scores & ~families.totals(families.steps * below).any(axis=1)
    perfect = (all_agree | (~is_cut & (found["concordance"] == 1))) & ~np.isnan(ends[0])
    for name in ("correlation", "correlation_high"):
        found[name][perfect] = 1
    return found


def _correlation(concordance: Array) -> Array:
    return np.asarray(np.maximum(2 * np.cos(np.pi * (1 - concordance)) - 1, -1))


def agreeing_limits(found: Columns, pvalue: Array, level: float) -> Columns:
    """The lower limits, given the one-sided p-value for likeness. Where the jackknife and the test
    disagree on a correlation of 0, the test gives the error."""
    excess, low = found["logit"] - scipy.special.logit(2 / 3), found["correlation_low"]
    strength = scipy.special.ndtri(pvalue) / scipy.special.ndtri((1 - level) / 2)
    disagree = ((strength >= 1) != (low > 0)) & (excess > 0) & (strength > 0) & ~np.isnan(low)
    implied = scipy.special.expit(found["logit"] - excess / (strength + 1e-9))
    is_untied = _correlation(found["concordance_low"]) == low
    return {
        "correlation_low": np.where(disagree, _correlation(implied), low),
        "concordance_low": np.where(disagree & is_untied, implied, found["concordance_low"]),
    }


def _grades(families: Families) -> Measurements:
    """Points in the values' order. All that lie within a stratum's widest limit are tied."""
    values, strata = families.measured, families.split
    if values.upper is None:
        return values
    below, above = order_counts(values, strata)
    grades, labels = 1.0 * (below - above), families.strata
    n_strata, size = len(families.scheme.lengths), totals_within(np.ones(below.shape), strata)
    for side, end, beyond in ((-1, values.low, above), (1, values.upper, below)):
        is_limit = values.censored & (side * end == np.inf)
        if is_limit.any():
            # A limit reaches as far as the values that are not surely beyond it.
            reach = np.where(is_limit, size - beyond, 0)
            as_wide = size - order_counts(Measurements(reach), strata)[0]
            counts = as_wide > _STRAY_LIMITS * size
            widest = np.zeros((len(grades), n_strata))
            np.maximum.at(widest, (np.arange(len(grades))[:, None], labels), reach * counts)
            inside = size - beyond <= np.take_along_axis(widest, labels, axis=1)
            grades[inside | is_limit] = side * np.inf
    return Measurements(grades)
