"""The `ppcheck` command. Each subcommand is a module that imports its methods only when run."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from ppcheck._version import __version__
from ppcheck.cli._outputs import write

__all__ = ["main"]

_COMMANDS: tuple[str, ...] = ("diagnose", "revise", "check", "compare", "impute", "pool")
_USER_ERROR = 2
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_USER_ERROR, f"ppcheck: error: {message} (see {self.prog} --help)\n")


def _say(kind: str, message: object) -> None:
    write(f"ppcheck: {kind}: {' '.join(str(message).split())}", sys.stderr)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    Examples
    --------
    >>> main(["--version"])
    ppcheck ...
    0
    """
    parser = _Parser(
        prog="ppcheck", description="Diagnose, revise or check a PyMC model, or test a hypothesis."
    )
    parser.add_argument("--version", action="version", version=f"ppcheck {__version__}")
    parser.add_argument("--traceback", action="store_true", help="show the traceback of an error")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name in _COMMANDS:
        import_module(f"ppcheck.cli._{name}").register(commands)
    try:
        arguments = parser.parse_args(argv)
    except SystemExit as stop:
        for stream in (sys.stdout, sys.stderr):
            write("", stream, end="")
        return int(stop.code or 0)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return arguments.run(arguments)
    except (ValueError, TypeError, OSError, ImportError) as error:
        if arguments.traceback:
            raise
        _say("error", error)
        return _USER_ERROR
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return _INTERRUPTED
