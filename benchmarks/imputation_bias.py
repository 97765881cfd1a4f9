"""Bias and coverage of pooled estimates, beside scikit-learn, statsmodels, mice and smcfcs."""

import argparse
import warnings
from importlib.util import find_spec

import numpy as np
from imputation_designs import (
    DESIGNS,
    has_r,
    in_r,
    iterative_imputer,
    mice_data,
    ours,
    pooled,
    table,
)


def in_python(impute):
    def run(tables, design, m):
        for seed, data in enumerate(tables):
            yield [frame["x"] for frame in impute(data, design, m, seed)]

    return run


IMPUTERS = {
    "formula": in_python(ours),
    "plain": in_python(lambda data, design, m, seed: ours(data, None, m, seed)),
    "IterativeImputer": in_python(lambda data, design, m, seed: iterative_imputer(data, m, seed)),
    "MICEData": in_python(lambda data, design, m, seed: mice_data(data, m, seed)),
    "mice": lambda tables, design, m: in_r(tables, None, m)[1],
    "smcfcs": lambda tables, design, m: in_r(tables, design, m)[1],
}


def cell(imputer, name, count, m):
    tables = [table(name, seed) for seed in range(count)]
    completed = IMPUTERS[imputer](tables, DESIGNS[name], m)
    results = [pooled(name, *pair) for pair in zip(tables, completed, strict=True)]
    errors = 100 * (np.array([each.estimate for each in results]) - 1)
    covered = np.mean([each.low <= 1 <= each.high for each in results])
    return f"{errors.mean():+.1f} ({errors.std() / np.sqrt(count):.1f}) / {100 * covered:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("imputers", nargs="*", default=list(IMPUTERS), help=", ".join(IMPUTERS))
    parser.add_argument("--tables", type=int, default=400)
    parser.add_argument("-m", type=int, default=20)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print("Bias in % (its standard error) / coverage in %")
    print(f"| Imputer | Tables | m | {' | '.join(DESIGNS)} |\n{'|---' * 7}|")
    for imputer in arguments.imputers:
        lacks_r = imputer in ("mice", "smcfcs") and not has_r(imputer)
        if lacks_r or (imputer == "IterativeImputer" and not find_spec("sklearn")):
            print(f"| {imputer} | not installed |")
            continue
        cells = (cell(imputer, name, arguments.tables, arguments.m) for name in DESIGNS)
        print(
            f"| {imputer} | {arguments.tables} | {arguments.m} | {' | '.join(cells)} |", flush=True
        )


if __name__ == "__main__":
    main()
