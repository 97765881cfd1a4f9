"""Read a model's graph as a mixed model: standard normal effects u, and a predictor linear in u.

As in lme4, an effect is b = mean + Lambda u, so that a variance of 0 is an ordinary point (Bates,
Maechler, Bolker and Walker, 2015, Journal of Statistical Software 67(1)).
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import Elemwise

from ppcheck._engine.graph import Frame, Graph, detached, evaluate, is_labelled, is_random, sources
from ppcheck._engine.marginal._functions import Layout, operation, rewritten, with_constant_shapes
from ppcheck._engine.reading import ModelSource, hierarchy
from ppcheck._validate import Floats

# An element that moves a greater share of the rows is a coefficient, and not one group's effect.
_LARGEST_GROUP = 0.9


class NotIntegrable(ValueError):
    """The message says why the group effects cannot be integrated out."""


class Spread(NamedTuple):
    """Of an array: the variables that set its spread, and whether its elements are of groups."""

    scales: frozenset[str]
    by_group: bool


class MixedGraph(NamedTuple):
    """A model cut at its linear predictor. The rows of all observed variables lie end to end."""

    parameters: Layout
    effects: Layout
    constraints: Floats  # Orthonormal rows, whose products with u are 0.
    predictor: Variable  # Of the parameters and the effects.
    eta: Variable  # The input that stands for the predictor in `samplers`.
    samplers: list[Variable]
    links: list[Variable]  # The part of `eta` that each sampler takes.


def estimated_spreads(source: ModelSource, point: Mapping[str, Floats]) -> dict[str, Spread]:
    """The arrays whose spread is itself estimated. `point` has a value of each free variable."""
    model, found = source.model, {}
    levels = hierarchy(model)
    for rv, scales in levels.items():
        transform = getattr(model.rvs_to_transforms[rv], "name", "")
        if any(rv in others for others in levels.values()) or transform in ("ordered", "chain"):
            continue
        if scales & set(sources(rv)) or _is_standardised(rv, scales, source):
            names = frozenset(scale.name for scale in scales)
            found[rv.name] = Spread(names, _is_by_group(source, rv.name, point))
    return found


def _is_standardised(rv: Variable, scales: set[Variable], source: ModelSource) -> bool:
    """Whether it is a non-centred effect, and not an amplitude that a curve multiplies."""
    op = rv.owner.op
    if getattr(op, "name", "") != "normal" or not hasattr(op, "dist_params"):
        return True
    if not set(source.model.free_RVs).isdisjoint(ancestors(op.dist_params(rv.owner))):
        return False
    mean, sd = evaluate(op.dist_params(rv.owner))
    positive = any(source.model.rvs_to_transforms[scale] for scale in scales)
    return not mean.any() and bool(positive or (sd == 1).all())


def _is_by_group(source: ModelSource, name: str, point: Mapping[str, Floats]) -> bool:
    size = point[name].size
    places = np.unique(np.linspace(0, size - 1, 8).astype(int))
    moved = np.tile(point[name].ravel(), (1 + len(places), 1))
    moved[1 + np.arange(len(places)), places] *= 0.9
    given = {x: point[key][None] for x, key in source.parameters.items() if key in point}
    given |= {x: item.data[None] for x, item in source.observations.items()}
    given[source.named[name]] = moved.reshape(-1, *point[name].shape)
    for logp in evaluate([source.log_density(item) for item in source.observed], given):
        changed = np.abs(logp[1:] - logp[0]).reshape(len(logp) - 1, logp[0].size) > 1e-12
        if (changed.mean(axis=1) > _LARGEST_GROUP).any():
            return False
    return True


def mixed_graph(
    source: ModelSource, names: Sequence[str], point: Mapping[str, Floats]
) -> MixedGraph:
    """Cut the model at its predictor, with the free variables `names` as its effects."""
    model, listed = source.model, ", ".join(map(repr, names))
    if is_labelled(model.basic_RVs):
        raise NotIntegrable("it is written with pymc.dims, and not with plain distributions")
    if {model[name] for name in names} & set(ancestors(model.potentials)):
        raise NotIntegrable(f"a Potential depends on {listed}")
    if any(set(sources(rv)) & set(model.observed_RVs) - {rv} for rv in model.basic_RVs):
        raise NotIntegrable("one observed variable is a predictor of another")
    inputs = {rv: rv.type(name=rv.name) for rv in model.free_RVs}
    values = {x: point[rv.name][None] for rv, x in inputs.items()}
    parameters = {x: point[rv.name].shape for rv, x in inputs.items() if rv.name not in names}
    effects = {x: point[rv.name].shape for rv, x in inputs.items() if rv.name in names}
    constraints = _zero_sums([model[x.name] for x in effects], list(effects.values()))
    for rv in (model[x.name] for x in effects):  # A model lists parents first.
        inputs[rv] = rv.type.filter_variable(_non_centred(rv, inputs))
    copies = [rv.owner.clone().outputs[rv.index] for rv in model.observed_RVs]
    samplers = with_constant_shapes(_substituted(copies, inputs), values)

    shapes = [
        item.data.shape[: item.data.ndim - getattr(rv.owner.op, "ndim_supp", 0)]
        for item, rv in zip(source.observed, model.observed_RVs, strict=True)
    ]
    eta, ends = pt.dvector("eta"), np.cumsum([math.prod(shape) for shape in shapes])
    predictors, links = [], []
    for i, (shape, end) in enumerate(zip(shapes, ends, strict=True)):
        rows = eta if len(shapes) == 1 else eta[end - math.prod(shape) : end]
        found = _linear_predictor(samplers[i], shape, effects, values)
        if found is None:
            (samplers[i],) = rewritten([samplers[i]], _indexed_first)
            found = _linear_predictor(samplers[i], shape, effects, values)
        if found is None:
            raise NotIntegrable(
                f"{listed} do not reach {source.observed[i].name!r} through one linear predictor"
            )
        links.append((rows if len(shape) == 1 else rows.reshape(shape)).astype(found.dtype))
        (samplers[i],) = _substituted([samplers[i]], {found: links[i]})
        predictors.append(pt.broadcast_to(found, shape).ravel())
    predictor = predictors[0] if len(shapes) == 1 else pt.concatenate(predictors)
    return MixedGraph(parameters, effects, constraints, predictor, eta, samplers, links)


def _substituted(outputs: Sequence[Variable], new: Mapping[Variable, Variable]) -> list[Variable]:
    """A copy with replacements, whose types may differ, and with constants for `pm.Data`."""
    stand_ins = {old: old.type() for old in new}
    wrapped = {old: pt.tensor_copy(x) for old, x in stand_ins.items()}
    by_stand_in = {stand_ins[old]: item for old, item in new.items()}

    def rule(node: Apply, inputs: list[Variable]) -> Variable | None:
        return by_stand_in.get(node.inputs[0]) if node.inputs else None

    return rewritten(detached(outputs, wrapped), rule)


def _non_centred(rv: Variable, inputs: Mapping[Variable, Variable]) -> Variable:
    """The effect as a function of its parents' inputs, and of its own as a standard normal."""
    op, u = rv.owner.op, inputs[rv]
    kind, known = getattr(op, "name", ""), {k: x for k, x in inputs.items() if k is not rv}
    if _is_zero_sum(rv):
        return _substituted(op.dist_params(rv.owner)[:1], known)[0] * u
    if kind not in ("normal", "multivariate_normal"):
        raise NotIntegrable(
            f"{rv.name!r} is not a Normal, an MvNormal or a ZeroSumNormal along one axis"
        )
    mean, spread = op.dist_params(rv.owner)
    if kind == "normal":
        mean, sd = _substituted([mean, spread], known)
        return mean + sd * u
    mean, root = _substituted([mean, _root(spread)], known)
    return mean + (root * u[..., None, :]).sum(axis=-1)


