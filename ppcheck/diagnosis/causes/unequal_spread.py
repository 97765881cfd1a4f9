"""The scale varies with the mean, a predictor or a group."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._columns import Column
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import bambi, indexed, lines, new_name, standardised
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._scans import Span, by_group, strongest
from ppcheck.diagnosis._working_model import Terms
from ppcheck.diagnosis.causes._cause import WORTH_A_SQUARE, AddedTerms, Explanation
from ppcheck.diagnosis.causes._extensions import group_variance

# A column, or None for the fitted mean, and whether the log scale bends in it.
Driver: TypeAlias = tuple[Column | None, bool]
_SCALES = {"normal": "sigma", "t": "sigma", "lognormal": "sigma", "gamma": "alpha", "beta": "kappa"}


def _basis(column: Column, bends: bool) -> Floats:
    """Clipped, so that one far row cannot pass for a trend."""
    return np.clip(column.standardised(), -2.5, 2.5) ** np.arange(1, 2 + bends)


class UnequalSpread(AddedTerms[Driver]):
    name, concerns = "unequal_spread", "errors"
    needs = "a continuous outcome, and something for its spread to vary with"

    def columns(self) -> Iterator[tuple[Driver, Floats | sparse.csc_array]]:
        if self.case.kind != "continuous":
            return
        stage, structure = self.stage, self.case.structure
        ones = 1.0 * stage.model.kept
        self.span = Span(stage.model.scale + Terms.of(ones[:, None]), ones)
        numeric: list[Column | None] = [
            *strongest(structure.numeric, stage.fitted.values, self.room(3))
        ]
        if stage.mean_varies:
            fitted = stage.fitted.standardised()[:, 0]
            if not any(
                x and np.abs(fitted @ x.standardised()) > 0.999 * len(fitted) for x in numeric
            ):
                numeric.append(None)
        for x in numeric:
            for bends in (False, True)[: len(np.unique((x or stage.fitted).values)) - 1]:
                yield (x, bends), self.span.new(_basis(x or stage.fitted, bends))
        for x in structure.groupings + structure.predictors:
            if (
                x.levels is not None
                and len(x.levels) <= len(ones) / 3
                and not self.span.has(x.indicators())
            ):
                yield (x, False), by_group(x, ones)

    def statistics(self, residuals: Residuals) -> Floats:
        return self.scan(residuals.spread_score())

    def explain(self, candidate: Driver) -> Explanation:
        stage, (driver, _), bends = self.stage, candidate, False
        x, ones = driver or stage.fitted, np.ones((self.case.size, 1))
        if x.levels is None:
            bases = [self.span.new(_basis(x, bends)) for bends in (False, True)]
            fits = [stage.model.with_scale(Terms.of(basis)) for basis in bases]
            bends = not bases[0].size or fits[1].height > fits[0].height + WORTH_A_SQUARE
            model, basis = fits[bends], bases[bends]
            gain, allowed = stage.gain(model) - basis.shape[1], fits[1]
        else:
            sizes = 2 * x.sums(ones[:, 0])
            logs = np.log(x.sums(stage.residuals.squares[0]) / sizes + 1e-12) / 2
            variance = group_variance(sizes * (logs - logs @ sizes / sizes.sum()), sizes, None, 0)
            model = allowed = stage.model.with_scale(Terms.of(x.indicators(), variance))
            gain = stage.gain(model) - np.log1p(variance * sizes).sum() / 2 - 1
        change = model.scale.values() - stage.model.scale.values()
        ratio = float(np.exp(np.ptp(np.quantile(change, [0.025, 0.975]))))
        verb = "differs by"
        if x.levels is None:
            slope = np.corrcoef(change, x.values)[0, 1]
            verb = "grows with" if slope > 0.7 else "falls with" if slope < -0.7 else "varies with"
        advice = "Give the scale a model of its own."
        if (
            driver is None
            and verb == "grows with"
            and self.case.family == "normal"
            and self.case.y.min() > 0
        ):
            advice = f"Model the logarithm of {self.case.name}, or let the scale follow the mean."
        return Explanation(
            gain=gain,
            model=allowed,
            terms=(x.name,) if driver else (),
            headline=f"the spread of {self.case.name} {verb} {x.phrase if driver else 'its mean'}",
            size=(
                ratio,
                (
                    f"The spread is {format_number(ratio, 2)} times as large at one "
                    "end as at the other."
                ),
            ),
            advice=advice,
            code=self._code(x, driver is None, bends),
            panel=lambda: Pictures.of(stage).against(x, spread=True),
        )

    def _code(self, x: Column, is_mean: bool, bends: bool) -> str:
        scale, drivers = _SCALES.get(self.case.family), [x]
        if is_mean:
            drivers = [*strongest(self.case.structure.predictors, x.values, 5)]
        terms = [
            f"poly({d.term}, 2)"
            if bends
            else f"C({d.term})"
            if d.levels is not None
            else str(d.term)
            for d in drivers
        ]
        if (
            scale
            and drivers
            and (code := bambi(self.stage, drivers, also=f"{scale} ~ {' + '.join(terms)}"))
        ):
            return code
        name = f"{'mean' if is_mean else x.name}_spread"
        if x.levels is not None:
            return lines(
                indexed(x),
                (
                    f"sigma = sigma * pm.math.exp(pm.ZeroSumNormal({new_name(name)}, 0.7, "
                    "shape=len(groups))[index])"
                ),
            )
        first = standardised(replace(x, code="mu") if is_mean else x)
        square = f" + pm.Normal({new_name(name, 'square')}, 0, 0.3) * x**2" * bends
        return lines(
            first, f"sigma = sigma * pm.math.exp(pm.Normal({new_name(name)}, 0, 0.5) * x{square})"
        )
