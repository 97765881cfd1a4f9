"""The likelihood-ratio confidence set of a few parameters, explored along rays from its peak."""

import numpy as np
from scipy import stats

from ppcheck._validate import Floats
from ppcheck.nulls._modes import LogDensity, Mode

# How far a ray is followed, in standard errors, before the set is taken to be open on that side.
_REACH = 64.0


class LikelihoodSet:
    """A point is named by a direction and a level: 0 at the peak, and 1 on the set's edge."""

    def __init__(self, log_likelihood: LogDensity, peak: Mode, beta: float) -> None:
        self._log_likelihood, self.peak = log_likelihood, peak
        self.size = peak.point.size
        self._drop = stats.chi2.isf(beta, self.size) / 2
        both = np.vstack([peak.axes, -peak.axes])
        lengths = self._follow(both, np.ones(len(both)))
        self.is_open = bool((lengths > 0.999 * _REACH).any())
        # Scaling each half-axis to the edge spreads the rays evenly over a lopsided set.
        self._forward, self._backward = np.split(both * lengths[:, None], 2)

    def points(self, directions: Floats, levels: Floats) -> Floats:
        rays = (
            np.maximum(directions, 0) @ self._forward + np.maximum(-directions, 0) @ self._backward
        )
        return self.peak.point + rays * self._follow(rays, levels)[:, None]

    def _follow(self, rays: Floats, levels: Floats) -> Floats:
        floor = self.peak.height - self._drop * levels**2
        inner, outer = np.zeros(len(rays)), np.where(levels > 0, _REACH, 0.0)
        for _ in range(24):
            middle = (inner + outer) / 2
            inside = self._log_likelihood(self.peak.point + rays * middle[:, None]) >= floor
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        return inner

    def design(self) -> tuple[Floats, Floats]:
        """Directions and levels that cover the set, with the peak first."""
        if self.size == 1:
            # The levels above 1 lie outside the set, and are only for drawing the curve.
            directions, levels = np.array([[1.0], [-1.0]]), np.arange(1, 16) / 12
        elif self.size == 2:
            angles = np.arange(24) * np.pi / 12
            directions, levels = np.stack([np.cos(angles), np.sin(angles)], 1), np.arange(1, 4) / 3
        else:
            heights, angles = (np.arange(60) + 0.5) / 30 - 1, np.arange(60) * np.pi * (3 - 5**0.5)
            ring = np.sqrt(1 - heights**2)
            spiral = np.stack([ring * np.cos(angles), ring * np.sin(angles), heights], 1)
            directions, levels = np.vstack([spiral, np.eye(3), -np.eye(3)]), np.array([0.55, 1.0])
        return (
            np.vstack([directions[:1], np.tile(directions, (len(levels), 1))]),
            np.append(0.0, np.repeat(levels, len(directions))),
        )

    def around(
        self, direction: Floats, level: float, width: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Directions and levels near a point, within the set."""
        noise = rng.standard_normal((4 * self.size, self.size + 1)) * width / np.sqrt(self.size)
        directions = direction * level + noise[:, 1:]
        lengths = np.linalg.norm(directions, axis=1)
        levels = np.ones(len(noise)) if level == 1 and self.size > 1 else np.minimum(lengths, 1.0)
        return directions / lengths[:, None], levels
