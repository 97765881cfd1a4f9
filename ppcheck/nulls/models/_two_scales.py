"""Do two samples share one scale? Berger and Boos (1994), example 4."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable
from scipy import special

from ppcheck import _validate, berger_boos, hodges_lehmann
from ppcheck._validate import Alternative, Floats
from ppcheck.nulls._analysis import (
    EXACT,
    EXACT_IF_NORMAL,
    Analysis,
    Bounds,
    Draws,
    ExpectedPvalue,
    Reported,
    Row,
    averaged,
    curve_along,
    estimate_and_set,
    maximised_rows,
)
from ppcheck.nulls._estimate import Estimate
from ppcheck.nulls._f_test import expected_f_pvalue, f_pvalue
from ppcheck.nulls._normal_samples import Sample, pooled_sd
from ppcheck.nulls._parametric_null import ParametricNull
from ppcheck.nulls._priors import Parameter, Priors

_SHIFTS = 100
_ASSUMPTIONS = (
    "The permutation rows need only that the samples have one shape. The F-test, the tolerance and "
    "the least departure also assume normal data, and mislead if the tails are heavy. The "
    "posterior of the shift comes from the normal model."
)


class TwoScales(ParametricNull):
    """Two samples have the same scale, and differ only by an unknown `shift` of `y` from `x`.

    At a known shift a permutation test is exact for data of any shape, and gives p(theta). The
    posterior of the shift comes from a normal model with the parameters `mu`, `shift` and `sigma`.
    A tolerance is on the log of sd(x) / sd(y), and its rows assume normal data.

    Parameters
    ----------
    x, y : array_like
        The samples, of at least two points each and at most 5,000 in all.
    statistic : {"sd", "gini"}
        The measure of scale, as in `ppcheck.berger_boos.scales`.
    n_resamples : int
        The number of random permutations, unless there are no more distinct ones than this.
    alternative : {"two-sided", "less", "greater"}
        "greater" says that `x` has the larger scale.
    priors : dict, optional
        Priors for any of the parameters, given as for `NormalMean`. The default is flat in `mu`,
        `shift` and log `sigma`.

    Examples
    --------
    >>> import ppcheck
    >>> x, y = [9.8, 10.1, 10.0, 10.3, 9.9, 10.2, 9.7], [14.0, 7.5, 11.9, 16.2, 9.1, 12.8, 5.6]
    >>> summary = ppcheck.compare(ppcheck.nulls.TwoScales(x, y)).summary()
    >>> summary.guarantee.berger_boos, summary.guarantee.classical
    ('exact', 'exact if normal')
    """

    _departure_name = "log_sd_ratio"
    _departure_words = "the log ratio of the sds"
    _departure_ratio = "ratio"

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        statistic: str = "sd",
        n_resamples: int = 9999,
        alternative: Alternative = "two-sided",
        priors: Priors = None,
    ) -> None:
        self._values = _validate.sample(x, "x"), _validate.sample(y, "y")
        self._x, self._y = first, second = Sample.of(x, "x"), Sample.of(y, "y")
        self.statistic = statistic
        self.n_resamples = _validate.count(n_resamples, "n_resamples", minimum=1)
        berger_boos.check_scales_size(first.size, second.size, self.n_resamples, statistic)
        self._berger_boos = partial(
            berger_boos.scales, *self._values, statistic, alternative=alternative
        )
        # One permutation is enough to have the samples and the statistic checked now.
        self._berger_boos(n_resamples=1, random_seed=0)
        self.title = (
            f"Are two scales equal? The sds are {first.sd:.4g} and {second.sd:.4g}, "
            f"in {first.size:,} and {second.size:,} points"
        )
        sd = pooled_sd(first, second)
        parameters = [
            Parameter("mu", "location", first.mean, sd / np.sqrt(first.size)),
            Parameter("shift", "location", second.mean - first.mean, sd / np.sqrt(second.size)),
            Parameter("sigma", "scale", unit=sd),
        ]
        super().__init__(parameters, alternative, priors)

    def _observe(
        self, values: Mapping[str, TensorVariable], departure: TensorVariable | None
    ) -> None:
        mu, sigma = values["mu"], values["sigma"]
        self._x.observe(mu, sigma if departure is None else sigma * pm.math.exp(departure / 2))
        self._y.observe(
            mu + values["shift"], sigma if departure is None else sigma / pm.math.exp(departure / 2)
        )

    def _starts(self, departure: float) -> list[dict[str, float]]:
        x, y = self._x, self._y
        return [{"mu": x.mean, "shift": y.mean - x.mean, "sigma": pooled_sd(x, y)}]

    def _analyse(self, draws: Draws, beta: float, rng: np.random.Generator) -> Analysis:
        run = partial(
            self._berger_boos, n_resamples=self.n_resamples, random_seed=_validate.seed(rng)
        )
        test, shift = run(beta=beta), draws["shift"]
        # p(shift) is a costly step function: a draw takes the value at the middle of its centile.
        middles = np.quantile(shift, (np.arange(_SHIFTS) + 0.5) / _SHIFTS)
        centiles = np.searchsorted(np.quantile(shift, np.arange(1, _SHIFTS) / _SHIFTS), shift)
        at_middles = test.pvalue_at(middles)
        conditional = at_middles[centiles]

        exact = test.guarantee == EXACT

        def error(pvalue: float) -> float:
            return 0.0 if exact else np.sqrt(pvalue * (1 - pvalue) / self.n_resamples)

        rounding = np.abs(np.diff(at_middles)).sum() / (_SHIFTS * np.sqrt(12 * _SHIFTS))
        basis = f"permuted {self.statistic} ratio"
        extra = float(np.hypot(error(conditional.mean()), rounding))
        rows = {
            "posterior_predictive": averaged(conditional, basis, extra),
            "classical": Row(self._f_test(), 0.0, EXACT_IF_NORMAL, "F-test"),
            **maximised_rows("shift", test, run(beta=0), EXACT if exact else "exact, Monte Carlo"),
        }
        rows["plug_in"] = rows["plug_in"]._replace(error=error(rows["plug_in"].pvalue))
        curve = partial(
            curve_along,
            *("shift", test.pvalue_at, shift, *estimate_and_set(test)),
            also=[float(test.maximizer)] if np.isfinite(test.maximizer) else [],
        )
        return Analysis(conditional, rows, curve, [_ASSUMPTIONS])

    def _dfs(self) -> tuple[int, int]:
        return self._x.size - 1, self._y.size - 1

    def _f_test(self) -> float:
        return float(f_pvalue(2 * self._estimate()[0], *self._dfs(), self.alternative))

    def _expected_pvalue(self, rows: Mapping[str, Row]) -> ExpectedPvalue | None:
        return expected_f_pvalue(2 * self._estimate()[0], *self._dfs(), self.alternative)

    def _interval_pvalues(self, draws: Draws, centre: float, rng: np.random.Generator) -> Floats:
        estimate, departure = self._estimate()[0], draws["log_sd_ratio"]
        if self.alternative != "two-sided":
            return f_pvalue(2 * (estimate - departure), *self._dfs(), self.alternative)
        distance = abs(estimate - centre)
        high = f_pvalue(2 * (centre + distance - departure), *self._dfs(), "greater")
        low = f_pvalue(2 * (centre - distance - departure), *self._dfs(), "less")
        return np.minimum(high + low, 1.0)

    def _hodges_lehmann(self, bounds: Bounds) -> hodges_lehmann.Result:
        return hodges_lehmann.variance_ratio(*self._values, tuple(np.exp(bounds) ** 2))

    def _hodges_lehmann_words(self) -> tuple[str, str]:
        return EXACT_IF_NORMAL, "variance ratio"

    def _least_departure(self, test: hodges_lehmann.Result, alpha: float) -> float:
        return super()._least_departure(test, alpha) / 2

    def _answer(self) -> tuple[Estimate | None, Reported]:
        value = self._estimate()[0]
        arguments = value, *self._dfs()
        estimate = Estimate(self._departure_words, value, 0.0, EXACT_IF_NORMAL, "F", arguments)
        reason = "it holds its level for samples of any one shape, and the F-test only if normal"
        return estimate, Reported("berger_boos", "Berger-Boos permutation test", reason)

    def _estimate(self) -> tuple[float, float]:
        spread = np.sqrt(special.polygamma(1, np.array(self._dfs()) / 2).sum()) / 2
        return float(np.log(self._x.sd / self._y.sd)), float(spread)

    def _generate(
        self, values: Mapping[str, float], rng: np.random.Generator
    ) -> tuple[ArrayLike, ...]:
        mu, sigma, factor = values["mu"], values["sigma"], np.exp(values["log_sd_ratio"] / 2)
        x = rng.normal(mu, sigma * factor, self._x.size)
        return x, rng.normal(mu + values["shift"], sigma / factor, self._y.size)

    def _on(self, *data: Any) -> "TwoScales":
        options: dict[str, Any] = {"statistic": self.statistic, "n_resamples": self.n_resamples}
        other = TwoScales(*data, alternative=self.alternative, **options)
        other._x, other._y = other._x.summarised(), other._y.summarised()
        return other

    def _data(self) -> tuple[Hashable, Mapping[str, float]]:
        return self._dfs(), self._x.data() | self._y.data()
