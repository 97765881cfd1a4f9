"""Sample a null model, gather its p-values, and store them."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ppcheck import _validate, storage
from ppcheck._output import progress, versions
from ppcheck._warnings import warn
from ppcheck.nulls._analysis import Row, Settings, in_order
from ppcheck.nulls._estimate import Estimate
from ppcheck.nulls._groups import (
    by_draw,
    curve_group,
    draws_group,
    given_groups,
    labelled,
    table_group,
)
from ppcheck.nulls._null_model import DEFAULT_BETA, NullModel
from ppcheck.nulls._parametric_null import ParametricNull
from ppcheck.nulls._result import GROUP, Comparison

_MAX_DRAWS = 250_000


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
        Draws in each of four chains: by default 5,000, or 1,000 for a model of your own, and
        fewer for a large `Restricted` one.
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
            "wrap a model of your own in ppcheck.nulls.Restricted or FromModel"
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
        groups, problems, notes = (
            _sampled(null, settings, sampling)
            if idata is None
            else (given_groups(null, idata), [], [])
        )
        advance(1)
        posterior = groups["posterior"]
        values = {str(name): item.to_numpy() for name, item in posterior.data_vars.items()}
        analysis, departure = null._compare(values, settings, analysing)
        curve = analysis.curve()
        advance(1)

    rows = in_order(analysis.rows | departure.rows)
    _check_closed_form(rows)
    for problem in (problems := [*problems, *analysis.problems]):
        warn(problem)
    expected = analysis.expected
    variance = analysis.conditional.var() - analysis.simulation_variance
    details = {
        "title": null.title,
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
        "conditional_variance_error": float(analysis.variance_error),
        "confidence_set": dict(
            zip(curve.parameters, map(_json_numbers, curve.confidence_set), strict=True)
        ),
        "estimate": departure.estimate and _stored(departure.estimate),
        "reported": analysis.reported and analysis.reported._asdict(),
        "equivalence_pvalue": departure.equivalence_pvalue and float(departure.equivalence_pvalue),
        **null._details(),
        "pvalue_interval": expected and expected._asdict(),
        "notes": [*problems, *analysis.notes, *notes],
        "random_seed": seed,
        "versions": versions(),
    }
    results = {f"{GROUP}_draws": draws_group(analysis, curve, posterior)}
    results[f"{GROUP}_curve"] = curve_group(curve)
    if departure.draws:
        results[f"{GROUP}_interval"] = by_draw(departure.draws, null)
    groups[GROUP] = storage.stamped(table_group(rows), details)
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


def _stored(estimate: Estimate) -> dict[str, object]:
    value, null, *arguments = _json_numbers([estimate.value, estimate.null, *estimate.arguments])
    return estimate._asdict() | {"value": value, "null": null, "arguments": arguments}


def _sampled(
    null: NullModel, settings: Settings, rng: np.random.Generator
) -> tuple[dict[str, xr.Dataset], list[str], list[str]]:
    """The groups of the fit, what is wrong with it, and what else a reader should know."""
    posterior = null._sample(settings.draws, rng)
    groups = {
        "posterior": by_draw(null._variables(posterior.points), null),
        "sample_stats": by_draw({"lp": posterior.log_density}, null),
        "observed_data": labelled(null._observed(), (), null),
    }
    notes = []
    if posterior.modes > 1 and not isinstance(null, ParametricNull):
        notes.append(
            f"The posterior has {posterior.modes} modes. If the likelihood has several too, the "
            "plug-in and the confidence set follow only the one that has the likeliest draw."
        )
    return groups, list(posterior.problems), notes
