"""Order statistics of the pairwise slopes of a long series, without listing the pairs.

A pair's slope is below s exactly when the pair is an inversion of value - s * time. Counting
inversions places a trial slope, and sampling them narrows the bracket around the wanted one
(Dillencourt, Mount and Netanyahu 1992).
"""

import numpy as np

from .._measurements import Array, Measurements
from .._ranks import order_counts, unsort
from .inversions import count_inversions, list_inversions
from .signs import count_pairs

_SAMPLE = 200_000


def select_slopes(values: Array, time: Array, places: Array) -> Array:
    """The slopes at these places in ascending order. Equal infinities have slope zero."""
    falls, rises = _falls_and_rises(values)
    finite = np.isfinite(values)
    finite_falls, finite_rises = _falls_and_rises(values[finite])
    values, time = values[finite], time[finite] - time[0]

    def select(place: int) -> float:
        from_top = count_pairs(len(finite)) - 1 - place
        if place < falls:
            return _select_fall(values, time, place - (falls - finite_falls), finite_falls)
        if from_top < rises:
            return -_select_fall(-values, time, from_top - (rises - finite_rises), finite_rises)
        return 0.0

    found = {place: select(place) for place in set(places.tolist())}
    return np.array([found[place] for place in places])


def _falls_and_rises(values: Array) -> tuple[int, int]:
    below = order_counts(Measurements(values[None]))[0]
    falls = int(count_inversions(below, below)[0])
    return falls, int(below.sum()) - falls


def _select_fall(values: Array, time: Array, place: int, falls: int) -> float:
    """The slope at `place` among the `falls` negative ones; infinite ones come before place 0."""
    if place < 0:
        return -np.inf
    centred = values - np.median(values)

    def order_at(slope: float) -> tuple[Array, int]:
        order = np.argsort(centred - slope * time, kind="stable")
        return order, int(count_inversions(order[None], order[None])[0])

    low, n_below = np.arange(len(values)), 0
    high, n_up_to = np.argsort(values, kind="stable"), falls
    while True:
        stride = -(-(n_up_to - n_below) // _SAMPLE)
        first, second = list_inversions(unsort(np.arange(len(values)), high)[low], stride)
        first, second = high[first], high[second]
        slopes = np.sort((values[first] - values[second]) / (time[first] - time[second]))
        guess = min((place - n_below) // stride, len(slopes) - 1)
        if stride == 1:
            return float(slopes[guess])
        width = n_up_to - n_below
        reach = 3 * int(np.sqrt(len(slopes)))
        # Trial slopes step aside from real ones, where rounding would decide the order.
        for offset, side in ((-reach, -1), (reach, 1), (0, -1), (0, 1)):
            if offset == 0 and n_up_to - n_below < width // 2:
                break
            trial = slopes[np.clip(guess + offset, 0, len(slopes) - 1)]
            order, count = order_at(trial + side * 1e-10 * abs(trial))
            if n_below < count <= place:
                low, n_below = order, count
            elif place < count < n_up_to:
                high, n_up_to = order, count
        if n_up_to - n_below == width:
            # The bracket holds one slope, many times over.
            return float(slopes[guess])
