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
    with _naming(path):
        folder = Path(tempfile.mkdtemp(dir=target.parent, prefix=".ppcheck."))
        scratch, displaced = folder / target.name, folder / ".old" / target.name
        try:
            yield scratch
            if scratch.is_dir() and target.is_dir():
                displaced.parent.mkdir()
                target.rename(displaced)
            scratch.replace(target)
        finally:
            if os.path.exists(displaced) and not target.exists():
                displaced.rename(target)
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Let an error name the user's file, where it would name the scratch one or none."""
    try:
        yield
    except OSError as error:
        named = type(error)(f"cannot write {path}: {error.strerror or error}")
        named.errno = error.errno
        raise named from error
