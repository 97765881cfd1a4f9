"""Draws of the quantities that a revision may change: average marginal effects, and variables."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ppcheck import storage
from ppcheck._edits import Column, as_text, identifier
from ppcheck._engine import (
    AnyModel,
    Block,
    Censored,
    Likelihood,
    LikelihoodGraph,
    ModelSource,
    NoClosedForm,
    Streaming,
    likelihood_at,
    predicted_parameters,
)
from ppcheck._validate import Floats
from ppcheck._warnings import silenced
from ppcheck.diagnosis import Response
from ppcheck.revision._moving import Function, MovedGraph, functions_of

_FEWEST_DRAWS, _MOST_DRAWS, _MOST_ELEMENTS = 400, 2000, 3 * 10**6
# Half the width of a central difference, in the predictor's sds. Across a step it is wide enough
# to count the jump.
_NARROW, _ACROSS_STEPS = 1e-3, 0.1
_MOST_SOURCES = 12


class Contrast(NamedTuple):
    """The mean outcome at the second of two moves of a predictor, less that at the first."""

    name: str
    moves: tuple[Function, Function]
    # For a derivative, the distance between the moves in each row.
    distance: Floats | float = 1.0


def contrasts(x: Column, has_step: bool = False) -> Iterator[Contrast]:
    def to(value: float) -> Function:
        return lambda values: np.full(len(values), value)

    low, high = x.values.min(), x.values.max()
    if x.levels is not None:
        for k, level in enumerate(x.levels[1:], 1):
            yield Contrast(f"{x.name}[{as_text(level)}]", (to(0), to(k)))
    elif len(np.unique(x.values)) == 2:
        yield Contrast(x.name, (to(low), to(high)))
    else:
        step = (_ACROSS_STEPS if has_step else _NARROW) * x.values.std()
        down, up = (lambda values, h=h: np.clip(values + h, low, high) for h in (-step, step))
        yield Contrast(x.name, (down, up), up(x.values) - down(x.values))


def predictors_of(response: Response) -> list[Column]:
    """Without the columns that the user computed from earlier ones, such as squares."""
    predictors = response.structure.predictors
    if response.formula is not None:
        return predictors
    kept: list[Column] = []
    for x in predictors:
        is_derived = x.levels is None and any(
            functions_of(other, kept, x.values[:, None]) for other in kept[:_MOST_SOURCES]
        )
        kept += [] if is_derived else [x]
    return kept


class Effects:
    """Average marginal effects in one fit, on the scale of the outcome.

    With `is_clipped`, a censored outcome's mean is that of what is recorded.
    """

    def __init__(
        self, response: Response, model: AnyModel, idata: storage.IData, *, is_clipped: bool = False
    ) -> None:
        assert response.graph is not None
        source, draws = response.refits.source, response.refits.draws
        assert isinstance(source, ModelSource)
        self._response, self._graph, self._source = response, response.graph, source
        self._model, self._idata, self._is_clipped = model, idata, is_clipped
        count = np.clip(_MOST_ELEMENTS // response.whole.data.size, _FEWEST_DRAWS, _MOST_DRAWS)
        self._thinning = max(1, len(draws) // count)
        positions = np.arange(len(draws)).reshape(draws.chains, -1)[:, :: self._thinning]
        self._draws = draws.subset(positions.ravel(), source.parameter_names)
        self._moved = None if response.formula else MovedGraph(response.graph, response.variable)

    def _mean(self, likelihood: Likelihood) -> Floats:
        """Of shape (draws, rows, categories), with one category unless the outcome is nominal."""
        if likelihood.family.support == "nominal":
            return likelihood.probabilities()
        if self._is_clipped and (limits := likelihood.wrappers.get("Censored")):
            with suppress(NoClosedForm):
                return Censored(likelihood.uncensored(), *limits).mean()[..., None]
        return likelihood.mean()[..., None]

    def _at(self, graph: LikelihoodGraph, block: Block) -> Likelihood:
        return likelihood_at(graph, self._source.sides(block)[0], self._response.whole)[0]

    def of(self, x: Column, others: Sequence[Column], contrast: Contrast) -> dict[str, Floats]:
        """Its draws by name: one, or one for each category."""
        weights = np.broadcast_to(1 / np.reshape(contrast.distance, (-1, 1)), (len(x.values), 1))
        if self._moved is None:
            low, high = (self._by_bambi(x, move) for move in contrast.moves)
            draws = ((high - low) * weights).mean(axis=1)
        else:
            graphs = list(self._moved.moved(x, others, contrast.moves))

            def one(block: Block) -> Floats:
                low, high = (self._mean(self._at(graph, block)) for graph in graphs)
                means = ((high - low) * weights).mean(axis=1)
                return np.broadcast_to(means, (block.size, means.shape[1]))

            draws = np.vstack(Streaming(0).map(one, self._draws, self._source.draw_size))
        if draws.shape[1] == 1:
            return {contrast.name: draws[:, 0]}
        return {f"{contrast.name}: category {k}": each for k, each in enumerate(draws.T)}

    def _by_bambi(self, x: Column, move: Function) -> Floats:
        """Bambi predicts each parameter, and the likelihood gives the mean."""
        table, values = self._source.table, move(1.0 * x.values)
        assert table is not None
        frame = table.frame.iloc[table.rows].reset_index(drop=True)
        for name in (name for name in (x.name, identifier(x.name, "copy")) if name in frame):
            if x.levels is None and x.level is None and len(np.unique(x.values)) > 2:
                frame[name] = pd.Series(map(x.shown, values)) if x.is_date else values
            else:
                frame[name] = (
                    frame[name].iloc[np.full(len(frame), np.argmax(x.values == values[0]))].array
                )
        with silenced():
            predicted = predicted_parameters(self._model, self._idata, frame, self._thinning)
        family, (parent, *_) = self._graph.family, predicted.values()
        if family.support == "nominal":
            return parent
        if family.support == "ordinal":
            return (parent @ np.arange(parent.shape[-1]))[..., None]
        base = self._at(self._graph, Block(self._draws, 0, len(self._draws), 0))
        if family.name == "Weibull" and not base.wrappers.keys() - {"Censored", "Truncated"}:
            return parent[..., None]
        new = dict(zip([family.location, *list(predicted)[1:]], predicted.values(), strict=True))
        shifts = {k: base.links[k].forward(v) - base.predictors[k] for k, v in new.items()}
        return self._mean(base.moved(shifts))


def variable_draws(idata: storage.IData, names: Collection[str]) -> dict[str, Floats]:
    """Each element of these variables, under the name that ArviZ would print."""
    posterior, found = storage.get_group(idata, "posterior"), {}
    assert posterior is not None
    for name in (x for x in names if x in posterior):
        array = posterior[name].transpose("chain", "draw", ...)
        values = array.to_numpy().reshape(-1, *array.shape[2:])
        for index in np.ndindex(array.shape[2:]):
            labels = (
                str(array[dim].to_numpy()[k]) for dim, k in zip(array.dims[2:], index, strict=True)
            )
            found[f"{name}[{', '.join(labels)}]" if index else name] = values[(..., *index)]
    return found
