"""A hypothesis about some parameters of the user's own PyMC or Bambi model."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Literal

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from scipy import stats

from ppcheck import _validate
from ppcheck._engine import AnyModel, centred_intercepts
from ppcheck._engine import Draws as EngineDraws
from ppcheck._validate import Alternative, Floats
from ppcheck.nulls._analysis import (
    ASYMPTOTIC,
    EXACT,
    NO_DEPARTURE,
    Analysis,
    Bounds,
    Departure,
    Draws,
    Reported,
    Row,
    Settings,
    exact_test,
    middle,
)
from ppcheck.nulls._density import Data, Density
from ppcheck.nulls._estimate import t_estimate
from ppcheck.nulls._group_effects import group_effects, integrated, listed
from ppcheck.nulls._information import is_aliased
from ppcheck.nulls._marginal_density import MarginalDensity
from ppcheck.nulls._modes import Places
from ppcheck.nulls._normal_linear import Linear, normal_linear, pivotal
from ppcheck.nulls._normal_samples import expected_pvalue, t_tail
from ppcheck.nulls._posterior import sample
from ppcheck.nulls._ratio import OWN_STATISTIC, Ratio, aliased
from ppcheck.nulls._region import Region
from ppcheck.nulls._restricted_model import restricted_model
from ppcheck.nulls._restrictions import Restriction, variables_named
from ppcheck.nulls._signed_roots import SignedRoots
from ppcheck.nulls._tolerance import sided_bounds
from ppcheck.nulls._user_model import read_density, within_limits
from ppcheck.nulls._variance_region import VarianceRegion
from ppcheck.nulls.models._from_model import FromModel, ValuesAt, posterior_predictive
from ppcheck.predictive import Values

_RATIOS = {"generalised": "generalised", "generalized": "generalised", "conditional": "conditional"}
_REPLICATES_PER_DRAW = 2
# By default, the simulations times a likelihood's cost are about this, within the two limits.
_BUDGET, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS = 1_500_000, 500, 4000
_BERGER_BOOS = Reported(
    "berger_boos",
    "Berger-Boos bootstrap test",
    "it relies neither on large samples nor on one estimate of the nuisance parameters",
)
_MONTE_CARLO = Reported("plug_in", "Monte Carlo test", "no nuisance parameter affects it")


class Restricted(FromModel):
    """Your own model, with one or more numbers fixed. All else is a nuisance parameter.

    The model is fitted with and without the restriction to every simulated data set, so the
    likelihood ratio is referred to its own distribution, and not only to the chi-square of the
    classical row. A normal linear model needs no simulation, and gives the t or F test.

    Normal group effects are integrated out of the likelihood, as lme4 does, and each simulated data
    set has new ones. The Berger-Boos row then maximises over the variance parameters.

    A tolerance is on the one fixed number minus its null value.

    Parameters
    ----------
    model : pymc.Model or bambi.Model
        The full model, within the limits of `FromModel`, among which effects that are integrated
        out do not count. With those it may have 50,000 observations. It is never changed.
    fixed : dict
        The null values, by the name of a free variable or a Deterministic, or by ArviZ's label of
        one element, as in ``{"b": 0, "effect[dose]": 1}``. One number serves for all elements of a
        variable. The sd of group effects may be 0.
    discrepancy : {"generalised", "conditional"}, str or callable
        Meng's generalised likelihood ratio maximises over the nuisance parameters, and his
        conditional one holds them at theta. Anything else is taken as `FromModel` takes it.
    alternative : {"two-sided", "less", "greater"}
        With one fixed number, the side on which the parameter would otherwise lie.
    effects : {"integrated", "fixed"}
        With "fixed", each group's effect is a parameter, as if it had a dummy.
    var_name : str, optional
        As for `FromModel`.
    simulations : int, optional
        As for `FromModel`. By default 4,000, falling to 500 as the model grows.

    Attributes
    ----------
    model : pymc.Model
        A copy with the restriction in place. A variable that is fixed in part becomes a
        deterministic of a stand-in, whose name ends in "_free". There is no such copy where a
        Deterministic is fixed, or an element that a constraint ties to others.

    References
    ----------
    Meng, X.-L. (1994). Posterior predictive p-values. Annals of Statistics 22, 1142-1160,
    equations (2.10) and (2.11).

    Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood estimators and
    likelihood ratio tests under nonstandard conditions. JASA 82, 605-610.

    Examples
    --------
    >>> import numpy as np, ppcheck, pymc as pm
    >>> dose, dead = np.array([-0.86, -0.3, -0.05, 0.73]), [1, 1, 3, 4]
    >>> with pm.Model() as model:
    ...     a, b = pm.Normal("a", 0, 5), pm.Normal("b", 0, 10)
    ...     y = pm.Binomial("y", 5, logit_p=a + b * dose, observed=dead)
    >>> null = ppcheck.nulls.Restricted(model, {"b": 0}, simulations=1000)
    >>> pvalues = ppcheck.compare(null, random_seed=1).summary().pvalue
    >>> print(f"{pvalues.classical:.3f} {pvalues.posterior_predictive:.2f}")
    0.028 0.04
    """

    def __init__(
        self,
        model: AnyModel,
        fixed: Mapping[str, ArrayLike],
        discrepancy: str | Callable[..., ArrayLike] = "generalised",
        *,
        alternative: Alternative = "two-sided",
        effects: Literal["integrated", "fixed"] = "integrated",
        var_name: str | None = None,
        simulations: int | None = None,
    ) -> None:
        if not isinstance(fixed, Mapping) or not all(isinstance(key, str) for key in fixed):
            raise TypeError("fixed must be a dict from names to null values, such as {'b': 0}")
        if not fixed:
            raise ValueError("fixed is empty: name a parameter, or test the model with FromModel")
        _validate.choice(alternative, "alternative", _validate.ALTERNATIVES)
        _validate.choice(effects, "effects", ("integrated", "fixed"))
        self.fixed, self.alternative, self.effects = dict(fixed), alternative, effects
        self._form = _RATIOS.get(discrepancy) if isinstance(discrepancy, str) else None
        count = _MOST_SIMULATIONS if simulations is None else simulations
        super().__init__(model, discrepancy, var_name=var_name, simulations=count)
        if simulations is None and self._form:
            affordable = round(_BUDGET / self._density.cost, -2)
            self.simulations = int(np.clip(affordable, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS))
            self._default_draws = self.simulations // 4

    @property
    def model(self) -> pm.Model:
        restriction = self._restriction
        if restriction.constraint.is_implicit or {*restriction.values} - {*self._density.names}:
            raise ValueError(
                f"PyMC cannot write a model in which {restriction.words()}, as that is no value of "
                "a free variable: leave idata out, and compare will sample the null itself"
            )
        if self._restricted is None:
            self._restricted: pm.Model | None = restricted_model(super().model, restriction.values)
        return self._restricted

    def _read_model(self) -> None:
        full = read_density(self._given, multilevel=self.effects == "integrated")
        self._centred, self._restricted = centred_intercepts(self._given), None
        if missing := [name for name in full.names if name.endswith("_unobserved")]:
            raise ValueError(
                f"the likelihood depends on the missing values {missing[0]!r}, and a likelihood "
                "ratio would have to integrate over them: drop those rows, or impute them and "
                "pool the tests with ppcheck.imputation"
            )
        names = variables_named(full.model, self.fixed)
        if centred := sorted({*names} & {*self._centred}):
            raise ValueError(
                f"Bambi's {centred[0]!r} stands for the intercept at the predictors' means: to "
                "test the one that it reports, make the model with center_predictors=False"
            )
        if not self._form:
            self._plan(full)
        full = within_limits(self._with_effects_integrated(full, names))
        restriction = self._restriction = Restriction(full, self.fixed)
        if not restriction.is_single and self.alternative != "two-sided":
            raise ValueError(
                f"a one-sided alternative needs one fixed number, not {restriction.words()}"
            )
        if restriction.absent.size and self.alternative == "less":
            raise ValueError(f"{restriction.words()} is its least value, so it cannot be less")
        self._read, self.title = restriction.null, f"Is {restriction.words()}?"
        if self.alternative != "two-sided":
            self.title += f" (alternative: {self.alternative})"
        label, value = restriction.words().rpartition(" = ")[::2]
        self._departure_words = label if value == "0" else f"{label} minus {value}"

    def _with_effects_integrated(self, joint: Density, tested: Sequence[str]) -> Density:
        self._effect_notes: list[str] = []
        if self.effects == "fixed":
            return joint
        if not (self._form or self._evaluator.rows[0].data_only):
            if names := group_effects(joint, tested)[0]:
                self._effect_notes = [
                    f"The group effects {listed(names)} count as parameters, as the discrepancy is "
                    "not a statistic of the data alone. The classical row needs large groups."
                ]
            return joint
        density, self._effect_notes = integrated(joint, tested)
        if isinstance(density, MarginalDensity) and not self._form:
            example = joint.parameters(joint.generic[None, None])
            joint.source.draw_anew(density.effects, EngineDraws(example, 1, 1))
        return density

    def _evaluated(self, draws: EngineDraws, seed: int, data: Data) -> Values:
        if isinstance(density := self._density, MarginalDensity):
            # A replicate draws its own effects, and a statistic of the data needs none.
            example = density.joint.parameters(density.joint.generic)
            shape = draws.chains, draws.length
            arrays = {name: np.broadcast_to(x, shape + x.shape) for name, x in example.items()}
            draws = EngineDraws(arrays | dict(draws.arrays), *shape)
        return super()._evaluated(draws, seed, data)

    def _prepare(self, settings: Settings) -> None:
        super()._prepare(settings)
        if self._form == "generalised" and is_aliased(self._density):
            raise ValueError(": ".join(aliased(listed(self._restriction.values))))

    def _details(self) -> dict[str, object]:
        return super()._details() | {"integrated": getattr(self._density, "effects", [])}

    def _needed(self) -> list[str]:
        whole = [name for name, x in self._restriction.values.items() if not np.isnan(x).any()]
        return [name for name in self._density.names if name not in whole]

    def _sided_bounds(self, tolerance: ArrayLike) -> Bounds:
        side: Alternative = "greater" if self._restriction.absent.size else self.alternative
        return sided_bounds(tolerance, side, "")

    def _bounds(self, tolerance: ArrayLike) -> Bounds:
        bounds, restriction = self._sided_bounds(tolerance), self._restriction
        if not restriction.is_single:
            raise ValueError(f"a tolerance needs one fixed number, not {restriction.words()}")
        if restriction.absent.size and bounds[1] <= 0:
            raise ValueError(f"tolerance must be above 0 for {restriction.labels[0]!r}")
        for end in restriction.coordinates(np.array([x for x in bounds if np.isfinite(x)])):
            at_end = self._density.unheld.holding(restriction.quantity, end)
            if not np.isfinite(at_end.reference).all():
                raise ValueError(f"tolerance reaches past the range of {restriction.labels[0]!r}")
        return bounds

    def _points(self, draws: Draws) -> Floats:
        for name in set(draws) & set(self._restriction.values):
            if not self._restriction.is_met_by(name, draws[name]):
                raise ValueError(
                    f"idata's {name!r} is not at its null value: leave idata out, or pass draws "
                    "of null.model and not of the full model"
                )
        return super()._points(draws)

    def _completed(
        self, parameters: Mapping[str, ArrayLike]
    ) -> tuple[Density, Mapping[str, ArrayLike]]:
        density = self._density
        whole = {
            name: self._restriction.values[name] for name in {*density.names} - {*self._needed()}
        }
        if isinstance(density, MarginalDensity) and {*density.effects} & {*parameters}:
            density = density.joint
        return density, whole | dict(parameters)

    def _test(
        self, region: Region, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Departure]:
        ratio = None
        unsupported: tuple[str, str] | None = "the likelihood has no gradient", OWN_STATISTIC
        if information := region.determine(rng):
            ratio = Ratio(region, information, self._restriction.sign)
            unsupported = ratio.unsupported_reason
        if unsupported:
            conditional = self._form == "conditional" and ratio is not None and ratio.direct.size
            if self._form and not conditional:
                raise ValueError(": ".join(unsupported))
            if settings.bounds:
                raise ValueError(f"{unsupported[0]}: test no tolerance")
            analysis = self._point_null(ratio, region, settings, rng)[0]
            missing = f"There is no classical row: {unsupported[0]}."
            notes = [*self._effect_notes, missing, *analysis.notes]
            return analysis._replace(notes=notes), NO_DEPARTURE

        assert ratio is not None
        linear = self._linear(ratio, region.data)
        classical = linear.classical(self.alternative) if linear else self._wilks(ratio)
        if linear and self._form == "generalised":
            analysis, worst = pivotal(region, classical, settings.beta), ratio.reference
        else:
            analysis, worst = self._point_null(ratio, region, settings, rng)
        analysis.rows["classical"] = classical
        if settings.rows_only:
            return analysis, NO_DEPARTURE
        unbounded = ratio.free[:0] if linear else ratio.unbounded()
        departure, problems = NO_DEPARTURE, list[str]()
        if self._restriction.is_single:
            test = linear or SignedRoots(
                ratio, self._restriction, worst, self.simulations // 2, rng
            )
            departure, problems = self._departure(test, ratio, unbounded, region, settings, rng)
        df, is_regular = linear.dfd if linear else np.inf, not self._restriction.absent.size
        reported = exact_test(classical.basis) if linear and self._form else analysis.reported
        return analysis._replace(
            notes=[*self._effect_notes, *self._notes(ratio, unbounded), *analysis.notes],
            problems=[*problems, *ratio.problems()],
            expected=expected_pvalue("classical", classical.pvalue, df, self.alternative)
            if ratio.df == 1 and is_regular
            else None,
            reported=reported,
        ), departure

    def _linear(self, ratio: Ratio, data: Data) -> Linear | None:
        full, constraint = self._density.unheld, ratio.constraint
        if isinstance(full, MarginalDensity) or not constraint.is_linear:
            return None
        if not constraint.is_implicit:
            model = full.model
            transforms = (model.rvs_to_transforms[model[x]] for x in self._restriction.values)
            if any(getattr(x, "name", None) not in (None, "zerosum") for x in transforms):
                return None
        return normal_linear(full, ratio, data)

    def _wilks(self, ratio: Ratio) -> Row:
        square, df = ratio.root**2, ratio.df
        pvalue, basis = stats.chi2.sf(square, df), f"LR test, {df} df"
        if absent := self._restriction.absent.size:
            # Self and Liang's mixture. For several variances it is Kodde and Palm's upper bound.
            fewer = stats.chi2.sf(square, df - 1) if df > 1 else float(square == 0)
            pvalue, basis = (pvalue + fewer) / 2, f"LR test, mixture of {df - 1} and {df} df"
            basis += ", an upper bound" if absent > 1 else ""
        elif self.alternative != "two-sided":
            pvalue = t_tail(ratio.root, np.inf, self.alternative)
        return Row(float(pvalue), 0.0, ASYMPTOTIC, basis)

    def _point_null(
        self, ratio: Ratio | None, region: Region, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Floats]:
        """The simulated rows, and the whole point at which p(theta) is highest."""
        if ratio is None or not self._form:
            analysis, surface, _ = self._own_discrepancy(region, settings, rng)
        else:
            if isinstance(self._density, MarginalDensity) and self._form == "generalised":
                fit, fixed = ratio.fits[0].points[0], self._restriction.labels
                variances = VarianceRegion(region, ratio.fitter, fit, fixed)
                region = variances if variances.dimension else region
            # Each data set takes two fits, so only a small model affords a thorough screening.
            effort = float(np.clip(200 / self._density.cost, 1.5, 12))
            values, roughly = (self._ratios(ratio, self._density, rough=x) for x in (False, True))
            basis = f"{self._form} LR"
            analysis, surface, _ = self._simulated(
                values, region, settings.beta, rng, basis, _REPLICATES_PER_DRAW, effort, roughly
            )
            analysis = analysis._replace(problems=ratio.problems())
        reported = _BERGER_BOOS if region.density.size else _MONTE_CARLO
        least = 1.5 / (self.simulations + 1) + (settings.beta if region.density.size else 0)
        reported = reported._replace(is_bound=bool(analysis.rows[reported.method].pvalue < least))
        worst = self._density.whole(region.points(surface.points[surface.best, None]))[0]
        return analysis._replace(reported=reported), worst

    def _ratios(
        self, ratio: Ratio, density: Density, at: Floats | None = None, rough: bool = False
    ) -> ValuesAt:
        alternative = "greater" if self._restriction.absent.size else self.alternative
        conditional = self._form == "conditional"
        values = partial(
            ratio.values, alternative=alternative, conditional=conditional, at=at, rough=rough
        )
        return lambda groups, seed: values([density.whole(group) for group in groups], seed)

    def _departure(
        self,
        test: Linear | SignedRoots,
        ratio: Ratio,
        unbounded: Places,
        region: Region,
        settings: Settings,
        rng: np.random.Generator,
    ) -> tuple[Departure, list[str]]:
        restriction, bounds = self._restriction, settings.bounds
        if isinstance(test, Linear):
            name, null = restriction.labels[0], restriction.value
            estimate = t_estimate(name, null + test.estimate, null, test.se, test.dfd, EXACT)
        else:
            estimate = test.estimate(restriction.held[0] in unbounded)
        least = test.least(self._sided_bounds(0), settings.alpha)
        if bounds is None:
            return Departure(least, test.guarantee, {}, {}, estimate), []
        ends = restriction.coordinates(np.array([end for end in bounds if np.isfinite(end)]))
        density = self._density.unheld.holding(restriction.quantity, ends.min(0), ends.max(0))
        posterior = sample(density, region.data, settings.draws, rng)
        centre = restriction.coordinates(np.array([middle(bounds)]))[0]
        values = self._ratios(ratio.under(restriction.quantity), density, centre)
        shares, row = posterior_predictive(
            values, posterior.points, _REPLICATES_PER_DRAW, rng
        ).average(0.0, "within the tolerance")
        beyond, equivalence = test.test(bounds)
        rows = {"hodges_lehmann": beyond, "posterior_predictive_interval": row}
        draws = density.parameters(posterior.points) | {"conditional_pvalue": shares}
        problems = [f"Within the tolerance: {text}" for text in posterior.problems]
        return Departure(least, test.guarantee, rows, draws, estimate, equivalence), problems

    def _notes(self, ratio: Ratio, unbounded: Places) -> list[str]:
        notes, held, density = [], self._restriction.held, self._density
        if ratio.df < held.size:
            notes.append(f"The data determine only {ratio.df} of the {held.size} fixed numbers.")
        if unbounded.size:
            notes.append(
                f"The likelihood has no finite maximum in {density.owners(unbounded)}: the "
                "data are separated, or the estimate is at an end of its range. The ratio uses the "
                "supremum, which the simulated rows allow for and the classical row does not."
            )
        if density.group_sds.size:
            sds, resolutions = density.group_sds, ratio.fitter.information.resolutions
            is_zero = ratio.fits[1].points[0, sds] < 0.01 * resolutions
            if (zero := np.setdiff1d(sds[is_zero], held)).size:
                notes.append(
                    f"The fit is singular: {density.owners(zero)} has an sd of 0 or a correlation "
                    "of 1 or -1. The plug-in and classical rows are then often too small."
                )
        return notes
