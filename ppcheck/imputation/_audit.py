"""Point out data sets and fits that cannot be m imputations of one table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ppcheck._tables import as_pandas
from ppcheck._warnings import warn
from ppcheck.imputation._fitted import is_lifelines

# Imputations of a few labels may coincide. Once others differ in this many rows, hardly.
_ROWS_BEYOND_CHANCE = 30


class Audit:
    """Takes the completed data sets one at a time, and keeps only what it needs to compare them."""

    def __init__(self) -> None:
        self._rows: list[int] = []
        self._gaps: list[int] = []
        self._digests: list[int] = []
        self._first = np.empty(0, np.uint64)
        self._most_changed = 0

    def add(self, dataset: object) -> None:
        try:
            if (table := _as_table(dataset)) is None:
                return
            hashes = pd.util.hash_pandas_object(table, index=False).to_numpy()
        except (TypeError, ValueError):  # A data set is whatever the user's function takes.
            return
        if not self._rows:
            self._first = hashes
        if len(hashes) == len(self._first):
            self._most_changed = max(self._most_changed, int((hashes != self._first).sum()))
        self._rows.append(len(table))
        self._gaps.append(int(table.isna().to_numpy().sum()))
        self._digests.append(hash(hashes.tobytes()))

    def report(self, what: str, m: int) -> None:
        """Warn of the first fault, if all m could be read. `what` is "data set" or "fit"."""
        if len(self._rows) < m or warn_of_sizes(self._rows, what):
            return
        digest, times = Counter(self._digests).most_common(1)[0]
        if min(self._gaps) < max(self._gaps):
            warn(
                f"{what} {np.argmax(self._gaps) + 1} has {max(self._gaps):,} missing values, and "
                f"{what} {np.argmin(self._gaps) + 1} has {min(self._gaps):,}: if it is the "
                "incomplete data, which mice, SPSS and Stata number 0, remove it"
            )
        elif times == m:
            warn_of_identical(f"the data of all {m} imputations")
        elif times > 1 and self._most_changed >= _ROWS_BEYOND_CHANCE:
            first, second, *_ = (i for i, each in enumerate(self._digests, 1) if each == digest)
            warn(
                f"{what}s {first} and {second} are identical, so they are not independent "
                "imputations: remove the repeats, or give each imputation its own seed"
            )


def _as_table(dataset: object) -> pd.DataFrame | None:
    dataset = as_pandas(dataset)
    if isinstance(dataset, pd.DataFrame | pd.Series | np.ndarray):
        return pd.DataFrame(dataset)
    if isinstance(dataset, Mapping):
        dataset = tuple(dataset.values())
    if isinstance(dataset, list | tuple):
        if all(map(np.isscalar, dataset)):
            return pd.DataFrame(dataset)
        parts: list[Any] = [pd.DataFrame([x]) if np.isscalar(x) else _as_table(x) for x in dataset]
        if all(part is not None for part in parts):
            return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return None


def warn_of_sizes(sizes: Sequence[float], what: str, unit: str = "rows") -> bool:
    """Warn if they differ, and say whether they do."""
    if differ := min(sizes) < max(sizes):
        warn(
            f"{what} {np.argmin(sizes) + 1} has {min(sizes):,.0f} {unit}, and {what} "
            f"{np.argmax(sizes) + 1} has {max(sizes):,.0f}. Unless you chose rows by an imputed "
            "column, the pooled result is wrong: one may be of the incomplete data, or a transform "
            "such as a logarithm dropped the rows whose imputed values it could not take"
        )
    return differ


def warn_of_identical(what: str) -> None:
    warn(
        f"{what} are identical, so the result makes no allowance for missing values. If the "
        "analysis uses any, give each imputation its own seed, and copy a table that the imputer "
        "refills"
    )


def audit_fits(results: Sequence[Any], *, sizes_only: bool = False) -> None:
    """Compare statsmodels fits by their data, and lifelines fits by their sizes and estimates."""
    if warn_of_sizes(list(map(fit_size, results)), "fit") or sizes_only:
        return
    if is_lifelines(results[0]):
        same = all(result.params_.equals(results[0].params_) for result in results)
        if same and results[0] is not results[1]:  # One fitter repeated has its own warning.
            warn_of_identical(f"the estimates of all {len(results)} imputations")
        return
    audit = Audit()
    names = ("endog", "exog", "exog_infl", "status", "offset", "exposure", "groups", "weights")
    for result in results:
        arrays = (getattr(getattr(result, "model", None), name, None) for name in names)
        if data := [array for array in arrays if isinstance(array, np.ndarray)]:
            audit.add(data)
    audit.report("fit", len(results))


def fit_size(result: Any) -> int:
    if is_lifelines(result):
        return len(getattr(result, "event_observed", ()))
    response = getattr(getattr(result, "model", None), "endog", None)
    return getattr(result, "nobs", 0) if response is None else len(response)
