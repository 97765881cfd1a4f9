"""Find a model's group effects, centred or not, and the parameters that set their spread."""

from collections.abc import Iterable, Sequence
from functools import cache

import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from ppcheck._engine.graph import sources

# The position of the location among a family's parameters.
_LOCATIONS = {"normal": 0, "t": 1, "laplace": 0, "lognormal": 0, "multivariate_normal": 0}
_PRODUCTS = {"Mul", "Dot", "XDot"}
_REARRANGEMENTS = (
    "DimShuffle",
    "Subtensor",
    "Reshape",
    "Specify",
    "Identity",
    "View",
    "Cum",
    "Index",
)


def informed(model: pm.Model) -> list[Variable]:
    """The free variables that bear on the data. The rest, such as missing outcomes, sum out."""
    reached = set(ancestors([*model.observed_RVs, *model.potentials]))
    nodes = {item.owner for item in reached}
    return [rv for rv in model.free_RVs if rv.owner in nodes]


def hierarchy(model: pm.Model) -> dict[Variable, set[Variable]]:
    """Each array whose spread is itself estimated, and the free variables that set that spread."""

    def parents(items: Iterable[Variable]) -> set[Variable]:
        return {x for item in items for x in sources(item, model.basic_RVs)} & set(model.free_RVs)

    arrays = {rv for rv in informed(model) if rv.ndim and rv.dtype.startswith("float")}
    arrays -= {rv for rv in arrays if rv.name.endswith("_unobserved")}
    scales = {rv: parents(_spread_inputs(rv)) for rv in arrays}
    signed = {rv for rv in arrays if _transform(model, rv) in (None, "zerosum")}

    @cache
    def carried(item: Variable) -> frozenset[Variable]:
        """The arrays to which a variable is proportional."""
        if item.owner is None or item in model.basic_RVs:
            return frozenset({item} & signed)
        name, inputs = _name(item), item.owner.inputs
        if name in _PRODUCTS:
            return frozenset().union(*map(carried, inputs))
        return carried(inputs[0]) if any(x in name for x in _REARRANGEMENTS) else frozenset()

    for item in ancestors(model.observed_RVs):
        for factor in item.owner.inputs if item.owner and _name(item) in _PRODUCTS else ():
            if effects := carried(factor):
                others = [x for x in item.owner.inputs if x is not factor]
                exponents = (x for x in ancestors(others, model.basic_RVs) if _name(x) == "Exp")
                positive = {x for x in parents(others) - signed if _transform(model, x)}
                for rv in effects:
                    scales[rv] |= (positive | parents(exponents)) - {rv}
    return {rv: scales[rv] for rv in model.free_RVs if scales.get(rv)}


def _transform(model: pm.Model, rv: Variable) -> str | None:
    return getattr(model.rvs_to_transforms.get(rv), "name", None)


def _name(item: Variable) -> str:
    op = item.owner and item.owner.op
    return type(getattr(op, "scalar_op", None) or getattr(op, "core_op", op)).__name__


def _spread_inputs(rv: Variable) -> Sequence[Variable]:
    op = rv.owner.op
    if getattr(op, "name", None) not in _LOCATIONS or not hasattr(op, "dist_params"):
        return rv.owner.inputs
    return [x for i, x in enumerate(op.dist_params(rv.owner)) if i != _LOCATIONS[op.name]]


def choose_effects(model: pm.Model, latent: bool | str | Sequence[str]) -> dict[Variable, str]:
    """The free variables that `latent` means, each with the name by which the user knows it."""
    levels = hierarchy(model)
    effects = [rv for rv in levels if not any(rv in scales for scales in levels.values())]
    if latent is True:
        shown = {rv: rv.name.removesuffix("_offset") for rv in effects}
        return {rv: name if name in model.named_vars else rv.name for rv, name in shown.items()}
    if not isinstance(latent, Iterable):
        raise TypeError(f"latent must be True, a name or a list of names, not {latent!r}")
    chosen: dict[Variable, str] = {}
    for name in [latent] if isinstance(latent, str) else latent:
        variable = model.named_vars.get(name)
        if variable in model.deterministics:
            behind = [rv for rv in sources(variable, model.basic_RVs) if rv in model.free_RVs]
            found = [rv for rv in behind if rv in effects] or [rv for rv in behind if rv.ndim]
            chosen |= {rv: name if len(found) == 1 else rv.name for rv in found}
        elif found := [rv for rv in model.free_RVs if rv is variable and rv.ndim]:
            chosen[variable] = name
        if variable is None or not found:
            arrays = ", ".join(rv.name for rv in model.free_RVs if rv.ndim) or "none"
            raise ValueError(
                f"latent has {name!r}, which is not an array of effects: the model's free "
                f"arrays are {arrays}"
            )
    return chosen


def can_draw(model: pm.Model, rv: Variable) -> bool:
    """Whether simulation from a variable's prior gives the law that the sampler saw."""
    return not (
        getattr(rv.owner.op, "name", None) in ("flat", "half_flat", "icar", "BART")
        or _transform(model, rv) in ("ordered", "chain")
        or rv in set(ancestors(model.potentials))
        or set(sources(rv)) & set(model.observed_RVs)
    )
