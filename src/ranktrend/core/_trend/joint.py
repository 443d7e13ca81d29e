"""One test for trend in all the variables of a panel (Dietz and Killeen 1978).

The published tests come first. Then `_widen_pvalues` allows for serial correlation: it shrinks each
z by what the noise models take from it, and refers the result to the same permutations.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from .._batches import buckets, in_portions, run, true_positions
from .._linear import whitener
from .._measurements import Array, Measurements
from .._notes import Method, Note, flag
from .._options import Options, TrendTest, TrendTests
from .._pvalues import thresholds
from .._pvalues.choice import COMBINED, Evidence, NormalDraws, Rearranged, find_pvalues
from .._pvalues.corrections import bonferroni
from .._pvalues.resampling import MOST_TERMS, Problem, Screened
from .._results import Columns, TrendCovarianceResult, TrendResult, store
from .null_distribution import (
    Drawn,
    Reordered,
    flag_few_orders,
    mann_distribution,
    resampling_batches,
)
from .panels import (
    PARTS,
    PanelScores,
    is_accurate,
    large_sample_test,
    parts_in_use,
    permuted_statistics,
)
from .partial import follows_time
from .sampling import Panels, Sampling
from .seasons import CYCLE_LEVEL
from .serial_correlation import (
    ModelTests,
    Ranks,
    check_serial,
    doubt_in_panels,
    model_tests,
    models_apply,
)
from .series import Series

# For each test by name, the z scores (unit, variable) that it judges after shrinking.
Shrunk = dict[str, Array]
# A principal component with less variance than this is a rounding error.
_LEAST_VARIANCE = 1e-9


def joint_trends(sampling: Sampling, options: Options) -> TrendResult:
    """Run the joint tests that `options` names on every panel."""

    def fill_buckets(columns: Columns, chunk: Sampling) -> None:
        for bucket in in_portions(chunk.buckets(), lambda own: len(own.units), len(chunk.values)):
            _fill(columns, bucket, chunk.options_for(bucket, options))
            columns["note"][bucket.units] |= bucket.note[:, None]

    def fill(columns: Columns, chunk: Sampling) -> None:
        """Compare a panel within months if any of its variables has a yearly cycle."""
        pvalues = chunk.cycle_pvalues()
        has_cycle = bonferroni(pvalues)[1][:, None] < CYCLE_LEVEL
        chunk.fill_by_season(columns, has_cycle, fill_buckets)

    n_times, n_variables = sampling.values.shape[-2:]
    cost = sampling.cost(n_variables * max(n_times, n_variables))
    return run(TrendResult, sampling.as_asked(options), options.axis_of_tests, fill, cost)


def score_covariances(sampling: Sampling) -> TrendCovarianceResult:
    """Compute the covariance of each panel's scores under the null hypothesis."""

    def fill(columns: Columns, chunk: Sampling) -> None:
        for bucket in chunk.buckets():
            thrice = bucket.orders.moments(bucket.values)[1]
            columns["covariance"][bucket.units] = thrice.astype(float) / 3

    n = sampling.values.shape[-1]
    return run(TrendCovarianceResult, sampling, (n, n), fill, sampling.cost(n * n))


def choose_tests(test: TrendTests, alternative: str, textbook: bool) -> str | Sequence[str]:
    """Replace "auto" by a test. Of the combined test's parts, only "max" has a direction."""
    usual = "quadratic" if textbook else "combined" if alternative == "two-sided" else "max"
    if isinstance(test, list | tuple):
        return [usual if isinstance(name, str) and name == "auto" else name for name in test]
    return usual if isinstance(test, str) and test == "auto" else test


def check_trend(options: Options) -> None:
    """Refuse options that no joint test can take."""
    check_serial(options, joint=True)
    options.check_tests(TrendTest, directed=["sum", "max"])


def _fill(columns: Columns, bucket: Panels, options: Options) -> None:
    """Test panels that share a design, each on those of its variables that vary."""
    units, orders = bucket.units, bucket.orders
    columns["n_times"][units] = orders.n_times
    if not orders.n_pairs:
        columns["note"][units] = Note.TOO_FEW_TIMES
        return
    whole = PanelScores.of(bucket)
    varies = whole.deviation > 0
    for n_variables, rows in buckets(varies.sum(axis=1)):
        if not n_variables:
            columns["note"][units[rows]] = Note.NO_VARIATION
            continue
        scored = whole if varies.all() else whole.subset(rows, true_positions(varies[rows]))
        found = _published_tests(scored, options)
        found |= _widen_pvalues(found, scored, bucket.take(rows, scored.values), options)
        store(columns, units[rows], found)
    if bucket.covariates is not None:
        series = Series.of(bucket)
        assert series.covariates is not None
        steep, in_step = (
            part.reshape(varies.shape).any(axis=1)
            for part in follows_time(series.values, series.covariates, orders)
        )
        columns["note"][units[steep | in_step]] |= Note.DRIFT_IS_CONFOUNDED
        for name in ("statistic", "pvalue", "pvalue_asymptotic"):
            columns[name][units[in_step if options.textbook else steep | in_step]] = np.nan


