"""The options that name the user's labels, such as `control`, and their translation to codes."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._reading.grades import refuse_doubtful_grades
from .._reading.keys import has_order, is_ordered, match_float
from .._reading.messages import AS_ORDERED, show, some
from .._reading.text import TEXT_TYPES, as_text
from .._reading.times import find_times, period_starts, spans_later_times
from ..core._growth.comparisons import check_weighted
from ..core._measurements import Array
from ..core._trend.seasons import slope_step
from .roles import TIME_TEXTS, Batch, Labels, group_label

_DAYS_IN_A_YEAR = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}


@dataclass(frozen=True)
class LabelOption:
    """An option that `bind` translates for the core, whenever it `applies` to the given value."""

    name: str
    # The roles of which it needs all labels. If time is among them, all units share one time axis.
    roles: tuple[str, ...]
    bind: Callable[[Any, Labels], Any]
    applies: Callable[[Any], bool] = lambda given: given is not None


@dataclass(frozen=True)
class Weights:
    """Weights by time code, or by time and group code; NaN where none was given."""

    table: Array

    def of(self, batch: Batch) -> Array:
        """The weights as an array for the core. The times of the baseline need no weight."""
        codes = np.unique(batch.codes["group"])
        lacking = np.isnan(self.table[:, None] if self.table.ndim == 1 else self.table[:, codes])
        lacking &= np.any(batch.values.present, axis=(0, 1))[:, None]
        lacking[: batch.options.baseline or 0] = False
        if lacking.any():
            times, where = batch.labels["time"][np.any(lacking, axis=1)], ""
            if self.table.ndim == 2:
                where = f" and group {some(batch.labels['group'][codes[np.any(lacking, axis=0)]])}"
            raise ValueError(
                f"weights: there is none for time {some(times)}{where}. "
                "Give every time a weight, 0 if it should not count."
            )
        table = self.table if self.table.ndim == 1 else self.table[:, : codes.max(initial=0) + 1]
        return np.where(np.isnan(table), 0, table)


def check_weights(weights: Any, tests: list[str]) -> None:
    if weights is None:
        return
    check_weighted(tests, isinstance(weights, pd.DataFrame))
    if not isinstance(weights, Mapping | pd.Series | pd.DataFrame):
        raise ValueError(
            "weights: give a mapping or Series by time, such as {0: 0, 7: 1, 14: 2}, "
            f"or a DataFrame of time by group, not a {type(weights).__name__}."
        )


def _bind_weights(weights: Any, labels: Labels) -> Weights:
    given = pd.Series(dict(weights)) if isinstance(weights, Mapping) else weights
    keys = _as_times("weights", given.index.tolist(), labels)
    if len(set(keys)) < len(keys):
        raise ValueError(f"weights: a time is given twice among {some(given.index, 12)}.")
    try:
        table = np.pad(given.to_numpy(float, na_value=np.nan), (0, 1), constant_values=np.nan)
    except (TypeError, ValueError):
        raise ValueError("weights: give one number for each time, such as {0: 0, 7: 1}.") from None
    table = table[_positions(labels["time"].tolist(), keys)]
    if isinstance(given, pd.DataFrame):
        groups = labels["group"]
        table = table[:, _positions(groups.tolist(), [_as_group(c, groups) for c in given.columns])]
    return Weights(table)


def _as_times(option: str, given: list[Any], labels: Labels) -> list[Any]:
    """Find the times that an option names.

    Only weights are read loosely, since a misread one leaves a time without any, which is refused.
    """
    try:
        return find_times(given, labels["time"], labels.get(TIME_TEXTS), option == "weights")
    except ValueError as error:
        raise ValueError(f"{option}: {error}") from None


def _as_group(given: Any, groups: pd.Index[Any]) -> Any:
    """Find the group that an option names. 1 also finds "1", as dask turns objects into text."""
    label = match_float(group_label(given), groups)
    return label if label in groups.tolist() else as_text(label)


def _positions(wanted: list[Any], labels: list[Any]) -> Array:
    places = {label: place for place, label in enumerate(labels)}
    return np.array([places.get(label, -1) for label in wanted], np.intp)


def _code_of(option: str, given: Any, known: pd.Index[Any], noun: str) -> int:
    labels, label = known.tolist(), _as_group(given, known)
    if label not in labels:
        raise ValueError(f"{option}: {show(given)} is not one of the {noun}s {some(labels, 12)}.")
    return labels.index(label)


def control_among(role: str, noun: str = "") -> LabelOption:
    """The option `control`, which names one of the labels of this role."""

    def bind(control: Any, labels: Labels) -> int:
        return _code_of("control", control, labels[role], noun or role)

    return LabelOption("control", (role,), bind)


def _bind_baseline(baseline: Any, labels: Labels) -> int:
    """The number of times up to and including the baseline."""
    times, baseline = labels["time"], _scalar(baseline)
    if not len(times):
        return 0
    first = _count_up_to(baseline, labels)
    if not first:
        known = labels.get(TIME_TEXTS, times) if isinstance(baseline, TEXT_TYPES) else times
        raise ValueError(
            f"baseline: {show(baseline)} is not a time at or after the first of {some(known)}. "
            "Write it as those are written. If it names a column of baseline values, give that as "
            "`covariates`."
        )
    if first == len(times):
        raise ValueError(f"baseline: no time comes after {show(baseline)}. Give an earlier one.")
    return first


def _count_up_to(baseline: Any, labels: Labels) -> int:
    """Count the times up to the baseline, or give 0 if it cannot be compared with them."""
    if not isinstance(baseline, Hashable) or isinstance(baseline, bool | np.bool_ | tuple):
        return 0
    times, (time,) = labels["time"], _as_times("baseline", [baseline], labels)
    # This text was not read as a time, and a comparison would make pandas guess at it.
    if isinstance(time, TEXT_TYPES) and not isinstance(times, pd.CategoricalIndex):
        return 0
    try:
        count = int(np.count_nonzero(times <= time))
    except (TypeError, ValueError):
        return 0
    if is_dated(times) and spans_later_times(baseline, time, times[count:]):
        raise ValueError(
            f"baseline: {show(baseline)} stands for the start of a day or longer period that has "
            "later times. Name the last time that counts as baseline, with its day and hour."
        )
    return count


def _scalar(given: Any) -> Any:
    """The one value of an array such as `data.time[0]`."""
    if getattr(given, "ndim", None) != 0 or isinstance(given, np.generic):
        return given
    return np.asarray(given)[()]


def _bind_reasons(dropout: Mapping[Any, str], _: Labels) -> dict[Any, str]:
    """Reasons are cleaned as in the data, where they may have become text."""
    rules = {None if pd.isna(why) else group_label(why): rule for why, rule in dropout.items()}
    return {as_text(why): rule for why, rule in rules.items() if why is not None} | rules


def _bind_at(at: Any, labels: Labels) -> Array:
    """The codes of the times to report."""
    given = (
        [_scalar(time) for time in at]
        if np.iterable(at) and not isinstance(at, str)
        else [_scalar(at)]
    )
    codes = _positions(_as_times("at", given, labels), labels["time"].tolist())
    if not len(codes) or (codes < 0).any():
        known = some(labels.get(TIME_TEXTS, labels["time"]), 12)
        raise ValueError(f"at: give one or more of the times {known}, not {some(given) or '[]'}.")
    return np.unique(codes)


def check_delta(delta: Any) -> None:
    lists = [np.ravel(given) for given in delta.values()] if isinstance(delta, Mapping) else []
    are_numbers = all(x.size and x.dtype.kind in "iuf" and np.isfinite(x).all() for x in lists)
    if not lists or not are_numbers or len({len(x) for x in lists} - {1}) > 1:
        raise ValueError(
            "delta: map each group to an amount or a list of them, as in {'therapy': [0, 2, 4]}. "
            "Several lists go in step, and need the same length."
        )


def _bind_delta(delta: Mapping[Any, Any], labels: Labels) -> dict[int, Array]:
    codes = [_code_of("delta", group, labels["group"], "group") for group in delta]
    return dict(zip(codes, np.broadcast_arrays(*map(np.ravel, delta.values())), strict=True))


def _bind_relatedness(relatedness: Mapping[Any, float], labels: Labels) -> Array:
    """Each cohort's relatedness, by its code."""
    cohorts = labels["cohort"]
    given = {_as_group(cohort, cohorts): share for cohort, share in relatedness.items()}
    if lacking := [cohort for cohort in cohorts.tolist() if cohort not in given]:
        raise ValueError(
            f"relatedness: there is none for the cohort {some(lacking, 12)}. Add it, or leave "
            "those rows out."
        )
    if len(cohorts) and len({given[cohort] for cohort in cohorts.tolist()}) < 2:
        raise ValueError(
            f"cohort: heritability needs two kinds of family that differ in relatedness, and "
            f"{show(cohorts.name)} holds only {some(cohorts)}."
        )
    return np.array([given[cohort] for cohort in cohorts.tolist()], float)


