"""The joint tests of a panel: each one's statistic, large-sample p-value and cautions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._measurements import Array
from .._notes import Note, flag
from .._options import normal_pvalue, orient
from .._pvalues import thresholds
from .._pvalues.corrections import bonferroni
from .._whitening import whitener
from .panels import Panels

# Scores (unit, variable, order) of some of the units -> their statistics (unit, order).
Evaluate = Callable[[Array, slice], Array]


class JointTest(NamedTuple):
    """Each function takes the panels, and the first two the alternative as well."""

    # The statistic and its large-sample p-value.
    asymptotic: Callable[[Panels, str], tuple[Array, Array]]
    # Builds the statistic of rearranged scores, large if extreme. None for the combined test.
    evaluator: Callable[[Panels, str], Evaluate] | None
    # Orthogonal scores (unit, dimension, time), whose effective size says whether the large-sample
    # p-value is accurate. None where that p-value is only a conservative bound.
    linear_scores: Callable[[Panels], Array | None] = lambda _: None
    notes: Callable[[Panels], Array | int] = lambda _: 0
    dof: Callable[[Panels], Array | int] = lambda _: 0
    directed: bool = False

    def is_accurate(self, panels: Panels) -> Array:
        n_units, _, n_variables = panels.values.shape
        scores = self.linear_scores(panels) if panels.orders.is_long else None
        if scores is None:
            return np.zeros(n_units, bool)
        accurate = thresholds.effective_size(scores) >= thresholds.TREND_SIZE
        if not panels.orders.is_free:
            accurate &= panels.deviation.min(axis=1) ** 2 >= thresholds.STRATIFIED_VARIANCE
        if n_variables == 1:
            accurate &= panels.values.present.sum(axis=(1, 2)) > thresholds.EXACT_VALUES
        return accurate


def _quadratic(panels: Panels, _: str) -> tuple[Array, Array]:
    """K'Σ⁻K on chi-square (Dietz and Killeen 1978, eq. 2.2 and section 4)."""
    statistic, rank = panels.quadratic
    return statistic, scipy.special.chdtrc(rank, statistic)


def _max(panels: Panels, alternative: str) -> tuple[Array, Array]:
    """The most extreme z, with Šidák's bound."""
    largest = orient(panels.z, alternative).max(axis=1)
    statistic = -largest if alternative == "less" else largest
    n_variables = panels.z.shape[1]
    return statistic, -np.expm1(n_variables * np.log1p(-normal_pvalue(statistic, alternative)))


def _squares(panels: Panels, _: str) -> tuple[Array, Array]:
    """The sum of the squared z, on the scaled chi-square that has the same two moments."""
    statistic, n_variables = np.square(panels.z).sum(axis=1), panels.z.shape[1]
    scale = np.square(panels.correlation).sum(axis=2).sum(axis=1) / n_variables
    return statistic, scipy.special.chdtrc(n_variables / scale, statistic / scale)


def _sum(panels: Panels, alternative: str) -> tuple[Array, Array]:
    """The z of the sum of the scores."""
    statistic = panels.scores.sum(axis=1) / panels.sum_deviation
    return statistic, normal_pvalue(statistic, alternative)


def _combined(panels: Panels, alternative: str) -> tuple[Array, Array]:
    pvalues = np.stack(
        [TESTS[part].asymptotic(panels.for_test(part), alternative)[1] for part in PARTS], axis=1
    )
    return bonferroni(np.where(parts_in_use(panels), pvalues, np.nan))


def parts_in_use(panels: Panels) -> Array:
    """(unit, part). With few times the quadratic form would only dilute the others."""
    if panels.z.shape[1] == 1:
        # With one variable they are all the same test.
        return np.tile(np.equal(PARTS, "max"), (len(panels.z), 1))
    return np.asarray(~(panels.short_of_times[:, None] & np.equal(PARTS, "quadratic")))


def _evaluate_quadratic(panels: Panels, _: str) -> Evaluate:
    def evaluate(scores: Array, units: slice) -> Array:
        whitened = panels.whitener[units] @ scores
        return np.asarray(np.einsum("uvb,uvb->ub", whitened, whitened))

    return evaluate


def _evaluate_max(panels: Panels, alternative: str) -> Evaluate:
    scale = 1 / panels.deviation[:, :, None]
    return lambda scores, units: orient(scores * scale[units], alternative).max(axis=1)


def _evaluate_squares(panels: Panels, _: str) -> Evaluate:
    scale = panels.deviation[:, None, :] ** -2.0
    return lambda scores, units: (scale[units] @ np.square(scores))[:, 0]


def _evaluate_sum(panels: Panels, alternative: str) -> Evaluate:
    deviation = panels.sum_deviation[:, None]
    return lambda scores, units: orient(scores.sum(axis=1) / deviation[units], alternative)


def _whitened_ranks(panels: Panels) -> Array:
    return np.asarray(whitener(panels.thrice_covariance.astype(float))[0] @ panels.net)


def _lone_ranks(panels: Panels) -> Array | None:
    return panels.net if panels.net.shape[1] == 1 else None


def _notes_on_quadratic(panels: Panels) -> Array:
    weak = flag(Note.LOW_POWER, panels.short_of_times & ~panels.saturated)
    return flag(Note.SATURATED, panels.saturated) | weak


def _notes_on_sum(panels: Panels) -> Array:
    return flag(Note.SCORES_CANCEL, np.isnan(panels.sum_deviation))


PARTS = ("quadratic", "max", "squares")
TESTS = {
    "quadratic": JointTest(
        _quadratic,
        _evaluate_quadratic,
        _whitened_ranks,
        _notes_on_quadratic,
        dof=lambda panels: panels.quadratic[1],
    ),
    "sum": JointTest(
        _sum,
        _evaluate_sum,
        lambda panels: panels.net.sum(axis=1, keepdims=True),
        _notes_on_sum,
        directed=True,
    ),
    "max": JointTest(_max, _evaluate_max, _lone_ranks, directed=True),
    "squares": JointTest(_squares, _evaluate_squares, _lone_ranks),
    "combined": JointTest(_combined, None, _lone_ranks),
}
