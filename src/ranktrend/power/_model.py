"""The simulated studies: correlated normal noise, groups, clusters and dropout."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from ..core import _capacity as capacity
from ..core._capacity import Cap
from ..core._measurements import Array
from ..core._options import check_count

# A batch of a hundred such studies takes 1.6 GB, and twice that while it is drawn.
VALUES = Cap(
    2_000_000, "values in one simulated study", "Plan a smaller study, or fewer variables or times."
)
TIMES = capacity.TIMES._replace(remedy="Lower n_times.")
CORRELATED = Cap(2_000, "correlated variables or times in a plan", "Plan for fewer of them.")
GROUPS = Cap(1_000, "groups in a plan", "Give `effect` one row for each group.")
CONTRASTS = Cap(100_000_000, "subjects times groups in a plan", "Plan for fewer of either.")
SIZES = Cap(1_000, "sizes in one call", "Give fewer, or give `power` to search for the size.")
SIMULATIONS = Cap(10_000_000, "simulated studies", "Lower n_simulations.")
# The most resamples that are added to reach alpha. Beyond it, the user must set n_resamples.
UNASKED_RESAMPLES = 1_000_000

Vector = Sequence[float] | Array
Matrix = Sequence[Sequence[float]] | Array | pd.DataFrame


def as_numbers(given: Any) -> Array:
    """The input as floats, or an empty array if it holds anything else."""
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError, OverflowError):
        return np.empty(0)


def read_effect(name: str, given: Any, ndim: int, layout: str) -> Array:
    """Check the effect to detect, which is an array (variable,) or (group, time)."""
    if isinstance(given, Sized) and getattr(given, "ndim", None) != 0:
        (CORRELATED if ndim == 1 else GROUPS).check(len(given))
    effect = np.atleast_1d(as_numbers(given))
    CORRELATED.check(effect.shape[-1])
    if effect.ndim != ndim or not effect.size or not np.isfinite(effect).all():
        raise ValueError(f"{name} must hold finite numbers, {layout}, got {reprlib.repr(given)}.")
    return effect


def read_correlation(given: ArrayLike, size: int) -> Array:
    matrix = as_numbers(given)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1, matrix)
    if not (
        matrix.shape == (size, size)
        and np.isfinite(matrix).all()
        and np.allclose(matrix, matrix.T)
        and np.allclose(np.diagonal(matrix), 1)
        and np.linalg.eigvalsh(matrix)[0] > -1e-10
    ):
        raise ValueError(
            f"correlation must be a number from {-1 / max(size - 1, 1):.3g} to 1, or a "
            f"{size} by {size} correlation matrix (symmetric, positive semidefinite, diagonal 1), "
            f"got {reprlib.repr(given)}."
        )
    return matrix


def read_allocation(given: ArrayLike | None, n_groups: int) -> Array:
    multiples = np.ones(n_groups) if given is None else as_numbers(given)
    if multiples.shape != (n_groups,) or not np.all((multiples > 0) & (multiples < np.inf)):
        raise ValueError(
            f"allocation must hold a positive number for each of the {n_groups} groups, got "
            f"{reprlib.repr(given)}."
        )
    return multiples


def group_sizes(size: int, allocation: Array) -> Array:
    return np.asarray(np.maximum(np.floor(size * allocation + 0.5), 1).astype(np.intp))


def draw_noise(generator: np.random.Generator, correlation: Array, size: int, *shape: int) -> Array:
    """Draw correlated normal noise, as an array (*shape, size, correlated entry).

    A larger size extends the draws of a smaller one, which keeps the power curve smooth.
    """
    variances, axes = np.linalg.eigh(correlation)
    root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    noise: Array = generator.normal(size=(size, *shape, len(root))) @ root
    return np.moveaxis(noise, 0, -2)


def koziol_power(test: str, size: int, effect: Array, correlation: Array, alpha: float) -> float:
    """The noncentral chi-square figure for L_N or M_N with Wilcoxon scores."""
    if test not in ("quadratic", "sum"):
        return np.nan
    # For standard normal noise: the shift of the mean score, and the covariance of the scores.
    shifts = (effect - effect.mean(axis=0)) / (2 * np.sqrt(np.pi))
    covariance = np.arcsin(correlation / 2) / (2 * np.pi)
    if test == "sum":
        shifts, covariance = shifts.sum(axis=1, keepdims=True), covariance.sum(keepdims=True)
    inverse = np.linalg.pinv(covariance, 1e-10, hermitian=True)
    noncentrality = size * np.sum(shifts @ inverse * shifts)
    dof = round(np.trace(inverse @ covariance)) * (len(effect) - 1)
    return float(1 - scipy.special.chndtr(scipy.special.chdtri(dof, alpha), dof, noncentrality))


@dataclass(frozen=True)
class Trial:
    """The design of a simulated trial."""

    means: Array  # (group, time)
    correlation: Array
    allocation: Array
    retention: Array  # (group, time)
    baseline: bool
    cluster_size: int
    cluster_correlation: float

    @classmethod
    def of(
        cls,
        means: Array,
        correlation: ArrayLike,
        retention: ArrayLike | None,
        allocation: ArrayLike | None = None,
        baseline: bool = False,
        cluster_size: int = 1,
        cluster_correlation: float = 0.0,
    ) -> Trial:
        n_groups, n_times = means.shape
        shares = np.ones(n_times) if retention is None else as_numbers(retention)
        if shares.shape not in (means.shape, (n_times,)) or not (
            np.all(shares >= 0) and np.all(np.diff(shares, prepend=1) <= 0)
        ):
            raise ValueError(
                f"retention must hold the share still there at each of the {n_times} times, from 1 "
                f"down to 0, or such a list for each group, got {reprlib.repr(retention)}."
            )
        if not isinstance(baseline, bool | np.bool_) or (baseline and n_times < 2):
            raise ValueError(
                "baseline: True makes the first time the baseline, and needs a later one."
            )
        cluster_size, shared = (
            check_count("cluster_size", cluster_size),
            as_numbers(cluster_correlation),
        )
        if shared.ndim or not 0 <= shared <= 1 or (shared and cluster_size == 1):
            raise ValueError(
                "cluster_correlation must lie from 0 to 1, and needs a `cluster_size`."
            )
        return cls(
            means,
            read_correlation(correlation, n_times),
            read_allocation(allocation, n_groups),
            np.broadcast_to(shares, means.shape),
            bool(baseline),
            cluster_size,
            float(shared),
        )

    @property
    def is_plain(self) -> bool:
        is_whole = (self.allocation == 1).all() and (self.retention == 1).all()
        return bool(is_whole and not self.baseline and self.cluster_size == 1)

    @property
    def costs(self) -> dict[Cap, int]:
        n_drawn = math.ceil(self.allocation.max()) * len(self.means)
        return {
            VALUES: n_drawn * self.means.shape[1],
            CONTRASTS: n_drawn * len(self.means),
        }

    @property
    def roles(self) -> dict[str, Any]:
        """The roles under which the tests read the array of `as_array`."""
        design = {"baseline": 0} if self.baseline else {}
        clusters = {"cluster": "cluster"} if self.cluster_size > 1 else {}
        return {"subject": "subject", "group": "group", **design, **clusters}

    def draw(
        self, size: int, count: int, generator: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """The values (study, subject, time), and the subjects' groups and clusters."""
        sizes, shape = group_sizes(size, self.allocation), (count, len(self.means))
        place = np.arange(sizes.max())
        # Streams of their own keep a larger study an extension of a smaller one.
        others = [
            np.random.Generator(bits)
            for bits in map(cast(Any, generator.bit_generator).jumped, (1, 2))
        ]
        x = draw_noise(generator, self.correlation, len(place), *shape)
        if self.cluster_correlation:
            shared = draw_noise(
                others[0], self.correlation, place[-1] // self.cluster_size + 1, *shape
            )
            x *= np.sqrt(1 - self.cluster_correlation)
            x += np.sqrt(self.cluster_correlation) * shared[:, :, place // self.cluster_size]
        x += self.means[:, None]
        if (self.retention < 1).any():
            chance = np.moveaxis(others[1].random((len(place), *shape, 1)), 0, 2)
            x[chance >= self.retention[:, None]] = np.nan
        group, member = np.nonzero(place < sizes[:, None])
        return x[:, group, member], group, group * len(place) + member // self.cluster_size

    def as_array(
        self, size: int, count: int, generator: np.random.Generator
    ) -> tuple[xr.DataArray]:
        x, group, cluster = self.draw(size, count, generator)
        labels = {"group": ("subject", group), "cluster": ("subject", cluster)}
        return (xr.DataArray(x, labels, ["study", "subject", "time"]),)
