"""Rao score tests for many added terms at once, Wilson-Hilferty transformed."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from ppcheck._edits import Column
from ppcheck._engine import Stream, generator
from ppcheck._validate import Floats
from ppcheck.diagnosis._working_model import Design, Matrix, Solver, WorkingModel

Candidate = TypeVar("Candidate", bound=Hashable)
# The shares of a column's variance that must be left, for it to count as new.
_ALREADY_THERE, _MOSTLY_THERE = 1e-5, 0.05


class Span:
    """The directions in which a linear predictor can already move.

    `weights` is each row's information, with mean 1.
    """

    def __init__(self, model: WorkingModel, design: Design, information: Floats) -> None:
        level, index = information.mean() + 1e-300, design.index
        self.matrix, self.weights = design.matrix, information / level
        self._curvature, self._effects = design.curvature(self.weights), model.is_effect[index]
        precision = model.precision[index][:, index] / level
        if (~self._effects).sum() > len(information) / 2:
            # With so many coefficients, only their priors leave any room.
            self._effects = precision.diagonal() > 0
        else:
            free = ~self._effects & (abs(precision) @ self._effects == 0)
            precision = precision - sparse.diags_array(precision.diagonal() * free)
        self._precision = precision if sparse.issparse(self.matrix) else precision.toarray()
        self.has_effects = bool(self._effects.any())
        self._solve = Solver(self._curvature + self._precision)
        self._solve_prior = Solver(self._precision[self._effects][:, self._effects])

    def _moments(self, columns: Floats) -> Floats:
        return self.matrix.T @ (self.weights[:, None] * columns)

    def _explained(self, columns: Floats) -> tuple[Floats, Floats]:
        """The fit of the linear predictor to each column, and the group effects' part of it."""
        coefficients = self._solve(self._moments(columns))
        if not self.has_effects:
            return self.matrix @ coefficients, np.zeros(())
        effects = np.zeros_like(coefficients)
        effects[self._effects] = self._solve_prior((self._precision @ coefficients)[self._effects])
        return self.matrix @ coefficients, self.matrix @ effects

    def without_effects(self, values: Floats) -> Floats:
        explained, by_effects = self._explained(values[:, None])
        return (explained - by_effects)[:, 0]

    def left(self, columns: Floats) -> Floats:
        """What the linear predictor cannot fit of each column."""
        return columns - self.matrix @ self._solve(self._moments(columns))

    def orthogonal(self, scores: Floats) -> Floats:
        """Scores of shape (data sets, observations), less their part along the span."""
        return scores - self.weights * (self.matrix @ self._solve(self.matrix.T @ scores.T)).T

    def explained_squares(self, moments: Floats) -> Floats:
        """The weighted sum of squares that is fitted, from columns' products with the design."""
        return np.einsum("ij,ij->j", moments, self._solve(moments))

    def residualize(self, columns: Floats) -> Floats:
        """A basis for what the columns add, whose scores are independent with variance 1."""
        basis = _whitened(columns, columns.T @ (self.weights[:, None] * columns), 1e-12)
        explained, by_effects = self._explained(basis)
        left = np.subtract(basis, explained, out=basis)
        del explained
        # What group effects absorb still shows in the score, through their prior.
        basis = left + by_effects if self.has_effects else left
        return _whitened(basis, basis.T @ (self.weights[:, None] * left), _ALREADY_THERE, 1.0)

    @cached_property
    def _solve_freely(self) -> Solver:
        return Solver(self._curvature + 1e-6 * self._precision)

    def has(self, indicators: Matrix) -> bool:
        """Whether there is a parameter for each of these columns, tried on random contrasts."""
        contrasts = generator(0, Stream.DIAGNOSIS).normal(size=(indicators.shape[1], 4))
        columns = indicators @ (contrasts - (contrasts.mean(axis=0) if len(contrasts) > 1 else 0))
        left = columns - self.matrix @ self._solve_freely(self._moments(columns))
        return bool(
            (self.weights @ left**2).sum() <= _MOSTLY_THERE * (self.weights @ columns**2).sum()
        )


def _whitened(
    columns: Floats, covariance: Floats, least: float, unit: float | None = None
) -> Floats:
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    keep = values > least * (unit or values.max(initial=0))
    return columns @ (vectors[:, keep] / np.sqrt(values[keep]))


def wilson_hilferty(chi_square: Floats, df: Floats | float) -> Floats:
    """About standard normal."""
    variance = 2 / (9 * df)
    return (np.cbrt(chi_square / df) - 1 + variance) / np.sqrt(variance)


class Scan(Generic[Candidate]):
    """Candidates, each with columns whose squared scores are summed."""

    def __init__(self, blocks: Iterable[tuple[Candidate, Matrix]]) -> None:
        self.candidates: list[Candidate] = []
        self._blocks: list[Floats | sparse.csr_array] = []
        for candidate, columns in blocks:
            if columns.shape[1]:
                self.candidates.append(candidate)
                rows = columns.T.astype(np.float32)
                self._blocks.append(rows if sparse.issparse(rows) else np.ascontiguousarray(rows))

    def __call__(self, scores: Floats) -> Floats:
        """`scores` has the shape (data sets, observations), or a first axis of categories too."""
        sets, rows = scores.shape[-2:]
        columns = np.ascontiguousarray(scores.reshape(-1, rows).T, np.float32)
        squares = np.column_stack([np.square(x @ columns).sum(axis=0) for x in self._blocks])
        squares = squares.reshape(-1, sets, len(self._blocks))
        sizes = np.array([x.shape[0] for x in self._blocks])
        return wilson_hilferty(squares.sum(axis=0), len(squares) * sizes)


def by_group(grouping: Column, weights: Floats, values: Floats | float = 1.0) -> sparse.csc_array:
    """A column for each group, whose score has variance 1."""
    sizes = grouping.sums(weights * np.square(values))
    scale = np.where(sizes > 1e-9 * sizes.max(), 1 / np.sqrt(sizes + 1e-300), 0)
    return grouping.indicators(values * scale[grouping.values])


def strongest(columns: Sequence[Column], fitted: Floats, count: int) -> Sequence[Column]:
    """Those that go most with the fitted values, which say nothing of the residuals."""
    if len(columns) <= count:
        return columns
    centred = fitted - fitted.mean()
    return sorted(columns, key=lambda x: -np.linalg.norm(centred @ x.standardised()))[:count]
