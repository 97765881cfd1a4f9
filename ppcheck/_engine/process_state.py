"""Settings of the whole process, for calls that may overlap in several threads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import cast

from threadpoolctl import threadpool_limits

_IGNORE_ALL = ("ignore", None, Warning, None, 0)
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

    It works on a copy of the list of filters, so a leak leaves a copy in force. Otherwise only a
    filter of all warnings is dropped, as a package that was imported meanwhile may have set others.
    """
    if len(_threads) > 1:
        filters = cast(list, warnings.filters)
        added = [entry for entry in filters if entry[0] == "ignore" and entry not in before]
        leaked = added if filters is not original else [x for x in added if x == _IGNORE_ALL]
        filters[:] = [entry for entry in filters if entry not in leaked]
