"""What an analysis is handed: units of one shape, as plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..core._measurements import Array, Measurements
from ..core._options import Options

# For each role that was given, the labels of its first column.
Labels = Mapping[str, "pd.Index[Any]"]
# Beside the roles stand the texts that the times were read from, if any.
TIME_TEXTS = "time as text"
# Beside their codes stand those of the subjects' bare labels, if different subjects share some.
SUBJECT_LABELS = "subject label"


@dataclass(frozen=True)
class Roles:
    """Who plays what: in a `Request` the user's names, and in a `Batch` arrays (unit, place)."""

    time: Any = None
    subject: Any = None
    group: Any = None
    cohort: Any = None
    variable: Any = None
    by: Any = None
    strata: Any = None
    cluster: Any = None
    covariates: Any = None
    reason: Any = None
    across: Any = None
    within: Any = None
    # These become the batch's values.
    value: Any = None
    members: Any = None
    censored: Any = None


@dataclass(frozen=True)
class Batch:
    values: Measurements  # (unit, *axes)
    # One row stands for all units if they share it. `subject` holds a number for each subject.
    roles: Roles
    # The label codes of each role that lies along an axis, (unit, place).
    codes: Mapping[str, Array]
    # Given one of those roles, which places have a row in the user's table, (unit, place).
    # A subject with a row is enrolled, even if it has no value.
    occurs: Callable[[str], Array]
    labels: Labels
    # Those that speak of labels are translated to codes.
    options: Options
    # For messages.
    names: Roles
    duplicates: str
    # Every unit is to have every row of the result, as in xarray.
    dense: bool = False
    # If the strata include a part of the date, the days after which it recurs.
    cycle: float | None = None
