import os
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, settings

import ranktrend
from ranktrend._labelled import dispatch

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("RANKTREND_EXAMPLES", "20")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def can_be_copied(data):
    if isinstance(data, pd.DataFrame):
        return True
    arrays = data.values() if isinstance(data, xr.Dataset) else [data]
    # Early versions of xarray cannot copy a categorical.
    plain = not any(isinstance(array.dtype, pd.CategoricalDtype) for array in arrays)
    return plain and not data.chunks and data.nbytes < 10**8


def guarded(adapter, assert_same):
    def call(data, *arguments):
        if not can_be_copied(data):
            return adapter(data, *arguments)
        before = data.copy(deep=True)
        try:
            return adapter(data, *arguments)
        finally:
            assert_same(data, before)

    return call


def assert_same_frame(after, before):
    pd.testing.assert_frame_equal(after, before, check_exact=True)
    assert after.attrs == before.attrs


@pytest.fixture(scope="session", autouse=True)
def input_is_never_changed():
    """Check it after every call that any test makes, failed ones included."""
    checks = {"analyse_frame": assert_same_frame, "analyse_array": xr.testing.assert_identical}
    with pytest.MonkeyPatch.context() as patch:
        for name, assert_same in checks.items():
            patch.setattr(dispatch, name, guarded(getattr(dispatch, name), assert_same))
        yield


@pytest.fixture(scope="session")
def validation_dir():
    """The folder with reference/ and data/, which are too large or not ours to ship."""
    folder = os.environ.get("RANKTREND_VALIDATION_DIR")
    if not folder:
        pytest.skip("RANKTREND_VALIDATION_DIR is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def cdisc(validation_dir):
    return pd.read_csv(validation_dir / "data" / "cdisc_pilot_lb.csv.gz")


@pytest.fixture(scope="session")
def twins(validation_dir):
    return pd.read_csv(validation_dir / "data" / "australian_twins.csv.gz")


@pytest.fixture
def chicks():
    return ranktrend.datasets.chick_weight()


@pytest.fixture
def pbc():
    return ranktrend.datasets.pbc()
