"""Decide which checks are flagged, allowing for both tails, their number and any tolerance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ppcheck._engine import Draws, Stream, Streaming
from ppcheck._text import printable
from ppcheck._validate import Floats, number
from ppcheck.predictive.discrepancies import Evaluator, Row
from ppcheck.predictive.references._joint import rank_error
from ppcheck.predictive.references._ranking import Null
from ppcheck.predictive.tails import Values, holm, monte_carlo_error, tails

_MOST_PASSES = 100


class Tolerance(NamedTuple):
    amount: float
    relative: bool


def read_tolerances(tolerance: Mapping[str, float | str] | None) -> dict[str, Tolerance]:
    if tolerance is None:
        return {}
    if not isinstance(tolerance, Mapping):
        raise TypeError(
            'tolerance must be a dict from a discrepancy to a difference, such as {"sd": 0.1} or '
            f'{{"sd": "5%"}}, not {tolerance!r}'
        )
    return {str(name): _read_tolerance(name, value) for name, value in tolerance.items()}


def _read_tolerance(name: str, value: float | str) -> Tolerance:
    relative = isinstance(value, str) and value.strip().endswith("%")
    if relative:
        try:
            value = float(str(value).strip()[:-1]) / 100
        except ValueError:
            raise ValueError(
                f'the tolerance of {name!r} must look like "5%", not {value!r}'
            ) from None
    amount = number(value, f"the tolerance of {name!r}")
    if amount < 0:
        raise ValueError(f"the tolerance of {name!r} must not be negative, but is {amount:g}")
    return Tolerance(amount, relative)


def require_known(tolerances: Mapping[str, Tolerance], rows: Sequence[Row]) -> None:
    names = list(dict.fromkeys(row.name for row in rows))
    if unknown := [name for name in tolerances if name not in names]:
        raise ValueError(
            f"tolerance names {unknown[0]!r}, which is not among the checks: "
            + printable(", ".join(names))
        )


def margins(tolerances: Mapping[str, Tolerance], rows: Sequence[Row], values: Values) -> Floats:
    """Each row's tolerance in its own units. A percentage is of the replicates' mean."""
    sizes = np.abs(values.replicated.mean(axis=(0, 1)))
    given = [tolerances.get(row.name, Tolerance(0.0, False)) for row in rows]
    amounts, relative = np.array(given).T
    return amounts * np.where(relative, sizes, 1)


@dataclass
class Evidence:
    """The tails of each row beyond its margin."""

    rows: Sequence[Row]
    values: Values
    margin: Floats

    def __post_init__(self) -> None:
        self.tails = tails(self.values, self.margin)
        self.ppp = tails(self.values).shares[0]
        self.errors = monte_carlo_error(self.values)
        self.counted = np.array([[True, row.low_is_misfit] for row in self.rows]).T
        self.totals = np.full(len(self.rows), self.values.observed[..., 0].size)
        self.hits = np.rint(self.tails.shares * self.totals)

    def draws_needed(self, alpha: float) -> int:
        """So many replicates let a check pass its share of alpha with one of them to spare."""
        return int(np.ceil(4 * len(self.rows) / alpha))

    def sharpen(
        self, evaluator: Evaluator, draws: Draws, seed: int, alpha: float, cores: int
    ) -> None:
        """Simulate again at the same draws, where they are too few for so many checks."""
        passes = min(-(-self.draws_needed(alpha) // len(draws)), _MOST_PASSES)
        for turn in range(1, passes):
            (open_,) = np.nonzero(self.hits.min(axis=0) <= 2)
            if not open_.size:
                return
            again = Evaluator(evaluator.source, [self.rows[i] for i in open_.tolist()])
            values = again.run(draws, Streaming(seed, (Stream.EXTRA_PASS, turn), cores))
            self.hits[:, open_] += np.rint(tails(values, self.margin[open_]).shares * len(draws))
            self.totals[open_] += len(draws)

    def uncalibrated(self) -> tuple[Floats, Floats]:
        """Holm's adjustment of the two-sided p-values, and its Monte Carlo error."""
        one_sided = np.where(self.counted, (self.hits + 1) / (self.totals + 1), 1).min(axis=0)
        adjusted = holm(2 * one_sided)
        relative = np.minimum(self.errors / one_sided, 1)
        return adjusted, np.where(adjusted < 1, adjusted * relative, 0)

    def calibrated(self, null: Null) -> tuple[Floats, Floats]:
        shares = null.widened(self.tails.shares, self.errors)

        def at(moved: Floats) -> Floats:
            return null.adjusted(np.clip(moved, 0, 1), self.tails.scores, self.counted).min(axis=0)

        adjusted, step = at(shares), self.errors * ((shares > 0) & (shares < 1))
        from_ppp = (at(shares + step) - at(shares - step)) / 2
        return adjusted, np.hypot(rank_error(adjusted, len(null)), from_ppp)

    def columns(self, flagged: np.ndarray) -> dict[str, np.ndarray]:
        """What this reference adds to the table."""
        return {}

    def is_high(self) -> np.ndarray:
        return self.tails.shares[0] <= self.tails.shares[1]
