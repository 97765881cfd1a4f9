"""`check_arrays`: checks for replicates from Stan, NumPyro or anywhere else."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ppcheck.predictive._check import NO_MODEL, check
from ppcheck.predictive._result import Checks
from ppcheck.storage import new_idata


def check_arrays(
    y: ArrayLike | Mapping[str, ArrayLike],
    y_rep: ArrayLike | Mapping[str, ArrayLike],
    *,
    parameters: Mapping[str, ArrayLike] | None = None,
    data: Mapping[str, ArrayLike] | None = None,
    **options: Any,
) -> Checks:
    """Check data against replicates that were simulated elsewhere.

    Parameters
    ----------
    y : array_like or dict
        The data, with NaN or a mask where they are missing. A dict holds several variables.
    y_rep : array_like or dict
        Replicates, of shape ``(draw, *y.shape)`` or ``(chain, draw, *y.shape)``.
    parameters : dict, optional
        The draws that made the replicates, with the same leading axes, for discrepancies that
        ask for them by name.
    data : dict, optional
        Fixed arrays, such as covariates, for discrepancies and `by` to name.
    **options
        `discrepancies`, `var_names`, `by`, `tolerance`, `alpha`, `random_seed`, `progressbar`,
        `cores` and `batch_size`, as for `check`.

    Returns
    -------
    Checks

    References
    ----------
    Meng, X.-L. (1994). Posterior predictive p-values. Annals of Statistics 22, 1142-1160.

    Examples
    --------
    >>> import numpy as np, ppcheck
    >>> rng = np.random.default_rng(1)
    >>> y = rng.poisson(3, 300) * (rng.random(300) < 0.7)
    >>> y_rep = rng.poisson(rng.gamma(y.sum(), 1 / 300, (1000, 1)), (1000, 300))
    >>> checks = ppcheck.check_arrays(y, y_rep, discrepancies=["zeros"])
    >>> checks.findings
    ['y: the data have more zeros than the model produces: ... against about ...']
    """
    observed = {name: _array(x, name) for name, x in _by_name(y).items()}
    replicated = {name: _array(x, "y_rep") for name, x in _by_name(y_rep).items()}
    if set(observed) != set(replicated) or not observed:
        raise ValueError(f"y has {sorted(observed)} and y_rep has {sorted(replicated)}: match them")
    leading = {_leading(replicated[name], x, name) for name, x in observed.items()}
    if len(leading) > 1:
        raise ValueError(f"the replicates in y_rep differ in their draws: {sorted(leading)}")
    shape = leading.pop()
    groups = {
        "observed_data": _dataset(observed),
        "posterior_predictive": _dataset(replicated, shape),
        "constant_data": _dataset({name: np.asarray(x) for name, x in (data or {}).items()}),
    }
    if parameters:
        groups["posterior"] = _dataset({k: _array(x, k) for k, x in parameters.items()}, shape)
    return check(new_idata(groups), NO_MODEL, **options)


def _by_name(values: ArrayLike | Mapping[str, ArrayLike]) -> Mapping[str, ArrayLike]:
    return values if isinstance(values, Mapping) else {"y": values}


def _array(values: ArrayLike, name: str) -> np.ndarray:
    array = (
        np.ma.asarray(values, float).filled(np.nan)
        if np.ma.is_masked(values)
        else np.asarray(values)
    )
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    return array


def _leading(replicates: np.ndarray, data: np.ndarray, name: str) -> tuple[int, ...]:
    extra = replicates.ndim - data.ndim
    if extra not in (1, 2) or replicates.shape[extra:] != data.shape:
        raise ValueError(
            f"the replicates of {name!r} have shape {replicates.shape}: put the draws, or chains "
            f"and draws, before the data's shape {data.shape}"
        )
    return replicates.shape[:extra]


def _dataset(arrays: Mapping[str, np.ndarray], leading: tuple[int, ...] = ()) -> xr.Dataset:
    dataset = xr.Dataset()
    for name, values in arrays.items():
        if values.shape[: len(leading)] != leading:
            raise ValueError(
                f"{name!r} has shape {values.shape}, which does not start with the replicates' "
                f"draws {leading}"
            )
        dims = [f"{name}_dim_{axis}" for axis in range(values.ndim - len(leading))]
        values = values[None] if len(leading) == 1 else values
        dataset[name] = ((*(("chain", "draw") if leading else ()), *dims), values)
    return dataset
