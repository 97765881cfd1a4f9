"""Days of absence of 146 pupils in New South Wales, under a Poisson regression.

The data are Quine's (in Aitkin, 1978, "The analysis of unbalanced cross-classifications"), as in
Venables and Ripley's MASS. The counts scatter far more than Poisson counts do.
"""

from pathlib import Path

import pandas as pd
import pymc as pm

data = pd.read_csv(Path(__file__).parent / "data" / "quine.csv")
design = pd.get_dummies(data[["Eth", "Sex", "Age", "Lrn"]], drop_first=True, dtype=float)

with pm.Model(coords={"term": design.columns}) as model:
    mu = pm.Normal("a", 2, 2) + design.to_numpy() @ pm.Normal("b", 0, 1, dims="term")
    pm.Poisson("Days", pm.math.exp(mu), observed=data["Days"])
