"""Which coordinates a user's labels fix, and the PyMC model in which they are fixed."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.shape_utils import change_dist_size

from ppcheck import _validate
from ppcheck._engine import private_view
from ppcheck._validate import Floats
from ppcheck.nulls._density import Density


class Restriction:
    """`values` has each variable that it touches, with NaN for the elements that stay free."""

    def __init__(self, full: Density, fixed: Mapping[str, ArrayLike]) -> None:
        self._full, self._initial = full, full.parameters(full.initial)
        self.values: dict[str, Floats] = {}
        for label, value in fixed.items():
            self._read(label, _validate.numbers(value, f"the null value of {label!r}"))
        self.labels, places = [], []
        for name, values in self.values.items():
            own, chosen = full.coordinates[name], ~np.isnan(values.ravel())
            if own.size != values.size and not chosen.all():
                raise ValueError(self._tied(name))
            places.append(own if chosen.all() else own[chosen])
            self.labels += np.array(full.labels(name, values.shape))[chosen].tolist()
        self.held = np.concatenate(places)
        self.at = self.coordinates(np.zeros(1))[0]
        if not np.isfinite(self.at).all():
            raise ValueError(
                f"the null value of {full.owners(self.held[~np.isfinite(self.at)])} is on the "
                "boundary of its prior's range, or outside it, where the likelihood ratio has no "
                "regular law: if the prior only rules out a sign, widen it and pass alternative=; "
                "otherwise write the null as a model of its own, for FromModel"
            )
        self.null = full.holding(self.held, self.at)
        # A transform may run backwards, as that of a variable with an upper bound does.
        nudged = self.null.anchor + 0.1 * np.isin(np.arange(full.size), self.held)
        self.sign = float(np.sign(self.departures(nudged).sum()))
        elsewhere = self.null.initial + np.random.default_rng(0).normal(size=self.null.size)
        for name, found in self.null.parameters(elsewhere).items():
            wanted = self.values.get(name, np.nan)
            if (np.abs(found - wanted) > 1e-6 * np.abs(wanted) + 1e-9).any():
                raise ValueError(self._tied(name))

    def _read(self, label: str, value: Floats) -> None:
        known = {
            _compact(element): (name, index)
            for name, values in self._initial.items()
            for index, element in enumerate(self._full.labels(name, values.shape))
        }
        name, index = (
            (label, None) if label in self._initial else known.get(_compact(label), (None, None))
        )
        if name is None:
            raise ValueError(self._unknown(label))
        shape = self._initial[name].shape
        if value.shape not in ((), shape if index is None else ()):
            wanted = f" or have the shape {shape}" if shape and index is None else ""
            raise ValueError(f"the null value of {label!r} must be one number{wanted}")
        values = self.values.setdefault(name, np.full(shape, np.nan)).reshape(-1)
        place = slice(None) if index is None else index
        if not np.isnan(values[place]).all():
            raise ValueError(f"fixed gives {label!r} a value twice")
        values[place] = value.ravel() if value.ndim else value

    def _unknown(self, label: str) -> str:
        name, free = label.partition("[")[0], ", ".join(self._initial)
        if name in self._initial:
            elements = self._full.labels(name, self._initial[name].shape)
            close = get_close_matches(label, elements, 5, 0) if len(elements) > 5 else elements
            return f"{label!r} is no element of {name!r}, which has {', '.join(close)}"
        if name in self._full.model.named_vars:
            return (
                f"{name!r} is no free parameter, but data or a function of others: fix one of "
                f"{free}, or write the model in terms of {name!r}"
            )
        return f"the model has no parameter {label!r}: it has {free}"

    @staticmethod
    def _tied(name: str) -> str:
        return (
            f"{name!r} cannot take that value while the rest stays free, as a constraint (a sum, "
            "an order or a bound) ties it to other values: fix all of it at values that meet the "
            "constraint, or make the contrast a parameter of its own"
        )

    def filled(self, name: str, values: Floats, departure: Floats | float = 0.0) -> Floats:
        """Values of a variable, with the fixed elements put in."""
        fixed = self.values.get(name, np.array(np.nan))
        shift = np.reshape(departure, np.shape(departure) + (1,) * fixed.ndim)
        return np.where(np.isnan(fixed), values, fixed + shift)

    def coordinates(self, departures: Floats) -> Floats:
        """The held coordinates at some distances from the null: not finite if out of range."""
        values = {name: self.filled(name, self._initial[name], departures) for name in self.values}
        return self._full.located(values, len(departures))[:, self.held]

    def departures(self, whole: Floats) -> Floats:
        """How far each fixed element lies from its null value at a whole point."""
        found = self._full.parameters(whole)
        return np.concatenate([(found[k] - x)[~np.isnan(x)] for k, x in self.values.items()])

    def words(self) -> str:
        numbers = np.concatenate([x[~np.isnan(x)] for x in self.values.values()])
        pairs = [f"{label} = {x:.15g}" for label, x in zip(self.labels, numbers, strict=True)]
        return ", ".join(pairs[:4]) + (f" and {len(pairs) - 4} more" if len(pairs) > 4 else "")

    def applied(self, original: pm.Model) -> pm.Model:
        """A copy of the model, where a variable fixed in part is made of a stand-in, NAME_free."""
        view = private_view(original)
        initial = {rv.name: x for rv, x in view.rvs_to_initial_values.items() if x is not None}
        # PyMC copies no model that has initial values.
        view.rvs_to_initial_values = dict.fromkeys(view.rvs_to_initial_values)
        model, replacements = view.copy(), {}
        for name, values in self.values.items():
            rv, fixed = model[name], ~np.isnan(values)
            if fixed.all():
                replacements[name] = values.astype(rv.dtype)
                initial.pop(name, None)
                continue
            with model:
                free = model.register_rv(
                    change_dist_size(rv, (), expand=True),
                    f"{name}_free",
                    dims=model.named_vars_to_dims.get(name),
                    default_transform=model.rvs_to_transforms[rv],
                )
                replacements[name] = whole = pt.where(fixed, values, free).astype(rv.dtype)
                law = change_dist_size(rv, (), expand=True)
                if getattr(rv.owner.op, "ndim_supp", 0):
                    pm.Potential(f"{name}_given", pm.logp(law, whole) - pm.logp(law, free))
                if getattr(rv.owner.op, "ndim_supp", 0) or "flat" in str(rv.owner.op).lower():
                    # What stands in for the fixed elements reaches nothing, but needs a posterior.
                    pm.Potential(f"{name}_idle", -((free - values)[fixed] ** 2).sum())
            if name in initial:
                initial[free.name] = initial.pop(name)
        model = pm.do(model, replacements)
        for name, value in initial.items():
            if not isinstance(value, pt.Variable):
                model.set_initval(model[name], value)
        return model


def _compact(label: str) -> str:
    return label.replace(", ", ",").strip()
