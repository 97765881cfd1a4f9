"""Which imputation, and which quantity, each row of a tidy table belongs to."""

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from ppcheck._columns import POOLING_COLUMNS, column_key, find_column, names_a_summary
from ppcheck._warnings import warn

# What broom, emmeans, marginaleffects, lavaan, lifelines, SAS, SPSS and Stata write beside a term.
_KEYS = re.compile(
    r"ylevel|ylevels|response|outcome|component|group|effects?|contrast|comparison|hypothesis"
    r"|level\d*|classval\d+|category|class|equation|eq|depvar|dependent(variable)?|strat(a|um)"
    r"|coef(ficient)?type|tau|quantile|state|transition|lhs|op|rhs|covparm|domain|"
    + "|".join(column_key(name) for names in POOLING_COLUMNS["term"] for name in names)
)
_LEVELS = re.compile(r"level\d*|classval\d+")
# Results of each analysis, and row numbers: they vary between imputations and label nothing.
_RESULTS = re.compile(
    r"statistic|[tzp](value|stat|ratio|values)?|p(r|rob)?\(?>.*|prob(t|z|chisq)|sig|wald.*|chisq"
    r"|conf(low|high)|(ci)?(low|high|lower|upper)(cl|ci)?|.*(lower|upper).*|\[0\d+|0\d+\]|exp\(.*"
    r"|n|nobs|nevent|df.*|.*df|std(err|error)|se(\(coef\))?|(adj)?rsquared|sigma|loglik|aic|bic"
    r"|(null)?deviance|log2\(p\)|unnamed:0|index|obs"
)
# These programs number the incomplete data 0.
_ZERO_IS_INCOMPLETE = (".imp", "Imputation_", "_mi_m", "_mj")
_BLANKS = ("", "NA", ".")


def arrange(
    frame: pd.DataFrame, roles: Mapping[str, Hashable], keys: Sequence[Hashable]
) -> tuple[list[Hashable], np.ndarray, list[Hashable]]:
    """The terms, the (m, k) positions of their rows, and the columns that name the terms."""
    imputation = roles.get("imputation")
    others = [name for name in frame.columns if name not in (*roles.values(), *keys)]
    naming = _naming_columns(frame, roles, keys, others)
    columns, terms = _terms(frame, naming)
    others = [name for name in others if name not in naming]
    if imputation is None:
        if (label := _label_within(columns, frame[others])) is not None:
            raise ValueError(
                f"there is no column 'imputation', and the labels in {label!r} vary, so {label!r} "
                "might tell its rows apart: call it 'imputation' (--imputation-column) or 'group' "
                "(--key-column), whichever it is, or add a column 'imputation'"
            )
        rows = pd.Series(columns).groupby(columns).cumcount().to_numpy()
        imputations: list[Hashable] = list(range(1, rows.max() + 2))
        if len(imputations) == 1 and naming:
            raise ValueError(
                f"each {' and '.join(map(repr, naming))} has one row, and pooling needs at least 2 "
                "imputations: is the table pooled already, or does one of these columns number "
                "the imputations? If so, call it 'imputation' (--imputation-column)"
            )
    else:
        rows, imputations = _codes(frame[imputation])
        _check_imputations(imputation, imputations)
    cells = pd.Index(rows * len(terms) + columns)
    if cells.has_duplicates:
        row, column = divmod(cells[cells.duplicated()][0], len(terms))
        label = _label_within(cells.to_numpy(), frame[others])
        mend = "pool one model at a time" if naming else "add a column 'term' that tells them apart"
        if label is not None:
            mend = f"if {label!r} tells them apart, call it 'group' (--key-column), or else {mend}"
        fault = f"the term {terms[column]!r} more than once" if naming else "several rows"
        raise ValueError(f"imputation {imputations[row]} has {fault}: {mend}")
    if len(cells) < len(imputations) * len(terms):
        column = np.bincount(columns).argmin()
        row = np.setdiff1d(np.arange(len(imputations)), rows[columns == column])[0]
        raise ValueError(
            f"the term {terms[column]!r} is missing from imputation {imputations[row]}: "
            "every imputation must have the same terms"
        )
    return terms, np.argsort(cells.to_numpy()).reshape(len(imputations), len(terms)), naming


