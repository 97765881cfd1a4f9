"""`ppcheck compare`: a null model's Bayesian and frequentist p-values, side by side."""

import argparse
import contextlib
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ppcheck._columns import columns_used, listed
from ppcheck._warnings import warn
from ppcheck.cli._model_file import find_model, run_file
from ppcheck.cli._outputs import add_output_options, guard_outputs, show, write
from ppcheck.cli._pool import add_column_options, read_estimates
from ppcheck.cli._table_columns import add_table_options, read_table
from ppcheck.cli._table_summaries import warn_of_summary

if TYPE_CHECKING:
    from ppcheck._validate import Floats
    from ppcheck.nulls import NullModel

_NO_GROUP = ("na", "n/a", "#n/a", "nan", "<na>", "null", ".", "?")
_REPORTED = (
    *("title", "null", "alternative", "alpha", "beta", "tolerance", "departure"),
    *("least_departure", "least_departure_guarantee", "conditional_variance", "confidence_set"),
    *("pvalue_interval", "equivalence_pvalue", "integrated", "notes", "random_seed"),
)


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "compare",
        help="set a null model's Bayesian and frequentist p-values side by side",
        description="Posterior predictive, plug-in, classical, supremum and Berger-Boos p-values.",
    )
    nulls = parser.add_subparsers(title="null models", required=True, metavar="NULL")

    def add(name: str, build: Callable, summary: str, scale: str) -> argparse.ArgumentParser:
        null = nulls.add_parser(name, help=summary, description=f"Test whether {summary}.")
        _add_shared_options(null, scale, draws=1000 if build is _from_model else 5000)
        null.set_defaults(run=_run, build=build, file=None, used=None)
        return null

    null = add("two-binomials", _two_binomials, "two proportions are equal", "the log odds ratio")
    for name in ("first", "second"):
        null.add_argument(name, type=_fraction, metavar="K/N", help=f"the {name} group, as 14/47")
    null.add_argument(
        "--statistic",
        default="pooled_z",
        help="pooled_z (default), unpooled_z, boschloo or difference",
    )

    null = add(
        "normal-mean", _normal_mean, "a normal sample has a given mean", "the mean minus MU0"
    )
    null.add_argument("file", type=Path, help="a CSV or xlsx file with a header")
    null.add_argument("--column", metavar="NAME", help="the sample (default: the only numbers)")
    null.add_argument(
        "--null",
        "--mu0",
        dest="mu0",
        metavar="MEAN",
        type=float,
        default=0.0,
        help="the mean under the null (default: 0)",
    )
    add_table_options(null)

    scale = "the first mean minus the second"
    null = add("two-means", _two_means, "two normal samples have one mean", scale)
    null.add_argument("file", type=Path, nargs="?", help="a CSV or xlsx file with a header")
    null.add_argument(
        "--stats",
        type=float,
        nargs=6,
        metavar=("MEAN1", "SD1", "N1", "MEAN2", "SD2", "N2"),
        help="summaries in place of a file",
    )
    null.add_argument("--equal-var", action="store_true", help="assume equal variances")
    _add_two_sample_options(null)

    null = add("two-scales", _two_scales, "two samples have one scale", "the log ratio of the sds")
    null.add_argument("file", type=Path, help="a CSV or xlsx file with a header")
    null.add_argument("--statistic", default="sd", help="sd (default) or gini")
    null.add_argument("--resamples", type=int, default=9999, metavar="N", help="default: 9999")
    _add_two_sample_options(null)

    summary = "a multiply imputed quantity has a given value"
    null = add("imputed-estimate", _imputed, summary, "the quantity minus NULL")
    null.add_argument("file", type=Path, help="a table as `ppcheck pool` reads it")
    null.add_argument("--term", metavar="NAME", help="the term to test, if there are several")
    null.add_argument(
        "--null", type=float, default=0.0, help="the value under the null (default: 0)"
    )
    null.add_argument("--df-complete", type=float, metavar="DF", help="the complete data's df")
    add_column_options(null)
    add_table_options(null)

    null = add(
        "from-model",
        _from_model,
        "parameters of your own model have given values, or it explains a discrepancy",
        "the parameter minus its value (or else the excess of the data's discrepancy)",
    )
    null.add_argument("file", type=Path, metavar="MODEL.py", help="a file that defines `model`")
    null.add_argument(
        "discrepancy",
        nargs="?",
        help="a built-in, or a function in the file; with --null also generalised (the default) "
        "or conditional, the likelihood ratios",
    )
    null.add_argument(
        "--null",
        type=_assignment,
        action="append",
        metavar="NAME=VALUE",
        help="fix a parameter, a Deterministic or an element, as b=0 or 'effect[dose]=1'; repeat "
        "it for several",
    )
    null.add_argument(
        "--effects",
        choices=("integrated", "fixed"),
        help="with --null: integrate group effects out (the default), or give each a parameter",
    )
    null.add_argument("--var-name", metavar="NAME", help="the observed variable, if ambiguous")
    null.add_argument(
        "--simulations",
        type=int,
        metavar="N",
        help="at each theta (default: 10000; with --null 4000, and fewer for a large model)",
    )


