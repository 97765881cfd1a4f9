"""Do two normal samples share one mean? Meng (1994), 3.2; Berger and Boos (1994), example 3."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from ppcheck import _validate, berger_boos, hodges_lehmann
from ppcheck._validate import Alternative, Floats
from ppcheck.nulls._analysis import (
    ASYMPTOTIC,
    EXACT,
    EXACT_BERGER_BOOS,
    INTEGRATED,
    Analysis,
    Bounds,
    Draws,
    ExpectedPvalue,
    Reals,
    Reported,
    Row,
    averaged,
    curve_along,
    estimate_and_set,
    exact_test,
    interpolated,
    maximised_rows,
    oriented,
    shown,
)
from ppcheck.nulls._behrens_fisher import fiducial_pvalue, null_posterior_pvalue, signed_log_ratio
from ppcheck.nulls._estimate import Estimate, t_estimate
from ppcheck.nulls._normal_samples import (
    Sample,
    check_scale,
    expected_pvalue,
    interval_tail,
    normal_tail,
    pooled_sd,
    scale_analysis,
    t_tail,
)
from ppcheck.nulls._parametric_null import ParametricNull
from ppcheck.nulls._priors import Parameter, Priors

_TWO_CURVES = (
    "The rows from plug_in to berger_boos use Welch's t, whose distribution depends only on the "
    "ratio of the second variance to the first. Their counterpart is posterior_predictive_welch."
)


class TwoMeans(ParametricNull):
    """Two normal samples have the same mean, `mu`: by default, the Behrens-Fisher problem.

    The discrepancy is the conditional likelihood ratio, the squared difference of the means over
    its variance. A tolerance is on the first mean minus the second, in the units of the data.

    Parameters
    ----------
    x, y : array_like
        The samples, of at least two points each.
    equal_var : bool
        Whether they share one standard deviation, `sigma`, or have `sigma1` and `sigma2`.
    alternative : {"two-sided", "less", "greater"}
        "greater" says that `x` has the higher mean.
    priors : dict, optional
        Priors for any of the parameters, given as for `NormalMean`. The default is flat in `mu`
        and in the logarithm of each standard deviation.

    Examples
    --------
    >>> import ppcheck
    >>> null = ppcheck.nulls.TwoMeans([5.1, 4.9, 5.6, 5.2, 4.7], [6.8, 4.9, 7.7, 6.1, 8.4, 5.9])
    >>> print(f"{ppcheck.compare(null).summary().pvalue.classical:.4f}")
    0.0309
    """

    _departure_words = "the first mean minus the second"

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        equal_var: bool = False,
        alternative: Alternative = "two-sided",
        priors: Priors = None,
    ) -> None:
        self._set_up(Sample.of(x, "x"), Sample.of(y, "y"), equal_var, alternative, priors)

    @classmethod
    def from_stats(
        cls,
        mean1: float,
        std1: float,
        nobs1: int,
        mean2: float,
        std2: float,
        nobs2: int,
        *,
        equal_var: bool = False,
        alternative: Alternative = "two-sided",
        priors: Priors = None,
    ) -> "TwoMeans":
        """The same null from each sample's mean, standard deviation (``ddof=1``) and size.

        Examples
        --------
        >>> import ppcheck
        >>> null = ppcheck.nulls.TwoMeans.from_stats(0, 18**0.5, 9, 6.225, 78**0.5, 13)
        >>> pvalues = ppcheck.compare(null).summary().pvalue
        >>> print(f"{pvalues.closed_form:.3f} {pvalues.p_tilde:.3f} {pvalues.berger_boos:.3f}")
        0.070 0.050 0.049
        """
        samples = []
        for name, index, mean, std, nobs in (
            ("x", 1, mean1, std1, nobs1),
            ("y", 2, mean2, std2, nobs2),
        ):
            check_scale(sd := _validate.positive(std, f"std{index}"), f"std{index}")
            size = _validate.count(nobs, f"nobs{index}", minimum=2)
            samples.append(Sample(name, _validate.number(mean, f"mean{index}"), sd, size))
        null = cls.__new__(cls)
        null._set_up(samples[0], samples[1], equal_var, alternative, priors)
        return null

    def _set_up(
        self, x: Sample, y: Sample, equal_var: bool, alternative: Alternative, priors: Priors
    ) -> None:
        if not isinstance(equal_var, bool | np.bool_):
            raise TypeError(f"equal_var must be True or False, not {equal_var!r}")
        self._x, self._y, self.equal_var = x, y, bool(equal_var)
        self._difference = x.mean - y.mean
        check_scale(max(abs(self._difference), x.sd), "x - y")
        self.title = (
            f"Are two means equal? They are {shown(x.mean, x.error)} and {shown(y.mean, y.error)}, "
            f"in {x.size:,} and {y.size:,} points"
        )
        start = self._starts(0.0)[0]
        parameters = [Parameter("mu", "location", start.pop("mu"), min(x.error, y.error))]
        parameters += [Parameter(name, "scale", unit=sd) for name, sd in start.items()]
        super().__init__(parameters, alternative, priors)

    def _sigmas(self, values: Mapping[str, Reals]) -> tuple[Reals, Reals]:
        if self.equal_var:
            return values["sigma"], values["sigma"]
        return values["sigma1"], values["sigma2"]

    def _observe(
        self, values: Mapping[str, TensorVariable], departure: TensorVariable | None
    ) -> None:
        mu, (sigma1, sigma2) = values["mu"], self._sigmas(values)
        self._x.observe(mu if departure is None else mu + departure / 2, sigma1)
        self._y.observe(mu if departure is None else mu - departure / 2, sigma2)

    def _starts(self, departure: float) -> list[dict[str, float]]:
        x, y, half = self._x, self._y, departure / 2
        means = np.array([x.mean - half, y.mean + half])
        if self.equal_var:
            mu = np.average(means, weights=[x.size, y.size])
            squares = x.size * x.spread_about(mu + half) ** 2
            squares += y.size * y.spread_about(mu - half) ** 2
            return [{"mu": mu, "sigma": np.sqrt(squares / (x.size + y.size))}]
        # If the means are far apart, either may be right and the other sample's variance large.
        return [
            {"mu": mu, "sigma1": x.spread_about(mu + half), "sigma2": y.spread_about(mu - half)}
            for mu in (np.average(means, weights=[y.error**2, x.error**2]), *means)
        ]

    def _se(self, values: Mapping[str, Reals]) -> Reals:
        sigma1, sigma2 = self._sigmas(values)
        return np.hypot(sigma1 / np.sqrt(self._x.size), sigma2 / np.sqrt(self._y.size))

    def _student(self, *, pooled: bool) -> tuple[float, float]:
        """The standard error and degrees of freedom of the pooled t-test, or of Welch's."""
        x, y = self._x, self._y
        if pooled:
            return pooled_sd(x, y) * np.sqrt(1 / x.size + 1 / y.size), x.size + y.size - 2
        se = np.hypot(x.error, y.error)
        return se, max(1.0, 1 / sum((s.error / se) ** 4 / (s.size - 1) for s in (x, y)))

    def _t_test(self, *, pooled: bool) -> float:
        se, df = self._student(pooled=pooled)
        return t_tail(self._difference / se, df, self.alternative)

    def _analyse(self, draws: Draws, beta: float, rng: np.random.Generator) -> Analysis:
        if self.equal_var:
            return self._analyse_pooled(draws, beta)
        x, y = self._x, self._y
        conditional = normal_tail(self._difference, self._se(draws), self.alternative)
        run = partial(
            berger_boos.behrens_fisher_from_stats,
            *(x.mean, x.sd, x.size, y.mean, y.sd, y.size),
            alternative=self.alternative,
        )
        test, ratios = run(beta=beta), (draws["sigma2"] / draws["sigma1"]) ** 2
        welch = interpolated(lambda log: test.pvalue_at(np.exp(log)), np.log(ratios))
        rows = {
            "posterior_predictive": averaged(conditional, "conditional LR"),
            "classical": Row(self._t_test(pooled=False), 0.0, ASYMPTOTIC, "Welch's t-test"),
            **maximised_rows("ratio", test, run(beta=0), EXACT),
        }
        if not self._priors:
            closed = null_posterior_pvalue(x, y, self.alternative)
            rows["closed_form"] = Row(*closed, INTEGRATED, "Meng's (3.10)")
        rows |= {
            "posterior_predictive_glr": averaged(self._glr_hits(draws, rng), "generalised LR"),
            "posterior_predictive_welch": averaged(welch, "Welch's t"),
            "p_tilde": Row(*fiducial_pvalue(x, y, self.alternative), INTEGRATED, "Behrens-Fisher"),
            "pooled_t": Row(self._t_test(pooled=True), 0.0, "exact if equal sds", "t-test"),
        }
        curve = partial(
            curve_along,
            *("variance_ratio", test.pvalue_at, ratios, *estimate_and_set(test)),
            log_scale=True,
        )
        return Analysis(conditional, rows, curve, [_TWO_CURVES])

    def _analyse_pooled(self, draws: Draws, beta: float) -> Analysis:
        size = self._x.size + self._y.size
        null_sd = self._starts(0.0)[0]["sigma"]
        analysis = scale_analysis(
            "sigma",
            lambda sigma: normal_tail(
                self._difference, self._se({"sigma": sigma}), self.alternative
            ),
            draws["sigma"],
            plug_in=null_sd,
            observed_sd=pooled_sd(self._x, self._y),
            df=size - 2,
            beta=beta,
            guarantee=EXACT,
        )
        rows, student = analysis.rows, self._t_test(pooled=True)
        if not self._priors:
            se = self._se({"sigma": null_sd * np.sqrt(size / (size - 1))})
            closed = t_tail(self._difference / se, size - 1, self.alternative)
            rows["closed_form"] = Row(closed, 0.0, INTEGRATED, "as Meng's (3.4)")
        rows["classical"] = Row(student, 0.0, EXACT, "pooled t-test")
        rows["posterior_predictive_glr"] = Row(student, 0.0, INTEGRATED, "generalised LR")
        rows["p_tilde"] = Row(student, 0.0, INTEGRATED, "ignoring the null")
        return analysis

    def _glr_hits(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """Whether one replicate for each draw has as large a generalised likelihood ratio."""
        x, y, se = self._x, self._y, self._se(draws)
        first, second = (
            sigma**2 * rng.chisquare(sample.size - 1, se.shape) / sample.size
            for sample, sigma in zip((x, y), self._sigmas(draws), strict=True)
        )
        replicated = signed_log_ratio(rng.normal(0, se), first, second, x.size, y.size)
        first, second = (np.array([s.spread_about(s.mean) ** 2]) for s in (x, y))
        observed = signed_log_ratio(np.array([self._difference]), first, second, x.size, y.size)
        hits = oriented(replicated, self.alternative) >= oriented(observed, self.alternative)
        return hits.astype(float)

    def _expected_pvalue(self, rows: Mapping[str, Row]) -> ExpectedPvalue | None:
        df = self._student(pooled=self.equal_var)[1]
        return expected_pvalue("classical", rows["classical"].pvalue, df, self.alternative)

    def _interval_pvalues(self, draws: Draws, centre: float, rng: np.random.Generator) -> Floats:
        se = self._se(draws)
        return interval_tail(self._difference, se, draws["difference"], centre, self.alternative)

    def _hodges_lehmann(self, bounds: Bounds) -> hodges_lehmann.Result:
        se, df = self._student(pooled=self.equal_var)
        return hodges_lehmann.student(self._difference, se, df, bounds)

    def _hodges_lehmann_words(self) -> tuple[str, str]:
        if self.equal_var:
            return EXACT, "modified t-test"
        return ASYMPTOTIC, "modified t, Welch's df"

    def _answer(self) -> tuple[Estimate | None, Reported]:
        se, df = self._student(pooled=self.equal_var)
        guarantee = EXACT if self.equal_var else ASYMPTOTIC
        estimate = t_estimate(self._departure_words, self._difference, 0.0, se, df, guarantee)
        return estimate, exact_test("pooled t-test") if self.equal_var else EXACT_BERGER_BOOS

    def _estimate(self) -> tuple[float, float]:
        return self._difference, self._student(pooled=self.equal_var)[0]

    def _generate(
        self, values: Mapping[str, float], rng: np.random.Generator
    ) -> tuple[ArrayLike, ...]:
        mu, half, (sigma1, sigma2) = values["mu"], values["difference"] / 2, self._sigmas(values)
        x = rng.normal(mu + half, sigma1, self._x.size)
        return x, rng.normal(mu - half, sigma2, self._y.size)

    def _on(self, *data: Any) -> "TwoMeans":
        x, y = data
        other = TwoMeans(x, y, equal_var=self.equal_var, alternative=self.alternative)
        other._x, other._y = other._x.summarised(), other._y.summarised()
        return other

    def _data(self) -> tuple[Hashable, Mapping[str, float]]:
        return (self._x.size, self._y.size), self._x.data() | self._y.data()
