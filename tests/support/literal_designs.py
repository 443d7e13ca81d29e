"""Strata, clusters, covariates and common follow-up, the slow and obvious way, as an oracle."""

from itertools import combinations, permutations, product

import numpy as np
from scipy import stats

import literal


def scores_within(x, upper, strata, kind="wilcoxon", dropout="ignore"):
    """Centred scores (subject, time) and who has one, each stratum by its own times."""
    scores, scored = np.zeros(x.shape), np.zeros(x.shape, bool)
    for stratum in set(strata):
        rows = strata == stratum
        cells = np.ix_(rows, ~np.isnan(x[rows]).all(axis=0))
        scores[cells], scored[cells] = literal.growth_scores(x[cells], upper[cells], kind, dropout)
    return scores, scored


def adjusted(scores, scored, strata, covariates):
    left = scores.copy()
    for time, here in enumerate(scored.T):
        regressors = np.zeros(covariates.shape)
        for stratum, (place, covariate) in product(set(strata), enumerate(covariates.T)):
            known = here & (strata == stratum) & ~np.isnan(covariate)
            regressors[known, place] = stats.rankdata(covariate[known]) / (known.sum() + 1) - 0.5
        left[:, time] -= regressors @ np.linalg.lstsq(regressors, scores[:, time], rcond=1e-9)[0]
    return np.where(np.abs(left).max(axis=0) < 1e-9, 0, left)


def by_cluster(scores, scored, group, strata, cluster):
    """The same four for clusters."""
    members = [cluster == label for label in sorted(set(cluster))]
    means = np.array([scores[own].mean(axis=0) for own in members])
    group, strata = (np.array([labels[own][0] for own in members]) for labels in (group, strata))
    for stratum in set(strata):
        means[strata == stratum] -= means[strata == stratum].mean(axis=0)
    return means, np.array([scored[own].any(axis=0) for own in members]), group, strata


def all_within(labels, strata):
    """Every distinct rearrangement within strata, the observed one first."""
    places = [np.flatnonzero(strata == stratum) for stratum in sorted(set(strata))]
    parts = product(*(literal.all_assignments(labels[own]) for own in places))
    return np.array([np.concatenate(part) for part in parts])[:, np.argsort(np.concatenate(places))]


def forms(sums):
    """The quadratic form of each row of centred sums, in their covariance over the rows."""
    sums = sums.reshape(len(sums), -1)
    covariance = sums.T @ sums / len(sums)
    covariance[np.abs(covariance) < 1e-18] = 0
    inverse = np.linalg.pinv(covariance, 1e-10, hermitian=True)
    return np.einsum("bi,ij,bj->b", sums, inverse, sums), round(np.trace(inverse @ covariance))


def growth_null(scores, group, strata):
    """Each statistic under all assignments, with its degrees of freedom."""
    groups = all_within(group, strata)
    sums = np.einsum("bik,it->bkt", groups[:, :, None] == np.unique(group), scores)
    quadratic, rank = forms(sums)
    linear = sums.sum(axis=2) @ np.arange(sums.shape[1])
    null = {"quadratic": (quadratic * len(group) / (len(group) - 1), rank)}
    null["sum"] = forms(sums.sum(axis=2))
    null["ordered"] = linear / (linear.std() or 1), int(linear.std() > 1e-9)
    return null


def at_one_time(scores, scored, group, strata):
    """The statistic among those who have a score, given how many each group has there."""
    scores, group, strata = scores[scored], group[scored], strata[scored]
    scores = scores - np.array([scores[strata == stratum].mean() for stratum in strata])
    statistic, dof = growth_null(scores[:, None], group, strata)["sum"]
    return statistic[0], dof


def sen(time, x):
    return np.median(
        [(x[j] - x[i]) / (time[j] - time[i]) for i, j in combinations(range(len(x)), 2)]
    )


def common_differences(series):
    """For a list of (time, value): each one's slope less each other's, over common follow-up."""

    def nearest(time, start, end):
        return len(time) - 1 - np.abs(time[::-1] - start).argmin(), np.abs(time - end).argmin()

    def cut(own, other):
        (time, x), theirs = own, other[0]
        first, last = nearest(time, theirs[0], theirs[-1])
        inner = nearest(time, *theirs[list(nearest(theirs, time[0], time[-1]))])
        first, last = max(first, inner[0]), min(last, inner[1])
        return sen(time[first : last + 1], x[first : last + 1]) if last > first else np.nan

    return np.array([[cut(own, other) - cut(other, own) for other in series] for own in series])


def family_null(x, family, strata, test):
    """The statistic for every order of the values within strata, the observed one first."""
    quantiles = np.empty(len(x))
    for stratum in set(strata):
        quantiles[strata == stratum] = stats.rankdata(x[strata == stratum]) / (
            np.sum(strata == stratum) + 1
        )
    terms = literal.pair_terms(quantiles, test)
    first, second = np.nonzero(np.triu(family[:, None] == family, 1))
    places = [np.flatnonzero(strata == stratum) for stratum in sorted(set(strata))]
    orders = np.array([np.concatenate(part) for part in product(*map(permutations, places))])
    orders = orders[:, np.argsort(np.concatenate(places))]
    return terms[orders[:, first], orders[:, second]].sum(axis=1), quantiles