def time_as_number(option: str, given: Any, labels: Labels) -> float:
    """A time that an option names, on the scale of `times_as_numbers`."""
    times = labels["time"]
    try:
        named = pd.Index(_as_times(option, [_scalar(given)], labels))
        if isinstance(times, pd.CategoricalIndex):
            return float(times.categories.get_loc(named[0]))  # type: ignore[arg-type]
        if is_dated(named) != is_dated(times) or isinstance(named[0], str | bool):
            raise TypeError
        return float(times_as_numbers(times[:1].append(named))[1])
    except (KeyError, TypeError):
        known = some(labels.get(TIME_TEXTS, times))
        raise ValueError(f"{option}: {show(given)} is not a time such as {known}.") from None


def times_as_numbers(times: Any) -> Array:
    """Numbers as they are, categories as their steps, and dates as days since the first."""
    if isinstance(times, pd.CategoricalIndex):
        return np.asarray(times.codes, float)
    if not is_dated(times) or not len(times):
        return np.asarray(times, float)
    times = period_starts(times) if isinstance(times, pd.PeriodIndex) else times
    if isinstance(times, pd.DatetimeIndex) and np.ptp(times.year) > 290:
        times = times.as_unit("us") if times.unit == "ns" else times  # Nanoseconds would overflow.
    return np.asarray(pd.to_timedelta(times - times[0]) / pd.Timedelta(days=1))


