"""Column names as people write them."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from typing import TypeVar

Name = TypeVar("Name")

# What R's broom and mice, statsmodels, SAS and SPSS call the columns of a table of estimates.
POOLING_COLUMNS = {
    "imputation": ("imputation", ".imp", "imputation number", "imputation id", "dataset"),
    "term": ("term", "parameter", "param", "parm", "variable", "predictor"),
    "estimate": ("estimate", "est", "coef", "coefficient"),
    "se": ("se", "std.error", "std err", "standard error", "bse"),
    "variance": ("variance", "var"),
    "df_complete": ("df_complete", "df.residual", "df_resid", "dfcom"),
}


def warn_of_original_data(column: object, labels: Iterable[object]) -> None:
    """mice's `.imp` and SPSS's `Imputation_` are 0 for the data before imputation."""
    if column in (".imp", "Imputation_") and not {0, "0"}.isdisjoint(labels):
        warnings.warn(
            f"{column} = 0 was pooled as an imputation, but mice and SPSS give that number to the "
            "incomplete data: if these rows are from those, remove them",
            stacklevel=2,
        )


def listed(names: Sequence[object], most: int = 12) -> str:
    """Names for a message."""
    return ", ".join(map(repr, names[:most])) + (", ..." if len(names) > most else "")


def column_key(name: object) -> str:
    """What "Std. Error", "std.error" and "STD_ERROR" have in common."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\s._\-]+", "", text) or text.strip()


def find_column(columns: Iterable[Name], names: Iterable[str], source: str) -> Name | None:
    """The one column that goes by any of `names`, or None. Several are an error."""
    keys = set(map(column_key, names))
    found = [column for column in columns if column_key(column) in keys]
    if len(found) > 1:
        raise ValueError(
            f"{source} has the columns {' and '.join(map(repr, found))}, and either could be "
            "meant: rename or remove one"
        )
    return found[0] if found else None