def split_long(frame: pd.DataFrame) -> list[pd.DataFrame]:
    """The completed data sets of a long table, without the incomplete data. Empty if it is not."""
    if (name := find_column(frame.columns, POOLING_COLUMNS["imputation"][0], "data")) is None:
        return []
    parts = {label: part.drop(columns=name) for label, part in frame.groupby(name, observed=True)}
    gaps = {label: part.isna().to_numpy().sum() for label, part in parts.items()}
    for zero in parts.keys() & {0, "0"}:
        if name in _ZERO_IS_INCOMPLETE or gaps[zero] > min(gaps.values()):
            del parts[zero]
    return [part.reset_index(drop=True) for part in parts.values()]


def _codes(values: pd.Series) -> tuple[np.ndarray, list[Hashable]]:
    codes, labels = pd.factorize(values)
    if (codes < 0).any():
        raise ValueError(f"the column {values.name!r} has a missing label: fill it in")
    return codes, labels.tolist()


def _naming_columns(
    frame: pd.DataFrame,
    roles: Mapping[str, Hashable],
    keys: Sequence[Hashable],
    others: Sequence[Hashable],
) -> list[Hashable]:
    """The term, and each key that splits some term further."""
    naming = [*([roles["term"]] if "term" in roles else []), *keys]
    for name in others:
        if not _KEYS.fullmatch(column_key(name)):
            continue
        values = frame[name]
        groups = frame.groupby(naming, dropna=False, observed=True).ngroup() if naming else 0
        if not _varies(np.broadcast_to(groups, len(frame)), values):
            continue
        if _is_measured(values) and values.is_unique:
            continue
        if "imputation" in roles:
            imputations = _codes(frame[roles["imputation"]])[0]
            if not _varies(imputations, values) and values.nunique() > imputations.max():
                continue  # Another name for the imputation.
        naming.append(name)
    # SAS's class levels follow their variable. Other keys come before the term.
    return sorted(
        naming, key=lambda n: (bool(_LEVELS.fullmatch(column_key(n))), n == roles.get("term"))
    )


def _terms(frame: pd.DataFrame, naming: list[Hashable]) -> tuple[np.ndarray, list[Hashable]]:
    if not naming:
        return np.zeros(len(frame), int), [0]
    if len(naming) == 1:
        return _codes(frame[naming[0]])
    codes = frame.groupby(naming, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    firsts = frame[naming].iloc[np.unique(codes, return_index=True)[1]]
    return codes, [
        ":".join(_text(part) for part in row if pd.notna(part) and part not in _BLANKS)
        for row in firsts.itertuples(index=False)
    ]


def _text(label: object) -> str:
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _varies(groups: np.ndarray, values: pd.Series) -> bool:
    return bool(values.groupby(groups).nunique(dropna=False).max() > 1)


def _is_measured(values: pd.Series) -> bool:
    values = values.infer_objects()
    return pd.api.types.is_float_dtype(values) and bool((values.dropna() % 1).any())


def _label_within(groups: np.ndarray, others: pd.DataFrame) -> Hashable | None:
    """A column that may label different quantities among the rows of one group."""
    for name, values in others.items():
        numeric = pd.api.types.is_numeric_dtype(values.infer_objects())
        if (numeric and _RESULTS.fullmatch(column_key(name))) or not _varies(groups, values):
            continue
        if not _is_measured(values) or values.duplicated().mean() >= 0.5:
            return name
    return None


def _check_imputations(column: Hashable, labels: list[Hashable]) -> None:
    summaries = [
        label
        for label in labels
        if column_key(label) in ("originaldata", "original", "combined")
        or names_a_summary(label, or_might=True)
    ]
    if 0 < len(summaries) < len(labels):
        raise ValueError(f"{summaries[0]!r} is not an imputation: remove its rows")
    if column in _ZERO_IS_INCOMPLETE and not {0, "0"}.isdisjoint(labels):
        warn(
            f"{column} = 0 was pooled as an imputation, but mice, SPSS and Stata give that number "
            "to the incomplete data: if these rows are from those, remove them"
        )