def _root(covariance: Variable) -> Variable:
    """The factor that a covariance was made from, which may be singular, or else Cholesky's."""
    inner = covariance
    while inner.owner and type(inner.owner.op).__name__ in ("DimShuffle", "SpecifyShape"):
        inner = inner.owner.inputs[0]
    op = inner.owner and getattr(inner.owner.op, "core_op", inner.owner.op)
    if type(op).__name__ == "Dot" and inner.ndim == 2:
        left, right = inner.owner.inputs
        order = right.owner and getattr(right.owner.op, "new_order", None)
        if order and tuple(order) == (1, 0) and right.owner.inputs[0] is left:
            return left
    return pt.linalg.cholesky(covariance)


def _is_zero_sum(rv: Variable) -> bool:
    return type(rv.owner.op).__name__ == "ZeroSumNormalRV" and rv.owner.op.ndim_supp == 1


def _zero_sums(effects: Sequence[Variable], shapes: Sequence[tuple[int, ...]]) -> Floats:
    sizes = [math.prod(shape) for shape in shapes]
    rows = [np.empty((0, sum(sizes)))]
    for i, (rv, shape) in enumerate(zip(effects, shapes, strict=True)):
        if _is_zero_sum(rv):
            block = np.kron(np.eye(sizes[i] // shape[-1]), np.full(shape[-1], shape[-1] ** -0.5))
            rows.append(np.pad(block, [(0, 0), (sum(sizes[:i]), sum(sizes[i + 1 :]))]))
    return np.vstack(rows)


def _indexed_first(node: Apply, inputs: list[Variable]) -> Variable | None:
    """Rewrite f(x)[i] as f(x[i]), so that a link applied to groups is applied to rows."""
    if "Subtensor" not in (name := type(node.op).__name__) or "Inc" in name:
        return None

    def indexed(x: Variable, whole: Variable) -> Variable:
        if all(x.type.broadcastable):
            return x.squeeze()
        if x.type.broadcastable != whole.type.broadcastable:
            x = pt.broadcast_to(x, whole.shape)
        elif x.owner and isinstance(x.owner.op, Elemwise):
            return x.owner.op(*(indexed(item, x) for item in x.owner.inputs))
        return node.op(x, *inputs[1:])

    found = indexed(inputs[0], inputs[0])
    return found if found.ndim == node.outputs[0].ndim else None


def _linear_predictor(
    sampler: Variable, shape: tuple[int, ...], effects: Layout, values: Mapping[Variable, Floats]
) -> Variable | None:
    """The last variable that has a value for each row, is linear in u, and carries all of it."""

    def is_reached(output: Variable, blockers: Sequence[Variable] = ()) -> bool:
        return not effects.keys().isdisjoint(set(ancestors([output], blockers)) - set(blockers))

    if not is_reached(sampler):
        return pt.zeros(shape)
    rng, trials = np.random.default_rng(0), dict(values)
    for u, own in effects.items():
        a, b = 10 * rng.standard_normal((2, *own))
        trials[u] = np.stack([0 * a, a, b, a + b]).astype(u.dtype)
    frame = Frame(Graph(trials), 4, trials)
    for item in ancestors([sampler]):
        if item is sampler or getattr(item, "ndim", None) != len(shape):
            continue
        if is_reached(sampler, [item]) or is_random(item):
            continue
        if any(operation(x) == "Exp" and is_reached(x) for x in ancestors([item])):
            continue  # The logarithm of a mean is linear too, until that overflows.
        zero, a, b, both = found = np.broadcast_to(x := frame(item, rng), (4, *x.shape[1:]))
        fits = all(length in (1, n) for length, n in zip(zero.shape, shape, strict=True))
        if fits and found.dtype.kind == "f" and np.isfinite(found).all():
            rounding = 100 * np.finfo(found.dtype).eps * np.abs(found).max()
            if np.abs(both + zero - a - b).max() <= rounding < np.abs(a - zero).max():
                return item
    return None
