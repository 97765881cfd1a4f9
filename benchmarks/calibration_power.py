"""Size and power of the default battery, raw and calibrated, beside ArviZ's LOO-PIT test.

Needs ArviZ 1. It takes about 100 minutes of processor time; --datasets and --models shorten it.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import arviz as az
import numpy as np
import pymc as pm
from scipy import special, stats

from ppcheck._engine.refits._studies import Outcomes
from ppcheck.frequency._models import model_study
from ppcheck.frequency._study import Generate

ALPHA, DRAWS, REPLICATES, REFIT_DRAWS = 0.05, 1000, 99, 200
X = stats.norm.ppf((np.arange(100) + 0.5) / 100)
WIDE_X = stats.norm.ppf((np.arange(200) + 0.5) / 200)
GROUP = np.repeat(np.arange(8), 10)


class Design(NamedTuple):
    model: pm.Model
    # The likelihood in SciPy, from draws with a last axis of length 1.
    law: Callable
    truths: dict[str, Callable]


def skewed(rng, size):
    return (rng.gamma(8, size=size) - 8) / np.sqrt(8)


def normal():
    with pm.Model() as model:
        mu = pm.Normal("a", 0, 5) + pm.Normal("b", 0, 5) * X
        pm.Normal("y", mu, pm.HalfNormal("sigma", 5), observed=X)
    truths = {
        "none": lambda rng: 1 + X + rng.normal(size=100),
        "skew": lambda rng: 1 + X + skewed(rng, 100),
        "heavy tails": lambda rng: 1 + X + rng.standard_t(5, 100),
        "missing predictor": lambda rng: 1 + X + 0.25 * X**2 + rng.normal(size=100),
    }
    return Design(model, lambda d: stats.norm(d["a"] + d["b"] * X, d["sigma"]), truths)


def poisson():
    with pm.Model() as model:
        rate = pm.math.exp(pm.Normal("a", 0, 2) + pm.Normal("b", 0, 2) * X)
        pm.Poisson("y", rate, observed=np.ones(100, int))
    mean = np.exp(1 + 0.4 * X)
    truths = {
        "none": lambda rng: rng.poisson(mean),
        "overdispersion": lambda rng: rng.poisson(mean * rng.gamma(8, 1 / 8, 100)),
        "extra zeros": lambda rng: rng.poisson(mean) * (rng.random(100) > 0.08),
        "missing predictor": lambda rng: rng.poisson(mean * np.exp(-0.18 * X**2)),
    }
    return Design(model, lambda d: stats.poisson(np.exp(d["a"] + d["b"] * X)), truths)


def logistic():
    with pm.Model() as model:
        logit = pm.Normal("a", 0, 2) + pm.Normal("b", 0, 2) * WIDE_X
        pm.Bernoulli("y", logit_p=logit, observed=np.arange(200) % 2)
    truths = {
        "none": lambda rng: rng.binomial(1, special.expit(WIDE_X - 0.3)),
        "missing predictor": lambda rng: rng.binomial(
            1, special.expit(WIDE_X - 0.7 + 0.4 * WIDE_X**2)
        ),
    }
    return Design(model, lambda d: stats.bernoulli(special.expit(d["a"] + d["b"] * WIDE_X)), truths)


def hierarchical():
    with pm.Model() as model:
        effect = pm.Normal("effect", pm.Normal("a", 0, 5), pm.HalfNormal("tau", 3), shape=8)
        pm.Normal("y", effect[GROUP], pm.HalfNormal("sigma", 5), observed=1.0 * GROUP)
    truths = {
        "none": lambda rng: rng.normal(1, 1.5, 8)[GROUP] + rng.normal(size=80),
        "skew": lambda rng: rng.normal(1, 1.5, 8)[GROUP] + skewed(rng, 80),
        "heavy tails": lambda rng: rng.normal(1, 1.5, 8)[GROUP] + rng.standard_t(5, 80),
    }
    return Design(model, lambda d: stats.norm(d["effect"][:, GROUP], d["sigma"]), truths)


DESIGNS = {design.__name__: design for design in (normal, poisson, logistic, hierarchical)}


def loo_pit_pvalue(design, y, draws, rng):
    """The p-value that `az.plot_loo_pit` prints."""
    law = design.law({name: x.reshape(DRAWS, -1) for name, x in draws.arrays.items()})
    density = law.logpdf(y) if hasattr(law.dist, "logpdf") else law.logpmf(y)
    groups = {
        "posterior": dict(draws.arrays),
        "posterior_predictive": {"y": law.rvs(density.shape, rng)[None]},
        "log_likelihood": {"y": density[None]},
        "observed_data": {"y": y},
    }
    pit = az.loo_pit(az.from_dict(groups), pareto_pit=True, random_state=rng)
    return float(pit.azstats.uniformity_test(dim="y_dim_0", method="pot_c")[0]["y"])


def rate(pvalues):
    share = np.mean(np.less_equal(pvalues, ALPHA))
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / len(pvalues)):.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--datasets", type=int, nargs=2, default=(400, 200), metavar=("SIZE", "POWER")
    )
    parser.add_argument("--models", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", FutureWarning)
    print("| model | misfit | data sets | raw ppp | calibrated | LOO-PIT | failed fits, refits |")
    print("|---|---" + "|--:" * 5 + "|")
    for name in arguments.models:
        design = DESIGNS[name]()
        # This is `frequency_evaluation`, opened up so that LOO-PIT sees the same data and chains.
        study, tasks = model_study(
            design.model,
            None,
            None,
            max(arguments.datasets),
            arguments.seed,
            idata=None,
            checks=(None, None, None),
            draws=DRAWS,
            calibrate=REPLICATES,
            calibration_draws=REFIT_DRAWS,
        )
        for misfit, truth in design.truths.items():
            study.generate, rng = Generate(truth, False), np.random.default_rng(arguments.seed)
            chosen = tasks[: arguments.datasets[misfit != "none"]]
            if not chosen:
                continue
            done = Outcomes()
            done.collect(study, [chosen], cores=arguments.cores)
            outcomes, chosen = done.in_order(), [tasks[number] for number in sorted(done.finished)]
            failed = f"{len(done.failed)}, {sum(item.failed_refits for item in outcomes)}"
            columns = [
                [item.pvalues["battery", method] for item in outcomes]
                for method in ("posterior_predictive", "calibrated")
            ]
            data = [study.data(task) for task in chosen]
            fits = [study.fit(task, y).draws for task, y in zip(chosen, data, strict=True)]
            pairs = zip(data, fits, strict=True)
            columns.append([loo_pit_pvalue(design, y["y"], draws, rng) for y, draws in pairs])
            cells = [name, misfit, str(len(chosen)), *map(rate, columns), failed]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