def _add_shared_options(parser: argparse.ArgumentParser, scale: str, *, draws: int) -> None:
    tolerance = parser.add_mutually_exclusive_group()
    tolerance.add_argument(
        "--tolerance", type=float, metavar="X", help=f"also test whether {scale} is within X of 0"
    )
    add = parser.add_argument
    tolerance.add_argument(
        "--bounds", type=float, nargs=2, metavar=("LOW", "HIGH"), help="an asymmetric tolerance"
    )
    add("--alternative", choices=("two-sided", "less", "greater"), default="two-sided")
    add("--beta", type=float, default=0.001, help="1 - the confidence set's level (default: 0.001)")
    add("--alpha", type=float, default=0.05, help="the verdict's level (default: 0.05)")
    add("--draws", type=int, metavar="N", help=f"in each of 4 chains (default: {draws})")
    add("--seed", type=int, help="repeat a run")
    add_output_options(
        parser, output_help="save the idata as netCDF, or as Zarr if it ends in .zarr"
    )


def _add_two_sample_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the two samples: side by side, or one above the other"
    ).add_argument
    pair = ("X", "Y")
    add("--columns", nargs=2, metavar=pair, help="a column for each sample")
    add("--column", metavar="NAME", help="the values of both samples")
    add("--group", metavar="NAME", help="the column that tells them apart")
    add("--levels", nargs=2, metavar=pair, help="the two groups (default: in the file's order)")
    add_table_options(parser)


