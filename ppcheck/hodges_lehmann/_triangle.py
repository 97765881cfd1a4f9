"""The default test for a norm with corners, such as total variation.

By the triangle inequality, the observed distance exceeds the true one by no more than the norm of
the sampling error. That norm is simulated.
"""

import math

import numpy as np
from scipy import optimize

from ppcheck._numerics import simplex_search
from ppcheck._validate import Floats
from ppcheck.hodges_lehmann._distances import Custom
from ppcheck.hodges_lehmann._projection import padded_frequencies

_DRAWS = 1999


class TriangleTest:
    def __init__(self, counts: Floats, distance: Custom, seed: int) -> None:
        self._distance, self._n = distance, int(counts.sum())
        q = counts / self._n
        self._ideal = _nearest(distance, padded_frequencies(counts))
        self.observed = distance.raw(q, self._ideal)
        rng = np.random.default_rng(seed)
        # The true probabilities are unknown: take the worst of the data, the ideal and between.
        truths = [q, (q + self._ideal) / 2, self._ideal]
        errors = [rng.multinomial(self._n, p, size=_DRAWS) / self._n - p for p in truths]
        self._require_norm(q - self._ideal, errors[-1][:40])
        self._norms = np.array([[self._norm(error) for error in batch] for batch in errors])
        corners = np.eye(q.size) - self._ideal
        self._largest_norm = max(self._norm(corner) for corner in (*corners, *-corners))

    def __call__(self, tolerance: float) -> tuple[float, float]:
        """Return the excess of the observed norm over the tolerated one, and its p-value."""
        root = 1 / self._distance.order
        excess = max(self.observed**root - tolerance**root, 0.0)
        return excess, self._error_reaches(excess)

    def equivalence_pvalue(self, tolerance: float) -> float:
        """The true norm, too, exceeds the observed one by no more than the error's."""
        root = 1 / self._distance.order
        return self._error_reaches(max(tolerance**root - self.observed**root, 0.0))

    def _error_reaches(self, excess: float) -> float:
        exceeding = (self._norms >= excess * (1 - 1e-9)).sum(axis=1).max()
        # Past the simulation's reach: the Bretagnolle-Huber-Carol bound on the L1 error.
        reach = excess / self._largest_norm
        log_bound = self._ideal.size * math.log(2) - self._n * reach * reach / 2
        return min(float(exceeding + 1) / (_DRAWS + 1), math.exp(min(log_bound, 0.0)))

    @staticmethod
    def mcse(pvalue: float) -> float:
        return math.sqrt(pvalue * (1 - pvalue) / _DRAWS) if pvalue * (_DRAWS + 1) >= 1 else 0.0

    def _norm(self, move: Floats) -> float:
        """Measure a move from the ideal, shrunk so that the probabilities stay positive."""
        stretch = max(1.0, -2 * float((move / self._ideal).min()))
        value = self._distance.between(self._ideal + move / stretch, self._ideal)
        return math.sqrt(value) * stretch

    def _require_norm(self, departure: Floats, errors: Floats) -> None:
        norm = self._norm
        scales = math.isclose(
            self.observed ** (1 / self._distance.order),
            100 * norm(departure / 100),
            rel_tol=1e-6,
            abs_tol=1e-12,
        )
        pairs = zip(errors[::2], errors[1::2], strict=True)
        if not scales or any(norm(u + v) > (norm(u) + norm(v)) * (1 + 1e-6) for u, v in pairs):
            raise ValueError(
                "distance must be smooth where p equals expected, or a power of a norm of "
                "p - expected: for any other, no test here is known to hold its size"
            )


def _nearest(distance: Custom, p: Floats) -> Floats:
    """Find the family's nearest member. Where one method stalls at a corner, another goes on."""
    family = distance.family
    theta = family.start(p)
    least = distance.between(p, family(theta))
    if theta.size == 0 or least == 0:
        return family(theta)

    def relative(parameters: Floats) -> float:
        return min(distance.between(p, family(parameters)) / least, 1e10)

    for _ in range(20):
        fit = optimize.minimize(relative, theta, method="SLSQP", options={"ftol": 1e-10})
        theta = fit.x if fit.fun < 1 else theta
        fit = simplex_search(relative, theta, 0.02, fatol=1e-8)
        theta, least = fit.x, least * fit.fun
        if fit.fun > 1 - 1e-5 or least == 0:
            break
    return family(theta)
