"""The user's model near its fit, in a form that can be extended and fitted again in NumPy.

Each parameter of a likelihood has a linear predictor, which is taken to be linear in the model's
coordinates, with the model's own derivatives. Priors are normal, with the curvature of the model's.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ppcheck._engine import Likelihood, ascend
from ppcheck._validate import Floats

Matrix: TypeAlias = Floats | sparse.csc_array
_MOST_STEPS, _TOLERANCE, _LARGEST_DENSE = 100, 2e-3, 300
# A row that is fitted exactly gains without end as its scale shrinks. So there is a penalty on a
# log scale that falls by more than this below the others'.
_NARROWEST = 2.0


def compact(matrix: Matrix) -> Matrix:
    """Dense, unless most of a large matrix is zero."""
    if isinstance(matrix, np.ndarray):
        return matrix
    size = matrix.shape[0] * matrix.shape[1]
    return matrix.toarray() if matrix.nnz > size / 4 or size < 20_000 else sparse.csc_array(matrix)


def scaled(matrix: Matrix, factors: Floats | float) -> Matrix:
    """Each row times its factor."""
    factors = np.broadcast_to(np.ravel(factors), matrix.shape[:1])
    if sparse.issparse(matrix):
        return sparse.csc_array(sparse.diags_array(factors) @ matrix)
    return matrix * factors[:, None]


@dataclass(frozen=True)
class Design:
    """The columns of a linear predictor, and the position of each one's coefficient."""

    matrix: Matrix
    index: np.ndarray

    @classmethod
    def empty(cls, rows: int) -> "Design":
        return cls(np.empty((rows, 0)), np.empty(0, int))

    def __add__(self, other: "Design") -> "Design":
        parts = [self.matrix, other.matrix]
        if any(map(sparse.issparse, parts)):
            matrix = sparse.hstack(list(map(sparse.csc_array, parts)), format="csc")
        else:
            matrix = np.hstack(parts)
        return Design(matrix, np.append(self.index, other.index))

    def __len__(self) -> int:
        return len(self.index)

    def times(self, factors: Floats | float) -> "Design":
        return Design(scaled(self.matrix, factors), self.index)

    def curvature(self, weights: Floats) -> Matrix:
        weighted = scaled(self.matrix, np.sqrt(weights))
        return weighted.T @ weighted


class Solver:
    """Solves with a symmetric matrix that may be singular, or have no rows."""

    def __init__(self, matrix: Matrix) -> None:
        diagonal = matrix.diagonal()
        ridge = np.where(diagonal > 1e-200, 1e-10 * diagonal, 1)
        if len(diagonal) <= _LARGEST_DENSE or not sparse.issparse(matrix):
            dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
            factors = len(diagonal) and linalg.lu_factor(dense + np.diag(ridge), check_finite=False)
            self._solve = lambda x: (
                linalg.lu_solve(factors, x, check_finite=False) if factors else x
            )
            return
        # With the sparsest rows first, the factors of an arrow matrix have no new entries.
        matrix = sparse.csc_array(matrix + sparse.diags_array(ridge))
        order = np.argsort(np.diff(matrix.indptr), kind="stable")
        lu = splu(matrix[order][:, order], "NATURAL", 0, options={"SymmetricMode": True})
        back = np.argsort(order)
        self._solve = lambda x: lu.solve(x[order])[back]

    def __call__(self, vectors: Floats) -> Floats:
        return self._solve(vectors)


@dataclass(frozen=True)
class Outcome:
    """One observed variable. `base` is its likelihood with all coefficients at 0."""

    y: Floats
    base: Likelihood
    designs: Mapping[str, Design]
    # Outliers that have been allowed for are not kept.
    kept: np.ndarray
    # False where `base` is a normal stand-in for the quantile residuals.
    is_read: bool = True
    # How far each other linear predictor moves with the location's, where it is computed from it.
    coupling: Mapping[str, Floats] = field(default_factory=dict)
    # For dependent data, turns a change in the means into one in the conditional means.
    whitening: Floats | None = None
    # The location's derivative in each row, for each of the user's parameters that could vary.
    sensitivities: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def location_keys(self) -> list[str]:
        return self.base.keys(self.base.family.location)

    def design(self, key: str) -> Design:
        return self.designs.get(key, Design.empty(len(self.kept)))

    def whitened(self, columns: Matrix) -> Matrix:
        return columns if self.whitening is None else self.whitening @ columns

    def at(self, coefficients: Floats) -> Likelihood:
        return self.base.moved(
            {key: x.matrix @ coefficients[x.index] for key, x in self.designs.items()}
        )

    def logp(self, likelihood: Likelihood, logp: Floats) -> float:
        """The sum, with a probability taken as a density over the data's resolution."""
        atoms = (likelihood.atoms(self.y) & self.kept).sum()
        total = float(logp[0, self.kept].sum())
        return total - atoms * np.log(resolution(self.y)) if atoms else total


def resolution(y: Floats) -> float:
    """The usual gap between neighbouring values, which is the unit of data that were rounded."""
    gaps = np.diff(np.unique(y))
    return float(np.median(gaps)) if len(gaps) else 1.0


