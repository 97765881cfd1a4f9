"""Draws of the parameters, and the blocks in which they are streamed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np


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

    @property
    def size(self) -> int:
        return self.stop - self.start

    def take(self, name: str) -> np.ndarray:
        return self.draws.take(name, np.arange(self.start, self.stop))

    def rng(self, stream: Stream, variable: int) -> np.random.Generator:
        return generator(self.seed, *self.key, stream, variable, self.start)
