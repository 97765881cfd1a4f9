"""Record times, in minutes, of 35 Scottish hill races, by distance in miles and climb in feet.

The data are from Atkinson (1986, Statistical Science 1, 397-402), as in Venables and Ripley's
MASS. Knock Hill's time is an hour too long, and Bens of Jura is harder than its figures say.
"""

from pathlib import Path

import pandas as pd
import pymc as pm

data = pd.read_csv(Path(__file__).parent / "data" / "hills.csv")

with pm.Model(coords={"race": data["race"]}) as model:
    dist, climb = (pm.Data(name, data[name], dims="race") for name in ("dist", "climb"))
    mu = pm.Normal("a", 0, 50) + pm.Normal("b", 0, 20) * dist + pm.Normal("c", 0, 0.1) * climb
    pm.Normal("time", mu, pm.HalfNormal("sigma", 30), observed=data["time"], dims="race")
