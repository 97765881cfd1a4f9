"""Settings of the whole process, for calls that may overlap in several threads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import cast

from threadpoolctl import threadpool_limits

_lock, _settings = threading.Lock(), ExitStack()
# The thread of each call under way, and all that have made one since there was none.
_calls: list[int] = []
_threads: set[int] = set()


@contextmanager
def shared_process() -> Iterator[None]:
    """Run with one BLAS thread, and leave no warning silenced.

    Our own threads use every core, and a sum must not depend on how BLAS splits it. The first call
    to enter changes the process's settings and the last to leave restores them.
    """
    thread = threading.get_ident()
    with _lock:
        if not _calls:
            _threads.clear()
            _settings.enter_context(threadpool_limits(1, "blas"))
            _settings.callback(_drop_leaked_filters, warnings.filters, list(warnings.filters))
        _calls.append(thread)
        _threads.add(thread)
    try:
        yield
    finally:
        with _lock:
            _calls.remove(thread)
            if not _calls:
                _settings.close()


def _drop_leaked_filters(original: object, before: list) -> None:
    """ArviZ and PyTensor use `catch_warnings`, so in two threads their filters can outlive them.

    It works on a copy of the list of filters, and the sign of a leak is that a copy is left.
    """
    if len(_threads) > 1 and warnings.filters is not original:
        filters = cast(list, warnings.filters)
        filters[:] = [entry for entry in filters if entry[0] != "ignore" or entry in before]
