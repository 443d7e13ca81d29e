"""One test of whole growth curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._batches import run_batch
from .._measurements import Array, Measurements
from .._notes import Method, Note, flag
from .._options import (
    Alternative,
    MethodName,
    Plan,
    Seed,
    check_direction,
    normal_pvalue,
    orient,
    read_tests,
)
from .._pvalues.corrections import bonferroni
from .._pvalues.resampling import Problem, resample_tests
from .._pvalues.screening import MOST_TERMS, Screened
from .._results import Columns, GrowthResult, blank_columns, finish, replace_pvalues, store
from . import statistics
from .contrasts import Reassigned, group_assignments, is_large, observed_contrasts
from .curves import Curves, Scoring, Ties, read_curves, score_curves
from .dropout import Dropout, apply_dropout
from .scores import Scores
from .statistics import Statistic

GrowthTest = Literal["quadratic", "sum", "max", "ordered", "combined"]
_PARTS = ("quadratic", "sum", "max")


@dataclass(frozen=True)
class Question:
    """What is asked of each unit."""

    tests: list[str]
    alternative: str
    scoring: Scoring
    weights: Array
    plan: Plan


def growth(
    x: ArrayLike,
    group: ArrayLike,
    test: GrowthTest | Sequence[GrowthTest] = "quadratic",
    method: MethodName = "auto",
    *,
    alternative: Alternative = "two-sided",
    scores: Scores = "wilcoxon",
    weights: ArrayLike | None = None,
    ties: Ties = "average",
    dropout: Dropout = "ignore",
    n_resamples: int = 9999,
    rng: Seed = 0,
    upper: ArrayLike | None = None,
) -> GrowthResult:
    """Test whether groups differ in their curves.

    The other options are those of `ranktrend.growth`.

    Parameters
    ----------
    x : array_like, shape (..., subject, time)
        Values in order of time, NaN where missing.
    group : array_like, shape (subject,) or (..., subject)
        Each subject's group. Groups are taken in sorted order.
    weights : array_like, shape (time,) or (time, group), optional
        Weights for the tests "sum" and "ordered".
    upper : array_like, optional
        For censored data: each value lies in the closed interval from `x` to `upper`.

    Returns
    -------
    result
        Frozen arrays named like the columns of `ranktrend.growth`, with the batch axes of `x`
        and, for a list of tests, one more.

    Examples
    --------
    >>> from ranktrend import core
    >>> x = [[1, 2], [2, 3], [3, 4], [5, 8], [6, 7], [4, 9]]
    >>> print(core.growth(x, [0, 0, 0, 1, 1, 1], test="sum").pvalue)
    0.1
    """
    tests, test_axis = read_tests(test, GrowthTest)
    check_direction(alternative, tests, ("ordered",))
    plan = Plan.read(method, n_resamples, rng)
    values, codes, n_groups = read_curves(x, group, upper)
    n_times = values.shape[-1]
    scoring = Scoring.read(scores, ties, dropout, n_times)
    table = read_weights(weights, tests, n_times, n_groups)
    fill = partial(fill_growth, question=Question(tests, alternative, scoring, table, plan))
    cost = max(n_groups, values.shape[-2] * n_groups * (table.ndim - 1))
    columns = run_batch(GrowthResult, values, 2, len(tests), fill, codes, cost=cost)
    return finish(GrowthResult, columns, values.shape[:-2] + test_axis)


def read_weights(weights: ArrayLike | None, tests: list[str], n_times: int, n_groups: int) -> Array:
    if weights is None:
        return np.ones(n_times)
    if not {"sum", "ordered", "combined"} & set(tests):
        raise ValueError(f"weights: test={tests[0]!r} takes none. Use test='sum' or 'ordered'.")
    table = np.asarray(weights, dtype=float)
    if table.ndim == 2 and "ordered" in tests:
        raise ValueError("weights: a test with a direction takes weights by time only.")
    if table.shape not in ((n_times,), (n_times, n_groups)):
        raise ValueError(
            f"weights must have the shape (time,) or (time, group), {(n_times, n_groups)}, "
            f"got {table.shape}."
        )
    if not np.isfinite(table).all():
        raise ValueError("weights must be finite numbers. Give 0 to a time that should not count.")
    return table


def fill_growth(columns: Columns, chunk: Measurements, group: Array, question: Question) -> None:
    values, n_dropouts, note = apply_dropout(chunk.swap(), question.scoring.dropout)
    columns["note"][:] = Note.TOO_FEW_GROUPS
    for curves in score_curves(values, group, question.scoring, question.plan.seed):
        _, n_times, n_subjects = curves.scores.shape
        if len(curves.sizes) > 1:
            store(columns, curves.units, _test(curves, question))
        counts = {"n_subjects": n_subjects, "n_groups": len(curves.sizes), "n_times": n_times}
        store(columns, curves.units, counts)
    columns["n_dropouts"][:] = n_dropouts[:, None]
    columns["note"] |= note[:, None]


def _build(name: str, curves: Curves, weights: Array) -> Statistic:
    if name == "quadratic":
        return statistics.quadratic(curves)
    if name == "max":
        return statistics.largest(curves)
    if weights.ndim == 2:
        by_slot = weights[curves.times[:, None, :], curves.groups[:, :, None]]
        return statistics.group_weighted_sum(curves, by_slot)
    build = statistics.ordered if name == "ordered" else statistics.weighted_sum
    return build(curves, weights[curves.times])


def _test(curves: Curves, question: Question) -> Columns:
    tests, plan = question.tests, question.plan
    n_units, _, n_subjects = curves.scores.shape
    wanted = {*tests, *(_PARTS if "combined" in tests else ())} - {"combined"}
    built = {name: _build(name, curves, question.weights) for name in sorted(wanted)}
    varying_times = curves.scores.any(axis=2).sum(axis=1)

    observed, pvalues = {}, {}
    for name, statistic in built.items():
        value = statistic.evaluate(observed_contrasts(statistic.features, curves), slice(None))
        defined = statistic.features.any(axis=(1, 2)) & (varying_times > 0)
        observed[name] = np.where(defined, value[:, 0], np.nan)
        if name == "ordered":
            pvalues[name] = normal_pvalue(observed[name], question.alternative)
        else:
            n_tests = varying_times if name == "max" else 1
            pvalues[name] = np.minimum(n_tests * special.chdtrc(statistic.dof, observed[name]), 1)
    if "combined" in tests:
        parts = np.stack([pvalues[part] for part in _PARTS], axis=1)
        observed["combined"], pvalues["combined"] = bonferroni(parts)

    columns = blank_columns(GrowthResult, n_units, len(tests))
    columns["pvalue_method"][:] = Method.ASYMPTOTIC
    pending = np.zeros((n_units, len(tests)), bool)
    for place, test in enumerate(tests):
        defined = ~np.isnan(observed[test])
        note = flag(Note.NO_VARIATION, varying_times == 0)
        note |= flag(Note.SCORES_CANCEL, ~defined & (varying_times > 0))
        dof = built[test].dof * defined if test in built else 0
        if test == "quadratic":
            note |= flag(Note.SATURATED, dof == (n_subjects - 1) * (len(curves.sizes) - 1))
        found = {"statistic": observed[test], "dof": dof, "note": note}
        found.update(pvalue=pvalues[test], pvalue_asymptotic=pvalues[test])
        store(columns, np.s_[:, place], found)
        accurate = np.zeros(n_units, bool)
        if test in ("quadratic", "ordered") or (test == "sum" and question.weights.ndim == 1):
            accurate = is_large(built[test].features, curves, plan)
        pending[:, place] = defined & ~plan.asymptotic(accurate)
    if pending.any():
        _resample(columns, pending, curves, built, observed, question)
    return columns


def _resample(
    columns: Columns,
    pending: Array,
    curves: Curves,
    built: dict[str, Statistic],
    observed: dict[str, Array],
    question: Question,
) -> None:
    arrangements = group_assignments(curves.sizes, question.plan)
    ends = np.cumsum([statistic.features.shape[1] for statistic in built.values()])

    def turn(name: str, value: Array) -> Array:
        return orient(value, question.alternative) if name == "ordered" else value

    def summarise(contrasts: Array, units: slice) -> Array:
        null = np.empty((len(contrasts), len(built), contrasts.shape[3]))
        for place, (name, statistic) in enumerate(built.items()):
            own = contrasts[:, ends[place] - statistic.features.shape[1] : ends[place]]
            null[:, place] = turn(name, statistic.evaluate(own, units))
        return null

    features = np.hstack([statistic.features for statistic in built.values()])
    problem: Problem = Reassigned(features, curves.sizes, summarise)
    turned = np.stack([turn(name, observed[name]) for name in built], axis=1)
    parts = np.tile(np.isin(list(built), _PARTS), (len(turned), 1))
    combined = "combined" in question.tests
    # Weights by group are whitened afterwards, which could magnify a rounding error.
    rough_will_do = not combined and question.weights.ndim == 1
    if rough_will_do and len(features) > 1 and features.shape[2] <= MOST_TERMS:
        rough = Reassigned(features.astype(np.float32), curves.sizes, summarise)
        problem = Screened(problem, rough.statistics, turned)
    found = resample_tests(problem, arrangements, turned, list(built), parts if combined else None)
    everyone = np.arange(len(turned))
    replace_pvalues(columns, pending, everyone, question.tests, *found, arrangements.method)
