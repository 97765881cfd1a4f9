"""The posteriors of one model, fitted to each completed data set."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ppcheck import _validate
from ppcheck._columns import listed
from ppcheck._validate import Floats
from ppcheck.imputation._arguments import Idata, Terms
from ppcheck.imputation._imputed import as_terms, require_distinct

if TYPE_CHECKING:
    import xarray as xr

SAMPLE_DIMS = ("chain", "draw")
UNOBSERVED = "_unobserved"

# Past this many numbers in all the covariance matrices, only variances are kept.
_MOST_COVARIANCES = 5 * 10**7
_ULPS = 16


def posterior_of(idata: Idata, who: str) -> "xr.Dataset":
    from ppcheck import storage

    posterior = storage.get_group(idata, "posterior")
    if posterior is None or not set(SAMPLE_DIMS) <= set(posterior.dims):
        raise ValueError(f"{who} has no posterior with chains and draws, as pm.sample() returns")
    return posterior


def observed_size(idata: Idata) -> int:
    from ppcheck import storage

    observed = storage.get_group(idata, "observed_data")
    return 0 if observed is None else sum(variable.size for variable in observed.values())


def moments(
    idatas: Sequence[Idata], terms: Terms
) -> Iterator[tuple[list[Hashable], Floats, Floats]]:
    """Each posterior's terms, mean and covariance matrix."""
    for number, idata in enumerate(idatas, 1):
        labels, draws = _flattened(posterior_of(idata, f"idata {number}"), terms, f"idata {number}")
        if len(draws) < 2:
            raise ValueError(f"idata {number} needs at least 2 draws to give a variance")
        mean = draws[0] + (draws - draws[0]).mean(axis=0)
        centred = draws - mean
        whole = len(idatas) * len(labels) ** 2 <= _MOST_COVARIANCES
        squares = centred.T @ centred if whole else (centred**2).sum(axis=0)
        yield labels, mean, squares / (len(draws) - 1)


def _flattened(posterior: "xr.Dataset", terms: Terms, who: str) -> tuple[list[Hashable], Floats]:
    """One column for each element of the variables, named as ArviZ's summary names it."""
    names = [str(name) for name, variable in posterior.items() if "draw" in variable.dims]
    wanted = as_terms(terms)
    if terms is None:
        # Imputed data and transformed copies are no parameters.
        wanted = [
            name
            for name in names
            if not name.endswith((UNOBSERVED, "__")) and name + UNOBSERVED not in names
        ]
    require_distinct(wanted, who if terms is None else "terms")
    labels: list[Hashable] = []
    columns = []
    for term in wanted:
        owners = (name for name in names if str(term).startswith(f"{name}["))
        name = term if term in names else next(owners, None)
        if name is None:
            raise ValueError(
                f"terms names {term!r}, but the variables of {who} are {listed(names)}"
            )
        variable = posterior[name].transpose(*SAMPLE_DIMS, ...)
        coords = product(*(variable[dim].values for dim in variable.dims[2:]))
        elements = [f"{name}[{', '.join(map(str, at))}]" if at else name for at in coords]
        draws = _validate.numbers(variable.values, f"{name!r} in {who}").reshape(-1, len(elements))
        if variable.dtype.kind == "f":
            # A computed constant, such as a correlation matrix's diagonal, wobbles by rounding.
            wobble = _ULPS * np.finfo(variable.dtype).eps * np.abs(draws[0])
            draws = np.where(np.ptp(draws, axis=0) <= wobble, draws[0], draws)
        if term != name:
            if term not in elements:
                raise ValueError(f"terms names {term!r}, but {who} has {listed(elements)}")
            draws, elements = draws[:, [elements.index(term)]], [term]
        labels += elements
        columns.append(draws)
    return labels, np.hstack(columns)
