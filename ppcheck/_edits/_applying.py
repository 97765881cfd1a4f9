"""Apply edits to a model, or write the code that would."""

from collections.abc import Collection, Iterator, Sequence
from importlib import import_module
from itertools import groupby
from typing import TYPE_CHECKING

from ppcheck._edits import _bases
from ppcheck._edits._changes import AddTerm, Edit, Vary
from ppcheck._edits._column import Column
from ppcheck._edits._reading import stored_values
from ppcheck._edits._script import Expression, Script, WrittenScript
from ppcheck._tables import Table

if TYPE_CHECKING:
    from ppcheck._engine import AnyModel


def columns_of(edits: Sequence[Edit]) -> Iterator[Column]:
    for term in (edit.term for edit in edits if isinstance(edit, AddTerm | Vary)):
        fields = [*vars(term).values(), *getattr(term, "inputs", ())]
        yield from (x for x in fields if isinstance(x, Column))


def _in_table(edits: Sequence[Edit]) -> list[Column]:
    return [x for x in columns_of(edits) if x.origin == "data"]


def apply_edits(model: "AnyModel", edits: Sequence[Edit], data: Table | None) -> "AnyModel":
    """Without a table, each column has the values that were searched."""
    from ppcheck._edits._editor import Editor
    from ppcheck._edits._formula_editor import FormulaEditor
    from ppcheck._engine import is_bambi

    for variable, group in groupby(edits, lambda x: x.variable):
        own = list(group)
        table = {x.name: stored_values(x) for x in _in_table(own)} if data is None else data
        modules = {"np": import_module("numpy"), "pm": import_module("pymc"), "editing": _bases}
        editor: Editor | FormulaEditor
        if is_bambi(model):
            if data is None:
                table = {name: x for name, x in table.items() if name not in model.data}
            editor, modules["bmb"] = FormulaEditor(model, table), import_module("bambi")
        else:
            editor = Editor(model, variable, table)
        script = Script({**modules, "edit": editor}, editor.names())
        with editor:
            for edit in own:
                edit.in_formula(script) if is_bambi(model) else edit.in_graph(script)
        model = editor.model
    return model


def write_edits(
    edits: Sequence[Edit], names: Collection[str], frame: Collection[str] | None
) -> str:
    """Code that turns `model`, which has these names, into the new one. Raises `NoEdit`.

    For a Bambi model, `frame` names the columns that it holds.
    """
    for_bambi, frame = frame is not None, frame or ()
    script, model = WrittenScript(names), Expression("model")
    for variable, group in groupby(edits, lambda x: x.variable):
        own, start = list(group), len(script)
        for edit in own:
            edit.in_formula(script) if for_bambi else edit.in_graph(script)
        needed = [x for x in _in_table(own) if x.name not in frame]
        data = [Expression("data")] if needed else []
        if for_bambi:
            script.close(script.editing.FormulaEditor(model, *data), start)
        else:
            script.close(script.editing.Editor(model, variable, *data), start)
    return script.text()
