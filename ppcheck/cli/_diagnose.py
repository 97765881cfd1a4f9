"""`ppcheck diagnose`: sample a model file if need be, and say why it misfits."""

import argparse
from functools import partial
from pathlib import Path

from ppcheck.cli._fitted_file import MISFIT, FittedFile, add_model_options, fit_file
from ppcheck.cli._outputs import add_output_options, guard_outputs, show
from ppcheck.cli._search_options import add_search_options, searched
from ppcheck.cli._table_columns import add_table_options, read_table
from ppcheck.cli._table_frame import read_frame


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "diagnose",
        help="say why a PyMC model misfits, where, and what to change",
        description="Run a Python file that defines `model`, and may define `idata` and a data "
        "frame `data`. Sample the model if there is no posterior, and print its diagnosis. In "
        "place of the Python file, give a .nc or .zarr file with posterior_predictive and "
        "observed_data, from any sampler.",
    )
    add_model_options(parser)
    add_search_options(parser, "; with a .nc or .zarr file, a CSV or Excel file")
    parser.add_argument(
        "--replicates",
        type=int,
        default=1000,
        metavar="N",
        help="data sets to refit (default: 1000)",
    )
    add_table_options(parser)
    add_output_options(parser, output_help="write the posterior and diagnosis as netCDF, or .zarr")
    parser.set_defaults(run=_run)


def _without_model(arguments: argparse.Namespace) -> FittedFile:
    from ppcheck import _validate, storage

    if arguments.idata:
        raise ValueError(f"{arguments.model} is itself a fit, so --idata has no use")
    table = None if arguments.data in (None, "none") else Path(arguments.data)
    guard_outputs(arguments, [arguments.model, table])
    idata = storage.read_idata(arguments.model)
    if "posterior_predictive" not in storage.group_names(idata):
        raise ValueError(
            f"{arguments.model} has no posterior_predictive group: name the file that builds the "
            "model, and give this one as --idata"
        )
    names: dict[str, object] = (
        {} if table is None else {arguments.data: read_frame(read_table(table, arguments), (), {})}
    )
    return FittedFile(idata, None, names, _validate.seed(arguments.seed))


def _run(arguments: argparse.Namespace) -> int:
    from ppcheck import _validate

    _validate.count(arguments.replicates, "--replicates", minimum=1)
    is_fit = arguments.model.suffix in (".nc", ".zarr")
    idata, model, names, seed = (_without_model if is_fit else fit_file)(arguments)

    from ppcheck import storage
    from ppcheck.diagnosis import diagnose

    search = partial(diagnose, idata, model, replicates=arguments.replicates, random_seed=seed)
    diagnosis = searched(search, arguments, names)
    facts = ["pvalue", "pvalue_mcse", "guarantee", "alpha", "random_seed"]
    facts += ["searched", "not_searched", "problems", "notes"]
    show(arguments, diagnosis, {name: getattr(diagnosis, name) for name in facts})
    if arguments.output:
        storage.write_idata(idata, arguments.output)
    if arguments.report:
        diagnosis.to_html(arguments.report)
    return MISFIT if arguments.fail_on_misfit and diagnosis.findings else 0
