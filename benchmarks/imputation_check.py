"""How often `Imputations.check` flags right imputation models, and wrong ones."""

import argparse
import warnings

import numpy as np
import pandas as pd
from imputation_designs import DESIGNS, table, with_gaps

from ppcheck import imputation


def of_design(name, has_formula, **options):
    if has_formula:
        options |= {"formula": DESIGNS[name].formula, "family": DESIGNS[name].family}
    return lambda seed: (table(name, seed), options)


def given_the_rest(draw, n=400, **options):
    """x is drawn given y and z, so that its true imputation model is known."""

    def make(seed):
        rng = np.random.default_rng(seed)
        y, z = rng.normal(size=(2, n))
        return with_gaps(pd.DataFrame({"y": y, "z": z, "x": draw(y, z, rng)}), rng), options

    return make


def several(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(400, 6)) + rng.normal(size=(400, 1))
    return pd.DataFrame(values).mask(rng.random(values.shape) < 0.2), {}


def independent_square(seed):
    rng = np.random.default_rng(seed)
    x, z, error = rng.normal(size=(3, 400))
    return with_gaps(pd.DataFrame({"y": x + x**2 + z + error, "x": x, "z": z}), rng), {}


def noise(z, rng):
    return rng.normal(size=len(z))


def ordered(y, z, rng):
    return pd.cut(y + z + rng.logistic(size=len(z)), [-np.inf, -1, 0, 2, np.inf])


def nominal(y, z, rng):
    utilities = np.array([0 * y, y, z]) + rng.gumbel(size=(3, len(y)))
    return np.array(list("abc"))[utilities.argmax(axis=0)]


RIGHT = {
    "linear, matched": of_design("linear", False),
    "linear, normal": of_design("linear", False, methods={"x": "normal"}),
    "R-squared 0.9, matched": given_the_rest(lambda y, z, rng: y + z + 0.47 * noise(z, rng)),
    "60 rows, matched": given_the_rest(lambda y, z, rng: y + z + noise(z, rng), 60),
    "counts, matched": given_the_rest(lambda y, z, rng: rng.poisson(np.exp(0.4 * (y + z) + 1))),
    "lognormal, matched": given_the_rest(lambda y, z, rng: np.exp((y + z + noise(z, rng)) / 3)),
    "two values": given_the_rest(lambda y, z, rng: 1.0 * (rng.logistic(size=len(z)) < y + z)),
    "ordered": given_the_rest(ordered),
    "nominal": given_the_rest(nominal),
    "six incomplete columns": several,
    "square, with its formula": of_design("square", True),
    "logistic, with its formula": of_design("logistic", True),
}
WRONG = {
    "y has a square of x, no formula": of_design("square", False),
    "y has a product with x, no formula": of_design("product", False),
    "y has a square of x, which the formula lacks": of_design("square", False, formula="y ~ x + z"),
    "x has a square of z": given_the_rest(lambda y, z, rng: y + z + z**2 / 2 + noise(z, rng)),
    "x has a square of z, and nothing else": given_the_rest(lambda y, z, rng: z**2 + noise(z, rng)),
    "y has a square of x, which is independent of z": independent_square,
    "x is skewed, normal": given_the_rest(
        lambda y, z, rng: np.exp((y + z + noise(z, rng)) / 3), methods={"x": "normal"}
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=500, help="a fifth of them if it is wrong")
    tables = parser.parse_args().tables
    warnings.simplefilter("ignore")
    for heading, cases, count in ("Right", RIGHT, tables), ("Wrong", WRONG, tables // 5):
        print(f"\n| {heading} model, {count} tables | Flagged, % |\n|---|---|")
        for label, make in cases.items():
            flagged = 0
            for seed in range(count):
                data, options = make(seed)
                imputed = imputation.impute(data, 4, random_seed=seed, progressbar=False, **options)
                flagged += bool(imputed.check().flagged)
            print(f"| {label} | {100 * flagged / count:.1f} |", flush=True)


if __name__ == "__main__":
    main()
