"""The design of a study: each subject's group, stratum, cluster and covariates.

This module also batches the comparisons of two groups at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._batches import TILE, buckets, portion, slices
from .._measurements import Array
from .._notes import Note
from .._ranks import count_distinct, renumber, totals_within
from .._results import Columns


@dataclass(frozen=True)
class Design:
    """Codes (..., subject), and covariates (..., subject, covariate) with NaN for missing."""

    group: Array
    strata: Array | None = None
    cluster: Array | None = None
    covariates: Array | None = None

    def map(self, function: Callable[[Array], Array]) -> Design:
        given = {name: part for name, part in vars(self).items() if part is not None}
        return Design(**{name: function(part) for name, part in given.items()})

    def broadcast(self, shape: tuple[int, ...]) -> Design:
        """Broadcast the codes and covariates to subjects of the shape (..., subject)."""
        labels = replace(self, covariates=None).map(lambda part: np.broadcast_to(part, shape))
        if self.covariates is None:
            return labels
        covariates = np.broadcast_to(self.covariates, (*shape, self.covariates.shape[-1]))
        return replace(labels, covariates=covariates)

    @property
    def is_plain(self) -> bool:
        return self.strata is None and self.cluster is None and self.covariates is None

    @property
    def n_covariates(self) -> int:
        return 0 if self.covariates is None else self.covariates.shape[-1]

    @property
    def copies(self) -> int:
        """About how many times the memory of a plain study this one takes."""
        n_groups = 0 if self.strata is None else int(self.group.max(initial=0)) + 1
        return 1 + self.n_covariates + min(n_groups, self.group.shape[-1]) // 4

    def numbered(self) -> Design:
        """Renumber strata and clusters compactly. A cluster in two groups becomes two."""
        strata = None if self.strata is None else renumber(self.strata)
        cluster = None if self.cluster is None else _joint_codes(self.group, self.cluster)
        return replace(self, strata=strata, cluster=cluster)

    @property
    def cells(self) -> Array:
        """A code for each group of each stratum."""
        return (
            renumber(self.group) if self.strata is None else _joint_codes(self.strata, self.group)
        )

    def is_alone(self, enrolled: Array) -> Array:
        """Which of the enrolled subjects have no other group in their stratum."""
        in_stratum = totals_within(enrolled, self.strata)
        return np.asarray(enrolled & (totals_within(enrolled, self.cells) == in_stratum))

    def check_clusters(self, enrolled: Array) -> None:
        """Refuse a cluster that spans several strata. The design must be `numbered`."""
        if self.cluster is not None and self.strata is not None:
            parts = _joint_codes(self.strata, self.cluster)
            if (count_distinct(parts, enrolled) > count_distinct(self.cluster, enrolled)).any():
                raise ValueError(
                    "cluster: one label occurs in several strata of one group, and a cluster must "
                    "lie in one stratum. If clusters are numbered afresh in each stratum, make the "
                    "labels unique. If one cluster spans strata, as a litter spans the sexes, give "
                    "that column as `covariates` instead of `strata`."
                )

    def with_covariate(self, covariate: Array) -> Design:
        known = () if self.covariates is None else (self.covariates,)
        return replace(self, covariates=np.concatenate([covariate[..., None], *known], axis=-1))


def pairs_as_units(
    columns: Columns, pairs: Array, cost: Array | int
) -> Iterator[tuple[Array, Columns]]:
    """Yield batches of pairs, each with columns (unit * pair, ...) for the caller to fill.

    Each pair of each unit thus becomes a unit of its own, and the results are copied back to
    `columns`, (unit, pair, ...). A pair takes `cost` array elements, and only pairs of equal cost
    share a batch. A group that is paired with itself gets a note and nothing else.
    """
    is_pair = pairs[:, 0] != pairs[:, 1]
    columns["note"][:, ~is_pair] = Note.TOO_FEW_GROUPS
    places, done = np.flatnonzero(is_pair), 0
    for elements, alike in buckets(np.broadcast_to(cost, len(pairs))[places]):
        for some in slices(len(alike), elements, 4 * TILE):
            chosen = places[alike[some]]
            flat = {
                name: column[:, chosen].reshape(-1, *column.shape[2:])
                for name, column in columns.items()
            }
            with portion(done, len(chosen), len(places)):
                yield pairs[chosen], flat
            done += len(chosen)
            for name, column in columns.items():
                column[:, chosen] = flat[name].reshape(len(column), -1, *column.shape[2:])


def group_sizes(present: Array, design: Design) -> Columns:
    """Count the subjects of the groups 0 and 1 that are `present`, (unit, ..., subject)."""
    in_b = design.group.reshape(len(present), *(1,) * (present.ndim - 2), -1) == 1
    return {"n_a": (present & ~in_b).sum(axis=-1), "n_b": (present & in_b).sum(axis=-1)}


def _joint_codes(first: Array, second: Array) -> Array:
    """A code for each combination of two codes."""
    return renumber(first.astype(np.intp) * (int(second.max(initial=0)) + 1) + second)
