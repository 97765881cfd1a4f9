"""Column names and labels as people, and their programs, write them."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

Name = TypeVar("Name")

# What R (broom, mice, emmeans), statsmodels, lifelines, SAS, SPSS and Stata call the columns of a
# table of estimates. Each role takes the first of its groups of names that the table has.
POOLING_COLUMNS = {
    "imputation": (
        ("imputation", ".imp", "imputation number", "imputation id", "_mi_m", "_mj"),
        ("dataset", "imputed dataset", "impnum"),
    ),
    "term": (
        ("term",),
        ("covariate",),
        ("parameter", "param", "parm"),
        ("variable", "predictor"),
    ),
    "estimate": (
        ("estimate", "est", "coef", "coefficient", "parameter estimate"),
        ("b", "value", "emmean", "params"),
    ),
    "se": (
        # Where a table has both, its tests use the robust one, as does mice.
        ("robust.se", "robust std err", "robust std.error"),
        ("se", "std.error", "std err", "standard error", "bse", "se(coef)"),
    ),
    "variance": (("variance", "var"),),
    "df_complete": (
        ("df_complete", "dfcom"),
        ("df.residual", "residual.df", "df_resid", "df_error", "den.df"),
        ("df",),
    ),
}

_TOTALS = re.compile(
    r"\b(means?|averages?|avg|median|(sub)?totals?|sum|overall|pooled|summary|variance"
    r"|st(andar)?d?[. ]*(dev(iation)?|err(or)?)|mittel(wert)?|durchschnitt|summe|gesamt|ergebnis"
    r"|standardabweichung|moyenne|somme|écart.type|promedio|m[eé]dia|suma|soma|totale|gemiddelde"
    r"|totaal)\b|合計|合计|平均|итого|среднее"
)
_SHORT_TOTALS = re.compile(
    r"\W*(s\.?d|s\.?e\.?m?|std|var|cv|n|m|mw|count|min(imum)?|max(imum)?|range|iqr|q[13]|mode|all"
    r"|(25|50|75)%|(95% ?)?ci|σ|ø)\W*"  # noqa: RUF001
)


def names_a_summary(label: object, *, or_might: bool = False) -> bool:
    """Whether a label is like "Mean" or "Grand total", or `or_might` be, like "SD" or "Max"."""
    text = str(label).casefold().replace("_", " ")
    if len(text.split()) > 4:
        return False
    return bool(_TOTALS.search(text) or (or_might and _SHORT_TOTALS.fullmatch(text)))


def listed(names: Sequence[object], most: int = 12) -> str:
    """Names for a message."""
    return ", ".join(map(repr, names[:most])) + (", ..." if len(names) > most else "")


def columns_used(columns: Mapping[str, Sequence[Hashable]]) -> str:
    """A sentence that says which columns played which role."""
    roles = (f"{role} = {' and '.join(map(repr, names))}" for role, names in columns.items())
    return f"Columns used: {', '.join(roles)}."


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


def pooling_columns(
    columns: Sequence[Name], source: str, named: Mapping[str, Name]
) -> dict[str, Name]:
    """The column in each role that a table of estimates fills, beside those already `named`."""
    found = dict(named)
    for role, groups in POOLING_COLUMNS.items():
        if role in named or (role in ("se", "variance") and {"se", "variance"} & set(named)):
            continue
        free = [column for column in columns if column not in found.values()]
        matches = (find_column(free, names, source) for names in groups)
        if (column := next((match for match in matches if match is not None), None)) is not None:
            found[role] = column
    pooled = [c for c in columns if column_key(c) in ("ubar", "riv", "fmi", "fracmiss")]
    if pooled and "imputation" not in found:
        raise ValueError(
            f"{source} has the column {pooled[0]!r}, so it is pooled already: give each "
            "imputation's own estimates, which in mice are summary(fits), before pool(fits)"
        )
    return found


def in_words(names: Sequence[object], most: int = 5) -> str:
    """Names for a sentence: "a, b and c"."""
    words = [*map(str, names[:most]), *[f"{len(names) - most:,} more"] * (len(names) > most)]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
