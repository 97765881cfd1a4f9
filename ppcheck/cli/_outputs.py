"""What the commands share on the way out: the table or JSON, and guarded output files."""

import argparse
import json
import math
import os
import sys
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TextIO

from ppcheck._text import printable


def add_output_options(parser: argparse.ArgumentParser, *, output_help: str) -> None:
    """Add --json, --output, --report and --force."""
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON instead of the table")
    add("--output", type=Path, metavar="FILE", help=output_help)
    add("--report", type=Path, metavar="FILE.html", help="write a self-contained HTML report")
    add("--force", action="store_true", help="let --output replace an input file")


def guard_outputs(arguments: argparse.Namespace, inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work is done, an output that is unwritable or would replace an input."""
    sources = [path for path in inputs if path is not None and path.exists()]
    given = {f"--{x}": getattr(arguments, x, None) for x in ("output", "report", "code")}
    paths = {option: path for option, path in given.items() if path is not None}
    for option, path in paths.items():
        if (first := next(k for k, x in paths.items() if x.resolve() == path.resolve())) != option:
            raise ValueError(f"{first} and {option} both name {path}")
        folder = path.resolve().parent
        if not folder.is_dir():
            raise ValueError(f"{option} {path}: the folder {folder} does not exist")
        if not os.access(folder, os.W_OK):
            raise ValueError(f"{option} {path}: the folder {folder} is not writable")
        if path.is_dir() and not (option == "--output" and _is_zarr_store(path)):
            raise ValueError(f"{option} {path} is a folder: name a file")
        if option == "--output" and path.suffix == ".zarr" and not find_spec("zarr"):
            raise ValueError(f"--output {path} needs Zarr: pip install zarr, or name a .nc file")
        if path.exists() and any(path.samefile(source) for source in sources):
            if option != "--output":
                raise ValueError(f"{option} {path} is an input: name another file")
            if not arguments.force:
                raise ValueError(f"--output {path} is an input: name another file, or add --force")


def _is_zarr_store(path: Path) -> bool:
    return path.suffix == ".zarr" and any((path / n).exists() for n in ("zarr.json", ".zgroup"))


def show(arguments: argparse.Namespace, result: Any, extra: Mapping[str, object]) -> None:
    """Print a result's table, or with --json the rows of its summary beside `extra`."""
    if arguments.json:
        rows = result.summary().reset_index().to_dict("records")
        write(json.dumps(_strict({**extra, "rows": rows}), indent=2, allow_nan=False, default=str))
    else:
        from rich.console import Console

        console = Console()
        if console.is_terminal:
            console.print(result, crop=False)
        else:
            write(repr(result))


def write(text: str, stream: TextIO | None = None, end: str = "\n") -> None:
    """Print. If the reader has gone, as after `| head`, the rest of the work goes on unheard."""
    stream = stream or sys.stdout
    if stream is None:
        return
    try:
        print(_encodable(text, stream.encoding or "utf-8"), file=stream, end=end, flush=True)
    except OSError as error:
        # Python would otherwise fail again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise OSError(f"cannot write standard output: {error.strerror}") from error


def _encodable(text: str, encoding: str) -> str:
    text = printable(text, newlines=True)
    for symbol, plain in (("─", "-"), ("±", "~"), ("≤", "<=")):
        if not symbol.encode(encoding, "ignore"):
            text = text.replace(symbol, plain)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _strict(value: object) -> object:
    """JSON has neither NaN nor infinity: write null and "inf"."""
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
