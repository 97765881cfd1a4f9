"""An assay's optical density against the concentration of DNase, as one logistic curve.

The 11 runs are from Davidian and Giltinan, "Nonlinear Models for Repeated Measurement Data" (1995),
as in R's datasets. The curve's parameters differ from run to run.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

data = pd.read_csv(Path(__file__).parent / "data" / "dnase.csv", dtype={"run": "category"})

with pm.Model() as model:
    top, middle = pm.HalfNormal("top", 5), pm.Normal("middle", 1, 2)
    share = pm.math.sigmoid((np.log(data["conc"].to_numpy()) - middle) / pm.HalfNormal("width", 2))
    pm.Normal("density", top * share, pm.HalfNormal("sigma", 0.5), observed=data["density"])
