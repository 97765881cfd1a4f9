"""From a table and the user's options to an imputation model for each column."""

import difflib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ppcheck import _validate
from ppcheck._columns import in_words, listed
from ppcheck.imputation._chained._collinearity import deduce, find_relations
from ppcheck.imputation._chained._columns import (
    CATEGORICAL,
    MOST_INDICATORS,
    NUMERIC,
    UNUSED,
    Column,
    read_column,
    stray_text,
)
from ppcheck.imputation._chained._formula import Formula
from ppcheck.imputation._chained._methods import METHODS

FAMILIES = ("gaussian", "bernoulli", "poisson")
UNBOUNDED = (-np.inf, np.inf)
MOST_PREDICTORS = 2000

# Past these, a regression for the levels gives way to matching.
_MOST_LEVELS, _MOST_COEFFICIENTS = 25, 600
# No continuous distribution puts this share of a column, and this many rows, on one value.
_HEAP_SHARE, _HEAP_ROWS = 0.1, 5
_MICE_NAMES = {"norm": "normal", "logreg": "logistic", "polyreg": "multinomial", "polr": "ordinal"}


def position_of(name: Hashable, names: Sequence[Hashable], argument: str) -> int:
    if name not in names:
        near = difflib.get_close_matches(str(name), list(map(str, names)), 1)
        hint = f"did you mean {near[0]!r}?" if near else f"the columns are {listed(names, 30)}"
        raise ValueError(f"{argument} names {name!r}, which is not a column: {hint}")
    return names.index(name)


def by_position(option: object, names: Sequence[Hashable], argument: str) -> dict[int, Any]:
    if option is None:
        return {}
    if not isinstance(option, Mapping):
        raise TypeError(f"{argument} must be a dict by column name, not {type(option).__name__}")
    return {position_of(name, names, argument): value for name, value in option.items()}


