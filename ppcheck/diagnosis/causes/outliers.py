"""A few rows lie far from a model that fits the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ppcheck._columns import in_words
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._case import Stage
from ppcheck.diagnosis._columns import Column
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._working_model import WorkingModel
from ppcheck.diagnosis.causes._cause import Cause, Explanation
from ppcheck.diagnosis.causes._extensions import charge, gain_from_setting_aside
from ppcheck.diagnosis.causes._shape import student
from ppcheck.diagnosis.causes.overdispersion import wider

_ROUNDS = 5


class Outliers(Cause[int]):
    """The candidates are numbers of rows. The statistic is their share of the squared residuals."""

    name, needs = "outliers", "an outcome that is continuous or a count, with five values or more"
    settled_by = ("outliers",)

    def propose(self) -> Sequence[int]:
        self.most = min(max(3, self.case.size // 25), self.case.size // 4)
        self.is_free = self.case.kind == "continuous" and self.stage.model.scale.matrix.nnz > 0
        applies = self.case.kind in ("continuous", "count") and self.case.size >= 5
        return [k for k in (1, 3) if applies and k <= self.most]

    def statistics(self, residuals: Residuals) -> Floats:
        squares, top = residuals.nearest**2, self.candidates[-1]
        largest = -np.sort(np.partition(-squares, top - 1, axis=1)[:, :top]).cumsum(axis=1)
        largest = largest[:, np.subtract(self.candidates, 1)]
        if self.is_free:
            largest = largest / (residuals.squares.sum(axis=1, keepdims=True) - largest + 1e-300)
        return np.log(largest + 1e-300)

    def _set_aside(self, start: WorkingModel, rows: np.ndarray) -> tuple[WorkingModel, float]:
        kept = ~np.isin(np.arange(self.case.size), rows)
        model = replace(start, kept=kept).fitted()
        # Each row set aside counts as if it lay at the centre of its law.
        z = model.law.scores(model.y).nearest()[0, rows]
        central = model.law.log_density(model.y)[0, rows] + z**2 / 2
        if self.case.kind == "count":
            central = -np.log1p(2 * np.pi * model.law.mean()[0, rows].clip(0)) / 2
        elif (far := np.abs(z) > 8).any():
            central[far] = np.median(model.law.log_density(model.y)) + 0.23
        return model, self.stage.gain(model) + central.sum() - float(
            charge(self.case.size, len(rows))
        )

    def explain(self, candidate: int) -> Explanation:
        """A forward search, since one outlier can hide the next."""
        stage, case = self.stage, self.case
        model, rows, gain = stage.model, np.empty(0, int), -np.inf
        for _ in range(_ROUNDS):
            if len(rows) >= self.most:
                break
            z = model.law.scores(model.y).nearest()[0] * model.kept
            more = np.append(
                rows, gain_from_setting_aside(z, self.most - len(rows), self.is_free)[0]
            )
            trial, better = self._set_aside(model, more)
            if len(rows) and not better > gain + 1:
                break
            model, rows, gain = trial, more, better
        residuals = Residuals(case.variable, model.law, model.y).values
        rows = rows[np.argsort(-np.abs(residuals[0, rows]))]
        names, fitted = case.row_names(rows), model.law.mean()[0]
        size, sentence = (
            float(residuals[0, rows[0]]),
            f"The furthest has a quantile residual of {residuals[0, rows[0]]:.1f}.",
        )
        if case.family != "other":
            size = float(case.y[rows[0]] - fitted[rows[0]])
            shown = [
                (
                    f"{format_number(case.y[k])} in {name}, against a fit of "
                    f"{format_number(fitted[k], 3)}"
                )
                for k, name in zip(rows[:3], names, strict=False)
            ]
            sentence = f"It is {'; '.join(shown)}."
        after = Stage(case, model)
        against = after.fitted if after.mean_varies else Column("row", 1.0 * np.arange(case.size))
        return Explanation(
            # The more rows it takes, the better an account heavy tails are.
            gain=gain - max(len(rows) - 3, 0),
            model=model,
            where=case.labels(rows),
            headline=(
                f"{case.name} has {'an outlier' if len(rows) == 1 else f'{len(rows)} outliers'}: "
                f"{in_words(names)}"
            ),
            size=(size, sentence),
            advice=(
                f"Check {'that value' if len(rows) == 1 else 'those values'}. If there is no "
                "error, use a robust likelihood."
            ),
            code=wider(stage) if case.kind == "count" else student(stage),
            panel=lambda: Pictures.of(after, residuals).outliers(against, rows, names),
            is_tiny=False,
        )
