"""How often `diagnose` finds a planted cause, puts it first, and adds a spurious one.

Each data set is fitted by NUTS. Where the search finds nothing, `diagnose` is also told the cause,
and given the shorter list of causes that suit any regression. `--peers` adds the plain battery of
`check`, and ArviZ's test of LOO-PIT. Needs ArviZ 1, and half a second for each data set.
"""

import argparse
import json
import warnings
from pathlib import Path

import arviz as az
import numpy as np
import nutpie
import pandas as pd
from diagnosis_designs import DESIGNS, table

import ppcheck
from ppcheck._engine import Block, Subset, from_posterior
from ppcheck.diagnosis.causes import CAUSES

ALPHA, DRAWS, REPLICATES, TRUE_FOR_EACH_WRONG = 0.05, 400, 199, 2
SPECIAL = [
    *("varying_parameter", "change_point", "seasonality", "delayed_effect", "outcome_scale"),
    *("nonproportional_odds", "nonproportional_hazards", "bounded_outcome", "light_tails"),
    "volatility_clustering",
]
GENERAL = [name for name in CAUSES if name not in SPECIAL]


def loo_pit_pvalue(idata, model, rng):
    """The p-value that `az.plot_loo_pit` prints."""
    fit = from_posterior(idata, model)
    (y,) = fit.source.observed
    fit.source.prepare([y], fit.draws)
    data, replicates = (
        side.sample(Subset(y)) for side in fit.source.sides(Block(fit.draws, 0, DRAWS, 0))
    )
    groups = {
        "posterior": {"a": fit.draws.arrays["a"]},
        "posterior_predictive": {"y": replicates.values[None].astype(y.data.dtype)},
        "log_likelihood": {"y": data.log_density[None]},
        "observed_data": {"y": y.data},
    }
    pit = az.loo_pit(az.from_dict(groups), pareto_pit=True, random_state=rng)
    return float(pit.azstats.uniformity_test(dim="y_dim_0", method="pot_c")[0]["y"])


def trial(name, cause, number, sampler, with_peers):
    design = DESIGNS[name]
    rng = np.random.default_rng(
        [list(DESIGNS).index(name), [None, *design.causes].index(cause), number]
    )
    y, seed = design.simulate(rng, cause), int(rng.integers(2**31))
    model = design.model(y)
    idata = nutpie.sample(
        sampler.with_data(outcome=y), draws=DRAWS, tune=300, chains=1, seed=seed, progress_bar=False
    )
    shared = {"random_seed": seed, "progressbar": False}
    options = {
        "data": table(design.rows),
        "time": "when",
        "locations": ["east", "north"],
        "replicates": REPLICATES,
        **shared,
    }
    # Each of two outcomes has half of the table's rows.
    options = {"replicates": REPLICATES, **shared} if name == "two outcomes" else options
    found = [finding.cause for finding in ppcheck.diagnose(idata, model, **options).findings]
    row = {"design": name, "cause": cause or "none", "number": number, "findings": found}
    if cause:
        row["told"] = (
            cause in found
            or ppcheck.diagnose(idata, model, causes=cause, **options).pvalue <= ALPHA
        )
    if cause in GENERAL:
        row["short list"] = bool(
            found or ppcheck.diagnose(idata, model, causes=GENERAL, **options).pvalue <= ALPHA
        )
    if with_peers and name != "two outcomes":
        row["check"] = bool(ppcheck.check(idata, model, **shared).pvalue <= ALPHA)
        row["LOO-PIT"] = bool(loo_pit_pvalue(idata, model, rng) <= ALPHA)
    return row


def report(rows):
    shares = ["told", "short list", "check", "LOO-PIT"]
    rows = pd.DataFrame(rows).reindex(columns=["design", "cause", "findings", *shares])
    rows = rows.astype(dict.fromkeys(shares, float))
    rows["found"] = rows["findings"].map(bool)
    pairs = list(zip(rows["findings"], rows["cause"], strict=True))
    rows["first right"] = [found[0] == cause if found else np.nan for found, cause in pairs]
    rows["second"] = [len(found) > 1 if found else np.nan for found, _ in pairs]
    rows = rows.astype({"first right": float, "second": float})
    is_true = rows["cause"] == "none"
    for part, by, columns in (
        (rows[~is_true], "cause", [*shares, "found", "first right", "second"]),
        (rows[~is_true], "design", ["told", "found", "first right", "second"]),
        (rows[is_true], "design", ["found", "check", "LOO-PIT"]),
    ):
        groups = pd.concat([part, part.assign(**{by: "all"})]).groupby(by, sort=False)
        print(
            (100 * groups[columns].mean()).round(1).assign(n=groups.size()).to_string(), end="\n\n"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=30, help="for each cause in each design")
    parser.add_argument(
        "--log", type=Path, help="keep each result here, and go on from those in it"
    )
    parser.add_argument("--peers", type=int, default=0, help="for so many of those data sets")
    parser.add_argument("--designs", nargs="+", default=list(DESIGNS), choices=list(DESIGNS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    log = arguments.log
    rows = list(map(json.loads, log.read_text().splitlines())) if log and log.exists() else []
    done, samplers = {(x["design"], x["cause"], x["number"]) for x in rows}, {}
    for turn in range(arguments.datasets):
        for name in arguments.designs:
            design = DESIGNS[name]
            true = [(None, TRUE_FOR_EACH_WRONG * turn + k) for k in range(TRUE_FOR_EACH_WRONG)]
            for cause, number in [*true, *((cause, turn) for cause in design.causes)]:
                if (name, cause or "none", number) in done:
                    continue
                if name not in samplers:
                    samplers[name] = nutpie.compile_pymc_model(
                        design.model(design.simulate(np.random.default_rng(0)))
                    )
                rows.append(trial(name, cause, number, samplers[name], turn < arguments.peers))
                if log:
                    with log.open("a") as file:
                        print(json.dumps(rows[-1]), file=file)
    report(rows)


if __name__ == "__main__":
    main()
