"""The refitted reference: judge the data and each replicate alike, each at its own fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ppcheck._engine import Block, Draws, MAPRefitter, Refit, Streaming
from ppcheck._validate import Floats
from ppcheck.predictive.discrepancies import Evaluator
from ppcheck.predictive.references._adjustment import Adjusted, Features, adjusted
from ppcheck.predictive.references._evidence import Evidence, Tolerance, margins
from ppcheck.predictive.references._joint import as_extreme, jointly_adjusted, rank_error
from ppcheck.predictive.tails import Tails, Values, rounding, tails

# The data are refitted from so many draws: more where some parameters stay at their draw.
_DATA_REFITS, _WITH_HELD = 20, 100
# With this share of its variance from the draw, a test at 0.05 has a size under 0.03.
_CONSERVATIVE = 0.2
# The fit reproduces a discrepancy if the steps leave this share of its spread in so many draws.
_FLATTENED, _UNSTEPPED = 0.25, 32


@dataclass
class RefittedEvidence(Evidence):
    """Every replicate is compared with every value of the data."""

    sides: Adjusted
    unconverged: float
    flattened: np.ndarray

    def __post_init__(self) -> None:
        observed, replicated, resolution, left_in = self.sides
        self.counted = np.array([[True, row.low_is_misfit] for row in self.rows]).T
        self._tie = resolution + rounding(self.values).max(axis=(0, 1))
        each = self._shares(observed - self._tie, replicated)
        self.ppp = each.mean(axis=0)
        binomial = rank_error(self.ppp + 1 / (len(replicated) + 1), len(replicated))
        self.errors = np.hypot(np.nan_to_num(binomial), each.std(axis=0) / np.sqrt(len(each)))
        self.errors = np.maximum(self.errors, 1 / (len(replicated) + 2))
        beyond = (self._shares(x - self.margin - self._tie, y) for x, y in self._both_tails())
        shares = np.array([share.mean(axis=0) for share in beyond])
        self.tails = Tails(shares, tails(self.values, self.margin).scores)
        spread = replicated.var(axis=0)
        # A resolution is set only where the fit explains nearly all of a discrepancy.
        self.powerless = (resolution > 0) | (spread == 0) | self.flattened
        noise = np.divide(observed.var(axis=0), spread, out=0 * spread, where=spread > 0)
        self.from_draw = np.minimum(np.where(np.ptp(observed, axis=0) > 0, noise, 0) + left_in, 1)

    @staticmethod
    def _shares(observed: Floats, replicated: Floats) -> Floats:
        return as_extreme(replicated, observed) / len(replicated)

    def _both_tails(self) -> list[tuple[Floats, Floats]]:
        observed, replicated, *_ = self.sides
        return [(observed, replicated), (-observed, -replicated)]

    def uncalibrated(self) -> tuple[Floats, Floats]:
        counted, (observed, null) = (
            self.counted.ravel(),
            map(np.hstack, zip(*self._both_tails(), strict=True)),
        )
        observed = observed - np.tile(self.margin, 2)
        each = np.ones(len(counted))
        each[counted] = jointly_adjusted(
            observed[:, counted], null[:, counted], np.tile(self._tie, 2)[counted]
        )
        pvalues = each.reshape(2, -1).min(axis=0)
        return pvalues, rank_error(pvalues, len(null))

    def columns(self, flagged: np.ndarray) -> dict[str, np.ndarray]:
        return {"from_draw": self.from_draw, "powerless": self.powerless & ~flagged}

    def notes(self) -> list[str]:
        notes = []
        if self.unconverged > 0.1:
            notes.append(
                f"The steps stopped short of the mode for {self.unconverged:.0%} of the data sets. "
                "That costs power, and not size."
            )
        slack = np.flatnonzero((self.from_draw > _CONSERVATIVE) & ~self.powerless)
        if names := list(dict.fromkeys(self.rows[i].name for i in slack.tolist())):
            notes.append(
                f"Still conservative, with up to {self.from_draw[slack].max():.0%} of their "
                f"variance from the draw: {', '.join(names)}. calibrate= removes that."
            )
        return notes


def refitted(
    evaluator: Evaluator,
    refitter: MAPRefitter,
    draws: Draws,
    replicates: int,
    streaming: Streaming,
    tolerances: Mapping[str, Tolerance] = {},
    data: Mapping[str, np.ndarray] | None = None,
) -> RefittedEvidence:
    """`data` replaces the observations, by name."""
    evaluator.require_room(replicates)
    metric, names = refitter.metric(draws, data), refitter.source.parameter_names
    features, rows = Features(refitter, draws, replicates), evaluator.rows

    def evaluate(refit: Callable[[Block], Refit], what: str, block: Block) -> Sequence[np.ndarray]:
        fit = refit(block)
        results = evaluator.at(fit.side, what), features(fit), fit.converged
        fit.side.close()
        return results

    def side(
        refit: Callable[[Block], Refit], what: str, count: int, how: Streaming
    ) -> list[np.ndarray]:
        blocks = how.map(
            partial(evaluate, refit, what), draws.spaced(count, names), refitter.draw_size
        )
        return list(map(np.concatenate, zip(*blocks, strict=True)))

    random = refitter.held or any(
        not item.closed_cdf or item.estimated_censoring for item in refitter.source.observed
    )
    quietly = replace(streaming, advance=lambda steps: None)
    observed, own, _ = side(
        partial(refitter.to_data, metric=metric, data=data),
        "the data",
        min(_WITH_HELD if random else _DATA_REFITS, replicates),
        replace(quietly, key=(*streaming.key, 1)),
    )
    replicated, theirs, converged = side(
        partial(refitter.to_replicates, metric=metric), "a replicate", replicates, streaming
    )

    def unstepped(block: Block) -> Floats:
        side = refitter.before_steps(block)
        values = evaluator.at(side, "a replicate")
        side.close()
        return values

    before = np.vstack(quietly.map(unstepped, draws.spaced(_UNSTEPPED, names), refitter.draw_size))
    flattened = _scatter(replicated) < _FLATTENED * _scatter(before)
    flattened &= [not row.data_only for row in rows]
    # The battery leaves out what always ties, such as the minimum of counts with many zeros.
    varies = np.ptp(np.vstack([observed, replicated]), axis=0) > 0
    keep = varies | [not row.optional for row in rows] if varies.any() else ~varies
    rows = [row for row, kept in zip(rows, keep, strict=True) if kept]
    of_data = np.array([not row.of_effects for row in rows])
    sides = adjusted(observed[:, keep], replicated[:, keep], own, theirs, of_data)
    values = Values(np.resize(sides.observed, sides.replicated.shape)[None], sides.replicated[None])
    margin = margins(tolerances, rows, values)
    return RefittedEvidence(
        rows, values, margin, sides, float(1 - converged.mean()), flattened[keep]
    )


def _scatter(values: Floats) -> Floats:
    """The mean absolute deviation, which one wild replicate sways less than the sd."""
    return np.abs(values - np.median(values, axis=0)).mean(axis=0)
