"""The level of Lake Huron in feet, 1875 to 1972, as a linear trend with independent errors.

The data are from Brockwell and Davis, "Time Series: Theory and Methods", as in R's datasets. One
year's level carries over to the next.
"""

from pathlib import Path

import pandas as pd
import pymc as pm

data = pd.read_csv(Path(__file__).parent / "data" / "lake_huron.csv")

with pm.Model() as model:
    decades = (data["year"].to_numpy() - 1920) / 10
    mu = pm.Normal("a", 580, 10) + pm.Normal("b", 0, 1) * decades
    pm.Normal("level", mu, pm.HalfNormal("sigma", 3), observed=data["level"])
