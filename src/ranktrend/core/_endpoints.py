"""Each subject's course reduced to a few numbers: its peak, its area and its time to a threshold.

These are the summary measures of Matthews and others (1990). A summary is given only if it is the
same wherever any censored values truly lie.
"""

from dataclasses import dataclass

import numpy as np

from ._batches import buckets, run, true_positions
from ._measurements import Array, Measurements
from ._notes import EndpointNote, flag
from ._options import Options
from ._results import Columns, EndpointsResult, LastTimeResult, ThresholdResult, store
from ._trend.orders import TimeOrders
from ._trend.series import Series, sen_slope


@dataclass(frozen=True)
class Courses:
    """Values and their ascending times, (unit, time)."""

    values: Measurements
    time: Array
    # The first time of any subject, the last that counts as baseline or else NaN, and the end.
    first: float
    baseline: float
    until: float

    @property
    def batch(self) -> tuple[int, ...]:
        return self.values.shape[:1]


def last_times(values: Measurements) -> LastTimeResult:
    """The place of each unit's last value."""
    places = np.where(values.present, np.arange(values.shape[1]), np.nan)
    last = np.fmax.reduce(places, axis=1, initial=np.nan)
    return LastTimeResult(last, values.present.sum(axis=1))


def summarise_courses(courses: Courses, options: Options) -> EndpointsResult:
    """Summarise each course. A time in the result is given as its place on the unit's axis."""

    def fill(columns: Columns, chunk: Courses) -> None:
        columns["note"][:] = EndpointNote.NO_VALUES
        for count, units in buckets(chunk.values.present.sum(axis=1)):
            if count:
                places = true_positions(chunk.values.present[units])
                cells = units[:, None], places
                found = _summarise(chunk.values[cells], chunk.time[cells], places, chunk, options)
                store(columns, (units, 0), found | {"n_times": count})

    result = EndpointsResult if options.threshold is None else ThresholdResult
    return run(result, courses, (), fill, 8 * courses.values.shape[1])


def _summarise(
    values: Measurements, time: Array, places: Array, period: Courses, options: Options
) -> Columns:
    """Summarise courses without gaps, by the lower ends of their values and again by the upper."""
    values = values.bounded_at_zero(axis=1)
    start = np.sum(time <= period.baseline, axis=1) - (not np.isnan(period.baseline))
    starts_at = np.where(start < 0, np.nan, time[np.arange(len(time)), start])
    starts_at[starts_at > period.until] = np.nan
    found = _of_points(values.low, time, places, starts_at, period.until, options)
    note = flag(EndpointNote.LEFT_EARLY, time[:, -1] < period.until)
    note |= flag(EndpointNote.NO_BASELINE, np.isnan(starts_at))
    note |= flag(EndpointNote.STARTS_LATE, (starts_at > period.first) & np.isnan(period.baseline))
    if values.upper is not None:
        upper = _of_points(values.upper, time, places, starts_at, period.until, options)
        for name in found.keys() - {"time_to_mark"}:
            is_open = (found[name] != upper[name]) & ~(
                np.isnan(found[name]) & np.isnan(upper[name])
            )
            note |= flag(EndpointNote.CENSORED, is_open)
            found[name][is_open] = np.nan
        if options.threshold is not None:
            # The last value may or may not have reached it.
            found["time_to"][found["time_to_mark"] != upper["time_to_mark"]] = np.nan
            found["time_to_mark"] &= ~np.isnan(found["time_to"])
        found["time_of_maximum"][np.isnan(found["maximum"])] = np.nan
    found["change"] = found["last"] - found["baseline"]
    if time.shape[1] > 1:
        found["slope"] = sen_slope(Series(values, time, TimeOrders(time.shape[1:])))
    return found | {"note": note}


def _of_points(
    x: Array, time: Array, places: Array, starts_at: Array, until: float, options: Options
) -> Columns:
    """The summaries of values that are known exactly. Between two times, a course is straight."""
    rows, n = np.arange(len(x)), x.shape[1]
    after = np.minimum(np.sum(time < until, axis=1), n - 1)
    before = np.maximum(after - 1, 0)
    share = (until - time[rows, before]) / (time[rows, after] - time[rows, before])
    between = (1 - share) * x[rows, before] + share * x[rows, after]
    last = np.where(time[rows, after] == until, x[rows, after], between)
    last[~((time[:, 0] <= until) & (until <= time[:, -1]))] = np.nan

    # Cutting the course at both ends leaves trapezoids without width outside the period.
    widths = np.diff(np.clip(time, starts_at[:, None], until), axis=1)
    heights = np.where(time < until, x, last[:, None])
    areas = np.where(widths > 0, widths * (heights[:, 1:] + heights[:, :-1]) / 2, 0)
    is_whole = ~np.isnan(starts_at) & (time[:, -1] >= until)
    found = {
        "baseline": np.where(
            np.isnan(starts_at), np.nan, x[rows, np.argmax(time == starts_at[:, None], 1)]
        ),
        "last": last,
        "minimum": x.min(axis=1),
        "maximum": x.max(axis=1),
        "time_of_maximum": 1.0 * places[rows, x.argmax(axis=1)],
        "auc": np.where(is_whole, areas.sum(axis=1), np.nan),
    }
    if options.threshold is not None:
        reached = x <= options.threshold if options.falling else x >= options.threshold
        found["time_to_mark"] = ~reached.any(axis=1)
        first = np.where(found["time_to_mark"], n - 1, reached.argmax(axis=1))
        found["time_to"] = 1.0 * places[rows, first]
    return found
