"""Stream blocks of (parameters, replicate) through the discrepancies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ppcheck._engine import Block, Draws, ModelError, ObservedOrReplicated, Source, Streaming
from ppcheck._validate import Floats
from ppcheck.predictive.discrepancies._custom import WrongReturn
from ppcheck.predictive.discrepancies._rows import Row
from ppcheck.predictive.tails import Values

MOST_VALUES = 5 * 10**7


@dataclass(frozen=True)
class Evaluator:
    source: Source
    rows: Sequence[Row]

    def run(
        self, draws: Draws, streaming: Streaming, data: Mapping[str, np.ndarray] | None = None
    ) -> Values:
        """Evaluate every row at every draw. `data` replaces the observations, by name."""
        self.require_room(len(draws))
        values = np.empty((2, len(draws), len(self.rows)))

        def fill(block: Block) -> None:
            observed, replicated = self.source.sides(block, data)
            known = values[0, 0] if block.start else None
            values[0, block.start : block.stop] = self.at(observed, "the data", known)
            values[1, block.start : block.stop] = self.at(replicated, "a replicate")
            observed.close()
            replicated.close()

        streaming.map(fill, draws, self.source.draw_size)
        return Values(*values.reshape(2, draws.chains, draws.length, -1))

    def at(self, side: ObservedOrReplicated, what: str, known: Floats | None = None) -> Floats:
        """Of shape (draw, row). Statistics of the data alone are copied from `known`."""
        table = np.empty((side.size, len(self.rows)))
        for i, row in enumerate(self.rows):
            table[:, i] = (
                known[i] if known is not None and row.data_only else _evaluate(row, side, what)
            )
        return table

    def require_room(self, draws: int) -> None:
        if draws * len(self.rows) > MOST_VALUES:
            raise ValueError(
                f"{len(self.rows):,} checks of {draws:,} draws exceed the limit of "
                f"{MOST_VALUES:,} values: use fewer groups, or thin the draws"
            )


def _evaluate(row: Row, side: ObservedOrReplicated, what: str) -> np.ndarray:
    def failure(problem: str) -> ValueError:
        group = "" if row.group is None else f" in group {row.group}"
        return ValueError(f"the discrepancy {row.name!r} of {row.variable}{group} {problem}")

    try:
        result = row.compute(side)
    except ModelError:
        raise
    except WrongReturn as error:
        raise failure(str(error)) from None
    except Exception as error:
        raise failure(f"raised {type(error).__name__}: {error}") from error
    if not np.isfinite(result).all():
        value = "NaN" if np.isnan(result).any() else "an infinity"
        raise failure(f"returned {value} for {what}")
    return result
