import io
import sys

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy import stats

import ranktrend
from trials import CALLS, LONG, as_dataset, as_wide, long_trial

CHICKS = {"time": "Time", "subject": "Chick", "group": "Diet", "n_resamples": 999}


@pytest.fixture(autouse=True)
def without_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def marks(axes, marker):
    return [line.get_xydata().tolist() for line in axes.lines if line.get_marker() == marker]


def texts(figure):
    figure.savefig(io.BytesIO(), dpi=30)
    return [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.parametrize("dated", [False, True])
def test_one_subject_has_points_a_line_and_a_pvalue(dated):
    days = np.array([3, 4, 5, 7, 13])
    time = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D") if dated else days
    x = matplotlib.dates.date2num(time) if dated else days
    values = {"a": [np.nan, 8, 10, 14, 26], "b": ["<5", "<5", "6", "7", ">9"]}
    table = pd.DataFrame({"time": time, **values})
    figure = table.ranktrend.plot.trend(value=["a", "b"], test="sum")
    a, b = figure.axes
    assert_allclose(a.lines[-1].get_xydata(), [[x[1], 8], [x[4], 26]])
    assert_allclose(marks(b, "v"), [[[x[0], 5], [x[1], 5]]])
    assert_allclose(marks(b, "^"), [[[x[4], 9]]])
    adjusted = table.ranktrend.trend_by_variable(value=["a", "b"])["pvalue_fwer"]
    assert [a.get_title(), b.get_title()] == [f"adjusted p = {p:.2g}" for p in adjusted]
    assert any(text.startswith("sum p = ") for text in texts(figure))


def test_many_subjects_make_a_heat_map_with_the_strongest_first(pbc):
    roles = {"time": "day", "subject": "id", "value": ["bili", "chol"], "method": "asymptotic"}
    z = pbc.ranktrend.trend_by_variable(**roles)["statistic"].unstack()
    parts = pbc.ranktrend.plot.trend(**roles).axes[:-1]
    subjects = [int(label.get_text()) for axes in parts for label in axes.get_yticklabels()]
    variables = [label.get_text() for label in parts[0].get_xticklabels()]
    drawn = np.vstack([axes.images[0].get_array().filled(np.nan) for axes in parts])
    assert sorted(subjects) == z.index.tolist()
    assert_allclose(drawn, z.loc[subjects, variables])
    assert z.loc[subjects].abs().max(axis=1).fillna(0).is_monotonic_decreasing


def test_growth_shows_medians_dropouts_and_times(chicks):
    (axes,) = chicks.ranktrend.plot.growth(**CHICKS).axes
    medians = chicks.groupby(["Diet", "Time"])["weight"].median().unstack()
    assert_allclose(np.array(marks(axes, "o"))[:, :, 1], medians)
    assert sum(len(curves.get_segments()) for curves in axes.collections) == 50
    last = chicks.groupby("Chick").last().query("Time < 21")[["Time", "weight"]]
    assert sorted(p for group in marks(axes, "x") for p in group) == sorted(last.values.tolist())
    differing = chicks.ranktrend.growth_by_time(**CHICKS).query("pvalue_fwer <= 0.05").index
    assert [x for x, _ in marks(axes, "*")[0]] == differing.tolist()
    assert f"sum p = {chicks.ranktrend.growth(**CHICKS)['pvalue']['sum']:.2g}" in axes.get_title()


@pytest.mark.parametrize("rule", ["ignore", "drop", "highest", "lowest", "carry"])
def test_the_median_follows_the_dropout_rule(rule):
    nan = np.nan
    treated = [[50, 80, 90, 99], [60, 300, nan, nan], [70, 320, nan, nan], [80, 310, 500, nan]]
    treated += [[90, 200, 450, nan], [95, 400, 600, nan]]
    control = [[10, 20, 30, 40], [11, nan, 33, 44], [12, 24, 36, nan], [13, 26, 39, 52]]
    wide = pd.DataFrame(treated + control).rename_axis(index="mouse", columns="time")
    table = wide.reset_index().melt("mouse").assign(arm=lambda rows: rows["mouse"] // 6)
    figure = table.ranktrend.plot.growth(subject="mouse", group="arm", value="value", dropout=rule)

    gone = wide.bfill(axis=1).isna()
    counted, legend = {
        "ignore": (wide, "still observed"),
        "drop": (wide.dropna(), "complete subjects"),
        "highest": (wide.mask(gone, 1e9), "rank highest"),
        "lowest": (wide.mask(gone, -1e9), "rank lowest"),
        "carry": (wide.mask(gone, wide.ffill(axis=1)), "carried"),
    }[rule]
    medians = counted.groupby(counted.index // 6).median()
    drawn = np.array(marks(figure.axes[0], "o"))[:, :, 1]
    assert_allclose(drawn, medians.where(medians.abs() < 1e6))
    assert legend in figure.legends[0].get_title().get_text()


@pytest.mark.parametrize("n_drifting", [0, 30])
def test_the_dots_of_the_heat_map_are_adjusted_over_all_cells(n_drifting):
    values = np.random.default_rng(0).normal(size=(400, 12))
    values[:n_drifting] += np.linspace(0, 4, 12)
    cells = pd.MultiIndex.from_product(
        [range(80), range(5), range(12)], names=["id", "lab", "time"]
    )
    table = pd.DataFrame({"value": values.ravel()}, cells).reset_index()
    figure = table.ranktrend.plot.trend(subject="id", variable="lab", value="value")
    axes = figure.axes[0]
    subjects = [int(label.get_text()) for label in axes.get_yticklabels()]
    labs = [int(label.get_text()) for label in axes.get_xticklabels()]
    dotted = sorted(5 * subjects[int(y)] + labs[int(x)] for x, y in marks(axes, "o")[0])
    pvalues = [stats.kendalltau(range(12), row, method="exact").pvalue for row in values]
    assert dotted == np.flatnonzero(stats.false_discovery_control(pvalues) <= 0.05).tolist()
    assert bool(dotted) == bool(n_drifting)
    assert "all 400 tests\n(Benjamini–Hochberg)" in figure.get_supxlabel()


@pytest.mark.parametrize(
    ("zone", "name"),
    [
        (None, "time"),
        ("Asia/Tokyo", "time (JST)"),
        ("America/New_York", "time (EST)"),
        ("+05:30", "time (UTC+05:30)"),
    ],
)
def test_time_axes_show_local_time(zone, name):
    times = pd.date_range("2020-01-02 08:00", periods=4, freq="h", tz=zone)
    table = pd.DataFrame({"time": times.repeat(4), "id": [0, 1, 2, 3] * 4, "value": range(16)})
    table["arm"] = table["id"] // 2
    with plt.rc_context({"timezone": "Europe/Prague"}):
        for figure in (
            table.query("id == 0").ranktrend.plot.trend(value="value"),
            table.ranktrend.plot.growth(subject="id", group="arm", value="value"),
        ):
            (axes,) = figure.axes
            places = np.array(marks(axes, "o"))[0, :, 0]
            assert_allclose(axes.get_xticks(), places, rtol=0, atol=1e-6)
            shown = [label.get_text() for label in axes.get_xticklabels()]
            assert (shown, axes.get_xlabel()) == (["08:00", "09:00", "10:00", "11:00"], name)


def test_intrapair_shows_families_and_the_null_distribution():
    pairs = pd.DataFrame({"a": [5, 1, 4, 9], "b": [6, 2, 3, np.nan]})
    families, null = pairs.ranktrend.plot.intrapair(members=["a", "b"]).axes
    assert sorted(marks(families, "o")[0]) == [[1, 1], [1, 2], [2, 3], [2, 4], [3, 5], [3, 6]]
    bars = [(bar.get_center()[0], 15 * bar.get_height()) for bar in null.patches]
    assert_allclose(bars, [(3, 1), (5, 4), (7, 4), (9, 6)])
    assert (null.lines[0].get_xdata()[0], null.get_title()) == (3, "p = 0.067")


@pytest.mark.parametrize(
    "name", ["trend", "growth", pytest.param("intrapair", marks=pytest.mark.slow)]
)
def test_every_kind_of_data_draws_the_same(name):
    table = long_trial(0, censored=True, ragged=False).query("lab != 'ast'")
    plot = getattr(ranktrend.plot, name)

    def pixels(data, **roles):
        image = io.BytesIO()
        plot(data, **CALLS[name], **roles).savefig(image, format="raw", dpi=30)
        return image.getvalue()

    expected = pixels(table, by="site", **LONG)
    assert pixels(table.groupby("site"), **LONG) == expected
    assert pixels(as_dataset(table), variable="lab") == expected
    assert plot(as_wide(table), **CALLS[name], by="site", value=["alb", "ast"]).axes


def test_labels_stay_plain_text():
    labels = {"time": r"$\t$", "value": r"$\v$", "subject": r"$\s$"}
    rows = np.arange(24)
    visits = pd.Categorical.from_codes(rows % 3, [r"$\a$", r"$\b$", r"$\c$"], ordered=True)
    columns = visits, rows % 5, [rf"$\x{row // 3}$" for row in rows]
    table = pd.DataFrame(dict(zip(labels.values(), columns, strict=True)))
    table[r"$\g$"] = np.where(rows < 12, r"_$\one$", r"$\two$")
    assert r"_$\one$" in texts(table.ranktrend.plot.growth(**labels, group=r"$\g$"))
    assert r"$\x1$" in texts(table.ranktrend.plot.trend(**labels))
    assert r"$\b$" in texts(table.head(3).ranktrend.plot.trend(**labels))
    assert r"$\v$" in texts(
        table.ranktrend.plot.intrapair(group=r"$\s$", value=r"$\v$", by=r"$\g$")
    )


def test_refusals(chicks, monkeypatch):
    with pytest.raises(ValueError, match="no values to plot"):
        chicks.iloc[:0].ranktrend.plot.growth(**CHICKS)
    with pytest.raises(ValueError, match="limit is 100"):
        chicks.reset_index().ranktrend.plot.growth(**CHICKS, by="index")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for plot in (chicks.ranktrend.plot.trend, chicks.ranktrend.plot.growth):
        with pytest.raises(ImportError, match="pip install matplotlib"):
            plot(time="Time")
