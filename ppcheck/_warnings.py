"""The category of ppcheck's warnings, and the one way to issue or to hold back any."""

import inspect
import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

from ppcheck._text import printable

_PACKAGE = os.path.dirname(__file__) + os.sep


class PPCheckWarning(UserWarning):
    """The category of every warning that ppcheck issues.

    Examples
    --------
    >>> import warnings, ppcheck
    >>> with warnings.catch_warnings(action="ignore", category=ppcheck.PPCheckWarning):
    ...     interval = ppcheck.pvalue_interval(0.01, test="t", df=10, method="published")
    """

    __module__ = "ppcheck"


def warn(message: str, category: type[PPCheckWarning] = PPCheckWarning) -> None:
    """Warn at the line of the user's code that called ppcheck."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), category, stacklevel=level)


class _InThisThread:
    """Stands in a warning filter for the message's pattern, and notes the messages it matches."""

    def __init__(self, pattern: str) -> None:
        self.pattern, self.messages = pattern, list[str]()
        self.thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        if threading.get_ident() != self.thread or not re.match(self.pattern, message):
            return False
        self.messages.append(message)
        return True


@contextmanager
def silenced(pattern: str = "") -> Iterator[list[str]]:
    """Hold back this thread's warnings that start with `pattern`, and yield their messages.

    `warnings.catch_warnings` saves and restores the filters of the whole process, so two threads
    in it can leave one's filter in force for good. This adds one filter and removes the same one.
    """
    matcher, filters = _InThisThread(pattern), cast(list, warnings.filters)
    entry = ("ignore", matcher, Warning, None, 0)
    filters.insert(0, entry)
    # Or a warning that has been shown once would be dropped before it reached the filter.
    warnings._filters_mutated()  # type: ignore[attr-defined]
    try:
        yield matcher.messages
    finally:
        # Another thread's catch_warnings may have copied the entry. A copy now matches nothing.
        matcher.thread = None
        for held in (filters, cast(list, warnings.filters)):
            with suppress(ValueError):
                held.remove(entry)
