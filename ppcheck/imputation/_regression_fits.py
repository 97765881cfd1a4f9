"""The likelihoods of statsmodels' linear, generalised linear, discrete, ordinal and Cox models."""

from collections.abc import Sequence

import numpy as np

from ppcheck import _validate
from ppcheck._numerics import maximize
from ppcheck._validate import Floats
from ppcheck._warnings import warn
from ppcheck.imputation._arguments import Fitted
from ppcheck.imputation._fitted import (
    DISPERSED_FAMILIES,
    fixed_scale,
    lineage,
    require_full_rank,
    term_names,
)
from ppcheck.imputation._inputs import (
    positions_by_name,
)
from ppcheck.imputation._likelihoods import TermFits


class RegressionFits(TermFits):
    """statsmodels results. A model with a free dispersion has it as its last parameter."""

    def __init__(self, results: list[Fitted], name: str) -> None:
        super().__init__(results, name, term_names(results[0]))
        self.models = [result.model for result in results]
        self._kind, *_ = [_kind(result, name) for result in results]
        self._scales = [fixed_scale(result) for result in results]
        if len({scale is None for scale in self._scales}) > 1:
            raise ValueError(f"{name} fixes the scale in some imputations, and not in others")
        self._orders, rows = [], []
        for number, result in enumerate(results, 1):
            who = f"fit {number} of {name}"
            order = positions_by_name(term_names(result), self.terms, who)
            self._orders.append(np.array(order))
            rows.append(_validate.numbers(result.params, f"params of {who}").ravel("F")[order])
            _require_sound(result, who)
        clustered = "PHReg" in lineage(self.models[0]) and self.models[0].groups is not None
        kind = "cluster" if clustered else getattr(results[0], "cov_type", "nonrobust")
        if kind not in ("nonrobust", "fixed scale", "fixed_scale"):
            warn(f"{name} has cov_type={kind!r}, which a likelihood ratio ignores: d1 would use it")
        if self._kind != "plain" and self._scales[0] is None:
            rows = [
                np.append(row, self._dispersion([index], row, results[index].scale))
                for index, row in enumerate(rows)
            ]
        self.params = np.array(rows)

    def covariances(self) -> Floats:
        pairs = zip(self.results, self._orders, strict=True)
        return np.array([np.asarray(fit.cov_params())[np.ix_(o, o)] for fit, o in pairs])

    def _own_order(self, index: int, coefficients: Floats) -> Floats:
        return coefficients[np.argsort(self._orders[index])]

    def _squares(self, index: int, coefficients: Floats) -> tuple[float, int]:
        model = self.models[index]
        residuals = model.wendog - model.wexog @ self._own_order(index, coefficients)
        return float(residuals @ residuals), len(residuals)

    def _scale(self, index: int, dispersion: Floats) -> dict[str, float]:
        """The keyword for the model's own methods: the free dispersion, or else the user's."""
        scale = dispersion[0] if dispersion.size else self._scales[index]
        return {} if scale is None or self._kind == "plain" else {"scale": scale}

    def loglike(self, index: int, params: Floats) -> float:
        model, coefficients = self.models[index], params[: len(self.terms)]
        options = self._scale(index, params[len(self.terms) :])
        if self._kind == "linear":
            squares, n = self._squares(index, coefficients)
            # statsmodels profiles the variance out. Put it back, and keep the weights' constant.
            ratio = squares / n / options["scale"]
            profile = model.loglike(self._own_order(index, coefficients))
            return float(profile + n / 2 * (np.log(ratio) + 1 - ratio))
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

    def _maximum(self, indices: Sequence[int], start: Floats) -> Floats:
        """For these data sets as one. The coefficients do not depend on the dispersion."""
        origin, dispersion = np.split(start, [len(self.terms)])
        if self._kind == "linear":
            design = np.vstack([self.models[i].wexog[:, self._orders[i]] for i in indices])
            residuals = np.concatenate([self.models[i].wendog for i in indices]) - design @ origin
            sds = np.repeat(
                [np.sqrt(self._scales[i] or 1) for i in indices],
                [len(self.models[i].wendog) for i in indices],
            )
            design, residuals = design @ self._directions / sds[:, None], residuals / sds
            lengths = np.linalg.norm(design, axis=0)
            steps = np.linalg.lstsq(design / lengths, residuals)[0] / lengths
        else:
            steps = self._newton(indices, origin, dispersion)
        coefficients = origin + self._directions @ steps
        if not dispersion.size:
            return coefficients
        return np.append(coefficients, self._dispersion(indices, coefficients, dispersion[0]))

    def _newton(self, indices: Sequence[int], origin: Floats, dispersion: Floats) -> Floats:
        directions = self._directions

        def loglike(steps: Floats) -> float:
            params = np.append(origin + directions @ steps, dispersion)
            return float(np.mean([self.loglike(index, params) for index in indices]))

        def newton_step(steps: Floats) -> Floats:
            score, hessian = 0.0, 0.0
            for index in indices:
                model, order = self.models[index], self._orders[index]
                own = self._own_order(index, origin + directions @ steps)
                options = self._scale(index, dispersion)
                score += model.score(own, **options)[order]
                hessian += model.hessian(own, **options)[np.ix_(order, order)]
            step = np.linalg.solve(directions.T @ hessian @ directions, directions.T @ score)
            return -step.astype(float)

        return maximize(loglike, np.zeros(directions.shape[1]), self.name, newton_step)


def _kind(result: Fitted, name: str) -> str:
    model = result.model
    kinds = lineage(model)
    family = type(getattr(model, "family", None)).__name__
    if kinds & {"WLS", "GLS"} and "GLSAR" not in kinds:
        return "linear"
    if "GLM" in kinds and not kinds & {"GEE", "GLMGam"} and family != "Tweedie":
        if family in DISPERSED_FAMILIES:
            return "dispersed"
        if result.scale == 1:
            return "plain"
        raise TypeError(
            f"{name} is a {family} model with a scale other than 1, so it is not one with a true "
            "likelihood: use d1"
        )
    elif kinds & {"DiscreteModel", "OrderedModel", "PHReg"}:
        return "plain"
    raise TypeError(
        f"{name} must hold linear, generalised linear, discrete, ordinal, mixed or Cox models "
        f"with a true likelihood, and this {type(model).__name__} is not one: "
        "use d1, or write a Likelihood"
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
