"""What `diagnose` and `revise` share: the options that say what to search, and in which table."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from ppcheck._tables import Table

_Result = TypeVar("_Result")


def add_search_options(parser: argparse.ArgumentParser, data_help: str = "") -> None:
    add = parser.add_argument
    add(
        "--data",
        metavar="NAME",
        help=f"the file's table, a row for each observation (default: data), or none{data_help}",
    )
    add("--time", metavar="NAME", help="the column, coordinate or file variable that holds time")
    add(
        "--locations",
        nargs="+",
        metavar="NAME",
        help="two columns that hold places, or a file variable",
    )
    add("--adjacency", metavar="NAME", help="the file's matrix of areas that border on each other")
    add(
        "--causes", nargs="+", metavar="CAUSE", help="search only these, such as curvature or zeros"
    )


def searched(
    search: Callable[..., _Result], arguments: argparse.Namespace, names: Mapping[str, object]
) -> _Result:
    """Call `search` with those options, whose names are looked up among the file's."""
    from ppcheck._warnings import warn
    from ppcheck.diagnosis import RowMismatch

    data, locations = _table(arguments.data, names), arguments.locations
    if arguments.adjacency and arguments.adjacency not in names:
        raise ValueError(
            f"--adjacency names {arguments.adjacency!r}, which the file does not define"
        )

    def resolved(name: str) -> object:
        """An array of that name in the file, or else the name, for the search to resolve."""
        is_array = hasattr(names.get(name), "__array__") and not hasattr(names[name], "owner")
        return names[name] if is_array and (data is None or name not in data) else name

    options = {
        "time": arguments.time and resolved(arguments.time),
        "locations": resolved(locations[0]) if len(locations or ()) == 1 else locations,
        "adjacency": names.get(arguments.adjacency),
        "var_names": arguments.var_names,
        "causes": arguments.causes,
        "alpha": arguments.alpha,
        "extend_inferencedata": bool(arguments.output),
    }
    with contextlib.redirect_stdout(sys.stderr):
        try:
            return search(data=data, **options)
        except RowMismatch as error:
            if arguments.data or error.argument != "data":
                raise
            warn(f"The file's `data` is not used, as {error}.")
            return search(data=None, **options)


def _table(name: str | None, names: Mapping[str, object]) -> "Table | None":
    import pandas as pd

    from ppcheck._tables import as_pandas

    table = as_pandas(names.get(name or "data"))
    if isinstance(table, pd.DataFrame | dict) and name != "none":
        return table
    if name not in (None, "none"):
        raise ValueError(
            f"--data names {name!r}, which is not a data frame or dict in the model file"
        )
    return None
