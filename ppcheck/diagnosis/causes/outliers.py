"""A few rows lie far from a model that fits the rest."""

from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from ppcheck._columns import in_words
from ppcheck._edits import Column, Edit
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._extending import Trial
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._working_model import WorkingModel
from ppcheck.diagnosis.causes._cause import Cause, Explanation
from ppcheck.diagnosis.causes._families import DEGREES_OF_FREEDOM, reshaped, widened

_ROUNDS = 5
# Half the median of a chi-square with one degree of freedom: how far the median row's log density
# lies below that at the centre.
_MEDIAN_DROP = stats.chi2.median(1) / 2
# Beyond so many standard deviations a row's own density has lost its digits. It is also gross.
GROSS = 8


def penalty(rows: int, chosen: np.ndarray | int) -> Floats:
    """What it costs, in log-likelihood, to pick some rows and fit each."""
    return -special.betaln(rows - chosen + 1, chosen + 1) - np.log(rows + 1) + 1.5 * chosen


def gain_from_setting_aside(values: Floats, most: int, is_free: bool) -> tuple[np.ndarray, float]:
    """The values that are worth a parameter each, were they normal, and the gain from that."""
    order = np.argsort(-np.abs(values))[:most]
    removed, count = np.cumsum(values[order] ** 2), np.arange(1, len(order) + 1)
    left = np.maximum(1 - removed / (values @ values), 1e-12)
    gains = (-len(values) * np.log(left) if is_free else removed) / 2 - penalty(len(values), count)
    return order[: gains.argmax() + 1], float(gains.max())


class Outliers(Cause[int]):
    """The candidates are numbers of rows. The statistic is their share of the squared residuals."""

    name, needs = "outliers", "an outcome that is continuous or a count, with five values or more"
    settled_by = ("outliers",)

    def propose(self) -> Sequence[int]:
        size = self.response.size
        self.most = min(max(5, size // 8), size // 4)
        applies = self.response.kind in ("continuous", "count") and size >= 5
        return [k for k in (1, 3) if applies and k <= self.most]

    def statistics(self, residuals: Residuals) -> Floats:
        squares, top = residuals.nearest**2, self.candidates[-1]
        largest = -np.sort(np.partition(-squares, top - 1, axis=1)[:, :top]).cumsum(axis=1)
        largest = largest[:, np.subtract(self.candidates, 1)]
        if self.step.has_free_scale:
            largest = largest / (residuals.squares.sum(axis=1, keepdims=True) - largest + 1e-300)
        return np.log(largest + 1e-300)

    def _set_aside(self, start: WorkingModel, rows: np.ndarray) -> tuple[WorkingModel, float]:
        step, y = self.step, self.step.outcome.y
        model = start.with_outcome(step.name, kept=~np.isin(np.arange(y.shape[1]), rows)).fitted()
        fit = model.likelihoods[step.name]
        # Each row set aside counts as if it lay at the centre of its distribution.
        z = fit.residuals(y).nearest()[0, rows]
        central = fit.logp(y)[0, rows] + z**2 / 2
        if self.response.kind == "count" and step.outcome.is_read:
            central = -np.log1p(2 * np.pi * fit.mean()[0, rows].clip(0)) / 2
        elif (far := np.abs(z) > GROSS).any():
            central[far] = np.median(fit.logp(y)) + _MEDIAN_DROP
        return model, model.logp - step.model.logp + central.sum() - float(
            penalty(y.shape[1], len(rows))
        )

    def _forward_search(self) -> tuple[WorkingModel, np.ndarray, float]:
        """One outlier can hide the next (Atkinson 1994)."""
        model, rows, gain = self.step.model, np.empty(0, int), -np.inf
        for _ in range(_ROUNDS):
            if len(rows) >= self.most:
                break
            z = self.step.at(model).residuals.nearest[0]
            further = gain_from_setting_aside(z, self.most - len(rows), self.step.has_free_scale)[0]
            trial, better = self._set_aside(model, more := np.union1d(rows, further))
            if len(rows) and not better > gain + 1:
                break
            model, rows, gain = trial, more, better
        # Trimming narrows any sample, so each row must also stand out alone, by Bonferroni's rule.
        while len(rows) > 1:
            z = np.abs(model.likelihoods[self.step.name].residuals(self.step.outcome.y).nearest())
            # With an estimated scale, a deleted row's residual follows Student's t.
            df = max(z.size - len(rows) - 2, 1) if self.step.has_free_scale else np.inf
            is_far = z[0, rows] >= min(stats.t.isf(0.025 / z.size, df), z[0, rows].max())
            if is_far.all():
                break
            model, gain = self._set_aside(model, rows := rows[is_far])
        return model, rows, gain

    def _robust(self) -> tuple[Edit, ...]:
        step = self.step
        if self.response.kind == "count":
            return (edit,) if (edit := widened(step)) else ()
        own, edit = reshaped(step, "StudentT", nu=DEGREES_OF_FREEDOM)
        return (edit,) if own is step and "nu" not in step.outcome.designs else ()

    def explain(self, candidate: int) -> Explanation:
        step, response = self.step, self.response
        model, rows, gain = self._forward_search()
        after = step.at(model)
        residuals = Residuals(after.likelihood, step.outcome.y).values
        rows = rows[np.argsort(-np.abs(residuals[0, rows]), kind="stable")]
        names, fitted, furthest = response.row_names(rows), after.likelihood.mean()[0], rows[0]
        size = float(residuals[0, furthest])
        sentence = f"The furthest has a quantile residual of {size:.1f}."
        if step.outcome.is_read:
            size = float(response.y[furthest] - fitted[furthest])
            shown = (
                f"{format_number(response.y[k])} in {name}, against a fit of "
                f"{format_number(fitted[k], 3)}"
                for k, name in zip(rows[:3], names, strict=False)
            )
            sentence = f"It is {'; '.join(shown)}."
        against = (
            after.fitted if after.mean_varies else Column("row", 1.0 * np.arange(response.size))
        )
        count, edits = "an outlier" if len(rows) == 1 else f"{len(rows)} outliers", self._robust()
        return Explanation(
            trial=Trial(edits, model, gain),
            cause=self.name,
            # The more rows it takes, short of gross ones, the better an account heavy tails are.
            adjustment=-max((np.abs(residuals[0, rows]) < GROSS).sum() - 3, 0),
            no_edit="" if edits else "the family has no more robust form",
            where=response.labels(rows),
            headline=f"{step.name} has {count}: {in_words(names)}",
            size=(size, sentence),
            advice=(
                f"Check {'that value' if len(rows) == 1 else 'those values'}. If there is no "
                "error, use a robust likelihood."
            ),
            panel=lambda: Pictures.of(after, residuals).outliers(against, rows, names),
            is_tiny=False,
        )
