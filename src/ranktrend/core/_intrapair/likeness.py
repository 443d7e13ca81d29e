"""The permutation test of likeness within families, and the comparison of two cohorts.

The test is that of Lukš (1983), extended to families of any size. Cohorts, such as identical and
fraternal twins, are compared through their estimates and standard errors.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy

from .._batches import CHUNK, run
from .._groups.design import Design
from .._groups.prediction import normal_scores
from .._linear import residuals
from .._measurements import Array, Measurements
from .._notes import Method, Note, flag
from .._options import Options, normal_pvalue, orient
from .._pvalues import thresholds
from .._pvalues.choice import Evidence, Rearranged, find_pvalues
from .._pvalues.corrections import adjust_pvalues
from .._ranks import count_distinct, renumber, totals_within
from .._results import CohortsResult, Columns, IntrapairResult, blank_columns, store
from .correlation import estimate_likeness, lower_limits_from_test
from .exact import distance_distribution
from .families import Families, Members, rank_families
from .regroupings import TESTS, PairSum, Regrouped, Regroupings

# The p-value below which the members' labels, such as raters, count as differing in level.
_LEVELS_DIFFER = 1e-4
# With a smaller effective size, or no more regroupings than this, a test may be unable to reject.
_SPARSE_SIZE, _SPARSE_REGROUPINGS = 12, 200


def likeness(members: Members, options: Options) -> IntrapairResult:
    """Test whether the members of a family are alike, and estimate how much."""
    level = options.confidence_level

    def fill(columns: Columns, chunk: Members) -> None:
        for units, families in _testable_families(columns, chunk.values, chunk.design):
            estimate = estimate_likeness(families, level)
            for place, test in enumerate(options.tests):
                found = _test(TESTS[test](families.ranks), families, options)
                found["note"] |= estimate["note"] | columns["note"][units, place]
                found |= lower_limits_from_test(estimate, found["for_likeness"], level)
                store(columns, (units, place), estimate | found)
        _allow_for_levels(columns, chunk, level)

    return run(IntrapairResult, members, options.axis_of_tests, fill, members.cost)


def compare_cohorts(members: Members, pairs: Array, options: Options) -> CohortsResult:
    """Compare the cohorts a and b of each row of `pairs`. Each is ranked and adjusted apart."""

    def fill(columns: Columns, chunk: Members) -> None:
        is_pair = pairs[:, 0] != pairs[:, 1]
        if is_pair.any():
            cohorts, places = np.unique(pairs[is_pair], return_inverse=True)
            each = [estimate_cohort(chunk, code, options.confidence_level) for code in cohorts]
            a, b = (
                {name: np.column_stack([each[place][name] for place in side]) for name in each[0]}
                for side in places.reshape(-1, 2).T
            )
            store(columns, np.s_[:, is_pair], _compare_estimates(a, b, options.alternative))
        columns["note"][:, ~is_pair] = Note.TOO_FEW_GROUPS
        columns["pvalue_fwer"][:] = adjust_pvalues(columns["pvalue"], "holm")

    return run(CohortsResult, members, (len(pairs),), fill, members.cost)


def estimate_cohort(chunk: Members, cohort: int, level: float) -> Columns:
    """Estimate the likeness within one cohort, as columns (unit,).

    Beside the columns of `likeness`, `logit` and `logit_error` hold the logit of the concordance
    that untied values would have, and its standard error. `level_gap` is the share of the variance
    within families that stems from the members' differing in level.
    """
    values, design, chosen = chunk.values, chunk.design, np.asarray(chunk.cohort == cohort)
    columns = blank_columns(IntrapairResult, len(values), 1)
    columns |= {name: columns["concordance"].copy() for name in ("logit", "logit_error")}
    members = chosen.any(axis=0)
    values = values[:, members].where(chosen[:, members])
    design = design.map(lambda part: part[:, members])
    for units, families in _testable_families(columns, values, design):
        found = estimate_likeness(families, level)
        found["note"] |= columns["note"][units, 0]
        store(columns, (units, 0), found)
    label = None if chunk.label is None else chunk.label[:, members]
    gap = _allow_for_levels(columns, Members(values, design, None, label), level)
    # The logit follows a correlation that was corrected, and takes its error from the interval.
    ends = [columns[f"correlation{end}"][gap > 0] for end in ("", "_low", "_high")]
    logit, low, high = -scipy.special.logit(np.arccos((1 + np.array(ends)) / 2) / np.pi)
    columns["logit"][gap > 0] = logit
    columns["logit_error"][gap > 0] = (high - low) / (2 * scipy.special.ndtri((1 + level) / 2))
    columns["note"] &= ~int(Note.CONCORDANCE_TOO_LOW | Note.TIES_WEAKEN_TEST)
    return {name: column[:, 0] for name, column in columns.items()} | {"level_gap": gap}


def null_sample(values: Measurements, design: Design, test: str, seed: int) -> Array:
    """One testable unit's statistic under all regroupings, or enough of them for a histogram."""
    ((_, _, families),) = rank_families(values[None], design.map(lambda part: part[None]))
    statistic, n, scheme = TESTS[test](families.ranks), families.ranks.size, families.scheme
    count = int(np.clip(10**8 // n, 200, 20_000))
    ordered = families.sorted_within_strata(statistic.scores)[0]
    arrangements = scheme.enumerate() if scheme.is_small else scheme.draw(count, seed)
    chunks = arrangements.chunks(max(CHUNK // n, 1))
    return np.concatenate([scheme.total(statistic, ordered, chunk) for chunk in chunks])


def _testable_families(
    columns: Columns, values: Measurements, design: Design
) -> Iterator[tuple[Array, Families]]:
    """Yield the units that can be tested, and fill the counts and notes of all units."""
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
    few = thresholds.effective_size(centred[:, None]) < _SPARSE_SIZE
    few[few] = thresholds.is_coarse(statistic.scores[few])
    return few | (scheme.count <= _SPARSE_REGROUPINGS)


def _is_accurate(statistic: PairSum, scheme: Regroupings) -> Array:
    """Where there are enough families for the normal approximation to hold its level."""
    sizes = scheme.sizes
    # Kish's effective number of families, with each weighted by its number of pairs.
    pairs = sizes * (sizes - 1.0)
    n_families = pairs.sum() ** 2 / np.square(pairs).sum()
    are_pairs = sizes[-1] == 2 and scheme.is_free
    if n_families <= (thresholds.PAIRS if are_pairs else thresholds.FAMILIES):
        return np.zeros(len(statistic.scores), bool)
    centred = statistic.scores - statistic.scores.mean(axis=1, keepdims=True)
    share = thresholds.effective_size(centred[:, None]) / sizes.sum()
    coarse_but_many = n_families * share**2 > thresholds.COARSE_FAMILIES
    return np.asarray(coarse_but_many | ~thresholds.is_coarse(statistic.scores))


def _allow_for_levels(columns: Columns, members: Members, level: float) -> Array:
    """Note where the members' labels differ in level, and correct the correlation there.

    It becomes the one-way intraclass correlation of the normal scores, with the confidence interval
    from its F ratio (Shrout and Fleiss 1979). Strata, or covariates that differ within families,
    may have taken the levels out already. Returns their share of the variance within families.
    """
    design, present = members.design, members.values.present
    if members.label is None or design.strata is not None:
        return np.zeros(len(present))
    family, label = renumber(design.group), renumber(members.label)
    if design.covariates is not None:
        present = present & ~np.isnan(design.covariates).any(axis=2)
    size = totals_within(present, family)
    counted = present & (size > 1)
    scores = normal_scores(members.values.where(counted))

    def squares(numbers: Array, labels: Array) -> Array:
        """The sum of squares between the labels."""
        means = totals_within(numbers, labels) / np.maximum(totals_within(counted, labels), 1)
        return np.asarray((counted * means**2).sum(axis=1))

    def within_families(numbers: Array) -> Array:
        return np.asarray(
            counted * (numbers - totals_within(numbers, family) / np.maximum(size, 1))
        )

    n, n_families = counted.sum(axis=1), count_distinct(family, counted)
    scores = counted * (scores - scores.sum(axis=1, keepdims=True) / n[:, None])
    deviations = within_families(scores)
    within = np.square(deviations).sum(axis=1) / (n - n_families)
    chi_square = squares(deviations, label) / within
    differ = scipy.special.chdtrc(count_distinct(label, counted) - 1, chi_square) < _LEVELS_DIFFER
    if design.covariates is not None:
        known = normal_scores(
            Measurements(design.covariates.swapaxes(1, 2)).where(counted[:, None])
        )
        differ &= np.all(
            [np.abs(within_families(x)).max(axis=1) < 1e-9 for x in known.swapaxes(0, 1)], axis=0
        )
        scores = residuals(scores, known)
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
    return np.where(differ, chi_square / (n - n_families), 0)


def _compare_estimates(a: Columns, b: Columns, alternative: str) -> Columns:
    """Welch's test of the two logits, and Zou's (2007) confidence interval of r_b - r_a."""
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
        **{f"correlation_a{end}": a[f"correlation{end}"] for end in ("", "_low", "_high")},
        **{f"correlation_b{end}": b[f"correlation{end}"] for end in ("", "_low", "_high")},
        "difference": difference,
        "difference_low": difference - down,
        "difference_high": difference + up,
        "statistic": t,
        "pvalue": sides * scipy.special.stdtr(dof, -orient(t, alternative)),
        "pvalue_asymptotic": normal_pvalue(t, alternative),
        "pvalue_method": np.array(Method.ASYMPTOTIC),
        "note": a["note"] | b["note"],
    }
