"""A model on each completed data set, as D2, D3 and D4 need it: a log-likelihood to evaluate."""

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg

from ppcheck import _validate
from ppcheck._numerics import maximize
from ppcheck._validate import Floats
from ppcheck.imputation._arguments import Contrasts, Dataset, Fitted, PerTerm, Terms
from ppcheck.imputation._fitted import is_fitted, require_full_rank, term_names
from ppcheck.imputation._imputed import weight_rows
from ppcheck.imputation._inputs import (
    analyse,
    as_list,
    gather,
    positions_by_name,
)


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


Model: TypeAlias = Iterable[Fitted] | Callable[[Dataset], Fitted] | Likelihood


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
            fitted = analyse(datasets, likelihood.fit, f"{name}.fit")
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


class ModelFits(Fits):
    """statsmodels results. A model with a free dispersion has it as its last parameter."""

    def __init__(self, results: list[Fitted], name: str) -> None:
        self.name, self.results = name, results
        self.models = [result.model for result in results]
        self._kind, *_ = [_kind(result, name) for result in results]
        if len(set(map(_distribution, self.models))) > 1:
            raise ValueError(f"{name} mixes different kinds of model")
        self.terms = term_names(results[0])
        self._directions = np.eye(len(self.terms))
        self._orders, rows = [], []
        for number, result in enumerate(results, 1):
            who = f"fit {number} of {name}"
            order = positions_by_name(term_names(result), self.terms, who)
            self._orders.append(np.array(order))
            rows.append(_validate.numbers(result.params, f"params of {who}").ravel("F")[order])
            _require_sound(result, who)
        if (kind := getattr(results[0], "cov_type", "nonrobust")) != "nonrobust":
            warnings.warn(
                f"{name} has cov_type={kind!r}, which a likelihood ratio ignores: d1 would use it",
                stacklevel=5,
            )
        if self._kind in ("linear", "dispersed"):
            rows = [
                np.append(row, self._dispersion([index], row, results[index].scale))
                for index, row in enumerate(rows)
            ]
        self.params = np.array(rows)

    def _own_order(self, index: int, coefficients: Floats) -> Floats:
        return coefficients[np.argsort(self._orders[index])]

    def _squares(self, index: int, coefficients: Floats) -> tuple[float, int]:
        model = self.models[index]
        residuals = model.wendog - model.wexog @ self._own_order(index, coefficients)
        return float(residuals @ residuals), len(residuals)

    def loglike(self, index: int, params: Floats) -> float:
        model, coefficients = self.models[index], params[: len(self.terms)]
        if self._kind == "linear":
            squares, n = self._squares(index, coefficients)
            # statsmodels profiles the variance out. Put it back, and keep the weights' constant.
            ratio = squares / n / params[-1]
            profile = model.loglike(self._own_order(index, coefficients))
            return float(profile + n / 2 * (np.log(ratio) + 1 - ratio))
        options = {"scale": params[-1]} if self._kind == "dispersed" else {}
        with np.errstate(all="ignore"):
            return float(model.loglike(self._own_order(index, coefficients), **options))

    def _dispersion(self, indices: Sequence[int], coefficients: Floats, guess: float) -> float:
        """By maximum likelihood: statsmodels' own `scale` is a moment estimate."""
        if self._kind == "linear":
            squares, n = np.sum([self._squares(index, coefficients) for index in indices], axis=0)
            if squares == 0:
                raise ValueError(f"{self.name} fits the data exactly, so it has no likelihood")
            return squares / n

        def loglike(log_ratio: Floats) -> float:
            params = np.append(coefficients, guess * np.exp(log_ratio))
            return sum(self.loglike(index, params) for index in indices)

        return guess * np.exp(maximize(loglike, np.zeros(1), self.name)[0])

    def stacked_params(self) -> Floats:
        return self._maximum(range(len(self.models)), self.mean_params())

    def restricted(self, rows: Floats, values: Floats, covariances: Floats) -> "ModelFits":
        """The same models, fitted again subject to ``rows @ coefficients == values``."""
        # Eliminating one term for each row leaves the others on their own, perhaps unlike, scales.
        bound, free = np.split(linalg.qr(rows, mode="r", pivoting=True)[1], [len(rows)])
        smaller = copy.copy(self)
        smaller.name = "full under the null"
        smaller._directions = np.eye(len(self.terms))[:, free]
        smaller._directions[bound] = -np.linalg.solve(rows[:, bound], rows[:, free])
        smaller.params = self.params.copy()
        for index, (params, covariance) in enumerate(zip(smaller.params, covariances, strict=True)):
            start, pull = params[: len(self.terms)], covariance @ rows.T
            start -= pull @ np.linalg.solve(rows @ pull, rows @ start - values)
            params[:] = smaller._maximum([index], params)
        return smaller

    def _maximum(self, indices: Sequence[int], start: Floats) -> Floats:
        """For these data sets as one. The coefficients do not depend on the dispersion."""
        origin, dispersion = np.split(start, [len(self.terms)])
        if self._kind == "linear":
            design = np.vstack([self.models[i].wexog[:, self._orders[i]] for i in indices])
            residuals = np.concatenate([self.models[i].wendog for i in indices]) - design @ origin
            design = design @ self._directions
            lengths = np.linalg.norm(design, axis=0)
            steps = np.linalg.lstsq(design / lengths, residuals)[0] / lengths
        else:
            steps = self._newton(indices, origin, dispersion)
        coefficients = origin + self._directions @ steps
        if not dispersion.size:
            return coefficients
        return np.append(coefficients, self._dispersion(indices, coefficients, dispersion[0]))

    def _newton(self, indices: Sequence[int], origin: Floats, dispersion: Floats) -> Floats:
        options = {"scale": dispersion[0]} if dispersion.size else {}
        directions = self._directions

        def loglike(steps: Floats) -> float:
            params = np.append(origin + directions @ steps, dispersion)
            return float(np.mean([self.loglike(index, params) for index in indices]))

        def newton_step(steps: Floats) -> Floats:
            score, hessian = 0.0, 0.0
            for index in indices:
                model, order = self.models[index], self._orders[index]
                own = self._own_order(index, origin + directions @ steps)
                score += model.score(own, **options)[order]
                hessian += model.hessian(own, **options)[np.ix_(order, order)]
            step = np.linalg.solve(directions.T @ hessian @ directions, directions.T @ score)
            return -step.astype(float)

        return maximize(loglike, np.zeros(directions.shape[1]), self.name, newton_step)


