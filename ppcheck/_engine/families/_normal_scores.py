"""An observation's place in its law, on the standard normal scale."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ppcheck._engine.families._law import Distribution, NoClosedForm

# Beyond this a normal tail underflows, so it stands for infinity.
FARTHEST = 37.0
_FAR_TAIL = 1e-9


class QuantileResiduals(NamedTuple):
    """The range of a normal score. It is a point, with `low is high`, where the law has no jump."""

    low: np.ndarray
    high: np.ndarray

    @property
    def is_point(self) -> bool:
        return self.low is self.high

    def nearest(self) -> np.ndarray:
        """The least extreme score in the range."""
        return self.low if self.is_point else np.clip(0, self.low, self.high)

    def quantile(self, share: np.ndarray) -> np.ndarray:
        """The score that has this share of the range's probability below it."""
        if self.is_point:
            return self.low
        sign = np.where(self.low > 0, -1, 1)
        low, high = special.ndtr(sign * self.low), special.ndtr(sign * self.high)
        return np.clip(sign * special.ndtri(low + share * (high - low)), self.low, self.high)


def probit(probability: np.ndarray) -> np.ndarray:
    return np.clip(special.ndtri(np.clip(probability, 0, 1)), -FARTHEST, FARTHEST)


def normal_scores(law: Distribution, y: np.ndarray) -> QuantileResiduals:
    """Finite, however far out a value lies."""
    try:
        exact = law.normal_score(y)
        if np.isfinite(exact).all():
            return QuantileResiduals(exact, exact)
    except NoClosedForm:
        pass
    below, upto = law.cdf_interval(y)
    high = probit(upto)
    low = high if below is None else probit(below)
    far = (upto if below is None else below) > 1 - _FAR_TAIL
    if not far.any():
        return QuantileResiduals(low, high)
    # A law with no survival function of its own knows only that the tail is below rounding.
    least = 1e-16 if type(law).sf is Distribution.sf else 0
    high = np.where(far, -probit(np.maximum(law.sf(y), least)), high)
    if below is None:
        return QuantileResiduals(high, high)
    start = high if law.kind == "continuous" else -probit(np.maximum(law.sf(y - 1), least))
    return QuantileResiduals(np.where(far, start, low), high)
