"""`ppcheck diagnose`: sample a model file if need be, and say why it misfits."""

import argparse
import contextlib
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ppcheck.cli._fitted_file import MISFIT, add_model_options, fit_file
from ppcheck.cli._outputs import add_output_options, show

if TYPE_CHECKING:
    import pandas as pd


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "diagnose",
        help="say why a PyMC model misfits, where, and what to change",
        description="Run a Python file that defines `model`, and may define `idata` and a data "
        "frame `data`. Sample the model if there is no posterior, and print its diagnosis.",
    )
    add_model_options(parser)
    add = parser.add_argument
    add(
        "--data",
        metavar="NAME",
        help="the file's table, with a row for each observation (default: data), or none",
    )
    add("--time", metavar="NAME", help="the column, coordinate or file variable that holds time")
    add(
        "--locations",
        nargs="+",
        metavar="NAME",
        help="two columns that hold places, or a file variable",
    )
    add(
        "--causes", nargs="+", metavar="CAUSE", help="search only these, such as curvature or zeros"
    )
    add(
        "--replicates",
        type=int,
        default=1000,
        metavar="N",
        help="data sets to refit (default: 1000)",
    )
    add_output_options(parser, output_help="write the posterior and diagnosis as netCDF, or .zarr")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from ppcheck import _validate

    _validate.count(arguments.replicates, "--replicates", minimum=1)
    idata, model, names, seed = fit_file(arguments)

    from ppcheck import storage
    from ppcheck._warnings import warn
    from ppcheck.diagnosis import Diagnosis, RowMismatch, diagnose

    data, locations = _table(arguments.data, names), arguments.locations

    def resolved(name: str) -> Any:
        """An array of that name in the file, or else the name, for `diagnose` to resolve."""
        is_array = hasattr(names.get(name), "__array__") and not hasattr(names[name], "owner")
        return names[name] if is_array and (data is None or name not in data) else name

    def diagnosed(data: "pd.DataFrame | dict | None") -> Diagnosis:
        return diagnose(
            idata,
            model,
            data=data,
            time=arguments.time and resolved(arguments.time),
            locations=resolved(locations[0]) if len(locations or ()) == 1 else locations,
            var_names=arguments.var_names,
            causes=arguments.causes,
            replicates=arguments.replicates,
            alpha=arguments.alpha,
            random_seed=seed,
            extend_inferencedata=bool(arguments.output),
        )

    with contextlib.redirect_stdout(sys.stderr):
        try:
            diagnosis = diagnosed(data)
        except RowMismatch as error:
            if arguments.data or error.argument != "data":
                raise
            warn(f"The file's `data` is not used, as {error}.")
            diagnosis = diagnosed(None)
    facts = ["pvalue", "pvalue_mcse", "guarantee", "alpha", "random_seed"]
    facts += ["searched", "not_searched", "problems", "notes"]
    show(arguments, diagnosis, {name: getattr(diagnosis, name) for name in facts})
    if arguments.output:
        storage.write_idata(idata, arguments.output)
    if arguments.report:
        diagnosis.to_html(arguments.report)
    return MISFIT if arguments.fail_on_misfit and diagnosis.findings else 0


def _table(name: str | None, names: Mapping[str, object]) -> "pd.DataFrame | dict | None":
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
