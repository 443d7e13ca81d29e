"""The kinds of row that a unit's result can have. An analysis may cross several."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._reading.columns import compress
from .._reading.keys import Reading
from ..core import _capacity as capacity
from ..core._batches import short_hash
from ..core._measurements import Array
from ..core._options import Options
from ..core._ranks import sums_by_label
from .roles import Batch, Labels

Readings = Mapping[str, list[Reading]]

_LABELS_IN_BLOCK = 8


class Rows(ABC):
    """One way in which a unit's result has several rows, such as one for each time."""

    # The role whose labels name the rows, if any.
    role: str | None = None
    # The name of the xarray dimension, if it differs from that of the index level.
    dimension: Hashable = None
    # Whether these are the columns of a matrix, and not its rows.
    across: bool = False

    @abstractmethod
    def levels(self, labels: Labels, options: Options) -> list[pd.Index[Any]]:
        """The labels of each index level. With none, the result has no such axis."""

    def constants(self, options: Options) -> dict[Hashable, Any]:
        """Scalar coordinates for xarray, in place of an axis that the result lacks."""
        return {}

    def every(self, labels: Labels, options: Options) -> list[Array]:
        """For each index level, the label codes of every row that a result could have."""
        return [np.arange(len(level)) for level in self.levels(labels, options)]

    def select(self, batch: Batch) -> tuple[list[Array], Array | None]:
        """A batch's label codes (unit or 1, row) in each level, and which rows each unit has."""
        return [codes[None] for codes in self.every(batch.labels, batch.options)], None

    def batch_keys(self, roles: Readings, unit: Array, n_units: int) -> list[Array]:
        """Keys on which units must agree to share a batch. `unit` has one code per table row."""
        return []


class PerTest(Rows):
    """A row for each of a list of tests."""

    def levels(self, labels: Labels, options: Options) -> list[pd.Index[Any]]:
        test = options.test
        return [] if isinstance(test, str) else [pd.Index(list(test), name="test")]

    def constants(self, options: Options) -> dict[Hashable, Any]:
        return {"test": options.test} if isinstance(options.test, str) else {}


class PerDelta(Rows):
    """A row for each amount in `delta`."""

    def levels(self, labels: Labels, options: Options) -> list[pd.Index[Any]]:
        if options.delta is None:
            return []
        return [pd.Index(shown_delta(options.delta)[1], name="delta")]


def shown_delta(delta: Mapping[Any, Any]) -> tuple[Any, Array]:
    """The group with the most amounts, which label the rows, and those amounts."""
    amounts = {group: np.atleast_1d(given) for group, given in delta.items()}
    return max(amounts.items(), key=lambda entry: len(np.unique(entry[1])))


def _reported(options: Options) -> Array | slice:
    """The times that `at` names, or else those after the baseline."""
    return slice(options.baseline, None) if options.at is None else np.asarray(options.at)


@dataclass(frozen=True)
class PerLabel(Rows):
    """A row for each variable, or for each time that is reported."""

    role: str
    across: bool = False

    def levels(self, labels: Labels, options: Options) -> list[pd.Index[Any]]:
        return [labels[self.role]]

    def every(self, labels: Labels, options: Options) -> list[Array]:
        return [np.arange(len(labels[self.role]))[_reported(options)]]

    def select(self, batch: Batch) -> tuple[list[Array], Array | None]:
        if self.role not in batch.codes:
            return super().select(batch)
        kept = np.s_[:, _reported(batch.options)]
        return [batch.codes[self.role][kept]], batch.occurs(self.role)[kept]


@dataclass(frozen=True)
class PerPair(Rows):
    """A row for each two groups, or for each against `control`.

    In a frame, a unit with a lone group keeps one row, which pairs the group with itself.
    """

    role: str
    # What the labels are called, unless it is the role's name.
    noun: str = ""
    dimension = "comparison"

    def levels(self, labels: Labels, options: Options) -> list[pd.Index[Any]]:
        return [labels[self.role].rename(f"{self.noun or self.role}_{side}") for side in "ab"]

    def every(self, labels: Labels, options: Options) -> list[Array]:
        count, noun = len(labels[self.role]), self.noun or self.role
        if count < 2:
            name = labels[self.role].name
            raise ValueError(f"{self.role}: {name!r} needs two {noun}s or more to compare.")
        try:
            return list(_pairs(np.ones((1, count), bool), options.control)[0].T)
        except ValueError as error:
            raise ValueError(
                f"{error} In xarray the {noun}s of all analyses count together. If each has "
                "its own, analyse the table data.to_dataframe() with `by`."
            ) from None

    def select(self, batch: Batch) -> tuple[list[Array], Array | None]:
        pairs, held = self._held(batch)
        return list(pairs.T[:, None]), held

    def batch_keys(self, roles: Readings, unit: Array, n_units: int) -> list[Array]:
        """A batch computes every pair that any unit has, so its units need similar groups."""
        codes, labels = roles[self.role][0].key
        n_blocks = len(labels) // _LABELS_IN_BLOCK + 1
        if n_blocks == 1:
            return []
        used = compress(unit * n_blocks + codes // _LABELS_IN_BLOCK, n_units * n_blocks)[1]
        owner, block = np.divmod(used, n_blocks)
        return [sums_by_label(short_hash(block + 1), owner, n_units).astype(np.int64)]

    def of(self, batch: Batch) -> Array:
        """The codes a and b of a batch's comparisons, (pair, 2)."""
        if batch.dense:
            return np.column_stack(self.every(batch.labels, batch.options))
        return self._held(batch)[0]

    def _held(self, batch: Batch) -> tuple[Array, Array]:
        control = batch.options.control
        groups = batch.codes[self.role]
        codes = np.union1d(groups, [] if control is None else [control]).astype(np.intp)
        has = sums_by_label(batch.occurs(self.role), codes.searchsorted(groups), len(codes)) > 0
        pairs, held = _pairs(has, None if control is None else int(codes.searchsorted(control)))
        return codes[pairs], held


def _pairs(has: Array, control: int | None) -> tuple[Array, Array]:
    """Given which groups each unit has: the pairs that occur, and which units have each pair."""
    most = int(has.sum(axis=1).max(initial=0))
    capacity.GROUPS.check(most)
    if control is None:
        from scipy import sparse

        capacity.PAIRS_OF_GROUPS.check(most * (most - 1) // 2)
        member = sparse.csr_array(has, dtype=float)
        together = sparse.coo_array(sparse.triu(member.T @ member, 1))
        a, b = np.stack([together.row, together.col])[:, np.lexsort((together.col, together.row))]
        held = has[:, a] & has[:, b]
    else:
        b = np.flatnonzero(np.arange(has.shape[1]) != control)
        a, held = np.full_like(b, control), has[:, b]
    lone = has & ~held.any(axis=1, keepdims=True)
    alone = np.flatnonzero(lone.any(axis=0))
    pairs = np.column_stack([np.append(a, alone), np.append(b, alone)])
    return pairs.astype(np.intp), np.hstack([held, lone[:, alone]])
