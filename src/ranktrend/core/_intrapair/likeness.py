"""The test of likeness within families."""

from collections.abc import Iterator

import numpy as np
import scipy

from .._batches import CHUNK, run
from .._groups.design import Design
from .._measurements import Array, Measurements
from .._notes import Method, Note, flag
from .._options import Options
from .._pvalues import thresholds
from .._pvalues.choice import Evidence, Rearranged, find_pvalues
from .._results import Columns, IntrapairResult, store
from .correlation import agreeing_limits, estimate_likeness
from .exact.distance import distance_distribution
from .families import Families, Members, rank_families
from .mantel import TESTS, PairSum
from .raters import allow_for_levels
from .regroupings import Regrouped, Regroupings


def likeness(members: Members, options: Options) -> IntrapairResult:
    def fill(columns: Columns, chunk: Members) -> None:
        for units, families in testable_families(columns, chunk.values, chunk.design):
            estimate = estimate_likeness(families, options.confidence_level)
            for place, test in enumerate(options.tests):
                found = _test(TESTS[test](families.ranks), families, options)
                found["note"] |= estimate["note"] | columns["note"][units, place]
                found |= agreeing_limits(estimate, found["for_likeness"], options.confidence_level)
                store(columns, (units, place), estimate | found)
        allow_for_levels(columns, chunk, options.confidence_level)

    return run(IntrapairResult, members, options.axis_of_tests, fill, members.cost)


def null_sample(values: Measurements, design: Design, test: str, seed: int) -> Array:
    """One testable unit's statistic under all regroupings, or enough of them for a histogram."""
    ((_, _, families),) = rank_families(values[None], design.map(lambda part: part[None]))
    statistic, n, scheme = TESTS[test](families.ranks), families.ranks.size, families.scheme
    count = int(np.clip(10**8 // n, 200, 20_000))
    ordered = families.sorted_within_strata(statistic.scores)[0]
    arrangements = scheme.enumerate() if scheme.is_small else scheme.draw(count, seed)
    chunks = arrangements.chunks(max(CHUNK // n, 1))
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


def _test(statistic: PairSum, families: Families, options: Options) -> Columns:
    """The p-value of one statistic. Its lower and upper tails go to `find_pvalues` as two tests."""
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
        distance_distribution(statistic, observed, moments, scheme, options),
        sparse=_is_sparse(statistic, scheme),
        level=thresholds.LEVEL / (2 if options.alternative == "two-sided" else 1),
    )
    tails = find_pvalues(evidence, scheme, options).columns
    found = {
        name: np.where(constant, 1.0, _choose_tail(tails[name], options.alternative))
        for name in ("pvalue", "pvalue_asymptotic")
    }
    as_asked = Method[options.method.replace("auto", "exact").upper()]
    hopeless = _choose_tail(tails["note"], options.alternative) > 0
    return found | {
        "statistic": observed,
        "for_likeness": tails["pvalue"][:, 0],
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
    """Whether there are few regroupings, or few members outside one large tie."""
    centred = statistic.scores - statistic.scores.mean(axis=1, keepdims=True)
    few = thresholds.effective_size(centred[:, None]) < 12
    few[few] = thresholds.is_coarse(statistic.scores[few])
    return few | (scheme.count <= 200)


def _is_accurate(statistic: PairSum, scheme: Regroupings) -> Array:
    """Where there are enough families for the normal p-value to hold its level."""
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
