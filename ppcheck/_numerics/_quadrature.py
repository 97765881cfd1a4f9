"""Rules for sums and integrals of positive terms, so that tiny results keep their digits.

Arguments are columns, of shape (n, 1), and each row of a result holds one element's nodes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ppcheck._numerics._special import LOG_2PI, log1p_deficit, log_sum_exp, stirling_error
from ppcheck._validate import Floats

# The first terms are added one by one. A smooth window hands the rest over to an integral.
_HEAD, _HANDOVER, _HANDOVER_WIDTH = 38, 20.0, 2.0
_STEP = 0.15
_STRETCH_SCALE = 2.0
# A Poisson weight is below exp(-(sqrt(j) - sqrt(mean))**2): nothing further out is representable.
REACH = 28.0
# The same bound, for a weight that is negligible beside 1.
NEAR = 7.0

_SINH_STEP = 0.05
_SINH_GRID = np.arange(-96, 97) * _SINH_STEP


@dataclass(frozen=True)
class Lattice:
    """Nodes for a sum over j = 0, 1, ... of terms that are smooth on the scale sqrt(j).

    The trapezoid rule in sqrt(j) then converges geometrically, and the cost is the same at every
    Poisson mean.
    """

    index: Floats
    log_weight: Floats
    root_mean: Floats
    offset: Floats  # sqrt(index) - root_mean, kept apart because that difference would cancel

    def log_sum(self, log_terms: Floats) -> Floats:
        return log_sum_exp(self.log_weight + log_terms)

    def log_poisson(self) -> Floats:
        """The Poisson weights at the nodes, by Stirling's formula where they would cancel."""
        mean, index = self.root_mean**2, self.index
        direct = special.xlogy(index, mean) - mean - special.gammaln(index + 1)
        if (mean < 100).all():
            return direct
        shortfall = -self.offset * (2 * self.root_mean + self.offset) / index
        stirling = (
            -index * log1p_deficit(shortfall)
            - stirling_error(index)
            - (LOG_2PI + np.log(index)) / 2
        )
        return np.where((mean < 100) | (index < _HEAD), direct, stirling)


def lattice(
    root_mean: Floats, reach: float = REACH, *, halves: bool = False, tail: float = 0.0
) -> Lattice:
    """Cover sqrt(j) within `reach` of `root_mean`.

    With `halves`, average the sums over whole and half-whole j. With `tail`, go on above the
    mean for that many powers of e, in growing steps.
    """
    start = np.maximum(-reach, 1 - root_mean)
    end = NEAR + _STRETCH_SCALE * tail if tail else reach
    offset = start + _STEP * np.arange(int((end - start.min()) / _STEP) + 2)
    slope = np.ones_like(offset)
    if tail:
        stretch = np.exp((offset - NEAR) / _STRETCH_SCALE)
        offset, slope = offset + stretch, slope + stretch / _STRETCH_SCALE
    root = root_mean + offset
    log_weight = np.log(2 * _STEP * root * slope)
    log_weight += special.log_ndtr((root**2 - _HANDOVER) / _HANDOVER_WIDTH)

    spacing = 0.5 if halves else 1.0
    head = np.arange(0, _HEAD, spacing) + np.zeros_like(root_mean)
    head_weight = np.log(spacing) + special.log_ndtr((_HANDOVER - head) / _HANDOVER_WIDTH)
    return Lattice(
        np.hstack([head, root**2]),
        np.hstack([head_weight, log_weight]),
        root_mean,
        np.hstack([np.sqrt(head) - root_mean, offset]),
    )


def peak_rule(width: Floats) -> tuple[Floats, Floats]:
    """Offsets from a single peak of about this width, and their log weights."""
    return width * np.sinh(_SINH_GRID), np.log(width * _SINH_STEP * np.cosh(_SINH_GRID))
