"""The test of likeness within families."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _limits as limits
from .._batches import CHUNK, buckets, read_groups, run_batch
from .._measurements import Array, Measurements, read_measurements
from .._notes import Method, Note, flag
from .._options import (
    Alternative,
    MethodName,
    Plan,
    Seed,
    check_choice,
    check_probability,
    read_tests,
)
from .._pvalues import thresholds
from .._pvalues.arrangements import Arrangements, count_partitions, draw, partitions
from .._pvalues.resampling import tail_pvalues
from .._results import Columns, IntrapairResult, finish, store
from .concordance import concordance
from .exact import exact_tails, is_cheap
from .families import Families, rank_families
from .mantel import IntrapairTest, PairSum, Regrouped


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

    Returns
    -------
    result
        Frozen arrays named like the columns of `ranktrend.intrapair`, with the batch axes of `x`
        and, for a list of tests, one more.

    Examples
    --------
    >>> from ranktrend import core
    >>> result = core.intrapair([1, 2, 4, 3, 5, 6], [0, 0, 1, 1, 2, 2])
    >>> print(result.statistic, (15 * result.pvalue).round(2))
    3.0 1.0
    """
    tests, test_axis = read_tests(test, IntrapairTest)
    check_choice("alternative", alternative, Alternative)
    check_probability("confidence_level", confidence_level)
    plan = Plan.read(method, n_resamples, rng)
    values = read_measurements(x, upper, ("subject",))
    limits.SUBJECTS.check(values.shape[-1])
    codes, _ = read_groups(group, values.shape)
    fill = partial(_fill, tests=tests, alternative=alternative, level=confidence_level, plan=plan)
    columns = run_batch(IntrapairResult, values, 1, len(tests), fill, codes)
    return finish(IntrapairResult, columns, values.shape[:-1] + test_axis)


def null_sample(values: Measurements, group: Array, test: str, seed: int) -> Array:
    """One testable unit's statistic under all regroupings, or enough of them for a histogram."""
    ((_, _, families),) = rank_families(values[None], group[None])
    statistic, n = PairSum.of(test, families), families.ranks.size
    plan = Plan("auto", int(np.clip(10**8 // n, 200, 20_000)), seed)
    chunks = _regroupings(families.sizes, plan).chunks(max(CHUNK // n, 1))
    return np.concatenate([statistic.total(statistic.scores[0][c], families.sizes) for c in chunks])


def _fill(
    columns: Columns,
    chunk: Measurements,
    group: Array,
    tests: list[str],
    alternative: str,
    level: float,
    plan: Plan,
) -> None:
    for units, lone, families in rank_families(chunk, group):
        sizes = families.sizes
        store(columns, units, {"n_groups": len(sizes), "n_subjects": sizes.sum()})
        columns["note"][units] = flag(Note.SINGLE_MEMBERS_LEFT_OUT, lone)[:, None]
        if len(sizes) < 2:
            columns["note"][units] |= Note.TOO_FEW_FAMILIES
            continue
        varies = families.below.any(axis=1)
        columns["note"][units[~varies]] |= Note.NO_VARIATION
        units = units[varies]
        families = Families(sizes, families.below[varies], families.above[varies])
        estimate = concordance(families, level)
        for place, test in enumerate(tests):
            found = _test(families, test, alternative, plan)
            found["note"] |= estimate["note"] | columns["note"][units, place]
            store(columns, (units, place), estimate | found)


def _test(families: Families, test: str, alternative: str, plan: Plan) -> Columns:
    sizes = families.sizes
    statistic = PairSum.of(test, families)
    observed = statistic.total(statistic.scores, sizes)
    mean, deviation = statistic.moments(sizes)
    z = (observed - mean) / deviation
    constant = deviation == 0
    tails = np.where(constant, 1.0, special.ndtr(np.stack([z, -z])))
    asymptotic = _choose_tail(tails, alternative)

    trusted = plan.asymptotic(_is_accurate(statistic, sizes))
    methods = np.where(trusted, Method.ASYMPTOTIC, Method.EXACT)
    pending = np.flatnonzero(~trusted & ~constant)
    if not statistic.squared and plan.enumerates(is_cheap(sizes)):
        # Midranks are multiples of a half.
        gaps = (2 * np.diff(np.sort(statistic.scores[pending], axis=1), axis=1)).astype(np.int64)
        for pattern, rows in buckets(gaps):
            units = pending[rows]
            d = (2 * observed[units]).astype(np.int64)
            moments = 2 * mean[units[0]], 2 * deviation[units[0]]
            tails[:, units] = exact_tails(sizes, pattern, d, *moments)
    elif len(pending):
        arrangements = _regroupings(sizes, plan)
        chosen = PairSum(statistic.scores[pending], statistic.squared)
        problem = Regrouped(chosen, sizes, mean[pending], deviation[pending])
        tails[:, pending] = tail_pvalues(problem, arrangements, np.outer(z[pending], [-1, 1])).T
        methods[pending] = arrangements.method
    if plan.method == "permutation":
        methods[:] = Method.PERMUTATION
    return {
        "statistic": observed,
        "pvalue": _choose_tail(tails, alternative),
        "pvalue_asymptotic": asymptotic,
        "pvalue_method": methods,
        "note": flag(Note.CONSTANT_STATISTIC, constant),
    }


def _regroupings(sizes: Array, plan: Plan) -> Arrangements:
    if plan.enumerates(count_partitions(sizes.tolist()) <= thresholds.EXACT_ARRANGEMENTS):
        return partitions(sizes.tolist())
    return draw(np.arange(sizes.sum()), plan)


def _choose_tail(tails: Array, alternative: str) -> Array:
    """Likeness, the alternative "greater", makes the statistic small."""
    if alternative == "two-sided":
        return np.asarray(2 * tails.min(axis=0))
    return np.array(tails[0 if alternative == "greater" else 1])


def _is_accurate(statistic: PairSum, sizes: Array) -> Array:
    # A few very large families dominate the sum, and count as those few.
    pairs = sizes * (sizes - 1.0)
    n_families = pairs.sum() ** 2 / np.square(pairs).sum()
    if n_families <= (thresholds.PAIRS if sizes[-1] == 2 else thresholds.FAMILIES):
        return np.zeros(len(statistic.scores), bool)
    centred = statistic.scores - statistic.scores.mean(axis=1, keepdims=True)
    share = thresholds.effective_size(centred[:, None]) / sizes.sum()
    coarse_but_many = n_families * share**2 > thresholds.COARSE_FAMILIES
    return np.asarray(coarse_but_many | ~thresholds.is_coarse(statistic.scores))
