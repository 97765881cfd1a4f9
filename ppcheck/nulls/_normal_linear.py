"""Recognise a normal linear model, where the tests of a restriction have closed forms."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ppcheck import hodges_lehmann
from ppcheck._engine import Block, Draws, Subset
from ppcheck.nulls._analysis import EXACT, INTEGRATED, Analysis, Bounds, Row
from ppcheck.nulls._density import Data, Density
from ppcheck.nulls._normal_samples import t_tail
from ppcheck.nulls._ratio import Ratio
from ppcheck.nulls._region import Region


@dataclass(frozen=True)
class Linear:
    """A normal linear model's F-test. `estimate` and `se` are those of a single departure."""

    f: float
    dfn: int
    dfd: float
    estimate: float
    se: float

    guarantee = EXACT

    def classical(self, alternative: str) -> Row:
        if self.dfn == 1:
            t = np.copysign(np.sqrt(self.f), self.estimate)
            name = "z-test" if np.isinf(self.dfd) else f"t-test, {self.dfd:g} df"
            return Row(float(t_tail(t, self.dfd, alternative)), 0.0, EXACT, name)
        pvalue = hodges_lehmann.linear_hypothesis(self.f, self.dfn, self.dfd).pvalue
        return Row(pvalue, 0.0, EXACT, f"F-test, {self.dfn} and {self.dfd:g} df")

    def test(self, bounds: Bounds) -> tuple[Row, float]:
        test = hodges_lehmann.student(self.estimate, self.se, self.dfd, bounds)
        return Row(test.pvalue, 0.0, EXACT, "modified t-test"), test.equivalence_pvalue

    def least(self, none: Bounds, alpha: float) -> float:
        test = hodges_lehmann.student(self.estimate, self.se, self.dfd, none)
        return float(test.least_departure(1 - alpha))


def normal_linear(full: Density, ratio: Ratio, data: Data) -> Linear | None:
    """None unless the mean is linear, and the variance is known but for one free factor."""
    variable, *others = full.source.observed
    if others or getattr(full.source.sampler(variable).owner.op, "name", "") != "normal":
        return None
    # The other coordinates, such as the sd of group effects, only repeat what these can do.
    steps = np.where(np.isin(np.arange(full.size), ratio.free), ratio.scales, 0.0)
    trials = 10 * np.random.default_rng(0).standard_normal((4, full.size))
    held, along = ratio.constraint.held, ratio.constraint.basis(ratio.reference)
    # A held coordinate stands for its function's value, which the others leave as it is.
    steps[held] /= np.linalg.norm(along[:, held], axis=0)
    moves = np.vstack([np.zeros(full.size), np.eye(full.size), trials]) * steps
    points = ratio.reference + moves @ along.T
    draws = Draws(full.parameters(points[None], data), 1, len(points))
    try:
        full.source.prepare([variable], draws)
        sample = full.source.sides(Block(draws, 0, len(points), 0), data)[0].sample(
            Subset(variable)
        )
        shape = len(points), variable.data.size
        mean, variance = (np.broadcast_to(x, shape) for x in (sample.expected, sample.variance))
    except ValueError:
        return None
    if not (variance > 0).all():
        return None
    moves, logs = (mean[1:] - mean[0]) / np.sqrt(variance[0]), np.log(variance[1:] / variance[0])
    design, scales = moves[: full.size], np.abs(logs[: full.size]).max(axis=1) > 1e-10
    if (
        np.abs(trials @ design - moves[full.size :]).max() > 1e-6
        or np.ptp(logs, axis=1).max() > 1e-9
        or scales[held].any()
        or design[scales].any()
    ):
        return None
    y = (data[variable.name].ravel() - mean[0]) / np.sqrt(variance[0])
    # With the nuisance columns first, the last effects are those of the hypothesis.
    columns = [index for index in ratio.free if not scales[index]]
    basis, triangle = np.linalg.qr(design[columns].T)
    effects, dfd, sd = basis.T @ y, np.inf, 1.0
    if scales.any():
        dfd, residual = len(y) - len(columns), np.linalg.norm(y - basis @ effects)
        if dfd < 1 or residual <= 1e-12 * np.linalg.norm(y):
            raise ValueError("the model fits the data exactly, so nothing estimates its variance")
        sd = residual / np.sqrt(dfd)
    f, unit = np.mean(effects[-ratio.df :] ** 2) / sd**2, steps[columns[-1]] / triangle[-1, -1]
    return Linear(float(f), ratio.df, dfd, float(effects[-1] * unit), float(sd * abs(unit)))


def pivotal(region: Region, test: Row, beta: float) -> Analysis:
    """The ratio is a function of F, whose distribution depends on no parameter."""
    searched = region.confidence_set(beta)
    directions, levels = searched.design()
    rows = {
        "posterior_predictive": test._replace(guarantee=INTEGRATED, basis="generalised LR"),
        "plug_in": test._replace(basis="the same at any theta"),
        "berger_boos": test._replace(
            pvalue=min(1.0, test.pvalue + beta), basis="the same, plus beta"
        ),
    }
    points, pvalues = searched.points(directions, levels), np.full(len(levels), test.pvalue)
    curve = partial(region.curve, searched, points, pvalues, levels <= 1)
    return Analysis(np.full(region.draws.shape[:2], test.pvalue), rows, curve)
