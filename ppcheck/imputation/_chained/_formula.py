"""The analysis' formula, as a design matrix that can be evaluated at any values.

Formulaic parses and evaluates it. Each column is first renamed, so that no name is ever run as
code, and only functions that work row by row are let through.
"""

import ast
import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, Term

from ppcheck._columns import listed
from ppcheck._validate import Floats
from ppcheck.imputation._chained._columns import Column

_FUNCTIONS = {
    *("I", "C", "bs", "cr", "cs", "cc", "poly", "center", "scale", "standardize", "abs"),
    *("log", "log2", "log10", "exp", "sqrt", "offset", "Treatment", "Sum", "Helmert", "Diff"),
}
# An offset's coefficient is left free: the analysis is nested in that model.
_CONTEXT = {"sqrt": np.sqrt, "abs": np.abs, "offset": lambda x: x}
_NUMPY = {"where", "clip", "round", "pi"}
_NUMPY |= {name for name, value in vars(np).items() if isinstance(value, np.ufunc)} - {"matmul"}
_SYNTAX = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.Tuple),
    *(ast.keyword, ast.operator, ast.unaryop, ast.cmpop, ast.Load),
)
_GROUP_TERM = re.compile(r"(?<![\w.])\([^()]*(\([^()]*\)[^()]*)*\||^[^(]*\|")
_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'""")


class Subset(NamedTuple):
    """One term, as the user wrote it and with its columns renamed."""

    label: str
    term: Term
    columns: frozenset[int]
    is_plain: bool


class Formula:
    """A parsed formula. `outcome` and `covariates` are positions among the table's columns."""

    def __init__(self, text: object, names: Sequence[Hashable]) -> None:
        if not isinstance(text, str):
            raise TypeError(f"formula must be text such as 'y ~ x * z', not {type(text).__name__}")
        if _GROUP_TERM.search(_QUOTED.sub("x", text)):
            raise ValueError(
                "formula has a group term, and impute fits no multilevel model: write the model in "
                "PyMC, with NaN in its observed data, and use draw_completed"
            )
        self._positions = {str(name): j for j, name in enumerate(names)}
        self.factors: set[int] = set()
        try:
            context = {"__formulaic_variables_available__": list(self._positions)}
            parsed: Any = formulaic.Formula.from_spec(text, context=context)
            left, right = list(parsed.lhs), list(parsed.rhs)
        except (FormulaicError, SyntaxError, AttributeError) as error:
            cause = "" if isinstance(error, AttributeError) else str(error).partition("\n")[0]
            raise ValueError(f"formula {text!r} is not of the form 'y ~ x * z'. {cause}") from None
        responses = [self._renamed(term) for term in left]
        distinct = {part.term: part for part in map(self._renamed, right) if part.columns}
        self.terms = list(distinct.values())
        self.covariates = {j for part in self.terms for j in part.columns}
        outcomes = {j for part in responses for j in part.columns}
        if len(responses) != 1 or len(outcomes) != 1 or outcomes & self.covariates:
            raise ValueError(
                f"the left of formula {text!r} must be one column, or a function of one, that is "
                "not on the right too: make it a column of its own"
            )
        self.response, self.outcome = responses[0], min(outcomes)

    def _renamed(self, term: Term) -> Subset:
        used: set[int] = set()
        factors = []
        for factor in term.factors:
            if factor.eval_method is Factor.EvalMethod.LOOKUP:
                factor = Factor(self._alias(factor.expr, used), eval_method="lookup")
            elif factor.eval_method is Factor.EvalMethod.PYTHON:
                code = _QUOTED.sub(
                    lambda x: f"Q({x[0][1:-1]!r})" if "`" in x[0][0] else x[0], factor.expr
                )
                tree = self._checked(ast.parse(code, mode="eval").body, used)
                is_name = isinstance(tree, ast.Name)
                factor = Factor(ast.unparse(tree), eval_method="lookup" if is_name else "python")
            factors.append(factor)
        is_plain = len(factors) == 1 and factors[0].eval_method is Factor.EvalMethod.LOOKUP
        return Subset(str(term), Term(factors), frozenset(used), is_plain)

    def _alias(self, name: str, used: set[int]) -> str:
        if name not in self._positions:
            raise ValueError(
                f"formula names {name!r}, but the columns are {listed(list(self._positions), 30)}"
            )
        used.add(self._positions[name])
        return f"v{self._positions[name]}"

    def _checked(self, node: Any, used: set[int]) -> Any:
        """The expression with its columns renamed, if all of it is allowed."""
        text = ast.unparse(node)
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]):
                return ast.Name(self._alias(str(name), used))
            case ast.Name() | ast.Attribute() if text in self._positions:
                return ast.Name(self._alias(text, used))
            case ast.Name() | ast.Attribute():
                return node if _is_known(text) else ast.Name(self._alias(text, used))
            case ast.Call() if _is_known(function := ast.unparse(node.func)):
                node.args = [self._checked(each, used) for each in node.args]
                node.keywords = [self._checked(each, used) for each in node.keywords]
                if (
                    function == "C"
                    and node.args
                    and re.fullmatch(r"v\d+", ast.unparse(node.args[0]))
                ):
                    self.factors.add(int(ast.unparse(node.args[0])[1:]))
                if function == "bs" and "extrapolation" not in text:
                    node.keywords.append(ast.keyword("extrapolation", ast.Constant("extend")))
                return node
            case ast.BinOp(op=ast.BitXor(), right=ast.Constant()):
                raise ValueError(f"formula has {text!r}: write a power with **, as in I(x**2)")
        if not isinstance(node, _SYNTAX):
            raise ValueError(
                f"formula has {text!r}, but may hold only columns, numbers, operators, NumPy's "
                "elementwise functions, and I, C, bs, cr, cc, poly, center, scale and offset"
            )
        for field, value in ast.iter_fields(node):
            if isinstance(value, list):
                setattr(node, field, [self._checked(each, used) for each in value])
            elif isinstance(value, ast.AST):
                setattr(node, field, self._checked(value, used))
        return node


