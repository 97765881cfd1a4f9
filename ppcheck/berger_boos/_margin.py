"""The null hypothesis of two binomials, as a line in the plane of their probabilities."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ppcheck._validate import Floats


@dataclass(frozen=True)
class Margin:
    """The line p1 = ratio * p2 + shift. It is false when the two probabilities are equal."""

    shift: Fraction = Fraction(0)
    ratio: Fraction = Fraction(1)

    def __bool__(self) -> bool:
        return bool(self.shift) or self.ratio != 1

    def mirrored(self) -> "Margin":
        """The same line, for the probabilities of failure."""
        return Margin(1 - self.ratio - self.shift, self.ratio)

    @cached_property
    def segment(self) -> tuple[Floats, Floats, Floats]:
        """Columns for the arms: each probability's least value, its rise, and what is left to 1."""
        first = max(Fraction(0), -self.shift / self.ratio)
        last = min(Fraction(1), (1 - self.shift) / self.ratio)
        start, end = (np.array([[self.ratio * p2 + self.shift], [p2]]) for p2 in (first, last))
        return start.astype(float), (end - start).astype(float), (1 - end).astype(float)


NO_MARGIN = Margin()
