"""Install into a fresh environment outside the checkout, and use ppcheck as a new user would.

It installs a wheel built from the checkout, or with --git the last commit by its git URL.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
USER_FILE = """\
import numpy as np
import pymc as pm

waits = np.random.default_rng(1).exponential(5, 120)
with pm.Model() as model:
    pm.Normal("wait", pm.Normal("mu", 0, 20), pm.HalfNormal("sigma", 20), observed=waits)
"""
IS_TYPED = "import ppcheck, pathlib; assert pathlib.Path(ppcheck.__path__[0], 'py.typed').exists()"


def main(folder: Path) -> None:
    def run(*command: object) -> str:
        arguments = list(map(str, command))
        return subprocess.check_output(arguments, cwd=folder, text=True)

    if "--git" in sys.argv:
        package = f"git+{ROOT.as_uri()}"
    else:
        run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
        package = str(next(folder.glob("*.whl")))
    venv.create(folder / "env", with_pip=True)
    python, ppcheck = folder / "env/bin/python", folder / "env/bin/ppcheck"
    run(python, "-m", "pip", "install", "--quiet", package)
    run(python, "-c", IS_TYPED)

    readme = (ROOT / "README.md").read_text("utf-8")
    (folder / "example.py").write_text(re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0])
    shutil.copytree(ROOT / "models/data", folder / "models/data")
    assert "mpg is nonlinear in horsepower" in run(python, "example.py")

    (folder / "waits.py").write_text(USER_FILE)
    options = ["--seed", 1, "--calibrate", 40, "--json", "--output", "w.nc", "--report", "w.html"]
    findings = json.loads(run(ppcheck, "check", "waits.py", *options))["findings"]
    assert any("more skew to the right" in line for line in findings), findings
    assert "more skew to the right" in (folder / "w.html").read_text("utf-8")
    print(f"Installed from {package}: the README's example and `ppcheck check` both run.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
