"""What a user's labels fix: coordinates, a function of them, or a variance at 0."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.graph.traversal import ancestors

from ppcheck import _validate
from ppcheck._validate import Floats
from ppcheck.nulls._constraints import Constraint, Implicit
from ppcheck.nulls._density import Density
from ppcheck.nulls._marginal_density import MarginalDensity
from ppcheck.nulls._modes import Places


def variables_named(model: pm.Model, labels: Iterable[str]) -> list[str]:
    """The free variable or deterministic to which each label belongs."""
    known, names = {x.name for x in (*model.free_RVs, *model.deterministics)}, []
    for label in map(str.strip, labels):
        owners = [name for name in model.named_vars if f"{label}[".startswith(f"{name}[")]
        if not owners:
            free = ", ".join(rv.name for rv in model.free_RVs)
            raise ValueError(f"the model has no parameter {label!r}: it has {free}")
        name = max(owners, key=len)
        if name not in known or {*model.observed_RVs} & {*ancestors([model[name]], model.free_RVs)}:
            raise ValueError(
                f"{name!r} is no free parameter or Deterministic of parameters, but depends on the "
                f"data: fix one of {', '.join(rv.name for rv in model.free_RVs)}"
            )
        names.append(name)
    return names


class Restriction:
    """`values` has each variable that it touches, with NaN for the elements that stay free.

    `absent` has the group sds that it sets to 0. Where it fixes one number, `quantity` is a
    constraint on that number alone, whose values rise with it if `sign` is 1.
    """

    def __init__(self, full: Density, fixed: Mapping[str, ArrayLike]) -> None:
        self._full, names = full, variables_named(full.model, fixed)
        examples = full.variables(full.generic[None, None], list(dict.fromkeys(names)))
        self.values = {name: np.full(x.shape[2:], np.nan) for name, x in examples.items()}
        for name, (label, value) in zip(names, fixed.items(), strict=True):
            self._read(name, label, _validate.numbers(value, f"the null value of {label!r}"))
        labels = [x for name, own in self.values.items() for x in full.labels(name, own.shape)]
        numbers = np.concatenate([x.ravel() for x in self.values.values()])
        self._rows = np.flatnonzero(~np.isnan(numbers))
        self.labels, self._numbers = [labels[i] for i in self._rows], numbers[self._rows]
        self._function = full.function_of([full.model[name] for name in self.values])
        self.null = self._explicit() or self._implicit()
        self.constraint, self.held = self.null.constraint, self.null.constraint.held
        self.absent = np.intersect1d(self.held, full.group_sds)
        self.absent = self.absent[self.null.reference[self.absent] == 0]
        self.is_single, self.value = len(self.labels) == 1, float(self._numbers[0])
        self.quantity, self.sign, self.lowest = self.constraint, 1.0, -np.inf
        if self.absent.size and self.is_single and names[0] not in full.names:
            self.quantity, self.lowest = self.solved_for(self.absent[0]), self.value
        elif self.is_single and not self.constraint.is_implicit:
            self.lowest = 0.0 if self.held[0] in full.group_sds else -np.inf
            # A transform may run backwards, as that of a variable with an upper bound does.
            self.sign = float(np.sign(self.departures(self.null.reference[self.held] + 0.1)[0]))

    def _read(self, name: str, label: str, value: Floats) -> None:
        shape, place = self.values[name].shape, slice(None)
        if is_element := label.strip() != name:
            elements = self._full.labels(name, shape)
            if _compact(label) not in (known := list(map(_compact, elements))):
                close = get_close_matches(label, elements, 5, 0) if len(elements) > 5 else elements
                raise ValueError(
                    f"{label!r} is no element of {name!r}, which has {', '.join(close)}"
                )
            place = slice(index := known.index(_compact(label)), index + 1)
        if value.shape not in ((), () if is_element else shape):
            wanted = f" or have the shape {shape}" if shape and not is_element else ""
            raise ValueError(f"the null value of {label!r} must be one number{wanted}")
        values = self.values[name].reshape(-1)
        if not np.isnan(values[place]).all():
            raise ValueError(f"fixed gives {label!r} a value twice")
        values[place] = value.ravel()

    def _meets(self, whole: Floats) -> np.ndarray:
        """Whether each fixed number has its null value at each point."""
        found = self._function(whole)[:, self._rows]
        return np.abs(found - self._numbers) <= 1e-6 * np.abs(self._numbers) + 1e-9

    def _scattered(self, centre: Floats) -> Floats:
        return centre + np.random.default_rng(0).normal(size=(20, centre.size))

    def _explicit(self) -> Density | None:
        """The null as coordinates that are held, if it is of that kind."""
        full, places = self._full, [self._full.moving[:0]]
        for name, values in self.values.items():
            own, chosen = full.coordinates.get(name), ~np.isnan(values.ravel())
            if own is not None and (chosen.all() or own.size == values.size):
                places.append(own if chosen.all() else own[chosen])
        held = np.concatenate(places)
        at, zeros = (
            self._located(np.zeros(1))[0, held],
            np.setdiff1d(self._absent_variances(), held),
        )
        if not np.isfinite(at).all():
            return None
        null = full.holding(Constraint(np.append(held, zeros)), np.append(at, 0.0 * zeros))
        return null if self._meets(null.whole(self._scattered(null.initial))).all() else None

    def _absent_variances(self) -> Places:
        """The coordinates of each group sd that is 0 where a deterministic is at its least."""
        full, found = self._full, [self._full.moving[:0]]
        points = self._scattered(full.generic)
        is_least = (self._function(points)[:, self._rows] > self._numbers).all(axis=0)
        for sd in full.group_sds:
            assert isinstance(full, MarginalDensity)
            own = full.variance_of(sd)
            met = self._meets(np.where(np.isin(full.moving, own), 0, points)).all(axis=0)
            if (met & is_least).any():
                found.append(own)
                is_least &= ~met
        return np.unique(np.concatenate(found))

    def _implicit(self) -> Density:
        full = self._full
        constraint = Implicit(self._function, self._rows, full.generic, np.ones(full.size))
        if constraint.held.size:
            null = full.holding(constraint, self._numbers[np.isin(self._rows, constraint.rows)])
            points = np.stack([full.generic, null.reference])
            before, after = np.abs(constraint.jacobian(points)).max(axis=2)
            # At an end of its range a function stops changing.
            if self._meets(points[1:]).all() and (after > 1e-9 * np.minimum(before, 1)).all():
                return null
        raise ValueError(
            f"{self.words()} is on the boundary of what the model allows, or outside it, or breaks "
            "a constraint such as a sum or an order. On a boundary only the sd of normal group "
            "effects can be tested, with those integrated out, and beside free variables alone. If "
            "the prior only rules out a sign, widen it and pass alternative=; otherwise write the "
            "null as a model of its own, for FromModel"
        )

    def solved_for(self, coordinate: int) -> Implicit:
        """The one fixed number as a constraint that determines a given coordinate."""
        scales = 1.0 * (self._full.moving == coordinate)
        return Implicit(self._function, self._rows, self._full.generic, scales)

    def is_met_by(self, name: str, draws: Floats) -> bool:
        wanted = self.values[name]
        return np.allclose(np.where(np.isnan(wanted), draws, wanted), draws, 1e-6, 1e-9)

    def _located(self, departures: Floats) -> Floats:
        """Whole points at which the fixed free variables lie some way from their null values."""
        full, values = self._full, {}
        for name, initial in full.parameters(full.initial).items():
            if (fixed := self.values.get(name)) is not None:
                shifts = departures.reshape(-1, *[1] * fixed.ndim)
                values[name] = np.where(np.isnan(fixed), initial, fixed + shifts)
        return full.located(values, len(departures))

    def coordinates(self, departures: Floats) -> Floats:
        """The quantity's values at some distances from the null: not finite if out of range."""
        if self.quantity.is_implicit:
            values = self.value + departures[:, None]
        else:
            values = self._located(departures)[:, self.held]
        return np.where(values < self.lowest, np.nan, values)

    def departures(self, values: Floats) -> Floats:
        """The inverse of `coordinates`, for a vector."""
        if not self.quantity.is_implicit:
            points = self.quantity.imposed(
                np.tile(self._full.generic, (len(values), 1)), values[:, None]
            )
            values = self._function(points)[:, self._rows[0]]
        return values - self.value

    def words(self) -> str:
        pairs = [f"{label} = {x:.15g}" for label, x in zip(self.labels, self._numbers, strict=True)]
        return ", ".join(pairs[:4]) + (f" and {len(pairs) - 4} more" if len(pairs) > 4 else "")


def _compact(label: str) -> str:
    return label.replace(", ", ",").strip()
