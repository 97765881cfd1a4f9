"""The size of the goodness-of-fit tests at nominal 0.05, on the boundary of the null hypothesis.

    python benchmarks/hodges_lehmann_size.py [--draws 2000] [--only pearson] [--verbose]

Each study walks over cells, sample sizes and boundary points. A boundary point is the ideal moved
in one direction: up in the rarest or the commonest cell, down in the commonest, or in all cells.
The move is 0, 2, 6 or 30 standard errors, or as far as the probabilities allow. The tolerance is
that point's own distance. Two cells are enumerated; the rest are simulated, and any size above
0.055 is estimated again from five times as many fresh draws, as the largest of many is biased.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special, stats

from ppcheck import hodges_lehmann

ALPHA = 0.05
SIZES = (200, 5000, 10**6)
MOVES = (0, 2, 6, 30)
DIRECTIONS = ("rare up", "common up", "common down", "all")


def hellinger(p, ideal):
    return np.sqrt(((np.sqrt(p) - np.sqrt(ideal)) ** 2).sum() / 2)


def kullback_leibler(p, ideal):
    return special.kl_div(p, ideal).sum()


def total_variation(p, ideal):
    return np.abs(p - ideal).sum() / 2


def largest_difference(p, ideal):
    return np.abs(p - ideal).max()


def binomial_family(cells: int) -> Callable:
    k = np.arange(cells)
    return lambda logit: special.softmax(np.log(special.comb(cells - 1, k)) + k * logit)


def equal(cells: int) -> np.ndarray:
    return np.full(cells, 1 / cells)


def unequal(cells: int) -> np.ndarray:
    """Probabilities that fall by a factor of 20 from the first cell to the last."""
    return special.softmax(np.linspace(np.log(20), 0, cells))


@dataclass
class Setting:
    ideal: np.ndarray
    options: dict[str, Any] = field(default_factory=dict)


def points(distance: Any, cells: tuple[int, ...] = (2, 3, 5, 10, 20, 50)) -> list[Setting]:
    return [
        Setting(ideal, {"expected": ideal, "distance": weights(distance, ideal)})
        for size in cells
        for ideal in (equal(size), unequal(size))
    ]


def tables(distance: Any, shapes: tuple = ((2, 2), (2, 5), (3, 3), (5, 10))) -> list[Setting]:
    ideals = [np.outer(m(rows), equal(columns)) for rows, columns in shapes for m in (equal, unequal)]
    return [Setting(p, {"expected": "independence", "distance": weights(distance, p)}) for p in ideals]


def curves(distance: Any) -> list[Setting]:
    families = [binomial_family(cells) for cells in (3, 5, 10)]
    return [Setting(f(0.3), {"expected": f, "start": 0.0, "distance": distance}) for f in families]


def weights(distance: Any, ideal: np.ndarray) -> Any:
    if distance == "weighted":
        return np.resize([1.0, 10, 100], ideal.shape)
    return distance


STUDIES = {
    "point, Pearson": points("pearson"),
    "point, Euclidean": points("euclidean"),
    "point, weighted": points("weighted"),
    "point, Hellinger": points(hellinger),
    "point, Kullback-Leibler": points(kullback_leibler),
    "point, total variation": points(total_variation, (3, 10, 50)),
    "point, largest difference": points(largest_difference, (3, 10, 50)),
    "independence, Pearson": tables("pearson"),
    "independence, Euclidean": tables("euclidean"),
    "independence, weighted": tables("weighted"),
    "independence, Hellinger": tables(hellinger, ((2, 2), (3, 3))),
    "independence, total variation": tables(total_variation, ((2, 2), (3, 3))),
    "binomial family, Pearson": curves("pearson"),
    "binomial family, Euclidean": curves("euclidean"),
}


def moved(ideal: np.ndarray, n: int, direction: str, move: float) -> np.ndarray:
    p = ideal.ravel()
    scores = np.zeros(p.size)
    if direction == "all":
        scores = np.cos(2.4 * np.arange(p.size))
    else:
        scores[np.argmin(p) if direction == "rare up" else np.argmax(p)] = 1
    step = p * (scores - p @ scores) * (-1 if direction == "common down" else 1)
    length = min(move / np.sqrt(n * (step**2 / p).sum()), 0.8 / np.max(-step / p))
    return (p + length * step).reshape(ideal.shape)


def cases(settings: list[Setting]) -> Iterator[tuple[Setting, int, str, np.ndarray]]:
    for setting, n in itertools.product(settings, SIZES):
        seen = set()
        for move, direction in itertools.product(MOVES, DIRECTIONS):
            truth = moved(setting.ideal, n, direction, move)
            if (key := tuple(np.sort(truth, axis=None).round(12))) not in seen:
                seen.add(key)
                yield setting, n, f"{direction} by {move}", truth


def size(truth: np.ndarray, n: int, options: dict, draws: int, rng: np.random.Generator) -> float:
    """Return the rejection rate among the samples that the test does not refuse."""
    exact = np.round(truth * 1e11)
    default = options | {"method": "likelihood_ratio"}
    tolerance = hodges_lehmann.goodness_of_fit(exact, tolerance=np.inf, **default).estimate

    def rejects(counts: Any) -> bool:
        table = np.reshape(counts, truth.shape)
        return hodges_lehmann.goodness_of_fit(table, tolerance=tolerance, **options).pvalue <= ALPHA

    if truth.size == 2:
        return two_cell_size(rejects, n, truth[0])
    samples = rng.multinomial(n, truth.ravel(), size=draws)
    if isinstance(options["expected"], str):
        grids = samples.reshape(-1, *truth.shape)
        samples = samples[grids.any(axis=1).all(axis=1) & grids.any(axis=2).all(axis=1)]
    distinct, repeats = np.unique(samples, axis=0, return_counts=True)
    return float(np.average([rejects(counts) for counts in distinct], weights=repeats))


def two_cell_size(rejects: Callable, n: int, p: float) -> float:
    """Find the first rejected count on each side by bisection, and sum the binomial tails."""

    def first_rejected(outside: int) -> int:
        inside = round(n * p)
        while abs(outside - inside) > 1:
            k = (inside + outside) // 2
            inside, outside = (inside, k) if rejects([k, n - k]) else (k, outside)
        return outside

    count = stats.binom(n, p)
    return float(count.cdf(first_rejected(-1)) + count.sf(first_rejected(n + 1) - 1))


def run(name: str, arguments: argparse.Namespace) -> None:
    rng = np.random.default_rng([arguments.seed, *name.encode()])
    chosen = list(cases(STUDIES[name]))
    if len(chosen) > arguments.cases:
        chosen = [chosen[i] for i in np.sort(rng.permutation(len(chosen))[: arguments.cases])]
    results = []
    for setting, n, where, truth in chosen:
        options = setting.options | {"method": arguments.method}
        rate = size(truth, n, options, arguments.draws, rng)
        if rate > 0.055 and arguments.method == "likelihood_ratio":
            rate = size(truth, n, options, 5 * arguments.draws, rng)
        kind = "equal" if np.ptp(setting.ideal) == 0 else "unequal"
        results.append((rate, f"{truth.size} {kind} cells, n = {n:,}, {where}"))
        if arguments.verbose:
            print(f"  {rate:.4f}  {results[-1][1]}", flush=True)
    rates = [rate for rate, _ in results]
    print(
        f"| {name} | {len(rates)} | {min(rates):.3f} | {np.median(rates):.3f} | "
        f"{max(rates):.3f} | {max(results)[1]} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=2000, help="samples at each boundary point")
    parser.add_argument("--cases", type=int, default=10**6, help="a random choice of so many points")
    parser.add_argument("--only", default="", help="the studies whose names contain this")
    parser.add_argument("--method", default="likelihood_ratio")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "method=", RuntimeWarning)
    print("| study | points | least | median | largest | where |\n|---|---|---|---|---|---|")
    for name in STUDIES:
        if arguments.only.lower() in name.lower():
            run(name, arguments)


if __name__ == "__main__":
    main()
