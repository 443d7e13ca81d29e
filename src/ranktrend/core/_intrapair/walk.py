"""The exact distribution of Lukš's d, from a walk up the sorted values.

Each value in turn joins a family. The state of the walk counts the families by their size and by
the members placed so far. Its load is the number of pairs with one member placed and one to come,
and the gap to the next value adds load times gap to d.

In large samples only the tail is found, from the characteristic function. The distribution is first
tilted so that the observed value lies at its centre. Rounding errors are then small relative to the
tail, however far out that is.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._batches import slices
from .._measurements import Array

# A probability with a smaller logarithm counts as 0.
_LOG_UNDERFLOW = -720
# The window, in standard deviations and largest jumps, outside which the chances are negligible.
_PERIOD = 24
# States with a smaller chance, and frequencies with a smaller transform, are dropped.
_NEGLIGIBLE_STATE, _NEGLIGIBLE_FREQUENCY = 1e-17, 1e-11


class Step(NamedTuple):
    """The moves that place one value, sorted by the state they leave."""

    source: Array
    target: Array
    chance: Array
    load: Array  # of each state reached


class Walk(NamedTuple):
    """All paths, each of which has d = least + spacing * (the sum of its states' gains)."""

    steps: tuple[Step, ...]
    gains: list[Array]
    least: int
    spacing: int


class Tilted(NamedTuple):
    """The distribution reweighted by exp(tilt * value)."""

    tilt: float
    log_scale: float  # of the sum of the weights
    mean: float
    variance: float
    # For a period M: some j of 1 ... (M - 1) / 2, and the transform at 2πj/M. The rest is nil.
    spectrum: Callable[[int], tuple[Array, Array]]


def count_states(sizes: tuple[int, ...]) -> int:
    """The number of states that the walk for families of these sizes can pass through."""
    return math.prod(math.comb(count + size, size) for size, count in Counter(sizes).items())


def build_walk(sizes: tuple[int, ...], gaps: Array) -> Walk:
    """The walk for families of these sizes and whole-number gaps between the sorted values."""
    steps = _kept_steps(sizes) if count_states(sizes) < 50_000 else tuple(_steps(sizes))
    loads = [step.load * int(gap) for step, gap in zip(steps, [*gaps, 0], strict=True)]
    floors = [int(load.min()) for load in loads]
    gains = [load - floor for load, floor in zip(loads, floors, strict=True)]
    spacing = int(np.gcd.reduce(np.concatenate(gains))) or 1
    return Walk(steps, [gain // spacing for gain in gains], sum(floors), spacing)


def full_distribution(walk: Walk) -> Array:
    """The chance of each sum of gains, from 0 up."""
    firsts, weights = [0], [np.ones(1)]
    for step, gain in zip(walk.steps, walk.gains, strict=True):
        arrivals: list[list[tuple[int, float]]] = [[] for _ in gain]
        for source, target, chance in zip(*(part.tolist() for part in step[:3]), strict=True):
            arrivals[target].append((source, chance))
        new_firsts, new_weights = [], []
        for moves, shift in zip(arrivals, gain.tolist(), strict=True):
            first = min(firsts[source] for source, _ in moves)
            merged = np.zeros(max(firsts[s] + len(weights[s]) for s, _ in moves) - first)
            for source, chance in moves:
                offset = firsts[source] - first
                merged[offset : offset + len(weights[source])] += chance * weights[source]
            new_firsts.append(first + shift)
            new_weights.append(merged)
        firsts, weights = new_firsts, new_weights
    return np.concatenate([np.zeros(firsts[0]), weights[0]])


def tail_probabilities(
    tilted_by: Callable[[float], Tilted], value: int, mean: float, variance: float, jump: int
) -> tuple[float, float]:
    """P(at most `value`) and P(at least `value`); `jump` is the most that one swap changes."""
    side = 1 if value > mean else -1
    tilted = _centre(tilted_by, value - side / 2, mean, variance)
    log_bound = tilted.log_scale - tilted.tilt * value
    beyond = at_value = 0.0
    if log_bound > _LOG_UNDERFLOW:
        chances = tail_chances(tilted, value, side, jump)
        beyond, at_value = chances[1:].sum(), chances[0]
    near, far = max(beyond + at_value, 0.0), 1 - beyond
    return (far, near) if side > 0 else (near, far)


def tail_chances(tilted: Tilted, value: int, side: int, jump: int) -> Array:
    """The untilted chances of `value`, `value + side`, ... for as long as they matter."""
    from scipy import fft

    period = int(_PERIOD * (np.sqrt(tilted.variance) + jump))
    period = 2 * fft.next_fast_len(period // 2 + 1, real=True)
    kept, transform = tilted.spectrum(period)
    spectrum = np.zeros(period // 2 + 1, complex)
    spectrum[0], spectrum[kept] = 1, transform.conj()
    offsets = side * np.arange(period // 2)
    chances = fft.irfft(spectrum, period)[(value + offsets) % period]
    return np.asarray(chances * np.exp(tilted.log_scale - tilted.tilt * (value + offsets)))


def tilt_walk(walk: Walk, tilt: float) -> Tilted:
    """Fold the tilt into the chances of the moves, working back from the last value."""
    log_scale, mean, variance = np.zeros((3, 1))
    chances = []
    for step, gain in zip(walk.steps[::-1], walk.gains[::-1], strict=True):
        starts = np.flatnonzero(np.diff(step.source, prepend=-1))
        log_weight = np.log(step.chance) + (log_scale + tilt * gain)[step.target]
        largest = np.maximum.reduceat(log_weight, starts)
        weight = np.exp(log_weight - largest[step.source])
        total = np.add.reduceat(weight, starts)
        chance = weight / total[step.source]
        ahead = (mean + gain)[step.target]
        log_scale, mean = largest + np.log(total), np.add.reduceat(chance * ahead, starts)
        spread = variance[step.target] + (ahead - mean[step.source]) ** 2
        variance = np.add.reduceat(chance * spread, starts)
        chances.append(chance)
    spectrum = partial(_spectrum, walk, chances[::-1])
    return Tilted(tilt, log_scale[0], mean[0], variance[0], spectrum)


@lru_cache(maxsize=4)
def _kept_steps(sizes: tuple[int, ...]) -> tuple[Step, ...]:
    return tuple(_steps(sizes))


def _steps(sizes: tuple[int, ...]) -> Iterator[Step]:
    """Yield the moves for each value in turn. A kind of family is a size and a number placed."""
    families = Counter(sizes)
    kinds = [(size, placed) for size in families for placed in range(size + 1)]
    size, placed = np.array(kinds).T
    to_come = size - placed
    # States are told apart by a linear hash, which a move changes by a known amount.
    hashes = np.random.SFC64(0).random_raw(len(kinds))
    states = np.array([[0 if done else families[m] for m, done in kinds]])
    keys = np.zeros(1, np.uint64)
    for left in range(sum(sizes), 0, -1):
        source, kind = np.nonzero(states * to_come)
        chance = states[source, kind] * to_come[kind] / left
        keys, first, target = np.unique(
            keys[source] + hashes[kind + 1] - hashes[kind], return_index=True, return_inverse=True
        )
        states = states[source[first]]
        states[np.arange(len(first)), kind[first]] -= 1
        states[np.arange(len(first)), kind[first] + 1] += 1
        yield Step(
            source.astype(np.int32), target.astype(np.int32), chance, states @ (placed * to_come)
        )


def _centre(
    tilted_by: Callable[[float], Tilted], target: float, mean: float, variance: float
) -> Tilted:
    """Newton's method, kept inside a bracket, for a tilt with its mean near the target."""
    low, high = (0.0, np.inf) if target > mean else (-np.inf, 0.0)
    tilt = (target - mean) / variance
    for _ in range(200):
        tilted = tilted_by(tilt)
        miss = target - tilted.mean
        hopeless = tilted.log_scale - tilt * target < _LOG_UNDERFLOW - abs(tilt)
        if hopeless or abs(miss) <= np.sqrt(tilted.variance):
            return tilted
        low, high = (tilt, high) if miss > 0 else (low, tilt)
        step = miss / max(tilted.variance, 1e-300)
        tilt += float(np.clip(step, -3 * abs(tilt), 3 * abs(tilt)))
        if not low < tilt < high:
            tilt = (low + high) / 2
    raise ArithmeticError("The exact p-value did not converge. Use method='permutation'.")


def _spectrum(walk: Walk, chances: list[Array], period: int) -> tuple[Array, Array]:
    """The frequencies at which the tilted characteristic function matters, and its values there."""
    stages = _stages(walk, chances)
    roots = np.exp(2j * np.pi * np.arange(period) / period)
    frequencies = np.arange(1, period // 2 + 1)
    widest = max(len(gain) for _, gain in stages)
    kept, transform = [], []
    for chunk in slices(len(frequencies), widest, 1 << 20):
        alive = frequencies[chunk]
        weights = np.ones((1, len(alive)), complex)
        for number, (matrix, gain) in enumerate(stages):
            weights = (matrix @ weights.view(float)).view(complex)
            if number % 4 == 0 or len(stages) < 200:
                # Later moves and phases cannot raise this sum, so it bounds the transform.
                matters = np.abs(weights).sum(axis=0) > _NEGLIGIBLE_FREQUENCY
                if not matters.all():
                    alive, weights = alive[matters], weights.compress(matters, axis=1)
                if not len(alive):
                    break
            distinct, which = np.unique(gain, return_inverse=True)
            weights *= roots[np.outer(distinct, alive) % period][which]
        kept.append(alive)
        transform.append(weights[0])
    return np.concatenate(kept), np.concatenate(transform)


def _stages(walk: Walk, chances: list[Array]) -> list[tuple[Any, Array]]:
    """For each run of tied values, the matrix of moves between likely states, and their gains."""
    from scipy import sparse

    stages = []
    occupancy: Array = np.ones(1)
    likely = np.zeros(1, np.intp)
    run: Any = None
    for number, (step, gain, chance) in enumerate(
        zip(walk.steps, walk.gains, chances, strict=True)
    ):
        column = np.full(len(occupancy), -1)
        column[likely] = np.arange(len(likely))
        occupancy = np.bincount(step.target, occupancy[step.source] * chance, len(gain))
        is_likely = occupancy > _NEGLIGIBLE_STATE
        moves = is_likely[step.target] & (column[step.source] >= 0)
        cells = (np.cumsum(is_likely)[step.target[moves]] - 1, column[step.source[moves]])
        matrix = sparse.csr_array((chance[moves], cells), shape=(is_likely.sum(), len(likely)))
        likely = np.flatnonzero(is_likely)
        run = matrix if run is None else matrix @ run
        if not isinstance(run, np.ndarray) and run.nnz > run.shape[0] * run.shape[1] / 8:
            run = run.toarray()
        if gain.any() or number == len(chances) - 1:
            stages.append((run, gain[likely]))
            run = None
    return stages
