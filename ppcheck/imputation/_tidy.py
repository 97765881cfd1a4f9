"""Tidy tables: one row for each imputation and term."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ppcheck import _validate
from ppcheck._columns import POOLING_COLUMNS, column_key, find_column, listed, warn_of_original_data
from ppcheck._validate import Floats
from ppcheck.imputation._imputed import Imputed, from_arrays

# SPSS lists these among the imputations.
_NOT_IMPUTATIONS = frozenset({"originaldata", "original", "pooled"})


def from_tidy(frame: pd.DataFrame) -> Imputed:
    """Read the columns of `POOLING_COLUMNS`, by any of their names."""
    frame = _with_index_as_columns(frame)
    found = {
        role: find_column(frame.columns, names, "estimates")
        for role, names in POOLING_COLUMNS.items()
    }
    if found["estimate"] is None or (found["se"] is None and found["variance"] is None):
        raise ValueError(
            "estimates must have the columns 'estimate' and 'se' (or 'variance'), with 'term' and "
            f"'imputation', but has {listed(list(frame.columns))}. A table with one column for "
            "each term needs variances beside it"
        )
    if frame.empty:
        raise ValueError("estimates has no rows")
    terms, order = _arrange(frame, found["imputation"], found["term"])
    variances = _variances(frame, found["se"], found["variance"])[order]
    estimates = _numbers(frame, found["estimate"])[order]
    df = np.full(len(terms), np.inf)
    if (column := found["df_complete"]) is not None:
        df = _numbers(frame, column, infinite=True)[order].min(axis=0)
    if found["term"] is None:
        return from_arrays(estimates[:, 0], variances[:, 0], df_complete=df)
    return from_arrays(estimates, variances, terms, df)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Named levels become columns. Unnamed ones are read as pd.concat(keys=...) sets them."""
    roles = ["imputation", "term"][-frame.index.nlevels :]
    columns = {}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and frame.index.nlevels <= 2:
            role = roles[level]
            numbering = role == "term" and pd.api.types.is_numeric_dtype(values)
            if not numbering and find_column(frame, POOLING_COLUMNS[role], "estimates") is None:
                name = role
        if name is not None and name not in frame.columns:
            columns[name] = values
    return pd.concat([pd.DataFrame(columns), frame.reset_index(drop=True)], axis=1)


def _numbers(frame: pd.DataFrame, column: Hashable, *, infinite: bool = False) -> Floats:
    values = frame[column].to_numpy(na_value=np.nan) if frame[column].hasnans else frame[column]
    return _validate.numbers(values, f"the column {column!r}", infinite=infinite)


def _variances(frame: pd.DataFrame, se: Hashable | None, variance: Hashable | None) -> Floats:
    if se is None:
        return _numbers(frame, variance)
    errors = _numbers(frame, se)
    if (errors < 0).any():
        raise ValueError(f"the column {se!r} must not be negative, but has {errors.min():g}")
    if errors.max() > 1e150 or ((errors > 0) & (errors < 1e-150)).any():
        raise ValueError(f"the column {se!r} is too large or small to square: rescale it")
    if variance is not None and not np.allclose(_numbers(frame, variance), errors**2, 0.05, 0):
        raise ValueError(f"the column {variance!r} is not the square of {se!r}: keep only one")
    return errors**2


def _labels(frame: pd.DataFrame, column: Hashable) -> tuple[np.ndarray, list[Hashable]]:
    codes, labels = pd.factorize(frame[column])
    if (codes < 0).any():
        raise ValueError(f"the column {column!r} has a missing label: fill it in")
    return codes, labels.tolist()


def _arrange(
    frame: pd.DataFrame, imputation: Hashable | None, term: Hashable | None
) -> tuple[list[Hashable], np.ndarray]:
    """The terms, and the (m, k) positions of their rows."""
    unnamed: list[Hashable] = [0]
    columns, terms = (np.zeros(len(frame), int), unnamed) if term is None else _labels(frame, term)
    if imputation is None:
        _refuse_unknown_labels(frame, term)
        rows = pd.Series(columns).groupby(columns).cumcount().to_numpy()
        imputations: list[Hashable] = list(range(1, rows.max() + 2))
    else:
        rows, imputations = _labels(frame, imputation)
        warn_of_original_data(imputation, imputations)
    if extra := [label for label in imputations if column_key(label) in _NOT_IMPUTATIONS]:
        raise ValueError(f"{extra[0]!r} is not an imputation: remove its rows")
    cells = pd.Index(rows * len(terms) + columns)
    if cells.has_duplicates:
        row, column = divmod(cells[cells.duplicated()][0], len(terms))
        cause = (
            "several rows: add a column 'term' that tells them apart"
            if term is None
            else f"the term {terms[column]!r} more than once: pool one model at a time"
        )
        raise ValueError(f"imputation {imputations[row]} has {cause}")
    if len(cells) < len(imputations) * len(terms):
        column = np.bincount(columns).argmin()
        row = np.setdiff1d(np.arange(len(imputations)), rows[columns == column])[0]
        raise ValueError(
            f"the term {terms[column]!r} is missing from imputation {imputations[row]}: "
            "every imputation must have the same terms"
        )
    return terms, np.argsort(cells.to_numpy()).reshape(len(imputations), len(terms))


def _refuse_unknown_labels(frame: pd.DataFrame, term: Hashable | None) -> None:
    """Without imputation labels, nothing would show that rows of different kinds were pooled."""
    for name, values in frame.items():
        if name == term or pd.api.types.is_numeric_dtype(values.infer_objects()):
            continue
        if values.nunique() > 1:
            raise ValueError(
                f"there is no column 'imputation', and the labels in {name!r} vary: name that "
                "column 'imputation' or 'term' if it is one, or add a column 'imputation'"
            )
