"""The model lacks a bend in one predictor."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ppcheck._validate import Floats
from ppcheck.diagnosis._columns import Column
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import bambi, lines, new_name, source, standardised, width
from ppcheck.diagnosis._scans import strongest
from ppcheck.diagnosis._working_model import Terms
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation
from ppcheck.diagnosis.causes._extensions import spline

Bend: TypeAlias = tuple[Column, str]
# Beyond this, a second and finer spline would take too much memory.
_MANY_ROWS = 40_000


def _shapes(x: Floats) -> dict[str, Floats]:
    z = ((x - x.mean()) / x.std())[:, None]
    shapes = {"square": np.hstack([z, z**2])}
    if len(np.unique(x)) > 4:
        if 0 < 3 * x.min() < x.max():
            shapes["logarithm"] = np.log(x)[:, None]
        shapes["spline"] = spline(z[:, 0], int(np.clip(len(x) // 12, 4, 7)))
    return shapes


class Curvature(AddedTerms[Bend]):
    name, needs = "curvature", "a predictor with three values or more"

    def columns(self) -> Iterator[tuple[Bend, Floats]]:
        numeric = [
            x
            for x in self.case.structure.predictors
            if x.levels is None and len(np.unique(x.values)) > 2
        ]
        chosen = strongest(numeric, self.stage.fitted.values, self.room(7))
        if len(chosen) < len(numeric):
            self.stage.notes.append(
                f"Bends were sought in the {len(chosen)} strongest of {len(numeric)} predictors."
            )
        for x in chosen:
            for shape, columns in _shapes(x.values).items():
                yield (x, shape), self.stage.span.new(columns)

    def explain(self, candidate: Bend) -> Explanation:
        stage, (x, _) = self.stage, candidate
        bases = {shape: stage.span.new(columns) for shape, columns in _shapes(x.values).items()}
        gains, sizes, widths = {}, {}, {}
        for shape in [shape for shape in bases if bases[shape].size]:
            fit = stage.model.with_terms(Terms.of(bases[shape]))
            gains[shape] = stage.gain_from_terms(fit) - bases[shape].shape[1]
            sizes[shape], widths[shape] = stage.shift(fit), width(stage, fit)
        # The simplest shape that does nearly as well as any.
        shape = max(gains, key=lambda shape: gains[shape] - 1.5 * bases[shape].shape[1])
        everything, knots = list(bases.values()), min(self.case.size // 15, 14)
        if self.case.size <= _MANY_ROWS:
            everything.append(spline(x.standardised()[:, 0], max(knots, 3), evenly=True))
        prior = f"pm.Normal({new_name(x.name, shape)}, 0, {widths[shape]}"
        expression, comment = source(x, "x")
        term, *code = {
            "square": (f"I(center({x.term}) ** 2)", standardised(x), f"mu = mu + {prior}) * x**2"),
            "logarithm": (
                f"np.log({x.term})",
                f"x = np.log(np.asarray({expression}, float)){comment}",
                f"mu = mu + {prior}) * (x - x.mean()) / x.std()",
            ),
            "spline": (
                f"bs({x.term}, df=6)",
                standardised(x),
                "knots = np.unique(np.quantile(x, np.linspace(0, 1, 7)))",
                (
                    "basis = scipy.interpolate.CubicSpline(knots, np.eye(len(knots)), "
                    "bc_type='natural')(x)"
                ),
                f"mu = mu + basis @ {prior}, shape=len(knots))",
            ),
        }[shape]
        if (
            shape == "spline"
            and self.case.formula
            and x.term in self.case.formula.main.replace("+", " ").split()
        ):
            term += f" - {x.term}"
        return Explanation(
            gain=max(gains.values()),
            # Every shape at once, so that what one would leave is not found as something else.
            model=stage.model.with_terms(Terms.of(stage.span.new(np.hstack(everything)))),
            terms=(x.name,),
            headline=f"{self.case.name} bends in {x.phrase}",
            size=sizes[shape],
            advice=f"Add a {shape}{' or a spline' * (shape != 'spline')} of it.",
            code=bambi(stage, [x], term=term) or lines(*code),
            panel=lambda: Pictures.of(stage).against(x),
        )
