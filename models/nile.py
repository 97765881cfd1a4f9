"""The Nile's yearly flow at Aswan, 1871 to 1970, in units of 10^8 cubic metres, as a linear trend.

The data are from Cobb, "The problem of the Nile" (Biometrika, 1978), as in R's datasets. The level
fell at once, after 1898.
"""

from pathlib import Path

import pandas as pd
import pymc as pm

data = pd.read_csv(Path(__file__).parent / "data" / "nile.csv")

with pm.Model() as model:
    decades = (data["year"].to_numpy() - 1920) / 10
    mu = pm.Normal("a", 900, 300) + pm.Normal("b", 0, 50) * decades
    pm.Normal("flow", mu, pm.HalfNormal("sigma", 300), observed=data["flow"])
