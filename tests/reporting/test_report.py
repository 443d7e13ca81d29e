"""`report` and `table`: their numbers are those of the columns, and their words can be pasted."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktrend
from trials import CALLS, LONG, long_trial

NUMBER = r"([−-]?(?:\d[\d,]*(?:\.\d+)?(?:e[−+-]?\d+)?|∞))"
# Each estimate's name in a sentence, and its heading in a table.
ESTIMATES = {
    "slope": ("slope", "Slope"),
    "percent": ("change", "Change"),
    "shift": ("(?:difference|change)", "(Adjusted d|D)ifference|Change"),
    "ratio": ("ratio", "(Adjusted r|R)atio"),
    "effect": ("probability of a higher", "Probability of a higher"),
    "correlation": ("intraclass correlation", "Intraclass"),
    "concordance": ("concordance", "Rank concordance"),
    "difference": ("(?:difference|change in the)", "Difference|Change in the"),
    "additive": ("heritability", "Heritability"),
}
CODE = (
    r"[`{}\[\]]|\w=|='|\b(nan|NaN|None|True|False|inf)\b|\b(\w+) \2\b"
    r"|\d\.0\b|per time"
)
CHICKS = {"time": "Time", "subject": "Chick", "group": "Diet", "value": "weight"}


def is_printed(text, number):
    """Within the rounding of its last digit."""
    digits, _, exponent = text.replace("−", "-").replace(",", "").replace("∞", "inf").partition("e")
    step = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return float(f"{digits}e{exponent}" if exponent else digits) == pytest.approx(
        number, abs=0.501 * step
    )


def are_printed(texts, row, name):
    numbers = [row.get(name + end, np.nan) for end in ("", "_low", "_high")]
    pairs = zip(texts, numbers if not np.isnan(numbers).any() else numbers[:1], strict=False)
    return all(text and is_printed(text, number) for text, number in pairs)


def check_pvalue(text, pvalue):
    sign, shown = re.fullmatch(rf"([<≤=]?) ?{NUMBER}", text).groups()
    assert pvalue <= float(shown) * (1 + 1e-9) if sign in ("<", "≤") else is_printed(shown, pvalue)


def check_numbers(result):
    text, table = ranktrend.report(result, max_rows=None), ranktrend.table(result)
    assert not re.search(CODE, text)
    assert all(isinstance(cell, str) for cell in table.to_numpy().ravel())
    rows = result.to_frame().T if isinstance(result, pd.Series) else result
    assert len(table) == len(rows)
    for place, line in enumerate(text.splitlines()[2 : 2 + len(rows)]):
        row, cells = rows.iloc[place], table.iloc[place]
        for name, (words, heading) in ESTIMATES.items():
            on_logs = name in ("slope", "shift", "difference") and (
                "ratio" in row or "percent" in row
            )
            is_count = name == "effect" and "n_higher" in row
            if name not in row or np.isnan(row[name]) or on_logs or is_count or "points" in line:
                continue
            (cell,) = cells[cells.index.str.match(heading)]
            assert are_printed(
                re.match(rf"{NUMBER}(?: \({NUMBER} to {NUMBER})?", cell).groups(), row, name
            )
            if "last_before" not in row or "one step" in line:
                pattern = (
                    rf"\b{words}\b[^.;]*? was {NUMBER}[^(,]*(?:\(95% CI {NUMBER} to {NUMBER})?"
                )
                assert any(are_printed(found, row, name) for found in re.findall(pattern, line)), (
                    line
                )
        if pd.notna(row.get("pvalue", np.nan)):
            check_pvalue(re.search(rf"\bp ([<≤=] {NUMBER})", line)[1].rstrip(","), row["pvalue"])
            check_pvalue(cells["p"], row["pvalue"])
            for count in {"n_subjects", "n_a", "n_b", "n_times"} & set(row.index):
                assert re.search(rf"\b{row[count]:,}\b", line)
        else:
            assert not re.search(r"\bp [<≤=]", line.partition(" Note:")[0])
    return text


@pytest.mark.parametrize("name", [name for name in CALLS if name != "trend_covariance"])
def test_every_method(name):
    result = getattr(ranktrend, name)(long_trial(0), **LONG, **CALLS[name], by="site")
    assert re.search(r"\b(19|20)\d\d\)", check_numbers(result).splitlines()[0])


@pytest.mark.slow
def test_stored_results_are_reported(validation_dir):
    stored = sorted((validation_dir / "released").glob("*/*.parquet"))
    assert len(stored) > 60
    for path in stored:
        result = pd.read_parquet(path)
        if path.stem in ("core", "covariance", "power"):
            assert len(result.ranktrend.table()) == len(result)
        else:
            has_roles = "version" in result.attrs
            assert ("does not record any strata" in check_numbers(result)) != has_roles
    for path in (validation_dir / "released").glob("*/*.nc"):
        grid = xr.load_dataset(path)
        assert len(grid.ranktrend.table()) == grid["note"].size
        assert len(grid.ranktrend.report(max_rows=None).splitlines()) >= 2 + grid["note"].size


def test_the_design_and_the_adjustment_are_stated(chicks):
    result = chicks.assign(pen=chicks["Chick"] % 2).ranktrend.growth_effects(
        **CHICKS, control=1, strata="pen", baseline=0, dropout="lowest", log=True
    )
    text = check_numbers(result.ranktrend.adjust(correction="holm"))
    for part in (
        "strata of pen",
        "baseline at time 0",
        "ranked below",
        "times and pairs",
        "Holm's",
    ):
        assert part in text.splitlines()[0]
    assert text.count("ranked below") == 1
    for some in (result.iloc[4], result.iloc[4:5], result.reset_index().iloc[4:5]):
        assert re.search("At time 10, .* in Diet 2 and .* in Diet 1", some.ranktrend.report())


def test_a_table_has_each_groups_summary_and_win_odds(chicks):
    result = chicks.query("Diet < 3").ranktrend.growth_effects(**CHICKS, at=21)
    table = result.ranktrend.table(win_odds=True)
    for diet, own in chicks.query("Time == 21 and Diet < 3").groupby("Diet")["weight"]:
        shown = re.findall(NUMBER, table[f"Median (IQR), Diet {diet}"].item())
        assert all(map(is_printed, shown, own.quantile([0.5, 0.25, 0.75])))
        assert table[f"n, Diet {diet}"].item() == str(len(own))
    effects = result[["effect", "effect_low", "effect_high"]].to_numpy()[0]
    assert all(
        map(
            is_printed,
            re.findall(NUMBER, table["Win odds (95% CI)"].item()),
            effects / (1 - effects),
        )
    )
    assert "| n, Diet 1 |" in re.sub(" +", " ", table.to_markdown())
    with pytest.raises(ValueError, match="win_odds"):
        chicks.ranktrend.growth(**CHICKS, n_resamples=9).ranktrend.table(win_odds=True)


def test_yes_and_no_are_given_in_percent():
    table = pd.DataFrame(
        {"A": np.arange(80) < 40, "healed": np.isin(np.arange(80), [*range(30), *range(40, 50)])}
    )
    result = table.ranktrend.growth_effects(time=None, group="A", value="healed")
    text = check_numbers(result)
    assert "30 of 40 (75%) in the group with A and 10 of 40 (25%) in the group without A" in text
    assert "difference was 50 percentage points" in text
    assert result.ranktrend.table()["Yes (%), with A"].item() == "30 (75%)"


def test_labels_are_not_doubled(chicks):
    table = chicks.query("Diet < 3").assign(
        week=chicks["Time"] * 1.0, treatment=chicks["Diet"].map({1: "control", 2: "treatment"})
    )
    roles = CHICKS | {"time": "week", "group": "treatment"}
    text = check_numbers(table.ranktrend.growth_effects(**roles, at=20, n_resamples=99))
    assert re.search("At week 20, .* in the treatment group and .* in the control group", text)


@pytest.mark.parametrize(
    ("step", "per", "days"),
    [("100D", "year", 365.25), ("7D", "week", 7), ("1D", "day", 1), ("1h", "hour", 1 / 24)],
)
def test_a_slope_of_dates_is_in_a_unit_that_suits_the_record(step, per, days):
    values = pd.Series(np.arange(12.0), pd.date_range("2000", periods=12, freq=step))
    result = values.ranktrend.trend_by_variable()
    shown = re.search(rf"was {NUMBER} per {per} ", result.ranktrend.report())[1]
    assert is_printed(shown, result["slope"].item() * days)
    assert result.ranktrend.table()[f"Slope per {per} (95% CI)"].item().startswith(shown)


def test_a_grid_counts_the_cells_that_survive():
    values = np.random.default_rng(0).normal(size=(12, 5, 6))
    values[:, 0] += 2 * np.arange(12)[:, None]
    values[:, 4, 5] = np.nan
    result = xr.DataArray(values, dims=["time", "lat", "lon"]).ranktrend.trend_by_variable()
    n = int((result.ranktrend.adjust()["pvalue_bh"] <= 0.05).sum())
    assert n >= 6
    assert f"Of 29 cells tested, {n} survived" in result.ranktrend.report()


def test_the_cases_of_raters_are_no_families():
    ratings = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 3)), columns=list("abc"))
    ratings.loc[0, ["a", "b"]] = np.nan
    assert "famil" not in ratings.ranktrend.intrapair(members=list("abc")).ranktrend.report()


@pytest.mark.parametrize(
    ("pvalue", "shown"),
    [(0.05002, "= 0.05002"), (0.0496, "= 0.0496"), (0.05, "= 0.050"), (3e-9, "< 0.0001")],
)
def test_no_pvalue_is_rounded_onto_the_level(pvalue, shown):
    result = pd.DataFrame({"pvalue": [pvalue]})
    assert f"p {shown}." in result.ranktrend.report()
    assert result.ranktrend.table()["p"].item() == shown.removeprefix("= ")


def test_a_date_is_claimed_only_for_a_step():
    nile = ranktrend.datasets.nile()
    assert "one step after 1898 (95% CI 1896 to 1900" in check_numbers(
        nile.ranktrend.change_point(time="year")
    )
    line = nile.assign(flow=nile["year"] + nile["flow"] / 100).ranktrend.change_point(time="year")
    assert line["pvalue"].item() < 0.05
    assert not re.search(r"after \d{4}", line.ranktrend.report())
    assert "no clear step" in line.ranktrend.table().to_numpy()
    flat = nile.query("year > 1900").ranktrend.change_point(time="year").ranktrend.table()
    assert "no clear change" in flat.to_numpy()
    assert "Probability of a step" not in flat


def test_the_tipping_point_is_named(chicks):
    result = chicks.query("Diet in (1, 4)").ranktrend.growth_effects(
        **CHICKS, at=21, delta={1: [0, 20, 60, 150, 400]}
    )
    first = result.query("effect_low <= 0.5").index.get_level_values("delta")[0]
    assert first > 0
    assert (
        f"tipping point was {first} added to the predicted values of leavers in Diet 1"
        in result.ranktrend.report()
    )
    coarse = chicks.query("Diet in (1, 4)").ranktrend.growth_effects(
        **CHICKS, at=21, delta={4: [0]}
    )
    assert "tipping" not in coarse.ranktrend.report()
    turned = result.iloc[[0, -1]].assign(effect_low=[0.6, 0.1], effect_high=[0.9, 0.4])
    assert "tipping point lay between 0 and 400" in turned.ranktrend.report()
    assert "predicted for a further 1 in Diet 4 and 4 in Diet 1" in result.ranktrend.report()
    assert "no tipping point up to 20 " in result.head(2).ranktrend.report()


def test_a_long_result_is_cut_but_keeps_its_notes(pbc):
    result = pbc.ranktrend.trend_by_variable(time="day", subject="id", value="bili")
    text, lone = result.ranktrend.report(max_rows=3), (result["n_times"][3:] == 1).sum()
    assert "309 more results of 312" in text
    assert f"Note on {lone} of those: fewer than two times" in text
    assert "No p-value is adjusted over id" in text


def test_stored_and_lazy_results_read_the_same(chicks, tmp_path):
    result = chicks.ranktrend.growth_pairwise(**CHICKS, n_resamples=99)
    result.to_parquet(tmp_path / "result.parquet")
    lazy = ranktrend.growth_pairwise(dd.from_pandas(chicks, 2), **CHICKS, n_resamples=99)
    for other in (pd.read_parquet(tmp_path / "result.parquet"), lazy):
        assert ranktrend.report(other) == result.ranktrend.report()
        assert ranktrend.table(other).equals(result.ranktrend.table())
    result.attrs = {}
    assert "cannot be stated" in result.ranktrend.report()


def test_xarray_gives_units_and_the_later_notes():
    values = np.random.default_rng(0).normal(size=(2, 9)) + np.array([[9], [0]])
    days = {"time": pd.date_range("2000", periods=9)}
    grid = xr.DataArray(values, days, ["well", "time"], attrs={"units": "mg"})
    assert "mg per day (95% CI" in grid.ranktrend.trend_by_variable().ranktrend.report()
    assert "no logarithm" in grid.ranktrend.trend_by_variable(log=True).ranktrend.report()


def test_labels_stay_plain_text(chicks):
    odd = chicks.assign(Diet=chicks["Diet"].map({1: "{a}", 2: "$b$", 3: "%s", 4: "<c>"}))
    odd = odd.rename(columns={"Diet": "{0}"})
    result = odd.ranktrend.growth_pairwise(**CHICKS | {"group": "{0}"}, control="{a}")
    assert "in the $b$ group than in the {a} group" in result.ranktrend.report()


def test_endpoints_have_methods_and_a_table(chicks):
    ends = chicks.ranktrend.endpoints(time="Time", subject="Chick", value="weight")
    assert "to time 21" in ends.ranktrend.report()
    assert ends.ranktrend.table().loc["1", "Area under the curve"] == "2,231"
    ends = chicks.ranktrend.endpoints(time="Time", subject="Chick", value="weight", threshold=205)
    assert ends.ranktrend.table().loc[["1", "3"], "Time to the threshold"].tolist() == [
        "21",
        "> 21",
    ]


def test_an_unbounded_estimate_keeps_its_interval_in_words():
    mice = ranktrend.datasets.erlotinib()
    ends = mice.ranktrend.endpoints(
        time="day", subject=["dose", "mouse"], value="volume", threshold=800
    )
    found = ends.ranktrend.growth_effects(
        time=None, group="dose", value="time_to", censored="time_to_mark", scores="logrank"
    )
    text = found.ranktrend.report()
    assert re.search(r"difference was unbounded \(95% CI \d+ to ∞", text)
    assert "no interval" not in text


def test_an_ordinary_result_has_no_note_and_shows_its_pvalue(chicks):
    for name in ("growth", "growth_pairwise", "growth_by_time"):
        result = getattr(chicks.ranktrend, name)(**CHICKS)
        assert (result["note"] == "").all()
        with pd.option_context("display.width", 80, "display.max_columns", 4):
            assert re.search(r"\bpvalue\b", repr(result))


def test_what_is_no_result_is_refused(chicks):
    with pytest.raises(ValueError, match="result of a test"):
        chicks.ranktrend.report()
