"""The user's model near its fit, in a form that can be extended and fitted again in NumPy.

Its location and log scale are linear in the parameters, with the model's own derivatives, and
its priors are normal with the curvature of the model's. For a GLM the likelihood is exact.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ppcheck._engine import Linked, ascend
from ppcheck._validate import Floats
from ppcheck.diagnosis._layers import Layer, OnScores, WorkingLaw

_NUDGE, _STEPS, _CLOSE_ENOUGH = 1e-6, 80, 2e-3
# A row that is fitted exactly gains without end as its scale shrinks. So it costs to lower a row's
# log scale by more than this below the others'.
_NARROWEST = 2.0


@dataclass(frozen=True)
class Terms:
    """A linear predictor. Its log prior is pull' b - b' precision b / 2."""

    matrix: sparse.csc_array
    precision: sparse.csc_array
    is_effect: np.ndarray
    pull: Floats
    coefficients: Floats

    @classmethod
    def of(cls, columns: Floats | sparse.csc_array, variance: float = np.inf) -> "Terms":
        """With a finite `variance`, the coefficients are group effects."""
        count = columns.shape[1]
        precision = sparse.eye_array(count, format="csc") / variance
        zeros = np.zeros(count)
        return cls(_by_column(columns), precision, zeros < (variance < np.inf), zeros, zeros)

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(
            sparse.hstack([self.matrix, other.matrix], format="csc"),
            sparse.csc_array(sparse.block_diag([self.precision, other.precision])),
            np.append(self.is_effect, other.is_effect),
            np.append(self.pull, other.pull),
            np.append(self.coefficients, other.coefficients),
        )

    def __len__(self) -> int:
        return len(self.pull)

    def values(self) -> Floats:
        return self.matrix @ self.coefficients

    def curvature(self, weights: Floats) -> sparse.csc_array:
        rows, count = self.matrix.shape
        if self.matrix.nnz < rows * count / 3:
            return sparse.csc_array(self.matrix.T @ (sparse.diags_array(weights) @ self.matrix))
        dense = self.matrix.toarray()
        dense *= np.sqrt(weights)[:, None]
        return sparse.csc_array(dense.T @ dense)


def _by_column(columns: Floats | sparse.csc_array) -> sparse.csc_array:
    """SciPy's own conversion of a full matrix takes several times its memory."""
    if not isinstance(columns, np.ndarray):
        return sparse.csc_array(columns)
    rows, count = columns.shape
    indices, starts = (
        np.tile(np.arange(rows, dtype=np.int32), count),
        rows * np.arange(count + 1, dtype=np.int32),
    )
    return sparse.csc_array((columns.ravel("F"), indices, starts), (rows, count))


