"""Members that differ in level in every family, as a strict and a lenient rater do.

The concordance is turned into a correlation as if the members were exchangeable, and is then far
too low. The one-way intraclass correlation of the normal scores (Shrout and Fleiss 1979) is not.
"""

import numpy as np
import scipy

from .._groups.prediction import normal_scores
from .._measurements import Array
from .._notes import Note, flag
from .._ranks import count_distinct, renumber, totals_within
from .._results import Columns
from .families import Members

_CLEARLY = 1e-4


def allow_for_levels(columns: Columns, members: Members, level: float) -> None:
    """In columns (unit, test). Strata or covariates may have taken the levels out already."""
    design = members.design
    if members.label is None or design.strata is not None or design.covariates is not None:
        return
    family, label = renumber(design.group), renumber(members.label)
    size = totals_within(members.values.present, family)
    counted = members.values.present & (size > 1)
    scores = normal_scores(members.values.where(counted))

    def squares(numbers: Array, labels: Array) -> Array:
        """Between the labels."""
        means = totals_within(numbers, labels) / np.maximum(totals_within(counted, labels), 1)
        return np.asarray((counted * means**2).sum(axis=1))

    n, n_families = counted.sum(axis=1), count_distinct(family, counted)
    scores = counted * (scores - scores.sum(axis=1, keepdims=True) / n[:, None])
    deviations = counted * (scores - totals_within(scores, family) / np.maximum(size, 1))
    within = np.square(deviations).sum(axis=1) / (n - n_families)
    n_labels = count_distinct(label, counted)
    differ = scipy.special.chdtrc(n_labels - 1, squares(deviations, label) / within) < _CLEARLY
    columns["note"] |= flag(Note.MEMBERS_DIFFER_IN_LEVEL, differ)[:, None]

    ratio = squares(scores, family) / (n_families - 1) / within
    typical_size = (n - (counted * size).sum(axis=1) / n) / (n_families - 1)
    # A correlation of grades rests on the shares of all members together, and needs no mending.
    is_smooth = differ & ((columns["note"][:, 0] & Note.CONCORDANCE_TOO_LOW) == 0)
    tails = {"correlation_low": (1 + level) / 2, "correlation_high": (1 - level) / 2}
    freedom = n_families - 1, n - n_families
    ratios = {name: ratio / scipy.special.fdtri(*freedom, p) for name, p in tails.items()}
    for name, own in (ratios | {"correlation": ratio}).items():
        columns[name][is_smooth] = ((own - 1) / (own + typical_size - 1))[is_smooth, None]
