"""The likelihood of a source's variable, and its value for a block of draws."""

from ppcheck._engine.likelihood import Likelihood, LikelihoodGraph, Unread, read_likelihood
from ppcheck._engine.reading._model_side import ModelSide
from ppcheck._engine.reading._observed import Observed
from ppcheck._validate import Floats


def likelihood_graph(side: ModelSide, variable: Observed) -> LikelihoodGraph:
    """Checked at the side's draws. Raises `Unread`."""
    source = side.source
    y = next(key for key, item in source.observations.items() if item is variable)
    try:
        logp = side.log_density(variable)
    except ValueError as error:
        raise Unread("it has no density") from error
    return read_likelihood(source.as_written(variable), y, variable.keep, side.parameter, logp)


def likelihood_at(
    graph: LikelihoodGraph, side: ModelSide, variable: Observed
) -> tuple[Likelihood, Floats]:
    """With the side's values of the outcome."""
    return graph.evaluate(side.parameter, side.values(variable), variable.keep)
