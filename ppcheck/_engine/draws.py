"""Draws of the parameters, and the blocks in which they are streamed."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import TypeVar

import numpy as np

# A block's arrays stay near the processor's cache, and all threads' together within memory.
_BLOCK_ELEMENTS, _BLOCK_DRAWS, _ELEMENTS_AT_ONCE = 2**18, 512, 2**22
Work = TypeVar("Work")


class Stream(IntEnum):
    """What a stream of random numbers is for. With its place in the work, this names it."""

    REPLICATES = 1
    TIES = 2
    MOMENTS = 3
    CHECK = 4
    EXTRA_PASS = 5
    REFERENCE = 6
    CALIBRATION = 7
    SAMPLER = 8
    EVALUATION = 9
    DIAGNOSIS = 10


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


@dataclass(frozen=True)
class Draws:
    """Arrays by name, each of shape (chain, draw, ...). They may be read from disk lazily."""

    arrays: Mapping[str, np.ndarray]
    chains: int
    length: int

    def __len__(self) -> int:
        return self.chains * self.length

    def take(self, name: str, positions: np.ndarray) -> np.ndarray:
        """The draws at these positions, counted through one chain after another."""
        return self.arrays[name][np.divmod(positions, self.length)]

    def subset(self, positions: np.ndarray, names: Iterable[str] | None = None) -> "Draws":
        """Some of the draws, as one chain."""
        names = self.arrays if names is None else names
        return Draws({name: self.take(name, positions)[None] for name in names}, 1, len(positions))

    def spaced(self, count: int, names: Iterable[str] | None = None) -> "Draws":
        """So many draws at even steps through all the chains, or each in turn if they are fewer."""
        return self.subset(np.arange(count) * max(len(self), count) // count % len(self), names)

    def repeated(self, position: int, times: int) -> "Draws":
        """One draw, many times over."""
        one = self.subset(np.array([position])).arrays
        return Draws(
            {k: np.broadcast_to(x, (1, times, *x.shape[2:])) for k, x in one.items()}, 1, times
        )


@dataclass(frozen=True)
class Block:
    """Consecutive draws with random numbers of their own, so that order of work does not matter."""

    draws: Draws
    start: int
    stop: int
    seed: int
    key: tuple[int, ...] = ()
    # Values that stand in for the draws: effects drawn anew, or the end points of a refit.
    changed: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.stop - self.start

    def take(self, name: str) -> np.ndarray:
        if name in self.changed:
            return self.changed[name]
        return self.draws.take(name, np.arange(self.start, self.stop))

    def with_values(self, values: Mapping[str, np.ndarray]) -> "Block":
        return replace(self, changed={**self.changed, **values})

    def rng(self, stream: Stream, variable: int) -> np.random.Generator:
        return generator(self.seed, *self.key, stream, variable, self.start)


def block_size(draw_size: int) -> int:
    """How many draws go together, if the largest array that one needs has so many elements."""
    return int(np.clip(_BLOCK_ELEMENTS // draw_size, 1, _BLOCK_DRAWS))


def threads_for(draw_size: int, cores: int) -> int:
    return min(cores, max(2, _ELEMENTS_AT_ONCE // (block_size(draw_size) * draw_size)))


@dataclass(frozen=True)
class Streaming:
    """How draws are worked through. The results depend on the seed and key, and not on `cores`."""

    seed: int
    key: tuple[int, ...] = ()
    cores: int = 1
    advance: Callable[[int], None] = lambda steps: None

    def map(self, work: Callable[[Block], Work], draws: Draws, draw_size: int) -> list[Work]:
        step = block_size(draw_size)
        first, *others = (
            Block(draws, start, min(start + step, len(draws)), self.seed, self.key)
            for start in range(0, len(draws), step)
        )

        def counted(block: Block) -> Work:
            with np.errstate(all="ignore"):
                result = work(block)
            self.advance(block.size)
            return result

        # After freeing one large array, glibc keeps a block's memory for the next block.
        np.empty(8 * _BLOCK_ELEMENTS)
        # The first block runs alone: it meets any error, and fills what the others reuse.
        results = [counted(first)]
        if self.cores == 1 or len(others) < 2:
            return results + [counted(block) for block in others]
        pool = ThreadPoolExecutor(threads_for(draw_size, self.cores))
        try:
            return results + list(pool.map(counted, others))
        finally:
            pool.shutdown(cancel_futures=True)
