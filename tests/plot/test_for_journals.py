import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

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
    assert figure.axes[0].get_title().count("p ") == 1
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
    result = chicks.ranktrend.growth_pairwise(**QUICK)
    figure = result.ranktrend.plot.effects()
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert (
        0 < sum(text.endswith("†") for text in texts) == (result["note"] != "").sum() < len(result)
    )
    assert any("† missing values are predicted" in text for text in texts)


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
