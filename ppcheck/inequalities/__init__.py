"""Do the data establish that all of these linear inequalities hold? (Berger, 1988)."""

from ppcheck.inequalities._api import linear_inequalities, qualitative_interaction
from ppcheck.inequalities._contrasts import contrast_matrix
from ppcheck.inequalities._power import Power, power
from ppcheck.inequalities._result import Inequalities
from ppcheck.inequalities._rule import Extent, rejection_cells, second_test_extent
from ppcheck.inequalities._size import Size, size

__all__ = [
    "Extent",
    "Inequalities",
    "Power",
    "Size",
    "contrast_matrix",
    "linear_inequalities",
    "power",
    "qualitative_interaction",
    "rejection_cells",
    "second_test_extent",
    "size",
]
