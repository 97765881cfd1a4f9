"""`ppcheck pool`: Rubin's rules for a file of estimates."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ppcheck._columns import POOLING_COLUMNS, listed, warn_of_original_data
from ppcheck._output import atomic_path
from ppcheck.cli._outputs import add_output_options, guard_outputs, show
from ppcheck.cli._table_columns import Table, add_table_options, read_table

if TYPE_CHECKING:
    import pandas as pd

_LABELS = ("imputation", "term")
_NAMEABLE = (*_LABELS, "estimate", "se", "variance")
_OUTPUT_SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt", "")


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "pool",
        help="pool estimates from multiply imputed data",
        description="Pool estimates from multiply imputed data by Rubin's rules. The file has one "
        "row for each imputation and term, and the columns imputation, term, estimate, and se or "
        "variance.",
    )
    add = parser.add_argument
    add("file", type=Path, help="a CSV or xlsx file")
    add(
        "--df-complete",
        type=float,
        metavar="DF",
        help="the degrees of freedom had nothing been missing "
        "(default: the column df_complete or df.residual, or else infinite)",
    )
    add("--null", type=float, default=0.0, help="the value to test (default: 0)")
    add("--level", type=float, default=0.95, help="the confidence level (default: 0.95)")
    add("--alternative", choices=("two-sided", "less", "greater"), default="two-sided")
    add("--terms", nargs="+", metavar="TERM", help="pool only these terms")
    add(
        "--predictive", action="store_true", help="add Meng's p_B and Rubin's p-tilde for each term"
    )
    add_output_options(parser, output_help="write the full table as .csv, .tsv or .xlsx")
    add_column_options(parser)
    add_table_options(parser)
    parser.set_defaults(run=_run)


def add_column_options(parser: argparse.ArgumentParser) -> None:
    """Add --estimate-column and its like."""
    names = parser.add_argument_group("columns that go by other names")
    for role in _NAMEABLE:
        names.add_argument(f"--{role}-column", metavar="NAME")


def read_estimates(arguments: argparse.Namespace) -> "pd.DataFrame":
    """The file as a tidy table, whose columns have the first names of `POOLING_COLUMNS`."""
    options = {role: getattr(arguments, f"{role}_column", None) for role in _NAMEABLE}
    named = {role: name for role, name in options.items() if name}
    expected = [*named.values(), *(name for names in POOLING_COLUMNS.values() for name in names)]
    table = read_table(arguments.file, arguments, expected)
    return _tidy(table, named, with_df=arguments.df_complete is None)


def _run(arguments: argparse.Namespace) -> int:
    if arguments.output and arguments.output.suffix.lower() not in _OUTPUT_SUFFIXES:
        raise ValueError(f"--output {arguments.output} must end in .csv, .tsv or .xlsx")
    guard_outputs(arguments, [arguments.file])
    frame = read_estimates(arguments)

    from ppcheck.imputation import pool

    options = ("df_complete", "terms", "null", "level", "alternative", "predictive")
    result = pool(frame, **{name: getattr(arguments, name) for name in options})
    if arguments.report:
        result.to_html(arguments.report)
    if arguments.output:
        _write(result.summary(), arguments.output)
    settings = {name: getattr(result, name) for name in ("m", "level", "alternative", "guarantee")}
    show(arguments, result, settings | {"null": arguments.null})
    return 0


def _find_columns(table: Table, named: dict[str, str], with_df: bool) -> dict[str, str]:
    columns = {role: table.column(name) for role, name in named.items()}
    if len(set(columns.values())) < len(columns):
        raise ValueError("two of the --...-column options name the same column")
    for role, names in POOLING_COLUMNS.items():
        settled = role in named or (role in ("se", "variance") and {"se", "variance"} & set(named))
        if settled or (role == "df_complete" and not with_df):
            continue
        if (column := table.find(*names)) and column not in columns.values():
            columns[role] = column
    for roles in (("estimate",), ("se", "variance")):
        if not columns.keys() & roles:
            raise ValueError(
                f"{table.source} has no column {' or '.join(map(repr, roles))}, only "
                f"{listed(table.columns, 99)}: name it with "
                f"{' or '.join(f'--{role}-column' for role in roles)}"
            )
    return columns


def _tidy(table: Table, named: dict[str, str], with_df: bool) -> "pd.DataFrame":
    columns = _find_columns(table, named, with_df)
    frame: dict[str, Any] = {
        role: table.labels(column) if role in _LABELS else table.numbers(column)
        for role, column in columns.items()
    }
    for role in frame.keys() & {"se", "variance"}:
        if frame[role].min() < 0:
            raise ValueError(
                f"{table.place(frame[role].argmin())}: {columns[role]} is {frame[role].min():g}, "
                "and must not be negative"
            )
    if "term" not in frame and (names := table.row_names()):
        frame["term"] = names
    if "imputation" in frame:
        warn_of_original_data(columns["imputation"], frame["imputation"])
    else:
        _check_unlabelled(table, set(columns.values()), has_terms="term" in frame)

    import pandas as pd

    return pd.DataFrame(frame)


def _check_unlabelled(table: Table, used: set[str], has_terms: bool) -> None:
    """With no imputation labels, nothing would show that rows of different kinds were pooled."""
    unused = [name for name in table.columns if name not in used]
    if has_terms:
        unused = [name for name in unused if name not in table.numeric_columns()]
    if unused:
        raise ValueError(
            f"{table.source} has no column 'imputation', so {unused[0]!r} might tell its rows "
            "apart: add that column, or name it with --imputation-column"
        )


def _write(summary: "pd.DataFrame", path: Path) -> None:
    with atomic_path(path) as scratch:
        if path.suffix.lower() != ".xlsx":
            summary.to_csv(scratch, sep="\t" if path.suffix.lower() == ".tsv" else ",")
            return
        import pandas as pd

        with pd.ExcelWriter(scratch, engine="openpyxl") as writer:
            summary.rename(index=str).to_excel(writer)
            # A term such as "=x" is a name, not a formula.
            for cell in writer.book.active["A"]:
                cell.data_type = "s"
