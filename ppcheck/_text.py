"""A user's names, made safe to print."""

import re

# Control characters but the newline, those that break or reorder a line, and lone surrogates.
_UNSAFE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str, *, newlines: bool = False) -> str:
    r"""Write each character that a terminal would obey as its Python escape.

    >>> print(printable("dose\x1b[2J\n"))
    dose\x1b[2J\n
    """
    text = _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)
    return text if newlines else text.replace("\n", r"\n")
