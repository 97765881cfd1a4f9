"""A hypothesis about some parameters of the user's own PyMC or Bambi model."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from scipy import stats

from ppcheck import _validate
from ppcheck._engine import AnyModel
from ppcheck._validate import Alternative, Floats
from ppcheck.nulls._analysis import (
    ASYMPTOTIC,
    NO_DEPARTURE,
    Analysis,
    Bounds,
    Departure,
    Draws,
    Row,
    Settings,
    middle,
)
from ppcheck.nulls._density import Data, Density
from ppcheck.nulls._normal_linear import Linear, normal_linear, pivotal
from ppcheck.nulls._normal_samples import expected_pvalue, t_tail
from ppcheck.nulls._null_model import NullModel
from ppcheck.nulls._posterior import sample
from ppcheck.nulls._ratio import OWN_STATISTIC, Ratio
from ppcheck.nulls._region import Region
from ppcheck.nulls._restrictions import Restriction
from ppcheck.nulls._signed_roots import SignedRoots
from ppcheck.nulls.models._from_model import FromModel, ValuesAt, posterior_predictive

_RATIOS = {"generalised": "generalised", "generalized": "generalised", "conditional": "conditional"}
_REPLICATES_PER_DRAW = 2


class Restricted(FromModel):
    """Your own model, with one or more parameters fixed. All the others are nuisance parameters.

    The model is fitted with and without the restriction to every simulated data set, so the
    likelihood ratio is referred to its own distribution, and not only to the chi-square of the
    classical row. A normal linear model needs no simulation, and gives the t or F test.

    A tolerance is on the one fixed parameter minus its null value.

    Parameters
    ----------
    model : pymc.Model or bambi.Model
        The full model, within the limits of `FromModel`. It is never changed. The likelihood is
        that of its observed variables, so group effects count as parameters.
    fixed : dict
        The null values, by the name of a free variable or by ArviZ's label of one element, as in
        ``{"b": 0, "effect[dose]": 1}``. One number serves for all elements of a variable.
    discrepancy : {"generalised", "conditional"}, str or callable
        Meng's generalised likelihood ratio maximises over the nuisance parameters, and his
        conditional one holds them at theta. Anything else is taken as `FromModel` takes it.
    alternative : {"two-sided", "less", "greater"}
        With one fixed number, the side on which the parameter would otherwise lie.
    var_name, simulations
        As for `FromModel`.

    Attributes
    ----------
    model : pymc.Model
        A copy with the restriction in place. A variable that is fixed in part becomes a
        deterministic of a stand-in, whose name ends in "_free".

    References
    ----------
    Meng, X.-L. (1994). Posterior predictive p-values. Annals of Statistics 22, 1142-1160,
    equations (2.10) and (2.11).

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
        var_name: str | None = None,
        simulations: int = 4000,
    ) -> None:
        if not isinstance(fixed, Mapping) or not all(isinstance(key, str) for key in fixed):
            raise TypeError("fixed must be a dict from names to null values, such as {'b': 0}")
        if not fixed:
            raise ValueError("fixed is empty: name a parameter, or test the model with FromModel")
        _validate.choice(alternative, "alternative", _validate.ALTERNATIVES)
        self.fixed, self.alternative = dict(fixed), alternative
        self._form = _RATIOS.get(discrepancy) if isinstance(discrepancy, str) else None
        super().__init__(model, discrepancy, var_name=var_name, simulations=simulations)

    @property
    def model(self) -> pm.Model:
        if self._restricted is None:
            self._restricted: pm.Model | None = self._restriction.applied(super().model)
        return self._restricted

    def _read_model(self) -> None:
        NullModel._read_model(self)
        full, self._restricted = self._density, None
        if missing := [name for name in full.names if name.endswith("_unobserved")]:
            raise ValueError(
                f"the likelihood depends on the missing values {missing[0]!r}, and a likelihood "
                "ratio would have to integrate over them: drop those rows, or impute them and "
                "pool the tests with ppcheck.imputation"
            )
        restriction = self._restriction = Restriction(full, self.fixed)
        if centred := sorted(set(restriction.values) & set(self._centred)):
            raise ValueError(
                f"Bambi's {centred[0]!r} stands for the intercept at the predictors' means: to "
                "test the one that it reports, make the model with center_predictors=False"
            )
        if restriction.held.size > 1 and self.alternative != "two-sided":
            raise ValueError(
                f"a one-sided alternative needs one fixed number, not {restriction.words()}"
            )
        self._read = restriction.null
        if not self._form:
            self._plan()
        self.title = f"Is {restriction.words()}?"
        if self.alternative != "two-sided":
            self.title += f" (alternative: {self.alternative})"
        label, value = restriction.words().rpartition(" = ")[::2]
        self._departure_words = label if value == "0" else f"{label} minus {value}"

    def _needed(self) -> list[str]:
        whole = [name for name, x in self._restriction.values.items() if not np.isnan(x).any()]
        return [name for name in self._density.names if name not in whole]

    def _bounds(self, tolerance: ArrayLike) -> Bounds:
        bounds, restriction = self._sided_bounds(tolerance), self._restriction
        if restriction.held.size > 1:
            raise ValueError(f"a tolerance needs one fixed number, not {restriction.words()}")
        ends = np.array([end for end in bounds if np.isfinite(end)])
        if not np.isfinite(restriction.coordinates(ends)).all():
            raise ValueError(f"tolerance reaches past the range of {restriction.labels[0]!r}")
        return bounds

    def _points(self, draws: Draws) -> Floats:
        for name in set(draws) & set(self._restriction.values):
            if not np.allclose(
                self._restriction.filled(name, draws[name]), draws[name], 1e-6, 1e-9
            ):
                raise ValueError(
                    f"idata's {name!r} is not at its null value: leave idata out, or pass draws "
                    "of null.model and not of the full model"
                )
        return super()._points(draws)

    def _completed(self, parameters: Mapping[str, ArrayLike]) -> Mapping[str, ArrayLike]:
        whole = set(self._density.names) - set(self._needed())
        return {name: self._restriction.values[name] for name in whole} | dict(parameters)

    def _test(
        self, region: Region, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Departure]:
        restriction, full = self._restriction, self._density.unheld
        ratio = None
        obstacle: tuple[str, str] | None = "the likelihood has no gradient", OWN_STATISTIC
        if information := region.determine(rng):
            ratio = Ratio(region, information, restriction.held, restriction.sign)
            obstacle = ratio.obstacle
        if obstacle:
            conditional = self._form == "conditional" and ratio is not None and ratio.direct.size
            if self._form and not conditional:
                raise ValueError(": ".join(obstacle))
            if settings.bounds:
                raise ValueError(f"{obstacle[0]}: test no tolerance")
            analysis = self._point_null(ratio, region, settings, rng)
            notes = [f"There is no classical row: {obstacle[0]}.", *analysis.notes]
            return analysis._replace(notes=notes), NO_DEPARTURE

        assert ratio is not None
        untransformed = all(
            full.model.rvs_to_transforms[full.model[x]] is None for x in restriction.values
        )
        linear = (
            normal_linear(full, restriction.held, ratio, region.data) if untransformed else None
        )
        classical = linear.classical(self.alternative) if linear else self._wilks(ratio)
        if linear and self._form == "generalised":
            analysis = pivotal(region, classical, settings.beta)
        else:
            analysis = self._point_null(ratio, region, settings, rng)
        analysis.rows["classical"] = classical
        if settings.rows_only:
            return analysis, NO_DEPARTURE
        departure, problems = self._departure(linear, ratio, region.data, settings, rng)
        df = linear.dfd if linear else np.inf
        return analysis._replace(
            notes=[*self._notes(ratio, linear), *analysis.notes],
            problems=[*problems, *ratio.problems()],
            expected=expected_pvalue("classical", classical.pvalue, df, self.alternative)
            if ratio.df == 1
            else None,
        ), departure

    def _wilks(self, ratio: Ratio) -> Row:
        pvalue = stats.chi2.sf(ratio.root**2, ratio.df)
        if self.alternative != "two-sided":
            pvalue = t_tail(ratio.root, np.inf, self.alternative)
        return Row(float(pvalue), 0.0, ASYMPTOTIC, f"LR test, {ratio.df} df")

    def _point_null(
        self, ratio: Ratio | None, region: Region, settings: Settings, rng: np.random.Generator
    ) -> Analysis:
        if ratio is None or not self._form:
            return self._own_discrepancy(region, settings, rng)[0]
        # Each data set takes two fits, so only a small model affords a thorough screening.
        effort = float(np.clip(200 / sum(x.size for x in region.data.values()), 1.5, 12))
        values, roughly = (self._ratios(ratio, self._density, rough=x) for x in (False, True))
        basis = f"{self._form} LR"
        analysis = self._simulated(
            values, region, settings.beta, rng, basis, _REPLICATES_PER_DRAW, effort, roughly
        )[0]
        return analysis._replace(problems=ratio.problems())

    def _ratios(
        self, ratio: Ratio, density: Density, at: Floats | None = None, rough: bool = False
    ) -> ValuesAt:
        conditional = self._form == "conditional"
        values = partial(
            ratio.values, alternative=self.alternative, conditional=conditional, at=at, rough=rough
        )
        return lambda groups, seed: values([density.whole(group) for group in groups], seed)

    def _departure(
        self,
        linear: Linear | None,
        ratio: Ratio,
        data: Data,
        settings: Settings,
        rng: np.random.Generator,
    ) -> tuple[Departure, Sequence[str]]:
        restriction, bounds = self._restriction, settings.bounds
        if restriction.held.size > 1:
            return NO_DEPARTURE, ()
        roots = None if linear else ratio.null_roots(self.simulations // 2, _validate.seed(rng))
        test = linear or SignedRoots(ratio, restriction, np.asarray(roots))
        least = test.least(self._sided_bounds(0), settings.alpha)
        if bounds is None:
            return Departure(least, test.guarantee, {}, {}), ()
        ends = restriction.coordinates(np.array([end for end in bounds if np.isfinite(end)]))
        density = self._density.unheld.holding(restriction.held, ends.min(axis=0), ends.max(axis=0))
        posterior = sample(density, data, settings.draws, rng)
        values = self._ratios(
            ratio, density, restriction.coordinates(np.array([middle(bounds)]))[0]
        )
        shares, row = posterior_predictive(
            values, posterior.points, _REPLICATES_PER_DRAW, rng
        ).average(0.0, "within the tolerance")
        rows = {"hodges_lehmann": test.row(bounds), "posterior_predictive_interval": row}
        draws = density.parameters(posterior.points) | {"conditional_pvalue": shares}
        problems = [f"Within the tolerance: {text}" for text in posterior.problems]
        return Departure(least, test.guarantee, rows, draws), problems

    def _notes(self, ratio: Ratio, linear: Linear | None) -> list[str]:
        notes, held = [], self._restriction.held
        if held.size == 1:
            found = (
                linear.estimate if linear else self._restriction.departures(ratio.fits[1].point)[0]
            )
            notes.append(
                f"The maximum likelihood estimate of {self._departure_words} is {found:.4g}."
            )
        if ratio.df < held.size:
            notes.append(f"The data determine only {ratio.df} of the {held.size} fixed numbers.")
        if not linear and (unbounded := ratio.unbounded()).size:
            notes = notes[1:] if held.size == 1 and held[0] in unbounded else notes
            notes.append(
                f"The likelihood has no finite maximum in {self._density.owners(unbounded)}: the "
                "data are separated, or the estimate is at an end of its range. The ratio uses the "
                "supremum, which the simulated rows allow for and the classical row does not."
            )
        return notes
