"""One form of a likelihood: a family, parameters with their own links, and wrappers."""

from ppcheck._engine.likelihood._families import FAMILIES, Family, family_named
from ppcheck._engine.likelihood._graph import Evaluator, LikelihoodGraph, replaced, substituted
from ppcheck._engine.likelihood._likelihood import WRAPPERS, Likelihood, standard_normal
from ppcheck._engine.likelihood._links import LINKS, Link
from ppcheck._engine.likelihood._parameters import Parameter, bare, read_parameter
from ppcheck._engine.likelihood._reading import Unread, of_family, read_likelihood, wrapped
from ppcheck._engine.likelihood._varying import by_row

__all__ = [
    "FAMILIES",
    "LINKS",
    "WRAPPERS",
    "Evaluator",
    "Family",
    "Likelihood",
    "LikelihoodGraph",
    "Link",
    "Parameter",
    "Unread",
    "bare",
    "by_row",
    "family_named",
    "of_family",
    "read_likelihood",
    "read_parameter",
    "replaced",
    "standard_normal",
    "substituted",
    "wrapped",
]
