"""Power functions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._aliases import accepts_fields, alias
from ppcheck._output import Tabulated
from ppcheck._storable import storable
from ppcheck._validate import Alternative, Floats, RandomSeed, Values
from ppcheck.inequalities._probability import contains, in_cells
from ppcheck.inequalities._problem import Problem, build_problem, read_design
from ppcheck.inequalities._rule import Rule, read_rule
from ppcheck.inequalities._size import cells_for, check_applies

DRAWS = 200_000
_BATCH_VALUES = 500_000


@storable
@accepts_fields(error="mcse")
@dataclass(frozen=True, repr=False)
class Power(Tabulated):
    """The probability of rejecting.

    Attributes
    ----------
    power : float or ndarray
        One value for each vector of means.
    mcse : float or ndarray
        Its Monte Carlo standard error, or zero.
    guarantee : {"exact", "Monte Carlo"}

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck import inequalities
    >>> found = inequalities.power([0, 0], np.eye(2), "signs")
    >>> round(found.power, 4), found.guarantee
    (0.0025, 'exact')
    """

    power: Values
    mcse: Values
    guarantee: str

    error = alias("mcse")
    _COLUMNS = ("power", "mcse")

    def _title(self) -> str:
        return "The probability of rejecting"


def power(
    means: ArrayLike,
    covariance: ArrayLike,
    contrasts: str | ArrayLike,
    method: str = "lrt",
    alpha: float = 0.05,
    *,
    df: float | None = None,
    alternative: Alternative | None = None,
    draws: int = DRAWS,
    random_seed: RandomSeed = None,
) -> Power:
    """Return the probability that a test rejects, at the given true means.

    It is exact for two contrasts and for any number of independent ones, and otherwise simulated,
    with the same random numbers at every vector of means.

    Parameters
    ----------
    means : array_like of shape (..., p)
        One or many vectors of true means.
    covariance : array_like of shape (p, p)
        The true covariance of the estimates.
    contrasts, method, alpha, df, alternative
        As in `linear_inequalities`.
    draws : int
        The size of the simulation, if there is one.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    Power

    References
    ----------
    Berger, R. L. (1988). Uniformly more powerful tests for hypotheses concerning linear
    inequalities and normal means. Institute of Statistics Mimeo Series 1913.

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck.inequalities import power
    >>> power([[0, 0], [1, 1], [3, 3]], np.eye(2), "signs").power.round(4)
    array([0.0025, 0.0673, 0.8323])
    >>> power([[0, 0], [1, 1], [3, 3]], np.eye(2), "signs", "berger").power.round(4)
    array([0.025 , 0.1131, 0.8348])
    """
    rule = read_rule(method, alpha, df, alternative)
    problem = build_problem(*read_design(covariance, contrasts))
    return power_of(rule, problem, means, draws, random_seed)


def power_of(
    rule: Rule, problem: Problem, means: ArrayLike, draws: int, random_seed: RandomSeed
) -> Power:
    """The power of a rule for these contrasts."""
    check_applies(rule, problem)
    means, n = _validate.numbers(means, "means"), len(problem.covariance)
    if means.shape[-1:] != (n,):
        raise ValueError(
            f"means must have {n} values along its last axis, as covariance has {n} rows, but has "
            f"shape {means.shape}"
        )
    draws, seed = _validate.count(draws, "draws", minimum=1), _validate.seed(random_seed)
    shifts = rule.sign * problem.standardised(means.reshape(-1, n))
    correlation, cells = problem.correlation, cells_for(rule, problem.correlation)
    count = len(correlation)
    if count == 2 or np.count_nonzero(correlation) == count:
        found = in_cells(shifts, cells, rule.df, correlation[0, 1] if count == 2 else 0.0)
        error, guarantee = np.zeros(len(shifts)), "exact"
    else:
        hits = _simulated_hits(shifts, cells, rule.df, correlation, draws, seed)
        # Half a hit either way keeps the error above zero when none or all reject.
        share = (hits + 0.5) / (draws + 1)
        found, error, guarantee = hits / draws, np.sqrt(share * (1 - share) / draws), "Monte Carlo"
    if means.ndim == 1:
        return Power(float(found[0]), float(error[0]), guarantee)
    return Power(found.reshape(means.shape[:-1]), error.reshape(means.shape[:-1]), guarantee)


def _simulated_hits(
    shifts: Floats, cells: Floats, df: float, correlation: Floats, draws: int, seed: int
) -> Floats:
    rng = np.random.default_rng(seed)
    # More contrasts than means make the correlation singular, which rules out Cholesky's factor.
    values, vectors = np.linalg.eigh(correlation)
    factor = vectors * np.sqrt(np.maximum(values, 0))
    hits, batch = np.zeros(len(shifts)), _BATCH_VALUES // len(factor)
    for start in range(0, draws, batch):
        count = min(batch, draws - start)
        noise = factor @ rng.standard_normal((len(factor), count))
        scale = 1.0 if np.isinf(df) else np.sqrt(rng.chisquare(df, count) / df)
        for row, shift in enumerate(shifts):
            z = noise + shift[:, None]
            hits[row] += contains(cells, z.min(axis=0) / scale, z.max(axis=0) / scale).sum()
    return hits
