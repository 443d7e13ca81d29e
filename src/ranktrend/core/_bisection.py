"""Bisection for the shift or slope at which a rank statistic crosses a critical value."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ._measurements import Array

# Given an amount for each row: whether a condition holds there, and the nearest amounts below and
# above at which any two values change places.
Probe = Callable[[Array], tuple[Array, Array, Array]]

# Intervals are cut just off the middle, because differences of whole numbers often lie on it.
_PIVOT = 0.5 + 0.01 / np.pi


def largest_amount(probe: Probe, reach: Array, side: Array | None = None) -> Array:
    """The largest amount at which the condition holds. No ranks change beyond ± `reach`.

    The condition need not be monotone. So that an upper confidence limit agrees with the test, the
    search stays below zero where the test's `side` is -1, and above zero where it is 0 or 1.
    """
    if side is not None:
        return largest_amount(partial(_on_one_side, probe, side), reach)
    at_first, _, low = probe(-reach)
    at_last, high, _ = probe(reach)
    searching = at_first & ~at_last & (low < high)
    while searching.any():
        holds, previous, following = probe(np.where(searching, low + _PIVOT * (high - low), 0))
        new_low = np.where(searching & holds, np.clip(following, low, high), low)
        new_high = np.where(searching & ~holds, np.clip(previous, low, high), high)
        # Amounts that only rounding tells apart bring no progress.
        searching &= (new_low < new_high) & ((new_low > low) | (new_high < high))
        low, high = new_low, new_high
    return np.where(at_last, np.inf, np.where(at_first, low, -np.inf))


def _on_one_side(probe: Probe, side: Array, amount: Array) -> tuple[Array, Array, Array]:
    """Probe with the answer forced on the side of zero that the search must not end on."""
    holds, previous, following = probe(amount)
    holds = (holds | ((side >= 0) & (amount <= 0))) & ~((side < 0) & (amount >= 0))
    # So the condition can change at zero, even if no two values change places there.
    previous = np.where(amount > 0, np.maximum(previous, 0), previous)
    return holds, previous, np.where(amount < 0, np.minimum(following, 0), following)


def first_place(passed: Callable[[Array], Array], first: Array, last: Array) -> Array:
    """For each row, the first index from `first` to `last` that has `passed`, or else `last`."""
    while (searching := first < last).any():
        middle = (first + last) // 2
        beyond = passed(middle)
        first = np.where(searching & ~beyond, middle + 1, first)
        last = np.where(searching & beyond, middle, last)
    return first
