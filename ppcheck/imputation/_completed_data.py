"""To and from PyMC's results. Only the idatas that it returns are needed, never PyMC itself."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ppcheck import _validate
from ppcheck._columns import listed
from ppcheck._tables import as_pandas
from ppcheck._validate import RandomSeed
from ppcheck._warnings import warn
from ppcheck.imputation._arguments import Idata, Terms
from ppcheck.imputation._chained import Column
from ppcheck.imputation._imputation_check import ImputationCheck, negative_values, outside_range
from ppcheck.imputation._imputed import require_several
from ppcheck.imputation._inputs import as_list, positions_by_name
from ppcheck.imputation._posteriors import SAMPLE_DIMS, UNOBSERVED, posterior_of

if TYPE_CHECKING:
    import xarray as xr

_TOLERATED_CORRELATION, _TOLERATED_NEGATIVES = 0.3, 0.01


class CompletedData(list[Any]):
    """What `draw_completed` returns: a list of data sets that can be checked.

    Examples
    --------
    >>> import xarray as xr
    >>> y = (("chain", "draw", "row"), [[[1.0, 2.0, 0.5], [1.0, 2.0, 1.5]]])
    >>> posterior = xr.Dataset({"y": y, "y_unobserved": (("chain", "draw"), [[0.5, 1.5]])})
    >>> completed = draw_completed(xr.DataTree.from_dict({"posterior": posterior}), 2)
    >>> completed.check().summary()["below"].to_dict()
    {'y': 1}
    """

    _counts: Mapping[Hashable, dict[str, int]] = {}

    def check(self) -> ImputationCheck:
        """Count the imputed values outside the observed range, by column."""
        note = "To test the PyMC model that imputed them, use ppcheck.check or ppcheck.diagnose."
        counts = self._counts
        return ImputationCheck.of(list(counts), list(counts.values()), len(self), notes=[note])


def draw_completed(
    idata: Idata,
    m: int,
    data: pd.DataFrame | None = None,
    *,
    var_names: str | Sequence[str] | Mapping[str, Terms] | None = None,
    random_seed: RandomSeed = None,
) -> CompletedData:
    """Draw m completed data sets from a PyMC model that imputed its missing values.

    Each data set is one joint posterior draw. The draws are spread evenly over the chains, so
    that they are as nearly independent as the fit allows.

    Parameters
    ----------
    idata : InferenceData or DataTree
        From ``pm.sample()`` on a model whose observed data held NaN.
    m : int
        The number of data sets.
    data : DataFrame, optional
        The incomplete data, in the row order that the model saw. It is not changed. A column of
        labels, whose codes the model saw, is filled with labels.
    var_names : str, list or dict, optional
        The imputed variables to use: by default all. A variable fills the column of its name, or
        if it is a matrix the columns named by its last coordinate. A dict maps each variable to
        another column, or list of columns.
    random_seed : int or numpy.random.Generator, optional
        Picks the draws.

    Returns
    -------
    CompletedData
        A list: copies of `data` with the gaps filled, or without `data`, dicts from name to array.

    Warns
    -----
    PPCheckWarning
        If the chains are too autocorrelated to give m independent draws, or over 1% of a
        column's imputations are negative and none of its observed values is.

    References
    ----------
    Rubin, D. B. (1987). *Multiple Imputation for Nonresponse in Surveys*. Wiley.

    Examples
    --------
    >>> import xarray as xr
    >>> gap = np.random.default_rng(0).normal(size=(2, 100, 1))
    >>> y = np.concatenate([np.ones_like(gap), gap], axis=2)
    >>> posterior = xr.Dataset(  # as pm.sample() stores them
    ...     {"y": (("chain", "draw", "row"), y), "y_unobserved": (("chain", "draw", "gap"), gap)}
    ... )
    >>> idata = xr.DataTree.from_dict({"posterior": posterior})
    >>> completed = draw_completed(idata, 5, pd.DataFrame({"y": [1, np.nan]}), random_seed=1)
    >>> len(completed), int(completed[0]["y"].count())
    (5, 2)
    """
    require_several(m := _validate.count(m, "m"), "the data sets (m)")
    data = as_pandas(data)
    if data is not None and not isinstance(data, pd.DataFrame):
        raise TypeError(f"data must be a pandas DataFrame or None, not {type(data).__name__}")
    posterior = posterior_of(idata, "idata")
    targets = _imputed_variables(posterior, var_names)
    chains, draws = (posterior.sizes[dim] for dim in SAMPLE_DIMS)
    if m > chains * draws:
        raise ValueError(f"m is {m}, but the posterior has only {chains * draws} draws")
    spacing = chains * draws // m
    start = np.random.default_rng(_validate.seed(random_seed)).integers(spacing)
    chain, draw = np.divmod(start + np.arange(m) * (chains * draws) // m, draws)
    variables = {name: posterior[name].transpose(*SAMPLE_DIMS, ...) for name in targets}
    for name in targets:
        _warn_if_correlated(posterior[name + UNOBSERVED], name, spacing, m)
    picked = {name: variable.values[chain, draw] for name, variable in variables.items()}
    counts: dict[Hashable, dict[str, int]] = {}
    if data is None:
        for name, variable in variables.items():
            # Without the table, an observed cell is one that is the same in every draw.
            cells = variable.values.reshape(chains * draws, -1)
            given = np.where((cells == cells[0]).all(axis=0), cells[0], np.nan)
            counts[name] = _outside(name, given, picked[name].reshape(m, -1))
        return _checked(({k: v[i] for k, v in picked.items()} for i in range(m)), counts)
    filled: dict[Hashable, list[pd.Series]] = {}
    for name, target in targets.items():
        columns = _columns(variables[name], name, target, data)
        values = picked[name].reshape(m, len(data), len(columns))
        gaps = posterior[name + UNOBSERVED].size // (chains * draws)
        filled |= _filled(data[columns], values, gaps, name)
    completed = [data.copy() for _ in range(m)]
    for column, versions in filled.items():
        for frame, row in zip(completed, versions, strict=True):
            frame[column] = row.array
        if not (gaps := data[column].isna().to_numpy()).any():
            continue
        is_numeric = pd.api.types.is_any_real_numeric_dtype(versions[0])
        values = np.array(versions, float) if is_numeric else np.zeros((m, len(data)))
        counts[column] = _outside(column, np.where(gaps, np.nan, values[0]), values)
    return _checked(completed, counts)


def _outside(name: Hashable, given: np.ndarray, values: np.ndarray) -> dict[str, int]:
    return outside_range(Column(name, "continuous", given), values[:, np.isnan(given)])


def _checked(datasets: Iterable[object], counts: dict[Hashable, dict[str, int]]) -> CompletedData:
    for name, found in counts.items():
        if found["negative"] > _TOLERATED_NEGATIVES * found["imputed"]:
            warn(negative_values(name, found["negative"], found["imputed"]))
    completed = CompletedData(datasets)
    completed._counts = counts
    return completed


def _imputed_variables(posterior: "xr.Dataset", var_names: Any) -> dict[str, Any]:
    names = [str(name) for name in posterior]
    imputed = [name.removesuffix(UNOBSERVED) for name in names if name.endswith(UNOBSERVED)]
    if not imputed:
        raise ValueError(
            "idata has no imputed values: give the model observed data that hold NaN, as a NumPy "
            "array or pandas Series and not through pm.Data"
        )
    if not isinstance(var_names, Mapping):
        chosen = [var_names] if isinstance(var_names, str) else var_names
        var_names = dict.fromkeys(imputed if chosen is None else chosen)
    if not var_names or not set(var_names) <= set(imputed):
        raise ValueError(
            f"var_names is {list(var_names)}, but the imputed variables are {listed(imputed)}"
        )
    if absent := [name for name in var_names if name not in names]:
        raise ValueError(
            f"the posterior lacks the completed variable {listed(absent)}: "
            "include it in pm.sample's var_names, or add it with pm.compute_deterministics"
        )
    return dict(var_names)


def _columns(variable: "xr.DataArray", name: str, target: Any, data: pd.DataFrame) -> list[Any]:
    shape = variable.shape[2:]
    if target is None:
        target = variable[variable.dims[-1]].values.tolist() if len(shape) == 2 else name
    columns = list(target) if np.ndim(target) else [target]
    if absent := [column for column in columns if column not in data.columns]:
        raise ValueError(
            f"data has no column {listed(absent)} for the variable {name!r}: "
            f"say which it fills with var_names={{{name!r}: ...}}"
        )
    if shape not in ((len(data), len(columns)), *([(len(data),)] * (len(columns) == 1))):
        raise ValueError(
            f"the variable {name!r} has shape {shape}, "
            f"but data has {len(data)} rows for {listed(columns)}"
        )
    return columns


def _filled(
    given: pd.DataFrame, values: np.ndarray, gaps: int, name: str
) -> dict[Hashable, list[pd.Series]]:
    """Each column's m completions, once it is clear that the model saw these data."""
    filled = {}
    for index, (label, column) in enumerate(given.items()):
        found = _as_labels(column, values[..., index]) or _as_numbers(column, values[..., index])
        if not found or given.isna().to_numpy().sum() != gaps:
            raise ValueError(
                f"data[{listed(list(given.columns))}] is not what the model observed for {name!r}: "
                "give the same rows in the same order, and on the same scale or coding"
            )
        filled[label] = found
    return filled


