"""Make a Bambi model again, with a change to its formulas, family or priors."""

import copy
from collections.abc import Callable
from functools import cached_property
from types import FunctionType, TracebackType
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck._columns import listed
from ppcheck._edits import _bases
from ppcheck._edits._bambi_families import Wrappers, bambi_family, parts_of, wrappers_of
from ppcheck._edits._bambi_priors import on_link_scale, rescaled
from ppcheck._edits._column import MISSING, as_text
from ppcheck._edits._editor import model_names
from ppcheck._edits._script import NoEdit
from ppcheck._edits._table import AlignedTable
from ppcheck._engine import (
    FAMILIES,
    WRAPPERS,
    ModelSource,
    as_pymc,
    built_copy,
    copy_aliases,
    formula_of,
    is_bambi,
    read_model,
    specification_of,
    term_labels,
)
from ppcheck._tables import Table
from ppcheck._warnings import silenced

if TYPE_CHECKING:
    import bambi as bmb


class FormulaEditor:
    """Change a Bambi model, keeping its priors, aliases and options.

    The priors that Bambi chose are kept as they were, too. Families go by PyMC's names, and those
    that Bambi lacks are supplied.

    Parameters
    ----------
    model : bambi.Model
        It is left untouched.
    data : DataFrame or dict, optional
        Columns that the model's own frame lacks.

    Attributes
    ----------
    model : bambi.Model
        The new model, which is complete and built when the block ends.

    Examples
    --------
    >>> import bambi as bmb, pandas as pd
    >>> from ppcheck import editing
    >>> data = pd.DataFrame({"y": [1, 0, 4, 9], "dose": [0.5, 1, 2, 4], "site": list("abab")})
    >>> with editing.FormulaEditor(bmb.Model("y ~ dose", data, family="poisson")) as edit:
    ...     edit.add("mu", "(1|site)")
    ...     edit.set_family("NegativeBinomial", alpha=bmb.Prior("LogNormal", mu=1, sigma=2))
    >>> edit.model.formula.main, edit.model.family.name
    ('y ~ dose + (1|site)', 'negativebinomial')
    """

    def __init__(self, model: "bmb.Model", data: Table | None = None) -> None:
        if not is_bambi(model):
            raise TypeError(f"model must be a Bambi model, not {type(model).__name__}")
        self.model = self._original = built_copy(model)
        if (formula := formula_of(self.model)) is None:
            raise NoEdit("ppcheck does not know this release of Bambi")
        self._used = formula.predictors | formula.outcomes
        self._formulas, self._priors, self._options, self._namespace = specification_of(self.model)
        self._frame, self._data = model.data.copy(), data
        self._family: str | bmb.Family = copy.deepcopy(model.family)
        self._links = dict(model.family.link)

    def names(self) -> set[str]:
        """Return the names that the model has taken."""
        return model_names(as_pymc(self._original))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is None:
            self._construct()
            self.model.build()

    def _construct(self) -> None:
        import bambi as bmb

        frame, options = self._frame, dict(self._options)
        if len(self._formulas) > 1 and options["dropna"]:
            # Bambi would drop other rows for each formula.
            frame = frame.dropna(subset=[x for x in self._used if x in frame])
        if isinstance(noncentered := options["noncentered"], dict):
            options["noncentered"] = {k: x for k, x in noncentered.items() if k in self._links}
        arguments = bmb.Formula(*self._formulas.values()), frame, self._family, self._priors
        with silenced("Using 'c"):
            self.model = _in_empty_scope(
                bmb.Model, *arguments, self._links, extra_namespace=self._namespace, **options
            )
        copy_aliases(self._original, self.model)

    @cached_property
    def _source(self) -> ModelSource:
        return read_model(self._original)

    @cached_property
    def _table(self) -> AlignedTable:
        return AlignedTable(self._data, self._source, self._source.observed[0])

    def column(
        self,
        name: str,
        values: ArrayLike | None = None,
        *,
        rename: str | None = None,
        fill: float | None = None,
        level: str | None = None,
    ) -> None:
        """Put a column of the table, or `values`, in the model's frame, with its gaps filled."""
        frame, table = self._frame, self._source.table
        assert table is not None
        is_given = values is not None or name in self._table.columns
        if name in frame and (name in self._used or not is_given):
            cells = frame[name].reset_index(drop=True)
        else:
            cells = pd.Series(self._table.column(name, values)).infer_objects()
        if len(cells) != len(frame):
            # It has the rows that Bambi kept, or those that weights stand for.
            rows = table.rows if len(cells) == len(table.rows) else np.unique(table.rows)
            if len(cells) != len(rows):
                raise ValueError(
                    f"{name!r} has {len(cells):,} rows, and the model's frame has {len(frame):,}"
                )
            cells = cells.iloc[np.searchsorted(rows, np.arange(len(frame))).clip(0, len(rows) - 1)]
        if fill is not None:
            cells = pd.Series(_bases.numbers(cells.to_numpy(), fill=fill))
        elif name not in self._used and cells.iloc[table.rows].isna().any():
            cells = cells.astype(object).where(cells.notna(), MISSING).map(as_text)
        frame[rename or name] = cells.array

    @property
    def _parent(self) -> str:
        return next(iter(self._formulas))

    def _own(self, parameter: str) -> str:
        """Bambi's name for it."""
        if parameter in self._links:
            return parameter
        if parameter not in ("mu", "p", "eta", "beta"):
            raise ValueError(
                f"parameter must be one of {listed([*self._links])}: got {parameter!r}"
            )
        return self._parent

    def add(
        self,
        parameter: str,
        term: str,
        prior: "bmb.Prior | None" = None,
        function: Callable[..., np.ndarray] | None = None,
    ) -> None:
        """Add a term to a parameter's formula. `function` is the one that the term calls.

        A parameter that was a constant gets an intercept with about the prior that it had.
        """
        import bambi as bmb

        name = self._own(parameter)
        if name not in self._formulas:
            mu, sigma = on_link_scale(self._priors[name], self._link(name))
            self._formulas[name] = f"{name} ~ 1"
            self._priors[name] = {"Intercept": bmb.Prior("Normal", mu=mu, sigma=sigma)}
        if function is not None:
            self._namespace[term.removeprefix("(0 + ").partition("(")[0]] = function
        self._formulas[name] += f" + {term}"
        self._construct()
        own, chosen = self._priors[name], specification_of(self.model).priors[name]
        assert isinstance(own, dict)
        assert isinstance(chosen, dict)
        for key in chosen.keys() - own.keys():
            own[key] = chosen[key] if prior is None else prior

    def _link(self, name: str) -> "bmb.Link":
        import bambi as bmb

        return bmb.Link(link) if isinstance(link := self._links[name], str) else link

    def rescale(
        self, parameter: str, factor: float, shift: float, *, link: str, rename: str | None = None
    ) -> None:
        """Carry a parameter's priors to the linear predictor `shift` + `factor` times its own."""
        import bambi as bmb

        name = self._own(parameter)
        new, priors = name if name == self._parent else rename or name, self._priors.pop(name)
        if isinstance(priors, dict):
            if factor != 1 and "offset(" in self._formulas[name]:
                raise NoEdit("an offset cannot be carried to the new scale")
            for key, prior in priors.items():
                if isinstance(prior, dict):
                    prior["sigma"] = rescaled(prior["sigma"], abs(factor))
                else:
                    priors[key] = rescaled(prior, factor, shift if key == "Intercept" else 0)
            if shift and "Intercept" not in priors:
                self._formulas[name] += f" + offset({shift})"
            if new != name:
                self._formulas[new] = f"{new} ~{self._formulas.pop(name).partition('~')[2]}"
        elif factor == 1 or isinstance(priors, int | float):
            priors = rescaled(priors if factor == 1 else priors**factor, float(np.exp(shift)))
        else:
            mu, sigma = on_link_scale(priors, self._link(name))
            priors = bmb.Prior("LogNormal", mu=shift + factor * mu, sigma=abs(factor) * sigma)
        self._priors[new], self._links[new] = priors, bmb.Link(link)

    def _likelihood(self) -> tuple[str, Wrappers]:
        if isinstance(self._family, str):
            return parts_of(self._family)[0], dict.fromkeys(parts_of(self._family)[1:], ())
        return parts_of(self._family.name)[0], wrappers_of(self._family)

    def _set(self, family: str, wrappers: Wrappers, priors: dict[str, "bmb.Prior"]) -> None:
        old, wrappers = self._parent, {x: wrappers[x] for x in WRAPPERS if x in wrappers}
        self._family, self._links = bambi_family(family, wrappers, self._link(old))
        names = {old: next(iter(self._links))}
        kept = {k: new for k in self._priors if (new := names.get(k, k)) in self._links}
        self._formulas = {
            kept[k]: x for k, x in self._formulas.items() if k in kept and kept[k] not in priors
        }
        self._priors = {new: self._priors[k] for k, new in kept.items()} | priors

    def set_family(self, family: str, **priors: "bmb.Prior") -> None:
        """Change the family, keeping the link, any zeros, and the priors of shared parameters."""
        if family not in FAMILIES:
            raise ValueError(f"family must be one of {', '.join(FAMILIES)}, not {family!r}")
        self._set(family, self._likelihood()[1], priors)

    def wrap(
        self,
        wrapper: str,
        *,
        psi: "bmb.Prior | None" = None,
        lower: float = -np.inf,
        upper: float = np.inf,
    ) -> None:
        """Add "ZeroInflated" or "Hurdle" with a prior `psi`, or "Censored" with limits."""
        family, wrappers = self._likelihood()
        limits, priors = ((lower, upper), {}) if psi is None else ((), {"psi": psi})
        self._set(family, {**wrappers, wrapper: limits}, priors)

    def set_prior(self, name: str, family: str, **arguments: float) -> None:
        """Give a term or a parameter another prior, by its name in the posterior."""
        import bambi as bmb

        paths = term_labels(self.model)
        if name not in paths:
            raise ValueError(f"the model has no term or parameter {name!r}")
        *path, last = paths[name]
        holder = cast("dict[str, bmb.Prior]", self._priors)
        for key in path:
            holder = getattr(holder[key], "args", holder[key])
        if family == "StudentT" and holder[last].name == "Normal":
            # Bambi has a non-centred form only for normal effects.
            arguments, self._options["noncentered"] = holder[last].args | arguments, False
        holder[last] = bmb.Prior(family, **arguments)


def _construct(_make: Callable[..., "bmb.Model"], *_args: object, **_named: object) -> "bmb.Model":
    return _make(*_args, **_named)


# A formula looks its names up in the caller's scope first, so this function has none to offer.
_in_empty_scope = FunctionType(_construct.__code__, {})
