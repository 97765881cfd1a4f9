"""Atomic writing: a reader sees the old file or the new one, never a part."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, and move the file or folder written there to `path` on success."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    folder = Path(tempfile.mkdtemp(dir=target.parent, prefix=f".{target.name}."))
    scratch, displaced = folder / target.name, folder / f"{target.name}.old"
    try:
        yield scratch
        if scratch.is_dir() and target.is_dir():
            target.rename(displaced)
        scratch.replace(target)
    finally:
        if displaced.exists() and not target.exists():
            displaced.rename(target)
        shutil.rmtree(folder, ignore_errors=True)
