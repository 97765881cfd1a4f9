"""Run a user's Python file, and take its model and discrepancies."""

import contextlib
import sys
import tokenize
import traceback
import types
from pathlib import Path
from typing import Any

_MODULE = "ppcheck_user_model"


def run_file(path: Path) -> dict[str, Any]:
    """The names that the file defines. What it prints goes to standard error."""
    code = _compile(path)
    module = types.ModuleType(_MODULE)
    module.__file__ = str(path)
    sys.modules[_MODULE] = module
    # As for `python FILE`: it can import its neighbours, and does not see our options.
    sys.path.insert(0, str(path.resolve().parent))
    arguments, sys.argv = sys.argv, [str(path)]
    try:
        with contextlib.redirect_stdout(sys.stderr):
            exec(code, module.__dict__)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = [frame.lineno for frame in frames if frame.filename == str(path)][-1]
        raise ValueError(f"{path}, line {line}: {type(error).__name__}: {error}") from error
    finally:
        sys.argv = arguments
    return module.__dict__


def read_source(path: Path) -> str:
    if not path.is_file():
        raise ValueError(f"{path} {'is a folder' if path.is_dir() else 'does not exist'}")
    if path.suffix in (".nc", ".ipynb"):
        raise ValueError(f"{path} is not Python source: name the file that builds the model")
    try:
        if path.read_bytes()[:2] in (b"\xff\xfe", b"\xfe\xff"):
            source = path.read_text("utf-16")
        else:
            with tokenize.open(path) as file:
                source = file.read()
    except (SyntaxError, UnicodeError):
        raise ValueError(f"{path} is not UTF-8 text: save it as UTF-8") from None
    return source


def _compile(path: Path) -> types.CodeType:
    source = read_source(path)
    try:
        return compile(source, str(path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        line = getattr(error, "lineno", None)
        where = f"{path}, line {line}" if line else path
        raise ValueError(f"{where}: SyntaxError: {getattr(error, 'msg', error)}") from error


def find_model(names: dict[str, Any], path: Path) -> Any:
    """The one named `model`, or else the only one."""
    import pymc as pm

    from ppcheck._engine import is_bambi

    models = {k: x for k, x in names.items() if isinstance(x, pm.Model) or is_bambi(x)}
    if "model" in models:
        return models["model"]
    if len(models) == 1:
        return next(iter(models.values()))
    found = f"defines several models ({', '.join(models)})" if models else "defines no PyMC model"
    raise ValueError(f"{path} {found}: write `with pm.Model() as model:` at its top level")
