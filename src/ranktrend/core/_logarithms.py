"""Values on the scale of natural logarithms."""

from dataclasses import replace

import numpy as np

from ._measurements import Array, Measurements


def logarithms(values: Measurements) -> Measurements:
    """Zero becomes minus infinity, as does the lower end of a value such as "<5"."""
    with np.errstate(divide="ignore"):
        logs = values.as_floats().map(lambda end: np.log(np.maximum(end, 0)))
    logs = replace(logs, is_log=True)
    if logs.upper is None:
        return logs
    # The logarithm can round the float before 5, where "<5" ends, to that of a measured 5.
    ends = []
    for end, log, outwards in ((values.low, logs.low, -np.inf), (values.high, logs.high, np.inf)):
        is_open = _is_open(end, outwards, values.censored) & np.isfinite(log)
        ends.append(np.where(is_open, np.nextafter(log, -outwards), log))
    return Measurements(*ends, precision=logs.precision, is_log=logs.is_log)


def _is_open(end: Array, outwards: float, censored: Array) -> Array:
    """An end that excludes its limit lies one float inside it, and so has the more digits."""
    limits = np.unique(end[censored])
    beside = np.nextafter(limits, outwards).tolist()
    is_open = [len(repr(x)) > len(repr(y)) for x, y in zip(limits.tolist(), beside, strict=True)]
    return np.asarray(censored & np.isin(end, limits[np.array(is_open, bool)]))
