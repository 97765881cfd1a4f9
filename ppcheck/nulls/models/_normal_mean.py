"""Is the mean of a normal sample a given value? Meng (1994), section 3.1."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from ppcheck import _validate, hodges_lehmann
from ppcheck._aliases import accepts, alias
from ppcheck._validate import Alternative, Floats
from ppcheck.nulls._analysis import (
    EXACT,
    EXACT_BERGER_BOOS,
    INTEGRATED,
    Analysis,
    Bounds,
    Draws,
    ExpectedPvalue,
    Reported,
    Row,
    Settings,
    exact_test,
    shown,
)
from ppcheck.nulls._estimate import Estimate, t_estimate
from ppcheck.nulls._normal_samples import (
    Sample,
    check_scale,
    expected_pvalue,
    interval_tail,
    normal_tail,
    scale_analysis,
    t_tail,
)
from ppcheck.nulls._parametric_null import ParametricNull
from ppcheck.nulls._priors import Parameter, Priors


class NormalMean(ParametricNull):
    """A normal sample has the mean `null`, and an unknown standard deviation `sigma`.

    The discrepancy is the conditional likelihood ratio, n (mean - null)^2 / sigma^2. A tolerance
    is on the mean minus `null`, in the units of the data.

    Parameters
    ----------
    x : array_like
        The sample. One point is enough for the posterior predictive p-value, but the t-test and
        the rows that rest on it need two.
    null : float
        The mean under the null hypothesis.
    alternative : {"two-sided", "less", "greater"}
        The side of `null` on which the mean would otherwise lie.
    priors : dict, optional
        A prior for "sigma", such as ``pm.HalfNormal.dist(2)``, or a function that takes the name
        and declares the variable. The default is flat in log sigma.

    Examples
    --------
    >>> import ppcheck
    >>> null = ppcheck.nulls.NormalMean([1.2, 2.4, 1.3, 1.3, 0, 1, 1.8, 0.8, 4.6, 1.4], 0.5)
    >>> pvalues = ppcheck.compare(null, random_seed=1).summary().pvalue
    >>> print(f"{pvalues.posterior_predictive:.2f} {pvalues.classical:.4f}")
    0.06 0.0215
    """

    _departure_words = "the mean minus its null value"

    mu0 = alias("null")

    @accepts(mu0="null")
    def __init__(
        self,
        x: ArrayLike,
        null: float = 0,
        *,
        alternative: Alternative = "two-sided",
        priors: Priors = None,
    ) -> None:
        self._x, self.null = Sample.of(x, "x", minimum=1), _validate.number(null, "null")
        self._difference = self._x.mean - self.null
        self._null_sd = self._x.spread_about(self.null)
        if self._null_sd == 0:
            raise ValueError("x is one point equal to null, so it says nothing about its spread")
        check_scale(self._null_sd, "x - null")
        mean = shown(self._x.mean, self._estimate()[1])
        self.title = f"Is the mean {self.null:.15g}? It is {mean} in {self._x.size:,}"
        self.title += " points" if self._x.size > 1 else " point"
        super().__init__([Parameter("sigma", "scale", unit=self._null_sd)], alternative, priors)

    def _observe(
        self, values: Mapping[str, TensorVariable], departure: TensorVariable | None
    ) -> None:
        self._x.observe(self.null if departure is None else self.null + departure, values["sigma"])

    def _starts(self, departure: float) -> list[dict[str, float]]:
        return [{"sigma": self._x.spread_about(self.null + departure) or self._null_sd}]

    def _analyse(self, draws: Draws, beta: float, rng: np.random.Generator) -> Analysis:
        size, scaled = self._x.size, self._difference * np.sqrt(self._x.size)
        analysis = scale_analysis(
            "sigma",
            lambda sigma: normal_tail(scaled, sigma, self.alternative),
            draws["sigma"],
            plug_in=self._null_sd,
            observed_sd=self._x.sd,
            df=size - 1,
            beta=beta,
            guarantee=EXACT,
        )
        rows = analysis.rows
        if not self._priors:
            closed = t_tail(scaled / self._null_sd, size, self.alternative)
            rows["closed_form"] = Row(closed, 0.0, INTEGRATED, "Meng's (3.4)")
        if size == 1:
            return analysis._replace(notes=["One point allows no t-test, nor any row built on it."])
        student = t_tail(scaled / self._x.sd, size - 1, self.alternative)
        rows["classical"] = Row(student, 0.0, EXACT, "t-test")
        rows["posterior_predictive_glr"] = Row(student, 0.0, INTEGRATED, "generalised LR")
        rows["p_tilde"] = Row(student, 0.0, INTEGRATED, "ignoring the null")
        return analysis

    def _expected_pvalue(self, rows: Mapping[str, Row]) -> ExpectedPvalue | None:
        if "classical" not in rows:
            return None
        pvalue = rows["classical"].pvalue
        return expected_pvalue("classical", pvalue, self._x.size - 1, self.alternative)

    def _interval_pvalues(self, draws: Draws, centre: float, rng: np.random.Generator) -> Floats:
        se = draws["sigma"] / np.sqrt(self._x.size)
        return interval_tail(self._difference, se, draws["difference"], centre, self.alternative)

    def _prepare(self, settings: Settings) -> None:
        super()._prepare(settings)
        low, high = settings.bounds or (0.0, 0.0)
        if self._x.size == 1 and not self._priors and low <= self._difference <= high:
            raise ValueError(
                "x is one point within the tolerance, so sigma has no posterior: give it a prior"
            )

    def _hodges_lehmann(self, bounds: Bounds) -> hodges_lehmann.Result | None:
        if self._x.size == 1:
            return None
        return hodges_lehmann.student(*self._estimate(), self._x.size - 1, bounds)

    def _hodges_lehmann_words(self) -> tuple[str, str]:
        return EXACT, "modified t-test"

    def _answer(self) -> tuple[Estimate | None, Reported]:
        if (x := self._x).size == 1:
            return None, EXACT_BERGER_BOOS
        estimate = t_estimate("the mean", x.mean, self.null, x.error, x.size - 1, EXACT)
        return estimate, exact_test("t-test")

    def _estimate(self) -> tuple[float, float]:
        return self._difference, self._x.error or self._null_sd

    def _generate(
        self, values: Mapping[str, float], rng: np.random.Generator
    ) -> tuple[ArrayLike, ...]:
        return (rng.normal(self.null + values["difference"], values["sigma"], self._x.size),)

    def _on(self, *data: Any) -> "NormalMean":
        (x,) = data
        other = NormalMean(x, self.null, alternative=self.alternative)
        other._x = other._x.summarised()
        return other

    def _data(self) -> tuple[Hashable, Mapping[str, float]]:
        return self._x.size, self._x.data()
