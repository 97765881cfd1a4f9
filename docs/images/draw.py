"""Draw the pictures in this folder: python docs/images/draw.py"""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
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
    start()
    auto()
    newcomb()
    comparison()
    frequency()
    classical()
