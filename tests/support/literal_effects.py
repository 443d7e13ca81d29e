"""Effects, their score limits and predicted values, the slow and obvious way."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import literal

Z = stats.norm.ppf(0.975)


class Estimate(NamedTuple):
    effect: float
    variance: float
    fewest: int
    unexplained: float = 1

    def z(self, null=0.5):
        p, n = self.effect, self.fewest
        dispersion = (self.variance + self.unexplained / (4 * n**2)) / (p * (1 - p) + 1 / (4 * n))
        return (p - null) / np.sqrt(dispersion * null * (1 - null))

    def limit(self, side):
        end = 0.5 + side * (0.5 - 1e-13)
        if np.isnan(self.z()):
            return np.nan
        if side * self.z(end) > -Z:
            return round(end)
        inside = np.clip(self.effect, 1e-13, 1 - 1e-13)
        return optimize.brentq(lambda null: self.z(null) + side * Z, inside, end, xtol=1e-14)


def effect_of(signs, weights, study, kept):
    """From signs (time, a, b) of b above a, with each pair of clusters weighing alike."""
    total = most = 0
    for sign, given in zip(signs, weights.T * kept, strict=True):
        weight = given / np.maximum(np.bincount(study.cluster, given > 0)[study.cluster], 1)
        for stratum in set(study.strata):
            a, b = (weight * (study.strata == stratum) * (study.group == arm) for arm in (0, 1))
            total += a @ sign @ b / (a.sum() + b.sum() + 1)
            most += a.sum() * b.sum() / (a.sum() + b.sum() + 1)
    return (1 + total / most) / 2 if most else np.nan


def cluster_table(study):
    firsts = np.unique(study.cluster, return_index=True)[1]
    return pd.crosstab(study.strata[firsts], study.group[firsts])


def deletions(study):
    """For each kind of deletion, who is kept in each."""
    sizes = cluster_table(study)
    lone = sizes.index[sizes.min(axis=1) == 1]
    whole = np.isin(study.strata, lone if len(lone) > 1 else [])
    kinds = [[study.strata != s for s in set(study.strata[whole])]]
    for arm in (0, 1):
        kinds.append(
            [study.cluster != c for c in set(study.cluster[~whole & (study.group == arm)])]
        )
    return [kind for kind in kinds if kind]


def covariance(statistics, study):
    """The jackknife's, of a function of who is kept."""
    without = [np.array([statistics(kept) for kept in kind]) for kind in deletions(study)]
    return sum((len(x) - 1) * np.atleast_2d(np.cov(x.T, bias=True)) for x in without)


def estimate(signs, present, study):
    """With Koch's adjustment for the study's covariates."""
    covariates = [] if study.covariates is None else study.covariates.T
    every = [signs, *([literal.signs(x)] * len(signs) for x in covariates)]

    def effects(kept):
        return [effect_of(own, present, study, kept) for own in every]

    (p, *imbalance), v = effects(True), covariance(effects, study)
    variance, fewest = v[0, 0], cluster_table(study).sum().min()
    if len(covariates) and not np.isnan(v).any():
        d, inverse = np.subtract(imbalance, 0.5), np.linalg.pinv(v[1:, 1:] * (v[1:, 1:] > 1e-20))
        sizes, rank = np.array(list(map(len, deletions(study)))), np.linalg.matrix_rank(inverse)
        weights = np.repeat(sizes**-2.0, sizes)
        effective = np.ceil(weights.sum() ** 2 / (weights @ weights) - 1e-9)
        freedom = min(max(effective - 2, rank + 2), sizes.sum() - 2)
        p -= v[0, 1:] @ inverse @ d
        variance -= v[0, 1:] @ inverse @ v[0, 1:]
        variance *= (freedom + d @ inverse @ d) / (freedom - rank) if rank else 1
    unexplained = np.fmin((variance + 1e-12) / (v[0, 0] + 1e-12), 1)
    return Estimate(np.clip(p, 0, 1), max(variance, 0), fewest, unexplained)


def predicted_effect(x, arm):
    """At the last of three times, which alone has missing values. Nothing is tied."""
    seen = ~np.isnan(x[:, 2])
    ranks = stats.rankdata(x, axis=0, nan_policy="omit")
    scores = stats.norm.ppf(ranks / (np.nanmax(ranks, axis=0) + 1))
    terms, last = np.column_stack([arm, 1 - arm, scores[:, :2]]), scores[seen, 2]
    slopes, squares, *_ = np.linalg.lstsq(terms[seen], last, rcond=None)
    quantiles = stats.norm.ppf((np.arange(8) + 0.5) / 8)
    noise = np.sqrt(squares / (seen.sum() - 4)) * quantiles / quantiles.std()
    predicted = stats.norm.cdf((terms @ slopes)[:, None] + noise, last.mean(), last.std())
    places = np.where(seen[:, None], ranks[:, 2:], seen.sum() * predicted + 0.5)
    return np.mean(places[arm == 1].ravel()[:, None] > places[arm == 0].ravel())
