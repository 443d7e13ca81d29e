"""The concordance of Rothery (1979), with a jackknife interval over families."""

from dataclasses import replace

import numpy as np
import scipy

from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._ranks import order_counts, tie_runs, totals_within
from .._results import Columns
from .families import MOST_TIES, Families

# Where no family disagrees, half a disagreement stands in for them. This error of its logarithm
# makes the limit Poisson's 3.69.
HALF_AN_EVENT, NO_EVENT_ERROR = 0.5, 1.02
_FEWEST_FAMILIES = 30
# Ranks within smaller strata are so noisy that they hide some likeness across them.
_SMALLEST_STRATA = 30


def concordance(families: Families, confidence_level: float) -> Columns:
    """The chance that a value from another family falls outside the range of two members.

    Ties count as the average over all ways of breaking them. Counts are kept in sixths, which
    makes them whole numbers.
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
    low, high = limits(logit, logit_error, len(sizes), confidence_level)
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


def limits(logit: Array, error: Array, n_families: int, level: float) -> Array:
    margin = scipy.special.stdtrit(n_families - 1, (1 + level) / 2) * error
    return np.asarray(scipy.special.expit([logit - margin, logit + margin]))
