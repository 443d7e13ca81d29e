import inspect
import io
import re
import sys

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import LineCollection, PolyCollection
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


def courses(axes):
    return [line for line in axes.lines if line.get_marker() == "o"]


def bands(axes):
    """The lower and upper edge of each, from left to right."""
    corners = [pd.DataFrame(band.get_paths()[0].vertices) for band in axes.findobj(PolyCollection)]
    return [band.groupby(0)[1].agg(["min", "max"]).to_numpy() for band in corners]


def intervals(axes):
    segments = [s for lines in axes.findobj(LineCollection) for s in lines.get_segments()]
    return np.array([segment for segment in segments if len(segment)]).reshape(-1, 2, 2)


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
    headings = [axes.get_title().splitlines() for axes in (a, b)]
    noted = table.ranktrend.trend_by_variable(value=["a", "b"])["note"].str.len().clip(upper=1)
    expected = [f"p = {p:.2g}" + " †" * mark for p, mark in zip(adjusted, noted, strict=True)]
    assert [lines[2] for lines in headings] == expected
    assert headings[0][0] == f"slope 2 per {'day' if dated else 'unit of time'}"
    assert {"below this limit", "above this limit"} <= set(texts(figure))
    assert any(text.startswith("sum test p = ") for text in texts(figure))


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
    assert sum(len(curves.get_segments()) for curves in axes.findobj(LineCollection)) == 50
    observed = chicks.groupby(["Diet", "Time"]).size()
    counts = [note for note in axes.texts if note.get_text().isdigit() and note.xy[0]]
    assert len(counts) >= 40
    for note in counts:
        diet = 1 + [line.get_color() for line in courses(axes)].index(note.get_color())
        assert int(note.get_text()) == observed[diet, note.xy[0]]
    for (_, diet_rows), drawn in zip(chicks.groupby("Diet"), bands(axes), strict=True):
        quartiles = [
            np.quantile(weights, [0.25, 0.75], method="averaged_inverted_cdf")
            for _, weights in diet_rows.groupby("Time")["weight"]
        ]
        assert_allclose(drawn, quartiles)
    last = chicks.groupby("Chick").last().query("Time < 21")[["Time", "weight"]]
    assert sorted(p for group in marks(axes, "x") for p in group) == sorted(last.values.tolist())
    differing = chicks.ranktrend.growth_by_time(**CHICKS).query("pvalue_fwer <= 0.05").index
    assert [x for x, _ in marks(axes, "*")[0]] == differing.tolist()
    pvalue = chicks.ranktrend.growth(**CHICKS)["pvalue"]["quadratic"]
    assert f"quadratic test p = {pvalue:.2g}" in axes.get_title()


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
        "highest": (wide.mask(gone, 1e9), "ranked highest"),
        "lowest": (wide.mask(gone, -1e9), "ranked lowest"),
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
    assert "over 400 tests" in figure.get_supxlabel()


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
            table.ranktrend.growth_effects(subject="id", group="arm").ranktrend.plot.effects(),
        ):
            (axes,) = figure.axes
            places = np.array(marks(axes, "o"))[0, :, 0]
            assert_allclose(axes.get_xticks(), places, rtol=0, atol=1e-6)
            shown = [label.get_text() for label in axes.get_xticklabels()]
            assert (shown, axes.get_xlabel()) == (["08:00", "09:00", "10:00", "11:00"], name)


def test_intrapair_shows_families_and_the_null_distribution():
    pairs = pd.DataFrame({"a": [5, 1, 4, 9], "b": [6, 2, 3, np.nan]})
    families, null = pairs.ranktrend.plot.intrapair(members=["a", "b"]).axes
    assert families.collections[0].get_offsets().tolist() == [[1, 2], [4, 3], [5, 6]]
    assert (families.get_xlabel(), families.get_ylabel()) == ("a", "b")
    larger = pairs.assign(c=[7, None, None, None]).ranktrend.plot.intrapair(members=list("abc"))
    expected = [[1, 1], [1, 2], [2, 3], [2, 4], [3, 5], [3, 6], [3, 7]]
    assert sorted(marks(larger.axes[0], "o")[0]) == expected
    bars = [(bar.get_center()[0], 15 * bar.get_height()) for bar in null.patches]
    assert_allclose(bars, [(3, 1), (5, 4), (7, 4), (9, 6)])
    assert (null.lines[0].get_xdata()[0], null.get_title()) == (3, "p = 0.067")


@pytest.mark.slow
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


