"""`ppcheck impute`: multiple imputations of a file with gaps."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ppcheck.cli._outputs import add_output_options, guard_outputs, show, write
from ppcheck.cli._table_columns import add_table_options, read_table
from ppcheck.cli._table_frame import SHEET_ROWS, check_suffix, read_frame, write_frame

_Value = TypeVar("_Value")
# Labels such as "+" and "-ve" are data, and no spreadsheet can run them.
_FORMULA = re.compile(r"[=@].|[-+].*[(|]")


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "impute",
        help="make multiple imputations of a table with gaps",
        description="Fill the gaps of a table m times by chained equations, check the imputation "
        "models, and write the data sets one under another, after the incomplete data.",
    )
    add = parser.add_argument
    add("file", type=Path, help="a CSV or xlsx file, with a row for each unit")
    add("-m", "--m", type=int, default=20, help="the number of imputations (default: 20)")
    add("--formula", help="the analysis to be compatible with, such as 'y ~ x * z'")
    add("--family", choices=("gaussian", "bernoulli", "poisson"), default="gaussian")
    add("--seed", type=int, help="makes the run repeatable")
    add(
        "--layout",
        choices=("mice", "spss", "stata"),
        default="mice",
        help="whose names the columns that number the imputations and rows take (default: mice)",
    )
    add_output_options(parser, output_help="write the data sets as .csv, .tsv or .xlsx")
    columns = parser.add_argument_group("columns (each option may be repeated)")
    for option, kind, metavar, text in (
        ("--missing", str, "CODE", "one more sign for a gap, such as -99"),
        ("--nominal", str, "NAME", "a column whose numbers are labels"),
        ("--ordered", _named(_levels), "NAME=A,B,C", "a column's levels, from the lowest"),
        ("--method", _named(str), "NAME=METHOD", "such as pmm, normal or boxcox"),
        ("--bounds", _named(_limits), "NAME=LOW:HIGH", "the imputations' limits; one may be blank"),
        ("--delta", _named(float), "NAME=SHIFT", "add this to a column's imputations"),
    ):
        columns.add_argument(
            option, type=kind, action="append", default=[], metavar=metavar, help=text
        )  # type: ignore[arg-type]
    add_table_options(parser)
    parser.set_defaults(run=_run)


def _named(read: Callable[[str], _Value]) -> Callable[[str], tuple[str, _Value]]:
    def parse(text: str) -> tuple[str, _Value]:
        try:
            name, value = text.split("=", 1)
            return name.strip(), read(value.strip())
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not of the form that it takes") from None

    return parse


def _levels(text: str) -> list[str]:
    levels = [level.strip() for level in text.split(",")]
    if len(set(levels)) < max(len(levels), 2):
        raise ValueError
    return levels


def _limits(text: str) -> tuple[float | None, float | None]:
    low, high = (float(end) if end.strip() else None for end in text.split(":"))
    return low, high


def _run(arguments: argparse.Namespace) -> int:
    check_suffix(output := arguments.output)
    guard_outputs(arguments, [arguments.file])
    table = read_table(arguments.file, arguments)
    ordered, methods, bounds, delta = (
        {table.column(name): value for name, value in getattr(arguments, option)}
        for option in ("ordered", "method", "bounds", "delta")
    )
    data = read_frame(table, set(map(table.column, arguments.nominal)), ordered)
    if output and output.suffix.lower() == ".xlsx" and len(data) * (arguments.m + 1) > SHEET_ROWS:
        raise ValueError(f"--output {output}: a sheet holds {SHEET_ROWS:,} rows, so write a .csv")

    from ppcheck.imputation import impute

    imputed = impute(
        data,
        arguments.m,
        formula=arguments.formula,
        family=arguments.family,
        methods=methods,
        bounds=bounds,
        delta=delta,
        random_seed=arguments.seed,
    )
    if output:
        gap = "NA" if arguments.layout == "mice" else ""
        write_frame(
            imputed.to_long(arguments.layout), output, _FORMULA, na_rep=gap, float_format="%.15g"
        )
    if arguments.report:
        imputed.to_html(arguments.report)
    check = imputed.check()
    settings = {name: getattr(imputed, name) for name in ("m", "random_seed", "guarantee", "notes")}
    show(arguments, imputed, settings | {"check": check.summary().reset_index().to_dict("records")})
    if not arguments.json:
        write("")
        show(arguments, check, {})
        kept = f"Wrote {output}" if output else "Nothing was written: add --output FILE"
        write(f"\n{kept}. --seed {imputed.random_seed} repeats this run.")
    return 0
