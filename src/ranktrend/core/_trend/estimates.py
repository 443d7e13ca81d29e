"""Each series' score, tau and Sen's line, from its real times."""

import numpy as np

from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._results import Columns
from .signs import count_falls, score_variances
from .slopes import sen_slopes, sorted_median
from .times import as_number, elapsed_time


def estimate(panel: Measurements, time: Array, confidence_level: float | None) -> Columns:
    """The columns that need no p-value, (unit, variable); slopes only given a confidence level."""
    n_units, n, n_variables = panel.shape
    series = panel.swap().reshape(-1, n)
    ordered = np.sort(series.low, axis=1)
    gappy = np.isnan(ordered[:, -1]).any()
    count = series.present.sum(axis=1) if gappy else np.full(len(series), n)
    variance, untied_pairs = score_variances(series, ordered, count)
    score = np.where(count > 1, untied_pairs - 2.0 * count_falls(series), np.nan)
    found = {
        "n_times": count,
        "score": score,
        "variance": np.where(count > 1, variance, np.nan),
        "statistic": score / np.sqrt(variance),
        "tau": score / np.sqrt(count * (count - 1) / 2 * untied_pairs),
        "note": flag(Note.TOO_FEW_TIMES, count < 2)
        | flag(Note.NO_VARIATION, (count > 1) & (untied_pairs == 0)),
    }
    if confidence_level is not None:
        exact = series.low
        if series.upper is not None:
            censored = np.any(series.censored, axis=1)
            exact = np.where(censored[:, None], np.nan, exact)
            found["note"] |= flag(Note.CENSORED_NO_SLOPE, censored & (count > 1))
            count = np.where(censored, 0, count)
        numbers, middle = _time_scale(time, series, count, n_variables)
        slope, low, high = sen_slopes(exact, numbers, count, variance, confidence_level)
        intercept = sorted_median(ordered, count) - slope * middle
        found.update(slope=slope, slope_low=low, slope_high=high, intercept=intercept)
    return {name: column.reshape(n_units, n_variables) for name, column in found.items()}


def _time_scale(
    time: Array, series: Measurements, count: Array, n_variables: int
) -> tuple[Array, Array]:
    """Times as numbers (days, for dates and durations), and each series' median time."""
    dated = time.dtype.kind == "M"
    elapsed = elapsed_time(time)
    origin = np.zeros((len(time), 1)) if dated else as_number(time[:, :1])
    if time.dtype.kind in "fi" and np.abs(origin).max() < 2.0**52:
        elapsed, origin = time.astype(float), np.zeros_like(origin)
    if len(time) > 1:
        elapsed, origin = (np.repeat(part, n_variables, axis=0) for part in (elapsed, origin))
    n = series.shape[1]
    if (count == n).all():
        return elapsed, origin[:, 0] + (elapsed[:, (n - 1) // 2] + elapsed[:, n // 2]) / 2
    own = np.sort(np.where(series.present, elapsed, np.nan), axis=1)
    return elapsed, sorted_median(own, count) + (-own[:, 0] if dated else origin[:, 0])
