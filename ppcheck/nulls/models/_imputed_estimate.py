"""Is a multiply imputed estimate consistent with a value? Meng (1994), section 4."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from ppcheck import _validate, hodges_lehmann, imputation
from ppcheck._validate import Alternative, Floats
from ppcheck._warnings import silenced
from ppcheck.nulls._analysis import (
    ASYMPTOTIC,
    INTEGRATED,
    Analysis,
    Bounds,
    Draws,
    ExpectedPvalue,
    Reported,
    Row,
    shown,
)
from ppcheck.nulls._estimate import Estimate, t_estimate
from ppcheck.nulls._normal_samples import (
    check_scale,
    expected_pvalue,
    interval_tail,
    normal_tail,
    observe_variance,
    scale_analysis,
)
from ppcheck.nulls._parametric_null import ParametricNull
from ppcheck.nulls._priors import Parameter, Priors, checked_priors

_ASSUMPTIONS = (
    "Every row assumes a large sample and proper imputation. With few imputations, plug_in and "
    "the t-tests can still reject too often."
)


class ImputedEstimate(ParametricNull):
    """A quantity that was estimated in each of m imputed data sets has the value `null`.

    The model is Meng's (4.6) and (4.7). The mean of the estimates is normal with the variance
    U + (1 + 1/m) B, where U is the mean of `variances`, and their sample variance is
    B chi^2(m - 1) / (m - 1). The nuisance parameter `between_sd` is the root of B. All of this
    assumes a large sample and proper imputation. A tolerance is on the quantity minus `null`.

    Parameters
    ----------
    estimates, variances : array_like
        One estimate and its squared standard error from each of at least two imputations.
    null : float
        The value under the null hypothesis.
    df_complete : float, optional
        The degrees of freedom had no data been missing, for Barnard and Rubin's correction to the
        classical and Hodges-Lehmann rows.
    alternative : {"two-sided", "less", "greater"}
        The side of `null` on which the quantity would otherwise lie.
    priors : dict, optional
        A prior for "between_sd", given as for `NormalMean`. The default is flat in its logarithm.
        Identical estimates fix it at 0, whatever the prior, and give the complete-data result.

    Examples
    --------
    >>> import ppcheck
    >>> estimates, variances = [1.9, 2.6, 1.4, 2.3, 2.1], [0.6, 0.7, 0.65, 0.62, 0.68]
    >>> null = ppcheck.nulls.ImputedEstimate(estimates, variances)
    >>> pvalues = ppcheck.compare(null, random_seed=1).summary().pvalue
    >>> print(f"{pvalues.closed_form:.4f} {pvalues.p_tilde:.4f}")
    0.0717 0.0516
    """

    _departure_words = "the quantity minus its null value"

    def __init__(
        self,
        estimates: ArrayLike,
        variances: ArrayLike,
        null: float = 0,
        *,
        df_complete: float | None = None,
        alternative: Alternative = "two-sided",
        priors: Priors = None,
    ) -> None:
        self._estimates = _validate.sample(estimates, "estimates", constant=True)
        self._variances = _validate.sample(variances, "variances", constant=True)
        self.null, self._df_complete = _validate.number(null, "null"), df_complete
        self._pooled: Any = imputation.pool(
            self._estimates, self._variances, df_complete, null=self.null, alternative=alternative
        )
        pooled: Any = self._pooled  # Of one term, so each number is a float.
        check_scale(pooled.se, "estimates")
        self._difference, self._between_sd = pooled.estimate - self.null, np.sqrt(pooled.between)
        estimate = shown(pooled.estimate, pooled.se)
        self.title = f"Is the quantity {self.null:.15g}? It is {estimate} in {pooled.m} imputations"
        parameters = [Parameter("between_sd", "scale", unit=self._between_sd)]
        if pooled.between == 0:
            checked_priors(priors, parameters)
            parameters, priors = [], None
        super().__init__(parameters, alternative, priors)

    def _observe(
        self, values: Mapping[str, TensorVariable], departure: TensorVariable | None
    ) -> None:
        m = self._pooled.m
        data = {name: pm.Data(name, value) for name, value in self._data()[1].items()}
        variance = data["within_variance"]
        if values:
            variance = variance + np.float64(1 + 1 / m) * values["between_sd"] ** 2
            observe_variance("between_variance", values["between_sd"], m - 1, data["between_data"])
        else:
            pm.Deterministic("between_sd", pm.math.zeros(()))
        mean = self.null if departure is None else self.null + departure
        pm.Normal("estimate", mean, pm.math.sqrt(variance), observed=data["estimate_data"])

    def _starts(self, departure: float) -> list[dict[str, float]]:
        # The second mode explains the distance from the null as variance between imputations.
        far = abs(self._difference - departure) / np.sqrt(self._pooled.m + 1)
        return [{"between_sd": sd} for sd in (self._between_sd, max(far, self._between_sd))]

    def _se(self, between_sd: Floats) -> Floats:
        return np.sqrt(self._pooled.within + (1 + 1 / self._pooled.m) * between_sd**2)

    def _analyse(self, draws: Draws, beta: float, rng: np.random.Generator) -> Analysis:
        analysis = scale_analysis(
            "between_sd",
            lambda sd: normal_tail(self._difference, self._se(sd), self.alternative),
            draws["between_sd"],
            plug_in=self._between_sd,
            observed_sd=self._between_sd,
            df=self._pooled.m - 1,
            beta=beta,
            guarantee=ASYMPTOTIC,
        )
        rows, arguments = analysis.rows, (self._estimates, self._variances, self.null)
        rows["classical"] = Row(self._pooled.pvalue, 0.0, ASYMPTOTIC, "Rubin's t-test")
        with silenced() as cautions:
            if not self._priors:
                meng = imputation.meng(*arguments, alternative=self.alternative)
                rows["closed_form"] = Row(meng.pvalue, meng.error, INTEGRATED, "by quadrature")
        rubin = imputation.rubin(*arguments, alternative=self.alternative)
        rows["p_tilde"] = Row(rubin.pvalue, rubin.error, INTEGRATED, "ignoring the null")
        notes = [_ASSUMPTIONS]
        if self._pooled.between == 0:
            # No other value of B could have given identical estimates, so nothing is maximised.
            known = rows["plug_in"]._replace(basis="the estimates are identical")
            rows |= {"supremum": known, "berger_boos": known}
        if self._pooled.df < 1:
            notes.append(f"With {self._pooled.df:.2g} degrees of freedom no tolerance is tested.")
        return analysis._replace(notes=notes + cautions)

    def _expected_pvalue(self, rows: Mapping[str, Row]) -> ExpectedPvalue | None:
        return expected_pvalue("classical", self._pooled.pvalue, self._pooled.df, self.alternative)

    def _interval_pvalues(self, draws: Draws, centre: float, rng: np.random.Generator) -> Floats:
        se = self._se(draws["between_sd"])
        return interval_tail(self._difference, se, draws["difference"], centre, self.alternative)

    def _hodges_lehmann(self, bounds: Bounds) -> hodges_lehmann.Result | None:
        if self._pooled.df < 1:
            return None
        return hodges_lehmann.student(*self._estimate(), self._pooled.df, bounds)

    def _hodges_lehmann_words(self) -> tuple[str, str]:
        return ASYMPTOTIC, "modified t-test"

    def _answer(self) -> tuple[Estimate | None, Reported]:
        pooled = self._pooled
        estimate = t_estimate(
            "the quantity", pooled.estimate, self.null, pooled.se, pooled.df, ASYMPTOTIC
        )
        reason = "it is the standard test, which the interval inverts"
        return estimate, Reported("classical", "Rubin's rules", reason)

    def _estimate(self) -> tuple[float, float]:
        return self._difference, self._pooled.se

    def _generate(
        self, values: Mapping[str, float], rng: np.random.Generator
    ) -> tuple[ArrayLike, ...]:
        sd = values.get("between_sd", 0.0)
        limit = rng.normal(self.null + values["difference"], np.sqrt(self._pooled.within + sd**2))
        return rng.normal(limit, sd, self._pooled.m), self._variances

    def _on(self, *data: Any) -> "ImputedEstimate":
        estimates, variances = data
        return ImputedEstimate(
            estimates,
            variances,
            self.null,
            df_complete=self._df_complete,
            alternative=self.alternative,
        )

    def _data(self) -> tuple[Hashable, Mapping[str, float]]:
        pooled = self._pooled
        values = {"within_variance": pooled.within, "estimate_data": pooled.estimate}
        return (pooled.m, pooled.within), values | (
            {"between_data": pooled.between} if pooled.between else {}
        )
