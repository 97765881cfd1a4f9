"""The exact interval for a binomial probability."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ppcheck._validate import Floats


def clopper_pearson(hits: ArrayLike, trials: ArrayLike, miss: float) -> Floats:
    """The low and high ends, along a first axis. Each errs with probability `miss` / 2 at most."""
    hits, trials = np.broadcast_arrays(hits, trials)
    usable = miss >= 1e-100  # SciPy's inverse is unreliable further out, and a wider set is safe
    low = special.betaincinv(np.maximum(hits, 1), trials - hits + 1, miss / 2)
    high = special.betainccinv(hits + 1, np.maximum(trials - hits, 1), miss / 2)
    low, high = np.where(usable & (hits > 0), low, 0), np.where(usable & (hits < trials), high, 1)
    return np.array([low, high])
