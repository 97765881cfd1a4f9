"""The shape of a log density, from points and the gradients there."""

from dataclasses import dataclass

import numpy as np

from ppcheck._validate import Floats


@dataclass
class LowRankMetric:
    """A diagonal, corrected in the span of the points and gradients.

    It solves C cov(gradients) C = cov(points), as nutpie's adaptation does. For a normal density
    and more points than dimensions, C is the covariance with no sampling error.
    """

    scale: Floats
    basis: Floats
    correction: Floats

    @classmethod
    def fitted(cls, points: Floats, gradients: Floats) -> "LowRankMetric":
        x, g = points - points.mean(axis=0), gradients - gradients.mean(axis=0)
        moves = g.any(axis=0) & x.any(axis=0)
        scale = np.sqrt(np.divide(x.std(axis=0), g.std(axis=0), out=0.0 * moves, where=moves))
        x, g = x / np.where(moves, scale, np.inf), g * scale
        basis = np.linalg.qr(np.vstack([x, g]).T)[0]
        a, b = (v.T @ v / len(v) for v in (x @ basis, g @ basis))
        floor = 1e-6 * np.eye(len(a))
        root, inverse = _power(b + floor, 0.5), _power(b + floor, -0.5)
        middle = inverse @ _power(root @ (a + floor) @ root, 0.5) @ inverse
        return cls(scale, basis, middle - np.eye(len(a)))

    def __call__(self, gradients: Floats) -> Floats:
        scaled = gradients * self.scale
        return self.scale * (scaled + (scaled @ self.basis) @ self.correction @ self.basis.T)


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-14 * values[-1]) ** exponent) @ vectors.T