class Solver:
    """Solves with a symmetric matrix that may be singular, or have no rows."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        diagonal = matrix.diagonal()
        ridge = sparse.diags_array(np.where(diagonal > 1e-200, 1e-10 * diagonal, 1))
        self._factors = len(diagonal) and linalg.splu(
            sparse.csc_array(matrix + ridge), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
        )

    def __call__(self, vectors: Floats) -> Floats:
        return self._factors.solve(vectors) if self._factors else vectors


@dataclass(frozen=True)
class WorkingModel:
    y: Floats
    base: Linked | OnScores
    location: Terms
    scale: Terms
    # Outliers that have been allowed for are not kept.
    kept: np.ndarray
    layers: tuple[tuple[type[Layer], Floats], ...] = ()
    height: float = np.nan

    @cached_property
    def moved(self) -> Linked | OnScores:
        return self.base.moved(self.location.values(), self.scale.values())

    @cached_property
    def law(self) -> WorkingLaw:
        return self._layered(self.moved, [values for _, values in self.layers])

    @cached_property
    def information(self) -> Floats:
        return self.moved.information()[0] * self.kept

    def _layered(self, law: WorkingLaw, parameters: list[Floats]) -> WorkingLaw:
        for (layer, _), values in zip(self.layers, parameters, strict=True):
            law = layer(law, values)
        return law

    def with_terms(self, terms: Terms) -> "WorkingModel":
        return replace(self, location=self.location + terms).fitted()

    def with_scale(self, terms: Terms) -> "WorkingModel":
        return replace(self, scale=self.scale + terms).fitted()

    def with_layer(self, layer: type[Layer], *start: float) -> "WorkingModel":
        return replace(self, layers=(*self.layers, (layer, np.array(start, float)))).fitted()

    def _split(self, point: Floats) -> list[Floats]:
        sizes = [len(self.location), len(self.scale), *(len(x) for _, x in self.layers)]
        return np.split(point, np.cumsum(sizes)[:-1])

    def _slopes(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each row's log density, and its slopes in the location, scale and layers' parameters."""
        location, scale, *others = self._split(point)
        law = self.base.moved(self.location.matrix @ location, self.scale.matrix @ scale)

        def density(law: WorkingLaw, parameters: list[Floats] = others) -> Floats:
            return np.where(self.kept, self._layered(law, parameters).log_density(self.y)[0], 0)

        here = density(law)
        nudge = _NUDGE / np.sqrt(self.information + 1e-3 * self.information.mean())
        by_location = (density(law.moved(nudge)) - here) / nudge
        by_scale = (density(law.moved(0, _NUDGE)) - here) / _NUDGE if len(scale) else 0 * here
        places = np.arange(len(point))
        nudged = (point + _NUDGE * (places == k) for k in places[len(location) + len(scale) :])
        by_layers = [(density(law, self._split(x)[2:]) - here) / _NUDGE for x in nudged]
        return here, by_location, by_scale, np.reshape(by_layers, (-1, len(here)))

    def _point(self) -> Floats:
        layers = (values for _, values in self.layers)
        return np.concatenate([self.location.coefficients, self.scale.coefficients, *layers])

    def balanced(self) -> "WorkingModel":
        """Give the effects and the scale the slopes that hold them where they are, and fit.

        On the scale, that slope also stands for the degrees of freedom that effects use up.
        """
        _, by_location, by_scale, _ = self._slopes(self._point())
        pull = np.where(
            self.location.is_effect, -(self.location.matrix.T @ by_location), self.location.pull
        )
        matters = self.location.precision.diagonal() > 1e-3 * (
            self.location.matrix.power(2).T @ self.information
        )
        location = replace(self.location, pull=pull * matters)
        pull = -(self.scale.matrix.T @ by_scale)
        # Where the likelihood is flat, a slope alone would carry the scale off without end.
        brake = np.abs(pull) * np.sqrt(self.scale.matrix.power(2).mean(axis=0)) / 10
        precision = sparse.csc_array(self.scale.precision + sparse.diags_array(brake))
        scale = replace(self.scale, pull=pull, precision=precision)
        return replace(self, location=location, scale=scale).fitted()

    def fitted(self) -> "WorkingModel":
        start = self._point()
        _, _, by_scale, by_layers = self._slopes(start)
        for_scale = np.clip(np.mean(by_scale**2), 0.01, 2) * self.kept
        solvers = [
            Solver(terms.curvature(weights) + terms.precision)
            for terms, weights in ((self.location, self.information), (self.scale, for_scale))
        ]
        for_layers = 1 + np.minimum(by_layers**2, 4).sum(axis=1)

        def metric(gradients: Floats) -> Floats:
            steps = np.empty_like(gradients)
            for step, gradient in zip(steps, gradients, strict=True):
                location, scale, *others = self._split(gradient)
                layers = np.concatenate([[], *others]) / for_layers
                step[:] = np.concatenate([solvers[0](location), solvers[1](scale), layers])
            return steps

        def objective(points: Floats, rows: np.ndarray) -> tuple[Floats, Floats]:
            here, *slopes, by_layers = self._slopes(points[0])
            stretch = self.scale.matrix @ self._split(points[0])[1]
            narrow = np.maximum(stretch.mean() - stretch - _NARROWEST, 0)
            slopes[1] = slopes[1] + 2 * (narrow - narrow.mean())
            height, gradient = here.sum() - narrow @ narrow, []
            for terms, b, slope in zip(
                (self.location, self.scale), self._split(points[0]), slopes, strict=False
            ):
                pressure = terms.precision @ b
                height += (terms.pull - pressure / 2) @ b
                gradient.append(terms.matrix.T @ slope + terms.pull - pressure)
            return np.array([height]), np.concatenate([*gradient, by_layers.sum(axis=1)])[None]

        end = ascend(objective, start[None], metric, steps=_STEPS, tolerance=_CLOSE_ENOUGH)
        location, scale, *others = self._split(end.points[0])
        return replace(
            self,
            location=replace(self.location, coefficients=location),
            scale=replace(self.scale, coefficients=scale),
            layers=tuple((layer, x) for (layer, _), x in zip(self.layers, others, strict=True)),
            height=float(end.heights[0]),
        )
