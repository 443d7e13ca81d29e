import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text
from scipy import stats

import ranktrend

ROLES = {"time": "Time", "subject": "Chick", "group": "Diet", "value": "weight"}
QUICK = {**ROLES, "n_resamples": 99}


@pytest.fixture(autouse=True)
def closed():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def courses(axes):
    return [(line.get_color(), line.get_ydata()[-1]) for line in axes.lines if line.get_lw() == 2.2]


def test_the_control_is_first_and_grey_and_the_others_follow_the_order(chicks):
    last = chicks.query("Time == 21").groupby("Diet")["weight"].median()
    figure = chicks.ranktrend.plot.growth(**QUICK, control=3, order=[4, 2], palette=["r", "g", "b"])
    expected = list(zip(["0.45", "r", "g", "b"], last[[3, 4, 2, 1]], strict=True))
    assert courses(figure.axes[0]) == expected
    assert figure.axes[0].get_title().count("test p ") == 2
    figure = chicks.ranktrend.plot.growth(**QUICK, palette={2: "k"}, facet=True)
    assert [axes.get_title() for axes in figure.axes] == [f"Diet {diet}" for diet in last.index]
    assert courses(figure.axes[1]) == [("k", last[2])]
    assert [len(axes.collections[0].get_segments()) for axes in figure.axes] == [20, 10, 10, 10]


@pytest.mark.parametrize(
    "wrong", [{"control": 7}, {"order": [7]}, {"palette": {7: "r"}}, {"palette": "Set2"}]
)
def test_what_fits_no_group_is_refused(chicks, wrong):
    with pytest.raises(ValueError, match=f"{next(iter(wrong))}:"):
        chicks.ranktrend.plot.growth(**QUICK, **wrong)


def test_rows_with_a_note_are_marked(chicks):
    result = chicks.query("Chick > 16").ranktrend.growth_pairwise(**QUICK)
    figure = result.ranktrend.plot.effects()
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert (
        0 < sum(text.endswith("†") for text in texts) == (result["note"] != "").sum() < len(result)
    )
    assert any("† too few observations" in text for text in texts)


def test_a_stored_grid_is_the_same_map(tmp_path):
    values = np.random.default_rng(0).normal(size=(9, 4, 5)) + np.arange(9)[:, None, None]
    grid = xr.DataArray(values, {"lat": np.arange(4), "lon": np.arange(5)}, ["time", "lat", "lon"])
    grid.ranktrend.trend_by_variable().to_netcdf(tmp_path / "slopes.nc")
    stored = xr.load_dataset(tmp_path / "slopes.nc")
    drawn, direct = (
        figure.axes[0] for figure in (stored.ranktrend.plot.effects(), grid.ranktrend.plot.trend())
    )
    assert (drawn.collections[0].get_array() == stored["slope"].values).all()
    assert len(drawn.lines[0].get_xdata()) == len(direct.lines[0].get_xdata()) > 0


def key_lines(figure):
    (legend,) = figure.legends
    figure.draw_without_rendering()
    texts = [text for text in [legend.get_title(), *legend.texts] if text.get_text()]
    assert figure.bbox.x0 <= legend.get_window_extent().x0
    assert not any("\n" in text.get_text() for text in texts)
    return len({round(sum(text.get_window_extent().intervaly) / 12) for text in texts})


@pytest.mark.parametrize("n_arms", [2, 4, 12])
@pytest.mark.slow
def test_a_key_has_two_lines_at_most(chicks, n_arms):
    arms = chicks.assign(Diet=(chicks["Chick"] % n_arms).map("a long name, number {}".format))
    design = {"baseline": 0, "dropout": "lowest", "control": arms["Diet"].iloc[0]}
    assert key_lines(arms.ranktrend.plot.growth(**QUICK, **design)) <= 2
    assert key_lines(arms.ranktrend.growth_effects(**QUICK, **design).ranktrend.plot.effects()) <= 2


def test_each_arm_is_marked_against_the_control(chicks):
    roles = ROLES | {"control": 1, "n_resamples": 999}
    (axes,) = chicks.ranktrend.plot.growth(**roles, palette={2: "r", 3: "g", 4: "b"}).axes
    stars = {line.get_color(): line.get_xdata() for line in axes.lines if line.get_marker() == "*"}
    found = chicks.ranktrend.growth_effects(**roles).query("pvalue_fwer <= 0.05").reset_index()
    assert len(found) > 2
    for diet, colour in ((2, "r"), (3, "g"), (4, "b")):
        assert list(stars.get(colour, [])) == found["Time"][found["group_b"] == diet].tolist()


