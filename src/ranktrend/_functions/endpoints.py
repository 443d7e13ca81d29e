"""Each subject's endpoints."""

from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._declarations import catalogue
from .._declarations.request import Duplicates, Request
from .._declarations.roles import Roles
from .._labelled.dispatch import analyse, is_lazy_frame, is_tree, map_nodes
from ..core._notes import EndpointNote
from ..core._options import Options
from .arguments import Data, Name, Names, Result, gives_table_or_row


@gives_table_or_row
def endpoints(
    data: Data,
    *,
    time: Name = "time",
    subject: Names = None,
    variable: Names = None,
    value: Names = None,
    by: Names = None,
    censored: Names = None,
    baseline: Hashable = None,
    until: Hashable = None,
    threshold: float | None = None,
    falling: bool = False,
    duplicates: Duplicates = "raise",
    progress: bool = False,
) -> Result:
    """Reduce each subject's course to its peak, its area and its time to a threshold.

    The result is a plain table, which the comparisons take with `time=None`.

    Parameters
    ----------
    data, time, subject, variable, value, by, censored
        The data and its roles, as in `trend`. List the group in `subject` too, to keep it.
    baseline : time, optional
        Each subject's last value at or before it is its baseline. By default, its first value is.
    until : time, optional
        The end of the period for `last`, `change` and `auc`. By default it is the last time that
        nine in ten subjects reach, which `attrs["until"]` records. Lazy data are read to find it.
    threshold : float, optional
        Add the first time with a value at or above it.
    falling : bool
        Look for a value at or below the threshold instead.
    duplicates, progress
        As in `trend`.

    Returns
    -------
    DataFrame, Series or Dataset
        A row for each subject and variable. The columns are:

        - `n_times`; and the `minimum`, the `maximum`, its `time_of_maximum` and Sen's `slope`,
          which use all values.
        - `baseline`; `last`, the value at `until`, interpolated if it lies between two visits;
          their difference as `change`; and `auc`, the area of the trapezoids between the two. A
          subject that left before `until` has none of the last three.
        - `time_to`, with a threshold. A subject that never gets there has its last time, and ">" in
          `time_to_mark`, which serves as `censored` in a comparison.
        - `note`: why a summary is missing.

    References
    ----------
    Matthews, J. N. S., Altman, D. G., Campbell, M. J. and Royston, P. (1990). Analysis of serial
    measurements in medical research. BMJ 300, 230-235.

    Examples
    --------
    >>> import ranktrend
    >>> chicks = ranktrend.datasets.chick_weight()
    >>> result = chicks.ranktrend.endpoints(time="Time", subject="Chick", value="weight")
    >>> result.loc[1, ["auc", "maximum"]].astype(int).tolist()
    [2231, 205]
    """
    roles = Roles(
        time=time, subject=subject, variable=variable, value=value, by=by, censored=censored
    )
    options = Options(baseline=baseline, until=until, threshold=threshold, falling=falling)
    if threshold is None and falling:
        raise ValueError("falling: name the `threshold` that the values are to fall to.")
    if threshold is not None and not (isinstance(threshold, Real) and np.isfinite(threshold)):
        raise ValueError(f"threshold must be a number, got {threshold!r}.")
    return _summarise(data, roles, options, duplicates, progress)


def _summarise(data: Any, roles: Roles, options: Options, duplicates: str, progress: bool) -> Any:
    if is_tree(data):
        return map_nodes(lambda node: _summarise(node, roles, options, duplicates, progress), data)
    if options.until is None:
        ends = analyse(data, Request(catalogue.LAST_TIMES, roles, options, duplicates))["last_time"]
        options = options.but(until=_reached_by_most(ends))
    analysis = catalogue.ENDPOINTS if options.threshold is None else catalogue.THRESHOLD_ENDPOINTS
    result = analyse(data, Request(analysis, roles, options, duplicates, progress))
    return result if options.threshold is None else _note_if_nobody_reaches(result)


def _reached_by_most(ends: Any) -> Any:
    """The last time that nine in ten reach, given each subject's own last time."""
    ends = ends.compute() if hasattr(ends, "compute") else ends
    if isinstance(ends, xr.DataArray):
        # Ordered labels are plain text there, so their order comes with them.
        ends = pd.Series(ends.to_numpy().ravel(), dtype=ends.encoding.get("categories"))
    ordered = pd.Series(ends).dropna().sort_values()
    time = ordered.iloc[len(ordered) // 10] if len(ordered) else None
    return int(time) if isinstance(time, float) and time.is_integer() else time


def _note_if_nobody_reaches(result: Any) -> Any:
    if isinstance(result, pd.Series):
        # A lone subject's mark says it all.
        return result
    is_later = result["time_to_mark"] == ">"
    nobody = (is_later | result["time_to"].isnull()).all()
    if isinstance(result, xr.Dataset):
        note = result["note"] | (nobody & is_later) * int(EndpointNote.NOBODY_REACHES)
        return result.assign(note=note.assign_attrs(result["note"].attrs))
    if is_lazy_frame(result):
        return result.map_partitions(_with_that_note, nobody, meta=result._meta)
    return _with_that_note(result, nobody)


def _with_that_note(result: pd.DataFrame, nobody: bool) -> pd.DataFrame:
    phrase = EndpointNote.phrase(EndpointNote.NOBODY_REACHES)
    noted = (result["note"] + f"; {phrase}").str.removeprefix("; ")
    return (
        result.assign(note=noted.where(result["time_to_mark"] == ">", result["note"]))
        if nobody
        else result
    )