def _kind(result: Fitted, name: str) -> str:
    model = result.model
    lineage = {cls.__name__ for cls in type(model).__mro__}
    family = type(getattr(model, "family", None)).__name__
    if lineage & {"WLS", "GLS"} and "GLSAR" not in lineage:
        return "linear"
    if "GLM" in lineage and not lineage & {"GEE", "GLMGam"} and family != "Tweedie":
        if family in ("Gaussian", "Gamma", "InverseGaussian"):
            return "dispersed"
        if result.scale == 1:
            return "plain"
    elif "DiscreteModel" in lineage:
        return "plain"
    raise TypeError(
        f"{name} must hold linear, generalised linear or discrete models with a true likelihood, "
        f"and this {type(model).__name__} is not one: use d1, or write a Likelihood"
    )


def _require_sound(result: Fitted, who: str) -> None:
    require_full_rank(result, who)
    if hasattr(result, "constraints") or hasattr(result, "nnz_params"):
        raise ValueError(
            f"{who} is constrained or penalised: give plain maximum-likelihood fits, "
            "and state a constraint to d3 or d4 with contrasts= in place of reduced"
        )
    converged = getattr(result, "mle_retvals", {}).get("converged", True)
    if not (converged and getattr(result, "converged", True)):
        raise ValueError(f"{who} did not converge, so it is not at its maximum likelihood")


