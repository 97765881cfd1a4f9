"""A multilevel model's prior and likelihood, with its group effects integrated out."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from ppcheck._engine import (
    Draws,
    MarginalLikelihood,
    Objective,
    Stream,
    VectorFunction,
    generator,
    private_view,
)
from ppcheck._validate import Floats
from ppcheck.nulls._density import Data, Density, Likelihood, is_cholesky_factor
from ppcheck.nulls._modes import Marks, Places

# A variable may be an sd, a variance or a precision. The power 0 stands for an sd's logarithm.
_POWERS = (1, 2, -2, 0)


class _FromSd(Transform):
    """A variable as a power of |x|. The likelihood is then smooth and even in x, through 0."""

    name, ndim_supp = "sd", 0

    def __init__(self, power: int) -> None:
        self.power = power

    def forward(self, value: Variable, *inputs: Variable) -> Variable:
        return value ** (1 / self.power) if self.power else pt.exp(value)

    def backward(self, x: Variable, *inputs: Variable) -> Variable:
        return abs(x) ** self.power if self.power else pt.log(abs(x))

    def log_jac_det(self, x: Variable, *inputs: Variable) -> Variable:
        return (self.power - 1) * pt.log(abs(x))  # But for a constant.


class _InCoordinates(NamedTuple):
    """`natural` takes whole points to the variables on their own scales."""

    likelihood: MarginalLikelihood
    natural: VectorFunction
    sds: Places

    def given(self, data: Data, *, gradient: bool = True) -> Objective:
        likelihood = self.likelihood.given(data, gradient=gradient)
        natural, sds = self.natural, self.sds

        def objective(points: Floats, rows: Places) -> tuple[Floats, Floats]:
            logp, grad = likelihood(natural(points), rows)
            if gradient:
                grad = natural.pullback(points, grad)
                grad[:, sds] = np.where(points[:, sds] == 0, 0, grad[:, sds])
            return logp, grad

        return objective


class MarginalDensity(Density):
    """Its coordinates are the other variables'. Those of `group_sds` are sds, not their logarithms.

    `factors` has the coordinates of each `LKJCholeskyCov`, whose diagonal counts among the sds.
    """

    def __init__(self, joint: Density, effects: Sequence[str]) -> None:
        point = joint.parameters(joint.generic)
        self.likelihood = MarginalLikelihood(joint.source, effects, point)
        self.effects, self.joint, source = list(effects), joint, copy.copy(joint.source)
        source.model = model = private_view(source.model)
        gone = {model[name] for name in effects}
        model.free_RVs = [rv for rv in model.free_RVs if rv not in gone]
        model.deterministics = [x for x in model.deterministics if gone.isdisjoint(ancestors([x]))]
        source.parameter_names = names = [rv.name for rv in model.free_RVs]

        factors, sds, self._spreads = [], [], []
        for rv in model.free_RVs:
            transform = getattr(model.rvs_to_transforms[rv], "name", None)
            power = self._power({name: point[name] for name in names}, rv.name)
            if power is None:
                continue
            self._spreads.append(rv.name)
            if is_cholesky_factor(rv) and rv.ndim == 1:
                model.rvs_to_transforms[rv] = None
                factors.append(rv.name)
            elif transform in (("log", "interval") if power else (None,)) and np.isfinite(power):
                model.rvs_to_transforms[rv] = _FromSd(int(power))
                sds.append(rv.name)
        super().__init__(source)
        self._natural = self.function_of([model[name] for name in names])
        self.factors = {name: _triangle(self.coordinates[name]) for name in factors}
        diagonals = [np.diag(x) for x in self.factors.values()]
        self.group_sds = np.sort(np.concatenate([self._of(sds), *diagonals]))
        self.linear_in_effects = self._of([*sds, *factors])
        outcome = [] if self.likelihood.residual_sd else self.likelihood.outcome_parameters
        self.may_level_off = self._marks([*outcome, *({*self._spreads} - {*sds, *factors})])
        self.cost, self.is_exact = self.likelihood.cost, bool(self.likelihood.residual_sd)

    def _power(self, point: Mapping[str, Floats], name: str) -> float | None:
        """The power of an sd that a variable is: NaN if none, None unless it only sets a spread."""
        if name in self.likelihood.outcome_parameters:
            return None
        x = np.array([1.0, 2, 3])[:, None]
        for power in _POWERS:
            columns = {key: np.tile(value.ravel(), (3, 1)) for key, value in point.items()}
            columns[name] = columns[name] * x**power if power else columns[name] + np.log(x)
            with np.errstate(all="ignore"):
                stack = self.likelihood.predictor(np.hstack(list(columns.values())))
            change = np.abs(np.nan_to_num(stack[..., 1] - stack[..., 0]))
            if change[0].max() > (rounding := 1e-6 * change.max()) > 0:
                return None
            if np.abs(np.diff(stack, 2)).max() < rounding:
                return power
        return np.nan

    def _of(self, names: Sequence[str]) -> Places:
        return np.flatnonzero(self._marks(names))

    def _marks(self, names: Sequence[str]) -> Marks:
        sizes = [places.size for places in self.coordinates.values()]
        return np.repeat([name in names for name in self.names], sizes)

    @property
    def variance_parameters(self) -> Places:
        """The coordinates that set the spread of the effects, or of normal errors."""
        errors = self.likelihood.outcome_parameters if self.likelihood.residual_sd else []
        return self._of([*self._spreads, *errors])

    def log_residual_sd(self, point: Floats) -> int | None:
        """The coordinate that is the logarithm of a factor of every normal error's sd."""
        if sd := self.likelihood.residual_sd:
            for index in self._of(self.likelihood.outcome_parameters):
                moved = np.stack([point, point + (np.arange(point.size) == index)])
                if np.allclose(np.diff(np.log(sd(self._natural(moved))), axis=0), 1):
                    return int(index)
        return None

    def residual_sds(self, whole: Floats) -> Floats:
        """The mean sd of the normal errors, at each point."""
        assert self.likelihood.residual_sd
        return self.likelihood.residual_sd(self._natural(whole)).mean(axis=1)

    def folded(self, points: Floats) -> Floats:
        signs = np.ones_like(points)
        signs[:, self.group_sds] = np.copysign(1, points[:, self.group_sds])
        for factor in self.factors.values():
            rows, columns = np.tril_indices(len(factor))
            signs[:, factor[rows, columns]] = signs[:, factor[columns, columns]]
        return points * signs

    def resolutions(self, point: Floats) -> Floats:
        found = []
        for index in self.group_sds:
            pair = np.stack([point, point])
            pair[:, index] = (
                (step := max(abs(point[index]), self.unheld.reference[index])),
                2 * step,
            )
            found.append(step * self.likelihood.resolution(*self._natural(pair)))
        return np.array(found)

    def variance_of(self, sd: int) -> Places:
        """The coordinates that are 0 if an sd's effects are absent: a factor's row and column."""
        for factor in self.factors.values():
            for i in np.flatnonzero(np.diag(factor) == sd):
                return np.append(factor[i, : i + 1], factor[i + 1 :, i])
        return np.array([sd])

    def _prior_terms(self) -> list[Variable]:
        """Hold a factor's entry as a correlation, which the row's sd scales."""
        terms = super()._prior_terms()
        for name, factor in self.factors.items():
            packed, first = self.values[self.names.index(name)], factor[0, 0]
            for i, j in zip(*np.tril_indices(len(factor), -1), strict=True):
                if factor[i, j] in self._held and factor[i, i] not in self._held:
                    terms.append(pt.log((packed[factor[i, : i + 1] - first] ** 2).sum()) / 2)
        return terms

    @property
    def has_graph(self) -> bool:
        return False

    def _for_prior(self, whole: Floats) -> Floats:
        """A prior may have no density where an sd is 0, and the others' does not depend on it."""
        absent = np.intersect1d(self._held, self.group_sds)
        absent = absent[self.reference[absent] == 0] if self.size < whole.shape[1] else absent[:0]
        whole = self.folded(whole)
        whole[:, absent] = self.unheld.reference[absent]
        return whole

    @cached_property
    def own_likelihood(self) -> Likelihood:
        return _InCoordinates(self.likelihood, self._natural, self.group_sds)

    def replicates(self, points: Floats, seed: int, size: int) -> Iterator[tuple[slice, Data]]:
        for start in range(0, len(points), size):
            rows = slice(start, min(start + size, len(points)))
            rng = generator(seed, Stream.REPLICATES, start)
            yield rows, self.likelihood.simulate(self._natural(self.whole(points[rows])), rng)

    def replicate(self, draw: Draws, seed: int) -> Data:
        point = np.concatenate([draw.arrays[name].ravel() for name in self.names])
        data = self.likelihood.simulate(point[None], np.random.default_rng(seed))
        return {name: values[0] for name, values in data.items()}


def _triangle(packed: Places) -> Places:
    """The coordinates of a packed lower triangle, as a square matrix."""
    size = int((2 * packed.size) ** 0.5)
    matrix = np.full((size, size), -1)
    matrix[np.tril_indices(size)] = packed
    return matrix
