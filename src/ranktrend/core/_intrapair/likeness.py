"""The test of likeness within families."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .. import _limits as limits
from .._batches import CHUNK, run_batch
from .._growth.design import Design, read_design
from .._measurements import Array, Measurements, read_measurements
from .._notes import Method, Note, flag
from .._options import (
    Alternative,
    MethodName,
    Plan,
    Seed,
    axis_of_tests,
    check_choice,
    check_probability,
    read_tests,
)
from .._pvalues import thresholds
from .._pvalues.choice import Evidence, Rearranged, find_pvalues
from .._results import Columns, IntrapairResult, finish, store
from .concordance import concordance
from .exact import distance_distribution
from .families import Families, rank_families
from .mantel import TESTS, IntrapairTest, PairSum
from .regroupings import Regrouped, Regroupings


@dataclass(frozen=True)
class LikenessOptions:
    test: str | Sequence[str]
    alternative: str
    confidence_level: float
    plan: Plan

    def __post_init__(self) -> None:
        read_tests(self.test, IntrapairTest)
        check_choice("alternative", self.alternative, Alternative)
        check_probability("confidence_level", self.confidence_level)

    @property
    def tests(self) -> list[str]:
        return read_tests(self.test, IntrapairTest)


def intrapair(
    x: ArrayLike,
    group: ArrayLike,
    test: IntrapairTest | Sequence[IntrapairTest] = "distance",
    method: MethodName = "auto",
    *,
    alternative: Alternative = "greater",
    confidence_level: float = 0.95,
    n_resamples: int = 9999,
    rng: Seed = 0,
    upper: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    adaptive: bool = False,
) -> IntrapairResult:
    """Test whether the members of pairs or families are alike.

    The other options are those of `ranktrend.intrapair`.

    Parameters
    ----------
    x : array_like, shape (..., subject)
        One value per member, NaN where missing.
    group : array_like, shape (subject,) or (..., subject)
        Each member's family.
    upper : array_like, optional
        For censored data: each value lies in the closed interval from `x` to `upper`.
    strata : array_like, optional
        Labels, shaped like `group`.
    covariates : array_like, shape (subject,), (subject, covariate) or (..., subject, covariate)
        Numbers, NaN where missing.

    Returns
    -------
    IntrapairResult
        Its arrays have the batch axes of `x` and, for a list of tests, one more.

    Examples
    --------
    >>> from ranktrend import core
    >>> result = core.intrapair([1, 2, 4, 3, 5, 6], [0, 0, 1, 1, 2, 2])
    >>> print(result.statistic, (15 * result.pvalue).round(2))
    3.0 1.0
    """
    plan = Plan.read(method, n_resamples, rng, adaptive)
    options = LikenessOptions(test, alternative, confidence_level, plan)
    values = read_measurements(x, upper, ("subject",))
    limits.SUBJECTS.check(values.shape[-1])
    return likeness(values, read_design(values.shape, group, strata, None, covariates), options)


def likeness(values: Measurements, design: Design, options: LikenessOptions) -> IntrapairResult:
    def fill(columns: Columns, chunk: Measurements, *parts: Any) -> None:
        _fill(columns, chunk, Design(*parts), options)

    parts, rows = vars(design.broadcast(values.shape)).values(), (len(options.tests),)
    columns = run_batch(
        IntrapairResult, values, 1, rows, fill, *parts, cost=cost_of(values, design)
    )
    return finish(IntrapairResult, columns, values.shape[:-1] + axis_of_tests(options.test))


def cost_of(values: Measurements, design: Design) -> int:
    """The array elements that one unit takes, unless it has too many covariates."""
    limits.check_covariates(design.n_covariates, values.shape[-1:])
    return values.shape[-1] * (1 + design.n_covariates)


def null_sample(values: Measurements, design: Design, test: str, seed: int) -> Array:
    """One testable unit's statistic under all regroupings, or enough of them for a histogram."""
    ((_, _, families),) = rank_families(values[None], design.map(lambda part: part[None]))
    statistic, n, scheme = TESTS[test](families.ranks), families.ranks.size, families.scheme
    count = int(np.clip(10**8 // n, 200, 20_000))
    ordered = families.sorted_within_strata(statistic.scores)[0]
    chunks = (scheme.enumerate() if scheme.is_small else scheme.draw(count, seed)).chunks(
        max(CHUNK // n, 1)
    )
    return np.concatenate([scheme.total(statistic, ordered, chunk) for chunk in chunks])


def testable_families(
    columns: Columns, values: Measurements, design: Design
) -> Iterator[tuple[Array, Families]]:
    """The units that can be tested. It fills in the counts and notes of all, (unit, any)."""
    for units, note, families in rank_families(values, design):
        sizes = families.sizes
        store(columns, units, {"n_groups": len(sizes), "n_subjects": sizes.sum()})
        varies = np.any(families.below, axis=1)
        note |= Note.TOO_FEW_FAMILIES if len(sizes) < 2 else flag(Note.NO_VARIATION, ~varies)
        columns["note"][units] = note[:, None]
        if len(sizes) > 1 and varies.any():
            yield units[varies], families.take(varies)


def _fill(columns: Columns, chunk: Measurements, design: Design, options: LikenessOptions) -> None:
    for units, families in testable_families(columns, chunk, design):
        estimate = concordance(families, options.confidence_level)
        for place, test in enumerate(options.tests):
            found = _test(TESTS[test](families.ranks), families, options)
            found["note"] |= estimate["note"] | columns["note"][units, place]
            store(columns, (units, place), estimate | found)


def _test(statistic: PairSum, families: Families, options: LikenessOptions) -> Columns:
    """The statistic's two tails are found as two tests."""
    scheme, observed = families.scheme, statistic.total(statistic.scores, families.sizes)
    statistic = PairSum(families.sorted_within_strata(statistic.scores), statistic.squared)
    mean, deviation = moments = scheme.moments(statistic)
    constant = deviation == 0
    z = np.outer(np.where(constant, np.nan, (observed - mean) / deviation), [-1, 1])

    def rearrange(units: Array) -> Iterator[Rearranged]:
        chosen = PairSum(statistic.scores[units], statistic.squared)
        problem = Regrouped(chosen, scheme, mean[units], deviation[units])
        yield Rearranged(units, problem, z[units])

    evidence = Evidence(
        scipy.special.ndtr(-z),
        lambda: _is_accurate(statistic, scheme)[:, None],
        rearrange,
        distance_distribution(statistic, observed, moments, scheme.sizes, options.plan),
        sparse=_is_sparse(statistic, scheme),
        level=thresholds.LEVEL / (2 if options.alternative == "two-sided" else 1),
    )
    tails = find_pvalues(evidence, scheme, options.plan).columns
    found = {
        name: np.where(constant, 1.0, _choose_tail(tails[name], options.alternative))
        for name in ("pvalue", "pvalue_asymptotic")
    }
    as_asked = Method[options.plan.method.replace("auto", "exact").upper()]
    hopeless = _choose_tail(tails["note"], options.alternative) > 0
    return found | {
        "statistic": observed,
        "pvalue_method": np.where(constant, as_asked, tails["pvalue_method"][:, 0]),
        "note": flag(Note.CONSTANT_STATISTIC, constant)
        | flag(Note.CANNOT_REACH_SIGNIFICANCE, hopeless),
    }


def _choose_tail(tails: Array, alternative: str) -> Array:
    """Likeness, the alternative "greater", makes the statistic small."""
    if alternative == "two-sided":
        return np.asarray(2 * tails.min(axis=1))
    return tails[:, 0 if alternative == "greater" else 1]


def _is_sparse(statistic: PairSum, scheme: Regroupings) -> Array:
    """Whether regroupings, or members that stand out from a tie, are few."""
    centred = statistic.scores - statistic.scores.mean(axis=1, keepdims=True)
    few = thresholds.effective_size(centred[:, None]) < 12
    few[few] = thresholds.is_coarse(statistic.scores[few])
    return few | (scheme.count <= 200)


def _is_accurate(statistic: PairSum, scheme: Regroupings) -> Array:
    sizes = scheme.sizes
    # A few very large families dominate the sum, and count as those few.
    pairs = sizes * (sizes - 1.0)
    n_families = pairs.sum() ** 2 / np.square(pairs).sum()
    if n_families <= (
        thresholds.PAIRS if sizes[-1] == 2 and scheme.is_free else thresholds.FAMILIES
    ):
        return np.zeros(len(statistic.scores), bool)
    centred = statistic.scores - statistic.scores.mean(axis=1, keepdims=True)
    share = thresholds.effective_size(centred[:, None]) / sizes.sum()
    coarse_but_many = n_families * share**2 > thresholds.COARSE_FAMILIES
    return np.asarray(coarse_but_many | ~thresholds.is_coarse(statistic.scores))
