"""Families, beside the null distribution of their statistic."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._functions.intrapair import intrapair
from ..core._intrapair.likeness import null_sample
from ..core._measurements import Array
from . import _style as style
from ._study import Study, Unit, split_by_unit


def draw_intrapair(study: Study) -> Figure:
    units, options = study.units(), study.arguments
    tests = study.tests
    across = 1 + len(tests)
    figure, panels = style.panels(len(units) * across, across, 3.6, 2.7)
    results = split_by_unit(study.result(intrapair, test=tests))
    for start, unit, rows in zip(range(0, len(panels), across), units, results, strict=True):
        families, *nulls = panels[start : start + across]
        _draw_families(families, unit)
        style.label_values(families, study.value_name(unit.variable), study.grades(unit.variable))
        style.set_heading(families, unit.title, _show_concordance(rows.iloc[0], options))
        for axes, test in zip(nulls, tests, strict=True):
            pvalue, observed = rows["pvalue"][test], rows["statistic"][test]
            style.set_heading(axes, style.show_pvalue(pvalue))
            axes.set_xlabel(f"{test} statistic (small: alike)", fontsize=9)
            if not np.isnan(pvalue):
                _draw_null(
                    axes,
                    null_sample(unit.values, unit.design, test, options["rng"]),
                    observed,
                )
    return figure


def _show_concordance(row: pd.Series[Any], options: dict[str, Any]) -> str:
    text = f"concordance {row['concordance']:.2f}" if row["concordance"] >= 0 else ""
    if np.isnan(row["concordance_low"]):
        return text
    limits = f"{row['concordance_low']:.2f} to {row['concordance_high']:.2f}"
    return f"{text} ({100 * options['confidence_level']:g}% interval {limits})"


def _draw_families(axes: Axes, unit: Unit) -> None:
    present = unit.values.present
    kept = present & (np.bincount(unit.role("group"), present)[unit.role("group")] > 1)
    values, family = unit.values[kept], unit.role("group")[kept]
    members = pd.Series(style.at_limits(values)).groupby(family)
    place = members.median().rank(method="first")
    x, colour = place[family].to_numpy(), style.PALETTE[0]
    size = float(np.clip(25 / np.sqrt(len(place) + 1), 0.8, 4.5))
    axes.vlines(place, members.min(), members.max(), color=colour, alpha=0.4, linewidth=size / 3.5)
    exact = ~values.censored
    axes.plot(x[exact], values.low[exact], "o", color=colour, markersize=size, markeredgewidth=0)
    style.mark_censored(axes, x, values, colour)
    axes.set_xlabel(f"{len(place):,} families, sorted by median", fontsize=9)
    axes.set_xticks([])


def _draw_null(axes: Axes, null: Array, observed: float) -> None:
    distinct = np.unique(null.round(9))
    step = np.diff(distinct).min() if len(distinct) > 1 else 1.0
    # Bins that hold equally many points of a lattice show no false ripple.
    width = step * max(np.ceil(np.ptp(distinct) / step / 40), 1)
    edges = np.arange(distinct[0] - step / 2, distinct[-1] + width, width)
    axes.hist(null, edges.tolist(), weights=np.full(len(null), 1 / len(null)), color="0.7")
    axes.axvline(observed, color=style.PALETTE[1], linewidth=2, label="observed")
    axes.set_ylabel("share of regroupings", fontsize=9)
    axes.locator_params(axis="x", nbins=4)
    axes.set_ylim(top=1.2 * axes.get_ylim()[1])
    axes.legend(fontsize=8, frameon=False)
