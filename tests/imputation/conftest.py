import json
from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def r():
    """Five completed data sets, and what mice 3.15.0 and mitml 0.4.4 make of them."""
    return json.loads(Path(__file__).with_name("mice_mitml.json").read_text())


@pytest.fixture(scope="session")
def completed(r):
    return [pd.DataFrame(columns) for columns in r["completed"]]


@pytest.fixture(scope="session")
def smf():
    return pytest.importorskip("statsmodels.formula.api")


@pytest.fixture(scope="session")
def full(smf, completed):
    return [smf.ols("y ~ a + b + c", data).fit() for data in completed]


@pytest.fixture(scope="session")
def reduced(smf, completed):
    return [smf.ols("y ~ a", data).fit() for data in completed]
