"""Run an edit, or write it down. Each edit is one function of a `Script`, which does either.

A written script holds syntax trees in place of values, so the user's text is only ever a literal.
"""

import ast
import keyword
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partialmethod
from types import ModuleType
from typing import cast

import numpy as np

_IMPORTS = {
    "bmb": "import bambi as bmb",
    "np": "import numpy as np",
    "pm": "import pymc as pm",
    "editing": "from ppcheck import editing",
}
_RESERVED = {*_IMPORTS, "edit", "model", "data", "time", "locations", "adjacency", "abs"}


class NoEdit(ValueError):
    """A change cannot be made safely. The message completes "as ..."."""


class Expression:
    """Stands for a value, and records what is done with it."""

    # NumPy then leaves its operators to this class.
    __array_ufunc__ = None

    def __init__(self, node: ast.expr | str) -> None:
        self._node = ast.Name(node) if isinstance(node, str) else node

    def __getattr__(self, name: str) -> "Expression":
        return Expression(ast.Attribute(self._node, name))

    def __getitem__(self, index: object) -> "Expression":
        parts = ast.Tuple(list(map(_tree, index))) if isinstance(index, tuple) else _tree(index)
        return Expression(ast.Subscript(self._node, parts))

    def __call__(self, /, *args: object, **kwargs: object) -> "Expression":
        named = [ast.keyword(name, _tree(x)) for name, x in kwargs.items()]
        return Expression(ast.Call(self._node, list(map(_tree, args)), named))

    def _binary(self, operator: ast.operator, other: object) -> "Expression":
        if isinstance(other, int | float):
            is_sum = isinstance(operator, ast.Add | ast.Sub)
            if other == (0 if is_sum else 1):
                return self
            if is_sum and other < 0:
                operator, other = ast.Sub() if isinstance(operator, ast.Add) else ast.Add(), -other
        return Expression(ast.BinOp(self._node, operator, _tree(other)))

    __add__ = partialmethod(_binary, ast.Add())
    __sub__ = partialmethod(_binary, ast.Sub())
    __mul__ = partialmethod(_binary, ast.Mult())
    __truediv__ = partialmethod(_binary, ast.Div())
    __pow__ = partialmethod(_binary, ast.Pow())
    __matmul__ = partialmethod(_binary, ast.MatMult())

    def __rsub__(self, other: float) -> "Expression":
        return Expression(ast.BinOp(_tree(other), ast.Sub(), self._node))

    def __rtruediv__(self, other: float) -> "Expression":
        return Expression(ast.BinOp(_tree(other), ast.Div(), self._node))

    def __neg__(self) -> "Expression":
        return Expression(ast.UnaryOp(ast.USub(), self._node))

    def __gt__(self, other: float) -> "Expression":
        return Expression(ast.Compare(self._node, [ast.Gt()], [_tree(other)]))


def _tree(value: object) -> ast.expr:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    match value:
        case Expression():
            return value._node
        case tuple():
            return ast.Tuple(list(map(_tree, value)))
        case slice():
            return ast.Slice()
        case list():
            return ast.List(list(map(_tree, value)))
        case float() if value.is_integer() and abs(value) < 1e6:
            return ast.Constant(int(value))
    assert value is None or value is ... or isinstance(value, str | int | float)
    return ast.Constant(value)


def identifier(*words: str) -> str:
    """PyMC, formulas and Python each refuse some characters that a column's name can have."""
    name = "_".join(re.findall(r"\w+", " ".join(words)))[:60]
    name = "".join(x for x in name if f"x{x}".isidentifier())
    return name if name[:1].isalpha() and not keyword.iskeyword(name) else f"x_{name}"


class Script:
    """Runs what it is given. `taken` holds the model's names, and gains the new ones."""

    def __init__(self, modules: Mapping[str, ModuleType | object], taken: Collection[str]) -> None:
        self.bmb, self.np, self.pm, self.editing, self.edit = (
            cast(Expression, modules.get(name)) for name in (*_IMPORTS, "edit")
        )
        self.taken = set(taken)

    def name(self, *words: str) -> str:
        """For a new variable of the model."""
        name = stem = identifier(*words)
        number = 1
        # Bambi names a term after its whole call.
        while name in self.taken or any(x.startswith(f"{name}(") for x in self.taken):
            name = f"{stem}_{(number := number + 1)}"
        self.taken.add(name)
        return name

    def let(self, name: str, value: Expression) -> Expression:
        return value

    def do(self, call: Expression) -> None:
        """The call has been made already."""

    def given(self, argument: str, values: np.ndarray, position: int | None = None) -> Expression:
        """An array that was passed to `diagnose`, or a column of it."""
        return cast(Expression, values)

    def function(self, names: Sequence[str], body: Callable[..., Expression]) -> Expression:
        return cast(Expression, body)


class WrittenScript(Script):
    """Collects the lines that would do the same."""

    def __init__(self, taken: Collection[str]) -> None:
        super().__init__({name: Expression(name) for name in (*_IMPORTS, "edit")}, taken)
        self._lines: list[str] = []
        self._used: set[str] = set()
        self._arguments: dict[str, None] = {}

    def _text(self, value: Expression) -> str:
        self._used |= {x.id for x in ast.walk(value._node) if isinstance(x, ast.Name)}
        return ast.unparse(value._node)

    def let(self, name: str, value: Expression) -> Expression:
        name = _local(name)
        self._lines.append(f"    {name} = {self._text(value)}")
        return Expression(name)

    def do(self, call: Expression) -> None:
        self._lines.append(f"    {self._text(call)}")

    def given(self, argument: str, values: np.ndarray, position: int | None = None) -> Expression:
        self._arguments[argument] = None
        whole = Expression(argument)
        return whole if position is None else self.np.asarray(whole)[..., position]

    def function(self, names: Sequence[str], body: Callable[..., Expression]) -> Expression:
        arguments = ast.arguments([], [ast.arg(x) for x in names], None, [], [], None, [])
        return Expression(ast.Lambda(arguments, body(*map(Expression, names))._node))

    def close(self, editor: Expression, start: int) -> None:
        """Put the lines from `start` on in a block that opens this editor."""
        self._lines.insert(start, f"with {self._text(editor)} as edit:")
        self._lines.append("model = edit.model")

    def __len__(self) -> int:
        return len(self._lines)

    def text(self) -> str:
        imports = [line for name, line in _IMPORTS.items() if name in self._used]
        comments = [f"# `{x}` is the array that was given as {x}=." for x in self._arguments]
        return "\n".join([*imports, *comments, *self._lines])


def _local(name: str) -> str:
    name = identifier(name) if name.isascii() else "x"
    return f"{name}_" if name in _RESERVED else name
