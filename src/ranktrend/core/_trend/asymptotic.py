"""The joint statistics, their large-sample p-values, and when those can be trusted."""

import numpy as np
from scipy import special

from .._measurements import Array
from .._notes import Note, flag
from .._options import normal_pvalue, orient
from .._pvalues import thresholds
from .._pvalues.corrections import bonferroni
from .._whitening import whitener
from .panels import Panels

# The tests that "combined" joins.
PARTS = ("quadratic", "max", "squares")


def asymptotic_test(panels: Panels, test: str, alternative: str) -> tuple[Array, Array]:
    """A test's statistic and its large-sample p-value."""
    n_variables = panels.z.shape[1]
    if test == "quadratic":
        statistic, rank = panels.quadratic
        return statistic, special.chdtrc(rank, statistic)
    if test == "sum":
        statistic = panels.scores.sum(axis=1) / panels.sum_deviation
        return statistic, normal_pvalue(statistic, alternative)
    if test == "max":
        largest = orient(panels.z, alternative).max(axis=1)
        statistic = -largest if alternative == "less" else largest
        return statistic, -np.expm1(n_variables * np.log1p(-normal_pvalue(statistic, alternative)))
    if test == "squares":
        statistic = np.square(panels.z).sum(axis=1)
        scale = np.square(panels.correlation).sum(axis=2).sum(axis=1) / n_variables
        return statistic, special.chdtrc(n_variables / scale, statistic / scale)
    parts = np.stack([asymptotic_test(panels, part, alternative)[1] for part in PARTS], axis=1)
    parts[panels.short_of_times, PARTS.index("quadratic")] = np.nan
    return bonferroni(parts)


def notes_on(panels: Panels, test: str) -> Array | int:
    if test not in ("quadratic", "sum"):
        return 0
    third = max(panels.n_times // 3, 1)
    uneven = np.zeros(len(panels.values), bool)
    for period in (panels.values.low[:, :third], panels.values.low[:, -third:]):
        gaps = np.isnan(period)
        if panels.values.shape[2] > 1 and gaps.any():
            uneven |= np.all(gaps, axis=1).any(axis=1)
    notes = flag(Note.UNEVEN_PERIODS, uneven)
    if test == "sum":
        return notes | flag(Note.SCORES_CANCEL, np.isnan(panels.sum_deviation))
    weak = panels.short_of_times & ~panels.saturated
    return notes | flag(Note.SATURATED, panels.saturated) | flag(Note.LOW_POWER, weak)


def is_accurate(panels: Panels, test: str) -> Array:
    """Whether the large-sample p-value holds its level. Bounds such as Šidák's fall short of it."""
    n_units, n, n_variables = panels.values.shape
    has_limit = test in ("quadratic", "sum") or (n_variables == 1 and test != "combined")
    if not has_limit or n <= thresholds.EXACT_VALUES:
        return np.zeros(n_units, bool)
    if test == "sum":
        scores = panels.net.sum(axis=1, keepdims=True)
    else:
        scores = whitener(panels.thrice_covariance.astype(float))[0] @ panels.net
    return thresholds.effective_size(scores) >= thresholds.TREND_SIZE
