"""Size and power of the Berger-Boos tests at a nominal 0.05, beside the usual tests.

Counts are enumerated; the rest is simulated with a fixed seed. Takes about two minutes.
"""

import numpy as np
from scipy import stats

from ppcheck import berger_boos

ALPHA = 0.05
DESIGNS = [(10, 10, 0.2, 0.7), (10, 40, 0.5, 0.15), (30, 30, 0.2, 0.5), (20, 100, 0.4, 0.15)]
NORMAL_REPLICATES = 20_000
SCALE_REPLICATES = 2_000


def binomial_pvalues(n1, n2):
    """The two-sided p-value of every table, by each test."""
    k1, k2 = np.ogrid[: n1 + 1, : n2 + 1]

    def ours(statistic, beta=0.001):
        return berger_boos.two_binomials(k1, n1, k2, n2, statistic, beta)

    fisher = np.vectorize(lambda a, b: stats.fisher_exact([[a, n1 - a], [b, n2 - b]]).pvalue)
    default = ours("pooled_z")
    return {
        "`pooled_z`": default.pvalue,
        "`pooled_z`, `beta=0`": ours("pooled_z", 0).pvalue,
        **{f"`{name}`": ours(name).pvalue for name in ("unpooled_z", "boschloo", "difference")},
        "Fisher's exact test": fisher(k1, k2),
        "Pearson's chi-square": 2 * stats.norm.sf(np.abs(default.statistic)),
    }


def rejection_rate(pvalues, p1, p2):
    first, second = (
        stats.binom.pmf(np.arange(count), count - 1, np.reshape(p, (-1, 1)))
        for count, p in zip(pvalues.shape, (p1, p2), strict=True)
    )
    return ((first @ (pvalues <= ALPHA)) * second).sum(axis=1)


def print_table(title, columns, rows):
    print(f"\n{title}\n")
    for row in (columns, ["---"] * len(columns), *rows):
        print(f"| {' | '.join(map(str, row))} |")


def two_binomials():
    grid = np.sin(np.linspace(0, np.pi / 2, 2001)) ** 2
    cells = {}
    for n1, n2, p1, p2 in DESIGNS:
        for name, pvalues in binomial_pvalues(n1, n2).items():
            size, power = rejection_rate(pvalues, grid, grid).max(), rejection_rate(pvalues, p1, p2)
            cells.setdefault(name, [name]).append(f"{size:.4f} / {power[0]:.2f}")
    columns = ["test", *(f"n = {n1}, {n2}; p = {p1}, {p2}" for n1, n2, p1, p2 in DESIGNS)]
    print_table("Two binomials: largest size / power", columns, cells.values())


def normal_mean():
    sizes = (10, 30, 100, 1_000, 100_000)
    row = ["size", *(f"{berger_boos.normal_mean(np.arange(n)).size(ALPHA):.2g}" for n in sizes)]
    print_table("Normal mean: exact size", ["n", *(f"{n:,}" for n in sizes)], [row])


def behrens_fisher(rng):
    rows = []
    for m, n, ratio in ((3, 15, 1), (5, 30, 0.25), (9, 13, 4), (30, 30, 1)):
        x = rng.normal(size=(NORMAL_REPLICATES, m))
        y = rng.normal(size=(NORMAL_REPLICATES, n)) * np.sqrt(ratio)
        ours = [berger_boos.behrens_fisher(a, b).pvalue for a, b in zip(x, y, strict=True)]
        welch = stats.ttest_ind(x, y, axis=1, equal_var=False).pvalue
        rows.append([f"{m}, {n}", ratio, *shares(ours, welch)])
    print_table("Behrens-Fisher: size", ["sizes", "ratio", "`behrens_fisher`", "Welch"], rows)


def scales(rng):
    rows = []
    for name, draw in (("normal", rng.standard_normal), ("exponential", rng.standard_exponential)):
        for ratio in (1, 3):
            x, y = draw((SCALE_REPLICATES, 30)), ratio * draw((SCALE_REPLICATES, 20))
            results = [
                berger_boos.scales(a, b, n_resamples=999, random_seed=rng)
                for a, b in zip(x, y, strict=True)
            ]
            ours = [result.pvalue for result in results]
            plug_in = [result.pvalue_at(result.estimate) for result in results]
            f = stats.f.cdf(x.var(axis=1, ddof=1) / y.var(axis=1, ddof=1), 29, 19)
            rows.append([name, ratio, *shares(ours, plug_in, 2 * np.minimum(f, 1 - f))])
    columns = ["shape", "ratio of scales", "`scales`", "plug-in", "F test"]
    print_table("Scales, 30 and 20 points: rejection rate", columns, rows)


def shares(*pvalues):
    return [f"{np.mean(np.less_equal(values, ALPHA)):.3f}" for values in pvalues]


if __name__ == "__main__":
    two_binomials()
    normal_mean()
    behrens_fisher(np.random.default_rng(0))
    scales(np.random.default_rng(1))