def _is_known(name: str) -> bool:
    prefix, _, rest = name.partition(".")
    is_contrast = prefix == "contr" and rest in ("treatment", "sum", "helmert", "diff", "poly")
    return name in _FUNCTIONS or is_contrast or (prefix == "np" and rest in _NUMPY)


class Terms:
    """Some terms of a formula, with the knots, centres and levels of the first values given."""

    def __init__(
        self, parts: Sequence[Subset], columns: Sequence[Column], values: Mapping[int, Floats]
    ) -> None:
        self._columns = columns
        intercept = Term([Factor("1", eval_method="literal")])
        formula = formulaic.Formula([intercept, *(part.term for part in parts)])
        try:
            matrix = self._evaluate(formula, values)
        except FormulaicError as error:
            cause = re.sub(r"\bv(\d+)\b", lambda x: str(columns[int(x[1])].name), str(error))
            raise ValueError(f"formula cannot be evaluated: {cause}") from None
        spec, design = matrix.model_spec, np.asarray(matrix, float).T[1:]
        self.width = len(design)
        self._rows = {part: np.array(spec.term_indices[part.term], int) - 1 for part in parts}
        for part, rows in self._rows.items():
            if bad := int((~np.isfinite(design[rows])).any(axis=0).sum()):
                raise ValueError(f"the formula's term {part.label} is not finite in {bad:,} rows")
        ranges, is_indicator = np.ptp(design, axis=1), np.isin(design, (0, 1)).all(axis=1)
        self.centre = np.where(is_indicator, 0, design.mean(axis=1))
        self.scale = np.where(is_indicator | (ranges == 0), 1, design.std(axis=1))
        self.first = (design - self.centre[:, None]) / self.scale[:, None]
        self.derived = np.array([i for p in parts if not p.is_plain for i in self._rows[p]], int)
        self._specs, self._products, self.rows, self.needs = {}, {}, {}, {}
        for j in {j for part in parts for j in part.columns}:
            own = [part for part in parts if j in part.columns]
            self._specs[j] = spec.subset([part.term for part in own], ordering="none")
            self.rows[j] = np.concatenate([self._rows[part] for part in own])
            self.needs[j] = {k for part in own for k in part.columns}
            # Products of numbers are the commonest terms, and far quicker without a data frame.
            methods = {factor.eval_method for part in own for factor in part.term.factors}
            if methods == {Factor.EvalMethod.LOOKUP} and all(
                columns[k].levels is None for k in self.needs[j]
            ):
                self._products[j] = [sorted(part.columns) for part in own]

    def at(self, j: int, values: Mapping[int, Floats]) -> Floats:
        """The standardised terms that hold column j, along a new last axis."""
        shape = np.broadcast_shapes(*(each.shape for each in values.values()))
        flat, rows = {k: np.broadcast_to(x, shape).ravel() for k, x in values.items()}, self.rows[j]
        if j in self._products:
            design = np.transpose([math.prod(flat[k] for k in term) for term in self._products[j]])
        else:
            design = np.asarray(self._evaluate(self._specs[j], flat), float)
        return ((design - self.centre[rows]) / self.scale[rows]).reshape(*shape, len(rows))

    def _evaluate(self, spec: Any, values: Mapping[int, Floats]) -> Any:
        frame = pd.DataFrame({f"v{j}": self._cells(j, x) for j, x in values.items()}, copy=False)
        with np.errstate(all="ignore"):
            return spec.get_model_matrix(frame, _CONTEXT, output="numpy", na_action="ignore")

    def _cells(self, j: int, values: Floats) -> Floats | pd.Categorical:
        column = self._columns[j]
        if column.levels is None:
            return values
        if column.levels.dtype.kind in "biuf":
            return column.levels.to_numpy(float)[values.astype(int)]
        labels = pd.Index(column.levels.tolist(), tupleize_cols=False)
        return pd.Categorical.from_codes(values.astype(int), labels, column.kind == "ordered")
