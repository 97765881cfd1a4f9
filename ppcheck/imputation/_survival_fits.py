"""The likelihoods of lifelines' regression models. Their fits do not keep the data."""

import copy
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import count
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ppcheck._numerics import maximize
from ppcheck._validate import Floats
from ppcheck._warnings import warn
from ppcheck.imputation._fitted import is_robust, lineage, read_fit
from ppcheck.imputation._inputs import positions_by_name
from ppcheck.imputation._likelihoods import TermFits

# A fit reports its log-likelihood from before its last step.
_AGREEMENT = 1e-3
_PLAIN_STEPS = 12


class SurvivalFits(TermFits):
    def __init__(self, results: list[Any], datasets: list[pd.DataFrame] | None, name: str) -> None:
        fits = [read_fit(fit, f"fit {number} of {name}") for number, fit in enumerate(results, 1)]
        super().__init__(results, name, fits[0].terms)
        if any(np.any(getattr(result, "penalizer", 0)) for result in results):
            raise ValueError(f"{name} is penalised: fit it with penalizer=0, or use d1")
        if is_robust(results[0]):
            warn(f"{name} has robust standard errors, which a likelihood ratio ignores")
        self._orders = [positions_by_name(fit.terms, self.terms, name) for fit in fits]
        self.params = np.array([f.estimates[o] for f, o in zip(fits, self._orders, strict=True)])
        if datasets is not None and len(datasets) != len(results):
            raise ValueError(f"{name} has {len(results)} imputations, but data has {len(datasets)}")
        self._loglikes = [
            _loglike(result, data, f"fit {number} of {name}")
            for number, (result, data) in enumerate(zip(results, datasets or (), strict=False), 1)
        ]

    def covariances(self) -> Floats:
        pairs = zip(self.results, self._orders, strict=True)
        return np.array([np.asarray(r.variance_matrix_, float)[np.ix_(o, o)] for r, o in pairs])

    def maxima(self) -> Floats:
        if self._loglikes:
            return super().maxima()
        return np.array([result.log_likelihood_ for result in self.results])

    def loglike(self, index: int, params: Floats) -> float:
        if not self._loglikes:
            raise ValueError(
                "lifelines' fits do not keep their covariates: give the completed data sets as "
                "data=, in the order of the fits"
            )
        if np.isnan(params).any():
            return -np.inf
        with np.errstate(all="ignore"):
            return self._loglikes[index](params[np.argsort(self._orders[index])])

    def _maximum(self, indices: Sequence[int], start: Floats) -> Floats:
        # In standard errors, the search starts with nearly the right curvature.
        free = self._directions
        information = free.T @ np.linalg.solve(self.covariances().mean(axis=0), free)
        axes = free @ np.linalg.inv(np.linalg.cholesky(information)).T

        def loglike(steps: Floats) -> float:
            return float(np.mean([self.loglike(index, start + axes @ steps) for index in indices]))

        tries = count()

        def newton_step(steps: Floats) -> Floats:
            if next(tries) >= _PLAIN_STEPS:
                return np.full(len(steps), np.nan)  # Leaves the rest to a quasi-Newton search.
            nudges = 1e-3 * np.eye(len(steps))
            return np.array([loglike(steps + h) - loglike(steps - h) for h in nudges]) / 2e-3

        return start + axes @ maximize(loglike, np.zeros(axes.shape[1]), self.name, newton_step)


def _loglike(result: Any, data: pd.DataFrame, who: str) -> Callable[[Floats], float]:
    fit = getattr(result, "_model", result)  # CoxPHFitter wraps one of three fitters.
    if not hasattr(fit, "regressors"):
        raise TypeError(f"{who} must be a regression, not a {type(result).__name__}")
    advice = f"data is not what {who} saw: give the frames that were passed to fit, in their order"
    build = _parametric if "ParametricRegressionFitter" in lineage(fit) else _partial
    try:
        loglike = build(fit, data)
        agrees = abs(loglike(fit.params_.to_numpy()) - fit.log_likelihood_) < _AGREEMENT
    except Exception as error:  # From pandas, formulaic or lifelines.
        raise ValueError(f"{advice} ({type(error).__name__}: {error})") from error
    if not agrees:
        raise ValueError(advice)
    return loglike


class _Design(pd.DataFrame):
    """Remembers each parameter's columns, whose lookup costs more than the likelihood."""

    @cached_property
    def _block(self) -> Callable[[str], pd.DataFrame]:
        return cache(super().__getitem__)

    def __getitem__(self, key: Any) -> Any:
        return self._block(key) if isinstance(key, str) else super().__getitem__(key)


def _parametric(fit: Any, data: pd.DataFrame) -> Callable[[Floats], float]:
    """Through `score`, on a copy whose design matrix is built only once."""
    if fit.strata:
        data = data.sort_values(fit.strata)  # `score` pairs rows by position with sorted strata.
    design = _Design(
        fit.regressors.transform_df(data.set_index(fit.strata) if fit.strata else data)
    )
    moved = copy.copy(fit)
    moved.regressors = SimpleNamespace(transform_df=lambda _: design)
    if fit.event_col is None:
        moved.event_col, data = "(event)", data.assign(**{"(event)": True})

    def loglike(params: Floats) -> float:
        moved.params_ = pd.Series(params, fit.params_.index)
        return float(moved.score(data) * fit.weights.sum())

    return loglike


def _partial(fit: Any, data: pd.DataFrame) -> Callable[[Floats], float]:
    """Cox's partial likelihood, with Efron's ties. A row is at risk in (entry, exit]."""

    def column(default: float, *options: str) -> Floats:
        name = next(filter(None, (getattr(fit, option, None) for option in options)), None)
        return np.full(len(data), default) if name is None else data[name].to_numpy(float)

    design = fit.regressors.transform_df(data)["beta_"].to_numpy(float)
    design = design - design.mean(axis=0)
    weights, events = column(1.0, "weights_col"), column(1.0, "event_col") != 0
    times = [column(-np.inf, "entry_col", "start_col"), column(np.nan, "duration_col", "stop_col")]
    # On this clock each stratum has a span of its own.
    strata = data.groupby(fit.strata, observed=True).ngroup().to_numpy() if fit.strata else 0
    ranks = np.unique(times, return_inverse=True)[1].reshape(2, -1) + 2 * len(data) * strata
    moments, at, ties = np.unique(ranks[1, events], return_inverse=True, return_counts=True)
    joins, leaves = np.searchsorted(moments, ranks, side="right")
    moment = np.repeat(np.arange(len(ties)), ties)
    share = (np.arange(len(moment)) - (np.cumsum(ties) - ties)[moment]) / ties[moment]
    mean_weights = (np.bincount(at, weights[events]) / ties)[moment]

    def loglike(params: Floats) -> float:
        scores = design @ params
        risks, size = weights * np.exp(scores), len(ties) + 1
        changes = np.bincount(leaves, risks, size) - np.bincount(joins, risks, size)
        at_risk = np.cumsum(changes[::-1])[::-1][1:]
        remaining = at_risk[moment] - share * np.bincount(at, risks[events])[moment]
        return float(weights[events] @ scores[events] - mean_weights @ np.log(remaining))

    return loglike
