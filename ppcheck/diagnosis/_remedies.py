"""Write the lines that make a change: a Bambi model where the user has one, and else PyMC.

In PyMC's lines, `mu` is the linear predictor, `sigma` the scale, `y` the outcome and `data` the
table. Every name from the user's data is written with `repr`, so it cannot become code.
"""

import re
from collections.abc import Sequence

import numpy as np

from ppcheck._validate import Floats
from ppcheck.diagnosis._case import Stage
from ppcheck.diagnosis._columns import Column
from ppcheck.diagnosis._working_model import WorkingModel

_DEFAULT_LINKS = {
    "gaussian": "identity",
    "t": "identity",
    "poisson": "log",
    "negativebinomial": "log",
}


def number(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def new_name(*words: str) -> str:
    """A quoted name for a new variable. PyMC refuses some characters that columns can have."""
    return repr("_".join(re.findall(r"\w+", " ".join(words))))


def bambi(
    stage: Stage,
    columns: Sequence[Column] = (),
    *,
    term: str = "",
    family: str = "",
    also: str = "",
) -> str | None:
    """The user's Bambi model with a term, a further formula or another family, if it is one."""
    formula = stage.case.formula
    if formula is None or not all(column.term for column in columns):
        return None
    parts = [formula.main + (f" + {term}" if term else ""), *formula.others, *[also] * bool(also)]
    if (
        len(parts) > 2
        and also
        and any(x.split("~")[0] == also.split("~")[0] for x in formula.others)
    ):
        return None
    text = repr(parts[0]) if len(parts) == 1 else f"bmb.Formula({', '.join(map(repr, parts))})"
    arguments = [text, "data"]
    if (family or formula.family) != "gaussian":
        arguments.append(f"family={family or formula.family!r}")
    if not family and formula.link != _DEFAULT_LINKS.get(formula.family, "logit"):
        arguments.append(f"link={formula.link!r}")
    return f"model = bmb.Model({', '.join(arguments)})"


def source(column: Column, symbol: str) -> tuple[str, str]:
    """An expression for a column, and a comment if the user must supply it as `symbol`."""
    if column.code is not None:
        return column.code, ""
    return symbol, f"  # {symbol} is {'the predictor of ' * column.is_nameless}{column.name!r}"


def as_array(expression: str) -> str:
    return expression if expression.startswith(("np.", "model[")) else f"np.asarray({expression})"


def standardised(column: Column, symbol: str = "x") -> str:
    """A line that puts a column in `symbol`, centred and scaled."""
    expression, comment = source(column, symbol)
    if column.levels is not None:
        return (
            f"{symbol} = pd.get_dummies(np.asarray({expression}), "
            f"drop_first=True).to_numpy(float){comment}"
        )
    mean, sd = column.values.mean(), column.values.std()
    centre = round(mean, 2 - int(np.floor(np.log10(sd))))
    array = expression if expression == "mu" else f"np.asarray({expression}, float)"
    scaled = f"({array} {'+' if centre < 0 else '-'} {abs(centre):.10g}) / {number(sd)}"
    return f"{symbol} = {f'np.nan_to_num({scaled})' if column.has_gaps else scaled}{comment}"


def indexed(grouping: Column) -> str:
    expression, comment = source(grouping, "group")
    return f"index, groups = pd.factorize(np.asarray({expression}), use_na_sentinel=False){comment}"


def width(stage: Stage, extended: WorkingModel) -> str:
    """A prior standard deviation that leaves room for the change, on the scale of the link."""
    change = np.std(extended.location.values() - stage.model.location.values())
    if stage.case.family == "other":
        return number(2 * np.std(stage.case.y) * max(change, 0.5), 1)
    noise = stage.model.information.mean() ** -0.5 if stage.model.base.link == "identity" else 0.5
    return number(2 * max(change, noise), 1)


def likelihood(stage: Stage, family: str, parameters: str) -> str:
    """A line that takes the place of the user's likelihood, with its limits if it has any."""
    name, base = stage.case.name, stage.model.base
    for kind in ("censored", "truncated"):
        if (limits := getattr(base, kind, None)) is not None:
            ends = [
                f"{end}={_limit(x) or end}"
                for end, x in zip(("lower", "upper"), limits, strict=True)
            ]
            law = f"pm.{family}.dist({parameters})"
            return f"pm.{kind.title()}({name!r}, {law}, {', '.join(ends)}, observed=y)"
    return f"pm.{family}({name!r}, {parameters}, observed=y)"


def _limit(values: Floats) -> str | None:
    """Unless it differs between rows."""
    if (values != values.flat[0]).any():
        return None
    return f"{values.flat[0]:.10g}" if np.isfinite(values.flat[0]) else "None"


def lines(*code: str) -> str:
    return "\n".join(filter(None, code))
