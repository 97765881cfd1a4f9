"""Whether a revision moves a quantity by more than a tolerance."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from ppcheck import hodges_lehmann, storage
from ppcheck._columns import listed
from ppcheck._edits import Column
from ppcheck._engine import AnyModel
from ppcheck._validate import Floats, positive
from ppcheck.diagnosis import Response
from ppcheck.revision._effects import Effects, contrasts, predictors_of, variable_draws
from ppcheck.revision._result import Change

_BATCHES, _MOST_ELEMENTS = 20, 500


class Fitted(NamedTuple):
    model: AnyModel
    idata: storage.IData
    responses: Sequence[Response]


class Quantities:
    """The predictors and variables to compare. Making it checks the user's arguments."""

    def __init__(
        self,
        first: Fitted,
        names: str | Sequence[str] | None,
        tolerance: float | Mapping[str, float] | None,
    ) -> None:
        self._first, posterior = first, storage.get_group(first.idata, "posterior")
        assert posterior is not None
        read = [x for x in first.responses if x.graph is not None]
        self._predictors = {x.name: predictors_of(x) for x in read}
        columns = {x.name: self._predictors[x.name] + x.structure.left_out for x in read}
        if names is not None and not isinstance(names, Collection):
            raise TypeError(f"quantities must be a list of names, not {type(names).__name__}")
        names = [names] if isinstance(names, str) else names
        known = [x.name for each in columns.values() for x in each]
        if unknown := [x for x in names or () if x not in known and x not in posterior]:
            choices = listed(list(dict.fromkeys([*known, *map(str, posterior)])))
            raise ValueError(
                f"quantities has {unknown[0]!r}, which is unknown: choose from {choices}"
            )
        self.variables = [x for x in names or () if x not in known]
        for name in (x for x in self.variables if posterior[x][0, 0].size > _MOST_ELEMENTS):
            raise ValueError(f"quantities has {name!r}, with more than {_MOST_ELEMENTS} elements")
        self._chosen = self._predictors
        if names is not None:
            self._chosen = {k: [x for x in each if x.name in names] for k, each in columns.items()}
        chosen = [*(x.name for each in self._chosen.values() for x in each), *self.variables]
        self._tolerances: dict[str | None, float] = {}
        if isinstance(tolerance, Mapping):
            if unknown := [
                x for x in tolerance if str(x).partition("[")[0] not in chosen and x not in chosen
            ]:
                raise ValueError(
                    f"tolerance has {unknown[0]!r}, which is not among the quantities: "
                    f"{listed(chosen)}"
                )
            self._tolerances = {k: positive(x, f"tolerance[{k!r}]") for k, x in tolerance.items()}
        elif isinstance(tolerance, Real):
            self._tolerances[None] = positive(tolerance, "tolerance")
        elif tolerance is not None:
            raise TypeError(f"tolerance must be a number or a dict, not {type(tolerance).__name__}")

    def _draws(self, fit: Fitted, stepped: Collection[Column]) -> Iterator[tuple[str, str, Floats]]:
        """Each with the name by which it was asked for, and its own."""
        for response, first in zip(fit.responses, self._first.responses, strict=True):
            if not self._chosen.get(response.name) or first.graph is None:
                continue
            is_clipped = "Censored" not in first.graph.wrappers
            effects = Effects(response, fit.model, fit.idata, is_clipped=is_clipped)
            outcome = f" on {response.name}" if len(fit.responses) > 1 else ""
            for x in self._chosen[response.name]:
                for contrast in contrasts(x, x in stepped):
                    for name, draws in effects.of(
                        x, self._predictors[response.name], contrast
                    ).items():
                        yield x.name, name + outcome, draws
        for name in self.variables:
            yield from ((name, *each) for each in variable_draws(fit.idata, [name]).items())

    def changes(self, revised: Fitted | None, stepped: Collection[Column]) -> tuple[Change, ...]:
        before = list(self._draws(self._first, stepped))
        after = {name: x for _, name, x in (self._draws(revised, stepped) if revised else before)}
        found = []
        for asked, name, draws in (x for x in before if x[1] in after):
            given = [self._tolerances[x] for x in (name, asked, None) if x in self._tolerances]
            tolerance = given[0] if given else (draws.std() or after[name].std()) / 2
            found.append(_change(name, asked not in self.variables, draws, after[name], tolerance))
        return tuple(found)


def _summary(draws: Floats) -> tuple[Floats, Floats]:
    """The mean and the 95% interval, and their Monte Carlo errors by batch means."""

    def of(x: Floats) -> Floats:
        return np.array([x.mean(), *np.quantile(x, [0.025, 0.975])])

    batches = np.array([of(x) for x in np.array_split(draws, min(_BATCHES, len(draws)))])
    return of(draws), batches.std(axis=0, ddof=1) / np.sqrt(len(batches))


def _change(name: str, is_effect: bool, before: Floats, after: Floats, tolerance: float) -> Change:
    """The largest movement, of the estimate or an end, is set against the tolerance."""
    (old, old_error), (new, new_error) = _summary(before), _summary(after)
    largest = int(np.abs(new - old).argmax())
    movement, error = (new - old)[largest], np.hypot(old_error, new_error)[largest]
    verdict = "material" if abs(movement) > tolerance else "negligible"
    if before is not after and error > 0 and tolerance > 0:
        test = hodges_lehmann.student(movement, error, _BATCHES - 1, (-tolerance, tolerance))
        verdict = test.verdict()
    was, was_lower, was_upper, now, lower, upper = map(float, (*old, *new))
    return Change(
        name, is_effect, was, was_lower, was_upper, now, lower, upper, verdict, float(tolerance)
    )