@pytest.mark.slow
def test_labels_stay_plain_text():
    labels = {"time": r"$\t$", "value": r"$\v$", "subject": r"$\s$"}
    rows = np.arange(24)
    visits = pd.Categorical.from_codes(rows % 3, [r"$\a$", r"$\b$", r"$\c$"], ordered=True)
    columns = visits, rows % 5, [rf"$\x{row // 3}$" for row in rows]
    table = pd.DataFrame(dict(zip(labels.values(), columns, strict=True)))
    table[r"$\g$"] = np.where(rows < 12, r"_$\one$", r"$\two$")
    assert r"_$\one$" in texts(table.ranktrend.plot.growth(**labels, group=r"$\g$"))
    assert any(r"$\x1$" in text for text in texts(table.ranktrend.plot.trend(**labels)))
    assert r"$\b$" in texts(table.head(3).ranktrend.plot.trend(**labels))
    roles = {**labels, "group": r"$\g$"}
    for result in (
        table.ranktrend.growth_effects(**roles),
        table.ranktrend.growth_pairwise(**roles),
    ):
        assert any(r"_$\one$" in text for text in texts(result.ranktrend.plot.effects()))
    assert r"$\v$, lower of two" in texts(
        table.ranktrend.plot.intrapair(group=r"$\s$", value=r"$\v$", by=r"$\g$")
    )


def test_refusals(chicks, monkeypatch):
    with pytest.raises(ValueError, match="no values to plot"):
        chicks.iloc[:0].ranktrend.plot.growth(**CHICKS)
    with pytest.raises(ValueError, match="limit is 100"):
        chicks.reset_index().ranktrend.plot.growth(**CHICKS, by="index")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        chicks.ranktrend.plot.trend(time="Time")
    with pytest.raises(ImportError, match="pip install matplotlib"):
        chicks.ranktrend.plot.growth(**CHICKS)