@dataclass(frozen=True)
class WorkingModel:
    """Its log prior is prior_gradient' b - b' precision b / 2, for the coefficients b."""

    outcomes: Mapping[str, Outcome]
    precision: sparse.csc_array
    prior_gradient: Floats
    is_effect: np.ndarray
    coefficients: Floats
    # The log posterior at the mode, once it is fitted.
    logp: float = np.nan

    @cached_property
    def likelihoods(self) -> dict[str, Likelihood]:
        return {name: x.at(self.coefficients) for name, x in self.outcomes.items()}

    def with_outcome(self, name: str, **changes: object) -> "WorkingModel":
        outcome = replace(self.outcomes[name], **changes)  # type: ignore[arg-type]
        return replace(self, outcomes={**self.outcomes, name: outcome})

    def with_columns(
        self,
        name: str,
        keys: Sequence[str],
        columns: Matrix,
        sd: float = np.inf,
        *,
        is_effect: bool = False,
        start: float = 0.0,
    ) -> "WorkingModel":
        """New coefficients with a normal prior, which these linear predictors share."""
        outcome, count = self.outcomes[name], columns.shape[1]
        new = Design(compact(columns), len(self.coefficients) + np.arange(count))
        factors: dict[str, Floats | float] = dict.fromkeys(keys, 1.0)
        if set(keys) & set(outcome.location_keys):
            factors |= outcome.coupling
        designs = {key: outcome.design(key) + new.times(x) for key, x in factors.items()}
        blocks = [self.precision, sparse.eye_array(count) / sd**2]
        return replace(
            self.with_outcome(name, designs={**outcome.designs, **designs}),
            precision=sparse.csc_array(sparse.block_diag(blocks)),
            prior_gradient=np.append(self.prior_gradient, np.zeros(count)),
            is_effect=np.append(self.is_effect, np.full(count, is_effect)),
            coefficients=np.append(self.coefficients, np.full(count, start)),
        )

    def information(self, name: str, key: str) -> Floats:
        """Each row's, for one linear predictor. Only the location's has a formula."""
        outcome, likelihood = self.outcomes[name], self.likelihoods[name]
        if key in outcome.location_keys:
            share = len(outcome.location_keys) if likelihood.family.component else 1
            return likelihood.information()[0] * outcome.kept / share
        scores = likelihood.score(outcome.y, [key])[0]
        return np.clip(np.mean(scores**2), 0.005, 2) * outcome.kept

    def _log_likelihood(self, b: Floats) -> tuple[float, Floats]:
        """And its gradient."""
        total, gradient = 0.0, np.zeros(len(b))
        for outcome in self.outcomes.values():
            likelihood = outcome.at(b)
            logp, scale = likelihood.logp(outcome.y), likelihood.family.scale
            total += outcome.logp(likelihood, logp)
            for key, design in outcome.designs.items():
                score = likelihood.score(outcome.y, [key], logp)[0] * outcome.kept
                if scale and key == scale[0] and likelihood.family.is_continuous:
                    change = scale[1] * (design.matrix @ b[design.index])
                    narrow = np.maximum(change.mean() - change - _NARROWEST, 0)
                    total -= narrow @ narrow
                    score = score + 2 * scale[1] * (narrow - narrow.mean())
                np.add.at(gradient, design.index, design.matrix.T @ score)
        return total, gradient

    def _curvature(self, keys: Iterable[tuple[str, str]]) -> sparse.csc_array:
        total = sparse.csc_array(self.precision.shape)
        for name, key in keys:
            design = self.outcomes[name].designs[key]
            part = sparse.coo_array(design.curvature(self.information(name, key)))
            places = design.index[part.row], design.index[part.col]
            total = total + sparse.csc_array((part.data, places), total.shape)
        return total

    def _keys(self) -> list[tuple[str, str]]:
        return [(name, key) for name, x in self.outcomes.items() for key in x.designs]

    def stationary(self) -> "WorkingModel":
        """Set the prior gradients of the effects and the scales so that the fit is stationary.

        For a scale, that gradient also stands for the degrees of freedom that effects use up.
        """
        gradient, ridge = self._log_likelihood(self.coefficients)[1], np.zeros(len(self.is_effect))
        located = [x for x in self._keys() if x[1] in self.outcomes[x[0]].location_keys]
        for name, key in set(self._keys()) - set(located):
            design = self.outcomes[name].designs[key]
            # Where the likelihood is flat, a gradient alone would carry the scale off without end.
            size = np.sqrt((design.matrix**2).mean(axis=0))
            ridge[design.index] = np.maximum(ridge[design.index], size / 10)
        matters = self.precision.diagonal() > 1e-3 * self._curvature(located).diagonal()
        own = np.where(self.is_effect, -gradient, self.prior_gradient) * matters
        return replace(
            self,
            prior_gradient=np.where(ridge > 0, -gradient, own),
            precision=sparse.csc_array(self.precision + sparse.diags_array(ridge * abs(gradient))),
        ).fitted()

    def fitted(self) -> "WorkingModel":
        """By L-BFGS, preconditioned with the Fisher information."""
        solve = Solver(self._curvature(self._keys()) + self.precision)

        def objective(points: Floats, rows: np.ndarray) -> tuple[Floats, Floats]:
            (b,) = points
            (logp, gradient), penalty_gradient = self._log_likelihood(b), self.precision @ b
            logp += (self.prior_gradient - penalty_gradient / 2) @ b
            return np.array([logp]), (gradient + self.prior_gradient - penalty_gradient)[None]

        start = self.coefficients[None]
        points, logps, _ = ascend(
            objective, start, lambda x: solve(x.T).T, steps=_MOST_STEPS, tolerance=_TOLERANCE
        )
        return replace(
            self, coefficients=points[0], logp=float(np.nan_to_num(logps[0], nan=-1e300))
        )
