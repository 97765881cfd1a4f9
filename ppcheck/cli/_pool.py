"""`ppcheck pool`: Rubin's rules for a file of estimates."""

import argparse
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from ppcheck._columns import POOLING_COLUMNS, listed, pooling_columns
from ppcheck.cli._outputs import add_output_options, guard_outputs, show
from ppcheck.cli._table_columns import Table, add_table_options, read_table
from ppcheck.cli._table_frame import check_suffix, write_frame
from ppcheck.cli._table_summaries import warn_of_summary

_LABELS = ("imputation", "term")
_NAMEABLE = (*_LABELS, "estimate", "se", "variance")
_FORMULA = re.compile(r"[-=+@]")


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
    add(
        "--confidence-level",
        "--level",
        dest="level",
        metavar="LEVEL",
        type=float,
        default=0.95,
        help="the confidence level (default: 0.95)",
    )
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
    names.add_argument(
        "--key-column",
        action="append",
        default=[],
        metavar="NAME",
        help="one more column that tells terms apart, such as an outcome's level; may be repeated",
    )


def read_estimates(arguments: argparse.Namespace) -> tuple[Any, dict[str, list[Hashable]]]:
    """The file's estimates in a form that `pool` takes, and the columns that were used."""
    named = {r: name for r in _NAMEABLE if (name := getattr(arguments, f"{r}_column"))}
    known = [name for groups in POOLING_COLUMNS.values() for names in groups for name in names]
    # A label such as "b" must not pass for a header.
    expected = [*named.values(), *(name for name in known if name not in ("b", "value", "df"))]
    table = read_table(arguments.file, arguments, expected)
    keys = [table.column(name) for name in arguments.key_column]
    roles = _find_columns(table, named, keys)
    columns = {name: table.as_found(name) for name in table.columns}
    if arguments.df_complete is not None:
        roles.pop("df_complete", None)
    columns |= {roles[role]: table.labels(roles[role]) for role in roles.keys() & _LABELS}
    columns |= _numbers(table, roles)
    if "imputation" not in roles and "term" not in roles:
        warn_of_summary(roles["estimate"], columns[roles["estimate"]])
    if "term" not in roles and (names := table.row_names()):
        columns[roles.setdefault("term", "(row names)")] = names

    import pandas as pd

    from ppcheck.imputation import read_tidy

    return read_tidy(pd.DataFrame(columns), roles, keys, with_df=arguments.df_complete is None)


def _run(arguments: argparse.Namespace) -> int:
    check_suffix(arguments.output)
    guard_outputs(arguments, [arguments.file])
    estimates, columns = read_estimates(arguments)

    from ppcheck.imputation import pool

    options = ("df_complete", "terms", "null", "level", "alternative", "predictive")
    result = pool(estimates, **{name: getattr(arguments, name) for name in options})
    if arguments.report:
        result.to_html(arguments.report)
    if arguments.output:
        write_frame(result.summary().rename(index=str).reset_index(), arguments.output, _FORMULA)
    settings = {name: getattr(result, name) for name in ("m", "level", "alternative", "guarantee")}
    show(arguments, result, settings | {"null": arguments.null, "columns": columns})
    return 0


def _find_columns(table: Table, named: dict[str, str], keys: list[str]) -> dict[str, str]:
    columns = {role: table.column(name) for role, name in named.items()}
    if len({*columns.values(), *keys}) < len(columns) + len(keys):
        raise ValueError("two of the --...-column options name the same column")
    columns = pooling_columns([c for c in table.columns if c not in keys], table.source, columns)
    for roles in (("estimate",), ("se", "variance")):
        if not columns.keys() & roles:
            raise ValueError(
                f"{table.source} has no column {' or '.join(map(repr, roles))}, only "
                f"{listed(table.columns, 99)}: name it with "
                f"{' or '.join(f'--{role}-column' for role in roles)}"
            )
    return columns


def _numbers(table: Table, roles: dict[str, str]) -> dict[str, Any]:
    spreads = [roles[role] for role in ("se", "variance") if role in roles]
    # A term that never has a standard error is left out later, so its other cells may be blank.
    found = (table.as_found(name) for name in table.columns if name not in roles.values())
    labels = [column for column in found if isinstance(column[0], str)]
    terms = list(
        zip(
            table.labels(roles["term"]) if "term" in roles else [""] * len(table),
            *labels,
            strict=True,
        )
    )
    kept = {term for term, gap in zip(terms, table.gaps(spreads[0]), strict=True) if not gap}
    unneeded = [bool(kept) and term not in kept for term in terms]
    columns = {
        name: table.numbers(name, may_lack=unneeded) for name in (roles["estimate"], *spreads)
    }
    for name in spreads:
        if (negative := columns[name] < 0).any():
            raise ValueError(
                f"{table.place(int(negative.argmax()))}: {name} is "
                f"{columns[name][negative][0]:g}, and must not be negative"
            )
    if (df := roles.get("df_complete")) and not all(table.gaps(df)):
        columns[df] = table.numbers(df, may_lack=unneeded, infinite=True)
    return columns
