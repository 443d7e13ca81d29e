"""Rothery's concordance, with its jackknife interval."""

import numpy as np
from scipy import special

from .._notes import Note, flag
from .._ranks import tie_runs
from .._results import Columns
from .families import Families

_FEWEST_FAMILIES = 30
# An outsider that ties with both members costs a third, so this many cost 0.02.
_MOST_TIES = 0.06


def concordance(families: Families, confidence_level: float) -> Columns:
    """The chance that a value from another family falls outside the range of two members.

    Ties count as the average over all ways of breaking them. Counts are kept in sixths, which
    makes them whole numbers.
    """
    below, sizes = families.below, families.sizes.astype(float)
    n_units, n = below.shape
    tie_size = n - below - families.above
    size = np.repeat(sizes, families.sizes)
    start, stop = tie_runs(below + n * np.repeat(np.arange(len(sizes)), families.sizes))
    tied_relatives = stop - start - 1

    # How many outsiders lie inside each family's pairs.
    distance = families.totals(
        6 * families.steps * families.ranks + tied_relatives * (tie_size + 1)
    )
    inside_own = distance - sizes * (sizes**2 - 1)

    # How many pairs of other families each family's members lie inside.
    blocks = (below + n * np.arange(n_units)[:, None]).ravel()
    opened, tied_pairs = (
        np.bincount(blocks, per_member.ravel(), below.size).reshape(below.shape)
        for per_member in (np.broadcast_to(-families.steps, below.shape), tied_relatives / 2)
    )
    spanning = 6 * np.cumsum(opened, axis=1) - 3 * opened + 2 * tied_pairs
    around = np.take_along_axis(spanning, below, axis=1) - 3 * (size - 1) + tied_relatives
    inside_others = families.totals(around) - sizes * (sizes - 1) * (sizes - 2)

    pairs = sizes * (sizes - 1) / 2
    inside, triples = inside_own.sum(axis=1), (pairs * (n - sizes)).sum()
    estimate = 1 - inside / (6 * triples)
    triples_without = triples - pairs * (n - sizes) - sizes * (pairs.sum() - pairs)
    without = (inside[:, None] - inside_own - inside_others) / (6 * triples_without)

    tie_chance = ((tie_size - 1 - tied_relatives) / (n - size)).mean(axis=1)
    error = np.sqrt((len(sizes) - 1) * without.var(axis=1))
    defined = (np.ptp(without, axis=1) > 0) & (len(sizes) > 2)
    quantile = special.stdtrit(len(sizes) - 1, (1 + confidence_level) / 2)
    margin = np.where(defined, quantile * error / (estimate * (1 - estimate)), np.nan)
    return {
        "concordance": estimate,
        "concordance_low": special.expit(special.logit(estimate) - margin),
        "concordance_high": special.expit(special.logit(estimate) + margin),
        "correlation": np.maximum(2 * np.cos(np.pi * (1 - estimate)) - 1, -1),
        "note": flag(Note.NO_INTERVAL, ~defined)
        | flag(Note.ROUGH_INTERVAL, defined & (len(sizes) < _FEWEST_FAMILIES))
        | flag(Note.COARSE_SCALE, tie_chance > _MOST_TIES),
    }
