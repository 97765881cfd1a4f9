"""Size and power of the default battery under each reference, beside ArviZ's LOO-PIT test.

Needs ArviZ 1. It takes about an hour of processor time; --datasets and --models shorten it.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import arviz as az
import numpy as np
import pymc as pm
from scipy import special, stats

from ppcheck._engine import Stream, Streaming
from ppcheck.frequency._models import model_study
from ppcheck.frequency._study import Generate
from ppcheck.predictive.references import Evidence

ALPHA, DRAWS, REPLICATES, REFITS, REFIT_DRAWS = 0.05, 400, 199, 59, 150
X = stats.norm.ppf((np.arange(100) + 0.5) / 100)
WIDE_X = stats.norm.ppf((np.arange(200) + 0.5) / 200)
GROUP = np.repeat(np.arange(8), 10)


class Design(NamedTuple):
    model: pm.Model
    # The likelihood in SciPy, from draws with a last axis of length 1.
    law: Callable
    truths: dict[str, Callable]
    latent: bool = False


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


def small():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("a", 0, 5), pm.HalfNormal("sigma", 5), observed=X[:15])
    truths = {"none": lambda rng: rng.normal(size=15), "skew": lambda rng: rng.exponential(size=15)}
    return Design(model, lambda d: stats.norm(d["a"] + np.zeros(15), d["sigma"]), truths)


def wide():
    design = np.random.default_rng(0).normal(size=(50, 20))
    with pm.Model() as model:
        mu = pm.Normal("a", 0, 5) + design @ pm.Normal("b", 0, 5, shape=20)
        pm.Normal("y", mu, pm.HalfNormal("sigma", 5), observed=X[:50])
    mean = design[:, :5].sum(axis=1) / 2
    truths = {
        "none": lambda rng: mean + rng.normal(size=50),
        "heavy tails": lambda rng: mean + rng.standard_t(2, 50),
    }
    return Design(model, lambda d: stats.norm(d["a"] + d["b"] @ design.T, d["sigma"]), truths)


def with_odd_group(model, group, effect):
    count = group.max() + 1

    def truth(shift):
        odd = shift * (np.arange(count) == 0)
        return lambda rng: (rng.normal(size=count) + odd)[group] + rng.normal(size=len(group))

    truths = {"none": truth(0), "odd group": truth(5)}
    return Design(model, lambda d: stats.norm(effect(d)[:, group], d["sigma"]), truths, latent=True)


def eight_groups():
    return with_odd_group(hierarchical().model, GROUP, lambda d: d["effect"])


def forty_groups():
    group = np.repeat(np.arange(40), 3)
    with pm.Model() as model:
        effect = pm.Normal("a", 0, 5) + pm.HalfNormal("tau", 3) * pm.Normal("z", shape=40)
        pm.Normal("y", effect[group], pm.HalfNormal("sigma", 5), observed=1.0 * group)
    return with_odd_group(model, group, lambda d: d["a"] + d["tau"] * d["z"])


DESIGNS = {
    design.__name__: design
    for design in (normal, poisson, logistic, small, wide, hierarchical, eight_groups, forty_groups)
}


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
    if not pvalues:
        return ""
    share = np.mean(np.less_equal(pvalues, ALPHA))
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / len(pvalues)):.1f}"


def pvalues(design, study, tasks, with_peers, with_refits):
    """This is `frequency_evaluation`, opened up so that LOO-PIT sees the same data and chains."""
    columns = {name: [] for name in ("raw", "refitted", "calibrated", "LOO-PIT")}
    rows, rng = study.evaluator.rows, np.random.default_rng(study.seed)
    # A first fit tunes the sampler for all the others.
    pilot = study.fit(tasks[0], study.data(tasks[0])).points
    for task in tasks:
        data, key = study.data(task), (Stream.EVALUATION, task.number)
        fit = study.refitter.fit(data, pilot[-1], study.refitter.tuning(pilot), DRAWS, rng)
        columns["refitted"].append(study.refitted(fit, data, key)[-1])
        if task.number < with_peers:
            values = study.evaluator.run(fit.draws, Streaming(study.seed, key), data)
            raw = Evidence(rows, values, np.zeros(len(rows)))
            columns["raw"].append(raw.uncalibrated()[0].min())
            columns["LOO-PIT"].append(loo_pit_pvalue(design, data["y"], fit.draws, rng))
            if task.number < with_refits:
                columns["calibrated"].append(study.calibrated(raw, fit, key)[0][-1])
    return columns.values()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--datasets", type=int, nargs=2, default=(1000, 200), metavar=("SIZE", "POWER"))
    add("--calibrated", type=int, nargs=2, default=(0, 60), metavar=("SIZE", "POWER"))
    add("--models", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    add("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", FutureWarning)
    print("| model | misfit | raw ppp | refitted | calibrated | LOO-PIT |")
    print("|---|---" + "|--:" * 4 + "|")
    for name in arguments.models:
        design = DESIGNS[name]()
        study, tasks = model_study(
            design.model,
            None,
            None,
            max(arguments.datasets),
            arguments.seed,
            idata=None,
            checks=(None, None, None),
            draws=DRAWS,
            calibrate=REFITS,
            calibration_draws=REFIT_DRAWS,
            replicates=REPLICATES,
            latent=design.latent,
        )
        for misfit, truth in design.truths.items():
            study.generate, wrong = Generate(truth, False), misfit != "none"
            chosen = tasks[: arguments.datasets[wrong]]
            columns = pvalues(
                design, study, chosen, arguments.datasets[1], arguments.calibrated[wrong]
            )
            print(f"| {' | '.join([name, misfit, *map(rate, columns)])} |", flush=True)


if __name__ == "__main__":
    main()
