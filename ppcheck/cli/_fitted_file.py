"""What `check` and `diagnose` share: a model file, and its posterior, sampled if need be."""

import argparse
import contextlib
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ppcheck._warnings import silenced
from ppcheck.cli._model_file import find_model, run_file
from ppcheck.cli._outputs import guard_outputs

if TYPE_CHECKING:
    from ppcheck._engine import AnyModel
    from ppcheck.storage import IData

MISFIT = 1


class FittedFile(NamedTuple):
    idata: "IData"
    model: "AnyModel"
    # All that the file defines.
    names: dict[str, object]
    seed: int


def add_model_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL.py", help="the file that builds the model")
    add("--idata", type=Path, metavar="FILE", help="its posterior, as netCDF or Zarr")
    add("--var-names", nargs="+", metavar="NAME", help="the observed variables (default: all)")
    add("--alpha", type=float, default=0.05, help="the chance of any false finding (default: 0.05)")
    add("--draws", type=int, default=1000, help="for each of 4 chains (default: 1000)")
    add("--seed", type=int, help="makes the run repeatable")
    add("--fail-on-misfit", action="store_true", help="exit with status 1 if misfit is found")


def fit_file(arguments: argparse.Namespace) -> FittedFile:
    from ppcheck import _validate

    guard_outputs(arguments, [arguments.model, arguments.idata])
    _validate.count(arguments.draws, "--draws", minimum=1)
    _validate.fraction(arguments.alpha, "--alpha")
    seed = _validate.seed(arguments.seed)

    from ppcheck import storage

    idata = None if arguments.idata is None else storage.read_idata(arguments.idata)
    names = run_file(arguments.model)
    model = find_model(names, arguments.model)
    if idata is None:
        idata = names.get("idata")
    if idata is None:
        with contextlib.redirect_stdout(sys.stderr):
            idata = _sample(model, arguments.draws, seed)
    return FittedFile(idata, model, names, seed)


def _sample(model: "AnyModel", draws: int, seed: int) -> "IData":
    import pymc as pm

    from ppcheck._engine import available_cores, is_bambi

    options = {
        "draws": draws,
        "chains": 4,
        "cores": min(4, available_cores()),
        "random_seed": seed,
        "progressbar": sys.stderr.isatty(),
        # The result reports on convergence.
        "compute_convergence_checks": False,
    }
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        # NUTS tries steps that overflow while it tunes.
        with silenced("overflow encountered"):
            return model.fit(**options) if is_bambi(model) else pm.sample(model=model, **options)
    except Exception as error:
        raise ValueError(
            f"the model could not be sampled ({type(error).__name__}: {str(error)[:300]}); sample "
            "it yourself, and pass the result with --idata"
        ) from error
    finally:
        logger.setLevel(level)
