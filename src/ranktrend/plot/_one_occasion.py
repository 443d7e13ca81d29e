"""Groups with one value for each subject: dots, or survival curves."""

from __future__ import annotations

import textwrap
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .._labelled.units import Observations, split_by_unit
from .._reporting.wording import show_design, show_keys, show_pvalue, show_tests, show_value_name
from ..core._measurements import Array, Measurements
from ..core._quantiles import kaplan_meier, quantiles
from . import _style as style
from ._growth import Arm, refuse_negative, with_subjects, write_counts

# Each group with its values.
_Samples = list[tuple[Arm, Measurements]]
# The dots of a group spread over this much of the distance to the next.
_SPREAD = 0.5


def draw_dots(data: Observations, arms: list[Arm], log: bool, ax: Axes | None) -> Figure:
    refuse_negative(data, log)

    def draw(axes: Axes, samples: _Samples, variable: int) -> None:
        shown = np.concatenate([style.at_limits(values) for _, values in samples])
        if log and np.isfinite(shown).any():
            style.use_log_scale(axes.yaxis, shown[np.isfinite(shown)])
        for place, (arm, values) in enumerate(samples):
            x, colour = place + _side_by_side(style.at_limits(values)), arm.look["color"]
            exact, size = ~values.censored, float(np.clip(40 / np.sqrt(len(x) + 1), 2, 5))
            axes.plot(x[exact], values.low[exact], "o", color=colour, ms=size, alpha=0.7, mew=0)
            style.mark_censored(axes, x, values, colour)
            low, median, high = quantiles(
                values, [0.25, 0.5, 0.75], bool(np.isinf(values.high).any())
            )
            axes.plot([place - 0.3, place + 0.3], [median] * 2, color="k", label="median")
            axes.plot([place] * 2, [low, high], color="k", linewidth=0.8, label="quartiles")
        names = [f"{textwrap.fill(arm.name, 13)}\nn = {len(values):,}" for arm, values in samples]
        style.label_ticks(axes.xaxis, range(len(samples)), names)
        axes.set_xlim(-0.6, len(samples) - 0.4)
        style.label_values(axes, show_value_name(data.value_name(variable)), data.grades(variable))

    return _draw_units(data, arms, draw, [], max(3.6, 1.2 * len(arms) + 1), ax)


def _side_by_side(y: Array) -> Array:
    """Offsets that keep near values from hiding one another."""
    order = np.argsort(np.argsort(y, kind="stable"))
    # Steps of the golden ratio never bring neighbours back together.
    return np.asarray(_SPREAD * ((0.5 + 0.618 * order) % 1 - 0.5))


def draw_survival(data: Observations, arms: list[Arm], ax: Axes | None) -> Figure:
    def draw(axes: Axes, samples: _Samples, variable: int) -> None:
        every = np.concatenate([[0], *(values.low for _, values in samples)])
        start, end = every.min(), every[np.isfinite(every)].max()
        for arm, values in samples:
            times, share = kaplan_meier(values)
            axes.step(np.r_[start, times], np.r_[1, share], where="post", **arm.look)
            censored = values.low[values.censored]
            heights = share[np.searchsorted(times, censored, side="right") - 1]
            style.mark(axes, censored, heights, "censored", "|", color=arm.look["color"], ms=7)
        ticks = np.array(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(start, end))
        ticks = ticks[(start <= ticks) & (ticks <= end)]
        axes.set(xticks=ticks, ylim=(-0.03, 1.03))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        style.label_axis(axes.xaxis, show_value_name(data.value_name(variable)))
        style.label_values(axes, "share without the event", [])
        at_risk = [(arm, np.sum(values.low >= ticks[:, None], axis=1)) for arm, values in samples]
        write_counts(axes, "Number at risk", ticks, at_risk, roomy=ax is None)

    return _draw_units(data, arms, draw, [(arm.name, arm.look) for arm in arms], 5.6, ax)


def _draw_units(
    data: Observations,
    arms: list[Arm],
    draw: Callable[[Axes, _Samples, int], None],
    entries: style.Entries,
    width: float,
    ax: Axes | None,
) -> Figure:
    """A panel for each analysis, under its p-value."""
    result, units = (
        data.analyse(data.request.analysis, test=data.request.options.tests),
        data.units(),
    )
    figure, panels = style.panels(len(units), width, 3.2 + 0.15 * len(entries), ax)
    for axes, unit, tests in zip(panels, units, split_by_unit(result), strict=True):
        values = unit.values.reshape(-1)
        samples = [(arm, values[own & values.present]) for arm, own in with_subjects(unit, arms)]
        draw(axes, samples, unit.variable)
        # At one occasion, all tests but that for an order are the same.
        pvalues = show_pvalue(tests["pvalue"].iloc[0], result.attrs)
        pvalues = show_tests(tests, result.attrs) if "ordered" in tests.index else pvalues
        pvalues = "permutation log-rank " * (result.attrs["scores"] == "logrank") + pvalues
        style.set_heading(axes, show_keys(unit.keys), pvalues + style.dagger(tests["note"]))
    design = show_design(result.attrs)
    style.add_key(figure, ax, entries, design and f"test {design}", style.footnote(result["note"]))
    return figure
