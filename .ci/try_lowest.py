"""Run a few tests on the lowest version of each dependency that pyproject.toml admits."""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main(folder: Path) -> None:
    def run(*command: object) -> None:
        subprocess.run(list(map(str, command)), cwd=ROOT, check=True)

    venv.create(folder, with_pip=True)
    python = folder / "bin/python"
    # pip has no way to ask for the lowest versions.
    run(python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "uv")
    install = (folder / "bin/uv", "pip", "install", "--quiet", "--python", python)
    # From a file of requirements, as for an installed package only its own version is "direct".
    run(*install, "--resolution=lowest-direct", "--only-binary=:all:", "-r", "pyproject.toml")
    run(*install, "--no-deps", ROOT)
    run(*install, "pytest", "hypothesis")
    run(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/test_dependencies.py")


if __name__ == "__main__":
    if len(sys.argv) > 1:  # A folder in which to keep the environment.
        main(Path(sys.argv[1]).resolve())
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
