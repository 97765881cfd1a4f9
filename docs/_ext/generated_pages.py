"""Pages that the build makes: the API reference, the commands' help and the notebooks' copies."""

import contextlib
import inspect
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from shutil import rmtree
from types import ModuleType
from unittest.mock import patch

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import ppcheck
from ppcheck.cli import main


def title(text: str, rule: str = "=") -> str:
    return f"{text}\n{rule * len(text)}\n\n"


def public_names() -> Iterator[tuple[ModuleType, list[str]]]:
    """Each public module with its names. An object with two names is listed under the first."""
    members = [getattr(ppcheck, name) for name in sorted(ppcheck.__all__)]
    seen: list[object] = [ppcheck.__version__]
    for module in [ppcheck, *filter(inspect.ismodule, members)]:
        names = []
        for name in module.__all__:
            member = getattr(module, name)
            if not inspect.ismodule(member) and not any(member is other for other in seen):
                seen.append(member)
                names.append(name)
        yield module, names


PUBLIC = dict(public_names())


def module_pages() -> Iterator[tuple[str, str]]:
    for module, names in PUBLIC.items():
        page = title(module.__name__) + f".. automodule:: {module.__name__}\n\n"
        for heading, is_class in ("Functions", False), ("Classes", True):
            chosen = [x for x in names if inspect.isclass(getattr(module, x)) == is_class]
            if chosen:
                page += f".. rubric:: {heading}\n\n"
                page += ".. autosummary::\n   :toctree: generated\n   :nosignatures:\n\n"
                page += "".join(f"   {name}\n" for name in sorted(chosen)) + "\n"
        yield module.__name__, page


def command_help(*words: str) -> str:
    """The help of a command, and of those below it."""
    text = io.StringIO()
    with contextlib.redirect_stdout(text), patch.dict(os.environ, COLUMNS="80", NO_COLOR="1"):
        main([*words, "--help"])
    below = re.findall(r"^ {4}([a-z][\w-]*)(?: {2}|$)", text.getvalue(), re.MULTILINE)
    block = "".join(f"   {line}\n" for line in text.getvalue().splitlines())
    own = title(" ".join(["ppcheck", *words]), "-") + f".. code-block:: text\n\n{block}\n"
    return own + "".join(command_help(*words, word) for word in below)


def write_pages(app: Sphinx, _config: object) -> None:
    docs = Path(app.srcdir)
    pages = {f"reference/{name}.rst": page for name, page in module_pages()}
    pages["reference/commands.rst"] = title("Command line") + command_help()
    for path in (docs.parent / "notebooks").glob("*.ipynb"):
        pages[f"notebooks/{path.name}"] = path.read_text("utf-8").replace("](../docs/", "](../")
    for folder in ("reference", "notebooks"):
        rmtree(docs / folder, ignore_errors=True)
        (docs / folder).mkdir()
    for name, page in pages.items():
        (docs / name).write_text(page, "utf-8")


def link_to_the_copies(_app: Sphinx, _name: str, source: list[str]) -> None:
    source[0] = source[0].replace("../notebooks/", "notebooks/")


def link_to_the_reference(app: Sphinx, page: nodes.document) -> None:
    """Link `code` that can only mean one public name. A plain word needs its module's own guide."""
    if app.env.docname.startswith("reference/"):
        return
    own = "ppcheck." + app.env.docname.replace("-", "_")
    targets = [f"{module.__name__}.{name}" for module, names in PUBLIC.items() for name in names]
    for code in list(page.findall(nodes.literal)):
        name = code.astext().partition("(")[0]
        found = [target for target in targets if f".{target}".endswith(f".{name}")]
        if f"{own}.{name}" in found:
            found = [f"{own}.{name}"]
        elif name.isalpha() and name.islower():
            continue
        if len(found) == 1 and isinstance(code.parent, nodes.paragraph):
            link = pending_xref(refdomain="py", reftype="obj", reftarget=found[0])
            code.replace_self(link)
            link += code


def hide_constructors(
    _app: Sphinx, what: str, _name: str, item: object, *_: object
) -> tuple[str, None] | None:
    """Users receive results and never build them."""
    return ("", None) if what == "class" and "Parameters" not in (item.__doc__ or "") else None


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", write_pages)
    app.connect("source-read", link_to_the_copies)
    app.connect("doctree-read", link_to_the_reference)
    app.connect("autodoc-process-signature", hide_constructors)
    return {"parallel_read_safe": True}
