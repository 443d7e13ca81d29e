"""The shares of the variance that are genetic, shared and individual: the ACE twin model.

Each cohort's correlation is taken as relatedness * additive + shared (Neale and Cardon 1992). The
estimates of the correlations are about normal as logits of the concordance, with the jackknife's
errors. So the fit minimises a chi-square on that scale, with no share below 0, and each confidence
interval holds the values whose profile chi-square is not rejected.
"""

from collections.abc import Callable

import numpy as np
import scipy

from .._batches import run
from .._measurements import Array
from .._notes import Note, flag
from .._options import Options
from .._results import Columns, HeritabilityResult, store
from .families import Members
from .likeness import estimate_cohort

# Members who differ so much in level, as twins of opposite sex do in height, ruin the fit.
_MOST_LEVEL_GAP = 0.1
_SHARES = ("additive", "shared", "unique")
# Each round of a search on this grid narrows it fourfold, and each bisection by half.
_GRID, _ROUNDS, _BISECTIONS = np.linspace(0, 1, 9), 12, 22


def fit_heritability(members: Members, options: Options) -> HeritabilityResult:
    """`options.relatedness` holds the share of genes in common for each cohort's code."""

    def fill(columns: Columns, chunk: Members) -> None:
        codes, level = np.unique(np.asarray(chunk.cohort)), options.confidence_level
        each = [estimate_cohort(chunk, code, level) for code in codes]
        columns["note"][:] = Note.TOO_FEW_GROUPS
        if each:
            cohorts = {name: np.array([own[name] for own in each]) for name in each[0]}
            store(columns, np.s_[:, 0], _fit(cohorts, options.relatedness[codes], level))

    cost = max(members.cost, len(options.relatedness) * len(_GRID) ** 2)
    return run(HeritabilityResult, members, (), fill, cost)


def _fit(cohorts: Columns, relatedness: Array, level: float) -> Columns:
    """Fit the cohorts' estimates, which are arrays (cohort, unit)."""
    usable = np.isfinite(cohorts["logit"] + cohorts["logit_error"])
    logit = np.where(usable, cohorts["logit"], 0)
    precision = np.where(usable, cohorts["logit_error"] ** -2.0, 0)
    kinds = np.where(usable, relatedness[:, None], np.nan)
    can_fit = np.fmax.reduce(kinds) > np.fmin.reduce(kinds)

    def chi_square(additive: Array, shared: Array) -> Array:
        """For shares of the shape (..., unit)."""
        total = np.zeros(())
        for genes, observed, weight in zip(relatedness, logit, precision, strict=True):
            inside = np.arccos(np.minimum(1 + genes * additive + shared, 2 - 1e-12) / 2) / np.pi
            total = total + weight * (observed + scipy.special.logit(inside)) ** 2
        return total

    def profile(shares: Array) -> Array:
        """The least chi-square with each of the three shares (share, ..., unit) held in turn."""

        def of_the_rest(part: Array) -> Array:
            own, free, rest = shares[:, None], part * (1 - shares[:, None]), 1 - shares[:, None]
            additive = np.stack([own[0] + 0 * free[0], free[1], free[2]])
            shared = np.stack([free[0], own[1] + 0 * free[1], rest[2] - free[2]])
            return chi_square(additive, shared)

        return _minimise(of_the_rest, shares.shape)[1]

    estimates, least = _minimise(profile, (3, logit.shape[1]))
    estimates = estimates.round(6)
    estimates[2] = 1 - estimates[0] - estimates[1]
    # A variance from few families is uncertain, so the cohort with the fewest sets a t quantile.
    dof = np.where(usable, cohorts["n_groups"], np.inf).min(axis=0) - 1
    most = least[0] + scipy.special.stdtrit(dof, (1 + level) / 2) ** 2
    ends = np.array([0.0, 1.0])[:, None]
    inside, outside = np.broadcast_arrays(estimates[:, None], ends)
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        inside, outside = np.where(profile(middle) <= most, [middle, outside], [inside, middle])

    excess = np.maximum(profile(0 * estimates)[0] - least[0], 0)
    found = {"pvalue": 2 * scipy.special.stdtr(dof, -np.sqrt(excess))}
    for name, estimate, (low, high) in zip(_SHARES, estimates, outside, strict=True):
        found |= {name: np.clip(estimate, 0, 1), f"{name}_low": low, f"{name}_high": high}
    # A cohort that a unit lacks altogether is no cause for a note.
    note = np.bitwise_or.reduce(cohorts["note"] * (cohorts["n_groups"] > 0))
    is_valid = can_fit & (cohorts["level_gap"].max(axis=0) < _MOST_LEVEL_GAP)
    return {name: np.where(is_valid, column, np.nan) for name, column in found.items()} | {
        "n_groups": cohorts["n_groups"].sum(axis=0),
        "note": note | flag(Note.TOO_FEW_GROUPS, ~can_fit),
    }


def _minimise(function: Callable[[Array], Array], shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Where from 0 to 1 many functions are least, and their values there.

    The points of the grid are passed to `function` along a new second axis.
    """
    low, high = np.zeros(shape)[:, None], np.ones(shape)[:, None]
    for _ in range(_ROUNDS):
        points = low + (high - low) * _GRID.reshape(-1, *[1] * (len(shape) - 1))
        values = function(points)
        best = np.take_along_axis(points, values.argmin(axis=1, keepdims=True), axis=1)
        step = (high - low) * _GRID[1]
        low, high = np.maximum(best - step, 0), np.minimum(best + step, 1)
    return best[:, 0], values.min(axis=1)
