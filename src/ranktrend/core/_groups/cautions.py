"""When the p-value of a comparison of groups needs rearranging, or a note."""

import numpy as np

from .._measurements import Array
from .._notes import Note, flag
from .._pvalues import thresholds
from .curves import Curves
from .design import Design


def is_large(features: Array, curves: Curves, factor: int = 1) -> Array:
    """Whether the limit of a statistic of these orthonormal features can be trusted."""
    scheme, n = curves.scheme, features.shape[2]
    # A group counts in a stratum only as far as it has others to be compared with.
    smallest = np.minimum(scheme.table, scheme.lengths[:, None] - scheme.table).sum(axis=0).min()
    size = thresholds.GROUP_SIZE if scheme.is_free else thresholds.STRATIFIED_GROUP_SIZE
    size *= factor
    if smallest < size:
        return np.zeros(len(features), bool)
    coarse = thresholds.is_coarse(curves.plain_scores).any(axis=1)
    coarse |= scheme.lengths.mean() < thresholds.STRATUM_SIZE
    needed = np.where(coarse, thresholds.COARSE_GROUP_SIZE, size)
    return np.asarray(smallest / n * thresholds.effective_size(features) >= needed)


def is_sparse(curves: Curves) -> Array:
    """Whether arrangements, or subjects that stand out from a tie, are few."""
    if curves.scheme.log_partitions <= np.log(100):
        return np.ones(len(curves.units), bool)
    leverage = np.square(curves.scores).sum(axis=1)
    return np.asarray(leverage.sum(axis=1) ** 2 < 8 * np.square(leverage).sum(axis=1))


def flag_design(enrolled: Array, design: Design) -> Array:
    """Strata that hold one group, and subjects that go unadjusted."""
    note = np.zeros(len(enrolled), np.int64)
    if design.strata is not None:
        note |= flag(Note.STRATUM_OF_ONE_GROUP, design.is_alone(enrolled).any(axis=1))
    if design.covariates is not None:
        lacking = np.isnan(design.covariates) & enrolled[:, :, None]
        note |= flag(Note.COVARIATES_MISSING, lacking.any(axis=(1, 2)))
    return note
