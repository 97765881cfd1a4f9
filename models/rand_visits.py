"""Visits to a doctor in the RAND Health Insurance Experiment, under a Poisson regression.

The RAND Corporation collected the 20,190 records, and statsmodels ships them in the form that
Cameron and Trivedi (2005) used. They have far more zeros and scatter than a Poisson model allows.
"""

import pymc as pm
from statsmodels.datasets import randhie

records = randhie.load_pandas().data
predictors = records.drop(columns="mdvis")
standardised = (predictors - predictors.mean()) / predictors.std()

with pm.Model(coords={"predictor": predictors.columns}) as model:
    intercept = pm.Normal("intercept", 0, 2)
    slope = pm.Normal("slope", 0, 1, dims="predictor")
    rate = pm.math.exp(intercept + pm.math.dot(standardised.to_numpy(), slope))
    pm.Poisson("visits", rate, observed=records["mdvis"].to_numpy())
