"""CPU time of `impute` beside its peers, its growth with the rows, and its peak memory."""

import resource
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
from imputation_designs import DESIGNS, cpu_seconds, has_r, in_r, mice_data, ours, table

M = 20


def correlated(rows, columns, seed=0):
    """A fifth of every column is missing."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rows, columns)) + 0.7 * rng.normal(size=(rows, 1))
    values[rng.random(values.shape) < 0.2] = np.nan
    return pd.DataFrame(values, columns=["x", *(f"v{i}" for i in range(1, columns))])


def mixed(rows):
    data = correlated(rows, 8)
    labels = {
        name: pd.cut(data[name], k, labels=list("abcd")[:k]) for name, k in (("v1", 2), ("v2", 4))
    }
    return data.assign(**{name: each.cat.as_unordered() for name, each in labels.items()})


def compare(label, tables, design, peer):
    own = np.mean([cpu_seconds(ours, data, design, M, i) for i, data in enumerate(tables)])
    if peer == "MICEData":
        other = cpu_seconds(mice_data, tables[0], M, 0)
    elif has_r(peer):
        other = in_r(tables, design, M)[0].mean()
    else:
        return
    print(f"| {label} | {own:.2f} | {peer} | {other:.2f} | {other / own:.1f} |", flush=True)


def large(rows):
    """In a process of its own, whose peak includes Python, the table and one completed frame."""
    from ppcheck import imputation

    data = correlated(rows, 20)
    seconds = cpu_seconds(lambda: imputation.impute(data, M, random_seed=1, progressbar=False)[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"| {rows:,} | {seconds:.1f} | {1e6 * seconds / rows:.0f} | {peak:.0f} |")


def main():
    warnings.simplefilter("ignore")
    ours(table("square", 0), DESIGNS["square"], 2, 0)
    print("| Table | Seconds | Peer | Its seconds | Ratio |\n|---|---|---|---|---|")
    for label, tables, peers in (
        (
            "400 rows, one incomplete column",
            [table("linear", i) for i in range(3)],
            ("mice", "MICEData"),
        ),
        ("2,000 rows, 10 incomplete columns", [correlated(2000, 10)], ("mice", "MICEData")),
        ("2,000 rows, 6 of numbers and 2 factors", [mixed(2000)], ("mice",)),
    ):
        for peer in peers:
            compare(label, tables, None, peer)
    for name, design in DESIGNS.items():
        compare(f"400 rows, formula: {name}", [table(name, i) for i in range(3)], design, "smcfcs")
    print(
        "\n| Rows of 20 columns | Seconds | Microseconds a row | Peak MB |\n|---|---|---|---|",
        flush=True,
    )
    for rows in (10_000, 30_000, 100_000):
        subprocess.run([sys.executable, __file__, str(rows)], check=True)


if __name__ == "__main__":
    large(int(sys.argv[1])) if sys.argv[1:] else main()
