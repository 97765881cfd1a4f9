"""The m chains of the chained equations, advanced together."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ppcheck._validate import Floats
from ppcheck.imputation._chained._columns import CATEGORICAL
from ppcheck.imputation._chained._distributions import CANDIDATES, Levels, LogLikelihood
from ppcheck.imputation._chained._formula import Terms
from ppcheck.imputation._chained._generalised import Multinomial, Poisson, slope_precision
from ppcheck.imputation._chained._linear import LinearRegression, is_wide, predict
from ppcheck.imputation._chained._matching import donor_count
from ppcheck.imputation._chained._methods import METHODS, Task
from ppcheck.imputation._chained._plan import UNBOUNDED, Plan

# The numbers in one working array. More chains than fit are taken in turns.
_BATCH_CELLS = 10**6
_LONG_ROW = 2000


def starting_values(plan: Plan, m: int, rng: Generator) -> dict[int, Floats]:
    """Observed values at random, within the bounds."""
    starts = {}
    for j in plan.methods:
        column, (low, high) = plan.columns[j], plan.bounds.get(j, UNBOUNDED)
        inside = column.observed[(low <= column.observed) & (column.observed <= high)]
        if not inside.size:
            margin = min(column.moments[1], high - low) / 2
            inside = np.clip(column.observed, low + margin, high - margin)
        starts[j] = rng.choice(inside, (m, len(column.gaps)))
    return starts


class Chains:
    """`values` holds each column's imputations, as (m, gaps).

    `design` is (m, predictors, n): the columns, and after them the terms of the formula.
    """

    def __init__(self, plan: Plan, values: Mapping[int, Floats], m: int, rng: Generator) -> None:
        self.plan, self.values, self.m, self._rng = plan, dict(values), m, rng
        self.margins: dict[int, np.ndarray] = {}
        self._modes: dict[tuple[int, int], Floats | None] = {}
        columns, first = plan.columns, slice(0, 1)
        blocks = [columns[j].design(self.filled(j, first)[0]) for j in plan.predictors]
        ends = np.cumsum([0, *map(len, blocks)])
        self.rows = {j: np.arange(*ends[i : i + 2]) for i, j in enumerate(plan.predictors)}
        # Each set of terms, with the row at which it starts.
        self._terms: list[tuple[Terms, int]] = []
        if plan.formula is not None:
            cells = {j: self.filled(j, first)[0] for j in plan.analysed}
            response = [] if plan.formula.response.is_plain else [plan.formula.response]
            for parts in (plan.formula.terms, response):
                self._terms.append((Terms(parts, columns, cells), sum(map(len, blocks))))
                blocks.append(self._terms[-1][0].first)
        design = np.concatenate(blocks)
        del blocks
        self._precision = slope_precision(design)
        self.design = np.repeat(design[None], m, axis=0)
        self._outcome_rows = self._outcome_predictors()
        self.predictors = {j: self._predictors(j) for j in plan.methods}
        for j in plan.methods:
            for chains in self._batches(j):
                self._store(j, chains, self.values[j][chains])
        if plan.formula is not None:
            self._check_outcome()

    def filled(self, j: int, chains: slice) -> Floats:
        """A column's values, as (chains, n), or as (1, n) if it is complete."""
        column = self.plan.columns[j]
        if j not in self.values:
            is_constant = column.kind == "constant"
            return np.where(is_constant, column.observed[0], column.values)[None]
        filled = np.repeat(column.values[None], len(self.values[j][chains]), axis=0)
        filled[:, column.gaps] = self.values[j][chains]
        return filled

    def _rows_of(self, columns: list[int]) -> np.ndarray:
        return np.array([row for j in columns for row in self.rows[j]], int)

    def _outcome_predictors(self) -> np.ndarray:
        """The formula's terms and, if there are rows enough, the columns outside it."""
        if self.plan.formula is None:
            return np.empty(0, int)
        terms, start = self._terms[0]
        rows = start + np.arange(terms.width)
        plan, outcome = self.plan, self.plan.formula.outcome
        others = self._rows_of([j for j in plan.others(outcome) if plan.role(j) == "other"])
        n = len(plan.columns[outcome].seen)
        return rows if is_wide(len(rows) + len(others), n) else np.append(rows, others)

    def _predictors(self, j: int) -> np.ndarray:
        plan, role = self.plan, self.plan.role(j)
        if role == "outcome":
            return self._outcome_rows
        if role == "covariate":
            return self._rows_of([k for k in plan.others(j) if plan.role(k) != "outcome"])
        rows = self._rows_of(plan.others(j))
        return np.concatenate([rows, *(start + terms.derived for terms, start in self._terms)])

    def is_shrunk(self, j: int) -> bool:
        column, p = self.plan.columns[j], len(self.predictors[j])
        n = len(column.values if self.plan.role(j) == "covariate" else column.seen)
        return p > 0 and is_wide(p, n)

    def _outcome(self, chains: slice) -> Floats:
        """The left of the formula."""
        assert self.plan.formula is not None
        j, (terms, start) = self.plan.formula.outcome, self._terms[1]
        if terms.width:
            values = self.design[chains, start] * terms.scale[0] + terms.centre[0]
            return values if self.plan.family == "gaussian" else values.round(6)
        levels, values = self.plan.columns[j].levels, self.filled(j, chains)
        is_counted = levels is not None and self.plan.family == "poisson"
        return np.asarray(levels, float)[values.astype(int)] if is_counted else values

    def _check_outcome(self) -> None:
        y, family = self._outcome(slice(0, 1)), self.plan.family
        most = 1 if family == "bernoulli" else np.inf
        is_count = not (y % 1).any() and y.min() >= 0 and y.max() <= most
        if self._terms[1][0].width > 1 or not np.ptp(y) or not (family == "gaussian" or is_count):
            raise ValueError(
                f"the left of formula does not give values that suit family={family!r}"
            )

    def _cells_per_chain(self, j: int, rows: int) -> int:
        cells = self.design[0].size
        if self.plan.role(j) == "covariate":
            cells += rows * 2 * CANDIDATES * len(self._terms[0][0].rows[j])
        return cells

    def _batches(self, j: int) -> Iterator[slice]:
        size = max(_BATCH_CELLS // self._cells_per_chain(j, len(self.plan.columns[j].gaps)), 1)
        return (slice(at, min(at + size, self.m)) for at in range(0, self.m, size))

    def _take(self, chains: slice, predictors: np.ndarray, rows: np.ndarray) -> Floats:
        design = self.design[chains]
        taken = np.empty((len(design), len(predictors), len(rows)))
        if design.shape[2] < _LONG_ROW:
            return np.take(design[:, predictors], rows, axis=2, out=taken, mode="clip")
        for chain, at in np.ndindex(taken.shape[:2]):  # One long row at a time stays in the cache.
            design[chain, predictors[at]].take(rows, out=taken[chain, at], mode="clip")
        return taken

    def _store(self, j: int, chains: slice, values: Floats) -> None:
        column, design = self.plan.columns[j], self.design[chains]
        self.values[j][chains] = values
        design[:, self.rows[j][:, None], column.gaps] = column.design(values)
        for terms, start in self._terms:
            if j in terms.rows:
                cells = {k: self.filled(k, chains)[:, column.gaps] for k in terms.needs[j]}
                design[:, start + terms.rows[j][:, None], column.gaps] = terms.at(j, cells).mT

    def _task(self, j: int, chains: slice, rows: np.ndarray) -> Task:
        column, predictors, role = self.plan.columns[j], self.predictors[j], self.plan.role(j)
        # A covariate's model leaves out the outcome, on which being observed may depend.
        fitted = np.arange(len(column.values)) if role == "covariate" else column.seen
        y = self.filled(j, chains) if role == "covariate" else column.observed[None]
        is_transformed = role == "outcome" and self._terms[1][0].width
        return Task(
            column,
            self._take(chains, predictors, fitted),
            y,
            self._take(chains, predictors, rows),
            chains.stop - chains.start,
            self.plan.bounds.get(j, UNBOUNDED),
            self._precision[np.ix_(predictors, predictors)],
            # The likelihood then chooses among the donors, which takes more of them.
            max(len(fitted) // 10, 10) if role == "covariate" else donor_count(len(fitted)),
            self._outcome(chains)[:, fitted] if is_transformed else None,
        )

    def _likelihood(
        self, j: int, chains: slice, rows: np.ndarray, size: int, *, skip_imputed: bool
    ) -> LogLikelihood:
        """The analysis' log likelihood as a function of column j, at a draw of its parameters."""
        assert self.plan.formula is not None
        outcome, family = self.plan.columns[self.plan.formula.outcome], self.plan.family
        x, y = self._take(chains, self._outcome_rows, outcome.seen), self._outcome(chains)
        if family == "gaussian":
            _, theta, sd = LinearRegression(x).draw(y[:, outcome.seen], size, self._rng)
        else:
            precision = self._precision[np.ix_(self._outcome_rows, self._outcome_rows)]
            model = (Poisson if family == "poisson" else Multinomial)(
                x, y[:, outcome.seen], 2, precision
            )
            key = (-1 - j, chains.start)
            self._modes[key], theta = model.draw(size, self._rng, self._modes.get(key))
        terms, new = self._terms[0][0], self._take(chains, self._outcome_rows, rows)
        new[:, terms.rows[j]] = 0
        rest, slopes = predict(theta, new)[..., None], theta[:, None, 1 + terms.rows[j], None]
        cells = {k: self.filled(k, chains)[:, rows, None] for k in terms.needs[j] - {j}}
        y, is_ignored = y[:, rows, None], skip_imputed & np.isnan(outcome.values[rows, None])

        def loglike(candidates: Floats) -> Floats:
            with np.errstate(all="ignore"):
                eta = rest + (terms.at(j, cells | {j: candidates}) @ slopes)[..., 0]
                if family == "gaussian":
                    logs = -(((y - eta) / sd[..., None]) ** 2) / 2
                else:
                    logs = y * eta - (np.exp(eta) if family == "poisson" else np.logaddexp(0, eta))
            return np.where(np.isfinite(eta), np.where(is_ignored, 0, logs), -np.inf)

        return loglike

    def sweep(self) -> None:
        """Impute each column once."""
        for j, method in self.plan.methods.items():
            column = self.plan.columns[j]
            for chains in self._batches(j):
                task = self._task(j, chains, column.gaps)
                task.mode = self._modes.get((j, chains.start))
                distribution = METHODS[method][0](task, self._rng)
                self._modes[j, chains.start] = task.mode
                if self.plan.role(j) == "covariate":
                    # An imputed outcome is drawn anew next, so it need not hold a covariate back.
                    loglike = self._likelihood(j, chains, column.gaps, task.size, skip_imputed=True)
                    values = distribution.tilt(self.values[j][chains], loglike, self._rng)
                else:
                    values = distribution.draw(self._rng)
                self._store(j, chains, values)
                if isinstance(distribution, Levels) and column.kind != "nominal":
                    if j not in self.margins:
                        shape = (self.m, len(column.gaps), len(column.counts) - 1)
                        self.margins[j] = np.empty(shape, np.float32)
                    self.margins[j][chains] = distribution.margins

    def statistics(self) -> Floats:
        """The mean and standard deviation of each column's imputations, as (columns, 2, m)."""
        found = []
        for j, values in self.values.items():
            column = self.plan.columns[j]
            if column.kind == "nominal":
                values = 1.0 * (values == column.counts.argmax())
            centre, scale = (0, 1) if column.kind in CATEGORICAL else column.moments
            found.append([values.mean(axis=1), scale * ((values - centre) / scale).std(axis=1)])
        return np.array(found)

    def replicate(self, j: int, chain: int, rows: np.ndarray, count: int) -> Floats:
        """Impute these observed rows `count` times, as if they were missing."""
        column, chains = self.plan.columns[j], slice(chain, chain + 1)
        task = replace(self._task(j, chains, rows), bounds=UNBOUNDED)
        is_covariate = self.plan.role(j) == "covariate"
        task.own = rows if is_covariate else np.searchsorted(column.seen, rows)
        cells = self._cells_per_chain(j, len(rows)) if is_covariate else len(column.values)
        most, replicates = max(_BATCH_CELLS // cells, 1), []
        for at in range(0, count, most):
            task.size = min(most, count - at)
            distribution = METHODS[self.plan.methods[j]][0](task, self._rng)
            if is_covariate:
                loglike = self._likelihood(j, chains, rows, task.size, skip_imputed=False)
                # Under the model the real value is a draw, so a chain from it needs no burn-in.
                values = np.repeat(column.values[None, rows], task.size, axis=0)
                replicates.append(distribution.tilt(values, loglike, self._rng))
            else:
                replicates.append(distribution.draw(self._rng))
        return np.concatenate(replicates)
