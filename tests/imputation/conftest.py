import json
from pathlib import Path

import numpy as np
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


@pytest.fixture(scope="session")
def clustered():
    """Three data sets that differ in a quarter of z, with several kinds of outcome."""
    rng, n = np.random.default_rng(0), 90
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "g": np.arange(n) // 6})
    intercepts, slopes = rng.normal(size=(2, 15))[:, data.g]
    data["y"] = 0.6 * data.z + intercepts + slopes * data.x + rng.normal(size=n)
    data["grade"], data["t"] = pd.qcut(data.y, 4, labels=False), np.ceil(4 * np.exp(data.y / 2))
    data["event"], data["site"] = 1 * (rng.random(n) < 0.8), np.arange(n) % 2
    return [data.assign(z=data.z.mask(data.index % 4 == 0, rng.normal(size=n))) for _ in range(3)]
