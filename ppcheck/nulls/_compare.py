"""Sample a null model, gather its p-values, and store them."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ppcheck import _validate, storage
from ppcheck._output import progress, versions
from ppcheck._warnings import warn
from ppcheck.nulls._analysis import Analysis, Curve, Row, Settings, in_order
from ppcheck.nulls._metropolis import warn_if_unmixed
from ppcheck.nulls._null_model import DEFAULT_BETA, NullModel
from ppcheck.nulls._result import GROUP, Comparison

_MAX_DRAWS = 250_000
_BY_DRAW = ("chain", "draw")


def compare(
    null: NullModel,
    *,
    tolerance: float | tuple[float, float] | None = None,
    beta: float = DEFAULT_BETA,
    alpha: float = 0.05,
    draws: int | None = None,
    idata: storage.IData | None = None,
    random_seed: _validate.RandomSeed = None,
    progressbar: bool = True,
    extend_inferencedata: bool = False,
) -> Comparison:
    """Set a null model's posterior predictive p-value beside its frequentist p-values.

    Each handles in its own way the nuisance parameter theta, on which the p-value p(theta)
    depends. "posterior_predictive" averages p(theta) over the posterior under the null,
    "plug_in" takes it at an estimate, "supremum" maximises it, and "berger_boos" maximises it
    over a 1 - `beta` confidence set and adds `beta`. "classical" is the textbook test.

    Parameters
    ----------
    null : NullModel
        One of the models in `ppcheck.nulls`.
    tolerance : float or (float, float), optional
        The departure from the null that does not matter, either way or as (low, high), on the
        scale that the null model names. It adds the rows "hodges_lehmann" and
        "posterior_predictive_interval", which test whether the departure is within it.
    beta : float
        In [0, 1). Choose it before seeing the data, well below any level you will test at.
    alpha : float
        The level of the verdict and of `least_departure`, below 0.5. No p-value depends on it.
    draws : int, optional
        Draws in each of four chains: by default 5,000, or 1,000 for `FromModel`.
    idata : InferenceData or DataTree, optional
        Your own posterior draws of ``null.model``, in place of sampling it. They are not changed.
    random_seed : int, Generator or None
    progressbar : bool
        Whether to show progress in a terminal or notebook.
    extend_inferencedata : bool, default False
        Store the result in `idata`, under the name "comparison". Without `idata`, the result's
        own `idata` holds it.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import ppcheck
    >>> null = ppcheck.nulls.TwoBinomials(14, 47, 48, 283)
    >>> ppcheck.compare(null, random_seed=1).summary().pvalue.head(5).round(3).to_dict()
    {'posterior_predictive': 0.037, 'plug_in': 0.037, 'classical': 0.044, 'supremum': 0.061,
     'berger_boos': 0.038}
    """
    if not isinstance(null, NullModel):
        raise TypeError(
            f"null must be one of the models in ppcheck.nulls, not {type(null).__name__}: "
            "wrap a PyMC model of your own in ppcheck.nulls.FromModel"
        )
    settings = Settings(
        beta=_validate.fraction(beta, "beta", zero=True),
        alpha=_validate.fraction(alpha, "alpha", below=0.5),
        bounds=None if tolerance is None else null._bounds(tolerance),
        draws=_validate.count(
            null._default_draws if draws is None else draws, "draws", minimum=100
        ),
    )
    if settings.draws > _MAX_DRAWS:
        raise ValueError(f"draws must be at most {_MAX_DRAWS:,}, not {settings.draws:,}")
    null._prepare(settings)
    seed = _validate.seed(random_seed)
    sampling, analysing = np.random.default_rng(seed).spawn(2)

    with progress("Comparing", 2, progressbar) as advance:
        groups = _sampled(null, settings, sampling) if idata is None else _given(null, idata)
        advance(1)
        posterior = groups["posterior"]
        values = {str(name): item.to_numpy() for name, item in posterior.data_vars.items()}
        analysis, departure = null._compare(values, settings, analysing)
        curve = analysis.curve()
        advance(1)

    rows = in_order(analysis.rows | departure.rows)
    _check_closed_form(rows)
    expected = null._expected_pvalue(rows)
    variance = analysis.conditional.var() - analysis.simulation_variance
    details = {
        "title": null._title,
        "null": type(null).__name__,
        "alternative": null.alternative,
        "alpha": settings.alpha,
        "beta": settings.beta,
        "tolerance": settings.bounds and _json_numbers(settings.bounds),
        "departure": null._departure_words,
        "departure_ratio": null._departure_ratio,
        "least_departure": departure.least,
        "least_departure_guarantee": departure.guarantee,
        "conditional_variance": max(0.0, float(variance)),
        "confidence_set": dict(
            zip(curve.parameters, map(_json_numbers, curve.confidence_set), strict=True)
        ),
        "pvalue_interval": expected and expected._asdict(),
        "notes": list(analysis.notes),
        "random_seed": seed,
        "versions": versions(),
    }
    results = {f"{GROUP}_draws": _draws_group(analysis, curve, posterior)}
    results[f"{GROUP}_curve"] = _curve_group(curve)
    if departure.draws:
        results[f"{GROUP}_interval"] = _by_draw(departure.draws, null)
    groups[GROUP] = storage.stamped(_table(rows), details)
    groups |= {name: storage.stamped(group) for name, group in results.items()}
    comparison = Comparison(storage.new_idata(groups))
    if extend_inferencedata and idata is not None:
        storage.extend(idata, comparison)
    return comparison


def _check_closed_form(rows: dict[str, Row]) -> None:
    sampled = rows["posterior_predictive"]
    exact = rows.get("closed_form", sampled)
    if abs(sampled.pvalue - exact.pvalue) > 6 * (sampled.error + exact.error) + 1e-6 * exact.pvalue:
        warn(
            f"the draws give a posterior predictive p-value of {sampled.pvalue:.3g}, and its "
            f"closed form is {exact.pvalue:.3g}: trust the closed form, as the draws are too few "
            "or come from another model"
        )


def _json_numbers(values: Iterable[float]) -> list[float | str]:
    return [float(value) if np.isfinite(value) else str(float(value)) for value in values]


def _sampled(
    null: NullModel, settings: Settings, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    chains = null._sample(settings.draws, rng)
    warn_if_unmixed(chains, "the null model", ", or pass idata=pm.sample(model=null.model)")
    return {
        "posterior": _by_draw(null._density.variables(chains.points, null._stored()), null),
        "sample_stats": _by_draw({"lp": chains.log_density, "accepted": chains.accepted}, null),
        "observed_data": _labelled(null._density.observed_values, (), null),
    }


def _given(null: NullModel, idata: storage.IData) -> dict[str, xr.Dataset]:
    posterior = storage.get_group(idata, "posterior")
    if posterior is None:
        raise ValueError("idata has no posterior: pass the result of pm.sample(model=null.model)")
    for name in null._needed():
        if name not in posterior or not set(_BY_DRAW) <= set(posterior[name].dims):
            raise ValueError(f"idata has no draws of {name!r} by chain: it must sample null.model")
        _validate.numbers(posterior[name], f"idata's {name!r}")
    observed = _labelled(null._density.observed_values, (), null)
    theirs = storage.get_group(idata, "observed_data") or xr.Dataset()
    for name, ours in null._density.observed_values.items():
        if name in theirs and not np.array_equal(np.ravel(theirs[name]), np.ravel(ours)):
            raise ValueError(f"idata was fitted to other values of {name!r} than null.model has")
    groups = {"posterior": posterior.transpose(*_BY_DRAW, ...).copy(), "observed_data": observed}
    if (statistics := storage.get_group(idata, "sample_stats")) is not None:
        groups["sample_stats"] = statistics.copy()
    return groups


def _labelled(
    values: Mapping[str, NDArray], leading: tuple[str, ...], null: NullModel
) -> xr.Dataset:
    """Name each axis as the model does, or else as ArviZ would."""
    variables = {}
    for name, value in values.items():
        named = null.model.named_vars_to_dims.get(name, [None] * (value.ndim - len(leading)))
        dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named)]
        variables[name] = ([*leading, *dims], value)
    group = xr.Dataset(variables)
    labels = {dim: null.model.coords.get(dim) or range(size) for dim, size in group.sizes.items()}
    return group.assign_coords({dim: np.asarray(items) for dim, items in labels.items()})


def _by_draw(values: Mapping[str, NDArray], null: NullModel) -> xr.Dataset:
    return _labelled(values, _BY_DRAW, null)


def _texts(items: Iterable[str]) -> NDArray[np.object_]:
    """Strings as objects, the form that both netCDF and Zarr keep."""
    return np.array(list(items), dtype=object)


def _table(rows: dict[str, Row]) -> xr.Dataset:
    pvalues, errors, guarantees, bases = zip(*rows.values(), strict=True)
    columns = {
        "pvalue": np.array(pvalues, dtype=float),
        "error": np.array(errors, dtype=float),
        "guarantee": _texts(guarantees),
        "basis": _texts(bases),
    }
    variables = {name: ("method", column) for name, column in columns.items()}
    return xr.Dataset(variables, {"method": _texts(rows)})


def _draws_group(analysis: Analysis, curve: Curve, posterior: xr.Dataset) -> xr.Dataset:
    variables = {
        "conditional_pvalue": (_BY_DRAW, analysis.conditional),
        "theta": ((*_BY_DRAW, "parameter"), curve.draws),
    }
    coords = {dim: posterior[dim].to_numpy() for dim in _BY_DRAW}
    return xr.Dataset(variables, {**coords, "parameter": _texts(curve.parameters)})


def _curve_group(curve: Curve) -> xr.Dataset:
    variables = {
        "theta": (("point", "parameter"), curve.theta),
        "pvalue": ("point", curve.pvalue),
        "inside": ("point", curve.inside),
        "estimate": ("parameter", curve.estimate),
        "confidence_set": (("parameter", "end"), curve.confidence_set),
        "log_scale": ("parameter", np.array(curve.log_scale, dtype=bool)),
    }
    coords = {"parameter": _texts(curve.parameters), "end": _texts(["low", "high"])}
    return xr.Dataset(variables, coords)
