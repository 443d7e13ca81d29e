"""The test of likeness within families, and the comparison of two kinds of family."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy

from .._batches import CHUNK, run
from .._groups.design import Design
from .._groups.prediction import normal_scores
from .._measurements import Array, Measurements
from .._notes import Method, Note, flag
from .._options import Options, normal_pvalue, orient
from .._pvalues import thresholds
from .._pvalues.choice import Evidence, Rearranged, find_pvalues
from .._pvalues.corrections import adjust_pvalues
from .._ranks import count_distinct, renumber, totals_within
from .._results import CohortsResult, Columns, IntrapairResult, blank_columns, store
from .correlation import agreeing_limits, estimate_likeness
from .exact import distance_distribution
from .families import Families, Members, rank_families
from .regroupings import TESTS, PairSum, Regrouped, Regroupings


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


def compare_cohorts(members: Members, pairs: Array, options: Options) -> CohortsResult:
    """Compare the cohorts a and b of each row of `pairs`. Each is ranked and adjusted apart."""

    def fill(columns: Columns, chunk: Members) -> None:
        cohorts, places = np.unique(pairs, return_inverse=True)
        each = [estimate_cohort(chunk, cohort, options.confidence_level) for cohort in cohorts]
        estimates = {name: np.column_stack([own[name] for own in each]) for name in each[0]}
        is_pair = pairs[:, 0] != pairs[:, 1]
        a, b = (
            {name: column[:, side] for name, column in estimates.items()}
            for side in places.reshape(pairs.shape)[is_pair].T
        )
        store(columns, np.s_[:, is_pair], _compare(a, b, options.alternative))
        columns["note"][:, ~is_pair] = Note.TOO_FEW_GROUPS
        columns["pvalue_fwer"][:] = adjust_pvalues(columns["pvalue"], "holm")

    return run(CohortsResult, members, (len(pairs),), fill, members.cost)


def estimate_cohort(chunk: Members, cohort: int, level: float) -> Columns:
    values, design, chosen = chunk.values, chunk.design, np.asarray(chunk.cohort == cohort)
    columns = blank_columns(IntrapairResult, len(values), 1)
    columns |= {name: columns["concordance"].copy() for name in ("logit", "logit_error")}
    members = chosen.any(axis=0)
    values = values[:, members].where(chosen[:, members])
    design = design.map(lambda part: part[:, members])
    for units, families in testable_families(columns, values, design):
        found = estimate_likeness(families, level)
        found["note"] |= columns["note"][units, 0]
        found["note"] &= ~int(Note.CONCORDANCE_TOO_LOW | Note.TIES_WEAKEN_TEST)
        store(columns, (units, 0), found)
    return {name: column[:, 0] for name, column in columns.items()}


def _compare(a: Columns, b: Columns, alternative: str) -> Columns:
    """Welch's test of the logits of untied concordances, and Zou's (2007) limits of r_b - r_a."""
    variance_a, variance_b = np.square(a["logit_error"]), np.square(b["logit_error"])
    variance = variance_a + variance_b
    dof = variance**2 / (variance_a**2 / (a["n_groups"] - 1) + variance_b**2 / (b["n_groups"] - 1))
    t = (b["logit"] - a["logit"]) / np.sqrt(variance)
    sides = 2 if alternative == "two-sided" else 1
    r_a, r_b = a["correlation"], b["correlation"]
    difference = r_b - r_a
    down = np.hypot(r_b - b["correlation_low"], r_a - a["correlation_high"])
    up = np.hypot(r_b - b["correlation_high"], r_a - a["correlation_low"])
    return {
        "n_a": a["n_groups"],
        "n_b": b["n_groups"],
        "correlation_a": r_a,
        "correlation_b": r_b,
        "difference": difference,
        "difference_low": difference - down,
        "difference_high": difference + up,
        "statistic": t,
        "pvalue": sides * scipy.special.stdtr(dof, -orient(t, alternative)),
        "pvalue_asymptotic": normal_pvalue(t, alternative),
        "pvalue_method": np.array(Method.ASYMPTOTIC),
        "note": a["note"] | b["note"],
    }
