"""Posteriors that need no sampler: exact ones, and made-up draws where any will do."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

import ppcheck
from ppcheck.storage import new_idata

MODELS = Path(__file__).parents[1] / "models"


@cache
def gallery(name):
    return runpy.run_path(str(MODELS / f"{name}.py"))


def posterior(chains=2, **draws):
    """An idata from arrays whose first axis is the draw."""
    variables = {}
    for name, values in draws.items():
        values = np.reshape(values, (chains, -1, *np.shape(values)[1:]))
        extra = [f"{name}_dim_{axis}" for axis in range(values.ndim - 2)]
        variables[name] = (("chain", "draw", *extra), values)
    coords = {"chain": np.arange(chains), "draw": np.arange(values.shape[1])}
    return new_idata({"posterior": xr.Dataset(variables, coords)})


def through_zarr(idata, path):
    """As a user would write and read it. ArviZ 0.23 refuses Zarr 3, so there it takes xarray."""
    tree = idata if isinstance(idata, xr.DataTree) else idata.to_datatree()
    tree.to_zarr(path)
    return xr.open_datatree(path, engine="zarr")


def normal_draws(y, count, seed=0):
    """The exact posterior of a normal sample, flat in mu and log sigma."""
    rng, n = np.random.default_rng(seed), len(y)
    sigma = np.sqrt((n - 1) * np.var(y, ddof=1) / rng.chisquare(n - 1, count))
    return {"mu": rng.normal(np.mean(y), sigma / np.sqrt(n)), "log_sigma": np.log(sigma)}


def normal_fit(y, count=1000):
    import pymc as pm

    with pm.Model() as model:
        sigma = pm.Deterministic("sigma", pm.math.exp(pm.Flat("log_sigma")))
        pm.Normal("y", pm.Flat("mu"), sigma, observed=y)
    return posterior(**normal_draws(y, count)), model


def newcomb(count=1000):
    names = gallery("newcomb")
    return posterior(**normal_draws(names["times"], count)), names["model"]


def check(idata, model=None, **options):
    return ppcheck.check(idata, model, **{"random_seed": 1, "progressbar": False} | options)


def per_draw(checks, side="observed"):
    """An array of shape (check, draw)."""
    return checks.draws[side].to_numpy().reshape(-1, checks.draws.sizes["check"]).T


def flagged(checks):
    table = checks.summary()
    return {key[1] if len(key) == 2 else key[1:] for key in table.index[table["flagged"]]}
