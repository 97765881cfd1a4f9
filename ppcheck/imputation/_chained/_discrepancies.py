"""A posterior predictive check of one column's imputation model.

Its observed values are imputed again (Cai, van Buuren and Vink, 2023). The discrepancies are the
scores of terms that a linear regression lacks, so fitting the model hardly moves them, and the
largest is ranked among the replicates' largest (Westfall and Young, 1993).
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ppcheck._validate import Floats
from ppcheck.imputation._chained._chains import Chains
from ppcheck.imputation._chained._columns import CATEGORICAL, Column
from ppcheck.imputation._chained._matching import donor_count
from ppcheck.imputation._chained._two_lines import basis_of, u_shape_pvalue

MOST_ROWS, FEWEST_ROWS = 3000, 10
_CHAINS, _PREDICTORS, _INTERACTING, _LEVELS = 4, 20, 6, 5
# In standard deviations, so that a few far rows do not decide.
_CLIP = 2.5
_SHARE_OF_U = 0.25


class Misfit(NamedTuple):
    pvalue: float
    cause: str


def check_column(chains: Chains, j: int, replicates: int, rng: Generator) -> Misfit:
    """The p-value of column j's model, and the likeliest cause of a misfit.

    Matching can copy a U shape among the observed rows, and still lack the donors that the gaps
    need. So under matching a U shape is tested for too, with a share of the level.
    """
    column, plan = chains.plan.columns[j], chains.plan
    rows = np.sort(rng.permutation(column.seen)[:MOST_ROWS])
    if plan.methods[j] != "pmm" or column.kind in CATEGORICAL or plan.role(j) == "covariate":
        return _predictive_check(chains, j, rows, replicates)
    inner = _within_reach(column, chains.design[0][np.ix_(chains.predictors[j], rows)], rows)
    predictive = _predictive_check(chains, j, inner, replicates)
    shapes = list(_u_shapes(chains, j, rows))
    pvalue, cause = min(shapes, default=Misfit(1.0, ""))
    pvalue = min(max(len(shapes) * pvalue / _SHARE_OF_U, 1 / (replicates + 1)), 1) if shapes else 1
    return min(
        Misfit(pvalue, cause), Misfit(predictive.pvalue / (1 - _SHARE_OF_U), predictive.cause)
    )


def _u_shapes(chains: Chains, j: int, rows: np.ndarray) -> Iterator[Misfit]:
    x, own, name = chains.design[0][:, rows], chains.rows[j][0], chains.plan.columns[j].name
    others = _leading_predictors(chains, j, rows)
    linear = list(dict.fromkeys([*others, *chains.predictors[j].tolist()]))[: len(rows) // 3]
    for row, other in list(others.items())[:_PREDICTORS]:
        rest = basis_of(x[[k for k in linear if k != row]])
        if other.kind not in CATEGORICAL:
            yield Misfit(
                u_shape_pvalue(x[own], x[row], rest), f"{name} is nonlinear in {other.name}"
            )
        yield Misfit(u_shape_pvalue(x[row], x[own], rest), f"{other.name} is nonlinear in {name}")


def _predictive_check(chains: Chains, j: int, rows: np.ndarray, replicates: int) -> Misfit:
    """Scores are averaged over a few imputations, which can only make the test conservative."""
    column = chains.plan.columns[j]
    predictors = _leading_predictors(chains, j, rows)
    observed, replicated = [], []
    for chain, share in enumerate(np.array_split(range(replicates), min(chains.m, _CHAINS))):
        values = np.vstack([column.values[rows], chains.replicate(j, chain, rows, len(share))])
        x = chains.design[chain][:, rows]
        found = dict(iter(_Scores(column, values, x, chains.predictors[j].tolist(), predictors)))
        if not found:
            return Misfit(1.0, "")
        scores = np.transpose(list(found.values()))
        strengths = np.abs(scores[0])
        # The real values count among the replicates, which keeps all of them exchangeable.
        scores = scores - scores.mean(axis=0)
        observed.append(scores[0])
        replicated.append(scores[1:])
    scores = np.vstack([np.mean(observed, axis=0), *replicated])
    sizes = np.abs(scores) / np.maximum(np.sqrt((scores**2).mean(axis=0)), 1e-9)
    largest = sizes.max(axis=1)
    # A wrong mean disturbs the spread and the shape too, so it is named first: of the
    # terms that stand out, the one that explains most.
    causes, is_beyond = list(found), sizes[0] > np.quantile(largest[1:], 0.99)
    in_mean = np.array([cause.is_of_mean for cause in causes]) & is_beyond
    cause = causes[(strengths * in_mean if in_mean.any() else sizes[0]).argmax()]
    return Misfit(float((largest >= largest[0] - 1e-9).mean()), cause.words)


class _Cause(NamedTuple):
    is_of_mean: bool
    words: str
    # Tells apart the discrepancies that share their words.
    key: tuple[int, ...] = ()


def _within_reach(column: Column, x: Floats, rows: np.ndarray) -> np.ndarray:
    """Without the rows at either end, whose donors lie to one side even under a right model."""
    basis = basis_of(x[: len(rows) // 3])
    fitted = (basis @ (column.design(column.values[rows])[0] @ basis)).round(9)
    share = min(donor_count(len(rows)) / len(rows), 0.1)
    low, high = np.quantile(fitted, [share, 1 - share])
    return rows[(low <= fitted) & (fitted <= high)]


def _leading_predictors(chains: Chains, j: int, rows: np.ndarray) -> dict[int, Column]:
    """The other columns' rows of the design, from the most correlated with this one."""
    owners = {int(r): chains.plan.columns[k] for k in chains.plan.others(j) for r in chains.rows[k]}
    design = chains.design[0][:, rows]
    design = design - design.mean(axis=1, keepdims=True)
    design /= np.maximum(np.linalg.norm(design, axis=1, keepdims=True), 1e-9)
    strength = np.abs(design @ design[chains.rows[j]].T).max(axis=1)
    return {row: owners[row] for row in sorted(owners, key=lambda row: -strength[row])}