class Plan:
    """Columns go by position. `methods` has those that the chains impute, in their order."""

    def __init__(
        self, data: pd.DataFrame, formula: str | None, family: str, methods: object, bounds: object
    ) -> None:
        names = list(data.columns)
        self.family = _validate.choice(family, "family", FAMILIES)
        self.formula = None if formula is None else Formula(formula, names)
        if self.formula is None and family != "gaussian":
            raise ValueError("family describes the analysis, so it needs its formula too")
        self.chosen = by_position(methods, names, "methods")
        limits = by_position(bounds, names, "bounds")
        self.analysed = {self.formula.outcome, *self.formula.covariates} if self.formula else set()
        wanted = self.analysed | self.chosen.keys() | limits.keys()
        factors = self.formula.factors if self.formula else set()
        self.given = [
            read_column(data.iloc[:, j], is_wanted=j in wanted, is_factor=j in factors)
            for j in range(len(names))
        ]
        if (width := sum(column.width for column in self.given)) > MOST_PREDICTORS:
            raise ValueError(
                f"data has {width:,} predictors, counting a factor's levels, and the limit is "
                f"{MOST_PREDICTORS:,}: keep those of the analysis, and the best of the others"
            )
        self.bounds = {j: _bounds(self.given[j], pair) for j, pair in limits.items()}
        self.columns = list(self.given)
        relations, near_pairs = find_relations(self.columns, wanted)
        self.relations = [relation for relation in relations if relation.child not in wanted]
        for relation in relations * 2:
            deduce(self.columns, relation)
        derived = {relation.child for relation in self.relations}
        self.predictors = [j for j, c in enumerate(self.columns) if c.width and j not in derived]
        self._check_analysis()
        chosen = {j: self._checked(j, method) for j, method in self.chosen.items()}
        incomplete = [j for j in self.predictors if len(self.columns[j].gaps)]
        roles = ("covariate", "outcome", "other")
        incomplete.sort(key=lambda j: (roles.index(self.role(j)), len(self.columns[j].gaps)))
        incomplete, self._followers = self._in_blocks(incomplete, set(near_pairs))
        self.methods = {j: self._checked(j, chosen.get(j) or self._default(j)) for j in incomplete}
        self.warnings = list(self._warnings(data))

    def role(self, j: int) -> str:
        if self.formula is None or j not in self.analysed:
            return "other"
        return "outcome" if j == self.formula.outcome else "covariate"

    def _in_blocks(
        self, order: list[int], near_pairs: set[tuple[int, int]]
    ) -> tuple[list[int], dict[int, set[int]]]:
        """The order of imputing, and for each column the others that are no predictors of it.

        A column that is missing wherever another is tells nothing of the other's gaps, and if
        they are alike it holds the chain back. So the first is drawn without it, and it is drawn
        next: a blocked Gibbs step.
        """
        blocks: list[list[int]] = []
        for j in order:
            gaps = self.columns[j].gaps
            for block in blocks if self.role(j) == "other" else ():
                first, last = block[0], self.columns[block[-1]].gaps
                is_near = (first, j) in near_pairs or (j, first) in near_pairs
                is_same = self.role(first) == "other" and np.array_equal(last, gaps)
                if is_same or (is_near and np.isin(last, gaps).all()):
                    block.append(j)
                    break
            else:
                blocks.append([j])
        followers = {j: set(block[at + 1 :]) for block in blocks for at, j in enumerate(block)}
        # The analysis' columns come first, and none of them may lean on one that is out of date.
        stale = {k for j in self.analysed for k in followers.get(j, ())}
        ordered = [j for block in blocks for j in block]
        ordered.sort(key=lambda j: 0 if j in self.analysed else 1 if j in stale else 2)
        return ordered, followers | dict.fromkeys(self.analysed, stale)

    def others(self, j: int) -> list[int]:
        """The columns that column j is imputed from."""
        return [k for k in self.predictors if k != j and k not in self._followers.get(j, ())]

    def _check_analysis(self) -> None:
        if self.formula is None:
            return
        for j in self.analysed:
            if self.columns[j].kind == "unreadable":
                raise ValueError(
                    f"formula names {self.columns[j].name!r}, which holds no numbers or labels"
                )
        outcome = self.columns[self.formula.outcome]
        kinds = {"gaussian": (*NUMERIC, "binary"), "bernoulli": ("binary",)}
        allowed = kinds.get(self.family, ("count", "binary"))
        is_numbered = outcome.levels is None or outcome.levels.dtype.kind in "biuf"
        fits = outcome.kind in allowed and (is_numbered or self.family == "bernoulli")
        if not fits and (self.formula.response.is_plain or outcome.kind == "constant"):
            raise ValueError(
                f"the outcome {outcome.name!r} is {outcome.kind}, which family={self.family!r} "
                "cannot describe: gaussian takes numbers, bernoulli two values, and poisson counts"
            )

    def _default(self, j: int) -> str:
        column, role = self.columns[j], self.role(j)
        if role == "outcome" and self.formula and not self.formula.response.is_plain:
            return "pmm"
        if column.kind in CATEGORICAL:
            levels, width = len(column.counts), sum(self.columns[k].width for k in self.predictors)
            is_large = column.kind == "nominal" and (levels - 1) * width > _MOST_COEFFICIENTS
            by_kind = {"binary": "logistic", "ordered": "ordinal", "nominal": "multinomial"}
            return "pmm" if levels > _MOST_LEVELS or is_large else by_kind[column.kind]
        if not self._has_donors(j):
            return "normal"
        if role == "outcome" and self.family == "poisson" and j not in self.bounds:
            return "poisson"
        heap = np.unique(column.observed, return_counts=True)[1].max()
        is_heaped = heap >= max(_HEAP_SHARE * len(column.seen), _HEAP_ROWS)
        if role != "covariate" or column.kind == "date" or is_heaped:
            return "pmm"
        # Where the outcome decides what is missing, the observed values lack the tails it needs.
        return "boxcox" if column.observed.min() >= 0 else "normal"

    def _has_donors(self, j: int) -> bool:
        (low, high), observed = self.bounds.get(j, UNBOUNDED), self.columns[j].observed
        return bool(((low <= observed) & (observed <= high)).any())

    def _checked(self, j: int, method: Any) -> str:
        column = self.columns[j]
        who = f"methods[{column.name!r}]"
        method = _MICE_NAMES.get(method, method) if isinstance(method, str) else method
        _validate.choice(method, who, METHODS)
        if not column.width:
            return method
        if column.kind not in METHODS[method][1]:
            suited = [name for name, (_, kinds) in METHODS.items() if column.kind in kinds]
            raise ValueError(
                f"{who} is {method!r}, but the column is {column.kind}: use {listed(suited)}"
            )
        if method == "boxcox" and min(column.observed.min(), self.bounds.get(j, UNBOUNDED)[1]) < 0:
            raise ValueError(f"{who} is 'boxcox', which takes no negative values: use 'normal'")
        if method == "poisson" and j in self.bounds:
            raise ValueError(f"{who} is 'poisson', which takes no bounds: use 'pmm'")
        if method == "pmm" and not self._has_donors(j):
            raise ValueError(
                f"no observed {column.name!r} is within its bounds, so 'pmm' has no donor"
            )
        is_transformed = self.formula is not None and not self.formula.response.is_plain
        if self.role(j) == "outcome" and is_transformed and method not in ("pmm", "boxcox"):
            raise ValueError(f"{who} must be 'pmm' or 'boxcox', as formula transforms that column")
        return method

    def _warnings(self, data: pd.DataFrame) -> Iterator[str]:
        for j, column in enumerate(self.columns):
            name, gaps = repr(column.name), len(column.gaps)
            is_text = column.kind in ("identifier", "nominal")
            if is_text and (cell := stray_text(data.iloc[:, j])) is not None:
                yield (
                    f"Column {name} looks like numbers, but holds text such as {cell!r}, so it was "
                    "taken for labels: convert it with pd.to_numeric."
                )
            if gaps and column.kind in UNUSED:
                yield f"Column {name} keeps its {gaps:,} gaps, as it is not of a kind to impute."
            elif gaps and column.kind == "constant":
                yield f"Column {name} shows a single value, so its {gaps:,} gaps all got it."

    def notes(self) -> Iterator[str]:
        """What was done with the columns that are out of the ordinary."""
        for kind, done in (
            ("identifier", "Not used, as identifiers or free text"),
            ("unreadable", "Not used, as neither numbers nor labels"),
            ("constant", "Not used as predictors, as constant"),
            ("date", "Dates, used as numbers of days"),
        ):
            if names := [column.name for column in self.columns if column.kind == kind]:
                yield f"{done}: {in_words(names, 20)}."
        for child, parents, _ in self.relations:
            others = in_words([self.columns[j].name for j in parents])
            filled = any(len(self.given[j].gaps) for j in (child, *parents))
            done = ", and gaps follow from that relation" if filled else ""
            name = self.columns[child].name
            yield f"{name} is collinear with {others}: it is no predictor{done}."
        for j in self.predictors:
            column = self.columns[j]
            if column.kind in CATEGORICAL and len(column.counts) > MOST_INDICATORS + 1:
                yield (
                    f"{column.name} has {len(column.counts):,} levels, of which the "
                    f"{MOST_INDICATORS} commonest are predictors."
                )
            if self.methods.get(j) in ("logistic", "multinomial") and (
                names := self._separating(j)
            ):
                yield (
                    f"Perfect prediction of a level of {column.name}, by {in_words(names)}: a weak "
                    "prior keeps the coefficients finite."
                )

    def _separating(self, j: int) -> list[Hashable]:
        """The predictors on which some level lies wholly to one side of the other levels."""
        target, found = self.columns[j], []
        for column in (self.columns[k] for k in self.predictors if k != j):
            rows = target.seen[~np.isnan(column.values[target.seen])]
            x, codes = column.design(column.values[rows]), target.values[rows]
            for level in np.unique(codes):
                inside, outside = x[:, codes == level], x[:, codes != level]
                if (
                    min(inside.shape[1], outside.shape[1]) >= _HEAP_ROWS
                    and (
                        ((inside.min(1) >= outside.max(1)) | (inside.max(1) <= outside.min(1)))
                        & (np.ptp(x, axis=1) > 0)
                    ).any()
                ):
                    found.append(column.name)
                    break
        return found


def _bounds(column: Column, pair: Any) -> tuple[float, float]:
    who = f"bounds[{column.name!r}]"
    if column.kind not in (*NUMERIC, "constant"):
        raise ValueError(f"{who} is for a column of numbers, but this one is {column.kind}")
    if isinstance(pair, str) or not np.iterable(pair) or len(pair := list(pair)) != 2:
        raise ValueError(f"{who} must be a pair (low, high), with None for no limit")
    low, high = (
        open_end if end is None else _validate.number(end, who, infinite=True)
        for end, open_end in zip(pair, UNBOUNDED, strict=True)
    )
    if low >= high:
        raise ValueError(f"{who} must have its low below its high, but is ({low:g}, {high:g})")
    return low, high
