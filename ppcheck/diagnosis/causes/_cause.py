"""What a cause must supply: its candidates, a statistic for each, and an account of the best."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, Literal

import numpy as np
from scipy import sparse

from ppcheck._validate import Floats
from ppcheck.diagnosis._case import Stage
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._scans import Candidate, Scan
from ppcheck.diagnosis._working_model import WorkingModel

# The columns of one cause's candidates hold at most so many numbers.
_MOST_ELEMENTS = 8 * 10**6
# A square is worth advising where it raises the log-likelihood by so much.
WORTH_A_SQUARE = 3.0


@dataclass(frozen=True, kw_only=True)
class Explanation:
    # The rise in log-likelihood, less 1 for each parameter that it takes.
    gain: float
    # The model that allows for it, in which the search goes on.
    model: WorkingModel
    headline: str
    # In the user's units, and a sentence that says which.
    size: tuple[float, str]
    advice: str
    code: str
    panel: Callable[[], Panel]
    terms: tuple[str, ...] = ()
    where: tuple[Hashable, ...] = ()
    # Whether it hardly matters, where a gain that is small for the number of rows does not tell.
    is_tiny: bool | None = None


class Cause(Generic[Candidate]):
    name: ClassVar[str]
    # Completes "not searched, as it needs ...".
    needs: ClassVar[str]
    # It is not searched again once one of these has been allowed for.
    settled_by: ClassVar[tuple[str, ...]] = ()
    # A wrong mean also distorts the spread and shape of the residuals, so it wins a close call.
    concerns: ClassVar[Literal["mean", "errors", "other"]] = "other"
    # Replicates from the posterior say nothing of such a statistic: it is referred to |N(0, 1)|.
    null_is_normal: ClassVar[bool] = False

    def __init__(self, stage: Stage) -> None:
        self.stage, self.case = stage, stage.case
        self.candidates: Sequence[Candidate] = self.propose()

    def propose(self) -> Sequence[Candidate]:
        """The forms that it could take here: none, if it does not apply."""
        raise NotImplementedError

    def statistics(self, residuals: Residuals) -> Floats:
        """A column for each candidate, high where it is present, and about normal where not."""
        raise NotImplementedError

    def explain(self, candidate: Candidate) -> Explanation:
        raise NotImplementedError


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

    concerns: ClassVar[Literal["mean", "errors", "other"]] = "mean"

    def columns(self) -> Iterable[tuple[Candidate, Floats | sparse.csc_array]]:
        """For each candidate, columns whose scores are independent with variance 1."""
        raise NotImplementedError

    def room(self, columns_each: int = 1) -> int:
        """How many candidates to try, within the limits of memory and of multiplicity."""
        return int(np.clip(_MOST_ELEMENTS // (self.case.size * columns_each), 12, 1000))

    def propose(self) -> Sequence[Candidate]:
        self.scan = Scan(self.columns())
        return self.scan.candidates

    def statistics(self, residuals: Residuals) -> Floats:
        return self.scan(residuals.score)