def two_arms(values):
    """From (subject, time). The first half of the subjects is arm 0."""
    table = pd.DataFrame(values).rename_axis(index="id", columns="time").stack().rename("value")
    return table.reset_index().assign(arm=lambda rows: 2 * rows["id"] // len(values))


ARMS = {"subject": "id", "group": "arm", "value": "value", "method": "asymptotic"}


@pytest.mark.parametrize(("n_resamples", "bound"), [(99, "0.01"), (299, "0.0034")])
@pytest.mark.slow
def test_the_resampling_floor_is_a_bound(n_resamples, bound):
    table = two_arms(np.arange(120.0).reshape(40, 3))
    plan = {"method": "permutation", "n_resamples": n_resamples}
    pairs = pd.DataFrame(np.arange(40).reshape(20, 2), columns=["a", "b"])
    for figure in (
        table.ranktrend.plot.growth(**ARMS | plan, test="sum"),
        table.reset_index().ranktrend.plot.trend(
            time="index", value="value", **plan, textbook=True
        ),
        pairs.ranktrend.plot.intrapair(members=["a", "b"], **plan),
        table.ranktrend.growth_pairwise(**ARMS | plan).ranktrend.plot.effects(),
    ):
        assert any(text.endswith(f"≤ {bound}") for text in texts(figure))
    both = pairs.ranktrend.plot.intrapair(members=["a", "b"], alternative="two-sided", **plan)
    assert both.axes[1].get_title().startswith("p ≤ ")


@pytest.mark.parametrize("copies", [1, 3])
def test_shares_have_wilsons_limits_and_clusters_do_not_narrow_them(copies):
    values = np.random.default_rng(0).integers(2, size=(20, 4))
    table = two_arms(values.repeat(copies, axis=0)).eval(f"cage = id // {copies}")
    (axes,) = table.ranktrend.plot.growth(**ARMS, cluster="cage" if copies > 1 else None).axes
    events = values.reshape(2, 10, 4).sum(axis=1)
    assert_allclose(np.array(marks(axes, "o"))[:, :, 1], events / 10)
    wilson = [[stats.binomtest(k, 10).proportion_ci(method="wilson") for k in e] for e in events]
    assert_allclose(bands(axes), wilson)
    assert axes.get_ylabel() == "share with value = 1"


def test_grades_are_mean_ranks_that_follow_the_dropout_rule():
    values = np.random.default_rng(0).integers(4, size=(20, 4)).astype(float)
    values[:3, 3] = np.nan
    (axes,) = two_arms(values).ranktrend.plot.growth(**ARMS, dropout="highest").axes
    ranks = (stats.rankdata(np.nan_to_num(values, nan=9)).reshape(2, 10, 4) - 0.5) / 80
    assert_allclose(np.array(marks(axes, "o"))[:, :, 1], ranks.mean(axis=1))
    limits = stats.ttest_1samp(ranks, 0, axis=1).confidence_interval()
    assert_allclose(bands(axes), np.clip(np.stack(limits, axis=-1), 0, 1))


def test_a_log_scale_keeps_zeros_and_refuses_less():
    values = np.arange(24.0).reshape(8, 3)
    for least, scale in ((1, "log"), (0, "symlog")):
        (axes,) = two_arms(values + least).ranktrend.plot.growth(**ARMS, log=True).axes
        assert axes.get_yscale() == scale
        assert axes.get_ylim()[0] < least
    with pytest.raises(ValueError, match="negative"):
        two_arms(values - 1).ranktrend.plot.growth(**ARMS, log=True)
    with pytest.raises(ValueError, match="runs from 0 to 1"):
        two_arms(values).ranktrend.plot.growth(**ARMS, log=True, summary="mean_rank")
    with pytest.raises(ValueError, match="needs two values"):
        two_arms(values).ranktrend.plot.growth(**ARMS, summary="share")


def test_the_design_reaches_the_tests():
    table = long_trial(0, ragged=False).query("lab == 'alt' and site == 'north'")
    table = table.assign(half=table["patient"] < "p06", age=table["patient"].str[2].astype(int))
    roles = {"time": "day", "subject": "patient", "group": "arm", "value": "result", "test": "sum"}
    roles |= {"strata": "half", "covariates": "age", "baseline": 1, "method": "asymptotic"}
    shown = texts(table.ranktrend.plot.growth(**roles))
    assert f"sum test p = {table.ranktrend.growth(**roles)['pvalue']:.2g} †" in shown
    assert any("within half, adjusted for age" in " ".join(text.split()) for text in shown)


@pytest.mark.parametrize(("per", "days"), [(None, 7), ("day", 1), ("year", 365.25)])
def test_the_line_and_its_limits_do_not_depend_on_per(per, days):
    x = np.arange(15.0) ** 2
    y = x + 20 * np.random.default_rng(0).normal(size=15)
    table = pd.DataFrame({"time": pd.Timestamp(0) + pd.to_timedelta(x, "D"), "value": y})
    (axes,) = table.ranktrend.plot.trend(per=per, confidence_level=0.9, textbook=True).axes
    slope, intercept, low, high = stats.theilslopes(y, x, 0.9)
    assert_allclose(axes.lines[-1].get_ydata(), intercept + slope * x[[0, -1]])
    edges = np.median(y) + np.outer([low, high], [0, 196] - np.median(x))
    assert_allclose([line.get_ydata() for line in axes.lines if line.get_ls() == ":"], edges)
    assert float(axes.get_title().split()[1]) == pytest.approx(slope * days, rel=0.005)
    assert f"per {per or 'week'}" in axes.get_title()


def test_a_dated_line_starts_at_a_censored_first_value():
    values = ["<1", *map(str, range(2, 20, 2))]
    table = pd.DataFrame({"time": pd.date_range("1970-01-01", periods=10), "value": values})
    assert_allclose(table.ranktrend.plot.trend().axes[0].lines[-1].get_xydata(), [[0, 0], [9, 18]])


@pytest.fixture
def grid():
    time = xr.date_range("1980", periods=12, freq="YS", calendar="360_day", use_cftime=True)
    values = np.random.default_rng(0).normal(size=(12, 4, 3))
    values[:, 0] += np.arange(12)[:, None]
    coords = {"time": time, "lon": [0, 10, 20, 30], "lat": [50, 40, 30]}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def test_a_grid_is_a_map_of_slopes(grid):
    figure = grid.ranktrend.plot.trend(per="year")
    axes, series = figure.axes[0], grid.sortby("lat").transpose("lat", "lon", "time").to_numpy()
    slopes = np.apply_along_axis(lambda cell: stats.theilslopes(cell).slope, 2, series)
    assert_allclose(axes.collections[0].get_array(), slopes)
    pvalues = [stats.kendalltau(range(12), cell).pvalue for cell in series.reshape(12, 12)]
    survive = np.flatnonzero(stats.false_discovery_control(pvalues) <= 0.05)
    assert len(survive) >= 3
    assert marks(axes, "o") == [[[10 * (cell % 4), 30 + 10 * (cell // 4)] for cell in survive]]
    assert "slope (K per year)" in texts(figure)


def test_a_models_calendar_gets_years_and_units(grid):
    (axes,) = grid[:, 0, 0].ranktrend.plot.trend(per="year").axes
    years = [int(label.get_text()) for label in axes.get_xticklabels()]
    assert len(years) >= 3
    assert_allclose(axes.get_xticks(), 360 * (np.array(years) - 1980))
    assert "K per year" in axes.get_title()


def test_the_labels_of_the_heat_map_do_not_touch():
    coords = {"id": [f"a long name {i}" for i in range(40)], "time": range(4)}
    coords["lab"] = [f"a laboratory test with a long name {i}" for i in range(35)]
    data = xr.DataArray(np.random.default_rng(0).normal(size=(40, 4, 35)), coords)
    roles = {"subject": "id", "variable": "lab", "method": "asymptotic"}
    figure = data.ranktrend.plot.trend(**roles, test="sum")
    figure.draw_without_rendering()
    for labels in (figure.axes[0].get_xticklabels(), figure.axes[0].get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) >= 35
        assert not any(box.overlaps(boxes[i + 1]) for i, box in enumerate(boxes[:-1]))
    assert "0 of 40 by the joint sum test" in figure.get_supxlabel()
    with pytest.raises(ValueError, match="no limits"):
        data[:13, :, :2].ranktrend.plot.trend(**roles, confidence_level=0.9)


def test_cohorts_share_their_axes():
    pairs = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2)), columns=["a", "b"])
    pairs.loc[10:] += 5
    pairs["kind"] = np.repeat(["DZ", "MZ"], 10)
    panels = pairs.ranktrend.plot.intrapair(members=["a", "b"], cohort="kind").axes
    for axes, (kind, cohort) in zip(panels, pairs.groupby("kind"), strict=True):
        assert_allclose(axes.collections[0].get_offsets(), cohort[["a", "b"]].sort_values("a"))
        correlation = cohort.ranktrend.intrapair(members=["a", "b"])["correlation"]
        assert axes.get_title().startswith(f"kind {kind}: 10 pairs")
        assert f"correlation {correlation:.2f}".replace("-", "−") in axes.get_title()
        assert axes.get_xlim() == axes.get_ylim() == panels[0].get_xlim()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "estimate"),
    [
        ("trend_by_variable", "slope"),
        ("compare_trends_pairwise", "effect"),
        ("growth_pairwise", "effect"),
        ("growth_effects", "effect"),
        ("intrapair", "correlation"),
        ("compare_intrapair", "difference"),
    ],
)
def test_effects_draws_every_result_with_limits(name, estimate):
    table = long_trial(0, ragged=False).query("site == 'north' and lab != 'ast'")
    result = getattr(ranktrend, name)(table, **CALLS[name], **LONG)
    array = getattr(ranktrend, name)(as_dataset(table).squeeze("site"), **CALLS[name], **LONG)
    expected = result[[f"{estimate}_low", f"{estimate}_high"]].dropna().to_numpy()
    assert len(expected)
    along = int(name == "growth_effects")
    for given in (result, result.reset_index(), array):
        figure = given.ranktrend.plot.effects(scale="common")
        drawn = np.vstack([intervals(axes)[:, :, along] for axes in figure.axes])
        for limits in expected[np.isfinite(expected).all(axis=1)]:
            assert np.isclose(drawn, limits).all(axis=1).any()
        assert any("alb" in text for text in texts(figure))


