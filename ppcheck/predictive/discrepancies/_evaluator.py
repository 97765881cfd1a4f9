"""Stream blocks of (parameters, replicate) through the discrepancies."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ppcheck._engine import Block, Draws, ModelError, Side, Source
from ppcheck.predictive.discrepancies._custom import WrongReturn
from ppcheck.predictive.discrepancies._rows import Row
from ppcheck.predictive.tails import Values

# A block's arrays stay near the processor's cache, and all threads' together within memory.
_BLOCK_ELEMENTS, _BLOCK_DRAWS, _ELEMENTS_AT_ONCE = 2**18, 512, 2**22
MOST_VALUES = 5 * 10**7


@dataclass(frozen=True)
class Evaluator:
    source: Source
    rows: Sequence[Row]

    @property
    def block_size(self) -> int:
        return int(np.clip(_BLOCK_ELEMENTS // self.source.draw_size, 1, _BLOCK_DRAWS))

    def threads(self, cores: int) -> int:
        return min(cores, max(2, _ELEMENTS_AT_ONCE // (self.block_size * self.source.draw_size)))

    def run(
        self,
        draws: Draws,
        seed: int,
        key: tuple[int, ...] = (),
        *,
        data: Mapping[str, np.ndarray] | None = None,
        cores: int = 1,
        advance: Callable[[int], None] = lambda steps: None,
    ) -> Values:
        """Evaluate every row. The same seed and key give the same random numbers.

        `data` replaces the observations, by name.
        """
        if len(draws) * len(self.rows) > MOST_VALUES:
            raise ValueError(
                f"{len(self.rows):,} checks of {len(draws):,} draws exceed the limit of "
                f"{MOST_VALUES:,} values: use fewer groups, or thin the draws"
            )
        values = np.empty((2, len(draws), len(self.rows)))
        step = self.block_size
        blocks = [
            Block(draws, start, min(start + step, len(draws)), seed, key)
            for start in range(0, len(draws), step)
        ]

        def fill(block: Block) -> int:
            sides = self.source.sides(block, data)
            with np.errstate(all="ignore"):
                for table, side in zip(values, sides, strict=True):
                    for column, row in enumerate(self.rows):
                        repeats = block.start and row.data_only and side is sides[0]
                        table[block.start : block.stop, column] = (
                            table[0, column] if repeats else _evaluate(row, side, side is sides[1])
                        )
            for side in sides:
                side.close()
            return block.size

        # After freeing one large array, glibc keeps a block's memory for the next block.
        np.empty(8 * _BLOCK_ELEMENTS)
        # The first block runs alone: it meets any error, and fills what the others reuse.
        advance(fill(blocks[0]))
        if cores == 1 or len(blocks) < 3:
            for block in blocks[1:]:
                advance(fill(block))
        else:
            pool = ThreadPoolExecutor(self.threads(cores))
            try:
                for done in pool.map(fill, blocks[1:]):
                    advance(done)
            finally:
                pool.shutdown(cancel_futures=True)
        observed, replicated = values.reshape(2, draws.chains, draws.length, -1)
        return Values(observed, replicated)


def _evaluate(row: Row, side: Side, replicated: bool) -> np.ndarray:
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
        raise failure(f"returned {value} for {'a replicate' if replicated else 'the data'}")
    return result
