"""Residuals against any predictor or group."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ppcheck._columns import listed
from ppcheck._edits import Column, Origin, as_labels, as_numbers
from ppcheck._engine import AnyModel, Observed, Stream, Streaming, available_cores, generator
from ppcheck._output.figures import AnyFigure, Drawn
from ppcheck._tables import Table, read_table
from ppcheck._validate import RandomSeed, seed
from ppcheck.diagnosis._arguments import quietly, read_replicates, read_responses
from ppcheck.diagnosis._drawing import draw_one
from ppcheck.diagnosis._neighbours import Lookup
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._rows import aligned
from ppcheck.diagnosis._search import Search
from ppcheck.storage import IData

_Variable = TypeVar("_Variable")


def residuals(
    idata: IData | xr.Dataset | xr.DataArray,
    model: AnyModel | None = None,
    *,
    against: str | ArrayLike | None = None,
    data: Table | None = None,
    var_name: str | None = None,
    spread: bool = False,
    replicates: int = 399,
    random_seed: RandomSeed = None,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Drawn:
    """Plot residuals and their local means, with the simultaneous 95% band of a true model.

    Parameters
    ----------
    idata : InferenceData or DataTree, or the result of `ppcheck.residuals`
        With a posterior, the band comes from refitted replicates. With residuals, it is that of
        independent normal values, which ignores the fit and so is a little too wide.
    model : pymc.Model or bambi.Model, optional
        By default, the one in context.
    against : str or array_like, optional
        A column of `data` or of Bambi's frame, a `pm.Data`, a coordinate, or a value for each
        observation. Text and categories give a point for each group. By default, the fitted
        values, or a quantile plot where there are none.
    data : DataFrame or dict, optional
    var_name : str, optional
        The observed variable, where there are several.
    spread : bool, default False
        Show the residuals' size in place of their mean.
    replicates : int, default 399
    random_seed : int or numpy.random.Generator, optional
    ax : Axes, optional
    figure : Figure or SubFigure, optional

    Returns
    -------
    What it was given to draw on, or else the new Axes.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> from ppcheck import plots
    >>> age = np.linspace(20, 70, 90)
    >>> values = xr.DataArray(np.sin(age / 8), coords={"age": age}, name="y")
    >>> plots.residuals(values, against="age", random_seed=1).get_xlabel()
    'age'
    """
    replicates, chosen = read_replicates(replicates, 0.05), seed(random_seed)
    if isinstance(idata, xr.Dataset | xr.DataArray):
        lookup, pictures = _from_residuals(idata, var_name, data, replicates, chosen)
        default, known = None, []
    else:
        with quietly():
            responses, _ = read_responses(idata, model, data, var_name)
            response = _only({x.name: x for x in responses}, var_name)
            search = Search([response], [], response.refits.most(replicates))
            search.simulate(Streaming(chosen, (Stream.DIAGNOSIS,), available_cores()))
            step = search.steps[response.name]
            lookup, pictures = response.lookup, Pictures.of(step)
        default = step.fitted if step.mean_varies else None
        known = step.structure.predictors + [x for x in step.structure.groupings if x.is_modelled]
    column = default
    if against is not None:
        column = next((x for x in known if isinstance(against, str) and x.name == against), None)
        column, pictures = (column, pictures) if column else _column(against, lookup, pictures)
    name = lookup.variable.name
    if column is None:
        return draw_one(replace(pictures.quantiles(), title=f"the residuals of {name}"), ax, figure)
    panel = pictures.against(column, spread=spread)
    return draw_one(replace(panel, title=f"the residuals of {name} by {column.phrase}"), ax, figure)


def _only(variables: Mapping[str, _Variable], name: str | None) -> _Variable:
    if len(variables) == 1 and name is None:
        return next(iter(variables.values()))
    if name is None or name not in variables:
        raise ValueError(f"var_name must be one of {listed(list(variables))}, not {name!r}")
    return variables[name]


def _from_residuals(
    given: xr.Dataset | xr.DataArray,
    name: str | None,
    data: Table | None,
    replicates: int,
    seed: int,
) -> tuple[Lookup, Pictures]:
    if isinstance(given, xr.Dataset):
        given = _only({str(key): x for key, x in given.items()}, name)
    keep = np.isfinite(given.to_numpy())
    variable = Observed(str(given.name or "the outcome"), given.to_numpy()[keep], keep=keep)
    named: dict[str, tuple[ArrayLike, Origin]] = {
        str(key): (x.broadcast_like(given).transpose(*given.dims).to_numpy(), "model")
        for key, x in given.coords.items()
    }
    named |= {key: (x.to_numpy(), "data") for key, x in read_table(data).items()}
    count = min(replicates, max(10**7 // variable.data.size, 79))
    null = generator(seed, Stream.DIAGNOSIS).standard_normal(
        (count, variable.data.size), np.float32
    )
    return Lookup(variable, named), Pictures(np.vstack([variable.data, null], dtype=np.float32))


def _column(
    against: str | ArrayLike, lookup: Lookup, pictures: Pictures
) -> tuple[Column, Pictures]:
    """Rows in which a number is missing are left out."""
    name, given = (
        (against, lookup.find(against, "against")[0])
        if isinstance(against, str)
        else (str(getattr(against, "name", None) or "value"), against)
    )
    values = aligned(given, lookup.variable, "against")
    numbers = (
        None
        if isinstance(getattr(given, "dtype", None), pd.CategoricalDtype)
        else as_numbers(values)
    )
    if numbers is None:
        codes, levels = as_labels(values)
        return Column(name, codes, levels=levels), pictures
    present = ~np.isnan(numbers)
    if not present.any():
        raise ValueError("against has only missing values")
    unit = np.broadcast_to(pictures.unit, present.shape)[present]
    return Column(name, numbers[present]), replace(
        pictures, residuals=pictures.residuals[:, present], unit=unit
    )
