"""What an analysis is handed: units of one shape, as plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..core._measurements import Array, Measurements

# For each role that was given, the labels of its first column.
Labels = Mapping[str, "pd.Index[Any]"]
# Beside the roles stand the texts that the times were read from, if any.
TIME_TEXTS = "time as text"


@dataclass(frozen=True)
class Batch:
    values: Measurements  # (unit, *axes)
    # For each role that lies along an axis, its meanings (unit, place, column). One row stands
    # for all units if they share it. `subject` holds a number for each subject.
    roles: Mapping[str, Array]
    # The label codes of each of those roles, (unit, place).
    codes: Mapping[str, Array]
    # Given one of those roles, which places have a row in the user's table, (unit, place).
    occurs: Callable[[str], Array]
    labels: Labels
    # The call's arguments, with those that speak of labels translated to codes.
    arguments: Mapping[str, Any]
    # Every unit is to have every row of the result, as in xarray.
    dense: bool = False

    def role(self, name: str) -> Array:
        """The meanings (unit, place) of a role with one column."""
        return self.roles[name][..., 0]

    def optional(self, name: str) -> Array | None:
        return self.role(name) if name in self.roles else None