def _published_tests(scored: PanelScores, options: Options) -> Columns:
    """Run the tests that take the visits as independent, on the shrunk scores if there are any."""
    (n_units, _, n_variables), orders = scored.values.shape, scored.orders
    tests, alternative = options.tests, options.alternative
    statistic, asymptotic = np.stack([large_sample_test(t, scored, alternative) for t in tests], 2)
    combined, quadratic = np.equal(tests, "combined"), np.equal(tests, "quadratic")
    wanted = {*tests, *compress(PARTS, np.any(parts_in_use(scored) & combined.any(), 0).tolist())}
    names = [name for name in (*PARTS, "sum") if name in wanted]
    closed_form, series = None, scored.values.map(lambda bound: bound.swapaxes(1, 2))
    is_lone = n_variables == 1 and scored.adjustment is None
    if is_lone:
        closed_form = mann_distribution(series, scored.scores, orders, options)
    rearrange = partial(_rearrange, scored, names, bool(combined.any()), alternative)
    evidence = Evidence(
        asymptotic,
        lambda: np.stack([is_accurate(test, scored) for test in tests], axis=1),
        partial(rearrange, drawn=False),
        closed_form,
        [names.index(name) if name in names else COMBINED for name in tests],
        NormalDraws(partial(_allows_draws, scored), partial(rearrange, drawn=True), n_variables),
    )
    found, smallest = find_pvalues(evidence, orders.scheme, options)
    rearranged = found["pvalue_method"] != Method.ASYMPTOTIC
    found["dof"] = np.zeros(asymptotic.shape, np.int64)
    if quadratic.any():
        found["dof"] += quadratic * scored.quadratic[1][:, None]
        weak = flag(Note.LOW_POWER, scored.short_of_times)
        found["note"] |= quadratic * np.where(scored.saturated, Note.SATURATED, weak)[:, None]
    if "sum" in tests:
        cancel = flag(Note.SCORES_CANCEL, np.isnan(scored.sum_deviation))
        found["note"][:, tests.index("sum")] |= cancel
    saturated = found["note"] & Note.SATURATED > 0
    suspects = np.full((n_units, 1), is_lone and not orders.ties_times)
    few = flag_few_orders(series, suspects, orders, alternative)
    found["note"] |= few * ~(saturated | np.isnan(asymptotic))
    found["pvalue"][rearranged & saturated] = 1
    found["statistic"] = np.where(rearranged & combined, smallest[:, None], statistic)
    return found | {"n_variables": np.full((n_units, 1), n_variables)}


def _allows_draws(scored: PanelScores) -> Array:
    """Mark the units for which normal draws may stand in for permutations of the times."""
    least_times = thresholds.TIMES_FOR_DRAWS * scored.scores.shape[1]
    normal = scored.orders.is_nearly_normal(scored.net, scored.deviation**2)
    return np.asarray(normal.all(axis=1) & (scored.orders.scheme.n_times >= least_times))


def _rearrange(
    scored: PanelScores,
    names: list[str],
    combined: bool,
    alternative: str,
    pending: Array,
    drawn: bool,
) -> Iterator[Rearranged]:
    """Set up the statistics `names` of the pending units, for permutations or normal draws."""
    orders, adjustment = scored.orders, scored.adjustment
    screened = names == ["quadratic"] and adjustment is None and orders.n_pairs <= MOST_TERMS
    n_columns = scored.scores[0].size if adjustment is None else adjustment.loadings[0].size
    for units in [pending] if drawn else resampling_batches(pending, orders, n_columns):
        chosen = scored.subset(units)
        summarise = partial(permuted_statistics, names, chosen, alternative)
        observed = summarise(chosen.scores[:, :, None], slice(None))[:, :, 0]
        for place, name in enumerate(names):
            if name in scored.shrunk:
                shrunk = scored.shrunk[name][units, :, None]
                observed[:, place] = summarise(shrunk, slice(None))[:, place, 0]
        problem: Problem
        if drawn:
            problem = Drawn(chosen.covariance, summarise)
        else:
            problem = reordered = Reordered(chosen.values, orders, chosen.adjustment, summarise)
            if screened:
                problem = Screened(reordered, reordered.rough_quadratic(chosen.whitener), observed)
        parts = None
        if combined:
            parts = np.pad(parts_in_use(scored)[units], [(0, 0), (0, 1)])
            parts = parts[:, [(*PARTS, "sum").index(name) for name in names]]
        yield Rearranged(units, problem, observed, parts)


