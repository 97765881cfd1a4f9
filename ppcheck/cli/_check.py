"""`ppcheck check`: sample a model file if need be, and check it."""

import argparse
import contextlib
import sys
from typing import Any

from ppcheck.cli._fitted_file import MISFIT, add_model_options, fit_file
from ppcheck.cli._outputs import add_output_options, show

_DEFAULT_REPLICATES = 1000


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "check",
        help="find where a PyMC model misfits its data",
        description="Run a Python file that defines `model`, and may define `discrepancies` and "
        "`idata`. Sample the model if there is no posterior, and print its checks.",
    )
    add_model_options(parser)
    add = parser.add_argument
    add(
        "--calibrate",
        type=int,
        nargs="?",
        const=_DEFAULT_REPLICATES,
        default=0,
        metavar="N",
        help=f"calibrate on N refits ({_DEFAULT_REPLICATES} if N is left out)",
    )
    add(
        "--reference",
        choices=("posterior", "refitted", "sampled", "prior"),
        default="posterior",
        help="refitted gives p-values that hold their level, in seconds (default: posterior)",
    )
    add("--replicates", type=int, default=1000, metavar="N", help="for refitted (default: 1000)")
    add("--latent", nargs="*", metavar="NAME", help="check these group effects too, or all")
    add("--stop-early", action="store_true", help="stop calibrating once the answer is clear")
    add("--discrepancies", nargs="+", metavar="NAME", help="built-ins, or functions in the file")
    add("--by", metavar="NAME", help="check group by group: a coordinate, data or file variable")
    add(
        "--tolerance",
        type=_tolerance,
        action="append",
        metavar="NAME=SIZE",
        help="flag only misfit beyond this, such as sd=5%% or zeros=20; may be repeated",
    )
    add_output_options(parser, output_help="write the posterior and checks as netCDF, or .zarr")
    parser.set_defaults(run=_run)


def _tolerance(text: str) -> tuple[str, float | str]:
    name, _, size = text.rpartition("=")
    with contextlib.suppress(ValueError):
        amount = float(size.removesuffix("%"))
        if name:
            return name, size if size.endswith("%") else amount
    raise argparse.ArgumentTypeError(f"{text!r} should look like sd=5% or zeros=20")


def _run(arguments: argparse.Namespace) -> int:
    from ppcheck import _validate

    _validate.count(arguments.calibrate, "--calibrate")
    idata, model, names, seed = fit_file(arguments)

    from ppcheck import storage
    from ppcheck.predictive import check

    with contextlib.redirect_stdout(sys.stderr):
        checks = check(
            idata,
            model,
            discrepancies=_discrepancies(arguments.discrepancies, names),
            var_names=arguments.var_names,
            by=_grouping(arguments.by, names),
            tolerance=dict(arguments.tolerance or ()),
            calibrate=arguments.calibrate,
            reference=arguments.reference,
            replicates=arguments.replicates,
            latent=arguments.latent == [] or arguments.latent,
            stop_early=arguments.stop_early,
            alpha=arguments.alpha,
            random_seed=seed,
        )
    facts = ("pvalue", "pvalue_mcse", "guarantee", "alpha", "random_seed", "findings", "notes")
    show(arguments, checks, {name: getattr(checks, name) for name in facts})
    if arguments.output:
        storage.write_idata(checks.to_idata(idata), arguments.output)
    if arguments.report:
        checks.to_html(arguments.report)
    return MISFIT if arguments.fail_on_misfit and checks.findings else 0


def _discrepancies(chosen: list[str] | None, names: dict[str, Any]) -> Any:
    from ppcheck.predictive.discrepancies import BUILTINS

    own = names.get("discrepancies")
    if chosen is None:
        return own
    functions = {k: x for k, x in names.items() if callable(x) and k not in BUILTINS}
    known = functions | (own if isinstance(own, dict) else {})
    return {name: known.get(name, name) for name in chosen}


def _grouping(name: str | None, names: dict[str, Any]) -> Any:
    """An array of that name in the file, or else the name, for the model to resolve."""
    labels = names.get(name or "")
    return labels if isinstance(labels, list) or hasattr(labels, "__array__") else name