def _check_per(per: str, labels: Labels) -> str:
    """Refuse a period for times that are plain numbers, before any lazy work starts."""
    if "time" in labels:
        days_in_period(per, labels)
    return per


def days_in_period(per: str, labels: Labels) -> float:
    """The number of days in the period that slopes are given per."""
    times = labels["time"]
    calendar = getattr(times[0], "calendar", "") if len(times) else ""
    return slope_step(per, not len(times) or is_dated(times), _DAYS_IN_A_YEAR.get(calendar, 365.25))


def is_dated(times: pd.Index[Any]) -> bool:
    """Whether the times are dates or durations. Among times, only cftime's dates are objects."""
    return not isinstance(times, pd.CategoricalIndex) and times.dtype.kind in "mMO"


def in_order(role: str, noun: str) -> LabelOption:
    """The check that the labels of a role have an order, as test="ordered" needs."""

    def bind(test: Any, labels: Labels) -> Any:
        given = labels.get(role)
        if given is not None and len(given) and not has_order(given):
            raise ValueError(
                f"{role}: test='ordered' needs {noun} with an order, and {some(given)} have none. "
                f"Use one numeric column, or give the order with {AS_ORDERED}."
            )
        if given is not None and is_ordered(given):
            refuse_doubtful_grades(pd.Series(given), role)
        return test

    return LabelOption("test", (), bind, applies=lambda test: "ordered" in np.atleast_1d(test))


WEIGHTS = LabelOption("weights", ("time", "group"), _bind_weights)
AT = LabelOption("at", ("time",), _bind_at)
DELTA = LabelOption("delta", ("time", "group"), _bind_delta)
RELATEDNESS = LabelOption("relatedness", ("cohort",), _bind_relatedness)
PER = LabelOption("per", (), _check_per)
BASELINE = LabelOption("baseline", ("time",), _bind_baseline)
RULES_BY_REASON = LabelOption(
    "dropout", (), _bind_reasons, applies=lambda dropout: isinstance(dropout, Mapping)
)
SCORES_BY_TIME = LabelOption(
    "scores",
    ("time",),
    lambda scores, _: scores,
    applies=lambda scores: isinstance(scores, list | tuple),
)
