"""Times as places on an axis, and their ticks."""

from __future__ import annotations

from datetime import timezone
from typing import Any

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._tables.table import Table
from ..core._measurements import Array
from . import _style as style
from ._wording import show_label


def _zone_name(times: pd.Index[Any]) -> str:
    """Such as JST, or CET/CEST across a change of the clocks."""
    return "/".join(dict.fromkeys(time.tzname() or f"UTC{time:%z}" for time in times))


class TimeAxis:
    """Sorted times as numbers `x`: days, for dates and durations."""

    def __init__(self, labels: pd.Index[Any], positions: Array) -> None:
        self._labels, self.name = labels, str(labels.name)
        self.dated = positions.dtype.kind == "M"
        # The dates of a model's own calendar cannot be drawn as real ones.
        self._calendar = self.dated and labels.dtype != object
        # Matplotlib counts in UTC, and only the ticks know of a zone.
        self._zone = getattr(labels, "tz", None)
        if self._zone is not None:
            self.name += f" ({_zone_name(labels)})"
        if self._calendar:
            positions = matplotlib.dates.date2num(positions)  # type: ignore[no-untyped-call]
        elif positions.dtype.kind in "mM":
            self.name += "" if self.dated else " (days)"
            elapsed = positions - positions[0] if self.dated else positions
            positions = elapsed / np.timedelta64(1, "D")
        self.x: Array = positions.astype(float)

    @classmethod
    def of_table(cls, table: Table) -> TimeAxis:
        return cls(table.labels["time"], table.roles["time"][0].meanings)

    @classmethod
    def of_labels(cls, labels: pd.Index[Any]) -> TimeAxis:
        if isinstance(labels, pd.CategoricalIndex):
            return cls(labels, np.arange(len(labels)))
        if isinstance(labels, pd.PeriodIndex):
            labels = labels.to_timestamp()
        if labels.dtype == object:
            elapsed = np.array([label - labels[0] for label in labels], "timedelta64[us]")
            return cls(labels, np.datetime64(0, "us") + elapsed)
        if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
            return cls(labels, labels.tz_convert(None).to_numpy())
        return cls(labels, labels.to_numpy())

    def label(self, axes: Axes) -> None:
        axes.set_xlabel(self.name, fontsize=9, **style.PLAIN)
        if isinstance(self._labels, pd.CategoricalIndex):
            shown = slice(None, None, len(self.x) // 16 + 1)
            style.label_ticks(
                axes.xaxis, self.x[shown], self._labels[shown], rotation=45, ha="right"
            )
        elif self._calendar:
            dates: Any = matplotlib.dates
            zone = self._zone or timezone.utc
            locator = dates.AutoDateLocator(zone, minticks=3, maxticks=7)
            axes.xaxis.set_major_locator(locator)
            formatter = dates.ConciseDateFormatter(locator, zone)
            axes.xaxis.set_major_formatter(formatter)
            if np.ptp(self.x) < 5 * 366:
                # The date that the ticks share gets a line of its own, above the name.
                axes.xaxis.get_offset_text().set_fontsize(8)
                axes.xaxis.labelpad = 13
        elif self.dated:
            style.label_ticks(axes.xaxis, *self._model_ticks())
        elif np.array_equal(self.x, np.rint(self.x)):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))

    def _model_ticks(self) -> tuple[list[float], list[str]]:
        """Round years, or else three of cftime's dates."""
        first, last = self._labels[0], self._labels[-1]
        if last.year - first.year < 3:
            places = sorted({0, len(self.x) // 2, len(self.x) - 1})
            return self.x[places].tolist(), [show_label(self._labels[i]) for i in places]
        locator = MaxNLocator(5, integer=True, steps=[1, 2, 5, 10])
        found = locator.tick_values(first.year, last.year)
        years = [int(year) for year in found if first.year <= year <= last.year]
        starts = [first.replace(year=year, month=1, day=1, hour=0) for year in years]
        return [(start - first).total_seconds() / 86_400 for start in starts], list(map(str, years))
