"""p_B and p-tilde when the nuisance parameter is one number: the relative increase in variance.

For k terms with between-imputation variance proportional to the within, the true increase is
rho = riv * nu / w, where w is chi-square with nu = k (m - 1) degrees of freedom a posteriori. The
null multiplies that density by the likelihood of the mean estimate, and the product can have two
modes far apart. The trapezoidal rule in log w, on a grid that covers both, converges geometrically.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ppcheck._numerics import log_chi2_density, log_chi2_grid
from ppcheck._validate import Floats

_STEPS_PER_SD = 6
_NEGLIGIBLE = 40.0
_DISTRIBUTION_NODES = 8001


class Average(NamedTuple):
    """The mean conditional p-value, its error, and a weighted sample of its distribution."""

    pvalue: float
    error: float
    values: Floats
    weights: Floats


def is_unresponsive(meng: Any, rubin: Any) -> Any:
    """Whether p_B has put a clear effect down to the variance between imputations."""
    return np.logical_and(meng > 0.05, rubin < 0.005)


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def average_pvalue(
    scores: Floats,
    riv: float,
    m: int,
    under_null: bool,
    alternative: str = "two-sided",
    *,
    quantiles: bool = True,
) -> Average:
    """Average the conditional p-value. `scores` is the departure, in units of U^(1/2)."""
    k, distance = len(scores), float(scores @ scores)

    def conditional(log_inflation: Floats) -> Floats:
        if alternative == "two-sided":
            return special.chdtrc(k, distance * np.exp(-log_inflation))
        towards = scores[0] if alternative == "less" else -scores[0]
        return special.ndtr(towards * np.exp(-log_inflation / 2))

    if riv == 0:
        values = conditional(np.zeros(1))
        return Average(float(values[0]), 0.0, values, np.ones(1))
    df = k * (m - 1)
    log_scale = np.log(riv * df)

    def evaluate(log_w: Floats) -> tuple[Floats, Floats]:
        log_inflation = np.logaddexp(0, log_scale - log_w)
        log_weights = log_chi2_density(log_w, df)
        if under_null:
            log_weights -= (k * log_inflation + distance * np.exp(-log_inflation)) / 2
        return conditional(log_inflation), log_weights

    nodes = log_chi2_grid(df, k, log_scale - np.log(max(distance, 1.0)), _STEPS_PER_SD)
    values, log_weights = evaluate(nodes)
    pvalue = min(float(values @ normalised(log_weights)), 1.0)
    error = abs(pvalue - float(values[::2] @ normalised(log_weights[::2])))
    if quantiles:
        # They need a finer grid than the mean does, but only where there is mass.
        massive = nodes[log_weights > log_weights.max() - _NEGLIGIBLE / 2]
        count = max(_DISTRIBUTION_NODES, len(nodes))
        values, log_weights = evaluate(np.linspace(massive[0], massive[-1], count))
    return Average(pvalue, max(error, 1e-12 * pvalue), values, normalised(log_weights))
