"""`residuals`: each observation's place in its fitted law, on the standard normal scale."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ppcheck._engine import (
    AnyModel,
    Block,
    Draws,
    Observed,
    Source,
    Stream,
    Streaming,
    Subset,
    from_posterior,
    from_replicates,
    generator,
    model_in_context,
)
from ppcheck._validate import Floats, RandomSeed, seed
from ppcheck._warnings import warn
from ppcheck.storage import IData, group_names

_DRAWS, _FEWEST_DRAWS, _MOST_ELEMENTS = 400, 20, 2 * 10**6


def residuals(
    idata: IData, model: AnyModel | None = None, *, random_seed: RandomSeed = None
) -> xr.Dataset:
    """Return the quantile residuals, which are close to standard normal under a true model.

    Each is the posterior mean of the observation's normal score. Where the law has a jump, as
    for counts and censored values, the score is drawn at random within it. Dependent
    observations are each judged given those before them.

    Parameters
    ----------
    idata : InferenceData or DataTree
    model : pymc.Model or bambi.Model, optional
        By default the one in context, and with none the posterior_predictive group is used.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    xarray.Dataset
        A variable for each observed one, with its dims and coords. It is finite wherever there
        is an observation, and NaN where one is missing.

    References
    ----------
    Dunn, P. K. and Smyth, G. K. (1996). Randomized quantile residuals. Journal of Computational
    and Graphical Statistics 5, 236-244.

    Examples
    --------
    >>> import pymc as pm, ppcheck
    >>> with pm.Model(coords={"site": ["a", "b", "c", "d"]}):
    ...     y = pm.Normal("y", pm.Normal("mu", 0, 10), 1, observed=[0, 1, -1, 40], dims="site")
    ...     idata = pm.sample(500, chains=2, cores=1, random_seed=1, progressbar=False)
    ...     residuals = ppcheck.residuals(idata)
    >>> round(float(residuals["y"].sel(site="d")))
    30
    """
    chosen, model = seed(random_seed), model_in_context() if model is None else model
    group_names(idata)
    fit = from_replicates(idata) if model is None else from_posterior(idata, model)
    fit.source.prepare(fit.source.observed, fit.draws)
    for problem in fit.problems:
        warn(problem)
    return by_draw(fit.source, fit.source.observed, fit.draws, chosen).mean(("chain", "draw"))


def by_draw(source: Source, variables: Sequence[Observed], draws: Draws, seed: int) -> xr.Dataset:
    """At some of the draws, as one chain. A jump is cut at the same share in each."""
    count = np.clip(_MOST_ELEMENTS // sum(x.data.size for x in variables), _FEWEST_DRAWS, _DRAWS)
    shares = [generator(seed, Stream.TIES, k).random(x.data.size) for k, x in enumerate(variables)]

    def scores(block: Block) -> list[Floats]:
        side = source.sides(block)[0]
        arrays = [
            side.sample(Subset(x)).scores().quantile(u)
            for x, u in zip(variables, shares, strict=True)
        ]
        side.close()
        return arrays

    blocks = Streaming(seed).map(
        scores, draws.spaced(min(int(count), len(draws))), source.draw_size
    )
    tables = map(np.vstack, zip(*blocks, strict=True))
    return xr.Dataset(
        {x.name: _labelled(x, table) for x, table in zip(variables, tables, strict=True)}
    )


def _labelled(variable: Observed, table: Floats) -> xr.DataArray:
    shape = variable.full_shape
    full = np.full((1, len(table), *shape), np.nan)
    if variable.keep is None:
        full[0] = table.reshape(-1, *shape)
    else:
        full[0][:, variable.keep] = table
    given = [*variable.dims, *[None] * len(shape)]
    dims = [given[axis] or f"{variable.name}_dim_{axis}" for axis in range(len(shape))]
    coords = {"chain": [0], "draw": np.arange(len(table))} | {
        dim: pd.Index(
            [variable.label(axis, k) for k in range(length)], tupleize_cols=False
        ).to_numpy()
        for axis, (dim, length) in enumerate(zip(dims, shape, strict=True))
    }
    return xr.DataArray(full, coords, ["chain", "draw", *dims])
