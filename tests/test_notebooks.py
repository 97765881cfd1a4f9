"""The notebooks' runner, and their stored outputs. `python notebooks/run.py` runs the notebooks."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

FOLDER = Path(__file__).parents[1] / "notebooks"


def write(path, code):
    nbformat.write(new_notebook(cells=[new_code_cell(code)]), path)
    return path


def run(*arguments):
    command = [sys.executable, FOLDER / "run.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_run_uses_this_interpreter_and_the_notebooks_folder_and_changes_nothing(tmp_path):
    code = f"import os, sys\nassert os.listdir() == ['a.ipynb'] and sys.prefix == {sys.prefix!r}"
    path = write(tmp_path / "a.ipynb", code)
    before = path.read_bytes()
    result = run(path)
    assert result.returncode == 0, result.stderr
    assert path.read_bytes() == before


def test_a_failure_sets_the_status_and_only_the_others_are_saved(tmp_path):
    bad, good = write(tmp_path / "bad.ipynb", "1 / 0"), write(tmp_path / "good.ipynb", "6 * 7")
    before = bad.read_bytes()
    result = run("--save", bad, good)
    assert result.returncode == 1
    assert "bad.ipynb: FAILED" in result.stderr
    assert "ZeroDivisionError" in result.stderr
    assert bad.read_bytes() == before
    assert nbformat.read(good, 4).cells[0].outputs[0].data["text/plain"] == "42"
    assert sorted(tmp_path.iterdir()) == [bad, good]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)
def test_the_stored_notebook_is_one_clean_run_with_links_that_lead_somewhere(path):
    cells = nbformat.read(path, 4).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    assert any("image/png" in output.get("data", {}) for output in outputs)

    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    for target in re.findall(r"\]\(([^)#]+)", prose):
        assert (FOLDER / target).exists(), target
