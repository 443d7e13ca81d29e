"""How a study was run: each subject's group, stratum, cluster and covariates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._measurements import Array
from .._ranks import renumber, totals_within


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
        """To the shape (..., subject)."""
        labels = replace(self, covariates=None).map(lambda part: np.broadcast_to(part, shape))
        if self.covariates is None:
            return labels
        covariates = np.broadcast_to(self.covariates, (*shape, self.covariates.shape[-1]))
        return replace(labels, covariates=covariates)

    def numbered(self) -> Design:
        """With codes below the number of subjects. A cluster in two groups is two clusters."""
        strata = None if self.strata is None else renumber(self.strata)
        cluster = self.cluster
        if cluster is not None:
            cluster = renumber(self.cells * (int(cluster.max(initial=0)) + 1) + cluster)
        return replace(self, strata=strata, cluster=cluster)

    @property
    def cells(self) -> Array:
        """A code for each group of each stratum."""
        if self.strata is None:
            return self.group.astype(np.intp)
        n_groups = int(self.group.max(initial=0)) + 1
        return renumber(self.strata.astype(np.intp) * n_groups + self.group)

    def is_alone(self, enrolled: Array) -> Array:
        """Which of the enrolled subjects have no other group in their stratum."""
        in_stratum = totals_within(enrolled, self.strata)
        return np.asarray(enrolled & (totals_within(enrolled, self.cells) == in_stratum))

    def with_covariate(self, covariate: Array) -> Design:
        known = () if self.covariates is None else (self.covariates,)
        return replace(self, covariates=np.concatenate([covariate[..., None], *known], axis=-1))
