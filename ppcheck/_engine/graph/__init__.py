"""PyTensor graphs, evaluated for many draws at once."""

from ppcheck._engine.graph._draw_by_draw import COMPILING, Context
from ppcheck._engine.graph._evaluation import DATA, FIXED, RANDOM, Frame, Graph, evaluate
from ppcheck._engine.graph._rewriting import (
    detached,
    is_labelled,
    is_random,
    sources,
    stabilised,
    with_labels,
    without_labels,
)
from ppcheck._engine.graph._steps import Program
from ppcheck._engine.graph._variates import car_spectrum

__all__ = [
    "COMPILING",
    "DATA",
    "FIXED",
    "RANDOM",
    "Context",
    "Frame",
    "Graph",
    "Program",
    "car_spectrum",
    "detached",
    "evaluate",
    "is_labelled",
    "is_random",
    "sources",
    "stabilised",
    "with_labels",
    "without_labels",
]
