"""Figures in the user's axes, and values or words that would not fit."""

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MultipleLocator
from numpy.testing import assert_allclose

from ranktrend import plot

ARMS = {"subject": "id", "group": "arm", "value": "value"}
QUICK = {"method": "asymptotic"}
DAYS = pd.date_range("2020-01-01", periods=6)


@pytest.fixture(autouse=True)
def without_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def trial(level=0, times=range(6), n=12):
    """Values within 0 to 1, but `level` higher in arm 1."""
    cells = pd.MultiIndex.from_product([range(n), times], names=["id", "time"])
    table = cells.to_frame(index=False).assign(arm=lambda rows: rows["id"] % 2)
    return table.assign(value=np.random.default_rng(0).random(len(table)) + level * table["arm"])


def effects(table):
    return table.ranktrend.growth_effects(**ARMS)


def grid(level):
    values = np.random.default_rng(0).random((6, 2, 3))
    return xr.DataArray(values, {"time": range(6), "y": [level, level + 1], "x": [0, 1, 2]})


def forest(table, ax):
    return plot.effects(effects(table).xs(0, level="time"), estimate="shift", ax=ax)


DRAW = {
    "trend": lambda table, ax: plot.trend(table.query("id == 1"), value="value", ax=ax),
    "growth": lambda table, ax: plot.growth(table, **ARMS, **QUICK, ax=ax),
    "effects": lambda table, ax: plot.effects(effects(table), estimate="shift", ax=ax),
    "families": lambda table, ax: plot.intrapair(table, group="id", value="value", **QUICK, ax=ax),
    "pairs": lambda table, ax: DRAW["families"](table.query("time < 2"), ax),
    "map": lambda table, ax: plot.trend(grid(int(table["value"].max())), **QUICK, ax=ax),
    "forest": forest,
}
OVER_TIME = ["trend", "growth", "effects"]


def marked(axes, marker):
    return [p for line in axes.lines if line.get_marker() == marker for p in line.get_xydata()]


