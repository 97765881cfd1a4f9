"""Fuel economy of 392 cars, as a straight line in their horsepower.

The data are the Auto MPG set from StatLib (1983), as in James, Witten, Hastie and Tibshirani's
"An Introduction to Statistical Learning". The relation is nonlinear.
"""

from pathlib import Path

import pandas as pd
import pymc as pm

data = pd.read_csv(Path(__file__).parent / "data" / "auto.csv")

with pm.Model() as model:
    mu = pm.Normal("a", 30, 20) + pm.Normal("b", 0, 1) * data["horsepower"].to_numpy()
    pm.Normal("mpg", mu, pm.HalfNormal("sigma", 10), observed=data["mpg"])
