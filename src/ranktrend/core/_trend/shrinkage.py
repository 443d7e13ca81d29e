"""A panel's z's, shrunk where its visits cannot be taken as exchangeable.

Each joint test gets z's of its own, whose statistic is never larger than the published one.
"""

from dataclasses import replace

import numpy as np

from .._measurements import Array, Measurements
from .._options import Options
from .._whitening import whitener
from .carry_over import Modelled, Ranks, doubt_in_panels, model_tests
from .estimates import Series
from .panels import Panels
from .sampling import Visited
from .statistics import TESTS

# For the name of a test, z's (unit, variable).
Shrunk = dict[str, Array]


def shrink_for_carry_over(
    panels: Panels, bucket: Visited, options: Options
) -> tuple[Modelled, Shrunk]:
    """Each variable's test under the models of the noise, and the z's that those leave."""
    series, z = Series.of(bucket), panels.z
    ranks, n_variables = Ranks.of(series.values, series.orders), z.shape[1]
    doubt = doubt_in_panels(series, ranks, n_variables, options.serial)
    tests = model_tests(series, ranks, z.ravel(), options.alternative, doubt)
    tests = Modelled(*(part.reshape(z.shape) for part in tests))
    shrunk = dict.fromkeys(["max", "squares", "sum", "quadratic"], z * tests.shrinkage)

    def shrinkage_along(weights: Array) -> Array:
        """For combinations (unit, combination, variable) of the z's that have a variance of 1.

        A sum or a contrast can carry over much more than any one variable, so it has its own
        models. Every visit counts, and a variable that it lacks has its middle rank there.
        """
        combined, count = np.einsum("ukv,uv->uk", weights, z), weights.shape[1]
        net = np.einsum("ukv,uvt->ukt", weights / panels.deviation[:, None], panels.net)
        visits = Series.of(replace(bucket, values=Measurements(np.zeros(net.shape).swapaxes(1, 2))))
        own = Ranks(
            net.reshape(combined.size, -1), ranks.ties.reshape(z.shape).mean(axis=1).repeat(count)
        )
        found = model_tests(
            visits, own, combined.ravel(), "two-sided", doubt[::n_variables].repeat(count)
        )
        return found.shrinkage.reshape(combined.shape)

    if n_variables > 1 and "sum" in options.tests:
        weights = panels.deviation / panels.sum_deviation[:, None]
        shrunk["sum"] = _weaker("sum", panels, shrunk["sum"], z * shrinkage_along(weights[:, None]))
    if n_variables > 1 and _uses_quadratic(panels, options):
        # The quadratic form is the sum of the squares of the principal components.
        variances, axes = np.linalg.eigh(panels.correlation)
        scaled = axes / np.sqrt(np.where(variances > 1e-9, variances, np.nan))[:, None]
        components = np.einsum("uvk,uv->uk", axes, z) * shrinkage_along(scaled.swapaxes(1, 2))
        whole = np.einsum("uvk,uk->uv", axes, components)
        shrunk["quadratic"] = _weaker("quadratic", panels, shrunk["quadratic"], whole)
    return tests, shrunk


def shrink_for_periods(panels: Panels, shrunk: Shrunk, options: Options) -> Shrunk:
    """Where variables cover different periods, the two tests that rest on their correlation."""
    is_uneven, found = panels.cover_different_periods, {}
    usual, sampled = panels.correlation, panels.correlation_as_sampled

    def scaled(z: Array, ratio: Array) -> Array:
        return np.asarray(z * np.where(is_uneven, np.sqrt(np.fmin(np.abs(ratio), 1)), 1)[:, None])

    if "sum" in options.tests:
        variances = [
            np.einsum("ui,uij,uj->u", panels.deviation, r, panels.deviation)
            for r in (usual, sampled)
        ]
        found["sum"] = scaled(shrunk.get("sum", panels.z), variances[0] / variances[1])
    if _uses_quadratic(panels, options):
        z = shrunk.get("quadratic", panels.z)
        forms = [
            np.square(whitener(r)[0] @ z[:, :, None]).sum(axis=(1, 2)) for r in (usual, sampled)
        ]
        found["quadratic"] = scaled(z, forms[1] / forms[0])
    return found


def _uses_quadratic(panels: Panels, options: Options) -> bool:
    tests = options.tests
    return "quadratic" in tests or ("combined" in tests and not panels.short_of_times.all())


def _weaker(test: str, panels: Panels, first: Array, second: Array) -> Array:
    """For each unit, whichever of two sets of z's has the larger p-value."""
    pvalues = [
        TESTS[test].asymptotic(replace(panels, scores=z * panels.deviation), "two-sided")[1]
        for z in (first, second)
    ]
    return np.where(np.greater(*pvalues)[:, None], first, second)
