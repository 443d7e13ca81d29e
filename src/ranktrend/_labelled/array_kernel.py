"""One chunk of an xarray object: put in order, and handed to the core."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._reading.duplicates import scatter
from .._reading.keys import Key, combine, read_key
from .._reading.messages import show, warn_of_missing_keys
from .._reading.subjects import refuse_switches
from .._reading.times import Times, read_times
from ..core import _limits as limits
from ..core._batches import slices
from ..core._measurements import Array, Measurements
from ..core._ranks import unsort
from ..core._trend.summaries import summarise_trends
from .analyses import Block, Options
from .label_options import check_group_order
from .request import Request


@dataclass(frozen=True)
class Kernel:
    """Called with the bounds, then the times and the groups if the analysis has them.

    Core axes come last: the subject dimensions if they are part of a unit, then the visits,
    then the variables. Times and groups may arrive unread, since they can be lazy.
    """

    request: Request
    options: Options
    n_core: int
    subjects: Key | None  # over the flattened subject dimensions
    time_name: Hashable
    group_name: Hashable
    n_members: int
    lazy_time: bool

    def __call__(self, *arrays: Array) -> Any:
        analysis = self.request.analysis
        rest = list(arrays)
        group = rest.pop() if analysis.has_groups else None
        time = rest.pop() if analysis.has_time else None
        values = Measurements(*rest)
        batch = values.shape[: -self.n_core]
        if group is None:
            assert time is not None
            block = Block(*self._order_panels(values, time))
        else:
            block = self._with_groups(values, time, group)
        columns = analysis.compute(block, self.options).values()
        outputs = tuple(column.reshape(batch + column.shape[1:]) for column in columns)
        return outputs if len(outputs) > 1 else outputs[0]

    def _read_times(self, time: Array) -> Times:
        return read_times(pd.Series(time.ravel(), name=self.time_name), self.lazy_time)

    def _order_panels(self, values: Measurements, time: Array) -> tuple[Measurements, Array]:
        """Panels (unit, time, variable) in order of time, and those times."""
        *batch, n, n_variables = values.shape
        n_units = math.prod(batch)
        values = values.reshape(n_units, n, n_variables)
        key, positions = self._read_times(time)
        codes: Array = key.codes.reshape(time.shape).astype(np.intp)
        shared = codes.size == n
        codes = codes.reshape(1, n) if shared else np.broadcast_to(codes, (*batch, n))
        codes = codes.reshape(1 if shared else n_units, n)
        if (np.diff(codes, axis=1, prepend=-1) > 0).all():
            return values, positions[codes]

        order = np.argsort(codes, axis=1, kind="stable")
        is_new = np.diff(np.take_along_axis(codes, order, axis=1), axis=1, prepend=-1) > 0
        places = unsort(np.cumsum(is_new, axis=1) - 1, order)
        own = np.zeros((len(codes), n + 1), np.intp)
        np.put_along_axis(own, places, codes, axis=1)
        cells = np.where(places < 0, -1, places + n * np.arange(len(codes))[:, None]).ravel()
        if shared:
            rows = values.map(lambda bound: bound.swapaxes(0, 1)).reshape(n, n_units * n_variables)
        else:
            rows = values.reshape(n_units * n, n_variables)
        placed = self._place(cells, rows, len(cells), [Key(codes.ravel(), key.labels)])
        if shared:
            placed = placed.reshape(n, n_units, n_variables).map(lambda end: end.swapaxes(0, 1))
        times = positions[own[:, :n]] if len(positions) else own[:, :n]
        return placed.reshape(*values.shape), times

    def _with_groups(self, values: Measurements, time: Array | None, group: Array) -> Block:
        analysis, labels = self.request.analysis, self.subjects
        assert labels is not None
        n_rows, n_units = len(labels.codes), math.prod(values.shape[: -self.n_core])
        groups = read_key(pd.Series(group.ravel(), name=self.group_name), "group")
        check_group_order(self.request, groups.labels)
        keyed = (groups.codes >= 0) & (labels.codes >= 0)
        subject = np.full(n_rows, -1)
        subject[keyed], n_subjects, (arms, names) = combine(
            [groups.take(keyed), labels.take(keyed)], int(keyed.sum())
        )
        if time is not None and time.size != time.shape[-1]:
            time = time.reshape(n_rows, time.shape[-1])

        if analysis.summarises:
            assert time is not None
            if n_subjects < keyed.sum():
                raise ValueError(f"subject: labels repeat along {show(labels.labels.name)}.")
            panels = values.reshape(n_units, n_rows, *values.shape[-2:])
            summary = summarise_trends(*self._order_panels(panels, time), self.options["summary"])
            values, time = summary.reshape(n_units, n_rows, summary.shape[-1]), None
        width = values.shape[-1] if len(analysis.axes) == 2 else 1
        column = np.broadcast_to(np.arange(width), (n_rows, width))
        row, n_columns = np.repeat(np.arange(n_rows), width), width
        keys = [groups.take(row), labels.take(row)]
        if time is not None:
            key = self._read_times(time).key
            column = np.broadcast_to(key.codes.reshape(time.shape[-2:]), (n_rows, width))
            n_columns = len(key.labels)
            keys.append(Key(column.ravel(), key.labels))
        limits.CELLS.check(n_subjects * n_columns)

        cells = np.where(keyed[:, None] & (column >= 0), subject[:, None] * n_columns + column, -1)
        rows = values.reshape(n_units, n_rows * width).map(np.transpose)
        placed = self._place(cells.ravel(), rows, n_subjects * n_columns, keys).map(np.transpose)
        values = placed.reshape(n_units, n_subjects, *[n_columns] * (len(analysis.axes) - 1))
        if time is not None and len(np.unique(names.codes)) < n_subjects:
            for units in slices(n_units, n_subjects * n_columns):
                _check_subjects(values[units].present, names)
        return Block(values, None, arms.codes[None], self.n_members)

    def _place(
        self, cells: Array, rows: Measurements, n_cells: int, keys: list[Key]
    ) -> Measurements:
        """Scatter the rows; a cell of -1 marks one without a key."""
        if cells.min(initial=0) < 0:
            lost = (cells < 0) & rows.present.any(axis=1)
            names = [key.labels.name for key in keys if (key.codes[lost] < 0).any()]
            warn_of_missing_keys(int(lost.sum()), names)
            kept = np.flatnonzero(cells >= 0)
            cells, rows, keys = cells[kept], rows[kept], [key.take(kept) for key in keys]

        def describe(row: int) -> str:
            return ", ".join(f"{k.labels.name}={show(k.labels[k.codes[row]])}" for k in keys)

        if rows.low.dtype.kind in "iu":
            rows = rows.as_floats()
        return scatter(cells, rows, n_cells, self.request.duplicates, describe)


def _check_subjects(present: Array, names: Key) -> None:
    n_units, n_subjects, n_times = present.shape
    times = np.arange(n_times)
    first = np.where(present, times, n_times).min(axis=2, initial=n_times).ravel()
    last = np.where(present, times, -1).max(axis=2, initial=-1).ravel()
    label = (names.codes + len(names.labels) * np.arange(n_units)[:, None]).ravel()
    refuse_switches(label, first, last, lambda at: show(names.labels[names.codes[at % n_subjects]]))
