"""The test from posterior draws, by the normal approximation."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import arviz as az
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ppcheck import _validate, storage
from ppcheck._validate import Floats
from ppcheck.inequalities._contrasts import read_contrasts
from ppcheck.inequalities._decide import decide
from ppcheck.inequalities._problem import build_problem
from ppcheck.inequalities._result import Inequalities
from ppcheck.inequalities._rule import Rule
from ppcheck.inequalities._size import lrt_pvalue
from ppcheck.inequalities._stored import draws_group

_FEWEST_DRAWS = 20
# If a normal posterior would have this many independent draws beyond zero, none is no accident.
_EXPECTED_VIOLATIONS = 12


def from_posterior(
    idata: storage.IData,
    var_name: str,
    contrasts: str | ArrayLike | None,
    rule: Rule,
    coords: Mapping[str, ArrayLike | slice] | None,
    extend: bool,
) -> Inequalities:
    """Test a variable's posterior mean against its posterior covariance, and count the draws."""
    variable = _select(idata, var_name, coords)
    draws = _validate.numbers(variable.values, f"the posterior of {var_name!r}")
    draws = draws.reshape(*draws.shape[:2], -1)
    matrix = read_contrasts(contrasts, draws.shape[-1])
    long_dims = [dim for dim in variable.dims[2:] if variable.sizes[dim] > 1]
    if isinstance(contrasts, str) and contrasts != "signs" and len(long_dims) > 1:
        raise ValueError(
            f"contrasts={contrasts!r} orders one dimension, but {var_name!r} varies along "
            f"{long_dims}: select one label of the others with coords, or pass a matrix"
        )
    flat = draws.reshape(-1, draws.shape[-1])
    # Measured from one draw, a constant element has a variance of exactly zero.
    covariance = np.atleast_2d(np.cov(flat - flat[0], rowvar=False))
    problem = build_problem(covariance, matrix)
    result = decide(flat.mean(axis=0), problem, rule, _names(variable, var_name))

    values = draws @ problem.contrasts.T
    satisfied = rule.sign * values > 0
    holds = np.asarray(satisfied.all(axis=-1))
    if rule.two_sided:
        holds |= (values < 0).all(axis=-1)
    sizes = np.array([_effective_size(values[..., i]) for i in range(values.shape[-1])])
    constrained = _constrained(result, values, sizes)
    guarantee = "none: the posterior is far from normal" if constrained else "asymptotic"
    result = replace(
        result,
        var_name=var_name,
        guarantee=guarantee if result.size_controlled else result.guarantee,
        notes=(*result.notes, *constrained),
        posterior_probability=float(holds.mean()),
        posterior_mcse=_share_error(holds, sizes.min()),
        posterior_by_contrast=satisfied.mean(axis=(0, 1)),
        pvalue_mcse=_pvalue_error(result, rule, values),
    )
    if extend:
        sample_coords = {dim: variable[dim].values for dim in ("chain", "draw")}
        storage.extend(idata, result, draws=draws_group(result, values, holds, sample_coords))
    return result


def _select(
    idata: storage.IData, var_name: str, coords: Mapping[str, ArrayLike | slice] | None
) -> xr.DataArray:
    posterior = storage.get_group(idata, "posterior")
    if posterior is None:
        raise ValueError("idata has no posterior group: pass the result of pm.sample()")
    if var_name not in posterior.data_vars:
        known = ", ".join(map(repr, posterior.data_vars))
        raise ValueError(f"the posterior has no variable {var_name!r}; it has {known}")
    variable = posterior[var_name]
    if not {"chain", "draw"} <= set(variable.dims):
        raise ValueError(f"{var_name!r} must have chain and draw dimensions, not {variable.dims}")
    for dim, labels in (coords or {}).items():
        several = isinstance(labels, slice) or np.ndim(labels)
        try:
            variable = variable.sel({dim: labels if several else [labels]})
        except (KeyError, ValueError, TypeError, IndexError):
            raise ValueError(
                f"coords selects {dim}={labels!r}, which {var_name!r} does not have: its "
                f"dimensions are {variable.dims}"
            ) from None
    variable = variable.transpose("chain", "draw", ...)
    if variable.sizes["draw"] < _FEWEST_DRAWS or not variable.size:
        raise ValueError(
            f"{var_name!r} needs at least {_FEWEST_DRAWS} draws a chain and one element, but has "
            f"shape {variable.shape}"
        )
    return variable


def _names(variable: xr.DataArray, var_name: str) -> list[str]:
    axes = [map(str, variable[dim].values) for dim in variable.dims[2:]]
    return [f"{var_name}[{', '.join(labels)}]" for labels in product(*axes)] if axes else [var_name]


def _effective_size(series: Floats) -> float:
    # ArviZ takes a series with a tiny range for a constant.
    return float(az.ess((series - series.mean()) / series.std(), method="mean"))


def _share_error(holds: NDArray[np.bool_], fallback_size: float) -> float:
    varies = holds.any() and not holds.all()
    size = _effective_size(holds.astype(float)) if varies else fallback_size
    # Half a draw either way keeps the error above zero when every draw agrees.
    share = (holds.mean() * size + 0.5) / (size + 1)
    return float(np.sqrt(share * (1 - share) / size))


def _pvalue_error(result: Inequalities, rule: Rule, values: Floats) -> float:
    """Half the p-value's range over one Monte Carlo error of the deciding z either way."""
    deciding = int(np.argmax(np.abs(result.z) == abs(result.statistic)))
    scores = (values[..., deciding] - result.values[deciding]) / result.se[deciding]
    influence = scores - result.z[deciding] * (scores**2 - 1) / 2
    error = influence.std() / np.sqrt(_effective_size(influence))
    weakest = rule.sign * result.statistic
    ends = [lrt_pvalue(weakest + step, rule, result.correlation) for step in (-error, error)]
    return (ends[0] - ends[1]) / 2


def _constrained(result: Inequalities, values: Floats, sizes: Floats) -> list[str]:
    one_signed = (values >= 0).all(axis=(0, 1)) | (values <= 0).all(axis=(0, 1))
    expected = sizes * special.ndtr(-np.abs(result.z))
    labels = [
        result.labels[i] for i in np.flatnonzero(one_signed & (expected > _EXPECTED_VIOLATIONS))
    ]
    if not labels:
        return []
    return [
        f"the normal approximation fails for {', '.join(labels)}: no draw crosses zero, though "
        "many should. If the model imposes the inequality, the data cannot test it: refit without "
        "the constraint"
    ]
