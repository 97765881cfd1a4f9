"""What every likelihood can be asked."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import stats


class NoClosedForm(Exception):
    """The quantity has to be simulated."""


class Distribution:
    """The distribution of each observation. Arrays broadcast to (draws, *observations)."""

    kind = "continuous"
    # Whether the observations depend on each other, and along which axis if they are a series.
    is_dependent = False
    time_axis: int | None = None

    def given(self, y: np.ndarray) -> "Distribution":
        """The law of each observation given those before it, under which all are independent."""
        return self

    def normal_score(self, y: np.ndarray) -> np.ndarray:
        """Phi^-1(cdf), where it has a closed form."""
        raise NoClosedForm

    def mean(self) -> np.ndarray:
        raise NoClosedForm

    def variance(self) -> np.ndarray:
        raise NoClosedForm

    def cdf(self, y: np.ndarray) -> np.ndarray:
        raise NoClosedForm

    def sf(self, y: np.ndarray) -> np.ndarray:
        return 1 - self.cdf(y)

    def below(self, y: np.ndarray) -> np.ndarray | None:
        """P(Y < y), or None where it equals P(Y <= y)."""
        return None if self.kind == "continuous" else self.cdf(np.ceil(y) - 1)

    def cdf_interval(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """`below` and `cdf` together."""
        return self.below(y), self.cdf(y)

    def probabilities(self) -> list[np.ndarray]:
        """The probability of each category."""
        raise NoClosedForm

    def has_point_mass(self) -> bool:
        return False

    def centre(self) -> np.ndarray:
        """The mean, or a location where the mean may not exist."""
        return self.mean()

    def origin(self) -> np.ndarray:
        """The point about which `partial` is taken."""
        return np.zeros(())

    def partial_moment(self, order: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """E[(Y - origin) ** order; low < Y <= high], for order 1 or 2."""
        raise NoClosedForm

    def mass(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """P(low < Y <= high), from whichever tail keeps its digits."""
        start = self.cdf(low)
        if (start < 0.5).all():
            return self.cdf(high) - start
        return np.where(start < 0.5, self.cdf(high) - start, self.sf(low) - self.sf(high))


class FromSciPy(Distribution):
    """Moments come from the standard form, since SciPy would compute them for every location."""

    def __init__(
        self, family: stats.rv_continuous | stats.rv_discrete, *arguments: np.ndarray | float
    ) -> None:
        self.family, self.arguments, self.shapes = family, arguments, arguments[: family.numargs]
        place = arguments[family.numargs :]
        self.loc, self.scale = place[0] if place else 0.0, place[1] if place[1:] else 1.0
        self.kind = "count" if isinstance(family, stats.rv_discrete) else "continuous"

    def centre(self) -> np.ndarray:
        mean = self.mean()
        finite = np.isfinite(mean).all()
        return mean if finite else self.loc + self.scale * self.family.median(*self.shapes)

    def mean(self) -> np.ndarray:
        return self.loc + self.scale * self.family.mean(*self.shapes)

    def variance(self) -> np.ndarray:
        return self.scale**2 * self.family.var(*self.shapes)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self.family.cdf(y, *self.arguments)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return self.family.sf(y, *self.arguments)


# A law from its parameters, and the position among them of its scale or shape.
Family: TypeAlias = tuple[Callable[..., Distribution], int | None]
