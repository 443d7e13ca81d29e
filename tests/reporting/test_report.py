import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktrend
from trials import CALLS, LONG, long_trial

NUMBER = r"(−?(?:[\d,]*\d(?:\.\d+)?(?:e[−+-]?\d+)?|∞))"
ESTIMATES = {
    "slope": "the slope",
    "percent": "the change",
    "shift": "the shift(?: in slope)?",
    "ratio": "the ratio",
    "effect": "the chance of a higher [a-z ]+?",
    "correlation": "the correlation",
    "concordance": "the concordance",
    "difference": "the (?:difference in correlation|change in the [a-z]+ across \\S+)",
}
CHICKS = {"time": "Time", "subject": "Chick", "group": "Diet", "value": "weight"}


def assert_printed(text, number):
    """Within the rounding of its last digit."""
    plain = text.replace("−", "-").replace(",", "").replace("∞", "inf")
    digits, _, exponent = plain.partition("e")
    step = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    assert float(plain) == pytest.approx(number, abs=0.501 * step)


def check_numbers(result):
    text = ranktrend.report(result, max_rows=None)
    assert not re.search("significan|no effect|nan|None", text)
    table = result.to_frame().T if isinstance(result, pd.Series) else result
    lines = text.splitlines()[2:]
    for line, (_, row) in zip(lines, table.iterrows(), strict=True):
        assert (row["note"] or "") in re.sub("no interval for [^:]*", "no interval", line)
        for name, words in ESTIMATES.items():
            on_logs = name in ("slope", "shift") and ("ratio" in row or "percent" in row)
            if name not in row or np.isnan(row[name]) or on_logs:
                continue
            if name == "effect" and "n_higher" in row:
                assert f"{row['n_lower'] or 'none'} fell" in line
                continue
            found = re.search(
                rf"{words} was {NUMBER}[^(;]*(?:\(95% CI {NUMBER} to {NUMBER}\))?", line
            )
            assert_printed(found[1], row[name])
            if np.isfinite(row.get(f"{name}_low", np.nan) + row.get(f"{name}_high", np.nan)):
                assert_printed(found[2], row[f"{name}_low"])
                assert_printed(found[3], row[f"{name}_high"])
        if "pvalue" in row and np.isnan(row["pvalue"]):
            assert "not tested" in line
        elif "pvalue" in row:
            sign, shown = re.search(rf"\bp ([=≤]) {NUMBER}", line).groups()
            assert float(shown) == pytest.approx(row["pvalue"], rel=0.05 if sign == "=" else 0.1)
        for count in {"n_subjects", "n_a", "n_b", "n_times"} & set(row.index):
            assert re.search(rf"\b{row[count]:,} ", line)
    return text


@pytest.mark.parametrize("name", [name for name in CALLS if name != "trend_covariance"])
def test_every_method(name):
    result = getattr(ranktrend, name)(long_trial(0), **LONG, **CALLS[name], by="site")
    assert re.search(r"\b(19|20)\d\d\)", check_numbers(result).splitlines()[0])


def test_stored_results_are_reported(validation_dir):
    stored = sorted((validation_dir / "released").glob("*/*.parquet"))
    stored = [path for path in stored if path.stem not in ("core", "covariance", "power")]
    assert len(stored) > 30
    for path in stored:
        result = pd.read_parquet(path)
        has_roles = "version" in result.attrs
        assert ("does not record any strata" in check_numbers(result)) != has_roles
    for path in (validation_dir / "released").glob("*/*.nc"):
        grid = xr.load_dataset(path)
        assert len(grid.ranktrend.report(max_rows=None).splitlines()) == 2 + grid["note"].size


def test_the_design_and_the_adjustment_are_stated(chicks):
    chicks = chicks.assign(pen=chicks["Chick"] % 2)
    result = chicks.ranktrend.growth_effects(
        **CHICKS, control=1, strata="pen", baseline=0, dropout="lowest", log=True
    )
    text = check_numbers(result.ranktrend.adjust(correction="holm"))
    for part in ("strata of pen", "baseline at 0", "ranked below", "times and pairs", "Holm's"):
        assert part in text.splitlines()[0]
    for some in (result.iloc[4], result.iloc[4:5], result.reset_index().iloc[4:5]):
        assert "Diet 2 against 1, Time 10" in some.ranktrend.report()


def test_a_long_result_is_cut_but_keeps_its_notes(pbc):
    result = pbc.ranktrend.trend_by_variable(time="day", subject="id", value="bili")
    text, lone = result.ranktrend.report(max_rows=3), (result["n_times"][3:] == 1).sum()
    assert "And 309 more rows, of 312." in text
    assert f"Note on {lone} of those: fewer than two times" in text
    assert "No p-value is adjusted over id" in text


def test_stored_and_lazy_results_read_the_same(chicks, tmp_path):
    result = chicks.ranktrend.growth_pairwise(**CHICKS, n_resamples=99)
    result.to_parquet(tmp_path / "result.parquet")
    assert (
        pd.read_parquet(tmp_path / "result.parquet").ranktrend.report() == result.ranktrend.report()
    )
    lazy = ranktrend.growth_pairwise(dd.from_pandas(chicks, 2), **CHICKS, n_resamples=99)
    assert ranktrend.report(lazy) == result.ranktrend.report()
    result.attrs = {}
    assert "cannot be stated" in check_numbers(result.rename(columns={"effect_low": "x"}))


def test_xarray_gives_units_and_the_later_notes():
    values = np.random.default_rng(0).normal(size=(2, 9)) + np.array([[9], [0]])
    days = {"time": pd.date_range("2000", periods=9)}
    grid = xr.DataArray(values, days, ["well", "time"], attrs={"units": "mg"})
    assert "mg day-1 (95% CI" in grid.ranktrend.trend_by_variable().ranktrend.report()
    assert "no logarithm" in grid.ranktrend.trend_by_variable(log=True).ranktrend.report()


def test_labels_stay_plain_text(chicks):
    odd = chicks.assign(Diet=chicks["Diet"].map({1: "{a}", 2: "$b$", 3: "%s", 4: "<c>"}))
    odd = odd.rename(columns={"Diet": "{0}"})
    text = odd.ranktrend.growth_pairwise(
        **CHICKS | {"group": "{0}"}, control="{a}"
    ).ranktrend.report()
    assert "{0} $b$ against {a}" in text


def test_what_is_no_result_is_refused(chicks):
    with pytest.raises(ValueError, match="result of a test"):
        chicks.ranktrend.report()
