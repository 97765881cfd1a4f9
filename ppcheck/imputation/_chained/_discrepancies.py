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

MOST_ROWS, FEWEST_ROWS = 3000, 10
_CHAINS, _PREDICTORS, _INTERACTING, _LEVELS = 4, 20, 6, 5
# In standard deviations. Matching cannot reach the last few rows, and they are not to decide.
_CLIP = 2.5


class Misfit(NamedTuple):
    pvalue: float
    cause: str


def check_column(chains: Chains, j: int, replicates: int, rng: Generator) -> Misfit:
    """Scores are averaged over a few imputations, which can only make the test conservative."""
    column = chains.plan.columns[j]
    rows = np.sort(rng.permutation(column.seen)[:MOST_ROWS])
    predictors = _leading_predictors(chains, j, rows)
    observed, replicated = [], []
    for chain, share in enumerate(np.array_split(range(replicates), min(chains.m, _CHAINS))):
        values = np.vstack([column.values[rows], chains.replicate(j, chain, rows, len(share))])
        x = chains.design[chain][:, rows]
        found = dict(_discrepancies(column, values, x, chains.predictors[j], predictors))
        if not found:
            return Misfit(1.0, "")
        scores = np.transpose(list(found.values()))
        # The real values count among the replicates, which keeps all of them exchangeable.
        scores = scores - scores.mean(axis=0)
        observed.append(scores[0])
        replicated.append(scores[1:])
    scores = np.vstack([np.mean(observed, axis=0), *replicated])
    sizes = np.abs(scores) / np.maximum(np.sqrt((scores**2).mean(axis=0)), 1e-9)
    largest = sizes.max(axis=1)
    # A wrong mean disturbs the spread and the shape too, so it is named first.
    causes, is_beyond = list(found), sizes[0] > np.quantile(largest[1:], 0.99)
    in_mean = np.array([cause.rank == 0 for cause in causes]) & is_beyond
    cause = causes[(sizes[0] * in_mean if in_mean.any() else sizes[0]).argmax()]
    return Misfit(float((largest >= largest[0] - 1e-9).mean()), cause.words)


class _Cause(NamedTuple):
    rank: int
    words: str
    # Tells apart the discrepancies that share their words.
    key: tuple[int, ...] = ()


def _leading_predictors(chains: Chains, j: int, rows: np.ndarray) -> dict[int, Column]:
    """The other columns' rows of the design, from the most correlated with this one."""
    owners = {int(r): chains.plan.columns[k] for k, rs in chains.rows.items() if k != j for r in rs}
    design = chains.design[0][:, rows]
    design = design - design.mean(axis=1, keepdims=True)
    design /= np.maximum(np.linalg.norm(design, axis=1, keepdims=True), 1e-9)
    strength = np.abs(design @ design[chains.rows[j]].T).max(axis=1)
    return {row: owners[row] for row in sorted(owners, key=lambda row: -strength[row])}


def _discrepancies(
    column: Column, values: Floats, x: Floats, modelled: np.ndarray, predictors: dict[int, Column]
) -> Iterator[tuple[_Cause, Floats]]:
    """Each discrepancy, for every row of `values`."""
    name, n = column.name, x.shape[1]
    linear = list(dict.fromkeys([*predictors, *modelled.tolist()]))[: n // 3]
    axes, lengths, _ = np.linalg.svd(np.vstack([np.ones(n), x[linear]]).T, full_matrices=False)
    basis = axes[:, lengths > 1e-8 * lengths[0]]
    clipped = {
        row: x[row] if owner.kind in CATEGORICAL else np.clip(x[row], -_CLIP, _CLIP)
        for row, owner in predictors.items()
    }
    numeric = [row for row, owner in predictors.items() if owner.kind not in CATEGORICAL]
    if column.kind == "nominal":
        responses = [values == level for level in np.argsort(-column.counts)[:_LEVELS]]
    else:
        responses = [(values - column.moments[0]) / column.moments[1]]
    for level, response in enumerate(responses):
        residuals = response - response @ basis @ basis.T
        for row in numeric:
            words = f"{name} is nonlinear in {predictors[row].name}"
            yield _Cause(0, words, (level, row)), residuals @ clipped[row] ** 2
        for a, b in combinations(list(predictors)[:_INTERACTING], 2):
            if predictors[a] is not predictors[b]:
                pair = f"{predictors[a].name} and {predictors[b].name}"
                cause = _Cause(0, f"{name} depends on an interaction of {pair}", (level, a, b))
                yield cause, residuals @ (clipped[a] * clipped[b])
    if column.kind in ("binary", "nominal"):
        return
    sds = np.maximum(residuals.std(axis=1, keepdims=True), 1e-9)
    residuals = residuals / sds
    sizes = np.abs(residuals) - np.abs(residuals).mean(axis=1, keepdims=True)
    for row in list(predictors)[:_PREDICTORS]:
        words = f"the spread of {name} changes with {predictors[row].name}"
        yield _Cause(1, words, (row, 1)), sizes @ clipped[row]
        if row in numeric:
            yield _Cause(1, words, (row, 2)), sizes @ clipped[row] ** 2
    yield _Cause(1, f"{name} is more or less dispersed than its model"), np.log(sds[:, 0])
    skew = (np.clip(residuals, -3, 3) * np.minimum(np.abs(residuals), 3)).mean(axis=1)
    yield _Cause(1, f"the skew of {name} is not its model's"), skew
    yield _Cause(1, f"the tails of {name} are not its model's"), np.abs(residuals).mean(axis=1)