def test_effects_shows_what_is_infinite_or_missing():
    rows = [[1, -1, 3], [2, 1, np.inf], [3, np.nan, np.nan], [np.nan] * 3, [2000, 1000, 5000]]
    result = pd.DataFrame(rows, list("abcde"), ["slope", "slope_low", "slope_high"])
    figure = ranktrend.plot.effects(result)
    (axes,) = figure.axes
    assert {"2 (1 to ∞)", "3 (no interval)", "no estimate", "no interval"} <= set(texts(figure))
    assert [y for _, y in marks(axes, ">")[0]] == [1]
    assert [line.get_ydata()[0] for line in axes.lines if line.get_mfc() == "white"] == [2]
    # Each variable has its own scale, on which its interval is as long as the others'.
    assert_allclose(intervals(axes)[[0, -1], :, 0], [[-0.25, 0.75], [0.25, 1.25]])
    assert "1 (−1 to 3)" in texts(result.loc["a"].pipe(ranktrend.plot.effects))
    with pytest.raises(ValueError, match="not for 'effect'"):
        ranktrend.plot.effects(result, estimate="effect")
    with pytest.raises(ValueError, match="no estimate with limits"):
        ranktrend.plot.effects(result[["slope"]])


def test_one_panel_goes_into_the_users_axes(grid):
    table = two_arms(np.random.default_rng(0).normal(size=(8, 3)))
    effects = table.ranktrend.growth_effects(subject="id", group="arm", value="value")
    for draw in (
        lambda ax: table.ranktrend.plot.growth(**ARMS, ax=ax),
        lambda ax: table.ranktrend.plot.trend(subject="id", value="value", ax=ax),
        lambda ax: table.ranktrend.plot.intrapair(group="id", value="value", ax=ax),
        lambda ax: grid.ranktrend.plot.trend(ax=ax),
        lambda ax: grid[:, 0, 0].ranktrend.plot.trend(ax=ax),
        lambda ax: effects.ranktrend.plot.effects(ax=ax),
        lambda ax: effects.xs(0, level="time").ranktrend.plot.effects(ax=ax),
    ):
        figure = plt.figure(figsize=(9, 4))
        ax = figure.subfigures(1, 2)[0].subplots()
        assert draw(ax) is figure
        assert ax.has_data()
        assert (figure.legends, figure.get_size_inches().tolist()) == ([], [9, 4])
        assert plt.get_fignums() == [figure.number]
        plt.close(figure)
    with pytest.raises(ValueError, match="has 2 panels"):
        table.ranktrend.plot.intrapair(group="id", value="value", cohort="arm", ax=ax)


