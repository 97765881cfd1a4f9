"""Daily changes in the S&P 500 index, in percent, 1990 to 1999, as independent t errors.

The data are from Venables and Ripley, "Modern Applied Statistics with S", as in R's MASS. Large
changes come in spells.
"""

from pathlib import Path

import pandas as pd
import pymc as pm

data = pd.read_csv(Path(__file__).parent / "data" / "sp500.csv")

with pm.Model() as model:
    mu, sigma = pm.Normal("mu", 0, 1), pm.HalfNormal("sigma", 2)
    pm.StudentT("change", nu=pm.Gamma("nu", 2, 0.1), mu=mu, sigma=sigma, observed=data["change"])