def nested_fits(full: object, reduced: object, data: object, df: object) -> tuple[Fits, Fits, int]:
    """Fit both models where they are not yet fitted, and count the parameters tested."""
    datasets = None if data is None else as_list(data, "data")
    larger, smaller = _fits(full, datasets, "full"), _fits(reduced, datasets, "reduced")
    if len(larger.params) != len(smaller.params):
        raise ValueError(
            f"full has {len(larger.params)} imputations, but reduced has {len(smaller.params)}"
        )
    k = larger.params.shape[1] - smaller.params.shape[1]
    if df is not None:
        k = _validate.count(df, "df", minimum=1)
    elif k < 1:
        raise ValueError(
            f"full must have more parameters than reduced, but they have {larger.params.shape[1]} "
            f"and {smaller.params.shape[1]}: are they swapped?"
        )
    if isinstance(larger, ModelFits) and isinstance(smaller, ModelFits):
        for number, pair in enumerate(zip(larger.models, smaller.models, strict=True), 1):
            _require_nested(*pair, number)
    return larger, smaller, k


def restricted_fits(
    full: object, data: object, terms: Terms, contrasts: Contrasts, null: PerTerm
) -> tuple[Fits, Fits, int]:
    """As `nested_fits`, where the reduced model fixes some terms or contrasts of the full."""
    larger = _fits(full, None if data is None else as_list(data, "data"), "full")
    if not isinstance(larger, ModelFits):
        raise TypeError("a Likelihood has no named terms: give the null as reduced, a second one")
    imputed = gather(larger.results, None, name="covariances")
    tested = imputed.select(terms, contrasts)
    tested.covariances()  # Refuses contrasts that the others determine.
    rows = weight_rows(imputed.terms, terms, contrasts)
    return larger, larger.restricted(rows, tested.null_values(null), imputed.variances), tested.k


def _fits(model: object, datasets: list[Dataset] | None, name: str) -> Fits:
    if isinstance(model, Likelihood) or callable(model):
        if datasets is None:
            raise ValueError(
                f"{name} is not fitted yet: give the completed data sets as data=, "
                "or to d2 as its first argument, with analysis="
            )
        if isinstance(model, Likelihood):
            return OwnFits(model, datasets, name)
        model = analyse(datasets, model, name)
    results = as_list(model, name)
    if not all(is_fitted(result) and hasattr(result, "model") for result in results):
        raise TypeError(
            f"{name} must be a list of fitted statsmodels results, a function that returns one, "
            f"or a Likelihood, but gave {type(results[0]).__name__}"
        )
    return ModelFits(results, name)


def _distribution(model: Any) -> str:
    """Such as "OLS", or "GLM Binomial Logit"."""
    parts = [model, model.family, model.family.link] if hasattr(model, "family") else [model]
    return " ".join(type(part).__name__ for part in parts)


def _require_nested(full: Any, reduced: Any, number: int) -> None:
    if _distribution(full) != _distribution(reduced):
        raise ValueError(
            f"full is {_distribution(full)} and reduced is {_distribution(reduced)}: "
            "fit both with the same class, family and link, so that they are nested"
        )
    if not np.array_equal(full.endog, reduced.endog):
        raise ValueError(
            f"full and reduced have different responses in imputation {number}: "
            "fit both to the same rows of the same data sets, in the same order"
        )
    basis = np.linalg.qr(full.exog)[0]
    outside = np.linalg.norm(reduced.exog - basis @ (basis.T @ reduced.exog), axis=0)
    if (outside > 1e-6 * np.linalg.norm(reduced.exog, axis=0)).any():
        raise ValueError(
            f"reduced is not nested in full in imputation {number}: it has a predictor that full "
            "cannot reproduce, or was fitted to another data set"
        )
