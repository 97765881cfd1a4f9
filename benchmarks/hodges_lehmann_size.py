"""The size of the goodness-of-fit tests at nominal 0.05, on the boundary of the null hypothesis.

    python benchmarks/hodges_lehmann_size.py [--effort 1] [--only pearson] [--verbose]

A boundary point is the ideal moved in one direction: up in the rarest or the commonest cell, down
in the commonest or in every fifth, or in all cells. The move is 0 to 30 standard errors, or as far
as the probabilities allow. The tolerance is that point's own distance. Each study takes a random
choice from its grid of cells, sample sizes and boundary points; --effort multiplies how many.

Two cells are enumerated, and the rest simulated. The largest of many estimates is biased upward,
so any above 0.055 is replaced by a fresh one from six times as many samples.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ppcheck.hodges_lehmann import goodness_of_fit

ALPHA = 0.05
# Each sample size, and its weight in the random choice: small samples are the hard ones.
SIZES = {200: 4, 1000: 2, 20_000: 1, 10**6: 1}
MOVES = (0, 1, 3, 8, 30)
DIRECTIONS = ("rare up", "common up", "common down", "fifth down", "all")
# The commonest cell's probability over the rarest's.
RATIOS = (1, 20, 400)


def hellinger(p, ideal, axis=None):
    return np.sqrt(((np.sqrt(p) - np.sqrt(ideal)) ** 2).sum(axis) / 2)


def kullback_leibler(p, ideal, axis=None):
    return special.kl_div(p, ideal).sum(axis)


def total_variation(p, ideal, axis=None):
    return np.abs(p - ideal).sum(axis) / 2


def largest_difference(p, ideal, axis=None):
    return np.abs(p - ideal).max(axis)


def falling(cells: int, ratio: float) -> np.ndarray:
    return special.softmax(np.linspace(np.log(ratio), 0, cells))


@dataclass
class Setting:
    ideal: np.ndarray
    options: dict[str, Any]
    # Rows of frequencies -> a member of the family near each.
    fit: Callable[[np.ndarray], np.ndarray]


def points(distance: Any, cells: tuple[int, ...] = (2, 3, 5, 10, 20, 50)) -> Iterator[Setting]:
    for count, ratio in itertools.product(cells, RATIOS):
        p = falling(count, ratio)
        yield Setting(p, {"expected": p, "distance": weights(distance, p)}, lambda q, p=p: p)


def tables(distance: Any, shapes: tuple = ((2, 2), (2, 5), (3, 3), (5, 10))) -> Iterator[Setting]:
    for shape, ratios in itertools.product(shapes, [(1, 1), (20, 1), (5, 5)]):

        def fit(q, shape=shape):
            grids = q.reshape(-1, *shape)
            return (grids.sum(2)[:, :, None] * grids.sum(1)[:, None]).reshape(q.shape)

        p = np.outer(*map(falling, shape, ratios))
        yield Setting(p, {"expected": "independence", "distance": weights(distance, p)}, fit)


def binomials(distance: Any) -> Iterator[Setting]:
    for k in map(np.arange, (3, 5, 10)):

        def family(logit, k=k):
            terms = special.comb(k[-1], k) * np.exp(k * np.clip(logit, -50, 50))
            return terms / terms.sum(-1, keepdims=True)

        def fit(q, k=k, family=family):
            return family(special.logit(q @ k / k[-1])[:, None])

        yield Setting(family(0.3), {"expected": family, "start": 0.0, "distance": distance}, fit)


def weights(distance: Any, ideal: np.ndarray) -> Any:
    return np.resize([1.0, 10, 100], ideal.shape) if distance == "weighted" else distance


class Study(NamedTuple):
    settings: Iterator[Setting]
    points: int
    tests: int = 120


STUDIES = {
    "point, Pearson": Study(points("pearson"), 200),
    "point, Euclidean": Study(points("euclidean"), 120),
    "point, weighted": Study(points("weighted"), 80),
    "point, Hellinger": Study(points(hellinger), 20),
    "point, Kullback-Leibler": Study(points(kullback_leibler), 20),
    "point, total variation": Study(points(total_variation, (3, 10, 50)), 6, 40),
    "point, largest difference": Study(points(largest_difference, (3, 10, 50)), 4, 40),
    "independence, Pearson": Study(tables("pearson"), 80),
    "independence, Euclidean": Study(tables("euclidean"), 40),
    "independence, weighted": Study(tables("weighted"), 20),
    "binomial family, Pearson": Study(binomials("pearson"), 12),
}


def moved(ideal: np.ndarray, n: int, direction: str, move: float) -> np.ndarray:
    p = ideal.ravel()
    scores = np.zeros(p.size)
    if direction == "all":
        scores = np.cos(2.4 * np.arange(p.size))
    elif direction == "fifth down":
        scores[::5] = -1
    else:
        scores[np.argmin(p) if direction == "rare up" else np.argmax(p)] = 1
    step = p * (scores - p @ scores) * (-1 if direction == "common down" else 1)
    length = min(move / np.sqrt(n * (step**2 / p).sum()), 0.8 / np.max(-step / p))
    return (p + length * step).reshape(ideal.shape)


def grid(settings: Iterator[Setting]) -> Iterator[tuple[Setting, int, str, np.ndarray]]:
    for setting, n in itertools.product(settings, SIZES):
        seen = set()
        for move, direction in itertools.product(MOVES, DIRECTIONS):
            truth = moved(setting.ideal, n, direction, move)
            if (key := tuple(np.sort(truth, axis=None).round(12))) not in seen:
                seen.add(key)
                yield setting, n, f"{direction} by {move}" if move else "no move", truth


def size(
    setting: Setting, truth: np.ndarray, n: int, tests: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the rejection rate among the samples that are not refused, and its standard error."""
    tolerance = goodness_of_fit(
        np.round(truth * 1e11), tolerance=np.inf, **setting.options
    ).estimate

    def pvalue(counts: Any) -> float:
        table = np.reshape(counts, truth.shape)
        return goodness_of_fit(table, tolerance=tolerance, **setting.options).pvalue

    if truth.size == 2:
        return two_cell_size(pvalue, n, truth[0]), 0.0
    samples = rng.multinomial(n, truth.ravel(), size=150 * tests)
    if truth.ndim == 2:
        grids = samples.reshape(-1, *truth.shape)
        samples = samples[grids.any(axis=1).all(axis=1) & grids.any(axis=2).all(axis=1)]
    order = likeliest_first(pvalue, samples, features(setting, truth, samples / n), tests // 5)
    return sampled_rate(pvalue, samples[order], tests, rng)


def features(setting: Setting, truth: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Cheap statistics that predict the p-value. Poor ones cost precision, and add no bias."""
    fit, distance = np.maximum(setting.fit(q), 1e-12), setting.options["distance"]
    if callable(distance):
        observed = distance(q, fit, axis=-1)
    elif isinstance(distance, str):
        observed = ((q - fit) ** 2 / (fit if distance == "pearson" else 1)).sum(-1)
    else:
        observed = (q - fit) ** 2 @ distance.ravel()
    p = truth.reshape(1, -1)
    columns = np.column_stack(
        [
            np.sqrt(observed),
            np.sqrt(kullback_leibler(q, fit, axis=-1).clip(0)),
            np.sqrt(kullback_leibler(q, p, axis=-1).clip(0)),
            (q - fit) @ np.log(p / setting.fit(p)).ravel(),
        ]
    )
    return (columns - columns.mean(0)) / (columns.std(0) + 1e-12)


def likeliest_first(pvalue: Callable, samples: np.ndarray, x: np.ndarray, pilot: int) -> np.ndarray:
    """Order the samples by a regression of the test's normal score on their features."""
    chosen = np.flatnonzero(x[:, 0] >= np.quantile(x[:, 0], 0.85))[:pilot]
    scores = -special.ndtri(np.clip([pvalue(samples[i]) for i in chosen], 1e-9, 0.9))
    centred = x[chosen] - x[chosen].mean(0)
    slopes = np.linalg.solve(centred.T @ centred + 0.05 * np.eye(x.shape[1]), centred.T @ scores)
    return np.argsort(-x @ slopes - 1e-3 * x[:, 0])


def sampled_rate(
    pvalue: Callable, ordered: np.ndarray, tests: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Test one sample from each stratum of the order. Strata are thinnest near the cutoff."""
    shares = np.interp(np.linspace(0, 1, tests + 1), [0, 0.1, 0.7, 0.9, 1], [0, 0.02, 0.08, 0.2, 1])
    edges = np.round(shares * len(ordered)).astype(int)
    rejected = [pvalue(ordered[i]) <= ALPHA for i in rng.integers(edges[:-1], edges[1:])]
    widths = np.diff(edges) / len(ordered)
    rate = float(widths @ rejected)
    within = (widths[1:] ** 2 @ np.diff(rejected)) / 2
    return rate, float(np.sqrt(within + rate * (1 - rate) / len(ordered)))


def two_cell_size(pvalue: Callable, n: int, p: float) -> float:
    """Find the first rejected count on each side by bisection, and sum the binomial tails."""

    def first_rejected(outside: int) -> int:
        inside = round(n * p)
        while abs(outside - inside) > 1:
            k = (inside + outside) // 2
            inside, outside = (inside, k) if pvalue([k, n - k]) <= ALPHA else (k, outside)
        return outside

    count = stats.binom(n, p)
    return float(count.cdf(first_rejected(-1)) + count.sf(first_rejected(n + 1) - 1))


def run(name: str, arguments: argparse.Namespace) -> None:
    rng = np.random.default_rng([arguments.seed, *name.encode()])
    study = STUDIES[name]
    cases = list(grid(study.settings))
    chances = np.array([SIZES[n] for _, n, _, _ in cases])
    count = min(len(cases), max(1, round(study.points * arguments.effort)))
    results = []
    for index in np.sort(rng.choice(len(cases), count, replace=False, p=chances / chances.sum())):
        setting, n, where, truth = cases[index]
        rate, error = size(setting, truth, n, study.tests, rng)
        if rate > 0.055:
            rate, error = size(setting, truth, n, 6 * study.tests, rng)
        ratio = setting.ideal.max() / setting.ideal.min()
        results.append((rate, error, f"{truth.size} cells, {ratio:.0f}:1, n = {n:,}, {where}"))
        if arguments.verbose:
            print(f"  {rate:.4f} {error:.4f}  {results[-1][2]}", flush=True)
    rates = [rate for rate, _, _ in results]
    largest, error, where = max(results)
    print(
        f"| {name} | {count} | {np.median(rates):.3f} | {largest:.3f} ± {error:.3f} | {where} |",
        flush=True,
    )


def compare_with_paper(seed: int, draws: int = 2000) -> None:
    """Equal cells at a squared Euclidean distance of 0.0005, by plain simulation."""
    methods = ("likelihood_ratio", "minimum_chi_square", "linearised")
    print(f"\n| cells | n | {' | '.join(methods)} |\n|---|---|---|---|---|")
    rng = np.random.default_rng(seed)
    for cells, n in ((4, 100_000), (10, 1000), (20, 1000)):
        truth = 1 / cells + np.resize([1, -1], cells) * np.sqrt(0.0005 / cells)
        samples = rng.multinomial(n, truth, size=draws)
        rates = []
        for method in methods:
            options = {"tolerance": 0.0005, "distance": "euclidean", "method": method}
            rates.append(np.mean([goodness_of_fit(s, **options).pvalue <= ALPHA for s in samples]))
        print(f"| {cells} | {n:,} | {' | '.join(f'{rate:.3f}' for rate in rates)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--effort", type=float, default=1, help="multiplies the number of points")
    parser.add_argument("--only", default="", help="studies whose names contain this, or 'paper'")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "method=", RuntimeWarning)
    print("| ideal, distance | points | median | largest | where |\n|---|---|---|---|---|")
    for name in STUDIES:
        if arguments.only.lower() in name.lower():
            run(name, arguments)
    if arguments.only in ("", "paper"):
        compare_with_paper(arguments.seed)


if __name__ == "__main__":
    main()
