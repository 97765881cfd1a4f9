"""PyTensor graphs, evaluated for many draws at once."""

from ppcheck._engine.graph._evaluation import DATA, FIXED, RANDOM, Frame, Graph, evaluate
from ppcheck._engine.graph._rewriting import detached, is_random, sources, stabilised
from ppcheck._engine.graph._variates import is_truncated_by_rejection

__all__ = [
    "DATA",
    "FIXED",
    "RANDOM",
    "Frame",
    "Graph",
    "detached",
    "evaluate",
    "is_random",
    "is_truncated_by_rejection",
    "sources",
    "stabilised",
]
