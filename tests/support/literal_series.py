"""Series with strata, censoring, covariates and serial correlation, the slow way, as an oracle."""

from itertools import permutations, product

import numpy as np
from scipy import stats

import literal


def within(strata):
    """Which pairs [a, b] have a before b in one stratum."""
    return np.triu(strata[:, None] == strata, 1)


def all_scores(low, high, strata):
    """Scores (order, variable) of all orders within strata, the observed one first."""
    places = [np.flatnonzero(strata == stratum) for stratum in sorted(set(strata))]
    orders = np.array([np.concatenate(part) for part in product(*map(permutations, places))])
    orders = orders[:, np.argsort(np.concatenate(places))]
    first, second = np.nonzero(within(strata))
    return literal.signs(low, high)[orders[:, first], orders[:, second]].sum(axis=1)


def moments(low, high, strata):
    """The scores and their covariance, by Dietz and Killeen's formula."""
    signs = literal.signs(low, high) * (strata[:, None] == strata)[:, :, None]
    pairs, net = signs[within(strata)], signs.sum(axis=0)
    return pairs.sum(axis=0), (pairs.T @ pairs + net.T @ net) / 3


def partial_z(low, high, covariates, strata):
    scores, covariance = moments(
        *(np.column_stack([end, covariates]) for end in (low, high)), strata
    )
    slopes = np.linalg.pinv(covariance[1:, 1:], 1e-10) @ covariance[1:, 0]
    variance = covariance[0, 0] - slopes @ covariance[1:, 0]
    return (scores[0] - slopes @ scores[1:]) / np.sqrt(variance) if variance > 1e-8 else 0.0


def bounds(low, high, time, strata):
    first, second = np.nonzero(within(strata) & ~np.isnan(low) & ~np.isnan(low[:, None]))
    rises = [low[second] - high[first], high[second] - low[first]]
    return np.sort((rises / (time[second] - time[first])).ravel())


def slope_and_limits(low, high, time, strata):
    ordered = bounds(low, high, time, strata)
    with np.errstate(invalid="ignore"):
        slope = np.median(ordered) if len(ordered) else np.nan
    if not np.isfinite(slope):
        return np.nan, np.nan, np.nan
    taken = slope * time * (low < high).any()
    ends = ((end - taken).round(8)[:, None] for end in (low, high))
    margin = stats.norm.ppf(0.975) * np.sqrt(moments(*ends, strata)[1].item())
    pairs = len(ordered) // 2
    highest = round((pairs + margin) / 2) + 1
    lowest = pairs + 1 - highest
    ordered = np.concatenate([[-np.inf], ordered, [np.inf]])
    return slope, *ordered[np.clip([2 * lowest - 1, 2 * highest], 0, len(ordered) - 1)]


def mixture_pvalue(x, time, covariates, cautious):
    """The two-sided p-value under the models of the noise, with whole matrices."""
    n, lags = len(x), np.abs(time[:, None] - time) / np.diff(time).mean()
    y = stats.rankdata(x)
    design = np.column_stack([np.arange(n), np.ones(n), *map(stats.rankdata, covariates)])
    contrast, freedom = np.linalg.pinv(design)[0], n - design.shape[1]
    dependent = 0.9 if cautious else np.interp(n, [12, 17], [0, 0.5])
    noisy = 0.3 if cautious else np.interp(n, [50, 100], [0.022, 0.25])
    models = [(0, 0, 1 - dependent)]
    models += [(np.sin(a), 0, dependent * (1 - noisy) / 14) for a in np.linspace(0.06, 1.35, 14)]
    models += [(phi, 0.35, dependent * noisy / 5) for phi in (0.6, 0.7, 0.8, 0.87, 0.92)]
    weights, tails, ties = [], [], np.mean((x[:, None] == x)[np.triu_indices(n, 1)])
    adjusted = y - design[:, 1:] @ np.linalg.lstsq(design[:, 1:], y, rcond=None)[0]
    for phi, white, prior in models:
        v = (1 - white) * phi**lags + white * np.eye(n)
        inverse = np.linalg.inv(v)
        information = design.T @ inverse @ design
        left = y - design @ np.linalg.solve(information, design.T @ inverse @ y)
        rounding = 0.6 / (n**2 - 1) * adjusted.var() * np.sum(np.diag(np.linalg.cholesky(v)) ** -2)
        squares = left @ inverse @ left + rounding
        determinants = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]
        weights.append(np.log(prior) - (determinants + freedom * np.log(squares)) / 2)
        error = np.sqrt(squares / freedom * contrast @ v @ contrast) * (1 + 0.6 * ties * phi**2)
        tails.append(2 * stats.t.sf(abs(contrast @ y) / error, freedom))
    return np.average(tails, weights=np.exp(weights - np.max(weights)))
