"""Size and power of the tests of linear inequalities, and the tables of Berger (1988).

The simulated columns apply the paper's definition to simulated estimates, at the point of the null
where the computed size is reached.
"""

import numpy as np

from ppcheck import inequalities

DRAWS = 2_000_000
# A true z this large is as good as infinite.
FAR = 30.0
DESIGNS = [
    ("signs", 2, "berger", None),
    ("signs", 2, "berger_ii", None),
    ("signs", 3, "berger_iii", None),
    ("simple_order", 4, "berger", None),
    ("simple_loop", 4, "berger", None),
    ("simple_tree", 3, "lrt", None),
    ("simple_tree", 3, "berger", None),
    ("signs", 2, "lrt", 10),
    ("signs", 2, "berger", 10),
    ("simple_order", 3, "berger", 4),
]


def simulated_size(name, n, method, df, noncentrality, rng):
    contrasts = inequalities.contrast_matrix(name, n)
    errors = np.linalg.norm(contrasts, axis=1)
    shifts = np.r_[0, np.full(len(contrasts) - 1, min(noncentrality, FAR))]
    # The loop has more contrasts than free means, so its point is written out.
    is_loop = name == "simple_loop"
    means = (
        FAR * np.array([0, 0, 1, 2]) if is_loop else np.linalg.pinv(contrasts) @ (shifts * errors)
    )
    z = contrasts @ rng.normal(means, size=(DRAWS, n)).T / errors[:, None]
    if df:
        z /= np.sqrt(rng.chisquare(df, DRAWS) / df)
    smallest, largest = z.min(axis=0), z.max(axis=0)
    cells = inequalities.rejection_cells(method, df=df)
    return sum(np.mean((low <= smallest) & (largest <= high)) for low, high in cells)


def main():
    rng = np.random.default_rng(0)
    print(f"Size at nominal 0.05; simulation error {np.sqrt(0.05 * 0.95 / DRAWS):.5f}")
    for name, n, method, df in DESIGNS:
        found = inequalities.size(np.eye(n), name, method, df=df)
        rate = simulated_size(name, n, method, df, found.noncentrality, rng)
        print(f"{name:13} {n} means {method:11} df={df!s:5} {found.size:.4f} simulated {rate:.4f}")

    means = [(0, 0), (0.5, 0.5), (1, 1), (1, 2), (2, 2), (3, 3)]
    print("\nPower for two independent signs, alpha 0.05, at", *means)
    for method in ("lrt", "berger", "berger_ii", "berger_iii"):
        powers = inequalities.power(means, np.eye(2), "signs", method).power
        print(f"{method:11}", *(f"{value:.4f}" for value in powers))

    print("\nTable 4.1: alpha, M, the worst common mean, the power there")
    for alpha in (0.1, 0.05, 0.01):
        extent = inequalities.second_test_extent(alpha)
        print(f"{alpha:4} {extent.cells:3} {extent.mean:6.3f} {extent.power:.5f}")

    print("\nTable 5.1: alpha, df, the power at the origin, the worst mean, the size")
    for alpha in (0.1, 0.05):
        for df in (2, 4, 6, 8, 10, 12, 16, 20, 30, 50, 120, np.inf):
            test = (np.eye(2), "signs", "berger", alpha)
            found, origin = (
                inequalities.size(*test, df=df),
                inequalities.power([0, 0], *test, df=df),
            )
            print(
                f"{alpha:4} {df:4} {origin.power:.4f} {found.noncentrality:4.1f} {found.size:.4f}"
            )


if __name__ == "__main__":
    main()
