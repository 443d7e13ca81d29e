"""A small untidy trial in each layout, and the call of each method on it."""

import numpy as np
import pandas as pd
import xarray as xr

from ranktrend.core._notes import Note
from strategies import messy

VARIABLES = ["alb", "alt", "ast"]
_PANEL = {"time": "day", "subject": "patient"}
_CURVES = {**_PANEL, "group": "arm", "n_resamples": 99}
_WITHIN = {"within": "day", "subject": "patient", "n_resamples": 99}
CALLS = {
    "trend": {**_PANEL, "test": ["sum", "quadratic", "combined"], "n_resamples": 99},
    "trend_by_variable": {**_PANEL, "n_resamples": 99},
    "trend_covariance": _PANEL,
    "change_point": {**_PANEL, "n_resamples": 99},
    "compare_trends": _CURVES,
    "growth": {**_CURVES, "test": ["sum", "quadratic", "combined"], "dropout": "carry"},
    "growth_by_time": {**_CURVES, "scores": "normal"},
    "growth_pairwise": _CURVES,
    "growth_effects": {**_PANEL, "group": "arm", "dropout": "carry"},
    "growth_interaction": {**_PANEL, "group": "arm", "test": ["squares", "ordered"]},
    "change": {**_WITHIN, "test": ["squares", "ordered"]},
    "change_pairwise": _WITHIN,
    "compare_trends_pairwise": _CURVES,
    "compare_intrapair": {"group": "patient", "subject": "day", "cohort": "arm"},
    "heritability": {
        "group": "patient",
        "subject": "day",
        "cohort": "arm",
        "relatedness": {"a": 1, "b": 0.5, "c": 0.25},
    },
    "intrapair": {"group": "patient", "subject": "day", "n_resamples": 99, "test": ["squares"]},
}
BY_PAIR = ["growth_pairwise", "growth_effects", "compare_trends_pairwise", "compare_intrapair"]
BY_PAIR += ["growth_interaction", "change_pairwise"]
_DESIGN = {"strata": "sex", "cluster": "cage"}
DESIGNS = {
    "compare_trends": {**_DESIGN, "follow_up": "common"},
    "growth": {
        **_DESIGN,
        "covariates": "age",
        "baseline": 0,
        "reason": "fate",
        "dropout": {"ill": "highest", None: "carry"},
    },
    "growth_by_time": {**_DESIGN, "baseline": 1},
    "growth_pairwise": {**_DESIGN, "covariates": ["age"]},
    "growth_effects": {**_DESIGN, "covariates": "age", "baseline": 0},
    "growth_interaction": {"across": "sex", "covariates": "age", "test": ["squares"]},
    "change": {"cluster": "cage"},
    "change_pairwise": {"cluster": "cage", "control": 2},
    "compare_trends_pairwise": _DESIGN,
    "compare_intrapair": {"strata": "sex", "covariates": "age"},
    "intrapair": {"strata": "sex", "covariates": "age"},
}
LONG = {"variable": "lab", "value": "result"}
KEYS = ["site", "patient", "day", "lab"]


def long_trial(seed, censored=False, ragged=True):
    """Two sites, whose patients keep a share of nine visits. No row lacks a value."""
    rng = np.random.default_rng(seed)
    patients = [f"p{number:02}" for number in range(12)]
    levels = [["north", "south"], patients, [0, 1, 2, 4, 8, 10, 12, 20, 100], VARIABLES]
    table = pd.MultiIndex.from_product(levels, names=KEYS).to_frame(index=False)
    table["arm"] = table["patient"].map(dict(zip(patients, "abcabcaabbca", strict=True)))
    shape = tuple(map(len, levels))
    values = messy(rng, shape, censored=False)[0]
    if ragged:
        values[rng.random(shape[:3]) > rng.choice([0.15, 0.5, 1], (*shape[:2], 1))] = np.nan
        values[rng.random((*shape[:2], 1, 3)).repeat(9, axis=2) < rng.choice([0, 0.5])] = np.nan
    table["result"] = values.ravel()
    table = table.dropna().reset_index(drop=True)
    if censored:
        marks = rng.choice(["", "<", ">="], len(table), p=[0.9, 0.06, 0.04])
        table["result"] = [f"{m}{x:g}" for m, x in zip(marks, table["result"], strict=True)]
    return table


def enrolled(table, name, everywhere=False):
    """The table with the blanks of a wide layout, or of a grid, where they enrol a patient."""
    if not name.startswith("growth"):
        return table
    patients = table[["patient", "arm", *["site"] * (not everywhere)]].drop_duplicates()
    for key in ["lab", *["site"] * everywhere]:
        patients = patients.merge(table[[key]].drop_duplicates(), how="cross")
    first_days = table.groupby(["site", "lab"])["day"].min().rename("day")
    blanks = patients.join(first_days, on=["site", "lab"]).fillna({"day": table["day"].min()})
    return pd.concat([table, blanks.astype({"day": int})], ignore_index=True)


def with_design(data):
    """Add what is known of each patient to a table or Dataset."""
    known = pd.DataFrame(
        {
            "sex": list("ffffffmmmmmm"),
            "cage": [0, 1, 2, 0, 3, 4, 5, 6, 7, 7, 8, 9],
            "age": [3, 1, 4, 1, 5, np.nan, 2, 6, 5, 3, 5, 8],
            "fate": ["ill", None, None] * 4,
        },
        pd.Index([f"p{number:02}" for number in range(12)], name="patient"),
    )
    if isinstance(data, pd.DataFrame):
        return data.join(known, on="patient")
    known = known.loc[data["patient"].values]
    return data.assign_coords(
        {name: ("patient", np.array(known[name].tolist(), object)) for name in known}
    )


def as_wide(table):
    keys = ["site", "arm", "patient", "day"]
    wide = table.pivot(index=keys, columns="lab", values="result")
    return wide.reindex(columns=VARIABLES).rename_axis(columns=None).reset_index()


def as_dataset(table):
    results = table.set_index(KEYS)["result"]
    data = results.astype(float if results.dtype.kind == "f" else object).to_xarray().to_dataset()
    arms = table.groupby("patient")["arm"].first()
    return data.assign_coords(arm=("patient", arms.to_numpy(object)))


def dataset_as_frame(result, like):
    """The cells of an xarray result that are rows of the pandas one."""
    if isinstance(result, xr.DataArray):
        frame = result.to_series().unstack(result.dims[-1]).rename_axis(columns=None)
        frame = frame.reorder_levels(like.index.names)
    else:
        frame = result.to_dataframe().reset_index().set_index(like.index.names)
        methods = ["", "exact", "permutation", "asymptotic", "jackknife"]
        frame["pvalue_method"] = [
            methods[code] for code in frame.get("pvalue_method", frame["note"] * 0)
        ]
        frame["note"] = (frame["note"] + (frame["note_2"] * 2**31)).map(Note.phrase)
    return frame.loc[like.index, like.columns]


def assert_same(found, expected):
    """Equal to the last bit."""
    if isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(found, expected, check_exact=True)
    else:
        pd.testing.assert_frame_equal(
            found, expected, check_exact=True, check_index_type=False, check_column_type=False
        )


def without_lone_groups(result):
    """Only a long table can lack a group altogether. The other layouts give its pairs NaN."""
    sides = [name for name in result.index.names if name.endswith(("_a", "_b"))]
    return result.query(" != ".join(sides)) if sides else result
