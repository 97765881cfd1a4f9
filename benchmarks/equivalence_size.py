"""The size and power of the equivalence test of goodness of fit, at nominal 0.05.

Run ``python -m benchmarks.equivalence_size [samples]``. Each row draws truths on the boundary,
some in a random direction and some along one cell, and also samples from the ideal for the power.
"""

import sys

import numpy as np
from scipy import optimize, special

from ppcheck import hodges_lehmann as hl


def hellinger(p, ideal):
    return ((np.sqrt(p) - np.sqrt(ideal)) ** 2).sum()


def kullback_leibler(p, ideal):
    return special.rel_entr(p, ideal).sum()


ROWS = {
    "point, Pearson": ("pearson", [(2,), (3,), (6,), (20,), (50,)], 16),
    "point, Euclidean": ("euclidean", [(2,), (3,), (6,), (20,)], 8),
    "point, Hellinger": (hellinger, [(3,), (6,)], 3),
    "point, Kullback-Leibler": (kullback_leibler, [(3,), (6,)], 3),
    "independence, Pearson": ("pearson", [(2, 2), (3, 4), (5, 6)], 8),
    "independence, Euclidean": ("euclidean", [(2, 2), (3, 4)], 3),
}


def study(distance, shape, samples, rng):
    """Return the sample size, and the rejection rates on the boundary and at the ideal."""
    margins = [np.geomspace(1, rng.choice([1, 5, 30]) ** (1 / len(shape)), k) for k in shape]
    ideal = np.prod(np.meshgrid(*margins, indexing="ij"), axis=0)
    ideal /= ideal.sum()
    expected = ideal if len(shape) == 1 else "independence"
    n = int(rng.choice([100, 300, 1000, 100_000]))
    cell = np.eye(ideal.size)[rng.choice([0, -1])].reshape(shape)
    direction = rng.normal(size=shape) if rng.random() < 0.5 else cell * rng.choice([1, 1, -1])
    direction = ideal * (direction - (ideal * direction).sum())
    furthest = 0.999 / (-direction / ideal).max()
    signal = rng.choice([6, 15, 40]) * (ideal.size / 2) ** 0.5

    def measured(step, how):
        counts = np.rint(1e11 * (ideal + step * direction))
        return hl.goodness_of_fit(counts, expected, np.inf, distance=how).estimate

    step = furthest
    if n * measured(furthest, "pearson") > signal:
        step = optimize.brentq(lambda x: n * measured(x, "pearson") - signal, 0, furthest)
    tolerance = measured(step, distance)

    def rate(p, count):
        tables = rng.multinomial(n, p.ravel(), count).reshape(-1, *shape)
        if len(shape) > 1:  # an empty row or column is refused
            tables = tables[tables.any(axis=1).all(axis=1) & tables.any(axis=2).all(axis=1)]
        results = [hl.goodness_of_fit(t, expected, tolerance, distance=distance) for t in tables]
        return np.mean([result.equivalence_pvalue <= 0.05 for result in results])

    return n, rate(ideal + step * direction, samples), rate(ideal, samples // 10)


if __name__ == "__main__":
    samples = int(sys.argv[1]) if sys.argv[1:] else 1000
    rng = np.random.default_rng(0)
    print("ideal and distance, points, median size, largest size, median power at the ideal")
    for name, (distance, shapes, points) in ROWS.items():
        chosen = [shapes[i % len(shapes)] for i in range(points)]
        n, size, power = np.transpose([study(distance, shape, samples, rng) for shape in chosen])
        worst = size.argmax()
        where = f"{chosen[worst]} cells, n = {n[worst]:.0f}"
        print(f"{name}, {points}, {np.median(size):.3f}, {size[worst]:.3f} ({where}), ", end="")
        print(f"{np.median(power):.2f}", flush=True)
