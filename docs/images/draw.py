"""Draw the pictures in this folder, or those named: python docs/images/draw.py [causes ...]"""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
from matplotlib.figure import Figure
from PIL import Image

import ppcheck
from ppcheck import plots

HERE = Path(__file__).parent


def save(figure: Figure, name: str, dpi: int = 110) -> None:
    path = HERE / f"{name}.png"
    figure.savefig(path, dpi=dpi)
    # A palette makes the file a third of the size.
    Image.open(path).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def start() -> None:
    names: dict = {}
    exec(re.findall(r"```python\n(.*?)```", (HERE.parent / "start.md").read_text(), re.S)[0], names)
    diagnosis = ppcheck.diagnose(names["idata"], names["first"], data=names["data"], random_seed=1)
    save(diagnosis.plot(), "start", 90)


def auto() -> None:
    study = runpy.run_path(str(HERE.parents[1] / "models" / "auto.py"))
    with study["model"]:
        idata = pm.sample(chains=4, cores=1, random_seed=1, progressbar=False)
        diagnosis = ppcheck.diagnose(idata, data=study["data"], random_seed=1)
    save(diagnosis.findings[0].plot().figure, "auto", 95)


def causes() -> None:
    """From the data sets that the tests plant."""
    sys.path.insert(0, str(HERE.parents[1]))
    from tests.diagnosis import planted

    def first(cause: str, family: str = "normal") -> ppcheck.Finding:
        return planted.diagnosis(family, cause).findings[0]

    study = runpy.run_path(str(HERE.parents[1] / "models" / "dnase.py"))
    curve = planted.diagnose(study["model"], data=study["data"]).findings[0]
    schools = np.random.default_rng(1).normal(0, 0.5, 12) + 6 * (np.arange(12) == 4)
    with pm.Model() as odd:
        effects = pm.Normal("effect", 0, pm.HalfNormal("sd", 2), shape=12)
        y = planted.outcome("normal") + schools[planted.CLINIC]
        pm.Normal("y", pm.Normal("a") + effects[planted.CLINIC], 1.2, observed=y)
    with pm.Model() as tight:
        mu = pm.Normal("slope", 0, 0.05) * planted.AGE
        pm.Normal("y", mu, pm.HalfNormal("sigma", 3), observed=y + 2 * planted.AGE)
    in_mean = "curvature interaction omitted_predictor link change_point seasonality delayed_effect"
    shapes = "outcome_scale bounded_outcome unequal_spread heavy_tails light_tails skew outliers"
    pages = {
        "mean": [*map(first, [*in_mean.split(), "group_differences"]), curve],
        "distribution": [
            *map(first, [*shapes.split(), "mixture", "zeros"]),
            *(first(x, "poisson") for x in ("zeros", "overdispersion", "underdispersion")),
        ],
        "other": [
            *map(first, ["serial_correlation", "volatility_clustering", "spatial_correlation"]),
            first("nonproportional_odds", "ordinal"),
            first("nonproportional_hazards", "weibull"),
            first("varying_slopes"),
            *planted.diagnose(odd, planted.approximate(odd, sd=1.8), causes="odd_groups").findings,
            planted.diagnose(tight, causes="prior_conflict").findings[0],
        ],
    }
    for name, findings in pages.items():
        rows = -(-len(findings) // 3)
        figure = Figure((14, 4 * rows), layout="constrained")
        for k, finding in enumerate(findings, 1):
            ax = finding.plot(figure.add_subplot(rows, 3, k))
            ax.set_title(f"{finding.cause}\n{ax.get_title()}", fontsize=10)
        save(figure, f"causes-{name}", 75)


def newcomb() -> None:
    study = runpy.run_path(str(HERE.parents[1] / "models" / "newcomb.py"))
    with study["model"]:
        idata = pm.sample(chains=4, cores=1, random_seed=1, progressbar=False)
        save(ppcheck.check(idata, random_seed=1).plot().figure, "overview")
        chosen = ["min", "variance", study["asymmetry"]]
        checks = ppcheck.check(idata, discrepancies=chosen, calibrate=1000, random_seed=1)
    save(plots.discrepancy(checks), "discrepancy", 95)
    save(plots.null_distribution(checks), "null-distribution", 95)


def comparison() -> None:
    null = ppcheck.nulls.TwoBinomials(14, 47, 48, 283)
    save(ppcheck.compare(null, tolerance=0.2, random_seed=1).plot(), "comparison", 90)


def frequency() -> None:
    null = ppcheck.nulls.NormalMean([0.3, -1.2, 0.8, 1.9, 0.4, -0.6, 0.1, 1.1])
    runs = {
        mean: ppcheck.frequency_evaluation(
            null, under={"sigma": 1, "difference": mean}, datasets=300, random_seed=1
        )
        for mean in (0, 0.5, 1, 1.5, 2)
    }
    figure, (left, right) = plt.subplots(1, 2, figsize=(13, 5.2), layout="constrained")
    plots.rejection_rates(runs[0], ax=left)
    plots.power_curve(runs, xlabel="true mean", ax=right)
    save(figure, "frequency", 75)


def classical() -> None:
    figure, axes = plt.subplots(3, 2, figsize=(11.5, 12), layout="constrained")
    interval = ppcheck.pvalue_interval(0.01, test="t", df=10)
    plots.student_region(3, observed=(3.9, 1), ax=axes[0, 0])
    plots.student_chart(ax=axes[0, 1])
    plots.pvalue_density(interval, ax=axes[1, 0])
    plots.pvalue_interval(interval, ax=axes[1, 1])
    plots.inequality_region("berger", alpha=0.1, ax=axes[2, 0])
    plots.inequality_power((0, 1), methods=["lrt", "berger", "berger_ii"], alpha=0.1, ax=axes[2, 1])
    save(figure, "classical", 80)


if __name__ == "__main__":
    for draw in (start, auto, causes, newcomb, comparison, frequency, classical):
        if draw.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            draw()
