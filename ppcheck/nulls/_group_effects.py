"""Choose the group effects to integrate out, and say what was done with each."""

from collections.abc import Collection

from pytensor.graph.traversal import ancestors

from ppcheck._engine import NotIntegrable, estimated_spreads
from ppcheck.nulls._density import Density
from ppcheck.nulls._marginal_density import MarginalDensity


def group_effects(joint: Density, tested: Collection[str]) -> tuple[list[str], list[str]]:
    """Their names, and notes on others. `tested` names the variables that a null fixes."""
    model = joint.model
    spreads = estimated_spreads(joint.source, joint.parameters(joint.generic))
    involved = {x.name for x in ancestors([model[name] for name in tested], model.free_RVs)}
    # A spline's or a ridge regression's coefficients are effects once their spread is tested.
    effects = [
        name
        for name, spread in spreads.items()
        if name not in involved and (spread.by_group or spread.scales & involved)
    ]
    # A variable that stays needs those on which its prior depends.
    parents = {x.name for x in ancestors([rv for rv in model.free_RVs if rv.name not in effects])}
    effects, notes = [name for name in effects if name not in parents], []
    if kept := [name for name in spreads if name not in effects]:
        reason = (
            "the null is about them" if involved & {*kept} else "they are not effects of groups"
        )
        notes.append(f"The elements of {listed(kept)} count as parameters, as {reason}.")
    return effects, notes


def integrated(joint: Density, tested: Collection[str]) -> tuple[Density, list[str]]:
    """The density without its group effects, and notes."""
    effects, notes = group_effects(joint, tested)
    if not effects:
        return joint, notes
    try:
        density = MarginalDensity(joint, effects)
    except NotIntegrable as error:
        raise ValueError(
            f"the model's group effects cannot be integrated out, as {error}. With "
            'effects="fixed" they count as parameters, which can test a predictor that varies '
            "within large groups"
        ) from None
    how = density.likelihood.method
    return density, [f"The group effects {listed(effects)} are integrated out {how}.", *notes]


def listed(names: Collection[str]) -> str:
    return ", ".join(map(repr, names))