def ticks(axis):
    labels = [label.get_text() for label in axis.get_ticklabels()]
    return dict(zip(labels, axis.get_ticklocs(), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", DRAW)
@pytest.mark.parametrize("levels", [(0, 100), (100, 0)])
@pytest.mark.parametrize("shared", [False, True])
def test_the_axes_make_room_for_two_figures(name, levels, shared):
    figure, axes = plt.subplots(1 + shared, sharex=True, sharey=True, squeeze=False)
    for level, ax in zip(levels, axes.flat[[0, -1]], strict=True):
        DRAW[name](trial(level), ax)
        figure.draw_without_rendering()
    low, high = ax.get_xlim() if name == "forest" else ax.get_ylim()
    assert low < 0.5
    assert 100 < high < 400


def test_a_second_forest_goes_under_the_first():
    ax = plt.subplot()
    forest(trial(0), ax)
    forest(trial(100), ax)
    assert_allclose(marked(ax, "o"), [[0, 0], [100, 2]], atol=0.6)
    assert ax.get_yticks().tolist() == [0, 2]
    assert ax.get_ylim() == (2.5, -0.5)


def test_a_second_forest_leaves_room_for_the_numbers_of_the_first():
    ax = plt.subplot()
    for row in ([0.00112, 0.000867, 0.00146], [2, 1, 3]):
        plot.effects(pd.DataFrame([row], ["a"], ["slope", "slope_low", "slope_high"]), ax=ax)
    ax.figure.draw_without_rendering()
    end = ax.transData.transform((3, 0))[0]
    assert min(note.get_window_extent().x0 for note in ax.texts) > end


def test_counts_are_those_of_the_last_call():
    ax = plt.subplot()
    for n in (12, 8):
        DRAW["growth"](trial(n=n), ax)
    assert {note.get_text() for note in ax.texts if note.get_text().isdigit()} == {"4"}


def test_heat_maps_on_one_axis_keep_each_subject_in_its_row():
    _, axes = plt.subplots(1, 2, sharey=True)
    for ax, rising in zip(axes, (3, 7), strict=True):
        table = trial().eval(f"value = value + 9 * time * (id == {rising})")
        plot.trend(table, subject="id", value="value", ax=ax)
        assert ax.images[0].get_array().argmax() == ticks(axes[0].yaxis)[str(rising)]
    others = trial().eval("id = id + 50")
    with pytest.raises(ValueError, match="not shared"):
        plot.trend(others, subject="id", value="value", ax=axes[1])
    plot.trend(
        others, subject="id", value="value", ax=(ax := plt.subplots(2, figsize=(5, 9))[1][0])
    )
    assert set(ticks(ax.yaxis)) == set(map(str, range(50, 62)))


@pytest.mark.parametrize("names", [OVER_TIME[1:], OVER_TIME[:0:-1]])
def test_visits_line_up_on_a_shared_axis(names):
    planned = ["start", "skipped", "middle", "end"]
    visits = pd.Categorical(["start", "middle", "end"], planned, ordered=True)
    _, axes = plt.subplots(2, sharex=True)
    for name, ax in zip(names, axes, strict=True):
        DRAW[name](trial(times=visits), ax)
    for ax in axes:
        assert_allclose(
            [x for x, _ in marked(ax, "o")[:3]], [ticks(axes[1].xaxis)[v] for v in visits]
        )


def test_a_later_run_of_a_model_is_drawn_later():
    ax = plt.subplot()
    for start in ("1980", "2000"):
        time = xr.date_range(start, periods=10, freq="YS", calendar="360_day", use_cftime=True)
        plot.trend(xr.DataArray(np.arange(10.0), {"time": time}), ax=ax)
    assert [x for x, _ in marked(ax, "o")] == [360 * y for y in [*range(10), *range(20, 30)]]
    assert ticks(ax.xaxis)["2000"] == 360 * 20


@pytest.mark.parametrize("name", OVER_TIME)
@pytest.mark.parametrize("times", [range(6), DAYS])
def test_the_users_ticks_stay(name, times):
    ax = plt.subplot()
    locator, formatter = MultipleLocator(2), matplotlib.dates.DateFormatter("%d/%m")
    ax.xaxis.set(major_locator=locator, major_formatter=formatter)
    DRAW[name](trial(times=times), ax)
    assert (ax.xaxis.get_major_locator(), ax.xaxis.get_major_formatter()) == (locator, formatter)


@pytest.mark.parametrize("name", OVER_TIME)
@pytest.mark.parametrize("by_pandas", [False, True])
def test_dates_fall_where_the_users_do(name, by_pandas):
    ax, months = plt.subplot(), pd.date_range("2020", periods=6, freq="MS")
    series = pd.Series(range(6), months)
    series.plot(ax=ax) if by_pandas else ax.plot(series)
    formatter = ax.xaxis.get_major_formatter()
    DRAW[name](trial(times=months), ax)
    assert_allclose([x for x, _ in marked(ax, "o")[:6]], ax.lines[0].get_xydata()[:, 0])
    assert ax.xaxis.get_major_formatter() is formatter


@pytest.mark.parametrize("name", DRAW)
def test_the_users_text_settings_stay(name):
    with plt.rc_context({"font.size": 14}):
        ax, before = plt.subplot(), dict(plt.rcParams)
        texts = [ax.title, ax.xaxis.label, ax.yaxis.label, ax.get_xticklabels()[0]]
        sizes = [text.get_fontsize() for text in texts]
        DRAW[name](trial(), ax)
        assert dict(plt.rcParams) == before
    assert [text.get_fontsize() for text in texts] == sizes
    assert all(text.get_parse_math() for text in texts)


def test_far_values_are_shown():
    table = trial(n=200)
    table.loc[[8, 20], "value"] = [500, -300]
    (ax,) = DRAW["growth"](table, None).axes
    assert ax.get_ylim()[0] < -300 < 500 < ax.get_ylim()[1]
    assert {(2, 500), (2, -300)} <= set(map(tuple, marked(ax, ".")))


def test_zeros_stay_on_a_log_scale_after_a_second_call():
    ax = plt.subplot()
    for table in (trial().eval("value = value * (time > 0)"), trial(100)):
        plot.growth(table, **ARMS, **QUICK, log=True, ax=ax)
    assert ax.get_ylim()[0] < 0 < 100 < ax.get_ylim()[1]


@pytest.mark.parametrize("rule", ["highest", "lowest"])
def test_what_a_dropout_rule_leaves_unbounded_is_not_drawn(rule):
    # Of the six in arm 0, two have left by time 4 and four by time 5.
    table = trial().query("arm == 1 or time < 4 or id >= 8 or (time == 4 and id >= 4)")
    (ax,) = plot.growth(table, **ARMS, **QUICK, dropout=rule).axes
    assert [x for x, y in marked(ax, "o")[:6] if np.isfinite(y)] == [0, 1, 2, 3, 4]
    (band,) = ax.findobj(PolyCollection)[0].get_paths()
    assert band.vertices[:, 0].max() == 3
    low, high = ax.get_ylim()
    assert -0.5 < low < high < 1.5


def test_every_dimension_in_variable_is_drawn():
    coords = {"id": range(6), "time": range(5), "lab": ["a", "b"], "eye": ["left", "right"]}
    data = xr.DataArray(np.random.default_rng(0).random((6, 5, 2, 2)), coords)
    data = data.assign_coords(arm=("id", [0, 1] * 3))
    roles = {"variable": ["lab", "eye"], **QUICK}
    names = ["a, left", "a, right", "b, left", "b, right"]
    panels = plot.trend(data[0], **roles).axes
    assert [axes.get_ylabel() for axes in panels] == names
    drawn = [[y for _, y in marked(axes, "o")] for axes in panels]
    assert_allclose(drawn, data[0].to_numpy().reshape(5, 4).T)
    plot.trend(data, subject="id", **roles, ax=(ax := plt.figure().subplots()))
    assert sorted(ticks(ax.xaxis)) == names
    for panels in (
        plot.growth(data, subject="id", group="arm", **roles).axes,
        plot.intrapair(data, group="id", subject="time", **roles).axes[::2],
    ):
        assert all(name in axes.get_title() for name, axes in zip(names, panels, strict=True))
    maps = plot.trend(data.expand_dims(y=2), **roles).axes[:4]
    assert [m.get_title() for m in maps] == [f"lab {n[0]}, eye {n[3:]}" for n in names]


@pytest.mark.parametrize("name", ["trend", "growth", "intrapair", "cohorts", "effects", "map"])
def test_long_titles_are_whole_and_apart(name):
    long = (
        "Alanine aminotransferase in serum, measured by the central laboratory after a night's fast"
    )
    table = trial().assign(lab=long)
    both = pd.concat([table, table.assign(lab=long + " again")])
    pairs = {"group": "id", "value": "value", **QUICK}
    figure = {
        "trend": lambda: plot.trend(table.query("id == 1"), value="value", by="lab"),
        "growth": lambda: plot.growth(both, **ARMS, **QUICK, by="lab"),
        "intrapair": lambda: plot.intrapair(both.query("time < 2"), **pairs, by="lab"),
        "cohorts": lambda: plot.intrapair(both.query("time < 2"), **pairs, cohort="lab"),
        "effects": lambda: plot.effects(both.ranktrend.growth_effects(**ARMS, by="lab")),
        "map": lambda: plot.trend(grid(0).rename(long)),
    }[name]()
    figure.draw_without_rendering()
    titles = [text for text in [*figure.texts, *(a.title for a in figure.axes)] if text.get_text()]
    assert any(long in " ".join(title.get_text().split()) for title in titles)
    boxes = [title.get_window_extent() for title in titles]
    for number, box in enumerate(boxes):
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
        assert not box.count_overlaps(boxes[:number])


def test_sens_line_bends_on_a_logarithmic_axis():
    _, ax = plt.subplots()
    ax.set_yscale("log")
    plot.trend(pd.DataFrame({"time": range(9), "x": np.arange(9) * 10.0 + 1}), ax=ax)
    x, y = ax.lines[-1].get_data()
    assert np.exp(np.interp(3, x, np.log(y))) == pytest.approx(31, rel=0.01)
