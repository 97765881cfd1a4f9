"""British coal-mining disasters by year, under a Poisson model whose rate changes once.

The counts derive from Jarrett (1979), "A note on the intervals between coal-mining disasters".
As in PyMC's documentation, 1890 and 1934 are treated as missing. The change point is discrete, so
calibration takes the slower route.
"""

import warnings

import numpy as np
import pymc as pm

years = np.arange(1851, 1962)
# fmt: off
counts = np.array([
    4, 5, 4, 0, 1, 4, 3, 4, 0, 6, 3, 3, 4, 0, 2, 6, 3, 3, 5, 4, 5, 3, 1, 4, 4, 1, 5, 5, 3, 4,
    2, 5, 2, 2, 3, 4, 2, 1, 3, np.nan, 2, 1, 1, 1, 1, 3, 0, 0, 1, 0, 1, 1, 0, 0, 3, 1, 0, 3, 2, 2,
    0, 1, 1, 1, 0, 1, 0, 1, 0, 0, 0, 2, 1, 0, 0, 0, 1, 1, 0, 2, 3, 3, 1, np.nan, 2, 1, 1, 1, 1, 2,
    4, 2, 0, 0, 1, 4, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 1,
])
# fmt: on

with pm.Model(coords={"year": years}) as model, warnings.catch_warnings():
    # PyMC warns that it will impute the missing years, and NumPy that NaN is no integer.
    warnings.simplefilter("ignore")
    change = pm.DiscreteUniform("change", years.min(), years.max())
    early = pm.Exponential("early", 1)
    late = pm.Exponential("late", 1)
    rate = pm.math.switch(years <= change, early, late)
    pm.Poisson("disasters", rate, observed=counts, dims="year")
