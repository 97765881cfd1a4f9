"""The two models that a likelihood-ratio test compares."""

from ppcheck import _validate
from ppcheck._tables import as_pandas
from ppcheck._warnings import warn
from ppcheck.imputation._arguments import Contrasts, Dataset, PerTerm, Terms
from ppcheck.imputation._audit import audit_fits
from ppcheck.imputation._fitted import distribution, is_fitted, is_lifelines, lineage
from ppcheck.imputation._imputed import from_arrays, weight_rows
from ppcheck.imputation._inputs import applied, as_list, each_dataset
from ppcheck.imputation._likelihoods import Fits, Likelihood, OwnFits, TermFits
from ppcheck.imputation._mixed_fits import MixedFits
from ppcheck.imputation._nesting import (
    parameters_tested,
    require_nested,
    require_paired,
    require_same_scale,
)
from ppcheck.imputation._regression_fits import RegressionFits
from ppcheck.imputation._survival_fits import SurvivalFits


def nested_fits(full: object, reduced: object, data: object, df: object) -> tuple[Fits, Fits, int]:
    """Fit both models where they are not yet fitted, and count the parameters tested."""
    datasets = None if data is None else list(each_dataset(data, "data"))
    larger, smaller = _fits(full, datasets, "full"), _fits(reduced, datasets, "reduced")
    require_paired(len(larger.params), len(smaller.params))
    sizes = larger.params.shape[1], smaller.params.shape[1]
    k = parameters_tested(*sizes) if df is None else _validate.count(df, "df", minimum=1)
    if isinstance(larger, TermFits) and isinstance(smaller, TermFits):
        for number, pair in enumerate(zip(larger.results, smaller.results, strict=True), 1):
            require_nested(*pair, number)
            require_same_scale(*pair)
    if (
        isinstance(larger, MixedFits)
        and isinstance(smaller, MixedFits)
        and len(larger.random_terms) > len(smaller.random_terms)
    ):
        warn(
            "reduced sets a variance to zero, on the boundary of its range, where a "
            "likelihood-ratio test is conservative"
        )
    return larger, smaller, k


def restricted_fits(
    full: object, data: object, terms: Terms, contrasts: Contrasts, null: PerTerm
) -> tuple[Fits, Fits, int]:
    """As `nested_fits`, where the reduced model fixes some terms or contrasts of the full."""
    larger = _fits(full, None if data is None else list(each_dataset(data, "data")), "full")
    if not isinstance(larger, TermFits):
        raise TypeError("a Likelihood has no named terms: give the null as reduced, a second one")
    imputed = from_arrays(larger.params[:, : len(larger.terms)], larger.covariances(), larger.terms)
    tested = imputed.select(terms, contrasts)
    tested.covariances()  # Refuses contrasts that the others determine.
    rows = weight_rows(imputed.terms, terms, contrasts)
    model = getattr(larger.results[0], "model", None)
    if "OrderedModel" in lineage(model) and rows[:, larger.results[0].model.k_vars :].any():
        raise ValueError("a likelihood-ratio test cannot fix an OrderedModel's thresholds: use d1")
    return larger, larger.restricted(rows, tested.null_values(null)), tested.k


def _fits(model: object, datasets: list[Dataset] | None, name: str) -> Fits:
    if isinstance(model, Likelihood) or callable(model):
        if datasets is None:
            raise ValueError(
                f"{name} is not fitted yet: give the completed data sets as data=, "
                "or to d2 as its first argument, with analysis="
            )
        if isinstance(model, Likelihood):
            return OwnFits(model, datasets, name)
        model = [applied(model, data, i, name) for i, data in enumerate(datasets, 1)]
    results = as_list(model, name)
    if not all(
        is_lifelines(result) or (is_fitted(result) and hasattr(result, "model"))
        for result in results
    ):
        raise TypeError(
            f"{name} must be a list of statsmodels or lifelines fits, a function that returns one, "
            f"or a Likelihood, but gave {type(results[0]).__name__}"
        )
    if len(set(map(distribution, results))) > 1:
        raise ValueError(f"{name} mixes different kinds of model")
    if name == "full":
        audit_fits(results, sizes_only=datasets is not None)
    if is_lifelines(results[0]):
        return SurvivalFits(results, datasets and list(map(as_pandas, datasets)), name)
    return (MixedFits if "MixedLM" in lineage(results[0].model) else RegressionFits)(results, name)
