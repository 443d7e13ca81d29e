"""A new role and a new analysis need no change to any adapter."""

from dataclasses import dataclass
from typing import Annotated

import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ranktrend._declarations.request import Analysis, Request
from ranktrend._declarations.roles import (
    BY,
    GROUP,
    SUBJECT,
    TIME,
    VARIABLE,
    Role,
    Roles,
    read_numbers,
)
from ranktrend._declarations.rows import PerLabel
from ranktrend._labelled.dispatch import analyse
from ranktrend.core._options import Options
from ranktrend.core._results import Column, count
from trials import as_dataset, long_trial


@dataclass(frozen=True)
class Totals:
    n_weighed: Annotated[np.ndarray, count("subjects with a value and a weight")]
    total: Annotated[np.ndarray, Column("sum of value times weight")]


@dataclass(frozen=True)
class WithWeight(Roles):
    weight: object = None


def add_up(batch):
    products = batch.values.low * batch.roles["weight"][:, :, None]
    return Totals(np.isfinite(products).sum(axis=1), np.nansum(products, axis=1))


WEIGHT = Role("weight", "subject", read_numbers, is_key=False)
TOTALS = Analysis(
    "totals",
    roles=(BY, GROUP, SUBJECT, VARIABLE, TIME, WEIGHT),
    axes=(("subject",), ("time",)),
    rows=(PerLabel("time"),),
    result=Totals,
    compute=add_up,
)
ROLES = {"time": "day", "subject": "patient", "group": "arm", "variable": "lab", "by": "site"}
REQUEST = Request(TOTALS, WithWeight(**ROLES, weight="kg", value="result"), Options())


@pytest.fixture
def table():
    table = long_trial(0)
    kg = table["patient"].str[1:].astype(float) + 50 * (table["site"] == "north")
    return table.assign(kg=kg.where(table["patient"] != "p03"))


def test_every_adapter_serves_a_new_analysis(table):
    keys = ["site", "lab", "day"]
    products = table.assign(total=table["result"] * table["kg"]).groupby(keys)["total"]
    expected = products.agg(n_weighed="count", total="sum")
    data = as_dataset(table).assign(kg=table.groupby(["site", "patient"])["kg"].first().to_xarray())
    for found in (
        analyse(table, REQUEST),
        analyse(dd.from_pandas(table, 3), REQUEST).compute().set_index(keys),
        analyse(data, REQUEST).to_dataframe(keys),
        analyse(data.chunk(site=1, patient=5), REQUEST).to_dataframe(keys),
    ):
        assert found.dtypes.to_dict() == expected.dtypes.to_dict()
        assert_allclose(found.loc[expected.index], expected)
    assert analyse(data, REQUEST)["total"].attrs == {"long_name": "sum of value times weight"}


def test_a_role_of_subjects_may_not_vary_within_one(table):
    with pytest.raises(ValueError, match="weight: 'kg' varies within a subject"):
        analyse(table.assign(kg=table["day"]), REQUEST)
