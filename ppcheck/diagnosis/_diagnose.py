"""`diagnose`: from a fitted model to the causes of its misfit."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from ppcheck import storage
from ppcheck._engine import AnyModel
from ppcheck._tables import Table
from ppcheck._validate import RandomSeed, fraction, seed
from ppcheck.diagnosis._areas import Adjacency
from ppcheck.diagnosis._arguments import quietly, read_causes, read_replicates, read_responses
from ppcheck.diagnosis._neighbours import Locations, Time
from ppcheck.diagnosis._quantile_residuals import by_draw
from ppcheck.diagnosis._reporting import blank_diagnosis, finding_of
from ppcheck.diagnosis._response import Layout
from ppcheck.diagnosis._result import Diagnosis
from ppcheck.diagnosis._search import simulated

_Item = TypeVar("_Item")


def diagnose(
    idata: storage.IData | Sequence[storage.IData],
    model: AnyModel | Sequence[AnyModel] | None = None,
    *,
    data: Table | Sequence[Table] | None = None,
    time: Time | None = None,
    locations: Locations | None = None,
    adjacency: Adjacency | None = None,
    var_names: str | Sequence[str] | None = None,
    causes: str | Iterable[str] | None = None,
    replicates: int = 1000,
    alpha: float = 0.05,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
    extend_inferencedata: bool = False,
) -> Diagnosis:
    """Say why a fitted model misfits, where, and what to change.

    Each cause is an extension of the model. It is detected by its score, which is referred to
    refitted replicates, and ranked by what it would add to the log-likelihood. A later finding is
    reported only if it remains once the earlier ones are allowed for.

    Parameters
    ----------
    idata : InferenceData or DataTree
        With the posterior. A list holds a fit for each imputed data set, and `model` and `data`
        are then lists too.
    model : pymc.Model or bambi.Model, optional
        By default, the one in context. With none, the posterior_predictive group is searched for
        what residuals can show, and the p-value is conservative.
    data : DataFrame or dict, optional
        A row for each observation. It names the model's arrays, and its other columns are
        searched as omitted predictors and groupings.
    time : str or array_like, optional
        The time of each observation: a column, coordinate or `pm.Data`, or the values.
    locations : two str or array_like of shape (observations, 2), optional
        The place of each observation.
    adjacency : array_like or sparse matrix, optional
        Which areas border on each other, over the rows or over the levels of a grouping. By
        default, that of the model's CAR or ICAR term.
    var_names : str or sequence of str, optional
        The observed variables to diagnose. By default, all.
    causes : str or sequence of str, optional
        The causes to search. By default, all that fit the likelihood.
    replicates : int, default 1000
        The data sets to simulate and refit. At most 100,000.
    alpha : float, default 0.05
        The chance that a true model gets a finding.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool, default True
    extend_inferencedata : bool, default False
        Store the result in `idata` as "diagnosis", in place of any earlier one, with the
        residuals in the group "ppcheck_diagnosis_residuals". Of a list, each gets it.

    Returns
    -------
    Diagnosis

    References
    ----------
    Meng, X.-L. (1994). Posterior predictive p-values. Annals of Statistics 22, 1142-1160.

    Examples
    --------
    >>> import numpy as np, pymc as pm, ppcheck
    >>> rng = np.random.default_rng(1)
    >>> dose = rng.uniform(0, 4, 80)
    >>> response = (dose - 1) ** 2 + rng.normal(0, 1, 80)
    >>> with pm.Model():
    ...     mu = pm.Normal("a", 0, 10) + pm.Normal("b", 0, 10) * pm.Data("dose", dose)
    ...     y = pm.Normal("response", mu, pm.HalfNormal("sigma", 5), observed=response)
    ...     idata = pm.sample(500, chains=2, cores=1, random_seed=1, progressbar=False)
    ...     diagnosis = ppcheck.diagnose(idata, random_seed=1)
    >>> diagnosis.findings[0].headline
    'response is nonlinear in dose'
    """
    alpha, kinds, chosen = fraction(alpha, "alpha"), read_causes(causes), seed(random_seed)
    replicates, layout = read_replicates(replicates, alpha), Layout(time, locations, adjacency)
    idatas = list(idata) if isinstance(idata, list | tuple) else [idata]
    if not idatas:
        raise ValueError("idata is an empty list: give a fit for each imputed data set")
    fits = zip(
        idatas, _each(model, "model", len(idatas)), _each(data, "data", len(idatas)), strict=True
    )
    with quietly():
        read = [read_responses(*fit, var_names, layout) for fit in fits]
        joint = simulated([x[0] for x in read], kinds, replicates, chosen, progressbar)
        problems = [
            problem if len(read) == 1 else f"In fit {number}: {problem}"
            for number, (_, own) in enumerate(read, 1)
            for problem in own
        ]
        diagnosis = blank_diagnosis(joint, kinds, problems, alpha, chosen)
        findings = (finding_of(*x, diagnosis.replicates) for x in joint.findings(alpha))
        diagnosis = replace(diagnosis, findings=tuple(findings))
    for own, (responses, _) in zip(idatas, read, strict=True) if extend_inferencedata else ():
        refits, variables = responses[0].refits, [x.whole for x in responses]
        residuals = by_draw(refits.source, variables, refits.draws, chosen)
        storage.extend(own, diagnosis, residuals=residuals)
    return diagnosis


def _each(given: _Item | Sequence[_Item] | None, name: str, count: int) -> list[_Item | None]:
    if not isinstance(given, Sequence) or isinstance(given, str) or count == 1 != len(given):
        if name == "model" and given is not None and count > 1:
            raise ValueError(
                f"idata has {count} fits, so model must be a list of their {count} models"
            )
        return [given] * count  # type: ignore[list-item]
    if len(given) != count:
        raise ValueError(f"idata has {count} fits, and {name} has {len(given)}: give one for each")
    return list(given)
