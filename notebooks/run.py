"""Run the notebooks in this interpreter, and exit with status 1 if any of them fails."""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

SECONDS_PER_CELL = 1800


def execute(path: Path) -> nbformat.NotebookNode:
    """Return the notebook with fresh outputs. Its own folder is the working directory."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        # Windows has no IPC transport, and keeps Jupyter's default of loopback TCP.
        sockets = {} if os.name == "nt" else {"transport": "ipc", "ip": f"{folder}/kernel"}
        # With no folders to search, "python3" is this interpreter, whatever kernels are installed.
        kernel = AsyncKernelManager(
            kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **sockets
        )
        client = NotebookClient(
            notebook, kernel, timeout=SECONDS_PER_CELL, record_timing=False, coalesce_streams=True
        )
        inline = {**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
        return client.execute(cwd=str(path.parent), env=inline, cleanup_kc=True)


def save(notebook: nbformat.NotebookNode, path: Path) -> None:
    draft = path.with_name(f".{path.name}.part")
    nbformat.write(notebook, draft)
    draft.replace(path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all in this folder")
    parser.add_argument("--save", action="store_true", help="store the outputs of those that pass")
    arguments = parser.parse_args()
    paths = arguments.notebooks or sorted(Path(__file__).parent.glob("*.ipynb"))
    if missing := [str(path) for path in paths if not path.is_file()]:
        parser.error(f"no such notebook: {', '.join(missing)}")

    status = 0
    for path in paths:
        start = time.monotonic()
        try:
            notebook = execute(path.resolve())
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            print(f"{path.name}: FAILED\n{error}", file=sys.stderr, flush=True)
            status = 1
            continue
        if arguments.save:
            save(notebook, path)
        print(f"{path.name}: passed in {time.monotonic() - start:.0f} s", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
