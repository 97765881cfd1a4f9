"""Read a PyMC model, without changing it, as a source of replicates."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence

import numpy as np
import pymc as pm
from pymc.distributions.distribution import PartialObservedRV
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.basic import conditional_logp
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.scan.op import Scan

from ppcheck._engine.draws import Block, Draws, Stream
from ppcheck._engine.families import NoClosedForm, Recipe, recognise
from ppcheck._engine.graph import (
    FIXED,
    Graph,
    detached,
    evaluate,
    is_labelled,
    stabilised,
    without_labels,
)
from ppcheck._engine.pymc_versions import private_view
from ppcheck._engine.reading._bambi import Table
from ppcheck._engine.reading._description import describe, labelled
from ppcheck._engine.reading._hierarchy import can_draw, choose_effects, informed
from ppcheck._engine.reading._model_side import ModelSide
from ppcheck._engine.reading._observed import Observed, Subset, kind_of_values, varies
from ppcheck._engine.reading._sides import ObservedOrReplicated

# Further replicates per draw, from which moments with no closed form are estimated.
_SIMULATIONS, _FEWER_SIMULATIONS, _MANY_OBSERVATIONS = 100, 25, 2000
_FEWEST_EFFECTS = 4


class ModelSource:
    """Simulates the observed variables, and computes any other, from draws of the parameters.

    `stored` names the variables that the draws hold. `meanings` redefines names for discrepancies.
    """

    def __init__(
        self,
        model: pm.Model,
        stored: Collection[str],
        meanings: Mapping[str, Variable] | None = None,
        table: Table | None = None,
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

        self.observed = [describe(model, rv) for rv in model.observed_RVs]

        self.table = table
        if table is not None:
            for item in self.observed:
                item.origins = table.origins
                item.labels = (table.frame.index.to_numpy()[table.rows], *item.labels[1:])
        self.draw_size = max(item.data.size for item in self.observed)

        parameters = [*model.free_RVs, *_standing_in(model, stored)]
        inputs = {item: item.type(name=item.name) for item in parameters + model.observed_RVs}
        # An observed variable that was replaced may still feed the others.
        inputs |= {rv: inputs[model[rv.name]] for rv in model.rvs_to_values if rv not in inputs}
        self._inputs = inputs
        # The effects that each replicate draws anew, parents first, and those to be checked.
        self.redrawn: list[Observed] = []
        self.effects: list[Observed] = []
        self.parameter_names = [item.name for item in parameters]
        self.parameters = {inputs[item]: item.name for item in parameters}
        self.observations = {
            inputs[rv]: item for rv, item in zip(model.observed_RVs, self.observed, strict=True)
        }
        # Where the observed entries depend on imputed ones, these stand for both together.
        self.completions = {
            rv.owner.inputs[0].type(): item
            for rv, item in zip(model.observed_RVs, self.observed, strict=True)
            if isinstance(rv.owner.op, PartialObservedRV) and item.keep is not None
        }
        self.graph = Graph(self.parameters, [*self.observations, *self.completions])

        named = {**model.named_vars, **(meanings or {})}
        for potential in model.potentials:
            del named[potential.name]
        # Each observed variable is an input to the others, and has a copy that draws it.
        samplers = [rv.owner.clone().outputs[rv.index] for rv in model.observed_RVs]
        copies = detached([*samplers, *named.values()], inputs)
        self.named = dict(zip(named, copies[len(samplers) :], strict=True))
        self._samplers = dict(zip(self.observed, copies[: len(samplers)], strict=True))
        self._stable: dict[Hashable, Variable] = {}
        self.recipes: dict[Observed, Recipe | None] = {}
        self.simulations: dict[Observed, int] = {}

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.named, *self.stored]))

    def fixed(self, name: str) -> tuple[np.ndarray, tuple[Hashable, ...]] | None:
        if name in self.data_names:
            return evaluate([self.model[name]])[0][0], self.dims.get(name, ())
        if self.table is not None and name in self.table.frame:
            return self.table.frame[name].to_numpy(), ()
        if name not in self.model.coords:
            return None
        labels = self.model.coords[name]
        if labels is None:
            labels = range(int(evaluate([self.model.dim_lengths[name]])[0][0]))
        return np.fromiter(labels, dtype=object), (name,)

    def sides(
        self, block: Block, data: Mapping[str, np.ndarray] | None = None
    ) -> tuple[ModelSide, ModelSide]:
        shared: dict = {}
        given = {item.name: item.data for item in self.observed} | dict(data or {})
        observed = ModelSide(self, block, shared, {name: x[None] for name, x in given.items()})
        for effect in self.redrawn:
            drawn = ModelSide(self, block, {}, None).simulate(effect, Stream.REPLICATES)
            block, shared = block.with_values({str(effect.latent): drawn}), {}
        return observed, ModelSide(self, block, shared, None)

    def draw_anew(self, latent: bool | str | Sequence[str], draws: Draws) -> None:
        """From now on a replicate has effects of its own, and so have all levels below them."""
        chosen = choose_effects(self.model, latent)
        for rv in self.model.free_RVs:
            if chosen.keys().isdisjoint(ancestors([rv])) or rv.name not in draws.arrays:
                continue
            values, name = draws.arrays[rv.name][0, 0], chosen.get(rv, rv.name)
            if latent is True and (values.size < _FEWEST_EFFECTS or not can_draw(self.model, rv)):
                chosen.pop(rv, None)
            if rv in chosen or (rv in informed(self.model) and chosen.keys() & ancestors([rv])):
                known_as = rv.name if self.dims.get(rv.name) else name
                effect = labelled(self.model, Observed(known_as, values, latent=rv.name))
                effect.name = name
                sampler = rv.owner.clone().outputs[rv.index]
                (self._samplers[effect],) = detached([sampler], self._inputs)
                self.redrawn.append(effect)
                self.effects += [effect] * (rv in chosen)
        for rv in chosen:
            if rv.name not in draws.arrays:
                raise ValueError(f"latent needs draws of {rv.name!r}, and the posterior has none")
            if not can_draw(self.model, rv):
                raise ValueError(
                    f"latent cannot draw {rv.name!r} anew: its prior is improper, ordered, part "
                    "of a Potential or dependent on observed data"
                )

    def replicate(self, draw: Draws, seed: int, key: tuple[int, ...]) -> dict[str, np.ndarray]:
        """One data set from one draw."""
        side = self.sides(Block(draw, 0, 1, seed, key))[1]
        return {item.name: np.array(side.values(item)[0]) for item in self.observed}

    def prepare(self, variables: Sequence[Observed], draws: Draws) -> None:
        """Try a few draws, to fail early and to learn each variable's traits."""
        for variable in variables:
            try:
                self.recipes[variable] = recognise(self.sampler(variable))
            except NoClosedForm:
                self.recipes[variable] = None
            loops = _has_loop(self.sampler(variable))
            few = loops or variable.data.size > _MANY_OBSERVATIONS
            self.simulations[variable] = _FEWER_SIMULATIONS if few else _SIMULATIONS
        observed, replicated = self.sides(Block(draws, 0, min(2, len(draws)), 0))
        for variable in variables:
            self._learn(variable, observed, replicated.values(variable))
        arrays = [*replicated.frame.kept[1].values(), *replicated.frame.kept[2].values()]
        self.draw_size = max([self.draw_size, *(np.size(x[0]) for x in arrays)])

    def _learn(
        self, variable: Observed, side: ObservedOrReplicated, replicates: np.ndarray
    ) -> None:
        law, simulated = side.laws(variable)
        recipe, sampler = self.recipes[variable], self.sampler(variable)
        with np.errstate(all="ignore"):
            conditional = law.given(1.0 * side.completed(variable))
        variable.kind = conditional.kind if recipe else kind_of_values(variable.data, replicates)
        if variable.kind == "count" and law.time_axis is not None and variable.data.min() < 0:
            variable.kind = "continuous"
        variable.time_axis = law.time_axis
        variable.point_mass = law.has_point_mass()
        variable.multivariate = bool(getattr(sampler.owner.op, "ndim_supp", 0))
        scales = recipe.scales if recipe else ()
        variable.free_scale = any(self.graph.level(scale) > FIXED for scale in scales)
        with np.errstate(all="ignore"):
            variable.closed_cdf = _is_closed(
                conditional.cdf_interval, side.values(variable).astype(float)
            )
            if _is_closed(conditional.centre):
                variable.mean_varies = bool(np.ptp(side.sample(Subset(variable)).fitted, 1).any())
            else:
                count = self.simulations[variable]
                variable.mean_varies = varies(simulated.mean()[0], simulated.variance()[0] / count)
            if recipe is None and _has_loop(sampler):
                self.notes.append(
                    f"The values of {variable.name} depend on each other in a way that has no "
                    "one-step form here, so its residuals are marginal and can miss misfit."
                )
            if not (variable.closed_cdf and _is_closed(conditional.variance)):
                count = self.simulations[variable]
                self.draw_size = max(self.draw_size, variable.data.size * count // 16)
                self.notes.append(
                    f"What has no closed form in the likelihood of {variable.name} (mean, variance "
                    f"or distribution function) is estimated from {count} simulations a draw."
                )

    def stabilised(self, key: Hashable, variable: Variable) -> Variable:
        if key not in self._stable:
            self._stable[key] = stabilised([variable])[0]
        return self._stable[key]

    def sampler(self, variable: Observed) -> Variable:
        sampler = self.stabilised(variable, self._samplers[variable])
        # A variable of pymc.dims is an ordinary one with labels put on.
        has_labels = type(sampler.owner.op).__name__ == "XTensorFromTensor"
        return sampler.owner.inputs[0] if has_labels else sampler

    def as_written(self, variable: Observed) -> Variable:
        """The sampler before any stabilising rewrite, which would hide its links."""
        sampler = self._samplers[variable]
        return self.sampler(variable) if is_labelled([sampler]) else sampler

    def whole(self, variable: Observed) -> Variable:
        """The sampler of the observed entries and of any that they depend on."""
        sampler = self.sampler(variable)
        return sampler.owner.inputs[0] if variable in self.completions.values() else sampler

    def log_density(self, variable: Observed) -> Variable:
        if (variable, "logp") not in self._stable:
            inputs = self.completions | self.observations
            value = next(key for key, item in inputs.items() if item is variable)
            try:
                # As `model.logp` derives it, after the rewrites that some densities need.
                sampler = self.whole(variable)
                (density,) = conditional_logp({sampler: without_labels(value)}).values()
            except Exception as error:
                raise ValueError(f"{variable.name!r} has no density to use ({error})") from error
            self.stabilised((variable, "logp"), density)
        return self._stable[variable, "logp"]


def _is_closed(method: Callable[..., object], *arguments: np.ndarray) -> bool:
    try:
        method(*arguments)
    except NoClosedForm:
        return False
    return True


def _has_loop(variable: Variable) -> bool:
    ops = [item.owner.op for item in ancestors([variable]) if item.owner is not None]
    ops = [op for op in ops if not isinstance(op, TruncatedRV)]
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