def _correlation(residuals: Floats, term: Floats) -> Floats:
    """Row by row. The residuals have a mean of zero."""
    spread = np.vecdot(term, term) - term.sum(axis=-1) ** 2 / term.shape[-1]
    return np.vecdot(residuals, term) / np.sqrt(
        np.abs(np.vecdot(residuals, residuals) * spread) + 1e-9
    )


class _Scores:
    """The discrepancies of every row of `values`, beside one chain's design `x`."""

    def __init__(
        self,
        column: Column,
        values: Floats,
        x: Floats,
        modelled: list[int],
        others: dict[int, Column],
    ) -> None:
        self.column, self.others, self.x = column, others, x
        self.linear = list(dict.fromkeys([*others, *modelled]))[: x.shape[1] // 3]
        self.basis = basis_of(x[self.linear])
        self.numeric = [row for row, owner in others.items() if owner.kind not in CATEGORICAL]
        self.leading = list(others)[:_INTERACTING]
        self.clipped = np.clip(x, -_CLIP, _CLIP)
        if column.kind == "nominal":
            self.responses = [1.0 * (values == k) for k in np.argsort(-column.counts)[:_LEVELS]]
        else:
            self.responses = [(values - column.moments[0]) / column.moments[1]]

    def __iter__(self) -> Iterator[tuple[_Cause, Floats]]:
        for level, response in enumerate(self.responses):
            residuals = response - response @ self.basis @ self.basis.T
            yield from self._of_its_mean(level, residuals)
            yield from self._of_other_means(level, response, residuals)
        if self.column.kind not in ("binary", "nominal"):
            yield from self._of_its_errors(residuals)

    def _of_its_mean(self, level: int, residuals: Floats) -> Iterator[tuple[_Cause, Floats]]:
        name, others, clipped = self.column.name, self.others, self.clipped
        for row in self.numeric:
            cause = _Cause(True, f"{name} is nonlinear in {others[row].name}", (level, row))
            yield cause, _correlation(residuals, clipped[row] ** 2)
        for a, b in combinations(self.leading, 2):
            if others[a] is not others[b]:
                words = f"{name} depends on an interaction of {others[a].name} and {others[b].name}"
                yield (
                    _Cause(True, words, (level, a, b)),
                    _correlation(residuals, clipped[a] * clipped[b]),
                )

    def _of_other_means(
        self, level: int, response: Floats, residuals: Floats
    ) -> Iterator[tuple[_Cause, Floats]]:
        """This column's square and products, in the regression of another on all the rest."""
        name, own = self.column.name, np.clip(response, -_CLIP, _CLIP)
        for row in list(self.others)[:_PREDICTORS]:
            rest = basis_of(self.x[[k for k in self.linear if k != row]])
            target = self.x[row] - rest @ (self.x[row] @ rest)
            # A column that the rest determine has no errors, and so scores nothing.
            length = np.linalg.norm(target)
            target *= 1 / length if row in self.linear and length > 1e-6 else 0
            along = (response @ target)[:, None]
            partial = residuals + along * target
            errors = target - along * partial / ((partial**2).sum(axis=1, keepdims=True) + 1e-12)
            other = self.others[row]
            if self.column.kind not in ("binary", "nominal"):
                cause = _Cause(True, f"{other.name} is nonlinear in {name}", (level, row))
                yield cause, _correlation(errors, own**2)
            for k in (
                k for k in self.leading if row in self.leading and self.others[k] is not other
            ):
                words = (
                    f"{other.name} depends on an interaction of {name} and {self.others[k].name}"
                )
                yield (
                    _Cause(True, words, (level, row, k)),
                    _correlation(errors, own * self.clipped[k]),
                )

    def _of_its_errors(self, residuals: Floats) -> Iterator[tuple[_Cause, Floats]]:
        name, sds = self.column.name, np.maximum(residuals.std(axis=1), 1e-9)
        residuals = residuals / sds[:, None]
        sizes = np.abs(residuals)
        centred = sizes - sizes.mean(axis=1, keepdims=True)
        for row in list(self.others)[:_PREDICTORS]:
            words = f"the spread of {name} changes with {self.others[row].name}"
            for power in (1, 2) if row in self.numeric else (1,):
                yield _Cause(False, words, (row, power)), centred @ self.clipped[row] ** power
        yield _Cause(False, f"{name} is more or less dispersed than its model"), np.log(sds)
        skew = (np.sign(residuals) * np.minimum(sizes, 3) ** 2).mean(axis=1)
        yield _Cause(False, f"the skew of {name} is not its model's"), skew
        yield _Cause(False, f"the tails of {name} are not its model's"), sizes.mean(axis=1)
