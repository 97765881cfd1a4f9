"""The public names, arguments and flags of the ppcheck that is imported.

For a new release: `python tests/releases/signatures.py > tests/releases/COMMIT.json`.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import types

import ppcheck
from ppcheck import cli


def parameters(function):
    """As "name", "name=" if it is optional, with "*" before it if it cannot go by position."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        "*" * (x.kind is x.KEYWORD_ONLY) + x.name + "=" * (x.default is not x.empty)
        for x in found
        if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL) and not x.name.startswith("_")
    ]


def members(item):
    if isinstance(item, types.ModuleType):
        return [name for name in getattr(item, "__all__", ()) if not name.startswith("_")]
    own = [x for x in item.__mro__ if x.__module__.startswith("ppcheck")]
    names = {name for x in own for name in (*vars(x), *inspect.get_annotations(x))}
    if dataclasses.is_dataclass(item):
        names |= {field.name for field in dataclasses.fields(item)}
    return sorted(name for name in names if not name.startswith("_"))


def signatures(item=ppcheck, path="ppcheck"):
    """Each public name with its parameters, or with None if it cannot be called."""
    yield path, parameters(item) if callable(item) else None
    if isinstance(item, types.ModuleType | type):
        for name in members(item):
            yield from signatures(getattr(item, name, None), f"{path}.{name}")


def flags(*command):
    with contextlib.redirect_stdout(io.StringIO()) as page:
        cli.main([*command, "--help"])
    options = re.findall(r"(?m)^  (-.*?)(?:  |$)", page.getvalue())
    yield " ".join(command), sorted(set(re.findall(r"--[\w-]+", " ".join(options))))
    for name in re.findall(r"(?m)^    ([a-z][\w-]+)(?:  |$)", page.getvalue()):
        yield from flags(*command, name)


if __name__ == "__main__":
    parts = {"names": signatures(), "flags": flags()}
    lines = {key: [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in x] for key, x in parts.items()}
    print(
        "{" + ",\n".join(f'"{key}": {{\n' + ",\n".join(x) + "\n}" for key, x in lines.items()) + "}"
    )