@pytest.mark.parametrize("name", ranktrend.plot.__all__)
def test_docstrings_name_every_argument(name):
    function = getattr(ranktrend.plot, name)
    parameters = inspect.getdoc(function).split("Parameters\n")[1].split("Returns\n")[0]
    heads = " ".join(line for line in parameters.splitlines() if not line.startswith(" "))
    assert set(inspect.signature(function).parameters) <= set(re.findall(r"\w+", heads))


def test_series_groupbys_and_nested_variables_are_drawn(grid):
    series = pd.Series(np.arange(6.0), pd.date_range("2020-01-01", periods=6, name="date"))
    assert "slope 7 per week" in series.ranktrend.plot.trend(per="week").axes[0].get_title()
    halves = grid.rename(time="date").assign_coords(half=("date", np.repeat(["a", "b"], 6)))
    assert {"half a", "half b"} <= set(texts(ranktrend.plot.trend(halves.groupby("half"))))

    table = long_trial(0, ragged=False).query("site == 'north'").assign(unit="g/L")
    roles = {"time": "day", "subject": "patient", "variable": ["lab", "unit"], "value": "result"}
    roles["method"] = "asymptotic"
    one = table.query("patient == 'p00'").ranktrend.plot.trend(**roles)
    assert [axes.get_ylabel() for axes in one.axes] == ["alb, g/L", "alt, g/L", "ast, g/L"]
    assert table.ranktrend.plot.trend(**roles).axes[0].images[0].get_array().shape == (12, 3)
    assert "alb, g/L" in table.ranktrend.plot.growth(**roles, group="arm").axes[0].get_title()


@pytest.mark.parametrize("degrees", [np.r_[354:360:2, 0:6:2], np.r_[174:180:2, -180:-174:2]])
def test_a_region_across_a_meridian_stays_in_one_piece(degrees):
    values = np.random.default_rng(0).normal(size=(8, 2, 6))
    figure = xr.DataArray(values, {"lon": degrees}, ["time", "lat", "lon"]).ranktrend.plot.trend()
    edges = figure.axes[0].collections[0].get_coordinates()[0, :, 0]
    assert_allclose(edges % 360, (degrees[0] - 1 + 2 * np.arange(7)) % 360)


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_figures_say_that_a_pvalue_is_one_sided(alternative):
    table = pd.DataFrame({"time": range(8), "x": [1, 4, 2, 3, 7, 5, 9, 4.5]})
    result = table.ranktrend.trend_by_variable(alternative=alternative)
    for figure in (
        table.ranktrend.plot.trend(alternative=alternative),
        result.ranktrend.plot.effects(),
    ):
        words = " ".join(text.get_text() for text in figure.findobj(Text))
        assert ("one-sided" in words.lower()) == (alternative == "greater")
