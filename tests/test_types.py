"""What an editor sees of the names that load on first use."""

import re
import subprocess
import sys
from pathlib import Path

import ppcheck

CALLS = {
    "ppcheck.check_arrays([1], [[1]])": "Checks",
    "ppcheck.compare(ppcheck.nulls.NormalMean([1]))": "Comparison",
    "ppcheck.pvalue_interval(0.05)": "PValueInterval",
    "ppcheck.pvalue_interval.distribution(1)": "PValueDistribution",
}


def test_mypy_knows_each_public_name(tmp_path):
    modules = ppcheck, ppcheck.nulls, ppcheck.plots, ppcheck.pvalue_interval
    names = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    code = "\n".join(["import ppcheck", *(f"reveal_type({x})" for x in [*names, *CALLS])])
    # Reading the dependencies too would take a minute.
    options = ["--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
    options += ["--config-file=", f"--cache-dir={tmp_path}"]
    run = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "-c", code],
        cwd=Path(ppcheck.__file__).parents[1],
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    revealed = re.findall(r'Revealed type is "(.*)"', run.stdout)
    assert "Any" not in revealed
    assert [kind.rpartition(".")[2] for kind in revealed[len(names) :]] == list(CALLS.values())