def _as_numbers(column: pd.Series, values: np.ndarray) -> list[pd.Series]:
    missing = column.isna().to_numpy()
    try:
        known = column.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        return []
    if not np.allclose(values[:, ~missing], known[~missing], rtol=1e-6, atol=0):
        return []
    return list(
        map(pd.Series, values if values.dtype.kind in "iu" else np.where(missing, values, known))
    )


def _as_labels(column: pd.Series, values: np.ndarray) -> list[pd.Series]:
    """The observed rows tell which code stands for which label. `values` is (m, n)."""
    if column.dtype.kind not in "Ob" or (values % 1).any():
        return []
    seen = column.notna().to_numpy()
    labels = column.astype("category").array
    codes, positions = np.unique([values[0, seen], labels.codes[seen]], axis=1).astype(int)
    if not len(set(codes)) == len(set(positions)) == len(codes):
        return []
    position_of = dict(zip(codes, positions, strict=True))
    if labels.categories.dtype.kind in "iuf" and (labels.categories[positions] == codes).all():
        position_of = {code: at for at, code in enumerate(labels.categories)}
    elif len(offsets := set(codes - positions)) == 1:
        # Categories that no row shows have codes too.
        position_of = {at + min(offsets): at for at in range(len(labels.categories))}
    if unknown := set(np.unique(values).tolist()) - position_of.keys():
        if labels.categories.dtype.kind in "iuf":
            return []
        raise ValueError(
            f"the model imputed the code {min(unknown):g} for {column.name!r}, and no row shows "
            "its label: make the column a Categorical with every label, in the order of the codes"
        )
    return [
        pd.Series(labels.categories.take(pd.Series(row).map(position_of))).astype(column.dtype)
        for row in values
    ]