def _fraction(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*([0-9]+)\s*/\s*([0-9]+)\s*", text)):
        raise argparse.ArgumentTypeError(f"give whole successes and trials, as 14/47, not {text!r}")
    return int(match[1]), int(match[2])


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if name.strip():
            return name.strip(), float(value)
    raise argparse.ArgumentTypeError(f"give a name and a number, as b=0, not {text!r}")


def _run(arguments: argparse.Namespace) -> int:
    guard_outputs(arguments, [arguments.file])
    # Whatever a user's file prints must stay out of the table and the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        null = arguments.build(arguments)
        from ppcheck import storage
        from ppcheck.nulls import compare

        comparison = compare(
            null,
            tolerance=arguments.bounds or arguments.tolerance,
            beta=arguments.beta,
            alpha=arguments.alpha,
            draws=arguments.draws,
            random_seed=arguments.seed,
        )
    facts = {name: value for name, value in comparison.details.items() if name in _REPORTED}
    has_estimate = comparison.estimate is not None
    limits = comparison.confidence_interval(1 - comparison.alpha) if has_estimate else None
    facts |= {
        "estimate": comparison.estimate,
        "confidence_interval": limits and list(limits),
        "reported": comparison.reported,
        "verdict": comparison.verdict() if comparison.tolerance else None,
    }
    show(arguments, comparison, facts | ({"columns": arguments.used} if arguments.used else {}))
    if arguments.used and not arguments.json:
        write(columns_used(arguments.used))
    if arguments.output:
        storage.write_idata(comparison.idata, arguments.output)
    if arguments.report:
        comparison.to_html(arguments.report)
    return 0


def _null(
    kind: str, arguments: argparse.Namespace, names: Sequence[str], *data: Any, **options: object
) -> "NullModel":
    """Build a null model, with the names of its samples in its title and in its errors."""
    from ppcheck import nulls

    for name, values in zip(names, data, strict=False):
        warn_of_summary(name, values)
    try:
        null = getattr(nulls, kind)(*data, alternative=arguments.alternative, **options)
    except ValueError as error:
        roles = " and ".join(f"{x} is {name!r}" for x, name in zip("xy", names, strict=False))
        raise ValueError(f"{error} ({roles})" if roles else error) from error
    if names:
        null.title = f"{' against '.join(names)}. {null.title}"
    return null


def _two_binomials(arguments: argparse.Namespace) -> "NullModel":
    counts = (*arguments.first, *arguments.second)
    return _null("TwoBinomials", arguments, [], *counts, statistic=arguments.statistic)


def _normal_mean(arguments: argparse.Namespace) -> "NullModel":
    table = read_table(arguments.file, arguments, [arguments.column] if arguments.column else [])
    name = table.column(arguments.column) if arguments.column else table.sample_column()
    arguments.used = {"sample": [name]}
    return _null("NormalMean", arguments, [name], table.numbers(name), arguments.mu0)


def _two_means(arguments: argparse.Namespace) -> "NullModel":
    if (arguments.file is None) == (arguments.stats is None):
        raise ValueError("give either a file or --stats")
    if arguments.file:
        names, samples = _two_samples(arguments)
        return _null("TwoMeans", arguments, names, *samples, equal_var=arguments.equal_var)
    if arguments.columns or arguments.column or arguments.group or arguments.levels:
        raise ValueError("--stats does not go with --columns, --column, --group or --levels")
    from ppcheck.nulls import TwoMeans

    return TwoMeans.from_stats(
        *arguments.stats, equal_var=arguments.equal_var, alternative=arguments.alternative
    )


def _two_scales(arguments: argparse.Namespace) -> "NullModel":
    names, samples = _two_samples(arguments)
    options = {"statistic": arguments.statistic, "n_resamples": arguments.resamples}
    return _null("TwoScales", arguments, names, *samples, **options)


def _imputed(arguments: argparse.Namespace) -> "NullModel":
    imputed, arguments.used = read_estimates(arguments)

    from ppcheck.nulls import ImputedEstimate

    terms = [] if imputed.scalar else list(map(str, imputed.terms))
    if arguments.term is not None and not terms:
        raise ValueError(f"{arguments.file} has no column 'term', so --term does not apply")
    term = terms[0] if len(terms) == 1 and arguments.term is None else arguments.term
    if terms and term not in terms:
        raise ValueError(f"{arguments.file} has the terms {listed(terms)}: choose with --term")
    column = terms.index(term) if terms else 0
    df = imputed.df_complete[column] if arguments.df_complete is None else arguments.df_complete
    null = ImputedEstimate(
        imputed.estimates[:, column],
        imputed.variances[:, column],
        arguments.null,
        df_complete=df,
        alternative=arguments.alternative,
    )
    if terms:
        null.title = f"{term}. {null.title}"
    return null


def _from_model(arguments: argparse.Namespace) -> "NullModel":
    fixed, discrepancy = dict(arguments.null or ()), arguments.discrepancy
    if len(fixed) < len(arguments.null or ()):
        raise ValueError("--null names a parameter twice")
    if not fixed and discrepancy is None:
        raise ValueError("name a discrepancy, or fix a parameter with --null NAME=VALUE")
    if not fixed and (arguments.bounds or arguments.alternative != "two-sided"):
        raise ValueError("--alternative and --bounds are about a parameter, so they need --null")
    if not fixed and arguments.effects:
        raise ValueError("--effects is about a likelihood ratio, so it needs --null")
    names = run_file(arguments.file)
    model = find_model(names, arguments.file)

    from ppcheck.cli._check import _discrepancies
    from ppcheck.nulls import FromModel, Restricted

    options = {"var_name": arguments.var_name}
    if arguments.simulations is not None:
        options["simulations"] = arguments.simulations
    if not fixed or discrepancy not in (None, "generalised", "generalized", "conditional"):
        (discrepancy,) = _discrepancies([discrepancy], names).values()
    if not fixed:
        return FromModel(model, discrepancy, **options)
    options["effects"] = arguments.effects or "integrated"
    return Restricted(
        model, fixed, discrepancy or "generalised", alternative=arguments.alternative, **options
    )


def _two_samples(arguments: argparse.Namespace) -> tuple[list[str], list["Floats"]]:
    expected = arguments.columns or [name for name in (arguments.column, arguments.group) if name]
    if arguments.columns and (arguments.column or arguments.group or arguments.levels):
        raise ValueError("--columns does not go with --column, --group or --levels")
    table = read_table(arguments.file, arguments, expected)
    if arguments.columns:
        names = [table.column(name) for name in arguments.columns]
        if names[0] == names[1]:
            raise ValueError(f"--columns names {names[0]!r} twice")
        arguments.used = {"x": names[:1], "y": names[1:]}
        return names, [table.numbers(name, skip_missing=True) for name in names]
    if not arguments.group:
        raise ValueError(
            f"{table.source} has the columns {listed(table.columns)}: name the two samples with "
            "--columns X Y, or the column that tells them apart with --group"
        )
    group = table.column(arguments.group)
    name = table.column(arguments.column) if arguments.column else table.sample_column(group)
    if name == group:
        raise ValueError(f"--column and --group both name {name!r}")
    arguments.used = {"values": [name], "group": [group]}
    labels, values = table.labels(group), table.numbers(name)
    found = list(dict.fromkeys(labels))
    levels = arguments.levels or found
    if len(set(levels)) != 2 or not set(levels) <= set(found):
        raise ValueError(
            f"{table.source}: {group} has the values {listed(found)}"
            + (": choose two of them with --levels" if len(found) > 1 else ", and two are needed")
        )
    if not arguments.levels and (unknown := [x for x in found if x.lower() in _NO_GROUP]):
        raise ValueError(
            f"{table.place(labels.index(unknown[0]))}: {group} is {unknown[0]!r}: "
            "if that is a group and not a missing value, name it in --levels"
        )
    if others := [label for label in found if label not in levels]:
        warn(f"the rows where {group} is {listed(others)} are left out")
    return levels, [values[[label == level for label in labels]] for level in levels]
