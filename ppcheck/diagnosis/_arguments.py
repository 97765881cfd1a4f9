"""Read the arguments that `diagnose`, `revise` and the residual plot share."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ppcheck import storage
from ppcheck._columns import listed
from ppcheck._engine import (
    AnyModel,
    ModelSource,
    formula_of,
    from_posterior,
    from_replicates,
    model_in_context,
    shared_process,
    with_bambi,
)
from ppcheck._tables import Table, read_table
from ppcheck._validate import count
from ppcheck._warnings import warn
from ppcheck.diagnosis._refits import Refits
from ppcheck.diagnosis._response import Layout, Response
from ppcheck.diagnosis._rows import RowMismatch
from ppcheck.diagnosis.causes import CAUSES, Cause
from ppcheck.predictive.discrepancies import select_variables

_MOST_REPLICATES, _FEWEST_OBSERVATIONS = 100_000, 4


@contextmanager
def quietly() -> Iterator[None]:
    """Trial steps overflow, and a sum must not depend on how BLAS splits it."""
    with shared_process(), np.errstate(all="ignore"):
        yield


def read_replicates(replicates: int, alpha: float) -> int:
    replicates = count(replicates, "replicates", minimum=max(math.ceil(1 / alpha) - 1, 19))
    if replicates > _MOST_REPLICATES:
        raise ValueError(f"replicates is at most {_MOST_REPLICATES:,}, not {replicates:,}")
    return replicates


def read_causes(causes: str | Iterable[str] | None) -> list[type[Cause]]:
    if causes is None:
        return list(CAUSES.values())
    if not isinstance(causes, Iterable):
        raise TypeError(f"causes must be a name or a list of names, not {type(causes).__name__}")
    names = [causes] if isinstance(causes, str) else list(causes)
    unknown = [name for name in names if not isinstance(name, str) or name not in CAUSES]
    if unknown or not names:
        problem = f"has {unknown[0]!r}, which is unknown" if names else "is empty"
        raise ValueError(f"causes {problem}: choose from {', '.join(CAUSES)}")
    return [kind for name, kind in CAUSES.items() if name in names]


def read_responses(
    idata: storage.IData,
    model: AnyModel | None,
    data: Table | None,
    var_names: str | Sequence[str] | None,
    layout: Layout = Layout(),  # noqa: B008
) -> tuple[list[Response], list[str]]:
    """A response for each variable, and the problems with the fit, of which it warns."""
    table, model = read_table(data), model_in_context() if model is None else model
    if "posterior_predictive" not in storage.group_names(idata) and model is None:
        raise ValueError(
            "no model was given or is in context: pass it after idata, or give an idata with "
            "posterior_predictive and observed_data"
        )
    model = None if model is None else with_bambi(model)
    fit = from_replicates(idata) if model is None else from_posterior(idata, model)
    source = fit.source
    variables = select_variables(source, var_names)
    if few := [x.name for x in variables if x.data.size < _FEWEST_OBSERVATIONS]:
        if len(few) == len(variables):
            raise ValueError(
                f"{listed(few)} has fewer than {_FEWEST_OBSERVATIONS} observations, too few "
                "to diagnose: use check()"
            )
        source.notes.append(f"Too few observations to diagnose: {listed(few)}.")
    if isinstance(source, ModelSource):
        source.draw_anew(True, fit.draws)
    source.prepare([*source.observed, *getattr(source, "effects", ())], fit.draws)
    refits, formula = Refits(source, fit.draws), None if model is None else formula_of(model)
    responses, mismatches = [], []
    for variable in (x for x in variables if x.name not in few):
        try:
            responses.append(Response(refits, variable, table, formula, layout))
        except RowMismatch as error:
            # The user's columns need only suit one of the variables.
            mismatches.append(error)
            responses.append(Response(refits, variable, {}, formula, Layout()))
            source.notes.append(
                f"The columns that were given have other rows than {variable.name}, and were "
                f"not used for it: {error}."
            )
    if len(mismatches) == len(responses):
        raise mismatches[0]
    for problem in fit.problems:
        warn(problem)
    return responses, fit.problems