def test_one_occasion_is_drawn_as_dots(chicks):
    last = chicks.query("Time == 21")
    for time in (None, "Time"):
        (axes,) = last.ranktrend.plot.growth(**QUICK | {"time": time}).axes
        dots = [line.get_ydata() for line in axes.lines if line.get_marker() == "o"]
        assert [sorted(own) for own in dots] == last.groupby("Diet")["weight"].agg(sorted).tolist()
        medians = [line.get_ydata()[0] for line in axes.lines if line.get_label() == "median"]
        assert medians == last.groupby("Diet")["weight"].median().tolist()


def test_survival_curves_are_scipys(chicks):
    ends = chicks.ranktrend.endpoints(
        time="Time", subject=["Diet", "Chick"], value="weight", threshold=150
    )
    (axes,) = ends.ranktrend.plot.survival(
        group="Diet", value="time_to", censored="time_to_mark"
    ).axes
    curves = [line for line in axes.lines if line.get_drawstyle() == "steps-post"]
    counts = [note for note in axes.texts if note.get_text().isdigit()]
    for line, (_, own) in zip(curves, ends.groupby("Diet"), strict=True):
        sample = stats.CensoredData.right_censored(own["time_to"], own["time_to_mark"] == ">")
        drawn = dict(line.get_xydata().tolist())
        assert list(drawn.values()) == pytest.approx(stats.ecdf(sample).sf.evaluate(list(drawn)))
        at_risk = [note for note in counts if note.get_color() == line.get_color()]
        assert [int(n.get_text()) for n in at_risk] == [
            (own["time_to"] >= n.xy[0]).sum() for n in at_risk
        ]
    assert axes.get_title().startswith("permutation log-rank p")


def test_a_step_has_two_levels_and_an_interval():
    nile = ranktrend.datasets.nile()
    (axes,) = nile.ranktrend.plot.change_point(time="year").axes
    before, after = nile.groupby(nile["year"] > 1898)["flow"].median()
    levels = [line.get_xydata().tolist() for line in axes.lines if len(line.get_xdata()) == 2]
    assert levels == [[[1871, before], [1898, before]], [[1899, after], [1970, after]]]
    assert "step after 1898" in axes.get_title()
    assert axes.patches[0].get_window_extent().transformed(
        axes.transData.inverted()
    ).intervalx == pytest.approx([1896, 1901])
    line = nile.assign(flow=nile["year"] + nile["flow"] / 100).ranktrend.plot.change_point(
        time="year"
    )
    assert "no clear step" in line.axes[0].get_title()
    assert not line.axes[0].patches


def test_a_grid_of_steps_is_a_map_of_their_dates():
    last = np.array([[1979, 1984, 1989], [1979, 1984, 3000]])
    time = np.arange(1935, 2035)
    values = np.random.default_rng(0).normal(size=(2, 3, 100)) / 9 + (time > last[..., None])
    grid = xr.DataArray(values, {"time": time}, ["lat", "lon", "time"])
    for figure in (
        grid.ranktrend.plot.change_point(),
        grid.ranktrend.change_point().ranktrend.plot.effects(),
    ):
        drawn = figure.axes[0].collections[0].get_array().filled(3000)
        assert np.abs(drawn - last).max() <= 1


def test_several_sites_get_panels(pbc):
    table = pbc.query("id in (2, 4, 7)")
    panels = table.ranktrend.plot.trend(time="day", subject="id", value=["bili", "albumin"]).axes
    assert [axes.get_title().split("\n")[0] for axes in panels[::2]] == ["id 2", "id 4", "id 7"]
    assert panels[3].lines[0].get_ydata().tolist() == table.query("id == 4")["albumin"].tolist()


def test_a_forest_names_the_factor_and_the_counts(chicks):
    table = chicks.query("Diet < 3").assign(sex=chicks["Chick"].mod(2).map({0: "f", 1: "m"}))
    figure = table.ranktrend.growth_pairwise(**QUICK, by="sex").ranktrend.plot.effects()
    texts = {text.get_text() for text in figure.findobj(Text)}
    assert {"sex f", "sex m", "Diet 2 vs Diet 1", "n", "5 vs 10"} <= texts


def test_the_path_of_delta_is_drawn(chicks):
    path = chicks.query("Diet < 3").ranktrend.growth_effects(
        **QUICK, at=21, delta={1: [0, 50, 200]}
    )
    (axes,) = path.ranktrend.plot.effects().axes
    (points,) = (line.get_xydata() for line in axes.lines if line.get_marker() == "o")
    assert points.T.tolist() == [[0, 50, 200], path["effect"].tolist()]