def _widen_pvalues(
    found: Columns, scored: PanelScores, bucket: Panels, options: Options
) -> Columns:
    """Raise the p-values for serial correlation, and for variables that cover different periods."""
    published, method, note = found["pvalue"], found["pvalue_method"], found["note"]
    pvalue = published
    shrunk: Shrunk = {}
    if models_apply(bucket.orders, options.serial):
        modelled, shrunk = _shrink_for_serial_correlation(scored, bucket, options)
        note = note | np.bitwise_or.reduce(modelled.note, axis=1, keepdims=True)
        if scored.z.shape[1] == 1:
            # Every joint test is then Mann's, and gets the p-value of trend_by_variable.
            pvalue, shrunk = modelled.pvalue, {}
            method = np.where(pvalue > published, Method.ASYMPTOTIC, method)
    if not options.textbook and scored.cover_different_periods.any():
        shrunk = shrunk | _shrink_for_periods(scored, shrunk, options)
    if shrunk:
        scores = {name: z * scored.deviation for name, z in shrunk.items()}
        pvalue = _published_tests(replace(scored, shrunk=scores), options)["pvalue"]
    return {"pvalue": np.maximum(published, pvalue), "pvalue_method": method, "note": note}


def _shrink_for_serial_correlation(
    scored: PanelScores, bucket: Panels, options: Options
) -> tuple[ModelTests, Shrunk]:
    """Test each variable under the noise models, and shrink the z scores accordingly."""
    series, z = Series.of(bucket), scored.z
    ranks, n_variables = Ranks.of(series.values, series.orders), z.shape[1]
    doubt = doubt_in_panels(series, ranks, n_variables, options.serial)
    tests = model_tests(series, ranks, z.ravel(), options.alternative, doubt)
    tests = ModelTests(*(part.reshape(z.shape) for part in tests))
    shrunk = dict.fromkeys(["max", "squares", "sum", "quadratic"], z * tests.shrinkage)

    def shrinkage_along(weights: Array) -> Array:
        """Find the shrinkage of weighted sums (unit, sum, variable) of z, each of variance 1.

        A sum or a contrast can be far more serially correlated than any one variable, so it has its
        own models. Every visit counts, and a variable that it lacks has its middle rank there.
        """
        combined, count = np.einsum("ukv,uv->uk", weights, z), weights.shape[1]
        net = np.einsum("ukv,uvt->ukt", weights / scored.deviation[:, None], scored.net)
        visits = Series.of(replace(bucket, values=Measurements(np.zeros(net.shape).swapaxes(1, 2))))
        ties = ranks.ties.reshape(z.shape).mean(axis=1).repeat(count)
        own, own_doubt = (
            Ranks(net.reshape(combined.size, -1), ties),
            doubt[::n_variables].repeat(count),
        )
        found = model_tests(visits, own, combined.ravel(), "two-sided", own_doubt)
        return found.shrinkage.reshape(combined.shape)

    if n_variables > 1 and "sum" in options.tests:
        weights = scored.deviation / scored.sum_deviation[:, None]
        shrunk["sum"] = _weaker("sum", scored, shrunk["sum"], z * shrinkage_along(weights[:, None]))
    if n_variables > 1 and _uses_quadratic(scored, options):
        # The quadratic form is the sum of the squares of the principal components.
        variances, axes = np.linalg.eigh(scored.correlation)
        scaled = axes / np.sqrt(np.where(variances > _LEAST_VARIANCE, variances, np.nan))[:, None]
        components = np.einsum("uvk,uv->uk", axes, z) * shrinkage_along(scaled.swapaxes(1, 2))
        whole = np.einsum("uvk,uk->uv", axes, components)
        shrunk["quadratic"] = _weaker("quadratic", scored, shrunk["quadratic"], whole)
    return tests, shrunk


def _shrink_for_periods(scored: PanelScores, shrunk: Shrunk, options: Options) -> Shrunk:
    """Shrink the sum and the quadratic form to what the correlation at the real times allows."""
    is_uneven, found = scored.cover_different_periods, {}
    usual, sampled = scored.correlation, scored.correlation_as_sampled

    def scaled(z: Array, ratio: Array) -> Array:
        return np.asarray(z * np.where(is_uneven, np.sqrt(np.fmin(np.abs(ratio), 1)), 1)[:, None])

    if "sum" in options.tests:
        deviation = scored.deviation
        variances = [np.einsum("ui,uij,uj->u", deviation, r, deviation) for r in (usual, sampled)]
        found["sum"] = scaled(shrunk.get("sum", scored.z), variances[0] / variances[1])
    if _uses_quadratic(scored, options):
        z = shrunk.get("quadratic", scored.z)
        forms = [
            np.square(whitener(r)[0] @ z[:, :, None]).sum(axis=(1, 2)) for r in (usual, sampled)
        ]
        found["quadratic"] = scaled(z, forms[1] / forms[0])
    return found


def _uses_quadratic(scored: PanelScores, options: Options) -> bool:
    tests = options.tests
    return "quadratic" in tests or ("combined" in tests and not scored.short_of_times.all())


def _weaker(test: str, scored: PanelScores, first: Array, second: Array) -> Array:
    """Choose, for each unit, whichever of two sets of z scores has the larger p-value."""
    pvalues = [
        large_sample_test(test, replace(scored, scores=z * scored.deviation), "two-sided")[1]
        for z in (first, second)
    ]
    return np.where(np.greater(*pvalues)[:, None], first, second)
