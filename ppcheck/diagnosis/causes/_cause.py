"""What a cause must supply: its candidates, a statistic for each, and an account of the best."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, Literal

import numpy as np

from ppcheck._edits import Column
from ppcheck._validate import Floats
from ppcheck.diagnosis._extending import Trial
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._response import plain
from ppcheck.diagnosis._scans import Candidate, Scan
from ppcheck.diagnosis._step import ForwardStep
from ppcheck.diagnosis._working_model import Matrix, WorkingModel

Concern = Literal["mean", "errors", "other"]
# The columns of one cause's candidates hold at most so many numbers.
_MOST_ELEMENTS = 8 * 10**6
# A richer form is advised only where it gains so much more than a plainer one.
CLEARLY_BETTER = 2.0
NEEDS_TIME = "an order in time: pass time="


@dataclass(frozen=True, kw_only=True)
class Explanation:
    # The edits, and the working model that has them.
    trial: Trial
    headline: str
    # In the user's units, and a sentence that says which.
    size: tuple[float, str]
    advice: str
    panel: Callable[[], Panel]
    terms: tuple[str, ...] = ()
    parameter: str | None = None
    where: tuple[Hashable, ...] = ()
    # Added to the trial's gain, for a search within the candidate or against a look-alike.
    adjustment: float = 0.0
    # A looser model in which to search on, so that what the edit leaves is not found again.
    allowance: Callable[[], WorkingModel] | None = None
    # Why the trial's edits cannot be applied, if they cannot.
    no_edit: str = ""
    # Another cause's name, where that one turned out to be the account.
    cause: str = ""
    # Whether it hardly matters, where a gain that is small for the number of rows does not tell.
    is_tiny: bool | None = None

    @property
    def gain(self) -> float:
        return self.trial.gain + self.adjustment

    def allowed_for(self) -> WorkingModel:
        return self.allowance() if self.allowance else self.trial.model


class Cause(Generic[Candidate]):
    name: ClassVar[str]
    # Completes "not searched, as it needs ...".
    needs: ClassVar[str]
    # It is not searched again once one of these has been allowed for.
    settled_by: ClassVar[tuple[str, ...]] = ()
    # A wrong mean also distorts the spread and shape of the residuals, so it wins a close call.
    concerns: ClassVar[Concern] = "other"
    # Replicates from the posterior say nothing of such a statistic: it is referred to |N(0, 1)|.
    null_is_normal: ClassVar[bool] = False
    # Whether it has a meaning for categories in no order.
    takes_nominal: ClassVar[bool] = False

    def __init__(self, step: ForwardStep, *, is_settled: bool = False) -> None:
        self.step, self.response = step, step.response
        applies = not is_settled and (self.takes_nominal or self.response.kind != "nominal")
        self.candidates: Sequence[Candidate] = self.propose() if applies else []

    def propose(self) -> Sequence[Candidate]:
        """The forms that it could take here: none, if it does not apply."""
        raise NotImplementedError

    def statistics(self, residuals: Residuals) -> Floats:
        """A column for each candidate, high where it is present, and about normal where not."""
        raise NotImplementedError

    def explain(self, candidate: Candidate) -> Explanation:
        raise NotImplementedError

    def room(self, columns_each: int = 1) -> int:
        """How many candidates to try, within the limits of memory and of multiplicity."""
        return int(np.clip(_MOST_ELEMENTS // (self.response.size * columns_each), 12, 1000))


class Single(Cause[str]):
    """A cause with one form."""

    def applies(self) -> bool:
        raise NotImplementedError

    def statistic(self, residuals: Residuals) -> Floats:
        raise NotImplementedError

    def propose(self) -> Sequence[str]:
        return [self.name] if self.applies() else []

    def statistics(self, residuals: Residuals) -> Floats:
        return self.statistic(residuals)[:, None]


class AddedTerms(Cause[Candidate]):
    """A cause whose candidates are columns to add to a linear predictor."""

    concerns: ClassVar[Concern] = "mean"
    takes_nominal: ClassVar[bool] = True

    def columns(self) -> Iterable[tuple[Candidate, Matrix]]:
        """For each candidate, columns whose scores are independent with variance 1."""
        raise NotImplementedError

    def propose(self) -> Sequence[Candidate]:
        self.scan = Scan(self.columns())
        return self.scan.candidates

    def statistics(self, residuals: Residuals) -> Floats:
        return self.scan(residuals.score)


def plainest(trials: Iterable[Trial], margin: float = CLEARLY_BETTER) -> Trial:
    """The first, unless a later one gains more by this margin."""
    first, *others = trials
    best = max(others, key=lambda x: x.gain, default=first)
    return best if best.gain > first.gain + margin else first


def named_groups(picture: Panel, grouping: Column) -> tuple[Hashable, ...]:
    """The labels of the groups that a picture names."""
    assert grouping.levels is not None
    labels = {str(label): plain(label) for label in grouping.levels}
    return tuple(labels[name] for name in picture.marks)
