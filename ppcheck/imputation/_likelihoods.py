"""A model on each completed data set, as D2, D3 and D4 need it: a log-likelihood to evaluate."""

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg

from ppcheck import _validate
from ppcheck._numerics import maximize
from ppcheck._validate import Floats
from ppcheck.imputation._arguments import Dataset, Fitted, Survival
from ppcheck.imputation._inputs import applied


@dataclass(frozen=True)
class Likelihood:
    """Your own model, for `d2`, `d3` and `d4`.

    Parameters
    ----------
    loglike : callable
        ``loglike(params, data)`` is the log-likelihood of one completed data set, as a total or
        one value for each observation. `params` is a flat array of every free parameter. Outside
        the parameter space, return minus infinity or NaN.
    fit : callable, optional
        ``fit(data)`` returns the maximum-likelihood `params`.
    start : array_like, optional
        In place of `fit`: where a numerical search for the maximum starts.

    Examples
    --------
    >>> def loglike(params, counts):
    ...     return counts * np.log(params[0]) - params[0]
    >>> poisson = Likelihood(loglike, fit=lambda counts: [counts.mean()])
    >>> searched = Likelihood(loglike, start=[1.0])
    """

    loglike: Callable[[Floats, Dataset], ArrayLike]
    fit: Callable[[Dataset], ArrayLike] | None = None
    start: ArrayLike | None = None

    def __post_init__(self) -> None:
        if (self.fit is None) == (self.start is None):
            raise ValueError("give Likelihood either fit or start")
        for name in ("loglike", "fit") if self.start is None else ("loglike",):
            if not callable(getattr(self, name)):
                raise TypeError(f"{name} must be a function")


Model: TypeAlias = Iterable[Fitted | Survival] | Callable[[Dataset], Fitted | Survival] | Likelihood


class Fits:
    """One model's m fits. `params` is (m, h), on the scale on which D3 averages them."""

    name: str
    params: Floats

    def loglike(self, index: int, params: Floats) -> float:
        raise NotImplementedError

    def stacked_params(self) -> Floats:
        """The maximum for all the data sets as one."""
        return maximize(self.mean_loglike, self.mean_params(), self.name)

    def mean_params(self) -> Floats:
        return self.params[0] + (self.params - self.params[0]).mean(axis=0)

    def maxima(self) -> Floats:
        return np.array([self.loglike(index, own) for index, own in enumerate(self.params)])

    def mean_loglike(self, params: Floats) -> float:
        return float(np.mean([self.loglike(index, params) for index in range(len(self.params))]))


class OwnFits(Fits):
    def __init__(self, likelihood: Likelihood, datasets: list[Dataset], name: str) -> None:
        self.name, self._likelihood, self._datasets = name, likelihood, datasets
        if likelihood.fit is not None:
            fitted = [
                applied(likelihood.fit, d, i, f"{name}.fit") for i, d in enumerate(datasets, 1)
            ]
        else:
            assert likelihood.start is not None
            start = _validate.numbers(likelihood.start, f"{name}.start").ravel()
            first = self._search(0, start)
            fitted = [first, *(self._search(index, first) for index in range(1, len(datasets)))]
        if isinstance(fitted[0], Mapping):
            raise TypeError(f"{name}.fit must return a flat array of parameters, not a dict")
        rows = [_validate.numbers(row, f"the result of {name}.fit").ravel() for row in fitted]
        if len({len(row) for row in rows}) > 1:
            raise ValueError(f"{name}.fit must return the same parameters for every data set")
        self.params = np.array(rows)

    def _search(self, index: int, start: Floats) -> Floats:
        if index and _equal(self._datasets[index], self._datasets[0]):
            return start
        return maximize(lambda params: self.loglike(index, params), start, self.name)

    def loglike(self, index: int, params: Floats) -> float:
        with np.errstate(all="ignore"):
            values = self._likelihood.loglike(params.copy(), self._datasets[index])
            # Not pandas' sum, which would skip NaN.
            return float(np.asarray(values, float).sum())


def _equal(one: Dataset, other: Dataset) -> bool:
    if isinstance(one, pd.DataFrame | pd.Series):
        return one.equals(other)
    return one is other or (isinstance(one, np.ndarray) and np.array_equal(one, other))


class TermFits(Fits):
    """Fitted results, whose first parameters are named terms that a null hypothesis can fix."""

    def __init__(self, results: list[Any], name: str, terms: list[Hashable]) -> None:
        self.name, self.results, self.terms = name, results, terms
        self._directions = np.eye(len(terms))

    def covariances(self) -> Floats:
        """Of the terms, in each data set."""
        raise NotImplementedError

    def _maximum(self, indices: Sequence[int], start: Floats) -> Floats:
        """For these data sets as one, with the terms moving along `_directions` only."""
        raise NotImplementedError

    def stacked_params(self) -> Floats:
        return self._maximum(range(len(self.params)), self.mean_params())

    def restricted(self, rows: Floats, values: Floats) -> Self:
        """The same models, fitted again subject to ``rows @ coefficients == values``."""
        # Eliminating one term for each row leaves the others on their own, perhaps unlike, scales.
        bound, free = np.split(linalg.qr(rows, mode="r", pivoting=True)[1], [len(rows)])
        smaller = copy.copy(self)
        smaller.name = "full under the null"
        smaller._directions = np.eye(len(self.terms))[:, free]
        smaller._directions[bound] = -np.linalg.solve(rows[:, bound], rows[:, free])
        smaller.params = self.params.copy()
        for index, (params, covariance) in enumerate(
            zip(smaller.params, self.covariances(), strict=True)
        ):
            start, pull = params[: len(self.terms)], covariance @ rows.T
            start -= pull @ np.linalg.solve(rows @ pull, rows @ start - values)
            params[:] = smaller._maximum([index], params)
        return smaller
