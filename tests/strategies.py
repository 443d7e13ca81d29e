"""Small data with ties, gaps and censoring."""

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32)
alternatives = st.sampled_from(["two-sided", "greater", "less"])


def messy(rng, shape, censored=None):
    """Lower and upper ends, on a scale of random coarseness."""
    low = rng.integers(0, rng.choice([2, 4, 8, 1000]), shape).astype(float)
    low[rng.random(shape) < rng.choice([0, 0.1, 0.3])] = np.nan
    high = low.copy()
    if rng.random() < 0.3 if censored is None else censored:
        kind = np.where(np.isnan(low), 0.5, rng.random(shape))
        low[kind < 0.2], high[kind > 0.9] = -np.inf, np.inf
    return low, high


@st.composite
def panels(draw, most_times=6):
    shape = draw(st.integers(2, most_times)), draw(st.integers(1, 5))
    return messy(np.random.default_rng(draw(seeds)), shape)


@st.composite
def curves(draw):
    """Values, upper ends and groups, with no empty subject or time."""
    sizes = draw(st.sampled_from([(2, 2), (3, 3), (4, 2), (1, 5), (2, 2, 2), (3, 1, 2), (4, 3)]))
    rng = np.random.default_rng(draw(seeds))
    shape = sum(sizes), draw(st.integers(1, 4))
    while True:
        low, high = messy(rng, shape)
        if not (np.isnan(low).all(axis=0).any() or np.isnan(low).all(axis=1).any()):
            return low, high, rng.permutation(np.repeat(np.arange(len(sizes)), sizes))


@st.composite
def families(draw):
    sizes = draw(st.lists(st.integers(1, 4), min_size=2, max_size=5).filter(lambda s: sum(s) <= 10))
    rng = np.random.default_rng(draw(seeds))
    group = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    return *messy(rng, len(group)), group
