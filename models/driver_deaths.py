"""Car drivers killed or seriously injured each month in Great Britain, 1969 to 1984, as a trend.

The data are from Harvey and Durbin, "The effects of seat belt legislation on British road
casualties" (JRSS A, 1986), as in R's datasets. They have a yearly cycle, and fell with the oil
crisis of 1973 and the seat belt law of 1983.
"""

from pathlib import Path

import pandas as pd
import pymc as pm

data = pd.read_csv(Path(__file__).parent / "data" / "driver_deaths.csv", parse_dates=["date"])

with pm.Model() as model:
    decades = (data["date"] - data["date"].mean()).dt.days.to_numpy() / 3652
    mu = pm.Normal("a", 1700, 500) + pm.Normal("b", 0, 500) * decades
    pm.Normal("drivers", mu, pm.HalfNormal("sigma", 500), observed=data["drivers"])
