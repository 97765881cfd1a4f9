"""Read a PyMC model, without changing it, as a source of replicates."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.scan.op import Scan

from ppcheck._engine.draws import Block, Draws, Stream
from ppcheck._engine.families import Law, NoClosedForm, Recipe, Simulated, reader, recognise
from ppcheck._engine.graph import (
    DATA,
    FIXED,
    RANDOM,
    Frame,
    Graph,
    detached,
    evaluate,
    is_random,
    is_truncated_by_rejection,
    sources,
    stabilised,
)
from ppcheck._engine.pymc_versions import private_view
from ppcheck._engine.reading._observed import ModelError, Observed, Part, kind_of_values, varies
from ppcheck._engine.reading._sides import Side

# Further replicates per draw, from which moments with no closed form are estimated.
_SIMULATIONS, _FEWER_SIMULATIONS, _MAny_OBSERVATIONS = 100, 25, 2000


class ModelSource:
    """Simulates the observed variables, and computes any other, from draws of the parameters.

    `stored` names the variables that the draws hold. `meanings` redefines names for discrepancies.
    """

    def __init__(
        self,
        model: pm.Model,
        stored: Collection[str],
        meanings: Mapping[str, Variable] | None = None,
    ) -> None:
        self.model = model = private_view(model)
        if not model.observed_RVs:
            raise ValueError(
                "the model has no observed variable, so there is nothing to replicate; a "
                "likelihood given as a Potential cannot be sampled: use CustomDist(random=...)"
            )
        self.stored = list(stored)
        self.dims = {name: tuple(dims) for name, dims in model.named_vars_to_dims.items()}
        self.data_names = frozenset(variable.name for variable in model.data_vars)
        self.notes: list[str] = []
        self.draw_size = 1
        self.observed = [_describe(model, rv) for rv in model.observed_RVs]

        parameters = [*model.free_RVs, *_standing_in(model, stored)]
        inputs = {item: item.type(name=item.name) for item in parameters + model.observed_RVs}
        self.parameter_names = [item.name for item in parameters]
        self._parameters = {inputs[item]: item.name for item in parameters}
        self._observations = {
            inputs[rv]: item for rv, item in zip(model.observed_RVs, self.observed, strict=True)
        }
        self._graph = Graph(self._parameters, self._observations)

        named = {**model.named_vars, **(meanings or {})}
        for potential in model.potentials:
            del named[potential.name]
        # Each observed variable is an input to the others, and has a copy that draws it.
        samplers = [rv.owner.clone().outputs[rv.index] for rv in model.observed_RVs]
        copies = detached([*samplers, *named.values()], inputs)
        self._named = dict(zip(named, copies[len(samplers) :], strict=True))
        self._samplers = dict(zip(self.observed, copies[: len(samplers)], strict=True))
        self._stable: dict[Hashable, Variable] = {}
        self._recipes: dict[Observed, Recipe | None] = {}
        self._simulations: dict[Observed, int] = {}

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self._named, *self.stored]))

    def fixed(self, name: str) -> tuple[np.ndarray, tuple[Hashable, ...]] | None:
        if name in self.data_names:
            return evaluate([self.model[name]])[0][0], self.dims.get(name, ())
        if name not in self.model.coords:
            return None
        labels = self.model.coords[name]
        if labels is None:
            labels = range(int(evaluate([self.model.dim_lengths[name]])[0][0]))
        return np.fromiter(labels, dtype=object), (name,)

    def sides(
        self, block: Block, data: Mapping[str, np.ndarray] | None = None
    ) -> tuple[Side, Side]:
        shared: dict = {}
        given = {item.name: item.data for item in self.observed} | dict(data or {})
        return _ModelSide(self, block, shared, given), _ModelSide(self, block, shared, None)

    def replicate(self, draw: Draws, seed: int, key: tuple[int, ...]) -> dict[str, np.ndarray]:
        """One data set from one draw."""
        side = self.sides(Block(draw, 0, 1, seed, key))[1]
        return {item.name: np.array(side.values(item)[0]) for item in self.observed}

    def prepare(self, variables: Sequence[Observed], draws: Draws) -> None:
        """Try a few draws, to fail early and to learn each variable's traits."""
        for variable in variables:
            try:
                self._recipes[variable] = recognise(self._sampler(variable))
            except NoClosedForm:
                self._recipes[variable] = None
            loops = _has_loop(self._sampler(variable))
            few = loops or variable.data.size > _MAny_OBSERVATIONS
            self._simulations[variable] = _FEWER_SIMULATIONS if few else _SIMULATIONS
        observed, replicated = self.sides(Block(draws, 0, min(2, len(draws)), 0))
        assert isinstance(replicated, _ModelSide)
        for variable in variables:
            self._learn(variable, observed, replicated.values(variable))
        arrays = [*replicated.frame.kept[1].values(), *replicated.frame.kept[2].values()]
        self.draw_size = max([self.draw_size, *(np.size(x[0]) for x in arrays)])

    def _learn(self, variable: Observed, side: Side, replicates: np.ndarray) -> None:
        law, simulated = side.laws(variable)
        recipe, sampler = self._recipes[variable], self._sampler(variable)
        variable.kind = law.kind if recipe else kind_of_values(variable.data, replicates)
        variable.point_mass = law.has_point_mass()
        variable.multivariate = bool(getattr(sampler.owner.op, "ndim_supp", 0))
        scales = recipe.scales if recipe else ()
        variable.free_scale = any(self._graph.level(scale) > FIXED for scale in scales)
        with np.errstate(all="ignore"):
            variable.closed_cdf = _is_closed(law.cdf, side.values(variable).astype(float))
            if _is_closed(law.centre):
                variable.mean_varies = bool(np.ptp(side.sample(Part(variable)).fitted, 1).any())
            else:
                count = self._simulations[variable]
                variable.mean_varies = varies(simulated.mean()[0], simulated.variance()[0] / count)
            if not (variable.closed_cdf and _is_closed(law.variance)):
                count = self._simulations[variable]
                self.draw_size = max(self.draw_size, variable.data.size * count // 16)
                self.notes.append(
                    f"What has no closed form in the likelihood of {variable.name} (mean, variance "
                    f"or distribution function) is estimated from {count} simulations a draw."
                )

    def _stabilised(self, key: Hashable, variable: Variable) -> Variable:
        if key not in self._stable:
            self._stable[key] = stabilised([variable])[0]
        return self._stable[key]

    def _sampler(self, variable: Observed) -> Variable:
        sampler = self._stabilised(variable, self._samplers[variable])
        # A variable of pymc.dims is an ordinary one with labels put on.
        labelled = type(sampler.owner.op).__name__ == "XTensorFromTensor"
        return sampler.owner.inputs[0] if labelled else sampler

    def _log_density(self, variable: Observed) -> Variable:
        if (variable, "logp") not in self._stable:
            value = next(key for key, item in self._observations.items() if item is variable)
            try:
                plain = value.values if hasattr(value.type, "dims") else value
                density = pm.logp(self._sampler(variable), plain, warn_rvs=False)
            except Exception as error:
                raise ValueError(f"{variable.name!r} has no density to use ({error})") from error
            self._stabilised((variable, "logp"), density)
        return self._stable[variable, "logp"]


class _ModelSide(Side):
    def __init__(
        self,
        source: ModelSource,
        block: Block,
        shared: dict,
        data: Mapping[str, np.ndarray] | None,
    ) -> None:
        super().__init__(block, source.observed, shared)
        self.source, self.data = source, data
        self.frame = Frame(source._graph, block.size, shared.setdefault("values", {}))
        self._own: dict = {}

    def _evaluate(self, variable: Variable, rng: np.random.Generator | None = None) -> np.ndarray:
        return self.frame(variable, rng, self._input)

    def _input(self, variable: Variable) -> np.ndarray:
        if variable in self.source._observations:
            return self.values(self.source._observations[variable])
        name = self.source._parameters[variable]
        if name not in self.block.draws.arrays:
            raise ModelError(
                f"the posterior has no draws of {name!r}: it comes from another model, or was "
                "sampled with var_names that left this variable out"
            )
        return self.block.take(name).astype(variable.dtype, copy=False)

    def values(self, variable: Observed) -> np.ndarray:
        if self.data is not None:
            return self.data[variable.name][None]
        if variable not in self._own:
            self._own[variable] = self._simulate(variable, self.rng(Stream.REPLICATES, variable))
        return self._own[variable]

    def _simulate(self, variable: Observed, rng: np.random.Generator) -> np.ndarray:
        cannot = f"the likelihood of {variable.name!r} cannot be sampled"
        try:
            values = self._evaluate(self.source._sampler(variable), rng)
        except ModelError:
            raise
        except NotImplementedError as error:
            raise ModelError(
                f"{cannot}: give a CustomDist `random=` or `dist=`, or leave the variable out "
                "of var_names"
            ) from error
        except Exception as error:
            raise ModelError(
                f"{cannot} at these draws ({type(error).__name__}: {error}); is the posterior "
                "from this model?"
            ) from error
        if isinstance(values, list) or values.shape[1:] != variable.data.shape:
            raise ModelError(
                f"{cannot}: it draws shape {np.shape(values[0])}, and the data have shape "
                f"{variable.data.shape}"
            )
        if not np.isfinite(values).all():
            raise ModelError(f"{cannot}: some replicates are NaN or infinite")
        return np.broadcast_to(values, (self.size, *variable.data.shape))

    def laws(self, variable: Observed) -> tuple[Law, Law]:
        source = self.source
        sampler = source._sampler(variable)
        # A law that is conditional on another observed variable differs between the sides.
        store = self._own if source._graph.uses(sampler, DATA) else self.shared
        if (variable, "laws") not in store:
            recipe = source._recipes[variable]

            def simulate() -> np.ndarray:
                rng, count = self.rng(Stream.MOMENTS, variable), source._simulations[variable]
                values = np.empty((count, self.size, *variable.data.shape))
                for row in values:
                    row[...] = self._simulate(variable, rng)
                return values

            def parameter(item: Variable) -> np.ndarray:
                # A parameter can take its shape from a draw, though never its value.
                draws = source._graph.level(item) == RANDOM
                return self._evaluate(item, self.rng(Stream.MOMENTS, variable) if draws else None)

            closed = Law() if recipe is None else recipe.build(reader(sampler, parameter))
            store[variable, "laws"] = closed, Simulated(simulate)
        return store[variable, "laws"]

    def log_density(self, variable: Observed) -> np.ndarray:
        density = self.source._log_density(variable)
        return self._evaluate(density, self.rng(Stream.MOMENTS, variable))

    def named(self, name: str) -> np.ndarray:
        if name in self.source._named:
            variable = self.source._stabilised(name, self.source._named[name])
            return self._evaluate(variable, self.rng(Stream.MOMENTS, self.source.observed[0]))
        if name not in self.block.draws.arrays:
            raise ValueError(f"{name!r} is in the posterior but not the model, so no refit has it")
        return self.block.take(name)


def _is_closed(method: Callable[..., np.ndarray], *arguments: np.ndarray) -> bool:
    try:
        method(*arguments)
    except NoClosedForm:
        return False
    return True


def _has_loop(variable: Variable) -> bool:
    ops = [item.owner.op for item in ancestors([variable]) if item.owner is not None]
    ops = [op for op in ops if not is_truncated_by_rejection(op)]
    inner = (output for op in ops for output in getattr(op, "inner_outputs", ()))
    return any(isinstance(op, Scan) for op in ops) or any(map(_has_loop, inner))


def _standing_in(model: pm.Model, stored: Collection[str]) -> list[Variable]:
    """Stored deterministics that must be read, because the variables behind them were not kept."""
    absent = {rv for rv in model.free_RVs if rv.name not in stored}
    chosen = []
    for variable in model.deterministics if absent else ():
        behind = set(ancestors([variable], blockers=model.basic_RVs))
        if variable.name in stored and behind & absent and not behind & set(model.observed_RVs):
            chosen.append(variable)
    return chosen


def _describe(model: pm.Model, rv: Variable) -> Observed:
    value = model.rvs_to_values[rv]
    if is_random(value):
        raise ValueError(
            f"{rv.name!r} is observed through a Minibatch: build the model on all of the data"
        )
    data = np.asarray(evaluate([value])[0][0])
    if not data.size or not np.isfinite(data).all():
        cause = "NaN or infinity" if data.size else "no observed entries"
        raise ValueError(
            f"the data of {rv.name!r} have {cause}; PyMC imputes missing values only when the "
            "observation is a plain array"
        )
    name = rv.name.removesuffix("_observed")
    if name != rv.name and f"{name}_unobserved" in model.named_vars:
        keep = _observed_entries(model[name], rv, data.size)
        dims = tuple(model.named_vars_to_dims.get(name, ()))
        return Observed(name, data, dims, (rv.name,), keep)
    containers = [item for item in model.data_vars if item in set(sources(value))]
    same = [item.name for item in containers if np.array_equal(item.get_value(), data)]
    return Observed(rv.name, data, tuple(model.named_vars_to_dims.get(rv.name, ())), tuple(same))


def _observed_entries(joined: Variable, rv: Variable, count: int) -> np.ndarray | None:
    """The mask with which PyMC puts the observed entries back among the imputed ones."""
    for item in ancestors([joined]):
        if item.owner is not None and len(item.owner.inputs) > 2 and item.owner.inputs[1] is rv:
            keep = evaluate([item.owner.inputs[2]])[0][0]
            if keep.dtype == bool and keep.ndim == joined.ndim and keep.sum() == count:
                return keep
    return None
