"""The effect and the shift, each with its confidence limits."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._measurements import Array
from .._notes import Note, flag
from .._results import Columns
from .comparisons import Compared, Comparisons
from .jackknife import Jackknife, Totals, effect_and_error

# With fewer subjects or clusters on a side, coverage has not been shown.
_FEWEST = 6
# Just off the middle, where whole-number differences would lie.
_PIVOT = 0.5 + 0.01 / np.pi


def effect_with_limits(
    totals: Totals, most: Totals, kinds: Array, fewest: Array, level: float
) -> Columns:
    """A t interval on the logit scale."""
    effect, error, freedom = effect_and_error(totals, most, kinds)
    effect = np.clip(effect, 0, 1)
    defined = (error > 0) & (np.abs(effect - 0.5) < 0.5 - 1e-12)
    margin = special.stdtrit(freedom, (1 + level) / 2) * error / (effect * (1 - effect))
    margin[~defined] = np.nan
    return {
        "effect": effect,
        "effect_low": special.expit(special.logit(effect) - margin),
        "effect_high": special.expit(special.logit(effect) + margin),
        "note": flag(Note.NO_INTERVAL, ~defined & ~np.isnan(effect))
        | flag(Note.ROUGH_INTERVAL, defined & (fewest < _FEWEST)),
    }


def shift_with_limits(comparisons: Comparisons, jackknife: Jackknife, level: float) -> Columns:
    """What must be taken from b to bring the effect to a half, or significantly past that."""

    def is_not_below_half(compared: Compared) -> Array:
        totals = jackknife.totals(compared.across, compared.net)
        return np.asarray(totals.whole >= -1e-9 * jackknife.most.whole)

    def is_not_rejected(compared: Compared) -> Array:
        totals = jackknife.totals(compared.across, compared.net)
        effect, error, freedom = effect_and_error(totals, jackknife.most, jackknife.kinds)
        margin = np.where(error == 0, 0, special.stdtrit(freedom, (1 + level) / 2) * error)
        return np.asarray(~(effect + margin < 0.5 - 1e-9))

    mirrored, reach = comparisons.mirrored(), comparisons.reach
    ends = [comparisons.less(side * reach) for side in (-1, 1)]
    mirrored_ends = [Compared(-e.across, -e.net, -e.following, -e.previous) for e in ends[::-1]]
    found = [
        side * _largest_amount(own, own_ends, holds)
        for holds in (is_not_below_half, is_not_rejected)
        for side, own, own_ends in ((-1, mirrored, mirrored_ends), (1, comparisons, ends))
    ]
    compared = jackknife.most.whole > 1e-9
    shift = np.where(compared, (found[0] + found[1]) / 2 + 0.0, np.nan)
    # So few subjects lie wholly apart too often for even their extreme differences to be limits.
    too_few = np.log(2) - jackknife.log_assignments > np.log((1 - level) * (1 + 1e-9))
    low, high = np.where(too_few, -np.inf, found[2]), np.where(too_few, np.inf, found[3])
    defined = compared & (too_few | (ends[0].following < ends[1].previous))
    bounded = np.isfinite(low) & np.isfinite(high)
    return {
        "shift": shift,
        "shift_low": np.where(defined, np.fmin(low, shift) + 0.0, np.nan),
        "shift_high": np.where(defined, np.fmax(high, shift) + 0.0, np.nan),
        "note": flag(Note.NO_INTERVAL, compared & ~(defined & bounded)),
    }


def _largest_amount(
    comparisons: Comparisons, ends: list[Compared], holds: Callable[[Compared], Array]
) -> Array:
    """The difference up to which a condition holds, by bisection among the differences."""
    low, high = ends[0].following, ends[1].previous
    always, never = holds(ends[1]), ~holds(ends[0])
    searching = ~always & ~never & (low < high)
    while searching.any():
        compared = comparisons.less(np.where(searching, low + _PIVOT * (high - low), 0))
        rises = holds(compared)
        new_low = np.where(searching & rises, np.clip(compared.following, low, high), low)
        new_high = np.where(searching & ~rises, np.clip(compared.previous, low, high), high)
        # Differences that only rounding tells apart bring no progress.
        searching &= (new_low < new_high) & ((new_low > low) | (new_high < high))
        low, high = new_low, new_high
    return np.where(always, np.inf, np.where(never, -np.inf, low))
