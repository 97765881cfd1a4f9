"""Reaction times of 18 people over ten days of little sleep, each with a line of their own.

The data are from Belenky and others (2003), "Patterns of performance degradation and restoration
during sleep restriction and subsequent recovery", as in lme4. The model is lme4's
`Reaction ~ Days + (Days | Subject)`. Try `--null days=0` and `--null 'chol_stds[1]=0'`.
"""

from pathlib import Path

import pandas as pd
import pymc as pm

data = pd.read_csv(Path(__file__).parent / "data" / "sleepstudy.csv")
subject, subjects = pd.factorize(data["Subject"])

with pm.Model(coords={"subject": subjects, "term": ["intercept", "days"]}) as model:
    chol, _, _ = pm.LKJCholeskyCov("chol", n=2, eta=2.0, sd_dist=pm.HalfNormal.dist(50))
    own = (chol @ pm.Normal("offset", dims=("term", "subject")))[:, subject]
    start, slope = pm.Normal("intercept", 250, 100) + own[0], pm.Normal("days", 0, 20) + own[1]
    mu = start + slope * data["Days"].to_numpy()
    pm.Normal("Reaction", mu, pm.HalfNormal("sigma", 50), observed=data["Reaction"])
