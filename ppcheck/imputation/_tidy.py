"""Tidy tables: one row for each imputation and term."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ppcheck import _validate
from ppcheck._columns import POOLING_COLUMNS, column_key, columns_used, listed, pooling_columns
from ppcheck._validate import Floats
from ppcheck._warnings import warn
from ppcheck.imputation._audit import warn_of_identical, warn_of_sizes
from ppcheck.imputation._imputed import Imputed, from_arrays
from ppcheck.imputation._ratios import refuse_ratios
from ppcheck.imputation._tidy_labels import arrange

_SIZES = ("n", "nobs", "nobservations", "numobs", "samplesize")
_RESIDUAL_DFS = ("dfresidual", "residualdf", "dfresid", "dferror")


def read_tidy(
    frame: pd.DataFrame,
    named: Mapping[str, Hashable] | None = None,
    keys: Sequence[Hashable] = (),
    *,
    with_df: bool = True,
) -> tuple[Imputed, dict[str, list[Hashable]]]:
    """Read a table of estimates, and say which columns were used for what.

    `named` gives the columns of some roles, and `keys` more columns that tell terms apart.
    """
    frame = _with_index_as_columns(frame)
    roles = pooling_columns([c for c in frame.columns if c not in keys], "estimates", named or {})
    if "estimate" not in roles or not roles.keys() & {"se", "variance"}:
        raise ValueError(
            "estimates must have the columns 'estimate' and 'se' (or 'variance'), with 'term' and "
            f"'imputation', but has {listed(list(frame.columns))}. A table with one column for "
            "each term needs variances beside it, and "
            "completed data sets need analysis="
        )
    if frame.empty:
        raise ValueError("estimates has no rows")
    if "df_complete" in roles and not (with_df and _is_residual_df(frame[roles["df_complete"]])):
        del roles["df_complete"]
    terms, order, naming = arrange(frame, roles, keys)
    spread = roles.get("se", roles.get("variance"))
    bare = frame[spread].isna().to_numpy()[order].all(axis=0)
    if bare.any() and not bare.all():
        # Such as a reference level, or the random effects of broom.mixed.
        dropped = [terms[index] for index in np.flatnonzero(bare)]
        warn(f"left out, for lack of any {spread!r}: {listed(dropped)}")
        terms, order = [terms[index] for index in np.flatnonzero(~bare)], order[:, ~bare]
    rows = frame.iloc[order.ravel()]
    estimates = _numbers(rows, roles["estimate"])
    variances = _variances(rows, roles.get("se"), roles.get("variance"))
    points, errors = estimates.reshape(order.shape), np.sqrt(abs(variances)).reshape(order.shape)
    refuse_ratios(rows, roles["estimate"], points, errors, terms)
    _audit(rows, points, errors)
    df = np.full(len(terms), np.inf)
    if "df_complete" in roles:
        df = _numbers(rows, roles["df_complete"], infinite=True).reshape(order.shape).min(axis=0)
    shape = order.shape if naming else -1
    imputed = from_arrays(estimates.reshape(shape), variances.reshape(shape), terms, df)
    used = {role: [column] for role, column in roles.items()} | ({"term": naming} if naming else {})
    return replace(imputed, notes=(columns_used(used),)), used


def _is_residual_df(values: pd.Series) -> bool:
    """SAS and SPSS call "df" the 1 of a Wald chi-square. broom leaves it blank for a z-test."""
    if column_key(values.name) == "df":
        return bool((pd.to_numeric(values, errors="coerce") > 1).any())
    return bool(values.notna().any())


def _audit(rows: pd.DataFrame, estimates: Floats, se: Floats) -> None:
    """Warn of analyses of different sizes, and of one analysis repeated. The arrays are (m, k)."""
    for name, cells in rows.items():
        if column_key(name) in (*_SIZES, *_RESIDUAL_DFS):
            numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
            sizes = numbers.reshape(se.shape)[:, 0]
            if not (sizes % 1).any() and warn_of_sizes(list(sizes), "analysis", f"as its {name!r}"):
                return
    if len(se) > 1 and (estimates == estimates[0]).all() and (se == se[0]).all():
        warn_of_identical(f"the estimates of all {len(se)} imputations")


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Named levels become columns. Unnamed ones are read as pd.concat(keys=...) sets them."""
    present = set(map(column_key, [*frame.columns, *frame.index.names]))
    roles = {0: "imputation", frame.index.nlevels - 1: "term"}
    columns = {}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None:
            role = roles.get(level, "group")
            numbering = role == "term" and pd.api.types.is_numeric_dtype(values)
            aliases = {column_key(x) for names in POOLING_COLUMNS.get(role, ()) for x in names}
            if not numbering and not aliases & present:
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
