"""Radon in 919 houses of 85 counties of Minnesota, whose soils differ in uranium.

The data are from Gelman and Hill (2007), "Data Analysis Using Regression and
Multilevel/Hierarchical Models", as in HLMdiag. Uranium is the same for all houses of a county, so
`--null uranium=0` can be tested only with the counties' effects integrated out.
"""

from pathlib import Path

import pandas as pd
import pymc as pm

data = pd.read_csv(Path(__file__).parent / "data" / "radon.csv")
county, counties = pd.factorize(data["county"])
log_uranium = data.groupby(county)["log_uranium"].first().to_numpy()

with pm.Model(coords={"county": counties}) as model:
    expected = pm.Normal("intercept", 1, 2) + pm.Normal("uranium", 0, 2) * log_uranium
    level = pm.Normal("level", expected, pm.HalfNormal("tau", 1), dims="county")
    mu = level[county] + pm.Normal("floor", 0, 2) * data["floor"].to_numpy()
    pm.Normal("log_radon", mu, pm.HalfNormal("sigma", 1), observed=data["log_radon"])
