"""What a result says of itself, and what `adjust` makes of that."""

import inspect
import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import ranktrend
from trials import CALLS, DESIGNS, LONG, as_dataset, long_trial, with_design

COVERED = {
    "trend_by_variable": "lab",
    "compare_trends": "lab",
    "compare_trends_pairwise": "lab, group_a, group_b",
    "growth_by_time": "day",
    "growth_pairwise": "group_a, group_b",
    "growth_effects": "group_a, group_b, day",
    "growth_interaction": "group_a, group_b",
    "change_pairwise": "level_a, level_b",
    "compare_intrapair": "cohort_a, cohort_b",
}


@pytest.mark.parametrize("name", CALLS)
def test_a_result_holds_its_roles_and_what_its_adjustment_covers(name):
    call = CALLS[name] | DESIGNS.get(name, {}) | LONG | {"by": "site"}
    attrs = getattr(ranktrend, name)(with_design(long_trial(0)), **call).attrs
    for role, given in call.items():
        if not isinstance(given, dict):
            assert attrs[role] == (", ".join(given) if isinstance(given, list) else given)
    assert (attrs["analysis"], attrs["version"]) == (name, ranktrend.__version__)
    assert attrs.get("fwer_over") == COVERED.get(name)
    assert "censored" not in attrs
    assert all(isinstance(value, str | int | float) for value in attrs.values())


@pytest.mark.parametrize("name", COVERED)
def test_in_xarray_the_long_name_says_what_is_covered(name):
    result = getattr(ranktrend, name)(as_dataset(long_trial(0)), **CALLS[name], **LONG)
    dims = re.sub(r"\w+_a, \w+_b", "comparison", COVERED[name])
    assert result.attrs["fwer_over"] == dims
    assert f" over {dims} only" in result["pvalue_fwer"].attrs["long_name"]
    assert xr.load_dataset(io.BytesIO(result.to_netcdf(engine="scipy"))).attrs == result.attrs


@pytest.mark.parametrize("name", CALLS)
def test_every_argument_reaches_the_field_of_its_name(name, monkeypatch):
    function = getattr(ranktrend, name)
    monkeypatch.setitem(function.__globals__, "analyse", lambda _, request: request)
    arguments = set(inspect.signature(function).parameters) - {"data"}
    request = function(None, **CALLS[name])
    roles = {role: f"my {role}" for role in arguments & set(vars(request.roles))}
    roles = {role: roles[role] for role in roles.keys() - {"members", "reason"}}
    named = function(None, **CALLS[name] | roles).roles
    assert {role: getattr(named, role) for role in roles} == roles
    kept = {*vars(request.roles), *vars(request.options), "duplicates", "progress"}
    assert arguments <= kept


def test_a_users_keys_called_like_our_tests_are_adjusted_together():
    table = long_trial(0, ragged=False)
    table["test"] = table["lab"].map({"alb": "Max", "alt": "Median", "ast": "Sum"})
    result = table.ranktrend.trend(
        time="day", subject="patient", by=["site", "test"], value="result", method="asymptotic"
    )
    expected = stats.false_discovery_control(result["pvalue"])
    assert_allclose(result.ranktrend.adjust()["pvalue_bh"], expected)


@pytest.mark.filterwarnings("ignore:The smallest permutation")
@pytest.mark.parametrize("release", ["5d349c5", "b442fc1"])
def test_results_stored_by_the_releases_are_adjusted(validation_dir, release):
    pytest.importorskip("pyarrow")
    result = pd.read_parquet(validation_dir / "released" / release / "growth.parquet")
    adjusted = result.ranktrend.adjust()["pvalue_bh"]
    for _, rows in result.groupby("test"):
        assert_allclose(adjusted[rows.index], stats.false_discovery_control(rows["pvalue"]))
    assert np.isfinite(adjusted).all()