def _warn_if_correlated(unobserved: "xr.DataArray", name: str, spacing: int, m: int) -> None:
    values = unobserved.transpose(*SAMPLE_DIMS, ...).values
    if values.shape[1] < 2 * spacing:
        return
    # The imputed values drift together with the parameters, which shows best in their mean.
    trace = values.reshape(*values.shape[:2], -1).mean(axis=2)
    trace = trace - trace.mean()
    if not (variance := (trace**2).mean()):
        return
    products = trace[:, spacing:] * trace[:, :-spacing]
    correlation = products.mean() / variance
    if correlation > max(_TOLERATED_CORRELATION, 3 / np.sqrt(products.size)):
        warn(
            f"successive imputations of {name!r} have a correlation of about {correlation:.1f}, "
            f"so {m} of them understate the variance between imputations: sample for longer"
        )


def mix_posteriors(idatas: Iterable[Idata]) -> Idata:
    """Pool the fits of one model to each completed data set by joining their chains.

    The mixture is the posterior given the observed data, with no normal approximation. It needs
    many imputations, about 100: `pool` allows for few. R-hat across its chains measures the
    variance between imputations, so judge convergence on each fit by itself.

    Parameters
    ----------
    idatas : list of InferenceData or DataTree
        With the same variables, and the same numbers of chains and draws.

    Returns
    -------
    InferenceData or DataTree
        A posterior, with a coordinate ``imputation`` (from 1) along ``chain``.

    References
    ----------
    Rubin, D. B. (1987). *Multiple Imputation for Nonresponse in Surveys*. Wiley.

    Examples
    --------
    >>> import xarray as xr
    >>> posteriors = [xr.Dataset({"mu": (("chain", "draw"), [[x, x + 1]])}) for x in (0.0, 2.0)]
    >>> idatas = [xr.DataTree.from_dict({"posterior": group}) for group in posteriors]
    >>> float(mix_posteriors(idatas).posterior["mu"].mean())
    1.5
    """
    import xarray as xr

    from ppcheck import storage

    items = as_list(idatas, "idatas")
    posteriors = [posterior_of(item, f"idata {number}") for number, item in enumerate(items, 1)]
    first = posteriors[0]
    chains, draws = (first.sizes[dim] for dim in SAMPLE_DIMS)
    aligned = []
    for number, posterior in enumerate(posteriors, 1):
        who = f"idata {number}"
        positions_by_name(list(posterior), list(first), who)
        if dict(posterior.sizes) != dict(first.sizes):
            raise ValueError(
                f"{who} has the sizes {dict(posterior.sizes)} and the first {dict(first.sizes)}: "
                "they must be equal, so that every imputation has the same weight"
            )
        order = {
            dim: positions_by_name(list(posterior.indexes[dim]), list(index), f"{dim!r} in {who}")
            for dim, index in first.indexes.items()
            if dim not in SAMPLE_DIMS and not index.equals(posterior.indexes.get(dim, index))
        }
        aligned.append(
            posterior.isel(order).assign_coords(
                chain=np.arange(chains) + chains * (number - 1),
                draw=np.arange(draws),
                imputation=("chain", [number] * chains),
            )
        )
    return storage.new_idata({"posterior": xr.concat(aligned, "chain", join="exact")})
