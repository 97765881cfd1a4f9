"""The category of ppcheck's warnings, and the one way to issue them."""

import inspect
import os
import warnings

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
    warnings.warn(message, category, stacklevel=level)
