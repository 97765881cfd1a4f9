"""Tables with about 40% of x missing at random, and the peers that impute them."""

import io
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ppcheck import imputation


class Design(NamedTuple):
    """The coefficient of the formula's last term is 1, and is the one that is judged."""

    formula: str
    in_r: str
    family: str = "gaussian"


DESIGNS = {
    "linear": Design("y ~ z + x", "y ~ z + x"),
    "product": Design("y ~ z + x + x:z", "y ~ z + x + x:z"),
    "square": Design("y ~ z + x + I(x**2)", "y ~ z + x + I(x^2)"),
    "logistic": Design("y ~ z + x", "y ~ z + x", "bernoulli"),
}


def predictors(name, x, z):
    extra = {"product": [x * z], "square": [x**2]}.get(name, [])
    return np.column_stack([np.ones(len(x)), z, x, *extra])


def with_gaps(data, rng, column="x"):
    """The log odds of a gap rise by 1 for each standard deviation of y."""
    y = data["y"]
    is_gap = rng.random(len(y)) < special.expit(-0.5 + (y - y.mean()) / y.std())
    return data.assign(**{column: data[column].mask(is_gap)})


def table(name, seed, n=400):
    rng = np.random.default_rng([list(DESIGNS).index(name), seed])
    z = rng.normal(size=n)
    x = 0.5 * z + np.sqrt(0.75) * rng.normal(size=n)
    eta = predictors(name, x, z)[:, 1:].sum(axis=1)
    y = 1.0 * (rng.logistic(size=n) < eta) if name == "logistic" else eta + rng.normal(size=n)
    return with_gaps(pd.DataFrame({"y": y, "x": x, "z": z}), rng)


def pooled(name, data, completed_x):
    """Rubin's rules for the last coefficient, from least squares or Newton's method."""
    y, pairs = data["y"].to_numpy(), []
    for x in completed_x:
        design = predictors(name, np.asarray(x), data["z"].to_numpy())
        df = len(y) - design.shape[1]
        if name == "logistic":
            beta = np.zeros(design.shape[1])
            for _ in range(7):
                p = special.expit(design @ beta)
                covariance = np.linalg.inv(design.T * (p * (1 - p)) @ design)
                beta += covariance @ design.T @ (y - p)
        else:
            beta, squares, *_ = np.linalg.lstsq(design, y)
            covariance = np.linalg.inv(design.T @ design) * squares[0] / df
        pairs.append((beta[-1], covariance[-1, -1]))
    return imputation.pool(*zip(*pairs, strict=True), df)


def ours(data, design, m, seed):
    options = {} if design is None else {"formula": design.formula, "family": design.family}
    return list(imputation.impute(data, m, random_seed=seed, progressbar=False, **options))


def iterative_imputer(data, m, seed):
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    imputers = (
        IterativeImputer(sample_posterior=True, random_state=seed * m + i) for i in range(m)
    )
    return [each.set_output(transform="pandas").fit_transform(data) for each in imputers]


def mice_data(data, m, seed):
    """With the burn-in and the spacing that statsmodels' MICE class has by default."""
    from statsmodels.imputation.mice import MICEData

    np.random.seed(seed)  # noqa: NPY002  It has no other source.
    with warnings.catch_warnings(action="ignore"):
        imputer, completed = MICEData(data), []
        imputer.update_all(10)
        for _ in range(m):
            imputer.update_all(4)
            completed.append(imputer.data.copy())
    return completed


_R = """
suppressMessages(library({package})); set.seed(1)
all <- read.csv("{path}", na.strings = "", stringsAsFactors = TRUE)
for (data in split(all, all$table)) {{
  data$table <- NULL
  invisible(capture.output(spent <- system.time(completed <- {call})))
  for (each in completed) cat(spent[[1]] + spent[[2]], each$x, "\\n")
}}
"""


def has_r(package):
    command = ["Rscript", "-e", f"library({package})"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def in_r(tables, design, m):
    """mice, or with a design smcfcs, as they come: the CPU seconds and (m, n) x of each table."""
    package, call = "mice", f'complete(mice(data, m = {m}, printFlag = FALSE), "all")'
    if design is not None:
        kind = "lm" if design.family == "gaussian" else "logistic"
        methods = 'ifelse(colSums(is.na(data)) > 0, "norm", "")'
        package = "smcfcs"
        call = f'smcfcs(data, "{kind}", "{design.in_r}", {methods}, m = {m})$impDatasets'
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tables.csv")
        pd.concat(each.assign(table=i) for i, each in enumerate(tables)).to_csv(path, index=False)
        script = _R.format(package=package, path=path.as_posix(), call=call)
        run = subprocess.run(
            ["Rscript", "-"], input=script, capture_output=True, text=True, check=True
        )
    found = np.loadtxt(io.StringIO(run.stdout)).reshape(len(tables), m, -1)
    return found[:, 0, 0], found[..., 1:]


def cpu_seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start
