"""The likelihood of statsmodels' linear mixed models, from each group's cross products."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ppcheck._numerics import maximize
from ppcheck._validate import Floats
from ppcheck._warnings import warn
from ppcheck.imputation._fitted import require_full_rank, term_names
from ppcheck.imputation._inputs import positions_by_name
from ppcheck.imputation._likelihoods import TermFits


class _CrossProducts:
    """Of one data set. MixedLM's own likelihood loops over the groups, too slowly for a search."""

    def __init__(self, model: Any, order: list[int], anchor: Floats) -> None:
        # Residuals from `anchor` stand in for the response, so that a large mean costs no digits.
        design = model.exog[:, order]
        columns = np.c_[design, model.endog - design @ anchor]
        self.n, self._whole = len(columns), columns.T @ columns
        blocks = [model.exog_re_li] * bool(model.k_re) + list(model.exog_vc.mats)
        widths = [max(matrix.shape[1] for matrix in block) for block in blocks]
        self._widths = np.array(widths[bool(model.k_re) :], int)
        squares, mixed = [], []
        for index, group in enumerate(model.group_labels):
            parts = [b[index].toarray() if sparse.issparse(b[index]) else b[index] for b in blocks]
            pairs = zip(parts, widths, strict=True)
            random = np.hstack([np.pad(x, [(0, 0), (0, q - x.shape[1])]) for x, q in pairs])
            squares.append(random.T @ random)
            mixed.append(random.T @ columns[model.row_indices[group]])
        self._squares, self._mixed = np.array(squares), np.array(mixed)

    def typical_sds(self) -> Floats:
        """For each random effect and component, an sd that would matter as much as the noise."""
        sums = np.einsum("gqq->q", self._squares)
        widths = np.r_[np.ones(len(sums) - self._widths.sum(), int), self._widths]
        return np.sqrt(self.n / np.add.reduceat(sums, np.cumsum(widths) - widths))

    def whitened(self, root: Floats, sds: Floats) -> tuple[float, Floats]:
        """log det V and W' V^-1 W, for W = [X y] and V in units of the residual variance."""
        factor = linalg.block_diag(root, np.diag(np.repeat(sds, self._widths)))
        inner = np.eye(len(factor)) + factor.T @ self._squares @ factor
        mixed = factor.T @ self._mixed
        explained = np.einsum("gqi,gqj->ij", mixed, np.linalg.solve(inner, mixed))
        return np.linalg.slogdet(inner)[1].sum(), self._whole - explained


class MixedFits(TermFits):
    """`params` are the fixed effects, the lower triangle of `cov_re`, `vcomp` and `scale`."""

    def __init__(self, results: list[Any], name: str) -> None:
        first = results[0]
        super().__init__(results, name, term_names(first)[: first.k_fe])
        self.random_terms = term_names(first)[first.k_fe :]
        self._lower, self._size = np.tril_indices(first.k_re), first.k_re
        self._anchor = np.asarray(first.fe_params)
        if any(result.reml for result in results):
            warn(
                f"{name} was fitted by REML, whose likelihoods cannot be compared between fixed "
                "effects, so the test uses maximum-likelihood refits, as from fit(reml=False)"
            )
        self._data, rows = [], []
        for index, result in enumerate(results):
            who, names = f"fit {index + 1} of {name}", term_names(result)
            require_full_rank(result, who)
            if any(x is not None for x in (result.freepat, result.cov_pen, result.model.fe_pen)):
                raise ValueError(
                    f"{who} is constrained or penalised: give plain fits, with independent "
                    "random effects in vc_formula, or use d1"
                )
            order = positions_by_name(names[: result.k_fe], self.terms, who)
            if names[result.k_fe :] != self.random_terms:
                raise ValueError(f"{who} must have the first's random effects, in the same order")
            self._data.append(_CrossProducts(result.model, order, self._anchor))
            effects = np.asarray(result.cov_re)[self._lower]
            start = np.r_[np.asarray(result.fe_params)[order], effects, result.vcomp, result.scale]
            # ML fits too: statsmodels often stops a little short of the maximum.
            rows.append(self._maximum([index], start))
        self.params = np.array(rows)

    def covariances(self) -> Floats:
        h = len(self.terms)
        pairs = zip(self._data, self.params, strict=True)
        return np.array(
            [p[-1] * np.linalg.inv(d.whitened(*self._roots(p))[1][:h, :h]) for d, p in pairs]
        )

    def _roots(self, params: Floats) -> tuple[Floats, Floats]:
        """Square roots of the random effects' variances, in units of the residual sd."""
        triangle, components = np.split(
            params[len(self.terms) : -1] / params[-1], [len(self._lower[0])]
        )
        matrix = np.zeros((self._size, self._size))
        matrix[self._lower] = triangle
        values, vectors = np.linalg.eigh(matrix)
        root = np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T)[1].T
        return root, np.sqrt(components)

    def loglike(self, index: int, params: Floats) -> float:
        data, scale = self._data[index], params[-1]
        log_determinant, products = data.whitened(*self._roots(params))
        weights = np.r_[self._anchor - params[: len(self.terms)], 1]
        squares = weights @ products @ weights
        return float(-(log_determinant + data.n * np.log(2 * np.pi * scale) + squares / scale) / 2)

    def _maximum(self, indices: Sequence[int], start: Floats) -> Floats:
        """Search over the roots. The fixed effects and the scale then have closed forms."""
        origin, data = start[: len(self.terms)], [self._data[index] for index in indices]
        n = sum(one.n for one in data)
        basis = linalg.block_diag(self._directions, 1.0)
        basis[:-1, -1] = self._anchor - origin

        def profile(roots: Floats) -> tuple[float, Floats]:
            root = np.zeros((self._size, self._size))
            root[self._lower], sds = np.split(roots, [len(self._lower[0])])
            log_determinants, products = zip(*(d.whitened(root, sds) for d in data), strict=True)
            total = basis.T @ np.sum(products, axis=0) @ basis
            steps = np.linalg.solve(total[:-1, :-1], total[:-1, -1])
            scale = (total[-1, -1] - steps @ total[:-1, -1]) / n
            variances = scale * np.r_[(root @ root.T)[self._lower], sds**2, 1]
            height = -(sum(log_determinants) + n * np.log(scale)) / 2
            return height, np.r_[origin + self._directions @ steps, variances]

        def height(roots: Floats) -> float:
            try:
                with np.errstate(all="ignore"):
                    return profile(roots)[0]
            except np.linalg.LinAlgError:
                return -np.inf

        root, sds = self._roots(start)
        # A root of zero is a stationary point, which a search would never leave.
        nudges = 0.05 * data[0].typical_sds()
        root = root + np.diag(np.copysign(nudges[: self._size], root.diagonal()))
        roots = np.r_[root[self._lower], sds + nudges[self._size :]]
        return profile(maximize(height, roots, self.name))[1]
