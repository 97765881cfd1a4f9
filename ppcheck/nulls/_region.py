"""The nuisance parameters that the data determine, and the confidence set that is searched."""

import numpy as np

from ppcheck._validate import Floats
from ppcheck.nulls._analysis import APPROXIMATE, LOWER_BOUND, Curve
from ppcheck.nulls._density import Data, Density
from ppcheck.nulls._information import Information
from ppcheck.nulls._likelihood_set import COVERED, LikelihoodSet
from ppcheck.nulls._modes import Marks, Mode, embedded

_OPEN_SET = (
    "The confidence set reaches an end of a parameter's range, or the data do not determine the "
    "parameter. It is cut off where the likelihood stops changing, and its coverage is uncertain."
)
_UNDETERMINED = (
    "The likelihood cannot tell part or all of {} from the other parameters, as is usual with "
    "group effects. The confidence set holds that part at one draw."
)


class Region:
    """`draws` are points of `density` by chain and draw. The likeliest is the `reference`."""

    def __init__(self, density: Density, draws: Floats, data: Data) -> None:
        self.density, self.draws, self.data = density, draws, data
        self.likelihood = density.given("likelihood", data)
        points = draws.reshape(draws.shape[0] * draws.shape[1], -1)
        some = points[:: -(-len(points) // 500)]
        self.reference, self._spread = some[self.likelihood.logp(some).argmax()], points.std(axis=0)
        self.determined = np.arange(density.size)

    def determine(self, rng: np.random.Generator) -> Information | None:
        """Leave out the coordinates that others can stand in for, if the model has a gradient.

        Those with a bounded range come last, as they can stand in for less.
        """
        density = self.density
        if not density.unheld.has_gradient("likelihood"):
            return None
        draws = np.concatenate(list(self.draws))
        information = Information(density, draws, self.reference, rng)
        order = density.moving[np.argsort(density.bounded[density.moving], kind="stable")]
        self.determined = np.searchsorted(density.moving, np.sort(information.determined(order)))
        return information

    def narrow(self, rng: np.random.Generator) -> None:
        """The same, but a small set is searched whole, which needs no regular model."""
        if self.density.size > COVERED:
            self.determine(rng)

    def confidence_set(self, beta: float) -> LikelihoodSet:
        places = self.determined
        start = Mode(self.reference[places], 0.0, np.diag(self._spread[places]))
        return LikelihoodSet(self.likelihood.section(self.reference, places), start, beta)

    def points(self, of_set: Floats) -> Floats:
        return embedded(of_set, self.reference, self.determined)

    @property
    def dimension(self) -> int:
        return self.determined.size

    @property
    def guarantee(self) -> str:
        return LOWER_BOUND if self.dimension > COVERED else APPROXIMATE

    def notes(self, searched: LikelihoodSet) -> list[str]:
        held = np.delete(self.density.moving, self.determined)
        notes = [_OPEN_SET] if searched.is_open else []
        return notes + ([_UNDETERMINED.format(self.density.owners(held))] if held.size else [])

    def curve(
        self, searched: LikelihoodSet, points: Floats, pvalues: Floats, inside: Marks
    ) -> Curve:
        """From points of the set, the first of which is the mle."""
        labels, theta = self._columns(self.points(points))
        covered = np.vstack([theta[inside], self._columns(self.points(searched.extremes()))[1]])
        order = np.argsort(theta[:, 0], kind="stable")
        return Curve(
            labels,
            theta[order],
            pvalues[order],
            inside[order],
            theta[0],
            np.column_stack([covered.min(axis=0), covered.max(axis=0)]),
            [False] * len(labels),
            self._columns(self.draws)[1],
        )

    def _columns(self, points: Floats) -> tuple[list[str], Floats]:
        """The nuisance parameters on their own scales or, if there are none, the fixed ones."""
        density, leading = self.density, points.shape[:-1]
        labels, columns = [], []
        for name, values in density.parameters(points, self.data).items():
            own, table = (
                density.labels(name, values.shape[len(leading) :]),
                values.reshape(*leading, -1),
            )
            moves = np.isin(density.coordinates[name], density.moving) | (not density.size)
            for index in np.flatnonzero(
                moves if moves.size == len(own) else [moves.any()] * len(own)
            ):
                labels.append(own[index])
                columns.append(table[..., index])
        return labels, np.stack(columns, axis=-1)
