"""`ppcheck revise`: mend the model in a file, and write the new model's code."""

import argparse
import sys
from functools import partial
from pathlib import Path

from ppcheck.cli._fitted_file import MISFIT, add_model_options, fit_file, sampling_options
from ppcheck.cli._model_file import read_source
from ppcheck.cli._outputs import add_output_options, show
from ppcheck.cli._search_options import add_search_options, searched


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "revise",
        help="mend a PyMC model's misfits, and say whether its conclusions change",
        description="Run a Python file that defines `model`, and may define `idata` and a data "
        "frame `data`. Revise the model, and print the changes with the code that makes them.",
    )
    add_model_options(parser)
    add_search_options(parser)
    add = parser.add_argument
    add("--max-steps", type=int, default=10, metavar="N", help="the most changes (default: 10)")
    add("--quantities", nargs="+", metavar="NAME", help="what to compare (default: each predictor)")
    add("--tolerance", type=float, help="the least change that matters (default: half an sd)")
    add("--code", type=Path, metavar="FILE.py", help="write the model file with the changes added")
    add_output_options(parser, output_help="write the revised fit and result as netCDF, or .zarr")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from ppcheck import _validate

    _validate.count(arguments.max_steps, "--max-steps", minimum=1)
    if arguments.tolerance is not None:
        _validate.positive(arguments.tolerance, "--tolerance")
    idata, model, names, seed = fit_file(arguments)

    from ppcheck import storage
    from ppcheck.revision import revise

    options = {name: getattr(arguments, name) for name in ("max_steps", "quantities", "tolerance")}
    options |= {"sample_kwargs": sampling_options(arguments.draws, seed), "random_seed": seed}
    search = partial(revise, idata, model, progressbar=sys.stderr.isatty(), **options)
    revision = searched(search, arguments, names)
    facts = {
        x: getattr(revision, x)
        for x in ("elpd_gain", "elpd_gain_se", "code", "notes", "random_seed")
    }
    if revision.diagnosis is not None:
        facts["changes"] = revision.changes().reset_index().to_dict("records")
        facts["pvalue"] = revision.diagnosis.pvalue
    show(arguments, revision, facts)
    if arguments.code:
        own = next(name for name, x in names.items() if x is model)
        _write_code(
            arguments,
            revision.code,
            "model" if names.get("model") is model else own,
            "idata" in names,
        )
    if revision.idata is None or revision.diagnosis is None:
        raise KeyboardInterrupt
    if arguments.output:
        storage.write_idata(revision.idata, arguments.output)
    if arguments.report:
        revision.to_html(arguments.report)
    return MISFIT if arguments.fail_on_misfit and revision.diagnosis.findings else 0


def _write_code(arguments: argparse.Namespace, code: str, model: str, has_idata: bool) -> None:
    """The user's file, and after it the revision, in that file's names."""
    from ppcheck._output import atomic_path

    one_array = arguments.locations[0] if len(arguments.locations or ()) == 1 else None
    given = {"data": arguments.data, "time": arguments.time, "adjacency": arguments.adjacency}
    given |= {"model": model, "locations": one_array}
    used = set(compile(code, "revision", "exec").co_names)
    lines = [f"{name} = {x}" for name, x in given.items() if x not in (None, name) and name in used]
    lines += [code, *(["del idata  # It is the first model's."] if has_idata else [])]
    added = "\n".join(["", "# The revision.", *lines, ""]) if code else ""
    with atomic_path(arguments.code) as scratch:
        scratch.write_text(read_source(arguments.model).rstrip() + "\n" + added, "utf-8")
