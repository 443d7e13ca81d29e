import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import ranktrend

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("RANKTREND_EXAMPLES", "60")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
