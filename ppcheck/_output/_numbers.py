"""Numbers as text, with the digits that a reader needs."""

import math

# A double has no more, and a smaller p-value than this may have underflowed.
_MOST_DIGITS, _SMALLEST_PVALUE = 17, 1e-300


def format_number(value: float, digits: int = 4) -> str:
    """Significant digits, with thousands separated rather than an early exponent."""
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def format_interval(low: float, high: float, digits: int = 4) -> tuple[str, str]:
    """The two ends, with at least `digits` digits, and enough to give their distance to two.

    >>> format_interval(-50_999.0312, -50_998.9377)
    ('-50,999.031', '-50,998.938')
    """
    digits = interval_digits(low, high, digits)
    return format_number(low, digits), format_number(high, digits)


def interval_digits(low: float, high: float, digits: int = 4) -> int:
    """The significant digits of an interval's ends, and of any number within it."""
    width = abs(float(high) - float(low))
    if 0 < width < math.inf:
        first, last = (math.floor(math.log10(x)) for x in (max(abs(low), abs(high)), width))
        digits = min(max(digits, first - last + 2), _MOST_DIGITS)
    return digits


def format_pvalue(pvalue: float, digits: int = 4, prefix: str = "") -> str:
    """A p-value, or a bound where it has underflowed. A `prefix` such as "p" is joined to it.

    >>> format_pvalue(0.0), format_pvalue(0.0, prefix="p"), format_pvalue(0.0312, 2, "p")
    ('<1e-300', 'p < 1e-300', 'p = 0.031')
    """
    if pvalue < _SMALLEST_PVALUE:
        return f"{prefix} < {_SMALLEST_PVALUE:g}" if prefix else f"<{_SMALLEST_PVALUE:g}"
    text = format_number(pvalue, digits)
    return f"{prefix} = {text}" if prefix else text
