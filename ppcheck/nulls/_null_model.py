"""What every null model is, and what a user's subclass writes."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._engine import (
    AnyModel,
    Frame,
    Graph,
    as_pymc,
    centred_intercepts,
    estimated_spreads,
)
from ppcheck._engine import Draws as EngineDraws
from ppcheck._text import printable
from ppcheck._validate import Alternative, Floats
from ppcheck._warnings import warn
from ppcheck.nulls._analysis import (
    NO_DEPARTURE,
    Analysis,
    Bounds,
    Departure,
    Draws,
    Row,
    Settings,
    in_order,
)
from ppcheck.nulls._density import Data, Density
from ppcheck.nulls._formula import by_formula
from ppcheck.nulls._posterior import Posterior, sample
from ppcheck.nulls._region import Region
from ppcheck.nulls._tolerance import sided_bounds
from ppcheck.nulls._user_model import built, checked_data, read_density

DEFAULT_BETA = 0.001
STUDY_DRAWS = 500
_LARGEST_STORED = 100


class NullModel:
    """A null hypothesis as a model, which `ppcheck.compare` takes.

    To add one of your own, subclass it and write `conditional_pvalue`. It then has a posterior
    predictive, a plug-in and a Berger-Boos p-value, the last over the likelihood-ratio confidence
    set, and `ppcheck.frequency_evaluation` takes it. If p(theta) has no formula, use `FromModel`.

    Parameters
    ----------
    model : pymc.Model or bambi.Model
        The model of the data when the null hypothesis is true, with 1 to 300 continuous parameters
        and at most 10,000 observations. It is never changed.
    title : str, optional
        The question, for the head of the table.

    Examples
    --------
    Is the largest of some waiting times too long for an exponential distribution?

    >>> import numpy as np, ppcheck, pymc as pm
    >>> class LongestWait(ppcheck.nulls.NullModel):
    ...     def __init__(self, waits):
    ...         with pm.Model() as model:
    ...             pm.Exponential("waits", pm.Gamma("rate", 1, 1), observed=waits)
    ...         super().__init__(model, title="Is the longest wait too long?")
    ...
    ...     def conditional_pvalue(self, data, parameters):
    ...         waits = data["waits"]
    ...         return 1 - (1 - np.exp(-parameters["rate"] * waits.max())) ** waits.size
    >>> null = LongestWait([0.4, 1.1, 0.2, 0.9, 0.5, 0.1, 0.7, 9.0])
    >>> print(f"{ppcheck.compare(null).summary().pvalue.plug_in:.3f}")
    0.030
    """

    alternative: Alternative = "greater"
    _departure_words = "the departure"
    _departure_ratio = ""  # The ratio's name, where the departure is its logarithm.
    _default_draws = 1000
    _centred: Sequence[str] = ()

    def __init__(self, model: AnyModel | None = None, *, title: str | None = None) -> None:
        if model is None:  # As a subclass written for the first release calls it.
            self._given, self.title = model, title or type(self).__name__
            return
        if type(self)._test is NullModel._test and (
            type(self).conditional_pvalue is NullModel.conditional_pvalue
        ):
            raise TypeError(
                f"{type(self).__name__} must define conditional_pvalue(self, data, parameters): "
                "if p(theta) has no formula, use ppcheck.nulls.FromModel"
            )
        self._given, self.title = built(model), title or type(self).__name__
        self._read_model()

    @property
    def model(self) -> pm.Model:
        """The model of the data when the null hypothesis is true."""
        return as_pymc(self._given)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {printable(self.title)}>"

    def conditional_pvalue(self, data: Data, parameters: Mapping[str, Floats]) -> ArrayLike:
        """For a subclass to write: p(theta), the p-value were the parameters known.

        Parameters
        ----------
        data : dict
            Each observed variable's values. Read them here: a size study passes other data.
        parameters : dict
            Each free variable and small deterministic, with a first axis of values of theta.

        Returns
        -------
        array_like
            One p-value for each theta.

        Examples
        --------
        >>> from scipy import stats
        >>> def conditional_pvalue(self, data, parameters):
        ...     return stats.poisson.sf(data["count"] - 1, parameters["rate"])
        """
        raise NotImplementedError(f"{type(self).__name__} has no formula for p(theta) to call")

    def classical_pvalue(self, data: Data) -> float | None:
        """For a subclass to write, if it has one: the textbook test, which is marked asymptotic.

        Examples
        --------
        >>> from scipy import stats
        >>> def classical_pvalue(self, data):
        ...     return stats.chisquare(data["counts"]).pvalue
        """
        return None

    def parameter_draws(
        self, under: str, count: int, random_seed: _validate.RandomSeed = None
    ) -> list[dict[str, Floats]]:
        """Draw `count` values of the parameters, `under` the "prior" or the "posterior".

        Examples
        --------
        >>> from ppcheck import nulls
        >>> [list(draw) for draw in nulls.TwoBinomials(7, 15, 12, 15).parameter_draws("prior", 2)]
        [['p'], ['p']]
        """
        _validate.choice(under, "under", ("prior", "posterior"))
        count, rng = _validate.count(count, "count", minimum=1), as_generator(random_seed)
        if not (names := self._needed()):
            return [{} for _ in range(count)]
        if under == "prior":
            values = self._prior_draws(count, rng)
        else:
            posterior = self._sample(max(3 * count, 1000), rng)
            for problem in posterior.problems:
                warn(problem)
            points = np.concatenate(list(posterior.points))
            chosen = self._density.variables(rng.choice(points, (1, count), replace=False), names)
            values = {name: x[0] for name, x in chosen.items()}
        return [{name: values[name][index] for name in names} for index in range(count)]

    def simulate(
        self, parameters: Mapping[str, ArrayLike], random_seed: _validate.RandomSeed = None
    ) -> object:
        """Draw a data set at some values of the parameters, in the form that `pvalues` takes.

        A value for the departure, or for what `Restricted` fixes, gives data against the null.

        Examples
        --------
        >>> from ppcheck import nulls
        >>> k1, n1, k2, n2 = nulls.TwoBinomials(7, 15, 12, 15).simulate({"p": 0.6})
        """
        density, given = self._completed(parameters)
        if set(given) != set(density.names):
            raise ValueError(
                f"the model has the parameters {self._needed()}, but was given {list(parameters)}"
            )
        values = {}
        for name, example in density.parameters(density.initial).items():
            values[name] = _validate.numbers(given[name], name)[None, None]
            if values[name].shape[2:] != example.shape:
                raise ValueError(f"{name} must have the shape {example.shape}")
        return density.replicate(EngineDraws(values, 1, 1), _validate.seed(random_seed))

    def pvalues(
        self, data: object, random_seed: _validate.RandomSeed = None, *, beta: float = DEFAULT_BETA
    ) -> dict[str, float]:
        """The p-values of `ppcheck.compare` on other data, by method, from 2,000 draws.

        `data` is a tuple of a built-in null's data arguments, or else a dict by observed variable.

        Examples
        --------
        >>> from ppcheck import nulls
        >>> round(nulls.TwoBinomials(7, 15, 12, 15).pvalues((14, 47, 48, 283))["berger_boos"], 4)
        0.0378
        """
        settings = Settings(
            _validate.fraction(beta, "beta", zero=True), 0.05, None, STUDY_DRAWS, True
        )
        rows = self._other_rows(data, settings, as_generator(random_seed))
        return {method: float(row.pvalue) for method, row in in_order(rows).items()}

    def _read_model(self) -> None:
        self._read, self._centred = read_density(self._given), centred_intercepts(self._given)

    @property
    def _density(self) -> Density:
        return self._read

    def _prepare(self, settings: Settings) -> None:
        """Refuse, before any work, what this null cannot serve."""
        if settings.beta == 0:
            raise ValueError(
                f"beta must be above 0 for {type(self).__name__}, which cannot search all of theta"
            )
        # The user may have set new data since.
        title = self.title
        self._read_model()
        self.title = title

    def _details(self) -> dict[str, object]:
        """Further entries for a comparison's details."""
        density = self._density.unheld
        if density.group_sds.size:
            return {}
        spreads = estimated_spreads(density.source, density.parameters(density.generic))
        return {"group_effects": [name for name, spread in spreads.items() if spread.by_group]}

    def _needed(self) -> list[str]:
        """The variables that `_compare` reads from the draws."""
        return self._density.names

    def _completed(
        self, parameters: Mapping[str, ArrayLike]
    ) -> tuple[Density, Mapping[str, ArrayLike]]:
        """The density to simulate from, and the values that are known of its variables."""
        return self._density, parameters

    def _labelling(self) -> pm.Model:
        """A model that has the names of the variables' axes."""
        return self._density.model

    def _observed(self) -> Data:
        density = self._density
        return dict(
            zip(
                (x.name for x in density.model.observed_RVs), density.observed.values(), strict=True
            )
        )

    def _sample(self, draws: int, rng: np.random.Generator) -> Posterior:
        return sample(self._density, self._density.observed, draws, rng)

    def _variables(self, points: Floats, data: Data | None = None) -> Draws:
        """The free variables, and the deterministics that are not too large to keep."""
        density = self._density
        trial = density.variables(
            points[:1, :1], [x.name for x in density.model.deterministics], data
        )
        small = [name for name, values in trial.items() if values.size <= _LARGEST_STORED]
        return density.variables(points, [*density.names, *small], data)

    def _points(self, draws: Draws) -> Floats:
        density, shape = self._density, next(iter(draws.values())).shape[:2]
        whole = density.located({name: draws[name] for name in self._needed()}, shape[0] * shape[1])
        # A draw may have been rounded to an end of its range.
        return np.nan_to_num(whole[:, density.moving], posinf=36, neginf=-700).reshape(
            *shape, density.size
        )

    def _compare(
        self, draws: Draws, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Departure]:
        region = Region(self._density, self._points(draws), self._density.observed)
        analysis, departure = self._test(region, settings, rng)
        notes = [f"{name} is Bambi's intercept at the predictors' means." for name in self._centred]
        return analysis._replace(notes=[*analysis.notes, *notes]), departure

    def _other_rows(
        self, data: object, settings: Settings, rng: np.random.Generator
    ) -> dict[str, Row]:
        if settings.beta == 0:
            self._prepare(settings)
        checked = checked_data(self._density.observed, data)
        points = sample(self._density, checked, settings.draws, rng).points
        return self._test(Region(self._density, points, checked), settings, rng)[0].rows

    def _test(
        self, region: Region, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Departure]:
        def pvalue_at(points: Floats) -> ArrayLike:
            values = {k: x[0] for k, x in self._variables(points[None], region.data).items()}
            return self.conditional_pvalue(region.data, values)

        classical = self.classical_pvalue(region.data)
        return by_formula(pvalue_at, classical, region, settings.beta, rng), NO_DEPARTURE

    def _prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        if self.model.potentials:
            raise ValueError(
                f"draws from the prior would ignore the Potential {self.model.potentials[0].name!r}"
                ": use under='posterior', or fixed parameters"
            )
        variables = [self.model[name] for name in self._needed()]
        # They must come from one evaluation, as one may be the parameter of another.
        joint = pt.concatenate([variable.ravel() for variable in variables])
        try:
            table = Frame(Graph(), count, {})(joint, rng)
        except NotImplementedError:
            raise ValueError(
                f"{type(self).__name__} has an improper prior, which cannot be drawn from: give "
                f"proper priors for {', '.join(self._needed())}, or use under='posterior'"
            ) from None
        examples = self._density.variables(self._density.initial[None, None], self._needed())
        columns = np.split(table, np.cumsum([x.size for x in examples.values()])[:-1], axis=1)
        return {
            name: column.reshape(count, *example.shape[2:])
            for (name, example), column in zip(examples.items(), columns, strict=True)
        }

    def _bounds(self, tolerance: ArrayLike) -> Bounds:
        raise ValueError(
            f"{type(self).__name__} names no departure, so it takes no tolerance: use Restricted "
            "for one on a parameter, or FromModel for one on a discrepancy"
        )

    def _sided_bounds(self, tolerance: ArrayLike) -> Bounds:
        logarithm = self._departure_words if self._departure_ratio else ""
        return sided_bounds(tolerance, self.alternative, logarithm)


def as_generator(random_seed: _validate.RandomSeed) -> np.random.Generator:
    if isinstance(random_seed, np.random.Generator):
        return random_seed
    return np.random.default_rng(_validate.seed(random_seed))
